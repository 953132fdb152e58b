//! Measuring overlaps on the CPU: windows in SIMD for ordinary pixels, and a scanline for the rest.

mod cells;
mod listing;
mod narrow;
mod parallelogram;
mod quadrants;
mod scanline;
mod tables;
mod terms;
mod wide;
mod windows;

use fearless_simd::{Level, prelude::*};

use self::narrow::FixedCorners;
pub use self::parallelogram::{BoxRow, Parallelogram};
pub use self::scanline::Scanline;
use self::wide::Wide;
pub use self::windows::{Batch, Extent, OCTET, Octet, Place, RowWindows, Table, flat_tables};
use crate::geometry::{BLOCK_WIDTH, Block, Lattice, Pixel, Sharing, Survey, set_bits};
use crate::matrix::{Collector, Measurer};
use crate::simd::{apart, dispatch, dispatch_without_sse4};
use crate::{Profile, Rect, Result};

/// The windows that a kernel wants.
pub struct Wanted<'a> {
    /// The cells in which overlaps are wanted.
    pub cells: Rect,
    pub is_backward: bool,
    /// Unless this is flat, windows get the tables of its terms where they can. The overlaps of the others are listed.
    pub profile: Profile,
    /// If f32 will do, the survey that says in which blocks.
    pub narrow_blocks: Option<&'a Survey>,
}

/// Takes the windows of one row.
pub type TakeRow<'a> = dyn FnMut(&RowWindows) + 'a;

pub struct Cpu {
    level: Level,
    pixel: Pixel,
    scanline: Scanline,
    fixed: FixedCorners,
    /// For each block of a run that f32 may serve, a cell near it.
    near_cells: Vec<Option<[i32; 2]>>,
    windows: RowWindows,
}

impl Cpu {
    pub fn new(level: Level) -> Self {
        let (pixel, scanline, fixed, near_cells, windows) = Default::default();
        Self { level, pixel, scanline, fixed, near_cells, windows }
    }

    /// Measures the pixels of `block` that the collector wants. Their windows go to `take`, a row at a time, and other
    /// overlaps to the collector. Without `take`, it gets them all.
    pub fn measure_rows(
        &mut self,
        block: &Block,
        lattice: &Lattice,
        wanted: &Wanted<'_>,
        found: &mut Collector<'_>,
        take: Option<&mut TakeRow<'_>>,
    ) -> Result<()> {
        let are_whole = block.pieces.len() == 1 && found.recipe.sharing == Sharing::ByArea && lattice.is_even();
        let near_cell = |x: usize| {
            let survey = wanted.narrow_blocks.filter(|_| are_whole)?;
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
        wanted: &Wanted<'_>,
        found: &mut Collector<'_>,
        mut take: Option<&mut TakeRow<'_>>,
    ) -> Result<()> {
        if self.near_cells.iter().any(Option::is_some) {
            self.fixed.load(simd, block);
        }
        let mut wide = Wide::new(simd, block, lattice, found.recipe, wanted);
        let pixels = block.rect.intersection(found.pixels);
        for y in pixels.rows() {
            self.windows.begin(y, wanted.cells.into());
            let mut x = pixels.left;
            loop {
                x = self.narrow_stretch(simd, block, x..pixels.right, !wanted.is_backward);
                if x >= pixels.right {
                    break;
                }
                let left_over = wide.measure(x, OCTET.min(pixels.right - x), &mut self.windows);
                set_bits(left_over).try_for_each(|lane| self.scan([x + lane, y], block, lattice, found))?;
                x += OCTET;
            }
            if take.is_none() || wanted.profile != Profile::Flat {
                self.list(block, found);
            }
            if let Some(take) = &mut take {
                found.in_windows += self.windows.overlaps();
                take(&self.windows);
            }
        }
        Ok(())
    }

    /// Measures octets in f32 for as long as that serves, and returns the column at which it stopped.
    #[inline(always)]
    fn narrow_stretch<S: Simd>(&mut self, simd: S, block: &Block, columns: std::ops::Range<usize>, is_forward: bool) -> usize {
        let Self { fixed, near_cells, windows, .. } = self;
        let near_cell = |x: usize| *near_cells.get((x - block.rect.left) / BLOCK_WIDTH).filter(|_| x < columns.end)?;
        if near_cell(columns.start).is_none() {
            return columns.start;
        }
        apart(
            simd,
            #[inline(always)]
            || {
                let (mut x, piece) = (columns.start, block.pieces[0]);
                while let Some(near) = near_cell(x)
                    && fixed.measure(simd, (piece, block.slot(x, windows.y)), (x, near), is_forward, windows)
                {
                    x += OCTET;
                }
                x
            },
        )
    }

    #[inline(never)]
    fn list(&self, block: &Block, found: &mut Collector<'_>) {
        let [start, next, ..] = block.quad(0, 0);
        dispatch!(self.level, simd => listing::list(simd, &self.windows, [next[0] > start[0], next[1] > start[1]], found));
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
        let wanted = Wanted { cells: found.cells, is_backward: false, profile: Profile::Flat, narrow_blocks: None };
        self.measure_rows(block, lattice, &wanted, found, None)
    }
}
