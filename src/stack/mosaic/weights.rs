//! Weights from the noise of a frame's sky, and noticing pixel weights that follow its signal.

use super::reading::FramePart;
use super::{Frame, SQUARE, robust};
use crate::error::ensure;
use crate::{Options, Rect, Result};

/// The noise is measured in up to this many rows of squares.
const MOST_STRIPS: usize = 16;
/// A pixel is part of a source if it lies this many standard deviations above its square's level.
const BRIGHT_SIGMAS: f64 = 3.0;
/// Weights follow the signal if sources' light has this much more or less weight than the sky, in at least `LEAST_PIXELS`
/// pixels, and ten times as many as go the other way.
const NOTABLE_FACTOR: f64 = 1.1;
const LEAST_PIXELS: usize = 8;

/// The factor that gives a frame's typical pixel a weight of 1 over the variance of its sky. That is the median of the
/// frame's own variance, or else is measured. A frame with no valid pixel gets 0.
pub fn sky_weight(frame: &Frame<'_>, options: &Options) -> Result<f64> {
    if frame.weight == 0.0 {
        return Ok(0.0);
    }
    let size = frame.size();
    let strips = size.height.div_ceil(SQUARE);
    let (mut variances, mut weights) = (Vec::new(), Vec::new());
    for plane in (0..frame.planes).step_by(frame.planes.div_ceil(MOST_STRIPS)) {
        for top in (0..size.height).step_by(SQUARE * strips.div_ceil(MOST_STRIPS)) {
            options.check_progress()?;
            let strip = Rect::new(0..size.width, top..size.height.min(top + SQUARE));
            let mut pixels = FramePart::<f64>::read_with_sky(frame, plane..plane + 1, strip)?;
            pixels.blank_companions();
            let mut stated = (!pixels.variance.is_empty()).then(|| pixels.squares(&pixels.variance, 0));
            for square in pixels.squares(&pixels.values, 0) {
                // Errors that are the roots of sparse counts are mostly 0.
                let stated = stated.as_mut().and_then(|all| all.next()?.level()).filter(|variance| *variance > 0.0);
                variances.extend(stated.or_else(|| Some(square.noise(frame.factor())?.sigma.powi(2))));
            }
            if !pixels.weights.is_empty() {
                weights.extend(pixels.squares(&pixels.weights, 0).filter_map(|square| square.level()));
            }
        }
    }
    if variances.is_empty() {
        return Ok(0.0);
    }
    // Squares with no noise are empty corners, or have too few photons to show any.
    variances.retain(|variance| *variance > 0.0);
    let weight = (robust::median(&mut variances).unwrap_or(0.0) * robust::median(&mut weights).unwrap_or(1.0)).recip();
    ensure!(weight.is_normal(), InvalidInput, "the frame's sky has no noise, so `sky_weights` cannot weigh it");
    Ok(weight)
}

/// The pixel weights of a frame's sources, beside those of the sky around them.
#[derive(Default)]
pub struct SourceWeights {
    /// The sources' light, and the same with each pixel counted by its weight over the sky's.
    light: [f64; 2],
    /// The pixels of sources that have less weight than the sky, and those that have more.
    counts: [usize; 2],
}

impl SourceWeights {
    /// Takes in a part of one plane that has pixel weights.
    pub fn add(&mut self, pixels: &mut FramePart<f64>) {
        pixels.blank_companions();
        for (values, weights) in pixels.squares(&pixels.values, 0).zip(pixels.squares(&pixels.weights, 0)) {
            let (Some(level), Some(usual), Some(noise)) = (values.level(), weights.level(), values.noise(0.0)) else {
                continue;
            };
            let least = level + BRIGHT_SIGMAS * noise.sigma;
            for (value, weight) in
                values.rows().flatten().zip(weights.rows().flatten()).filter(|(value, _)| **value > least)
            {
                let ratio = weight / usual;
                self.light = [self.light[0] + (value - level), self.light[1] + (value - level) * ratio];
                self.counts[0] += usize::from(ratio * NOTABLE_FACTOR < 1.0);
                self.counts[1] += usize::from(ratio > NOTABLE_FACTOR);
            }
        }
    }

    pub fn follow_the_signal(&self) -> bool {
        let (ratio, [less, more]) = (self.light[1] / self.light[0], self.counts);
        let is_common = |count: usize, against: usize| count >= LEAST_PIXELS.max(10 * against);
        (ratio * NOTABLE_FACTOR < 1.0 && is_common(less, more)) || (ratio > NOTABLE_FACTOR && is_common(more, less))
    }
}
