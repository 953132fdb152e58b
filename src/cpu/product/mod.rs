//! The product of rows of windows with a plane. For a stored matrix, the result has the same bits at every SIMD level.

pub(super) mod loads;
mod profiled;
mod rows;
mod running;
mod statistics;

use fearless_simd::{Level, f64x8, mask64x8, prelude::*};

pub use self::profiled::PackedPatch;
use self::rows::GroupSink;
pub use self::rows::Rows;
use self::running::{Mean, RunningValue, Sum};
pub use self::statistics::SumsProduct;
use crate::matrix::Csr;
use crate::matrix::windows::{GROUP, Group, HALF};
use crate::simd::dispatch_without_sse4;
use crate::summation::sum;
use crate::view::Layers;
use crate::{Precision, Real, Weighting};

/// The product that gives finished values and nothing else. Missing pixels add nothing.
#[derive(Clone, Copy)]
pub struct ValuesProduct {
    pub level: Level,
    /// Under `mean` each row's weights sum to 1, and are scaled back up to that if some of its pixels are missing.
    pub weighting: Weighting,
}

impl ValuesProduct {
    /// Fills `target`, except for groups that have entries but no windows. Returns whether there are any such groups.
    pub fn of_windows<W: Real, T: Real>(self, rows: Rows<'_, W>, source: &Layers<'_, T>, target: &mut [T]) -> bool {
        let (whole, rest) = target.as_chunks_mut();
        let mut has_left = self.of_groups(rows, source, whole);
        if !rest.is_empty() {
            let mut last = [[T::zeroed(); GROUP]];
            has_left |= self.of_groups(rows.skip(whole.len()), source, &mut last);
            rest.copy_from_slice(&last[0][..rest.len()]);
        }
        has_left
    }

    fn of_groups<W: Real, T: Real>(self, rows: Rows<'_, W>, source: &Layers<'_, T>, target: &mut [[T; GROUP]]) -> bool {
        // Checking for missing pixels takes time, so the checks begin only once a sum has come out not finite.
        let (done, has_left) =
            dispatch_without_sse4!(self.level, simd => self.run::<_, Sum<_, false>, W, T>(simd, rows, source, target));
        let (rows, rest) = (rows.skip(done), &mut target[done..]);
        let (_, has_left_more) = match self.weighting == Weighting::Mean {
            _ if rest.is_empty() => return has_left,
            true => dispatch_without_sse4!(self.level, simd => self.run::<_, Mean<_>, W, T>(simd, rows, source, rest)),
            false => {
                dispatch_without_sse4!(self.level, simd => self.run::<_, Sum<_, true>, W, T>(simd, rows, source, rest))
            }
        };
        has_left || has_left_more
    }

    /// Multiplies a plane by the rows from `first_row` on, which starts a group. `rows` are the windows of the whole matrix.
    pub fn of_stored<W: Real, T: Real>(
        self,
        csr: &Csr<W>,
        rows: Rows<'_, W>,
        first_row: usize,
        source: &Layers<'_, T>,
        target: &mut [T],
    ) {
        let rows = rows.skip(first_row / GROUP);
        if !self.of_windows(rows, source, target) {
            return;
        }
        let groups = rows.groups.iter().zip(target.chunks_mut(GROUP)).zip((first_row..).step_by(GROUP));
        for ((_, values), first_row) in groups.filter(|((group, _), _)| group.lacks_windows()) {
            for (value, row) in values.iter_mut().zip(first_row..) {
                let entries = csr.entries(row);
                *value =
                    T::from_f64(self.of_entries(&csr.columns[entries.clone()], &csr.values[entries], source.values));
            }
        }
    }

    fn of_entries<W: Real, T: Real>(self, columns: &[u32], weights: &[W], source: &[T]) -> f64 {
        let value = |entry: usize| source[columns[entry] as usize].into();
        let over_valid = |term: &(dyn Fn(usize) -> f64 + Sync)| {
            sum(0..columns.len(), &|entry| {
                if value(entry).is_finite() { weights[entry].into() * term(entry) } else { 0.0 }
            })
        };
        let total = sum(0..columns.len(), &|entry| weights[entry].into() * value(entry));
        match total.is_finite() && !columns.is_empty() {
            true => total,
            false if self.weighting == Weighting::Mean => over_valid(&value) / over_valid(&|_| 1.0),
            false => over_valid(&value),
        }
    }

    /// Returns the number of groups before the first that `A` cannot sum, and whether any of those lacks windows.
    #[inline(always)]
    fn run<S: Simd, A: RunningValue<S>, W: Real, T: Real>(
        self,
        simd: S,
        rows: Rows<'_, W>,
        source: &Layers<'_, T>,
        target: &mut [[T; GROUP]],
    ) -> (usize, bool) {
        let count = target.len();
        let empty = self.weighting.empty_value();
        let mut sink = ValuesWriter { target: target.as_flattened_mut(), empty, has_left: false };
        let done = rows.sum::<S, A, T>(simd, count, Layers::of_values(source.values, source.stride), &mut sink);
        (done, sink.has_left)
    }
}

struct ValuesWriter<'a, T> {
    target: &'a mut [T],
    /// The value of a row with no entries.
    empty: f64,
    has_left: bool,
}

impl<S: Simd, A: RunningValue<S>, T: Real> GroupSink<S, A> for ValuesWriter<'_, T> {
    #[inline(always)]
    fn take(&mut self, first: usize, sums: A, empty_rows: u8) -> bool {
        let mut values = sums.value();
        let is_right = A::SKIPS_MISSING || values.is_finite().all_true();
        if empty_rows != 0 {
            values = mask64x8::from_bitmask(values.simd, empty_rows.into())
                .select(f64x8::splat(values.simd, self.empty), values);
        }
        let places = &mut self.target[first..][..HALF];
        match T::PRECISION {
            Precision::F64 => values.store_slice(bytemuck::cast_slice_mut(places)),
            Precision::F32 => values.narrow(values).split().0.store_slice(bytemuck::cast_slice_mut(places)),
        }
        is_right
    }

    #[inline(always)]
    fn take_windowless(&mut self, _: S, first: usize, group: &Group) {
        self.has_left |= group.lacks_windows();
        self.target[first..][..GROUP].fill(T::from_f64(self.empty));
    }
}
