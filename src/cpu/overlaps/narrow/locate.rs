//! Finding the windows of a row of pixels whose corners are in fixed point.

use std::ops::Range;

use fearless_simd::{f32x8, i32x8, prelude::*};

use super::fixed::{BITS, FixedCorners, ONE, Piece, ROW, UNIT};
use crate::cpu::overlaps::compact::OCTETS;
use crate::cpu::overlaps::small::{Located, SMALL_SPAN};
use crate::cpu::overlaps::windows::{Extent, OCTET, Octet, OctetSizes, Shape};
use crate::geometry::Grading;
use crate::matrix::TERMS;
use crate::memory::prefetch;

/// The most that rounding can make of a difference of quadrants, relative to the pixel's box.
const NOISE: f32 = 8.0 * f32::EPSILON;

/// Whole octets of one row, all of one grading.
pub struct Row<'a> {
    pub columns: Range<usize>,
    pub piece: Piece,
    /// For each block's width of pixels, a cell within 255 of all their corners.
    pub near: [[i32; 2]; ROW / OCTETS],
    pub grading: Grading,
    /// Whether the pixels are the source's.
    pub is_forward: bool,
    /// Whether the tables of a profile's terms are wanted.
    pub has_terms: bool,
    /// The pixels' area, if it is known better than their rounded corners tell it.
    pub area: Option<f32>,
    /// The numbers of a table that the next row needs. A run's rows are too short for the processor to prefetch by itself.
    pub ahead: &'a [f64],
}

/// The octets of a row that meet the extent.
#[derive(Clone, Copy, Default)]
pub struct Found {
    pub octets: usize,
    pub places: usize,
    pub sizes: OctetSizes,
}

impl Row<'_> {
    /// Finds the windows, and the pixels' areas. Corners and lines are in units of fixed point, counted from the first
    /// of the lines.
    #[inline(always)]
    pub fn locate<S: Simd, const IS_DIAMOND: bool>(
        &self,
        simd: S,
        (fixed, to_fill): (&FixedCorners, f32),
        extent: Extent,
        located: &mut [Located<f32>; ROW],
        octets: &mut [Octet<f32>; ROW],
    ) -> Found {
        let (piece, has_terms) =
            (if IS_DIAMOND { self.grading.in_order(self.piece) } else { self.piece }, !IS_DIAMOND && self.has_terms);
        let mut rows = [[&[[0; OCTET]; ROW]; 4]; 2];
        for (axis, rows) in rows.iter_mut().enumerate() {
            for (row, first) in rows.iter_mut().zip(&piece) {
                *row = fixed.row(axis, *first);
            }
        }
        let (mut found, zero) = (Found::default(), i32x8::splat(simd, 0));
        #[expect(clippy::needless_range_loop, reason = "the octet is the last index of `rows`")]
        for number in 0..self.columns.len().div_ceil(OCTET).min(ROW) {
            if !self.ahead.is_empty() {
                prefetch(self.ahead, 2 * number * OCTET);
                prefetch(self.ahead, (2 * number + 1) * OCTET);
            }
            let (located, octet) = (&mut located[found.octets % ROW], &mut octets[found.octets % ROW]);
            let (mut first, mut is_long, mut diagonals) = ([zero; 2], [false; 2], [[f32x8::splat(simd, 0.0); 2]; 2]);
            for axis in 0..2 {
                let (near, mut own) = (i32x8::splat(simd, self.near[number / OCTETS][axis]), [zero; 4]);
                for corner in 0..4 {
                    own[corner] = i32x8::from_slice(simd, &rows[axis][corner][number]);
                }
                // Counted from a cell nearby, corners do not wrap round.
                let base = near << BITS;
                let (low, high) = if IS_DIAMOND {
                    (own[axis] - base, own[axis + 2] - base)
                } else {
                    let [a, b, c, d] = [own[0] - base, own[1] - base, own[2] - base, own[3] - base];
                    (a.min(b).min(c.min(d)), a.max(b).max(c.max(d)))
                };
                let line = ((low & !(ONE - 1)) + ONE).min(high);
                let mut corners = [diagonals[0][0]; 4];
                for corner in 0..4 {
                    corners[corner] = (own[corner] - (line + base)).to_float();
                    corners[corner].store_slice(&mut located.corners[corner][axis].0);
                }
                (high - line).min(ONE).to_float::<f32x8<S>>().store_slice(&mut located.lines[axis][1].0);
                if has_terms {
                    ((low & !(ONE - 1)) - line).to_float::<f32x8<S>>().store_slice(&mut located.starts[axis].0);
                }
                first[axis] = (low >> BITS) + near - extent.origin[axis] as i32;
                is_long[axis] = (high - line).simd_gt(ONE).any_true();
                diagonals[axis] = [corners[2] - corners[0], corners[3] - corners[1]];
            }
            let [[a, b], [c, d]] = diagonals;
            (a.mul_sub(d, c * b) * to_fill).store_slice(&mut octet.areas);
            // The box of a parallelogram is that of its diagonals, and these pixels are close to parallelograms.
            let pixel_box = if IS_DIAMOND { a * d } else { a.abs().max(b.abs()) * c.abs().max(d.abs()) };
            (pixel_box * (NOISE / (UNIT * UNIT))).store_slice(&mut located.noise.0);

            let size = [2 + usize::from(is_long[0]), 2 + usize::from(is_long[1])];
            let tables = if has_terms { 1 + TERMS } else { 1 };
            let shape = Shape { x: self.columns.start + number * OCTET, first, size, tables, has_terms };
            octet.place(&shape, extent, found.places, SMALL_SPAN);
            if octet.cut != 0 && !shape.is_near(extent.size) {
                continue;
            }
            found.sizes.add(found.octets, size, octet.cut != 0);
            (found.octets, found.places) = (found.octets + 1, found.places + tables * size[0] * size[1]);
        }
        found
    }
}
