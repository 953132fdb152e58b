//! Bad input gets an error that names its cause.

use fluxwarp::{
    Background, Error, Frame, Geometry, Grid, Input, Mosaic, Output, Rect, Shapes, Size, SkyLevels, Transform,
    finish_sums, warp_sums,
};

use crate::support::{assert_fails, cpu, shift, size};

const GRID: Size = Size::new(2, 2);
const IMAGE: &[f64; 4] = &[1.0; 4];

fn in_place() -> Geometry<'static> {
    shift(0.0, 0.0, GRID, GRID)
}

fn good() -> Frame<'static> {
    Frame::new(IMAGE, in_place()).unwrap()
}

fn flat_sky(planes: usize) -> SkyLevels {
    SkyLevels::new(vec![1.0; planes], size(1, 1), [0.0; 2], [1.0; 2]).unwrap()
}

#[test]
fn a_bad_frame_is_named() {
    let cases = [
        (good().weight(-1.0), "weight is -1"),
        (good().weight(f64::NAN), "weight is NaN"),
        (good().exposure(0.0), "exposure is 0"),
        (good().inverse_variance(), "need the frame's variance"),
        (good().sky(flat_sky(2)), "sky does not have its 1 plane"),
        (Frame::new(&[1.0; 8], in_place()).unwrap(), "2 plane(s), but the first 1"),
        (Frame::new(IMAGE, shift(0.0, 0.0, GRID, size(3, 2))).unwrap(), "target is 3x2"),
        (Frame::new(IMAGE, in_place().shapes(Shapes::hexagons()).unwrap()).unwrap(), "hexagons"),
        (Frame::read_by(1, in_place(), |_| Ok(())), "did not answer"),
        (Frame::read_by(1, in_place(), |request| request.answer(&[1.0; 8])), "one plane was asked for"),
        (Frame::read_by(1, in_place(), |_| Err(Error::InvalidInput("disk on fire".into()))), "disk on fire"),
    ];
    for (frame, cause) in cases {
        let frames = [good(), frame.name("night.fits")];
        assert_fails(Mosaic::new(GRID, &cpu()).write_into(&frames, &mut [0.0; 4]), &[cause, "(in night.fits)"]);
    }
}

#[test]
fn bad_settings() {
    let mosaic = || Mosaic::new(GRID, &cpu());
    let image = &mut [0.0; 4];
    assert_fails(mosaic().write_into(&[], &mut *image), &["at least one frame"]);
    assert_fails(mosaic().sky_box(7).write_into(&[good()], &mut *image), &["sky box is 7"]);
    assert_fails(mosaic().window(Rect::new(1..3, 0..2)).write_into(&[good()], &mut *image), &["window"]);
    assert_fails(mosaic().background(Background::Match).skies(&[good().sky(flat_sky(1))]), &["comes with its sky"]);
    assert_fails(mosaic().write_into(&[good()], &mut [0.0; 3]), &["3"]);
    assert_fails(mosaic().write_into(&[good()], Output::new(image).variance(&mut [0.0; 4])), &["no variance"]);
}

#[test]
fn bad_skies() {
    assert_fails(SkyLevels::new(vec![1.0; 3], GRID, [0.0; 2], [1.0; 2]), &["3 levels"]);
    assert_fails(SkyLevels::new(vec![f64::NAN; 4], GRID, [0.0; 2], [1.0; 2]), &["finite"]);
    assert_fails(SkyLevels::new(vec![1.0; 4], GRID, [0.0; 2], [0.0; 2]), &["steps"]);
}

#[test]
fn bad_crops_and_sums() {
    let grid = Grid::from(size(4, 4));
    assert_fails(grid.crop(Rect::new(2..5, 0..1)), &["leaves the grid of 4x4"]);
    assert_fails(grid.crop(Rect::new(2..2, 0..1)), &["empty"]);
    let lower_rows = Geometry::new(in_place().transform().clone(), grid.crop(Rect::new(0..4, 1..4)).unwrap(), GRID);
    assert_fails(lower_rows.unwrap().shapes(Shapes::hexagons()), &["hexagons must begin at its first row"]);
    let without_rim = Transform::pixmap(vec![0.0; 8], GRID).unwrap();
    assert_fails(Geometry::new(without_rim, grid.crop(Rect::new(0..2, 1..3)).unwrap(), GRID), &["2x2", "3x4"]);
    assert_fails(warp_sums(Input::new(IMAGE).weights(IMAGE), &in_place(), &cpu()), &["pixel weights"]);
    assert_fails(finish_sums(&[0.0; 7], GRID, &cpu(), &mut [0.0; 4]), &["7 values"]);
}
