//! The product that gives coverage, weights, variance and flags beside the values.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use super::Rows;
use super::rows::Sink;
use super::running::Statistics;
use crate::Real;
use crate::matrix::windows::{GROUP, Group, HALF};
use crate::view::Layers;

/// Few enough for the results to stay in the first-level cache.
const RUN: usize = 16 * GROUP;

/// What a row's Σ w u x is divided by, with w the weights and u the source pixels' trust.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Divisor {
    One,
    /// Σ w u / Σ w, so that trust only shifts the balance.
    MeanTrust,
    /// Σ w u.
    Weight,
}

/// The results of a run of rows. Where the cover is 0, the value and variance may be anything.
pub struct Results {
    pub values: [f64; RUN],
    pub variances: [f64; RUN],
    pub covers: [f64; RUN],
    /// The covers, with each source pixel counted by its trust.
    pub weights: [f64; RUN],
    pub flags: [u32; RUN],
}

impl Results {
    pub const ROWS: usize = RUN;

    pub fn new() -> Box<Self> {
        Box::new(Self { values: [0.0; _], variances: [0.0; _], covers: [0.0; _], weights: [0.0; _], flags: [0; _] })
    }
}

/// How the sums of some rows become their results.
#[derive(Clone, Copy)]
pub struct Reckoning<'a> {
    pub level: Level,
    pub divisor: Divisor,
    /// A row covers Σ w × its source pixel's area, times this and its own factor.
    pub cover_scale: f64,
    /// Empty if all are 1.
    pub cover_factors: &'a [f64],
    /// Values are to be weighed by what they cover, as opacity is. The source must have no areas.
    pub is_level: bool,
}

impl Reckoning<'_> {
    /// Writes the results of the first `count` rows. A group that has no windows is taken as empty.
    pub fn run<W: Real, T: Real>(
        &self,
        rows: Rows<'_, W>,
        count: usize,
        source: &Layers<'_, T>,
        results: &mut Results,
    ) {
        match source.trusts.is_empty() && source.flags.is_empty() {
            true => dispatch!(self.level, simd => self.groups::<_, W, T, false>(simd, rows, count, source, results)),
            false => dispatch!(self.level, simd => self.groups::<_, W, T, true>(simd, rows, count, source, results)),
        }
    }

    #[inline(always)]
    fn groups<S: Simd, W: Real, T: Real, const HAS_TRUST_OR_FLAGS: bool>(
        &self,
        simd: S,
        rows: Rows<'_, W>,
        count: usize,
        source: &Layers<'_, T>,
        results: &mut Results,
    ) {
        let mut sink =
            Reckoner::<HAS_TRUST_OR_FLAGS> { reckoning: *self, has_areas: !source.areas.is_empty(), results };
        rows.sum(simd, count.min(RUN).div_ceil(GROUP), *source, &mut sink);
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

struct Reckoner<'a, const HAS_TRUST_OR_FLAGS: bool> {
    reckoning: Reckoning<'a>,
    has_areas: bool,
    results: &'a mut Results,
}

impl<S: Simd, const HAS_TRUST_OR_FLAGS: bool> Sink<S, Statistics<S, HAS_TRUST_OR_FLAGS>>
    for Reckoner<'_, HAS_TRUST_OR_FLAGS>
{
    #[inline(always)]
    fn take(&mut self, first: usize, sums: Statistics<S, HAS_TRUST_OR_FLAGS>, _: u8) -> bool {
        let Self { reckoning, has_areas, results } = self;
        let trusted = if HAS_TRUST_OR_FLAGS { sums.trusted } else { sums.plain };
        let [cover, trusted_cover] = if *has_areas { [sums.plain[1], trusted[1]] } else { [sums.plain[0], trusted[0]] };
        let (value, variance) = match reckoning.divisor {
            Divisor::Weight => divided(sums.sum, sums.variance, trusted[0]),
            Divisor::MeanTrust if HAS_TRUST_OR_FLAGS => divided(sums.sum, sums.variance, trusted[0] / sums.plain[0]),
            _ => (sums.sum, sums.variance),
        };
        let factor = reckoning.factors(value.simd, first) * reckoning.cover_scale;
        let (value, variance) =
            if reckoning.is_level { (value * factor, variance * factor * factor) } else { (value, variance) };
        // Adding 0 leaves no negative zeros.
        (value + 0.0).store_slice(&mut results.values[first..][..HALF]);
        (variance + 0.0).store_slice(&mut results.variances[first..][..HALF]);
        (cover * factor + 0.0).store_slice(&mut results.covers[first..][..HALF]);
        (trusted_cover * factor + 0.0).store_slice(&mut results.weights[first..][..HALF]);
        sums.flags.narrow(sums.flags).split().0.store_slice(&mut results.flags[first..][..HALF]);
        true
    }

    #[inline(always)]
    fn take_unshaped(&mut self, _: S, first: usize, _: &Group) {
        let Results { values, variances, covers, weights, flags } = &mut *self.results;
        for results in [values, variances, covers, weights] {
            results[first..][..GROUP].fill(0.0);
        }
        flags[first..][..GROUP].fill(0);
    }
}

#[inline(always)]
fn divided<S: Simd>(sum: f64x8<S>, variance: f64x8<S>, divisor: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
    (sum / divisor, variance / (divisor * divisor))
}
