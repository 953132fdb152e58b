//! Missing pixels, planes, fill values and the ledger.

use fluxwarp::{Geometry, Input, Options, Output, Warp, Weighting};

use crate::support::*;

/// The image and coverage, after checking that the stored and the one-shot warp give the same.
fn warped(input: Input<'_, f64>, geometry: &Geometry<'_>, options: &Options, fill: Option<f64>) -> [Vec<f64>; 2] {
    let buffers = || [(); 2].map(|()| vec![-9.0; geometry.target().size().pixels()]);
    fn output([values, coverage]: &mut [Vec<f64>; 2], fill: Option<f64>) -> Output<'_, f64> {
        fill.into_iter().fold(Output::new(values).coverage(coverage), Output::fill)
    }
    let (mut stored, mut once) = (buffers(), buffers());
    Warp::new(geometry, options).unwrap().apply_into(input, output(&mut stored, fill)).unwrap();
    fluxwarp::warp_into(input, output(&mut once, fill), geometry, options).unwrap();
    assert_close(&stored.concat(), &once.concat(), 1e-14, "stored and one-shot");
    stored
}

#[test]
fn a_missing_pixel_lowers_the_coverage_and_does_not_spread() {
    let geometry = shift(0.5, 0.5, size(6, 6), size(6, 6));
    let mask: Vec<bool> = (0..36).map(|index| index == 14).collect();
    for engine in engines() {
        for (bad, masked) in [(f64::NAN, false), (f64::INFINITY, false), (f64::NEG_INFINITY, false), (1e30, true)] {
            let mut image = [1.0; 36];
            image[14] = bad;
            let input = if masked { Input::new(&image).mask(&mask) } else { Input::new(&image) };
            let [mean, coverage] = warped(input, &geometry, &engine.options.clone().weighting(Weighting::Mean), None);
            assert_close(&mean, &[1.0; 36], 1e-15, &engine.name);
            assert_close(
                &[14, 15, 20, 21, 22].map(|index| coverage[index]),
                &[0.75, 0.75, 0.75, 0.75, 1.0],
                1e-7,
                &engine.name,
            );
            // Ones at unit scale make the flux equal to the coverage.
            assert_close(
                &warped(input, &geometry, &engine.options, None).concat(),
                &coverage.repeat(2),
                1e-7,
                &engine.name,
            );
            assert_close(
                &Warp::new(&geometry, &engine.options).unwrap().apply(input).unwrap(),
                &coverage,
                1e-7,
                &engine.name,
            );
        }
    }
}

#[test]
fn pixels_that_nothing_reaches() {
    let (geometry, image) = (shift(0.0, 0.0, size(2, 1), size(3, 1)), [5.0, f64::NAN]);
    for &weighting in Weighting::ALL {
        let options = cpu().weighting(weighting);
        let empty = if weighting == Weighting::Mean { f64::NAN } else { 0.0 };
        assert_close(&warped((&image).into(), &geometry, &options, None)[0], &[5.0, empty, empty], 0.0, "no fill");
        assert_close(
            &Warp::new(&geometry, &options).unwrap().apply(&image).unwrap(),
            &[5.0, empty, empty],
            0.0,
            "plain",
        );
        assert_eq!(warped((&image).into(), &geometry, &options, Some(-1.0)), [[5.0, -1.0, -1.0], [1.0, 0.0, 0.0]]);
    }
}

#[test]
fn negative_values_are_kept_and_a_zero_total_reports_cleanly() {
    let geometry = wavy(size(16, 16), size(20, 20));
    let warp = Warp::new(&geometry, &cpu()).unwrap();
    let image: Vec<f64> = (0..256).map(|index| if index < 128 { 3.0 } else { -3.0 }).collect();
    let warped = warp.apply(&image).unwrap();
    assert!(warped.iter().any(|value| *value < -1.0));
    let ledger = warp.report().ledger(&image, &warped).unwrap();
    assert!(ledger.flux_in == 0.0 && ledger.delta().abs() < 1e-15, "{ledger:?}");
    assert_eq!(warp.report().ledger(&[0.0; 256], &[0.0; 400]).unwrap().delta(), 0.0);
}

#[test]
fn planes_are_warped_independently() {
    let (geometry, stack) = (rotate(20.0, size(9, 7), size(12, 11)), noise(11 * 63, 1));
    let warp = Warp::new(&geometry, &cpu()).unwrap();
    let one_by_one: Vec<f64> = stack.chunks(63).flat_map(|plane| warp.apply(plane).unwrap()).collect();
    assert_eq!(warp.apply(&stack).unwrap(), one_by_one);
}

#[test]
fn the_ledger_balances_across_the_rim() {
    let (geometry, image) = (rotate(31.0, size(80, 60), size(64, 50)), noise(4800, 9));
    for engine in engines() {
        for weighting in [Weighting::Flux, Weighting::Hemipixel] {
            let warp = Warp::new(&geometry, &engine.options.clone().weighting(weighting)).unwrap();
            let ledger = warp.report().ledger(&image, &warp.apply(&image).unwrap()).unwrap();
            assert!(ledger.flux_outside > 0.3 * ledger.flux_in);
            assert_close(
                &[ledger.flux_out + ledger.flux_outside],
                &[total(&image)],
                1e-13 * total(&image),
                &engine.name,
            );
        }
    }
}

#[test]
fn mismatched_buffers_are_refused() {
    let geometry = shift(0.0, 0.0, size(4, 3), size(5, 5));
    let warp = Warp::new(&geometry, &cpu()).unwrap();
    assert_fails(warp.apply(&[0.0; 13]), &["13 values", "4x3"]);
    assert_fails(warp.apply::<f32>(&[]), &["0 values"]);
    assert_fails(warp.apply_into(&[0.0; 12], &mut [0.0; 24]), &["24 values", "5x5"]);
    assert_fails(
        fluxwarp::warp(Input::new(&[0.0; 12]).mask(&[false; 6]), &geometry, &cpu()),
        &["6 values of mask", "4x3"],
    );
    assert_fails(warp.matrix::<f32>(), &["stored as f64"]);
}
