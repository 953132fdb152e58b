//! The overlap of two small convex quadrilaterals, with one SIMD lane for each of their eight sides.
//!
//! The overlap's rim is the part of each side that lies within the other quadrilateral, and its area is a sum over that
//! rim. There is no branch to mispredict, as there is in clipping, but sides that nearly coincide are left to that.

use fearless_simd::{f64x4, f64x8, prelude::*};

use crate::geometry::sphere::arcs::{LENS_SERIES, LONGEST_IN_SERIES, ROUNDING, Side};

/// The most that two quadrilaterals may span together, for the arctangent's short series.
pub const WIDEST: f64 = 0.12;
/// Sides that cross at a smaller angle than this give the place too roughly.
const LEAST_ANGLE: f64 = 1e-3;

type Vectors<S> = [f64x8<S>; 3];

#[inline(always)]
fn dot<S: Simd>(a: Vectors<S>, b: Vectors<S>) -> f64x8<S> {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline(always)]
fn minus<S: Simd>(a: Vectors<S>, b: Vectors<S>) -> Vectors<S> {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline(always)]
fn cross<S: Simd>(a: Vectors<S>, b: Vectors<S>) -> Vectors<S> {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// A quadrilateral's sides, with the four values of each of their numbers together.
#[derive(Clone, Copy, Default)]
pub struct Quad {
    start: [[f64; 4]; 3],
    end: [[f64; 4]; 3],
    axis: [[f64; 4]; 3],
    bend: [f64; 4],
}

impl Quad {
    /// Makes this the polygon, if that has four sides.
    #[inline(always)]
    pub fn fill(&mut self, polygon: &[Side]) {
        let [a, b, c, d] = polygon else { return };
        for axis in 0..3 {
            self.start[axis] = [a.start[axis], b.start[axis], c.start[axis], d.start[axis]];
            self.end[axis] = [b.start[axis], c.start[axis], d.start[axis], a.start[axis]];
            self.axis[axis] = [a.axis[axis], b.axis[axis], c.axis[axis], d.axis[axis]];
        }
        self.bend = [a.bend, b.bend, c.bend, d.bend];
    }
}

/// The overlap's area, or 0 if it is only rounding; `None` if the quadrilaterals have to be clipped after all.
#[inline(always)]
pub fn overlap<S: Simd>(simd: S, own: &Quad, other: &Quad) -> Option<f64> {
    // The first four lanes have the sides of `own`, and the last four those of `other`.
    macro_rules! sides {
        ($($field:tt)+) => {
            f64x4::simd_from(simd, own.$($field)+).combine(f64x4::simd_from(simd, other.$($field)+))
        };
    }
    // Each lane has one circle of the quadrilateral that its side is not from.
    macro_rules! circle {
        ($index:expr, $($field:tt)+) => {
            f64x4::splat(simd, other.$($field)+[$index]).combine(f64x4::splat(simd, own.$($field)+[$index]))
        };
    }
    let (zero, one) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 1.0));
    let start = [sides!(start[0]), sides!(start[1]), sides!(start[2])];
    let end = [sides!(end[0]), sides!(end[1]), sides!(end[2])];
    let (chord, bend) = (minus(end, start), sides!(bend));
    let (length_squared, tightness) = (dot(chord, chord), one + bend * bend);
    let turn = length_squared * tightness;

    let (mut axes, mut offsets) = ([[zero; 3]; 4], [[zero; 2]; 4]);
    let (mut is_doubtful, mut is_out) = (turn.simd_gt(4.0 * LONGEST_IN_SERIES), zero.simd_gt(one));
    for index in 0..4 {
        axes[index] = [circle!(index, axis[0]), circle!(index, axis[1]), circle!(index, axis[2])];
        let through = [circle!(index, start[0]), circle!(index, start[1]), circle!(index, start[2])];
        let [from, to] = [dot(axes[index], minus(start, through)), dot(axes[index], minus(end, through))];
        let (apart, own_bend) = (from.abs() + to.abs(), circle!(index, bend));
        is_doubtful |=
            (apart * apart).simd_le(length_squared * (turn * (one + own_bend * own_bend) + LEAST_ANGLE * LEAST_ANGLE));
        is_out |= from.simd_lt(zero) & to.simd_lt(zero);
        offsets[index] = [from, to];
    }
    if is_doubtful.any_true() {
        return None;
    }
    if is_out.all_true() {
        return Some(0.0);
    }

    // Each side is a rational Bézier curve with the weights 1, 1 and `weight`, as in `arcs::Crossing`.
    let heading = cross([sides!(axis[0]), sides!(axis[1]), sides!(axis[2])], start);
    let reach = length_squared / dot(heading, chord);
    let (lead, weight) =
        ([heading[0] * reach, heading[1] * reach, heading[2] * reach], one + tightness * reach * reach * 0.25);
    let (mut first, mut last) = (zero, one);
    for index in 0..4 {
        let [from, to] = offsets[index];
        let (enters, leaves) = (from.simd_lt(zero), to.simd_lt(zero));
        let (middle, to) = (from + dot(axes[index], lead) * 0.5, weight * to);
        let root = (middle * middle - from * to).max(zero).sqrt();
        let root = leaves.select(-root, root);
        let is_first_form = (middle * root).simd_le(zero);
        let (gone, left) =
            (is_first_form.select(root - middle, from).abs(), is_first_form.select(to, middle + root).abs());
        let place = gone / (gone + left);
        (first, last) = (enters.select(first.max(place), first), leaves.select(last.min(place), last));
    }
    let origin =
        [f64x8::splat(simd, own.start[0][0]), f64x8::splat(simd, own.start[1][0]), f64x8::splat(simd, own.start[2][0])];
    let mut points = [minus(start, origin); 2];
    for (point, gone) in points.iter_mut().zip([first, last]) {
        let (early, late) = (gone * (one - gone), gone * gone * weight);
        let scale = one / (one + (weight - one) * gone * gone);
        for axis in 0..3 {
            point[axis] += (lead[axis] * early + chord[axis] * late) * scale;
        }
    }

    let [from, to] = points;
    let part_squared = dot(minus(to, from), minus(to, from));
    let slope = dot(origin, cross(from, to)) / (one * 4.0 - (dot(from, from) + dot(to, to) + part_squared) * 0.5);
    let triangle = slope * 2.0 * (one - slope * slope * (one * (1.0 / 3.0) - slope * slope * 0.2));
    let half_squared = part_squared * 0.25;
    let (mut power, mut term, mut series) = (one, one, one * (1.0 / 3.0));
    for (factor, share) in LENS_SERIES {
        power *= tightness * half_squared;
        term = term * half_squared + power * factor;
        series += term * share;
    }
    let lens = bend * 2.0 * half_squared.sqrt() * half_squared * series;
    // The lanes are added in one order, so that the result does not depend on the SIMD level.
    let parts: [f64; 8] = (first.simd_lt(last) & !is_out).select(triangle + lens, zero).into();
    let area = ((parts[0] + parts[4]) + (parts[1] + parts[5])) + ((parts[2] + parts[6]) + (parts[3] + parts[7]));
    Some(if area > 0.0 && area * area > ROUNDING * ROUNDING * length_squared[0].min(length_squared[4]) {
        area
    } else {
        0.0
    })
}
