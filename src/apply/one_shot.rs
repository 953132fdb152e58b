//! Warping without a matrix: overlaps are added into one tile's sums as they are found.

use rayon::prelude::*;

use super::finish::Finish;
use super::ledger::accounted;
use super::output::Pixels;
use super::summation::LONG_SUM;
use super::tally::{Needs, Tally, Writes, with_tally};
use crate::mesh::BLOCK_WIDTH;
use crate::overlap::{GROUP, Job, Overlaps, Recipe, Sizing, Tile};
use crate::{Geometry, Input, Options, Output, Real, Report, Result, Size, memory};

/// A tile's sums should stay in the second-level cache.
const LARGEST_TILE: Size = Size::new(16 * BLOCK_WIDTH, 256);
/// Overlaps in a tile: few enough to share out a small job, enough to make its borders a small part of it.
const TILE_OVERLAPS: [usize; 2] = [1 << 15, 1 << 20];
/// Planes that share one measurement of the overlaps; their sums multiply a tile's memory.
const PLANES_PER_PASS: usize = 8;

/// Warps an image once, without storing the matrix. Memory beyond the result is small and does not
/// grow with the image. For many images through one geometry, [`Warp`](crate::Warp) is faster.
pub fn warp<'a, T: Real>(input: impl Into<Input<'a, T>>, geometry: &Geometry<'_>, options: &Options) -> Result<Vec<T>> {
    let input = input.into();
    let mut values = Output::allocate(input.values.len(), geometry.source().size(), geometry.target().size())?;
    warp_into(input, &mut values, geometry, options)?;
    Ok(values)
}

/// [`warp`] into the caller's buffers, which can take coverage, variance and flags too.
pub fn warp_into<'a, T: Real>(
    input: impl Into<Input<'a, T>>,
    output: impl Into<Output<'a, T>>,
    geometry: &Geometry<'_>,
    options: &Options,
) -> Result<Report> {
    let input = input.into();
    accounted(input, output.into(), |output| warp_planes(input, output, geometry, options))
}

fn warp_planes<T: Real>(
    input: Input<'_, T>,
    mut output: Output<'_, T>,
    geometry: &Geometry<'_>,
    options: &Options,
) -> Result<Report> {
    let planes = input.planes(geometry.source().size())?;
    output.check(&input, planes.len(), geometry.target().size())?;
    let recipe = Recipe::new(geometry, options.weighting, output.needs_coverage());
    let needs = Needs::of(&input, &output, options.weighting);
    let ((), report, _) = Job::execute(
        geometry,
        options,
        recipe,
        false,
        |job| with_tally!(needs, needs_care(job, &planes), A => write_sums::<T, A>(job, options, &planes, output.reborrow())),
    )?;
    Ok(report)
}

pub(super) fn needs_care<T: Real>(job: &Job<'_>, planes: &[Input<'_, T>]) -> bool {
    job.has_rows_longer_than(LONG_SUM) || planes.iter().any(|plane| plane.has_extreme_weights)
}

fn write_sums<T: Real, A: Writes>(
    job: &Job<'_>,
    options: &Options,
    planes: &[Input<'_, T>],
    output: Output<'_, T>,
) -> Result<()> {
    let finish = Finish::new(options.weighting, job.backend(), job.geometry.refinement.is_some()).kept_as(T::PRECISION);
    sweep(job, options, planes, output, |row: &mut Output<'_, T>, sums: Option<&[A]>| match sums {
        Some(sums) => sums.iter().enumerate().for_each(|(index, sum)| sum.write(finish, 1.0, row, index)),
        None => (0..row.values.len()).for_each(|index| A::zeroed().write(finish, 1.0, row, index)),
    })
}

/// Sums every tile of every plane, and calls `finish` with each row of a tile: its part of `output`, and
/// its sums unless nothing reaches the tile.
pub(super) fn sweep<T: Real, A: Tally, P: Pixels>(
    job: &Job<'_>,
    options: &Options,
    planes: &[Input<'_, T>],
    mut output: P,
    finish: impl Fn(&mut P, Option<&[A]>) + Sync,
) -> Result<()> {
    let width = job.geometry.target().size().width;
    // The plan decides the order of the additions, so it must not depend on the number of threads.
    let most = (job.survey.overlaps as usize / 16).clamp(TILE_OVERLAPS[0], TILE_OVERLAPS[1]);
    let bands = job.plan(Sizing {
        overlaps: options.chunk_size.map_or([TILE_OVERLAPS[0], most], |size| [size; 2]),
        largest: LARGEST_TILE,
    });
    for group in planes.chunks(PLANES_PER_PASS) {
        let mut band_planes: Vec<Vec<P>> = bands.iter().map(|_| Vec::new()).collect();
        for _ in group {
            for (band, planes) in bands.iter().zip(&mut band_planes) {
                planes.push(output.split_front(band[0].rect.height() * width));
            }
        }
        let tiles = bands.iter().zip(band_planes).flat_map(|(band, planes)| band.iter().zip(deal_rows(band, planes)));
        // Threads take tiles in order, so neighbours, which share source pixels, run at about the same time.
        tiles.par_bridge().try_for_each_init(Vec::new, |sums, (tile, mut rows)| {
            if tile.strips.is_empty() {
                rows.iter_mut().for_each(|row| finish(row, None));
            } else {
                sum_tile(job, tile, group, sums)?;
                rows.iter_mut().zip(sums.chunks(tile.rect.width())).for_each(|(row, sums)| finish(row, Some(sums)));
            }
            job.advance(tile, group.len() as f64 / planes.len() as f64)
        })?;
    }
    Ok(())
}

/// Cuts a band's planes into the rows of each of its tiles.
fn deal_rows<P: Pixels>(band: &[Tile], planes: Vec<P>) -> Vec<Vec<P>> {
    let height = band[0].rect.height();
    let mut rows: Vec<Vec<P>> = band.iter().map(|_| Vec::with_capacity(height * planes.len())).collect();
    for mut plane in planes {
        for _ in 0..height {
            band.iter().zip(&mut rows).for_each(|(tile, rows)| rows.push(plane.split_front(tile.rect.width())));
        }
    }
    rows
}

fn sum_tile<T: Real, A: Tally>(job: &Job<'_>, tile: &Tile, planes: &[Input<'_, T>], sums: &mut Vec<A>) -> Result<()> {
    let (pixels, source_width) = (tile.rect.pixels(), job.geometry.source().size().width);
    if sums.capacity() < planes.len() * pixels {
        *sums = memory::zeroed(planes.len() * pixels * 5 / 4, "a tile's sums")?;
    }
    sums.clear();
    sums.resize(planes.len() * pixels, A::zeroed());
    job.stream(tile, &mut |overlaps| {
        let covers = if job.recipe.cover.is_some() { &overlaps.covers } else { &overlaps.weights };
        for (plane, sums) in planes.iter().zip(sums.chunks_mut(pixels)) {
            // The usual case gets its own copy of the loop, with no test for a mask.
            if plane.has_mask() {
                add_all(plane, source_width, overlaps, covers, sums);
            } else {
                add_all(&Input { mask: None, nodata: None, ..*plane }, source_width, overlaps, covers, sums);
            }
        }
    })
}

#[inline(always)]
fn add_all<T: Real, A: Tally>(
    plane: &Input<'_, T>,
    source_width: usize,
    overlaps: &Overlaps,
    covers: &[f64],
    sums: &mut [A],
) {
    let (groups, rest) = overlaps.keys[..overlaps.len].as_chunks::<GROUP>();
    for ((&keys, weights), covers) in
        groups.iter().zip(overlaps.weights.as_chunks::<GROUP>().0).zip(covers.as_chunks::<GROUP>().0)
    {
        // The next row of the source is the likeliest to be wanted soon.
        memory::prefetch(plane.values, Overlaps::split(keys[0]).1 + source_width);
        for index in 0..GROUP {
            let (row, column) = Overlaps::split(keys[index]);
            sums[row].add(plane, column, weights[index], covers[index]);
        }
    }
    for (key, index) in rest.iter().zip(groups.len() * GROUP..) {
        let (row, column) = Overlaps::split(*key);
        sums[row].add(plane, column, overlaps.weights[index], covers[index]);
    }
}
