//! Long sums that keep their accuracy.

use std::ops::Range;

use bytemuck::Zeroable;

use crate::simd::{auto_level, dispatch};

/// A running sum of n similar terms drifts by up to n × 5e-17 of itself. Past this many terms, the drift would show as
/// an error in the total flux.
pub const LONG_SUM: usize = 256;

/// Up to this many terms, work stays on one thread. The Python package relies on that after a fork.
pub const SERIAL: usize = 1 << 16;

/// The most terms of a pairwise sum that are added one after another.
const LEAF: usize = 64;

/// The number of sums that run side by side. `LANE_RUN` is the most terms that they can take between them.
const LANES: usize = 16;
pub const LANE_RUN: usize = LANES * LEAF;

/// A sum that grows one term at a time.
pub trait RunningSum: Zeroable + Copy + Send {
    const IS_COMPENSATED: bool;

    fn add(&mut self, term: f64);
    fn scale(&mut self, factor: f64);
    fn total(self) -> f64;
}

impl RunningSum for f64 {
    const IS_COMPENSATED: bool = false;

    fn scale(&mut self, factor: f64) {
        *self *= factor;
    }

    #[inline(always)]
    fn add(&mut self, term: f64) {
        *self += term;
    }

    #[inline(always)]
    fn total(self) -> f64 {
        self
    }
}

/// A running sum that also keeps what rounding took from it (Knuth's two-sum).
#[derive(Clone, Copy, Zeroable)]
pub struct Compensated {
    sum: f64,
    lost: f64,
}

impl RunningSum for Compensated {
    const IS_COMPENSATED: bool = true;

    fn scale(&mut self, factor: f64) {
        self.sum *= factor;
        self.lost *= factor;
    }

    #[inline(always)]
    fn add(&mut self, term: f64) {
        add_compensated(&mut self.sum, &mut self.lost, term);
    }

    #[inline(always)]
    fn total(self) -> f64 {
        self.sum + self.lost
    }
}

/// Adds `term` to `sum`, and what rounding takes from that to `lost`.
#[inline(always)]
pub fn add_compensated(sum: &mut f64, lost: &mut f64, term: f64) {
    let next = *sum + term;
    let taken = next - *sum;
    *lost += (*sum - (next - taken)) + (term - taken);
    *sum = next;
}

/// A pairwise sum: its error grows with the logarithm of the length, and its order is fixed.
#[inline]
pub fn sum(range: Range<usize>, term: &(impl Fn(usize) -> f64 + Sync)) -> f64 {
    let of_run = |run: Range<usize>| [run.fold(0.0, |sum, index| sum + term(index))];
    (if range.len() <= LEAF { of_run(range) } else { sum_by_runs(range, LEAF, &of_run) })[0]
}

/// N pairwise sums at once. `of_run` gives all N for any run of up to `longest` terms.
pub fn sum_by_runs<const N: usize>(
    range: Range<usize>,
    longest: usize,
    of_run: &(dyn Fn(Range<usize>) -> [f64; N] + Sync),
) -> [f64; N] {
    if range.len() <= longest {
        return of_run(range);
    }
    let middle = range.start + range.len() / 2;
    let first = || sum_by_runs(range.start..middle, longest, of_run);
    let second = || sum_by_runs(middle..range.end, longest, of_run);
    let (first, second) = if range.len() <= SERIAL { (first(), second()) } else { rayon::join(first, second) };
    std::array::from_fn(|index| first[index] + second[index])
}

/// The sum of the finite terms, and the sum of their magnitudes. For up to [`LANE_RUN`] terms, both are as accurate as
/// a pairwise sum.
pub fn finite_totals(terms: &[f64]) -> [f64; 2] {
    dispatch!(auto_level(), _simd => {
        let mut sums = [0.0; LANES];
        let mut magnitudes = [0.0; LANES];
        let (whole, rest) = terms.as_chunks::<LANES>();
        whole.iter().for_each(|terms| add_finite(terms, &mut sums, &mut magnitudes));
        add_finite(rest, &mut sums, &mut magnitudes);
        [sums.iter().sum(), magnitudes.iter().sum()]
    })
}

#[inline(always)]
fn add_finite(terms: &[f64], sums: &mut [f64; LANES], magnitudes: &mut [f64; LANES]) {
    for ((term, sum), magnitude) in terms.iter().zip(sums).zip(magnitudes) {
        let term = if term.is_finite() { *term } else { 0.0 };
        *sum += term;
        *magnitude += term.abs();
    }
}
