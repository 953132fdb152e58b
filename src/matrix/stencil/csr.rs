//! Writing a stencil out as a stored matrix. Its entries come in order, so a count and a copy are all it takes.

use super::{Patch, RowScratch, Stencil, Tiling};
use crate::matrix::assembly::checked;
use crate::matrix::windows::GROUP;
use crate::matrix::{CoverageFactors, Csr};
use crate::memory::{Buffer, front};
use crate::size::Rect;
use crate::view::Pixels;
use crate::{Options, Real, Result};

const PURPOSE: &str = "the matrix";
/// The number of a pixel beyond the source's rim.
const OUTSIDE: u32 = u32::MAX;

/// Consecutive rows of the matrix, with room for their entries.
struct Entries<'a, W> {
    /// One more than there are rows.
    starts: &'a [u32],
    columns: &'a mut [u32],
    values: &'a mut [W],
    cover_factors: &'a mut [f64],
}

impl<W: Real> Pixels for Entries<'_, W> {
    fn split_front(&mut self, rows: usize) -> Self {
        let starts = &self.starts[..=rows];
        let entries = (starts[rows] - starts[0]) as usize;
        self.starts = &self.starts[rows..];
        Self {
            starts,
            columns: front(&mut self.columns, entries),
            values: front(&mut self.values, entries),
            cover_factors: front(&mut self.cover_factors, rows),
        }
    }
}

#[derive(Default)]
struct Scratch {
    row: RowScratch,
    /// The number in the source of each pixel of the patch.
    numbers: Vec<u32>,
    /// The entries of one row of a tile, and where each of its pixels' entries end.
    columns: Vec<u32>,
    weights: Vec<f64>,
    ends: Vec<u32>,
}

impl Stencil {
    pub fn to_csr<W: Real>(&self, options: &Options) -> Result<(Csr<W>, CoverageFactors)> {
        let tiling = Tiling::new(self, options, 2)?;
        let mut starts: Buffer<u32> = Buffer::zeroed(self.target.pixels() + 1, PURPOSE)?;
        tiling.pass(&mut starts[1..], |scratch: &mut Scratch, tile, rows| {
            self.list_entries(tile, scratch, |y, listed, _| {
                let mut start = 0;
                rows[y]
                    .iter_mut()
                    .zip(listed.ends)
                    .for_each(|(length, end)| *length = end - std::mem::replace(&mut start, *end));
            });
            Ok(())
        })?;
        let mut total = 0;
        for start in starts.iter_mut() {
            total += u64::from(*start);
            *start = total as u32;
        }
        let total = checked(total)?;

        let mut columns = Buffer::zeroed(total, PURPOSE)?;
        let mut values = Buffer::zeroed(total, PURPOSE)?;
        let mut row = Buffer::zeroed(self.target.pixels(), PURPOSE)?;
        let entries = Entries { starts: &starts, columns: &mut columns, values: &mut values, cover_factors: &mut row };
        tiling.pass(entries, |scratch: &mut Scratch, tile, rows| {
            self.list_entries(tile, scratch, |y, listed, (scale, factors)| {
                let Entries { columns, values, cover_factors, .. } = &mut rows[y];
                columns.copy_from_slice(&listed.columns[..columns.len()]);
                values.iter_mut().zip(listed.weights).for_each(|(value, weight)| *value = W::from_f64(*weight));
                cover_factors.fill(scale);
                cover_factors.iter_mut().zip(factors).for_each(|(factor, own)| *factor *= own);
            });
            Ok(())
        })?;
        tiling.finish();
        Ok((
            Csr::new(starts, columns, values),
            CoverageFactors { row, column: self.source_areas()?, ..Default::default() },
        ))
    }

    fn source_areas(&self) -> Result<Buffer<f64>> {
        let Some([widths, heights]) = self.source_sides() else { return Ok(Buffer::default()) };
        let mut areas = Buffer::zeroed(self.source.pixels(), PURPOSE)?;
        for (row, height) in areas.chunks_mut(widths.len()).zip(heights) {
            row.iter_mut().zip(widths).for_each(|(area, width)| *area = width * height);
        }
        Ok(areas)
    }

    /// Calls `take` for each row of the tile that is reached, with its place in the tile, its entries, and the scale
    /// and factors of its coverage.
    fn list_entries(&self, tile: Rect, scratch: &mut Scratch, mut take: impl FnMut(usize, &Listed<'_>, (f64, &[f64]))) {
        let Some(patch) = self.patch(tile) else { return };
        let stride = patch.size.width;
        let Scratch { row, numbers, columns, weights, ends } = scratch;
        self.number_pixels(patch, numbers);
        for y in tile.rows() {
            let Some(row) = self.row(tile, y, patch, stride, row) else { continue };
            let windows = row.windows;
            let mut len = 0;
            ends.clear();
            for (group, corners) in windows.groups.iter().zip(windows.corners).take(tile.width().div_ceil(GROUP)) {
                let width = usize::from(group.width);
                let (height, line_step) = windows.lines_of(group);
                let room = columns.len().max(len + GROUP * width * height + 1);
                columns.resize(room, 0);
                weights.resize(room, 0.0);
                for (lane, corner) in corners.iter().enumerate() {
                    for line in 0..height {
                        let places = &windows.weights[group.start as usize + line * line_step..][..width];
                        let factor = windows.line_factors.get(line).copied().unwrap_or(1.0);
                        for (place, number) in
                            places.iter().zip(&numbers[row.first + *corner as usize + line * stride..])
                        {
                            // Writing every place, and keeping some, avoids a branch that could not be predicted.
                            columns[len] = *number;
                            weights[len] = place[lane] * factor;
                            len += usize::from((place[lane] > 0.0) & (*number != OUTSIDE));
                        }
                    }
                    ends.push(len as u32);
                }
            }
            take(y - tile.top, &Listed { columns, weights, ends }, (row.cover_scale, row.cover_factors));
        }
    }

    fn number_pixels(&self, patch: Patch, numbers: &mut Vec<u32>) {
        numbers.clear();
        numbers.resize(patch.size.pixels() + Patch::OVERREAD, OUTSIDE);
        for (y, row) in (patch.top..).zip(numbers.chunks_mut(patch.size.width)).take(patch.size.height) {
            let inside = patch.within(self.source, y, patch.left..patch.left + row.len() as isize);
            if let Some((first, places)) = inside {
                row[places].iter_mut().zip(first..).for_each(|(number, pixel)| *number = pixel as u32);
            }
        }
    }
}

struct Listed<'a> {
    columns: &'a [u32],
    weights: &'a [f64],
    ends: &'a [u32],
}
