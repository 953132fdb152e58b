//! The tables of a profile's terms: for each overlap, its weight times the mean of each term over it.
//!
//! A quadrant of a pixel is a fan of triangles about its point, so its moments are sums over the sides as its area is.
//! The cells' moments are differences of those, and give the terms' integrals.

use fearless_simd::prelude::*;

use super::quadrants::{About, Crossing, Floats, Parts, Side, constant, for_each_difference, for_each_quadrant, kept};
use super::small::{NEGLIGIBLE, is_overlap};
use crate::matrix::TERMS;
use crate::{Precision, Real};

/// The most cells along a side of a window. Where the terms are those of the cells, rounding grows with the fourth power
/// of that side. Where they are the pixel's, only the room is a limit.
pub const MAX_BACKWARD_SPAN: usize = 5;
pub const MAX_FORWARD_SPAN: usize = 12;
/// A cell that is filled by more than this, in f32 and in f64, counts as whole and its terms as 0. Otherwise a source pixel
/// that lands whole would not keep its exact value.
const WHOLE: [f64; 2] = [1.0 - 1e-7, 1.0 - 1e-14];

/// A vector of convex pixels, each over its own window of unit cells.
pub struct Profiled<'a, V> {
    pub corners: [[V; 2]; 4],
    /// The lines between the windows' columns, and between their rows, held to the pixels' boxes.
    pub lines: [&'a [V]; 2],
    /// Where the windows begin, if the cells have the profile. Otherwise the pixels have it.
    pub cells: Option<[V; 2]>,
    /// The factors that turn doubled areas into weights, and perhaps into covers.
    pub factors: &'a [V],
    /// The most that rounding can make of a weight.
    pub noise: V,
}

impl<V> Profiled<'_, V> {
    /// Gives `store` each table's number, a place in it and the numbers there. The tables are of weights, of covers if
    /// there is a second factor, and of each term. The room is for twice the signed integrals of 1, u, v, u², uv and v²
    /// in each cell, and for the crossings of each row. Returns the lanes in which only f64 can tell whether some cell
    /// is touched.
    #[inline(always)]
    pub fn fill<S: Simd>(
        &self,
        (room, crossings): (&mut [[V; 6]], &mut [[Crossing<V>; 4]]),
        store: impl FnMut(usize, usize, V),
    ) -> V::Mask
    where
        V: Floats<S>,
    {
        let size = [self.lines[0].len() + 1, self.lines[1].len() + 1];
        let forms = match self.cells {
            Some(first) => cell_forms(first),
            None => pixel_forms(&self.corners),
        };
        let cells = &mut room[..size[0] * size[1]];
        self.enter_moments(&forms, cells, crossings);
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
            Some(_) => cell_terms(size[0], cells),
            None => pixel_terms(&forms, cells),
        }
        self.weigh(cells, size, store)
    }

    /// Enters the moments of each cell's quadrant.
    #[inline(always)]
    fn enter_moments<S: Simd>(&self, forms: &Forms<V>, cells: &mut [[V; 6]], crossings: &mut [[Crossing<V>; 4]])
    where
        V: Floats<S>,
    {
        let (sides, across) = (Side::around(self.corners), self.lines[0].len() + 1);
        let in_uv =
            [forms.of_side(&sides[0]), forms.of_side(&sides[1]), forms.of_side(&sides[2]), forms.of_side(&sides[3])];
        for_each_quadrant(
            &sides,
            self.lines,
            crossings,
            #[inline(always)]
            |[i, j], about, quadrant| {
                let apex = forms.of_point(about.point);
                cells[j * across + i] = moved(fan_moments(about, quadrant, &in_uv, apex), apex);
            },
        );
    }

    /// Scales doubled integrals to weights, and drops what is only rounding.
    #[inline(always)]
    fn weigh<S: Simd>(&self, cells: &[[V; 6]], size: [usize; 2], mut store: impl FnMut(usize, usize, V)) -> V::Mask
    where
        V: Floats<S>,
    {
        let (noise, factor) = (self.noise, self.factors[0]);
        let least_term = if V::Element::PRECISION == Precision::F32 { constant(noise, NEGLIGIBLE) } else { noise };
        let mut is_doubtful = noise.simd_gt(noise);
        for (place, integrals) in cells.iter().enumerate() {
            let counts = is_overlap(integrals[0] * factor, noise, (place, size), &mut is_doubtful);
            // A sliver is taken as flat, since its terms would be all rounding.
            let has_terms = (integrals[0] * factor).simd_gt(noise);
            for (table, factor) in self.factors.iter().enumerate() {
                store(table, place, kept(counts, integrals[0] * *factor));
            }
            for term in 0..TERMS {
                let own = integrals[1 + term] * factor;
                store(self.factors.len() + term, place, kept(has_terms & own.abs().simd_gt(least_term), own));
            }
        }
        is_doubtful
    }
}

/// The moments of the triangles between a point and the sides' parts in one of its quadrants, about that point. The point
/// and the sides are given in u and v too.
#[inline(always)]
fn fan_moments<S: Simd, V: Floats<S>>(
    about: &About<'_, S, V, 4>,
    [right, below]: [usize; 2],
    in_uv: &[SideInUv<V>; 4],
    apex: [V; 2],
) -> [V; 6] {
    let like = apex[0];
    let mut sums = [constant(like, -0.0); 6];
    for (number, SideInUv { end, half_step, spreads }) in in_uv.iter().enumerate() {
        let Parts { cross, lengths, doubled_middles } =
            about.sides[number].parts(about.columns[number], about.rows[number]);
        let (length, middle) = (lengths[below][right], doubled_middles[below][right]);
        let [x, y] = [middle.mul_add(half_step[0], end[0] - apex[0]), middle.mul_add(half_step[1], end[1] - apex[1])];
        let area = length * cross;
        let (of_x, of_y, spread) = (area * x, area * y, area * (length * length));
        sums = [
            sums[0] + area,
            sums[1] + of_x,
            sums[2] + of_y,
            of_x.mul_add(x, spread.mul_add(spreads[0], sums[3])),
            of_x.mul_add(y, spread.mul_add(spreads[1], sums[4])),
            of_y.mul_add(y, spread.mul_add(spreads[2], sums[5])),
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

/// A side in the u and v of a profile.
struct SideInUv<V> {
    /// Its right end, and half the way from there to its left end.
    end: [V; 2],
    half_step: [V; 2],
    /// The means of u², uv and v² along it, about its middle.
    spreads: [V; 3],
}

/// The linear map from the lattice to the u and v of a profile.
struct Forms<V> {
    origin: [V; 2],
    /// The u and v of the origin.
    offsets: [V; 2],
    gradients: [[V; 2]; 2],
}

impl<V> Forms<V> {
    #[inline(always)]
    fn of_side<S: Simd>(&self, side: &Side<S, V>) -> SideInUv<V>
    where
        V: Floats<S>,
    {
        let [u, v] = self.of_step(side.extent);
        let (half, twelfth) = (constant(u, -0.5), constant(u, 1.0 / 12.0));
        let spreads = [u * twelfth * u, u * twelfth * v, v * twelfth * v];
        SideInUv { end: self.of_point(side.right_end), half_step: [u * half, v * half], spreads }
    }

    #[inline(always)]
    fn of_step<S: Simd>(&self, [x, y]: [V; 2]) -> [V; 2]
    where
        V: Floats<S>,
    {
        let [u, v] = self.gradients;
        [u[0].mul_add(x, u[1] * y), v[0].mul_add(x, v[1] * y)]
    }

    #[inline(always)]
    fn of_point<S: Simd>(&self, [x, y]: [V; 2]) -> [V; 2]
    where
        V: Floats<S>,
    {
        let [u, v] = self.of_step([x - self.origin[0], y - self.origin[1]]);
        [u + self.offsets[0], v + self.offsets[1]]
    }
}

/// The u and v of cell (1, 1) of the windows that begin at `first`, which is near their middle.
#[inline(always)]
fn cell_forms<S: Simd, V: Floats<S>>(first: [V; 2]) -> Forms<V> {
    let [zero, two, offset] = [constant(first[0], 0.0), constant(first[0], 2.0), constant(first[0], -3.0)];
    Forms { origin: first, offsets: [offset; 2], gradients: [[two, zero], [zero, two]] }
}

/// The u and v of the mapped pixels, which `profile/outline.rs` defines.
#[inline(always)]
fn pixel_forms<S: Simd, V: Floats<S>>(&[a, b, c, d]: &[[V; 2]; 4]) -> Forms<V> {
    let (zero, one) = (constant(a[0], 0.0), constant(a[0], 1.0));
    let across = [(b[0] - a[0]) + (c[0] - d[0]), (b[1] - a[1]) + (c[1] - d[1])];
    let down = [(d[0] - a[0]) + (c[0] - b[0]), (d[1] - a[1]) + (c[1] - b[1])];
    let sign = one.copysign(across[0] * down[1] - across[1] * down[0]);
    let gradients = [[down[1] * sign, -down[0] * sign], [-across[1] * sign, across[0] * sign]];
    let mut forms = Forms { origin: a, offsets: [zero; 2], gradients };
    let [b, c, d] = [forms.of_point(b), forms.of_point(c), forms.of_point(d)];
    for which in 0..2 {
        let low = zero.min(b[which]).min(c[which].min(d[which]));
        let high = zero.max(b[which]).max(c[which].max(d[which]));
        let scale = one / (high - low);
        forms.offsets[which] = -(low + high) * scale;
        forms.gradients[which] = [gradients[which][0] * (scale + scale), gradients[which][1] * (scale + scale)];
    }
    forms
}

/// The integrals of 1 and of the five terms, given the moments of u and v.
#[inline(always)]
fn of_terms<S: Simd, V: Floats<S>>([area, u, v, uu, uv, vv]: [V; 6]) -> [V; 6] {
    let (half, square) = (area * constant(area, 0.5), constant(area, 1.5));
    [area, u, v, uu.mul_sub(square, half), uv, vv.mul_sub(square, half)]
}

/// Turns moments into the integrals of the cells' own terms.
#[inline(always)]
fn cell_terms<S: Simd, V: Floats<S>>(across: usize, cells: &mut [[V; 6]]) {
    let two = constant(cells[0][0], 2.0);
    let whole = constant(two, 2.0 * WHOLE[usize::from(V::Element::PRECISION == Precision::F64)]);
    let (mut from_centre, mut column) = ([two; 2], 0);
    for cell in cells {
        let [area, terms @ ..] = of_terms(moved(*cell, from_centre));
        let is_part = area.abs().simd_lt(whole);
        for (own, term) in cell[1..].iter_mut().zip(terms) {
            *own = kept(is_part, term);
        }
        (from_centre, column) = match column + 1 < across {
            true => ([from_centre[0] - two, from_centre[1]], column + 1),
            false => ([two, from_centre[1] - two], 0),
        };
    }
}

/// Turns moments into the integrals of the mapped pixels' terms, shifted to a mean of 0 and damped.
#[inline(always)]
fn pixel_terms<S: Simd, V: Floats<S>>(&Forms { gradients: [u, v], .. }: &Forms<V>, cells: &mut [[V; 6]]) {
    let one = constant(u[0], 1.0);
    let mut totals = [constant(one, 0.0); 6];
    for cell in &*cells {
        for (total, own) in totals.iter_mut().zip(*cell) {
            *total += own;
        }
    }
    let totals = of_terms(totals);
    let filled = totals[0] * (u[0] * v[1] - u[1] * v[0]);
    let (damping, per_area) = ((filled.abs() * constant(one, 0.125)).min(one), one / totals[0]);
    for cell in cells {
        *cell = of_terms(*cell);
        let share = cell[0] * per_area;
        for (term, total) in cell[1..].iter_mut().zip(&totals[1..]) {
            *term = (-share).mul_add(*total, *term) * damping;
        }
    }
}
