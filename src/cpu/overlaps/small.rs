//! Windows of up to 3 × 3 cells, which are measured in registers.
//!
//! Finding the windows is one loop and filling them another, with a function for each size. Compiled as one, they would
//! spill most of their vectors, and each choice of size would wait for the arithmetic before it.

use fearless_simd::prelude::*;

use super::quadrants::{Crossing, Floats, Side, constant, for_each_difference, for_each_quadrant, kept};
use super::windows::{OCTET, Place};
use crate::simd::apart;
use crate::{Precision, Real};

/// The most cells across, and down.
pub const SMALL_SPAN: usize = 3;
/// In f32, a cell that is a difference of quadrants is given 0 up to this fill, which is too little to show in a star's flux.
pub const NEGLIGIBLE: f64 = 6e-8;
/// In f32, a fill of up to this is what rounding gives a cell whose corner a side passes through.
const TRACE: f64 = 1e-12;

/// An octet of pixels of one piece, each over its own window.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Located<W> {
    pub corners: [[Place<W>; 2]; 4],
    /// The lines between the windows' columns, and between their rows, held to the pixels' boxes.
    pub lines: [[Place<W>; SMALL_SPAN - 1]; 2],
    /// The factors that turn a doubled, signed area into the numbers of each table.
    pub factors: [Place<W>; 2],
    /// The most that rounding can make of a number of the first table. In f64, one that is no larger becomes 0.
    pub noise: Place<W>,
}

impl<W: Real + fearless_simd::SimdFloatElement> Located<W> {
    /// Fills one table or two, with vectors of type `V`. Returns false if only f64 can tell whether some cell is touched.
    #[inline(always)]
    pub fn fill<S: Simd, V: Floats<S, Element = W>>(&self, simd: S, size: [usize; 2], tables: &mut [Place<W>]) -> bool {
        macro_rules! fill {
            ($across:literal, $down:literal) => {
                apart(
                    simd,
                    #[inline(always)]
                    || self.fill_sized::<S, V, $across, $down>(simd, tables),
                )
            };
        }
        match size {
            [2, 2] => fill!(2, 2),
            [2, _] => fill!(2, 3),
            [_, 2] => fill!(3, 2),
            _ => fill!(3, 3),
        }
    }

    #[inline(always)]
    fn fill_sized<S: Simd, V: Floats<S, Element = W>, const ACROSS: usize, const DOWN: usize>(
        &self,
        simd: S,
        tables: &mut [Place<W>],
    ) -> bool {
        let (weights, covers) = tables.split_at_mut(ACROSS * DOWN);
        let mut is_sure = true;
        for vector in 0..OCTET / V::LEN {
            let lanes = vector * V::LEN..(vector + 1) * V::LEN;
            macro_rules! load {
                ($place:expr) => {
                    V::from_slice(simd, &$place.0[lanes.clone()])
                };
            }
            let zero = constant(load!(self.noise), -0.0);
            let mut areas = [zero; SMALL_SPAN * SMALL_SPAN];
            for corner in 0..4 {
                let [start, end] = [&self.corners[corner], &self.corners[(corner + 1) % 4]];
                let side = Side::new([load!(start[0]), load!(start[1])], [load!(end[0]), load!(end[1])]);
                let [xs, ys] = &self.lines;
                for_each_quadrant(
                    &[side],
                    [&[load!(xs[0]), load!(xs[1])][..ACROSS - 1], &[load!(ys[0]), load!(ys[1])][..DOWN - 1]],
                    &mut Crossing::room::<1, 2>(zero),
                    #[inline(always)]
                    |[i, j], about, quadrant| areas[j * ACROSS + i] = about.area(quadrant, areas[j * ACROSS + i]),
                );
            }
            for_each_difference(
                [ACROSS, DOWN],
                #[inline(always)]
                |own, beyond| areas[own] -= areas[beyond],
            );
            let (factor, noise) = (load!(self.factors[0]), load!(self.noise));
            let mut is_doubtful = zero.simd_gt(zero);
            for (place, area) in areas[..ACROSS * DOWN].iter_mut().enumerate() {
                let weight = *area * factor;
                let counts = is_overlap(weight, noise, (place, [ACROSS, DOWN]), &mut is_doubtful);
                kept(counts, weight).store_slice(&mut weights[place].0[lanes.clone()]);
                *area = kept(counts, *area);
            }
            is_sure &= !is_doubtful.any_true();
            if W::PRECISION == Precision::F64 && covers.len() == ACROSS * DOWN {
                for (cover, area) in covers.iter_mut().zip(areas) {
                    (area * load!(self.factors[1])).store_slice(&mut cover.0[lanes.clone()]);
                }
            }
        }
        is_sure
    }
}

/// Whether the weight at a place of a window is more than rounding. Where f32 cannot tell, `is_doubtful` is set too.
#[inline(always)]
pub fn is_overlap<S: Simd, V: Floats<S>>(
    weight: V,
    noise: V,
    (place, [across, down]): (usize, [usize; 2]),
    is_doubtful: &mut V::Mask,
) -> V::Mask {
    if V::Element::PRECISION == Precision::F64 {
        return weight.simd_gt(noise);
    }
    // Only the middle column and the middle row of three are differences of quadrants.
    if !((across == 3 && place % 3 == 1) || (down == 3 && (across..2 * across).contains(&place))) {
        return weight.simd_gt(constant(noise, TRACE));
    }
    let counts = weight.simd_gt(constant(noise, NEGLIGIBLE));
    *is_doubtful |= counts & weight.simd_le(noise);
    counts
}
