//! Warps that stay on the device, against the reference backend.

use fluxwarp::gpu::{DeviceWarp, Frames, Gpu, LiveWarp};
use fluxwarp::wgpu::{self, TextureFormat, TextureUsages};
use fluxwarp::{Geometry, Grid, Input, Output, Shapes, Size, Transform, Warp, Weighting};

use crate::support::*;
use crate::{buffer, roomy, submit, tiny};

#[derive(Clone, Copy, Debug)]
enum Way {
    Stored,
    Live,
}

fn record(gpu: &Gpu, way: Way, geometry: &Geometry<'_>, weighting: Weighting, frames: &Frames) {
    submit(gpu, |encoder| match way {
        Way::Live => LiveWarp::new(gpu, weighting).record(encoder, geometry, frames).unwrap(),
        Way::Stored => {
            let warp = Warp::new(geometry, &cpu().weighting(weighting)).unwrap();
            DeviceWarp::new(gpu, &warp).unwrap().bind(frames).unwrap().record(encoder).unwrap();
        }
    });
}

/// The image and its coverage, buffer to buffer.
fn warped(gpu: &Gpu, way: Way, geometry: &Geometry<'_>, weighting: Weighting, image: &[f32]) -> [Vec<f32>; 2] {
    let planes = image.len() / geometry.source().size().pixels();
    let results = [(); 2].map(|()| buffer(gpu, &vec![-7.0; planes * geometry.target().size().pixels()]));
    record(
        gpu,
        way,
        geometry,
        weighting,
        &Frames::buffers(&buffer(gpu, image), &results[0], Some(&results[1]), planes),
    );
    results.map(|result| gpu.read_back(&result).unwrap())
}

fn expected(geometry: &Geometry<'_>, weighting: Weighting, image: &[f32]) -> [Vec<f32>; 2] {
    let len = image.len() / geometry.source().size().pixels() * geometry.target().size().pixels();
    let (mut values, mut coverage) = (vec![0.0; len], vec![0.0; len]);
    fluxwarp::warp_into(
        image,
        Output::new(&mut values).coverage(&mut coverage),
        geometry,
        &reference().weighting(weighting),
    )
    .unwrap();
    [values, coverage]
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
    let (Some(roomy), Some(tiny)) = (roomy(), tiny()) else { return };
    let mut image: Vec<f32> = noise(6 * 45 * 21, 1).iter().map(|value| (*value - 1.2) as f32).collect();
    (image[400], image[3000], image[5555]) = (f32::NAN, f32::INFINITY, f32::NAN);
    for (index, geometry) in geometries().iter().enumerate() {
        for &weighting in Weighting::ALL {
            let [values, coverage] = expected(geometry, weighting, &image);
            // `mean` divides errors by the coverage, so it is compared multiplied back.
            let comparable = |values: &[f32]| -> Vec<f32> {
                let scaled =
                    values.iter().zip(&coverage).map(|(value, cover)| if value.is_nan() { 0.0 } else { value * cover });
                if weighting == Weighting::Mean { scaled.collect() } else { values.to_vec() }
            };
            let peak = f64::from(comparable(&values).into_iter().fold(0.0, f32::max));
            for (gpu, way) in [(&roomy, Way::Stored), (&tiny, Way::Stored), (&roomy, Way::Live), (&tiny, Way::Live)] {
                let (found, context) =
                    (warped(gpu, way, geometry, weighting, &image), format!("{index} {weighting} {way:?}"));
                assert_close(&comparable(&found[0]), &comparable(&values), 1e-5 * peak, &context);
                assert_close(&found[1], &coverage, 1e-5, &context);
                assert!(
                    found[0]
                        .iter()
                        .zip(&found[1])
                        .all(|(value, cover)| value.is_nan() == (weighting == Weighting::Mean && *cover == 0.0))
                );
            }
        }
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
    for way in [Way::Stored, Way::Live] {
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
    for (gpu, way) in [(&roomy, Way::Stored), (&tiny, Way::Stored), (&roomy, Way::Live)] {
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
    let (source, targets) = (buffer(&gpu, &[1.0, 2.0, 3.0]), [(); 2].map(|()| buffer(&gpu, &[0.0; 3])));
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
    assert_fails(uploaded.apply_into(input.weights(&[1.0; 3]), &mut values), &["not applied on the GPU"]);
}

fn texture(gpu: &Gpu, size: Size, format: TextureFormat, usage: TextureUsages) -> wgpu::Texture {
    gpu.device().create_texture(&wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width: size.width as u32, height: size.height as u32, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage: usage | TextureUsages::COPY_SRC | TextureUsages::COPY_DST,
        view_formats: &[],
        texture_binding_view_dimension: None,
    })
}

fn rows_of(texture: &wgpu::Texture) -> wgpu::TexelCopyBufferLayout {
    let bytes_per_row = texture.format().block_copy_size(None).map(|bytes| bytes * texture.width());
    wgpu::TexelCopyBufferLayout { bytes_per_row, ..Default::default() }
}

/// The channels of a float texture, one after another.
fn planes_of(gpu: &Gpu, texture: &wgpu::Texture) -> Vec<f32> {
    let channels = usize::from(texture.format().components());
    let copy = buffer(gpu, &vec![0.0; (texture.width() * texture.height()) as usize * channels]);
    let into = wgpu::TexelCopyBufferInfo { buffer: &copy, layout: rows_of(texture) };
    submit(gpu, |encoder| encoder.copy_texture_to_buffer(texture.as_image_copy(), into, texture.size()));
    let texels = gpu.read_back(&copy).unwrap();
    (0..channels).flat_map(|channel| texels.iter().copied().skip(channel).step_by(channels)).collect()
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
