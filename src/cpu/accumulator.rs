//! The running sums of one target pixel, for the rows of a stored matrix that are added one entry at a time.

use bytemuck::Zeroable;

use super::Sums;
use crate::summation::{Compensated, RunningSum};

/// A careful accumulator takes a new unit when it meets a pixel weight this many times larger than the old one.
const RESCALE: f64 = 1e20;

/// One overlap with a source pixel that is not missing.
#[derive(Clone, Copy)]
pub struct Term {
    pub value: f64,
    pub pixel_weight: f64,
    pub variance: f64,
    pub flags: u32,
    /// The overlap's weight in the matrix.
    pub weight: f64,
    /// The fraction of the target pixel that the overlap covers.
    pub cover: f64,
}

/// The fields are those of [`Sums`]. With [`Compensated`] sums it is careful, and serves even long rows and extreme pixel
/// weights.
#[derive(Clone, Copy, Zeroable)]
struct Accumulator<S> {
    total: S,
    covers: [S; 2],
    row_sums: [S; 2],
    variance: f64,
    unit: f64,
    flags: u32,
}

/// Sums one row's `terms` into their place in `sums`.
#[inline(always)]
pub fn sum_row(terms: impl Iterator<Item = Term>, needs_care: bool, sums: &mut Sums, place: usize) {
    match needs_care {
        true => terms.fold(Accumulator::<Compensated>::zeroed(), Accumulator::plus).store(sums, place),
        false => terms.fold(Accumulator::<f64>::zeroed(), Accumulator::plus).store(sums, place),
    }
}

impl<S: RunningSum> Accumulator<S> {
    #[inline(always)]
    fn plus(mut self, Term { value, mut pixel_weight, variance, flags, weight, cover }: Term) -> Self {
        if S::IS_COMPENSATED {
            // Pixel weights are kept near 1, so that their squares neither overflow nor vanish.
            if pixel_weight / RESCALE >= self.unit {
                let factor = std::mem::replace(&mut self.unit, pixel_weight) / pixel_weight;
                self.variance *= factor * factor;
                [&mut self.total, &mut self.covers[1], &mut self.row_sums[1]]
                    .into_iter()
                    .for_each(|sum| sum.scale(factor));
            }
            pixel_weight /= self.unit;
        }
        let weighted = weight * pixel_weight;
        self.total.add(weighted * value);
        self.covers[0].add(cover);
        self.covers[1].add(cover * pixel_weight);
        self.row_sums[0].add(weight);
        self.row_sums[1].add(weighted);
        self.variance += weighted * weighted * variance;
        self.flags |= flags;
        self
    }

    #[inline(always)]
    fn store(self, sums: &mut Sums, place: usize) {
        sums.totals[place] = self.total.total();
        for which in 0..2 {
            sums.covers[which][place] = self.covers[which].total();
            sums.row_sums[which][place] = self.row_sums[which].total();
        }
        sums.variances[place] = self.variance;
        sums.flags[place] = self.flags;
        sums.units[place] = if S::IS_COMPENSATED && self.unit > 0.0 { self.unit } else { 1.0 };
    }
}
