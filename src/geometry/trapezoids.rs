//! Cutting a polygon with holes, several parts or very many vertices into trapezoids, by a sweep down its vertices.

use std::collections::BTreeMap;

use super::plane::{Point, crossing};
use super::polygon::Quad;

/// A side, from its lower end to its higher one.
type Side = [Point; 2];

/// The sides of a ring that are not run through once in each direction, as a bridge to a hole or to another part is.
pub fn unbridged_sides(ring: &[Point]) -> Vec<Side> {
    let mut counts = BTreeMap::<[[u64; 2]; 2], i32>::new();
    for (from, to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        let rises = (from[1], from[0]) < (to[1], to[0]);
        let ends = if rises { [from, to] } else { [to, from] };
        *counts.entry(ends.map(|end| end.map(|own| (own + 0.0).to_bits()))).or_default() += if rises { 1 } else { -1 };
    }
    counts
        .into_iter()
        .filter(|(_, count)| count % 2 != 0)
        .map(|(ends, _)| ends.map(|end| end.map(f64::from_bits)))
        .collect()
}

/// Appends the pieces of what lies within an odd number of the rings that these sides form. Returns false if sides cross.
pub fn split(mut sides: Vec<Side>, pieces: &mut Vec<Quad>) -> bool {
    sides.retain(|[low, high]| low[1] < high[1]);
    sides.sort_by(|a, b| a[0][1].total_cmp(&b[0][1]));
    let mut levels: Vec<f64> = sides.iter().flatten().map(|end| end[1]).collect();
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    let x_at = |side: usize, y: f64| crossing(sides[side][0], sides[side][1], 1, y);
    let (mut active, mut next) = (Vec::new(), 0);
    // The trapezoids that are still growing: the sides at their left and right, and the level at which each began.
    let mut open = BTreeMap::<[usize; 2], f64>::new();
    for (index, &y) in levels.iter().enumerate() {
        active.retain(|side: &usize| sides[*side][1][1] > y);
        while sides.get(next).is_some_and(|side| side[0][1] <= y) {
            active.push(next);
            next += 1;
        }
        let above = levels.get(index + 1).copied().unwrap_or(y);
        active.sort_by(|a, b| (x_at(*a, y) + x_at(*a, above)).total_cmp(&(x_at(*b, y) + x_at(*b, above))));
        let is_crossed = |pair: &[usize]| {
            [y, above].iter().any(|y| x_at(pair[0], *y) - x_at(pair[1], *y) > 1e-12 * x_at(pair[0], *y).abs())
        };
        if active.windows(2).any(is_crossed) {
            return false;
        }
        let going_on = active.as_chunks().0.iter().map(|pair| (*pair, open.remove(pair).unwrap_or(y))).collect();
        for ([left, right], from) in std::mem::replace(&mut open, going_on) {
            let [a, b, c, d] = [(left, from), (right, from), (right, y), (left, y)].map(|(side, y)| [x_at(side, y), y]);
            match (a[0] < b[0], d[0] < c[0]) {
                (true, true) => pieces.push([a, b, c, d]),
                (true, false) => pieces.push([a, b, c, a]),
                (false, true) => pieces.push([a, c, d, a]),
                (false, false) => {}
            }
        }
    }
    true
}
