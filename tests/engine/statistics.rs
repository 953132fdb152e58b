//! Pixel weights, variance, flags and co-adding.

use fluxwarp::{Coadd, Geometry, Input, Options, Output, Progress, Transform, Warp, Weighting};
use rand::RngExt;

use crate::support::*;

#[derive(Debug, PartialEq)]
struct Results {
    image: Vec<f64>,
    coverage: Vec<f64>,
    weights: Vec<f64>,
    variance: Vec<f64>,
    flags: Vec<u32>,
}

fn results(len: usize, write: impl FnOnce(Output<'_, f64>)) -> Results {
    let [mut image, mut coverage, mut weights, mut variance] = [(); 4].map(|()| vec![-1.0; len]);
    let mut flags = vec![99; len];
    write(
        Output::new(&mut image).coverage(&mut coverage).weights(&mut weights).variance(&mut variance).flags(&mut flags),
    );
    Results { image, coverage, weights, variance, flags }
}

/// From a stored matrix, and in one shot.
fn both_ways(input: Input<'_, f64>, geometry: &Geometry<'_>, options: &Options) -> [Results; 2] {
    let len = geometry.target().size().pixels();
    let stored = results(len, |output| Warp::new(geometry, options).unwrap().apply_into(input, output).unwrap());
    [stored, results(len, |output| drop(fluxwarp::warp_into(input, output, geometry, options).unwrap()))]
}

#[test]
fn binning_four_pixels_by_hand() {
    let (geometry, flags) = (resize(size(2, 2), size(1, 1)), [1, 2, 4, 8]);
    let plain = Input::new(&[1.0, 2.0, 3.0, 6.0]).variance(&[1.0; 4]).flags(&flags);
    // The last pixel is masked, and the first counts double.
    let weighted = plain.mask(&[false, false, false, true]).weights(&[2.0, 1.0, 1.0, 5.0]);
    let cases = [
        (plain, Weighting::Flux, [12.0, 1.0, 1.0, 4.0], 15),
        (plain, Weighting::Mean, [3.0, 1.0, 1.0, 0.25], 15),
        (weighted, Weighting::Mean, [7.0 / 4.0, 0.75, 1.0, 6.0 / 16.0], 7),
        (weighted, Weighting::Flux, [21.0 / 4.0, 0.75, 1.0, 54.0 / 16.0], 7),
        (weighted, Weighting::Value, [21.0 / 16.0, 0.75, 1.0, 54.0 / 256.0], 7),
        (plain.weights(&[0.0, 9.0, 9.0, f64::NAN]), Weighting::Flux, [5.0, 0.5, 4.5, 2.0], 6),
    ];
    for engine in engines() {
        for (input, weighting, expected, flags) in cases {
            for found in both_ways(input, &geometry, &engine.options.clone().weighting(weighting)) {
                assert_close(
                    &[found.image[0], found.coverage[0], found.weights[0], found.variance[0]],
                    &expected,
                    1e-14,
                    &engine.name,
                );
                assert_eq!(found.flags, [flags]);
            }
        }
    }
}

#[test]
fn every_backend_gives_the_same_companions() {
    let geometry = rotate(17.0, size(30, 20), size(26, 24));
    let [image, weights, variance] = [1, 2, 3].map(|seed| noise(600, seed));
    let (mask, flags): (Vec<bool>, Vec<u32>) = (0..600).map(|index| (index % 17 == 0, 1 << (index % 32))).unzip();
    let input = Input::new(&image).mask(&mask).weights(&weights).variance(&variance).flags(&flags);
    for weighting in [Weighting::Flux, Weighting::Hemipixel, Weighting::Value] {
        let [expected, _] = both_ways(input, &geometry, &reference().weighting(weighting));
        for engine in fast_engines() {
            for found in both_ways(input, &geometry, &engine.options.clone().weighting(weighting)) {
                let flat = |all: &Results| {
                    [&all.image, &all.coverage, &all.weights, &all.variance].map(Vec::as_slice).concat()
                };
                assert_close(&flat(&found), &flat(&expected), engine.tolerance, &engine.name);
                assert_eq!(found.flags, expected.flags, "{}", engine.name);
            }
        }
    }
}

#[test]
fn variance_matches_a_monte_carlo_run() {
    const DRAWS: usize = 20_000;
    let geometry = wavy(size(7, 6), size(6, 5));
    let (variance, weights, mask) = (noise(42, 1), noise(42, 2), (0..42).map(|index| index == 20).collect::<Vec<_>>());
    let mut rng = rng(8);
    let draws: Vec<f64> =
        (0..DRAWS * 42).map(|index| rng.random_range(-1.0..1.0) * (3.0 * variance[index % 42]).sqrt()).collect();
    for &weighting in Weighting::ALL {
        let warp = Warp::new(&geometry, &cpu().weighting(weighting)).unwrap();
        let warped = warp.apply(Input::new(&draws).mask(&mask).weights(&weights)).unwrap();
        let input = Input::new(&[0.0; 42]).mask(&mask).weights(&weights).variance(&variance).flags(&[0; 42]);
        let predicted = results(30, |output| warp.apply_into(input, output).unwrap()).variance;
        for (pixel, predicted) in predicted.iter().enumerate().filter(|(_, variance)| **variance > 0.0) {
            let measured = warped.iter().skip(pixel).step_by(30).map(|value| value * value).sum::<f64>() / DRAWS as f64;
            // Four standard errors of a variance from this many draws.
            assert_close(
                &[measured / predicted],
                &[1.0],
                4.0 * (2.0 / DRAWS as f64).sqrt(),
                &format!("{weighting} pixel {pixel}"),
            );
        }
    }
}

#[test]
fn bad_companions_are_refused() {
    let warp = Warp::new(&resize(size(3, 2), size(1, 1)), &cpu()).unwrap();
    let (input, negative) = (Input::new(&[1.0; 6]), [1.0, 1.0, 1.0, 1.0, 1.0, -2.0]);
    assert_fails(warp.apply(input.variance(&negative)), &["variance", "pixel (x 2, y 1)", "-2"]);
    assert_fails(warp.apply(input.weights(&negative)), &["weight", "pixel (x 2, y 1)"]);
    assert_fails(warp.apply_into(input, Output::new(&mut [0.0]).variance(&mut [0.0])), &["needs input variance"]);
    assert_eq!(warp.apply(input.variance(&negative).mask(&[false, false, false, false, false, true])).unwrap(), [5.0]);
}

#[test]
fn two_identical_frames_give_that_frame_back_at_half_the_variance() {
    let (image, variance) = (noise(900, 1), noise(900, 2));
    // The target lies wholly under the frame.
    let geometry = affine([0.7, 0.1, -6.0, -0.1, 0.7, -2.0], size(30, 30), size(12, 12));
    let input = Input::new(&image).variance(&variance).flags(&[2; 900]);
    for engine in backends() {
        for &weighting in Weighting::ALL {
            let options = engine.options.clone().weighting(weighting);
            let mut stack = Coadd::new(size(12, 12), &options).unwrap();
            (0..2).for_each(|_| drop(stack.add(input, &geometry, 3.0).unwrap()));
            let (found, [_, single]) =
                (results(144, |output| stack.write_into(output).unwrap()), both_ways(input, &geometry, &options));
            let halved: Vec<f64> = single.variance.iter().map(|variance| variance / 2.0).collect();
            assert_close(
                &[found.image, found.variance].concat(),
                &[single.image, halved].concat(),
                engine.tolerance,
                &engine.name,
            );
            assert_close(
                &[found.weights, found.coverage].concat(),
                &[[6.0; 144], [1.0; 144]].concat(),
                engine.tolerance,
                &engine.name,
            );
            assert_eq!(found.flags, [2; 144]);
        }
    }
}

#[test]
fn a_mosaic_has_no_seam_where_frames_meet_or_overlap() {
    for (weighting, level, empty) in [(Weighting::Flux, 20.0, 0.0), (Weighting::Mean, 5.0, f64::NAN)] {
        let mut mosaic = Coadd::new(size(9, 1), &cpu().weighting(weighting)).unwrap();
        for (left, weight) in [(0.0, 1.0), (2.5, 7.0), (4.5, 0.5)] {
            mosaic.add(&[5.0; 10], &affine([0.5, 0.0, left, 0.0, 0.5, 0.0], size(5, 2), size(9, 1)), weight).unwrap();
        }
        assert_close(
            &mosaic.image::<f32>().unwrap(),
            &[level, level, level, level, level, level, level, empty, empty],
            1e-6,
            "mosaic",
        );
    }
}

#[test]
fn a_refused_frame_leaves_the_co_add_as_it_was_and_a_stopped_one_spoils_it() {
    let geometry = shift(0.0, 0.0, size(2, 1), size(2, 1));
    let mut stack = Coadd::new(size(2, 1), &cpu()).unwrap();
    assert_fails(stack.image::<f64>(), &["no frame"]);
    stack.add(&[1.0, 2.0], &geometry, 1.0).unwrap();
    assert_fails(stack.add(&[1.0; 4], &geometry, 1.0), &["2 plane(s)"]);
    assert_fails(stack.add(&[1.0; 2], &geometry, -1.0), &["weight"]);
    assert_fails(stack.add(&[1.0; 2], &shift(0.0, 0.0, size(2, 1), size(3, 1)), 1.0), &["3x1", "2x1"]);
    assert_fails(stack.write_into(Output::new(&mut [0.0; 2]).variance(&mut [0.0; 2])), &["1 frame(s) came without"]);
    assert_eq!(stack.image::<f64>().unwrap(), [1.0, 2.0]);

    // Stopped at each call of its transform in turn, it is either as it was or known to be spoilt. Hexagons
    // are mapped again as they are measured, so the last calls come while flux is being added.
    let is_spoilt_by_stopping_at = |last_call: usize| {
        let progress = Progress::new();
        let mut stack = Coadd::new(size(2, 1), &cpu().progress(progress.clone())).unwrap();
        stack.add(&[1.0, 2.0], &geometry, 1.0).unwrap();
        let calls = std::sync::atomic::AtomicUsize::new(0);
        let stopping = Transform::from_batch_fn(|xs, ys| {
            ys.iter_mut().zip(&*xs).for_each(|(y, x)| *y += 0.2 * x * (2.0 - x));
            if calls.fetch_add(1, std::sync::atomic::Ordering::Relaxed) == last_call {
                progress.cancel();
            }
        });
        let geometry =
            Geometry::new(stopping, size(2, 1), size(2, 1)).unwrap().shapes(fluxwarp::Shapes::hexagons()).unwrap();
        let error = stack.add(&[5.0; 2], &geometry, 1.0).err()?;
        assert!(error.to_string().contains("cancelled"));
        let image = stack.image::<f64>();
        match &image {
            Ok(image) => assert_eq!(*image, [1.0, 2.0]),
            Err(error) => assert!(error.to_string().contains("stopped midway")),
        }
        Some(image.is_err())
    };
    let outcomes: Vec<bool> = (0..).map_while(is_spoilt_by_stopping_at).collect();
    assert_eq!((outcomes.first(), outcomes.last()), (Some(&false), Some(&true)));
}
