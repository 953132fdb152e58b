//! Adding windows to a tile in an order that does not make the processor wait.
//!
//! Neighbouring pixels add to the same cells, and an addition that follows close on another must wait for it. So a row's
//! terms are queued, and then added for the first pixel of every octet, for the second of every octet, and so on.

use bytemuck::Zeroable;
use fearless_simd::{f64x4, f64x8, prelude::*, u32x8};

use super::tile_sums::SumImage;
use crate::Rect;
use crate::cpu::overlaps::{Extent, OCTET, Octet};

/// Enough for a run's row of the usual windows, and few enough to stay in the first-level cache.
const CAPACITY: usize = 64;

/// The order in which pairs come out of the quickest shuffles.
const LANES: [usize; OCTET] = [0, 2, 1, 3, 4, 6, 5, 7];

/// For each pixel of an octet, the terms of two cells that lie side by side.
#[derive(Clone, Copy, Zeroable)]
#[repr(align(32))]
pub struct Pairs {
    /// In the order of [`LANES`].
    terms: [[f64; 2]; OCTET],
    cells: [u32; OCTET],
}

pub struct Queue<'a> {
    image: SumImage<'a>,
    width: usize,
    pairs: &'a mut [Pairs; CAPACITY],
    len: usize,
}

impl<'a> Queue<'a> {
    /// `image` is that of `tile`, with the tile's [padding](Extent::padding) before and after it. What a window adds there,
    /// or past the end of a row, is 0.
    pub fn new(image: SumImage<'a>, tile: Rect, room: &'a mut Vec<Pairs>) -> Self {
        assert!(image.sums.len() == tile.pixels() + 2 * Extent::from(tile).padding());
        room.resize(CAPACITY, Pairs::zeroed());
        let pairs = room.first_chunk_mut().expect("the room has been made");
        Self { image, width: tile.width(), pairs, len: 0 }
    }

    /// Adds the `terms` of each place of an octet's windows, whose extent must be the tile.
    #[inline(always)]
    pub fn add<S: Simd, W>(
        &mut self,
        simd: S,
        octet: &Octet<W>,
        [across, down]: [usize; 2],
        terms: impl Fn(usize) -> f64x8<S>,
    ) {
        let corners = u32x8::from_slice(simd, &octet.corners);
        let (per_row, width, last) = (across.div_ceil(2), self.width, (self.image.sums.len() - 2) as u32);
        // Small windows are queued whole, which keeps calls out of their loops.
        let rows_at_once = if across.max(down) <= 3 { down } else { 1 };
        for top in (0..down / rows_at_once).map(|part| part * rows_at_once) {
            let mut room = self.room(rows_at_once * per_row).iter_mut();
            for j in top..top + rows_at_once {
                for (i, pairs) in (0..per_row).map(|pair| 2 * pair).zip(&mut room) {
                    let right = if i + 1 < across { terms(j * across + i + 1) } else { f64x8::splat(simd, 0.0) };
                    let (left, right) = (terms(j * across + i).split(), right.split());
                    for (half, (left, right)) in [(0, (left.0, right.0)), (2, (left.1, right.1))] {
                        let into = pairs.terms.as_flattened_mut().as_chunks_mut::<4>().0;
                        f64x4::from_slice(simd, &[left[0], right[0], left[2], right[2]]).store_slice(&mut into[half]);
                        f64x4::from_slice(simd, &[left[1], right[1], left[3], right[3]])
                            .store_slice(&mut into[half + 1]);
                    }
                    (corners + (j * width + i) as u32).min(last).store_slice(&mut pairs.cells);
                }
            }
            if octet.cut != 0 {
                self.clear_nans(rows_at_once * per_row);
            }
        }
    }

    /// Where a pixel's number has overflowed, its weights of 0 give NaN. Outside the tile that would spoil another image.
    #[inline(never)]
    fn clear_nans(&mut self, count: usize) {
        for pairs in &mut self.pairs[self.len - count..self.len] {
            pairs.terms.as_flattened_mut().iter_mut().for_each(|term| *term = if term.is_nan() { 0.0 } else { *term });
        }
    }

    #[inline(always)]
    fn room(&mut self, count: usize) -> &mut [Pairs] {
        if self.len + count > CAPACITY {
            self.flush();
        }
        self.len += count;
        &mut self.pairs[self.len - count..self.len]
    }

    #[inline(never)]
    pub fn flush(&mut self) {
        let pairs = &self.pairs[..std::mem::take(&mut self.len)];
        for (place, lane) in LANES.into_iter().enumerate() {
            let terms = pairs.iter().map(|pairs| (pairs.cells[lane % OCTET] as usize, pairs.terms[place]));
            if !self.image.lost.is_empty() {
                for (cell, [left, right]) in terms {
                    self.image.add(cell, left);
                    self.image.add(cell + 1, right);
                }
                continue;
            }
            let sums = &mut *self.image.sums;
            for (cell, [left, right]) in terms {
                // SAFETY: `add` has held each cell to the last but one of the image.
                let sums = unsafe { &mut *sums.as_mut_ptr().add(cell).cast::<[f64; 2]>() };
                *sums = [sums[0] + left, sums[1] + right];
            }
        }
    }
}
