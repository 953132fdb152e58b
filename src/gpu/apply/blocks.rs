//! A geometry's blocks for the matrix-free warp. The device measures the regular blocks: it gathers those of a backward
//! transform, and scatters those of a forward one. The host measures the others, and lists their overlaps for the
//! scatter.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use super::scatter::{SLOTS, STRIP_LENGTH};
use crate::cpu::profile::{Averager, Overlap, TERMS};
use crate::geometry::{Block, Survey};
use crate::gpu::device::Gpu;
use crate::gpu::measure::{BODY, Batch, BatchHeader, DeviceBlock, OUTSIDE, OVERLAPS, Plan};
use crate::matrix::Recipe;
use crate::memory::Buffer;
use crate::parallel;
use crate::simd::auto_level;
use crate::size::Rect;
use crate::{Error, Profile, Progress, Result, Size};

/// The words of an overlap before any means: target, source, weight and cover. See `scatter/blocks.wgsl`.
const OVERLAP_WORDS: usize = 4;
/// The bytes that a batch for the scatter needs beyond its blocks and their index.
const SPARE_BYTES: usize = BatchHeader::BYTES + 4 * SLOTS;
/// The descriptions of blocks that the gather leaves to the scatter, and that it leaves empty.
const LISTED: [u32; BODY] = [OVERLAPS, 0, 0, 0, 0, 0, 0];
const EMPTY: [u32; BODY] = [OUTSIDE, 0, 0, 0, 0, 0, 0];

/// Overlaps that the host measured, in the form of a block.
pub struct HostOverlaps {
    /// The target rows that the overlaps lie in.
    rows: Rect,
    words: Vec<u32>,
}

#[derive(Clone, Copy)]
pub enum ScatteredBlock<'a> {
    Device(&'a DeviceBlock),
    Host(&'a HostOverlaps),
}

impl ScatteredBlock<'_> {
    fn words(self) -> usize {
        match self {
            Self::Device(item) => item.summary.words,
            Self::Host(listed) => listed.words.len(),
        }
    }

    fn overlaps(self) -> f64 {
        match self {
            Self::Device(item) => item.summary.window_cells,
            Self::Host(listed) => (listed.words.len() / OVERLAP_WORDS) as f64,
        }
    }

    fn rows(self) -> Range<usize> {
        match self {
            Self::Device(item) => item.targets.rows(),
            Self::Host(listed) => listed.rows.rows(),
        }
    }
}

pub struct Blocks<'a> {
    pub plan: &'a Plan<'a>,
    /// The blocks that only the gather can measure, by their first pixel: the table, and the most cells in a pixel's box.
    fine_tables: HashMap<[usize; 2], (Vec<u32>, f64)>,
    /// The blocks that the device cannot measure.
    pub irregular: Vec<Rect>,
    listed: Vec<HostOverlaps>,
}

impl<'a> Blocks<'a> {
    /// Sorts the blocks out. If any are [`irregular`](Self::irregular), they must be [listed](Self::list) next.
    pub fn new(gpu: &Gpu, plan: &'a Plan<'a>) -> Self {
        let describe = |pixels: Rect| {
            let table = plan.geometry.is_backward().then(|| plan.fine_table(pixels, &mut Block::default())).flatten();
            (pixels, table.filter(|(words, _)| BatchHeader::BYTES + 4 * (words.len() + 1) <= gpu.binding_limit()))
        };
        let mut blocks = Self { plan, fine_tables: HashMap::new(), irregular: Vec::new(), listed: Vec::new() };
        for (pixels, table) in parallel::map(plan.host_blocks().collect::<Vec<_>>(), describe) {
            match table {
                Some(table) => _ = blocks.fine_tables.insert([pixels.left, pixels.top], table),
                None => blocks.irregular.push(pixels),
            }
        }
        blocks
    }

    /// Fails unless the system would give the memory to [list](Self::list) the irregular blocks' overlaps. Those go into
    /// many small allocations, of which some would abort if they failed.
    pub fn check_room(&self, survey: &Survey) -> Result<()> {
        let overlaps: f64 = self.irregular.iter().map(|pixels| survey.overlaps_of(*pixels)).sum();
        let words = OVERLAP_WORDS + if self.plan.geometry.profile == Profile::Flat { 0 } else { TERMS };
        Buffer::<u32>::zeroed((overlaps * words as f64) as usize, "the overlaps of the irregular pixels").map(drop)
    }

    /// Measures the irregular blocks. The geometry must have passed a survey if there are any.
    pub fn list(&mut self, gpu: &Gpu, recipe: Recipe, progress: &Progress) -> Result<()> {
        let plan = self.plan;
        let geometry = plan.geometry;
        let sizes = geometry.sizes();
        let terms = if geometry.profile == Profile::Flat { 0 } else { TERMS };
        let longest = (plan.header().block_pixels as usize)
            .min(((gpu.binding_limit() - SPARE_BYTES) / 4 - BODY - 1) / (OVERLAP_WORDS + terms));
        let list = |pixels: Rect| {
            let mut lists = Vec::new();
            let mut averager = (terms > 0).then(|| Averager::new(geometry, recipe, auto_level()));
            plan.measure_on_host(pixels, recipe, progress, &mut |found| {
                let mut overlaps: Vec<Overlap> =
                    Overlap::listed(found, recipe, Rect::whole(sizes[1]), sizes[0].width).collect();
                if let Some(averager) = &mut averager {
                    averager.average(&mut overlaps);
                }
                lists.extend(overlaps.chunks(longest).map(|overlaps| HostOverlaps::new(overlaps, terms, sizes)));
            })?;
            lists.into_iter().collect::<Result<Vec<_>>>()
        };
        let lists: Vec<Vec<HostOverlaps>> = parallel::try_map(self.irregular.clone(), list)?;
        self.listed = lists.into_iter().flatten().collect();
        Ok(())
    }

    /// Whether the device has any block to measure.
    pub fn has_regular_blocks(&self) -> bool {
        !self.plan.items.is_empty() || self.has_fine_tables()
    }

    pub fn has_fine_tables(&self) -> bool {
        !self.fine_tables.is_empty()
    }

    /// The most cells in the box of a pixel that is gathered.
    pub fn most_cells(&self) -> f64 {
        self.fine_tables.values().map(|(_, cells)| *cells).fold((self.plan.widest_pixel() + 2.0).powi(2), f64::max)
    }

    /// The size of a batch that held every block.
    pub fn bytes(&self) -> usize {
        let blocks = self.plan.items.iter().map(|item| item.summary.words);
        let tables = self.fine_tables.values().map(|(words, _)| words.len());
        let listed = self.listed.iter().map(|listed| listed.words.len() + 1);
        SPARE_BYTES + 4 * (self.plan.block_count() * (BODY + 1) + blocks.chain(tables).chain(listed).sum::<usize>())
    }

    /// Cuts the target of a backward transform into rectangles of whole blocks, each of which fits one batch.
    pub fn areas(&self, gpu: &Gpu) -> Vec<Rect> {
        let target = self.plan.geometry.target().size();
        if self.bytes() <= gpu.binding_limit() {
            return vec![Rect::whole(target)];
        }
        let tables = self.fine_tables.values().map(|(words, _)| words.len());
        let most_words = self.plan.items.iter().map(|item| item.summary.words).chain(tables).fold(BODY, usize::max);
        let most_blocks = (gpu.binding_limit() - BatchHeader::BYTES) / (4 * (most_words + 1));
        let block = self.plan.block_size();
        let across = target.width.div_ceil(block.width).min(most_blocks);
        Rect::whole(target).cut(Size::new(across * block.width, most_blocks / across * block.height)).collect()
    }

    /// The batch that describes one of the [`areas`](Self::areas) to the gather.
    pub fn gathered_batch(&self, area: Rect) -> Result<Batch<'_>> {
        let mut scratch = Block::default();
        let mut items = self.plan.items_in(area).into_iter().peekable();
        let describe = |pixels: Rect| match items.next_if(|item| item.pixels == pixels) {
            Some(item) => self.plan.description(item, &mut scratch),
            None if !self.plan.is_for_host(pixels.left, pixels.top) => Ok(Cow::Borrowed(&EMPTY[..])),
            None => Ok(Cow::Borrowed(
                self.fine_tables.get(&[pixels.left, pixels.top]).map_or(&LISTED[..], |(words, _)| words),
            )),
        };
        let blocks = area.cut(self.plan.block_size()).map(describe).collect::<Result<_>>()?;
        Ok(Batch::new(self.plan.header().for_tile(area), blocks, 0))
    }

    /// The blocks to scatter, in the order of their top rows, and in groups that each fit a batch.
    pub fn scattered(&self, gpu: &Gpu, most_bytes: usize, most_overlaps: f64) -> Vec<Vec<ScatteredBlock<'_>>> {
        let items = if self.plan.geometry.is_backward() { &[] } else { &self.plan.items[..] };
        let mut all: Vec<_> =
            items.iter().map(ScatteredBlock::Device).chain(self.listed.iter().map(ScatteredBlock::Host)).collect();
        all.sort_by_key(|block| block.rows().start);
        let most_blocks = gpu.dispatch_limit() / self.plan.header().block_pixels as usize;
        let mut groups: Vec<Vec<_>> = Vec::new();
        let (mut bytes, mut overlaps) = (0, 0.0);
        for block in all {
            let own_bytes = 4 * (block.words() + 1);
            (bytes, overlaps) = (bytes + own_bytes, overlaps + block.overlaps());
            match groups.last_mut() {
                Some(group)
                    if group.len() < most_blocks && SPARE_BYTES + bytes <= most_bytes && overlaps <= most_overlaps =>
                {
                    group.push(block)
                }
                _ => {
                    groups.push(vec![block]);
                    (bytes, overlaps) = (own_bytes, block.overlaps());
                }
            }
        }
        groups
    }

    /// The range of one of the [`scattered`](Self::scattered) groups that holds all the blocks which reach these target rows.
    pub fn reaching(group: &[ScatteredBlock<'_>], rows: Range<usize>) -> Range<usize> {
        let first = group.iter().position(|block| block.rows().end > rows.start).unwrap_or(group.len());
        first..group.partition_point(|block| block.rows().start < rows.end)
    }

    /// The pixels that one invocation scatters.
    pub fn strip_length(&self) -> usize {
        STRIP_LENGTH.min(self.plan.block_size().height)
    }

    /// The invocations that scatter one block.
    pub fn strips(&self) -> usize {
        self.plan.block_size().pixels() / self.strip_length()
    }

    /// The batch of one of the [`scattered`](Self::scattered) groups, with the first block for each slot.
    pub fn scattered_batch<'b>(&'b self, group: &[ScatteredBlock<'b>], firsts: &[u32; SLOTS]) -> Result<Batch<'b>> {
        let mut scratch = Block::default();
        let words = group.iter().map(|block| match *block {
            ScatteredBlock::Device(item) => self.plan.description(item, &mut scratch),
            ScatteredBlock::Host(listed) => Ok(Cow::Borrowed(&listed.words[..])),
        });
        Ok(Batch::with_words(self.plan.header(), words.collect::<Result<_>>()?, 1, firsts))
    }
}

impl HostOverlaps {
    /// Packs the overlaps, each with the first `terms` of its profile's means.
    fn new(overlaps: &[Overlap], terms: usize, [source, target]: [Size; 2]) -> Result<Self> {
        let mut words = Vec::new();
        words
            .try_reserve_exact(BODY + (OVERLAP_WORDS + terms) * overlaps.len())
            .map_err(|_| Error::OutOfMemory("the overlaps of the irregular pixels; work in tiles".into()))?;
        words.extend([OVERLAPS, 0, 0, overlaps.len() as u32, 0, 0, 0]);
        let index = |[x, y]: [u32; 2], size: Size| y * size.width as u32 + x;
        let mut rows = Rect::default();
        for overlap in overlaps {
            let row = overlap.target[1] as usize;
            rows = rows.union(Rect::new(0..target.width, row..row + 1));
            words.extend([index(overlap.target, target), index(overlap.source, source)]);
            let numbers = [overlap.weight, overlap.cover].into_iter().chain(overlap.means.into_iter().take(terms));
            words.extend(numbers.map(|number| (number as f32).to_bits()));
        }
        Ok(Self { rows, words })
    }
}
