//! Reprojections that are measured on the sphere: which they are, and their overlaps.
//!
//! A plane is many times quicker, and as good where pixels keep their shape from one to the next. Near a pole or a limb,
//! or where they are large, they do not.

use std::sync::Arc;

use super::grids::{Kind, images};
use super::vector::{Vector, exists, minus, plus, squared, turned};
use super::{AnyGrid, Measured};
use crate::geometry::plane::Point;
use crate::{Geometry, GeometryOptions, PixelShape, Profile, Progress, Raster, Result, Size, Transform, Wrap};

/// Pixels call for the sphere if their sides change by this fraction from one to the next. A plane misplaces about an
/// eighth of that change.
const UNEVEN: f64 = 0.01;
/// The most pixels, of both grids together, that may lie on the other grid. All their overlaps are held at once.
const MOST_IN_VIEW: f64 = (1u64 << 25) as f64;
/// The steps between probes along each side of a grid.
const PROBE_STEPS: usize = 24;
/// The most pixels in either grid.
const MOST_PIXELS: usize = 1 << 30;
/// How far an arc may stray from a pixel's side unless `refine` says, and the most that it can say.
const TOLERANCE: f64 = 1e-4;
const LOOSEST: f64 = 1e-2;

/// The whole grids of a [`Geometry`] that is measured on the sphere.
#[derive(Clone, Debug)]
pub struct OnSphere<'a> {
    grids: [AnyGrid<'a>; 2],
    tolerance: f64,
}

impl<'a> GeometryOptions<'a> {
    /// Whether a reprojection between two [`Raster`]s is better measured on the sphere than in the plane of either.
    /// `maps` are the transforms from the source's pixels to the target's and back, as far as they can be had.
    ///
    /// It is, if pixels of either grid change their shape by 1% from one to the next where the grids meet, as they do
    /// near a pole or a limb, or if they are over half a degree across. But the pixels must be whole and flat, and at most
    /// 2²⁵ of them may lie where the grids meet.
    #[doc(hidden)]
    pub fn suits_sphere(&self, grids: [&AnyGrid<'_>; 2], maps: [Option<&Transform<'_>>; 2]) -> bool {
        let is_plain = matches!(self.pixels, PixelShape::Whole)
            && self.profile == Profile::Flat
            && self.wrap == Wrap::None
            && self.subdivide.unwrap_or(1) == 1;
        is_plain
            && grids.into_iter().any(is_uneven_anywhere)
            && AnyGrid::in_one_frame(grids).is_ok_and(|grids| look([&grids[0], &grids[1]], maps) == Some(true))
    }
}

/// A first look at one grid alone, which is all that most reprojections need.
fn is_uneven_anywhere(grid: &AnyGrid<'_>) -> bool {
    matches!(&grid.kind, Kind::Raster(raster) if stencils(raster, &raster.probes(8)).iter().any(changes))
}

/// Whether the grids are uneven where they meet; `None` if they cannot be measured on the sphere.
fn look(grids: [&AnyGrid<'_>; 2], maps: [Option<&Transform<'_>>; 2]) -> Option<bool> {
    let [Kind::Raster(source), Kind::Raster(target)] = grids.map(|grid| &grid.kind) else { return None };
    let rasters = [source, target];
    let (mut is_uneven, mut in_view) = (false, 0.0);
    for (own, other) in [(0, 1), (1, 0)] {
        let size = Some(rasters[own].size()).filter(|size| size.pixels() <= MOST_PIXELS)?;
        let Some(map) = maps[own] else { continue };
        let probes = rasters[own].probes(PROBE_STEPS);
        let pairs = probes.iter().zip(images(map, &probes)).filter(|(_, image)| lies_on(rasters[other].size(), *image));
        let (here, there): (Vec<Point>, Vec<Point>) = pairs.unzip();
        in_view += size.pixels() as f64 * here.len() as f64 / probes.len() as f64;
        let [here, there] = [(own, here), (other, there)].map(|(role, points)| stencils(rasters[role], &points));
        // A map may do more than the places on the sphere say, as one with a screen behind the Sun does. A few probes
        // just behind the other grid's limb disagree anyway.
        let disagrees = |(here, there): &(&[Vector; 6], &[Vector; 6])| {
            let miss = minus(turned(&grids[own].rotation, here[0]), turned(&grids[other].rotation, there[0]));
            let steps = [here, there].map(|own| squared(minus(own[1], own[0])) + squared(minus(own[3], own[0])));
            !steps.iter().any(|step| step.is_nan() || squared(miss) <= 1e-3 * step)
        };
        let strays = here.iter().zip(&there).filter(disagrees).count();
        (here.iter().all(|own| exists(own[0])) && 8 * strays <= here.len()).then_some(())?;
        is_uneven |= here.iter().chain(&there).any(changes);
    }
    (in_view <= MOST_IN_VIEW).then_some(is_uneven)
}

fn lies_on(size: Size, [x, y]: Point) -> bool {
    (0.0..=size.width as f64).contains(&x) && (0.0..=size.height as f64).contains(&y)
}

/// For each point: its place, those one and two half pixels along each axis, and that along both. Steps lead inwards.
fn stencils(raster: &Raster<'_>, points: &[Point]) -> Vec<[Vector; 6]> {
    let Size { width, height } = raster.size();
    let around = |&[x, y]: &Point| {
        let [across, down] = [0.5f64.copysign(width as f64 / 2.0 - x), 0.5f64.copysign(height as f64 / 2.0 - y)];
        [[0.0, 0.0], [1.0, 0.0], [2.0, 0.0], [0.0, 1.0], [0.0, 2.0], [1.0, 1.0]]
            .map(|[i, j]| [x + i * across, y + j * down])
    };
    raster.locate(&points.iter().flat_map(around).collect::<Vec<_>>()).as_chunks().0.to_vec()
}

/// Whether a pixel's sides change notably within a stencil, or the sphere ends there.
fn changes(&[here, right, far_right, below, far_below, both]: &[Vector; 6]) -> bool {
    let (across, down) = (squared(minus(right, here)), squared(minus(below, here)));
    let differences =
        [(right, right, far_right, across), (below, below, far_below, down), (right, below, both, across.min(down))];
    !differences
        .into_iter()
        .all(|(a, b, far, side)| squared(minus(plus(here, far), plus(a, b))) <= 0.25 * UNEVEN * UNEVEN * side)
}

impl<'a> Geometry<'a> {
    /// Has the overlaps measured on the sphere, between two [`Raster`]s with the sizes of the whole source and target.
    /// That is done on the CPU under any backend. Giving the pixels shapes or a profile, or subdividing them, undoes it.
    ///
    /// Curved sides are followed by arcs of circles, to `tolerance` pixels, or else to 1e-4.
    #[doc(hidden)]
    pub fn on_sphere(
        mut self,
        source: impl Into<AnyGrid<'a>>,
        target: impl Into<AnyGrid<'a>>,
        tolerance: Option<f64>,
    ) -> Result<Self> {
        let (grids, tolerance) = ([source.into(), target.into()], tolerance.unwrap_or(TOLERANCE));
        for (grid, own) in grids.iter().zip([self.source(), self.target()]) {
            let size = own.whole().size();
            let fits = matches!(grid.kind, Kind::Raster(_)) && grid.size() == size;
            crate::error::ensure!(fits, ShapeMismatch, "a geometry's grid of {size} needs a `Raster` of that size");
        }
        crate::error::ensure!(
            tolerance >= 1e-9,
            InvalidInput,
            "the tolerance is {tolerance}; it must be at least 1e-9 pixel"
        );
        let is_plain = self.has_plain_cells() && self.profile == Profile::Flat;
        self.sphere = is_plain.then(|| Arc::new(OnSphere { grids, tolerance: tolerance.min(LOOSEST) }));
        Ok(self)
    }

    /// The overlaps of this geometry's pixels, if it is on the sphere.
    pub(crate) fn measure_on_sphere(&self, progress: &Progress) -> Option<Result<Measured>> {
        let OnSphere { grids: [source, target], tolerance } = self.sphere.as_deref()?.clone();
        let parts =
            [(source, self.source()), (target, self.target())].map(|(grid, own)| grid.part(own.window(), tolerance));
        Some(Measured::new([&parts[0], &parts[1]], true, progress))
    }
}

impl OnSphere<'_> {
    pub fn flipped(&self) -> Self {
        let [source, target] = self.grids.clone();
        Self { grids: [target, source], ..*self }
    }
}
