//! Following a transform inside the pixels that it bends or breaks, as a sky map does at its seam, limb and poles.
//!
//! Each such pixel is split into ever smaller triangles until their sides are straight. All triangles of a block
//! advance together, one round at a time, so the transform is called rarely.

mod breaks;
mod facet;

use fearless_simd::Level;

use self::breaks::Cut;
use self::facet::{Facet, SideShape, Vertex, ordered};
use super::Geometry;
use super::block::Triangle;
use super::plane::{Bounds, Point, between, distance, turn};
use super::polygon::Quad;

/// Splitting stops at triangles this small, relative to their pixel. One that is still broken holds a pole.
const SMALLEST: f64 = 1.0 / 4096.0;
/// At the limb of a globe the image moves infinitely fast, so sides never come straight. Splitting stops here instead.
const SMALLEST_ON_LIMB: f64 = 1.0 / 16.0;
/// Where the limb has a corner, splitting stops at this size, which loses no more than 1e-5 of the pixel.
const SMALLEST_ON_KINK: f64 = 1.0 / 256.0;
/// The most rounds of splitting. It takes two or three to halve a triangle.
const MAX_ROUNDS: usize = 48;
/// Triangles that one pixel may have in a round, past which its bends are left as they are.
const MAX_TRIANGLES: usize = 1 << 14;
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
    /// The most triangles that all the pixels of one call may make.
    pub most_triangles: usize,
    /// Where results are wanted on the whole grid, so that a pixel is split alike for every crop that it reaches.
    pub region: Bounds,
}

impl Refiner<'_> {
    /// Takes pixels as their unmapped pieces, each with its pixel's number, in order. Returns, by that number,
    /// the triangles of those that need more than their pieces' corners. Parts with no image have NaN corners.
    /// Returns `None` if there would be more than `most_triangles`.
    pub fn refine(&self, pieces: &[(usize, Quad)]) -> Option<Vec<(usize, Vec<Triangle>)>> {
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
        let sizes: Vec<f64> = by_pixel.map(|pixel| pixel.iter().map(Facet::size).fold(0.0, f64::max)).collect();
        let mut finished = vec![Vec::new(); numbers.len()];
        let mut groups = vec![(1, open)];
        while let Some((round, mut open)) = groups.pop() {
            if let Some(later) = split_if_large(&mut open) {
                groups.extend([(round, later), (round, open)]);
            } else if !open.is_empty() {
                groups.push((round + 1, self.advance(open, &sizes, round == MAX_ROUNDS, &mut finished)));
                if finished.iter().map(Vec::len).sum::<usize>() > self.most_triangles {
                    return None;
                }
            }
        }
        finished.iter_mut().for_each(|triangles| normalise(triangles));
        Some(numbers.into_iter().zip(finished).collect())
    }

    /// One round: each facet joins its pixel's `finished` triangles, or is split into facets that are returned.
    fn advance(
        &self,
        mut open: Vec<Facet>,
        sizes: &[f64],
        is_last: bool,
        finished: &mut [Vec<Triangle>],
    ) -> Vec<Facet> {
        self.examine(&mut open);
        let mut work = vec![0; sizes.len()];
        open.retain(|facet| {
            let needs_work = self.needs_work(facet);
            work[facet.pixel] += if needs_work && facet.is_broken() { BREAK_COST } else { 1 };
            if !needs_work {
                finished[facet.pixel].push(facet.triangle());
            }
            needs_work
        });
        let cuts = self.find_cuts(&mut open);

        let mut next = Vec::new();
        for (facet, cut) in open.iter().zip(cuts) {
            let size = facet.size() / sizes[facet.pixel];
            let smallest = if facet.samples().all(Vertex::is_mapped) { SMALLEST } else { SMALLEST_ON_KINK };
            let must_end = is_last || size < smallest || work[facet.pixel] > MAX_TRIANGLES;
            let is_good_enough = |cut: &Cut| {
                let may_end = must_end || (size <= SMALLEST_ON_LIMB && cut.is_along_smooth_limb());
                cut.is_straight(self) || (may_end && cut.is_sound())
            };
            match cut.filter(is_good_enough) {
                Some(cut) => finished[facet.pixel].extend(cut.triangles()),
                None if must_end => finished[facet.pixel].push(facet.leftover(&self.geometry.lattice)),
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
