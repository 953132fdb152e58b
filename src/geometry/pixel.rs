//! One mapped pixel of any kind, taken apart into triangles and points that each carry a share of it.

use super::block::Triangle;
use super::plane::{Bounds, Clipped, Point, distance, minus, turn};
use super::wrap::cut_at_seams;
use super::{Block, Lattice, polygon};
use crate::limits::MAX_TURNS;
use crate::size::Rect;

/// The area credited to a collapsed pixel: enough to mark a cell as reached, too little to cover any of it.
/// It is a normal number in f32.
pub const POINT_AREA: f64 = 1e-30;
/// Relative error of a corner, with margin. A triangle no thicker than that has no area to speak of.
pub const CORNER_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Areas are computed to about 1e-16 of their bounding box, so one below this fraction of it is mostly noise.
const FLAT: f64 = 1e-12;
/// Below this fraction of its bounding box, that error exceeds 1e-14 of a triangle's area.
pub const THIN: f64 = 1.0 / 64.0;

/// A triangle with less of its pixel than this came from vertices in a line, and may lean either way once mapped.
const TRACE_PORTION: f64 = 1e-9;

/// How a mapped pixel's value is spread over it. A refined pixel always goes by triangle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[expect(clippy::enum_variant_names, reason = "they read as phrases")]
pub enum Sharing {
    /// Evenly over its mapped area.
    #[default]
    ByArea,
    /// Each piece carries the fraction of the pixel that it covered before mapping.
    ByPiece,
    /// Each triangle carries the fraction of the pixel that it covered before mapping.
    ByTriangle,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Class {
    Regular,
    Concave,
    Folded,
    Collapsed,
    #[default]
    Unmapped,
}

/// A triangle wound positively, or a point.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    pub corners: [Point; 3],
    pub bounds: Bounds,
    pub area: f64,
    /// The fraction of the pixel that this part carries.
    pub share: f64,
    pub is_point: bool,
    /// Whether this is a sliver of a refined pixel that a bend within the tolerance has turned over. Its neighbours
    /// then overlap each other by its area, which is therefore taken off what the pixel covers.
    pub is_inverted: bool,
}

#[derive(Default)]
pub struct Pixel {
    pub class: Class,
    pub mirrored: bool,
    pub is_refined: bool,
    /// The share of the pixel that has no image. It lies strictly between 0 and 1 only for a refined pixel.
    pub unmapped: f64,
    /// The box around the pixel's image, before that is moved by whole periods.
    pub bounds: Option<Bounds>,
    pub parts: Vec<Part>,
    triangles: Vec<Triangle>,
}

impl Pixel {
    /// Takes apart the pixel in `slot`.
    pub fn load(&mut self, block: &Block, slot: usize, sharing: Sharing, lattice: &Lattice) {
        self.load_uncut(block, slot, sharing);
        if lattice.is_periodic() && !self.is_overwound(lattice) {
            for part in std::mem::take(&mut self.parts) {
                cut_at_seams(&part, lattice, &mut self.parts, |_| {});
            }
        }
    }

    /// [`load`](Self::load), without cutting the parts along the seams of a periodic lattice.
    pub fn load_uncut(&mut self, block: &Block, slot: usize, sharing: Sharing) {
        self.parts.clear();
        self.gather_triangles(block, slot, sharing);
        if self.triangles.is_empty() {
            (self.class, self.bounds, self.unmapped) = (Class::Unmapped, None, 1.0);
            return;
        }
        let bounds = Bounds::of(self.triangles.iter().flat_map(|triangle| triangle.corners));
        self.bounds = Some(bounds);
        self.class = self.make_parts(bounds, sharing != Sharing::ByArea || self.is_refined);
        if self.class != Class::Collapsed {
            if self.is_refined {
                // A refined pixel's slivers may lie either way up, which is no fold.
                self.class = Class::Regular;
            } else if block.pieces.len() == 1 {
                self.class = quad_class(block.continuous_quad(0, slot), negligible_area(bounds));
            } else if self.class == Class::Folded && self.cut_outline_afresh() {
                self.parts.clear();
                self.class = self.make_parts(bounds, false);
            }
        }
        // So far, `is_inverted` has only said which way a part lies.
        let thickest_sliver = if self.is_refined { 4.0 * block.tolerance } else { 0.0 };
        for part in self.parts.iter_mut().filter(|part| !part.is_point) {
            let thickness = 2.0 * part.area / distance(part.bounds.low, part.bounds.high);
            part.is_inverted = part.is_inverted != self.mirrored && thickness < thickest_sliver;
        }
    }

    /// Keeps the triangles that have an image, with the portions that `sharing` gives them.
    fn gather_triangles(&mut self, block: &Block, slot: usize, sharing: Sharing) {
        let is_mapped = |triangle: &Triangle| triangle.corners.as_flattened().iter().all(|value| value.is_finite());
        let refined = block.refined_triangles(slot);
        (self.is_refined, self.unmapped) = (refined.is_some(), 0.0);
        self.triangles.clear();
        if let Some(triangles) = refined {
            for triangle in triangles {
                if is_mapped(triangle) { self.triangles.push(*triangle) } else { self.unmapped += triangle.portion }
            }
            return;
        }
        for piece in 0..block.pieces.len() {
            let halves = block.triangles(piece, slot);
            self.triangles.extend(if sharing == Sharing::ByPiece { with_one_density(halves) } else { halves });
        }
        if !self.triangles.iter().all(is_mapped) {
            self.triangles.clear();
        }
    }

    /// Turns the triangles into parts, which share by portion or else by mapped area. Returns `Collapsed`, `Folded`
    /// if they lie both ways up, or `Regular`.
    fn make_parts(&mut self, whole: Bounds, by_portion: bool) -> Class {
        let mut solid = 0.0;
        let mut flat = 0.0;
        let mut balance = 0.0;
        let mut lies = [false; 2];
        for &Triangle { corners: [a, b, c], portion } in &self.triangles {
            let bounds = Bounds::around(&[a, b, c]);
            let signed = signed_area([a, b, c]);
            if signed.abs() > negligible_area(bounds) {
                let corners = if signed > 0.0 { [a, b, c] } else { [a, c, b] };
                self.parts.push(Part {
                    corners,
                    bounds,
                    area: signed.abs(),
                    share: portion,
                    is_point: false,
                    is_inverted: signed < 0.0,
                });
                solid += signed.abs();
                balance += signed;
                lies[usize::from(signed > 0.0)] |= !by_portion || portion > TRACE_PORTION;
            } else if by_portion && portion > 0.0 {
                self.parts.push(Part::point(bounds.centre(), portion));
            } else {
                flat += signed.abs();
            }
        }
        self.mirrored = balance < 0.0;
        // A needle out to a far corner counts as flat, yet can hold nearly all the pixel. The rest must not get its flux.
        if solid == 0.0 || (!by_portion && flat > solid) {
            // The points of a refined pixel may lie on either side of a seam, with nothing between them.
            if !self.is_refined || self.parts.is_empty() {
                self.parts.clear();
                self.parts.push(Part::point(whole.centre(), 1.0 - self.unmapped));
            }
            return Class::Collapsed;
        }
        if !by_portion {
            self.parts.iter_mut().for_each(|part| part.share = part.area / solid);
        }
        if lies == [true; 2] { Class::Folded } else { Class::Regular }
    }

    /// A polygon was cut into triangles before mapping, and a slender one can turn over though the outline does not
    /// cross itself. If so, this cuts up the mapped outline instead, and returns true.
    fn cut_outline_afresh(&mut self) -> bool {
        let mut pieces = Vec::new();
        let outline = polygon::boundary(self.triangles.iter().map(|triangle| triangle.corners));
        if outline.is_none_or(|outline| polygon::split(&outline, &mut pieces).is_err()) {
            return false;
        }
        let halves = pieces.into_iter().flat_map(|piece| polygon::halves(piece).0);
        self.triangles = halves.map(|corners| Triangle { corners, portion: 0.0 }).collect();
        true
    }

    /// Whether the pixel goes round a periodic axis more than [`MAX_TURNS`] times.
    pub fn is_overwound(&self, lattice: &Lattice) -> bool {
        let sides = self.bounds.map_or([0.0; 2], Bounds::sides);
        (0..2).any(|axis| lattice.periods()[axis].is_some_and(|period| sides[axis] > MAX_TURNS as f64 * period))
    }

    /// Whether `point` lies inside the pixel, and not on the side of a part.
    pub fn holds(&self, point: Point) -> bool {
        self.parts.iter().any(|&Part { corners: [a, b, c], area, .. }| {
            turn(a, b, point).min(turn(b, c, point)).min(turn(c, a, point)) > 1e-6 * area
        })
    }

    pub fn area(&self) -> f64 {
        self.parts.iter().map(|part| part.area).sum()
    }
}

impl Part {
    pub fn point(at: Point, share: f64) -> Self {
        Self {
            corners: [at; 3],
            bounds: Bounds { low: at, high: at },
            area: POINT_AREA,
            share,
            is_point: true,
            is_inverted: false,
        }
    }

    /// An area of this part with the sign that it has in coverage: negative if the part is inverted.
    pub fn covering(&self, area: f64) -> f64 {
        if self.is_inverted { -area } else { area }
    }

    /// The cells that this part may overlap.
    pub fn cells(&self, lattice: &Lattice) -> Rect {
        if self.is_point { lattice.cell_at(self.bounds.low) } else { lattice.cells(self.bounds) }
    }

    /// A point on the lattice near this part. Coordinates relative to it are as fine as the part is small.
    pub fn origin(&self, lattice: &Lattice) -> Point {
        self.bounds.intersection(lattice.bounds()).low
    }

    pub fn corners_from(&self, origin: Point) -> [Point; 3] {
        self.corners.map(|corner| minus(corner, origin))
    }

    /// The fraction of this part that lies on the lattice.
    pub fn fraction_inside(&self, lattice: &Lattice) -> f64 {
        if self.cells(lattice).is_empty() {
            return 0.0;
        }
        if lattice.bounds().contains(self.bounds) {
            return 1.0;
        }
        let origin = self.origin(lattice);
        (Clipped::new(self.corners_from(origin), lattice.bounds().relative_to(origin)).area() / self.area).min(1.0)
    }

    /// Whether the rounding of overlaps shows in their sum, which then has to be brought back to the known area.
    pub fn is_thin(&self) -> bool {
        let [width, height] = self.bounds.sides();
        self.area < THIN * width * height
    }

    pub fn noise(&self, lattice: &Lattice) -> Noise {
        Noise(if self.is_thin() { [0.0; 2] } else { self.bounds.intersection(lattice.bounds()).sides() })
    }
}

/// The rounding in a part's overlaps, which grows with the sides of its box.
#[derive(Clone, Copy)]
pub struct Noise(Point);

impl Noise {
    /// The largest overlap with a cell of these sides that could be mere rounding, where the true area is 0.
    #[inline]
    pub fn in_cell(self, sides: Point) -> f64 {
        let [width, height] = self.0;
        8.0 * f64::EPSILON * (width * height.min(sides[1]) + height * width.min(sides[0]))
    }
}

/// The two triangles of a piece, with their joint portion divided by mapped area.
fn with_one_density(halves: [Triangle; 2]) -> [Triangle; 2] {
    let areas = halves.map(|half| {
        let area = signed_area(half.corners).abs();
        if area > negligible_area(Bounds::around(&half.corners)) { area } else { 0.0 }
    });
    let density = (halves[0].portion + halves[1].portion) / (areas[0] + areas[1]);
    if density.is_finite() {
        [0, 1].map(|half| Triangle { portion: density * areas[half], ..halves[half] })
    } else {
        halves
    }
}

/// The area, measured from the corner opposite the longest side, where the two products cancel least.
fn signed_area([a, b, c]: [Point; 3]) -> f64 {
    let length = |from: Point, to: Point| (to[0] - from[0]).abs() + (to[1] - from[1]).abs();
    let opposite_a = length(b, c);
    let opposite_b = length(c, a);
    let opposite_c = length(a, b);
    0.5 * if opposite_a >= opposite_b.max(opposite_c) {
        turn(a, b, c)
    } else if opposite_b >= opposite_c {
        turn(b, c, a)
    } else {
        turn(c, a, b)
    }
}

/// The area up to which a triangle in this box counts as having none.
pub fn negligible_area(bounds: Bounds) -> f64 {
    let [width, height] = bounds.sides();
    // Each axis rounds at its own magnitude, and on an uneven grid the two can be many powers of ten apart.
    let [x, y] = bounds.magnitudes();
    CORNER_ROUNDING * (x * height + y * width) + FLAT * width * height
}

/// A quadrilateral is concave if one corner bends the other way, and folded if two do.
fn quad_class(quad: [Point; 4], negligible: f64) -> Class {
    let bends = [0, 1, 2, 3].map(|corner| 0.5 * turn(quad[corner], quad[(corner + 1) % 4], quad[(corner + 3) % 4]));
    let count = |sign: f64| bends.iter().filter(|bend| **bend * sign > negligible).count();
    match count(1.0).min(count(-1.0)) {
        0 => Class::Regular,
        1 => Class::Concave,
        _ => Class::Folded,
    }
}
