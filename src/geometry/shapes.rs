//! Source pixels that are not the cells of their grid.

use std::sync::Arc;

use super::grid::Grid;
use super::plane::Point;
use super::polygon::{self, Quad};
use super::quads::{QuadCorners, Quads, bad_outline};
use super::wrap::Unwrapping;
use crate::error::ensure;
use crate::limits::MAX_POLYGON_VERTICES;
use crate::{Error, Result, Size};

/// The outlines of the source pixels, for [`Geometry::shapes`](crate::Geometry::shapes).
///
/// A pixel's whole value is spread over its outline. Gaps between outlines lower the coverage.
///
/// ```
/// use fluxwarp::{Geometry, Options, Shapes, Size, Transform};
///
/// let (source, target) = (Size::new(1, 1), Size::new(4, 1));
/// let drop = Geometry::new(Transform::resize(source, target)?, source, target)?.shapes(Shapes::pixfrac(0.5, 1.0)?)?;
/// assert_eq!(fluxwarp::warp(&[2.0], &drop, &Options::new())?, [0.0, 1.0, 1.0, 0.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Shapes(pub(super) Outlines<'static>);

/// [`Shapes`] that may borrow their corners.
#[derive(Clone, Debug)]
pub enum Outlines<'a> {
    Shrunk([f64; 2]),
    Hexagons,
    Quads(Arc<Quads<'a>>),
    Listed(Arc<PolygonList>),
}

/// Pixel i consists of `quads[starts[i]..starts[i + 1]]`.
#[derive(Debug)]
pub struct PolygonList {
    size: Size,
    starts: Vec<usize>,
    quads: Vec<Quad>,
    /// Whether outlines that lay across a seam have been made continuous.
    is_unwrapped: bool,
}

impl Shapes {
    /// Each pixel is sensitive only in a centred rectangle with these fractions of its width and
    /// height. With both equal, this is drizzle's `pixfrac`; a sensor's fill factor is their product.
    pub fn pixfrac(width: f64, height: f64) -> Result<Self> {
        for fraction in [width, height] {
            ensure!(
                fraction > 0.0 && fraction <= 1.0,
                BadOutline,
                "pixfrac is {fraction}; it must be above 0 and at most 1"
            );
        }
        Ok(Self(Outlines::Shrunk([width, height])))
    }

    /// Regular hexagons, one pixel from side to side, with a vertex at the top and odd rows shifted
    /// right. Pixel (x, y) is centred on (x + ½ + ½·(y mod 2), 1/√3 + y·√3/2).
    pub fn hexagons() -> Self {
        Self(Outlines::Hexagons)
    }

    /// Four free corners per pixel, in order around it: an array of shape (height, width, 4, 2)
    /// whose last axis is (x, y), in the source grid's coordinates. They are copied, which
    /// [`Geometry::quads`](crate::Geometry::quads) avoids.
    pub fn quads(corners: &[f64], size: Size) -> Result<Self> {
        let copy = crate::memory::copied(corners, "the outlines")?;
        Ok(Self(Outlines::Quads(Arc::new(Quads::new(QuadCorners::F64(copy.into()), size, None)?))))
    }

    /// Any simple polygons, one per pixel in row-major order, in the source grid's coordinates.
    /// They may be concave and wind either way. A hole or a further part is joined on by a
    /// side that is run through once in each direction. One with a NaN vertex is unmapped. For outlines that lie across
    /// the seam of a periodic axis, use [`Geometry::polygons`](crate::Geometry::polygons).
    pub fn polygons<P: AsRef<[[f64; 2]]>>(outlines: impl IntoIterator<Item = P>, size: Size) -> Result<Self> {
        Self::listed(outlines, size, None)
    }

    /// [`polygons`](Self::polygons), made continuous where they would jump at a seam.
    pub(crate) fn listed<P: AsRef<[[f64; 2]]>>(
        outlines: impl IntoIterator<Item = P>,
        size: Size,
        unwrap: Option<&Unwrapping>,
    ) -> Result<Self> {
        let size = size.checked("source")?;
        let mut starts = vec![0];
        let mut quads = Vec::new();
        for (index, outline) in outlines.into_iter().enumerate() {
            ensure!(index < size.pixels(), ShapeMismatch, "there are more polygons than the source's {size} pixels");
            let outline = outline.as_ref();
            ensure!(
                outline.len() <= MAX_POLYGON_VERTICES,
                LimitExceeded,
                "the polygon of {} is past the limit of {MAX_POLYGON_VERTICES} vertices; simplify it, or use `Zones`",
                size.describe_pixel(index)
            );
            if quads.try_reserve(outline.len()).is_err() || starts.try_reserve(1).is_err() {
                return Err(Error::OutOfMemory(format!("the outlines of {size} pixels; work in tiles")));
            }
            let continuous = unwrap.and_then(|unwrap| unwrap.apply(outline));
            polygon::split(continuous.as_deref().unwrap_or(outline), &mut quads)
                .map_err(|reason| bad_outline(size, index, reason))?;
            starts.push(quads.len());
        }
        let count = starts.len() - 1;
        ensure!(count == size.pixels(), ShapeMismatch, "there are {count} polygons for the source's {size} pixels");
        Ok(Self(Outlines::Listed(Arc::new(PolygonList { size, starts, quads, is_unwrapped: unwrap.is_some() }))))
    }
}

impl<'a> Outlines<'a> {
    /// Pixels that fill their cells.
    pub const CELLS: Self = Self::Shrunk([1.0; 2]);

    pub(super) fn quads(&self) -> Option<&Quads<'a>> {
        if let Self::Quads(quads) = self { Some(quads) } else { None }
    }

    /// The size that quads or polygons were given for, in grid coordinates. `None` for shapes that follow the pixels.
    pub fn listed_size(&self) -> Option<Size> {
        match self {
            Self::Quads(quads) => Some(quads.size),
            Self::Listed(listed) => Some(listed.size),
            _ => None,
        }
    }

    /// Whether an outline may jump by a period even before it is mapped.
    pub fn may_jump(&self) -> bool {
        matches!(self, Self::Quads(quads) if !quads.is_unwrapped)
            || matches!(self, Self::Listed(listed) if !listed.is_unwrapped)
    }

    /// The fraction of its pixel's area that a drop has; `None` for outlines that are whole pixels.
    pub fn fill_factor(&self) -> Option<f64> {
        if let Self::Shrunk([width, height]) = *self { Some(width * height) } else { None }
    }

    /// The fractions of its pixel's sides that a drop has.
    pub fn drop_sides(&self) -> Option<Point> {
        if let Self::Shrunk(sides) = *self { Some(sides) } else { None }
    }

    /// Appends the convex pieces of pixel (x, y), all wound the same way.
    pub fn pieces(&self, grid: &Grid, x: usize, y: usize, pieces: &mut Vec<Quad>) {
        let on_grid = |[x, y]: Point| grid.position(x, y).into();
        match self {
            Self::Shrunk([width, height]) => {
                let corner = |[right, down]: Point| [x as f64 + 0.5 + right * width, y as f64 + 0.5 + down * height];
                pieces.push([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]].map(corner).map(on_grid));
            }
            Self::Hexagons => {
                // Counting in half widths and half sides makes neighbours agree on their shared vertices.
                let (across, down) = ((2 * x + y % 2) as f64, (3 * y) as f64);
                let vertex = |[right, below]: Point| on_grid([(across + right) / 2.0, (down + below) / 12f64.sqrt()]);
                pieces.push([[1.0, 0.0], [2.0, 1.0], [2.0, 3.0], [1.0, 4.0]].map(vertex));
                pieces.push([[1.0, 4.0], [0.0, 3.0], [0.0, 1.0], [1.0, 0.0]].map(vertex));
            }
            Self::Quads(quads) => quads.pieces(y * quads.size.width + x, pieces),
            Self::Listed(listed) => {
                let index = y * listed.size.width + x;
                pieces.extend_from_slice(&listed.quads[listed.starts[index]..listed.starts[index + 1]]);
            }
        }
    }
}
