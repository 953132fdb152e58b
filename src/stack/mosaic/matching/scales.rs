//! Putting frames onto one flux scale, by the sources that they share.
//!
//! A source is summed in a box that holds it in any seeing, less the level of a ring around that box. So neither the
//! frames' skies nor their seeing enter the ratio of two sums.

use std::collections::BTreeMap;

use super::links::Links;
use super::windows::{Evidence, Layer, Search};
use crate::stack::mosaic::layers::warp_level;
use crate::stack::mosaic::reading::FramePart;
use crate::stack::mosaic::{PlacedFrame, robust};
use crate::{Options, Rect, Result, Size};

/// How far a source's box reaches from its peak, in pixels of the coarsest frame, and the least and most on the target.
const RADIUS: f64 = 8.0;
const RADII: [usize; 2] = [3, 64];
/// A window's side over that radius.
const WINDOW_RADII: usize = 16;
const ROUNDS: usize = 32;
/// The most sources that are taken from one window.
const MOST_SOURCES: usize = 32;
/// A sum must be this many times its noise. Beyond the second ratio, other errors are taken to be the larger.
const SIGNAL_TO_NOISE: [f64; 2] = [8.0, 100.0];

/// For each frame, the first one that shared sources join it to, which may be itself, and the factor onto that one's scale.
pub fn scales(frames: &[PlacedFrame<'_>], target: Size, options: &Options) -> Result<Vec<(usize, f64)>> {
    let coarsest = frames.iter().map(|placed| placed.footprint.pixel_area).fold(0.0, f64::max).sqrt();
    let radius = ((RADIUS * coarsest).round() as usize).clamp(RADII[0], RADII[1]);
    // For each pair of frames, the logarithm of each source's ratio, with its weight.
    let mut ratios = BTreeMap::<[usize; 2], Vec<[f64; 2]>>::new();
    let planes = frames[0].frame.planes;
    for plane in (planes / 10..planes).step_by(planes.div_ceil(5)) {
        let warp = |placed: &PlacedFrame<'_>, part: Rect, window: Rect| {
            options.check_progress()?;
            let pixels = FramePart::<f64>::read(&placed.frame, plane..plane + 1, part)?;
            let (geometry, mut levels) = (placed.frame.geometry(part, window)?, vec![0f64; window.pixels()]);
            warp_level(pixels.unweighted(false)?, &geometry.with_plain_pixels(), options, &mut levels, None)?;
            Ok(levels)
        };
        Search { frames, target, side: WINDOW_RADII * radius, rounds: ROUNDS, warp: &warp }.run(&mut |layers| {
            let found = ratios_of_sources(layers, radius, coarsest.max(1.0));
            if found.is_empty() {
                return Evidence::None;
            }
            let (pair, sign) = match layers.map(|layer| layer.frame) {
                [first, second] if first < second => ([first, second], 1.0),
                [first, second] => ([second, first], -1.0),
            };
            ratios.entry(pair).or_default().extend(found.iter().map(|[ratio, weight]| [sign * ratio, *weight]));
            Evidence::Enough
        })?;
    }

    let (mut links, level) = (Links::default(), [1.0, 0.0, 0.0]);
    for (pair, mut ratios) in ratios {
        let [ratio, weight] = robust::weighted_median(&mut ratios);
        links.0.entry(pair).or_default().add(ratio, [level; 2], weight);
    }
    let solution = links.solve(&vec![[level, [0.0; 3], [0.0; 3]]; frames.len()], &[]);
    let mut groups = links.groups(frames.len());
    let logarithm = |frame: usize| solution[frame].map_or(0.0, |terms| terms[0]);
    let firsts = (0..frames.len()).map(|frame| (frame, groups.first_of(frame)));
    Ok(firsts.map(|(frame, first)| (first, (logarithm(first) - logarithm(frame)).exp())).collect())
}

/// For the brightest sources that two layers share, the logarithm of the first's flux over the second's, and its weight.
/// Noise is alike over `correlation` pixels.
fn ratios_of_sources(layers: [&Layer; 2], radius: usize, correlation: f64) -> Vec<[f64; 2]> {
    let (size, shared) = (layers[0].size, layers[0].bounds.intersection(layers[1].bounds));
    let images = layers.map(|layer| layer.plane(0));
    let valid_in = |rect: Rect| {
        let all = rect.rows().flat_map(move |y| rect.columns().map(move |x| y * size.width + x));
        all.filter(|index| (images[0][*index] + images[1][*index]).is_finite())
    };
    let level_of = |image: &[f64], pixels: &[usize]| {
        robust::level_and_reach(&pixels.iter().map(|index| image[*index]).collect::<Vec<_>>())
    };
    let around = |index: usize, reach: usize| {
        let (x, y) = (index % size.width, index / size.width);
        Rect::new(x..x + 1, y..y + 1).widened(reach, size)
    };

    let pixels: Vec<usize> = valid_in(shared).collect();
    let [Some(first), Some(second)] = images.map(|image| level_of(image, &pixels)) else { return Vec::new() };
    // A ray is in one frame only, so a peak is as high as the lower of the two.
    let height = |index: usize| (images[0][index] - first.0).min(images[1][index] - second.0);
    let is_peak = |index: &usize| {
        images[0][*index] > first.0 + first.1
            && images[1][*index] > second.0 + second.1
            && valid_in(around(*index, radius.div_ceil(4))).all(|other| height(other) <= height(*index))
            && around(*index, radius).intersection(shared).size() == Size::new(2 * radius + 1, 2 * radius + 1)
    };
    let mut peaks: Vec<usize> = pixels.iter().copied().filter(is_peak).collect();
    peaks.sort_by(|one, other| height(*other).total_cmp(&height(*one)));

    let (mut taken, mut ratios) = (Vec::<Rect>::new(), Vec::new());
    for peak in peaks {
        let inner = around(peak, radius);
        if taken.len() == MOST_SOURCES || taken.iter().any(|other| other.meets(around(peak, 0))) {
            continue;
        }
        taken.push(inner);
        let ring = valid_in(around(peak, radius + radius.div_ceil(2))).filter(|index| !inner.meets(around(*index, 0)));
        let (ring, within): (Vec<usize>, Vec<usize>) = (ring.collect(), valid_in(inner).collect());
        let measured = images.map(|image| {
            let (sky, reach) = level_of(image, &ring)?;
            let flux: f64 = within.iter().map(|index| image[*index] - sky).sum();
            // The sky's own error, and neighbours' shared noise, about double that of independent pixels.
            let noise = 2.0 * correlation * reach / robust::KEPT_SIGMAS * (within.len() as f64).sqrt();
            (flux > 0.0).then_some([flux, noise / flux])
        });
        if let [Some([own, own_error]), Some([other, other_error])] = measured {
            let signal_to_noise = own_error.hypot(other_error).recip();
            if signal_to_noise >= SIGNAL_TO_NOISE[0] {
                ratios.push([(own / other).ln(), signal_to_noise.min(SIGNAL_TO_NOISE[1]).powi(2)]);
            }
        }
    }
    ratios
}
