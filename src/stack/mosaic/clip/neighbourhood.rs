//! Judging one pixel that differs from the model by more than its noise.
//!
//! On blank sky that is enough. On a source it is not: the model is blurred twice, and has the seeing of a typical frame,
//! so a star's core stands above it much as a cosmic ray does. But seeing changes a frame's ratio to the model smoothly,
//! and only moves light about. A ray or a bad column breaks that ratio, and adds or removes light.

use fearless_simd::{f64x8, prelude::*};

use super::{Float, OutlierTest};
use crate::simd::{auto_level, dispatch, widened};
use crate::stack::mosaic::noise::Noise;
use crate::{Real, Rect};

/// How far around a pixel the model is looked at.
pub const RADIUS: usize = 3;
/// A frame's standard deviation over the layers' median deviation: 1.48, times 1.5 for the smoothing of a warp.
const SIGMAS_PER_DEVIATION: f64 = 2.2;
/// A pixel may differ by this fraction of the model, since images with no noise still differ by rounding.
const ROUNDING: f64 = 1e-5;
/// No change of seeing moves a pixel by more than this many times the model's relief.
const MOST_RELIEFS: f64 = 4.0;
/// The range of the model's own noise within the radius, in a frame's standard deviations.
const RANGE_OF_NOISE: f64 = 1.5;
/// Light is softened by this many standard deviations, and by this fraction of the relief.
const SOFTENING: [f64; 2] = [2.0, 0.02];
/// A neighbour counts towards a valley with no more than this many times the model's light, since it may be a ray.
const MOST_BESIDE_DIP: f64 = 1.2;
/// A star is undersampled if the model has this fraction of the light of 5 × 5 pixels in one, as for a FWHM under 1.8.
const UNDERSAMPLED_PEAK: f64 = 0.16;
const CORE: Core = Core { height: 0.55, lack: 0.35, outskirts: 0.55 };
/// Undersampled stars are spikes in every frame, wherever their light happens to fall, and the median loses some of it.
const UNDERSAMPLED_CORE: Core = Core { height: 0.2, lack: 0.15, outskirts: f64::INFINITY };
/// A grid is much coarser than a frame whose pixels have less than this fraction of the area of its own.
const COARSE_GRID: f64 = 0.3;
const AXES: [[isize; 2]; 2] = [[1, 0], [0, 1]];

/// What makes a pixel the core of a sharper star.
struct Core {
    /// The least of the model's light there, as a fraction of the highest beside it.
    height: f64,
    /// The least light that the pixels around must lack, as a fraction of what those beside it have gained.
    lack: f64,
    /// Those are the pixels with no more than this fraction of the highest light.
    outskirts: f64,
}

/// What makes a pixel an outlier.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The standard deviations by which it must differ, beyond either factor.
    pub sigmas: f64,
    /// The factors on the light that its neighbours suggest, above which it is a spike and below which a dip.
    pub spike: f64,
    pub dip: f64,
}

/// The level and the noise of a frame in one of its squares.
#[derive(Clone, Copy)]
pub struct SquareSky {
    pub level: f64,
    pub noise: Noise,
    /// The area of its pixels, in the mosaic's.
    pub pixel_area: f64,
}

pub struct Neighbourhood<'a, T> {
    test: &'a OutlierTest<'a, T>,
    place: [usize; 2],
    /// The pixel's standard deviation, raised where all the frames disagree even on the sky.
    sigma: f64,
    photon: f64,
    /// On a much coarser grid, how much light the model may have spread so thin that it shows no shape.
    hidden: f64,
    /// The model's range, beyond that of its noise.
    relief: f64,
    /// The level that light is counted from.
    floor: f64,
    /// What is added to any light before a ratio is taken, so that faint pixels have ratios near 1.
    softening: f64,
}

impl<'a, T: Float> Neighbourhood<'a, T> {
    pub fn new(test: &'a OutlierTest<'a, T>, place @ [x, y]: [usize; 2], sky: SquareSky, sigma: f64) -> Self {
        let near = Rect::around(place, RADIUS, test.size);
        let [lowest, highest, deviation] =
            extremes([test.medians, test.deviations], test.size.width, near, y * test.size.width + x);
        let sigma = sigma.max(SIGMAS_PER_DEVIATION * deviation);
        let sky_sigma = sky.noise.sigma.min(sigma);
        let relief = (highest - lowest - RANGE_OF_NOISE * sky_sigma).max(0.0);
        let above_sky = highest - sky.level - (0.4 + 1.5 * sky.pixel_area.sqrt()) * sky_sigma;
        let hidden = if sky.pixel_area < COARSE_GRID { 2.0 * above_sky.max(0.0) / sky.pixel_area } else { 0.0 };
        let floor = lowest.min(sky.level).max(lowest - relief);
        Self {
            test,
            place,
            sigma,
            photon: sky.noise.photon,
            hidden,
            relief,
            floor,
            softening: SOFTENING[0] * sky_sigma + SOFTENING[1] * relief,
        }
    }

    /// The frame's value and the model's, this far from the pixel. Beyond the part they are NaN.
    #[inline]
    fn at(&self, [dx, dy]: [isize; 2]) -> [f64; 2] {
        let (x, y, test) = (self.place[0].wrapping_add_signed(dx), self.place[1].wrapping_add_signed(dy), self.test);
        if x >= test.size.width || y >= test.size.height {
            return [f64::NAN; 2];
        }
        [test.values[y * test.size.width + x].into(), test.medians[y * test.size.width + x].into()]
    }

    /// The same as softened light above the floor.
    #[inline]
    fn light(&self, step: [isize; 2]) -> [f64; 2] {
        self.at(step).map(|level| if level < self.floor { self.softening } else { level - self.floor + self.softening })
    }

    /// The sum of the finite terms for the pixels within `reach`, and their number.
    fn sum(&self, reach: isize, term: impl Fn([f64; 2]) -> f64) -> [f64; 2] {
        let terms =
            (-reach..=reach).flat_map(|dy| (-reach..=reach).map(move |dx| [dx, dy])).map(|step| term(self.at(step)));
        terms.filter(|term| term.is_finite()).fold([0.0; 2], |[sum, count], term| [sum + term, count + 1.0])
    }

    pub fn is_outlier(&self, Limits { sigmas, spike, dip }: Limits) -> bool {
        let [value, model] = self.at([0, 0]);
        let excess = value - model;
        // The tail of a few photons is longer than that of normal noise.
        let noise = sigmas * self.sigma + 0.25 * sigmas * sigmas * self.photon + ROUNDING * model.abs();
        let is_gross = excess.abs() > noise + MOST_RELIEFS * self.relief;
        match excess > 0.0 {
            _ if excess.abs() <= noise + self.hidden => false,
            true => {
                (is_gross || AXES.iter().any(|axis| self.is_spike(*axis, spike, noise))) && !self.gathers_light(excess)
            }
            false => is_gross || AXES.iter().any(|axis| self.is_dip(*axis, dip, noise)),
        }
    }

    /// The frame's ratio to the model, as the geometric mean of the two pixels this far along an axis.
    fn ratio(&self, [dx, dy]: [isize; 2], distance: isize) -> f64 {
        let [[before, model_before], [after, model_after]] =
            [-distance, distance].map(|far| self.light([far * dx, far * dy]));
        (before / model_before * (after / model_after)).sqrt()
    }

    /// Whether the pixel is far above what its neighbours along an axis suggest.
    fn is_spike(&self, axis: [isize; 2], tolerance: f64, noise: f64) -> bool {
        let [light, model] = self.light([0, 0]);
        let is_above = |ratio: f64| !ratio.is_nan() && light > tolerance * ratio.max(1.0) * model + noise;
        let [before, after] = [-1, 1].map(|side| self.light(axis.map(|step| side * step))[0]);
        if !is_above(1.0) || light * light < before * after {
            return false;
        }
        let near = self.ratio(axis, 1);
        // A ratio that rises towards the pixel goes on rising, as it does at the core of a sharper star.
        is_above(near) && is_above(near * (near / self.ratio(axis, 2)).max(1.0).sqrt())
    }

    /// Whether the pixel lies in a valley between its neighbours along an axis. The light of a star has none.
    fn is_dip(&self, [dx, dy]: [isize; 2], tolerance: f64, noise: f64) -> bool {
        let [value, _] = self.at([0, 0]);
        let [[before, model_before], [after, model_after]] = [-1, 1].map(|side| self.at([side * dx, side * dy]));
        let sure = |level: f64, model: f64| {
            (level - self.floor - 3.0 * self.sigma).min(MOST_BESIDE_DIP * (model - self.floor)).max(0.0)
        };
        let between = (sure(before, model_before) * sure(after, model_after)).sqrt();
        // Even in the worst seeing, a frame has about half of the model's curvature.
        let ridge = self.light([0, 0])[1] / (self.light([-dx, -dy])[1] * self.light([dx, dy])[1]).sqrt();
        let is_ray = |side: isize| {
            let [x, y] =
                [(self.place[0], dx), (self.place[1], dy)].map(|(at, step)| at.wrapping_add_signed(side * step));
            self.test.is_too_high(y * self.test.size.width + x)
        };
        (before + after).is_finite()
            && value - self.floor < tolerance * between * ridge.sqrt() - noise
            && !is_ray(-1)
            && !is_ray(1)
    }

    /// The highest of the model's light within one pixel.
    fn peak(&self) -> f64 {
        let steps = (-1..=1).flat_map(|dy| (-1..=1).map(move |dx| [dx, dy]));
        steps.map(|step| self.at(step)[1] - self.floor).fold(0.0, f64::max)
    }

    /// Whether the pixel is the core of a star that is sharper in this frame, with light that the pixels around it lack.
    fn gathers_light(&self, excess: f64) -> bool {
        let (peak, own) = (self.peak(), self.at([0, 0])[1] - self.floor);
        if self.relief == 0.0 || own < UNDERSAMPLED_CORE.height * peak {
            return false;
        }
        let ([inner, inner_count], [all, count]) =
            (self.sum(2, |[_, model]| model), self.sum(RADIUS as isize, |[_, model]| model));
        let star = inner - inner_count * (all - inner) / (count - inner_count);
        let core = if peak > UNDERSAMPLED_PEAK * (inner - inner_count * self.floor) { UNDERSAMPLED_CORE } else { CORE };
        // A frame of worse seeing lacks light too, but in the core.
        let outskirts = self.floor + core.outskirts * peak;
        let [lack, _] =
            self.sum(RADIUS as isize, |[value, model]| if model <= outskirts { (model - value).max(0.0) } else { 0.0 });
        let [gain, _] = self.sum(1, |[value, model]| (value - model).max(0.0));
        excess <= star && own >= core.height * peak && lack > core.lack * gain
    }

    /// Whether the pixel is in the core of a source.
    pub fn is_in_core(&self) -> bool {
        let own = self.at([0, 0])[1] - self.floor;
        // Where the rays of several frames meet, the model has a peak that this frame's other pixels know nothing of.
        let lit = [[1, 0], [-1, 0], [0, 1], [0, -1]]
            .into_iter()
            .filter(|step| self.at(*step)[0] - self.floor > 3.0 * self.sigma);
        own > 5.0 * self.sigma && own > 0.7 * self.relief && lit.count() >= 3
    }

    /// What the frame would have had here, going by its good neighbours, if that is not what the other frames have.
    ///
    /// Leaving out part of a star would give that part the seeing of the other frames, and so change the star's flux.
    pub fn estimate(&self, is_good: &dyn Fn([isize; 2]) -> bool) -> Option<f64> {
        // The wings of a star are to be followed too, so only their noise softens them.
        Self { softening: self.softening - SOFTENING[1] * self.relief + ROUNDING * self.relief, ..*self }
            .interpolated(is_good)
    }

    fn interpolated(&self, is_good: &dyn Fn([isize; 2]) -> bool) -> Option<f64> {
        let [_, model] = self.light([0, 0]);
        if model - self.softening < 2.0 * self.softening {
            return None;
        }
        let along = |[dx, dy]: [isize; 2]| {
            let ratio = |far: isize| {
                let are_good = is_good([far * dx, far * dy]) && is_good([-far * dx, -far * dy]);
                Some(self.ratio([dx, dy], far)).filter(|ratio| are_good && ratio.is_normal())
            };
            // The logarithm of the ratio of two Gaussians is a parabola.
            let near = ratio(1)?;
            Some(near.ln() + ratio(2).map_or(0.0, |far| (near / far).ln() / 3.0))
        };
        let found: Vec<f64> = AXES.into_iter().filter_map(along).collect();
        let light = model * (found.iter().sum::<f64>() / found.len() as f64).exp();
        ((light - model).abs() > 3.0 * self.sigma).then_some(light - self.softening + self.floor)
    }
}

/// The lowest and the highest median in a box of up to 8 columns, and its least deviation. `centre` is a pixel of the box
/// that is not NaN.
fn extremes<T: Real>([medians, deviations]: [&[T]; 2], width: usize, near: Rect, centre: usize) -> [f64; 3] {
    dispatch!(auto_level(), simd => {
        let [mut lowest, mut highest, mut least] = [medians[centre], medians[centre], deviations[centre]].map(|own| f64x8::splat(simd, own.into()));
        for first in near.rows().map(|y| y * width + near.left) {
            let [median, deviation] = match first + 8 <= medians.len() {
                true => [widened(simd, &medians[first..first + 8]), widened(simd, &deviations[first..first + 8])],
                false => [medians, deviations].map(|all| f64x8::from_fn(simd, |at| all[(first + at).min(all.len() - 1)].into())),
            };
            lowest = median.simd_lt(lowest).select(median, lowest);
            highest = median.simd_gt(highest).select(median, highest);
            least = deviation.simd_lt(least).select(deviation, least);
        }
        let mut found = [lowest[0], highest[0], least[0]];
        for at in 1..near.width() {
            found = [found[0].min(lowest[at]), found[1].max(highest[at]), found[2].min(least[at])];
        }
        found
    })
}
