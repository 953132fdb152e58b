//! Adding overlaps into one tile's sums as they are found, for the one-shot warp and the co-add.

use std::ops::Range;

use rayon::prelude::*;

use super::profiled::Profiling;
use super::{Tally, Term};
use crate::cpu::profile::Filters;
use crate::geometry::BLOCK_WIDTH;
use crate::matrix::{Job, Measures, Overlaps, READ_AHEAD, Sizing, Tile};
use crate::summation::LONG_SUM;
use crate::view::{Pixels, Plane, Samples, is_trusted};
use crate::{Options, Profile, Real, Result, Size, memory};

/// A tile's sums should stay in the second-level cache.
const LARGEST_TILE: Size = Size::new(8 * BLOCK_WIDTH, 128);
/// Overlaps in a tile: few enough to share out a small job, enough to make its borders a small part of it.
const TILE_OVERLAPS: [usize; 2] = [1 << 15, 1 << 20];
/// Planes that share one measurement of the overlaps; their sums multiply a tile's memory.
const PLANES_PER_PASS: usize = 8;

type Batch = Samples<{ Overlaps::CAPACITY }>;

pub struct Sweep<'a> {
    job: &'a Job<'a>,
    planes: &'a [Plane<'a>],
    /// Rows of tiles.
    bands: Vec<Vec<Tile>>,
    /// Unless the pixels are flat.
    filters: Option<Filters>,
}

impl<'a> Sweep<'a> {
    pub fn new(job: &'a Job<'a>, options: &Options, planes: &'a [Plane<'a>]) -> Self {
        // The plan decides the order of the additions, so it must not depend on the number of threads.
        let most = (job.survey.overlaps as usize / 16).clamp(TILE_OVERLAPS[0], TILE_OVERLAPS[1]);
        let overlaps = options.chunk_size.map_or([TILE_OVERLAPS[0], most], |size| [size; 2]);
        let filters = (job.geometry.profile != Profile::Flat).then(|| Filters::of(job.geometry, options.weighting));
        Self { job, planes, filters, bands: job.plan(Sizing { overlaps, largest: LARGEST_TILE }) }
    }

    /// Whether the tallies should be careful ones.
    pub fn needs_care(&self) -> bool {
        self.job.has_rows_longer_than(LONG_SUM) || self.planes.iter().any(|plane| plane.has_extreme_weights)
    }

    /// The planes of each call of [`run`](Self::run).
    pub fn passes(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let count = self.planes.len();
        (0..count).step_by(PLANES_PER_PASS).map(move |first| first..count.min(first + PLANES_PER_PASS))
    }

    /// Sums every tile of these planes. Calls `finish` with each row of a tile in each plane: that part of `output`,
    /// the plane's number, and the row's sums unless nothing reaches the tile.
    pub fn run<A: Tally, P: Pixels>(
        &self,
        planes: Range<usize>,
        mut output: P,
        finish: impl Fn(&mut P, usize, Option<&[A]>) + Sync,
    ) -> Result<()> {
        let tiles = self.bands.iter().flat_map(move |band| {
            band.iter().zip(output.deal_rows(band[0].rect.height(), band.iter().map(|tile| tile.rect.width())))
        });
        // Threads take tiles in order, so neighbours, which share source pixels, run at about the same time.
        tiles.par_bridge().try_for_each_init(
            <(Vec<A>, Option<Profiling<'_>>)>::default,
            |(sums, profiling), (tile, mut rows)| {
                let is_reached = !tile.strips.is_empty();
                if is_reached {
                    let planes = &self.planes[planes.clone()];
                    clear(sums, planes.len() * tile.rect.pixels())?;
                    match (&self.filters, profiling) {
                        (None, _) => self.sum_tile(tile, planes, sums)?,
                        (_, Some(profiling)) => profiling.sum_tile(tile, sums)?,
                        (Some(filters), unset) => {
                            unset.insert(Profiling::new(self.job, filters, planes)?).sum_tile(tile, sums)?
                        }
                    }
                }
                let (width, pixels) = (tile.rect.width(), tile.rect.pixels());
                for (place, plane) in planes.clone().enumerate() {
                    for (y, row) in rows.iter_mut().enumerate() {
                        finish(row, plane, is_reached.then(|| &sums[place * pixels + y * width..][..width]));
                    }
                }
                self.job.advance(tile, planes.len() as f64 / self.planes.len() as f64)
            },
        )
    }

    fn sum_tile<A: Tally>(&self, tile: &Tile, planes: &[Plane<'_>], sums: &mut [A]) -> Result<()> {
        let pixels = tile.rect.pixels();
        let mut samples = Batch::default();
        let mut sources = [0; Overlaps::CAPACITY];
        self.job.stream(tile, &mut |overlaps| {
            let covers = if self.job.recipe.cover.is_some() { &overlaps.covers } else { &overlaps.weights };
            let mut sources_are_listed = false;
            for (plane, sums) in planes.iter().zip(sums.chunks_mut(pixels)) {
                // Plain floats are read where they lie, which saves a pass over the overlaps.
                if let Some(slices) = plane.as_slices::<f32>() {
                    add_in_place(slices, plane.size().width, overlaps, covers, sums);
                } else if let Some(slices) = plane.as_slices::<f64>() {
                    add_in_place(slices, plane.size().width, overlaps, covers, sums);
                } else {
                    let sources = &mut sources[..overlaps.len];
                    if !std::mem::replace(&mut sources_are_listed, true) {
                        let keys = sources.iter_mut().zip(&overlaps.keys);
                        keys.for_each(|(source, key)| *source = Overlaps::split(*key).1 as u32);
                    }
                    plane.gather(sources, &mut samples);
                    plane.prefetch_below(sources);
                    let weights = if plane.is_alpha { covers } else { &overlaps.weights };
                    for_each_overlap(overlaps, |index, row, _| {
                        sums[row].add_sample(&samples, index, weights[index], covers[index]);
                    });
                }
            }
        })
    }
}

fn clear<A: Tally>(sums: &mut Vec<A>, len: usize) -> Result<()> {
    if sums.capacity() < len {
        *sums = memory::zeroed(len * 5 / 4, "a tile's sums")?;
    }
    sums.clear();
    sums.resize(len, A::zeroed());
    Ok(())
}

fn add_in_place<T: Real, A: Tally>(
    (values, mask, trusts): (&[T], &[u8], &[T]),
    width: usize,
    overlaps: &Overlaps,
    covers: &Measures,
    sums: &mut [A],
) {
    // The usual case gets a loop of its own, free of the companions.
    match mask.is_empty() && trusts.is_empty() {
        true => add_pixels((values, &[], &[]), width, overlaps, covers, sums),
        false => add_pixels((values, mask, trusts), width, overlaps, covers, sums),
    }
}

#[inline(always)]
fn add_pixels<T: Real, A: Tally>(
    (values, mask, trusts): (&[T], &[u8], &[T]),
    width: usize,
    overlaps: &Overlaps,
    covers: &Measures,
    sums: &mut [A],
) {
    for_each_overlap(
        overlaps,
        #[inline(always)]
        |index, row, column| {
            if index % READ_AHEAD == 0 {
                // The next row of the source is the likeliest to be wanted soon.
                memory::prefetch(values, column + width);
                if !trusts.is_empty() {
                    memory::prefetch(trusts, column + width);
                }
            }
            let value: f64 = values[column].into();
            let trust = trusts.get(column).map_or(1.0, |trust| (*trust).into());
            if value.is_finite() && is_trusted(trust) && mask.get(column).is_none_or(|bad| *bad == 0) {
                let weight = overlaps.weights[index];
                sums[row].add(Term { value, trust, variance: 0.0, flags: 0, weight, cover: covers[index] });
            }
        },
    );
}

/// Gives `add` each overlap's place among them, its target pixel and its source pixel.
#[inline(always)]
fn for_each_overlap(overlaps: &Overlaps, mut add: impl FnMut(usize, usize, usize)) {
    let (groups, rest) = overlaps.keys[..overlaps.len].as_chunks::<READ_AHEAD>();
    for (group, &keys) in groups.iter().enumerate() {
        for (place, key) in keys.into_iter().enumerate() {
            let (row, column) = Overlaps::split(key);
            add((group * READ_AHEAD + place) % Overlaps::CAPACITY, row, column);
        }
    }
    for (key, index) in rest.iter().zip(groups.len() * READ_AHEAD..) {
        let (row, column) = Overlaps::split(*key);
        add(index % Overlaps::CAPACITY, row, column);
    }
}
