//! Writing a stencil's weights out as the entries of a matrix. They come in order, so a count and a copy are enough.

use super::{Patch, Row, RowScratch, Stencil};
use crate::matrix::RowsMut;
use crate::matrix::windows::{GROUP, Group};
use crate::memory::Buffer;
use crate::simd::dispatch;
use crate::size::Rect;
use crate::{Real, Result};

/// The number of a pixel beyond the source's rim.
const OUTSIDE: u32 = u32::MAX;

/// Some consecutive rows of the matrix: their columns and weights, and each row's factor of coverage.
pub type MatrixRows<'a, W> = ((RowsMut<'a, u32>, RowsMut<'a, W>), &'a mut [f64]);

#[derive(Default)]
pub struct EntryScratch {
    row: RowScratch,
    /// The number in the source of each pixel of the patch.
    numbers: Vec<u32>,
    /// The entries of one row of a tile.
    columns: Vec<u32>,
    weights: Vec<f64>,
}

impl Stencil {
    /// The area of each source pixel, or nothing if coverage does not depend on that.
    pub fn source_areas(&self) -> Result<Buffer<f64>> {
        let Some([widths, heights]) = self.source_sides() else { return Ok(Buffer::default()) };
        let mut areas = Buffer::zeroed(self.source.pixels(), "the matrix")?;
        for (row, height) in areas.chunks_mut(widths.len()).zip(heights) {
            row.iter_mut().zip(widths).for_each(|(area, width)| *area = width * height);
        }
        Ok(areas)
    }

    /// Writes the length of each of the tile's rows of the matrix.
    pub fn count_entries(&self, tile: Rect, scratch: &mut EntryScratch, lengths: &mut [&mut [u32]]) {
        let Some(patch) = self.patch(tile) else { return };
        let stride = patch.size.width;
        self.number_pixels(patch, &mut scratch.numbers);
        for (y, lengths) in tile.rows().zip(lengths) {
            let Some(row) = self.row(tile, y, patch, stride, &mut scratch.row) else { continue };
            let numbers = &scratch.numbers[row.first..];
            let groups = row.windows.groups.iter().zip(row.windows.corners).zip(lengths.chunks_mut(GROUP));
            dispatch!(self.level, _simd => for ((group, corners), lengths) in groups {
                let mut counts = [0; GROUP];
                let mut count = |lane: usize, _, _, is_entry| counts[lane] += u32::from(is_entry);
                let width = usize::from(group.width);
                let (height, line_step) = row.windows.lines_of(group);
                let last = height.saturating_sub(1) * stride + width.saturating_sub(1);
                let is_inside = |corner: &u32| numbers[*corner as usize].max(numbers[*corner as usize + last]) != OUTSIDE;
                // Away from the rim the weights alone say which places are entries, and that can be seen in all lanes at once.
                if corners.iter().all(is_inside) {
                    for line in 0..height {
                        for place in &row.windows.weights[group.start as usize + line * line_step..][..width] {
                            (0..GROUP).for_each(|lane| count(lane, 0, 0.0, place[lane] > 0.0));
                        }
                    }
                } else {
                    visit_places(&row, group, corners, [width, height], numbers, stride, count);
                }
                lengths.copy_from_slice(&counts[..lengths.len()]);
            });
        }
    }

    pub fn write_entries<W: Real>(&self, tile: Rect, scratch: &mut EntryScratch, rows: &mut [MatrixRows<'_, W>]) {
        let Some(patch) = self.patch(tile) else { return };
        let stride = patch.size.width;
        let EntryScratch { row, numbers, columns, weights } = scratch;
        self.number_pixels(patch, numbers);
        for (y, ((own_columns, own_weights), cover_factors)) in tile.rows().zip(rows) {
            let Some(row) = self.row(tile, y, patch, stride, row) else { continue };
            let numbers = &numbers[row.first..];
            let mut len = 0;
            for (group, corners) in
                row.windows.groups.iter().zip(row.windows.corners).take(tile.width().div_ceil(GROUP))
            {
                let sides = [usize::from(group.width), row.windows.lines_of(group).0];
                let room = columns.len().max(len + GROUP * sides[0] * sides[1] + 1);
                columns.resize(room, 0);
                weights.resize(room, 0.0);
                let (columns, weights) = (&mut columns[..room], &mut weights[..room]);
                // Writing every place, and keeping some, avoids a branch that could not be predicted.
                let list = |_, column, weight, is_entry| {
                    columns[len] = column;
                    weights[len] = weight;
                    len += usize::from(is_entry);
                };
                // Constant sizes let the compiler unroll the common windows.
                match sides {
                    [2, 2] => visit_places(&row, group, corners, [2, 2], numbers, stride, list),
                    [3, 3] => visit_places(&row, group, corners, [3, 3], numbers, stride, list),
                    _ => visit_places(&row, group, corners, sides, numbers, stride, list),
                }
            }
            own_columns.entries.copy_from_slice(&columns[..own_columns.entries.len()]);
            own_weights.entries.iter_mut().zip(&*weights).for_each(|(value, weight)| *value = W::from_f64(*weight));
            cover_factors.fill(row.cover_scale);
            cover_factors.iter_mut().zip(row.cover_factors).for_each(|(factor, own)| *factor *= own);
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

/// Calls `visit` for each place of each window of a group in turn: with its lane, its source pixel's number, its weight,
/// and whether it is an entry of the matrix.
#[inline(always)]
fn visit_places(
    row: &Row<'_>,
    group: &Group,
    corners: &[u32; GROUP],
    [width, height]: [usize; 2],
    numbers: &[u32],
    stride: usize,
    mut visit: impl FnMut(usize, u32, f64, bool),
) {
    let (_, line_step) = row.windows.lines_of(group);
    let weights = &row.windows.weights[group.start as usize..];
    for (lane, corner) in corners.iter().enumerate() {
        for line in 0..height {
            let factor = row.windows.line_factors.get(line).copied().unwrap_or(1.0);
            let numbers = &numbers[*corner as usize + line * stride..][..width];
            for (place, number) in weights[line * line_step..][..width].iter().zip(numbers) {
                visit(lane, *number, place[lane] * factor, (place[lane] > 0.0) & (*number != OUTSIDE));
            }
        }
    }
}
