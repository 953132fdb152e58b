//! Measuring an octet in f64 where the survey has shown its pixels to be convex, and its windows are small.

use fearless_simd::{Level, f64x8, i32x8, prelude::*};

use super::quadrants::kept;
use super::small::{Located, SMALL_SPAN, doubled_areas, for_size};
use super::wide::{NOISE, whole_numbers};
use super::windows::{OCTET, Place, Shape, Windows, flat_tables};
use crate::geometry::{BLOCK_WIDTH, Block, Grading, THIN};
use crate::matrix::Recipe;
use crate::simd::dispatch_without_sse4;

/// The octets in a row of a block.
pub const OCTETS: usize = BLOCK_WIDTH / OCTET;

/// Adds the windows of the row of a block that begins at column `left`. Returns a bit for each octet that it leaves.
#[inline(never)]
pub fn measure(
    level: Level,
    (block, left, grading): (&Block, usize, Grading),
    recipe: Recipe,
    (located, windows): (&mut [Located<f64>; OCTETS], &mut Windows<f64>),
) -> u64 {
    let corners = grading.in_order(block.corners_from(block.slot(left, windows.y)));
    let (origin, extent) = (windows.extent().origin.map(|cell| cell as i32), windows.extent().size);
    dispatch_without_sse4!(level, simd => {
        let (mut left_over, mut shapes) = (0, [None; OCTETS]);
        for octet in 0..OCTETS {
            shapes[octet] = locate(simd, (&corners, grading.is_diamond), (left, octet, origin), recipe, &mut located[octet]);
            left_over |= u64::from(shapes[octet].is_none()) << octet;
        }
        for (shape, located) in shapes.iter().zip(located) {
            if let Some(shape) = shape && shape.is_near(extent) {
                let tables = windows.room(shape.tables * shape.size[0] * shape.size[1]);
                if shape.size == [1, 1] {
                    tables.copy_from_slice(&located.factors[..shape.tables]);
                } else {
                    located.fill(simd, shape.size, grading.is_diamond, tables);
                }
                windows.push(*shape, [1.0; OCTET]);
            }
        }
        left_over
    })
}

impl Located<f64> {
    /// Fills one table or two.
    #[inline(always)]
    pub fn fill<S: Simd>(&self, simd: S, size: [usize; 2], is_diamond: bool, tables: &mut [Place<f64>]) {
        for_size!(simd, (size, is_diamond) => <ACROSS, DOWN, IS_DIAMOND> self.fill_sized::<S, ACROSS, DOWN, IS_DIAMOND>(simd, tables));
    }

    #[inline(always)]
    fn fill_sized<S: Simd, const ACROSS: usize, const DOWN: usize, const IS_DIAMOND: bool>(
        &self,
        simd: S,
        tables: &mut [Place<f64>],
    ) {
        let (weights, covers) = tables.split_at_mut(ACROSS * DOWN);
        for vector in 0..OCTET / S::f64s::LEN {
            let lanes = vector * S::f64s::LEN..(vector + 1) * S::f64s::LEN;
            macro_rules! load {
                ($place:expr) => {
                    S::f64s::from_slice(simd, &$place.0[lanes.clone()])
                };
            }
            let [xs, ys] = &self.lines;
            let mut areas = doubled_areas::<S, _, ACROSS, DOWN, IS_DIAMOND>(
                #[inline(always)]
                |corner| [load!(self.corners[corner][0]), load!(self.corners[corner][1])],
                [[load!(xs[0]), load!(xs[1])], [load!(ys[0]), load!(ys[1])]],
            );
            let (factor, noise) = (load!(self.factors[0]), load!(self.noise));
            for (weights, area) in weights.iter_mut().zip(&mut areas) {
                let weight = *area * factor;
                kept(weight.simd_gt(noise), weight).store_slice(&mut weights.0[lanes.clone()]);
                *area = kept(weight.simd_gt(noise), *area);
            }
            if covers.len() == ACROSS * DOWN {
                for (cover, area) in covers.iter_mut().zip(&areas) {
                    (*area * load!(self.factors[1])).store_slice(&mut cover.0[lanes.clone()]);
                }
            }
        }
    }
}

/// For windows of one cell, the factors are the weights and covers themselves.
#[inline(always)]
fn locate<S: Simd>(
    simd: S,
    (corners, is_diamond): (&[[&[f64; BLOCK_WIDTH]; 2]; 4], bool),
    (left, octet, origin): (usize, usize, [i32; 2]),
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
        let (low, high) = match is_diamond {
            true => (own[axis], own[axis + 2]),
            false => (own[0].min(own[1]).min(own[2].min(own[3])), own[0].max(own[1]).max(own[2].max(own[3]))),
        };
        let cell = low.floor();
        for (index, line) in located.lines[axis].iter_mut().enumerate() {
            (cell + (index + 1) as f64).min(high).store_slice(&mut line.0);
        }
        let halves = (high - cell).split();
        let span = halves.0.max(halves.1);
        size[axis] += usize::from(span.simd_gt(1.0).any_true()) + usize::from(span.simd_gt(2.0).any_true());
        is_small &= span.simd_le(SMALL_SPAN as f64).all_true();
        first[axis] = whole_numbers(cell) - origin[axis];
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
    let shape = Shape { x: left + octet * OCTET, first, size, tables: flat_tables(recipe), has_terms: false };
    (is_small && is_fair).then_some(shape)
}
