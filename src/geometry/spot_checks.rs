//! Spot checks for the two ways in which a warp is exact for its mesh, yet not what its user meant: sides that
//! should have been curved, and a backward map that reads the same source twice.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use fearless_simd::{Level, prelude::*};

use super::plane::{Bounds, Point, between, turn};
use super::{Block, Geometry, Lanes, Lattice, Pixel, Sharing, polygon, set_bits};
use crate::Size;
use crate::geometry::transform::periodic::nearest_copy;
use crate::size::Rect;

/// The most points that a check maps. They cost little beside a large job, and a small job uses fewer.
const MAX_POINTS: usize = 8192;
const MAX_SPOTS: usize = 512;

/// Places in a grid, counted in pixels, that are spread evenly however many of the first are taken.
fn spots(size: Size) -> impl Iterator<Item = Point> {
    // The reciprocals of the plastic number and its square, whose multiples never line up.
    const STEPS: Point = [0.754_877_666_246_692_7, 0.569_840_290_998_053_2];
    let sides = [size.width as f64, size.height as f64];
    let count = (size.pixels() / 16).clamp(64, MAX_SPOTS);
    (1..=count).map(move |index| [0, 1].map(|axis| (0.5 + index as f64 * STEPS[axis]).fract() * sides[axis]))
}

/// An estimate of the fraction of a flat image's flux that goes to the wrong pixel because sides are taken as straight.
pub fn misplaced_fraction(geometry: &Geometry<'_>, level: Level) -> f64 {
    if !geometry.transform.is_function() || geometry.refinement.is_some() {
        return 0.0;
    }
    // Each outline alternates between the ends and the middles of its straight segments.
    let mut points = Vec::new();
    let mut ends = vec![0];
    let mut pieces = Vec::new();
    let steps = 2 * geometry.subdivision;
    for [x, y] in spots(geometry.mapped().size()) {
        geometry.whole_outline(x as usize, y as usize, &mut pieces);
        let ring = polygon::boundary(pieces.drain(..)).unwrap_or_default();
        for (from, to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            points.extend((0..steps).map(|step| between(*from, *to, step as f64 / steps as f64)));
        }
        ends.push(points.len());
        if points.len() >= MAX_POINTS {
            break;
        }
    }
    let mut points = geometry.on_lattice(level, points.into_iter());

    let mut misplaced = 0.0;
    let mut total = 0.0;
    for pixel in ends.windows(2) {
        if let Some((area, fraction)) = bowing(&mut points[pixel[0]..pixel[1]], &geometry.lattice) {
            // A source pixel holds one unit of flux, and a target pixel as much as it covers of the source.
            let flux = if geometry.is_backward() { area } else { 1.0 };
            misplaced += flux * fraction;
            total += flux;
        }
    }
    if total > 0.0 { misplaced / total } else { 0.0 }
}

/// The area of a mapped outline, and the fraction of it that straight segments misplace; `None` off the lattice.
fn bowing(ring: &mut [Point], lattice: &Lattice) -> Option<(f64, f64)> {
    let mut previous = lattice.reduced(*ring.first()?);
    for point in ring.iter_mut() {
        *point = nearest_copy(*point, previous, lattice.periods());
        previous = *point;
    }
    let mut area = 0.0;
    let mut slivers = 0.0;
    for index in (0..ring.len()).step_by(2) {
        let [start, middle, end] = [0, 1, 2].map(|step| ring[(index + step) % ring.len()]);
        // A parabola encloses 4/3 of the triangle under its middle.
        let sliver = 2.0 / 3.0 * turn(start, middle, end);
        area += 0.5 * turn(ring[0], start, end) + sliver;
        slivers += sliver.abs();
    }
    let area = area.abs();
    // Two pixels share each sliver. The slivers of a pixel smaller than a cell mostly stay within the cell.
    let fraction = (0.5 * slivers / area * area.sqrt().min(1.0)).min(1.0);
    (area.is_normal() && !lattice.cells(Bounds::around(ring)).is_empty()).then_some((area, fraction))
}

/// A point on the lattice, and the number of mapped pixels found to lie over it.
pub struct Spot {
    pub point: Point,
    visits: AtomicU32,
}

impl Spot {
    /// Counts the visits to `spots` by some pixels of a block. `pixel` is room for one of those.
    #[inline(always)]
    pub fn count<S: Simd>(
        simd: S,
        spots: &[&Self],
        (block, pixels): (&Block, Rect),
        lattice: &Lattice,
        pixel: &mut Pixel,
    ) {
        for y in pixels.rows() {
            for x in pixels.columns().step_by(S::f64s::LEN) {
                let slot = block.slot(x, y);
                let lanes = Lanes::new(simd, block, &block.pieces, slot);
                let redrawn = block.redrawn_lanes(slot, S::f64s::LEN);
                for Self { point, visits } in spots {
                    let candidates = redrawn | lanes.touch(Bounds { low: *point, high: *point }).to_bitmask();
                    for lane in set_bits(candidates).take_while(|lane| x + lane < pixels.right) {
                        pixel.load(block, slot + lane, Sharing::ByArea, lattice);
                        visits.fetch_add(pixel.holds(*point).into(), Relaxed);
                    }
                }
            }
        }
    }
}

/// The images of some points of the target.
pub struct Visits {
    /// Sorted by y.
    spots: Vec<Spot>,
    /// The number of repeats to ignore. Refined pixels may overlap by their tolerance, so one or two mean nothing there.
    allowance: usize,
}

impl Visits {
    pub fn new(geometry: &Geometry<'_>, level: Level) -> Self {
        let lattice = &geometry.lattice;
        let mut points =
            geometry.on_lattice(level, spots(geometry.mapped().size()).map(|spot| geometry.input_at(spot)));
        points.iter_mut().for_each(|point| *point = lattice.reduced(*point));
        points.retain(|point| lattice.bounds().contains(Bounds { low: *point, high: *point }));
        points.sort_by(|a, b| a[1].total_cmp(&b[1]));
        let allowance = if geometry.refinement.is_some() { 2 } else { 0 };
        Self { spots: points.into_iter().map(|point| Spot { point, visits: AtomicU32::new(0) }).collect(), allowance }
    }

    pub fn within(&self, reach: Bounds) -> impl Iterator<Item = &Spot> {
        let first = self.spots.partition_point(|spot| spot.point[1] < reach.low[1]);
        let in_rows = self.spots[first..].iter().take_while(move |spot| spot.point[1] <= reach.high[1]);
        in_rows.filter(move |spot| (reach.low[0]..=reach.high[0]).contains(&spot.point[0]))
    }

    /// The fraction of the points that more than one pixel lies over.
    pub fn repeated_fraction(&self) -> f64 {
        let repeated = self.spots.iter().filter(|spot| spot.visits.load(Relaxed) > 1).count();
        if repeated > self.allowance { repeated as f64 / self.spots.len() as f64 } else { 0.0 }
    }
}
