//! The SIMD path: one pixel per lane, all lanes over windows of the same size.

use fearless_simd::prelude::*;

use super::cells::{Cells, Even, MAX_SPAN, Uneven};
use super::quadrants::Quadrants;
use crate::Result;
use crate::geometry::plane::Bounds;
use crate::geometry::{Block, Lanes, Lattice, Portion, Sharing, lane_numbers, redrawn_mask, set_bits};
use crate::matrix::Measure;
use crate::matrix::{Collector, Overlaps};

/// Rounding in a cell's doubled area, relative to the pixel's box: sixteen terms, none larger than the box.
const NOISE: f64 = 32.0 * f64::EPSILON;
/// Adding this leaves a whole number, of either sign, in the low bits of an f64.
const TO_INTEGER: f64 = 1.5 * (1u64 << 52) as f64;

type LargeQuadrants<S> = Quadrants<S, MAX_SPAN, MAX_SPAN>;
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
    let mut large = None;
    for row in PixelRow::all(block, lattice, found) {
        // The usual case gets its own copy of the loop, free of the loop over pieces.
        match block.pieces[..] {
            [piece] if found.recipe.sharing == Sharing::ByArea => {
                row.measure::<S, true>(simd, &[piece], &mut large, found, scan)?
            }
            _ => row.measure::<S, false>(simd, &block.pieces, &mut large, found, scan)?,
        }
    }
    Ok(())
}

/// [`measure`] on a lattice whose lines have to be looked up.
#[inline(always)]
pub fn measure_uneven<S: Simd>(
    simd: S,
    block: &Block,
    lattice: &Lattice,
    found: &mut Collector<'_>,
    scan: &mut Scan<'_>,
) -> Result<()> {
    let mut large = None;
    let mut cells = Uneven::new(simd);
    let sharing = found.recipe.sharing;
    for row in PixelRow::all(block, lattice, found) {
        for x in (row.wanted[0]..row.wanted[1]).step_by(S::f64s::LEN) {
            let Some(vector) = row.vector(simd, x, &block.pieces, sharing, found) else { continue };
            let (size, small) = cells.find(&vector.lanes, vector.plain, 2, lattice);
            let window = CellWindows { row, pieces: &block.pieces, vector, cells: &cells, active: small & vector.near };
            if window.active.any_true() {
                match size {
                    [2, 2] if sharing == Sharing::ByArea => {
                        window.measure([2, 2], &mut Quadrants::<S, 2>::new(simd), None, found)
                    }
                    _ => window.measure_large(size, &mut large, sharing, found),
                }
            }
            set_bits((vector.near & !small).to_bitmask()).try_for_each(|lane| scan(x + lane, row.y, found))?;
        }
    }
    Ok(())
}

#[derive(Clone, Copy)]
struct PixelRow<'a> {
    block: &'a Block,
    y: usize,
    wanted: [usize; 2],
    tile: Bounds,
    /// Visiting cells against the direction in which the row of pixels advances lists each cell's
    /// pixels in increasing order, which saves sorting the matrix's rows.
    descending: [bool; 2],
}

/// The pixels in consecutive slots of a row.
#[derive(Clone, Copy)]
struct PixelVector<S: Simd> {
    slot: usize,
    /// The index of the first lane's pixel.
    pixel: usize,
    lanes: Lanes<S>,
    doubled: S::f64s,
    /// The lanes whose pixels may reach the tile.
    near: S::mask64s,
    /// The lanes whose pixels a window can measure, if they are small enough. The window's size affects rounding, so
    /// lanes outside the tile count towards that size, which keeps results independent of tiling.
    plain: S::mask64s,
}

impl<'a> PixelRow<'a> {
    #[inline(always)]
    fn all(block: &'a Block, lattice: &Lattice, found: &Collector<'_>) -> impl Iterator<Item = Self> + use<'a> {
        let [start, next, ..] = block.quad(0, 0);
        let tile = lattice.bounds_of(found.cells);
        let descending = [next[0] > start[0], next[1] > start[1]];
        let wanted = block.rect.intersection(found.pixels);
        wanted.rows().map(move |y| PixelRow { block, y, wanted: [wanted.left, wanted.right], tile, descending })
    }

    /// The vector of pixels from `x` on, or `None` if none of them is near the tile.
    #[inline(always)]
    fn vector<S: Simd>(
        self,
        simd: S,
        x: usize,
        pieces: &[[usize; 4]],
        sharing: Sharing,
        found: &Collector<'_>,
    ) -> Option<PixelVector<S>> {
        let Self { block, y, wanted: [_, right], tile, .. } = self;
        let slot = block.slot(x, y);
        let present = lane_numbers(simd).simd_lt((right - x) as i32 as f64);
        let lanes = Lanes::new(simd, block, pieces, slot);
        let redrawn = redrawn_mask(simd, block, slot);
        let near = present & (lanes.touch(tile) | redrawn);
        if !near.any_true() {
            return None;
        }
        let areas = lanes.areas(simd, block, pieces, slot);
        let plain = present & !redrawn & areas.plain_when_shared(simd, block, slot, sharing);
        Some(PixelVector { slot, pixel: found.pixels.index(x, y), lanes, doubled: areas.doubled, near, plain })
    }

    #[inline(always)]
    fn measure<S: Simd, const IS_USUAL: bool>(
        self,
        simd: S,
        pieces: &[[usize; 4]],
        large: &mut Option<Box<LargeQuadrants<S>>>,
        found: &mut Collector<'_>,
        scan: &mut Scan<'_>,
    ) -> Result<()> {
        let [left, right] = self.wanted;
        let sharing = if IS_USUAL { Sharing::ByArea } else { found.recipe.sharing };
        for x in (0..(right - left).div_ceil(S::f64s::LEN)).map(|step| left + step * S::f64s::LEN) {
            let Some(vector) = self.vector(simd, x, pieces, sharing, found) else { continue };
            let Lanes { low, high } = vector.lanes;
            let first = [low[0].floor(), low[1].floor()];
            let spans = [high[0] - first[0], high[1] - first[1]];
            let span = spans[0].max(spans[1]);
            let small = vector.plain & span.simd_le(MAX_SPAN as f64);
            let window = CellWindows { row: self, pieces, vector, cells: Even(first), active: small & vector.near };
            if window.active.any_true() {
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
                    window.measure_large([across, down], large, sharing, found);
                }
            }
            for lane in set_bits((vector.near & !small).to_bitmask()) {
                scan(x + lane, self.y, found)?;
            }
        }
        Ok(())
    }
}

/// One vector of pixels, each over its own window of cells.
struct CellWindows<'a, S: Simd, C> {
    row: PixelRow<'a>,
    pieces: &'a [[usize; 4]],
    vector: PixelVector<S>,
    cells: C,
    active: S::mask64s,
}

impl<S: Simd, C: Cells<S>> CellWindows<'_, S, C> {
    #[inline(always)]
    fn measure_large(
        &self,
        size: [usize; 2],
        room: &mut Option<Box<LargeQuadrants<S>>>,
        sharing: Sharing,
        found: &mut Collector<'_>,
    ) {
        let quadrants = room.get_or_insert_with(|| Box::new(Quadrants::new(self.vector.doubled.token())));
        match sharing != Sharing::ByArea && found.recipe.needs(Measure::Share) {
            true => self.measure(size, quadrants, Some(sharing), found),
            false => self.measure(size, quadrants, None, found),
        }
    }

    /// Lists the overlaps of the active lanes. Without `portions`, shares go by area.
    #[inline(always)]
    fn measure<const N: usize, const EXTRA: usize>(
        &self,
        size: [usize; 2],
        quadrants: &mut Quadrants<S, N, EXTRA>,
        portions: Option<Sharing>,
        found: &mut Collector<'_>,
    ) {
        let [across, down] = size;
        let PixelRow { block, tile, descending, .. } = self.row;
        let simd = self.vector.doubled.token();
        let zero = S::f64s::splat(simd, 0.0);
        let one = S::f64s::splat(simd, 1.0);
        let to_share = one / self.vector.doubled;
        let to_fill = S::f64s::splat(simd, 0.5).copysign(self.vector.doubled);
        let to_weight = found.recipe.weight.pick(to_share, to_fill);
        // The error in a weight that follows from one unit of rounding in each piece's area.
        let mut gain = to_weight.abs() * self.pieces.len() as f64;
        if let Some(sharing) = portions {
            let mut densities = zero;
            for index in 0..Portion::<S>::count(block, sharing) {
                let Portion { corners, doubled, fraction } =
                    Portion::load(simd, block, self.vector.slot, sharing, index);
                let density = fraction.simd_gt(zero).select(fraction / doubled, zero);
                quadrants.add(corners, &self.vector.lanes, self.cells, size, index == 0, Some(density));
                densities += density.abs();
            }
            gain = found.recipe.weight.pick(densities, gain);
        } else {
            for (index, piece) in self.pieces.iter().enumerate().filter(|_| N > 1) {
                let corners = Lanes::corners(simd, block, piece, self.vector.slot);
                quadrants.add(corners, &self.vector.lanes, self.cells, size, index == 0, None);
            }
        }
        quadrants.close(size, self.vector.doubled, portions.is_some());

        let width = self.vector.lanes.high[0] - self.vector.lanes.low[0];
        let height = self.vector.lanes.high[1] - self.vector.lanes.low[1];
        let noise = width * height * gain * NOISE;
        let noise = self.active.select(noise, S::f64s::splat(simd, f64::INFINITY));

        let stride = found.cells.width();
        let first = self.cells.first();
        let [left, top, right, bottom] =
            [found.cells.left, found.cells.top, found.cells.right, found.cells.bottom].map(|side| side as i32 as f64);
        let cell = (first[1] - top).mul_add(stride as i32 as f64, first[0] + (TO_INTEGER - left));
        let pixel =
            (lane_numbers(simd) + TO_INTEGER).to_bits() + (self.vector.pixel as u64).wrapping_sub(TO_INTEGER.to_bits());
        let keys = ((cell.to_bits() - TO_INTEGER.to_bits()) << found.cell_shift) + (pixel << found.pixel_shift);
        let overhangs = (self.active & !self.vector.lanes.within(tile)).any_true();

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
                    let x = first[0] + i as i32 as f64;
                    let y = first[1] + j as i32 as f64;
                    keep &= x.simd_ge(left) & x.simd_lt(right) & y.simd_ge(top) & y.simd_lt(bottom);
                }
                let weight = if recipe.weight == Measure::Fill { self.cells.fraction(weight, i, j) } else { weight };
                let room = Overlaps::room(len, S::f64s::LEN);
                (keys + (((j * stride + i) as u64) << cell_shift))
                    .compress(keep)
                    .store_slice(&mut overlaps.keys[room.clone()]);
                weight.compress(keep).store_slice(&mut overlaps.weights[room.clone()]);
                if let Some(cover) = recipe.cover {
                    let by_area = cover.pick(doubled * to_share, self.cells.fraction(doubled * to_fill, i, j));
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
