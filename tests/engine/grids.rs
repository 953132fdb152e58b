//! Plaid grids, shaped pixels and curved sides.

use std::f64::consts::PI;

use fluxwarp::{Geometry, Grid, Shapes, Transform, Warp, Weighting};

use crate::agreement::assert_backends_agree;
use crate::support::*;

fn identity() -> Transform<'static> {
    Transform::from_fn(|x, y| (x, y))
}

#[test]
fn plaid_weights_are_products_of_interval_overlaps() {
    let (from_x, from_y) = ([0.0, 0.1, 1.5, 1.6, 40.0], [-3.0, -1.0, 0.25]);
    let (to_x, to_y) = ([-1.0, 0.05, 0.07, 1.5, 7.0, 7.5, 40.0], [-3.0, -2.9, 0.0, 9.0]);
    let shared = |a: &[f64], i: usize, b: &[f64], j: usize| (a[i + 1].min(b[j + 1]) - a[i].max(b[j])).max(0.0);
    let area = |x: &[f64], y: &[f64], index: usize| {
        shared(x, index % (x.len() - 1), x, index % (x.len() - 1))
            * shared(y, index / (x.len() - 1), y, index / (x.len() - 1))
    };
    for transform in [identity(), identity().backward()] {
        let geometry = Geometry::new(
            transform,
            Grid::from_edges(&from_x, &from_y).unwrap(),
            Grid::from_edges(&to_x, &to_y).unwrap(),
        )
        .unwrap();
        let overlap = |row: usize, column: usize| {
            shared(&to_x, row % 6, &from_x, column % 4) * shared(&to_y, row / 6, &from_y, column / 4)
        };
        let pairs = || {
            (0..18)
                .flat_map(|row| (0..8).map(move |column| (row, column)))
                .filter(|(row, column)| overlap(*row, *column) > 0.0)
        };
        let flux = pairs()
            .map(|(row, column)| ((row, column), overlap(row, column) / area(&from_x, &from_y, column)))
            .collect();
        let coverage: Vec<f64> = (0..18)
            .map(|row| (0..8).map(|column| overlap(row, column)).sum::<f64>() / area(&to_x, &to_y, row))
            .collect();
        for engine in engines() {
            let warp = Warp::new(&geometry, &engine.options).unwrap();
            assert!(largest_difference(&entries(&warp), &flux) < engine.tolerance, "{}", engine.name);
            assert_eq!(warp.non_zeros(), pairs().count(), "{}", engine.name);
            // A cell of 0.02 by 0.1 is 1/1400 of the pixel over it, which magnifies the error of its share.
            let tolerance = if engine.is_gpu() { 1e-4 } else { 1e-12 };
            assert_close(&warp.coverage::<f64>().unwrap(), &coverage, tolerance, &engine.name);
        }
    }
}

#[test]
fn backends_agree_on_turned_plaid_grids_and_shaped_pixels() {
    let edges: Vec<f64> = (0..=20).map(|edge| f64::from(edge) + 0.4 * f64::from(edge).sin()).collect();
    let plaid = || Grid::from_edges(&edges, &edges[..15]).unwrap();
    let turn = Transform::from_fn(|x, y| (0.9 * x + 0.3 * y + 0.01 * y * y - 1.0, 0.8 * y - 0.2 * x + 3.0));
    let on_pixels = || Geometry::new(turn.clone(), size(13, 9), size(17, 12)).unwrap();
    let star = |index: usize| -> Vec<[f64; 2]> {
        let points = 3 + index % 5;
        let vertex = |k: usize| {
            let (radius, (sin, cos)) =
                (if k.is_multiple_of(2) { 0.5 } else { 0.15 }, (PI * k as f64 / points as f64).sin_cos());
            [(index % 13) as f64 + 0.5 + radius * cos, (index / 13) as f64 + 0.5 + radius * sin]
        };
        (0..2 * points).map(vertex).collect()
    };
    let geometries = [
        Geometry::new(turn.clone(), plaid(), plaid()).unwrap(),
        Geometry::new(turn.clone().backward(), plaid(), plaid()).unwrap().subdivide(2).unwrap(),
        on_pixels().subdivide(3).unwrap(),
        on_pixels().shapes(Shapes::hexagons()).unwrap(),
        on_pixels().shapes(Shapes::pixfrac(0.7, 0.4).unwrap()).unwrap().subdivide(2).unwrap(),
        on_pixels().shapes(Shapes::polygons((0..117).map(star), size(13, 9)).unwrap()).unwrap(),
    ];
    for geometry in &geometries {
        Weighting::ALL.iter().for_each(|weighting| assert_backends_agree(geometry, *weighting));
    }
}

#[test]
fn hexagons_tile_the_plane() {
    let geometry = shift(0.0, 0.0, size(12, 12), size(13, 11)).shapes(Shapes::hexagons()).unwrap();
    for engine in engines() {
        let warped = fluxwarp::warp(&[1.0; 144], &geometry, &engine.options).unwrap();
        let inner: Vec<f64> = (1..10).flat_map(|y| warped[y * 13 + 1..y * 13 + 12].to_vec()).collect();
        assert_close(&inner, &[2.0 / 3f64.sqrt(); 99], engine.tolerance, &engine.name);
        assert_close(&[total(&warped)], &[144.0], 1e-12, &engine.name);
    }
}

#[test]
fn pixfrac_concentrates_the_flux() {
    let shapes = Shapes::pixfrac(0.5, 1.0).unwrap();
    let through_mesh = mesh(&corners(size(1, 1), |x, y| [4.0 * x, y]), size(1, 1), size(4, 1));
    for geometry in [resize(size(1, 1), size(4, 1)), through_mesh] {
        for engine in engines() {
            let warp = Warp::new(&geometry.clone().shapes(shapes.clone()).unwrap(), &engine.options).unwrap();
            assert_close(&warp.apply(&[8.0]).unwrap(), &[0.0, 4.0, 4.0, 0.0], engine.tolerance, &engine.name);
            assert_close(&warp.coverage::<f64>().unwrap(), &[0.0, 1.0, 1.0, 0.0], engine.tolerance, &engine.name);
        }
    }
}

#[test]
fn a_tiled_detector_has_a_gap() {
    // The second module is mounted face down, so its corners run the other way.
    let corners = [0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0, 1.0, 2.5, 0.0, 2.5, 1.0, 3.5, 1.0, 3.5, 0.0];
    let geometry =
        shift(0.0, 0.0, size(2, 1), size(4, 1)).shapes(Shapes::quads(&corners, size(2, 1)).unwrap()).unwrap();
    for engine in engines() {
        let warp = Warp::new(&geometry, &engine.options).unwrap();
        assert_close(&warp.apply(&[3.0, 8.0]).unwrap(), &[3.0, 0.0, 4.0, 4.0], engine.tolerance, &engine.name);
        assert_close(&warp.coverage::<f64>().unwrap(), &[1.0, 0.0, 0.5, 0.5], engine.tolerance, &engine.name);
        assert!(warp.report().warnings().is_empty());
    }
}

#[test]
fn a_concave_polygon_covers_only_itself() {
    let mut u_shape = vec![
        [0.0, 0.0],
        [1.0, 0.0],
        [1.0, 1.0],
        [2.0, 1.0],
        [2.0, 0.0],
        [3.0, 0.0],
        [3.0, 2.0],
        [1.5, 2.0],
        [0.0, 2.0],
    ];
    for turn in 0..18 {
        u_shape.rotate_left(1);
        if turn == 9 {
            u_shape.reverse();
        }
        let geometry =
            shift(0.0, 0.0, size(1, 1), size(3, 2)).shapes(Shapes::polygons([&u_shape], size(1, 1)).unwrap()).unwrap();
        for engine in engines() {
            for weighting in [Weighting::Flux, Weighting::Hemipixel] {
                let warped = fluxwarp::warp(&[5.0], &geometry, &engine.options.clone().weighting(weighting)).unwrap();
                assert_close(&warped, &[1.0, 0.0, 1.0, 1.0, 1.0, 1.0], engine.tolerance, &engine.name);
            }
        }
    }
}

#[test]
fn subdividing_converges_as_the_inverse_square() {
    // One pixel becomes a quarter of the ring from radius 2 to 5, of area 21π/4.
    let polar =
        Transform::from_fn(|x, y| ((2.0 + 3.0 * x) * (PI / 2.0 * y).cos(), (2.0 + 3.0 * x) * (PI / 2.0 * y).sin()));
    for engine in backends() {
        let error = |steps| {
            let geometry = Geometry::new(polar.clone(), size(1, 1), size(5, 5)).unwrap().subdivide(steps).unwrap();
            21.0 * PI / 4.0
                - total(
                    &fluxwarp::warp(&[1.0], &geometry, &engine.options.clone().weighting(Weighting::Value)).unwrap(),
                )
        };
        // Chords lose θ²/6 of a sector of angle θ, to first order.
        for steps in [4, 8, 16, 32] {
            let expected = 21.0 * PI / 4.0 * (PI / 2.0 / steps as f64).powi(2) / 6.0;
            assert_close(&[error(steps) / expected], &[1.0], 0.01, &format!("{} in {steps} steps", engine.name));
        }
    }
}

#[test]
fn bad_outlines_and_edges_name_the_pixel() {
    let square = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
    let bow_tie = [square[0], square[2], square[1], square[3]];
    assert_fails(
        Shapes::polygons([square, square, square, bow_tie], size(2, 2)),
        &["pixel (x 1, y 1)", "crosses itself"],
    );
    assert_fails(Shapes::quads(bow_tie.as_flattened(), size(1, 1)), &["pixel (x 0, y 0)", "crosses itself"]);
    assert_fails(Shapes::polygons([&square[..2]], size(1, 1)), &["fewer than 3"]);
    assert_fails(Shapes::polygons([square], size(2, 1)), &["1 polygons", "2x1"]);
    assert_fails(Shapes::pixfrac(0.0, 1.0), &["pixfrac"]);
    assert_fails(Grid::from_edges(&[0.0, 2.0, 1.0], &[0.0, 1.0]), &["x edges", "pixel 1", "from 2 to 1"]);
    assert_fails(Grid::from_edges(&[0.0, 1.0], &[0.0, f64::NAN]), &["y edges", "pixel 0"]);
    let backward = Geometry::new(identity().backward(), size(2, 2), size(2, 2)).unwrap();
    assert_fails(backward.clone().shapes(Shapes::hexagons()), &["forward"]);
    assert_fails(backward.subdivide(0), &["at least 1"]);
}
