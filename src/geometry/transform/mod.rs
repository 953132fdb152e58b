//! Maps of the plane.

mod formula;
#[cfg(feature = "formats")]
mod lens;
#[cfg(feature = "formats")]
mod lens_limit;
pub(crate) mod periodic;
mod projective;
#[cfg(feature = "formats")]
pub(crate) mod sky;
mod table;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use fearless_simd::Level;

#[cfg(feature = "formats")]
pub(crate) use self::lens::Readout;
use self::projective::Projective;
pub(crate) use self::projective::times;
pub(crate) use self::table::PointTable;
#[cfg(feature = "formats")]
pub use self::{lens::Camera, sky::Wcs};
use crate::{Cause, Error, Rect, Result, Size};

type BatchFunction<'a> = dyn Fn(&mut [f64], &mut [f64]) + Send + Sync + 'a;

/// A map of the plane, from source to target unless marked [`backward`](Self::backward).
///
/// Coordinates are those of the [`Grid`](crate::Grid)s. By default pixel (x, y) covers
/// [x, x+1) × [y, y+1), so its centre is at +0.5. A point with no image maps to NaN.
/// Cloning is cheap.
///
/// ```
/// use fluxwarp::Transform;
///
/// let double = Transform::affine([2.0, 0.0, 0.0, 0.0, 2.0, 0.0])?;
/// let both = double.then(&Transform::affine([1.0, 0.0, 10.0, 0.0, 1.0, 0.0])?)?;
/// assert_eq!(both.map(3.0, 4.0), (16.0, 8.0));
/// assert_eq!(both.inverse()?.map(16.0, 8.0), (3.0, 4.0));
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone)]
pub struct Transform<'a> {
    mapping: Mapping<'a>,
    backward: bool,
}

#[derive(Clone)]
enum Mapping<'a> {
    Projective(Projective),
    Function(Arc<BatchFunction<'a>>),
    Table(Arc<PointTable<'a>>),
}

impl<'a> Transform<'a> {
    fn forward(mapping: Mapping<'a>) -> Self {
        Self { mapping, backward: false }
    }

    /// Any function from (x, y) to (X, Y). It is called from several threads, and may be called again for a point.
    pub fn from_fn(map: impl Fn(f64, f64) -> (f64, f64) + Send + Sync + 'a) -> Self {
        Self::from_batch_fn(move |xs, ys| {
            for (x, y) in xs.iter_mut().zip(ys) {
                (*x, *y) = map(*x, *y);
            }
        })
    }

    /// A function that maps many points in place, given their x and their y coordinates.
    pub fn from_batch_fn(map: impl Fn(&mut [f64], &mut [f64]) + Send + Sync + 'a) -> Self {
        Self::forward(Mapping::Function(Arc::new(map)))
    }

    /// X = ax + by + c, Y = dx + ey + f, from `[a, b, c, d, e, f]`.
    pub fn affine([a, b, c, d, e, f]: [f64; 6]) -> Result<Self> {
        Self::homography([a, b, c, d, e, f, 0.0, 0.0, 1.0])
    }

    /// A 3×3 projective matrix, row by row.
    ///
    /// H and −H are the same map. If its horizon crosses the grid, only one side of it has an image: the side that is
    /// not mirrored, as the scene before a camera is not, unless the other fills over four times as much of the target.
    pub fn homography(matrix: [f64; 9]) -> Result<Self> {
        Ok(Self::forward(Mapping::Projective(Projective::new(matrix)?)))
    }

    /// Turns the source about its centre, which lands on the target's centre. The turn is
    /// anticlockwise when row 0 is shown at the top. Multiples of 90° are exact.
    pub fn rotate(degrees: f64, source: Size, target: Size) -> Result<Self> {
        Self::affine(projective::rotation(degrees, source, target)?)
    }

    /// Stretches the source's extent onto the target's.
    pub fn resize(source: Size, target: Size) -> Result<Self> {
        let source = source.checked("source")?;
        let target = target.checked("target")?;
        let across = target.width as f64 / source.width as f64;
        let down = target.height as f64 / source.height as f64;
        Self::affine([across, 0.0, 0.0, 0.0, down, 0.0])
    }

    /// Two formulas, `"X; Y"`, in `x`, `y`, `pi`, and `w` and `h`, the sides of `source`.
    ///
    /// The operators are `+ - * / ^`; `-x^2` is `-(x^2)`. The functions are `sin cos tan asin acos
    /// atan sinh cosh tanh exp ln log log2 log10 sqrt abs floor ceil` and, of two arguments,
    /// `atan2 hypot min max pow`. `log` is the natural logarithm.
    pub fn formula(text: &str, source: Size) -> Result<Self> {
        let formulas = formula::parse(text, source)?;
        Ok(Self::from_batch_fn(move |xs, ys| formulas.map(xs, ys)))
    }

    /// The mapped corners of a grid of `size` pixels: (height + 1) × (width + 1) pairs (X, Y), row by row.
    pub fn mesh(corners: impl Into<Cow<'a, [f64]>>, size: Size) -> Result<Self> {
        Ok(Self::forward(Mapping::Table(Arc::new(PointTable::corners(corners.into(), size)?))))
    }

    /// The mapped centres of a grid of `size` pixels, in drizzle's convention: height × width pairs
    /// (X, Y) with pixel centres on integers. Corners are interpolated bilinearly, and extrapolated at the rim.
    /// The convention is half a unit away from ours, so it suits only grids whose pixels are one unit wide.
    pub fn pixmap(centres: impl Into<Cow<'a, [f64]>>, size: Size) -> Result<Self> {
        Ok(Self::forward(Mapping::Table(Arc::new(PointTable::centres(centres.into(), size)?))))
    }

    /// Marks the map as going from target to source, as `cv2.remap` and lens models do. Nothing is
    /// inverted: the target's pixels are mapped, and overlaps are measured on the source grid.
    #[must_use]
    pub fn backward(self) -> Self {
        Self { backward: true, ..self }
    }

    /// Reads a matrix or function as having pixel centres on integers, as OpenCV and scikit-image
    /// do. It shifts coordinates by half a unit, so it suits only grids whose pixels are one unit wide.
    /// Meshes and pixmaps, whose convention is fixed, come back unchanged.
    #[must_use]
    pub fn origin_center(self) -> Self {
        let mapping = match self.mapping {
            Mapping::Projective(matrix) => Mapping::Projective(matrix.with_centres_on_integers()),
            Mapping::Function(map) => Mapping::Function(Arc::new(move |xs: &mut [f64], ys: &mut [f64]| {
                xs.iter_mut().chain(ys.iter_mut()).for_each(|coordinate| *coordinate -= 0.5);
                map(xs, ys);
                xs.iter_mut().chain(ys).for_each(|coordinate| *coordinate += 0.5);
            })),
            table @ Mapping::Table(_) => table,
        };
        Self { mapping, ..self }
    }

    /// The one matrix that warps as this one and then `next` would, without the blur of warping twice. It is backward
    /// if both are; else a backward one is inverted.
    pub fn then(&self, next: &Transform<'_>) -> Result<Transform<'static>> {
        let backward = self.backward && next.backward;
        let [first, second] = [self.matrix_going(backward)?, next.matrix_going(backward)?];
        let product = if backward { first.after(second) } else { second.after(first) }?;
        Ok(Transform { mapping: Mapping::Projective(product), backward })
    }

    /// The matrix that undoes this one's warp. It is backward if this one is.
    pub fn inverse(&self) -> Result<Transform<'static>> {
        Ok(Transform { mapping: Mapping::Projective(self.matrix_going(!self.backward)?), backward: self.backward })
    }

    /// This warp's matrix from source to target, or the other way.
    fn matrix_going(&self, backward: bool) -> Result<Projective> {
        let Mapping::Projective(matrix) = self.mapping else {
            return Err(Error::Unsupported("only affine maps and homographies can be composed or inverted".into()));
        };
        let turned = if backward == self.backward { Some(matrix) } else { matrix.inverse() };
        turned.ok_or_else(|| Cause::SingularMatrix.error(format!("{:?} has no inverse", matrix.entries())))
    }

    /// Whether the map goes from target to source.
    pub fn is_backward(&self) -> bool {
        self.backward
    }

    /// The image of one point.
    pub fn map(&self, x: f64, y: f64) -> (f64, f64) {
        let mut xs = [x];
        let mut ys = [y];
        match &self.mapping {
            Mapping::Projective(matrix) => {
                matrix.facing([[x, y]; 4], None, false).map(Level::baseline(), &mut xs, &mut ys)
            }
            _ => self.map_points(Level::baseline(), &mut xs, &mut ys),
        }
        (xs[0], ys[0])
    }

    /// The 3×3 matrix, row by row, of an affine map or a homography.
    pub fn matrix(&self) -> Option<[f64; 9]> {
        if let Mapping::Projective(matrix) = &self.mapping { Some(matrix.entries()) } else { None }
    }

    /// The six numbers of [`affine`](Self::affine) that warp as this does, from source to target, if there are any.
    pub fn forward_affine(&self) -> Option<[f64; 6]> {
        match self.matrix_going(false).ok()?.entries() {
            [entries @ .., 0.0, 0.0, depth] => Some(entries.map(|entry| entry / depth)),
            _ => None,
        }
    }

    pub(crate) fn map_points(&self, level: Level, xs: &mut [f64], ys: &mut [f64]) {
        match &self.mapping {
            Mapping::Projective(matrix) => matrix.map(level, xs, ys),
            Mapping::Function(map) => map(xs, ys),
            Mapping::Table(table) => table.interpolate([None; 2], xs, ys),
        }
    }

    pub(crate) fn is_projective(&self) -> bool {
        matches!(self.mapping, Mapping::Projective(_))
    }

    pub(crate) fn is_affine(&self) -> bool {
        self.matrix().is_some_and(|matrix| matrix[6..8] == [0.0; 2])
    }

    pub(crate) fn is_function(&self) -> bool {
        matches!(self.mapping, Mapping::Function(_))
    }

    /// The table behind a mesh or pixmap, which is indexed by pixel and not by grid coordinate.
    pub(crate) fn table(&self) -> Option<&PointTable<'a>> {
        match &self.mapping {
            Mapping::Table(table) => Some(table),
            _ => None,
        }
    }

    /// The same map, with a homography's visible side settled for grids with these corners.
    pub(crate) fn facing(mut self, mapped: [[f64; 2]; 4], fixed: Option<[[f64; 2]; 4]>) -> Self {
        if let Mapping::Projective(matrix) = &mut self.mapping {
            *matrix = matrix.facing(mapped, fixed, self.backward);
        }
        self
    }

    /// The same map in the other direction, which only a regular matrix has in closed form.
    pub(crate) fn reversed(&self) -> Option<Self> {
        Some(Self { mapping: Mapping::Projective(self.matrix_going(!self.backward).ok()?), backward: !self.backward })
    }

    /// The same map of points, for grids that have changed places.
    pub(crate) fn flipped(&self) -> Self {
        Self { mapping: self.mapping.clone(), backward: !self.backward }
    }

    /// The transform for a rectangle of the mapped grid. Only a table, which is indexed by pixel, has to change.
    pub(crate) fn part(&self, part: Rect) -> Self {
        let mapping = self.table().map_or(self.mapping.clone(), |table| Mapping::Table(Arc::new(table.part(part))));
        Self { mapping, backward: self.backward }
    }
}

impl fmt::Debug for Transform<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mapping: &dyn fmt::Debug = match &self.mapping {
            Mapping::Projective(matrix) => matrix,
            Mapping::Function(_) => &"function",
            Mapping::Table(table) => &table.size(),
        };
        f.debug_struct("Transform").field("kind", mapping).field("backward", &self.backward).finish()
    }
}
