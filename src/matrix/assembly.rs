//! Measuring bands of target rows in parallel, and sorting each straight into its place in the final arrays.
//!
//! A band's place is known once all bands before it are measured. No thread waits for that: a band that is early is
//! left in a queue, for whoever finishes the one before it.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use rayon::Scope;

use super::band::{Band, Unsorted};
use super::job::SortedBand;
use super::{Csr, Job, checked_non_zeros};
use crate::geometry::Survey;
use crate::geometry::tiles::{Sizing, Tile};
use crate::limits::MAX_NON_ZEROS;
use crate::memory::{Buffer, front};
use crate::{Error, Real, Result, Size};

const PURPOSE: &str = "the matrix";
/// The fewest overlaps in a band. Fewer would not repay handing the band to a thread.
const SMALLEST_BAND: usize = 1 << 16;
/// The target is cut into this many bands for each worker. Unsorted entries are up to half as large again as sorted
/// ones, so this keeps the scratch near a quarter of the matrix.
const BANDS_PER_WORKER: usize = 6;
/// Bytes of slots that even a small matrix may use.
const SLOT_ALLOWANCE: usize = 24 << 20;

/// Builds the matrix, with room for about `expected` entries at first. Also returns each entry's cover, if the recipe
/// measures that.
pub fn assemble<W: Real>(job: &Job<'_>, expected: u64, chunk_size: Option<usize>) -> Result<(Csr<W>, Buffer<f64>)> {
    let target = job.geometry.target().size();
    let with_covers = job.recipe.cover.is_some();
    let expected = checked_non_zeros(expected)?;
    let threads = rayon::current_num_threads();
    // A spare scratch gives a thread something to do when its band is early.
    let workers = if threads > 1 { threads + 1 } else { 1 };
    let tiles = plan_bands(job, expected, workers, chunk_size);
    let mut idle = scratch::<W>(&tiles, expected, workers, with_covers)?;

    let mut starts: Buffer<u32> = Buffer::zeroed(target.pixels() + 1, PURPOSE)?;
    let mut ends = &mut starts[1..];
    let bands: Vec<_> = tiles.iter().map(|tile| (tile, front(&mut ends, tile.rect.pixels()))).enumerate().collect();
    let mut queue = Queue { unclaimed: bands.into_iter(), early: BTreeMap::new(), placed: 0, filled: 0, failure: None };
    let mut arrays = Arrays { columns: Buffer::default(), values: Buffer::default(), covers: Buffer::default() };
    // There is more than one round only if the estimate was too low.
    while queue.placed < tiles.len() {
        let measured = queue.filled as u64 + queue.early.values().map(|band| band.entries() as u64).sum::<u64>();
        let free = arrays.grow(checked_non_zeros(measured)?.max(expected), queue.filled, with_covers)?;
        Round { job, shared: Mutex::new((&mut queue, free)) }.run(std::mem::take(&mut idle));
        if let Some(failure) = queue.failure.take() {
            return Err(failure);
        }
    }
    let filled = queue.filled;
    drop(queue);
    let Arrays { columns, values, covers } = arrays;
    Ok((Csr::new(starts, columns.truncated(filled), values.truncated(filled)), covers.truncated(filled)))
}

/// Cuts the target into bands, which are tiles that span its width.
fn plan_bands(job: &Job<'_>, expected: usize, workers: usize, chunk_size: Option<usize>) -> Vec<Tile> {
    if let Some(sizing) = job.device.and_then(|device| device.band_sizing()).filter(|_| chunk_size.is_none()) {
        return job.plan(sizing).into_iter().flatten().collect();
    }
    let target = job.geometry.target().size();
    let wanted = BANDS_PER_WORKER * workers;
    let overlaps = chunk_size.map_or([SMALLEST_BAND, (expected / wanted).max(4 * SMALLEST_BAND)], |size| [size; 2]);
    let tallest = (target.pixels() / wanted).max(SMALLEST_BAND).div_ceil(target.width);
    job.plan(Sizing { overlaps, largest: Size::new(target.width, tallest) }).into_iter().flatten().collect()
}

/// Room for the unsorted entries of each worker's band.
fn scratch<W: Real>(bands: &[Tile], expected: usize, workers: usize, with_covers: bool) -> Result<Vec<Unsorted<W>>> {
    // A band so sparse that its slots would rival the matrix in size goes without.
    let slot_bytes = (expected * (size_of::<u32>() + size_of::<W>()) / 2).max(SLOT_ALLOWANCE);
    let fits = |rows: &usize| rows * workers * Unsorted::<W>::SLOT_BYTES <= slot_bytes;
    let rows = bands.iter().map(|band| band.rect.pixels()).filter(fits).max().unwrap_or(0);
    (0..workers.min(bands.len())).map(|_| Unsorted::new(rows, with_covers)).collect()
}

/// The matrix's entries, in their final places.
struct Arrays<W> {
    columns: Buffer<u32>,
    values: Buffer<W>,
    covers: Buffer<f64>,
}

impl<W: Real> Arrays<W> {
    /// Makes room for `needed` entries in all, and returns the room that lies past the `filled` ones.
    fn grow(&mut self, needed: usize, filled: usize, with_covers: bool) -> Result<Free<'_, W>> {
        // Memory past the true count is never touched, so a margin costs address space only.
        let capacity = (needed as u64 * 5 / 4 + 1024).min(MAX_NON_ZEROS) as usize;
        self.columns.grow(capacity, filled, PURPOSE)?;
        self.values.grow(capacity, filled, PURPOSE)?;
        self.covers.grow(if with_covers { capacity } else { 0 }, filled, PURPOSE)?;
        Ok((&mut self.columns[filled..], &mut self.values[filled..], self.covers.get_mut(filled..).unwrap_or_default()))
    }
}

/// A band that has been measured, and waits for its place.
struct Measured<'a, W> {
    unsorted: Unsorted<W>,
    /// Stands in for `unsorted` if a device has sorted the whole band.
    sorted: Option<Box<dyn SortedBand + 'a>>,
    row_lengths: &'a mut [u32],
}

impl<W> Measured<'_, W> {
    fn entries(&self) -> usize {
        self.sorted.as_ref().map_or(self.unsorted.len, |sorted| sorted.entries())
    }
}

/// The unused ends of the arrays of columns, values and covers.
type Free<'a, W> = (&'a mut [u32], &'a mut [W], &'a mut [f64]);

struct Queue<'a, W> {
    unclaimed: std::vec::IntoIter<(usize, (&'a Tile, &'a mut [u32]))>,
    early: BTreeMap<usize, Measured<'a, W>>,
    /// The number of bands that have been given a place. `filled` counts their entries.
    placed: usize,
    filled: usize,
    failure: Option<Error>,
}

struct Round<'a, 'r, W> {
    job: &'a Job<'a>,
    shared: Mutex<(&'r mut Queue<'a, W>, Free<'r, W>)>,
}

impl<'a, 'r, W: Real> Round<'a, 'r, W> {
    fn lock(&self) -> MutexGuard<'_, (&'r mut Queue<'a, W>, Free<'r, W>)> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Works until every band is in place, or the arrays are full.
    fn run(&self, idle: Vec<Unsorted<W>>) {
        rayon::scope(|scope| {
            // Bands that found the arrays full in the round before go first, which frees their scratch.
            let freed = self.place(scope, None);
            for unsorted in freed.into_iter().chain(idle) {
                scope.spawn(move |scope| self.work(scope, unsorted));
            }
        });
    }

    /// Measures band after band, until one has to wait for an earlier band.
    fn work<'s>(&'s self, scope: &Scope<'s>, unsorted: Unsorted<W>) {
        let claim = || {
            let queue = &mut self.lock().0;
            if queue.failure.is_some() { None } else { queue.unclaimed.next() }
        };
        let mut in_hand = Some(unsorted);
        while let Some(unsorted) = in_hand.take()
            && let Some((number, (tile, row_lengths))) = claim()
        {
            match self.measure(tile, unsorted, row_lengths) {
                Ok(measured) => in_hand = self.place(scope, Some((number, measured))),
                Err(error) => _ = self.lock().0.failure.get_or_insert(error),
            }
        }
    }

    fn measure(&self, tile: &Tile, mut unsorted: Unsorted<W>, row_lengths: &'a mut [u32]) -> Result<Measured<'a, W>> {
        let job = self.job;
        let device = job.device.filter(|_| job.host_strips(tile).next().is_none());
        let sorted = device.map_or(Ok(None), |device| device.sort_band(tile.rect, job.recipe))?;
        if sorted.is_none() {
            let mut outcome = unsorted.begin(row_lengths.len(), tile.overlaps as usize);
            job.stream(tile, &mut |overlaps| {
                if outcome.is_ok() {
                    outcome = unsorted.extend(overlaps, row_lengths);
                }
            })?;
            outcome?;
        }
        job.progress.advance((1.0 - Survey::PROGRESS) * tile.overlaps / job.survey.overlaps.max(1) as f64)?;
        Ok(Measured { unsorted, sorted, row_lengths })
    }

    fn fill(&self, band: Band<'_, W>, unsorted: &Unsorted<W>, sorted: Option<Box<dyn SortedBand + 'a>>) {
        if let Some(sorted) = sorted {
            let Band { offset, ends, columns, values, covers } = band;
            let band = Band { offset, ends, columns, values: bytemuck::cast_slice_mut(values), covers };
            if let Err(error) = sorted.copy_to(band, W::PRECISION) {
                self.lock().0.failure.get_or_insert(error);
            }
            return;
        }
        let started = Instant::now();
        band.fill(unsorted, self.job.level);
        if let Some(device) = self.job.device.filter(|_| unsorted.len > 0) {
            device.count_host_sort(started.elapsed());
        }
    }

    /// Queues a band, and sorts every band whose turn has come. The first is sorted on this thread, and its scratch is
    /// returned.
    fn place<'s>(&'s self, scope: &Scope<'s>, measured: Option<(usize, Measured<'a, W>)>) -> Option<Unsorted<W>> {
        let mut ready = Vec::new();
        {
            let (queue, free) = &mut *self.lock();
            queue.early.extend(measured);
            while let Some(next) = queue.early.first_entry()
                && *next.key() == queue.placed
                && next.get().entries() <= free.0.len()
            {
                let (offset, len) = (queue.filled as u32, next.get().entries());
                let Measured { unsorted, sorted, row_lengths: ends } = next.remove();
                let columns = front(&mut free.0, len);
                let values = front(&mut free.1, len);
                let covers = front(&mut free.2, len);
                ready.push((Band { offset, ends, columns, values, covers }, unsorted, sorted));
                (queue.placed, queue.filled) = (queue.placed + 1, queue.filled + len);
            }
        }
        let sort = |(band, unsorted, sorted): (Band<'_, W>, Unsorted<W>, _)| {
            self.fill(band, &unsorted, sorted);
            unsorted
        };
        let mut ready = ready.into_iter();
        let first = ready.next();
        ready.for_each(|later| scope.spawn(move |scope| self.work(scope, sort(later))));
        first.map(sort)
    }
}
