//! A tile's overlaps as the device has sorted them.

use super::Session;
use crate::gpu::device::{Download, fault};
use crate::matrix::{Band, Measure, Recipe, SortedBand};
use crate::{GpuFault, Precision, Real, Result};

/// Converts a share from the shaders' fixed point to a fraction.
#[inline(always)]
pub(super) fn share_of(steps: u32) -> f64 {
    f64::from(steps as i32) / f64::from(1 << 30)
}

/// CSR arrays, with a row for each pixel of the tile. A measure that the recipe does not use may be empty.
#[derive(Clone, Copy)]
struct SortedRows<'a> {
    pub ends: &'a [u32],
    pub columns: &'a [u32],
    pub shares: &'a [u32],
    pub fills: &'a [f32],
}

impl SortedRows<'_> {
    /// Writes one measure of the entries.
    pub fn convert<T: Real>(&self, measure: Measure, values: &mut [T]) {
        let values = values.iter_mut();
        match measure {
            Measure::Share => values.zip(self.shares).for_each(|(value, share)| *value = T::from_f64(share_of(*share))),
            Measure::Fill => values.zip(self.fills).for_each(|(value, fill)| *value = T::from_f64((*fill).into())),
        }
    }

    /// Checks the order and range of what the device wrote, since the products rely on both.
    #[inline(always)]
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
            let last = columns.len().saturating_sub(1);
            let is_fall = |start: usize| columns[start.min(last)] <= columns[start.saturating_sub(1).min(last)];
            let rows = self.ends.iter().zip(&self.ends[1..]);
            rows.map(|(start, end)| u32::from((0 < *start) & (start < end) & is_fall(*start as usize))).sum::<u32>()
        };
        let is_sound = are_ends_sound
            && (columns.iter().copied().fold(0, u32::max) as usize) < source_pixels
            && (columns.is_empty() || falls(columns, |before, after| after <= before) == falls_between_rows());
        if is_sound { Ok(()) } else { Err(fault(GpuFault::Incomplete, "it left a row out of order or out of range")) }
    }
}

/// Sorted rows on their way to the host.
pub struct ArrivingRows {
    /// The rows' ends, the columns, and then the shares and the fills as far as they are wanted.
    pub(super) download: Download,
    pub(super) rows: usize,
    pub entries: usize,
    pub(super) has_shares: bool,
}

pub struct ArrivingBand<'a> {
    pub session: &'a Session<'a>,
    pub rows: ArrivingRows,
    pub recipe: Recipe,
}

impl SortedBand for ArrivingBand<'_> {
    fn entries(&self) -> usize {
        self.rows.entries
    }

    fn copy_to(self: Box<Self>, band: Band<'_, u8>, precision: Precision) -> Result<()> {
        let Self { session, rows: ArrivingRows { download, rows, entries, has_shares }, recipe } = *self;
        session.finish(download, |bytes| {
            let (ends, rest) = bytemuck::cast_slice::<u8, u32>(bytes).split_at(rows);
            let (columns, rest) = rest.split_at(entries);
            let (shares, fills) = rest.split_at(if has_shares { entries } else { 0 });
            let rows = SortedRows { ends, columns, shares, fills: bytemuck::cast_slice(fills) };
            let source_pixels = session.plan.geometry.source().size().pixels();
            fearless_simd::dispatch!(session.plan.level, _simd => rows.check(source_pixels))?;
            band.ends.iter_mut().zip(ends).for_each(|(end, own)| *end = band.offset + own);
            band.columns.copy_from_slice(columns);
            match precision {
                Precision::F32 => rows.convert::<f32>(recipe.weight, bytemuck::cast_slice_mut(band.values)),
                Precision::F64 => rows.convert::<f64>(recipe.weight, bytemuck::cast_slice_mut(band.values)),
            }
            recipe.cover.into_iter().for_each(|cover| rows.convert(cover, band.covers));
            Ok(())
        })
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
