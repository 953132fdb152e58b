//! Choosing which grid's pixels to map, when a transform is known in both directions.
//!
//! Mapping the source keeps its flux to rounding whatever the transform does, and tells where lost flux went. Mapping
//! the target does so only where no pixel has to be split, but spends nothing on source pixels that miss the target.
//! A few hundred points of each grid are mapped to see which case a job is.

use super::plane::{Bounds, Point, distance, midpoint};
use super::sky::BOW;
use super::{GeometryOptions, PixelShape, Wrap};
use crate::simd::auto_level;
use crate::{Size, Transform};

/// A target is small with less than this fraction of the source's pixels, and a cutout with less of it in view.
const SMALL: f64 = 0.25;
/// The number of probes along each side of a grid.
const SIDE: usize = 17;
/// A probe that misses the middle of its neighbours by this fraction of their distance marks a seam or a pole.
const JUMP: f64 = 1.0 / 16.0;

impl GeometryOptions<'_> {
    /// Whether to map the target's pixels by `backward`, in place of the source's by `forward`. Both transforms work
    /// in pixels of these sizes, and either is `None` if it cannot be had. The first row that fits decides:
    ///
    /// | case | mapped |
    /// | --- | --- |
    /// | the field [`backward`](Self::backward) is set | as it says |
    /// | shaped pixels or a periodic axis | the source |
    /// | only one transform is given | by that one |
    /// | the whole source has an image, and the target has at least a quarter as many pixels | the source |
    /// | part of the target has no image | the source |
    /// | under a quarter of the source lands on the target | the target |
    /// | no target pixel bows or lies on a seam or pole | the target |
    /// | `forward` fails within the target, as an inverse found by iteration can | the target |
    /// | any other | the source |
    #[doc(hidden)]
    pub fn maps_backward(
        &self,
        forward: Option<&Transform<'_>>,
        backward: Option<&Transform<'_>>,
        source: Size,
        target: Size,
    ) -> bool {
        let needs_forward =
            !matches!(self.pixels, PixelShape::Whole) || self.wrap != Wrap::None || self.periods != [None; 2];
        match (self.backward, forward, backward) {
            (Some(asked), ..) => asked,
            _ if needs_forward => false,
            (None, Some(forward), Some(backward)) => target_is_better(forward, backward, source, target),
            (None, _, backward) => backward.is_some(),
        }
    }
}

fn target_is_better(forward: &Transform<'_>, backward: &Transform<'_>, source: Size, target: Size) -> bool {
    let pixels = |size: Size| size.width as f64 * size.height as f64;
    let on_target = images(forward, &probes(source));
    if are_finite(&on_target) && pixels(target) >= SMALL * pixels(source) {
        return false;
    }
    let on_source = images(backward, &probes(target));
    let is_cutout = (within(target, &on_target).len() as f64) < SMALL * on_target.len() as f64;
    let forward_fails = || !are_finite(&on_target) && !are_finite(&images(forward, &within(source, &on_source)));
    are_finite(&on_source) && (is_cutout || are_straight(&on_source, target) || forward_fails())
}

/// The distance between probes along each axis. They keep a quarter pixel inside the rim, which may be the sky's edge.
fn steps(size: Size) -> Point {
    [size.width, size.height].map(|side| (side as f64 - 0.5) / (SIDE - 1) as f64)
}

/// Evenly spaced points of a grid, row by row.
fn probes(size: Size) -> Vec<Point> {
    let [across, down] = steps(size);
    (0..SIDE * SIDE).map(|index| [0.25 + (index % SIDE) as f64 * across, 0.25 + (index / SIDE) as f64 * down]).collect()
}

fn images(transform: &Transform<'_>, points: &[Point]) -> Vec<Point> {
    let (mut xs, mut ys): (Vec<f64>, Vec<f64>) = points.iter().map(|[x, y]| (*x, *y)).unzip();
    if !points.is_empty() {
        transform.map_points(auto_level(), &mut xs, &mut ys);
    }
    xs.into_iter().zip(ys).map(Point::from).collect()
}

fn are_finite(points: &[Point]) -> bool {
    points.as_flattened().iter().all(|coordinate| coordinate.is_finite())
}

fn within(size: Size, points: &[Point]) -> Vec<Point> {
    let grid = Bounds { low: [0.0; 2], high: [size.width as f64, size.height as f64] };
    points.iter().copied().filter(|point| grid.contains(Bounds { low: *point, high: *point })).collect()
}

/// Whether the images of a grid's probes show no jump, and too little bending for any pixel to need splitting.
fn are_straight(images: &[Point], size: Size) -> bool {
    let [across, down] = steps(size);
    [([1, 0], across), ([0, 1], down), ([1, 1], across.min(down))].into_iter().all(|([right, below], step)| {
        let offset = below * SIDE + right;
        let mut middles = (below..SIDE - below).flat_map(|y| (right..SIDE - right).map(move |x| y * SIDE + x));
        middles.all(|middle| {
            let (before, after) = (images[middle - offset], images[middle + offset]);
            let miss = distance(images[middle], midpoint(before, after));
            // Bowing grows as the square of a length. A quarter of the tolerance allows for sharper bends between probes.
            miss < JUMP * distance(before, after) && miss / (2.0 * step).powi(2) < 0.25 * BOW
        })
    })
}
