//! The plain sparse product, over the matrix's [`Windows`]. The order of its additions is the same at every SIMD level.

mod dense;

use std::ops::Range;

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use self::dense::{Dense, Sums};
use crate::Real;
use crate::matrix::Csr;
use crate::matrix::windows::{GROUP, HALF, Windows};
use crate::memory::{front, prefetch};
use crate::summation::{SERIAL, sum};

/// How many lines of the target ahead source values are fetched.
const LINES_AHEAD: usize = 3;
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

#[derive(Clone, Copy)]
pub struct Product<'a, W> {
    pub level: Level,
    pub csr: &'a Csr<W>,
    pub windows: &'a Windows<W>,
}

impl<W: Real> Product<'_, W> {
    /// Multiplies the rows of one of the [`tasks`] by a plane. Rows with no entries get `empty`.
    ///
    /// Returns whether all others are finite. One that is not may only have had a NaN near its entries.
    pub fn multiply<T: Real>(&self, first_row: usize, source: &[T], target: &mut [T], empty: T) -> bool {
        assert!(source.len() == self.windows.source.pixels(), "the windows are for another size");
        dispatch!(self.level, simd => self.run(simd, first_row / GROUP, source, target, empty))
    }

    #[inline(always)]
    fn run<S: Simd, T: Real>(&self, simd: S, first_group: usize, source: &[T], mut target: &mut [T], empty: T) -> bool {
        let Windows { groups, corners, strips, weights, .. } = self.windows;
        let corners = &corners[..];
        let strips = &strips[..];
        let weights = &weights[..];
        let stride = self.windows.source.width;
        let ahead = (LINES_AHEAD * self.windows.target.width).div_ceil(GROUP);
        let picks_quickly = crate::simd::shuffles_bytes(simd.level());
        let mut is_finite = true;
        for (number, group) in (first_group..).zip(&groups[first_group..][..target.len().div_ceil(GROUP)]) {
            if group.empty_rows == u16::MAX {
                put([empty; GROUP], &mut target);
                continue;
            }
            let dense = Dense { simd, weights: &weights[group.start as usize..], source, stride };
            let shape = (usize::from(group.height), usize::from(group.width));
            // Constant sizes let the compiler unroll the common windows.
            let sums = if group.in_strips != 0 && picks_quickly {
                match shape {
                    (height, 1) => dense.in_strips(&strips[number], height, 1),
                    (height, 2) => dense.in_strips(&strips[number], height, 2),
                    (height, width) => dense.in_strips(&strips[number], height, width),
                }
            } else {
                let own = &corners[number];
                // A row of the target may cross the source at a slant, which the processor does not prefetch by itself.
                for corner in corners.get(number + ahead).unwrap_or(own).iter().step_by(2) {
                    prefetch(source, *corner as usize + stride + 1);
                }
                // SAFETY: `Windows::new` gives a group windows only if each, read in whole quads, ends within a source
                // of the size that `multiply` checked.
                unsafe {
                    match shape {
                        (0, _) => self.row_by_row(simd, number, source),
                        (2, 2) => dense.at_corners(own, 2, 2),
                        (3, 3) => dense.at_corners(own, 3, 3),
                        (height, width) => dense.at_corners(own, height, width),
                    }
                }
            };
            is_finite &= (sums[0] + sums[1]).is_finite().all_true();
            let results = std::array::from_fn(|row| T::from_f64(sums[row / HALF][row % HALF]));
            let or_empty = |row: usize| if group.empty_rows >> row & 1 == 0 { results[row] } else { empty };
            put(if group.empty_rows == 0 { results } else { std::array::from_fn(or_empty) }, &mut target);
        }
        is_finite
    }

    #[inline(always)]
    fn row_by_row<S: Simd, T: Real>(&self, simd: S, group: usize, source: &[T]) -> Sums<S> {
        let columns = &self.csr.columns[..];
        let values = &self.csr.values[..];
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
