//! The product that gives every sum: coverage, pixel weights, variance and flags beside the values.

use fearless_simd::{Level, f64x8, prelude::*};

use super::Rows;
use super::rows::GroupSink;
use super::running::AllSums;
use crate::Real;
use crate::cpu::Sums;
use crate::matrix::windows::{GROUP, Group, HALF};
use crate::simd::dispatch_without_sse4;
use crate::view::Layers;

#[derive(Clone, Copy)]
pub struct SumsProduct<'a> {
    pub level: Level,
    /// A row covers Σ weight × source pixel's area of its target pixel, times this scale and the row's own factor.
    pub cover_scale: f64,
    /// The factor of each row, or nothing if they are all 1.
    pub cover_factors: &'a [f64],
    /// Whether covers take the place of weights, which needs a source with no `areas`.
    pub weighs_by_cover: bool,
}

impl SumsProduct<'_> {
    /// Writes the sums of the first `count` rows, and leaves their units. A group that has no windows is taken as empty.
    pub fn of_windows<W: Real, T: Real>(
        &self,
        rows: Rows<'_, W>,
        count: usize,
        source: &Layers<'_, T>,
        sums: &mut Sums,
    ) {
        let groups = count.min(Sums::LEN).div_ceil(GROUP);
        let mut sink = SumsWriter { product: *self, has_areas: !source.areas.is_empty(), sums };
        match source.pixel_weights.is_empty() && source.flags.is_empty() {
            true => {
                dispatch_without_sse4!(self.level, simd => rows.sum::<_, AllSums<_, false>, T>(simd, groups, *source, &mut sink))
            }
            false => {
                dispatch_without_sse4!(self.level, simd => rows.sum::<_, AllSums<_, true>, T>(simd, groups, *source, &mut sink))
            }
        };
    }

    #[inline(always)]
    fn factors<S: Simd>(&self, simd: S, first: usize) -> f64x8<S> {
        if let Some(factors) = self.cover_factors.get(first..first + HALF) {
            return f64x8::from_slice(simd, factors);
        }
        let mut factors = [1.0; HALF];
        factors.iter_mut().zip(self.cover_factors.iter().skip(first)).for_each(|(factor, own)| *factor = *own);
        f64x8::from_slice(simd, &factors)
    }
}

struct SumsWriter<'a> {
    product: SumsProduct<'a>,
    has_areas: bool,
    sums: &'a mut Sums,
}

impl<S: Simd, const HAS_WEIGHTS_OR_FLAGS: bool> GroupSink<S, AllSums<S, HAS_WEIGHTS_OR_FLAGS>> for SumsWriter<'_> {
    #[inline(always)]
    fn take(&mut self, first: usize, found: AllSums<S, HAS_WEIGHTS_OR_FLAGS>, _: u8) -> bool {
        let Self { product, has_areas, sums } = self;
        let factor = product.factors(found.sum.simd, first) * product.cover_scale;
        let (total, variance) = match product.weighs_by_cover {
            true => (found.sum * factor, found.variance * factor * factor),
            false => (found.sum, found.variance),
        };
        // Adding 0 leaves no negative zeros.
        (total + 0.0).store_slice(&mut sums.totals[first..][..HALF]);
        (variance + 0.0).store_slice(&mut sums.variances[first..][..HALF]);
        for which in 0..2 {
            let [row_sum, by_area] = if which == 1 && HAS_WEIGHTS_OR_FLAGS { found.weighted } else { found.plain };
            let cover = if *has_areas { by_area } else { row_sum };
            (cover * factor + 0.0).store_slice(&mut sums.covers[which][first..][..HALF]);
            // Only pixel weights make a divisor of the plain row sum.
            if which == 1 || HAS_WEIGHTS_OR_FLAGS {
                row_sum.store_slice(&mut sums.row_sums[which][first..][..HALF]);
            }
        }
        if HAS_WEIGHTS_OR_FLAGS {
            found.flags.narrow(found.flags).split().0.store_slice(&mut sums.flags[first..][..HALF]);
        }
        true
    }

    #[inline(always)]
    fn take_windowless(&mut self, _: S, first: usize, _: &Group) {
        let Sums { totals, variances, covers: [covers, weighted_covers], flags, .. } = &mut *self.sums;
        for sums in [totals, variances, covers, weighted_covers] {
            sums[first..][..GROUP].fill(0.0);
        }
        flags[first..][..GROUP].fill(0);
    }
}
