//! Following a transform inside the pixels that it bends or breaks, as a sky map does at its seam, limb and poles.
//!
//! Each such pixel is split into ever smaller triangles until their sides are straight. All triangles of a block
//! advance together, one round at a time, so the transform is called rarely.

mod breaks;
mod facet;
mod record;
mod screen;

use fearless_simd::Level;

use self::breaks::Cut;
use self::facet::{Facet, SideShape, Vertex, WILD, ordered};
pub use self::record::Refining;
pub use self::screen::{PROBES, mark_bends};
use super::Geometry;
use super::block::Triangle;
use super::plane::{Bounds, Point, between, distance, turn};
use super::polygon::Quad;
use crate::limits::MAX_REFINED_TRIANGLES;

/// Splitting stops at triangles this small, relative to their pixel. One that is still broken holds a pole.
const SMALLEST: f64 = 1.0 / 4096.0;
/// At the limb of a globe the image moves infinitely fast, so sides never come straight. Splitting stops here instead.
const SMALLEST_ON_LIMB: f64 = 1.0 / 16.0;
/// Where the limb has a corner, splitting stops at this size, which loses no more than 1e-5 of the pixel.
const SMALLEST_ON_KINK: f64 = 1.0 / 256.0;
/// The most rounds of splitting. It takes two or three to halve a triangle.
const MAX_ROUNDS: usize = 48;
/// Triangles that one pixel may have in a round. Past that, only the quarter that bend most are split further,
/// or none if splitting does not help.
const MAX_TRIANGLES: usize = 1 << 14;
/// A pixel is noisy if it runs out of triangles all over, while they miss their chords by this fraction of what they did
/// when there were only `FEW`. Unless the transform has detail far finer than a pixel, they miss by much less.
const UNIMPROVED: f64 = 0.3;
const FEW: usize = 24;
/// This many noisy pixels in one call are refused. A singular point makes one or two.
const MOST_NOISY: usize = 16;
/// Past this many triangles in a round, the pixels go on in smaller groups, which bounds the memory.
const MOST_OPEN: usize = 1 << 15;
/// Locating a break takes this many times the work of testing a triangle, and counts as much towards that limit.
const BREAK_COST: usize = 16;
/// A refined pixel is shrunk by this fraction, so that a corner lying exactly on a seam falls on its own side.
const INSET: f64 = 1.0 / (1 << 26) as f64;
/// A midpoint that slides along its chord changes no outline, only how flux is spread within it. It may slide by
/// the first fraction of the chord for each pixel of tolerance, and by the second fraction at most.
const SLIDE: [f64; 2] = [16.0, 0.05];

/// A side shaped like an S has its middle on its chord. It strays by about 1/31 of the bend of the side that it is
/// half of, so it can only pass the tolerance where that bend was many times as large.
const HIDDEN_BEND: f64 = 16.0;
/// Neighbouring facets ask for the same points. This many bits of a hash pick where a point is remembered.
const MEMORY_BITS: u32 = 12;

pub struct Refiner<'a> {
    pub geometry: &'a Geometry<'a>,
    pub level: Level,
    pub tolerance: f64,
    /// Whether too many triangles, or too many noisy pixels, are refused.
    pub has_limits: bool,
    /// Where results are wanted on the whole grid, so that a pixel is split alike for every crop that it reaches.
    pub region: Bounds,
}

/// Why refining stopped.
pub enum Unrefined {
    Cancelled,
    TooLarge,
    Noisy,
}

/// One pixel that is being refined.
#[derive(Default)]
struct Splitting {
    /// The size of its largest facet before any was split.
    size: f64,
    finished: Vec<Triangle>,
    /// Facets that miss their chords by no more than this are left as they are, since the pixel ran out of triangles.
    settles_for: f64,
    /// The mean miss of its open facets when it first had [`FEW`].
    early_miss: Option<f64>,
    is_noisy: bool,
}

impl Splitting {
    /// Looks at the pixel's facets that need work, in a round that has this many in all.
    fn review(&mut self, open: &[Facet], work: usize) {
        let is_exhausted = work > MAX_TRIANGLES;
        if !is_exhausted && (self.early_miss.is_some() || open.len() < FEW) {
            return;
        }
        let mut misses: Vec<f64> = open.iter().map(Facet::worst_miss).collect();
        let mean = misses.iter().map(|miss| miss.min(1.0)).sum::<f64>() / misses.len() as f64;
        let early = *self.early_miss.get_or_insert(mean);
        if is_exhausted {
            let area: f64 = open.iter().map(|facet| facet.triangle().portion).sum();
            let settled: f64 = self.finished.iter().map(|triangle| triangle.portion).sum();
            self.is_noisy |= open.len() >= 32 * FEW && 3.0 * area > settled && mean > UNIMPROVED * early;
            let quartile = *misses.select_nth_unstable_by(open.len() * 3 / 4, f64::total_cmp).1;
            self.settles_for =
                if self.is_noisy || quartile > WILD { f64::INFINITY } else { quartile.max(self.settles_for) };
        }
    }
}

impl Refiner<'_> {
    /// Takes pixels as their unmapped pieces, each with its pixel's number, in order. Returns, by that number,
    /// the triangles of those that need more than their pieces' corners. Parts with no image have NaN corners.
    pub fn refine(&self, pieces: &[(usize, Quad)]) -> Result<Vec<(usize, Vec<Triangle>)>, Unrefined> {
        let mut whole = self.facets(pieces, 0.0);
        // A pixel that is far from this crop needs no work.
        let for_crop = Refiner { region: self.geometry.wanted_region(self.geometry.lattice.bounds()), ..*self };
        for_crop.examine(&mut whole);
        let mut numbers: Vec<usize> =
            whole.iter().filter(|facet| for_crop.needs_work(facet)).map(|facet| facet.pixel).collect();
        numbers.dedup();

        // From here on, a pixel goes by its place in `numbers`.
        let chosen = pieces.iter().filter_map(|(number, quad)| Some((numbers.binary_search(number).ok()?, *quad)));
        let open = self.facets(&chosen.collect::<Vec<_>>(), INSET);
        let by_pixel = open.chunk_by(|a, b| a.pixel == b.pixel);
        let sizes = by_pixel.map(|pixel| pixel.iter().map(Facet::size).fold(0.0, f64::max));
        let mut pixels: Vec<_> = sizes.map(|size| Splitting { size, ..Splitting::default() }).collect();
        let mut groups = vec![(1, open)];
        while let Some((round, mut open)) = groups.pop() {
            if let Some(later) = split_if_large(&mut open) {
                groups.extend([(round, later), (round, open)]);
            } else if !open.is_empty() {
                groups.push((round + 1, self.advance(open, round == MAX_ROUNDS, &mut pixels)));
                self.check(&pixels)?;
            }
        }
        pixels.iter_mut().for_each(|pixel| normalise(&mut pixel.finished));
        Ok(numbers.into_iter().zip(pixels.into_iter().map(|pixel| pixel.finished)).collect())
    }

    fn check(&self, pixels: &[Splitting]) -> Result<(), Unrefined> {
        if self.geometry.refining.as_ref().is_some_and(|refining| refining.progress.is_cancelled()) {
            Err(Unrefined::Cancelled)
        } else if self.has_limits && pixels.iter().filter(|pixel| pixel.is_noisy).count() >= MOST_NOISY {
            Err(Unrefined::Noisy)
        } else if self.has_limits
            && pixels.iter().map(|pixel| pixel.finished.len()).sum::<usize>() > MAX_REFINED_TRIANGLES
        {
            Err(Unrefined::TooLarge)
        } else {
            Ok(())
        }
    }

    /// One round: each facet joins its pixel's finished triangles, or is split into facets that are returned.
    fn advance(&self, mut open: Vec<Facet>, is_last: bool, pixels: &mut [Splitting]) -> Vec<Facet> {
        self.examine(&mut open);
        let mut work = vec![0; pixels.len()];
        open.retain(|facet| {
            let needs_work = self.needs_work(facet);
            work[facet.pixel] += if needs_work && facet.is_broken() { BREAK_COST } else { 1 };
            if !needs_work {
                pixels[facet.pixel].finished.push(facet.triangle());
            }
            needs_work
        });
        for own in open.chunk_by(|a, b| a.pixel == b.pixel) {
            pixels[own[0].pixel].review(own, work[own[0].pixel]);
        }
        let cuts = self.find_cuts(&mut open);

        let mut next = Vec::new();
        for (facet, cut) in open.iter().zip(cuts) {
            let pixel = &mut pixels[facet.pixel];
            let size = facet.size() / pixel.size;
            let smallest = if facet.samples().all(Vertex::is_mapped) { SMALLEST } else { SMALLEST_ON_KINK };
            let has_settled = pixel.settles_for > 0.0 && facet.worst_miss() <= pixel.settles_for;
            let must_end = is_last || size < smallest || has_settled;
            let is_good_enough = |cut: &Cut| {
                let may_end = must_end || (size <= SMALLEST_ON_LIMB && cut.is_along_smooth_limb());
                cut.is_straight(self) || (may_end && cut.is_sound())
            };
            match cut.filter(is_good_enough) {
                Some(cut) => pixel.finished.extend(cut.triangles()),
                None if must_end => pixel.finished.push(facet.leftover(&self.geometry.lattice)),
                None => facet.split(&mut next),
            }
        }
        next
    }

    fn needs_work(&self, facet: &Facet) -> bool {
        if facet.shapes == [SideShape::Straight; 3] {
            return false;
        }
        // A facet on the limb whose visible part is this far from the lattice cannot reach it, and is left unmapped.
        let images = || facet.samples().filter(|vertex| vertex.is_mapped()).map(|vertex| vertex.to);
        let bounds = Bounds::of(images());
        let is_far = images().count() >= 2 && self.clearance(bounds) > 16.0 * distance(bounds.low, bounds.high);
        !is_far
    }

    fn map<'v>(&self, vertices: impl Iterator<Item = &'v mut Vertex>) {
        let mut xs = Vec::new();
        let mut ys = Vec::new();
        let mut recent = vec![u32::MAX; 1 << MEMORY_BITS];
        let mut place_of = |[x, y]: Point| {
            let hash = (x.to_bits() ^ y.to_bits().rotate_left(32)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let hash = (hash ^ (hash >> 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let place = &mut recent[(hash >> (64 - MEMORY_BITS)) as usize];
            if (xs.get(*place as usize), ys.get(*place as usize)) != (Some(&x), Some(&y)) {
                *place = xs.len() as u32;
                xs.push(x);
                ys.push(y);
            }
            *place as usize
        };
        let places: Vec<_> = vertices.map(|vertex| (place_of(vertex.from), vertex)).collect();
        if places.is_empty() {
            return;
        }
        self.geometry.map_points(self.level, &mut xs, &mut ys);
        self.geometry.lattice.adopt(self.level, &mut xs, &mut ys);
        for (place, vertex) in places {
            vertex.set_image([xs[place], ys[place]]);
        }
    }

    fn facets(&self, pieces: &[(usize, Quad)], inset: f64) -> Vec<Facet> {
        let mut quads = Vec::with_capacity(pieces.len());
        for pixel in pieces.chunk_by(|a, b| a.0 == b.0) {
            let Bounds { low, high } = Bounds::of(pixel.iter().flat_map(|(_, quad)| *quad));
            // Shrinking towards a point off the diagonal moves that off a seam too.
            let focus = [low[0] + 0.45 * (high[0] - low[0]), low[1] + 0.55 * (high[1] - low[1])];
            let inward = |corner: Point| [0, 1].map(|axis| corner[axis] + (focus[axis] - corner[axis]) * inset);
            quads.extend(pixel.iter().map(|(_, quad)| quad.map(inward).map(Vertex::pending)));
        }
        let mut facets = Vec::with_capacity(2 * pieces.len());
        for ((pixel, _), [a, b, c, d]) in pieces.iter().zip(quads) {
            facets.extend([Facet::new(*pixel, [a, b, c]), Facet::new(*pixel, [a, c, d])]);
        }
        facets
    }

    /// Judges the shape of each side by its middle, and where that could mislead by a second point too.
    fn examine(&self, facets: &mut [Facet]) {
        let samples = facets.iter_mut().flat_map(|facet| facet.corners.iter_mut().chain(&mut facet.middles));
        self.map(samples.filter(|vertex| vertex.is_pending()));
        let mut quarters = Vec::new();
        for (index, facet) in facets.iter_mut().enumerate() {
            let clearance = self.clearance(Bounds::of(facet.samples().map(|vertex| vertex.to)));
            facet.shapes = [0, 1, 2].map(|side| self.side_shape(facet.ends(side), facet.middles[side], 0.5, clearance));
            if facet.parent_miss > HIDDEN_BEND * self.tolerance {
                for side in (0..3).filter(|side| facet.shapes[*side] == SideShape::Straight) {
                    quarters.push((Vertex::along(ordered(facet.ends(side)), 0.25), index, side, clearance));
                }
            }
        }
        self.map(quarters.iter_mut().map(|(quarter, ..)| quarter));
        for (quarter, index, side, clearance) in quarters {
            let facet = &mut facets[index];
            if self.side_shape(ordered(facet.ends(side)), quarter, 0.25, clearance) != SideShape::Straight {
                facet.shapes[side] = SideShape::Bent;
            }
        }
    }

    /// Judges a side by the image of a point that lies `fraction` of the way along it.
    fn side_shape(&self, [start, end]: [Vertex; 2], point: Vertex, fraction: f64, clearance: f64) -> SideShape {
        if start.is_mapped() != end.is_mapped() {
            return SideShape::Broken;
        }
        if !start.is_mapped() || !point.is_mapped() {
            return if start.is_mapped() == point.is_mapped() { SideShape::Straight } else { SideShape::Bent };
        }
        let chord = distance(start.to, end.to);
        let miss = distance(point.to, between(start.to, end.to, fraction));
        let bow = turn(start.to, end.to, point.to).abs() / chord;
        let slide = (SLIDE[0] * self.tolerance).min(SLIDE[1]) * chord;
        if miss <= self.tolerance || bow < 0.25 * clearance || (bow <= self.tolerance && miss <= slide) {
            SideShape::Straight
        } else if miss >= breaks::TORN * chord {
            SideShape::Broken
        } else {
            SideShape::Bent
        }
    }

    /// How far a box stays from where results are wanted. Bends smaller than that cannot matter.
    fn clearance(&self, bounds: Bounds) -> f64 {
        let [across, down] = bounds.intersection(self.region).sides();
        -across.min(down)
    }
}

/// Takes off the facets of the later half of the pixels. No pixel's triangles depend on another's.
fn split_if_large(open: &mut Vec<Facet>) -> Option<Vec<Facet>> {
    let (first, last) = (open.first()?.pixel, open.last()?.pixel);
    (open.len() > MOST_OPEN && first < last).then(|| {
        let later = open.split_off(open.partition_point(|facet| facet.pixel <= first.midpoint(last)));
        open.shrink_to_fit();
        later
    })
}

/// Makes the portions of a pixel's triangles sum to 1.
fn normalise(triangles: &mut [Triangle]) {
    let total: f64 = triangles.iter().map(|triangle| triangle.portion).sum();
    let equal = 1.0 / triangles.len() as f64;
    for triangle in triangles {
        triangle.portion = if total > 0.0 { triangle.portion / total } else { equal };
    }
}
