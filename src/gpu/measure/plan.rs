//! Which blocks of a geometry the device measures, with their descriptions, and which are left to the host.

use std::borrow::Cow;

use fearless_simd::Level;
use rayon::prelude::*;

use super::describe::{BlockPlan, BlockSummary, Describer, MAP_WORDS};
use super::{Batch, BatchHeader, geometry_flags};
use crate::geometry::{BLOCK_HEIGHT, BLOCK_WIDTH, Block, Uniform};
use crate::gpu::device::{Defines, Gpu};
use crate::matrix::{Collector, Measurer, Overlaps, Recipe};
use crate::memory::Buffer;
use crate::size::Rect;
use crate::{Error, Geometry, Progress, Result, Size};
use crate::{cpu::overlaps as cpu, geometry::tiles};

/// The height of a block for the device. Neighbouring blocks both hold the corners that they share, so a tall
/// one sends fewer bytes.
const TALL: usize = 4 * BLOCK_HEIGHT;
/// The most words of tables that are kept. A larger mesh's tables are made again for each batch.
const KEPT_WORDS: usize = 16 << 20;

/// A binding must hold one block, and this much beside it for the batch's header and index.
const SPARE_BYTES: usize = 512;
/// The triplets of the largest pixel have to fit half a binding.
const SMALLEST_BINDING: usize = 12 << 10;

/// A block that the device measures.
pub struct DeviceBlock {
    pub pixels: Rect,
    /// The target pixels and the source pixels that the block may reach.
    pub targets: Rect,
    pub sources: Rect,
    pub summary: BlockSummary,
    /// The word of [`Plan::kept`] at which the block's description begins, if the description is kept.
    kept_at: Option<usize>,
}

pub struct Plan<'a> {
    pub geometry: &'a Geometry<'a>,
    describer: Describer<'a>,
    pub(super) level: Level,
    /// The height of a block.
    height: usize,
    needs_areas: bool,
    pub items: Vec<DeviceBlock>,
    /// The plan of every block, row by row.
    block_plans: Vec<BlockPlan>,
    kept: Buffer<u32>,
}

impl<'a> Plan<'a> {
    /// Describes every block. Unless `areas` is empty, the mapped pixels' areas are written to it where they come at
    /// little cost. `kept` is memory to reuse for the descriptions.
    pub fn new(
        gpu: &Gpu,
        geometry: &'a Geometry<'a>,
        recipe: Recipe,
        level: Level,
        progress: &Progress,
        areas: &mut [f64],
        kept: Buffer<u32>,
    ) -> Result<Self> {
        let mut describer = Describer::new(geometry, recipe.sharing, level);
        let fits = |height: usize| SPARE_BYTES + 4 * (describer.table_words(height) + 1) <= gpu.binding_limit();
        let height = if fits(TALL) && BLOCK_WIDTH * TALL <= gpu.dispatch_limit() { TALL } else { BLOCK_HEIGHT };
        if !fits(height) || gpu.binding_limit() < SMALLEST_BINDING {
            describer.leave_all_to_host();
        }
        let needs_areas = !areas.is_empty();
        let mut plan =
            Self { geometry, describer, level, height, needs_areas, items: Vec::new(), block_plans: Vec::new(), kept };
        plan.describe_all(progress, areas)?;
        Ok(plan)
    }

    /// The number of blocks across and down.
    fn counts(&self) -> [usize; 2] {
        let size = self.geometry.mapped().size();
        [size.width.div_ceil(BLOCK_WIDTH), size.height.div_ceil(self.height)]
    }

    fn pixels_of(&self, block: usize) -> Rect {
        let [across, _] = self.counts();
        let left = block % across * BLOCK_WIDTH;
        let top = block / across * self.height;
        Rect::new(left..left + BLOCK_WIDTH, top..top + self.height)
            .intersection(Rect::whole(self.geometry.mapped().size()))
    }

    fn describe_all(&mut self, progress: &Progress, areas: &mut [f64]) -> Result<()> {
        const PURPOSE: &str = "the description of the mesh";
        let [across, down] = self.counts();
        let describer = &self.describer;
        let table_words = describer.table_words(self.height);
        let keeps_tables = !describer.has_maps && across * down * table_words <= KEPT_WORDS;
        let stride = if keeps_tables { table_words.max(1) } else { MAP_WORDS };
        let mut kept = std::mem::take(&mut self.kept);
        kept.grow(across * down * stride, 0, PURPOSE)?;
        let mut area_rows: Vec<&mut [f64]> =
            areas.chunks_mut(self.geometry.mapped().size().width * self.height).collect();
        area_rows.resize_with(down, Default::default);

        // Returns the plan of each block in a row, and whether its description is kept.
        let describe_row = |(block, spare): &mut (Block, Vec<u32>),
                            (row, (words, areas)): (usize, (&mut [u32], &mut [f64]))| {
            let describe = |(index, words): (usize, &mut [u32])| {
                progress.check()?;
                let pixels = self.pixels_of(index);
                Ok(match describer.by_map(pixels, words, areas) {
                    Some(block_plan) => (block_plan, true),
                    None if keeps_tables => (describer.by_table(pixels, block, words, areas), true),
                    None => {
                        spare.resize(table_words, 0);
                        (describer.by_table(pixels, block, spare, areas), false)
                    }
                })
            };
            (row * across..).zip(words.chunks_mut(stride)).map(describe).collect::<Result<Vec<_>>>()
        };
        // A block's own map takes too little time to be worth a thread.
        let rows_at_a_time = if describer.has_maps && !self.needs_areas { 2048usize.div_ceil(across) } else { 1 };
        let rows = kept.par_chunks_mut(across * stride).zip(area_rows).enumerate().with_min_len(rows_at_a_time);
        let outcomes: Vec<_> = rows.map_init(Default::default, describe_row).collect::<Result<_>>()?;
        self.kept = kept;

        for (index, (block_plan, is_kept)) in outcomes.into_iter().flatten().enumerate() {
            if let Some(summary @ BlockSummary { cells, .. }) = block_plan.summary {
                let pixels = self.pixels_of(index);
                let (targets, sources) = if self.geometry.is_backward() { (pixels, cells) } else { (cells, pixels) };
                let kept_at = is_kept.then_some(index * stride);
                self.items.push(DeviceBlock { pixels, targets, sources, summary, kept_at });
            }
            self.block_plans.push(block_plan);
        }
        Ok(())
    }

    /// The plan of the block that holds this mapped pixel.
    fn block_plan_at(&self, x: usize, y: usize) -> &BlockPlan {
        &self.block_plans[y / self.height * self.counts()[0] + x / BLOCK_WIDTH]
    }

    pub fn is_for_host(&self, x: usize, y: usize) -> bool {
        self.block_plan_at(x, y).is_for_host
    }

    /// The most cells that a pixel which the device measures may span.
    pub fn widest_pixel(&self) -> f64 {
        self.items.iter().map(|item| item.summary.longest_side).fold(0.0, f64::max)
    }

    /// The result that a survey would have for one of the survey's blocks, if that is known already.
    pub fn foresee(&self, pixels: Rect) -> Option<Uniform> {
        let block_plan = self.block_plan_at(pixels.left, pixels.top);
        let uniform = block_plan.uniform.filter(|_| block_plan.has_areas || !self.needs_areas)?;
        Some(Uniform { overlaps: uniform.overlaps * pixels.pixels() as f64, ..uniform })
    }

    /// The parts of a strip of the survey's blocks that the host measures.
    pub fn host_parts(&self, strip: Rect) -> Vec<Rect> {
        let mut parts: Vec<Rect> = Vec::new();
        for left in strip.columns().step_by(BLOCK_WIDTH) {
            let pixels = Rect::new(left..strip.right.min(left + BLOCK_WIDTH), strip.rows());
            match parts.last_mut() {
                _ if !self.is_for_host(left, strip.top) => {}
                Some(last) if last.right == left => last.right = pixels.right,
                _ => parts.push(pixels),
            }
        }
        parts
    }

    /// The blocks that the host measures.
    pub fn host_blocks(&self) -> impl Iterator<Item = Rect> {
        (0..self.block_plans.len())
            .filter(|block| self.block_plans[*block].is_for_host)
            .map(|block| self.pixels_of(block))
    }

    /// Measures one of the [`host_blocks`](Self::host_blocks), and hands `drain` its overlaps with the whole target.
    pub fn measure_on_host(
        &self,
        pixels: Rect,
        recipe: Recipe,
        progress: &Progress,
        drain: &mut dyn FnMut(&Overlaps),
    ) -> Result<()> {
        let mut overlaps = Overlaps::new();
        let target = Rect::whole(self.geometry.target().size());
        let mut found = Collector::new(self.geometry, recipe, target, progress, &mut overlaps, drain);
        let mut block = Block::default();
        let mut measurer = cpu::Cpu::new(self.level);
        for top in pixels.rows().step_by(BLOCK_HEIGHT) {
            progress.check()?;
            let rows = top..pixels.bottom.min(top + BLOCK_HEIGHT);
            block.load(self.geometry, Rect::new(pixels.columns(), rows), self.level);
            measurer.measure(&block, &self.geometry.lattice, &mut found)?;
        }
        found.flush();
        Ok(())
    }

    /// Gives up the memory of the descriptions, for the next plan to reuse.
    pub fn into_descriptions(self) -> Buffer<u32> {
        self.kept
    }

    /// The constants that describe the geometry and its weighting to the shaders.
    pub fn flags(&self, recipe: Recipe) -> Defines {
        geometry_flags(recipe, self.geometry.is_backward(), self.describer.drop.is_some())
    }

    /// [`flags`](Self::flags) for a shader that leaves out the kinds of block which this geometry cannot have.
    pub fn narrow_flags(&self, recipe: Recipe) -> Defines {
        let kinds = Defines::default().flag("HAS_MAPS", self.has_maps()).flag("HAS_QUADS", self.describer.has_quads());
        kinds.and(self.flags(recipe))
    }

    /// Whether blocks may be described by maps of their own.
    pub fn has_maps(&self) -> bool {
        self.describer.has_maps
    }

    /// One of the [`host_blocks`](Self::host_blocks) as [`Describer::by_fine_table`] describes it, if it can.
    pub fn fine_table(&self, pixels: Rect, block: &mut Block) -> Option<(Vec<u32>, f64)> {
        self.describer.by_fine_table(pixels, block)
    }

    pub fn block_count(&self) -> usize {
        self.block_plans.len()
    }

    /// The width and the height of a whole block.
    pub fn block_size(&self) -> Size {
        Size::new(BLOCK_WIDTH, self.height)
    }

    /// A header whose tile is the whole target, with no invocations yet.
    pub fn header(&self) -> BatchHeader {
        BatchHeader {
            block_pixels: (BLOCK_WIDTH * self.height) as u32,
            drop: self.describer.drop.unwrap_or_default().map(|side| 0.5 * side as f32),
            ..BatchHeader::new(self.geometry.sizes(), self.geometry.is_backward())
        }
    }

    /// The size of a batch that held every block, each with the geometry's usual kind of description.
    pub fn usual_bytes(&self) -> usize {
        let words = if self.describer.has_maps { MAP_WORDS } else { self.describer.table_words(self.height) };
        BatchHeader::BYTES + 4 * self.block_plans.len() * (words + 1)
    }

    pub fn items_in(&self, tile: Rect) -> Vec<&DeviceBlock> {
        self.items.iter().filter(|item| !item.targets.intersection(tile).is_empty()).collect()
    }

    /// The words that describe a block to the device. `block` is scratch.
    pub fn description(&self, item: &DeviceBlock, block: &mut Block) -> Result<Cow<'_, [u32]>> {
        if let Some(start) = item.kept_at {
            return Ok(Cow::Borrowed(&self.kept[start..start + item.summary.words]));
        }
        let mut words = vec![0; self.describer.table_words(self.height)];
        match self.describer.by_table(item.pixels, block, &mut words, &mut []).summary {
            Some(summary) => words.truncate(summary.words),
            None => return Err(Error::InvalidInput("the transform gave different images for the same points".into())),
        }
        Ok(Cow::Owned(words))
    }

    /// A batch that runs `per_pixel` invocations for each pixel of these blocks.
    pub fn batch(&self, items: &[&DeviceBlock], tile: Rect, per_pixel: u32) -> Result<Batch<'_>> {
        let mut block = Block::default();
        let blocks = items.iter().map(|item| self.description(item, &mut block)).collect::<Result<_>>()?;
        Ok(Batch::new(self.header().for_tile(tile), blocks, per_pixel))
    }

    /// Cuts the target into bands of whole rows, each with about this many triplets at most, and up to this height.
    pub fn bands(&self, most_triplets: usize, tallest: usize) -> Vec<Rect> {
        let target = self.geometry.target().size();
        let reaches = self.items.iter().map(|item| (item.targets, item.summary.triplets));
        let edges = tiles::row_edges(target.height, reaches, [most_triplets as f64; 2], tallest);
        edges.windows(2).map(|rows| Rect::new(0..target.width, rows[0]..rows[1])).collect()
    }
}
