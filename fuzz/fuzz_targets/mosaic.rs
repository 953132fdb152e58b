//! Small frames of any values, through any affine maps, under every option of a mosaic.
#![no_main]

use fluxwarp::{
    Background, Combine, Frame, Geometry, Input, Mosaic, Options, Profile, Result, Size, Transform, Weighting,
};

const FRAME: Size = Size::new(5, 4);
const GRID: Size = Size::new(11, 9);
const VARIANCE: [f64; FRAME.pixels()] = [0.01; _];

/// A frame's matrix in sixteenths, and the bits that choose its direction, profile and weight.
type Place = ([i8; 6], u8);

fn frame<'a>(values: &'a [f64], matrix: [i8; 6], choice: u8) -> Result<Frame<'a>> {
    let transform = Transform::affine(matrix.map(|entry| f64::from(entry) / 16.0))?;
    let geometry = Geometry::new(if choice & 1 == 0 { transform } else { transform.backward() }, FRAME, GRID)?;
    let frame =
        Frame::new(Input::new(values).variance(&VARIANCE), geometry.profile(Profile::ALL[usize::from(choice) % 3])?)?;
    Ok(frame.weight(f64::from(choice >> 6)))
}

libfuzzer_sys::fuzz_target!(|input: ([u8; 3], [Place; 4], Vec<(u8, f64)>)| {
    let ([weighting, background, combine], places, edits) = input;
    let mut values = [1.0; 4 * FRAME.pixels()];
    edits.into_iter().for_each(|(place, value)| values[usize::from(place) % (4 * FRAME.pixels())] = value);
    let frames =
        values.chunks(FRAME.pixels()).zip(places).map(|(values, (matrix, choice))| frame(values, matrix, choice));
    let frames: Vec<_> = frames.flatten().collect();
    let mosaic = Mosaic::new(GRID, &Options::new().weighting(Weighting::ALL[usize::from(weighting) % 4]))
        .background(Background::ALL[usize::from(background) % 3])
        .combine(Combine::ALL[usize::from(combine) % 3])
        .sky_order(usize::from(background >> 7))
        .sky_weights(background & 64 != 0)
        .match_scales(combine & 64 != 0)
        .summable_variance(combine & 128 != 0)
        .memory(usize::from(weighting >> 7) << 20);
    let _ = mosaic.write_into(&frames, &mut [0f64; GRID.pixels()]);
});
