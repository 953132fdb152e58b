//! The tables of a profile's terms: for each overlap, its weight times the mean of each term over it.
//!
//! A quadrant of a pixel is a fan of triangles about its point, so its moments are sums over the sides as its area is.
//! The cells' moments are differences of those, and give the terms' integrals.

use fearless_simd::prelude::*;

use super::quadrants::{About, Parts, for_each_quadrant, kept};
use super::tables::{Room, Tables, WideSides};
use crate::cpu::profile::{Moments, of_terms};
use crate::matrix::TERMS;
use crate::simd::apart;

/// The most cells along a side of a window. Where the terms are those of the cells, rounding grows with the fourth power
/// of that side. Where they are the pixel's, only the room is a limit.
pub const MAX_BACKWARD_SPAN: usize = 5;
pub const MAX_FORWARD_SPAN: usize = 12;
/// A cell that is filled by more than this counts as whole, and its terms as 0. Otherwise a source pixel that lands whole
/// would not keep its exact value.
const WHOLE: f64 = 1.0 - 1e-14;

/// Which pixels have the profile.
#[derive(Clone, Copy)]
pub enum Profiled<S: Simd> {
    /// The cells, under a backward transform. Those of a window begin at this point.
    Cells([S::f64s; 2]),
    /// The mapped pixels, which are convex and have these corners.
    Pixels([[S::f64s; 2]; 4]),
}

impl<S: Simd> Tables<'_, S> {
    /// Fills the table of weights, of covers if there is a second factor, and of each term. `factors` turn doubled areas
    /// into weights and covers. The lines in `room` must be set.
    #[inline(always)]
    pub fn fill_with_terms(
        &mut self,
        sides: &WideSides<S>,
        profiled: &Profiled<S>,
        (factors, noise): (&[S::f64s], S::f64s),
        room: &mut Room<S>,
    ) {
        apart(
            self.simd,
            #[inline(always)]
            || {
                let origin = [room.lines[0][0], room.lines[1][0]];
                // The moments take the places of the weights and the terms.
                let mut starts = [0; 6];
                for term in 0..TERMS {
                    starts[1 + term] = (factors.len() + term) * self.len();
                }
                self.enter_moments(sides, origin, starts, room);
                for table in (0..1).chain(factors.len()..factors.len() + TERMS) {
                    self.take_differences(table);
                }
                match profiled {
                    Profiled::Cells(first) => self.cell_terms([origin[0] - first[0], origin[1] - first[1]], starts),
                    Profiled::Pixels(corners) => self.pixel_terms(corners, origin, starts),
                }
                self.weigh(starts, factors, noise);
            },
        );
    }

    #[inline(always)]
    fn enter_moments(&mut self, sides: &WideSides<S>, origin: [S::f64s; 2], starts: [usize; 6], room: &mut Room<S>) {
        let [across, down] = self.size;
        let Room { lines: [xs, ys], crossings } = room;
        for_each_quadrant(
            sides,
            [&xs[..across - 1], &ys[..down - 1]],
            crossings,
            #[inline(always)]
            |[i, j], about, quadrant| {
                for (start, moment) in starts.into_iter().zip(moments(about, quadrant, origin)) {
                    self.set(start + j * across + i, moment);
                }
            },
        );
    }

    #[inline(always)]
    fn moments_at(&self, starts: [usize; 6], place: usize) -> Moments<S> {
        let mut moments = [self.get(place); 6];
        for moment in 1..6 {
            moments[moment] = self.get(starts[moment] + place);
        }
        moments
    }

    /// Turns moments into the integrals of the cells' own terms. The moments' origin lies at `offset` in the window.
    #[inline(always)]
    fn cell_terms(&mut self, offset: [S::f64s; 2], starts: [usize; 6]) {
        let [across, down] = self.size;
        for j in 0..down {
            for i in 0..across {
                let [area, of_x, of_y, of_xx, of_xy, of_yy] = self.moments_at(starts, j * across + i);
                // From the cell's centre to the origin.
                let [x, y] = [offset[0] - (i as i32 as f64 + 0.5), offset[1] - (j as i32 as f64 + 0.5)];
                let [about_x, about_y] = [x.mul_add(area, of_x), y.mul_add(area, of_y)];
                let half = area * -0.5;
                let terms = [
                    about_x + about_x,
                    about_y + about_y,
                    x.mul_add(of_x + about_x, of_xx).mul_add(6.0, half),
                    y.mul_add(about_x, x.mul_add(of_y, of_xy)) * 4.0,
                    y.mul_add(of_y + about_y, of_yy).mul_add(6.0, half),
                ];
                let is_part = area.abs().simd_lt(2.0 * WHOLE);
                for (start, term) in starts[1..].iter().zip(terms) {
                    self.set(start + j * across + i, kept(is_part, term));
                }
            }
        }
    }

    /// Turns moments into the integrals of the mapped pixels' terms, which `profile/outline.rs` defines.
    #[inline(always)]
    fn pixel_terms(&mut self, corners: &[[S::f64s; 2]; 4], origin: [S::f64s; 2], starts: [usize; 6]) {
        let zero = S::f64s::splat(self.simd, 0.0);
        let [a, b, c, d] = *corners;
        let across = [(b[0] - a[0]) + (c[0] - d[0]), (b[1] - a[1]) + (c[1] - d[1])];
        let down = [(d[0] - a[0]) + (c[0] - b[0]), (d[1] - a[1]) + (c[1] - b[1])];
        let sign = (zero + 1.0).copysign(across[0] * down[1] - across[1] * down[0]);
        let mut forms = [[down[1] * sign, -down[0] * sign, zero], [-across[1] * sign, across[0] * sign, zero]];
        for form in &mut forms {
            let (mut low, mut high) = (zero + f64::INFINITY, zero - f64::INFINITY);
            for corner in corners {
                let along = form[0].mul_add(corner[0] - origin[0], form[1] * (corner[1] - origin[1]));
                (low, high) = (low.min(along), high.max(along));
            }
            let scale = (zero + 2.0) / (high - low);
            *form = [form[0] * scale, form[1] * scale, (low + high) * scale * -0.5];
        }
        let mut totals = [zero; 6];
        for place in 0..self.len() {
            let integrals = of_terms::<S>(self.moments_at(starts, place), forms);
            for moment in 0..6 {
                totals[moment] += integrals[moment];
                self.set(starts[moment] + place, integrals[moment]);
            }
        }
        let filled = totals[0] * (forms[0][0] * forms[1][1] - forms[0][1] * forms[1][0]);
        let (damping, per_area) = ((filled.abs() * 0.125).min(1.0), (zero + 1.0) / totals[0]);
        for place in 0..self.len() {
            let share = self.get(place) * per_area;
            for moment in 1..=TERMS {
                let place = starts[moment] + place;
                self.set(place, (-share).mul_add(totals[moment], self.get(place)) * damping);
            }
        }
    }

    /// Scales doubled integrals to weights, and drops what is only rounding.
    #[inline(always)]
    fn weigh(&mut self, starts: [usize; 6], factors: &[S::f64s], noise: S::f64s) {
        for place in 0..self.len() {
            let area = self.get(place);
            let counts = (area * factors[0]).simd_gt(noise);
            for (table, factor) in factors.iter().enumerate() {
                self.set(table * self.len() + place, kept(counts, area * *factor));
            }
            for start in &starts[1..] {
                let term = self.get(start + place) * factors[0];
                self.set(start + place, kept(counts & term.abs().simd_gt(noise), term));
            }
        }
    }
}

/// Twice the signed integrals of 1, x, y, x², xy and y² over one quadrant of the pixels, measured from `origin`.
#[inline(always)]
fn moments<S: Simd>(about: &About<'_, S, S::f64s, 4>, [right, below]: [usize; 2], origin: [S::f64s; 2]) -> Moments<S> {
    let mut sums = [S::f64s::splat(origin[0].token(), -0.0); 6];
    for (side, (column, row)) in about.sides.iter().zip(about.columns.iter().zip(about.rows)) {
        let Parts { cross, lengths, middles } = side.parts(*column, *row);
        let (length, back) = (lengths[below][right], -middles[below][right]);
        let [x, y] = [back.mul_add(side.extent[0], column.distance), back.mul_add(side.extent[1], row.distance)];
        let area = length * cross;
        let [of_x, of_y] = [area * x, area * y];
        let spread = area * (length * length * (1.0 / 12.0));
        let [spread_x, spread_y] = [spread * side.extent[0], spread * side.extent[1]];
        sums = [
            sums[0] + area,
            sums[1] + of_x,
            sums[2] + of_y,
            sums[3] + of_x.mul_add(x, spread_x * side.extent[0]),
            sums[4] + of_x.mul_add(y, spread_x * side.extent[1]),
            sums[5] + of_y.mul_add(y, spread_y * side.extent[1]),
        ];
    }
    // Those are the integrals along the sides. Within a triangle, a moment of degree n is 2 / (n + 2) of that.
    let [area, of_x, of_y, of_xx, of_xy, of_yy] = sums;
    let [of_x, of_y] = [of_x * (2.0 / 3.0), of_y * (2.0 / 3.0)];
    let [x, y] = [about.point[0] - origin[0], about.point[1] - origin[1]];
    let [moved_x, moved_y] = [x.mul_add(area, of_x), y.mul_add(area, of_y)];
    [
        area,
        moved_x,
        moved_y,
        x.mul_add(of_x + moved_x, of_xx * 0.5),
        x.mul_add(of_y, y.mul_add(moved_x, of_xy * 0.5)),
        y.mul_add(of_y + moved_y, of_yy * 0.5),
    ]
}
