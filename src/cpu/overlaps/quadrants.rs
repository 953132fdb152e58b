//! The area of a pixel in every cell of a window, without clipping, sorting or branching.
//!
//! The lattice lines through a point c cut the plane into four quadrants. Take c as the origin of the shoelace formula:
//! the sides that those lines add pass through c and contribute nothing. So twice the pixel's area in a quadrant is
//! Σ cross(start − c, side) × (the fraction of that side inside the quadrant), and is exactly 0 if no side enters it.
//! A window's first cell is a quadrant, and so is its last. The cells between are differences of quadrants.

use fearless_simd::prelude::*;

use crate::simd::{Signed, greater, has_mask_registers, lesser};
use crate::{Precision, Real};

/// Stands in for a side's run or rise of zero, in f32 and in f64. It vanishes beside any real length, and being a power
/// of two it rounds nothing.
const NUDGES: [f64; 2] = [f64::from_bits((1023 - 60) << 52), f64::from_bits((1023 - 300) << 52)];

/// One side of each pixel in a vector, walked from its right end to its left.
#[derive(Clone, Copy)]
pub struct Side<S: Simd, V: SimdFloat<S>> {
    pub right_end: [V; 2],
    /// The side in the direction of its outline.
    step: [V; 2],
    /// The right end less the left end.
    pub extent: [V; 2],
    reciprocal: [V; 2],
    /// The lanes in which the right end lies above the left.
    falls: V::Mask,
    /// For each axis, whether the side can meet a line at a fraction below 0, and at one above 1.
    may_miss: [[bool; 2]; 2],
}

/// Where a side crosses one lattice line.
#[derive(Clone, Copy)]
pub struct Crossing<V> {
    /// The fraction of the side that is walked before the line is met.
    at: V,
    /// How far the side's right end lies beyond the line.
    distance: V,
}

/// The parts of a side in the quadrants of a point, indexed by whether they lie below it and then right of it.
pub struct Parts<V> {
    /// Twice the signed area of the triangle that the whole side makes with the point.
    pub cross: V,
    /// The parts' lengths, and twice their middles, as fractions of the side.
    pub lengths: [[V; 2]; 2],
    pub doubled_middles: [[V; 2]; 2],
}

impl<S: Simd, V: SimdFloat<S, Element: Real>> Side<S, V> {
    #[inline(always)]
    pub fn around([a, b, c, d]: [[V; 2]; 4]) -> [Self; 4] {
        [Self::new(a, b), Self::new(b, c), Self::new(c, d), Self::new(d, a)]
    }

    #[inline(always)]
    pub fn new(start: [V; 2], end: [V; 2]) -> Self {
        let nudge = constant(start[0], NUDGES[usize::from(V::Element::PRECISION == Precision::F64)]);
        let zero = constant(start[0], 0.0);
        let step = [end[0] - start[0], end[1] - start[1]];
        // The sign bit decides, as it does for the rise below. A run can be -0.
        let goes_left =
            step[0].bitcast::<Signed<S, V>>().simd_lt(Signed::<S, V>::splat(zero.token(), Default::default()));
        let run = step[0].abs();
        // Where the side goes left, the sign of its rise is turned too.
        let rise = V::from_bits(step[1].to_bits() ^ (step[0].to_bits() ^ run.to_bits()));
        let extent = [run + nudge, rise + nudge];
        Self {
            right_end: [goes_left.select(start[0], end[0]), goes_left.select(start[1], end[1])],
            step,
            extent,
            reciprocal: reciprocals(extent),
            falls: extent[1].simd_lt(zero),
            may_miss: [[true; 2]; 2],
        }
    }

    /// Side `number` of [diamonds](crate::geometry::Grading::is_diamond), counted from their left corners. That it is known
    /// which way the side heads, and that all lines are within the pixels' boxes, saves nearly half the work.
    #[inline(always)]
    pub fn of_diamond(number: usize, start: [V; 2], end: [V; 2]) -> Self {
        let step = [end[0] - start[0], end[1] - start[1]];
        let (right_end, extent) = if number < 2 { (end, step) } else { (start, [-step[0], -step[1]]) };
        let is_on_left = number == 0 || number == 3;
        Self {
            right_end,
            step,
            extent,
            reciprocal: reciprocals(extent),
            falls: V::Mask::splat(start[0].token(), number.is_multiple_of(2)),
            may_miss: [[is_on_left, !is_on_left], [!is_on_left, is_on_left]],
        }
    }

    #[inline(always)]
    fn crossing(&self, axis: usize, line: V) -> Crossing<V> {
        let distance = self.right_end[axis] - line;
        // In f32, a side that ends on the line must come to exactly 1, which only a division ensures.
        let at = match V::Element::PRECISION {
            Precision::F32 => distance / self.extent[axis],
            Precision::F64 => distance * self.reciprocal[axis],
        };
        let at = if self.may_miss[axis][0] { greater(at, constant(at, 0.0)) } else { at };
        Crossing { at: if self.may_miss[axis][1] { lesser(at, constant(at, 1.0)) } else { at }, distance }
    }

    /// The side's parts about the point where two lines meet. The compiler drops the work for those that are not used.
    #[inline(always)]
    pub fn parts(&self, column: Crossing<V>, row: Crossing<V>) -> Parts<V> {
        let one = constant(row.at, 1.0);
        let (first, second) = (lesser(column.at, row.at), greater(column.at, row.at));
        Parts {
            cross: (-row.distance).mul_add(self.step[0], column.distance * self.step[1]),
            lengths: self.by_quadrant([first, column.at - first, row.at - first, one - second]),
            doubled_middles: self.by_quadrant([first, first + column.at, first + row.at, second + one]),
        }
    }

    /// Places the parts that come before both lines, past the row's line only, past the column's only, and past both.
    #[inline(always)]
    fn by_quadrant(&self, [before, past_row, past_column, past_both]: [V; 4]) -> [[V; 2]; 2] {
        let falls = self.falls;
        [
            [falls.select(past_column, past_both), falls.select(before, past_row)],
            [falls.select(past_both, past_column), falls.select(past_row, before)],
        ]
    }
}

#[inline(always)]
fn reciprocals<S: Simd, V: SimdFloat<S, Element: Real>>([x, y]: [V; 2]) -> [V; 2] {
    let both = constant(x, 1.0) / (x * y);
    [both * y, both * x]
}

impl<V: Copy> Crossing<V> {
    /// Room for the crossings of a window's rows.
    #[inline(always)]
    pub fn room<const SIDES: usize, const ROWS: usize>(zero: V) -> [[Self; SIDES]; ROWS] {
        [[Self { at: zero, distance: zero }; SIDES]; ROWS]
    }
}

#[inline(always)]
pub fn constant<S: Simd, V: SimdFloat<S, Element: Real>>(like: V, value: f64) -> V {
    V::splat(like.token(), V::Element::from_f64(value))
}

/// A vector of f32 or f64, whose masks have the same bytes.
pub trait Floats<S: Simd>:
    SimdFloat<S, Element: Real, Mask: SimdMask<S, Ints: Bytes<Bytes = Self::ByteVector>>>
{
}

impl<S: Simd, V: SimdFloat<S, Element: Real, Mask: SimdMask<S, Ints: Bytes<Bytes = V::ByteVector>>>> Floats<S> for V {}

/// `numbers` in the lanes that count, and 0 in the others. Without mask registers, `select` would be slower.
#[inline(always)]
pub fn kept<S: Simd, V: Floats<S>>(counts: V::Mask, numbers: V) -> V {
    if const { has_mask_registers::<S>() } {
        return Select::<V>::select(counts, numbers, constant(numbers, 0.0));
    }
    V::from_bits(counts.to_vector().bitcast::<V::Bits>() & numbers.to_bits())
}

/// Some sides of a vector of pixels, about one point of the lattice.
pub struct About<'a, S: Simd, V: SimdFloat<S>, const SIDES: usize> {
    pub sides: &'a [Side<S, V>; SIDES],
    pub columns: &'a [Crossing<V>; SIDES],
    pub rows: &'a [Crossing<V>; SIDES],
    pub point: [V; 2],
}

impl<S: Simd, V: SimdFloat<S, Element: Real>, const SIDES: usize> About<'_, S, V, SIDES> {
    /// Adds to `area` the sides' part of twice the signed area in the quadrant that is or is not right of the point, and
    /// below it.
    #[inline(always)]
    pub fn area(&self, [right, below]: [usize; 2], mut area: V) -> V {
        for side in 0..SIDES {
            let Parts { cross, lengths, .. } = self.sides[side].parts(self.columns[side], self.rows[side]);
            area = lengths[below][right].mul_add(cross, area);
        }
        area
    }
}

/// Gives `take` each cell (i, j) of a window, with the point and the quadrant that stand for it: one that holds the cell
/// and all that lies beyond it, though not beyond the first row or column. [`for_each_difference`] makes cells of those.
///
/// `lines` are those between the cells, at least one each way. They should be held to the pixels' boxes, so that errors
/// scale with the pixel and not with the cell.
#[inline(always)]
pub fn for_each_quadrant<S: Simd, V: SimdFloat<S, Element: Real>, const SIDES: usize>(
    sides: &[Side<S, V>; SIDES],
    [xs, ys]: [&[V]; 2],
    room: &mut [[Crossing<V>; SIDES]],
    mut take: impl FnMut([usize; 2], &About<'_, S, V, SIDES>, [usize; 2]),
) {
    let rows = &mut room[..ys.len()];
    for j in 0..ys.len() {
        rows[j] = crossings(sides, 1, ys[j]);
    }
    for (i, &x) in xs.iter().enumerate() {
        let columns = &crossings(sides, 0, x);
        for j in 0..ys.len() {
            let about = &About { sides, columns, rows: &rows[j], point: [x, ys[j]] };
            take([i + 1, j + 1], about, [1, 1]);
            if j == 0 {
                take([i + 1, 0], about, [1, 0]);
            }
            if i == 0 {
                take([0, j + 1], about, [0, 1]);
                if j == 0 {
                    take([0, 0], about, [0, 0]);
                }
            }
        }
    }
}

#[inline(always)]
fn crossings<S: Simd, V: SimdFloat<S, Element: Real>, const SIDES: usize>(
    sides: &[Side<S, V>; SIDES],
    axis: usize,
    line: V,
) -> [Crossing<V>; SIDES] {
    let mut crossings = [sides[0].crossing(axis, line); SIDES];
    for side in 1..SIDES {
        crossings[side] = sides[side].crossing(axis, line);
    }
    crossings
}

/// Has `subtract` take the second place's number from the first's, in an order that turns quadrants into cells. Places
/// are counted row by row.
#[inline(always)]
pub fn for_each_difference([across, down]: [usize; 2], mut subtract: impl FnMut(usize, usize)) {
    for j in 1..down - 1 {
        for place in j * across..(j + 1) * across {
            subtract(place, place + across);
        }
    }
    for j in 0..down {
        for place in j * across + 1..(j + 1) * across - 1 {
            subtract(place, place + 1);
        }
    }
}
