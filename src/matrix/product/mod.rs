//! The product of rows of windows with a plane. For a stored matrix, its bits are the same at every SIMD level.

mod loads;
mod rows;
mod running;
mod statistics;

use std::ops::Range;

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

pub use self::rows::Rows;
use self::running::{Mean, RunningValue, Sum};
pub use self::statistics::{Divisor, Reckoning, Results};
use crate::Real;
use crate::matrix::Csr;
use crate::matrix::windows::{GROUP, HALF};
use crate::memory::front;
use crate::summation::{SERIAL, sum};
use crate::view::Layers;

/// The least and most rows plus entries in one task. A larger one uses more of each cache line that it fetches.
const TASK_SIZES: [usize; 2] = [SERIAL, 1 << 19];

/// Cuts the rows into ranges of similar work, between groups. A small matrix makes one, and starts no thread pool.
pub fn tasks<W: Real>(csr: &Csr<W>) -> impl Iterator<Item = Range<usize>> {
    let mut first = 0;
    let rows = csr.rows();
    let starts = &csr.starts[..];
    let size = match rows + csr.columns.len() {
        work if work <= TASK_SIZES[0] => work,
        work => (work / (8 * rayon::current_num_threads())).clamp(TASK_SIZES[0], TASK_SIZES[1]),
    };
    std::iter::from_fn(move || {
        let work = |row: usize| row + starts[row] as usize;
        let mut end = first + 1;
        let mut beyond = rows.min(first + size) + 1;
        while beyond > end + 1 {
            let middle = (end + beyond) / 2;
            *(if work(middle) - work(first) <= size { &mut end } else { &mut beyond }) = middle;
        }
        let end = end.next_multiple_of(GROUP).min(rows);
        (first < rows).then(|| std::mem::replace(&mut first, end)..end)
    })
}

/// A product that gives values alone. Missing pixels add nothing.
#[derive(Clone, Copy)]
pub struct Product {
    pub level: Level,
    /// Each row's weights sum to 1, and are to be scaled back up to that if some of its pixels are missing.
    pub is_mean: bool,
}

impl Product {
    /// Fills `target`, but for the groups that have entries and no windows. Returns whether there are any such.
    pub fn of_windows<W: Real, T: Real>(self, rows: Rows<'_, W>, source: &Layers<'_, T>, target: &mut [T]) -> bool {
        // Looking out for missing pixels takes time, so that begins only once one has been met.
        let (done, has_left) =
            dispatch!(self.level, simd => self.run::<_, Sum<_, false>, W, T>(simd, rows, source, target));
        let Some(rest) = target.get_mut(done * GROUP..).filter(|rest| !rest.is_empty()) else { return has_left };
        let rows = rows.skip(done);
        let (_, has_left_more) = match self.is_mean {
            true => dispatch!(self.level, simd => self.run::<_, Mean<_>, W, T>(simd, rows, source, rest)),
            false => dispatch!(self.level, simd => self.run::<_, Sum<_, true>, W, T>(simd, rows, source, rest)),
        };
        has_left || has_left_more
    }

    /// Multiplies the rows of one of the [`tasks`] by a plane. `rows` are the windows of the whole matrix.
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
            false if self.is_mean => over_valid(&value) / over_valid(&|_| 1.0),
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
        mut target: &mut [T],
    ) -> (usize, bool) {
        let source = &Layers::of_values(source.values, source.stride);
        let empty = T::from_f64(if self.is_mean { f64::NAN } else { 0.0 });
        let count = target.len().div_ceil(GROUP);
        let mut has_left = false;
        for (number, group) in rows.groups[..count].iter().enumerate() {
            if group.height == 0 {
                has_left |= group.lacks_windows();
                put([empty; GROUP], &mut target);
                continue;
            }
            let [first, second] = rows.sum::<S, A, T>(simd, number, source);
            let sums: [f64x8<S>; 2] = [first.value(), second.value()];
            if !A::SKIPS_MISSING && !(sums[0] + sums[1]).is_finite().all_true() {
                return (number, has_left);
            }
            let results = std::array::from_fn(|row| T::from_f64(sums[row / HALF][row % HALF]));
            let or_empty = |row: usize| if group.empty_rows >> row & 1 == 0 { results[row] } else { empty };
            put(if group.empty_rows == 0 { results } else { std::array::from_fn(or_empty) }, &mut target);
        }
        (count, has_left)
    }
}

/// Writes one group's results, or as many as fit, and moves `target` past them.
#[inline(always)]
fn put<T: Copy>(results: [T; GROUP], target: &mut &mut [T]) {
    match target.len() {
        GROUP.. => front(target, GROUP).copy_from_slice(&results),
        len => target.copy_from_slice(&results[..len]),
    }
}
