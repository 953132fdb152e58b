//! The integrals of 1, x, y, x², xy and y² over the part of a quadrilateral that lies in a box, one in each lane.
//!
//! By Green's theorem each is a sum over the sides, of the integral along x of what lies between the side and the box's
//! first row. A side has a stretch before the box, which adds nothing, one within it, and one beyond it.

use fearless_simd::prelude::*;

/// Stands in for a side's run or rise of zero. It vanishes beside any real length.
const NUDGE: f64 = f64::from_bits((1023 - 300) << 52);

pub type Points<S> = [<S as Simd>::f64s; 2];
/// The integrals of 1, x, y, x², xy and y², negated if the corners wind positively.
pub type Moments<S> = [<S as Simd>::f64s; 6];

/// The moments of the part of each quadrilateral that lies in a box whose low corner is the origin.
#[inline(always)]
pub fn in_box<S: Simd>(simd: S, corners: [Points<S>; 4], [width, height]: Points<S>) -> Moments<S> {
    let zero = S::f64s::splat(simd, 0.0);
    let one = S::f64s::splat(simd, 1.0);
    let mut within = [zero; 6];
    let mut beyond = [zero; 3];
    for side in 0..4 {
        let (start, end) = (corners[side], corners[(side + 1) % 4]);
        let [first_x, last_x] = [start[0].max(zero).min(width), end[0].max(zero).min(width)];
        let slope = (end[1] - start[1]) / (end[0] - start[0] + NUDGE);
        let run = last_x - first_x;
        let first_y = (first_x - start[0]).mul_add(slope, start[1]);
        let rise = run.mul_add(slope, NUDGE);
        let per_rise = one / rise;
        let [enters, leaves] =
            [(-first_y * per_rise).max(zero).min(one), ((height - first_y) * per_rise).max(zero).min(one)];

        let (middle, half) = ((enters + leaves) * 0.5, (leaves - enters).abs() * 0.5);
        let x = middle.mul_add(run, first_x);
        let y = middle.mul_add(rise, first_y).max(zero).min(height);
        let (dx, dy) = (half * run, half * rise);
        let (xx, xy, yy) = (dx * dx * (1.0 / 3.0), dx * dy * (1.0 / 3.0), dy * dy * (1.0 / 3.0));
        let square = y.mul_add(y, yy);
        let means = [
            y,
            x.mul_add(y, xy),
            square,
            y.mul_add(x.mul_add(x, xx), (x + x) * xy),
            x.mul_add(square, (y + y) * xy),
            y * y.mul_add(y, dy * dy),
        ];
        for (sum, mean) in within.iter_mut().zip(means) {
            *sum = dx.mul_add(mean, *sum);
        }

        let rises = rise.simd_gt(zero);
        let crossing = leaves.mul_add(run, first_x);
        let (from, to) = (rises.select(crossing, first_x), rises.select(last_x, crossing));
        let length = to - from;
        beyond[0] += length;
        beyond[1] = length.mul_add(from + to, beyond[1]);
        beyond[2] = length.mul_add(from.mul_add(from + to, to * to), beyond[2]);
    }
    let half_square = height * height * 0.5;
    [
        beyond[0].mul_add(height, within[0] * 2.0),
        (beyond[1] * 0.5).mul_add(height, within[1] * 2.0),
        beyond[0].mul_add(half_square, within[2]),
        (beyond[2] * (1.0 / 3.0)).mul_add(height, within[3] * 2.0),
        (beyond[1] * 0.5).mul_add(half_square, within[4]),
        beyond[0].mul_add(half_square * height, within[5]) * (2.0 / 3.0),
    ]
}

/// The integrals of 1 and of the five terms, where u and v are each a x + b y + c.
#[inline(always)]
pub fn of_terms<S: Simd>([area, x, y, xx, xy, yy]: Moments<S>, [u, v]: [[S::f64s; 3]; 2]) -> Moments<S> {
    let times = |[a, b, c]: [S::f64s; 3], [x, y, one]: [S::f64s; 3]| a.mul_add(x, b.mul_add(y, c * one));
    let with_u = [times(u, [xx, xy, x]), times(u, [xy, yy, y]), times(u, [x, y, area])];
    let with_v = [times(v, [xx, xy, x]), times(v, [xy, yy, y]), times(v, [x, y, area])];
    let half = area * -0.5;
    [
        area,
        with_u[2],
        with_v[2],
        times(u, with_u).mul_add(1.5, half),
        times(v, with_u),
        times(v, with_v).mul_add(1.5, half),
    ]
}
