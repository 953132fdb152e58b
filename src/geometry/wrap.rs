//! Periodic axes of the lattice, such as an angle or a longitude.
//!
//! Most pixels are only moved by whole periods. One that lies across the seam is first made continuous, then cut
//! along the seam, and each part is moved by itself.

use super::Lattice;
use super::pixel::{Part, negligible_area};
use super::plane::{Bounds, Clipped, Point, turn};
use crate::choices::named_enum;
use crate::geometry::transform::periodic::{Periods, nearest_copy};

/// The least thickness of the band that stands for a pixel on a pole, relative to the period.
const THINNEST_BAND: f64 = 1e-7;

named_enum! {
    /// Which axes of a grid are periodic, for [`Geometry::wrap`](crate::Geometry::wrap).
    Wrap, "wrap" {
        /// Neither axis.
        #[default]
        None = "none",
        /// The last column lies beside the first.
        X = "x",
        /// The last row lies beside the first.
        Y = "y",
        /// Both axes.
        Xy = "xy",
    }
}

impl Wrap {
    pub(crate) fn axes(self) -> [bool; 2] {
        [matches!(self, Self::X | Self::Xy), matches!(self, Self::Y | Self::Xy)]
    }
}

/// Lets each side of an outline go the shorter way round. One that then fails to close circles a pole, and the band
/// that it sweeps is returned to stand for it.
pub fn make_continuous(ring: &mut [Point], periods: Periods) -> Option<[Point; 4]> {
    for index in 1..ring.len() {
        ring[index] = nearest_copy(ring[index], ring[index - 1], periods);
    }
    let (first, last) = (*ring.first()?, *ring.last()?);
    let closing = nearest_copy(first, last, periods);
    let around = (0..2).find(|axis| (closing[*axis] - first[*axis]).abs() > 0.0)?;
    let Bounds { mut low, mut high } = Bounds::around(ring);
    (low[around], high[around]) = (first[around], closing[around]);
    high[1 - around] = high[1 - around].max(low[1 - around] + THINNEST_BAND * periods[around]?);
    ring.as_flattened().iter().all(|value| value.is_finite()).then_some([
        low,
        [high[0], low[1]],
        high,
        [low[0], high[1]],
    ])
}

/// Makes outlines continuous that are given in the source's coordinates, and would jump at a seam once they are mapped.
pub struct Unwrapping {
    /// The matrices to the lattice's grid and back.
    matrices: [[f64; 9]; 2],
    periods: Periods,
}

impl Unwrapping {
    pub fn new(matrices: [[f64; 9]; 2], periods: Periods) -> Self {
        Self { matrices, periods }
    }

    /// Whether a side of `outline` may go the longer way round.
    #[inline(always)]
    pub fn may_jump(&self, outline: &[Point]) -> bool {
        let sides = Bounds::of(outline.iter().map(|point| projected(&self.matrices[0], *point))).sides();
        (0..2).any(|axis| self.periods[axis].is_some_and(|period| sides[axis] >= 0.5 * period))
    }

    /// A continuous outline in place of one that jumps.
    pub fn apply(&self, outline: &[Point]) -> Option<Vec<Point>> {
        if !self.may_jump(outline) {
            return None;
        }
        let through = |matrix, ring: &[Point]| ring.iter().map(|point| projected(matrix, *point)).collect::<Vec<_>>();
        let image = through(&self.matrices[0], outline);
        let mut continuous = image.clone();
        match make_continuous(&mut continuous, self.periods) {
            Some(band) => Some(through(&self.matrices[1], &band)),
            None => (continuous != image).then(|| through(&self.matrices[1], &continuous)),
        }
    }
}

/// The image of a point under a homography, or NaN beyond its horizon.
#[inline(always)]
fn projected(&[a, b, c, d, e, f, g, h, i]: &[f64; 9], [x, y]: Point) -> Point {
    let image = [a * x + b * y + c, d * x + e * y + f];
    match g * x + h * y + i {
        1.0 => image,
        depth => image.map(|own| if depth > 0.0 { own / depth } else { f64::NAN }),
    }
}

/// Cuts `part` along the seams, and appends the results, each moved into the lattice's own period.
/// `moved_back` is told, for each new triangle in turn, by how many periods it was moved back.
pub fn cut_at_seams(part: &Part, lattice: &Lattice, parts: &mut Vec<Part>, mut moved_back: impl FnMut([i64; 2])) {
    if part.is_point {
        return parts.push(Part::point(lattice.reduced(part.bounds.low), part.share));
    }
    let first = parts.len();
    let [across, down] = [0, 1].map(|axis| lattice.axes[axis].turns(part.bounds.low[axis], part.bounds.high[axis]));
    for turns in down.flat_map(|y| across.clone().map(move |x| [x, y])) {
        let moved = part.corners.map(|corner| [0, 1].map(|axis| lattice.axes[axis].moved(corner[axis], turns[axis])));
        let polygon = Clipped::new(moved, lattice.own_period());
        for side in polygon.points().windows(2).skip(1) {
            let corners @ [a, b, c] = [polygon.points()[0], side[0], side[1]];
            let bounds = Bounds::around(&corners);
            let area = 0.5 * turn(a, b, c);
            if area > negligible_area(bounds) {
                parts.push(Part { corners, bounds, area, ..*part });
                moved_back(turns);
            }
        }
    }
    let total: f64 = parts[first..].iter().map(|piece| piece.area).sum();
    parts[first..].iter_mut().for_each(|piece| piece.share = part.share * (piece.area / total));
    if parts.len() == first {
        parts.push(Part::point(lattice.reduced(part.bounds.centre()), part.share));
    }
}
