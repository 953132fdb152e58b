//! The mean, the median and the clipped mean.

use fluxwarp::{Combine, Frame, Input, Mosaic, Output, Weighting};

use crate::support::{affine, assert_close, cpu, noise, shift, size};
use crate::{Made, drawn};

#[test]
fn the_mean_weighs_rates_by_frame_weight_and_overlap() {
    let (source, target) = (size(2, 1), size(4, 1));
    let frames = [
        Frame::new(&[10.0, 20.0], shift(0.0, 0.0, source, target)).unwrap(),
        Frame::new(&[80.0, 160.0], shift(0.5, 0.0, source, target)).unwrap().exposure(2.0).weight(3.0),
    ];
    let made = Made::new(&Mosaic::new(target, &cpu().weighting(Weighting::Mean)), &frames, 4);
    let means = [(10.0 + 1.5 * 40.0) / 2.5, (20.0 + 1.5 * 40.0 + 1.5 * 80.0) / 4.0, 80.0, f64::NAN];
    assert_close(&made.image, &means, 1e-13, "image");
    assert_close(&made.weights, &[2.5, 4.0, 1.5, 0.0], 1e-14, "weights");
}

#[test]
fn under_flux_a_coarse_frame_is_spread_and_the_ledger_balances() {
    let target = size(3, 2);
    let frames = [Frame::new(&[8.0, 40.0], affine([2.0, 0.0, 0.0, 0.0, 2.0, 0.0], size(2, 1), target)).unwrap()];
    let made = Made::new(&Mosaic::new(target, &cpu()), &frames, 6);
    assert_close(&made.image, &[2.0, 2.0, 10.0, 2.0, 2.0, 10.0], 1e-14, "image");
    let ledger = made.report.ledger;
    assert_close(&[ledger.flux_in, ledger.flux_out, ledger.flux_outside], &[48.0, 28.0, 20.0], 1e-13, "ledger");
}

#[test]
fn inverse_variance_weights_give_the_least_variance() {
    let pixel = size(1, 1);
    let frame = |value, error| {
        Frame::new(Input::new(value).variance(error), shift(0.0, 0.0, pixel, pixel))
            .unwrap()
            .errors()
            .inverse_variance()
    };
    let (values, errors) = ([[10.0], [20.0]], [[1.0], [2.0]]);
    let frames = [frame(&values[0], &errors[0]), frame(&values[1], &errors[1])];
    let (mut image, mut variance) = ([0.0], [0.0]);
    Mosaic::new(pixel, &cpu()).write_into(&frames, Output::new(&mut image).variance(&mut variance)).unwrap();
    assert_close(&[image[0], variance[0]], &[15.0 / 1.25, 1.0 / 1.25], 1e-14, "mean and variance");
}

#[test]
fn the_median_is_that_of_the_sorted_values_whatever_their_weights() {
    let grid = size(70, 3);
    for count in 1..=9 {
        let with_gaps = |seed| noise(grid.pixels(), seed).into_iter().map(|x| if x > 1.8 { f64::NAN } else { x });
        let images: Vec<Vec<f64>> = (0..count).map(|seed| with_gaps(seed).collect()).collect();
        let frames = images
            .iter()
            .zip(1..)
            .map(|(image, weight)| Frame::new(image, shift(0.0, 0.0, grid, grid)).unwrap().weight(f64::from(weight)));
        let median = |pixel: usize| {
            let mut values: Vec<f64> = images.iter().map(|image| image[pixel]).filter(|x| !x.is_nan()).collect();
            values.sort_by(f64::total_cmp);
            if values.is_empty() { 0.0 } else { (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0 }
        };
        let mosaic = Mosaic::new(grid, &cpu()).combine(Combine::Median);
        let made = Made::new(&mosaic, &frames.collect::<Vec<_>>(), grid.pixels());
        assert_close(&made.image, &(0..grid.pixels()).map(median).collect::<Vec<_>>(), 1e-14, "median");
    }
}

#[test]
fn clip_takes_out_just_the_rays_at_any_scale_and_in_either_direction() {
    let source = size(20, 20);
    let rays = [vec![], vec![147], vec![66, 305], vec![212]];
    let images = rays.clone().map(|rays| {
        let mut image = vec![100.0; source.pixels()];
        rays.into_iter().for_each(|pixel| image[pixel] += 900.0);
        image
    });
    for (scale, is_backward) in [(0.5, false), (1.0, false), (3.0, false), (1.0, true), (3.0, true)] {
        let target = size((20.0 * scale) as usize, (20.0 * scale) as usize);
        let transform = fluxwarp::Transform::resize(source, target).unwrap();
        let transform = if is_backward { transform.inverse().unwrap().backward() } else { transform };
        let geometry = fluxwarp::Geometry::new(transform, source, target).unwrap();
        let frames = images.each_ref().map(|image| Frame::new(image, geometry.clone()).unwrap());
        let made = Made::new(&Mosaic::new(target, &cpu()).combine(Combine::Clip), &frames, target.pixels());
        let context = format!("scale {scale}, backward {is_backward}");
        assert_close(&made.image, &vec![100.0 / (scale * scale); target.pixels()], 1e-11, &context);
        assert_eq!(made.rejected(), [0, 1, 2, 1], "{context}");
        if !is_backward {
            assert_close(&[made.report.ledger.flux_rejected], &[4000.0], 1e-8, &context);
        }
    }
}

#[test]
fn clip_spares_a_star_that_all_frames_have() {
    let grid = size(24, 24);
    let star = |dx: f64| drawn(grid, |x, y| 10.0 + 5e3 * (-((x + dx - 11.3).powi(2) + (y - 12.0).powi(2)) / 3.0).exp());
    let images = [0.0, 0.3, -0.45].map(|dx| (star(dx), dx));
    let frames = images.each_ref().map(|(image, dx)| Frame::new(image, shift(*dx, 0.0, grid, grid)).unwrap());
    let made = Made::new(&Mosaic::new(grid, &cpu()).combine(Combine::Clip), &frames, grid.pixels());
    assert_eq!(made.rejected(), [0; 3]);
    let flux: f64 = made.image.iter().map(|level| level - 10.0).sum();
    assert_close(&[flux], &[5e3 * 3.0 * std::f64::consts::PI], 1e-6, "the Gaussian's integral");
}

#[test]
fn clip_warns_that_two_frames_are_too_few() {
    let grid = size(2, 1);
    let frames = [&[1.0, 1.0], &[1.0, 999.0]].map(|image| Frame::new(image, shift(0.0, 0.0, grid, grid)).unwrap());
    let made = Made::new(&Mosaic::new(grid, &cpu()).combine(Combine::Clip), &frames, 2);
    assert_eq!(made.image, [1.0, 500.0]);
    assert!(made.report.warnings[0].contains("needs 3 frames"), "{:?}", made.report.warnings);
}
