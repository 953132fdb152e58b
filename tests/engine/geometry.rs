//! Geometries that break resamplers, each with a result known from inspection.

use fluxwarp::{Geometry, Output, Precision, Transform, Warp, Weighting};

use crate::support::*;

/// Checks the stored and the one-shot result of every engine. `slack` scales each engine's tolerance.
#[track_caller]
fn check(
    engines: Vec<Engine>,
    geometry: &Geometry<'_>,
    weighting: Weighting,
    image: &[f64],
    expected: &[f64],
    slack: f64,
) {
    for engine in engines {
        let (options, tolerance) = (engine.options.weighting(weighting), engine.tolerance * slack);
        assert_close(&Warp::new(geometry, &options).unwrap().apply(image).unwrap(), expected, tolerance, &engine.name);
        assert_close(&fluxwarp::warp(image, geometry, &options).unwrap(), expected, tolerance, &engine.name);
    }
}

fn picture(width: usize, height: usize, value: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    (0..width * height).map(|index| value(index % width, index / width)).collect()
}

#[test]
fn ten_by_ten_onto_one_pixel() {
    let geometry = resize(size(10, 10), size(1, 1));
    check(engines(), &geometry, Weighting::Flux, &[1.0; 100], &[100.0], 0.0);
    check(engines(), &geometry, Weighting::Mean, &[1.0; 100], &[1.0], 1e-3);
}

#[test]
fn a_mirror_reverses_the_columns() {
    let geometry = affine([-1.0, 0.0, 5.0, 0.0, 1.0, 0.0], size(5, 5), size(5, 5));
    for &weighting in Weighting::ALL {
        check(
            engines(),
            &geometry,
            weighting,
            &picture(5, 5, |x, _| x as f64 + 1.0),
            &picture(5, 5, |x, _| 5.0 - x as f64),
            0.0,
        );
    }
    for engine in engines() {
        let warp = Warp::new(&geometry, &engine.options).unwrap();
        assert_eq!(warp.coverage::<f64>().unwrap(), [1.0; 25]);
        assert!(warp.report().warnings().is_empty(), "a mirror is not a fold");
    }
}

#[test]
fn whole_pixel_moves_have_one_weight_of_exactly_one() {
    let (strip, upright) = (size(8192, 4), size(4, 8192));
    let (sin, cos) = std::f64::consts::FRAC_PI_2.sin_cos();
    let rounded_quarter_turn = [cos, sin, 2.0 - cos * 4096.0 - sin * 2.0, -sin, cos, 4096.0 + sin * 4096.0 - cos * 2.0];
    type Landing = fn(usize, usize) -> usize;
    let cases: [(_, Landing); 5] = [
        (shift(0.0, 0.0, strip, strip), |x, y| y * 8192 + x),
        (shift(3.0, 1.0, strip, size(8195, 5)), |x, y| (y + 1) * 8195 + x + 3),
        (rotate(180.0, strip, strip), |x, y| (3 - y) * 8192 + 8191 - x),
        (rotate(90.0, strip, upright), |x, y| (8191 - x) * 4 + y),
        (affine(rounded_quarter_turn, strip, upright), |x, y| (8191 - x) * 4 + y),
    ];
    for (geometry, row) in cases {
        let expected = (0..strip.pixels()).map(|column| ((row(column % 8192, column / 8192), column), 1.0)).collect();
        for engine in engines() {
            for precision in [Precision::F32, Precision::F64] {
                let found = entries(&Warp::new(&geometry, &engine.options.clone().precision(precision)).unwrap());
                assert!(found == expected, "{} {geometry:?}", engine.name);
            }
        }
    }
}

#[test]
fn a_half_pixel_shift_halves_the_edge_columns() {
    let expected = picture(300, 300, |x, y| match (x, y) {
        (50 | 150, 100..200) => 0.5,
        (51..150, 100..200) => 1.0,
        _ => 0.0,
    });
    check(
        engines(),
        &shift(50.5, 100.0, size(100, 100), size(300, 300)),
        Weighting::Flux,
        &[1.0; 10_000],
        &expected,
        1e-4,
    );
}

#[test]
fn a_crop_is_the_slice_and_the_rest_is_outside() {
    let (image, geometry) = (noise(200 * 200, 1), shift(-50.0, -50.0, size(200, 200), size(100, 100)));
    let slice = picture(100, 100, |x, y| image[(y + 50) * 200 + x + 50]);
    check(engines(), &geometry, Weighting::Flux, &image, &slice, 0.0);
    let ledger = Warp::new(&geometry, &cpu()).unwrap().report().ledger(&image, &slice).unwrap();
    assert_close(&[ledger.flux_outside, ledger.flux_unmapped], &[total(&image) - total(&slice), 0.0], 1e-10, "ledger");
}

#[test]
fn binning_has_no_seams_at_any_chunk_size() {
    for chunk in [1, 7, 64, 1000, 1 << 20] {
        let engines = engines()
            .into_iter()
            .map(|engine| Engine { options: engine.options.chunk_size(chunk), ..engine })
            .collect();
        check(engines, &resize(size(70, 36), size(35, 18)), Weighting::Flux, &[1.0; 70 * 36], &[4.0; 35 * 18], 0.0);
    }
}

#[test]
fn shrinking_stripes_does_not_alias() {
    let stripes = picture(64, 64, |x, _| f64::from(x % 4 == 0));
    check(engines(), &resize(size(64, 64), size(16, 16)), Weighting::Mean, &stripes, &[0.25; 256], 1e-4);
}

#[test]
fn one_pixel_onto_a_million_and_back() {
    let (one, million) = (size(1, 1), size(1000, 1000));
    check(backends(), &resize(one, million), Weighting::Flux, &[1.0], &vec![1e-6; 1_000_000], 1e-6);
    let image = noise(1_000_000, 4);
    for engine in backends() {
        let geometry = resize(million, one);
        let stored = Warp::new(&geometry, &engine.options).unwrap();
        assert_close(&stored.apply(&image).unwrap(), &[total(&image)], 1e-13 * total(&image), &engine.name);
        assert_close(&stored.apply(&narrow(&image)).unwrap(), &[total(&image)], 1e-7 * total(&image), &engine.name);
        assert_close(
            &fluxwarp::warp(&image, &geometry, &engine.options).unwrap(),
            &[total(&image)],
            1e-13 * total(&image),
            &engine.name,
        );
    }
}

#[test]
fn a_flat_field_summed_into_one_pixel_keeps_its_accuracy() {
    // Equal terms round the same way each time, which is the worst case for a running sum.
    let (image, geometry) = (vec![0.1; 1_000_000], resize(size(1000, 1000), size(1, 1)));
    let stored = Warp::new(&geometry, &cpu()).unwrap();
    let mask = vec![false; image.len()];
    for warped in [
        stored.apply(&image),
        stored.apply(fluxwarp::Input::new(&image).mask(&mask)),
        fluxwarp::warp(&image, &geometry, &cpu()),
    ] {
        assert_close(&warped.unwrap(), &[1e5], 1e-13 * 1e5, "flat field");
    }
}

#[test]
fn coverage_tells_zeros_from_emptiness() {
    let geometry = shift(2.0, 2.0, size(2, 2), size(6, 6));
    let expected = picture(6, 6, |x, y| f64::from((2..4).contains(&x) && (2..4).contains(&y)));
    for engine in engines() {
        let (mut values, mut coverage) = ([7.0; 36], [7.0; 36]);
        fluxwarp::warp_into(&[0.0; 4], Output::new(&mut values).coverage(&mut coverage), &geometry, &engine.options)
            .unwrap();
        assert_eq!((values, &coverage[..]), ([0.0; 36], &expected[..]), "{}", engine.name);
        assert_eq!(Warp::new(&geometry, &engine.options).unwrap().coverage::<f64>().unwrap(), expected);
    }
}

#[test]
fn a_target_past_the_index_range_is_refused_by_name() {
    let transform = Transform::affine([1.0, 0.0, 69_992.0, 0.0, 1.0, 69_992.0]).unwrap();
    assert_fails(Geometry::new(transform, size(8, 8), size(70_000, 70_000)), &["70000x70000", "4294967295"]);
}

#[test]
fn the_four_weightings_of_a_trapezium() {
    // The triangles have areas 1 and 1/2. The left cell holds 1/2 of each, the right cell 1/2 of the first.
    let geometry = mesh(&[[0.0, 0.0], [2.0, 0.0], [0.0, 1.0], [1.0, 1.0]], size(1, 1), size(2, 1));
    check(engines(), &geometry, Weighting::Flux, &[6.0], &[4.0, 2.0], 1.0);
    check(engines(), &geometry, Weighting::Hemipixel, &[6.0], &[4.5, 1.5], 1.0);
    check(engines(), &geometry, Weighting::Value, &[6.0], &[6.0, 3.0], 1.0);
    check(engines(), &geometry, Weighting::Mean, &[6.0], &[6.0, 6.0], 1.0);
    for &weighting in Weighting::ALL {
        assert_close(
            &Warp::new(&geometry, &cpu().weighting(weighting)).unwrap().coverage::<f64>().unwrap(),
            &[1.0, 0.5],
            1e-15,
            "",
        );
    }
}
