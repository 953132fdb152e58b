//! Sizing up one SIMD vector of neighbouring pixels.

use fearless_simd::prelude::*;

use super::Block;
use super::pixel::{CORNER_ROUNDING, THIN};
use super::plane::Bounds;

/// Pixels larger than this are left to the scalar code, which checks them against the limits.
const MAX_PLAIN_AREA: f64 = 1e30;

/// The bounding boxes of the pixels in consecutive slots. Those of unmapped pixels are arbitrary.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd> {
    pub low: [S::f64s; 2],
    pub high: [S::f64s; 2],
}

/// What the areas of a vector of pixels say about them.
pub struct Areas<S: Simd> {
    /// Twice the signed area.
    pub doubled: S::f64s,
    /// Mapped, of one orientation throughout, and neither thin nor near collapse.
    pub plain: S::mask64s,
    /// A pixel of several pieces counts as convex.
    pub convex: S::mask64s,
    /// For a pixel of one piece, twice the signed area of its first triangle...
    pub first_half: S::f64s,
    /// ...and whether each triangle would count as plain by itself.
    pub halves_are_plain: S::mask64s,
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
        let (mut doubled, mut first_half, mut least, mut most) = (zero, zero, zero, zero);
        let mut convex = S::mask64s::splat(simd, true);
        for piece in pieces {
            let [a, b, c, d] = Self::corners(simd, block, piece, slot);
            let (bx, by, cx, cy) = (b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1]);
            let (dx, dy) = (d[0] - a[0], d[1] - a[1]);
            let (first, second) = (bx * cy - by * cx, cx * dy - cy * dx);
            (doubled, first_half) = (doubled + (first + second), first);
            least = least.min(first.min(second));
            most = most.max(first.max(second));
            if pieces.len() == 1 {
                let across_other_diagonal = bx * dy - by * dx;
                convex = (across_other_diagonal * (doubled - across_other_diagonal)).simd_ge(zero);
            }
        }
        let (width, height) = (self.high[0] - self.low[0], self.high[1] - self.low[1]);
        // `low` stands in for the magnitude of all corners; the margin covers the difference.
        let collapse = (self.low[0].abs() + self.low[1].abs()) * (width + height) * (64.0 * CORNER_ROUNDING);
        let smallest = (width * height * (2.0 * THIN)).max(collapse);
        let plain = (least.simd_ge(zero) | most.simd_le(zero))
            & doubled.abs().simd_gt(smallest)
            & doubled.abs().simd_lt(MAX_PLAIN_AREA);
        let halves_are_plain = first_half.abs().min((doubled - first_half).abs()).simd_gt(smallest);
        Areas { doubled, plain, convex, first_half, halves_are_plain }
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

/// The lanes whose pixels are refined. Their corners say nothing of where they reach.
#[inline(always)]
pub fn refined_mask<S: Simd>(simd: S, block: &Block, slot: usize) -> S::mask64s {
    S::mask64s::from_bitmask(simd, block.refined_lanes(slot, S::f64s::LEN))
}

/// 0, 1, 2 and so on.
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
