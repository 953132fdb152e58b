//! Locating an octet in f64 where the survey has shown its pixels to be convex, and its windows are small.

use fearless_simd::{Level, f64x8, i32x8, prelude::*};

use super::narrow::{STRETCH, Stretch};
use super::small::{Located, SMALL_SPAN};
use super::wide::{NOISE, whole_numbers};
use super::windows::{OCTET, Place, RowWindows, Shape, flat_tables};
use crate::geometry::{Block, THIN};
use crate::matrix::Recipe;
use crate::simd::dispatch_without_sse4;

/// Adds the windows of the octets of a stretch that have a bit in `octets`. Returns the bits of those that it leaves.
#[inline(never)]
pub fn measure(
    level: Level,
    (block, stretch): (&Block, &Stretch),
    recipe: Recipe,
    octets: u64,
    (located, windows): (&mut [Located<f64>; STRETCH / OCTET], &mut RowWindows),
) -> u64 {
    let corners = block.corners_from(stretch.slot);
    dispatch_without_sse4!(level, simd => {
        let (mut left_over, mut shapes) = (0, [None; STRETCH / OCTET]);
        for octet in (0..STRETCH / OCTET).filter(|octet| octets >> octet & 1 == 1) {
            shapes[octet] = locate(simd, &corners, (stretch, octet), recipe, &mut located[octet]);
            left_over |= u64::from(shapes[octet].is_none()) << octet;
        }
        let extent = windows.extent().size;
        for (shape, located) in shapes.iter().zip(located) {
            if let Some(shape) = shape && shape.is_near(extent) {
                let tables = windows.wide.room(shape.tables * shape.size[0] * shape.size[1]);
                if shape.size == [1, 1] {
                    tables.copy_from_slice(&located.factors[..shape.tables]);
                } else {
                    fill(simd, located, shape.size, tables);
                }
                windows.wide.push(*shape, [1.0; OCTET], extent);
            }
        }
        left_over
    })
}

/// [`Located::fill`] in f64, which is compiled only here.
#[inline(always)]
pub fn fill<S: Simd>(simd: S, located: &Located<f64>, size: [usize; 2], tables: &mut [Place<f64>]) {
    located.fill::<S, S::f64s>(simd, size, tables);
}

/// For windows of one cell, the factors are the weights and covers themselves.
#[inline(always)]
fn locate<S: Simd>(
    simd: S,
    corners: &[[&[f64; STRETCH]; 2]; 4],
    (stretch, octet): (&Stretch, usize),
    recipe: Recipe,
    located: &mut Located<f64>,
) -> Option<Shape<S>> {
    let zero = f64x8::splat(simd, 0.0);
    let (mut first, mut size, mut is_small) = ([i32x8::splat(simd, 0); 2], [1; 2], true);
    let (mut sides, mut diagonals) = ([zero; 2], [[zero; 2]; 2]);
    for axis in 0..2 {
        let mut own = [zero; 4];
        for corner in 0..4 {
            own[corner] = f64x8::from_slice(simd, &corners[corner][axis][octet * OCTET..][..OCTET]);
            own[corner].store_slice(&mut located.corners[corner][axis].0);
        }
        let low = own[0].min(own[1]).min(own[2].min(own[3]));
        let high = own[0].max(own[1]).max(own[2].max(own[3]));
        let cell = low.floor();
        for (index, line) in located.lines[axis].iter_mut().enumerate() {
            (cell + (index + 1) as f64).min(high).store_slice(&mut line.0);
        }
        let (left, right) = (high - cell).split();
        let span = left.max(right);
        size[axis] += usize::from(span.simd_gt(1.0).any_true()) + usize::from(span.simd_gt(2.0).any_true());
        is_small &= span.simd_le(SMALL_SPAN as f64).all_true();
        first[axis] = whole_numbers(cell) - stretch.origin[axis];
        (sides[axis], diagonals[axis]) = (high - low, [own[2] - own[0], own[3] - own[1]]);
    }
    let doubled = diagonals[0][0] * diagonals[1][1] - diagonals[1][0] * diagonals[0][1];
    let pixel_box = sides[0] * sides[1];
    let (is_within_cell, to_fill) = (size == [1, 1], (zero + 0.5).copysign(doubled));
    // A pixel that lies within one cell gives it a share of exactly 1.
    let [to_share, to_fill] =
        if is_within_cell { [zero + 1.0, doubled * to_fill] } else { [(zero + 1.0) / doubled, to_fill] };
    let factor = recipe.weight.pick(to_share, to_fill);
    factor.store_slice(&mut located.factors[0].0);
    recipe.weight.pick(to_fill, to_share).store_slice(&mut located.factors[1].0);
    (pixel_box * NOISE * factor.abs()).store_slice(&mut located.noise.0);
    let is_fair = doubled.abs().simd_gt(pixel_box * (2.0 * THIN)).all_true();
    let size = if is_within_cell { size } else { [size[0].max(2), size[1].max(2)] };
    let shape =
        Shape { x: stretch.columns.start + octet * OCTET, first, size, tables: flat_tables(recipe), has_terms: false };
    (is_small && is_fair).then_some(shape)
}
