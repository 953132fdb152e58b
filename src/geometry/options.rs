//! A geometry's settings as plain data, and the one order in which they are applied.

use std::borrow::Cow;

use super::quads::QuadCorners;
use super::{Geometry, Grid, Shapes, Wrap};
use crate::error::ensure;
use crate::{Precision, Profile, Result, Size, Transform};

/// The settings of a [`Geometry`], for a program that takes them from its user, as the command and Python do.
///
/// Some of `Geometry`'s methods must be called before others. Here the fields may be set in any order.
///
/// ```
/// use fluxwarp::{GeometryOptions, Options, PixelShape, Size, Transform, Wrap};
///
/// let mut options = GeometryOptions::default();
/// options.pixels = PixelShape::Drops([0.5, 0.5]);
/// options.wrap = Wrap::X;
/// let (shift, size) = (Transform::affine([1.0, 0.0, 1.25, 0.0, 1.0, 0.0])?, Size::new(3, 1));
/// let geometry = options.geometry(shift, size, size)?;
/// assert_eq!(fluxwarp::warp(&[1.0, 2.0, 3.0], &geometry, &Options::new())?, [3.0, 1.0, 2.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct GeometryOptions<'a> {
    /// Whether the target's pixels are mapped, as by [`Transform::backward`]. With `None`, a single transform keeps its
    /// own direction, and [`maps_backward`](Self::maps_backward) chooses between a pair.
    pub backward: Option<bool>,
    /// Applies [`Transform::origin_center`].
    pub origin_center: bool,
    /// The outlines of the source pixels.
    pub pixels: PixelShape<'a>,
    /// For [`Geometry::corner_precision`]; f64 if `None`.
    pub corner_precision: Option<Precision>,
    /// For [`Geometry::profile`].
    pub profile: Profile,
    /// For [`Geometry::wrap`]. An axis that is named here has `period` or else its extent as its period, whatever
    /// `periods` says.
    pub wrap: Wrap,
    /// The period of the axes that `wrap` names, if the grid spans less, as a sector does of 360°.
    pub period: Option<f64>,
    /// The x and y periods, for [`Geometry::periods`].
    pub periods: [Option<f64>; 2],
    /// For [`Geometry::subdivide`].
    pub subdivide: Option<usize>,
    /// For [`Geometry::refine`].
    pub refine: Option<f64>,
    /// For [`Geometry::approximate`].
    pub tolerance: Option<f64>,
    /// For [`Geometry::snap`].
    pub snap: f64,
    /// Applies [`Geometry::fit_target`].
    pub fit_target: bool,
}

/// The outlines of the source pixels, for [`GeometryOptions`]. Coordinates are the source grid's, as pairs (x, y).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum PixelShape<'a> {
    /// Each pixel fills its cell of the grid.
    #[default]
    Whole,
    /// The fractions of a pixel's width and height that are sensitive, as for [`Shapes::pixfrac`].
    Drops([f64; 2]),
    /// As for [`Shapes::hexagons`].
    Hexagons,
    /// Four corners for each pixel, as for [`Geometry::quads`].
    Quads(Cow<'a, [f64]>),
    /// Four corners for each pixel, in single precision.
    QuadsF32(Cow<'a, [f32]>),
    /// Any polygons, as for [`Geometry::polygons`].
    Polygons {
        /// The vertices of all pixels, row by row.
        vertices: Cow<'a, [f64]>,
        /// Pixel i has the vertices from number `starts[i]` up to number `starts[i + 1]`.
        starts: Cow<'a, [usize]>,
    },
}

impl<'a> GeometryOptions<'a> {
    /// Joins two grids, or two [`Size`]s, by a transform with these settings.
    pub fn geometry(
        self,
        transform: Transform<'a>,
        source: impl Into<Grid>,
        target: impl Into<Grid>,
    ) -> Result<Geometry<'a>> {
        let transform = if self.origin_center { transform.origin_center() } else { transform };
        let transform = if self.backward == Some(true) { transform.backward() } else { transform };
        let geometry = Geometry::new(transform, source, target)?;

        // Outlines are made continuous across a seam as they are read, so the periods come first.
        let (extents, is_wrapped) = (geometry.fixed_extents(), self.wrap.axes());
        ensure!(
            self.period.is_none() || self.wrap != Wrap::None,
            InvalidInput,
            "`period` needs `wrap`, to name its axis"
        );
        let own = |axis: usize| self.period.unwrap_or(extents[axis]);
        let [x, y] = [0, 1].map(|axis| is_wrapped[axis].then(|| own(axis)).or(self.periods[axis]));
        let geometry = geometry.periods(x, y)?.corner_precision(self.corner_precision.unwrap_or(Precision::F64));
        let mut geometry =
            self.pixels.apply(geometry)?.subdivide(self.subdivide.unwrap_or(1))?.profile(self.profile)?;
        if let Some(tolerance) = self.refine {
            geometry = geometry.refine(tolerance)?;
        }
        // The last two tolerances are in pixels of the final target.
        if self.fit_target {
            geometry = geometry.fit_target()?;
        }
        geometry.approximate(self.tolerance.unwrap_or(0.0))?.snap(self.snap)
    }

    /// Refuses numbers that no geometry accepts, so that a program can report them before it reads any file.
    #[doc(hidden)]
    pub fn check(&self) -> Result<()> {
        let pixels =
            if let PixelShape::Drops(sides) = self.pixels { PixelShape::Drops(sides) } else { PixelShape::Whole };
        let Self { subdivide, refine, tolerance, snap, .. } = *self;
        let numbers = GeometryOptions { pixels, subdivide, refine, tolerance, snap, ..Default::default() };
        let pixel = Size::new(1, 1);
        numbers.geometry(Transform::resize(pixel, pixel)?, pixel, pixel).map(drop)
    }
}

impl<'a> PixelShape<'a> {
    fn apply(self, geometry: Geometry<'a>) -> Result<Geometry<'a>> {
        match self {
            Self::Whole => Ok(geometry),
            Self::Drops([width, height]) => geometry.shapes(Shapes::pixfrac(width, height)?),
            Self::Hexagons => geometry.shapes(Shapes::hexagons()),
            Self::Quads(corners) => geometry.with_corners(QuadCorners::F64(corners)),
            Self::QuadsF32(corners) => geometry.with_corners(QuadCorners::F32(corners)),
            Self::Polygons { vertices, starts } => {
                let vertices = vertices.as_chunks::<2>().0;
                // Under a backward transform, `polygons` refuses before it reads any, and names the better cause.
                ensure!(
                    geometry.is_backward()
                        || (starts.is_sorted() && starts.last().is_none_or(|end| *end <= vertices.len())),
                    BadOutline,
                    "the polygons' starts must ascend, and stay within the {} vertices given",
                    vertices.len()
                );
                geometry.polygons(starts.windows(2).map(|ends| &vertices[ends[0]..ends[1]]))
            }
        }
    }
}
