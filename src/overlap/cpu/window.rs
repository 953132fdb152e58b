//! The SIMD path: one pixel per lane, all lanes over windows of the same size.

use fearless_simd::prelude::*;

use super::quadrants::Quadrants;
use crate::Result;
use crate::mesh::plane::Bounds;
use crate::mesh::{Block, Lanes, Lattice, Portion, Sharing, lane_numbers, redrawn_mask, set_bits};
use crate::overlap::Measure;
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
    let tile = lattice.bounds_of(found.cells);
    let descending = [next[0] > start[0], next[1] > start[1]];
    let wanted = block.rect.intersection(found.pixels);
    let mut large = None;
    for y in wanted.rows() {
        // The usual case gets its own copy of the loop, free of the loop over pieces.
        let row = Row { block, y, wanted: [wanted.left, wanted.right], tile, descending };
        match block.pieces[..] {
            [piece] if found.recipe.sharing == Sharing::ByArea => {
                row.measure::<S, true>(simd, &[piece], &mut large, found, scan)?
            }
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
        large: &mut Option<Box<Quadrants<S, MAX_SPAN>>>,
        found: &mut Collector<'_>,
        scan: &mut Scan<'_>,
    ) -> Result<()> {
        let Self { block, y, wanted: [left, right], tile, .. } = self;
        let first_slot = block.slot(left, y);
        let first_pixel = found.pixels.index(left, y);
        for step in 0..(right - left).div_ceil(S::f64s::LEN) {
            let skipped = step * S::f64s::LEN;
            let slot = first_slot + skipped;
            let present = lane_numbers(simd).simd_lt((right - left - skipped) as i32 as f64);
            let lanes = Lanes::new(simd, block, pieces, slot);
            let redrawn = redrawn_mask(simd, block, slot);
            let near = present & (lanes.touch(tile) | redrawn);
            if !near.any_true() {
                continue;
            }
            let areas = lanes.areas(simd, block, pieces, slot);
            let first = [lanes.low[0].floor(), lanes.low[1].floor()];
            let spans = [lanes.high[0] - first[0], lanes.high[1] - first[1]];
            let span = spans[0].max(spans[1]);
            // The window's size affects rounding. Lanes outside the tile count towards it, so results do not depend on tiling.
            let sharing = if IS_USUAL { Sharing::ByArea } else { found.recipe.sharing };
            let plain = areas.plain_when_shared(simd, block, slot, sharing);
            let small = present & !redrawn & plain & span.simd_le(MAX_SPAN as f64);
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
                    let quadrants = large.get_or_insert_with(|| Box::new(Quadrants::new(simd)));
                    match sharing != Sharing::ByArea && found.recipe.needs(Measure::Share) {
                        true => window.measure([across, down], quadrants, Some(sharing), found),
                        false => window.measure([across, down], quadrants, None, found),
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
    /// Without `portions`, shares go by area.
    #[inline(always)]
    fn measure<const N: usize>(
        &self,
        size: [usize; 2],
        quadrants: &mut Quadrants<S, N>,
        portions: Option<Sharing>,
        found: &mut Collector<'_>,
    ) {
        let [across, down] = size;
        let Row { block, tile, descending, .. } = self.row;
        let simd = self.doubled.token();
        let zero = S::f64s::splat(simd, 0.0);
        let one = S::f64s::splat(simd, 1.0);
        let to_share = one / self.doubled;
        let to_fill = S::f64s::splat(simd, 0.5).copysign(self.doubled);
        let to_weight = found.recipe.weight.pick(to_share, to_fill);
        // What one unit of rounding in each piece's area adds up to in a weight.
        let mut gain = to_weight.abs() * self.pieces.len() as f64;
        if let Some(sharing) = portions {
            let mut densities = zero;
            for index in 0..Portion::<S>::count(block, sharing) {
                let Portion { corners, doubled, fraction } = Portion::load(simd, block, self.slot, sharing, index);
                let density = fraction.simd_gt(zero).select(fraction / doubled, zero);
                quadrants.add(corners, &self.lanes, self.first, size, index == 0, Some(density));
                densities += density.abs();
            }
            gain = found.recipe.weight.pick(densities, gain);
        } else {
            for (index, piece) in self.pieces.iter().enumerate().filter(|_| N > 1) {
                let corners = Lanes::corners(simd, block, piece, self.slot);
                quadrants.add(corners, &self.lanes, self.first, size, index == 0, None);
            }
        }
        quadrants.close(size, self.doubled, portions.is_some());

        let width = self.lanes.high[0] - self.lanes.low[0];
        let height = self.lanes.high[1] - self.lanes.low[1];
        let noise = width * height * gain * NOISE;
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
            let j = if descending[1] { down - 1 - step_down } else { step_down };
            let overlaps = &mut *found.overlaps;
            let mut len = overlaps.len;
            for step_across in 0..across {
                let i = if descending[0] { across - 1 - step_across } else { step_across };
                let doubled = quadrants.cell(i, j);
                // A pixel that lies within one cell gives it a share of exactly 1.
                let weight = if N == 1 { recipe.weight.pick(one, doubled * to_fill) } else { doubled * to_weight };
                let weight =
                    if portions.is_some() { recipe.weight.pick(quadrants.share(i, j), weight) } else { weight };
                let mut keep = weight.simd_gt(noise);
                if overhangs {
                    let x = self.first[0] + i as i32 as f64;
                    let y = self.first[1] + j as i32 as f64;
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
                    let by_area = doubled * cover.pick(to_share, to_fill);
                    (if portions.is_some() { cover.pick(quadrants.share(i, j), by_area) } else { by_area })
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
