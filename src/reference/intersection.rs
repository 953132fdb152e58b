//! The area common to two triangles, by the "brute force" method of the paper's appendix.

use crate::geometry::plane::Point;

/// Lengths below this, relative to the smaller triangle's coordinates, are rounding.
const TOLERANCE: f64 = 2.0 * f64::EPSILON;

/// The area of the intersection of two triangles, each three (x, y) vertices in either order.
///
/// It lists the vertices of each triangle that lie in the other and the crossings of their sides, drops
/// duplicates, sorts the rest by angle and sums a fan. Triangles that only touch, or that have no area
/// or a non-finite vertex, give 0. The error is about 1e-16 of the product of the triangles' sizes.
///
/// ```
/// let lower = [[0.0, 0.0], [2.0, 0.0], [2.0, 2.0]];
/// let left = [[0.0, 0.0], [2.0, 0.0], [0.0, 2.0]];
/// assert_eq!(fluxwarp::triangle_intersection_area(lower, left), 1.0);
/// ```
pub fn triangle_intersection_area(first: [[f64; 2]; 3], second: [[f64; 2]; 3]) -> f64 {
    let areas = [first, second].map(|[a, b, c]| cross(a, b, c).abs());
    if !areas.iter().all(|area| area.is_finite() && *area > 0.0) {
        return 0.0;
    }
    // With the origin on the smaller triangle, the coordinates of the intersection are small, and so round little.
    let (small, large) = if extent(first) <= extent(second) { (first, second) } else { (second, first) };
    let [small, large] = [small, large].map(|triangle| triangle.map(|[x, y]| [x - small[0][0], y - small[0][1]]));

    let mut points = Vec::with_capacity(12);
    let inside = |point: Point, triangle| barycentric(point, triangle).iter().all(|component| *component >= 0.0);
    points.extend(small.into_iter().filter(|vertex| inside(*vertex, large)));
    points.extend(large.into_iter().filter(|vertex| inside(*vertex, small)));
    for (start, end) in [(small[0], small[1]), (small[1], small[2]), (small[2], small[0])] {
        let at_start = barycentric(start, large);
        let at_end = barycentric(end, large);
        for side in (0..3).filter(|side| (at_start[*side] < 0.0) != (at_end[*side] < 0.0)) {
            let fraction = at_start[side] / (at_start[side] - at_end[side]);
            // A crossing of the side's line is on the side itself if no other component is negative there.
            let on_side = (0..3).filter(|other| *other != side).all(|other| {
                let slack = 4.0 * TOLERANCE * (at_start[other].abs() + at_end[other].abs());
                at_start[other] + fraction * (at_end[other] - at_start[other]) >= -slack
            });
            if on_side {
                points.push([0, 1].map(|axis| start[axis] + fraction * (end[axis] - start[axis])));
            }
        }
    }
    polygon_area(pruned(points, TOLERANCE * extent(small)))
}

fn cross(origin: Point, a: Point, b: Point) -> f64 {
    (a[0] - origin[0]) * (b[1] - origin[1]) - (a[1] - origin[1]) * (b[0] - origin[0])
}

fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).abs().max((a[1] - b[1]).abs())
}

fn extent([a, b, c]: [Point; 3]) -> f64 {
    distance(a, b).max(distance(b, c)).max(distance(c, a))
}

/// The barycentric coordinates of `point`, unscaled, and all positive inside the triangle. A component within its own
/// rounding error of zero becomes zero, so that a point on a side counts as inside.
fn barycentric(point: Point, [u, v, w]: [Point; 3]) -> [f64; 3] {
    let sign = cross(u, v, w).signum();
    let facing = |a: Point, b: Point| {
        let (near, far) = if distance(point, a) <= distance(point, b) { (a, b) } else { (b, a) };
        let component = cross(near, far, point) * if near == a { sign } else { -sign };
        let rounding = TOLERANCE * distance(near, far) * distance(near, point);
        if component.abs() <= rounding { 0.0 } else { component }
    };
    [facing(v, w), facing(w, u), facing(u, v)]
}

fn pruned(points: Vec<Point>, tolerance: f64) -> Vec<Point> {
    let mut kept: Vec<Point> = Vec::with_capacity(points.len());
    for point in points {
        if kept.iter().all(|other| distance(point, *other) > tolerance) {
            kept.push(point);
        }
    }
    kept
}

/// The area of the convex polygon that has these vertices, in any order.
fn polygon_area(mut points: Vec<Point>) -> f64 {
    if points.len() < 3 {
        return 0.0;
    }
    if points.len() > 3 {
        let centre = [0, 1].map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64);
        let angle = |point: &Point| (point[1] - centre[1]).atan2(point[0] - centre[0]);
        points.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
    }
    0.5 * points[1..].windows(2).map(|side| cross(points[0], side[0], side[1])).sum::<f64>().abs()
}
