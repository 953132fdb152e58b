//! Levelling and subtracting skies.

use fluxwarp::{Background, Frame, Mosaic, SkyLevels};

use crate::support::{assert_close, cpu, shift, size};
use crate::{Made, drawn};

#[test]
fn matching_levels_a_chain_of_frames_and_keeps_extended_light() {
    let (source, target) = (size(100, 40), size(340, 40));
    let nebula = |x: f64, y: f64| 50.0 * (x / 60.0).sin() + y;
    // The last frame touches no other.
    let placings = [(0.0, 7.0), (70.0, -20.0), (130.0, 16.0), (240.0, 5.0)];
    let images = placings.map(|(left, sky)| (drawn(source, |x, y| nebula(x + left, y) + sky), left));
    let frames = images.each_ref().map(|(image, left)| Frame::new(image, shift(*left, 0.0, source, target)).unwrap());
    let made = Made::new(&Mosaic::new(target, &cpu()).background(Background::Match), &frames, target.pixels());

    // The offsets add up to 0, which leaves the three frames' mean sky of 1.
    let skies = made.report.frames.iter().map(|frame| frame.sky.as_ref().map_or(f64::NAN, SkyLevels::mean));
    assert_close(&skies.collect::<Vec<_>>(), &[6.0, -21.0, 15.0, f64::NAN], 1e-10, "offsets");
    let expected = drawn(target, |x, y| match x {
        ..230.0 => nebula(x, y) + 1.0,
        ..240.0 => 0.0,
        _ => nebula(x, y) + 5.0,
    });
    assert_close(&made.image, &expected, 1e-10, "image");
    assert_eq!(made.report.warnings, ["frame 3: it overlaps no other frame, so its sky was not matched"]);
}

#[test]
fn subtracting_takes_off_a_plane_up_to_the_rim() {
    let grid = size(96, 64);
    let image = drawn(grid, |x, y| 2.0 * (50.0 + 0.1 * x - 0.3 * y));
    let frames = [Frame::new(&image, shift(0.0, 0.0, grid, grid)).unwrap().exposure(2.0)];
    let mosaic = Mosaic::new(grid, &cpu()).background(Background::Subtract).sky_box(16);
    assert_close(&Made::new(&mosaic, &frames, grid.pixels()).image, &vec![0.0; grid.pixels()], 1e-11, "image");
    let sky = mosaic.skies(&frames).unwrap().remove(0).unwrap();
    assert_close(&[sky.at(0, 10.5, 20.5)], &[45.0], 1e-11, "the sky as a rate");
}

#[test]
fn subtracting_leaves_stars_and_bridges_a_box_of_missing_pixels() {
    let grid = size(48, 48);
    let is_missing = |x: f64, y: f64| x < 16.0 && y < 16.0;
    let star = |x: f64, y: f64| if (x % 11.0, y % 13.0) == (5.0, 5.0) { 1e4 } else { 0.0 };
    let image = drawn(grid, |x, y| if is_missing(x, y) { f64::NAN } else { 30.0 + star(x, y) });
    let frames = [Frame::new(&image, shift(0.0, 0.0, grid, grid)).unwrap()];
    let made = Made::new(&Mosaic::new(grid, &cpu()).background(Background::Subtract).sky_box(16), &frames, 48 * 48);
    assert_close(&made.image, &drawn(grid, |x, y| if is_missing(x, y) { 0.0 } else { star(x, y) }), 1e-11, "image");
}

#[test]
fn a_given_sky_comes_off_after_the_exposure() {
    let grid = size(3, 1);
    let sky = SkyLevels::new(vec![1.0, 3.0], size(2, 1), [0.5, 0.0], [2.0, 1.0]).unwrap();
    let frames = [Frame::new(&[20.0; 3], shift(0.0, 0.0, grid, grid)).unwrap().exposure(2.0).sky(sky)];
    assert_eq!(Made::new(&Mosaic::new(grid, &cpu()), &frames, 3).image, [9.0, 8.0, 7.0]);
}
