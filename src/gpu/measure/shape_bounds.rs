//! Bounds on the shapes of a block's pixels. They decide whether the device can measure the block, and with how many
//! bits of fixed point.

use fearless_simd::prelude::*;

use crate::geometry::plane::{Bounds, Point};
use crate::geometry::{Block, Lanes, LocalMap, lane_numbers};
use crate::size::Rect;

/// The most cells that a pixel may span, so that it fits the `WINDOW` of `shared/shapes.wgsl`.
const LONGEST_SIDE: f64 = 13.9;
/// An f32 area is off by 6e-8 of the box it is measured in. Where that box is more than this many times
/// the doubled area of a hemipixel, the error would show in a weight.
pub const MAX_SLENDERNESS: f64 = 32.0;
/// A pixel must be this many steps of the fixed point thick, for the rounding of its corners not to show.
pub const LEAST_STEPS: f64 = 262_144.0;
/// A map's non-linear remainder is worked out in f32, so it must not be more than this many pixels.
const MOST_STRAY: f64 = 4.0;

/// The fraction bits of a corner in `shared/outline.wgsl`.
pub const STEP_BITS: u32 = 29;
/// The most cells that a gathered pixel's box may hold, since one invocation visits them all.
pub const MOST_GATHERED_CELLS: f64 = 17_000.0;
/// The most cells that a slanting side of a gathered pixel may span, since its rounding grows with its length.
const MOST_GATHERED_SIDE: f64 = 128.0;

/// Whether a slanting pixel may be gathered. The rounding of its sides must be small beside a cell, and beside its own
/// thickness.
pub fn is_short_enough(longest_side: f64, thickness: f64) -> bool {
    longest_side <= MOST_GATHERED_SIDE * thickness.min(1.0)
}

#[derive(Clone, Copy)]
pub struct ShapeBounds {
    /// The box that holds all the pixels.
    pub reach: Bounds,
    /// No pixel spans more than this along either axis.
    sides: Point,
    /// Every corner of every pixel turns the same way, with at least this doubled area.
    least_turn: f64,
    largest_turn: f64,
    pub is_mirrored: bool,
    pub is_all_mapped: bool,
}

impl ShapeBounds {
    pub fn of_map(map: &LocalMap, pixels: Rect) -> Option<Self> {
        let half = [pixels.width(), pixels.height()].map(|side| side.div_ceil(2) as f64);
        let (stray, slope) = map.remainder_bounds(half)?;
        let along = |[x, y]: Point| [0, 1].map(|axis| map.across[axis].abs() * x + map.down[axis].abs() * y);
        let extent = along(half).map(|reach| reach + stray);
        let sides = along([1.0; 2]).map(|side| side + slope);
        let longest = sides[0].max(sides[1]);
        let turn = map.across[0] * map.down[1] - map.across[1] * map.down[0];
        let [low, high] = [-1.0, 1.0].map(|sign| [0, 1].map(|axis| map.image[axis] + sign * extent[axis]));
        let is_sound = stray <= MOST_STRAY * longest && low.iter().chain(&high).all(|bound| bound.is_finite());
        is_sound.then_some(Self {
            reach: Bounds { low, high },
            sides,
            least_turn: turn.abs() - 2.0 * slope * longest,
            largest_turn: turn.abs(),
            is_mirrored: turn < 0.0,
            is_all_mapped: true,
        })
    }

    /// Bounds the pixels of a block of mapped corners. Pixels with a corner that has no image are left out, as on the
    /// device. Unless `areas` is empty, the pixels' areas go into its first rows, which have the length `stride`.
    #[inline(always)]
    pub fn of_table<S: Simd>(simd: S, block: &Block, areas: &mut [f64], stride: usize) -> Self {
        let zero = S::f64s::splat(simd, 0.0);
        let mut reach = Lanes::empty(simd);
        let mut sides = [zero; 2];
        let mut least = zero + f64::INFINITY;
        let mut most = zero - f64::INFINITY;
        let mut unmapped = S::mask64s::splat(simd, false);
        let piece = block.pieces[0];
        for y in block.rect.rows() {
            for x in block.rect.columns().step_by(S::f64s::LEN) {
                let is_present = lane_numbers(simd).simd_lt(f64::from((block.rect.right - x) as i32));
                let [a, b, c, d] = Lanes::corners(simd, block, &piece, block.slot(x, y));
                let to_b = [b[0] - a[0], b[1] - a[1]];
                let to_c = [c[0] - a[0], c[1] - a[1]];
                let to_d = [d[0] - a[0], d[1] - a[1]];
                let at_a = to_b[0] * to_d[1] - to_b[1] * to_d[0];
                let at_b = to_b[0] * to_c[1] - to_b[1] * to_c[0];
                let at_d = to_c[0] * to_d[1] - to_c[1] * to_d[0];
                let at_c = at_b + at_d - at_a;
                if !areas.is_empty() {
                    let area = (at_b + at_d).abs() * 0.5;
                    let kept = &mut areas[(y - block.rect.top) * stride + x..];
                    match block.rect.right - x {
                        count if count < S::f64s::LEN => kept[..count].copy_from_slice(&area.as_slice()[..count]),
                        _ => area.store_slice(&mut kept[..S::f64s::LEN]),
                    }
                }
                let is_mapped = (((a[0] + a[1]) + (b[0] + b[1])) + ((c[0] + c[1]) + (d[0] + d[1]))).is_finite();
                let counts = is_mapped & is_present;
                unmapped |= is_present & !is_mapped;
                least = counts.select(least.min(at_a.min(at_b).min(at_c.min(at_d))), least);
                most = counts.select(most.max(at_a.max(at_b).max(at_c.max(at_d))), most);
                for axis in 0..2 {
                    let low = a[axis].min(b[axis]).min(c[axis].min(d[axis]));
                    let high = a[axis].max(b[axis]).max(c[axis].max(d[axis]));
                    reach.low[axis] = counts.select(reach.low[axis].min(low), reach.low[axis]);
                    reach.high[axis] = counts.select(reach.high[axis].max(high), reach.high[axis]);
                    sides[axis] = counts.select(sides[axis].max(high - low), sides[axis]);
                }
            }
        }
        let least = least.reduce_min();
        let most = most.reduce_max();
        Self {
            reach: Bounds {
                low: [reach.low[0].reduce_min(), reach.low[1].reduce_min()],
                high: [reach.high[0].reduce_max(), reach.high[1].reduce_max()],
            },
            sides: [sides[0].reduce_max(), sides[1].reduce_max()],
            least_turn: least.max(-most),
            largest_turn: most.max(-least),
            is_mirrored: most < 0.0,
            is_all_mapped: unmapped.to_bitmask() == 0,
        }
    }

    pub fn longest_side(&self) -> f64 {
        self.sides[0].max(self.sides[1])
    }

    /// Whether the pixels are so alike that a drop which lies across four of them is convex too.
    pub fn is_smooth(&self) -> bool {
        self.largest_turn <= 2.0 * self.least_turn
    }

    /// The anchor cell and the fraction bits for the corners' fixed point, or `None` if the device cannot measure these
    /// pixels accurately. `drop` is the fraction of each side that a pixel keeps.
    pub fn fixed_point(&self, drop: Point) -> Option<(Point, u32)> {
        self.anchor_and_bits().filter(|(_, bits)| self.longest_side() <= LONGEST_SIDE && self.is_resolved(drop, *bits))
    }

    /// [`fixed_point`](Self::fixed_point) for pixels that are gathered, from corners that have all of [`STEP_BITS`].
    pub fn fine_fixed_point(&self) -> Option<(Point, u32)> {
        let longest = self.longest_side();
        let fits =
            is_short_enough(longest, self.least_turn / longest) && self.window_cells([1.0; 2]) <= MOST_GATHERED_CELLS;
        self.anchor_and_bits().filter(|_| fits && self.is_resolved([1.0; 2], STEP_BITS))
    }

    fn anchor_and_bits(&self) -> Option<(Point, u32)> {
        let anchor = self.reach.centre().map(f64::round);
        let extent = self.reach.relative_to(anchor).magnitude() + 1.0;
        Some((anchor, 30 - (extent as u32).checked_ilog2()?.checked_add(1).filter(|whole| *whole < 16)?))
    }

    /// Whether the pixels are thick enough for f32 areas, and for corners with this many fraction bits.
    fn is_resolved(&self, drop: Point, bits: u32) -> bool {
        let longest = self.longest_side();
        let narrow = drop[0].min(drop[1]);
        let wide = drop[0].max(drop[1]);
        longest * (longest * wide).min(1.0) <= MAX_SLENDERNESS * self.least_turn * narrow
            && self.least_turn * narrow / longest * f64::from(1u32 << bits) >= LEAST_STEPS
    }

    /// A convex shape dropped at random meets area + width + height + 1 cells, on average.
    pub fn overlaps_per_pixel(&self, drop: Point) -> f64 {
        self.largest_turn * drop[0] * drop[1] + (self.sides[0] + self.sides[1]) * drop[0].max(drop[1]) + 1.0
    }

    /// An estimate of the cells that one pixel's bounding box meets.
    pub fn window_cells(&self, drop: Point) -> f64 {
        self.sides.iter().map(|side| side * drop[0].max(drop[1]) + 1.0).product()
    }

    /// An estimate of the overlaps of one pixel's two hemipixels together.
    pub fn triplets_per_pixel(&self, drop: Point) -> f64 {
        2.0 * self.overlaps_per_pixel(drop) - self.largest_turn * drop[0] * drop[1]
    }
}
