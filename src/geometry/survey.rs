//! A first, cheap pass over the mesh: where each block lands, how much work that is, and what is lost.
//!
//! It lets absurd jobs be refused early and target tiles be computed independently. It also gives the
//! ledger figures that owe nothing to the weights, so that balancing it is a real check.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fearless_simd::Level;
use rayon::prelude::*;

use super::sphere::Measured;
use super::surveyor::{Findings, Loader, Surveyor};
use super::{BLOCK_HEIGHT, BLOCK_WIDTH, Block, Geometry, Grading, Sharing, Uniform, Visits};
use crate::error::ensure;
use crate::limits::{MAX_OVERLAPS_PER_PIXEL, OVERLAP_ALLOWANCE};
use crate::memory::Buffer;
use crate::report::Losses;
use crate::size::Rect;
use crate::{PixelCounts, Progress, Result, memory};

/// Where one block lands.
#[derive(Clone, Copy, Default, bytemuck::Zeroable)]
pub struct Landing {
    /// The left, top, right and bottom of the cells reached, in 32 bits since there is a landing per 256 pixels.
    cells: [u32; 4],
    /// An estimate of the block's number of overlaps.
    pub overlaps: f32,
    pub grading: Grading,
}

impl Landing {
    pub(super) fn new(cells: Rect, overlaps: f64) -> Self {
        Self {
            cells: [cells.left, cells.top, cells.right, cells.bottom].map(|side| side as u32),
            overlaps: overlaps.ceil() as f32,
            grading: Grading::default(),
        }
    }

    pub fn cells(&self) -> Rect {
        let [left, top, right, bottom] = self.cells.map(|side| side as usize);
        Rect { left, top, right, bottom }
    }
}

pub struct Survey {
    /// One landing per block, row by row.
    pub landings: Vec<Landing>,
    pub blocks_across: usize,
    /// An estimate of the whole mesh's number of overlaps.
    pub overlaps: u64,
    pub counts: PixelCounts,
    pub losses: Losses,
    pub has_refined_pixels: bool,
    /// The area of each mapped pixel, if asked for.
    pub areas: Buffer<f64>,
}

/// The work that a survey is to do besides finding the landings.
#[derive(Default)]
pub struct SurveyRequest<'a> {
    /// How a pixel's value is spread over it, which decides how much of it is lost.
    pub sharing: Sharing,
    /// Room for the area of each mapped pixel, or an empty buffer if areas are not wanted.
    pub areas: Buffer<f64>,
    pub visits: Option<&'a Visits>,
    /// Gives a block's summary where the caller knows it already, which saves mapping the block unless visits are
    /// counted. The caller must have written that block's `areas`.
    pub foresee: Option<&'a (dyn Fn(Rect) -> Option<Uniform> + Sync)>,
}

impl Survey {
    /// The survey's part of a job's progress.
    pub const PROGRESS: f64 = 0.15;

    pub fn new(
        geometry: &Geometry<'_>,
        SurveyRequest { sharing, mut areas, visits, foresee }: SurveyRequest<'_>,
        level: Level,
        progress: &Progress,
    ) -> Result<Self> {
        if let Some(measured) = geometry.measure_on_sphere(&progress.for_parts()) {
            return Self::of_overlaps(geometry, &measured?);
        }
        let size = geometry.mapped().size();
        let blocks_across = size.width.div_ceil(BLOCK_WIDTH);
        let strips = size.height.div_ceil(BLOCK_HEIGHT);
        let mut landings = memory::zeroed(blocks_across * strips, "the index of the mesh")?;
        let mut area_strips: Vec<&mut [f64]> = areas.chunks_mut(size.width * BLOCK_HEIGHT).collect();
        area_strips.resize_with(strips, Default::default);
        let overlaps = AtomicU64::new(0);
        let foresee = foresee.filter(|_| visits.is_none());

        let survey_strip = |block: &mut Block, (index, (landings, areas)): (usize, (&mut [Landing], &mut [f64]))| {
            let strip = Rect::new(0..size.width, index * BLOCK_HEIGHT..size.height.min((index + 1) * BLOCK_HEIGHT));
            let (pixel, found) = Default::default();
            let mut surveyor = Surveyor { geometry, level, sharing, strip, areas, pixel, found };
            let mut loader = Loader { block, geometry, level, strip, loaded: Rect::default() };
            for run in Block::runs(geometry, strip) {
                progress.check()?;
                for left in run.columns().step_by(BLOCK_WIDTH) {
                    let pixels = Rect::new(left..run.right.min(left + BLOCK_WIDTH), run.rows());
                    let foreseen = foresee.and_then(|foresee| foresee(pixels));
                    landings[left / BLOCK_WIDTH] =
                        match foreseen.and_then(|uniform| surveyor.whole_block(&uniform, pixels)) {
                            Some(landing) => landing,
                            None => surveyor.block(&mut loader, [pixels, run], visits)?,
                        };
                }
            }
            let strip_overlaps = landings.iter().fold(0u64, |sum, landing| sum.saturating_add(landing.overlaps as u64));
            check_work(geometry, overlaps.fetch_add(strip_overlaps, Relaxed).saturating_add(strip_overlaps))?;
            progress.advance(Self::PROGRESS / strips as f64)?;
            surveyor.found.losses.compact();
            Ok(surveyor.found)
        };
        let work = landings.par_chunks_mut(blocks_across).zip(area_strips).enumerate();
        let findings: Vec<Findings> = work.map_init(Block::default, survey_strip).collect::<Result<_>>()?;

        let mut all = Findings::default();
        findings.into_iter().for_each(|strip| all.append(strip));
        // A fold along a pixel edge harms no pixel, so those that lie the rarer way up count as folded. Listed
        // outlines are exempt, since they may wind either way.
        if geometry.shapes.as_ref().is_none_or(|shapes| shapes.listed_size().is_none()) {
            all.counts.folded += all.orientations[0].min(all.orientations[1]);
        }
        let Findings { counts, losses, has_refined_pixels, .. } = all;
        Ok(Self { landings, blocks_across, overlaps: overlaps.into_inner(), counts, losses, has_refined_pixels, areas })
    }

    /// The landings of a geometry on the sphere, where nothing short of its overlaps tells them.
    pub fn of_overlaps(geometry: &Geometry<'_>, measured: &Measured) -> Result<Self> {
        let mapped = usize::from(geometry.is_backward());
        let (size, lattice_width) = (measured.sizes[mapped], measured.sizes[1 - mapped].width as u32);
        let blocks_across = size.width.div_ceil(BLOCK_WIDTH);
        let mut landings: Vec<Landing> =
            memory::zeroed(blocks_across * size.height.div_ceil(BLOCK_HEIGHT), "the index of the mesh")?;
        let mut overlaps = 0;
        for cells in measured.lists.iter().flat_map(|list| &list.overlaps).map(|overlap| overlap.cells) {
            let (pixel, cell) = (cells[mapped] as usize, cells[1 - mapped]);
            let landing =
                &mut landings[pixel / size.width / BLOCK_HEIGHT * blocks_across + pixel % size.width / BLOCK_WIDTH];
            let (x, y) = ((cell % lattice_width) as usize, (cell / lattice_width) as usize);
            *landing =
                Landing::new(landing.cells().union(Rect::new(x..x + 1, y..y + 1)), f64::from(landing.overlaps) + 1.0);
            overlaps += 1;
        }
        let (counts, losses, areas) = Default::default();
        Ok(Self { landings, blocks_across, overlaps, counts, losses, has_refined_pixels: false, areas })
    }

    /// The landing of the block that holds the mapped pixel (x, y).
    pub fn landing(&self, x: usize, y: usize) -> Landing {
        self.landings[y / BLOCK_HEIGHT * self.blocks_across + x / BLOCK_WIDTH]
    }

    /// An estimate of the number of overlaps in a column of whole blocks.
    #[cfg(feature = "gpu")]
    pub fn overlaps_of(&self, pixels: Rect) -> f64 {
        pixels.rows().step_by(BLOCK_HEIGHT).map(|top| f64::from(self.landing(pixels.left, top).overlaps)).sum()
    }
}

fn check_work(geometry: &Geometry<'_>, overlaps: u64) -> Result<()> {
    let source = geometry.source().size();
    let target = geometry.target().size();
    let limit = OVERLAP_ALLOWANCE + MAX_OVERLAPS_PER_PIXEL * (source.pixels() as u64 + target.pixels() as u64);
    ensure!(
        overlaps <= limit,
        WildMesh,
        "the mapped pixels pile up on each other: they have more than the limit of {limit} overlaps from {source} \
         onto {target}. Check the transform's units and axis order, or set the corners that are wrong to NaN"
    );
    Ok(())
}
