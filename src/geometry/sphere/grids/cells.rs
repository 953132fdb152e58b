//! Cells that are given by their corners, with great circles between them.

use std::borrow::Cow;

use crate::error::ensure;
use crate::geometry::sphere::arcs::{Ball, ROUNDING, Side, with_ends};
use crate::geometry::sphere::batch::{Batch, Omissions, Outlined};
use crate::geometry::sphere::vector::{Vector, direction, distance, dot, minus, squared};
use crate::limits::MAX_CORNERS;
use crate::{Result, Size};

const CELLS_IN_BATCH: usize = 1 << 13;
/// The chord of 85°: no corner may lie further from the middle of its cell.
const WIDEST: f64 = 1.351;

/// Cells whose sides are great circles: a curvilinear, tripolar or cubed-sphere grid, a swath, or an unstructured mesh.
///
/// A cell may wind either way, be concave, repeat a corner, and hold a pole. One that is masked, lacks a corner, has no
/// area or crosses itself is skipped, and counted in the warp's [`Report`](crate::Report).
///
/// ```
/// use fluxwarp::{Cells, LonLat, Options, Size, Warp};
///
/// let octant = Cells::new(Size::new(1, 1), &[0.0, 90.0, 0.0], &[0.0, 0.0, 90.0])?;
/// let thirds = LonLat::new([0.0, 30.0, 180.0], [-90.0, 90.0])?;
/// assert_eq!(Warp::between(octant, thirds, &Options::new())?.apply(&[3.0f32])?, [1.0, 2.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Cells<'a> {
    size: Size,
    pub(super) lon: Cow<'a, [f64]>,
    pub(super) lat: Cow<'a, [f64]>,
    mask: Cow<'a, [bool]>,
    /// The axes by which messages name a cell.
    shape: Vec<usize>,
}

/// Why a cell is skipped.
enum Fault {
    Masked,
    LacksCorner,
    NoArea,
    Twisted,
}

impl<'a> Cells<'a> {
    /// `lon` and `lat` hold the same number of corners for each cell, in degrees and in order around it. In a single
    /// row of cells, those with fewer corners may be padded with NaN.
    pub fn new(size: Size, lon: impl Into<Cow<'a, [f64]>>, lat: impl Into<Cow<'a, [f64]>>) -> Result<Self> {
        let (lon, lat, cells) = (lon.into(), lat.into(), size.checked("grid")?.pixels());
        ensure!(
            lon.len() == lat.len() && lon.len().is_multiple_of(cells) && lon.len() >= 3 * cells,
            ShapeMismatch,
            "{} longitudes and {} latitudes are not 3 or more corners for each of {cells} cells",
            lon.len(),
            lat.len()
        );
        ensure!(
            lon.len() / cells <= MAX_CORNERS,
            LimitExceeded,
            "the cells are past the limit of {MAX_CORNERS} corners; use `Zones`"
        );
        let shape = if size.height == 1 { vec![size.width] } else { vec![size.height, size.width] };
        Ok(Self { size, lon, lat, mask: Cow::Borrowed(&[]), shape })
    }

    /// Skips the cells for which `mask` is true, whatever their corners are.
    pub fn mask(self, mask: impl Into<Cow<'a, [bool]>>) -> Result<Self> {
        let (mask, cells) = (mask.into(), self.size.pixels());
        ensure!(mask.len() == cells, ShapeMismatch, "the mask has {} values for {cells} cells", mask.len());
        Ok(Self { mask, ..self })
    }

    /// Has messages name a cell by its indices along these axes. It is for the Python package.
    #[doc(hidden)]
    #[must_use]
    pub fn named_by(self, shape: Vec<usize>) -> Self {
        if shape.iter().product::<usize>() == self.size.pixels() { Self { shape, ..self } } else { self }
    }

    /// The numbers of columns and rows.
    pub fn size(&self) -> Size {
        self.size
    }

    pub(super) fn corner_count(&self) -> usize {
        self.lon.len() / self.size.pixels()
    }

    fn name(&self, cell: usize) -> String {
        let index = |axis: usize| cell / self.shape[axis + 1..].iter().product::<usize>() % self.shape[axis];
        match &(0..self.shape.len()).map(index).collect::<Vec<_>>()[..] {
            [index] => format!("cell {index}"),
            indices => format!("cell {indices:?}"),
        }
    }

    /// Refuses a grid whose cells are mostly twisted, and else returns the warning about any that were skipped.
    pub(super) fn review(&self, omissions: &Omissions, role: &str) -> Result<Option<String>> {
        let Some(first) = omissions.first_faulty.map(|cell| self.name(cell as usize)) else { return Ok(None) };
        let (twisted, flat) = (omissions.counts.folded, omissions.counts.collapsed);
        let lacking = omissions.counts.unmapped - omissions.masked;
        ensure!(
            2 * twisted <= omissions.examined - lacking,
            BadOutline,
            "{twisted} of the {role}'s cells cross themselves, from {first} on; list each cell's corners in order around it"
        );
        let kinds = [(twisted, "cross themselves"), (flat, "have no area"), (lacking, "lack a corner")];
        let kinds: Vec<_> =
            kinds.iter().filter(|kind| kind.0 > 0).map(|(count, fault)| format!("{count} {fault}")).collect();
        Ok(Some(format!("some of the {role}'s cells were skipped, from {first} on: {}", kinds.join(", "))))
    }

    /// Puts a cell's distinct corners into `corners`, unless it is to be skipped.
    #[inline(always)]
    fn read(&self, cell: usize, corners: &mut Vec<Vector>) -> Result<Option<Fault>> {
        if self.mask.get(cell) == Some(&true) {
            return Ok(Some(Fault::Masked));
        }
        let count = self.corner_count();
        let given = self.lon[cell * count..][..count].iter().zip(&self.lat[cell * count..][..count]);
        let is_absent = |(lon, lat): &(&f64, &f64)| lon.is_nan() || lat.is_nan();
        let padding = if self.size.height == 1 { given.clone().rev().take_while(is_absent).count() } else { 0 };
        let given = given.take(count - padding);
        if count - padding < 3 || given.clone().any(|corner| is_absent(&corner)) {
            return Ok(Some(Fault::LacksCorner));
        }
        corners.clear();
        for (&lon, &lat) in given {
            // Radians in f32 can overshoot a pole by a few millionths of a degree.
            ensure!(
                lon.abs() <= 900.0 && lat.abs() <= 90.0001,
                BadOutline,
                "{} has a corner at longitude {lon} and latitude {lat}; give degrees, and NaN or a mask for a missing cell",
                self.name(cell)
            );
            let corner = direction([lon, lat.clamp(-90.0, 90.0)]);
            if corners.last().is_none_or(|last| are_distinct(*last, corner)) {
                corners.push(corner);
            }
        }
        while corners.len() > 1 && !are_distinct(corners[0], corners[corners.len() - 1]) {
            corners.pop();
        }
        let is_small = corners.iter().all(|corner| dot(*corner, corners[0]) > 0.5);
        ensure!(
            is_small || corners.len() < 3 || is_within_hemisphere(corners),
            BadOutline,
            "{} spans about a hemisphere or more, so that its inside is in doubt; split it, or mask it",
            self.name(cell)
        );
        Ok((corners.len() < 3).then_some(Fault::NoArea))
    }
}

#[inline(always)]
fn are_distinct(a: Vector, b: Vector) -> bool {
    squared(minus(a, b)) > ROUNDING * ROUNDING
}

fn is_within_hemisphere(corners: &[Vector]) -> bool {
    let middle = Ball::of_points(corners.iter().copied()).centre;
    corners.iter().all(|corner| distance(*corner, middle) < WIDEST)
}

/// Whether two sides cross each other. Sides that only touch, or run along each other, do not.
fn is_twisted(polygon: &[Side]) -> bool {
    let straddles = |side: &Side, length: f64, ends: [Vector; 2]| {
        // The circle of a short side is less certain far from it.
        let [from, to] = ends.map(|end| (side.offset(end), ROUNDING * (1.0 + distance(end, side.start) / length)));
        from.0 * to.0 < 0.0 && from.0.abs() > from.1 && to.0.abs() > to.1
    };
    with_ends(polygon).enumerate().any(|(index, (side, end))| {
        with_ends(polygon).take(polygon.len() - usize::from(index == 0)).skip(index + 2).any(|(other, other_end)| {
            side.offset(other.start) * side.offset(other_end) < 0.0
                && straddles(side, distance(side.start, end), [other.start, other_end])
                && straddles(other, distance(other.start, other_end), [side.start, end])
        })
    })
}

impl Outlined for Cells<'_> {
    fn batches(&self) -> usize {
        self.size.pixels().div_ceil(CELLS_IN_BATCH)
    }

    fn outline(&self, number: usize, _: f64, batch: &mut Batch) -> Result<()> {
        let mut corners = Vec::new();
        for cell in number * CELLS_IN_BATCH..self.size.pixels().min((number + 1) * CELLS_IN_BATCH) {
            let mut fault = self.read(cell, &mut corners)?;
            if fault.is_none() {
                let (first, ends) = (batch.sides.len(), corners.iter().skip(1).chain(&corners[..1]));
                batch.sides.extend(corners.iter().zip(ends).map(|(start, end)| Side::straight(*start, *end)));
                if is_twisted(&batch.sides[first..]) {
                    batch.sides.truncate(first);
                    fault = Some(Fault::Twisted);
                } else if !batch.close(cell as u32, 1.0) {
                    fault = Some(Fault::NoArea);
                }
            }
            let omissions = &mut batch.omissions;
            let is_masked = matches!(fault, Some(Fault::Masked));
            *(if is_masked { &mut omissions.masked } else { &mut omissions.examined }) += 1;
            let Some(fault) = fault else { continue };
            *match fault {
                Fault::Masked | Fault::LacksCorner => &mut omissions.counts.unmapped,
                Fault::NoArea => &mut omissions.counts.collapsed,
                Fault::Twisted => &mut omissions.counts.folded,
            } += 1;
            omissions.fractions.push((cell as u32, 1.0));
            omissions.first_faulty = omissions.first_faulty.or((!is_masked).then_some(cell as u32));
        }
        Ok(())
    }

    fn cell_side(&self) -> f64 {
        let (cells, mut corners) = (self.size.pixels(), Vec::new());
        let diameter = |cell| {
            matches!(self.read(cell, &mut corners), Ok(None))
                .then(|| 1.5 * Ball::of_points(corners.iter().copied()).radius)
        };
        super::median((0..cells).step_by(cells.div_ceil(251)).filter_map(diameter))
    }
}
