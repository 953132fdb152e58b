//! Measuring an octet in f64: pixels of any number of pieces, on any lattice, each in a SIMD lane.

use fearless_simd::{f64x8, i32x8, prelude::*};

use super::cells::Uneven;
use super::quadrants::{Side, kept};
use super::small::{Located, SMALL_SPAN};
use super::tables::{Room, Tables};
use super::terms::{MAX_BACKWARD_SPAN, MAX_FORWARD_SPAN};
use super::windows::{MAX_SPAN, OCTET, Shape, Windows, all_tables, flat_tables};
use crate::Profile;
use crate::cpu::profile::SLENDER;
use crate::geometry::plane::Bounds;
use crate::geometry::{Block, Lanes, Lattice, Portion, Sharing, lane_numbers, redrawn_mask};
use crate::matrix::{Measure, Recipe};

/// Rounding in a cell's doubled area, relative to the pixel's box: sixteen terms, none larger than the box.
pub const NOISE: f64 = 32.0 * f64::EPSILON;
/// Adding this leaves a whole number, of either sign, in the low bits of an f64.
const TO_INTEGER: f64 = 1.5 * (1u64 << 52) as f64;
/// The most vectors that an octet takes.
const VECTORS: usize = OCTET / 2;

/// Measures the octets of one block.
pub struct Wide<'a, S: Simd> {
    simd: S,
    block: &'a Block,
    lattice: &'a Lattice,
    recipe: Recipe,
    /// The cells that are wanted.
    bounds: Bounds,
    /// Whether the tables of a profile's terms are wanted and, if so, whether the cells are the pixels that have it.
    cells_have_profile: Option<bool>,
    room: Option<Box<Room<S>>>,
    located: Located<f64>,
    /// The windows of each vector, on an uneven lattice.
    uneven: Vec<Uneven<S>>,
}

/// The pixels in consecutive slots of a row.
#[derive(Clone, Copy)]
struct PixelVector<S: Simd> {
    slot: usize,
    lanes: Lanes<S>,
    doubled: S::f64s,
    /// The cell at which each window begins.
    first: [S::f64s; 2],
    /// The lanes whose pixels may reach the wanted cells.
    near: S::mask64s,
    /// The lanes whose pixels a window can measure. The window's size affects rounding, so lanes that are not near count
    /// towards that size, which keeps results independent of tiling.
    plain: S::mask64s,
    /// The lanes whose pixels are convex, and not slender.
    fair: S::mask64s,
}

impl<'a, S: Simd> Wide<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, block: &'a Block, lattice: &'a Lattice, recipe: Recipe, wanted: &super::Wanted) -> Self {
        let are_whole = block.pieces.len() == 1 && recipe.sharing == Sharing::ByArea && lattice.is_even();
        let uneven = if lattice.is_even() { Vec::new() } else { vec![Uneven::new(simd); OCTET / S::f64s::LEN] };
        Self {
            simd,
            block,
            lattice,
            recipe,
            bounds: lattice.bounds_of(wanted.cells),
            cells_have_profile: (wanted.profile != Profile::Flat && are_whole).then_some(wanted.is_backward),
            room: None,
            located: bytemuck::Zeroable::zeroed(),
            uneven,
        }
    }

    /// Measures the `count` pixels from column `x` on. Returns a bit for each one that needs the scanline.
    #[inline(always)]
    pub fn measure(&mut self, x: usize, count: usize, windows: &mut Windows<f64>) -> u64 {
        let Self { simd, block, recipe, .. } = *self;
        let (zero, none) = (S::f64s::splat(simd, 0.0), S::mask64s::splat(simd, false));
        let lanes = Lanes::empty(simd);
        let blank =
            PixelVector { slot: 0, lanes, doubled: zero, first: [zero; 2], near: none, plain: none, fair: none };
        let mut vectors = [blank; VECTORS];
        let vectors = &mut vectors[..OCTET / S::f64s::LEN];
        let slot = block.slot(x, windows.y);
        // The usual case gets its own copy, free of the loops over pieces.
        let (size, is_usual) = match block.pieces[..] {
            [piece] if recipe.sharing == Sharing::ByArea => {
                (self.locate(slot, count, &[piece], Sharing::ByArea, vectors), true)
            }
            _ => (self.locate(slot, count, &block.pieces, recipe.sharing, vectors), false),
        };
        let Some(mut size) = size else { return 0 };

        let (mut left_over, mut is_active, mut are_fair) = (0, false, true);
        for (vector, first_lane) in vectors.iter().zip((0..).step_by(S::f64s::LEN)) {
            left_over |= (vector.near & !vector.plain).to_bitmask() << first_lane;
            is_active |= (vector.near & vector.plain).any_true();
            are_fair &= !(vector.plain & !vector.fair).any_true();
        }
        if !is_active {
            return left_over;
        }
        let longest = size[0].max(size[1]);
        let has_terms = self
            .cells_have_profile
            .is_some_and(|backward| are_fair && longest <= if backward { MAX_BACKWARD_SPAN } else { MAX_FORWARD_SPAN });
        let is_small = is_usual && longest <= SMALL_SPAN && !has_terms;
        size = if is_small && longest == 1 { size } else { [size[0].max(2), size[1].max(2)] };

        let (tables, extent) = (all_tables(recipe, has_terms), windows.extent());
        let places = windows.room(tables * size[0] * size[1]);
        let mut first = [[0.0; OCTET]; 2];
        for (number, vector) in vectors.iter().enumerate() {
            let first_lane = number * S::f64s::LEN;
            self.fill(number, vector, is_small, has_terms, &mut Tables { simd, places, first_lane, size });
            for (axis, first) in first.iter_mut().enumerate() {
                let own = kept(vector.near & vector.plain, vector.first[axis] - extent.origin[axis] as f64);
                own.store_slice(&mut first[first_lane..][..S::f64s::LEN]);
            }
        }
        if is_small && longest > 1 {
            self.located.fill(simd, size, false, places);
        }
        for (number, cells) in self.uneven.iter().enumerate() {
            fill_uneven(cells, recipe, &mut Tables { simd, places, first_lane: number * S::f64s::LEN, size });
        }
        let first =
            [whole_numbers(f64x8::from_slice(simd, &first[0])), whole_numbers(f64x8::from_slice(simd, &first[1]))];
        windows.push(Shape { x, first, size, tables, has_terms }, [1.0; OCTET]);
        left_over
    }

    /// Finds the windows of an octet, and returns their size. Returns `None` if no pixel is near.
    #[inline(always)]
    fn locate(
        &mut self,
        first_slot: usize,
        count: usize,
        pieces: &[[usize; 4]],
        sharing: Sharing,
        vectors: &mut [PixelVector<S>],
    ) -> Option<[usize; 2]> {
        let Self { simd, block, .. } = *self;
        let mut is_near = false;
        for (number, vector) in vectors.iter_mut().enumerate() {
            vector.slot = first_slot + number * S::f64s::LEN;
            vector.lanes = Lanes::new(simd, block, pieces, vector.slot);
            let present = lane_numbers(simd).simd_lt((count as i32 - (number * S::f64s::LEN) as i32) as f64);
            let redrawn = redrawn_mask(simd, block, vector.slot);
            (vector.near, vector.plain) = (present & (vector.lanes.touch(self.bounds) | redrawn), present & !redrawn);
            is_near |= vector.near.any_true();
        }
        if !is_near {
            return None;
        }
        let mut size = [1; 2];
        let mut spans = [S::f64s::splat(simd, 0.0); 2];
        for (number, vector) in vectors.iter_mut().enumerate() {
            let Lanes { low, high } = vector.lanes;
            let areas = vector.lanes.areas(simd, block, pieces, vector.slot);
            vector.doubled = areas.doubled;
            vector.plain &= areas.plain_when_shared(simd, block, vector.slot, sharing);
            if self.cells_have_profile.is_some() {
                let pixel_box = (high[0] - low[0]) * (high[1] - low[1]);
                vector.fair = areas.convex & areas.doubled.abs().simd_gt(pixel_box * (4.0 * SLENDER));
            }
            if let Some(cells) = self.uneven.get_mut(number) {
                vector.plain = cells.find(&vector.lanes, vector.plain, self.lattice);
                (vector.first, size) = (cells.first, [size[0].max(cells.size[0]), size[1].max(cells.size[1])]);
                continue;
            }
            vector.first = [low[0].floor(), low[1].floor()];
            let own = [high[0] - vector.first[0], high[1] - vector.first[1]];
            vector.plain &= own[0].max(own[1]).simd_le(MAX_SPAN as f64);
            spans = [spans[0].max(kept(vector.plain, own[0])), spans[1].max(kept(vector.plain, own[1]))];
        }
        for (size, span) in size.iter_mut().zip(spans) {
            *size = (span.ceil().reduce_max() as i32 as usize).clamp(*size, MAX_SPAN);
        }
        Some(size)
    }

    #[inline(always)]
    fn fill(
        &mut self,
        number: usize,
        vector: &PixelVector<S>,
        is_small: bool,
        has_terms: bool,
        tables: &mut Tables<'_, S>,
    ) {
        let Self { simd, block, recipe, .. } = *self;
        let &PixelVector { slot, lanes: Lanes { low, high }, doubled, first, .. } = vector;
        let zero = S::f64s::splat(simd, 0.0);
        let active = vector.near & vector.plain;
        let (to_share, to_fill) = ((zero + 1.0) / doubled, (zero + 0.5).copysign(doubled));
        let measures = [recipe.weight, recipe.cover.unwrap_or(recipe.weight)];
        let factors = [measures[0].pick(to_share, to_fill), measures[1].pick(to_share, to_fill)];
        let count = flat_tables(recipe);
        // The error in a weight that follows from rounding in a piece's area, if that has a factor of 1.
        let rounding = active.select((high[0] - low[0]) * (high[1] - low[1]) * NOISE, zero + f64::INFINITY);
        let noise = rounding * factors[0].abs();

        let uneven = self.uneven.get(number);
        macro_rules! line {
            ($axis:expr, $index:expr) => {
                match uneven {
                    Some(cells) => cells.far_line($axis, $index),
                    None => first[$axis] + ($index + 1) as i32 as f64,
                }
                .min(high[$axis])
            };
        }
        if is_small {
            let lanes = tables.first_lane..tables.first_lane + S::f64s::LEN;
            let (corners, located) = (Lanes::corners(simd, block, &block.pieces[0], slot), &mut self.located);
            for axis in 0..2 {
                for (corner, places) in corners.iter().zip(&mut located.corners) {
                    corner[axis].store_slice(&mut places[axis].0[lanes.clone()]);
                }
                for index in 0..SMALL_SPAN - 1 {
                    line!(axis, index).store_slice(&mut located.lines[axis][index].0[lanes.clone()]);
                }
            }
            noise.store_slice(&mut located.noise.0[lanes.clone()]);
            for (table, measure) in measures[..count].iter().enumerate() {
                kept(active, factors[table]).store_slice(&mut located.factors[table].0[lanes.clone()]);
                // A pixel that lies within one cell gives it a share of exactly 1.
                if tables.len() == 1 {
                    tables.set(table, kept(active, measure.pick(zero + 1.0, doubled * to_fill)));
                }
            }
        } else {
            let room = Room::get(simd, &mut self.room);
            for axis in 0..2 {
                for index in 0..tables.size[axis] - 1 {
                    room.lines[axis][index] = line!(axis, index);
                }
            }
            if has_terms {
                let corners = Lanes::corners(simd, block, &block.pieces[0], slot);
                let cells = (self.cells_have_profile == Some(true)).then_some(first);
                tables.fill_with_terms((corners, cells), (&factors[..count], noise), room);
            } else {
                let gain = enter_pieces(block, slot, recipe, factors, tables, room);
                tables.finish(count, rounding * gain);
            }
        }
    }
}

/// Turns areas into fractions of their cells, in the table of fills if there is one.
#[inline(always)]
fn fill_uneven<S: Simd>(cells: &Uneven<S>, recipe: Recipe, tables: &mut Tables<'_, S>) {
    let Some(table) = [Some(recipe.weight), recipe.cover].iter().position(|own| *own == Some(Measure::Fill)) else {
        return;
    };
    let [across, down] = tables.size;
    for j in 0..down {
        for i in 0..across {
            let place = (table * down + j) * across + i;
            tables.set(place, kept(tables.get(place).simd_gt(0.0), tables.get(place) / cells.area(i, j)));
        }
    }
}

/// Enters the quadrants of each piece, or of each portion if shares go by those. Returns the sum of their factors in
/// the weights.
#[inline(always)]
fn enter_pieces<S: Simd>(
    block: &Block,
    slot: usize,
    recipe: Recipe,
    mut factors: [S::f64s; 2],
    tables: &mut Tables<'_, S>,
    room: &mut Room<S>,
) -> S::f64s {
    let measures = [Some(recipe.weight), recipe.cover];
    let shares = measures.iter().position(|measure| *measure == Some(Measure::Share));
    let by_portion = shares.filter(|_| recipe.sharing != Sharing::ByArea);
    let sharing = if by_portion.is_some() { recipe.sharing } else { Sharing::ByArea };
    let mut gain = S::f64s::splat(tables.simd, 0.0);
    for index in 0..Portion::<S>::count(block, sharing) {
        let Portion { corners, doubled, fraction } = Portion::load(tables.simd, block, slot, sharing, index);
        if let Some(table) = by_portion {
            factors[table] = kept(fraction.simd_gt(0.0), fraction / doubled);
        }
        tables.enter(&Side::around(corners), &factors[..flat_tables(recipe)], index == 0, room);
        gain += factors[0].abs();
    }
    gain
}

/// Eight whole numbers that fit in 32 bits.
#[inline(always)]
pub fn whole_numbers<S: Simd>(numbers: f64x8<S>) -> i32x8<S> {
    let (low, high) = (numbers + TO_INTEGER).to_bits().split();
    low.narrow(high).bitcast()
}
