//! A quick look at a whole block, which is enough when its pixels are all convex and face the same way.

use fearless_simd::prelude::*;

use super::pixel::negligible_area;
use super::plane::Bounds;
use super::{BLOCK_WIDTH, Block, Lanes, Lattice};
use crate::size::Rect;

#[derive(Clone, Copy)]
pub struct Uniform {
    pub bounds: Bounds,
    pub mirrored: bool,
    /// An estimate of the overlaps: a convex shape dropped at random meets area + width + height + 1 cells on average.
    pub overlaps: f64,
}

impl Uniform {
    /// Whether the block's corners can be held in 32 bits of fixed point, as `cpu/overlaps/narrow.rs` holds them.
    pub fn is_compact(&self) -> bool {
        self.bounds.sides().iter().all(|side| *side < 250.0) && self.bounds.magnitude() < f64::from(1 << 27)
    }

    /// The summary of a block, if it is uniform. Unless `areas` is empty, the pixels' areas go to their places in `strip`.
    #[inline(always)]
    pub fn of<S: Simd>(
        simd: S,
        block: &Block,
        lattice: &Lattice,
        pixels: Rect,
        strip: Rect,
        areas: &mut [f64],
    ) -> Option<Self> {
        if pixels.width() != BLOCK_WIDTH || block.pieces.len() > 1 || block.has_redrawn_pixels_in(pixels) {
            return None;
        }
        let zero = S::f64s::splat(simd, 0.0);
        let mut least = zero + f64::INFINITY;
        let mut most = zero - f64::INFINITY;
        let mut doubled_areas = zero;
        for y in pixels.rows() {
            block.prefetch_below(pixels.columns(), y);
            let rows = block.corners_from(block.slot(pixels.left, y));
            let mut kept =
                areas.get_mut(strip.index(pixels.left, y)..).and_then(|areas| areas.first_chunk_mut::<BLOCK_WIDTH>());
            for step in 0..BLOCK_WIDTH / S::f64s::LEN {
                let [a, b, c, d] = corners(simd, &rows, step);
                let [bx, by, cx, cy, dx, dy] =
                    [b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1], d[0] - a[0], d[1] - a[1]];
                let at_b = bx * cy - by * cx;
                let at_d = cx * dy - cy * dx;
                let at_a = bx.mul_sub(dy, by * dx);
                let doubled = at_b + at_d;
                let at_c = doubled - at_a;
                least = least.min(at_a.min(at_b).min(at_c.min(at_d)));
                most = most.max(at_a.max(at_b).max(at_c.max(at_d)));
                doubled_areas += doubled;
                if let Some(kept) = &mut kept {
                    (doubled.abs() * 0.5).store_slice(&mut kept[step * S::f64s::LEN..][..S::f64s::LEN]);
                }
            }
        }
        let (bounds, sides) = outline(simd, block, pixels);
        // A corner with no image makes the area NaN, whatever it did to the extremes.
        let area = 0.5 * doubled_areas.reduce_sum();
        let clear = 4.0 * negligible_area(bounds);
        let is_uniform = area.is_finite() && (least.reduce_min() > clear || most.reduce_max() < -clear);
        let [across, down] = lattice.density(bounds);
        let along_sides = (sides[0] * across + sides[1] * down).reduce_sum() * pixels.height() as f64;
        let overlaps = area.abs() * across * down + along_sides + pixels.pixels() as f64;
        is_uniform.then_some(Self { bounds, mirrored: area < 0.0, overlaps })
    }
}

/// The box around a block in which no pixel is folded, and the widths and heights of the pixels of its first row.
#[inline(always)]
fn outline<S: Simd>(simd: S, block: &Block, pixels: Rect) -> (Bounds, [S::f64s; 2]) {
    let (mut reach, mut sides) = (Lanes::empty(simd), [S::f64s::splat(simd, 0.0); 2]);
    let steps = BLOCK_WIDTH / S::f64s::LEN;
    for y in pixels.rows() {
        let rows = block.corners_from(block.slot(pixels.left, y));
        // The outermost pixels of a mesh give its bounds.
        let is_whole = !block.shares_corners() || y == pixels.top || y + 1 == pixels.bottom;
        let mut step = 0;
        while step < steps {
            let [a, b, c, d] = corners(simd, &rows, step);
            for axis in 0..2 {
                reach.low[axis] = reach.low[axis].min(a[axis].min(b[axis]).min(c[axis].min(d[axis])));
                reach.high[axis] = reach.high[axis].max(a[axis].max(b[axis]).max(c[axis].max(d[axis])));
                if y == pixels.top {
                    sides[axis] += (b[axis] - a[axis]).abs() + (d[axis] - a[axis]).abs();
                }
            }
            step += if is_whole { 1 } else { steps - 1 };
        }
    }
    let low = [reach.low[0].reduce_min(), reach.low[1].reduce_min()];
    (Bounds { low, high: [reach.high[0].reduce_max(), reach.high[1].reduce_max()] }, sides)
}

/// The corners of the pixels of vector number `step` in a block's row.
#[inline(always)]
fn corners<S: Simd>(simd: S, rows: &[[&[f64; BLOCK_WIDTH]; 2]; 4], step: usize) -> [[S::f64s; 2]; 4] {
    let mut corners = [[S::f64s::splat(simd, 0.0); 2]; 4];
    for (corner, row) in corners.as_flattened_mut().iter_mut().zip(rows.as_flattened()) {
        *corner = S::f64s::from_slice(simd, &row[step * S::f64s::LEN..][..S::f64s::LEN]);
    }
    corners
}
