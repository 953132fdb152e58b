//! The general kernel: a job measures a tile's overlaps, and each is added to its target pixel as it is found.

use std::ops::Range;

use super::{Goal, Request, Schedule, Sink, TileKernel, leave_empty};
use crate::cpu::Sums;
use crate::cpu::accumulator::{Accumulate, Careful, Covered, Full, Plain, Stacked, Term};
use crate::cpu::profile::{Averager, Filters, Fit, Overlap};
use crate::geometry::BLOCK_WIDTH;
use crate::geometry::tiles::{Sizing, Tile, Tiling};
use crate::matrix::{Job, Measures, Overlaps, READ_AHEAD};
use crate::memory::Pool;
use crate::summation::{Compensated, LONG_SUM};
use crate::view::{Plane, Samples, is_usable_weight};
use crate::{Real, Result, Size, Weighting, memory};

/// The largest tiles for accumulators of up to two sums, and for the others, which would otherwise overflow the cache.
/// A block that lies across a tile's border is mapped and measured for both sides, so tiles should be no smaller.
const LARGEST_TILES: [Size; 2] = [Size::new(16 * BLOCK_WIDTH, 256), Size::new(8 * BLOCK_WIDTH, 128)];
/// Overlaps in a tile: few enough to share out a small job, enough to make its borders a small part of it.
const TILE_OVERLAPS: [usize; 2] = [1 << 15, 1 << 20];
/// Each plane of a pass multiplies the memory of a tile's accumulators.
const PLANES_PER_PASS: usize = 8;

/// Takes the smallest accumulator that serves the request. Flat pixels have no `filters`.
pub fn kernel<'a>(
    job: &'a Job<'a>,
    filters: Option<&'a Filters>,
    request: Request<'a>,
    chunk_size: Option<usize>,
) -> Box<dyn TileKernel + 'a> {
    let first = &request.planes[0];
    let is_coadd = request.goal == Goal::Coadd;
    let needs_care = job.has_rows_longer_than(LONG_SUM) || request.planes.iter().any(|plane| plane.has_extreme_weights);
    let writes_values = request.is_values_only && request.weighting != Weighting::Mean;
    let setup = ScatterSetup { job, filters, request, chunk_size, writes_values };
    match needs_care {
        true if is_coadd || first.has_statistics() => setup.with::<Careful>(),
        true => setup.with::<Covered<Compensated>>(),
        false if is_coadd && first.has_variance_or_flags() => setup.with::<Stacked<1>>(),
        false if is_coadd => setup.with::<Stacked<0>>(),
        false if first.has_statistics() => setup.with::<Full>(),
        false if writes_values => setup.with::<Plain>(),
        false => setup.with::<Covered<f64>>(),
    }
}

/// The part of the kernel that does not depend on its accumulator.
#[derive(Clone, Copy)]
struct ScatterSetup<'a> {
    job: &'a Job<'a>,
    filters: Option<&'a Filters>,
    request: Request<'a>,
    chunk_size: Option<usize>,
    /// Whether the accumulators' totals are the finished values.
    writes_values: bool,
}

struct ScatterKernel<'a, A> {
    setup: ScatterSetup<'a>,
    scratch: Pool<Scratch<'a, A>>,
}

struct Scratch<'a, A> {
    /// The tile's accumulators, one plane after another. Between tiles they are all zero.
    accumulators: Vec<A>,
    sums: Box<Sums>,
    profiles: Option<Profiles<'a>>,
}

/// The scratch that only profiles need.
struct Profiles<'a> {
    averager: Averager<'a>,
    /// One fit for each plane of the pass.
    fits: Vec<Fit<'a>>,
    overlaps: Vec<Overlap>,
}

impl<A> Default for Scratch<'_, A> {
    fn default() -> Self {
        Self { accumulators: Vec::new(), sums: Sums::new(), profiles: None }
    }
}

impl<A: Accumulate> TileKernel for ScatterKernel<'_, A> {
    fn schedule(&self) -> Schedule {
        let ScatterSetup { job, chunk_size, .. } = self.setup;
        // The tiles decide the order of the additions, so they must not depend on the number of threads.
        let most = (job.survey.overlaps as usize / 16).clamp(TILE_OVERLAPS[0], TILE_OVERLAPS[1]);
        let overlaps = chunk_size.map_or([TILE_OVERLAPS[0], most], |size| [size; 2]);
        let largest = LARGEST_TILES[usize::from(size_of::<A>() > size_of::<Covered<f64>>())];
        let tiling = Tiling::Listed(job.plan(Sizing { overlaps, largest }));
        Schedule { tiling, planes_per_pass: PLANES_PER_PASS, is_serial: false }
    }

    fn begin_pass(&mut self, _: Range<usize>) -> Result<()> {
        self.scratch.idle().for_each(|scratch| scratch.profiles = None);
        Ok(())
    }

    fn sum_tile(&self, tile: &Tile, numbers: Range<usize>, rows: &mut [&mut dyn Sink]) -> Result<()> {
        if tile.strips.is_empty() {
            leave_empty(numbers, rows);
            return Ok(());
        }
        let setup = self.setup;
        let planes = &setup.request.planes[numbers.clone()];
        self.scratch.with(|Scratch { accumulators, sums, profiles }| {
            let len = planes.len() * tile.rect.pixels();
            if accumulators.len() < len {
                *accumulators = memory::zeroed(len * 5 / 4, "a tile's sums")?;
            }
            let accumulators = &mut accumulators[..len];
            if let Some(filters) = setup.filters.filter(|_| profiles.is_none()) {
                *profiles = Some(setup.profiles(filters, planes)?);
            }
            match profiles {
                None => setup.add_flat(tile, planes, accumulators)?,
                Some(profiles) => setup.add_profiles(tile, profiles, accumulators)?,
            }
            for (plane, accumulators) in numbers.zip(accumulators.chunks_mut(tile.rect.pixels())) {
                for (sink, row) in rows.iter_mut().zip(accumulators.chunks_mut(tile.rect.width())) {
                    if setup.writes_values {
                        sink.values().write(plane, |place| row[place].total());
                    } else {
                        for run in Sums::runs(row.len()) {
                            (0..Sums::LEN).zip(&row[run.clone()]).for_each(|(place, own)| own.store(sums, place));
                            sink.take(plane, run, sums);
                        }
                    }
                    // The row is still in the first-level cache.
                    bytemuck::fill_zeroes(row);
                }
            }
            Ok(())
        })
    }
}

impl<'a> ScatterSetup<'a> {
    fn with<A: Accumulate + 'a>(self) -> Box<dyn TileKernel + 'a> {
        Box::new(ScatterKernel::<A> { setup: self, scratch: Pool::default() })
    }

    fn add_flat<A: Accumulate>(&self, tile: &Tile, planes: &[Plane<'_>], accumulators: &mut [A]) -> Result<()> {
        // Clearing this room takes long enough to be worth sparing the planes that are read in place.
        let mut room = None;
        self.job.stream(tile, &mut |overlaps| {
            let covers = overlaps.covers_for(self.job.recipe);
            let mut sources_are_listed = false;
            for (plane, accumulators) in planes.iter().zip(accumulators.chunks_mut(tile.rect.pixels())) {
                // Plain floats are read where they lie, which saves a pass over the overlaps.
                if let Some(slices) = plane.as_slices::<f32>() {
                    add_in_place(slices, plane.size().width, overlaps, covers, accumulators);
                } else if let Some(slices) = plane.as_slices::<f64>() {
                    add_in_place(slices, plane.size().width, overlaps, covers, accumulators);
                } else {
                    let (samples, sources) = &mut **room.get_or_insert_with(room_to_gather);
                    let sources = &mut sources[..overlaps.len];
                    if !std::mem::replace(&mut sources_are_listed, true) {
                        let keys = sources.iter_mut().zip(&overlaps.keys);
                        keys.for_each(|(source, key)| *source = Overlaps::split(*key).1 as u32);
                    }
                    plane.gather(sources, samples);
                    plane.prefetch_below(sources);
                    let weights = if self.request.weighs_by_cover(plane) { covers } else { &overlaps.weights };
                    for_each_overlap(overlaps, [weights, covers], |index, (target, _), weight, cover| {
                        if samples.values[index].is_finite() {
                            accumulators[target].add(Term {
                                value: samples.values[index],
                                pixel_weight: samples.pixel_weights[index],
                                variance: samples.variances[index],
                                flags: samples.flags[index] as u32,
                                weight,
                                cover,
                            });
                        }
                    });
                }
            }
        })
    }

    fn profiles(&self, filters: &'a Filters, planes: &'a [Plane<'a>]) -> Result<Profiles<'a>> {
        let Job { geometry, recipe, level, .. } = *self.job;
        let fit = |plane| Fit::new(plane, self.request.weighs_by_cover(plane), filters, geometry.profile, level);
        let fits = planes.iter().map(fit).collect::<Result<_>>()?;
        Ok(Profiles { averager: Averager::new(geometry, recipe, level), fits, overlaps: Vec::new() })
    }

    fn add_profiles<A: Accumulate>(
        &self,
        tile: &Tile,
        profiles: &mut Profiles<'_>,
        accumulators: &mut [A],
    ) -> Result<()> {
        let (job, Profiles { averager, fits, overlaps }) = (self.job, profiles);
        let place = |overlap: &Overlap| tile.rect.index(overlap.target[0] as usize, overlap.target[1] as usize);
        // A variance needs all the overlaps of a target pixel together, so then they are kept until the tile is done.
        let has_variance = self.request.planes[0].has_variance();
        fits.iter_mut().for_each(Fit::rewind);
        overlaps.clear();
        job.stream(tile, &mut |found| {
            let first = overlaps.len();
            overlaps.extend(Overlap::listed(found, job.recipe, tile.rect, job.geometry.source().size().width));
            averager.average(&mut overlaps[first..]);
            if !has_variance {
                for (fit, accumulators) in fits.iter_mut().zip(accumulators.chunks_mut(tile.rect.pixels())) {
                    overlaps.iter().for_each(|overlap| fit.add(overlap, 0.0, &mut accumulators[place(overlap)]));
                }
                overlaps.clear();
            }
        })?;
        overlaps.sort_by_cached_key(|overlap| (place(overlap) as u32, overlap.source[1], overlap.source[0]));
        for (fit, accumulators) in fits.iter_mut().zip(accumulators.chunks_mut(tile.rect.pixels())) {
            for overlaps in overlaps.chunk_by(|first, second| first.target == second.target) {
                fit.add_all(overlaps, &mut accumulators[place(&overlaps[0])]);
            }
        }
        Ok(())
    }
}

/// Room for the source pixels of a batch of overlaps, and for their indices. Inlined, it would give its caller a stack
/// frame that has to be probed on every call.
#[inline(never)]
fn room_to_gather() -> Box<(Samples<{ Overlaps::CAPACITY }>, [u32; Overlaps::CAPACITY])> {
    Box::new((Samples::default(), [0; _]))
}

/// The loops need every register, so they are kept out of their caller.
#[inline(never)]
fn add_in_place<T: Real, A: Accumulate>(
    (values, mask, pixel_weights): (&[T], &[u8], &[T]),
    width: usize,
    overlaps: &Overlaps,
    covers: &Measures,
    accumulators: &mut [A],
) {
    // The usual case gets a loop of its own, free of the mask and the pixel weights.
    match mask.is_empty() && pixel_weights.is_empty() {
        true => add_pixels((values, &[], &[]), width, overlaps, covers, accumulators),
        false => add_pixels((values, mask, pixel_weights), width, overlaps, covers, accumulators),
    }
}

#[inline(always)]
fn add_pixels<T: Real, A: Accumulate>(
    (values, mask, pixel_weights): (&[T], &[u8], &[T]),
    width: usize,
    overlaps: &Overlaps,
    covers: &Measures,
    accumulators: &mut [A],
) {
    for_each_overlap(
        overlaps,
        [&overlaps.weights, covers],
        #[inline(always)]
        |index, (target, source), weight, cover| {
            if index % READ_AHEAD == 0 {
                // The next row of the source is the likeliest to be wanted soon.
                memory::prefetch(values, source + width);
                if !pixel_weights.is_empty() {
                    memory::prefetch(pixel_weights, source + width);
                }
            }
            let value: f64 = values[source].into();
            let pixel_weight = pixel_weights.get(source).map_or(1.0, |weight| (*weight).into());
            // `is_finite` would take two integer registers for its constants.
            let is_finite = value * 0.0 == 0.0;
            if is_finite && is_usable_weight(pixel_weight) && mask.get(source).is_none_or(|bad| *bad == 0) {
                accumulators[target].add(Term { value, pixel_weight, variance: 0.0, flags: 0, weight, cover });
            }
        },
    );
}

/// Gives `add` each overlap's index, its target and source pixel, its weight and its cover.
#[inline(always)]
fn for_each_overlap(
    overlaps: &Overlaps,
    [weights, covers]: [&Measures; 2],
    mut add: impl FnMut(usize, (usize, usize), f64, f64),
) {
    let (groups, rest) = overlaps.keys[..overlaps.len].as_chunks::<READ_AHEAD>();
    let measures = weights.as_chunks::<READ_AHEAD>().0.iter().zip(covers.as_chunks::<READ_AHEAD>().0);
    for (group, (&keys, (weights, covers))) in groups.iter().zip(measures).enumerate() {
        for place in 0..READ_AHEAD {
            let index = (group * READ_AHEAD + place) % Overlaps::CAPACITY;
            add(index, Overlaps::split(keys[place]), weights[place], covers[place]);
        }
    }
    for (key, index) in rest.iter().zip(groups.len() * READ_AHEAD..) {
        add(index % Overlaps::CAPACITY, Overlaps::split(*key), weights[index], covers[index]);
    }
}
