//! Stencils: rules that give any target pixel's weights directly, for geometries regular enough to have one.
//!
//! The general method maps pixels, finds their overlaps and scatters those to the target. With a stencil, each target
//! pixel gathers a small window of the source instead, so nothing is surveyed, listed or sorted. Its rows come in the
//! layout of a stored matrix, and go through the same products.

mod affine;
mod entries;
mod separable;

use std::ops::Range;

use bytemuck::Zeroable;
use fearless_simd::Level;

pub use self::affine::Affine;
pub use self::entries::EntryScratch;
use self::separable::Separable;
use super::overlaps::{Extent, OCTET, Windows};
use super::product::Rows;
use crate::geometry::losses_when_asked;
use crate::geometry::tiles::Tiling;
use crate::matrix::Recipe;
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
    weighting: Weighting,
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
    windows: Windows<f64>,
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
        let Range { start: first, end } = source.clip(y, &columns);
        (first < end).then(|| {
            (y as usize * source.width + first as usize, (first - self.left) as usize..(end - self.left) as usize)
        })
    }
}

impl Stencil {
    /// The stencil of an affine geometry with no periodic axis, unless its pixels are too large, slender or irregular.
    pub fn of(geometry: &Geometry<'_>, weighting: Weighting, level: Level) -> Option<Self> {
        let (tile, rule) = match Separable::new(geometry, weighting, level) {
            Some(rule) => (rule.tile, Rule::Separable(Box::new(rule))),
            None => Affine::new(geometry).map(|rule| (rule.tile_size(), Rule::Affine(Box::new(rule))))?,
        };
        let [source, target] = geometry.sizes();
        Some(Self { rule, level, source, target, tile, weighting })
    }

    /// [`of`](Self::of) for summing pixels that have a profile.
    pub fn for_profiles(geometry: &Geometry<'_>, weighting: Weighting, level: Level) -> Option<Self> {
        let rule = Affine::new(geometry).filter(|rule| rule.pixel.serves_profiles())?;
        // A fitted pixel takes twelve times the cache of an f32.
        let tile = Size::new(rule.tile_size().width / 2, rule.tile_size().height.min(48));
        let [source, target] = geometry.sizes();
        Some(Self { rule: Rule::Affine(Box::new(rule)), level, source, target, tile, weighting })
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

    /// If each target pixel is 2 × 2 whole source pixels, the weight of each.
    pub fn halving(&self) -> Option<f32> {
        if let Rule::Separable(rule) = &self.rule { rule.halving } else { None }
    }

    pub fn affine(&self) -> Option<&Affine> {
        if let Rule::Affine(rule) = &self.rule { Some(rule) } else { None }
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
            Rule::Affine(rule) => {
                let Extent { origin: [left, top], size } = rule.extent(tile);
                rule.meets(tile).then_some(Patch { left, top, size })
            }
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
            Rule::Affine(rule) => Some(self.affine_row(rule, tile, y, stride, scratch)),
        }
    }

    /// Lays an affine stencil's windows out as those of a matrix.
    fn affine_row<'a>(
        &self,
        rule: &Affine,
        tile: Rect,
        y: usize,
        stride: usize,
        scratch: &'a mut RowScratch,
    ) -> Row<'a> {
        let RowScratch { windows, groups, corners, weights } = scratch;
        let recipe = Recipe::for_cells(true, self.weighting, false);
        windows.begin(y, rule.extent(tile));
        rule.pixel.measure(self.level, &rule.box_row(tile.columns(), y, windows.extent()), recipe, windows);
        let [width, height] = windows.octets()[0].size();
        let group = Group { width: width as u16, height: height as u16, ..Group::zeroed() };
        let count = tile.width().div_ceil(GROUP);
        groups.extend((groups.len()..count).map(|number| Group { start: (number * group.places()) as u64, ..group }));
        corners.resize(groups.len(), [0; GROUP]);
        weights.resize(groups.len() * group.places(), [0.0; GROUP]);
        for (number, octet) in windows.octets().iter().enumerate() {
            let (group, lanes, [columns, rows]) =
                (groups[number / 2], number % 2 * OCTET..(number % 2 + 1) * OCTET, octet.first());
            for (lane, corner) in corners[number / 2][lanes.clone()].iter_mut().enumerate() {
                *corner = (rows[lane] * stride as i32 + columns[lane]) as u32;
            }
            for (into, place) in
                weights[group.start as usize..][..group.places()].iter_mut().zip(windows.tables(octet, 0))
            {
                into[lanes.clone()].copy_from_slice(&place.0);
            }
        }
        // Lanes past the end of the row must still lie within the patch.
        corners.as_flattened_mut()[tile.width()..].fill(0);
        Row {
            windows: Rows { groups, corners, strips: &[], weights, line_factors: &[], ahead: 0 },
            first: 0,
            cover_scale: recipe.weight.pick(1.0, 1.0 / rule.pixel.area),
            cover_factors: &[],
        }
    }
}
