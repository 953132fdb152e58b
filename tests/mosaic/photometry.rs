//! Scales, weights and the variance of sums.

use fluxwarp::{Aperture, Background, Combine, Frame, Input, Mosaic, Output, Precision, Rect};

use crate::support::{assert_close, assert_fails, cpu, noise, shift, size};
use crate::{Made, drawn};

#[test]
fn sky_weights_are_the_inverse_variance_of_rates_on_the_mosaics_scale() {
    let grid = size(4, 4);
    let (values, variance) = ([[8.0; 16], [1.0; 16]], [[16.0; 16], [1.0; 16]]);
    let frame = |at: usize| Frame::new(Input::new(&values[at]).variance(&variance[at]), shift(0.0, 0.0, grid, grid));
    let frames = [frame(0).unwrap().exposure(4.0), frame(1).unwrap().scale(3.0).weight(2.0)];
    let made = Made::new(&Mosaic::new(grid, &cpu()).sky_weights(true), &frames, 16);
    assert_close(
        &made.report.frames.iter().map(|frame| frame.weight).collect::<Vec<_>>(),
        &[1.0, 2.0 / 9.0],
        1e-15,
        "weights",
    );
    assert_close(&made.image, &[(2.0 + 3.0 * 2.0 / 9.0) / (1.0 + 2.0 / 9.0); 16], 1e-14, "image");
}

#[test]
fn a_scale_and_then_a_plane_are_matched() {
    let (source, target) = (size(96, 64), size(128, 64));
    let star = |x: f64, y: f64| 1e3 * (-((x - 64.0).powi(2) + (y - 30.0).powi(2)) / 4.0).exp();
    let images = [drawn(source, star), drawn(source, |x, y| 0.25 * (star(x + 32.0, y) + 6.0 + 0.02 * (y - 31.5)))];
    let frames = [0, 1].map(|at| Frame::new(&images[at], shift(32.0 * at as f64, 0.0, source, target)).unwrap());
    let mosaic = Mosaic::new(target, &cpu()).match_scales(true).background(Background::Match).sky_order(1);
    let (adjustments, warnings) = mosaic.adjustments(&frames).unwrap();
    assert_close(&[adjustments[0].scale, adjustments[1].scale], &[1.0, 4.0], 1e-9, "scales");
    let expected = drawn(target, |x, y| star(x, y) + 3.0 + 0.01 * (y - 31.5));
    assert_close(&Made::new(&mosaic, &frames, target.pixels()).image, &expected, 1e-6, "image");
    assert!(warnings.is_empty(), "{warnings:?}");
}

#[test]
fn a_flat_fielded_frame_is_multiplied_by_its_areas_after_its_sky_is_off() {
    let grid = size(70, 40);
    let image = drawn(grid, |x, y| if (x, y) == (50.0, 20.0) { 110.0 } else { 10.0 });
    let frame = Frame::new(&image, shift(0.0, 0.0, grid, grid)).unwrap().flat_fielded(|x, y| 1.0 + 0.001 * x * y);
    let made = Made::new(&Mosaic::new(grid, &cpu()).background(Background::Subtract), &[frame], grid.pixels());
    let expected = drawn(grid, |x, y| if (x, y) == (50.0, 20.0) { 100.0 * (1.0 + 0.001 * 50.5 * 20.5) } else { 0.0 });
    assert_close(&made.image, &expected, 1e-11, "counts");
}

#[test]
fn half_a_pixels_shift_shares_each_variance_between_two_pixels() {
    let (source, target) = (size(8, 1), size(7, 1));
    let frames = [Frame::new(Input::new(&[1.0; 8]).variance(&[4.0; 8]), shift(-0.5, 0.0, source, target)).unwrap()];
    let aperture = |weights: &[f64]| Aperture::new(Rect::new(2..2 + weights.len(), 0..1), weights.into()).unwrap();
    let mosaic = Mosaic::new(target, &cpu()).apertures(vec![aperture(&[1.0; 3]), aperture(&[1.0, -1.0])]);
    let (mut image, mut variance) = ([0.0; 7], [0.0; 7]);
    let report =
        mosaic.summable_variance(true).write_into(&frames, Output::new(&mut image).variance(&mut variance)).unwrap();
    assert_close(&report.aperture_variance, &[4.0 * (0.25 + 1.0 + 1.0 + 0.25), 4.0 * 0.5], 1e-14, "apertures");
    assert_close(&[variance[3], report.summable_variance[3]], &[2.0, 2.0 + 0.9 * 2.0], 1e-14, "a pixel");
    assert_fails(
        Mosaic::new(target, &cpu()).apertures(vec![aperture(&[1.0; 6])]).write_into(&frames, &mut image),
        &["leaves"],
    );
    assert_fails(Aperture::new(Rect::whole(target), vec![1.0]), &["1 weights"]);
}

#[test]
fn f32_agrees_with_f64_and_gives_way_to_it_for_values_beyond_its_range() {
    let grid = size(90, 70);
    for unit in [1.0, 1e60, 1e-60] {
        let image = |seed| {
            noise(grid.pixels(), seed).into_iter().map(|x| unit * (100.0 + x + if x > 1.99 { 300.0 } else { 0.0 }))
        };
        let images = [0, 1, 2].map(|seed| image(seed).collect::<Vec<_>>());
        let frames = [0, 1, 2].map(|at| Frame::new(&images[at], shift(0.37 * at as f64, 0.2, grid, grid)).unwrap());
        let [narrow, wide] = [Precision::F32, Precision::F64].map(|precision| {
            let made = Made::new(
                &Mosaic::new(grid, &cpu().precision(precision)).combine(Combine::Clip),
                &frames,
                grid.pixels(),
            );
            (made.image.iter().map(|value| value / unit).collect::<Vec<_>>(), made.rejected())
        });
        assert_close(&narrow.0, &wide.0, 1e-4, "image");
        assert!(narrow.1 == wide.1 && wide.1[0] > 20, "{:?}", wide.1);
    }
}
