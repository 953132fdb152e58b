//! Stencils: rules that give any target pixel's weights directly, for geometries regular enough to have one.
//!
//! The general method maps pixels, finds their overlaps and scatters those to the target. With a stencil, each target
//! pixel gathers a small window of the source instead, so nothing is surveyed, listed or sorted. Its rows come in the
//! layout of a stored matrix, and go through the same products.

mod affine;
mod csr;
mod separable;
mod tiling;

use std::ops::Range;

use fearless_simd::Level;

use self::affine::Affine;
pub use self::affine::ProfiledRow;
use self::separable::Separable;
pub use self::tiling::Tiling;
use super::product::{Results, Rows};
use crate::geometry::losses_when_asked;
use crate::matrix::windows::{GROUP, Group, HALF, QUAD};
use crate::size::Rect;
use crate::summation::LONG_SUM;
use crate::{Geometry, Method, Options, PixelCounts, Report, Result, Size};

pub struct Stencil {
    rule: Rule,
    pub level: Level,
    pub source: Size,
    pub target: Size,
    /// The size of the tiles that it is asked about, which cover the target from its first pixel on.
    tile: Size,
}

enum Rule {
    Separable(Box<Separable>),
    Affine(Box<Affine>),
}

/// The rectangle of the source that a tile's windows lie in. It may reach past the rim, where pixels are missing.
#[derive(Clone, Copy)]
pub struct Patch {
    pub left: isize,
    pub top: isize,
    pub size: Size,
}

/// One row of a tile.
pub struct Row<'a> {
    pub windows: Rows<'a, f64>,
    /// The pixel of the patch that its corners are counted from.
    pub first: usize,
    /// See [`Reckoning`](super::product::Reckoning).
    pub cover_scale: f64,
    pub cover_factors: &'a [f64],
}

/// Room for the windows of one row, for a stencil that works them out afresh.
#[derive(Default)]
pub struct RowScratch {
    groups: Vec<Group>,
    corners: Vec<[u32; GROUP]>,
    weights: Vec<[f64; GROUP]>,
}

impl Patch {
    /// Windows are padded with weights of 0, and are loaded as whole vectors. So they may read this far past the end.
    pub const OVERREAD: usize = LONG_SUM + HALF + QUAD;

    /// Of these columns of row `y`, those that lie in the source: the number of the first, and their places in a row of
    /// the patch.
    pub fn within(&self, source: Size, y: isize, columns: Range<isize>) -> Option<(usize, Range<usize>)> {
        let first = columns.start.max(0);
        let end = columns.end.min(source.width as isize);
        let is_inside = first < end && (0..source.height as isize).contains(&y);
        is_inside.then(|| {
            (y as usize * source.width + first as usize, (first - self.left) as usize..(end - self.left) as usize)
        })
    }
}

impl Stencil {
    /// The geometry's stencil, if it has one and the CPU is to do the work.
    pub fn of(geometry: &Geometry<'_>, options: &Options) -> Result<Option<Self>> {
        if !options.means_cpu() || !geometry.transform.is_affine() || geometry.lattice.is_periodic() {
            return Ok(None);
        }
        let level = options.simd.level()?;
        let [source, target] = geometry.sizes();
        let (rule, tile) = if let Some(rule) = Separable::new(geometry, options.weighting, level) {
            let tile = rule.tile;
            (Rule::Separable(Box::new(rule)), tile)
        } else if let Some(rule) = Affine::new(geometry, options.weighting) {
            let tile = rule.tile_size();
            (Rule::Affine(Box::new(rule)), tile)
        } else {
            return Ok(None);
        };
        Ok(Some(Self { rule, level, source, target, tile }))
    }

    /// The stencil that can sum pixels with a profile, if there is one and the CPU is to do the work.
    pub fn for_profiles(geometry: &Geometry<'_>, options: &Options) -> Result<Option<Self>> {
        let suits = options.means_cpu() && !geometry.lattice.is_periodic();
        let rule = Affine::new(geometry, options.weighting).filter(|rule| suits && rule.serves_profiles());
        let (level, [source, target]) = (options.simd.level()?, geometry.sizes());
        Ok(rule.map(|rule| {
            // A fitted pixel takes sixteen times the cache of an f32.
            let tile = Size::new(rule.tile_size().width / 2, rule.tile_size().height.min(48));
            Self { rule: Rule::Affine(Box::new(rule)), level, source, target, tile }
        }))
    }

    /// Fills one of `results` for each of the row's planes. The stencil must be [`for_profiles`](Self::for_profiles).
    pub fn sum_profiles(&self, row: &ProfiledRow<'_>, results: &mut [Box<Results>]) {
        match &self.rule {
            Rule::Affine(rule) => rule.sum_profiles(self.level, row, results),
            Rule::Separable(_) => unreachable!("no separable stencil is made for profiles"),
        }
    }

    /// What the general method would have found. No pixel is out of the ordinary.
    pub fn report(&self, geometry: &Geometry<'_>, options: &Options) -> Report {
        let mut report = Report::new(self.source, self.target, options.weighting, PixelCounts::default());
        report.profile = geometry.profile;
        report.losses = losses_when_asked(geometry, self.level);
        (report.method, report.reaches_target) = match &self.rule {
            Rule::Separable(rule) => (Some(Method::Separable), rule.patch(Rect::whole(self.target)).is_some()),
            Rule::Affine(rule) => (Some(Method::Affine), rule.meets(Rect::whole(self.target))),
        };
        report
    }

    /// `None` if nothing reaches the tile.
    pub fn patch(&self, tile: Rect) -> Option<Patch> {
        match &self.rule {
            Rule::Separable(rule) => rule.patch(tile),
            Rule::Affine(rule) => rule.patch(tile),
        }
    }

    /// Whether its patches lie within the source, and are read along their rows, so that copying them gains nothing.
    pub fn reads_in_place(&self) -> bool {
        matches!(self.rule, Rule::Separable(_))
    }

    /// The source columns that may have a weight in the tile, in one row of its patch.
    pub fn columns_needed(&self, tile: Rect, patch: Patch, y: isize) -> Range<isize> {
        let all = patch.left..patch.left + patch.size.width as isize;
        match &self.rule {
            Rule::Separable(_) => all,
            Rule::Affine(rule) => rule.columns_needed(tile, y, all),
        }
    }

    /// The widths and heights of the source's pixels, if coverage depends on them. See [`Layers`](crate::view::Layers).
    pub fn source_sides(&self) -> Option<[&[f64]; 2]> {
        match &self.rule {
            Rule::Separable(rule) => rule.source_sides(),
            Rule::Affine(_) => None,
        }
    }

    /// Row `y` of the target, within a tile whose patch is held with this stride. `None` if nothing reaches it.
    pub fn row<'a>(
        &'a self,
        tile: Rect,
        y: usize,
        patch: Patch,
        stride: usize,
        scratch: &'a mut RowScratch,
    ) -> Option<Row<'a>> {
        match &self.rule {
            Rule::Separable(rule) => rule.row(tile, y, patch, stride),
            Rule::Affine(rule) => Some(rule.row(self.level, tile.columns(), y, patch, stride, scratch)),
        }
    }
}
