//! The plain sparse product, over the matrix's [`Windows`]. The order of its additions is the same at every SIMD level.

use std::ops::Range;

use bytemuck::cast_slice;
use fearless_simd::{Level, dispatch, f32x4, f64x4, f64x8, prelude::*, u64x4, u64x8};

use super::summation::sum;
use crate::matrix::Csr;
use crate::matrix::windows::{GROUP, LANES, Windows};
use crate::memory::{front, prefetch};
use crate::{Precision, Real};

const HALF: usize = GROUP / 2;
/// How many groups ahead values are fetched: about the time that memory takes to answer.
const AHEAD: usize = 5;
const CACHE_LINE: usize = 64;
/// The least and most rows plus entries in one task. A larger one uses more of each cache line that it fetches.
const TASK_SIZES: [usize; 2] = [1 << 16, 1 << 18];

/// Cuts the rows into ranges of similar work, between groups.
pub fn tasks<W: Real>(csr: &Csr<W>) -> impl Iterator<Item = Range<usize>> {
    let (mut first, rows, starts) = (0, csr.rows(), &csr.starts[..]);
    let size = ((rows + csr.columns.len()) / (8 * rayon::current_num_threads())).clamp(TASK_SIZES[0], TASK_SIZES[1]);
    std::iter::from_fn(move || {
        let work = |row: usize| row + starts[row] as usize;
        let (mut end, mut beyond) = (first + 1, rows.min(first + size) + 1);
        while beyond > end + 1 {
            let middle = (end + beyond) / 2;
            *(if work(middle) - work(first) <= size { &mut end } else { &mut beyond }) = middle;
        }
        let end = end.next_multiple_of(GROUP).min(rows);
        (first < rows).then(|| std::mem::replace(&mut first, end)..end)
    })
}

#[derive(Clone, Copy)]
pub struct Product<'a, W> {
    pub level: Level,
    pub csr: &'a Csr<W>,
    pub windows: &'a Windows<W>,
}

impl<W: Real> Product<'_, W> {
    /// Multiplies the rows of one of the [`tasks`] by P planes, which share the loads of the weights. Rows with no
    /// entries get `empty`.
    ///
    /// Returns whether all others are finite. One that is not may only have had a NaN near its entries.
    pub fn multiply<T: Real, const P: usize>(
        &self,
        first_row: usize,
        sources: [&[T]; P],
        targets: [&mut [T]; P],
        empty: T,
    ) -> bool {
        assert!(
            sources.iter().all(|source| source.len() == self.windows.source.pixels()),
            "the windows are for another size"
        );
        dispatch!(self.level, simd => self.run(simd, first_row / GROUP, sources, targets, empty))
    }

    #[inline(always)]
    fn run<S: Simd, T: Real, const P: usize>(
        &self,
        simd: S,
        first_group: usize,
        sources: [&[T]; P],
        mut targets: [&mut [T]; P],
        empty: T,
    ) -> bool {
        let Windows { groups, corners, weights, source: size } = self.windows;
        let (all_corners, weights, stride, zero) = (&corners[..], &weights[..], size.width, f64x8::splat(simd, 0.0));
        // Zero times a sum is zero, unless the sum is not finite.
        let mut probe = zero;
        let count = targets[0].len().div_ceil(GROUP);
        for (number, (group, corners)) in
            (first_group..).zip(groups[first_group..][..count].iter().zip(&all_corners[first_group..]))
        {
            if group.empty_rows == u32::MAX {
                targets.iter_mut().for_each(|target| put([empty; GROUP], target));
                continue;
            }
            // A lone plane waits for memory. In a stack the weights are in cache, and hints cost more than they save.
            if let [source] = sources[..] {
                // A slanting row of the target crosses the source in a way that no processor foresees.
                for corner in all_corners.get(number + AHEAD).unwrap_or(corners).iter().step_by(4) {
                    prefetch(source, *corner as usize);
                    prefetch(source, *corner as usize + 2 * stride + 2);
                }
                let ahead = group.start as usize + AHEAD * group.places();
                (ahead..ahead + group.places())
                    .step_by(CACHE_LINE / size_of::<W>())
                    .for_each(|index| prefetch(weights, index));
            }
            let dense = Dense { corners, weights: &weights[group.start as usize..], sources, stride };
            // Constant sizes let the compiler unroll the common windows.
            let sums = match (usize::from(group.height), usize::from(group.width)) {
                (0, _) => sources.map(|source| self.row_by_row(simd, number, source)),
                (2, 2) => dense.sums(simd, 2, 2),
                (3, 3) => dense.sums(simd, 3, 3),
                (height, width @ ..=LANES) => dense.sums(simd, height, width),
                (height, width) => dense.sums(simd, height, width),
            };
            for (sums, target) in sums.into_iter().zip(&mut targets) {
                probe = sums[0].mul_add(zero, sums[1].mul_add(zero, probe));
                let mut results = std::array::from_fn(|row| T::from_f64(sums[row / HALF][row % HALF]));
                crate::mesh::set_bits((group.empty_rows as u16).into()).for_each(|row| results[row] = empty);
                put(results, target);
            }
        }
        probe.reduce_sum() == 0.0
    }

    #[inline(always)]
    fn row_by_row<S: Simd, T: Real>(&self, simd: S, group: usize, source: &[T]) -> [f64x8<S>; 2] {
        let (columns, values) = (&self.csr.columns[..], &self.csr.values[..]);
        let term = |entry: usize| values[entry].into() * source[columns[entry] as usize].into();
        let mut sums = [0.0; GROUP];
        for (ends, total) in self.csr.starts[group * GROUP..].windows(2).zip(&mut sums) {
            *total = sum(ends[0] as usize..ends[1] as usize, &term);
        }
        [f64x8::from_slice(simd, &sums[..HALF]), f64x8::from_slice(simd, &sums[HALF..])]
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

/// One group's windows, over sources of the size that they were laid out for.
struct Dense<'a, W, T, const P: usize> {
    corners: &'a [u32; GROUP],
    weights: &'a [W],
    sources: [&'a [T]; P],
    stride: usize,
}

impl<W: Real, T: Real, const P: usize> Dense<'_, W, T, P> {
    /// Takes the group's own height and width.
    #[inline(always)]
    fn sums<S: Simd>(&self, simd: S, height: usize, width: usize) -> [[f64x8<S>; 2]; P] {
        const KEEP: [u64; 2 * LANES] = [!0, !0, !0, !0, 0, 0, 0, 0];
        // A narrow window is read a whole vector wide, and the surplus is dropped from the sum.
        let keep = u64x4::from_slice(simd, &KEEP[LANES - width.min(LANES)..][..LANES]);
        let (keep, places) = (keep.combine(keep), height * width);
        let weights = &self.weights[..GROUP * places + LANES];
        // Products of two f32 are exact in f64, so there fusing changes nothing.
        let is_exact = W::PRECISION == Precision::F32 && T::PRECISION == Precision::F32;
        let zero = f64x8::splat(simd, 0.0);
        let mut sums = [[zero; 2]; P];
        for half in 0..2 {
            // Two rows share a vector.
            let mut pairs = [[zero; HALF / 2]; P];
            for line in 0..height {
                for left in (0..width.div_ceil(LANES)).map(|vector| vector * LANES) {
                    for index in 0..HALF / 2 {
                        let (row, step) = (half * HALF + 2 * index, line * self.stride + left);
                        let first = row * places + line * width + left;
                        // SAFETY: `weights` was cut to one vector more than all the windows.
                        let weights = unsafe { widened(simd, weights, [first, first + places]) };
                        let in_source = [self.corners[row] as usize + step, self.corners[row + 1] as usize + step];
                        for (pairs, source) in pairs.iter_mut().zip(self.sources) {
                            // SAFETY: `Windows::new` gives a group windows only if each, read in whole vectors, ends
                            // within a source of the size that `multiply` checked.
                            let (values, sum) = (unsafe { widened(simd, source, in_source) }, pairs[index]);
                            pairs[index] = if is_exact { weights.mul_add(values, sum) } else { weights * values + sum };
                        }
                    }
                }
            }
            for (sums, [a, b, c, d]) in sums.iter_mut().zip(pairs) {
                sums[half] =
                    pair_sums(pair_sums(masked(a, keep), masked(b, keep)), pair_sums(masked(c, keep), masked(d, keep)));
            }
        }
        sums
    }
}

#[inline(always)]
fn masked<S: Simd>(values: f64x8<S>, keep: u64x8<S>) -> f64x8<S> {
    f64x8::from_bits(values.to_bits() & keep)
}

/// [`LANES`] values from each of two places.
///
/// # Safety
/// They must lie within `values`.
#[inline(always)]
unsafe fn widened<S: Simd, V: Real>(simd: S, values: &[V], [a, b]: [usize; 2]) -> f64x8<S> {
    debug_assert!(a.max(b) + LANES <= values.len());
    // SAFETY: the caller has promised it.
    let (a, b) = unsafe { (values.get_unchecked(a..a + LANES), values.get_unchecked(b..b + LANES)) };
    match V::PRECISION {
        Precision::F64 => f64x4::from_slice(simd, cast_slice(a)).combine(f64x4::from_slice(simd, cast_slice(b))),
        Precision::F32 => {
            let narrow = f32x4::from_slice(simd, cast_slice(a)).combine(f32x4::from_slice(simd, cast_slice(b)));
            narrow.combine(narrow).widen().0
        }
    }
}

/// The sums of neighbouring lanes: those of `a`, then those of `b`.
#[inline(always)]
fn pair_sums<S: Simd>(a: f64x8<S>, b: f64x8<S>) -> f64x8<S> {
    a.unzip_low(b) + a.unzip_high(b)
}
