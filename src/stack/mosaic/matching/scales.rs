//! Putting frames onto one flux scale, by the sources that they share.

use std::collections::BTreeMap;

use super::links::{Groups, Links};
use super::sources::{SharedSource, shared_sources};
use super::windows::{Evidence, Search};
use crate::stack::mosaic::layers::warp_level;
use crate::stack::mosaic::reading::FramePart;
use crate::stack::mosaic::{PlacedFrame, robust};
use crate::{Options, Rect, Result, Size};

/// How far a source's box reaches from its peak at first, in pixels of the coarsest frame; and the least and the most on
/// the target.
const RADIUS: f64 = 8.0;
const RADII: [usize; 2] = [3, 96];
/// A box that reaches this many times a star's width holds over 99% of a Moffat profile with β = 3.
const RADIUS_IN_WIDTHS: f64 = 3.0;
/// A window's side over the radius.
const WINDOW_RADII: usize = 12;
const ROUNDS: usize = 32;
/// The error of even the brightest source's ratio.
const LEAST_ERROR: f64 = 0.001;
/// A source may be saturated if its peak is over this fraction of the highest in its frame.
const SATURATED: f64 = 0.5;
/// Fewer sources than this cannot overrule the brighter ones.
const LEAST_SOURCES: usize = 3;
/// A scale is in doubt if it may be off by this fraction.
const DOUBTFUL: f64 = 0.02;

/// How one frame is put onto the scale of another.
pub struct Scale {
    /// The first frame that shared sources join it to, which may be itself.
    pub reference: usize,
    pub factor: f64,
    /// Whether its sources disagree, are crowded, or are too wide to be measured whole.
    pub is_in_doubt: bool,
}

/// The sources of each pair of frames, the lower number first.
type Sources = BTreeMap<[usize; 2], Vec<SharedSource>>;

pub fn scales(frames: &[PlacedFrame<'_>], target: Size, options: &Options) -> Result<Vec<Scale>> {
    let coarsest = frames.iter().map(|placed| placed.footprint.pixel_area).fold(0.0, f64::max).sqrt();
    let within_limits = |radius: f64| (radius.round() as usize).clamp(RADII[0], RADII[1]);
    let find = |radius: usize| sources(frames, (target, options), radius, coarsest.max(1.0));
    let width = |sources: &Vec<SharedSource>| median_of(sources, |source| source.width);
    let firsts = |sources: &Sources| Groups::of_pairs(frames.len(), sources.keys()).firsts();
    let mut radius = within_limits(RADIUS * coarsest);
    let mut found = find(radius)?;
    let needed = within_limits(RADIUS_IN_WIDTHS * found.values().map(width).fold(0.0, f64::max));
    if needed > radius {
        // Larger boxes may not fit the overlaps, or may drown faint sources.
        let wider = find(needed)?;
        if firsts(&wider) == firsts(&found) {
            (radius, found) = (needed, wider);
        }
    }

    let (mut links, level) = (Links::default(), [1.0, 0.0, 0.0]);
    let mut is_sure = vec![false; frames.len()];
    for (pair, sources) in &found {
        let [ratio, error] = unsaturated_ratio(sources);
        links.0.entry(*pair).or_default().add(ratio, [level; 2], error.powi(-2));
        let crowding = median_of(sources, |source| source.crowding);
        let is_good = error.hypot(crowding) < DOUBTFUL && radius as f64 >= 2.0 * width(sources);
        pair.iter().for_each(|frame| is_sure[*frame] |= is_good);
    }
    let solution = links.solve(&vec![[level, [0.0; 3], [0.0; 3]]; frames.len()], &[]);
    let logarithm = |frame: usize| solution[frame].map_or(0.0, |terms| terms[0]);
    let scale = |(frame, reference): (usize, usize)| Scale {
        reference,
        factor: (logarithm(reference) - logarithm(frame)).exp(),
        is_in_doubt: frame != reference && !is_sure[frame],
    };
    Ok(firsts(&found).into_iter().enumerate().map(scale).collect())
}

fn median_of(sources: &[SharedSource], property: fn(&SharedSource) -> f64) -> f64 {
    robust::median(&mut sources.iter().map(property).collect::<Vec<_>>()).unwrap_or(0.0)
}

/// The ratio of all the sources, or if that disagrees with those which cannot be saturated, theirs.
fn unsaturated_ratio(sources: &[SharedSource]) -> [f64; 2] {
    let limits = [0, 1].map(|frame| SATURATED * sources.iter().map(|own| own.heights[frame]).fold(0.0, f64::max));
    let mut lower = sources.to_vec();
    lower.retain(|source| (0..2).all(|frame| source.heights[frame] < limits[frame]));
    let of_all = ratio_of(sources);
    let of_lower = (lower.len() >= LEAST_SOURCES).then(|| ratio_of(&lower));
    of_lower.filter(|[ratio, error]| (ratio - of_all[0]).abs() > 2.0 * error).unwrap_or(of_all)
}

/// The logarithm of the ratio that these sources show, and its error.
fn ratio_of(sources: &[SharedSource]) -> [f64; 2] {
    let error = |source: &SharedSource| source.signal_to_noise.recip().hypot(LEAST_ERROR);
    // With milder weights, one bright source cannot outvote the rest.
    let mut ratios: Vec<_> = sources.iter().map(|source| [source.ratio, error(source).recip()]).collect();
    let middle = robust::weighted_median(&mut ratios);
    ratios.iter_mut().for_each(|[own, _]| *own = (*own - middle).abs());
    let scatter = robust::SIGMAS_PER_MAD * robust::weighted_median(&mut ratios);
    let kept = sources.iter().filter(|source| (source.ratio - middle).abs() <= 2.0 * error(source).max(scatter));
    let [sum, weight] = kept.fold([0.0; 2], |[sum, weight], source| {
        let own = error(source).powi(-2);
        [sum + own * source.ratio, weight + own]
    });
    [sum / weight, (scatter / (sources.len() as f64).sqrt()).max(weight.sqrt().recip())]
}

fn sources(
    frames: &[PlacedFrame<'_>],
    (target, options): (Size, &Options),
    radius: usize,
    correlation: f64,
) -> Result<Sources> {
    let (mut all, planes) = (Sources::new(), frames[0].frame.planes);
    for plane in (planes / 10..planes).step_by(planes.div_ceil(5)) {
        let warp = |placed: &PlacedFrame<'_>, part: Rect, window: Rect| {
            options.check_progress()?;
            let pixels = FramePart::<f64>::read(&placed.frame, plane..plane + 1, part)?;
            let (geometry, mut levels) = (placed.frame.geometry(part, window)?, vec![0f64; window.pixels()]);
            warp_level(pixels.unweighted(false)?, &geometry.with_plain_pixels(), options, &mut levels, None)?;
            Ok(levels)
        };
        let search =
            Search { frames, target, side: WINDOW_RADII * radius, margin: radius, rounds: ROUNDS, warp: &warp };
        search.run(&mut |mut layers| {
            layers.sort_by_key(|layer| layer.frame);
            let found = shared_sources(layers, radius, correlation);
            if found.is_empty() {
                return Evidence::None;
            }
            all.entry(layers.map(|layer| layer.frame)).or_default().extend(found);
            Evidence::Enough
        })?;
    }
    Ok(all)
}
