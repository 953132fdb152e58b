//! Building the matrix: bands of target rows are measured in parallel, and each is counting-sorted
//! straight into its place in the final arrays.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::band::{Band, Unsorted};
use super::{CoverageFactors, Csr, Warp, Weights, with_csr};
use crate::apply::summation;
use crate::error::ensure;
use crate::limits::MAX_NON_ZEROS;
use crate::memory::{Buffer, front};
use crate::mesh::Lattice;
use crate::overlap::{Job, Recipe, Sizing};
use crate::{Geometry, Options, Precision, Real, Result, Size, Weighting};

const PURPOSE: &str = "the matrix";
/// Overlaps in a band; fewer would not repay handing it to a thread.
const SMALLEST_BAND: usize = 1 << 16;
/// Bands for each thread. Unsorted entries are up to half as large again as sorted ones, so this keeps the
/// scratch near a quarter of the matrix.
const BANDS_PER_THREAD: usize = 6;

pub fn build(geometry: &Geometry<'_>, options: &Options) -> Result<Warp> {
    let by_portion = Recipe::new(geometry, options.weighting, false).by_portion;
    let recipe = Recipe::new(geometry, options.weighting, by_portion);
    let keep_areas = options.weighting.conserves_flux() && !by_portion;
    let ((mut weights, entry), report, areas) = Job::execute(geometry, options, recipe, keep_areas, |job| {
        Ok(match options.precision {
            Precision::F32 => assemble(job, options).map(|(csr, covers)| (Weights::F32(csr), covers))?,
            Precision::F64 => assemble(job, options).map(|(csr, covers)| (Weights::F64(csr), covers))?,
        })
    })?;

    let mut coverage = CoverageFactors { entry, ..Default::default() };
    if keep_areas && coverage.entry.is_empty() {
        let cell_areas = uneven_cell_areas(&geometry.lattice)?;
        (coverage.column, coverage.row) =
            if geometry.is_backward() { (cell_areas, areas) } else { (areas, cell_areas) };
        coverage.row.iter_mut().filter(|area| **area > 0.0).for_each(|area| *area = area.recip());
    } else if options.weighting == Weighting::Mean {
        coverage.row = with_csr!(&mut weights, csr => normalise_rows(csr))?;
    }
    Ok(Warp { weights, coverage, report, level: options.simd.level()?, transposed: OnceLock::new() })
}

fn uneven_cell_areas(lattice: &Lattice) -> Result<Buffer<f64>> {
    let size = lattice.size();
    let mut areas: Buffer<f64> = Buffer::zeroed(if lattice.is_even() { 0 } else { size.pixels() }, PURPOSE)?;
    for (index, area) in areas.iter_mut().enumerate() {
        *area = lattice.cell_area(index % size.width, index / size.width);
    }
    Ok(areas)
}

/// The matrix, and each entry's coverage if the recipe measures that.
fn assemble<W: Real>(job: &Job<'_>, options: &Options) -> Result<(Csr<W>, Buffer<f64>)> {
    let (target, threads, with_covers) =
        (job.geometry.target().size(), rayon::current_num_threads(), job.recipe.cover.is_some());
    let check_count = |count: u64| {
        ensure!(
            count <= MAX_NON_ZEROS,
            LimitExceeded,
            "the matrix would have {count} non-zeros, past the limit of {MAX_NON_ZEROS}; warp in one shot, or in tiles"
        );
        Ok(count as usize)
    };
    let expected = check_count(job.survey.overlaps)?;
    let overlaps = options
        .chunk_size
        .map_or([SMALLEST_BAND, (expected / (BANDS_PER_THREAD * threads)).max(2 * SMALLEST_BAND)], |size| [size; 2]);
    let bands: Vec<_> =
        job.plan(Sizing { overlaps, largest: Size::new(target.width, usize::MAX) }).into_iter().flatten().collect();

    // What lies past the true count is never touched, so a margin costs address space only.
    let with_margin = |count: usize| count + count / 4 + 1024;
    let mut starts: Buffer<u32> = Buffer::zeroed(target.pixels() + 1, PURPOSE)?;
    let (mut columns, mut values, mut covers) = (Buffer::default(), Buffer::default(), Buffer::default());
    let largest_band = bands.iter().map(|band| band.overlaps as usize).max().unwrap_or(0);
    let mut scratch: Vec<_> = (0..threads).map(|_| Unsorted::<W>::new()).collect();
    let (mut ends, mut filled) = (&mut starts[1..], 0);
    for wave in bands.chunks(threads) {
        let mut counts: Vec<_> = wave.iter().map(|band| front(&mut ends, band.rect.pixels())).collect();
        wave.par_iter().zip(&mut scratch).zip(&mut counts).try_for_each(|((band, unsorted), counts)| {
            unsorted.len = 0;
            let mut outcome = unsorted.reserve(with_margin(largest_band), with_covers);
            job.stream(band, &mut |overlaps| {
                if outcome.is_ok() {
                    outcome = unsorted.extend(overlaps, with_covers, counts);
                }
            })?;
            outcome.and_then(|()| job.advance(band, 1.0))
        })?;
        let needed =
            check_count(scratch[..wave.len()].iter().fold(filled as u64, |sum, unsorted| sum + unsorted.len as u64))?;
        if needed > columns.len() {
            let capacity = with_margin(needed.max(expected));
            columns.grow(capacity, filled, PURPOSE)?;
            values.grow(capacity, filled, PURPOSE)?;
            covers.grow(if with_covers { capacity } else { 0 }, filled, PURPOSE)?;
        }
        let mut free = (&mut columns[filled..], &mut values[filled..], covers.get_mut(filled..).unwrap_or_default());
        let mut places = Vec::with_capacity(wave.len());
        for (ends, &Unsorted { len, .. }) in counts.into_iter().zip(&scratch) {
            let (columns, values, covers) = (front(&mut free.0, len), front(&mut free.1, len), front(&mut free.2, len));
            places.push(Band { offset: filled as u32, ends, columns, values, covers });
            filled += len;
        }
        places.into_par_iter().zip(&scratch).for_each(|(band, unsorted)| job.sorting(|| band.fill(unsorted)));
    }
    Ok((Csr::new(starts, columns.truncated(filled), values.truncated(filled)), covers.truncated(filled)))
}

/// Makes each row sum to 1, and returns the sums that it had.
fn normalise_rows<W: Real>(csr: &mut Csr<W>) -> Result<Buffer<f64>> {
    const ROWS_PER_TASK: usize = 1 << 14;
    let mut sums: Buffer<f64> = Buffer::zeroed(csr.rows(), PURPOSE)?;
    let (mut rest, mut tasks) = (&mut csr.values[..], Vec::new());
    for (sums, first) in sums.chunks_mut(ROWS_PER_TASK).zip((0..).step_by(ROWS_PER_TASK)) {
        let starts = &csr.starts[first..=first + sums.len()];
        let count = (starts[sums.len()] - starts[0]) as usize;
        tasks.push((starts, sums, front(&mut rest, count)));
    }
    tasks.into_par_iter().for_each(|(starts, sums, values)| {
        for (bounds, sum) in starts.windows(2).zip(sums) {
            let row = &mut values[(bounds[0] - starts[0]) as usize..(bounds[1] - starts[0]) as usize];
            *sum = summation::sum(0..row.len(), &|entry| row[entry].into());
            if *sum > 0.0 {
                row.iter_mut().for_each(|value| *value = W::from_f64((*value).into() / *sum));
            }
        }
    });
    Ok(sums)
}
