//! The matrix of two grids whose overlaps have been listed as areas.

use super::{CoverageFactors, Csr, Weights, checked_non_zeros};
use crate::geometry::sphere::{Measured, Overlap, OverlapList, Settled};
use crate::memory::{Buffer, front};
use crate::summation::sum;
use crate::{Precision, Report, Result, Weighting, parallel};

const PURPOSE: &str = "the matrix";
/// What is left of a cell's overlaps with a zone and its holes is rounding, if it is less than this fraction of them.
const CANCELLED: f64 = 1e-9;

/// Some rows of the matrix, in their final place.
struct Band<'a> {
    first_row: usize,
    /// The number of entries in each row.
    lengths: &'a mut [u32],
    columns: &'a mut [u32],
    values: &'a mut [f64],
    cover_factors: &'a mut [f64],
}

pub fn from_areas(
    measured: Measured,
    weighting: Weighting,
    precision: Precision,
) -> Result<(Weights, CoverageFactors, Report)> {
    let Settled { areas: source_areas, report } = measured.settle_source(weighting)?;
    let rows = measured.sizes[1].pixels();
    let listed = checked_non_zeros(measured.lists.iter().map(|list| list.overlaps.len() as u64).sum())?;
    let band_len = Measured::band_len(rows);
    let mut starts: Buffer<u32> = Buffer::zeroed(rows + 1, PURPOSE)?;
    let counts = parallel::map((0..).step_by(band_len).zip(starts[1..].chunks_mut(band_len)), |(first, lengths)| {
        for_each_in(&measured.lists, first, lengths.len(), |row, _| lengths[row] += 1);
        lengths.iter().map(|length| *length as usize).sum::<usize>()
    });

    let (mut columns, mut values) = (Buffer::zeroed(listed, PURPOSE)?, Buffer::zeroed(listed, PURPOSE)?);
    let mut cover_factors = Buffer::zeroed(rows, PURPOSE)?;
    let mut free = (&mut columns[..], &mut values[..]);
    let parts = starts[1..].chunks_mut(band_len).zip(cover_factors.chunks_mut(band_len)).zip(&counts);
    let bands = (0..).step_by(band_len).zip(parts).map(|(first_row, ((lengths, cover_factors), count))| Band {
        first_row,
        lengths,
        columns: front(&mut free.0, *count),
        values: front(&mut free.1, *count),
        cover_factors,
    });
    let kept = parallel::map(bands, |band| band.fill(&measured, &source_areas, weighting));
    drop(measured);

    // Pairs of cells that were listed twice have left gaps between the bands.
    let (mut from, mut filled) = (0, 0);
    for (count, kept) in counts.into_iter().zip(kept) {
        if from > filled {
            columns.copy_within(from..from + kept, filled);
            values.copy_within(from..from + kept, filled);
        }
        (from, filled) = (from + count, filled + kept);
    }
    starts.iter_mut().fold(0, |total, start| {
        *start += total;
        *start
    });
    let (columns, values) = (columns.truncated(filled), values.truncated(filled));
    let weights = Weights::of(starts, columns, values, precision)?;
    let column = if weighting.conserves_flux() { source_areas } else { Buffer::default() };
    let row = if weighting == Weighting::Value { Buffer::default() } else { cover_factors };
    Ok((weights, CoverageFactors { row, column, ..Default::default() }, report))
}

/// Gives `take` the overlaps of some rows, each with its row counted from the first of those.
#[inline(always)]
fn for_each_in(lists: &[OverlapList], first: usize, count: usize, mut take: impl FnMut(usize, &Overlap)) {
    for overlap in OverlapList::meeting(lists, 1, &(first..first + count)).flatten() {
        let row = (overlap.cells[1] as usize).wrapping_sub(first);
        if row < count {
            take(row, overlap);
        }
    }
}

impl Band<'_> {
    /// Puts the entries in place and turns their areas into weights. Returns how many there are.
    fn fill(mut self, measured: &Measured, source_areas: &[f64], weighting: Weighting) -> usize {
        let starts = self.lengths.iter().scan(0, |end, length| Some(std::mem::replace(end, *end + length)));
        let mut ends: Vec<u32> = starts.collect();
        for_each_in(&measured.lists, self.first_row, ends.len(), |row, overlap| {
            (self.columns[ends[row] as usize], self.values[ends[row] as usize]) = (overlap.cells[0], overlap.area);
            ends[row] += 1;
        });
        let (mut sums, mut entries, mut filled) = (Vec::with_capacity(ends.len()), Vec::new(), 0);
        for (row, end) in ends.into_iter().enumerate() {
            let length = self.tidy_row(end as usize - self.lengths[row] as usize..end as usize, filled, &mut entries);
            sums.push(sum(filled..filled + length, &|entry| self.values[entry]));
            (self.lengths[row], filled) = (length as u32, filled + length);
        }

        measured.settle(1, self.first_row, &sums, self.cover_factors, |_, _, _| ());
        let (mut columns, mut values) = (&self.columns[..], self.values);
        for ((length, factor), covered) in self.lengths.iter().zip(self.cover_factors).zip(sums) {
            let (area, values) = (if *factor > 0.0 { *factor } else { covered }, front(&mut values, *length as usize));
            let own = columns.split_off(..values.len()).unwrap_or_default();
            match weighting {
                Weighting::Mean => values.iter_mut().for_each(|value| *value /= covered),
                Weighting::Value => values.iter_mut().for_each(|value| *value /= area),
                _ => values
                    .iter_mut()
                    .zip(own)
                    .for_each(|(value, column)| *value /= source_areas[*column as usize].max(*value)),
            }
            *factor =
                if own.is_empty() { 0.0 } else { (if weighting == Weighting::Mean { covered } else { 1.0 }) / area };
        }
        filled
    }

    /// Moves a row down to `first`, in order and with one entry for each column. Returns its length.
    #[inline]
    fn tidy_row(&mut self, places: std::ops::Range<usize>, first: usize, entries: &mut Vec<(u32, f64)>) -> usize {
        let (columns, values) = (&self.columns[places.clone()], &self.values[places.clone()]);
        if columns.is_sorted_by(|a, b| a < b) && values.iter().all(|value| *value > 0.0) {
            if first < places.start {
                self.columns.copy_within(places.clone(), first);
                self.values.copy_within(places.clone(), first);
            }
            return places.len();
        }
        entries.clear();
        entries.extend(columns.iter().copied().zip(values.iter().copied()));
        entries.sort_by_key(|(column, _)| *column);
        let mut next = first;
        for same in entries.chunk_by(|a, b| a.0 == b.0) {
            let [area, magnitude] = same.iter().fold([0.0; 2], |[area, all], (_, own)| [area + own, all + own.abs()]);
            if area > CANCELLED * magnitude {
                (self.columns[next], self.values[next]) = (same[0].0, area);
                next += 1;
            }
        }
        next - first
    }
}

impl Weights {
    /// A matrix with its values rounded to a precision.
    pub fn of(starts: Buffer<u32>, columns: Buffer<u32>, values: Buffer<f64>, precision: Precision) -> Result<Self> {
        if precision == Precision::F64 {
            return Ok(Self::F64(Csr::new(starts, columns, values)));
        }
        let mut narrow: Buffer<f32> = Buffer::zeroed(values.len(), PURPOSE)?;
        narrow.iter_mut().zip(values.iter()).for_each(|(narrow, value)| *narrow = *value as f32);
        Ok(Self::F32(Csr::new(starts, columns, narrow)))
    }
}
