//! A triangle within a pixel that is being refined, and how it is split.

use crate::geometry::Lattice;
use crate::geometry::block::Triangle;
use crate::geometry::plane::{Bounds, Point, between, distance, midpoint, nearest_on_segment, turn};

/// Marks a vertex that has not been mapped. A transform that gave this would only be asked twice.
const PENDING: Point = [f64::MAX; 2];
/// A side whose middle misses its chord by more than this many cells would smear flux if it were drawn.
pub const WILD: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Vertex {
    /// The vertex in the mapped grid's coordinates.
    pub from: Point,
    /// The vertex's image on the lattice.
    pub to: Point,
    /// Where the vertex is drawn: at its image, unless it splits a side that the neighbour across leaves whole.
    drawn: Point,
}

/// The shape of a side's image.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SideShape {
    /// The side is straight within the tolerance, or has no image at all.
    Straight,
    Bent,
    /// The side jumps, or runs off the part of the plane that has an image.
    Broken,
}

/// A triangle of a pixel that is being refined. Side k runs from corner k to the next.
pub struct Facet {
    pub pixel: usize,
    pub corners: [Vertex; 3],
    pub middles: [Vertex; 3],
    pub shapes: [SideShape; 3],
    /// The most by which a side of the parent facet missed its chord; infinite if there is no parent.
    pub parent_miss: f64,
}

impl Vertex {
    pub fn pending(from: Point) -> Self {
        Self { from, to: PENDING, drawn: PENDING }
    }

    pub fn halfway([start, end]: [Self; 2]) -> Self {
        Self::pending(midpoint(start.from, end.from))
    }

    pub fn along([start, end]: [Self; 2], fraction: f64) -> Self {
        Self::pending(between(start.from, end.from, fraction))
    }

    pub fn is_pending(&self) -> bool {
        self.to == PENDING
    }

    pub fn set_image(&mut self, image: Point) {
        self.to = if image[0].is_finite() && image[1].is_finite() { image } else { [f64::NAN; 2] };
        self.drawn = self.to;
    }

    pub fn is_mapped(&self) -> bool {
        !self.to[0].is_nan()
    }
}

/// The ends of a side in an order on which the facets to its left and right agree.
pub fn ordered([start, end]: [Vertex; 2]) -> [Vertex; 2] {
    if start.from < end.from { [start, end] } else { [end, start] }
}

/// The finished triangle with these corners. Its portion is not yet divided by that of the whole pixel.
pub fn triangle(corners: [Vertex; 3]) -> Triangle {
    let [a, b, c] = corners.map(|corner| corner.from);
    Triangle { corners: corners.map(|corner| corner.drawn), portion: turn(a, b, c).abs() }
}

impl Facet {
    /// A facet whose middles are still to be mapped, and whose sides are still to be judged.
    pub fn new(pixel: usize, corners @ [a, b, c]: [Vertex; 3]) -> Self {
        let middles = [[a, b], [b, c], [c, a]].map(Vertex::halfway);
        Self { pixel, corners, middles, shapes: [SideShape::Bent; 3], parent_miss: f64::INFINITY }
    }

    pub fn ends(&self, side: usize) -> [Vertex; 2] {
        [self.corners[side], self.corners[(side + 1) % 3]]
    }

    pub fn samples(&self) -> impl Iterator<Item = &Vertex> {
        self.corners.iter().chain(&self.middles)
    }

    pub fn is_broken(&self) -> bool {
        self.shapes.contains(&SideShape::Broken)
    }

    /// The diagonal of the facet's box before mapping.
    pub fn size(&self) -> f64 {
        let Bounds { low, high } = Bounds::around(&self.corners.map(|corner| corner.from));
        distance(low, high)
    }

    /// How far the middle of a side maps from the middle of its chord.
    fn miss(&self, side: usize) -> f64 {
        let [start, end] = self.ends(side);
        distance(self.middles[side].to, midpoint(start.to, end.to))
    }

    /// The largest miss of a side that is not straight. It is infinite on a limb.
    pub fn worst_miss(&self) -> f64 {
        let misses = (0..3).filter(|side| self.shapes[*side] != SideShape::Straight).map(|side| self.miss(side));
        misses.map(|miss| if miss.is_nan() { f64::INFINITY } else { miss }).fold(0.0, f64::max)
    }

    pub fn triangle(&self) -> Triangle {
        triangle(self.corners)
    }

    /// The triangle for a facet that cannot be split further. A wild facet becomes a point, which smears nothing.
    pub fn leftover(&self, lattice: &Lattice) -> Triangle {
        let whole = self.triangle();
        let is_wild = |side: usize| self.shapes[side] != SideShape::Straight && self.miss(side) > WILD;
        if !self.corners.iter().all(Vertex::is_mapped) || !(0..3).any(is_wild) {
            return whole;
        }
        // A corner on the pole may lie on the far edge of the lattice, which belongs to no cell.
        let in_a_cell = whole.corners.into_iter().find(|corner| lattice.is_on_whole_grid(*corner));
        Triangle { corners: [in_a_cell.unwrap_or(whole.corners[0]); 3], ..whole }
    }

    /// Appends two, three or four smaller facets. Some of their corners may be pending.
    pub fn split(&self, smaller: &mut Vec<Self>) {
        let parent_miss = (0..3).map(|side| self.miss(side)).fold(0.0, f64::max);
        let mut add = |corners| smaller.push(Self { parent_miss, ..Self::new(self.pixel, corners) });
        if self.splits_in_four() {
            let [a, b, c] = self.corners;
            let [ab, bc, ca] = [0, 1, 2].map(|side| self.split_point(side));
            [[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]].into_iter().for_each(add);
            return;
        }
        // Name the corners so that side ab is bent and side ca is straight.
        let is_bent = |side: usize| self.shapes[side % 3] == SideShape::Bent;
        let first = (0..3).find(|side| is_bent(*side) && !is_bent(side + 2)).unwrap_or(0);
        let [a, b, c] = [0, 1, 2].map(|step| self.corners[(first + step) % 3]);
        let ab = self.middles[first];
        if is_bent(first + 1) {
            let bc = self.middles[(first + 1) % 3];
            [[ab, b, bc], [a, ab, bc], [a, bc, c]].into_iter().for_each(add);
        } else {
            add([a, ab, c]);
            add([ab, b, c]);
        }
    }

    fn splits_in_four(&self) -> bool {
        let longest = |shape: SideShape| {
            let ends = (0..3).filter(|side| self.shapes[*side] == shape).map(|side| self.ends(side));
            ends.map(|[start, end]| distance(start.from, end.from)).fold(0.0, f64::max)
        };
        // Splitting only the short sides of a needle would never shorten it.
        let is_needle = longest(SideShape::Straight) > 2.0 * longest(SideShape::Bent);
        self.is_broken() || is_needle || !self.shapes.contains(&SideShape::Straight)
    }

    fn split_point(&self, side: usize) -> Vertex {
        let [start, end] = self.ends(side);
        let middle = self.middles[side];
        match self.shapes[side] {
            SideShape::Bent => middle,
            // The neighbour leaves this side whole, so a vertex drawn off it would open a crack.
            SideShape::Straight => Vertex { drawn: nearest_on_segment(start.drawn, end.drawn, middle.to), ..middle },
            // Seams often run through the very middle of a pixel, and a vertex on one belongs to neither side.
            SideShape::Broken => Vertex::along(ordered([start, end]), 0.47),
        }
    }
}
