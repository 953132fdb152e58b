//! Polygons on the unit sphere whose sides are arcs of circles: their areas, and cutting them in two.
//!
//! A polygon is a slice of [`Side`]s, anticlockwise as seen from outside, within one hemisphere. Every formula works on
//! differences of corners, so a small polygon is as accurate as the rounding of its corners allows.

use super::vector::{Vector, cross, dot, minus, normalised, plus, scaled, squared};

/// How far rounding can move a corner, in radians.
pub const ROUNDING: f64 = 4e-15;
/// The bend of a circle whose radius is about half a degree.
const TIGHT: f64 = 100.0;

/// An arc from `start` to the next side's start. Its circle also cuts the sphere into a left and a right part.
#[derive(Clone, Copy, Debug, Default)]
pub struct Side {
    pub start: Vector,
    /// At right angles to the circle's plane, towards the left, and √(1 + bend²) long.
    pub axis: Vector,
    /// The curvature within the sphere: 0 on a great circle, and positive for a turn to the left.
    pub bend: f64,
}

impl Side {
    /// The arc of a great circle.
    #[inline]
    pub fn straight(start: Vector, end: Vector) -> Self {
        Self { start, axis: normalised(cross(start, minus(end, start))), bend: 0.0 }
    }

    /// The arc that passes through `middle`, unless that turns by more than about 45°.
    #[inline]
    pub fn through(start: Vector, middle: Vector, end: Vector) -> Option<Self> {
        let (chord, to_middle) = (minus(end, start), minus(middle, start));
        let (normal, ahead) = (cross(start, chord), 0.5 * dot(to_middle, minus(end, middle)));
        let half_squared = 0.25 * squared(chord);
        // The axis is a blend of the great circle's normal and the chord's midpoint, in the ratio that meets `middle`.
        let ratio = -dot(normal, to_middle) / ahead;
        let tilt = ratio * ratio * (1.0 - half_squared) * half_squared;
        let length = (squared(normal) + tilt).sqrt().recip();
        let axis = scaled(plus(normal, scaled(plus(start, end), 0.5 * ratio)), length);
        let bend = ratio * (1.0 - half_squared) * length;
        (ahead > 0.0 && bend * bend * half_squared < 0.15).then_some(Self { start, axis, bend })
    }

    /// The parallel through `start`, heading east.
    pub fn parallel(start: Vector) -> Self {
        let radius = start[0].hypot(start[1]);
        Self { start, axis: [0.0, 0.0, radius.recip()], bend: start[2] / radius }
    }

    /// The same circle the other way round, from another start.
    #[inline(always)]
    pub fn reversed_from(&self, start: Vector) -> Self {
        Self { start, axis: scaled(self.axis, -1.0), bend: -self.bend }
    }

    /// How far to the left of the circle a point lies. Near the circle this is a distance.
    #[inline(always)]
    pub fn offset(&self, point: Vector) -> f64 {
        dot(self.axis, minus(point, self.start))
    }

    /// The same for a cut. The axis of a tiny circle is long, and would magnify how far rounding puts points off the sphere.
    #[inline(always)]
    fn fine_offset(&self, point: Vector) -> f64 {
        if self.bend.abs() < TIGHT {
            return self.offset(point);
        }
        let way = minus(point, self.start);
        dot(minus(self.axis, scaled(self.start, self.bend)), way) - 0.5 * self.bend * squared(way)
    }

    /// The unit vector along the circle at one of its points.
    #[inline(always)]
    pub fn heading_at(&self, point: Vector) -> Vector {
        cross(self.axis, point)
    }

    /// The square of the curvature in space.
    #[inline(always)]
    fn tightness(&self) -> f64 {
        1.0 + self.bend * self.bend
    }
}

/// Each side, with the point at which it ends.
#[inline(always)]
pub fn with_ends(polygon: &[Side]) -> impl Iterator<Item = (&Side, Vector)> {
    let end = move |index: usize| polygon[if index + 1 == polygon.len() { 0 } else { index + 1 }].start;
    polygon.iter().enumerate().map(move |(index, side)| (side, end(index)))
}

/// Makes a chain of sides that ends at `end` run the other way.
pub fn reverse(chain: &mut [Side], mut end: Vector) {
    chain.reverse();
    for side in chain {
        (*side, end) = (side.reversed_from(end), side.start);
    }
}

/// The area of a polygon, with what tells a true overlap from a sliver of rounding.
#[derive(Clone, Copy, Default)]
pub struct Area {
    /// Negative for a polygon that runs clockwise.
    pub value: f64,
    /// The sum of the squares of the sides' lengths.
    rim: f64,
}

impl Area {
    #[inline(always)]
    pub fn of(polygon: &[Side]) -> Self {
        let Some(first) = polygon.first().map(|side| side.start) else { return Self::default() };
        let (mut area, mut spoke, mut spoke_squared) = (Self::default(), [0.0; 3], 0.0);
        for (side, end) in with_ends(polygon) {
            let (next, chord_squared) = (minus(end, first), squared(minus(end, side.start)));
            let next_squared = squared(next);
            if spoke_squared > 0.0 && next_squared > 0.0 {
                // A triangle of the fan, by Van Oosterom and Strackee's formula.
                let cosines = 4.0 - 0.5 * (spoke_squared + next_squared + chord_squared);
                area.value += 2.0 * arctangent(dot(first, cross(spoke, next)), cosines);
            }
            if side.bend != 0.0 {
                area.value += lens(side.bend, 0.25 * chord_squared);
            }
            area.rim += chord_squared;
            (spoke, spoke_squared) = (next, next_squared);
        }
        area
    }

    pub fn add(&mut self, other: Self, sign: f64) {
        self.value += sign * other.value;
        self.rim += other.rim;
    }

    /// Whether the polygon is wider than rounding could make it.
    #[inline(always)]
    pub fn is_real(self) -> bool {
        self.value * self.value > ROUNDING * ROUNDING * self.rim
    }
}

#[inline(always)]
fn arctangent(rise: f64, run: f64) -> f64 {
    if rise.abs() > 2e-3 * run {
        return rise.atan2(run);
    }
    let slope = rise / run;
    let square = slope * slope;
    slope * (1.0 - square * (1.0 / 3.0 - square * 0.2))
}

/// For each term of a lens's series after the first: that of the inverse square root, and what integrating makes of it.
pub const LENS_SERIES: [(f64, f64); 5] =
    [(0.5, 1.0 / 5.0), (0.375, 1.0 / 7.0), (0.3125, 1.0 / 9.0), (35.0 / 128.0, 1.0 / 11.0), (63.0 / 256.0, 1.0 / 13.0)];
/// The largest (1 + bend²) h² for which that series is complete.
pub const LONGEST_IN_SERIES: f64 = 5e-3;

/// The area between an arc and the great circle through its ends, given the square of half its chord, h.
///
/// It is 2 × bend × ∫ h² / ((1 − h²) √(1 − (1 + bend²) h²)) dh. The closed form cancels for short arcs, which take the series.
#[inline(always)]
fn lens(bend: f64, half_squared: f64) -> f64 {
    let (half, turn) = (half_squared.sqrt(), (1.0 + bend * bend) * half_squared);
    if turn > LONGEST_IN_SERIES {
        return long_lens(bend, half);
    }
    let (mut power, mut term, mut sum) = (1.0, 1.0, 1.0 / 3.0);
    for (factor, share) in LENS_SERIES {
        power *= turn;
        term = term * half_squared + factor * power;
        sum += term * share;
    }
    2.0 * bend * half * half_squared * sum
}

#[inline(never)]
fn long_lens(bend: f64, half: f64) -> f64 {
    let curvature = (1.0 + bend * bend).sqrt();
    let (sine, excess) = ((curvature * half).min(1.0), (curvature + bend.abs()).recip());
    // The angles at the ends and the turning along the arc nearly cancel on a tiny circle, so this takes their difference.
    let difference = (excess * half * ((1.0 - sine * sine) / (1.0 - half * half)).sqrt()).asin();
    2.0 * bend.signum() * (excess / curvature * sine.asin() - difference)
}

/// A ball in space that holds a polygon.
#[derive(Clone, Copy, Default)]
pub struct Ball {
    /// A point of the sphere.
    pub centre: Vector,
    pub radius: f64,
    /// The most that a side strays from its chord.
    pub sag: f64,
}

impl Ball {
    #[inline]
    pub fn around(polygon: &[Side]) -> Self {
        let ball = Self::of_points(polygon.iter().map(|side| side.start));
        let strays = with_ends(polygon).map(|(side, end)| squared(minus(end, side.start)) * (1.0 + side.bend.abs()));
        let sag = 0.25 * strays.fold(0.0, larger) + ROUNDING;
        Self { radius: ball.radius + sag, sag, ..ball }
    }

    #[inline]
    pub fn of_points(points: impl Iterator<Item = Vector> + Clone) -> Self {
        let centre = normalised(points.clone().fold([0.0; 3], plus));
        Self { centre, radius: points.map(|point| squared(minus(point, centre))).fold(0.0, larger).sqrt(), sag: 0.0 }
    }

    #[inline(always)]
    pub fn meets(&self, other: &Self) -> bool {
        let reach = self.radius + other.radius;
        squared(minus(self.centre, other.centre)) <= reach * reach
    }
}

/// `f64::max` without its care for NaN, which is slower.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The least and the greatest of some numbers.
#[inline(always)]
pub fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [smaller(low, value), larger(high, value)])
}

/// Puts the part of `polygon` that is left of the circle `by` into `left`, and with `BOTH` the rest into `right`.
///
/// The cut ends are joined the short way round `by`. Parts of a concave polygon stay connected by bridges of no area.
#[inline]
pub fn split<const BOTH: bool>(polygon: &[Side], by: &Side, left: &mut Vec<Side>, right: &mut Vec<Side>) {
    left.clear();
    right.clear();
    let Some(first) = polygon.first() else { return };
    let (mut from, mut may_turn_back) = (by.fine_offset(first.start), false);
    let mut crossings = 0;
    for (side, end) in with_ends(polygon) {
        let (to, mut is_left) = (by.fine_offset(end), from >= 0.0);
        match is_left {
            true => left.push(*side),
            false if BOTH => right.push(*side),
            false => {}
        }
        let chord = minus(end, side.start);
        let changes = is_left != (to >= 0.0);
        if changes || may_graze(side, chord, by, [from, to]) {
            let crossing = Crossing::new(side, chord, by.axis, [from, to]);
            for _ in 0..if changes { 1 } else { 2 * usize::from(crossing.comes_back(is_left)) } {
                let start = crossing.point(is_left);
                left.push(Side { start, ..*(if is_left { by } else { side }) });
                if BOTH {
                    right.push(if is_left { Side { start, ..*side } } else { by.reversed_from(start) });
                }
                (is_left, crossings, may_turn_back) =
                    (!is_left, crossings + 1, may_turn_back || !changes || crossings >= 2);
            }
        }
        from = to;
    }
    // A join that runs against its circle bends the other way. After two plain crossings, none does.
    if by.bend != 0.0 && may_turn_back {
        for part in [left, right] {
            for index in 0..part.len() {
                let (side, end) = (part[index], part[if index + 1 == part.len() { 0 } else { index + 1 }].start);
                if dot(side.heading_at(side.start), minus(end, side.start)) < 0.0 {
                    part[index] = side.reversed_from(side.start);
                }
            }
        }
    }
}

/// Whether an arc whose ends have these offsets from a circle is so near it all along that it may cross it twice.
#[inline(always)]
fn may_graze(side: &Side, chord: Vector, by: &Side, [from, to]: [f64; 2]) -> bool {
    let (length_squared, apart) = (squared(chord), from.abs() + to.abs());
    apart * apart <= length_squared * length_squared * side.tightness() * by.tightness()
}

/// Where an arc meets a circle. The arc is a rational Bézier curve, so its offset from the circle is a quadratic with the
/// Bernstein coefficients `offsets`.
struct Crossing {
    start: Vector,
    /// Twice the way from the start to the control point, times that point's weight.
    lead: Vector,
    chord: Vector,
    /// The weights of the control point and of the end. That of the start is 1.
    weights: [f64; 2],
    offsets: [f64; 3],
    discriminant: f64,
}

impl Crossing {
    #[inline(always)]
    fn new(side: &Side, chord: Vector, axis: Vector, [from, to]: [f64; 2]) -> Self {
        let heading = side.heading_at(side.start);
        let (along, length_squared) = (dot(heading, chord), squared(chord));
        // A chord that does not follow its circle is only rounding.
        let (lead, weights) = if along * along > 1e-4 * length_squared {
            let last = along * along + 0.25 * side.tightness() * length_squared * length_squared;
            (scaled(heading, length_squared.copysign(along)), [along.abs(), last])
        } else {
            (chord, [1.0; 2])
        };
        let offsets = [from, weights[0] * from + 0.5 * dot(axis, lead), weights[1] * to];
        let discriminant = offsets[1] * offsets[1] - offsets[0] * offsets[2];
        Self { start: side.start, lead, chord, weights, offsets, discriminant }
    }

    /// Whether an arc with both ends on one side of the circle visits the other.
    #[inline(always)]
    fn comes_back(&self, is_left: bool) -> bool {
        self.discriminant > 0.0 && (self.offsets[1] >= 0.0) != is_left
    }

    /// The point at which the arc leaves the left part, or enters it.
    #[inline(always)]
    fn point(&self, leaves: bool) -> Vector {
        let [from, middle, to] = self.offsets;
        let root = larger(self.discriminant, 0.0).sqrt();
        let root = if leaves { -root } else { root };
        // The root as the ratio of the way gone to the way left, in the form that does not cancel.
        let (gone, left) = if middle * root <= 0.0 { (root - middle, to) } else { (from, middle + root) };
        let (early, late) = (gone.abs() * left.abs(), gone * gone * self.weights[1]);
        let total = left * left + 2.0 * early * self.weights[0] + late;
        let scale = if total > 1e-290 { total.recip() } else { 0.0 };
        plus(self.start, plus(scaled(self.lead, early * scale), scaled(self.chord, late * scale)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::sphere::vector::direction;

    /// A cell between two meridians and two parallels.
    fn cell([west, east]: [f64; 2], [south, north]: [f64; 2]) -> Vec<Side> {
        let [a, b, c, d] = [[west, south], [east, south], [east, north], [west, north]].map(direction);
        vec![Side::parallel(a), Side::straight(b, c), Side::parallel(c).reversed_from(c), Side::straight(d, a)]
    }

    fn band(width: f64, south: f64, north: f64) -> f64 {
        width.to_radians()
            * 2.0
            * (0.5 * (south + north)).to_radians().cos()
            * (0.5 * (north - south)).to_radians().sin()
    }

    #[test]
    fn areas_are_those_of_latitude_bands_at_any_size() {
        for (side, south) in [(40.0, 10.0), (5.0, -70.0), (3.0, 80.0), (0.1, 89.0), (1e-3, 45.0)] {
            let found = Area::of(&cell([20.0, 20.0 + side], [south, south + side])).value;
            assert!((found / band(side, south, south + side) - 1.0).abs() < 1e-13 / side.min(1.0), "{side}");
        }
    }

    #[test]
    fn three_points_of_a_parallel_give_that_parallel() {
        let [start, middle, end] = [10.0, 13.0, 30.0].map(|longitude| direction([longitude, 60.0]));
        let side = Side::through(start, middle, end).unwrap();
        assert!((side.bend - 3f64.sqrt()).abs() < 1e-12 && squared(minus(side.axis, [0.0, 0.0, 2.0])) < 1e-24);
    }

    #[test]
    fn a_side_that_crosses_a_circle_twice_is_cut_at_both_places() {
        // The great circle between two points of the 60th parallel reaches 63.4°.
        let [a, b, c] = [[0.0, 0.0], [30.0, 60.0], [-30.0, 60.0]].map(direction);
        let triangle = [Side::straight(a, b), Side::straight(b, c), Side::straight(c, a)];
        let (mut north, mut south) = (Vec::new(), Vec::new());
        split::<true>(&triangle, &Side::parallel(direction([0.0, 62.0])), &mut north, &mut south);
        // The cap's segment, by Gauss and Bonnet: twice the angle between the circles, less the parallel's turning.
        let (top, latitude) = (2f64.atan(), 62f64.to_radians());
        let turning = 2.0 * (latitude.tan() / top.tan()).acos() * latitude.sin();
        let segment = 2.0 * (top.cos() / latitude.cos()).acos() - turning;
        assert!((Area::of(&north).value - segment).abs() < 1e-14);
        assert!((Area::of(&south).value + segment - Area::of(&triangle).value).abs() < 1e-14);
    }
}
