//! From a target pixel's sums to what the caller gets: the divisor of a mean, the coverage, and the fill value.

use std::ops::Range;

use super::Destination;
use crate::cpu::Sums;
use crate::cpu::kernels::Sink;
use crate::simd::{auto_level, dispatch};
use crate::view::{Outputs, Pixels, Plane, Stretch};
use crate::{Precision, Weighting};

/// The accuracy of a weight: in f64, from areas in f32, and in a refined pixel, which is shrunk a little.
const F64_ROUNDING: f64 = 1e-11;
const F32_ROUNDING: f64 = 1e-5;
const REFINED_ROUNDING: f64 = 1e-6;

/// One target pixel, after its sums have been divided.
#[derive(Clone, Copy, Default)]
pub struct PixelResult {
    pub value: f64,
    pub variance: f64,
    pub cover: f64,
    /// The pixel's entry in the weight map.
    pub weight: f64,
    pub flags: u32,
}

/// The last step for a target pixel: rounding its coverage, and deciding whether it gets its value or the fill.
#[derive(Clone, Copy)]
pub struct Finish {
    weighting: Weighting,
    /// How far rounding can have moved a coverage.
    rounding: f64,
}

impl Finish {
    /// `is_narrow` says whether overlaps were measured in f32, and `is_refined` whether pixels were refined.
    pub fn new(weighting: Weighting, is_narrow: bool, is_refined: bool) -> Self {
        let rounding = match is_narrow {
            true => F32_ROUNDING,
            false if is_refined => REFINED_ROUNDING,
            false => F64_ROUNDING,
        };
        Self { weighting, rounding }
    }

    /// Allows for the rounding of weights or results that are kept in this precision.
    pub fn kept_as(self, precision: Precision) -> Self {
        let rounding = if precision == Precision::F32 { 2.0 * f64::from(f32::EPSILON) } else { 0.0 };
        Self { rounding: self.rounding.max(rounding), ..self }
    }

    /// Makes exactly 1 of a cover that is near or above it, since callers want to ask whether a pixel is whole. Rounding
    /// leaves it a little off, and source pixels that overlap each other can add up to more.
    #[inline(always)]
    pub fn coverage(self, cover: f64) -> f64 {
        if cover >= 1.0 - self.rounding { 1.0 } else { cover }
    }

    /// Whether a pixel is covered well enough to get its value.
    #[inline(always)]
    pub fn keeps(self, cover: f64, min_coverage: f64) -> bool {
        (cover > 0.0) & (cover + self.rounding >= min_coverage)
    }

    /// Writes every pixel of `outputs` in one plane.
    #[inline(always)]
    pub fn write(self, outputs: &mut Outputs<'_>, plane: usize, result: impl Fn(usize) -> PixelResult) {
        let (least, empty) = (outputs.min_coverage, self.weighting.empty_value());
        let fill = outputs.fill.unwrap_or(empty);
        let if_kept = |index: usize, part: fn(PixelResult) -> f64, otherwise: f64| {
            let result = result(index);
            if self.keeps(result.cover, least) { part(result) } else { otherwise }
        };
        outputs.values.write(plane, |index| if_kept(index, |result| result.value, fill));
        if let Some(variance) = &mut outputs.variance {
            variance.write(plane, |index| if_kept(index, |result| result.variance, empty));
        }
        if let Some(coverage) = &mut outputs.coverage {
            coverage.write(plane, |index| self.coverage(result(index).cover));
        }
        if let Some(weights) = &mut outputs.weights {
            weights.write(plane, |index| result(index).weight);
        }
        if let Some(flags) = &mut outputs.flags {
            flags.write_as(plane, |index| result(index).flags);
        }
    }
}

/// The caller's buffers, as the destination of a warp.
pub struct OutputDestination<'a> {
    outputs: Outputs<'a>,
    has_pixel_weights: bool,
}

impl<'a> OutputDestination<'a> {
    pub fn new(outputs: Outputs<'a>, planes: &[Plane<'_>]) -> Self {
        Self { outputs, has_pixel_weights: planes.iter().any(Plane::has_weights) }
    }
}

impl Destination for OutputDestination<'_> {
    fn sink(&mut self, _: Range<usize>, finish: Finish) -> impl Sink + Pixels {
        let finish = finish.kept_as(self.outputs.precision());
        OutputSink { outputs: self.outputs.reborrow(), finish, has_pixel_weights: self.has_pixel_weights }
    }
}

struct OutputSink<'a> {
    outputs: Outputs<'a>,
    finish: Finish,
    has_pixel_weights: bool,
}

impl Pixels for OutputSink<'_> {
    fn split_front(&mut self, count: usize) -> Self {
        Self { outputs: self.outputs.split_front(count), ..*self }
    }
}

impl Sink for OutputSink<'_> {
    fn take(&mut self, plane: usize, pixels: Range<usize>, sums: &mut Sums) {
        let Self { finish, has_pixel_weights, .. } = *self;
        let mut outputs = self.outputs.part(pixels.clone());
        // No result depends on the SIMD level here, so the call's own is not needed.
        dispatch!(auto_level(), _simd => {
            divide(sums, pixels.len(), finish.weighting, has_pixel_weights, outputs.variance.is_some());
            let Sums { totals, variances, covers: [covers, weighted_covers], units, flags, .. } = &*sums;
            finish.write(&mut outputs, plane, #[inline(always)] move |place| PixelResult {
                value: totals[place],
                variance: variances[place],
                cover: covers[place],
                weight: weighted_covers[place] * units[place],
                flags: flags[place],
            });
        });
    }

    fn prefetch(&self, plane: usize) {
        self.outputs.values.prefetch(plane);
    }

    fn take_empty(&mut self, plane: usize) {
        self.finish.write(&mut self.outputs, plane, |_| PixelResult::default());
    }

    fn values(&mut self) -> Stretch<'_> {
        self.outputs.values.reborrow()
    }
}

/// Turns the first `count` totals into values. `mean` divides by Σ w u. The other weightings divide by the mean pixel
/// weight, Σ w u / Σ w, so that pixel weights shift the balance among source pixels but leave the level alone.
#[inline(always)]
fn divide(sums: &mut Sums, count: usize, weighting: Weighting, has_pixel_weights: bool, with_variance: bool) {
    let Sums { totals, variances, row_sums: [plain, weighted], .. } = sums;
    let divisors = &mut weighted[..count];
    if weighting != Weighting::Mean {
        if !has_pixel_weights {
            return;
        }
        let mean_weight = |weighted: f64, plain: f64| if plain > 0.0 { weighted / plain } else { 1.0 };
        divisors.iter_mut().zip(plain).for_each(|(divisor, plain)| *divisor = mean_weight(*divisor, *plain));
    }
    totals.iter_mut().zip(&*divisors).for_each(|(total, divisor)| *total /= divisor);
    if with_variance {
        variances
            .iter_mut()
            .zip(&*divisors)
            .for_each(|(variance, divisor)| *variance /= (divisor * divisor).max(f64::MIN_POSITIVE));
    }
}
