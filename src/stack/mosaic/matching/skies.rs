//! Levelling frames' skies by a level or a plane each.
//!
//! Frames are compared pixel by pixel, so stars and nebulae cancel and rays are outliers. The terms of a frame's
//! correction are warped along with its values, so the fit holds for any geometry and mask.

use super::links::{Links, TERMS, Terms};
use super::windows::{Evidence, Layer, Search};
use crate::stack::mosaic::layers::warp_level;
use crate::stack::mosaic::reading::FramePart;
use crate::stack::mosaic::{PlacedFrame, SQUARE, SkyLevels, robust};
use crate::{Options, Rect, Result, Size};

/// The rounds of the [`Search`] for levels, and for planes, whose slopes need windows all over each overlap.
const ROUNDS: [usize; 2] = [16, 128];
/// A comparison of fewer pixels than this does not count as joining its frames.
const JOINING_PIXELS: usize = 256;

/// The sky to take off each frame: a level, or with `order` 1 a plane. On the target, the levels of joined frames add up
/// to 0, and so do their slopes. A frame that meets no other has no sky.
pub fn skies(
    frames: &[PlacedFrame<'_>],
    order: usize,
    target: Size,
    options: &Options,
) -> Result<Vec<Option<SkyLevels>>> {
    let terms = 1 + 2 * order;
    let mut found = vec![Vec::new(); frames.len()];
    for plane in 0..frames[0].frame.planes {
        let mut comparison = SkyComparison::new(frames.len(), terms);
        let warp = |placed: &PlacedFrame<'_>, part, window| layer(placed, [part, window], plane, terms, options);
        Search { frames, target, side: SQUARE, margin: 0, rounds: ROUNDS[order], warp: &warp }
            .run(&mut |layers| comparison.compare(layers))?;
        found.iter_mut().zip(comparison.solve()).for_each(|(found, own)| found.push(own));
    }
    let sky = |(planes, placed): (Vec<Option<Terms>>, &PlacedFrame<'_>)| {
        let Size { width, height } = placed.frame.size();
        let corners = |[level, x, y]: Terms| [level - x - y, level + x - y, level - x + y, level + x + y];
        let levels = planes.iter().flat_map(|own| corners(own.unwrap_or_default()).into_iter().take(1 + 3 * order));
        let sky =
            SkyLevels::new(levels.collect(), Size::new(1 + order, 1 + order), [0.0; 2], [width as f64, height as f64]);
        planes.iter().any(Option::is_some).then_some(sky).transpose()
    };
    found.into_iter().zip(frames).map(sky).collect()
}

/// Part of a frame on a window: its levels, and then its terms. They are 1, and x and y from −1 to 1 across the frame.
fn layer(
    placed: &PlacedFrame<'_>,
    [part, window]: [Rect; 2],
    plane: usize,
    terms: usize,
    options: &Options,
) -> Result<Vec<f64>> {
    options.check_progress()?;
    let (frame, size) = (&placed.frame, placed.frame.size());
    let mut pixels = FramePart::<f64>::read_with_sky(frame, plane..plane + 1, part)?;
    let across = |at: usize, side: usize| (2 * at + 1) as f64 / side as f64 - 1.0;
    for term in 0..terms {
        for (index, (x, y)) in part.rows().flat_map(|y| part.columns().map(move |x| (x, y))).enumerate() {
            let value = [1.0, across(x, size.width), across(y, size.height)][term];
            pixels.values.push(if pixels.values[index].is_finite() { value } else { f64::NAN });
        }
    }
    pixels.variance.clear();
    pixels.apply_areas(frame);
    let mut planes = vec![0f64; (1 + terms) * window.pixels()];
    warp_level(
        pixels.unweighted(false)?,
        &frame.geometry(part, window)?.with_plain_pixels(),
        options,
        &mut planes,
        None,
    )?;
    Ok(planes)
}

/// The comparisons of one plane.
struct SkyComparison {
    terms: usize,
    links: Links,
    /// For each frame, what its terms add to the level on the target and to its two slopes there, and the number of
    /// pixels in the box that this was measured in.
    effects: Vec<([Terms; TERMS], usize)>,
    /// The sums of the squares of the differences, and of their scatter about each window's own plane.
    squares: [f64; 2],
}

impl SkyComparison {
    fn new(frames: usize, terms: usize) -> Self {
        Self { terms, links: Links::default(), effects: vec![Default::default(); frames], squares: [0.0; 2] }
    }

    fn compare(&mut self, layers: [&Layer; 2]) -> Evidence {
        let (size, shared) = (layers[0].size, layers[0].bounds.intersection(layers[1].bounds));
        let difference =
            |x: usize, y: usize| layers[0].plane(0)[y * size.width + x] - layers[1].plane(0)[y * size.width + x];
        let places = shared.rows().flat_map(|y| shared.columns().map(move |x| (x, y)));
        let places: Vec<_> = places.filter(|(x, y)| difference(*x, *y).is_finite()).collect();
        let [along, down] = if self.terms > 1 { slopes(shared, &difference) } else { [0.0; 2] };
        let flattened: Vec<f64> =
            places.iter().map(|&(x, y)| difference(x, y) - along * x as f64 - down * y as f64).collect();
        let Some((middle, reach)) = robust::level_and_reach(&flattened) else { return Evidence::None };

        let link = self.links.0.entry(layers.map(|layer| layer.frame)).or_default();
        for (&(x, y), flat) in places.iter().zip(&flattened).filter(|(_, flat)| (**flat - middle).abs() <= reach) {
            let terms = layers.map(|layer| {
                std::array::from_fn(
                    |term| if term < self.terms { layer.plane(1 + term)[y * size.width + x] } else { 0.0 },
                )
            });
            link.add(difference(x, y), terms, 1.0);
            self.squares = [self.squares[0] + difference(x, y).powi(2), self.squares[1] + (flat - middle).powi(2)];
        }
        layers.into_iter().for_each(|layer| self.measure_effects(layer));
        if places.len() >= JOINING_PIXELS { Evidence::Enough } else { Evidence::Slight }
    }

    fn measure_effects(&mut self, layer: &Layer) {
        let (effects, measured) = &mut self.effects[layer.frame];
        if *measured >= layer.bounds.pixels() {
            return;
        }
        *measured = layer.bounds.pixels();
        let mut gains: Vec<f64> = layer.plane(1).iter().copied().filter(|gain| gain.is_finite()).collect();
        effects[0][0] = robust::median(&mut gains).unwrap_or(1.0);
        let [_, along, down] = effects;
        for (term, (along, down)) in along.iter_mut().zip(down).enumerate().take(self.terms).skip(1) {
            [*along, *down] = slopes(layer.bounds, &|x, y| layer.plane(1 + term)[y * layer.size.width + x]);
        }
    }

    fn solve(&self) -> Vec<Option<Terms>> {
        // A thin overlap says little of the slope across it. Slopes are expected to be no larger than the differences.
        let ratio = if self.squares[0] > 0.0 { self.squares[1] / self.squares[0] } else { 0.0 };
        let common: Vec<_> = self.effects.iter().map(|(effects, _)| *effects).collect();
        let damping =
            common.iter().map(|effects| [0.0, 1.0, 1.0].map(|is_slope| is_slope * ratio * effects[0][0].powi(2)));
        self.links.solve(&common, &damping.collect::<Vec<_>>())
    }
}

/// The slopes of an image along and down a box, from pairs of finite pixels that lie a quarter of the box apart.
fn slopes(rect: Rect, at: &dyn Fn(usize, usize) -> f64) -> [f64; 2] {
    [[rect.width().div_ceil(4), 0], [0, rect.height().div_ceil(4)]].map(|[along, down]| {
        let places = (rect.top..rect.bottom - down).flat_map(|y| (rect.left..rect.right - along).map(move |x| (x, y)));
        let steps: Vec<f64> =
            places.map(|(x, y)| at(x + along, y + down) - at(x, y)).filter(|step| step.is_finite()).collect();
        robust::level(&steps).unwrap_or(0.0) / (along + down) as f64
    })
}
