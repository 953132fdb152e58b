//! The plain sparse product, over the matrix's [`Windows`]. The order of its additions is the same at every SIMD level.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x4, f64x4, prelude::*, u64x4};

use super::summation::sum;
use crate::matrix::Csr;
use crate::matrix::windows::{GROUP, Group, LANES, Windows};
use crate::{Precision, Real};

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
        let (groups, corners) = (&self.windows.groups[first_group..], &self.windows.corners[first_group..]);
        let (weights, stride) = (&self.windows.weights[..], self.windows.source_width);
        // Zero times a sum is zero, unless the sum is not finite.
        let mut probe = f64x4::splat(simd, 0.0);
        for (index, ((target, group), corners)) in target.chunks_mut(GROUP).zip(groups).zip(corners).enumerate() {
            let mut results = [empty; GROUP];
            if group.empty_rows != u32::MAX {
                let dense = Dense { group, corners, weights: &weights[group.start as usize..], source, stride };
                // Constant sizes let the compiler unroll the common windows.
                let sums = match (group.height, group.width as usize <= LANES) {
                    (0, _) => self.row_by_row(simd, first_group + index, source),
                    (1, true) => dense.sums(simd, 1, 1),
                    (2, true) => dense.sums(simd, 2, 1),
                    (3, true) => dense.sums(simd, 3, 1),
                    (4, true) => dense.sums(simd, 4, 1),
                    (height, _) => dense.sums(simd, height.into(), usize::from(group.width).div_ceil(LANES)),
                };
                for (results, sums) in results.as_chunks_mut::<LANES>().0.iter_mut().zip(sums) {
                    probe += sums * 0.0;
                    *results = sums.to_array().map(T::from_f64);
                }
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
    fn row_by_row<S: Simd, T: Real>(&self, simd: S, group: usize, source: &[T]) -> [f64x4<S>; GROUP / LANES] {
        let (columns, values) = (&self.csr.columns[..], &self.csr.values[..]);
        let term = |entry: usize| values[entry].into() * source[columns[entry] as usize].into();
        let mut sums = [f64x4::splat(simd, 0.0); GROUP / LANES];
        for (row, ends) in self.csr.starts[group * GROUP..].windows(2).take(GROUP).enumerate() {
            sums[row / LANES][row % LANES] = sum(ends[0] as usize..ends[1] as usize, &term);
        }
        sums
    }
}

/// One group's windows.
struct Dense<'a, W, T> {
    group: &'a Group,
    corners: &'a [u32; GROUP],
    weights: &'a [W],
    source: &'a [T],
    stride: usize,
}

impl<W: Real, T: Real> Dense<'_, W, T> {
    #[inline(always)]
    fn sums<S: Simd>(&self, simd: S, height: usize, vectors: usize) -> [f64x4<S>; GROUP / LANES] {
        const KEEP: [u64; 2 * LANES] = [!0, !0, !0, !0, 0, 0, 0, 0];
        let (width, zero) = (usize::from(self.group.width), f64x4::splat(simd, 0.0));
        // A narrow window is read a whole vector wide, and the surplus is dropped from the sum.
        let keep = u64x4::from_slice(simd, &KEEP[LANES - width.min(LANES)..][..LANES]);
        let (weights_read, values_read) =
            ((height - 1) * width + vectors * LANES, (height - 1) * self.stride + vectors * LANES);
        let mut sums = [zero; GROUP / LANES];
        for (quarter, sums) in sums.iter_mut().enumerate() {
            let mut rows = [zero; LANES];
            for (index, row) in rows.iter_mut().enumerate() {
                let number = quarter * LANES + index;
                let weights = &self.weights[number * height * width..][..weights_read];
                let values = &self.source[self.corners[number] as usize..][..values_read];
                for line in 0..height {
                    for vector in 0..vectors {
                        let (weight, value) = (line * width + vector * LANES, line * self.stride + vector * LANES);
                        // SAFETY: the last `line` and `vector` end exactly at the lengths that the two slices were cut to.
                        let (weights, values) = unsafe {
                            (weights.get_unchecked(weight..weight + LANES), values.get_unchecked(value..value + LANES))
                        };
                        let products = widened(simd, weights) * widened(simd, values);
                        *row = if line + vector == 0 { products } else { *row + products };
                    }
                }
                *row = f64x4::from_bits(row.to_bits() & keep);
            }
            *sums = pair_sums(pair_sums(rows[0], rows[1]), pair_sums(rows[2], rows[3]));
        }
        sums
    }
}

#[inline(always)]
fn widened<S: Simd, V: Real>(simd: S, values: &[V]) -> f64x4<S> {
    match V::PRECISION {
        Precision::F64 => f64x4::from_slice(simd, bytemuck::cast_slice(values)),
        Precision::F32 => {
            let narrow = f32x4::from_slice(simd, bytemuck::cast_slice(values));
            narrow.combine(narrow).widen().0
        }
    }
}

/// The sums of neighbouring lanes: those of `a`, then those of `b`.
#[inline(always)]
fn pair_sums<S: Simd>(a: f64x4<S>, b: f64x4<S>) -> f64x4<S> {
    a.unzip_low(b) + a.unzip_high(b)
}
