//! Warps that stay on the device, against the reference backend.

use fluxwarp::gpu::{DeviceWarp, Frames, Gpu, LiveWarp};
use fluxwarp::wgpu::{self, TextureFormat, TextureUsages};
use fluxwarp::{Geometry, Grid, Input, Options, Output, Shapes, Transform, Warp, Weighting};

use crate::support::*;
use crate::{
    WAYS, Way, assert_agrees, buffer, expected, modest, planes_of, record, roomy, rows_of, submit, texture, tiny,
};

/// Warps from buffer to buffer, and returns the image and its coverage.
fn warped(gpu: &Gpu, way: Way, geometry: &Geometry<'_>, weighting: Weighting, image: &[f32]) -> [Vec<f32>; 2] {
    let planes = image.len() / geometry.source().size().pixels();
    let results = [(); 2].map(|()| buffer(gpu, &vec![-7f32; planes * geometry.target().size().pixels()]));
    record(
        gpu,
        way,
        geometry,
        weighting,
        &Frames::buffers(&buffer(gpu, image), &results[0], Some(&results[1]), planes),
    );
    results.map(|result| gpu.read_back(&result).unwrap())
}

fn geometries() -> Vec<Geometry<'static>> {
    let (source, target) = (size(45, 21), size(50, 40));
    let homography = |matrix| Transform::homography(matrix).unwrap();
    let tilted = homography([0.9, 0.2, -3.0, -0.1, 1.3, 6.0, 0.002, -0.004, 1.0]);
    let edges: Vec<f64> = (0..=30).map(|edge| 0.05 * f64::from(edge * edge) + 0.3 * f64::from(edge)).collect();
    vec![
        wavy(source, target),
        Geometry::new(tilted.clone(), source, target).unwrap(),
        Geometry::new(tilted.clone().backward(), source, target).unwrap(),
        Geometry::new(tilted.clone(), source, Grid::from_edges(&edges, &edges).unwrap()).unwrap(),
        Geometry::new(tilted, source, target).unwrap().shapes(Shapes::hexagons()).unwrap(),
        Geometry::new(homography([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, -0.026, 0.0, 1.0]), source, target).unwrap(),
        affine([-0.05, 0.01, 3.0, 0.01, 0.05, 0.2], source, size(4, 2)),
        affine([11.0, 3.0, -200.0, -3.0, 11.0, -20.0], source, target),
    ]
}

#[test]
fn buffers_of_many_planes_with_missing_pixels() {
    let (Some(roomy), Some(modest), Some(tiny)) = (roomy(), modest(), tiny()) else { return };
    let mut image: Vec<f32> = noise(6 * 45 * 21, 1).iter().map(|value| (*value - 1.2) as f32).collect();
    (image[400], image[3000], image[5555]) = (f32::NAN, f32::INFINITY, f32::NAN);
    for (index, geometry) in geometries().iter().enumerate() {
        for &weighting in Weighting::ALL {
            // A last group of fewer than four planes needs shaders of its own, so only one weighting has such a group.
            let image = &image[..45 * 21 * if weighting == Weighting::Flux { 6 } else { 4 }];
            let expected = expected(geometry, weighting, image);
            let others = [(&tiny, Way::Stored), (&modest, Way::BuiltInPlace), (&tiny, Way::Live)];
            // Small limits split the work alike under any weighting, and each device compiles shaders of its own.
            let others = others.into_iter().filter(|_| matches!(weighting, Weighting::Flux | Weighting::Mean));
            for (gpu, way) in WAYS.map(|way| (&roomy, way)).into_iter().chain(others) {
                let found = warped(gpu, way, geometry, weighting, image);
                assert_agrees(&found, &expected, weighting, &format!("{index} {weighting} {way:?}"));
            }
        }
    }
}

#[test]
fn u16_frames_with_a_mask_and_variance() {
    let (Some(roomy), Some(tiny)) = (roomy(), tiny()) else { return };
    // An odd number of pixels, so that the second plane begins in the middle of a word.
    let (source, target) = (size(99, 45), size(40, 30));
    let geometry = wavy(source, target);
    let mut counts: Vec<u16> = noise(3 * 4455, 7).iter().map(|value| ((value - 1.0) * 65535.0) as u16).collect();
    let image: Vec<f32> = counts.iter().map(|count| f32::from(*count)).collect();
    let mask: Vec<bool> = noise(4455, 8).iter().map(|value| *value < 1.1).collect();
    let mut mask_bytes: Vec<u8> = mask.iter().map(|is_bad| 2 * u8::from(*is_bad)).collect();
    let mut variance = narrow(&noise(3 * 4455, 9));
    variance[7000] = f32::NAN;
    counts.push(0);
    mask_bytes.push(0);
    for weighting in [Weighting::Flux, Weighting::Mean] {
        let [mut values, mut coverage, mut spread] = [(); 3].map(|()| vec![0.0; 3600]);
        let input = Input::new(&image).mask(&mask).variance(&variance);
        let output = Output::new(&mut values).coverage(&mut coverage).variance(&mut spread);
        fluxwarp::warp_into(input, output, &geometry, &reference().weighting(weighting)).unwrap();
        let masked: Vec<f32> =
            image.iter().zip(mask.iter().cycle()).map(|(value, bad)| if *bad { f32::NAN } else { *value }).collect();
        for (gpu, way) in
            [(&roomy, Way::Stored), (&roomy, Way::BuiltInPlace), (&tiny, Way::Stored), (&roomy, Way::Live)]
        {
            let context = format!("{weighting} {way:?}");
            let results = [(); 3].map(|()| buffer(gpu, &[-7f32; 3600]));
            let frames = Frames::buffers(&buffer(gpu, &counts), &results[0], Some(&results[1]), 3);
            let frames = frames.source_u16().mask(&buffer(gpu, &mask_bytes));
            record(gpu, way, &geometry, weighting, &frames);
            let read = |which: usize| gpu.read_back(&results[which]).unwrap();
            assert_agrees(&[read(0), read(1)], &expected(&geometry, weighting, &masked), weighting, &context);

            let frames = frames.variance(&buffer(gpu, &variance), &results[2]);
            if let Way::Live = way {
                submit(gpu, |encoder| {
                    assert_fails(LiveWarp::new(gpu, weighting).record(encoder, &geometry, &frames), &["variance"])
                });
                continue;
            }
            record(gpu, way, &geometry, weighting, &frames);
            assert_agrees(&[read(0), read(1)], &[values.clone(), coverage.clone()], weighting, &context);
            // Under `mean`, a variance divides errors by the square of the coverage.
            let power = if weighting == Weighting::Mean { 2 } else { 0 };
            let scaled =
                |all: &[f32]| all.iter().zip(&coverage).map(|(own, cover)| own * cover.powi(power)).collect::<Vec<_>>();
            let peak = scaled(&spread).into_iter().fold(0.0, f32::max);
            assert_close(&scaled(&read(2)), &scaled(&spread), 1e-5 * f64::from(peak), &context);
        }
    }
}

#[test]
fn full_pixels_have_a_coverage_of_exactly_one() {
    let Some(gpu) = roomy() else { return };
    let geometry = affine([0.71, 0.33, -25.0, -0.29, 0.67, 5.0], size(100, 100), size(40, 35));
    let [_, exact] = expected(&geometry, Weighting::Flux, &[1.0; 10_000]);
    assert!(exact.iter().filter(|cover| **cover == 1.0).count() > 1000);
    for way in WAYS {
        let [_, coverage] = warped(&gpu, way, &geometry, Weighting::Flux, &[1.0; 10_000]);
        assert!(coverage.iter().zip(&exact).all(|(found, exact)| *exact < 1.0 || *found == 1.0), "{way:?}");
    }
}

#[test]
fn the_identity_keeps_subnormals() {
    let Some(gpu) = roomy() else { return };
    let image = [1e-45, -3e-40, f32::MIN_POSITIVE, f32::MAX];
    for (way, &weighting) in
        WAYS.into_iter().flat_map(|way| Weighting::ALL.iter().map(move |weighting| (way, weighting)))
    {
        assert_eq!(
            warped(&gpu, way, &resize(size(4, 1), size(4, 1)), weighting, &image)[0],
            image,
            "{way:?} {weighting}"
        );
    }
}

#[test]
fn a_sum_that_overflows_is_infinite() {
    let Some(gpu) = roomy() else { return };
    for (way, side) in WAYS.into_iter().flat_map(|way| [2, 8, 40].map(|side| (way, side))) {
        let found =
            warped(&gpu, way, &resize(size(side, side), size(1, 1)), Weighting::Flux, &vec![-3e38; side * side]);
        assert_eq!(found[0], [f32::NEG_INFINITY], "{way:?} {side}");
    }
}

#[test]
fn a_hot_pixel_spoils_no_pixel_that_it_does_not_reach() {
    let Some(gpu) = roomy() else { return };
    let geometry = affine([3.1, 3.0, -5.0, -3.0, 3.1, 20.3], size(7, 7), size(36, 40));
    let mut image = narrow(&noise(49, 10));
    image[24] = 1e30;
    let [exact, _] = expected(&geometry, Weighting::Value, &image);
    let faint = |all: &[f32]| {
        all.iter().zip(&exact).filter(|(_, exact)| **exact < 3.0).map(|(own, _)| *own).collect::<Vec<_>>()
    };
    assert!(faint(&exact).iter().filter(|value| **value > 0.0).count() > 500);
    for way in WAYS {
        assert_close(
            &faint(&warped(&gpu, way, &geometry, Weighting::Value, &image)[0]),
            &faint(&exact),
            2e-5,
            &format!("{way:?}"),
        );
    }
}

#[test]
fn a_quarter_turn_is_exact_at_any_magnitude() {
    let Some(gpu) = roomy() else { return };
    let image: Vec<f32> = noise(70 * 9, 2)
        .iter()
        .zip((-30..30).cycle())
        .map(|(value, power)| ((value - 1.5) * 10f64.powi(power)) as f32)
        .collect();
    let geometry = rotate(90.0, size(70, 9), size(9, 70));
    for way in WAYS {
        assert_eq!(
            warped(&gpu, way, &geometry, Weighting::Flux, &image),
            expected(&geometry, Weighting::Flux, &image),
            "{way:?}"
        );
    }
}

#[test]
fn a_wide_strip_keeps_its_accuracy_at_the_far_end() {
    let (Some(roomy), Some(tiny)) = (roomy(), tiny()) else { return };
    let (geometry, image) = (shift(0.3, 0.0, size(30_000, 1), size(30_001, 1)), narrow(&noise(30_000, 3)));
    let at = |index: usize| f64::from(image.get(index).copied().unwrap_or(0.0));
    let expected: Vec<f64> = (0..30_001).map(|x: usize| 0.7 * at(x) + 0.3 * at(x.wrapping_sub(1))).collect();
    // On the tiny device, neither the matrix nor one plane fits a binding.
    for (gpu, way) in [
        (&roomy, Way::BuiltInPlace),
        (&tiny, Way::BuiltInPlace),
        (&roomy, Way::Stored),
        (&tiny, Way::Stored),
        (&roomy, Way::Live),
    ] {
        assert_close(&warped(gpu, way, &geometry, Weighting::Flux, &image)[0], &expected, 4e-6, &format!("{way:?}"));
    }
}

#[test]
fn long_rows_keep_their_accuracy() {
    let (Some(roomy), Some(tiny)) = (roomy(), tiny()) else { return };
    let geometry = resize(size(1000, 1000), size(1, 1));
    for image in [vec![0.1; 1_000_000], narrow(&noise(1_000_000, 4))] {
        for (gpu, way) in [(&roomy, Way::Stored), (&tiny, Way::Stored), (&roomy, Way::Live)] {
            let sum = total(&image);
            assert_close(
                &warped(gpu, way, &geometry, Weighting::Flux, &image)[0],
                &[sum],
                1e-7 * sum,
                &format!("{way:?}"),
            );
        }
    }
}

#[test]
fn the_matrix_free_warp_conserves_flux_and_repeats_to_the_bit() {
    let Some(gpu) = roomy() else { return };
    let image = narrow(&noise(300 * 300, 5));
    for geometry in [wavy(size(300, 300), size(41, 36)), rotate(20.0, size(300, 300), size(400, 400))] {
        let [first, second] = [(); 2].map(|()| warped(&gpu, Way::Live, &geometry, Weighting::Flux, &image));
        assert_eq!(first, second);
        assert_close(&[total(&first[0])], &[total(&image)], 1e-7 * total(&image), "flux");
    }
}

#[test]
fn frames_with_different_transforms_share_an_encoder() {
    let Some(gpu) = roomy() else { return };
    let (source, targets) = (buffer(&gpu, &[1f32, 2.0, 3.0]), [(); 2].map(|()| buffer(&gpu, &[0f32; 3])));
    let mut live = LiveWarp::new(&gpu, Weighting::Flux);
    submit(&gpu, |encoder| {
        for (target, by) in targets.iter().zip([1.0, -0.5]) {
            live.record(
                encoder,
                &shift(by, 0.0, size(3, 1), size(3, 1)),
                &Frames::buffers(&source, target, None, 1).fill(-1.0),
            )
            .unwrap();
        }
    });
    assert_eq!(targets.map(|target| gpu.read_back(&target).unwrap()), [[-1.0, 1.0, 2.0], [1.5, 2.5, 1.5]]);
}

#[test]
fn host_images_make_the_round_trip_with_a_mask() {
    let Some(gpu) = roomy() else { return };
    let warp = Warp::new(&shift(0.5, 0.0, size(3, 1), size(5, 1)), &cpu().weighting(Weighting::Mean)).unwrap();
    let (uploaded, mut values, mut coverage) = (DeviceWarp::new(&gpu, &warp).unwrap(), [0.0; 10], [0.0; 10]);
    let input = Input::new(&[2.0, 4.0, 8.0, 1.0, 3.0, 5.0]).mask(&[false, false, true]);
    uploaded.apply_into(input, Output::new(&mut values).coverage(&mut coverage).fill(9.0)).unwrap();
    assert_eq!(
        (values, coverage),
        ([2.0, 3.0, 4.0, 9.0, 9.0, 1.0, 2.0, 3.0, 9.0, 9.0], [0.5, 1.0, 0.5, 0.0, 0.0, 0.5, 1.0, 0.5, 0.0, 0.0])
    );
    let mut variance = [0.0; 10];
    uploaded.apply_into(input.variance(&[4.0; 3]), Output::new(&mut values).variance(&mut variance)).unwrap();
    assert_close(&variance[5..], &[4.0, 2.0, 4.0, f32::NAN, f32::NAN], 0.0, "variance");
    assert_fails(uploaded.apply_into(input.weights(&[1.0; 3]), &mut values), &["not applied on the GPU"]);
}

#[test]
fn texture_to_texture() {
    let Some(gpu) = roomy() else { return };
    let geometry = rotate(20.0, size(40, 30), size(64, 44));
    let mut floats = narrow(&noise(1200, 6));
    floats[615] = f32::NAN;
    let counts: Vec<u16> = (0..1200).map(|index| index * 50).collect();
    let bytes: Vec<u8> = (0..4800).map(|index| (index * 7 % 256) as u8).collect();
    let colours =
        (0..4).flat_map(|channel| bytes.iter().skip(channel).step_by(4).map(|byte| f32::from(*byte) / 255.0)).collect();
    let cases: [(_, _, &[u8], Vec<f32>); 3] = [
        (TextureFormat::R32Float, TextureFormat::R32Float, bytemuck::cast_slice(&floats), floats.clone()),
        (
            TextureFormat::R16Uint,
            TextureFormat::R32Float,
            bytemuck::cast_slice(&counts),
            counts.iter().map(|count| f32::from(*count)).collect(),
        ),
        (TextureFormat::Rgba8Unorm, TextureFormat::Rgba32Float, &bytes, colours),
    ];
    let view = |texture: &wgpu::Texture| texture.create_view(&Default::default());
    for (from, to, texels, planes) in cases {
        let source = texture(&gpu, size(40, 30), from, TextureUsages::TEXTURE_BINDING);
        gpu.queue().write_texture(source.as_image_copy(), texels, rows_of(&source), source.size());
        let [values, covered] = expected(&geometry, Weighting::Flux, &planes);
        let tolerance = 1e-5 * f64::from(values.iter().copied().fold(0.0, f32::max));
        for way in [Way::Stored, Way::Live] {
            let [target, alone, coverage] =
                [(); 3].map(|()| texture(&gpu, size(64, 44), to, TextureUsages::STORAGE_BINDING));
            record(
                &gpu,
                way,
                &geometry,
                Weighting::Flux,
                &Frames::textures(&view(&source), &view(&target), Some(&view(&coverage))),
            );
            record(&gpu, way, &geometry, Weighting::Flux, &Frames::textures(&view(&source), &view(&alone), None));
            assert_close(&planes_of(&gpu, &target), &values, tolerance, &format!("{from:?} {way:?}"));
            assert_close(&planes_of(&gpu, &coverage), &covered, 1e-5, &format!("{from:?} {way:?}"));
            assert_eq!(planes_of(&gpu, &alone), planes_of(&gpu, &target));
        }
        let uploaded = DeviceWarp::new(&gpu, &Warp::new(&geometry, &cpu()).unwrap()).unwrap();
        let small = texture(&gpu, size(8, 8), to, TextureUsages::STORAGE_BINDING);
        assert_fails(uploaded.bind(&Frames::textures(&view(&source), &view(&small), None)), &["8x8", "64x44"]);
    }
}

#[test]
fn what_opengl_lacks_is_refused_by_name_and_works_elsewhere() {
    let Some(gpu) = roomy() else { return };
    let usage = TextureUsages::TEXTURE_BINDING | TextureUsages::STORAGE_BINDING;
    let one = |format| texture(&gpu, size(64, 2), format, usage);
    let layers = gpu.device().create_texture(&wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width: 64, height: 2, depth_or_array_layers: 2 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format: TextureFormat::R32Float,
        usage: usage | TextureUsages::COPY_DST,
        view_formats: &[],
        texture_binding_view_dimension: None,
    });
    let both = narrow(&noise(256, 11));
    let layout = wgpu::TexelCopyBufferLayout { rows_per_image: Some(2), ..rows_of(&layers) };
    gpu.queue().write_texture(layers.as_image_copy(), bytemuck::cast_slice(&both), layout, layers.size());
    let second = layers.create_view(&wgpu::TextureViewDescriptor {
        dimension: Some(wgpu::TextureViewDimension::D2),
        base_array_layer: 1,
        ..Default::default()
    });
    let view = |texture: &wgpu::Texture| texture.create_view(&Default::default());
    let identity = resize(size(64, 2), size(64, 2));
    if gpu.device().adapter_info().backend == wgpu::Backend::Gl {
        let warp = DeviceWarp::build(&gpu, &identity, &Options::new()).unwrap();
        let single = view(&one(TextureFormat::R32Float));
        // On OpenGL, wgpu itself refuses to create an Rg32Float texture for storage.
        let pairs = texture(&gpu, size(64, 2), TextureFormat::Rg32Float, TextureUsages::TEXTURE_BINDING);
        assert_fails(warp.bind(&Frames::textures(&second, &single, None)), &["OpenGL", "several layers"]);
        assert_fails(warp.bind(&Frames::textures(&single, &view(&pairs), None)), &["OpenGL", "Rg32Float"]);
    } else {
        let pairs = one(TextureFormat::Rg32Float);
        record(&gpu, Way::Stored, &identity, Weighting::Flux, &Frames::textures(&second, &view(&pairs), None));
        assert_eq!(planes_of(&gpu, &pairs)[..128], both[128..]);
    }
}
