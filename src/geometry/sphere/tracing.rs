//! Following the image of a plane's straight line, or the limb where its image ends, by arcs of circles.
//!
//! All lines are worked on together, so that a transform which is costly to call is called a few times for many points.

use super::arcs::{ROUNDING, Side};
use super::vector::{Vector, distance, exists};
use crate::geometry::plane::{Point, midpoint, turn};

/// The most times that a line is halved.
const DEEPEST: u32 = 14;
/// The longest chord of one arc.
const LONGEST: f64 = 0.5;
/// Noise in a transform never gets smoother by halving, so the halvings are limited to this many for each line, and
/// [`SPARE_HALVINGS`] more in all.
const HALVINGS: usize = 32;
const SPARE_HALVINGS: usize = 1 << 14;

/// The places on the sphere of some points of a plane; NaN for those that have none.
pub type Locate<'a> = dyn Fn(&[Point]) -> Vec<Vector> + 'a;
/// The middle of each of some lines, if it has a place.
type Middles<'a> = dyn Fn(&[[Place; 2]]) -> Vec<Option<Place>> + 'a;

/// A point of the plane, and its place on the sphere.
#[derive(Clone, Copy)]
pub struct Place {
    pub at: Point,
    pub on: Vector,
}

pub fn places(locate: &Locate<'_>, points: &[Point]) -> Vec<Place> {
    let found = if points.is_empty() { Vec::new() } else { locate(points) };
    points.iter().zip(found).map(|(at, on)| Place { at: *at, on }).collect()
}

/// A chain of arcs for each line.
pub struct Chains {
    sides: Vec<Side>,
    starts: Vec<usize>,
    /// For each chain, the area in the plane between it and the straight line, positive on the right.
    pub bulges: Vec<f64>,
}

impl Chains {
    pub fn get(&self, line: usize) -> &[Side] {
        &self.sides[self.starts[line]..self.starts[line + 1]]
    }

    /// Follows straight lines of the plane. `tolerance` gives the distance allowed for a line of some length.
    pub fn of_lines(locate: &Locate<'_>, lines: &[[Place; 2]], tolerance: &dyn Fn(f64) -> f64) -> Self {
        let middles = |lines: &[[Place; 2]]| {
            let points: Vec<Point> = lines.iter().map(|[from, to]| midpoint(from.at, to.at)).collect();
            places(locate, &points).into_iter().map(|place| exists(place.on).then_some(place)).collect()
        };
        Self::trace(lines, &middles, tolerance, false)
    }

    /// Follows the limb between pairs of its points, with the part of the plane that has an image on the left.
    pub fn of_limb(locate: &Locate<'_>, spans: &[[Place; 2]], tolerance: f64) -> Self {
        Self::trace(spans, &|spans| limb_middles(locate, spans, tolerance), &|_| tolerance, true)
    }

    /// An arc through a line's ends and middle is kept if it passes its quarters too, and else both halves are tried.
    /// With `trusts_middles`, a middle on the great circle is enough to show that the line is straight.
    fn trace(
        lines: &[[Place; 2]],
        middles: &Middles<'_>,
        tolerance: &dyn Fn(f64) -> f64,
        trusts_middles: bool,
    ) -> Self {
        struct Stretch {
            /// The line's number, and how far along it the stretch begins.
            key: (usize, u32),
            ends: [Place; 2],
            middle: Option<Place>,
            tolerance: f64,
        }
        let whole = |(line, (ends, middle)): (usize, (&[Place; 2], Option<Place>))| {
            let length = ends.iter().map(|end| distance(end.on, middle.unwrap_or(ends[0]).on)).sum();
            Stretch { key: (line, 0), ends: *ends, middle, tolerance: tolerance(length) + ROUNDING }
        };
        let mut open: Vec<Stretch> = lines.iter().zip(middles(lines)).enumerate().map(whole).collect();
        let (mut found, mut bulges) = (Vec::new(), vec![0.0; lines.len()]);
        let mut spare = HALVINGS * lines.len() + SPARE_HALVINGS;
        for depth in 0..=DEEPEST {
            let mut keep = |stretch: &Stretch, side: Option<Side>| {
                let [from, to] = stretch.ends;
                let straight = || Side::straight(from.on, to.on);
                found.extend(
                    (distance(from.on, to.on) > ROUNDING).then(|| (stretch.key, side.unwrap_or_else(straight))),
                );
            };
            let (mut doubtful, mut halves) = (Vec::new(), Vec::new());
            for stretch in std::mem::take(&mut open) {
                let ([from, to], Some(middle)) = (stretch.ends, stretch.middle) else {
                    keep(&stretch, None);
                    continue;
                };
                // A parabola has a third more than the triangle in it. If the stretch is halved, its halves add that.
                let triangle = 0.5 * turn(from.at, middle.at, to.at);
                bulges[stretch.key.0] += triangle * 4.0 / 3.0;
                let is_short = distance(from.on, middle.on) + distance(middle.on, to.on) <= stretch.tolerance;
                let is_straight = || Side::straight(from.on, to.on).offset(middle.on).abs() <= stretch.tolerance;
                if is_short || (trusts_middles && distance(from.on, to.on) < LONGEST && is_straight()) {
                    keep(&stretch, None);
                } else {
                    halves.extend([[from, middle], [middle, to]]);
                    doubtful.push((stretch, middle, triangle));
                }
            }
            let quarters = middles(&halves);
            for ((stretch, middle, triangle), quarters) in doubtful.into_iter().zip(quarters.as_chunks::<2>().0) {
                let [from, to] = stretch.ends;
                let side = Side::through(from.on, middle.on, to.on).filter(|_| distance(from.on, to.on) < LONGEST);
                let passes =
                    |side: Side| quarters.iter().flatten().all(|own| side.offset(own.on).abs() <= stretch.tolerance);
                if side.is_some_and(passes) || depth == DEEPEST || spare == 0 {
                    keep(&stretch, side);
                    continue;
                }
                spare -= 1;
                let (line, along) = stretch.key;
                bulges[line] -= triangle / 3.0;
                let later = (line, along + (1 << (DEEPEST - 1 - depth)));
                open.push(Stretch { ends: [from, middle], middle: quarters[0], ..stretch });
                open.push(Stretch { key: later, ends: [middle, to], middle: quarters[1], ..stretch });
            }
        }
        found.sort_by_key(|(key, _)| *key);
        let mut starts = vec![0; lines.len() + 1];
        found.iter().for_each(|((line, _), _)| starts[line + 1] += 1);
        (1..starts.len()).for_each(|line| starts[line] += starts[line - 1]);
        Self { sides: found.into_iter().map(|(_, side)| side).collect(), starts, bulges }
    }
}

/// For each pair of a place and a point that has none, moves the two together
/// about the limb between them, to a quarter of their distance in each round.
pub fn close_in_on_limb(locate: &Locate<'_>, pairs: &mut [&mut (Place, Point)], rounds: usize) {
    let mut points = Vec::new();
    for _ in 0..rounds {
        points.clear();
        for (Place { at: [x, y], .. }, [far_x, far_y]) in &*pairs {
            points.extend([0.25, 0.5, 0.75].map(|part| [x + part * (far_x - x), y + part * (far_y - y)]));
        }
        for ((inner, outer), tried) in pairs.iter_mut().zip(places(locate, &points).chunks(3)) {
            let good = tried.iter().take_while(|place| exists(place.on)).count();
            *inner = good.checked_sub(1).map_or(*inner, |last| tried[last]);
            *outer = tried.get(good).map_or(*outer, |place| place.at);
        }
    }
}

/// The limb's points half way along these spans of it, where they can be found within a span's length of its middle.
fn limb_middles(locate: &Locate<'_>, spans: &[[Place; 2]], tolerance: f64) -> Vec<Option<Place>> {
    let across = |[from, to]: &[Place; 2]| {
        let ([x, y], outward) = (midpoint(from.at, to.at), [to.at[1] - from.at[1], from.at[0] - to.at[0]]);
        [-1.0, 0.0, 1.0].map(|step| [x + step * outward[0], y + step * outward[1]])
    };
    let tried = places(locate, &spans.iter().flat_map(across).collect::<Vec<_>>());
    let bracket = |tried: &[Place]| {
        let pair = tried.windows(2).rev().find(|pair| exists(pair[0].on) && !exists(pair[1].on))?;
        Some((pair[0], pair[1].at))
    };
    let mut brackets: Vec<_> = tried.chunks(3).map(bracket).collect();
    close_in_on_limb(locate, &mut brackets.iter_mut().flatten().collect::<Vec<_>>(), 7);
    // The limb of a whole-sky map is a meridian, which shows early.
    let is_curved =
        |[from, to]: &[Place; 2], middle: &Place| Side::straight(from.on, to.on).offset(middle.on).abs() > tolerance;
    let curved = brackets
        .iter_mut()
        .zip(spans)
        .filter_map(|(bracket, span)| bracket.as_mut().filter(|own| is_curved(span, &own.0)));
    close_in_on_limb(locate, &mut curved.collect::<Vec<_>>(), 9);
    brackets.into_iter().map(|bracket| Some(bracket?.0)).collect()
}
