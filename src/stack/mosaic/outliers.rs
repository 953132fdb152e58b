//! Finding the pixels of one frame that the other frames do not bear out.
//!
//! The frames' median is warped back onto the frame. That model is blurred twice, so a star's core stands above it
//! much as a cosmic ray does. A pixel is therefore allowed more where the model is steep and where the frames
//! disagree anyway, and is spared if it only gathers light that the model has in the pixels around it.

use super::{SQUARE, robust};
use crate::parallel;
use crate::{Real, Rect, Size};

/// A pixel is an outlier beyond this many standard deviations, and beside an outlier beyond the second.
const SIGMAS: f64 = 5.0;
const SIGMAS_BESIDE: f64 = 2.5;
/// A pixel may also differ by this many times the model's largest step to a neighbour. At a quarter of this,
/// undersampled stars lose their cores.
const SLOPE_ALLOWANCE: f64 = 2.0;
/// A frame's standard deviation over the layers' median deviation: 1.48, times 1.5 for the smoothing of a warp.
const SIGMAS_PER_DEVIATION: f64 = 2.2;
/// The part of a star's light in 3 × 3 pixels that the model may have lost to blur and to the median.
const LOST_LIGHT: f64 = 0.3;
/// A pixel may also differ by this fraction of the model, since images with no noise still differ by rounding.
const ROUNDING: f64 = 1e-5;
/// How far from a pixel the model is looked at, counting its neighbours' tests.
pub const REACH: usize = 3;

/// One plane of part of a frame, with the model at each of its pixels. The part begins on a whole square.
pub struct OutlierTest<'a, T> {
    pub size: Size,
    pub values: &'a [f64],
    /// The pixels' variances. Without any, the noise is measured in each square.
    pub variance: &'a [f64],
    pub medians: &'a [T],
    pub deviations: &'a [T],
}

impl<T: Real> OutlierTest<'_, T> {
    /// The outliers, by index, in order.
    pub fn outliers(&self) -> Vec<usize> {
        let Size { width, height } = self.size;
        let across = width.div_ceil(SQUARE);
        let squares = if self.variance.is_empty() { across * height.div_ceil(SQUARE) } else { 0 };
        let measured: Vec<f64> = parallel::map(0..squares, |at| self.noise_in(at % across, at / across).powi(2));
        let variance = |x: usize, y: usize| match self.variance.get(y * width + x) {
            Some(variance) => *variance,
            None => measured[y / SQUARE * across + x / SQUARE],
        };

        let in_row = |y: usize| {
            let is_far = move |x: &usize| self.excess(y * width + x).powi(2) > SIGMAS * SIGMAS * variance(*x, y);
            let is_outlier = move |x: &usize| self.is_outlier(*x, y, variance(*x, y).sqrt(), SIGMAS);
            (0..width).filter(is_far).filter(is_outlier).map(move |x| y * width + x)
        };
        let mut found = parallel::map(0..height, |y| in_row(y).collect::<Vec<_>>()).concat();

        let faint_edges = |index: &usize| {
            let is_above = self.excess(*index) > 0.0;
            self.around(index % width, index / width, 1).filter(move |beside| {
                let (x, y) = (beside % width, beside / width);
                (self.excess(*beside) > 0.0) == is_above && self.is_outlier(x, y, variance(x, y).sqrt(), SIGMAS_BESIDE)
            })
        };
        let edges =
            parallel::map(found.chunks(256), |part| part.iter().flat_map(faint_edges).collect::<Vec<_>>()).concat();
        found.extend(edges);
        found.sort_unstable();
        found.dedup();
        found
    }

    fn model(&self, index: usize) -> f64 {
        self.medians[index].into()
    }

    /// A pixel's value less the model's; NaN if the pixel is missing or has no model.
    fn excess(&self, index: usize) -> f64 {
        let excess = self.values[index] - self.model(index);
        if excess.is_finite() { excess } else { f64::NAN }
    }

    /// The pixels within `reach` of pixel (x, y), itself included.
    fn around(&self, x: usize, y: usize, reach: usize) -> impl Iterator<Item = usize> + use<T> {
        let width = self.size.width;
        let near = Rect::new(x..x + 1, y..y + 1).widened(reach, self.size);
        near.rows().flat_map(move |y| near.columns().map(move |x| y * width + x))
    }

    fn is_outlier(&self, x: usize, y: usize, noise: f64, sigmas: f64) -> bool {
        let index = y * self.size.width + x;
        let (model, excess) = (self.model(index), self.excess(index));
        let spread = noise.max(SIGMAS_PER_DEVIATION * self.deviations[index].into());
        let allowed = sigmas * spread + ROUNDING * model.abs();
        let slope = || self.around(x, y, 1).map(|beside| (self.model(beside) - model).abs()).fold(0.0, f64::max);
        excess.abs() > allowed
            && excess.abs() > allowed + SLOPE_ALLOWANCE * slope()
            && !(excess > 0.0 && self.is_core_of_star(x, y, noise))
    }

    /// Whether the model has a star here that holds the pixel's excess, and about as much light as the frame has.
    fn is_core_of_star(&self, x: usize, y: usize, noise: f64) -> bool {
        let sum_within = |reach: usize, of: &dyn Fn(usize) -> f64| {
            let known = self.around(x, y, reach).map(of).filter(|value| value.is_finite());
            known.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0))
        };
        let (inner, inner_count) = sum_within(1, &|index| self.model(index));
        let (all, count) = sum_within(2, &|index| self.model(index));
        let floor = (all - inner) / (count - inner_count);
        let star = inner - inner_count * floor;
        let (excess, _) = sum_within(1, &|index| self.excess(index));
        self.excess(y * self.size.width + x) <= star && excess <= LOST_LIGHT * star + 3.0 * noise * inner_count.sqrt()
    }

    /// The standard deviation in one square. It comes from the differences of pixels two apart, which a smooth sky does
    /// not enter and resampling hardly correlates.
    fn noise_in(&self, column: usize, row: usize) -> f64 {
        let (left, top) = (column * SQUARE, row * SQUARE);
        let square = Rect::new(left..left + SQUARE, top..top + SQUARE).intersection(Rect::whole(self.size));
        // A sliver at the frame's edge has too few pairs in every fourth row, and perhaps none along its rows.
        let is_whole = square.pixels() == SQUARE * SQUARE;
        let [along, down] = if square.width() >= square.height() { [2, 0] } else { [0, 2] };
        let mut steps = Vec::with_capacity(square.pixels());
        for y in (top..square.bottom.saturating_sub(down)).step_by(if is_whole { 4 } else { 1 }) {
            let at = |x: usize, y: usize| self.values[y * self.size.width + x];
            let row = (left..square.right.saturating_sub(along)).map(|x| (at(x + along, y + down) - at(x, y)).abs());
            steps.extend(row.filter(|step| step.is_finite()));
        }
        match robust::median(&mut steps) {
            // Most pixels are the same, as sparse counts are. Nine in ten normal values lie within 1.645 σ.
            Some(0.0) => robust::quantile(&mut steps, 0.9).unwrap_or(0.0) / 1.645,
            Some(step) => robust::SIGMAS_PER_MAD * step * std::f64::consts::FRAC_1_SQRT_2,
            None => 0.0,
        }
    }
}
