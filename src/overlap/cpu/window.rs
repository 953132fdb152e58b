//! The SIMD path: one pixel per lane, all lanes over windows of the same size.

use fearless_simd::prelude::*;

use super::quadrants::Quadrants;
use crate::Result;
use crate::mesh::plane::Bounds;
use crate::mesh::{Block, Lanes, Lattice, lane_numbers, refined_mask, set_bits};
use crate::overlap::{Collector, Overlaps};

/// The most cells across, and down, that a pixel may span.
const MAX_SPAN: usize = 32;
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
    let [start, next, ..] = block.quad(0, 0);
    let (tile, descending) = (lattice.bounds_of(found.cells), [next[0] > start[0], next[1] > start[1]]);
    let (wanted, mut large) = (block.rect.intersection(found.pixels), [None, None]);
    for y in wanted.rows() {
        // The usual case gets its own copy of the loop, free of the loop over pieces.
        let row = Row { block, y, wanted: [wanted.left, wanted.right], tile, descending };
        match block.pieces[..] {
            [piece] if !found.recipe.by_portion => row.measure::<S, true>(simd, &[piece], &mut large, found, scan)?,
            _ => row.measure::<S, false>(simd, &block.pieces, &mut large, found, scan)?,
        }
    }
    Ok(())
}

#[derive(Clone, Copy)]
struct Row<'a> {
    block: &'a Block,
    y: usize,
    wanted: [usize; 2],
    tile: Bounds,
    /// Visiting cells against the direction in which the row of pixels advances lists each cell's
    /// pixels in increasing order, which saves sorting the matrix's rows.
    descending: [bool; 2],
}

impl Row<'_> {
    #[inline(always)]
    fn measure<S: Simd, const IS_USUAL: bool>(
        self,
        simd: S,
        pieces: &[[usize; 4]],
        large: &mut [Option<Box<Quadrants<S, MAX_SPAN>>>; 2],
        found: &mut Collector<'_>,
        scan: &mut Scan<'_>,
    ) -> Result<()> {
        let Self { block, y, wanted: [left, right], tile, .. } = self;
        let (first_slot, first_pixel) = (block.slot(left, y), found.pixels.index(left, y));
        for step in 0..(right - left).div_ceil(S::f64s::LEN) {
            let skipped = step * S::f64s::LEN;
            let slot = first_slot + skipped;
            let present = lane_numbers(simd).simd_lt((right - left - skipped) as i32 as f64);
            let lanes = Lanes::new(simd, block, pieces, slot);
            let refined = refined_mask(simd, block, slot);
            let near = present & (lanes.touch(tile) | refined);
            if !near.any_true() {
                continue;
            }
            let areas = lanes.areas(simd, block, pieces, slot);
            let first = [lanes.low[0].floor(), lanes.low[1].floor()];
            let spans = [lanes.high[0] - first[0], lanes.high[1] - first[1]];
            let span = spans[0].max(spans[1]);
            // Lanes outside the tile help to size the window too: its size decides the rounding.
            let mut small = present & !refined & areas.plain & span.simd_le(MAX_SPAN as f64);
            let by_halves = !IS_USUAL && found.recipe.by_portion;
            if by_halves {
                small &= areas.halves_are_plain;
            }
            let active = small & near;
            if active.any_true() {
                let window = Window {
                    row: self,
                    pieces,
                    slot,
                    pixel: first_pixel + skipped,
                    lanes,
                    doubled: areas.doubled,
                    first,
                    active,
                };
                // Constant sizes keep the common windows in registers.
                if IS_USUAL && !(small & span.simd_gt(2.0)).any_true() {
                    match (small & span.simd_gt(1.0)).any_true() {
                        true => window.measure([2, 2], &mut Quadrants::<S, 2>::new(simd), None, found),
                        false => window.measure([1, 1], &mut Quadrants::<S, 1>::new(simd), None, found),
                    }
                } else if IS_USUAL && !(small & span.simd_gt(3.0)).any_true() {
                    window.measure([3, 3], &mut Quadrants::<S, 3>::new(simd), None, found);
                } else {
                    let one = S::f64s::splat(simd, 1.0);
                    let across = (small.select(spans[0].ceil(), one).reduce_max() as usize).clamp(1, MAX_SPAN);
                    let down = (small.select(spans[1].ceil(), one).reduce_max() as usize).clamp(1, MAX_SPAN);
                    let ([whole, half], new) = (&mut *large, || Box::new(Quadrants::new(simd)));
                    let whole = whole.get_or_insert_with(new);
                    match by_halves {
                        true => window.measure(
                            [across, down],
                            whole,
                            Some((half.get_or_insert_with(new), areas.first_half)),
                            found,
                        ),
                        false => window.measure([across, down], whole, None, found),
                    }
                }
            }
            for lane in set_bits((near & !small).to_bitmask()) {
                scan(left + skipped + lane, y, found)?;
            }
        }
        Ok(())
    }
}

/// One vector of pixels, each over its own window of cells.
struct Window<'a, S: Simd> {
    row: Row<'a>,
    pieces: &'a [[usize; 4]],
    slot: usize,
    /// The index of the first lane's pixel.
    pixel: usize,
    lanes: Lanes<S>,
    doubled: S::f64s,
    /// Each window's first cell.
    first: [S::f64s; 2],
    active: S::mask64s,
}

impl<S: Simd> Window<'_, S> {
    /// If each triangle is to carry half of its pixel, `first_half` has a table for the first, and twice its area.
    #[inline(always)]
    fn measure<const N: usize>(
        &self,
        size: [usize; 2],
        quadrants: &mut Quadrants<S, N>,
        mut first_half: Option<(&mut Quadrants<S, N>, S::f64s)>,
        found: &mut Collector<'_>,
    ) {
        let ([across, down], Row { block, tile, descending, .. }, simd) = (size, self.row, self.doubled.token());
        for (index, piece) in self.pieces.iter().enumerate().filter(|_| N > 1) {
            quadrants.add(Lanes::corners(simd, block, piece, self.slot), &self.lanes, self.first, size, index == 0);
        }
        quadrants.close(size, self.doubled);

        let (one, half) = (S::f64s::splat(simd, 1.0), S::f64s::splat(simd, 0.5));
        let (to_share, to_fill) = (one / self.doubled, half.copysign(self.doubled));
        let (mut to_weight, mut to_surplus) = (found.recipe.weight.pick(to_share, to_fill), S::f64s::splat(simd, 0.0));
        if let Some((table, doubled)) = &mut first_half {
            let [a, b, c, _] = Lanes::corners(simd, block, &self.pieces[0], self.slot);
            table.add([a, b, c, c], &self.lanes, self.first, size, true);
            table.close(size, *doubled);
            // The whole pixel counts at the second triangle's density, and the first triangle adds the difference.
            to_weight = half / (self.doubled - *doubled);
            to_surplus = half / *doubled - to_weight;
        }
        let (width, height) = (self.lanes.high[0] - self.lanes.low[0], self.lanes.high[1] - self.lanes.low[1]);
        let noise = width * height * (to_weight.abs() + to_surplus.abs()) * (NOISE * self.pieces.len() as f64);
        let noise = self.active.select(noise, S::f64s::splat(simd, f64::INFINITY));

        let stride = found.cells.width();
        let cell =
            (self.first[1] - tile.low[1]).mul_add(stride as i32 as f64, self.first[0] + (TO_INTEGER - tile.low[0]));
        let pixel =
            (lane_numbers(simd) + TO_INTEGER).to_bits() + (self.pixel as u64).wrapping_sub(TO_INTEGER.to_bits());
        let keys = ((cell.to_bits() - TO_INTEGER.to_bits()) << found.cell_shift) + (pixel << found.pixel_shift);
        let overhangs = (self.active & !self.lanes.within(tile)).any_true();

        let (recipe, cell_shift) = (found.recipe, found.cell_shift);
        for step_down in 0..down {
            if step_down == 0 || N > 3 {
                found.reserve(if N > 3 { N } else { N * N } * S::f64s::LEN);
            }
            let (j, overlaps) = (if descending[1] { down - 1 - step_down } else { step_down }, &mut *found.overlaps);
            let mut len = overlaps.len;
            for step_across in 0..across {
                let i = if descending[0] { across - 1 - step_across } else { step_across };
                let doubled = quadrants.cell(i, j);
                // A pixel within one cell gives it exactly all.
                let weight = if N == 1 { recipe.weight.pick(one, doubled * to_fill) } else { doubled * to_weight };
                let weight = match &first_half {
                    Some((table, _)) => table.cell(i, j).mul_add(to_surplus, weight),
                    None => weight,
                };
                let mut keep = weight.simd_gt(noise);
                if overhangs {
                    let (x, y) = (self.first[0] + i as i32 as f64, self.first[1] + j as i32 as f64);
                    keep &= x.simd_ge(tile.low[0])
                        & x.simd_lt(tile.high[0])
                        & y.simd_ge(tile.low[1])
                        & y.simd_lt(tile.high[1]);
                }
                let room = Overlaps::room(len, S::f64s::LEN);
                (keys + (((j * stride + i) as u64) << cell_shift))
                    .compress(keep)
                    .store_slice(&mut overlaps.keys[room.clone()]);
                weight.compress(keep).store_slice(&mut overlaps.weights[room.clone()]);
                if let Some(cover) = recipe.cover {
                    (doubled * cover.pick(to_share, to_fill))
                        .max(0.0)
                        .compress(keep)
                        .store_slice(&mut overlaps.covers[room]);
                }
                len += keep.to_bitmask().count_ones() as usize;
            }
            overlaps.len = len;
        }
    }
}
