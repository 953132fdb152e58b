//! Measuring an octet in f32, which takes half the work, where that is accurate enough.
//!
//! f32 cannot resolve a fraction of a cell far from the origin, so corners are first rounded to fixed point. Their
//! differences are exact, and neighbours share the very same corner.

use fearless_simd::{f32x8, f64x8, i32x8, mask32x8, prelude::*};

use super::quadrants::{Crossing, Side, for_each_difference, for_each_quadrant};
use super::windows::{OCTET, Place, RowWindows, Shape};
use crate::geometry::Block;

/// The bits of a corner after the point. Counted from the far side of a window's first cell, each is then exact in f32.
const BITS: u32 = 23;
const ONE: i32 = 1 << BITS;
/// Adding this leaves a coordinate's fixed point in the low bits of an f64.
const TO_FIXED: f64 = 1.5 * (1u64 << (52 - BITS)) as f64;
/// The most cells across, and down, that a window may have.
pub const MAX_SPAN: usize = 3;

/// A fill of up to this is what rounding gives a cell whose corner a side passes through.
const TRACE: f32 = 1e-12;
/// A cell that is a difference of quadrants is given 0 up to this fill, which is too little to show in a star's flux.
const NEGLIGIBLE: f32 = 6e-8;
/// The most that rounding can make of such a difference, relative to the pixel's box. If a fill is neither negligible nor
/// above that, only f64 can tell whether the cell is touched.
const NOISE: f32 = 8.0 * f32::EPSILON;

/// A block's corners in fixed point, each at its index in the block. Whole cells wrap round.
#[derive(Default)]
pub struct FixedCorners([Vec<i32>; 2]);

impl FixedCorners {
    #[inline(always)]
    pub fn load<S: Simd>(&mut self, simd: S, block: &Block) {
        let octets = block.points().div_ceil(OCTET);
        for (fixed, coordinates) in self.0.iter_mut().zip([&block.x, &block.y]) {
            fixed.resize(fixed.len().max(octets * OCTET), 0);
            let pairs = fixed.as_chunks_mut::<OCTET>().0.iter_mut().zip(&coordinates.as_chunks::<OCTET>().0[..octets]);
            for (fixed, coordinates) in pairs {
                let (low, high) = (f64x8::from_slice(simd, coordinates) + TO_FIXED).to_bits().split();
                low.narrow(high).bitcast::<i32x8<S>>().store_slice(fixed);
            }
        }
    }

    /// Measures the octet from `slot` on, whose pixels are convex and lie within 255 cells of the cell `near`. Returns
    /// false if it needs f64.
    #[inline(always)]
    pub fn measure<S: Simd>(
        &self,
        simd: S,
        (piece, slot): ([usize; 4], usize),
        (x, near): (usize, [i32; 2]),
        is_forward: bool,
        windows: &mut RowWindows,
    ) -> bool {
        let extent = windows.extent();
        let zero = f32x8::splat(simd, 0.0);
        let mut corners = [[zero; 2]; 4];
        let mut first = [i32x8::splat(simd, 0); 2];
        let (mut high, mut sides) = ([zero; 2], [zero; 2]);
        for axis in 0..2 {
            let mut own = [first[0]; 4];
            for corner in 0..4 {
                own[corner] = i32x8::from_slice(simd, &self.0[axis][slot + piece[corner]..][..OCTET])
                    - near[axis].wrapping_shl(BITS);
            }
            let low = own[0].min(own[1]).min(own[2].min(own[3]));
            let line = (low & !(ONE - 1)) + ONE;
            for corner in 0..4 {
                corners[corner][axis] = (own[corner] - line).to_float();
            }
            let highest = own[0].max(own[1]).max(own[2].max(own[3]));
            (high[axis], sides[axis]) = ((highest - line).to_float(), (highest - low).to_float());
            first[axis] = (low >> BITS) + (near[axis] - extent.origin[axis] as i32);
        }

        let [a, b, c, d] = corners;
        let doubled = (c[0] - a[0]).mul_sub(d[1] - b[1], (c[1] - a[1]) * (d[0] - b[0]));
        let pixel_box = sides[0] * sides[1];
        // The rounding of corners would show in a pixel that is tiny, and that of areas in one that is slender.
        let least = (sides[0] + sides[1]).mul_add(ONE as f32 / 16.0, pixel_box * (1.0 / 3.0));
        if !(doubled.abs().simd_ge(least) & high[0].max(high[1]).simd_le(2.0 * ONE as f32)).all_true() {
            return false;
        }
        let is_near = first[0].simd_gt(-(MAX_SPAN as i32))
            & first[1].simd_gt(-(MAX_SPAN as i32))
            & first[0].simd_lt(extent.size.width as i32)
            & first[1].simd_lt(extent.size.height as i32);
        if !is_near.any_true() {
            return true;
        }

        let per_unit = 1.0 / (ONE as f32 * ONE as f32);
        let pixels = NarrowPixels {
            sides: Side::around(corners),
            lines: [[high[0].min(0.0), high[0].min(ONE as f32)], [high[1].min(0.0), high[1].min(ONE as f32)]],
            to_fill: f32x8::splat(simd, 0.5 * per_unit).copysign(doubled),
            pixel_box: pixel_box * per_unit,
        };
        let size = [0, 1].map(
            #[inline(always)]
            |axis| 2 + usize::from(high[axis].simd_gt(ONE as f32).any_true()),
        );
        let mut areas = doubled * pixels.to_fill;
        let room = windows.narrow.room(MAX_SPAN * MAX_SPAN);
        let sum = is_forward.then_some(&mut areas);
        let is_sure = match size {
            [2, 2] => pixels.fills::<2, 2>(sum, room),
            [2, _] => pixels.fills::<2, 3>(sum, room),
            [_, 2] => pixels.fills::<3, 2>(sum, room),
            _ => pixels.fills::<3, 3>(sum, room),
        };
        if is_sure {
            windows.narrow.push(Shape { x, first, size, tables: 1, has_terms: false }, areas.to_array(), extent.size);
        }
        is_sure
    }
}

/// Eight pixels, each over its own window.
pub struct NarrowPixels<S: Simd> {
    pub sides: [Side<S, f32x8<S>>; 4],
    /// The lines between the windows' columns, and between their rows.
    pub lines: [[f32x8<S>; 2]; 2],
    /// The factor that turns a doubled, signed area into a fill.
    pub to_fill: f32x8<S>,
    /// The area of each pixel's box, in cells.
    pub pixel_box: f32x8<S>,
}

impl<S: Simd> NarrowPixels<S> {
    /// Writes the table of fills, and returns false if it is not certain which cells are touched.
    ///
    /// If the pixels' `areas` are given, they become the exact sums of the fills. Shares then add up to 1.
    #[inline(always)]
    pub fn fills<const ACROSS: usize, const DOWN: usize>(
        &self,
        areas: Option<&mut f32x8<S>>,
        table: &mut [Place<f32>],
    ) -> bool {
        let simd = self.to_fill.simd;
        let zero = f32x8::splat(simd, 0.0);
        let mut fills = [zero; MAX_SPAN * MAX_SPAN];
        for_each_quadrant(
            &self.sides,
            [&self.lines[0][..ACROSS - 1], &self.lines[1][..DOWN - 1]],
            &mut Crossing::room::<2>(zero),
            #[inline(always)]
            |[i, j], about, quadrant| fills[j * ACROSS + i] = about.area(quadrant),
        );
        for_each_difference(
            [ACROSS, DOWN],
            #[inline(always)]
            |own, beyond| fills[own] -= fills[beyond],
        );
        let mut is_doubtful = mask32x8::splat(simd, false);
        for (place, fill) in fills[..ACROSS * DOWN].iter_mut().enumerate() {
            let is_difference = (ACROSS > 2 && place % ACROSS == 1) || (DOWN > 2 && place / ACROSS == 1);
            let own = *fill * self.to_fill;
            let counts = own.simd_gt(if is_difference { NEGLIGIBLE } else { TRACE });
            if is_difference {
                is_doubtful |= counts & own.simd_le(self.pixel_box * NOISE);
            }
            *fill = (counts.to_vector() & own.bitcast::<i32x8<S>>()).bitcast();
        }
        if let Some(areas) = areas {
            // Rounded to multiples of one power of two, fills add up with no further rounding.
            let bias = std::mem::replace(areas, f32x8::splat(simd, -0.0));
            for fill in &mut fills[..ACROSS * DOWN] {
                *fill = (*fill + bias) - bias;
                *areas += *fill;
            }
        }
        for (place, fill) in table[..ACROSS * DOWN].iter_mut().zip(fills) {
            fill.store_slice(&mut place.0);
        }
        !is_doubtful.any_true()
    }
}
