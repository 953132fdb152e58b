//! Windows of up to 3 × 3 cells, which are measured in registers.
//!
//! Finding the windows is one loop and filling them another, with a function for each size. Compiled as one, they would
//! spill most of their vectors, and each choice of size would wait for the arithmetic before it.

use fearless_simd::prelude::*;

use super::quadrants::{Crossing, Floats, Side, constant, for_each_difference, for_each_quadrant};
use super::windows::Place;
use crate::{Precision, Real};

/// The most cells across, and down.
pub const SMALL_SPAN: usize = 3;
/// In f32, a cell that is a difference of quadrants is given 0 up to this fill, which is too little to show in a star's flux.
pub const NEGLIGIBLE: f64 = 6e-8;
/// In f32, a fill of up to this is what rounding gives a cell whose corner a side passes through.
pub const TRACE: f64 = 1e-12;

/// The lines between the columns of a vector of windows, and between their rows, held to the pixels' boxes.
pub type Lines<V> = [[V; SMALL_SPAN - 1]; 2];

/// An octet of pixels of one piece, each over its own window.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Located<W> {
    pub corners: [[Place<W>; 2]; 4],
    pub lines: Lines<Place<W>>,
    /// Where the windows begin. Only a profile's terms in f32 need it.
    pub starts: [Place<W>; 2],
    /// The factors that turn a doubled, signed area into the numbers of each table. In f32 one factor serves all pixels.
    pub factors: [Place<W>; 2],
    /// The most that rounding can make of a number of the first table. In f64, one that is no larger becomes 0.
    pub noise: Place<W>,
}

/// Twice the signed area of each pixel in each cell of its window, row by row. `corner` gives the pixels' corners.
#[inline(always)]
pub fn doubled_areas<S: Simd, V: Floats<S>, const ACROSS: usize, const DOWN: usize, const IS_DIAMOND: bool>(
    corner: impl Fn(usize) -> [V; 2],
    [xs, ys]: Lines<V>,
) -> [V; SMALL_SPAN * SMALL_SPAN] {
    let zero = constant(xs[0], -0.0);
    let mut areas = [zero; SMALL_SPAN * SMALL_SPAN];
    macro_rules! enter {
        ($side:expr) => {
            for_each_quadrant(
                &[$side],
                [&xs[..ACROSS - 1], &ys[..DOWN - 1]],
                &mut Crossing::room::<1, 2>(zero),
                #[inline(always)]
                |[i, j], about, quadrant| areas[j * ACROSS + i] = about.area(quadrant, areas[j * ACROSS + i]),
            )
        };
    }
    let mut start = corner(0);
    if IS_DIAMOND {
        let [top, right] = [corner(1), corner(2)];
        enter!(Side::of_diamond(0, start, top));
        enter!(Side::of_diamond(1, top, right));
        let bottom = corner(3);
        enter!(Side::of_diamond(2, right, bottom));
        enter!(Side::of_diamond(3, bottom, start));
    } else {
        for next in 1..=4 {
            let end = corner(next % 4);
            enter!(Side::new(start, end));
            start = end;
        }
    }
    for_each_difference(
        [ACROSS, DOWN],
        #[inline(always)]
        |own, beyond| areas[own] -= areas[beyond],
    );
    areas
}

/// Runs `$work` in a function of its own, with constants of these names for the windows' size and the pixels' grading.
macro_rules! for_size {
    ($simd:expr, ($size:expr, $is_diamond:expr) => <$across:ident, $down:ident, $diamond:ident> $work:expr) => {{
        macro_rules! with {
            ($a:literal, $b:literal, $c:literal) => {{
                const $across: usize = $a;
                const $down: usize = $b;
                const $diamond: bool = $c;
                $crate::simd::apart(
                    $simd,
                    #[inline(always)]
                    || $work,
                )
            }};
        }
        match ($size, $is_diamond) {
            ([2, 2], true) => with!(2, 2, true),
            ([2, _], true) => with!(2, 3, true),
            ([_, 2], true) => with!(3, 2, true),
            (_, true) => with!(3, 3, true),
            ([2, 2], false) => with!(2, 2, false),
            ([2, _], false) => with!(2, 3, false),
            ([_, 2], false) => with!(3, 2, false),
            (_, false) => with!(3, 3, false),
        }
    }};
}
pub(super) use for_size;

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
