//! The running sums of one target pixel, for kernels that add one overlap at a time.
//!
//! A tile's accumulators have to fit in the cache, so each kind of call keeps only the sums that it needs.

use bytemuck::Zeroable;

use super::Sums;
use crate::geometry::POINT_AREA;
use crate::summation::{Compensated, RunningSum};

/// A careful accumulator takes a new unit when it meets a pixel weight this many times larger than the old one.
const RESCALE: f64 = 1e20;
/// An overlap that covers less than this comes from a collapsed pixel. The margin allows for a pixel made of many
/// points, and for the small cells of an uneven grid.
const COLLAPSED_COVER: f64 = 1e6 * POINT_AREA;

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

/// The fields are those of [`Sums`]. Each constant is the length of one of them, and 0 leaves that sum out.
#[derive(Clone, Copy, Zeroable)]
pub struct Accumulator<S, const COVERS: usize, const ROW_SUMS: usize, const COLLAPSED: usize, const EXTRAS: usize> {
    total: S,
    covers: [S; COVERS],
    row_sums: [S; ROW_SUMS],
    collapsed: [S; COLLAPSED],
    extras: [Extras; EXTRAS],
}

#[derive(Clone, Copy, Zeroable)]
struct Extras {
    variance: f64,
    unit: f64,
    flags: u32,
}

/// For values alone.
pub type Plain = Accumulator<f64, 0, 0, 0, 0>;
/// For values and coverage, where there are no pixel weights.
pub type Covered<S> = Accumulator<S, 1, 0, 0, 0>;
/// For an image with pixel weights, variance or flags.
pub type Full = Accumulator<f64, 2, 2, 0, 1>;
/// For a co-add's frame; `EXTRAS` is 1 if it has variance or flags.
pub type Stacked<const EXTRAS: usize> = Accumulator<f64, 2, 0, 2, EXTRAS>;
/// For any call, even one with long sums or extreme pixel weights.
pub type Careful = Accumulator<Compensated, 2, 2, 2, 1>;

/// Lets a kernel be generic over the kinds of [`Accumulator`].
pub trait Accumulate: Zeroable + Copy + Send {
    fn add(&mut self, term: Term);
    /// Σ w u x.
    fn total(&self) -> f64;
    fn store(&self, sums: &mut Sums, place: usize);
}

impl<S: RunningSum, const COVERS: usize, const ROW_SUMS: usize, const COLLAPSED: usize, const EXTRAS: usize> Accumulate
    for Accumulator<S, COVERS, ROW_SUMS, COLLAPSED, EXTRAS>
{
    #[inline(always)]
    fn add(&mut self, Term { value, mut pixel_weight, variance, flags, weight, cover }: Term) {
        if COVERS < 2 {
            pixel_weight = 1.0;
        } else if let [extras] = &mut self.extras[..]
            && S::IS_COMPENSATED
        {
            // Pixel weights are kept near 1, so that their squares neither overflow nor vanish.
            if pixel_weight / RESCALE >= extras.unit {
                let factor = std::mem::replace(&mut extras.unit, pixel_weight) / pixel_weight;
                extras.variance *= factor * factor;
                self.total.scale(factor);
                for pair in [&mut self.covers[..], &mut self.row_sums, &mut self.collapsed] {
                    pair.iter_mut().skip(1).for_each(|weighted| weighted.scale(factor));
                }
            }
            pixel_weight /= extras.unit;
        }
        let weighted = weight * pixel_weight;
        self.total.add(weighted * value);
        add_pair(&mut self.covers, [cover, cover * pixel_weight]);
        add_pair(&mut self.row_sums, [weight, weighted]);
        if cover < COLLAPSED_COVER {
            add_pair(&mut self.collapsed, [weight, weighted]);
        }
        if let [extras] = &mut self.extras[..] {
            extras.variance += weighted * weighted * variance;
            extras.flags |= flags;
        }
    }

    #[inline(always)]
    fn total(&self) -> f64 {
        self.total.total()
    }

    #[inline(always)]
    fn store(&self, sums: &mut Sums, place: usize) {
        sums.totals[place] = self.total();
        for which in 0..2 {
            let Some(cover) = self.covers.get(which).or(self.covers.first()) else { return };
            sums.covers[which][place] = cover.total();
            if COLLAPSED > 0 {
                sums.collapsed[which][place] = self.collapsed[which].total();
            }
            if ROW_SUMS > 0 || COLLAPSED == 0 {
                // With no pixel weights, only `mean` divides by a row's sum, and there covers are the weights.
                sums.row_sums[which][place] = self.row_sums.get(which).unwrap_or(cover).total();
            }
        }
        if let [extras] = &self.extras[..] {
            sums.variances[place] = extras.variance;
            sums.flags[place] = extras.flags;
            sums.units[place] = if S::IS_COMPENSATED && extras.unit > 0.0 { extras.unit } else { 1.0 };
        }
    }
}

/// Adds to as many of a plain and a weighted sum as are kept.
#[inline(always)]
fn add_pair<S: RunningSum, const N: usize>(sums: &mut [S; N], terms: [f64; 2]) {
    for which in 0..N {
        sums[which].add(terms[which]);
    }
}
