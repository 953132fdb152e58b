//! Stencils: rules that give any target pixel's weights directly, for geometries regular enough to have one.
//!
//! The general method maps pixels, finds their overlaps and scatters those to the target. With a stencil, each target
//! pixel gathers a small window of the source instead, so nothing is surveyed, listed or sorted. Its rows come in the
//! layout of a stored matrix, and go through the same products.

mod affine;
mod entries;
mod separable;

use std::ops::Range;

use fearless_simd::Level;

use self::affine::Affine;
pub use self::affine::ProfiledRow;
pub use self::entries::EntryScratch;
use self::separable::Separable;
use super::Sums;
use super::product::Rows;
use crate::geometry::losses_when_asked;
use crate::geometry::tiles::Tiling;
use crate::matrix::windows::{GROUP, Group, HALF, QUAD};
use crate::size::Rect;
use crate::summation::{LONG_SUM, SERIAL};
use crate::{Geometry, Method, PixelCounts, Report, Size, Weighting};

pub struct Stencil {
    rule: Rule,
    pub level: Level,
    pub source: Size,
    pub target: Size,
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
    /// The pixel of the patch from which the windows' corners are counted.
    pub first: usize,
    /// The scale and factors that turn weights into covers; see [`SumsProduct`](super::product::SumsProduct).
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

    /// Clips these columns of row `y` to the source. Gives the source's index of the first pixel left, and the pixels'
    /// places in a row of the patch.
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
    /// The stencil of an affine geometry with no periodic axis, unless its pixels are too large, slender or irregular.
    pub fn of(geometry: &Geometry<'_>, weighting: Weighting, level: Level) -> Option<Self> {
        let (tile, rule) = match Separable::new(geometry, weighting, level) {
            Some(rule) => (rule.tile, Rule::Separable(Box::new(rule))),
            None => Affine::new(geometry, weighting).map(|rule| (rule.tile_size(), Rule::Affine(Box::new(rule))))?,
        };
        let [source, target] = geometry.sizes();
        Some(Self { rule, level, source, target, tile })
    }

    /// [`of`](Self::of) for summing pixels that have a profile.
    pub fn for_profiles(geometry: &Geometry<'_>, weighting: Weighting, level: Level) -> Option<Self> {
        let rule = Affine::new(geometry, weighting).filter(Affine::serves_profiles)?;
        // A fitted pixel takes sixteen times the cache of an f32.
        let tile = Size::new(rule.tile_size().width / 2, rule.tile_size().height.min(48));
        let [source, target] = geometry.sizes();
        Some(Self { rule: Rule::Affine(Box::new(rule)), level, source, target, tile })
    }

    /// The only tiles that the stencil may be asked about.
    pub fn tiling(&self) -> Tiling {
        Tiling::Even { target: self.target, tile: self.tile }
    }

    /// Whether grids of these sizes make so little work that it is best done on the calling thread.
    pub fn is_small([source, target]: [Size; 2]) -> bool {
        source.pixels() + target.pixels() <= SERIAL
    }

    pub fn is_serial(&self) -> bool {
        Self::is_small([self.source, self.target])
    }

    /// Fills one of `sums` for each of the row's planes. The stencil must be [`for_profiles`](Self::for_profiles).
    pub fn sum_profiles(&self, row: &ProfiledRow<'_>, sums: &mut [Box<Sums>]) {
        match &self.rule {
            Rule::Affine(rule) => rule.sum_profiles(self.level, row, sums),
            Rule::Separable(_) => unreachable!("no separable stencil is made for profiles"),
        }
    }

    /// The report that a survey would have given. A geometry that has a stencil has no irregular pixel.
    pub fn report(&self, geometry: &Geometry<'_>, weighting: Weighting) -> Report {
        let mut report = Report::new(self.source, self.target, weighting, PixelCounts::default());
        report.profile = geometry.profile;
        report.losses = losses_when_asked(geometry, self.level);
        (report.method, report.reaches_target) = match &self.rule {
            Rule::Separable(rule) => (Some(Method::Separable), rule.patch(Rect::whole(self.target)).is_some()),
            Rule::Affine(rule) => (Some(Method::Affine), rule.meets(Rect::whole(self.target))),
        };
        report
    }

    /// The source that a tile reads, or `None` if nothing reaches the tile.
    pub fn patch(&self, tile: Rect) -> Option<Patch> {
        match &self.rule {
            Rule::Separable(rule) => rule.patch(tile),
            Rule::Affine(rule) => rule.patch(tile),
        }
    }

    /// Whether the stencil's patches lie within the source and are read along their rows, so that copying them gains
    /// nothing.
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
