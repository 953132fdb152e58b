//! [`Geometry`]: everything that the weights depend on.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::Level;
use rayon::prelude::*;

use super::approximation::Approximation;
use super::block::MappedCorners;
use super::grid::Axis;
use super::plane::{Bounds, Point};
use super::polygon::{self, Quad};
use super::quads::{QuadCorners, Quads};
use super::refine::Refining;
use super::sphere::OnSphere;
use super::transform::PointTable;
use super::transform::times;
use super::wrap::Unwrapping;
use super::{BLOCK_HEIGHT, Block, Grid, Lattice, Outlines, Shapes, Survey, SurveyRequest, Wrap};
use crate::error::ensure;
use crate::limits::{MAX_SIDE, MAX_SUBDIVISION};
use crate::simd::auto_level;
use crate::size::Rect;
use crate::{Error, Precision, Profile, Progress, Real, Result, Size, Transform};

const NEEDS_FORWARD: &str = "shaped source pixels need a forward transform";

/// A transform between a source and a target grid. Cloning is cheap.
///
/// ```
/// use fluxwarp::{Geometry, Grid, Options, Size, Transform, Wrap};
///
/// // Regroups an image by radius and azimuth.
/// let polar = Transform::from_fn(|x, y| ((x - 8.0).hypot(y - 8.0), (y - 8.0).atan2(x - 8.0).to_degrees()));
/// let rings = Grid::from_extent(Size::new(12, 36), [0.0, 12.0], [0.0, 360.0])?;
/// let geometry = Geometry::new(polar, Size::new(16, 16), rings)?.wrap(Wrap::Y).refine(0.01)?;
/// let regrouped = fluxwarp::warp(&[1.0; 256], &geometry, &Options::new())?;
/// assert!((regrouped.iter().sum::<f64>() - 256.0).abs() < 1e-9);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Geometry<'a> {
    pub(crate) transform: Transform<'a>,
    pub(super) source: Grid,
    pub(super) target: Grid,
    pub(crate) lattice: Lattice,
    pub(crate) shapes: Option<Outlines<'a>>,
    pub(crate) profile: Profile,
    pub(crate) subdivision: usize,
    /// The tolerance of [`refine`](Self::refine).
    pub(crate) refinement: Option<f64>,
    pub(super) approximation: Option<Arc<Approximation<'a>>>,
    /// The grid's corners, mapped ahead. They are kept only while a job runs.
    pub(super) mapped_corners: Option<Arc<MappedCorners>>,
    /// What a job has learnt about refining. It is kept only while that job runs.
    pub(crate) refining: Option<Arc<Refining>>,
    /// The grids on the sphere, if the overlaps are measured there and the transform only helps.
    pub(crate) sphere: Option<Arc<OnSphere<'a>>>,
    pub(super) corner_precision: Precision,
    /// Whether pixels that land beyond the target matter too, as they do while a target is being fitted.
    pub(super) is_unbounded: bool,
}

impl<'a> Geometry<'a> {
    /// Joins two grids, or two [`Size`]s, by a transform.
    pub fn new(mut transform: Transform<'a>, source: impl Into<Grid>, target: impl Into<Grid>) -> Result<Self> {
        let (source, target) = (source.into(), target.into());
        source.size().checked("source")?;
        target.size().checked("target")?;
        let (role, mapped) = if transform.is_backward() { ("target", &target) } else { ("source", &source) };
        if let Some(table) = transform.table() {
            // The centres just beyond a crop shape the corners on its rim.
            let described = mapped.window().widened(usize::from(table.are_centres()), mapped.whole().size());
            ensure!(
                table.size() == described.size(),
                ShapeMismatch,
                "the mesh or pixmap describes {} pixels, but the {role} has {}",
                table.size(),
                described.size()
            );
            transform = transform.part(mapped.window().counted_from(described));
        }
        Ok(Self::joining(transform, source, target))
    }

    /// [`new`](Self::new) for grids that are checked, and a table that is already cut to its grid.
    fn joining(transform: Transform<'a>, source: Grid, target: Grid) -> Self {
        let (mapped, fixed) = if transform.is_backward() { (&target, &source) } else { (&source, &target) };
        Self {
            transform: transform.facing(mapped.whole().corners(), Some(fixed.whole().corners())),
            lattice: Lattice::new(fixed),
            source,
            target,
            shapes: None,
            profile: Profile::Flat,
            subdivision: 1,
            refinement: None,
            approximation: None,
            mapped_corners: None,
            refining: None,
            sphere: None,
            corner_precision: Precision::F64,
            is_unbounded: false,
        }
    }

    /// Gives the source pixels other outlines than their grid cells. Needs a forward transform.
    pub fn shapes(self, shapes: Shapes) -> Result<Self> {
        self.outlines(shapes.0)
    }

    /// [`shapes`](Self::shapes) with [`Shapes::quads`], but the corners are read where they lie, in either precision.
    /// Call [`wrap`](Self::wrap) first.
    pub fn quads<T: Real>(self, corners: &'a [T]) -> Result<Self> {
        self.with_corners(QuadCorners::borrowed(corners))
    }

    pub(super) fn with_corners(self, corners: QuadCorners<'a>) -> Result<Self> {
        ensure!(!self.is_backward(), Unsupported, "{NEEDS_FORWARD}");
        let size = self.source.size();
        let geometry =
            if matches!(corners, QuadCorners::F32(_)) { self.corner_precision(Precision::F32) } else { self };
        let quads = Quads::new(corners, size, geometry.unwrapping().as_ref())?;
        geometry.outlines(Outlines::Quads(Arc::new(quads)))
    }

    /// What makes listed outlines continuous. Only a matrix says what a period of the target is in the source's coordinates.
    fn unwrapping(&self) -> Option<Unwrapping> {
        let back = self.transform.reversed().filter(|_| self.lattice.is_periodic())?;
        Some(Unwrapping::new([self.transform.matrix()?, back.matrix()?], self.lattice.periods_in_grid_coordinates()))
    }

    fn outlines(self, shapes: Outlines<'a>) -> Result<Self> {
        ensure!(!self.is_backward(), Unsupported, "{NEEDS_FORWARD}");
        let source = self.source.size();
        let size = shapes.listed_size().unwrap_or(source);
        ensure!(size == source, ShapeMismatch, "the outlines describe {size} pixels, but the source has {source}");
        // Hexagons are laid out from a grid's first row, and so would move with a crop's.
        let is_moved = matches!(shapes, Outlines::Hexagons) && self.source.window().top > 0;
        ensure!(!is_moved, Unsupported, "a crop of a source of hexagons must begin at its first row");
        let precision = self.corner_precision;
        let shapes = Some(shapes).filter(|shapes| shapes.drop_sides() != Some([1.0; 2]));
        let profile = self.profile;
        Self { shapes, sphere: None, ..self }.corner_precision(precision).profile(profile)
    }

    /// Says how light lies within each source pixel. A profile other than flat needs pixels that fill their grid.
    ///
    /// ```
    /// use fluxwarp::{Geometry, Options, Profile, Size, Transform};
    ///
    /// let (source, target) = (Size::new(3, 1), Size::new(6, 1));
    /// let doubling = Geometry::new(Transform::resize(source, target)?, source, target)?.profile(Profile::Smooth)?;
    /// let ramp = fluxwarp::warp(&[0.0f32, 8.0, 16.0], &doubling, &Options::new())?;
    /// assert_eq!(ramp[2..4], [3.0, 5.0]);
    /// # Ok::<(), fluxwarp::Error>(())
    /// ```
    pub fn profile(self, profile: Profile) -> Result<Self> {
        ensure!(
            profile == Profile::Flat || self.shapes.is_none(),
            Unsupported,
            "the profile `{profile}` is fitted to pixels that fill their grid, so it cannot go with pixfrac, hexagons or \
             polygons"
        );
        Ok(Self { profile, sphere: self.sphere.filter(|_| profile == Profile::Flat), ..self })
    }

    /// [`shapes`](Self::shapes) with [`Shapes::polygons`], for outlines whose own coordinates may jump at the seam
    /// of a periodic axis, as angles do. Call [`wrap`](Self::wrap) first.
    pub fn polygons<P: AsRef<[[f64; 2]]>>(self, outlines: impl IntoIterator<Item = P>) -> Result<Self> {
        ensure!(!self.is_backward(), Unsupported, "{NEEDS_FORWARD}");
        let shapes = Shapes::listed(outlines, self.source.size(), self.unwrapping().as_ref())?;
        self.shapes(shapes)
    }

    /// Makes axes periodic over their extent, as an angle or a longitude is. They are those of the grid that pixels
    /// are mapped onto: the target, or for a backward transform the source.
    ///
    /// What leaves at one end comes back at the other, and a transform may jump by whole periods anywhere. Unless it
    /// is a matrix or is refined, each side of a pixel is taken to go the shorter way round. A pixel that circles a
    /// pole is spread over the whole period.
    #[must_use]
    pub fn wrap(mut self, wrap: Wrap) -> Self {
        let extents = self.fixed_extents();
        self.lattice.set_periods([0, 1].map(|axis| wrap.axes()[axis].then_some(extents[axis])));
        self
    }

    /// [`wrap`](Self::wrap) for a grid that spans only part of a period, such as one tile of a larger grid.
    /// The periods are in that grid's coordinates.
    pub fn periods(mut self, x: Option<f64>, y: Option<f64>) -> Result<Self> {
        for ((name, period), extent) in [("x", x), ("y", y)].into_iter().zip(self.fixed_extents()) {
            let period = period.unwrap_or(extent);
            ensure!(
                period.is_finite() && period >= extent * (1.0 - 1e-12),
                BadGrid,
                "the {name} period is {period}; it must be finite, and at least the grid's extent of {extent}"
            );
        }
        self.lattice.set_periods([x, y]);
        Ok(self)
    }

    pub(super) fn fixed_extents(&self) -> Point {
        let [first, _, last, _] = if self.is_backward() { &self.source } else { &self.target }.whole().corners();
        [0, 1].map(|axis| (last[axis] - first[axis]).abs())
    }

    /// Says in which precision the mesh, pixmap or polygons were computed. A corner within that rounding of a pixel
    /// edge is put on it, so that f32 corners leave no slivers in a detector's gaps.
    #[must_use]
    pub fn corner_precision(mut self, precision: Precision) -> Self {
        let is_listed = self.shapes.as_ref().is_some_and(|shapes| shapes.listed_size().is_some());
        // Listed corners were rounded before the transform moved them.
        let moved = (is_listed && self.transform.is_affine()).then(|| self.transform.map(0.0, 0.0).into());
        self.lattice.snap_as_f32((precision == Precision::F32).then(|| moved.unwrap_or([0.0; 2])));
        Self { corner_precision: precision, ..self }
    }

    /// Follows curved pixel sides with `steps` straight segments each. The error of treating them as
    /// straight falls as 1/steps², and the work grows as steps². Each piece carries the fraction of its pixel
    /// that it covered before mapping.
    pub fn subdivide(self, steps: usize) -> Result<Self> {
        ensure!(steps >= 1, InvalidInput, "subdivide is 0; it must be at least 1");
        ensure!(steps <= MAX_SUBDIVISION, LimitExceeded, "subdivide is {steps}, past the limit of {MAX_SUBDIVISION}");
        ensure!(
            steps == 1 || self.transform.table().is_none(),
            Unsupported,
            "a mesh or pixmap has no curve to follow between its points; subdivide needs a function or formula"
        );
        Ok(Self { subdivision: steps, sphere: self.sphere.filter(|_| steps == 1), ..self })
    }

    /// Splits just those pixels whose sides bow by more than `tolerance` pixels, until they do not, and cuts
    /// those that the transform tears or maps only in part, as a map of the sky does along its seam and its limb.
    ///
    /// Every pixel is tested, at three more points, or five for each piece if it is shaped or subdivided, unless
    /// [`approximate`](Self::approximate) has shown it to be straight. The parts of a split pixel carry
    /// what they covered of it before mapping. An affine map, mesh or pixmap is left as it is.
    pub fn refine(self, tolerance: f64) -> Result<Self> {
        ensure!(
            (1e-6..=1.0).contains(&tolerance),
            InvalidInput,
            "the refinement tolerance is {tolerance:?}; it must be from 1e-6 to 1 pixel"
        );
        let can_bend = self.transform.table().is_none() && !self.transform.is_affine();
        Ok(Self { refinement: can_bend.then_some(tolerance), ..self })
    }

    /// Saves calls of a costly function by fitting a quartic to it on each square of 64 × 64 pixels.
    ///
    /// A fit uses 25 points, and is kept only if it is within half of `tolerance` pixels at 16 others;
    /// elsewhere the function itself is called. A feature small enough to hide between those points is
    /// missed. Flux is conserved all the same. A tolerance of 0 turns this off, and matrices, meshes and
    /// pixmaps, which cost nothing, are left as they are.
    pub fn approximate(self, tolerance: f64) -> Result<Self> {
        ensure!(
            (0.0..=1.0).contains(&tolerance),
            InvalidInput,
            "the tolerance is {tolerance}; it must be from 0 to 1 pixel"
        );
        let pays = tolerance > 0.0 && self.transform.table().is_none() && !self.transform.is_projective();
        Ok(Self {
            approximation: pays.then(|| Approximation::new(&self, tolerance)).transpose()?.map(Arc::new),
            ..self
        })
    }

    /// Says that the transform's results carry rounding errors of up to `distance` pixels. A corner that
    /// close to a pixel edge is put on it, so grids that line up give no sliver weights. The rounding of
    /// plain arithmetic is always allowed for.
    pub fn snap(mut self, distance: f64) -> Result<Self> {
        ensure!(
            (0.0..=0.1).contains(&distance),
            InvalidInput,
            "the snapping distance is {distance}; it must be from 0 to 0.1 pixel"
        );
        self.lattice.snap_within(distance);
        Ok(self)
    }

    /// Replaces the target by the smallest grid of unit pixels, with edges on integers, that holds
    /// the warped source. `target().position(0.0, 0.0)` then gives its offset.
    ///
    /// Among backward transforms, only matrices can say where the source ends up. Call this before
    /// [`approximate`](Self::approximate) and [`snap`](Self::snap), which it undoes.
    pub fn fit_target(self) -> Result<Self> {
        let forward = if self.is_backward() { self.transform.reversed() } else { Some(self.transform.clone()) };
        let forward = forward.ok_or_else(|| {
            Error::Unsupported("this backward transform does not say where the source ends up; give a size".into())
        })?;
        ensure!(
            self.is_backward() || !self.lattice.is_periodic(),
            Unsupported,
            "a periodic target cannot be fitted to the image, since its extent is the period; give a size"
        );
        // The probe's lattice coordinates are the target's own, snapped as on any large grid.
        let probe = Self {
            transform: forward.clone().facing(self.source.corners(), None),
            shapes: self.shapes.clone(),
            subdivision: self.subdivision,
            refinement: self.refinement,
            is_unbounded: true,
            ..Self::joining(forward, self.source.clone(), Size::new(MAX_SIDE, 1).into())
        };
        let Bounds { low, high } = probe.corner_precision(self.corner_precision).extent()?;
        ensure!(low[0] <= high[0], BadTransform, "no source pixel has an image under this transform");
        let [x, y] = [0, 1].map(|axis| [low[axis].floor(), high[axis].ceil().max(low[axis].floor() + 1.0)]);
        let (width, height) = (x[1] - x[0], y[1] - y[0]);
        let size = Size::new(width as usize, height as usize).checked("target").map_err(|_| {
            Error::LimitExceeded(format!(
                "the warped image spans {width:.3e} by {height:.3e} pixels, more than any target can hold; \
                 is part of it near a horizon? Give a size"
            ))
        })?;
        let Self { transform, target, mut lattice, .. } =
            Self::joining(self.transform, self.source.clone(), Grid::from_extent(size, x, y)?);
        lattice.set_periods(self.lattice.periods_in_grid_coordinates());
        // The fits are dropped, since their errors were checked in the old target's pixels.
        let precision = self.corner_precision;
        Ok(Self { transform, target, lattice, approximation: None, sphere: None, ..self }.corner_precision(precision))
    }

    /// The columns and rows that the mapped pixels reach: of the target, or for a backward transform of the
    /// source. `None` if they reach nothing. This is how work is cut into tiles.
    pub fn reach(&self) -> Result<Option<[Range<usize>; 2]>> {
        let survey = Survey::new(self, SurveyRequest::default(), auto_level(), &Progress::new())?;
        let cells = survey.landings.iter().fold(Rect::default(), |cells, landing| cells.union(landing.cells()));
        Ok((!cells.is_empty()).then(|| [cells.columns(), cells.rows()]))
    }

    /// The transform. If it is a homography, its matrix has the sign that makes the visible side's last row positive.
    pub fn transform(&self) -> &Transform<'a> {
        &self.transform
    }

    /// The grid that images come from.
    pub fn source(&self) -> &Grid {
        &self.source
    }

    /// The grid that images are warped onto.
    pub fn target(&self) -> &Grid {
        &self.target
    }

    /// The sizes of the source and of the target.
    pub(crate) fn sizes(&self) -> [Size; 2] {
        [self.source.size(), self.target.size()]
    }

    pub(crate) fn is_backward(&self) -> bool {
        self.transform.is_backward()
    }

    /// Whether a matrix or fitted polynomials take pixel indices to lattice coordinates.
    #[cfg(feature = "gpu")]
    pub(crate) fn has_local_maps(&self) -> bool {
        (self.transform.is_projective() || self.approximation.is_some())
            && self.source.is_even()
            && self.target.is_even()
    }

    /// Whether each corner takes a call of a function.
    pub(super) fn calls_function(&self) -> bool {
        self.transform.is_function() && self.approximation.is_none()
    }

    /// Whether the mapped pixels are the cells of their grid, each in one piece.
    pub(super) fn has_plain_cells(&self) -> bool {
        self.shapes.is_none() && self.subdivision == 1
    }

    /// The mesh or pixmap, if each corner is just an entry of it or a blend of those nearby, and the lattice is even.
    pub(crate) fn plain_table(&self) -> Option<&PointTable<'a>> {
        let are_blends =
            self.shapes.as_ref().is_none_or(|shapes| shapes.drop_sides().is_some()) && self.subdivision == 1;
        let is_plain = self.refinement.is_none() && self.lattice.is_even() && !self.lattice.is_periodic();
        self.transform.table().filter(|_| are_blends && is_plain)
    }

    /// The same geometry for one job, with its corners mapped already if that is worth the memory.
    pub(crate) fn with_images(&self, level: Level, progress: &Progress) -> Result<Self> {
        let mapped_corners = MappedCorners::of_grid(self, level, progress)?.map(Arc::new);
        let refining = self.refinement.map(|_| Arc::new(Refining::new(self.mapped().size(), progress)));
        Ok(Self { mapped_corners, refining, ..self.clone() })
    }

    /// The matrix from the mapped grid's pixels to the lattice's cells, if the transform is one and both grids are even.
    /// An affine one ends in 1.
    pub(crate) fn matrix_in_pixels(&self) -> Option<[f64; 9]> {
        let matrix = self.transform.matrix().filter(|_| self.source.is_even() && self.target.is_even())?;
        let divisor = if self.transform.is_affine() { matrix[8] } else { 1.0 };
        let (left, top) = self.mapped().position(0.0, 0.0);
        let [across, down] = self.mapped().axes.each_ref().map(Axis::mean_spacing);
        let mut matrix = times(matrix.map(|term| term / divisor), [across, 0.0, left, 0.0, down, top, 0.0, 0.0, 1.0]);
        for index in 0..6 {
            let (origin, scale) = self.lattice.axes[index / 3].origin_and_scale();
            matrix[index] = (matrix[index] - origin * matrix[6 + index % 3]) * scale;
        }
        Some(matrix)
    }

    /// The same as the `[a, b, c]` of a x + b y + c for each axis, if it is affine.
    pub(crate) fn affine_in_pixels(&self) -> Option<[[f64; 3]; 2]> {
        let [a, b, c, d, e, f, ..] = self.matrix_in_pixels().filter(|_| self.transform.is_affine())?;
        Some([[a, b, c], [d, e, f]])
    }

    /// Whether it is known, without looking, that no two mapped pixels lie on each other.
    pub(crate) fn is_one_to_one(&self) -> bool {
        self.transform.is_projective() && !self.lattice.is_periodic()
    }

    /// Whether the corners of one pixel may lie in different periods for no reason but how they were written.
    pub(crate) fn may_jump(&self) -> bool {
        match self.transform.is_projective() {
            true => self.shapes.as_ref().is_some_and(Outlines::may_jump),
            // Refining finds jumps by itself.
            false => self.refinement.is_none(),
        }
    }

    /// The part of the plane, in lattice coordinates, where outlines must be accurate for the cells in `region`.
    pub(crate) fn wanted_region(&self, mut region: Bounds) -> Bounds {
        for axis in (0..2).filter(|axis| self.is_unbounded || self.lattice.periods()[*axis].is_some()) {
            (region.low[axis], region.high[axis]) = (Bounds::EVERYWHERE.low[axis], Bounds::EVERYWHERE.high[axis]);
        }
        region
    }

    /// A place in the mapped grid, counted in pixels, in the coordinates that the transform takes.
    pub(crate) fn input_at(&self, [x, y]: Point) -> Point {
        if self.transform.table().is_some() { [x, y] } else { self.mapped().position(x, y).into() }
    }

    /// Appends the pieces of the mapped grid's pixel (x, y), in the coordinates that the transform takes.
    pub(crate) fn outline(&self, x: usize, y: usize, pieces: &mut Vec<Quad>) {
        let first = pieces.len();
        self.whole_outline(x, y, pieces);
        if self.subdivision > 1 {
            pieces.split_off(first).into_iter().for_each(|quad| polygon::subdivide(quad, self.subdivision, pieces));
        }
    }

    /// [`outline`](Self::outline), without subdividing.
    pub(crate) fn whole_outline(&self, x: usize, y: usize, pieces: &mut Vec<Quad>) {
        let shapes = self.shapes.as_ref().unwrap_or(&Outlines::CELLS);
        let Some(table) = self.transform.table() else { return shapes.pieces(self.mapped(), x, y, pieces) };
        // A table is indexed by pixel, but listed outlines are in the grid's coordinates.
        let first = pieces.len();
        shapes.pieces(&table.size().into(), x, y, pieces);
        if shapes.listed_size().is_some() {
            for corner in pieces[first..].as_flattened_mut() {
                *corner = [0, 1].map(|axis| self.mapped().axes[axis].pixels_at(corner[axis]));
            }
        }
    }

    /// Applies the transform, or its fit.
    pub(crate) fn map_points(&self, level: Level, xs: &mut [f64], ys: &mut [f64]) {
        match (&self.approximation, self.transform.table()) {
            (Some(approximation), _) => approximation.map(level, xs, ys),
            (_, Some(table)) => table.interpolate(self.lattice.periods_in_grid_coordinates(), xs, ys),
            _ => self.transform.map_points(level, xs, ys),
        }
    }

    /// Takes points from the coordinates that the transform takes to lattice coordinates.
    pub(super) fn on_lattice(&self, level: Level, points: impl Iterator<Item = Point>) -> Vec<Point> {
        let (mut xs, mut ys): (Vec<f64>, Vec<f64>) = points.map(<(f64, f64)>::from).unzip();
        self.map_points(level, &mut xs, &mut ys);
        self.lattice.adopt(level, &mut xs, &mut ys);
        xs.into_iter().zip(ys).map(Point::from).collect()
    }

    /// Whether these mapped pixels are already known to need no refining.
    pub(crate) fn is_straight(&self, pixels: Rect, tolerance: f64) -> bool {
        let are_cells =
            self.mapped().is_even() && self.shapes.as_ref().is_none_or(|shapes| shapes.drop_sides().is_some());
        // Half the tolerance leaves room for the fit's error, so that testing each pixel would say the same.
        let fits = self.approximation.as_ref().filter(|_| are_cells);
        fits.is_some_and(|approximation| approximation.is_straight(pixels, 0.5 * tolerance))
    }

    /// The grid whose pixels the transform maps.
    pub(crate) fn mapped(&self) -> &Grid {
        if self.is_backward() { &self.target } else { &self.source }
    }

    /// The box around every corner that has an image, in lattice coordinates.
    fn extent(&self) -> Result<Bounds> {
        let size = self.mapped().size();
        let strip_extent = |block: &mut Block, top: usize| {
            let strip = Rect::new(0..size.width, top..size.height.min(top + BLOCK_HEIGHT));
            Block::runs(self, strip).try_fold(Bounds::EMPTY, |bounds, run| {
                block.load_checked(self, run, auto_level())?;
                Ok(bounds.union(block.extent(auto_level())))
            })
        };
        let tops = (0..size.height).into_par_iter().step_by(BLOCK_HEIGHT);
        tops.map_init(Block::default, strip_extent).try_reduce(|| Bounds::EMPTY, |one, other| Ok(one.union(other)))
    }
}
