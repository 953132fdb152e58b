//! The last step for a target pixel: rounding its coverage, and deciding whether it gets its value or the fill.

use fearless_simd::{Level, dispatch};

use crate::cpu::product::{Divisor, Results};
use crate::view::Sinks;
use crate::{Backend, Precision, Weighting};

/// The accuracy of a weight: in f64, from the GPU's f32 areas, and in a refined pixel, which is shrunk a little.
const F64_ROUNDING: f64 = 1e-11;
const GPU_ROUNDING: f64 = 1e-5;
const REFINED_ROUNDING: f64 = 1e-6;

/// What the sums of one target pixel come to.
#[derive(Clone, Copy, Default)]
pub struct Summed {
    pub value: f64,
    pub variance: f64,
    pub cover: f64,
    /// For the weight map.
    pub weight: f64,
    pub flags: u32,
}

impl Summed {
    #[inline(always)]
    pub fn at(results: &Results, place: usize) -> Self {
        let Results { values, variances, covers, weights, flags } = results;
        Self {
            value: values[place],
            variance: variances[place],
            cover: covers[place],
            weight: weights[place],
            flags: flags[place],
        }
    }

    pub fn put(self, results: &mut Results, place: usize) {
        results.values[place] = self.value;
        results.variances[place] = self.variance;
        results.covers[place] = self.cover;
        results.weights[place] = self.weight;
        results.flags[place] = self.flags;
    }
}

#[derive(Clone, Copy)]
pub struct Finish {
    pub weighting: Weighting,
    /// How far rounding can have moved a coverage.
    rounding: f64,
}

impl Finish {
    pub fn new(weighting: Weighting, backend: Backend, is_refined: bool) -> Self {
        let rounding = match backend {
            Backend::Gpu => GPU_ROUNDING,
            _ if is_refined => REFINED_ROUNDING,
            _ => F64_ROUNDING,
        };
        Self { weighting, rounding }
    }

    /// For weights or results that are kept in this precision.
    pub fn kept_as(self, precision: Precision) -> Self {
        let rounding = if precision == Precision::F32 { 2.0 * f64::from(f32::EPSILON) } else { 0.0 };
        Self { rounding: self.rounding.max(rounding), ..self }
    }

    pub fn divisor(self) -> Divisor {
        if self.weighting == Weighting::Mean { Divisor::Weight } else { Divisor::MeanTrust }
    }

    /// The value of a pixel that nothing reaches, unless a fill value is given.
    #[inline(always)]
    pub fn empty(self) -> f64 {
        if self.weighting == Weighting::Mean { f64::NAN } else { 0.0 }
    }

    /// Pixels that overlap each other can sum to more than 1, and rounding to a little more or less; callers
    /// want to ask whether the coverage is 1.
    #[inline(always)]
    pub fn coverage(self, cover: f64) -> f64 {
        if cover >= 1.0 - self.rounding { 1.0 } else { cover }
    }

    #[inline(always)]
    pub fn keeps(self, cover: f64, min_coverage: f64) -> bool {
        (cover > 0.0) & (cover + self.rounding >= min_coverage)
    }

    /// Writes all of `sinks` in one plane, given what each pixel's sums come to.
    #[inline(always)]
    pub fn write(self, sinks: &mut Sinks<'_>, plane: usize, summed: impl Fn(usize) -> Summed) {
        let (least, empty) = (sinks.min_coverage, self.empty());
        let fill = sinks.fill.unwrap_or(empty);
        let if_kept = |index: usize, part: fn(Summed) -> f64, otherwise: f64| {
            let summed = summed(index);
            if self.keeps(summed.cover, least) { part(summed) } else { otherwise }
        };
        sinks.values.write(plane, |index| if_kept(index, |summed| summed.value, fill));
        if let Some(variance) = &mut sinks.variance {
            variance.write(plane, |index| if_kept(index, |summed| summed.variance, empty));
        }
        if let Some(coverage) = &mut sinks.coverage {
            coverage.write(plane, |index| self.coverage(summed(index).cover));
        }
        if let Some(weights) = &mut sinks.weights {
            weights.write(plane, |index| summed(index).weight);
        }
        if let Some(flags) = &mut sinks.flags {
            flags.write_as(plane, |index| summed(index).flags);
        }
    }

    pub fn write_results(self, level: Level, sinks: &mut Sinks<'_>, plane: usize, results: &Results) {
        dispatch!(level, _simd => self.write(sinks, plane, |place| Summed::at(results, place)));
    }

    pub fn write_empty(self, sinks: &mut Sinks<'_>, plane: usize) {
        self.write(sinks, plane, |_| Summed::default());
    }
}
