//! Where a raster's pixel edges lie in the coordinates that a transform works in.

use std::ops::Range;
use std::sync::Arc;

use crate::error::ensure;
use crate::limits::MAX_COORDINATE;
use crate::{Rect, Result, Size};

/// The pixels of an image and the coordinates of their edges.
///
/// A [`Size`] converts into the grid whose edges lie on 0, 1, 2 and so on.
///
/// ```
/// use fluxwarp::{Geometry, Grid, Options, Size, Transform};
///
/// // Rebins a spectrum of four equal bins onto two unequal ones.
/// let even = Grid::from_extent(Size::new(4, 1), [400.0, 800.0], [0.0, 1.0])?;
/// let uneven = Grid::from_edges(&[400.0, 450.0, 800.0], &[0.0, 1.0])?;
/// let geometry = Geometry::new(Transform::affine([1.0, 0.0, 0.0, 0.0, 1.0, 0.0])?, even, uneven)?;
/// assert_eq!(fluxwarp::warp(&[2.0, 1.0, 1.0, 1.0], &geometry, &Options::new())?, [1.0, 4.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Grid {
    pub(crate) axes: [Axis; 2],
    /// For a crop: the grid that it was cut from, and its own pixels within that grid.
    cut_from: Option<(Arc<Grid>, Rect)>,
}

#[derive(Clone, Debug)]
pub(crate) enum Axis {
    Even { start: f64, span: f64, count: usize },
    Uneven(Arc<[f64]>),
}

impl Grid {
    /// Equal pixels that span `x[0]` to `x[1]` and `y[0]` to `y[1]`. Either axis may run downwards.
    pub fn from_extent(size: Size, x: [f64; 2], y: [f64; 2]) -> Result<Self> {
        for (name, [start, end]) in [("x", x), ("y", y)] {
            ensure!(
                (end - start).is_normal(),
                BadGrid,
                "the {name} extent runs from {start} to {end}; its ends must be finite and differ"
            );
        }
        Ok(Self::even(size, x, y))
    }

    /// Equal pixels that fill the unit square, as in the paper.
    pub fn unit_square(size: Size) -> Self {
        Self::even(size, [0.0, 1.0], [0.0, 1.0])
    }

    /// A plaid grid: column i spans `x[i]` to `x[i + 1]`, and likewise rows. Either axis may run downwards.
    pub fn from_edges(x: &[f64], y: &[f64]) -> Result<Self> {
        Ok(Self { axes: [Axis::uneven("x", x)?, Axis::uneven("y", y)?], cut_from: None })
    }

    fn even(size: Size, x: [f64; 2], y: [f64; 2]) -> Self {
        let axis = |[start, end]: [f64; 2], count| Axis::Even { start, span: end - start, count };
        Self { axes: [axis(x, size.width), axis(y, size.height)], cut_from: None }
    }

    /// The number of columns and rows.
    pub fn size(&self) -> Size {
        Size::new(self.axes[0].count(), self.axes[1].count())
    }

    /// The coordinates of a position counted in pixels; (0, 0) is the outer corner of the first pixel.
    pub fn position(&self, x: f64, y: f64) -> (f64, f64) {
        (self.axes[0].position(x), self.axes[1].position(y))
    }

    /// Some of the pixels, in the same coordinates, for work in tiles. The whole grid may be too large to warp.
    ///
    /// A [`Geometry`](crate::Geometry) between crops has the weights that the whole grids have there: the whole grids
    /// decide a homography's visible side, the period of `wrap`, snapping and refining. A mesh gives just the crop's
    /// corners. A pixmap gives the crop's centres, and one more row or column on each side where the grid has one.
    ///
    /// ```
    /// use fluxwarp::{Geometry, Grid, Options, Rect, Size, Transform};
    ///
    /// let tile = Grid::from(Size::new(1 << 20, 1 << 20)).crop(Rect::new(5000..5003, 7..8))?;
    /// let geometry = Geometry::new(Transform::affine([1.0, 0.0, 5000.5, 0.0, 1.0, 7.0])?, Size::new(1, 1), tile)?;
    /// assert_eq!(fluxwarp::warp(&[2.0], &geometry, &Options::new())?, [1.0, 1.0, 0.0]);
    /// # Ok::<(), fluxwarp::Error>(())
    /// ```
    pub fn crop(&self, pixels: Rect) -> Result<Self> {
        let size = self.size();
        ensure!(pixels.lies_in(size), ShapeMismatch, "the crop {pixels:?} is empty, or leaves the grid of {size}");
        Ok(self.part(pixels))
    }

    /// [`crop`](Self::crop) for pixels that are known to lie in the grid.
    pub(crate) fn part(&self, part: Rect) -> Self {
        let (whole, Rect { left, top, .. }) = (self.whole(), self.window());
        let window = Rect::new(left + part.left..left + part.right, top + part.top..top + part.bottom);
        let axes = [whole.axes[0].part(window.columns()), whole.axes[1].part(window.rows())];
        Self { axes, cut_from: Some((Arc::new(whole.clone()), window)) }
    }

    /// The grid that this crop was cut from, or this grid itself.
    pub(crate) fn whole(&self) -> &Self {
        self.cut_from.as_ref().map_or(self, |(whole, _)| whole)
    }

    /// This grid's pixels within [`whole`](Self::whole).
    pub(crate) fn window(&self) -> Rect {
        self.cut_from.as_ref().map_or(Rect::whole(self.size()), |(_, window)| *window)
    }

    pub(crate) fn is_even(&self) -> bool {
        self.axes.iter().all(|axis| matches!(axis, Axis::Even { .. }))
    }

    pub(crate) fn corners(&self) -> [[f64; 2]; 4] {
        let width = self.size().width as f64;
        let height = self.size().height as f64;
        [(0.0, 0.0), (width, 0.0), (width, height), (0.0, height)].map(|(x, y)| self.position(x, y).into())
    }
}

impl From<Size> for Grid {
    fn from(size: Size) -> Self {
        Self::even(size, [0.0, size.width as f64], [0.0, size.height as f64])
    }
}

impl Axis {
    fn uneven(name: &str, edges: &[f64]) -> Result<Self> {
        ensure!(edges.len() >= 2, BadGrid, "a grid needs at least 2 {name} edges, but has {}", edges.len());
        let direction = if edges[edges.len() - 1] < edges[0] { -1.0 } else { 1.0 };
        for (pixel, pair) in edges.windows(2).enumerate() {
            ensure!(
                (pair[1] - pair[0]) * direction > 0.0 && (pair[1] - edges[0]).is_normal(),
                BadGrid,
                "the {name} edges must be finite, and all increase or all decrease, but pixel {pixel} runs from {} to {}",
                pair[0],
                pair[1]
            );
        }
        let narrowest = edges.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(f64::INFINITY, f64::min);
        let span = (edges[edges.len() - 1] - edges[0]).abs();
        ensure!(
            span / narrowest <= MAX_COORDINATE,
            BadGrid,
            "the {name} edges span {span:e}, past the limit of {MAX_COORDINATE:e} times their narrowest pixel; bring the \
             outer ones nearer"
        );
        Ok(Self::Uneven(edges.into()))
    }

    fn part(&self, pixels: Range<usize>) -> Self {
        match self {
            _ if pixels.len() == self.count() => self.clone(),
            Self::Even { .. } => {
                let count = pixels.len();
                Self::Even {
                    start: self.position(pixels.start as f64),
                    span: self.mean_spacing() * count as f64,
                    count,
                }
            }
            Self::Uneven(edges) => Self::Uneven(edges[pixels.start..=pixels.end].into()),
        }
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Even { count, .. } => *count,
            Self::Uneven(edges) => edges.len() - 1,
        }
    }

    pub fn mean_spacing(&self) -> f64 {
        match self {
            Self::Even { span, count, .. } => span / *count as f64,
            Self::Uneven(edges) => (edges[self.count()] - edges[0]) / self.count() as f64,
        }
    }

    /// The reverse of [`position`](Self::position).
    pub fn pixels_at(&self, position: f64) -> f64 {
        match self {
            Self::Even { start, span, count } => (position - start) * (*count as f64 / span),
            Self::Uneven(edges) => {
                let direction = (edges[1] - edges[0]).signum();
                let index =
                    edges.partition_point(|edge| edge * direction <= position * direction).clamp(1, edges.len() - 1)
                        - 1;
                index as f64 + (position - edges[index]) / (edges[index + 1] - edges[index])
            }
        }
    }

    #[inline]
    pub fn position(&self, pixels: f64) -> f64 {
        match self {
            Self::Even { start, span, count } if *span == *count as f64 => start + pixels,
            Self::Even { start, span, count } => start + span * (pixels / *count as f64),
            Self::Uneven(edges) => {
                let index = (pixels as usize).min(edges.len() - 2);
                let fraction = pixels - index as f64;
                edges[index] * (1.0 - fraction) + edges[index + 1] * fraction
            }
        }
    }
}
