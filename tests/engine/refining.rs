//! What refining costs, and when it stops. Work is counted as the points that the transform is asked for.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fluxwarp::{Geometry, Options, Progress, Result, Size, Transform};

use crate::support::*;

/// Warps an image of ones, and counts the points that `map` is given. It is told that count too.
fn counted(
    map: impl Fn(f64, f64, usize) -> (f64, f64) + Send + Sync,
    [source, target]: [Size; 2],
    tolerance: f64,
    options: &Options,
) -> (Result<Vec<f64>>, usize) {
    let points = AtomicUsize::new(0);
    let transform = Transform::from_fn(|x, y| map(x, y, points.fetch_add(1, Relaxed)));
    let geometry = Geometry::new(transform, source, target).unwrap().refine(tolerance).unwrap();
    let outcome = fluxwarp::warp(&vec![1.0; source.pixels()], &geometry, options);
    (outcome, points.load(Relaxed))
}

#[test]
fn where_nothing_bows_a_pixel_takes_a_few_points_and_is_left_as_it_is() {
    let (sizes, map) = ([size(200, 100); 2], |x: f64, y: f64| (x + (y / 900.0).sin(), y + 0.3));
    let (refined, points) = counted(|x, y, _| map(x, y), sizes, 0.01, &cpu());
    assert!(points < 6 * sizes[0].pixels(), "{points} points");
    let plain = Geometry::new(Transform::from_fn(map), sizes[0], sizes[1]).unwrap();
    let plain = fluxwarp::warp(&vec![1.0; sizes[0].pixels()], &plain, &cpu()).unwrap();
    assert_close(&refined.unwrap(), &plain, 1e-13, "refined against plain");
}

#[test]
fn pixels_that_bow_are_refined_only_once() {
    let asked = AtomicUsize::new(0);
    let arch = |x: f64, y: f64, _| {
        // Only the refiner asks for the middle of a side.
        asked.fetch_add(usize::from((x, y) == (0.5, 0.0)), Relaxed);
        (x, y + 0.2 * x * (2.0 - x))
    };
    assert!(counted(arch, [size(2, 1), size(2, 2)], 1e-3, &cpu()).0.is_ok());
    assert_eq!(asked.load(Relaxed), 1);
}

#[test]
fn cancelling_stops_it_within_a_round() {
    let progress = Progress::new();
    let bent = |x: f64, y: f64, points: usize| {
        if points == 50_000 {
            progress.cancel();
        }
        (x + y.sin(), y + x.sin())
    };
    // Left alone, this would take hundreds of millions of points.
    let (outcome, points) = counted(bent, [size(190, 64), size(192, 66)], 1e-5, &cpu().progress(progress.clone()));
    assert_fails(outcome, &["cancelled"]);
    assert!(points < 1_000_000, "{points} points");
}

#[test]
fn a_function_that_is_noisier_than_the_tolerance_is_refused_early() {
    let jitter = |seed: f64| 0.02 * (seed.sin() * 43_758.545_3).fract();
    let noisy = |x: f64, y: f64, _| (x + jitter(1.3e7 * x + 7.8e7 * y), y + jitter(3.9e7 * x + 1.1e7 * y));
    let sizes = [size(64, 64); 2];
    let (outcome, points) = counted(noisy, sizes, 1e-3, &cpu());
    assert_fails(outcome, &["nois", "refine"]);
    assert!(points < 20_000_000, "{points} points");
    assert!(counted(noisy, sizes, 0.1, &cpu()).0.is_ok());
}

/// One pixel is enlarged and bent into the band between two parabolas, of which y = 20 cuts off a known share.
#[test]
fn a_tighter_tolerance_is_never_worse() {
    let arch = |x: f64, y: f64, _| (40.0 * x, 20.0 * y + 40.0 * x * (1.0 - x));
    let (sizes, above) = ([size(1, 1), size(40, 30)], 1.0 - 2.0 / 6.0);
    let errors = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6].map(|tolerance| {
        let image = counted(arch, sizes, tolerance, &cpu()).0.unwrap();
        (total(&image[..20 * 40]) - above).abs()
    });
    assert!(errors.is_sorted_by(|looser, tighter| *tighter <= 1.01 * looser) && errors[5] < 1e-4, "{errors:?}");
}
