//! The SIMD path: one pixel per lane, all lanes over windows of the same size.

use fearless_simd::prelude::*;

use super::quadrants::{MAX_SPAN, Quadrants};
use crate::Result;
use crate::mesh::plane::Bounds;
use crate::mesh::{Block, Lanes, Lattice, lane_numbers, refined_mask, set_bits};
use crate::overlap::Collector;

/// Rounding in a cell's doubled area, relative to the pixel's box: sixteen terms, none larger than the box.
const NOISE: f64 = 32.0 * f64::EPSILON;
/// Adding this leaves a whole number, of either sign, in the low bits of an f64.
const TO_INTEGER: f64 = 1.5 * (1u64 << 52) as f64;

type Scan<'a> = dyn FnMut(usize, usize, &mut Collector<'_>) -> Result<()> + 'a;

/// Measures the plain, small pixels of `block`, and passes the others to `scan`.
#[inline(always)]
pub fn measure<S: Simd>(
    simd: S,
    block: &Block,
    lattice: &Lattice,
    found: &mut Collector<'_>,
    scan: &mut Scan<'_>,
) -> Result<()> {
    // The usual case gets its own copy of the loop, free of the loop over pieces.
    match block.pieces[..] {
        [piece] => measure_pieces(simd, block, &[piece], lattice, found, scan),
        _ => measure_pieces(simd, block, &block.pieces, lattice, found, scan),
    }
}

#[inline(always)]
fn measure_pieces<S: Simd>(
    simd: S,
    block: &Block,
    pieces: &[[usize; 4]],
    lattice: &Lattice,
    found: &mut Collector<'_>,
    scan: &mut Scan<'_>,
) -> Result<()> {
    let (wanted, tile) = (block.rect.intersection(found.pixels), lattice.bounds_of(found.cells));
    let mut quadrants = Quadrants::new(simd);
    let one = S::f64s::splat(simd, 1.0);
    let [start, next, ..] = block.quad(0, 0);
    let descending = [next[0] > start[0], next[1] > start[1]];
    for y in wanted.rows() {
        for x in wanted.columns().step_by(S::f64s::LEN) {
            let slot = block.slot(x, y);
            let present = lane_numbers(simd).simd_lt((wanted.right - x) as f64);
            let lanes = Lanes::new(simd, block, pieces, slot);
            let refined = refined_mask(simd, block, slot);
            let near = present & (lanes.touch(tile) | refined);
            if !near.any_true() {
                continue;
            }
            let areas = lanes.areas(simd, block, pieces, slot);
            let first = [lanes.low[0].floor(), lanes.low[1].floor()];
            let spans = [lanes.high[0].ceil() - first[0], lanes.high[1].ceil() - first[1]];
            let span = spans[0].max(spans[1]);
            // Lanes outside the tile help to size the window too: its size decides the rounding.
            let small = present & !refined & areas.plain & span.simd_le(MAX_SPAN as f64);
            let active = small & near;
            if active.any_true() {
                let pixel = found.pixels.index(x, y);
                let window = Window {
                    block,
                    pieces,
                    slot,
                    pixel,
                    lanes,
                    doubled: areas.doubled,
                    first,
                    active,
                    tile,
                    descending,
                };
                // Constant sizes let the compiler unroll the common windows.
                if !(small & span.simd_gt(1.0)).any_true() {
                    window.measure(simd, [1, 1], &mut quadrants, found)?;
                } else if !(small & span.simd_gt(2.0)).any_true() {
                    window.measure(simd, [2, 2], &mut quadrants, found)?;
                } else {
                    let across = small.select(spans[0], one).reduce_max() as usize;
                    let down = small.select(spans[1], one).reduce_max() as usize;
                    window.measure(
                        simd,
                        [across.clamp(1, MAX_SPAN), down.clamp(1, MAX_SPAN)],
                        &mut quadrants,
                        found,
                    )?;
                }
            }
            for lane in set_bits((near & !small).to_bitmask()) {
                scan(x + lane, y, found)?;
            }
        }
    }
    Ok(())
}

/// One vector of pixels, each over its own window of cells.
struct Window<'a, S: Simd> {
    block: &'a Block,
    pieces: &'a [[usize; 4]],
    slot: usize,
    /// The index of the first lane's pixel.
    pixel: usize,
    lanes: Lanes<S>,
    doubled: S::f64s,
    /// Each window's first cell.
    first: [S::f64s; 2],
    active: S::mask64s,
    tile: Bounds,
    /// Visiting cells against the direction in which the row of pixels advances lists each cell's
    /// pixels in increasing order, which saves sorting the matrix's rows.
    descending: [bool; 2],
}

impl<S: Simd> Window<'_, S> {
    #[inline(always)]
    fn measure(
        &self,
        simd: S,
        size: [usize; 2],
        quadrants: &mut Quadrants<S>,
        found: &mut Collector<'_>,
    ) -> Result<()> {
        let [across, down] = size;
        if size != [1, 1] {
            for (index, piece) in self.pieces.iter().enumerate() {
                quadrants.add(
                    Lanes::corners(simd, self.block, piece, self.slot),
                    &self.lanes,
                    self.first,
                    size,
                    index == 0,
                );
            }
        }
        quadrants.close(size, self.doubled);

        let (one, half) = (S::f64s::splat(simd, 1.0), S::f64s::splat(simd, 0.5));
        let to_share = one / self.doubled;
        let to_fill = half.copysign(self.doubled);
        let to_weight = found.recipe.weight.pick(to_share, to_fill);
        let (width, height) = (self.lanes.high[0] - self.lanes.low[0], self.lanes.high[1] - self.lanes.low[1]);
        let noise = width * height * to_weight.abs() * (NOISE * self.pieces.len() as f64);

        let in_tile = [self.first[0] - self.tile.low[0], self.first[1] - self.tile.low[1]];
        let stride = found.cells.width();
        let cell = (in_tile[1].mul_add(stride as f64, in_tile[0]) + TO_INTEGER).to_bits() - TO_INTEGER.to_bits();
        let pixel =
            (lane_numbers(simd) + TO_INTEGER).to_bits() + (self.pixel as u64).wrapping_sub(TO_INTEGER.to_bits());
        let keys = (cell << found.cell_shift) + (pixel << found.pixel_shift);
        let overhangs = (self.active & !self.lanes.within(self.tile)).any_true();

        found.reserve(across * down * S::f64s::LEN)?;
        let (cover, cell_shift, overlaps) = (found.recipe.cover, found.cell_shift, &mut *found.overlaps);
        let mut len = overlaps.len;
        for step_down in 0..down {
            let j = if self.descending[1] { down - 1 - step_down } else { step_down };
            for step_across in 0..across {
                let i = if self.descending[0] { across - 1 - step_across } else { step_across };
                let doubled = if size == [1, 1] { self.doubled } else { quadrants.cell(i, j) };
                let weight =
                    if size == [1, 1] { found.recipe.weight.pick(one, doubled * to_fill) } else { doubled * to_weight };
                let mut keep = self.active & weight.simd_gt(noise);
                if overhangs {
                    let (x, y) = (self.first[0] + i as f64, self.first[1] + j as f64);
                    keep &= x.simd_ge(self.tile.low[0]) & x.simd_lt(self.tile.high[0]);
                    keep &= y.simd_ge(self.tile.low[1]) & y.simd_lt(self.tile.high[1]);
                }
                let room = len..len + S::f64s::LEN;
                let offset = ((j * stride + i) as u64) << cell_shift;
                (keys + offset).compress(keep).store_slice(&mut overlaps.keys[room.clone()]);
                weight.compress(keep).store_slice(&mut overlaps.weights[room.clone()]);
                if let Some(cover) = cover {
                    (doubled * cover.pick(to_share, to_fill)).compress(keep).store_slice(&mut overlaps.covers[room]);
                }
                len += keep.to_bitmask().count_ones() as usize;
            }
        }
        overlaps.len = len;
        Ok(())
    }
}
