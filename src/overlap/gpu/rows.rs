//! A tile's overlaps once they are sorted, whichever side sorted them.

use super::Session;
use super::host_sort::HostSort;
use crate::device::{Download, fault};
use crate::overlap::{Measure, Overlaps, Recipe};
use crate::{GpuFault, Real, Result};

/// The share of a whole pixel in `spread.wgsl`.
const WHOLE: f64 = (1 << 30) as f64;

/// CSR arrays, with a row for each pixel of the tile. A measure that the recipe does not use may be empty.
#[derive(Clone, Copy)]
pub struct SortedRows<'a> {
    pub ends: &'a [u32],
    pub columns: &'a [u32],
    pub shares: &'a [u32],
    pub fills: &'a [f32],
}

impl SortedRows<'_> {
    /// Writes one measure of the entries from `first` on.
    pub fn convert<T: Real>(&self, measure: Measure, first: usize, values: &mut [T]) {
        match measure {
            Measure::Share => {
                let pairs = values.iter_mut().zip(&self.shares[first..]);
                pairs.for_each(|(value, share)| *value = T::from_f64(f64::from(*share as i32) * (1.0 / WHOLE)));
            }
            Measure::Fill => {
                values
                    .iter_mut()
                    .zip(&self.fills[first..])
                    .for_each(|(value, fill)| *value = T::from_f64((*fill).into()));
            }
        }
    }

    /// Hands the entries to `drain`, a few at a time.
    pub fn stream(&self, recipe: Recipe, overlaps: &mut Overlaps, drain: &mut dyn FnMut(&Overlaps)) {
        let mut row = 0;
        for (columns, first) in self.columns.chunks(Overlaps::CAPACITY).zip((0..).step_by(Overlaps::CAPACITY)) {
            overlaps.len = columns.len();
            for (entry, (key, column)) in (first..).zip(overlaps.keys.iter_mut().zip(columns)) {
                while self.ends[row] as usize <= entry {
                    row += 1;
                }
                *key = (row as u64) << 32 | u64::from(*column);
            }
            self.convert(recipe.weight, first, &mut overlaps.weights[..columns.len()]);
            if let Some(cover) = recipe.cover {
                self.convert(cover, first, &mut overlaps.covers[..columns.len()]);
            }
            drain(overlaps);
        }
    }

    /// The products rely on the order and range of what the device wrote.
    fn check(&self, source_pixels: usize) -> Result<()> {
        // Loops that never stop early can be vectorised.
        let falls = |values: &[u32], is_fall: fn(u32, u32) -> bool| {
            values
                .iter()
                .zip(values.iter().skip(1))
                .map(|(before, after)| u32::from(is_fall(*before, *after)))
                .sum::<u32>()
        };
        let columns = self.columns;
        let are_ends_sound =
            falls(self.ends, |before, after| after < before) == 0 && self.ends.last() == Some(&(columns.len() as u32));
        // Columns may fall only where a row begins.
        let falls_between_rows = || {
            let rows = self.ends.iter().zip(&self.ends[1..]).filter(|(start, end)| **start > 0 && start < end);
            rows.map(|(start, _)| u32::from(columns[*start as usize] <= columns[*start as usize - 1])).sum::<u32>()
        };
        let is_sound = are_ends_sound
            && (columns.iter().copied().fold(0, u32::max) as usize) < source_pixels
            && falls(columns, |before, after| after <= before) == falls_between_rows();
        if is_sound { Ok(()) } else { Err(fault(GpuFault::Incomplete, "it left a row out of order or out of range")) }
    }
}

/// Sorted rows that are, or soon will be, on the host.
pub enum ReadyRows {
    /// The ends, the columns, and of the shares and the fills those that are wanted.
    Arriving {
        download: Download,
        rows: usize,
        entries: usize,
        has_shares: bool,
    },
    Sorted(Box<HostSort>),
}

impl ReadyRows {
    pub fn entries(&self) -> usize {
        match self {
            Self::Arriving { entries, .. } => *entries,
            Self::Sorted(sort) => sort.rows().columns.len(),
        }
    }

    pub fn read(self, session: &Session<'_>, read: impl FnOnce(SortedRows<'_>)) -> Result<()> {
        let checked =
            |rows: SortedRows<'_>| rows.check(session.plan.geometry.source().size().pixels()).map(|()| read(rows));
        match self {
            Self::Arriving { download, rows, entries, has_shares } => session.finish(download, |bytes| {
                let (ends, rest) = bytemuck::cast_slice::<u8, u32>(bytes).split_at(rows);
                let (columns, rest) = rest.split_at(entries);
                let (shares, fills) = rest.split_at(if has_shares { entries } else { 0 });
                checked(SortedRows { ends, columns, shares, fills: bytemuck::cast_slice(fills) })
            }),
            Self::Sorted(sort) => {
                checked(sort.rows())?;
                session.host_sorts.put(sort);
                Ok(())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_out_of_order_or_range_are_refused() {
        let is_sound =
            |ends: &[u32], columns: &[u32]| SortedRows { ends, columns, shares: &[], fills: &[] }.check(9).is_ok();
        assert!(is_sound(&[0, 2, 2, 4], &[3, 8, 1, 2]) && is_sound(&[0], &[]));
        assert!(!is_sound(&[0, 2, 2, 4], &[3, 9, 1, 2]));
        assert!(!is_sound(&[0, 2, 2, 4], &[3, 3, 4, 5]));
        assert!(!is_sound(&[0, 3, 2, 4], &[1, 2, 3, 4]));
        assert!(!is_sound(&[0, 2, 2, 5], &[1, 2, 3, 4]));
    }
}
