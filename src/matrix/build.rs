//! Building the matrix: bands of target rows are measured in parallel, and each is counting-sorted
//! straight into its place in the final arrays.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::{CoverageFactors, Csr, Warp, Weights, with_csr};
use crate::apply::summation;
use crate::error::ensure;
use crate::limits::MAX_NON_ZEROS;
use crate::mesh::Lattice;
use crate::overlap::{Job, Overlaps, Recipe};
use crate::{Geometry, Options, Precision, Real, Result, Size, Weighting, memory};

const PURPOSE: &str = "the matrix";
/// Bands this large make the blocks that two of them share a small part of the work.
const SMALLEST_BAND: usize = 1 << 17;
/// Bands for each thread. Unsorted entries are twice as large as sorted ones, so this keeps the scratch
/// near an eighth of the matrix.
const BANDS_PER_THREAD: usize = 16;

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

fn uneven_cell_areas(lattice: &Lattice) -> Result<Vec<f64>> {
    let size = lattice.size();
    let mut areas: Vec<f64> = memory::zeroed(if lattice.is_even() { 0 } else { size.pixels() }, PURPOSE)?;
    for (index, area) in areas.iter_mut().enumerate() {
        *area = lattice.cell_area(index % size.width, index / size.width);
    }
    Ok(areas)
}

/// The matrix, and each entry's coverage if the recipe measures that.
fn assemble<W: Real>(job: &Job<'_>, options: &Options) -> Result<(Csr<W>, Vec<f64>)> {
    let (target, threads) = (job.geometry.target().size(), rayon::current_num_threads());
    let bound = job.survey.overlaps;
    ensure!(
        bound <= MAX_NON_ZEROS,
        LimitExceeded,
        "the matrix could have {bound} non-zeros, past the limit of {MAX_NON_ZEROS}; warp in one shot, or in tiles"
    );
    let band_size = options.chunk_size.unwrap_or((bound as usize / (BANDS_PER_THREAD * threads)).max(SMALLEST_BAND));
    let bands: Vec<_> = job.plan(band_size, Size::new(target.width, usize::MAX)).into_iter().flatten().collect();

    // What lies past the true count is never touched, so the bound costs address space only.
    let mut starts: Vec<u32> = memory::zeroed(target.pixels() + 1, PURPOSE)?;
    let (mut columns, mut values, mut covers) = (Vec::new(), Vec::new(), Vec::new());
    let mut scratch: Vec<Overlaps> = (0..threads).map(|_| Overlaps::default()).collect();
    let (mut ends, mut filled) = (&mut starts[1..], 0);
    for wave in bands.chunks(threads) {
        wave.par_iter().zip(&mut scratch).try_for_each(|(band, overlaps)| {
            job.collect(band, overlaps)?;
            job.advance(band, 1.0)
        })?;
        let needed = filled + scratch[..wave.len()].iter().map(|overlaps| overlaps.len).sum::<usize>();
        ensure!(
            needed as u64 <= MAX_NON_ZEROS,
            LimitExceeded,
            "the matrix is past the limit of {MAX_NON_ZEROS} non-zeros"
        );
        let capacity = needed.max(bound as usize);
        memory::grow(&mut columns, capacity, PURPOSE)?;
        memory::grow(&mut values, capacity, PURPOSE)?;
        memory::grow(&mut covers, if job.recipe.cover.is_some() { capacity } else { 0 }, PURPOSE)?;

        let mut free = (&mut columns[filled..], &mut values[filled..], covers.get_mut(filled..).unwrap_or_default());
        let mut places = Vec::with_capacity(wave.len());
        for (band, overlaps) in wave.iter().zip(&scratch) {
            places.push(Band {
                offset: filled as u32,
                ends: ends.split_off_mut(..band.rect.pixels()).unwrap_or_default(),
                columns: free.0.split_off_mut(..overlaps.len).unwrap_or_default(),
                values: free.1.split_off_mut(..overlaps.len).unwrap_or_default(),
                covers: free.2.split_off_mut(..overlaps.len).unwrap_or_default(),
            });
            filled += overlaps.len;
        }
        places.into_par_iter().zip(&scratch).for_each(|(band, overlaps)| job.sorting(|| band.fill(overlaps)));
    }
    Ok((Csr { starts, columns: cut(columns, filled), values: cut(values, filled) }, cut(covers, filled)))
}

fn cut<T>(mut values: Vec<T>, len: usize) -> Vec<T> {
    values.truncate(len);
    values.shrink_to_fit();
    values
}

/// One band's place in the final arrays.
struct Band<'a, W> {
    /// Entries before this band.
    offset: u32,
    /// Where each row ends; zeros at first.
    ends: &'a mut [u32],
    columns: &'a mut [u32],
    values: &'a mut [W],
    covers: &'a mut [f64],
}

impl<W: Real> Band<'_, W> {
    fn fill(mut self, overlaps: &Overlaps) {
        let keys = &overlaps.keys[..overlaps.len];
        for key in keys {
            self.ends[Overlaps::split(*key).0] += 1;
        }
        let mut total = 0;
        for end in self.ends.iter_mut() {
            (*end, total) = (total, total + *end);
        }
        for (index, (key, weight)) in keys.iter().zip(&overlaps.weights).enumerate() {
            let (row, column) = Overlaps::split(*key);
            let place = self.ends[row] as usize;
            self.ends[row] += 1;
            (self.columns[place], self.values[place]) = (column as u32, W::from_f64(*weight));
            if let Some(cover) = self.covers.get_mut(place) {
                *cover = overlaps.covers[index];
            }
        }
        let mut start = 0;
        for row in 0..self.ends.len() {
            let end = self.ends[row] as usize;
            if !self.columns[start..end].is_sorted() {
                self.sort_row(start, end);
            }
            self.ends[row] += self.offset;
            start = end;
        }
    }

    #[cold]
    fn sort_row(&mut self, start: usize, end: usize) {
        let entry = |index: usize| (self.columns[index], self.values[index], self.covers.get(index).copied());
        let mut entries: Vec<_> = (start..end).map(entry).collect();
        entries.sort_by_key(|entry| entry.0);
        for (index, (column, value, cover)) in (start..).zip(entries) {
            (self.columns[index], self.values[index]) = (column, value);
            if let Some(cover) = cover {
                self.covers[index] = cover;
            }
        }
    }
}

/// Makes each row sum to 1, and returns the sums that it had.
fn normalise_rows<W: Real>(csr: &mut Csr<W>) -> Result<Vec<f64>> {
    const ROWS_PER_TASK: usize = 1 << 14;
    let mut sums: Vec<f64> = memory::zeroed(csr.rows(), PURPOSE)?;
    let (mut rest, mut tasks) = (&mut csr.values[..], Vec::new());
    for (sums, first) in sums.chunks_mut(ROWS_PER_TASK).zip((0..).step_by(ROWS_PER_TASK)) {
        let starts = &csr.starts[first..=first + sums.len()];
        let count = (starts[sums.len()] - starts[0]) as usize;
        tasks.push((starts, sums, rest.split_off_mut(..count).unwrap_or_default()));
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
