//! The plain sparse product, over the matrix's [`Windows`]. The order of its additions is the same at every SIMD level.

use std::ops::Range;

use bytemuck::cast_slice;
use fearless_simd::{Level, dispatch, f32x4, f64x4, f64x8, prelude::*, u64x4};

use super::summation::sum;
use crate::matrix::Csr;
use crate::matrix::windows::{GROUP, LANES, Windows};
use crate::memory::prefetch;
use crate::{Precision, Real};

const HALF: usize = GROUP / 2;
/// How many groups ahead source values are fetched: about the time that memory takes to answer.
const AHEAD: usize = 6;
/// Rows plus entries in one task; its weights fit the second-level cache.
const TASK_SIZE: usize = 1 << 16;

/// Cuts the rows into ranges of similar work, between groups.
pub fn tasks<W: Real>(csr: &Csr<W>) -> impl Iterator<Item = Range<usize>> {
    let (mut first, rows, starts) = (0, csr.rows(), &csr.starts[..]);
    std::iter::from_fn(move || {
        let work = |row: usize| row + starts[row] as usize;
        let (mut end, mut beyond) = (first + 1, rows.min(first + TASK_SIZE) + 1);
        while beyond > end + 1 {
            let middle = (end + beyond) / 2;
            *(if work(middle) - work(first) <= TASK_SIZE { &mut end } else { &mut beyond }) = middle;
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
    /// Multiplies the rows of one of the [`tasks`] by `source`. Rows with no entries get `empty`.
    ///
    /// Returns whether all others are finite. One that is not may only have had a NaN near its entries.
    pub fn multiply<T: Real>(&self, first_row: usize, source: &[T], target: &mut [T], empty: T) -> bool {
        dispatch!(self.level, simd => self.run(simd, first_row / GROUP, source, target, empty))
    }

    #[inline(always)]
    fn run<S: Simd, T: Real>(&self, simd: S, first_group: usize, source: &[T], target: &mut [T], empty: T) -> bool {
        let Windows { groups, corners, weights, source: size } = self.windows;
        assert_eq!(source.len(), size.pixels(), "the windows were laid out for another size");
        let (all_corners, weights, stride, zero) = (&corners[..], &weights[..], size.width, f64x8::splat(simd, 0.0));
        // Zero times a sum is zero, unless the sum is not finite.
        let mut probe = zero;
        let groups = groups[first_group..].iter().zip(&corners[first_group..]);
        for (index, (target, (group, corners))) in target.chunks_mut(GROUP).zip(groups).enumerate() {
            let mut results = [empty; GROUP];
            if group.empty_rows != u32::MAX {
                // A slanting row of the target crosses the source in a way that no processor foresees.
                for corner in all_corners.get(first_group + index + AHEAD).unwrap_or(corners).iter().step_by(2) {
                    prefetch(source, *corner as usize);
                    prefetch(source, *corner as usize + 2 * stride + 2);
                }
                let dense = Dense { corners, weights: &weights[group.start as usize..], source, stride };
                // Constant sizes let the compiler unroll the common windows.
                let sums = match (usize::from(group.height), usize::from(group.width)) {
                    (0, _) => self.row_by_row(simd, first_group + index, source),
                    (2, 2) => dense.sums(simd, 2, 2),
                    (3, 3) => dense.sums(simd, 3, 3),
                    (height, width @ ..=LANES) => dense.sums(simd, height, width),
                    (height, width) => dense.sums(simd, height, width),
                };
                probe = sums[0].mul_add(zero, sums[1].mul_add(zero, probe));
                results = std::array::from_fn(|row| T::from_f64(sums[row / HALF][row % HALF]));
                crate::mesh::set_bits((group.empty_rows as u16).into()).for_each(|row| results[row] = empty);
            }
            match <&mut [T; GROUP]>::try_from(&mut *target) {
                Ok(whole) => *whole = results,
                Err(_) => target.copy_from_slice(&results[..target.len()]),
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

/// One group's windows, over a source of the size that they were laid out for.
struct Dense<'a, W, T> {
    corners: &'a [u32; GROUP],
    weights: &'a [W],
    source: &'a [T],
    stride: usize,
}

impl<W: Real, T: Real> Dense<'_, W, T> {
    /// Takes the group's own height and width.
    #[inline(always)]
    fn sums<S: Simd>(&self, simd: S, height: usize, width: usize) -> [f64x8<S>; 2] {
        const KEEP: [u64; 2 * LANES] = [!0, !0, !0, !0, 0, 0, 0, 0];
        // A narrow window is read a whole vector wide, and the surplus is dropped from the sum.
        let keep = u64x4::from_slice(simd, &KEEP[LANES - width.min(LANES)..][..LANES]);
        let (keep, places) = (keep.combine(keep), height * width);
        let weights = &self.weights[..GROUP * places + LANES];
        // Products of two f32 are exact in f64, so there fusing changes nothing.
        let is_exact = W::PRECISION == Precision::F32 && T::PRECISION == Precision::F32;
        let mut sums = [f64x8::splat(simd, 0.0); 2];
        for (half, sums) in sums.iter_mut().enumerate() {
            // Two rows share a vector.
            let mut pairs = [*sums; HALF / 2];
            for line in 0..height {
                for left in (0..width.div_ceil(LANES)).map(|vector| vector * LANES) {
                    for (index, pair) in pairs.iter_mut().enumerate() {
                        let rows = [0, 1].map(|second| half * HALF + 2 * index + second);
                        let in_window = rows.map(|row| row * places + line * width + left);
                        let in_source = rows.map(|row| self.corners[row] as usize + line * self.stride + left);
                        // SAFETY: `weights` was cut to a vector more than all the windows. `Windows::new` gives a
                        // group windows only if each, read in whole vectors, ends within the source.
                        let (weights, values) =
                            unsafe { (widened(simd, weights, in_window), widened(simd, self.source, in_source)) };
                        *pair = if is_exact { weights.mul_add(values, *pair) } else { weights * values + *pair };
                    }
                }
            }
            let [a, b, c, d] = pairs.map(|pair| f64x8::from_bits(pair.to_bits() & keep));
            *sums = pair_sums(pair_sums(a, b), pair_sums(c, d));
        }
        sums
    }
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
