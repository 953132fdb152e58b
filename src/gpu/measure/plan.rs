//! Which blocks of a geometry the device measures, with their descriptions, and which are left to the host.

use std::borrow::Cow;

use fearless_simd::Level;
use rayon::prelude::*;

use super::describe::{Describer, Description, MAP_WORDS, Verdict};
use super::{Batch, Header};
use crate::geometry::{BLOCK_HEIGHT, BLOCK_WIDTH, Block, Uniform};
use crate::gpu::device::Gpu;
use crate::matrix::{Collector, Measurer, Overlaps, Recipe};
use crate::memory::Buffer;
use crate::size::Rect;
use crate::{Error, Geometry, Progress, Result};
use crate::{cpu::overlaps as cpu, geometry::tiles};

/// The height of a block for the device. Neighbouring blocks both hold the corners that they share, so a tall
/// one sends fewer bytes.
const TALL: usize = 4 * BLOCK_HEIGHT;
/// The most words of tables that are kept. Those of a larger mesh are made again when they are wanted.
const KEPT_WORDS: usize = 16 << 20;

/// The triplets of the largest pixel have to fit half a binding.
const SMALLEST_BINDING: usize = 12 << 10;

/// A block that the device measures.
pub struct Item {
    pub pixels: Rect,
    /// The target and the source pixels that it may reach.
    pub targets: Rect,
    pub sources: Rect,
    /// See [`Description`].
    pub triplets: f64,
    pub window_cells: f64,
    pub words: usize,
    /// Where its description is kept, if it is.
    kept_at: Option<usize>,
}

pub struct Plan<'a> {
    pub geometry: &'a Geometry<'a>,
    describer: Describer<'a>,
    pub(super) level: Level,
    /// Of a block.
    height: usize,
    needs_areas: bool,
    pub items: Vec<Item>,
    /// For every block, row by row.
    verdicts: Vec<Verdict>,
    kept: Buffer<u32>,
}

impl<'a> Plan<'a> {
    /// Unless `areas` is empty, it is given the areas of those mapped pixels that come at little cost. `kept` is memory
    /// to use again.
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
        let fits = |height: usize| Header::BYTES + 4 * (describer.table_words(height) + 1) <= gpu.binding_limit();
        let height = if fits(TALL) && BLOCK_WIDTH * TALL <= gpu.dispatch_limit() { TALL } else { BLOCK_HEIGHT };
        if !fits(height) || gpu.binding_limit() < SMALLEST_BINDING {
            describer.leave_all_to_host();
        }
        let needs_areas = !areas.is_empty();
        let mut plan =
            Self { geometry, describer, level, height, needs_areas, items: Vec::new(), verdicts: Vec::new(), kept };
        plan.describe_all(progress, areas)?;
        Ok(plan)
    }

    /// Blocks across and down.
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

        // Gives each block's verdict, and whether its description is kept.
        let describe_row = |(block, spare): &mut (Block, Vec<u32>),
                            (row, (words, areas)): (usize, (&mut [u32], &mut [f64]))| {
            let describe = |(index, words): (usize, &mut [u32])| {
                progress.check()?;
                let pixels = self.pixels_of(index);
                Ok(match describer.by_map(pixels, words, areas) {
                    Some(verdict) => (verdict, true),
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

        for (index, (verdict, is_kept)) in outcomes.into_iter().flatten().enumerate() {
            if let Some(Description { words, cells, triplets, window_cells, .. }) = verdict.description {
                let pixels = self.pixels_of(index);
                let (targets, sources) = if self.geometry.is_backward() { (pixels, cells) } else { (cells, pixels) };
                let kept_at = is_kept.then_some(index * stride);
                self.items.push(Item { pixels, targets, sources, triplets, window_cells, words, kept_at });
            }
            self.verdicts.push(verdict);
        }
        Ok(())
    }

    /// Of the block that holds this mapped pixel.
    fn verdict_at(&self, x: usize, y: usize) -> &Verdict {
        &self.verdicts[y / self.height * self.counts()[0] + x / BLOCK_WIDTH]
    }

    pub fn is_for_host(&self, x: usize, y: usize) -> bool {
        self.verdict_at(x, y).is_for_host
    }

    /// The most cells that a pixel which the device measures may span.
    pub fn widest_pixel(&self) -> f64 {
        self.verdicts.iter().filter_map(|verdict| verdict.description).map(|own| own.longest_side).fold(0.0, f64::max)
    }

    /// What a survey would find in one of its own blocks, if that is known.
    pub fn foresee(&self, pixels: Rect) -> Option<Uniform> {
        let verdict = self.verdict_at(pixels.left, pixels.top);
        let uniform = verdict.uniform.filter(|_| verdict.has_areas || !self.needs_areas)?;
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
        (0..self.verdicts.len()).filter(|block| self.verdicts[*block].is_for_host).map(|block| self.pixels_of(block))
    }

    /// Hands `drain` the overlaps of one of them with the whole target.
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
            block.load(
                self.geometry,
                Rect { top, bottom: pixels.bottom.min(top + BLOCK_HEIGHT), ..pixels },
                self.level,
            );
            measurer.measure(&block, &self.geometry.lattice, &mut found)?;
        }
        found.flush();
        Ok(())
    }

    /// The memory of its descriptions, for the next plan.
    pub fn into_descriptions(self) -> Buffer<u32> {
        self.kept
    }

    pub fn has_drops(&self) -> bool {
        self.describer.drop.is_some()
    }

    /// For the whole target, with no invocations yet.
    pub fn header(&self) -> Header {
        Header {
            block_pixels: (BLOCK_WIDTH * self.height) as u32,
            drop: self.describer.drop.unwrap_or_default().map(|side| 0.5 * side as f32),
            ..Header::new(self.geometry.sizes(), self.geometry.is_backward())
        }
    }

    /// The bytes of one batch, if every block were in it and described as most are.
    pub fn usual_bytes(&self) -> usize {
        let words = if self.describer.has_maps { MAP_WORDS } else { self.describer.table_words(self.height) };
        Header::BYTES + 4 * self.verdicts.len() * (words + 1)
    }

    pub fn items_in(&self, tile: Rect) -> Vec<&Item> {
        self.items.iter().filter(|item| !item.targets.intersection(tile).is_empty()).collect()
    }

    /// The words of an item. `block` is scratch.
    pub fn description(&self, item: &Item, block: &mut Block) -> Result<Cow<'_, [u32]>> {
        if let Some(start) = item.kept_at {
            return Ok(Cow::Borrowed(&self.kept[start..start + item.words]));
        }
        let mut words = vec![0; self.describer.table_words(self.height)];
        match self.describer.by_table(item.pixels, block, &mut words, &mut []).description {
            Some(description) => words.truncate(description.words),
            None => return Err(Error::InvalidInput("the transform gave different images for the same points".into())),
        }
        Ok(Cow::Owned(words))
    }

    /// A batch with this many invocations for each pixel of these items.
    pub fn batch(&self, items: &[&Item], tile: Rect, per_pixel: u32) -> Result<Batch<'_>> {
        let mut block = Block::default();
        let blocks = items.iter().map(|item| self.description(item, &mut block)).collect::<Result<_>>()?;
        Ok(Batch::new(self.header().for_tile(tile), blocks, per_pixel))
    }

    /// Cuts the target into bands of whole rows, each with about this many triplets at most, and up to this height.
    pub fn bands(&self, most_triplets: usize, tallest: usize) -> Vec<Rect> {
        let target = self.geometry.target().size();
        let reaches = self.items.iter().map(|item| (item.targets, item.triplets));
        let edges = tiles::row_edges(target.height, reaches, [most_triplets as f64; 2], tallest);
        edges.windows(2).map(|rows| Rect::new(0..target.width, rows[0]..rows[1])).collect()
    }
}
