//! The paper's table of non-zeros and its conservation figures.

use std::f64::consts::PI;

use fluxwarp::{Geometry, Grid, Precision, Transform, Warp};

use crate::support::*;

#[test]
fn non_zero_counts_of_the_timing_table() {
    let map = Transform::from_fn(|x, y| ((1.0 - (PI * x).cos()) / 2.0, (1.0 - (PI * y).cos()) / 2.0));
    for (n, m, expected) in [(64, 100, 26_244), (64, 1000, 1_127_844), (512, 100, 372_100), (512, 1000, 2_280_100)] {
        let geometry =
            Geometry::new(map.clone(), Grid::unit_square(size(n, n)), Grid::unit_square(size(m, m))).unwrap();
        for engine in engines().into_iter().filter(|engine| !engine.is_gpu() || n == 64 || is_thorough()) {
            let found = Warp::new(&geometry, &engine.options).unwrap().non_zeros();
            let slack = if engine.is_gpu() { expected / 1000 } else { 0 };
            assert!(found.abs_diff(expected) <= slack, "{}: {n} to {m} has {found}, not {expected}", engine.name);
        }
    }
}

#[test]
fn the_wavy_map_conserves_flux_at_three_resolutions() {
    let image = narrow(&noise(512 * 512, 5));
    let wide: Vec<f64> = image.iter().map(|value| f64::from(*value)).collect();
    let delta = |out: f64| (total(&image) - out).abs() / total(&image);
    for target in [size(41, 36), size(105, 87), size(1757, 1876)] {
        let geometry = wavy(size(512, 512), target);
        let is_wanted = |engine: &Engine| !engine.is_gpu() || target.width == 105 || is_thorough();
        for engine in backends().into_iter().filter(is_wanted) {
            let warp = Warp::new(&geometry, &engine.options).unwrap();
            let warped = warp.apply(&wide).unwrap();
            assert!(delta(total(&warped)) <= 1e-13, "{} {target}: {:e}", engine.name, delta(total(&warped)));
            assert!(warp.report().ledger(&wide, &warped).unwrap().delta().abs() <= 1e-13, "{} {target}", engine.name);
        }
        for engine in fast_engines().into_iter().filter(is_wanted).filter(|engine| engine.name != "gpu hemipixel-pairs")
        {
            let stored = Warp::new(&geometry, &engine.options.clone().precision(Precision::F32)).unwrap();
            assert!(delta(total(&stored.apply(&image).unwrap())) <= 1e-7, "{} {target}", engine.name);
            assert!(
                delta(total(&fluxwarp::warp(&image, &geometry, &engine.options).unwrap())) <= 1e-7,
                "{} {target}",
                engine.name
            );
            assert!(
                delta(total(&fluxwarp::warp(&wide, &geometry, &engine.options).unwrap())) <= 1e-13,
                "{} {target}",
                engine.name
            );
        }
    }
}
