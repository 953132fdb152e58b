//! One mapped pixel of any kind, taken apart into triangles and points that each carry a share of it.

use super::block::Triangle;
use super::plane::{Bounds, Clipped, Point, minus, turn};
use super::{Block, Lattice};
use crate::size::Rect;

/// The area credited to a collapsed pixel: enough to mark a cell as reached, too little to cover any of it.
/// It is a normal number in f32.
const POINT_AREA: f64 = 1e-30;
/// Relative error of a corner, with margin. A triangle no thicker than that has no area to speak of.
pub const CORNER_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Areas are computed to about 1e-16 of their bounding box, so one below this fraction of it is mostly noise.
const FLAT: f64 = 1e-12;
/// Below this fraction of its bounding box, that error exceeds 1e-14 of a triangle's area.
pub const THIN: f64 = 1.0 / 64.0;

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
}

#[derive(Default)]
pub struct Pixel {
    pub class: Class,
    pub mirrored: bool,
    pub is_refined: bool,
    pub bounds: Option<Bounds>,
    pub parts: Vec<Part>,
    triangles: Vec<Triangle>,
}

impl Pixel {
    /// Takes apart the pixel in `slot`. Triangles carry shares by mapped area, or, with `by_portion` and in a refined pixel,
    /// by what they were before mapping.
    pub fn load(&mut self, block: &Block, slot: usize, by_portion: bool) {
        self.triangles.clear();
        self.parts.clear();
        self.is_refined = block.refined_lanes(slot, 1) != 0;
        let by_portion = by_portion || self.is_refined;
        block.triangles(slot, &mut self.triangles);
        let corners = || self.triangles.iter().flat_map(|triangle| triangle.corners);
        if !corners().all(|[x, y]| x.is_finite() && y.is_finite()) {
            (self.class, self.bounds) = (Class::Unmapped, None);
            return;
        }
        let bounds = corners().fold(Bounds::EMPTY, |bounds, corner| bounds.union(Bounds::around(&[corner])));
        self.bounds = Some(bounds);

        let (mut positive, mut negative, mut flat) = (0.0, 0.0, 0.0);
        for &Triangle { corners: [a, b, c], portion } in &self.triangles {
            let (bounds, signed) = (Bounds::around(&[a, b, c]), signed_area([a, b, c]));
            if signed.abs() > negligible_area(bounds) {
                let corners = if signed > 0.0 { [a, b, c] } else { [a, c, b] };
                *(if signed > 0.0 { &mut positive } else { &mut negative }) += signed.abs();
                self.parts.push(Part { corners, bounds, area: signed.abs(), share: portion, is_point: false });
            } else if by_portion && portion > 0.0 {
                self.parts.push(Part::point(bounds.centre(), portion));
            } else {
                flat += signed.abs();
            }
        }
        // A needle out to a far corner counts as flat, yet can hold nearly all the pixel. The rest must not get its flux.
        let area = if by_portion || flat <= positive + negative { positive + negative } else { 0.0 };
        self.mirrored = negative > positive;
        self.class = if area == 0.0 {
            self.parts.clear();
            self.parts.push(Part::point(bounds.centre(), 1.0));
            Class::Collapsed
        } else if self.is_refined {
            // Its slivers may lean either way, which is no fold.
            Class::Regular
        } else if block.pieces.len() == 1 {
            quad_class(block.quad(0, slot), negligible_area(bounds))
        } else if positive > 0.0 && negative > 0.0 {
            Class::Folded
        } else {
            Class::Regular
        };
        if !by_portion && area > 0.0 {
            self.parts.iter_mut().for_each(|part| part.share = part.area / area);
        }
    }

    pub fn area(&self) -> f64 {
        self.parts.iter().map(|part| part.area).sum()
    }

    /// The cells that the pixel may overlap.
    #[cfg(feature = "gpu")]
    pub fn cells(&self, lattice: &Lattice) -> Rect {
        self.parts.iter().fold(Rect::default(), |cells, part| cells.union(part.cells(lattice)))
    }
}

impl Part {
    fn point(at: Point, share: f64) -> Self {
        Self { corners: [at; 3], bounds: Bounds { low: at, high: at }, area: POINT_AREA, share, is_point: true }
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
    /// An overlap this small with a cell of these sides may be all that is left of a contact of no area.
    #[inline]
    pub fn in_cell(self, sides: Point) -> f64 {
        let [width, height] = self.0;
        8.0 * f64::EPSILON * (width * height.min(sides[1]) + height * width.min(sides[0]))
    }
}

/// Measured from the corner opposite the longest side, where the two products cancel least.
fn signed_area([a, b, c]: [Point; 3]) -> f64 {
    let length = |from: Point, to: Point| (to[0] - from[0]).abs() + (to[1] - from[1]).abs();
    let (opposite_a, opposite_b, opposite_c) = (length(b, c), length(c, a), length(a, b));
    0.5 * if opposite_a >= opposite_b.max(opposite_c) {
        turn(a, b, c)
    } else if opposite_b >= opposite_c {
        turn(b, c, a)
    } else {
        turn(c, a, b)
    }
}

/// A triangle in this box with no more area than this counts as having none.
pub fn negligible_area(bounds: Bounds) -> f64 {
    let [width, height] = bounds.sides();
    CORNER_ROUNDING * bounds.magnitude() * (width + height) + FLAT * width * height
}

/// One corner that bends the other way makes a dart, two a bow tie.
fn quad_class(quad: [Point; 4], negligible: f64) -> Class {
    let bends = [0, 1, 2, 3].map(|corner| 0.5 * turn(quad[corner], quad[(corner + 1) % 4], quad[(corner + 3) % 4]));
    let count = |sign: f64| bends.iter().filter(|bend| **bend * sign > negligible).count();
    match count(1.0).min(count(-1.0)) {
        0 => Class::Regular,
        1 => Class::Concave,
        _ => Class::Folded,
    }
}
