//! The flat overlaps of a parallelogram whose slopes are constants, with half the arithmetic that `quadrants` takes.
//!
//! Let Q(p, q) be its area left of x = p and above y = q. That is the integral of max(q − y, 0) up to x = p along its two
//! upper edges, less the same along the lower two. A cell's overlap is a second difference of Q.

use fearless_simd::{f64x8, prelude::*};

use super::quadrants::kept;
use crate::geometry::plane::{Point, turn};
use crate::simd::{greater, lesser};

/// Rounding in an overlap, relative to the box.
const NOISE: f64 = 16.0 * f64::EPSILON;

/// The lines across and down eight windows, and Q at each of their crossings.
type Room<S, const N: usize> = ([[f64x8<S>; N]; 2], [[f64x8<S>; N]; N]);

/// One edge, from left to right, measured from the low corner of the parallelogram's box.
#[derive(Clone, Copy)]
struct Edge {
    start: Point,
    run: f64,
    slope: f64,
    /// The height of the edge's start above the bottom of the box.
    height: f64,
    /// 1 / slope, but finite.
    run_per_rise: f64,
}

#[derive(Clone, Copy)]
pub struct Edges {
    /// The two upper edges, and then the two lower ones.
    edges: [Edge; 4],
    sides: Point,
    area: f64,
}

impl Edges {
    /// The edges of the parallelogram with these two sides.
    pub fn new(one: Point, other: Point) -> Self {
        let [one, other] = [one, other].map(|[x, y]| if x < 0.0 { [-x, -y] } else { [x, y] });
        let [upper, lower] = if turn([0.0; 2], one, other) > 0.0 { [one, other] } else { [other, one] };
        let leftmost = [0.0, -one[1].min(0.0) - other[1].min(0.0)];
        let sides = [one[0] + other[0], one[1].abs() + other[1].abs()];
        let edge = |before: Point, [run, rise]: Point| {
            let slope = if run > 0.0 { rise / run } else { 0.0 };
            let run_per_rise = if slope == 0.0 { 1e200 } else { 1.0 / slope };
            let start = [before[0], leftmost[1] + before[1]];
            Edge { start, run, slope, height: sides[1] - start[1], run_per_rise }
        };
        let edges = [edge([0.0; 2], upper), edge(upper, lower), edge([0.0; 2], lower), edge(lower, upper)];
        Self { edges, sides, area: turn([0.0; 2], upper, lower) }
    }

    /// Gives `take` each place of eight windows of up to N × N, row by row, with the areas there. The windows begin at
    /// `before`, as seen from the low corners of the boxes.
    #[inline(always)]
    pub fn for_each_area<S: Simd, const N: usize>(
        &self,
        before: [f64x8<S>; 2],
        [across, down]: [usize; 2],
        (lines, areas): &mut Room<S, N>,
        mut take: impl FnMut(usize, f64x8<S>),
    ) {
        let (simd, [across, down]) = (before[0].simd, [across.min(N), down.min(N)]);
        for (axis, span) in [across, down].into_iter().enumerate() {
            // Lines are held to the box, so that errors scale with the parallelogram and not with the cell.
            for (index, line) in lines[axis][..span - 1].iter_mut().enumerate() {
                *line = lesser(before[axis] + (index + 1) as f64, f64x8::splat(simd, self.sides[axis]));
            }
        }
        self.edges[0].integrate::<S, N, 0>(lines, [across, down], areas);
        self.edges[1].integrate::<S, N, 1>(lines, [across, down], areas);
        self.edges[2].integrate::<S, N, 2>(lines, [across, down], areas);
        self.edges[3].integrate::<S, N, 3>(lines, [across, down], areas);
        areas[down - 1][across - 1] = f64x8::splat(simd, self.area);
        let noise = NOISE * self.sides[0] * self.sides[1];
        for j in 0..down {
            let mut before = f64x8::splat(simd, 0.0);
            for (i, area) in areas[j][..across].iter().enumerate() {
                let so_far = if j == 0 { *area } else { *area - areas[j - 1][i] };
                let overlap = so_far - std::mem::replace(&mut before, so_far);
                take(j * across + i, kept(overlap.simd_gt(noise), overlap));
            }
        }
    }
}

impl Edge {
    /// Enters edge number `NUMBER` into Q at each crossing of the lines. The last line each way is the box's side.
    #[inline(always)]
    fn integrate<S: Simd, const N: usize, const NUMBER: usize>(
        &self,
        [xs, ys]: &[[f64x8<S>; N]; 2],
        [across, down]: [usize; 2],
        areas: &mut [[f64x8<S>; N]; N],
    ) {
        let half_slope = -0.5 * self.slope;
        // How much of the edge's run lies left of each line. The even-numbered edges start at the left of the box.
        let mut lengths = *xs;
        let simd = xs[0].simd;
        for (length, area) in lengths[..across - 1].iter_mut().zip(&mut areas[down - 1]) {
            let within = if NUMBER.is_multiple_of(2) { *length } else { positive_part(*length - self.start[0]) };
            *length = lesser(within, f64x8::splat(simd, self.run));
            *area = entered::<S, NUMBER>(*area, *length, f64x8::splat(simd, self.height), half_slope);
        }
        lengths[across - 1] = f64x8::splat(simd, self.run);
        if self.slope >= 0.0 {
            // A rising edge lies above a line from its start until it crosses that line.
            for (y, areas) in ys[..down - 1].iter().zip(areas) {
                let depth = *y - self.start[1];
                let crossing = positive_part(depth * self.run_per_rise);
                for i in 0..across {
                    areas[i] = entered::<S, NUMBER>(areas[i], lesser(lengths[i], crossing), depth, half_slope);
                }
            }
        } else {
            // A falling edge lies above a line from where it crosses that line until its end.
            for (y, areas) in ys[..down - 1].iter().zip(areas) {
                let depth = *y - self.start[1];
                let crossing = positive_part(depth * self.run_per_rise);
                for i in 0..across {
                    let length = positive_part(lengths[i] - crossing);
                    areas[i] = entered::<S, NUMBER>(areas[i], length, positive_part(depth), half_slope);
                }
            }
        }
    }
}

/// `area`, with the trapezium under a stretch of edge number `NUMBER` that starts at this depth.
#[inline(always)]
fn entered<S: Simd, const NUMBER: usize>(
    area: f64x8<S>,
    length: f64x8<S>,
    depth: f64x8<S>,
    half_slope: f64,
) -> f64x8<S> {
    let mean_depth = length.mul_add(half_slope, depth);
    match NUMBER {
        0 => length * mean_depth,
        1 => length.mul_add(mean_depth, area),
        _ => (-length).mul_add(mean_depth, area),
    }
}

#[inline(always)]
fn positive_part<S: Simd>(numbers: f64x8<S>) -> f64x8<S> {
    greater(numbers, f64x8::splat(numbers.simd, 0.0))
}
