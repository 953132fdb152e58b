//! The ratios of the fluxes of the sources that two frames share in a window.
//!
//! A source is summed in a box, less the level of a ring around that box, so the frames' skies do not enter the ratio.

use super::windows::Layer;
use crate::stack::mosaic::robust;
use crate::{Rect, Size};

/// The most sources that are taken from one window.
const MOST_SOURCES: usize = 32;
/// A sum must be this many times its error.
const LEAST_SIGNAL_TO_NOISE: f64 = 8.0;
/// Seeing may move this fraction of the light of the sources in a ring across its borders.
const LEAKAGE: f64 = 0.1;
/// A ray has this many times the light that the other frame has near it, and that its own frame has around it.
const RAY_CONTRAST: f64 = 4.0;
/// A ray of less than this fraction of the source's peak does no harm.
const FAINTEST_RAY: f64 = 0.05;
/// A box that holds a pixel this many times as high as its peak cuts through a brighter source.
const BRIGHTER: f64 = 1.5;
/// The pixels give even a point about this width.
const UNRESOLVED: f64 = 1.5;

#[derive(Clone, Copy)]
pub struct SharedSource {
    /// The logarithm of its flux in the first frame over that in the second.
    pub ratio: f64,
    /// The highest pixel in its box, above the sky, in each frame.
    pub heights: [f64; 2],
    pub signal_to_noise: f64,
    /// How much the ratio would change if the sources in the ring were taken for sky.
    pub crowding: f64,
    /// Its full width at half maximum, in the frame where that is larger.
    pub width: f64,
}

/// Two layers of one window.
struct Pair<'a> {
    size: Size,
    images: [&'a [f64]; 2],
    /// The level of each, and how far its noise reaches.
    skies: [(f64, f64); 2],
}

/// The brightest sources whose boxes, of this `radius`, lie in both layers. Noise is alike over `correlation` pixels.
pub fn shared_sources(layers: [&Layer; 2], radius: usize, correlation: f64) -> Vec<SharedSource> {
    let shared = layers[0].bounds.intersection(layers[1].bounds);
    let mut pair = Pair { size: layers[0].size, images: layers.map(|layer| layer.plane(0)), skies: Default::default() };
    let pixels: Vec<usize> = pair.valid_in(shared).collect();
    let [Some(first), Some(second)] = pair.skies_in(&pixels) else { return Vec::new() };
    pair.skies = [first, second];

    // A ray is in one frame only, so a peak is as high as the lower of the two.
    let height = |index: usize| pair.light(0, index).min(pair.light(1, index));
    let is_peak = |index: &usize| {
        (0..2).all(|own| pair.light(own, *index) > pair.skies[own].1)
            && pair.valid_in(pair.around(*index, 1)).all(|other| height(other) <= height(*index))
            && pair.around(*index, radius).intersection(shared).size() == Size::new(2 * radius + 1, 2 * radius + 1)
    };
    let mut peaks: Vec<usize> = pixels.iter().copied().filter(is_peak).collect();
    peaks.sort_by(|one, other| height(*other).total_cmp(&height(*one)));
    let mut taken = Vec::<usize>::new();
    for peak in peaks {
        if taken.len() < MOST_SOURCES
            && !taken.iter().any(|other| pair.around(*other, radius).meets(pair.around(peak, 0)))
        {
            taken.push(peak);
        }
    }
    taken.into_iter().filter_map(|peak| pair.measure(peak, radius, correlation)).collect()
}

impl Pair<'_> {
    fn around(&self, index: usize, reach: usize) -> Rect {
        Rect::around([index % self.size.width, index / self.size.width], reach, self.size)
    }

    fn valid_in(&self, rect: Rect) -> impl Iterator<Item = usize> {
        let all = rect.rows().flat_map(move |y| rect.columns().map(move |x| y * self.size.width + x));
        all.filter(|index| (self.images[0][*index] + self.images[1][*index]).is_finite())
    }

    fn skies_in(&self, pixels: &[usize]) -> [Option<(f64, f64)>; 2] {
        self.images.map(|image| robust::level_and_reach(&pixels.iter().map(|index| image[*index]).collect::<Vec<_>>()))
    }

    fn light(&self, frame: usize, index: usize) -> f64 {
        self.images[frame][index] - self.skies[frame].0
    }

    fn measure(&self, peak: usize, radius: usize, correlation: f64) -> Option<SharedSource> {
        let (inner, outer) = (self.around(peak, radius), self.around(peak, radius + radius.div_ceil(2)));
        let (within, ring): (Vec<usize>, Vec<usize>) =
            self.valid_in(outer).partition(|index| inner.meets(self.around(*index, 0)));
        let [Some(first), Some(second)] = self.skies_in(&ring) else { return None };
        let own = Pair { skies: [first, second], ..*self };
        let heights = [0, 1].map(|frame| own.light(frame, peak));
        let is_ray = |frame: usize, index: usize| {
            let (other, light) = (1 - frame, own.light(frame, index));
            let near = || own.valid_in(own.around(index, 1)).map(|near| own.light(other, near)).fold(0.0, f64::max);
            // The wings of the wider star outshine those of the other too, but they are smooth.
            let around = || {
                let pixels = own.valid_in(own.around(index, (2.0 * correlation).round() as usize));
                robust::median(&mut pixels.map(|near| own.light(frame, near)).collect::<Vec<_>>()).unwrap_or(0.0)
            };
            let excess = light - own.skies[frame].1;
            excess > FAINTEST_RAY * heights[frame]
                && excess / heights[frame] > RAY_CONTRAST * near() / heights[other]
                && excess > RAY_CONTRAST * around()
        };
        let [within, ring] = [within, ring]
            .map(|pixels| pixels.into_iter().filter(|own| !is_ray(0, *own) && !is_ray(1, *own)).collect::<Vec<_>>());

        let highest = [0, 1].map(|frame| within.iter().map(|index| own.light(frame, *index)).fold(0.0, f64::max));
        if (0..2).all(|frame| highest[frame] > BRIGHTER * heights[frame]) {
            return None;
        }

        let of_frame = |frame: usize| {
            let sum = |pixels: &[usize]| pixels.iter().map(|index| own.light(frame, *index)).sum::<f64>();
            let ring_light = sum(&ring) * within.len() as f64 / ring.len() as f64;
            // The sky's own error, and neighbours' shared noise, about double that of independent pixels.
            let noise = 2.0 * correlation * own.skies[frame].1 / robust::KEPT_SIGMAS * (within.len() as f64).sqrt();
            let core = within.iter().filter(|index| own.light(frame, **index) > 0.5 * heights[frame]).count();
            let (flux, squared_width) = (sum(&within), 4.0 * core as f64 / std::f64::consts::PI);
            let width = (squared_width - UNRESOLVED.powi(2)).max(0.0).sqrt();
            [flux, noise.hypot(LEAKAGE * ring_light) / flux, ring_light / flux, width]
        };
        let [[flux, error, in_ring, width], [other_flux, other_error, other_in_ring, other_width]] =
            [0, 1].map(of_frame);
        let signal_to_noise = error.hypot(other_error).recip();
        (flux > 0.0 && other_flux > 0.0 && signal_to_noise >= LEAST_SIGNAL_TO_NOISE).then(|| SharedSource {
            ratio: (flux / other_flux).ln(),
            heights: highest,
            signal_to_noise,
            crowding: other_in_ring - in_ring,
            width: width.max(other_width),
        })
    }
}
