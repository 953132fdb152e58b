//! Images as callers hold them: any sample type and strides, channels, alpha and sRGB.

use fluxwarp::{
    Cause, Coadd, Error, Geometry, Input, InverseOptions, Ledger, Output, Sample, Strides, Transform, View, ViewMut,
    ViewShape, Warp, Weighting,
};

use crate::support::*;

const SHAPE: ViewShape = ViewShape { size: fluxwarp::Size::new(37, 11), channels: 3, frames: 2 };

/// Planar, interleaved, padded, upside down, and by columns with the frames reversed.
const LAYOUTS: [Strides; 5] = [
    Strides::planar(SHAPE),
    Strides::interleaved(SHAPE),
    Strides { pixel: 4, row: 160, channel: 1, frame: 2000 },
    Strides { pixel: 1, row: -40, channel: 500, frame: 1500 },
    Strides { pixel: 11, row: 1, channel: 407, frame: -1221 },
];

/// Where each planar sample lies under `strides`.
fn places(strides: Strides) -> Vec<usize> {
    let sides = [SHAPE.size.width, SHAPE.size.height, SHAPE.channels, SHAPE.frames];
    let place = |mut index: usize| {
        let steps = sides.into_iter().zip([strides.pixel, strides.row, strides.channel, strides.frame]);
        steps.fold(0, |place, (side, stride)| {
            let along = index % side;
            index /= side;
            place + stride.unsigned_abs() * if stride < 0 { side - 1 - along } else { along }
        })
    };
    (0..SHAPE.samples()).map(place).collect()
}

fn check_layouts<S: Sample>(convert: fn(u8) -> S) {
    let planar: Vec<f64> = noise(SHAPE.samples(), 1).iter().map(|value| (value * 100.0).floor()).collect();
    let bad: Vec<bool> = noise(SHAPE.size.pixels(), 2).iter().map(|value| *value > 1.8).collect();
    let geometry = rotate(25.0, SHAPE.size, SHAPE.size);
    let warp = Warp::new(&geometry, &cpu()).unwrap();
    for (from, to) in LAYOUTS.into_iter().zip(LAYOUTS.into_iter().cycle().skip(1)) {
        let mut samples = vec![convert(255); 4000];
        places(from).into_iter().zip(&planar).for_each(|(place, value)| samples[place] = convert(*value as u8));
        let view = View::strided(&samples, SHAPE, from).unwrap();
        for (plain, viewed) in
            [(Input::new(&planar), view.into()), (Input::new(&planar).mask(&bad), Input::from(view).mask(&bad))]
        {
            let mut expected = vec![-1.0; 4000];
            places(to).into_iter().zip(warp.apply(plain).unwrap()).for_each(|(place, value)| expected[place] = value);
            let [mut stored, mut once] = [vec![-1.0; 4000], vec![-1.0; 4000]];
            warp.apply_into(viewed, ViewMut::strided(&mut stored, SHAPE, to).unwrap()).unwrap();
            fluxwarp::warp_into(viewed, ViewMut::strided(&mut once, SHAPE, to).unwrap(), &geometry, &cpu()).unwrap();
            assert_eq!(stored, expected, "{:?} with {from:?}", S::TYPE);
            assert_close(&once, &expected, 1e-12, &format!("{:?} with {from:?}", S::TYPE));
        }
    }
}

#[test]
fn every_type_and_layout_gives_what_planes_give_and_nothing_else_is_written() {
    check_layouts(|value| value);
    check_layouts(u16::from);
    check_layouts(i16::from);
    check_layouts(i32::from);
    check_layouts(i64::from);
    check_layouts(f32::from);
    check_layouts(f64::from);
}

#[test]
fn a_result_keeps_its_inputs_order_of_channels() {
    let warp = Warp::new(&rotate(180.0, size(2, 1), size(2, 1)), &cpu()).unwrap();
    let view = View::interleaved(&[1u8, 2, 3, 4], size(2, 1), 2).unwrap();
    assert_eq!(warp.apply::<f32>(view).unwrap(), [3.0, 4.0, 1.0, 2.0]);
    assert_eq!(warp.adjoint::<f32>(view).unwrap(), [3.0, 4.0, 1.0, 2.0]);
    assert_close(&warp.inverse::<f64>(view, &InverseOptions::new()).unwrap().image, &[3.0, 4.0, 1.0, 2.0], 1e-12, "");
}

#[test]
fn a_companion_may_have_a_plane_for_each_channel_or_each_frame() {
    let (pixel, geometry) = (size(1, 1), shift(0.0, 0.0, size(1, 1), size(1, 1)));
    let view = |samples, channels, frames| {
        let shape = ViewShape { size: pixel, channels, frames };
        View::strided::<u8>(samples, shape, Strides::planar(shape)).unwrap()
    };
    let masked = |mask| fluxwarp::warp::<f32>(Input::from(view(&[1; 6], 3, 2)).mask_view(mask), &geometry, &cpu());
    assert_eq!(masked(view(&[0, 9, 0], 3, 1)).unwrap(), [1.0, 0.0, 1.0, 1.0, 0.0, 1.0]);
    assert_eq!(masked(view(&[9, 0], 1, 2)).unwrap(), [0.0, 0.0, 0.0, 1.0, 1.0, 1.0]);
    assert_fails(masked(view(&[9, 0], 2, 1)), &["1x1 with 2 channels", "2 frames of 1x1 with 3 channels"]);
}

#[test]
fn a_wrong_shape_is_an_error_that_gives_both() {
    let (samples, mut room) = ([0u16; 12], [0f32; 12]);
    let geometry = resize(size(4, 3), size(4, 3));
    let swapped = View::planar(&samples, size(3, 4), 1).unwrap();
    assert_fails(fluxwarp::warp::<f32>(swapped, &geometry, &cpu()), &["3x4", "4x3"]);
    let turned = ViewMut::planar(&mut room, size(3, 4), 1).unwrap();
    assert_fails(fluxwarp::warp_into(&[0.0; 12], turned, &geometry, &cpu()), &["3x4", "4x3"]);
    assert_fails(View::interleaved(&samples, size(4, 3), 3), &["36", "12"]);
    assert_fails(swapped.crop(2, 0, size(2, 2)), &["2x2", "3x4"]);
    let shape = ViewShape::new(size(4, 3), 1);
    for row in [5, -5, isize::MAX, isize::MIN] {
        assert_fails(View::strided(&samples, shape, Strides { row, ..Strides::planar(shape) }), &["spans", "12"]);
    }
    assert_fails(ViewMut::strided(&mut room, shape, Strides { row: 3, ..Strides::planar(shape) }), &["share a sample"]);
}

#[cfg(all(feature = "image", feature = "ndarray"))]
#[test]
fn image_buffers_and_ndarrays_are_views() {
    use fluxwarp::image::{Rgb, Rgb32FImage, RgbImage};
    use fluxwarp::ndarray::{Array3, s};

    let warp = Warp::new(&rotate(180.0, size(3, 2), size(3, 2)), &cpu()).unwrap();
    let picture = RgbImage::from_fn(3, 2, |x, y| Rgb([x as u8, y as u8, 7]));
    let mut array = Array3::<f32>::zeros((3, 2, 6));
    let every_other = ViewMut::from_ndarray(array.slice_mut(s![.., .., ..;2]), Some(0)).unwrap();
    warp.apply_into(View::try_from(&picture).unwrap(), every_other).unwrap();
    assert_eq!(array.slice(s![0, 0, ..]).to_vec(), [2.0, 0.0, 1.0, 0.0, 0.0, 0.0]);

    let mut back = Rgb32FImage::new(3, 2);
    let view = View::from_ndarray(array.slice(s![.., .., ..;2]), Some(0)).unwrap();
    warp.apply_into(view, ViewMut::try_from(&mut back).unwrap()).unwrap();
    assert_close(back.as_raw(), picture.as_raw(), 0.0, "");
}

/// The result of every route that can take a picture.
fn by_every_route(input: Input<'_, f32>, geometry: &Geometry<'_>, weighting: Weighting) -> Vec<Vec<f32>> {
    let options = cpu().weighting(weighting);
    let warp = Warp::new(geometry, &options).unwrap();
    #[cfg_attr(not(feature = "gpu"), expect(unused_mut))]
    let mut results = vec![fluxwarp::warp(input, geometry, &options).unwrap(), warp.apply(input).unwrap()];
    #[cfg(feature = "gpu")]
    if gpu_wanted() && !weighting.conserves_flux() {
        let mut result = vec![0.0; results[0].len()];
        let uploaded = fluxwarp::gpu::DeviceWarp::new(&fluxwarp::gpu::Gpu::shared().unwrap(), &warp).unwrap();
        uploaded.apply_into(input, &mut result).unwrap();
        results.push(result);
    }
    results
}

#[test]
fn hidden_colours_do_not_bleed_and_opacity_keeps_its_level() {
    let view = View::interleaved(&[200u8, 255, 90, 0, 40, 51], size(3, 1), 2).unwrap();
    let input = Input::from(view).alpha();
    // Light of 200 + 0 + 8 under a mean opacity of 0.4.
    for (weighting, grey) in
        [(Weighting::Mean, 208.0 / 3.0 / 0.4), (Weighting::Flux, 208.0 / 0.4), (Weighting::Hemipixel, 520.0)]
    {
        for result in by_every_route(input, &resize(size(3, 1), size(1, 1)), weighting) {
            assert_close(&result, &[grey, 102.0], 1e-4, weighting.name());
        }
    }
    let (mut result, mut ledger) = ([0.0; 4], Ledger::default());
    let output = Output::new(&mut result).fill(9.0).opaque(1.0).ledger(&mut ledger);
    fluxwarp::warp_into(input, output, &affine([1.0 / 3.0, 0.0, 0.0, 0.0, 1.0, 0.0], size(3, 1), size(2, 1)), &cpu())
        .unwrap();
    assert_close(&result, &[520.0, 9.0, 0.4, 0.0], 1e-4, "");
    assert_close(&[ledger.flux_in, ledger.flux_out], &[208.0; 2], 1e-4, "");
}

#[test]
fn black_and_white_mix_to_half_the_light() {
    let half = 1.055 * 0.5f64.powf(1.0 / 2.4) - 0.055;
    let pair = size(2, 1);
    for (input, white) in [
        (Input::from(View::planar(&[0u8, 255], pair, 1).unwrap()), 255.0),
        (Input::from(View::planar(&[0u16, 65535], pair, 1).unwrap()), 65535.0),
        (Input::from(View::planar(&[0u16, 4095], pair, 1).unwrap()).white(4095.0), 4095.0),
        (Input::new(&[0.0, 1.0]), 1.0),
    ] {
        for result in by_every_route(input.linear(), &resize(pair, size(1, 1)), Weighting::Mean) {
            assert_close(&result, &[half * white], 1e-6 * white, "");
        }
    }
    let mut stack = Coadd::new(pair, &cpu()).unwrap();
    assert_fails(stack.add(Input::new(&[0.0, 1.0]).linear(), &resize(pair, pair), 1.0), &["co-add", "linear"]);
}

#[test]
fn matrices_compose_and_invert_in_either_direction() {
    let first = Transform::homography([1.0, 0.2, 3.0, -0.1, 0.9, 1.0, 0.001, 0.002, 1.0]).unwrap();
    let second = Transform::affine([0.0, 2.0, 1.0, -1.0, 0.0, 5.0]).unwrap();
    let (x, y) = first.map(7.0, 9.0);
    let image = [2.0 * y + 1.0, 5.0 - x];
    let spellings = |transform: &Transform<'static>| [transform.clone(), transform.inverse().unwrap().backward()];
    for (first, second) in
        spellings(&first).iter().flat_map(|first| spellings(&second).map(|second| (first.clone(), second)))
    {
        let both = first.then(&second).unwrap();
        assert_eq!(both.is_backward(), first.is_backward() && second.is_backward());
        let (there, back) =
            if both.is_backward() { (both.inverse().unwrap(), both) } else { (both.clone(), both.inverse().unwrap()) };
        assert_close(&<[f64; 2]>::from(there.map(7.0, 9.0)), &image, 1e-12, "");
        assert_close(&<[f64; 2]>::from(back.map(image[0], image[1])), &[7.0, 9.0], 1e-12, "");
    }
}

#[test]
fn errors_can_be_told_apart_without_their_messages() {
    let (one, identity) = (size(1, 1), Transform::resize(size(1, 1), size(1, 1)).unwrap());
    let warp = |input: Input<'_, f32>| fluxwarp::warp(input, &resize(one, one), &cpu()).map(drop);
    let bow_tie = [[0.0, 0.0], [1.0, 1.0], [1.0, 0.0], [0.0, 1.0]];
    let far = mesh(&[[0.0, 0.0], [1e200, 0.0], [0.0, 1.0], [1.0, 1.0]], one, one);
    let cases = [
        (Transform::affine([f64::NAN; 6]).map(drop), Cause::BadTransform),
        (Transform::formula("singular matrix: ", one).map(drop), Cause::BadFormula),
        (Transform::affine([0.1, 0.2, 0.0, 0.3, 0.6, 0.0]).unwrap().inverse().map(drop), Cause::SingularMatrix),
        (Geometry::new(identity.clone(), one, size(0, 1)).map(drop), Cause::BadGrid),
        (fluxwarp::Shapes::polygons([bow_tie], one).map(drop), Cause::BadOutline),
        (warp(Input::new(&[1.0]).weights(&[-1.0])), Cause::BadPixel),
        (warp(View::planar(&[1e39], one, 1).unwrap().into()), Cause::OutOfRange),
        (Coadd::new(one, &cpu()).unwrap().image::<f32>().map(drop), Cause::NoResult),
        (resize(one, one).refine(5.0).map(drop), Cause::InvalidInput),
        (warp(Input::new(&[])), Cause::ShapeMismatch),
        (identity.then(&Transform::from_fn(|x, y| (y, x))).map(drop), Cause::Unsupported),
        (Warp::new(&far, &cpu()).map(drop), Cause::WildMesh),
        (resize(one, one).subdivide(99).map(drop), Cause::LimitExceeded),
    ];
    for (outcome, cause) in cases {
        assert_eq!(outcome.unwrap_err().cause(), cause);
    }
    assert!(matches!(Transform::formula("x", one), Err(Error::InvalidInput(_))));
}
