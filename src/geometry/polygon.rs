//! Cutting a simple polygon into convex pieces, and finding its outline again.

use std::collections::{BTreeMap, BTreeSet};

use super::plane::{Bounds, Point, doubled_area, turn};
use super::trapezoids;
use crate::limits::MAX_CORNERS;

/// Two triangles that share the diagonal from corner 0 to corner 2. A lone triangle repeats corner 0.
pub type Quad = [Point; 4];

/// Appends the pieces of `outline`, or says what is wrong with it.
pub fn split(outline: &[Point], pieces: &mut Vec<Quad>) -> Result<(), &'static str> {
    if outline.len() < 3 {
        return Err("has fewer than 3 vertices");
    }
    if !outline.as_flattened().iter().all(|coordinate| coordinate.is_finite()) {
        pieces.push([[f64::NAN; 2]; 4]);
        return Ok(());
    }
    if let Ok(quad) = Quad::try_from(outline)
        && is_convex(&quad)
    {
        pieces.push(quad);
        return Ok(());
    }
    let mut ring = outline.to_vec();
    ring.dedup();
    if ring.len() > 1 && ring.first() == ring.last() {
        ring.pop();
    }
    if ring.iter().all(|vertex| turn(ring[0], ring[1 % ring.len()], *vertex) == 0.0) {
        let Bounds { low, high } = Bounds::around(&ring);
        pieces.push([low, high, high, low]);
        return Ok(());
    }
    if ring.len() <= MAX_CORNERS && !crosses_itself(&ring) {
        return clip_ears(ring, pieces);
    }
    let (sides, first) = (trapezoids::unbridged_sides(&ring), pieces.len());
    let may_be_sound = ring.len() > MAX_CORNERS || sides.len() < ring.len();
    match may_be_sound && trapezoids::split(sides, pieces) && pieces.len() > first {
        true => Ok(()),
        false => Err("crosses itself; list its vertices in order around it"),
    }
}

/// Whether a quadrilateral is strictly convex, with finite corners.
#[inline]
pub fn is_convex(quad: &Quad) -> bool {
    let [a, b, c, d] = *quad;
    let turns = [turn(a, b, c), turn(b, c, d), turn(c, d, a), turn(d, a, b)];
    let all = |holds: fn(f64) -> bool| turns.into_iter().fold(true, |all, turn| all & holds(turn));
    (all(|turn| turn > 0.0) | all(|turn| turn < 0.0)) & all(f64::is_finite)
}

/// Whether two sides that are not neighbours share any point.
fn crosses_itself(ring: &[Point]) -> bool {
    let side = |index: usize| [ring[index], ring[(index + 1) % ring.len()]];
    let straddles = |[a, b]: [Point; 2], [c, d]: [Point; 2]| {
        let (first, second) = (turn(a, b, c), turn(a, b, d));
        first.min(second) <= 0.0 && first.max(second) >= 0.0
    };
    (0..ring.len()).any(|first| {
        (first + 2..ring.len() - usize::from(first == 0)).any(|second| {
            let (one, other) = (side(first), side(second));
            let shared = Bounds::around(&one).intersection(Bounds::around(&other)).sides();
            shared[0] >= 0.0 && shared[1] >= 0.0 && straddles(one, other) && straddles(other, one)
        })
    })
}

fn clip_ears(mut ring: Vec<Point>, pieces: &mut Vec<Quad>) -> Result<(), &'static str> {
    let winding = doubled_area(&ring).signum();
    let first_piece = pieces.len();
    let mut tip = 1;
    let mut misses = 0;
    while ring.len() >= 3 {
        tip %= ring.len();
        let [a, b, c] = [tip + ring.len() - 1, tip, tip + 1].map(|index| ring[index % ring.len()]);
        let holds = |point: &Point| {
            ![a, b, c].contains(point)
                && [(a, b), (b, c), (c, a)].iter().all(|(from, to)| turn(*from, *to, *point) * winding >= 0.0)
        };
        let bend = turn(a, b, c) * winding;
        // The last three vertices are an ear, whatever rounding says of their bend.
        if ring.len() > 3 && (bend < 0.0 || (bend > 0.0 && ring.iter().any(holds))) {
            (tip, misses) = (tip + 1, misses + 1);
            if misses > ring.len() {
                return Err("is too thin or too large to be cut into triangles");
            }
            continue;
        }
        match pieces[first_piece..].last_mut() {
            Some(last) if last[3] == last[0] && [last[0], last[2]] == [a, b] && is_convex(&[a, last[1], b, c]) => {
                last[3] = c;
            }
            _ => pieces.push([a, b, c, a]),
        }
        ring.remove(tip);
        misses = 0;
    }
    Ok(())
}

/// The two triangles of a quadrilateral. They share its first diagonal, unless only the other lies inside it.
#[inline]
pub fn halves([a, b, c, d]: Quad) -> ([[Point; 3]; 2], bool) {
    let uses_other = turn(a, b, c) * turn(a, c, d) < 0.0 && turn(a, b, d) * turn(b, c, d) >= 0.0;
    (if uses_other { [[a, b, d], [b, c, d]] } else { [[a, b, c], [a, c, d]] }, uses_other)
}

/// The outline of pieces that meet corner to corner and are wound alike, if that is a single ring.
pub fn boundary<const N: usize>(pieces: impl Iterator<Item = [Point; N]>) -> Option<Vec<Point>> {
    let mut sides = BTreeSet::new();
    for piece in pieces {
        let corners = piece.map(|corner| corner.map(|coordinate| (coordinate + 0.0).to_bits()));
        for (from, to) in (0..N).map(|index| (corners[index], corners[(index + 1) % N])) {
            // An inner side is run through once in each direction.
            if from != to && !sides.remove(&(to, from)) {
                sides.insert((from, to));
            }
        }
    }
    let mut next: BTreeMap<_, _> = sides.iter().copied().collect();
    let mut at = sides.first()?.0;
    let mut ring = Vec::new();
    while let Some(following) = next.remove(&at) {
        ring.push(at.map(f64::from_bits));
        at = following;
    }
    (ring.len() == sides.len()).then_some(ring)
}

/// Appends `quad` cut into `steps` × `steps` smaller ones.
pub fn subdivide([a, b, c, d]: Quad, steps: usize, pieces: &mut Vec<Quad>) {
    let blend = |from: Point, to: Point, step: usize| {
        let fraction = step as f64 / steps as f64;
        [0, 1].map(|axis| if step == steps { to[axis] } else { from[axis] + (to[axis] - from[axis]) * fraction })
    };
    let point = |i, j| blend(blend(a, b, i), blend(d, c, i), j);
    for j in 0..steps {
        pieces.extend((0..steps).map(|i| [point(i, j), point(i + 1, j), point(i + 1, j + 1), point(i, j + 1)]));
    }
}
