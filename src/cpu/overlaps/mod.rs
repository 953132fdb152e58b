//! Measuring overlaps on the CPU: windows in SIMD for ordinary pixels, and a scanline for the rest.

mod cells;
mod compact;
mod edges;
mod listing;
mod narrow;
mod parallelogram;
mod quadrants;
mod scanline;
mod small;
mod tables;
mod terms;
mod wide;
mod windows;

use fearless_simd::{Level, prelude::*};

use self::narrow::{FixedCorners, Locations, Stretch};
pub use self::parallelogram::{BoxRow, Parallelogram};
pub use self::scanline::Scanline;
use self::wide::Wide;
pub use self::windows::{Batch, Extent, OCTET, Octet, Place, RowWindows, Table, flat_tables};
use crate::geometry::{BLOCK_WIDTH, Block, Lattice, Pixel, Sharing, set_bits};
use crate::matrix::{Collector, Measurer, Recipe};
use crate::simd::{dispatch, dispatch_without_sse4};
use crate::{Profile, Rect, Result};

/// The windows that a kernel wants.
pub struct Wanted {
    /// The cells in which overlaps are wanted.
    pub cells: Rect,
    pub is_backward: bool,
    /// Unless this is flat, windows get the tables of its terms where they can. The overlaps of the others are listed.
    pub profile: Profile,
    /// Whether f32 may be used where it is accurate enough.
    pub may_be_narrow: bool,
}

/// Takes the windows of one row.
pub type TakeRow<'a> = dyn FnMut(&RowWindows) + 'a;

/// The windows of a row, and the room that finding them takes.
pub struct Scratch {
    pub windows: RowWindows,
    fixed: FixedCorners,
    located: Box<Locations>,
}

impl Default for Scratch {
    fn default() -> Self {
        Self { windows: RowWindows::default(), fixed: FixedCorners::default(), located: bytemuck::zeroed_box() }
    }
}

pub struct Cpu {
    level: Level,
    pixel: Pixel,
    scanline: Scanline,
    /// For each compact block of a run, a cell near it.
    near_cells: Vec<Option<[i32; 2]>>,
    pub scratch: Scratch,
}

impl Cpu {
    pub fn new(level: Level) -> Self {
        let (pixel, scanline, near_cells, scratch) = Default::default();
        Self { level, pixel, scanline, near_cells, scratch }
    }

    /// Measures the pixels of `block` that the collector wants. Their windows go to `take`, a row at a time, and other
    /// overlaps to the collector. Without `take`, it gets them all.
    pub fn measure_rows(
        &mut self,
        block: &Block,
        lattice: &Lattice,
        wanted: &Wanted,
        found: &mut Collector<'_>,
        take: Option<&mut TakeRow<'_>>,
    ) -> Result<()> {
        let are_whole = block.pieces.len() == 1 && found.recipe.sharing == Sharing::ByArea && lattice.is_even();
        let near_cell = |x: usize| {
            let survey = found.survey.filter(|_| are_whole)?;
            let [corner, ..] = block.quad(0, block.slot(x, block.rect.top));
            let pixels = Rect::new(x..x + BLOCK_WIDTH, block.rect.rows());
            let is_compact = survey.landing(x, block.rect.top).is_compact && !block.has_redrawn_pixels_in(pixels);
            is_compact.then(|| corner.map(|coordinate| coordinate as i32))
        };
        self.near_cells.clear();
        self.near_cells.extend(block.rect.columns().step_by(BLOCK_WIDTH).map(near_cell));
        dispatch_without_sse4!(self.level, simd => self.rows(simd, block, lattice, wanted, found, take))
    }

    #[inline(always)]
    fn rows<S: Simd>(
        &mut self,
        simd: S,
        block: &Block,
        lattice: &Lattice,
        wanted: &Wanted,
        found: &mut Collector<'_>,
        mut take: Option<&mut TakeRow<'_>>,
    ) -> Result<()> {
        if wanted.may_be_narrow && self.near_cells.iter().any(Option::is_some) {
            self.scratch.fixed.load(self.level, block);
        }
        let mut wide = Wide::new(simd, block, lattice, found.recipe, wanted);
        let pixels = block.rect.intersection(found.pixels);
        for y in pixels.rows() {
            self.scratch.windows.begin(y, wanted.cells.into());
            for left in pixels.columns().step_by(BLOCK_WIDTH) {
                let columns = left..pixels.right.min(left + BLOCK_WIDTH);
                block.prefetch_below(columns.clone(), y);
                let octets = match self.near_cells[(left - block.rect.left) / BLOCK_WIDTH] {
                    Some(near) => {
                        let (piece, slot, is_forward) = (block.pieces[0], block.slot(left, y), !wanted.is_backward);
                        let origin = [wanted.cells.left as i32, wanted.cells.top as i32];
                        let stretch = Stretch {
                            piece,
                            slot,
                            columns,
                            near,
                            origin,
                            is_forward,
                            has_terms: wanted.profile != Profile::Flat,
                        };
                        self.measure_compact(block, &stretch, found.recipe, wanted.may_be_narrow)
                    }
                    None => (1 << columns.len().div_ceil(OCTET)) - 1,
                };
                for x in set_bits(octets).map(|octet| left + octet * OCTET) {
                    for lane in set_bits(wide.measure(x, OCTET.min(pixels.right - x), &mut self.scratch.windows)) {
                        self.scan([x + lane, y], block, lattice, found)?;
                    }
                }
            }
            if take.is_none() || wanted.profile != Profile::Flat {
                self.list(block, found);
            }
            if let Some(take) = &mut take {
                found.in_windows += self.scratch.windows.overlaps();
                take(&self.scratch.windows);
            }
        }
        Ok(())
    }

    /// Measures what it can of a compact block's row in small windows. Returns a bit for each octet that it leaves.
    #[inline(always)]
    fn measure_compact(&mut self, block: &Block, stretch: &Stretch, recipe: Recipe, may_be_narrow: bool) -> u64 {
        let Scratch { windows, fixed, located } = &mut self.scratch;
        let all = (1 << (BLOCK_WIDTH / OCTET)) - 1;
        match if may_be_narrow { fixed.measure(self.level, stretch, &mut located.narrow, windows) } else { all } {
            octets if octets == 0 || stretch.has_terms => octets,
            octets => compact::measure(self.level, (block, stretch), recipe, octets, (&mut located.wide, windows)),
        }
    }

    #[inline(never)]
    fn list(&self, block: &Block, found: &mut Collector<'_>) {
        let [start, next, ..] = block.quad(0, 0);
        dispatch!(self.level, simd => listing::list(simd, &self.scratch.windows, [next[0] > start[0], next[1] > start[1]], found));
    }

    #[inline(never)]
    fn scan(&mut self, [x, y]: [usize; 2], block: &Block, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()> {
        self.pixel.load(block, block.slot(x, y), found.recipe.sharing, lattice);
        self.scanline.scan(&self.pixel, lattice, found.cells, |[column, row], share, area| {
            found.push([x, y], [column, row], share, area / lattice.cell_area(column, row))
        })
    }
}

impl Measurer for Cpu {
    fn measure(&mut self, block: &Block, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()> {
        let wanted = Wanted { cells: found.cells, is_backward: false, profile: Profile::Flat, may_be_narrow: false };
        self.measure_rows(block, lattice, &wanted, found, None)
    }
}
