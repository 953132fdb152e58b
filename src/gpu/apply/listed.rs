//! The blocks that a geometry is scattered in: those that the device measures, and lists of the overlaps of the rest.

use std::borrow::Cow;

use fearless_simd::Level;
use rayon::prelude::*;

use super::Scatter;
use super::scatter::Step;
use crate::cpu::profile::{Overlap, TERMS};
use crate::geometry::Block;
use crate::gpu::device::Gpu;
use crate::gpu::measure::{BODY, Batch, Header, Item, OVERLAPS, Plan};
use crate::matrix::Recipe;
use crate::size::Rect;
use crate::{Error, Profile, Progress, Result, Size};

/// Target, source, weight and cover, before any means; see `scatter_blocks.wgsl`.
const OVERLAP_WORDS: usize = 4;

/// Overlaps that the host measured, in the form of a block.
struct Listed {
    /// Those of the target.
    rows: Rect,
    words: Vec<u32>,
}

#[derive(Clone, Copy)]
enum Either<'a> {
    Described(&'a Item),
    Listed(&'a Listed),
}

impl Either<'_> {
    fn words(&self) -> usize {
        match self {
            Self::Described(item) => item.words,
            Self::Listed(listed) => listed.words.len(),
        }
    }
}

pub struct Blocks<'a> {
    plan: &'a Plan<'a>,
    listed: Vec<Listed>,
}

impl<'a> Blocks<'a> {
    /// Measures the blocks that the plan leaves to the host. The geometry must have passed a survey if there are any.
    pub fn new(gpu: &Gpu, plan: &'a Plan<'a>, recipe: Recipe, progress: &Progress) -> Result<Self> {
        let geometry = plan.geometry;
        let sizes = geometry.sizes();
        let terms = if geometry.profile == Profile::Flat { 0 } else { TERMS };
        let longest = (plan.header().block_pixels as usize)
            .min(((gpu.binding_limit() - Header::BYTES) / 4 - BODY - 1) / (OVERLAP_WORDS + terms));
        let list = |pixels: Rect| {
            let mut lists = Vec::new();
            let mut outcome = Ok(());
            let mut averager = (terms > 0).then(|| recipe.averager(geometry, Level::new()));
            plan.measure_on_host(pixels, recipe, progress, &mut |found| {
                let mut overlaps: Vec<Overlap> = found.listed(recipe, Rect::whole(sizes[1]), sizes[0].width).collect();
                if let Some(averager) = &mut averager {
                    averager.average(&mut overlaps);
                }
                for overlaps in overlaps.chunks(longest) {
                    match Listed::new(overlaps, terms, sizes) {
                        Ok(listed) => lists.push(listed),
                        Err(error) => outcome = Err(error),
                    }
                }
            })?;
            outcome.map(|()| lists)
        };
        let host_blocks: Vec<Rect> = plan.host_blocks().collect();
        let lists: Vec<Vec<Listed>> = host_blocks.into_par_iter().map(list).collect::<Result<_>>()?;
        Ok(Self { plan, listed: lists.into_iter().flatten().collect() })
    }

    fn in_rows(&self, rows: Rect) -> Vec<Either<'_>> {
        let listed = self.listed.iter().filter(|listed| !listed.rows.intersection(rows).is_empty());
        self.plan.items_in(rows).into_iter().map(Either::Described).chain(listed.map(Either::Listed)).collect()
    }

    /// Of one batch of all that reach these rows.
    pub fn bytes(&self, rows: Rect) -> usize {
        Header::BYTES + self.in_rows(rows).iter().map(|block| 4 * (block.words() + 1)).sum::<usize>()
    }

    /// Takes `step` through one frame, in batches of up to this many bytes and pixels.
    pub fn run(&self, scatter: &Scatter, most_bytes: usize, most_pixels: usize, step: &mut Step<'_>) -> Result<()> {
        let header = self.plan.header();
        let parts_for = |rows: Rect| {
            let all = self.in_rows(rows);
            let mut rest = &all[..];
            let next = || {
                Batch::take(&mut rest, Either::words, most_bytes, most_pixels / header.block_pixels as usize).to_vec()
            };
            std::iter::repeat_with(next).take_while(|part| !part.is_empty()).collect()
        };
        let batch_of = |part: &Vec<_>| {
            let mut scratch = Block::default();
            let words = part.iter().map(|block| match *block {
                Either::Described(item) => self.plan.description(item, &mut scratch),
                Either::Listed(listed) => Ok(Cow::Borrowed(&listed.words[..])),
            });
            Ok(Batch::new(header, words.collect::<Result<_>>()?, 1))
        };
        scatter.run(parts_for, batch_of, step)
    }
}

impl Listed {
    /// `terms` of each one's means go with it.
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
