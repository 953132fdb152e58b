//! Listing the overlaps that windows hold, for a matrix.

use fearless_simd::prelude::*;

use super::windows::{OCTET, Windows};
use crate::matrix::{Collector, Overlaps};

/// Adds the overlaps of the octets to `found`, except those that have a profile's terms.
///
/// Cells are visited in `descending` order along the axes given. Going against the direction in which the row of pixels
/// advances lists each cell's pixels in increasing order, which saves sorting the matrix's rows.
#[inline(always)]
pub fn list<S: Simd>(simd: S, windows: &Windows<f64>, descending: [bool; 2], found: &mut Collector<'_>) {
    let lanes = S::f64s::LEN;
    let (stride, cell_shift, has_covers) = (found.cells.width(), found.cell_shift, found.recipe.cover.is_some());
    let [left, top] = windows.extent().origin;
    let origin = (top - found.cells.top as isize) * stride as isize + left - found.cells.left as isize;
    for octet in windows.octets().iter().filter(|octet| !octet.has_terms) {
        let ([across, down], [columns, rows]) = (octet.size(), octet.first());
        let pixel = found.pixels.index(octet.x, windows.y);
        let mut keys = [0; OCTET];
        for (lane, key) in keys.iter_mut().enumerate() {
            let cell = origin + rows[lane] as isize * stride as isize + columns[lane] as isize;
            *key = ((cell as u64) << cell_shift).wrapping_add(((pixel + lane) as u64) << found.pixel_shift);
        }
        let tables = windows.tables(octet, 0);
        for step_down in 0..down {
            found.reserve(across * OCTET);
            let j = if descending[1] { down - 1 - step_down } else { step_down };
            let overlaps = &mut *found.overlaps;
            let mut len = overlaps.len;
            for step_across in 0..across {
                let i = if descending[0] { across - 1 - step_across } else { step_across };
                for own in (0..OCTET / lanes).map(|vector| vector * lanes..(vector + 1) * lanes) {
                    let weights = S::f64s::from_slice(simd, &tables[j * across + i].0[own.clone()]);
                    let counts = weights.simd_gt(0.0);
                    let room = Overlaps::room(len, lanes);
                    (S::u64s::from_slice(simd, &keys[own.clone()]) + (((j * stride + i) as u64) << cell_shift))
                        .compress(counts)
                        .store_slice(&mut overlaps.keys[room.clone()]);
                    weights.compress(counts).store_slice(&mut overlaps.weights[room.clone()]);
                    if has_covers {
                        let covers = S::f64s::from_slice(simd, &tables[(down + j) * across + i].0[own]);
                        covers.compress(counts).store_slice(&mut overlaps.covers[room]);
                    }
                    len += counts.to_bitmask().count_ones() as usize;
                }
            }
            overlaps.len = len;
        }
    }
}
