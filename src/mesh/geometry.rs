//! Everything that the weights depend on.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::Level;
use rayon::prelude::*;

use super::coarse::Coarse;
use super::plane::Bounds;
use super::polygon::{self, Quad};
use super::{BLOCK_HEIGHT, Block, Grid, Lattice, Shapes, Survey};
use crate::error::ensure;
use crate::limits::{MAX_SIDE, MAX_SUBDIVISION};
use crate::size::Rect;
use crate::{Error, Progress, Result, Size, Transform};

/// A transform between a source and a target grid. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Geometry<'a> {
    pub(crate) transform: Transform<'a>,
    source: Grid,
    target: Grid,
    pub(crate) lattice: Lattice,
    pub(crate) shapes: Option<Shapes>,
    pub(crate) subdivision: usize,
    /// The tolerance of [`refine`](Self::refine).
    pub(crate) refinement: Option<f64>,
    coarse: Option<Arc<Coarse<'a>>>,
}

impl<'a> Geometry<'a> {
    /// Joins two grids, or two [`Size`]s, by a transform.
    pub fn new(transform: Transform<'a>, source: impl Into<Grid>, target: impl Into<Grid>) -> Result<Self> {
        let (source, target) = (source.into(), target.into());
        source.size().checked("source")?;
        target.size().checked("target")?;
        let (role, mapped, fixed) =
            if transform.is_backward() { ("target", &target, &source) } else { ("source", &source, &target) };
        if let Some(samples) = transform.samples() {
            ensure!(
                samples.size() == mapped.size(),
                ShapeMismatch,
                "the mesh or pixmap describes {} pixels, but the {role} has {}",
                samples.size(),
                mapped.size()
            );
        }
        let (transform, lattice) = (transform.facing(mapped.corners()), Lattice::new(fixed));
        Ok(Self { transform, source, target, lattice, shapes: None, subdivision: 1, refinement: None, coarse: None })
    }

    /// Gives the source pixels other outlines than their grid cells. Needs a forward transform.
    pub fn shapes(self, shapes: Shapes) -> Result<Self> {
        ensure!(!self.is_backward(), Unsupported, "shaped source pixels need a forward transform");
        let source = self.source.size();
        let size = shapes.listed_size().unwrap_or(source);
        ensure!(size == source, ShapeMismatch, "the outlines describe {size} pixels, but the source has {source}");
        Ok(Self { shapes: Some(shapes), ..self })
    }

    /// Follows curved pixel sides with `steps` straight segments each. The error of treating them as
    /// straight falls as 1/steps², and the work grows as steps².
    pub fn subdivide(self, steps: usize) -> Result<Self> {
        ensure!(steps >= 1, InvalidInput, "subdivide is 0; it must be at least 1");
        ensure!(steps <= MAX_SUBDIVISION, LimitExceeded, "subdivide is {steps}, past the limit of {MAX_SUBDIVISION}");
        ensure!(
            steps == 1 || self.transform.samples().is_none(),
            Unsupported,
            "a mesh or pixmap has no curve to follow between its points; subdivide needs a function or formula"
        );
        Ok(Self { subdivision: steps, ..self })
    }

    /// Splits just those pixels whose sides bow by more than `tolerance` pixels, until they do not, and cuts
    /// those that the transform tears, as a map of the sky does along its seam.
    ///
    /// Every pixel is tested, with ten more calls of the transform, unless
    /// [`approximate`](Self::approximate) has shown it to be straight. The parts of a split pixel carry
    /// what they covered of it before mapping. A mesh or pixmap is left as it is.
    pub fn refine(self, tolerance: f64) -> Result<Self> {
        ensure!(
            (1e-6..=1.0).contains(&tolerance),
            InvalidInput,
            "the refinement tolerance is {tolerance}; it must be from 1e-6 to 1 pixel"
        );
        Ok(Self { refinement: self.transform.samples().is_none().then_some(tolerance), ..self })
    }

    /// Saves calls of a costly function by fitting a quartic to it on each tile of 64 × 64 pixels.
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
        let pays = tolerance > 0.0 && self.transform.samples().is_none() && !self.transform.is_projective();
        Ok(Self { coarse: pays.then(|| Coarse::new(&self, tolerance)).transpose()?.map(Arc::new), ..self })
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
    /// Of backward transforms, only matrices can say where the source ends up. Call this before
    /// [`approximate`](Self::approximate) and [`snap`](Self::snap), which it undoes.
    pub fn fit_target(self) -> Result<Self> {
        let forward = if self.is_backward() { self.transform.reversed() } else { Some(self.transform.clone()) };
        let forward = forward.ok_or_else(|| {
            Error::Unsupported("this backward transform does not say where the source ends up; give a size".into())
        })?;
        // Its lattice coordinates are the target's own, snapped as on any large grid.
        let probe = Self::new(forward, self.source.clone(), Size::new(MAX_SIDE, 1))?;
        let Bounds { low, high } =
            Self { shapes: self.shapes.clone(), subdivision: self.subdivision, ..probe }.extent();
        ensure!(low[0] <= high[0], InvalidInput, "no source pixel has an image under this transform");
        let [x, y] = [0, 1].map(|axis| [low[axis].floor(), high[axis].ceil().max(low[axis].floor() + 1.0)]);
        let (width, height) = (x[1] - x[0], y[1] - y[0]);
        let size = Size::new(width as usize, height as usize).checked("target").map_err(|_| {
            Error::LimitExceeded(format!(
                "the warped image spans {width:.3e} by {height:.3e} pixels, more than any target can hold; \
                 is part of it near a horizon? Give a size"
            ))
        })?;
        let Self { transform, target, lattice, .. } =
            Self::new(self.transform, self.source.clone(), Grid::from_extent(size, x, y)?)?;
        // Fits were checked in the old target's pixels.
        Ok(Self { transform, target, lattice, coarse: None, ..self })
    }

    /// The columns and rows that the mapped pixels reach: of the target, or for a backward transform of the
    /// source. `None` if they reach nothing. This is how work is cut into tiles.
    pub fn reach(&self) -> Result<Option<[Range<usize>; 2]>> {
        let survey = Survey::new(self, false, false, Level::new(), &Progress::new())?;
        let cells = survey.landings.iter().fold(Rect::default(), |cells, landing| cells.union(landing.cells()));
        Ok((!cells.is_empty()).then(|| [cells.columns(), cells.rows()]))
    }

    /// The grid that images come from.
    pub fn source(&self) -> &Grid {
        &self.source
    }

    /// The grid that images are warped onto.
    pub fn target(&self) -> &Grid {
        &self.target
    }

    pub(crate) fn is_backward(&self) -> bool {
        self.transform.is_backward()
    }

    /// Whether one homography takes pixel indices to lattice coordinates.
    #[cfg(feature = "gpu")]
    pub(crate) fn is_projective(&self) -> bool {
        self.transform.is_projective() && self.shapes.is_none() && self.source.is_even() && self.target.is_even()
    }

    /// Appends the pieces of the mapped grid's pixel (x, y), in the coordinates that the transform takes.
    pub(crate) fn outline(&self, x: usize, y: usize, pieces: &mut Vec<Quad>) {
        let by_pixel = self.transform.samples().map(|samples| Grid::from(samples.size()));
        let (grid, first) = (by_pixel.as_ref().unwrap_or(self.mapped()), pieces.len());
        self.shapes.as_ref().unwrap_or(&Shapes::CELLS).pieces(grid, x, y, pieces);
        if self.subdivision > 1 {
            pieces.split_off(first).into_iter().for_each(|quad| polygon::subdivide(quad, self.subdivision, pieces));
        }
    }

    /// Applies the transform, or its fit.
    pub(crate) fn map_points(&self, level: Level, xs: &mut [f64], ys: &mut [f64]) {
        match &self.coarse {
            Some(coarse) => coarse.map(level, xs, ys),
            None => self.transform.map_points(level, xs, ys),
        }
    }

    /// Whether these mapped pixels are already known to need no refining.
    pub(crate) fn is_straight(&self, pixels: Rect, tolerance: f64) -> bool {
        let are_cells = self.mapped().is_even() && self.shapes.as_ref().is_none_or(Shapes::lie_in_their_cells);
        // The margin makes this agree with the test that it saves.
        are_cells && self.coarse.as_ref().is_some_and(|coarse| coarse.is_straight(pixels, 0.5 * tolerance))
    }

    /// The grid whose pixels the transform maps.
    pub(crate) fn mapped(&self) -> &Grid {
        if self.is_backward() { &self.target } else { &self.source }
    }

    /// The box around every corner that has an image, in lattice coordinates.
    fn extent(&self) -> Bounds {
        let size = self.mapped().size();
        let strip_extent = |block: &mut Block, top: usize| {
            let strip = Rect::new(0..size.width, top..size.height.min(top + BLOCK_HEIGHT));
            Block::runs(self, strip).fold(Bounds::EMPTY, |bounds, run| {
                block.load(self, run, Level::new());
                bounds.union(block.extent())
            })
        };
        let tops = (0..size.height).into_par_iter().step_by(BLOCK_HEIGHT);
        tops.map_init(Block::default, strip_extent).reduce(|| Bounds::EMPTY, Bounds::union)
    }
}
