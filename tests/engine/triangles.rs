//! The triangle intersection, against exact rational clipping.

use std::collections::BTreeSet;

use fluxwarp::{Warp, Weighting, triangle_intersection_area};
use num_rational::Ratio;
use rand::RngExt;

use crate::support::*;

type Whole = [i64; 2];
type Exact = Ratio<i128>;

fn turn(a: Whole, b: Whole, c: Whole) -> i64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

fn sides([a, b, c]: [Whole; 3]) -> [(Whole, Whole); 3] {
    [(a, b), (b, c), (c, a)]
}

fn exact_area(subject: [Whole; 3], clip: [Whole; 3]) -> f64 {
    let (zero, exact) = (Exact::from(0), |value: i64| Exact::from(i128::from(value)));
    let sign = turn(clip[0], clip[1], clip[2]).signum();
    let mut polygon: Vec<[Exact; 2]> = subject.iter().filter(|_| sign != 0).map(|point| point.map(exact)).collect();
    for (a, b) in sides(clip) {
        let depth = |[x, y]: [Exact; 2]| {
            ((y - exact(a[1])) * exact(b[0] - a[0]) - (x - exact(a[0])) * exact(b[1] - a[1])) * exact(sign)
        };
        let whole = std::mem::take(&mut polygon);
        for (index, &from) in whole.iter().enumerate() {
            let to = whole[(index + 1) % whole.len()];
            if depth(from) >= zero {
                polygon.push(from);
            }
            if depth(from).min(depth(to)) < zero && depth(from).max(depth(to)) > zero {
                polygon.push([0, 1].map(|k| from[k] + (to[k] - from[k]) * (depth(from) / (depth(from) - depth(to)))));
            }
        }
    }
    let next = polygon.iter().cycle().skip(1);
    let doubled = polygon.iter().zip(next).fold(zero, |sum, (p, q)| sum + (p[0] * q[1] - p[1] * q[0]));
    (*doubled.numer() as f64 / *doubled.denom() as f64).abs() / 2.0
}

fn scaled(triangle: [Whole; 3], scale: f64) -> [[f64; 2]; 3] {
    triangle.map(|point| point.map(|coordinate| coordinate as f64 * scale))
}

fn lattice_triangles(side: i64) -> Vec<[Whole; 3]> {
    let point = |index: i64| [index % side, index / side];
    let n = side * side;
    (0..n).flat_map(|a| (a + 1..n).flat_map(move |b| (b + 1..n).map(move |c| [a, b, c].map(point)))).collect()
}

/// The paper's label for a pair in general position: vertices of the first inside the second, crossings,
/// sides of the second crossed, vertices of the second inside the first; then whether it is an `a` or a `b`.
fn label(first: [Whole; 3], second: [Whole; 3]) -> Option<([usize; 4], usize)> {
    let turns = |point: Whole, triangle| sides(triangle).map(|(a, b)| turn(a, b, point).signum());
    let all_turns = |points: [Whole; 3], triangle| points.map(|point| turns(point, triangle));
    let (of_first, of_second) = (all_turns(first, second), all_turns(second, first));
    let is_flat = [first, second].iter().any(|[a, b, c]| turn(*a, *b, *c) == 0);
    if is_flat || of_first.iter().chain(&of_second).flatten().any(|turn| *turn == 0) {
        return None;
    }
    let inside = |turns: [[i64; 3]; 3]| turns.iter().filter(|turn| turn[0] == turn[1] && turn[1] == turn[2]).count();
    let crosses =
        |i: usize, j: usize| of_first[i][j] != of_first[(i + 1) % 3][j] && of_second[j][i] != of_second[(j + 1) % 3][i];
    let pairs: Vec<_> = (0..9).map(|k| (k / 3, k % 3)).filter(|(i, j)| crosses(*i, *j)).collect();
    let sides_crossed = pairs.iter().map(|pair| pair.1).collect::<BTreeSet<_>>().len();
    // In 1420 and 0431 one side cuts right across the other triangle, leaving one or two of its vertices behind.
    let behind_cut = |turns: [[i64; 3]; 3], owner: [Whole; 3], side_of: fn(&(usize, usize)) -> usize| {
        let cut = (0..3).find(|side| pairs.iter().filter(|pair| side_of(pair) == *side).count() == 2).unwrap();
        turns.iter().filter(|turns| turns[cut] == turn(owner[0], owner[1], owner[2]).signum()).count()
    };
    let numbers = [inside(of_first), pairs.len(), sides_crossed, inside(of_second)];
    let letter = match numbers {
        [1, 4, 2, 0] => behind_cut(of_second, first, |pair| pair.0),
        [0, 4, 3, 1] => behind_cut(of_first, second, |pair| pair.1),
        _ => 0,
    };
    Some((numbers, letter))
}

#[test]
fn all_seventeen_ways_to_overlap() {
    let (mut rng, mut labels) = (rng(17), BTreeSet::new());
    for _ in 0..60_000 {
        let mut triangle = || [(); 3].map(|()| [rng.random_range(0..60), rng.random_range(0..60)]);
        let (first, second) = (triangle(), triangle());
        labels.extend(label(first, second));
        let found = triangle_intersection_area(scaled(first, 1.0), scaled(second, 1.0));
        assert!((found - exact_area(first, second)).abs() < 2e-12, "{first:?} {second:?}");
    }
    assert_eq!(labels.len(), 17, "{labels:?}");
}

#[test]
fn every_degenerate_contact_on_a_lattice() {
    let triangles = lattice_triangles(4);
    for (index, &first) in triangles.iter().enumerate() {
        for &second in &triangles[index..] {
            let expected = exact_area(first, second);
            let reversed = [second[2], second[1], second[0]];
            // A tenth is not a binary fraction, so those contacts are missed by rounding.
            for (a, b, scale) in
                [(first, second, 1.0), (reversed, first, 1.0), (first, reversed, 0.1), (second, first, 0.1)]
            {
                let found = triangle_intersection_area(scaled(a, scale), scaled(b, scale)) / (scale * scale);
                assert!((found - expected).abs() < 2e-14, "{a:?} {b:?} at {scale}: {found}, not {expected}");
            }
        }
    }
}

#[test]
fn every_backend_gets_lattice_contacts_right() {
    // Triangles with vertices on half cells, each as a pixel of its own.
    let triangles: Vec<_> = lattice_triangles(5).into_iter().filter(|[a, b, c]| turn(*a, *b, *c) != 0).collect();
    let source = size(triangles.len(), 1);
    let shapes = fluxwarp::Shapes::polygons(triangles.iter().map(|triangle| scaled(*triangle, 0.5)), source).unwrap();
    let geometry = shift(0.0, 0.0, source, size(2, 2)).shapes(shapes).unwrap();
    let mut expected = std::collections::BTreeMap::new();
    for (column, &triangle) in triangles.iter().enumerate() {
        for (row, [x, y]) in [[0, 0], [2, 0], [0, 2], [2, 2]].into_iter().enumerate() {
            let halves = [[x + 2, y], [x, y + 2]].map(|corner| exact_area(triangle, [[x, y], corner, [x + 2, y + 2]]));
            expected.extend(Some(((row, column), (halves[0] + halves[1]) / 4.0)).filter(|(_, area)| *area > 0.0));
        }
    }
    for engine in engines() {
        let found = entries(&Warp::new(&geometry, &engine.options.clone().weighting(Weighting::Value)).unwrap());
        assert!(found.keys().eq(expected.keys()), "{}: a contact of no area left a weight", engine.name);
        assert!(largest_difference(&found, &expected) < engine.tolerance / 10.0, "{}", engine.name);
    }
}

#[test]
fn a_triangle_with_no_area_or_no_position_overlaps_nothing() {
    let triangle = [[0.0, 0.0], [4.0, 0.0], [0.0, 4.0]];
    for other in [[[1.0, 1.0]; 3], [[0.0, 0.0], [1.0, 1.0], [2.0, 2.0]], [[f64::NAN, 0.0], [1.0, 0.0], [0.0, 1.0]]] {
        assert_eq!(triangle_intersection_area(triangle, other), 0.0);
    }
}
