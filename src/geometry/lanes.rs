//! The bounding boxes, areas and shapes of neighbouring pixels, one in each SIMD lane.

use fearless_simd::prelude::*;

use super::pixel::{CORNER_ROUNDING, THIN};
use super::plane::Bounds;
use super::{Block, Sharing};

/// Pixels larger than this are left to the scalar code, which checks them against the limits.
const MAX_PLAIN_AREA: f64 = 1e30;

/// The bounding boxes of the pixels in consecutive slots. An unmapped pixel's box is arbitrary.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd> {
    pub low: [S::f64s; 2],
    pub high: [S::f64s; 2],
}

/// The areas of a vector of pixels, and which of the pixels the SIMD code can measure.
pub struct Areas<S: Simd> {
    /// Twice the signed area.
    pub doubled: S::f64s,
    /// The pixels that have an image, keep one orientation throughout, and are neither thin nor near collapse.
    pub plain: S::mask64s,
    /// The convex pixels. A pixel of several pieces counts as convex.
    pub convex: S::mask64s,
    /// The least doubled area that counts as plain.
    least_plain: S::f64s,
}

/// One piece or triangle of each pixel in a vector, for the ways of sharing that go by portion.
pub struct Portion<S: Simd> {
    /// The four corners; a triangle repeats its last one.
    pub corners: [[S::f64s; 2]; 4],
    /// Twice the portion's signed area.
    pub doubled: S::f64s,
    /// The fraction of its pixel that the portion carries.
    pub fraction: S::f64s,
}

impl<S: Simd> Portion<S> {
    #[inline(always)]
    pub fn count(block: &Block, sharing: Sharing) -> usize {
        block.pieces.len() * if sharing == Sharing::ByTriangle { 2 } else { 1 }
    }

    #[inline(always)]
    pub fn load(simd: S, block: &Block, slot: usize, sharing: Sharing, index: usize) -> Self {
        let piece = if sharing == Sharing::ByTriangle { index / 2 } else { index };
        let [a, b, c, d] = Lanes::corners(simd, block, &block.pieces[piece], slot);
        let mut halves = [S::f64s::splat(simd, 0.5 / block.pieces.len() as f64); 2];
        for (half, fraction) in halves.iter_mut().enumerate() {
            if let Some(portions) = block.portions(piece, half, slot) {
                *fraction = S::f64s::from_slice(simd, &portions[..S::f64s::LEN]);
            }
        }
        let (corners @ [a, b, c, d], fraction) = match (sharing, index % 2) {
            (Sharing::ByTriangle, 0) => ([a, b, c, c], halves[0]),
            (Sharing::ByTriangle, _) => ([a, c, d, d], halves[1]),
            _ => ([a, b, c, d], halves[0] + halves[1]),
        };
        Self { corners, doubled: (c[0] - a[0]) * (d[1] - b[1]) - (c[1] - a[1]) * (d[0] - b[0]), fraction }
    }
}

impl<S: Simd> Areas<S> {
    /// The pixels that are plain, and none of whose portions is near collapse by itself.
    #[inline(always)]
    pub fn plain_when_shared(&self, simd: S, block: &Block, slot: usize, sharing: Sharing) -> S::mask64s {
        let mut plain = self.plain;
        if sharing != Sharing::ByArea {
            for index in 0..Portion::<S>::count(block, sharing) {
                let Portion { doubled, fraction, .. } = Portion::load(simd, block, slot, sharing, index);
                plain &= doubled.abs().simd_ge(self.least_plain * fraction * 2.0);
            }
        }
        plain
    }
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn corners(simd: S, block: &Block, piece: &[usize; 4], slot: usize) -> [[S::f64s; 2]; 4] {
        let mut corners = [[S::f64s::splat(simd, 0.0); 2]; 4];
        for (corner, offset) in corners.iter_mut().zip(piece) {
            let lanes = offset + slot..offset + slot + S::f64s::LEN;
            *corner = [S::f64s::from_slice(simd, &block.x[lanes.clone()]), S::f64s::from_slice(simd, &block.y[lanes])];
        }
        corners
    }

    #[inline(always)]
    pub fn empty(simd: S) -> Self {
        Self { low: [S::f64s::splat(simd, f64::INFINITY); 2], high: [S::f64s::splat(simd, f64::NEG_INFINITY); 2] }
    }

    #[inline(always)]
    pub fn new(simd: S, block: &Block, pieces: &[[usize; 4]], slot: usize) -> Self {
        let mut lanes = Self::empty(simd);
        for (index, piece) in pieces.iter().enumerate() {
            let [a, b, c, d] = Self::corners(simd, block, piece, slot);
            for axis in 0..2 {
                let low = a[axis].min(b[axis]).min(c[axis].min(d[axis]));
                let high = a[axis].max(b[axis]).max(c[axis].max(d[axis]));
                lanes.low[axis] = if index == 0 { low } else { low.min(lanes.low[axis]) };
                lanes.high[axis] = if index == 0 { high } else { high.max(lanes.high[axis]) };
            }
        }
        lanes
    }

    #[inline(always)]
    pub fn areas(&self, simd: S, block: &Block, pieces: &[[usize; 4]], slot: usize) -> Areas<S> {
        let zero = S::f64s::splat(simd, 0.0);
        let mut doubled = zero;
        let mut least = zero;
        let mut most = zero;
        let mut convex = S::mask64s::splat(simd, true);
        for piece in pieces {
            let [a, b, c, d] = Self::corners(simd, block, piece, slot);
            let bx = b[0] - a[0];
            let by = b[1] - a[1];
            let cx = c[0] - a[0];
            let cy = c[1] - a[1];
            let (dx, dy) = (d[0] - a[0], d[1] - a[1]);
            let (first, second) = (bx * cy - by * cx, cx * dy - cy * dx);
            doubled += first + second;
            least = least.min(first.min(second));
            most = most.max(first.max(second));
            if pieces.len() == 1 {
                let across_other_diagonal = bx * dy - by * dx;
                convex = (across_other_diagonal * (doubled - across_other_diagonal)).simd_ge(zero);
            }
        }
        let width = self.high[0] - self.low[0];
        let height = self.high[1] - self.low[1];
        // Rounding grows with the corners' magnitude. `low` stands for them all, with a factor of 64 to spare.
        let collapse = (self.low[0].abs() + self.low[1].abs()) * (width + height) * (64.0 * CORNER_ROUNDING);
        let smallest = (width * height * (2.0 * THIN)).max(collapse);
        let plain = (least.simd_ge(zero) | most.simd_le(zero))
            & doubled.abs().simd_gt(smallest)
            & doubled.abs().simd_lt(MAX_PLAIN_AREA);
        Areas { doubled, plain, convex, least_plain: smallest }
    }

    /// The box around all the lanes' boxes.
    #[inline(always)]
    pub fn bounds(&self) -> Bounds {
        let Self { low, high } = self;
        Bounds { low: [low[0].reduce_min(), low[1].reduce_min()], high: [high[0].reduce_max(), high[1].reduce_max()] }
    }

    /// Lanes whose box meets `bounds`, even if only along its border.
    #[inline(always)]
    pub fn touch(&self, bounds: Bounds) -> S::mask64s {
        self.high[0].simd_ge(bounds.low[0])
            & self.high[1].simd_ge(bounds.low[1])
            & self.low[0].simd_le(bounds.high[0])
            & self.low[1].simd_le(bounds.high[1])
    }

    #[inline(always)]
    pub fn within(&self, bounds: Bounds) -> S::mask64s {
        self.low[0].simd_ge(bounds.low[0])
            & self.low[1].simd_ge(bounds.low[1])
            & self.high[0].simd_le(bounds.high[0])
            & self.high[1].simd_le(bounds.high[1])
    }
}

/// The lanes whose pixels are redrawn. Their corners say nothing of where they reach.
#[inline(always)]
pub fn redrawn_mask<S: Simd>(simd: S, block: &Block, slot: usize) -> S::mask64s {
    S::mask64s::from_bitmask(simd, block.redrawn_lanes(slot, S::f64s::LEN))
}

/// Each lane's own number: 0, 1, 2 and so on.
#[inline(always)]
pub fn lane_numbers<S: Simd>(simd: S) -> S::f64s {
    S::f64s::from_slice(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0][..S::f64s::LEN])
}

/// The positions of the ones in `bits`, lowest first.
#[inline(always)]
pub fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        position
    })
}
