//! sRGB, alpha and fills on the device, against the CPU's.

use fluxwarp::gpu::{DeviceCoadd, DeviceFrame, DeviceImage, Frames, Gpu};
use fluxwarp::wgpu::TextureFormat::*;
use fluxwarp::wgpu::{self, TextureFormat};
use fluxwarp::{Geometry, Input, Output, Profile, Size, View, Weighting};

use crate::support::*;
use crate::texels::*;
use crate::{WAYS, Way, buffer, record, roomy, submit, texture};

const ALL_GREYS: Size = Size::new(256, 1);

fn all_greys() -> Vec<u8> {
    (0..=255).flat_map(|grey| [grey; 4]).collect()
}

fn usage_for(format: TextureFormat) -> wgpu::TextureUsages {
    if matches!(format, Rgba8Unorm | Rgba32Float) { STORED } else { DRAWN }
}

fn copy(gpu: &Gpu, frames: &Frames) {
    record(gpu, Way::Live, &resize(ALL_GREYS, ALL_GREYS), Weighting::Mean, frames);
}

#[test]
fn every_byte_keeps_its_meaning_whichever_side_is_srgb() {
    let Some(gpu) = roomy() else { return };
    let view = |texture: &wgpu::Texture| texture.create_view(&Default::default());
    for from in [Rgba8Unorm, Rgba8UnormSrgb] {
        let source = texture_of(&gpu, ALL_GREYS, from, READ, &all_greys());
        for into in [Rgba8Unorm, Rgba8UnormSrgb, Bgra8Unorm, Bgra8UnormSrgb] {
            let target = texture(&gpu, ALL_GREYS, into, usage_for(into));
            copy(&gpu, &Frames::textures(&view(&source), &view(&target), None));
            assert_eq!(bytes_of(&gpu, &target), all_greys(), "{from:?} into {into:?}");
        }
    }
}

#[test]
fn a_view_counts_by_its_own_format() {
    let Some(gpu) = roomy().filter(|gpu| !is_opengl(gpu)) else { return };
    let seen_as = |own: TextureFormat, format: TextureFormat, usage| {
        let wanted = wgpu::TextureDescriptor { view_formats: &[format], ..descriptor(size(2, 1), own, usage) };
        let made = gpu.device().create_texture(&wanted);
        gpu.queue().write_texture(
            made.as_image_copy(),
            &[0, 0, 0, 0, 255, 255, 255, 255],
            crate::rows_of(&made),
            made.size(),
        );
        made.create_view(&wgpu::TextureViewDescriptor { format: Some(format), ..Default::default() })
    };
    // Black and white make half the light, which sRGB stores as 188.
    for (own, format, grey) in [(Rgba8UnormSrgb, Rgba8Unorm, 128), (Rgba8Unorm, Rgba8UnormSrgb, 188)] {
        let binned = texture(&gpu, size(1, 1), Rgba8Unorm, STORED);
        let frames = Frames::between(DeviceImage::view(&seen_as(own, format, READ)), DeviceImage::texture(&binned));
        record(&gpu, Way::Live, &resize(size(2, 1), size(1, 1)), Weighting::Mean, &frames);
        assert_close(&bytes_of(&gpu, &binned)[..1], &[grey], f64::from(grey == 128), "read");

        let half = DeviceImage::buffer(&buffer(&gpu, &[0.5f32; 8]), Rgba32Float, size(2, 1));
        let target = seen_as(own, format, DRAWN);
        record(
            &gpu,
            Way::Live,
            &resize(size(2, 1), size(2, 1)),
            Weighting::Mean,
            &Frames::between(half, DeviceImage::view(&target)),
        );
        assert_close(&bytes_of(&gpu, target.texture())[..1], &[grey], f64::from(grey == 128), "drawn");
    }
}

#[test]
fn one_side_alone_can_be_srgb() {
    let Some(gpu) = roomy() else { return };
    let greys = DeviceImage::texture(&texture_of(&gpu, ALL_GREYS, Rgba8Unorm, READ, &all_greys()));
    let stored: Vec<f32> = (0..256).map(|grey| grey as f32 / 255.0).collect();
    let coded = |code: fn(f32) -> f32| {
        [stored.iter().map(|grey| code(*grey)).collect::<Vec<_>>().repeat(3), stored.clone()].concat()
    };
    let light = texture(&gpu, ALL_GREYS, Rgba32Float, STORED | READ);
    copy(&gpu, &Frames::between(greys.clone().srgb(true), DeviceImage::texture(&light)));
    assert_close(&planes_in(Rgba32Float, &bytes_of(&gpu, &light)), &coded(from_srgb), 2e-6, "decoded");

    let bytes = texture(&gpu, ALL_GREYS, Rgba8Unorm, STORED);
    copy(&gpu, &Frames::between(DeviceImage::texture(&light), DeviceImage::texture(&bytes).srgb(true)));
    assert_eq!(bytes_of(&gpu, &bytes), all_greys());
    copy(&gpu, &Frames::between(greys.srgb(false), DeviceImage::texture(&bytes).srgb(true)));
    assert_close(&planes_in(Rgba8Unorm, &bytes_of(&gpu, &bytes)), &coded(to_srgb), 0.501 / 255.0, "encoded");
}

/// A picture that is opaque on the left, and on the right has any opacity or none.
fn picture(size: Size, channels: usize) -> Vec<u8> {
    let mut bytes = random_texels(R8Unorm, channels * size.pixels(), 1);
    for (index, pixel) in bytes.chunks_mut(channels).enumerate() {
        let opacity = &mut pixel[channels - 1];
        *opacity = if index % size.width < size.width / 2 { 255 } else { opacity.saturating_sub(64) };
    }
    bytes
}

fn assert_as_on_the_cpu(
    gpu: &Gpu,
    way: Way,
    geometry: &Geometry<'_>,
    weighting: Weighting,
    formats: [TextureFormat; 2],
) {
    let ([from, to], channels) = ([geometry.source().size(), geometry.target().size()], formats[0].components().into());
    let bytes = picture(from, channels);
    let input = Input::from(View::interleaved(&bytes, from, channels).unwrap()).alpha().linear();
    let [mut right, mut coverage] = [(); 2].map(|()| vec![0f32; channels * to.pixels()]);
    let output = Output::new(&mut right).coverage(&mut coverage);
    fluxwarp::warp_into(input, output, geometry, &reference().weighting(weighting)).unwrap();

    let result = buffer(gpu, &vec![-7f32; right.len()]);
    let source = DeviceImage::texture(&texture_of(gpu, from, formats[0], READ, &bytes));
    record(
        gpu,
        way,
        geometry,
        weighting,
        &Frames::between(source, DeviceImage::buffer(&result, formats[1], to)).alpha().linear(),
    );
    let found = planes_in(formats[1], &bytes_in(gpu, &result));
    let right: Vec<f32> = right.iter().map(|value| value / 255.0).collect();
    // A colour's errors are divided by its opacity, and under `mean` by its coverage too.
    let comparable = |planes: &[f32]| -> Vec<f32> {
        let opacities = &right[(channels - 1) * to.pixels()..];
        let weighed = |(index, value): (usize, &f32)| match index / to.pixels() + 1 < channels {
            _ if coverage[index] < 1e-4 => 0.0,
            true => from_srgb(*value) * opacities[index % to.pixels()] * coverage[index],
            false => value * coverage[index],
        };
        planes.iter().enumerate().map(weighed).collect()
    };
    assert_close(&comparable(&found), &comparable(&right), 2e-5, &format!("{way:?} {weighting}"));
    let untouched = |planes: &[f32]| -> Vec<f32> { planes.iter().step_by(to.pixels()).copied().collect() };
    assert_eq!(coverage[0], 0.0);
    assert_close(&untouched(&found), &untouched(&right), 0.0, "the corner that nothing reaches");
}

#[test]
fn alpha_and_linear_light_are_the_cpus() {
    let Some(gpu) = roomy() else { return };
    let (from, to) = (size(40, 30), size(44, 41));
    let (gathered, scattered) = (affine([0.7, -0.3, 12.0, 0.3, 0.7, 3.0], from, to), wavy(from, to));
    for weighting in [Weighting::Flux, Weighting::Mean] {
        for (way, geometry) in [(Way::Live, &gathered), (Way::Live, &scattered), (Way::Stored, &scattered)] {
            assert_as_on_the_cpu(&gpu, way, geometry, weighting, [Rgba8Unorm, Rgba32Float]);
        }
    }
    assert_as_on_the_cpu(&gpu, Way::Live, &gathered, Weighting::Value, [Rg8Unorm, Rg32Float]);
    assert_as_on_the_cpu(&gpu, Way::BuiltInPlace, &scattered, Weighting::Hemipixel, [Rg8Unorm, Rg32Float]);
    let sharp = gathered.profile(Profile::Positive).unwrap();
    assert_as_on_the_cpu(&gpu, Way::Live, &sharp, Weighting::Mean, [Rgba8Unorm, Rgba32Float]);
}

#[test]
fn hidden_colours_do_not_bleed_and_unreached_pixels_get_their_fill() {
    let Some(gpu) = roomy() else { return };
    // Opaque red and hidden green land in the first pixel, and nothing in the second.
    let source = DeviceImage::texture(&texture_of(&gpu, size(2, 1), Rgba8Unorm, READ, &[255, 0, 0, 255, 0, 255, 0, 0]));
    let geometry = affine([0.5, 0.0, 0.0, 0.0, 1.0, 0.0], size(2, 1), size(2, 1));
    for (way, format) in WAYS.into_iter().zip([Rgba8Unorm, Rgba8UnormSrgb, Rgba8Unorm]) {
        let target = texture(&gpu, size(2, 1), format, usage_for(format));
        let frames = Frames::between(source.clone(), DeviceImage::texture(&target)).alpha();
        for (frames, unreached) in [
            (frames.clone(), [0; 4]),
            (frames.clone().fill(0.2), [51, 51, 51, 0]),
            (frames.fill_channels(&[0.2, f32::NAN, 0.4, 1.0]), [51, 0, 102, 255]),
        ] {
            record(&gpu, way, &geometry, Weighting::Mean, &frames);
            let found = bytes_of(&gpu, &target);
            assert!(
                found[..3] == [255, 0, 0] && matches!(found[3], 127 | 128) && found[4..] == unreached,
                "{way:?} {found:?}"
            );
        }
    }
}

#[test]
fn only_a_float_format_gets_nan() {
    let Some(gpu) = roomy() else { return };
    let source = DeviceImage::buffer(&buffer(&gpu, &[1f32; 4]), Rgba32Float, size(1, 1));
    for format in [Rgba8Unorm, Rgb10a2Unorm, R8Unorm, R16Uint, R16Float] {
        let target = texture(&gpu, size(2, 1), format, usage_for(format));
        let frames = Frames::between(source.clone(), DeviceImage::texture(&target));
        record(&gpu, Way::Stored, &shift(0.0, 0.0, size(1, 1), size(2, 1)), Weighting::Mean, &frames);
        let right = [1.0, if format == R16Float { f32::NAN } else { 0.0 }].repeat(format.components().into());
        assert_close(&planes_in(format, &bytes_of(&gpu, &target)), &right, 0.0, &format!("{format:?}"));
    }
}

#[test]
fn each_of_many_planes_has_its_own_fill() {
    let Some(gpu) = roomy() else { return };
    let target = buffer(&gpu, &[0f32; 12]);
    let frames =
        Frames::buffers(&buffer(&gpu, &[9f32; 6]), &target, None, 6).fill_channels(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    record(&gpu, Way::Stored, &shift(0.0, 0.0, size(1, 1), size(2, 1)), Weighting::Flux, &frames);
    assert_eq!(gpu.read_back(&target).unwrap(), [9.0, 1.0, 9.0, 2.0, 9.0, 3.0, 9.0, 4.0, 9.0, 5.0, 9.0, 6.0]);
}

#[test]
fn a_coadd_of_pictures_keeps_the_meaning_of_their_bytes() {
    let Some(gpu) = roomy() else { return };
    let wider = size(257, 1);
    for (from, into) in [(Rgba8UnormSrgb, Rgba8Unorm), (Rgba8UnormSrgb, Bgra8UnormSrgb), (Rgba8Unorm, Bgra8UnormSrgb)] {
        let frame = DeviceFrame::from(DeviceImage::texture(&texture_of(&gpu, ALL_GREYS, from, READ, &all_greys())));
        let mut stack = DeviceCoadd::new(&gpu, wider, 4, Weighting::Mean).unwrap();
        let image = texture(&gpu, wider, into, usage_for(into));
        submit(&gpu, |encoder| {
            stack.add(encoder, &frame, &shift(0.0, 0.0, ALL_GREYS, wider), 2.0).unwrap();
            stack.resolve_textures(encoder, &image.create_view(&Default::default()), None, None).unwrap();
        });
        assert_eq!(bytes_of(&gpu, &image), [all_greys(), vec![0; 4]].concat(), "{from:?} into {into:?}");
    }
}

#[test]
fn a_coadd_is_srgb_if_any_frame_since_it_was_cleared_was() {
    let Some(gpu) = roomy() else { return };
    let (pixel, identity) = (size(1, 1), resize(size(1, 1), size(1, 1)));
    let grey = DeviceImage::buffer(&buffer(&gpu, &[128u8; 4]), Rgba8UnormSrgb, pixel).into();
    let light = DeviceFrame::buffer(&buffer(&gpu, &[from_srgb(128.0 / 255.0)]));
    let [image, counts] =
        [(Rgba8Unorm, STORED), (R8Uint, DRAWN)].map(|(format, usage)| texture(&gpu, pixel, format, usage));
    let mut stack = DeviceCoadd::new(&gpu, pixel, 1, Weighting::Mean).unwrap();
    for (frames, byte) in [(vec![&grey, &light], 128), (vec![&light], 55), (vec![&light, &grey], 128)] {
        submit(&gpu, |encoder| {
            stack.clear(encoder);
            frames.iter().for_each(|frame| stack.add(encoder, frame, &identity, 1.0).unwrap());
            stack.resolve_textures(encoder, &image.create_view(&Default::default()), None, None).unwrap();
        });
        assert_eq!(bytes_of(&gpu, &image)[0], byte);
    }
    let counts = counts.create_view(&Default::default());
    submit(&gpu, |encoder| {
        assert_fails(stack.resolve_textures(encoder, &counts, None, None), &["fractions", "R8Uint"])
    });
}
