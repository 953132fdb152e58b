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

/// Writes one measure of the entries. A measure that the recipe does not use may be empty.
fn convert<T: Real>(measure: Measure, (shares, fills): (&[u32], &[f32]), values: &mut [T]) {
    let values = values.iter_mut();
    match measure {
        Measure::Share => values.zip(shares).for_each(|(value, share)| *value = T::from_f64(share_of(*share))),
        Measure::Fill => values.zip(fills).for_each(|(value, fill)| *value = T::from_f64((*fill).into())),
    }
}

/// Checks the order and range of the CSR arrays that the device wrote, since the products rely on both.
#[inline(always)]
fn check(ends: &[u32], columns: &[u32], source_pixels: usize) -> Result<()> {
    // Loops that never stop early can be vectorised.
    let falls = |values: &[u32], is_fall: fn(u32, u32) -> bool| {
        values.iter().zip(values.iter().skip(1)).map(|(before, after)| u32::from(is_fall(*before, *after))).sum::<u32>()
    };
    let are_ends_sound =
        falls(ends, |before, after| after < before) == 0 && ends.last() == Some(&(columns.len() as u32));
    // Columns may fall only where a row begins.
    let falls_between_rows = || {
        let last = columns.len().saturating_sub(1);
        let is_fall = |start: usize| columns[start.min(last)] <= columns[start.saturating_sub(1).min(last)];
        let rows = ends.iter().zip(&ends[1..]);
        rows.map(|(start, end)| u32::from((0 < *start) & (start < end) & is_fall(*start as usize))).sum::<u32>()
    };
    let is_sound = are_ends_sound
        && (columns.iter().copied().fold(0, u32::max) as usize) < source_pixels
        && (columns.is_empty() || falls(columns, |before, after| after <= before) == falls_between_rows());
    if is_sound { Ok(()) } else { Err(fault(GpuFault::Incomplete, "it left a row out of order or out of range")) }
}

/// Sorted rows on their way to the host, one for each pixel of a tile.
pub struct ArrivingBand<'a> {
    pub session: &'a Session<'a>,
    /// The rows' ends, the columns, and then the shares and the fills as far as they are wanted.
    pub download: Download,
    pub rows: usize,
    pub entries: usize,
    pub recipe: Recipe,
}

impl SortedBand for ArrivingBand<'_> {
    fn entries(&self) -> usize {
        self.entries
    }

    fn copy_to(self: Box<Self>, band: Band<'_, u8>, precision: Precision) -> Result<()> {
        let Self { session, download, rows, entries, recipe } = *self;
        session.finish(download, |bytes| {
            let (ends, rest) = bytemuck::cast_slice::<u8, u32>(bytes).split_at(rows);
            let (columns, rest) = rest.split_at(entries);
            let (shares, fills) = rest.split_at(if recipe.needs(Measure::Share) { entries } else { 0 });
            let measures = (shares, bytemuck::cast_slice::<u32, f32>(fills));
            let source_pixels = session.plan.geometry.source().size().pixels();
            crate::simd::dispatch!(session.plan.level, _simd => check(ends, columns, source_pixels))?;
            band.ends.iter_mut().zip(ends).for_each(|(end, own)| *end = band.offset + own);
            band.columns.copy_from_slice(columns);
            match precision {
                Precision::F32 => convert::<f32>(recipe.weight, measures, bytemuck::cast_slice_mut(band.values)),
                Precision::F64 => convert::<f64>(recipe.weight, measures, bytemuck::cast_slice_mut(band.values)),
            }
            recipe.cover.into_iter().for_each(|cover| convert(cover, measures, band.covers));
            Ok(())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_out_of_order_or_range_are_refused() {
        let is_sound = |ends: &[u32], columns: &[u32]| check(ends, columns, 9).is_ok();
        assert!(is_sound(&[0, 2, 2, 4], &[3, 8, 1, 2]) && is_sound(&[0], &[]));
        assert!(!is_sound(&[0, 2, 2, 4], &[3, 9, 1, 2]));
        assert!(!is_sound(&[0, 2, 2, 4], &[3, 3, 4, 5]));
        assert!(!is_sound(&[0, 3, 2, 4], &[1, 2, 3, 4]));
        assert!(!is_sound(&[0, 2, 2, 5], &[1, 2, 3, 4]));
    }
}
