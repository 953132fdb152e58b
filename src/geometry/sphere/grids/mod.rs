//! The kinds of grid that [`Warp::between`](crate::Warp::between) joins.

mod cells;
#[cfg(feature = "formats")]
mod corners;
mod healpix;
mod lon_lat;
mod raster;
mod sheet;
mod zones;

use std::borrow::Cow;

pub use self::cells::Cells;
pub use self::healpix::Healpix;
pub use self::lon_lat::LonLat;
pub use self::raster::Raster;
pub(super) use self::raster::degrees as images;
pub use self::zones::Zones;
use super::batch::{Omissions, Outlined};
use super::vector::{Rotation, UNTURNED, cross, dot, product, transposed};
use crate::error::ensure;
use crate::{Error, Rect, Result, Size};

/// How far an arc may stray from a curved side, as a fraction of a cell.
const TOLERANCE: f64 = 1e-6;

/// A [`LonLat`], [`Cells`], [`Healpix`], [`Raster`] or [`Zones`], or the [`Size`] of a plain image to lay zones on.
#[derive(Clone, Debug)]
pub struct AnyGrid<'a> {
    pub(super) kind: Kind<'a>,
    /// Takes the grid's own directions to those that it shares with the other grid.
    pub(super) rotation: Rotation,
}

#[derive(Clone, Debug)]
pub(super) enum Kind<'a> {
    LonLat(LonLat),
    Cells(Cells<'a>),
    Healpix(Healpix),
    Raster(Raster<'a>),
    Zones(Zones<'a>),
    Plane(Size),
}

macro_rules! kinds {
    ($($kind:ident: $grid:ty),+) => {$(
        impl<'a> From<$grid> for AnyGrid<'a> {
            fn from(grid: $grid) -> Self {
                Self { kind: Kind::$kind(grid), rotation: UNTURNED }
            }
        }
    )+};
}
kinds!(LonLat: LonLat, Cells: Cells<'a>, Healpix: Healpix, Raster: Raster<'a>, Zones: Zones<'a>, Plane: Size);

impl<'a> AnyGrid<'a> {
    /// The size of the images that hold a value for each cell.
    pub fn size(&self) -> Size {
        match &self.kind {
            Kind::LonLat(grid) => grid.size(),
            Kind::Cells(grid) => grid.size(),
            Kind::Healpix(grid) => grid.size(),
            Kind::Raster(grid) => grid.size(),
            Kind::Zones(grid) => grid.size(),
            Kind::Plane(size) => *size,
        }
    }

    /// The grid turned on the sphere, as one with a rotated pole is. `matrix`, row by row, takes its unit vectors to
    /// their new places; x points to longitude 0, and z to the north pole.
    pub fn rotated(self, matrix: [[f64; 3]; 3]) -> Result<Self> {
        ensure!(
            is_unturned(&product([matrix, transposed(matrix)]), 1e-12)
                && dot(cross(matrix[0], matrix[1]), matrix[2]) > 0.0,
            BadTransform,
            "{matrix:?} is not a rotation"
        );
        Ok(Self { rotation: product([matrix, self.rotation]), ..self })
    }

    /// The same grid with curved sides followed to this fraction of a cell, and for a raster only these pixels.
    pub(super) fn part(mut self, window: Rect, tolerance: f64) -> Self {
        if let Kind::Raster(raster) = &mut self.kind {
            (raster.window, raster.tolerance) = (window, tolerance);
        }
        self
    }

    /// The grid as a longitude–latitude grid if it is one, since those are the quickest to measure against.
    ///
    /// With `once_round`, one that spans more than 360° is cut to that, so that no place lies in two of its columns.
    pub(super) fn simplified(&self, once_round: bool) -> Cow<'_, Self> {
        let found = match &self.kind {
            Kind::Raster(raster) => raster.as_lon_lat(),
            Kind::LonLat(grid) if once_round => {
                Some((grid.clone(), grid.edges[0][0].midpoint(grid.edges[0][grid.size().width])))
            }
            _ => None,
        };
        found.map_or(Cow::Borrowed(self), |(grid, middle)| {
            Cow::Owned(Self {
                kind: Kind::LonLat(if once_round { grid.once_round(middle) } else { grid }),
                rotation: self.rotation,
            })
        })
    }

    pub(super) fn with_outlines<T>(&self, work: impl FnOnce(&dyn Outlined) -> Result<T>) -> Result<T> {
        match &self.kind {
            Kind::LonLat(grid) => work(grid),
            Kind::Cells(grid) => work(grid),
            Kind::Healpix(grid) => work(grid),
            Kind::Raster(grid) => work(&grid.surveyed()),
            Kind::Zones(grid) => work(grid),
            Kind::Plane(_) => Err(Error::Unsupported(
                "a plain size has no place on the sphere; it goes only with zones in its own pixels".into(),
            )),
        }
    }

    /// Whether the grid's sides are followed to a tolerance, and not exactly.
    pub(super) fn is_traced(&self) -> bool {
        matches!(self.kind, Kind::Healpix(_) | Kind::Raster(_) | Kind::Zones(_))
    }

    /// The warning about skipped cells, or the refusal of a grid that has too many.
    pub(super) fn review(&self, omissions: &Omissions, role: &str) -> Result<Option<String>> {
        match (&self.kind, omissions.first_faulty) {
            (Kind::Cells(cells), _) => cells.review(omissions, role),
            (Kind::Zones(_), Some(first)) => {
                let (empty, crossed) = (omissions.counts.collapsed, omissions.counts.folded);
                Ok(Some(format!(
                    "of the {role}'s zones, from zone {first} on, {empty} have no area and {crossed} have rings that cross"
                )))
            }
            _ => Ok(None),
        }
    }

    /// Two grids in one frame, if both name a frame.
    #[cfg(feature = "formats")]
    pub(super) fn in_one_frame<'g>(grids: [&'g Self; 2]) -> Result<[Cow<'g, Self>; 2]> {
        let frames = grids.map(|grid| match &grid.kind {
            Kind::Healpix(grid) => grid.frame.as_ref(),
            Kind::Raster(grid) => grid.frame.as_deref(),
            _ => None,
        });
        let mut grids = grids.map(Cow::Borrowed);
        let [Some(source), Some(target)] = frames else { return Ok(grids) };
        // Only a raster can be in FK4, whose conversion is more than a rotation.
        let (moved, from, to) = if target.has_elliptic_terms() { (1, target, source) } else { (0, source, target) };
        let Some(conversion) = from.conversion_to(to)? else { return Ok(grids) };
        let grid = grids[moved].to_mut();
        match (conversion.as_rotation(), &mut grid.kind) {
            (Some(rotation), _) => grid.rotation = product([rotation, grid.rotation]),
            (None, Kind::Raster(raster)) => {
                let own = raster.to_sphere.clone();
                raster.to_sphere = crate::Transform::from_batch_fn(move |xs, ys| {
                    own.map_points(crate::simd::auto_level(), xs, ys);
                    xs.iter_mut().zip(ys).for_each(|(x, y)| [*x, *y] = conversion.of_angles([*x, *y]));
                });
            }
            (None, _) => unreachable!("only a raster can be in FK4"),
        }
        Ok(grids)
    }

    #[cfg(not(feature = "formats"))]
    pub(super) fn in_one_frame<'g>(grids: [&'g Self; 2]) -> Result<[Cow<'g, Self>; 2]> {
        Ok(grids.map(Cow::Borrowed))
    }
}

pub(super) fn is_unturned(rotation: &Rotation, slack: f64) -> bool {
    rotation.as_flattened().iter().zip(UNTURNED.as_flattened()).all(|(own, unit)| (own - unit).abs() <= slack)
}

/// A rectangle of squares, cut into batches of this side.
#[derive(Clone, Copy)]
struct Blocks(Rect, usize);

impl Blocks {
    const USUAL_SIDE: usize = 128;

    fn count(self) -> usize {
        self.0.width().div_ceil(self.1) * self.0.height().div_ceil(self.1)
    }

    fn get(self, number: usize) -> Rect {
        let Self(whole, side) = self;
        let across = whole.width().div_ceil(side);
        let (left, top) = (whole.left + number % across * side, whole.top + number / across * side);
        Rect::new(left..left + side, top..top + side).intersection(whole)
    }
}

/// The median of the positive sizes, or 1 if there are none.
fn median(sizes: impl Iterator<Item = f64>) -> f64 {
    let mut sizes: Vec<f64> = sizes.filter(|size| *size > 0.0).collect();
    sizes.sort_by(f64::total_cmp);
    sizes.get(sizes.len() / 2).copied().unwrap_or(1.0)
}
