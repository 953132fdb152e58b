//! A geometry's blocks for the matrix-free warp. The device measures the regular blocks; the host measures the others,
//! and uploads lists of their overlaps.

use std::borrow::Cow;

use fearless_simd::Level;

use super::Scatter;
use super::scatter::Step;
use crate::cpu::profile::{Averager, Overlap, TERMS};
use crate::geometry::Block;
use crate::gpu::device::Gpu;
use crate::gpu::measure::{BODY, Batch, BatchHeader, DeviceBlock, OVERLAPS, Plan};
use crate::matrix::Recipe;
use crate::parallel;
use crate::size::Rect;
use crate::{Error, Profile, Progress, Result, Size};

/// The words of an overlap before any means: target, source, weight and cover. See `scatter/blocks.wgsl`.
const OVERLAP_WORDS: usize = 4;

/// Overlaps that the host measured, in the form of a block.
struct HostOverlaps {
    /// The target rows that the overlaps lie in.
    rows: Rect,
    words: Vec<u32>,
}

#[derive(Clone, Copy)]
enum AnyBlock<'a> {
    Device(&'a DeviceBlock),
    Host(&'a HostOverlaps),
}

impl AnyBlock<'_> {
    fn words(&self) -> usize {
        match self {
            Self::Device(item) => item.summary.words,
            Self::Host(listed) => listed.words.len(),
        }
    }
}

pub struct Blocks<'a> {
    plan: &'a Plan<'a>,
    listed: Vec<HostOverlaps>,
}

impl<'a> Blocks<'a> {
    /// Measures the blocks that the plan leaves to the host. The geometry must have passed a survey if there are any.
    pub fn new(gpu: &Gpu, plan: &'a Plan<'a>, recipe: Recipe, progress: &Progress) -> Result<Self> {
        let geometry = plan.geometry;
        let sizes = geometry.sizes();
        let terms = if geometry.profile == Profile::Flat { 0 } else { TERMS };
        let longest = (plan.header().block_pixels as usize)
            .min(((gpu.binding_limit() - BatchHeader::BYTES) / 4 - BODY - 1) / (OVERLAP_WORDS + terms));
        let list = |pixels: Rect| {
            let mut lists = Vec::new();
            let mut averager = (terms > 0).then(|| Averager::new(geometry, recipe, Level::new()));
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
        let host_blocks: Vec<Rect> = plan.host_blocks().collect();
        let lists: Vec<Vec<HostOverlaps>> = parallel::try_map(host_blocks, list)?;
        Ok(Self { plan, listed: lists.into_iter().flatten().collect() })
    }

    fn in_rows(&self, rows: Rect) -> Vec<AnyBlock<'_>> {
        let listed = self.listed.iter().filter(|listed| !listed.rows.intersection(rows).is_empty());
        self.plan.items_in(rows).into_iter().map(AnyBlock::Device).chain(listed.map(AnyBlock::Host)).collect()
    }

    /// The size of a batch that held every block that reaches these target rows.
    pub fn bytes(&self, rows: Rect) -> usize {
        BatchHeader::BYTES + self.in_rows(rows).iter().map(|block| 4 * (block.words() + 1)).sum::<usize>()
    }

    /// Calls `step` for each step of one frame, with batches of up to this many bytes and pixels.
    pub fn run(&self, scatter: &Scatter, most_bytes: usize, most_pixels: usize, step: &mut Step<'_>) -> Result<()> {
        let header = self.plan.header();
        let parts_for = |rows: Rect| {
            let all = self.in_rows(rows);
            let mut rest = &all[..];
            let next = || {
                Batch::take(&mut rest, AnyBlock::words, most_bytes, most_pixels / header.block_pixels as usize).to_vec()
            };
            std::iter::repeat_with(next).take_while(|part| !part.is_empty()).collect()
        };
        let batch_of = |part: &Vec<_>| {
            let mut scratch = Block::default();
            let words = part.iter().map(|block| match *block {
                AnyBlock::Device(item) => self.plan.description(item, &mut scratch),
                AnyBlock::Host(listed) => Ok(Cow::Borrowed(&listed.words[..])),
            });
            Ok(Batch::new(header, words.collect::<Result<_>>()?, 1))
        };
        scatter.run(parts_for, batch_of, step)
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
