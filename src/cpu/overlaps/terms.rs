//! The tables of a profile's terms: for each overlap, its weight times the mean of each term over it.
//!
//! A quadrant of a pixel is a fan of triangles about its point, so its moments are sums over the sides as its area is.
//! The cells' moments are differences of those, and give the terms' integrals.

use fearless_simd::prelude::*;

use super::quadrants::{Floats, Side, constant, for_each_difference, kept};
use super::windows::Place;
use crate::cpu::profile::of_terms;
use crate::matrix::TERMS;
use crate::simd::apart;
use crate::{Precision, Real};

/// The most cells along a side of a window. Where the terms are those of the cells, rounding grows with the fourth power
/// of that side. Where they are the pixel's, only the room is a limit.
pub const MAX_BACKWARD_SPAN: usize = 5;
pub const MAX_FORWARD_SPAN: usize = 12;
/// A cell that is filled by more than this, in f32 and in f64, counts as whole and its terms as 0. Otherwise a source pixel
/// that lands whole would not keep its exact value.
const WHOLE: [f64; 2] = [1.0 - 1e-7, 1.0 - 1e-14];

/// Twice the signed integrals of 1, x, y, x², xy and y², or of 1 and the five terms, for each place of a window.
pub type Integrals<V> = Vec<[V; 6]>;

/// A vector of convex pixels, each over its own window of unit cells.
pub struct Profiled<'a, V> {
    pub corners: [[V; 2]; 4],
    /// The lines between the windows' columns, and between their rows, held to the pixels' boxes.
    pub lines: [&'a [V]; 2],
    /// Where the windows begin, if the cells have the profile. Otherwise the pixels have it.
    pub cells: Option<[V; 2]>,
    /// The factors that turn doubled areas into weights, and perhaps into covers.
    pub factors: &'a [V],
    /// A weight that is no larger than this becomes 0.
    pub noise: V,
}

impl<V> Profiled<'_, V> {
    /// Fills these lanes of the table of weights, of covers if there is a second factor, and of each term.
    #[inline(always)]
    pub fn fill<S: Simd>(&self, (tables, first_lane): (&mut [Place<V::Element>], usize), room: &mut Integrals<V>)
    where
        V: Floats<S>,
    {
        apart(
            self.noise.token(),
            #[inline(always)]
            || {
                let size = [self.lines[0].len() + 1, self.lines[1].len() + 1];
                let origin = [self.lines[0][0], self.lines[1][0]];
                if room.len() < size[0] * size[1] {
                    room.resize(size[0] * size[1], [self.noise; 6]);
                }
                let cells = &mut room[..size[0] * size[1]];
                self.enter_moments(origin, cells);
                for_each_difference(
                    size,
                    #[inline(always)]
                    |own, beyond| {
                        let beyond = cells[beyond];
                        for (own, beyond) in cells[own].iter_mut().zip(beyond) {
                            *own -= beyond;
                        }
                    },
                );
                match self.cells {
                    Some(first) => cell_terms([origin[0] - first[0], origin[1] - first[1]], size[0], cells),
                    None => pixel_terms(&self.corners, origin, cells),
                }
                self.weigh(cells, tables, first_lane);
            },
        );
    }

    /// Enters the moments of each cell's quadrant; see [`for_each_quadrant`](super::quadrants::for_each_quadrant).
    #[inline(always)]
    fn enter_moments<S: Simd>(&self, origin: [V; 2], cells: &mut [[V; 6]])
    where
        V: Floats<S>,
    {
        let (sides, across) = (Side::around(self.corners), self.lines[0].len() + 1);
        let zero = constant(self.noise, -0.0);
        for (j, &y) in self.lines[1].iter().enumerate() {
            for (i, &x) in self.lines[0].iter().enumerate() {
                let mut parts = [[[[zero; 3]; 4]; 2]; 2];
                let mut crosses = [zero; 4];
                for (number, side) in sides.iter().enumerate() {
                    let (column, row) = (side.crossing(0, x), side.crossing(1, y));
                    let own = side.parts(column, row);
                    crosses[number] = own.cross;
                    for (below, right) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                        let back = -own.middles[below][right];
                        let middle = [back.mul_add(side.extent[0], column.distance), back.mul_add(side.extent[1], row.distance)];
                        parts[below][right][number] = [own.lengths[below][right], middle[0], middle[1]];
                    }
                }
                for below in usize::from(j > 0)..2 {
                    for right in usize::from(i > 0)..2 {
                        let moments = fan_moments(&sides, &crosses, &parts[below][right]);
                        cells[below * (j + 1) * across + right * (i + 1)] = moved(moments, [x - origin[0], y - origin[1]]);
                    }
                }
            }
        }
    }

    /// Scales doubled integrals to weights, and drops what is only rounding.
    #[inline(always)]
    fn weigh<S: Simd>(&self, cells: &[[V; 6]], tables: &mut [Place<V::Element>], first_lane: usize)
    where
        V: Floats<S>,
    {
        let first = first_lane & (8 - V::LEN);
        let (len, noise, factor) = (cells.len(), self.noise, self.factors[0]);
        let (flat, terms) = tables.split_at_mut(self.factors.len() * len);
        let terms = &mut terms[..TERMS * len];
        for (place, integrals) in cells.iter().enumerate() {
            let counts = (integrals[0] * factor).simd_gt(noise);
            for (table, factor) in self.factors.iter().enumerate() {
                kept(counts, integrals[0] * *factor).store_slice(&mut flat[table * len + place].0[first..][..V::LEN]);
            }
            for term in 0..TERMS {
                let own = integrals[1 + term] * factor;
                kept(counts & own.abs().simd_gt(noise), own).store_slice(&mut terms[term * len + place].0[first..][..V::LEN]);
            }
        }
    }
}

/// The moments of the triangles between a point and one part of each side, about that point. A part is given as its
/// fraction of the side, and the x and y of its middle.
#[inline(always)]
fn fan_moments<S: Simd, V: Floats<S>>(sides: &[Side<S, V>; 4], crosses: &[V; 4], parts: &[[V; 3]; 4]) -> [V; 6] {
    let like = crosses[0];
    let mut sums = [constant(like, -0.0); 6];
    for number in 0..4 {
        let ([length, x, y], [run, rise]) = (parts[number], sides[number].extent);
        let area = length * crosses[number];
        let [of_x, of_y] = [area * x, area * y];
        let spread = area * (length * length * constant(like, 1.0 / 12.0));
        let [spread_x, spread_y] = [spread * run, spread * rise];
        sums = [
            sums[0] + area,
            sums[1] + of_x,
            sums[2] + of_y,
            sums[3] + of_x.mul_add(x, spread_x * run),
            sums[4] + of_x.mul_add(y, spread_x * rise),
            sums[5] + of_y.mul_add(y, spread_y * rise),
        ];
    }
    // Those are the moments along the sides. Within a triangle, one of degree n is 2 / (n + 2) of that.
    let [first, second] = [constant(like, 2.0 / 3.0), constant(like, 0.5)];
    [sums[0], sums[1] * first, sums[2] * first, sums[3] * second, sums[4] * second, sums[5] * second]
}

/// Moments about another origin, from which the old one lies at (x, y).
#[inline(always)]
fn moved<S: Simd, V: Floats<S>>([area, of_x, of_y, of_xx, of_xy, of_yy]: [V; 6], [x, y]: [V; 2]) -> [V; 6] {
    let [moved_x, moved_y] = [x.mul_add(area, of_x), y.mul_add(area, of_y)];
    let [xx, yy] = [x.mul_add(of_x + moved_x, of_xx), y.mul_add(of_y + moved_y, of_yy)];
    [area, moved_x, moved_y, xx, x.mul_add(of_y, y.mul_add(moved_x, of_xy)), yy]
}

/// Turns moments into the integrals of the cells' own terms. The moments' origin lies at `offset` in the window.
#[inline(always)]
fn cell_terms<S: Simd, V: Floats<S>>(offset: [V; 2], across: usize, cells: &mut [[V; 6]]) {
    let like = offset[0];
    let [half, one, four, six] = [constant(like, 0.5), constant(like, 1.0), constant(like, 4.0), constant(like, 6.0)];
    let whole = constant(like, 2.0 * WHOLE[usize::from(V::Element::PRECISION == Precision::F64)]);
    let (mut from_centre, mut column) = ([offset[0] - half, offset[1] - half], 0);
    for cell in cells {
        let [area, x, y, xx, xy, yy] = moved(*cell, from_centre);
        let is_part = area.abs().simd_lt(whole);
        let terms = [x + x, y + y, xx.mul_sub(six, area * half), xy * four, yy.mul_sub(six, area * half)];
        for (own, term) in cell[1..].iter_mut().zip(terms) {
            *own = kept(is_part, term);
        }
        (from_centre, column) = match column + 1 < across {
            true => ([from_centre[0] - one, from_centre[1]], column + 1),
            false => ([offset[0] - half, from_centre[1] - one], 0),
        };
    }
}

/// Turns moments into the integrals of the mapped pixels' terms, which `profile/outline.rs` defines.
#[inline(always)]
fn pixel_terms<S: Simd, V: Floats<S>>(corners: &[[V; 2]; 4], origin: [V; 2], cells: &mut [[V; 6]]) {
    let like = origin[0];
    let (zero, one) = (constant(like, 0.0), constant(like, 1.0));
    let [a, b, c, d] = *corners;
    let across = [(b[0] - a[0]) + (c[0] - d[0]), (b[1] - a[1]) + (c[1] - d[1])];
    let down = [(d[0] - a[0]) + (c[0] - b[0]), (d[1] - a[1]) + (c[1] - b[1])];
    let sign = one.copysign(across[0] * down[1] - across[1] * down[0]);
    let mut forms = [[down[1] * sign, -down[0] * sign, zero], [-across[1] * sign, across[0] * sign, zero]];
    for form in &mut forms {
        let (mut low, mut high) = (constant(like, f64::INFINITY), constant(like, f64::NEG_INFINITY));
        for corner in corners {
            let along = form[0].mul_add(corner[0] - origin[0], form[1] * (corner[1] - origin[1]));
            (low, high) = (low.min(along), high.max(along));
        }
        let scale = one / (high - low);
        *form = [form[0] * (scale + scale), form[1] * (scale + scale), -(low + high) * scale];
    }
    let mut totals = [zero; 6];
    for cell in &mut *cells {
        *cell = of_terms(*cell, forms);
        for (total, own) in totals.iter_mut().zip(*cell) {
            *total += own;
        }
    }
    let filled = totals[0] * (forms[0][0] * forms[1][1] - forms[0][1] * forms[1][0]);
    let (damping, per_area) = ((filled.abs() * constant(like, 0.125)).min(one), one / totals[0]);
    for [area, terms @ ..] in cells {
        let share = *area * per_area;
        for (term, total) in terms.iter_mut().zip(&totals[1..]) {
            *term = (-share).mul_add(*total, *term) * damping;
        }
    }
}
