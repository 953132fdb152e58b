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

use self::narrow::Entries;
pub use self::narrow::Narrow;
pub use self::parallelogram::{BoxRow, Parallelogram};
pub use self::scanline::Scanline;
use self::wide::Wide;
pub use self::windows::{Extent, OCTET, Octet, Place, Table, Windows, flat_tables};
use crate::geometry::{BLOCK_WIDTH, Block, Grade, Grading, Lattice, Pixel, Sharing, set_bits};
use crate::matrix::{Collector, Job, Measurer};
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

/// What takes windows, a row at a time.
pub trait TakeWindows {
    /// Prepares for the rows of these mapped pixels.
    fn begin_run(&mut self, pixels: Rect) -> Result<()>;
    fn take_narrow(&mut self, windows: &Windows<f32>);
    fn take_wide(&mut self, windows: &Windows<f64>);
}

/// The windows of a row in each precision, and the room that finding them takes.
#[derive(Default)]
pub struct Scratch {
    pub wide: Windows<f64>,
    pub narrow: Narrow,
}

pub struct Cpu {
    level: Level,
    pixel: Pixel,
    scanline: Scanline,
    /// The grading of each block of a run.
    gradings: Vec<Grading>,
    located: Box<[small::Located<f64>; compact::OCTETS]>,
    pub scratch: Scratch,
}

impl Cpu {
    pub fn new(level: Level) -> Self {
        let (pixel, scanline, gradings, scratch) = Default::default();
        Self { level, pixel, scanline, gradings, located: bytemuck::zeroed_box(), scratch }
    }

    /// Measures the pixels of `strip` that the collector wants. Their windows go to `taker`, and other overlaps to the
    /// collector.
    pub fn measure_strip(
        &mut self,
        (job, strip): (&Job<'_>, Rect),
        block: &mut Block,
        wanted: &Wanted,
        found: &mut Collector<'_>,
        taker: &mut dyn TakeWindows,
    ) -> Result<()> {
        let (geometry, level) = (job.geometry, self.level);
        let least = if wanted.is_backward { Grade::GathersInF32 } else { Grade::ScattersInF32 };
        let may_be_narrow = wanted.may_be_narrow && may_use_gradings(&geometry.lattice, found);
        // The grading of a block that suits f32, and whether its corners can be taken straight from a table.
        let way = |x: usize| {
            let grading = Some(job.survey.landing(x, strip.top).grading)
                .filter(|grading| may_be_narrow && grading.grade >= least);
            (grading, grading.is_some() && Entries::of(geometry, Rect::new(x..x + BLOCK_WIDTH, strip.rows())).is_some())
        };
        block.expect(geometry, strip, level)?;
        let mut rest = strip;
        while !rest.is_empty() {
            let own @ (grading, has_entries) = way(rest.left);
            let end = rest.right.min(rest.left + if has_entries { Narrow::WIDEST } else { Block::run_width(geometry) });
            let right = (rest.left..end).step_by(BLOCK_WIDTH).skip(1).find(|x| way(*x) != own).unwrap_or(end);
            let run = Rect { right, ..rest };
            rest.left = right;
            let entries = Entries::of(geometry, run).filter(|_| has_entries);
            if entries.is_none() {
                block.load(geometry, run, level);
            }
            job.progress.check()?;
            taker.begin_run(run)?;
            match grading.filter(|_| has_entries || !block.has_redrawn_pixels()) {
                Some(grading) => {
                    let pixels = run.intersection(found.pixels);
                    found.in_windows +=
                        self.scratch.narrow.measure_run(level, (entries, block), (pixels, grading), wanted, taker);
                }
                None => self.measure_run(block, &geometry.lattice, wanted, found, Some(taker))?,
            }
        }
        Ok(())
    }

    /// The same in f64, for a run that has been loaded. Without a `taker`, the collector gets all the overlaps.
    fn measure_run(
        &mut self,
        block: &Block,
        lattice: &Lattice,
        wanted: &Wanted,
        found: &mut Collector<'_>,
        taker: Option<&mut dyn TakeWindows>,
    ) -> Result<()> {
        // The survey may have cut the strip into other runs, and a run has as many pieces as any of its pixels.
        let are_plain = block.pieces.len() == 1 && wanted.profile == Profile::Flat;
        let survey = found.survey.filter(|_| are_plain && may_use_gradings(lattice, found));
        let grading = |x: usize| {
            let is_redrawn = block.has_redrawn_pixels_in(Rect::new(x..x + BLOCK_WIDTH, block.rect.rows()));
            survey
                .filter(|_| !is_redrawn)
                .map_or_else(Grading::default, |survey| survey.landing(x, block.rect.top).grading)
        };
        self.gradings.clear();
        self.gradings.extend(block.rect.columns().step_by(BLOCK_WIDTH).map(grading));
        dispatch_without_sse4!(self.level, simd => self.rows(simd, block, lattice, wanted, found, taker))
    }

    #[inline(always)]
    fn rows<S: Simd>(
        &mut self,
        simd: S,
        block: &Block,
        lattice: &Lattice,
        wanted: &Wanted,
        found: &mut Collector<'_>,
        mut taker: Option<&mut dyn TakeWindows>,
    ) -> Result<()> {
        let mut wide = Wide::new(simd, block, lattice, found.recipe, wanted);
        let pixels = block.rect.intersection(found.pixels);
        for y in pixels.rows() {
            self.scratch.wide.begin(y, wanted.cells.into());
            for left in pixels.columns().step_by(BLOCK_WIDTH) {
                let columns = left..pixels.right.min(left + BLOCK_WIDTH);
                block.prefetch_below(columns.clone(), y);
                let grading = self.gradings[(left - block.rect.left) / BLOCK_WIDTH];
                let room = (&mut *self.located, &mut self.scratch.wide);
                let octets = match grading.grade {
                    Grade::Unknown => (1 << columns.len().div_ceil(OCTET)) - 1,
                    _ => compact::measure(self.level, (block, left, grading), found.recipe, room),
                };
                for x in set_bits(octets).map(|octet| left + octet * OCTET) {
                    for lane in set_bits(wide.measure(x, OCTET.min(pixels.right - x), &mut self.scratch.wide)) {
                        self.scan([x + lane, y], block, lattice, found)?;
                    }
                }
            }
            if taker.is_none() || wanted.profile != Profile::Flat {
                self.list(block, found);
            }
            if let Some(taker) = &mut taker {
                found.in_windows += self.scratch.wide.overlaps();
                taker.take_wide(&self.scratch.wide);
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn list(&self, block: &Block, found: &mut Collector<'_>) {
        let [start, next] = [block.quad(0, 0)[0], block.quad(0, 1)[0]];
        dispatch!(self.level, simd => listing::list(simd, &self.scratch.wide, [next[0] > start[0], next[1] > start[1]], found));
    }

    #[inline(never)]
    fn scan(&mut self, [x, y]: [usize; 2], block: &Block, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()> {
        self.pixel.load(block, block.slot(x, y), found.recipe.sharing, lattice);
        self.scanline.scan(&self.pixel, lattice, found.cells, |[column, row], share, area| {
            found.push([x, y], [column, row], share, area / lattice.cell_area(column, row))
        })
    }
}

/// Whether the code for pixels of a known grading can serve a job.
fn may_use_gradings(lattice: &Lattice, found: &Collector<'_>) -> bool {
    found.recipe.sharing == Sharing::ByArea && lattice.is_even()
}

impl Measurer for Cpu {
    fn measure(&mut self, block: &Block, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()> {
        let wanted = Wanted { cells: found.cells, is_backward: false, profile: Profile::Flat, may_be_narrow: false };
        self.measure_run(block, lattice, &wanted, found, None)
    }
}
