//! Every format, in textures and in buffers, with crops, pitches, offsets, mip levels and planes.

use fluxwarp::gpu::{DeviceImage, DeviceWarp, Field, Frames, Gpu, LiveWarp};
use fluxwarp::wgpu::TextureFormat::*;
use fluxwarp::wgpu::{self, TextureFormat};
use fluxwarp::{Cause, Geometry, Options, Size, Transform, Weighting};

use crate::support::*;
use crate::texels::*;
use crate::{Way, buffer, expected, record, roomy, submit, texture, tiny};

/// Reads back all the bytes of a buffer or a texture.
type Reader = Box<dyn Fn(&Gpu) -> Vec<u8>>;

/// An image with a margin of other texels all round, and in a buffer with an offset and padded rows too.
struct Embedded {
    format: TextureFormat,
    size: Size,
    /// The byte of the image's first texel, and from one row to the next.
    start: usize,
    pitch: usize,
    before: Vec<u8>,
    image: DeviceImage,
    read: Reader,
}

impl Embedded {
    /// It is in a texture if it has a `usage`.
    fn new(gpu: &Gpu, format: TextureFormat, size: Size, usage: Option<wgpu::TextureUsages>, seed: u64) -> Self {
        let (whole, texel) = (Size::new(size.width + 5, size.height + 3), texel_bytes(format));
        let (offset, padding) = if usage.is_some() { (0, 0) } else { (7 * texel, 3 * texel) };
        let pitch = whole.width * texel + padding;
        let before = random_texels(format, (offset + whole.height * pitch).next_multiple_of(16) / texel, seed);
        let (image, read): (_, Reader) = if let Some(usage) = usage {
            let made = texture_of(gpu, whole, format, usage, &before);
            (DeviceImage::texture(&made), Box::new(move |gpu| bytes_of(gpu, &made)))
        } else {
            let made = buffer(gpu, &before);
            (
                DeviceImage::buffer(&made, format, whole).offset(offset).row_pitch(pitch),
                Box::new(move |gpu| bytes_in(gpu, &made)),
            )
        };
        Self { format, size, start: offset + 2 * pitch + 3 * texel, pitch, before, image: image.crop(3, 2, size), read }
    }

    /// The image's channels now, having checked that no other byte has changed.
    fn planes(&self, gpu: &Gpu) -> Vec<f32> {
        let (mut inside, row) = (Vec::new(), self.size.width * texel_bytes(self.format));
        for (place, (now, before)) in (self.read)(gpu).into_iter().zip(&self.before).enumerate() {
            match place.checked_sub(self.start) {
                Some(own) if own / self.pitch < self.size.height && own % self.pitch < row => inside.push(now),
                _ => assert_eq!(now, *before, "byte {place} of {:?} is not the image's", self.format),
            }
        }
        planes_in(self.format, &inside)
    }
}

/// A turn that keeps the target within the source.
fn turn() -> Geometry<'static> {
    rotate(20.0, size(47, 41), size(31, 23))
}

/// Checks that each channel is the nearest code to the reference's mean, or for a float one of the two nearest.
fn assert_rounded(gpu: &Gpu, source: &Embedded, target: &Embedded, geometry: &Geometry<'_>, context: &str) {
    let (format, [from, to]) = (target.format, [source.size, target.size].map(Size::pixels));
    let recode = |planes: &mut [f32], pixels: usize, code: fn(f32) -> f32| {
        if format.has_srgb_suffix() {
            planes[..3 * pixels].iter_mut().for_each(|value| *value = code(*value));
        }
    };
    let mut light = source.planes(gpu);
    recode(&mut light, from, from_srgb);
    let [mut right, _] = expected(geometry, Weighting::Mean, &light);
    recode(&mut right, to, to_srgb);
    for (channel, (found, right)) in target.planes(gpu).chunks(to).zip(right.chunks(to)).enumerate() {
        // A device may truncate a half, and its own decoding of sRGB may be off by half a code.
        let is_loose = format!("{format:?}").ends_with("16Float") || format.has_srgb_suffix();
        let peak = f64::from(right.iter().copied().fold(0.0, f32::max));
        let tolerance = step(format, channel) * if is_loose { 1.0 } else { 0.5 } + 2e-6 * peak;
        assert_close(found, right, tolerance, &format!("{format:?} {context}, channel {channel}"));
    }
}

#[test]
fn every_format_goes_between_buffers_and_textures() {
    let Some(gpu) = roomy() else { return };
    let in_either = [
        R8Unorm,
        Rg8Unorm,
        Rgba8Unorm,
        Rgba8UnormSrgb,
        Bgra8Unorm,
        Bgra8UnormSrgb,
        Rgb10a2Unorm,
        R8Uint,
        Rgba8Uint,
        R16Uint,
        Rg16Uint,
        R16Float,
        Rg16Float,
        Rgba16Float,
        R32Float,
        Rg32Float,
        Rgba32Float,
    ];
    let textures_too =
        in_either.into_iter().flat_map(|format| [(format, Some(READ), None), (format, None, Some(DRAWN))]);
    let buffers_only = [R16Unorm, Rg16Unorm, Rgba16Unorm, Rg8Uint, Rgba16Uint].map(|format| (format, None, None));
    let stored = [Rgba8Unorm, Rgba16Float, R32Float].map(|format| (format, Some(READ), Some(STORED)));
    let geometry = turn();
    for (format, from, into) in textures_too.chain(buffers_only).chain(stored) {
        let into = into.filter(|usage| *usage != DRAWN || can_draw(&gpu, format));
        let source = Embedded::new(&gpu, format, geometry.source().size(), from, 1);
        let target = Embedded::new(&gpu, format, geometry.target().size(), into, 2);
        let frames = Frames::between(source.image.clone(), target.image.clone());
        record(&gpu, Way::Stored, &geometry, Weighting::Mean, &frames);
        assert_rounded(&gpu, &source, &target, &geometry, &format!("{from:?} to {into:?}"));
    }
}

#[test]
fn each_way_of_warping_takes_crops_a_mask_and_a_coverage() {
    let (Some(roomy), Some(tiny)) = (roomy(), tiny()) else { return };
    let (from, to) = (size(77, 63), size(72, 60));
    let mask: Vec<u8> = noise(from.pixels() + 1, 3).iter().map(|value| u8::from(*value < 1.2)).collect();
    let (forward, drawn) = (wavy(from, to), can_draw(&roomy, Rgba32Float).then_some(DRAWN));
    let cases = [
        (&roomy, Way::Live, rotate(20.0, from, to), Some(READ), Some(STORED), None),
        (&roomy, Way::Live, forward.clone(), None, drawn, Some(STORED)),
        (&roomy, Way::BuiltInPlace, rotate(20.0, from, to), Some(READ), None, drawn),
        // No image fits one of this device's bindings.
        (&tiny, Way::Stored, forward, None, None, None),
    ];
    for (gpu, way, geometry, reads, writes, covers) in cases {
        let source = Embedded::new(gpu, Rgba32Float, from, reads, 4);
        let [target, coverage] = [writes, covers].map(|usage| Embedded::new(gpu, Rgba32Float, to, usage, 5));
        let frames = Frames::between(source.image.clone(), target.image.clone()).coverage(coverage.image.clone());
        record(gpu, way, &geometry, Weighting::Flux, &frames.mask(&buffer(gpu, &mask)));
        let mut planes = source.planes(gpu);
        let is_bad = mask[..from.pixels()].iter().cycle();
        planes.iter_mut().zip(is_bad).filter(|(_, is_bad)| **is_bad != 0).for_each(|(value, _)| *value = f32::NAN);
        let right = expected(&geometry, Weighting::Flux, &planes);
        crate::assert_agrees(&[target.planes(gpu), coverage.planes(gpu)], &right, Weighting::Flux, &format!("{way:?}"));
    }
}

#[test]
fn planes_become_the_channels_of_a_texture_and_back() {
    let Some(gpu) = roomy() else { return };
    let geometry = turn();
    let [from, to] = [geometry.source().size(), geometry.target().size()];
    let image = narrow(&noise(4 * from.pixels(), 6));
    let [right, _] = expected(&geometry, Weighting::Mean, &image);
    for planes in [4, 3] {
        let target = texture(&gpu, to, Rgba32Float, STORED | READ);
        let source = DeviceImage::buffer(&buffer(&gpu, &image), R32Float, from).planes(planes);
        record(&gpu, Way::Stored, &geometry, Weighting::Mean, &Frames::between(source, DeviceImage::texture(&target)));
        let mut right = right.clone();
        right[planes * to.pixels()..].fill(1.0);
        assert_close(&planes_in(Rgba32Float, &bytes_of(&gpu, &target)), &right, 4e-6, "into a texture");

        let back = buffer(&gpu, &vec![-7f32; 4 * to.pixels()]);
        let frames =
            Frames::between(DeviceImage::texture(&target), DeviceImage::buffer(&back, R32Float, to).planes(planes));
        record(&gpu, Way::Stored, &resize(to, to), Weighting::Mean, &frames);
        right[planes * to.pixels()..].fill(-7.0);
        assert_close(&gpu.read_back(&back).unwrap(), &right, 4e-6, "out of a texture");
    }
    // Planes of 3 bytes share words with each other.
    let bytes = buffer(&gpu, &[1u8, 2, 3, 4, 5, 6, 7, 8, 9, 0, 0, 0]);
    let in_place = DeviceImage::buffer(&bytes, R8Unorm, size(3, 1)).planes(3);
    let mirror = affine([-1.0, 0.0, 3.0, 0.0, 1.0, 0.0], size(3, 1), size(3, 1));
    record(&gpu, Way::Stored, &mirror, Weighting::Mean, &Frames::between(in_place.clone(), in_place.offset(1)));
    assert_eq!(bytes_in(&gpu, &bytes), [1, 3, 2, 1, 6, 5, 4, 9, 8, 7, 0, 0]);
}

#[test]
fn every_half_is_read_exactly_and_written_as_the_nearest() {
    let Some(gpu) = roomy() else { return };
    let side = size(256, 256);
    let identity = resize(side, side);
    let convert = |from: &wgpu::Buffer, formats: [TextureFormat; 2]| {
        let into = buffer(&gpu, &vec![0u8; side.pixels() * texel_bytes(formats[1])]);
        let [source, target] =
            [(from, formats[0]), (&into, formats[1])].map(|(own, format)| DeviceImage::buffer(own, format, side));
        record(&gpu, Way::Stored, &identity, Weighting::Mean, &Frames::between(source, target));
        planes_in(formats[1], &bytes_in(&gpu, &into))
    };
    let codes: Vec<u16> = (0..=u16::MAX).collect();
    let present = |value: f32| if value.is_finite() { value } else { f32::NAN };
    let values: Vec<f32> = codes.iter().map(|code| present(from_half(*code))).collect();
    assert_close(&convert(&buffer(&gpu, &codes), [R16Float, R32Float]), &values, 0.0, "read");

    // The largest half is followed by 65536, which is written as infinity.
    let next = |code: u16| {
        if code & 0x7fff == 0x7bff { 65536f32.copysign(from_half(code)) } else { from_half(code.wrapping_add(1)) }
    };
    for fraction in [0.49, 0.5, 0.51] {
        let between: Vec<f32> =
            codes.iter().zip(&values).map(|(code, own)| own + fraction * (next(*code) - own)).collect();
        for (code, found) in codes.iter().zip(convert(&buffer(&gpu, &between), [R32Float, R16Float])) {
            let goes_up = fraction > 0.5 || (fraction == 0.5 && code % 2 == 1);
            let is_missing = values[usize::from(*code)].is_nan();
            assert!(
                if is_missing { found.is_nan() } else { found == from_half(code + u16::from(goes_up)) },
                "{code:x}"
            );
        }
    }
}

#[test]
fn one_mip_level_is_warped_into_the_next_and_one_layer_into_another() {
    let Some(gpu) = roomy() else { return };
    let layers = if is_opengl(&gpu) { 1 } else { 2 };
    for usage in [STORED, DRAWN, STORED | DRAWN] {
        let mut wanted =
            wgpu::TextureDescriptor { mip_level_count: 3, ..descriptor(size(45, 30), Rgba8Unorm, READ | usage) };
        wanted.size.depth_or_array_layers = layers;
        let chain = gpu.device().create_texture(&wanted);
        let mut bytes = random_texels(Rgba8Unorm, 45 * 30, 7);
        let first = wgpu::Extent3d { depth_or_array_layers: 1, ..chain.size() };
        gpu.queue().write_texture(chain.as_image_copy(), &bytes, crate::rows_of(&chain), first);
        let mut from = (size(45, 30), DeviceImage::texture(&chain));
        for (level, layer, to) in [(1, 0, size(22, 15)), (2, layers - 1, size(11, 7))] {
            let (geometry, target) = (resize(from.0, to), DeviceImage::texture(&chain).mip_level(level).layer(layer));
            let frames = Frames::between(from.1, target.clone());
            if usage == STORED && is_opengl(&gpu) {
                assert_fails(
                    LiveWarp::new(&gpu, Weighting::Mean).prepare(&geometry, &frames),
                    &["OpenGL", "mip levels"],
                );
                break;
            }
            record(&gpu, Way::Live, &geometry, Weighting::Mean, &frames);
            let [right, _] = expected(&geometry, Weighting::Mean, &planes_in(Rgba8Unorm, &bytes));
            let origin = wgpu::Origin3d { z: layer, ..Default::default() };
            bytes = bytes_at(&gpu, wgpu::TexelCopyTextureInfo { mip_level: level, origin, ..chain.as_image_copy() });
            assert_close(&planes_in(Rgba8Unorm, &bytes), &right, 0.501 / 255.0, &format!("level {level}"));
            from = (to, target);
        }
    }
    // A view may span the level that is written.
    let wanted = wgpu::TextureDescriptor { mip_level_count: 2, ..descriptor(size(8, 8), Rgba8Unorm, READ | STORED) };
    let chain = gpu.device().create_texture(&wanted);
    let all_levels = DeviceImage::view(&chain.create_view(&Default::default()));
    let frames = Frames::between(all_levels, DeviceImage::texture(&chain).mip_level(1));
    let outcome = LiveWarp::new(&gpu, Weighting::Mean).prepare(&resize(size(8, 8), size(4, 4)), &frames);
    assert_fails(outcome, &[if is_opengl(&gpu) { "OpenGL" } else { "in place" }]);
}

/// A decoder's NV12: 1080 rows of luma in a surface of 1088, and then half as many of chroma, all 2048 bytes apart.
#[test]
fn a_decoders_padded_planes_are_warped_by_one_matrix() {
    let Some(gpu) = roomy() else { return };
    let planes =
        [(R8Unorm, size(1920, 1088), size(1920, 1080), 0), (Rg8Unorm, size(960, 544), size(960, 540), 2048 * 1088)];
    // The padding is bright, and must not get in. Within the picture, the level rises by one for every 8 rows.
    let mut surface = vec![255u8; 2048 * (1088 + 544)];
    for (_, _, visible, offset) in planes {
        (0..visible.height).for_each(|y| surface[offset + 2048 * y..][..1920].fill((y / 8) as u8));
    }
    let (decoded, result) = (buffer(&gpu, &surface), buffer(&gpu, &vec![7u8; surface.len()]));
    let mut live = LiveWarp::new(&gpu, Weighting::Mean);
    for (format, whole, visible, offset) in planes {
        let image = |own| DeviceImage::buffer(own, format, whole).offset(offset).row_pitch(2048).crop(0, 0, visible);
        let up = shift(0.25, -(visible.height as f64) / 33.75, visible, visible);
        submit(&gpu, |encoder| live.record(encoder, &up, &Frames::between(image(&decoded), image(&result))).unwrap());
    }
    let found = bytes_in(&gpu, &result);
    for ((_, whole, visible, offset), rise) in planes.into_iter().zip([32, 16]) {
        for y in 0..whole.height {
            let level = if y + rise < visible.height { (y + rise) / 8 } else { 7 * usize::from(y >= visible.height) };
            assert!(found[offset + 2048 * y..][..2048] == [vec![level as u8; 1920], vec![7; 128]].concat(), "row {y}");
        }
    }
}

#[test]
fn a_decoders_padded_texture_is_cropped() {
    let Some(gpu) = roomy() else { return };
    let surface =
        texture_of(&gpu, size(1920, 1088), R8Unorm, READ, &[vec![100; 1920 * 1080], vec![255; 1920 * 8]].concat());
    let (visible, small) = (size(1920, 1080), texture(&gpu, size(640, 360), R8Unorm, DRAWN));
    let frames = Frames::between(DeviceImage::texture(&surface).crop(0, 0, visible), DeviceImage::texture(&small));
    let sagging = affine([1.0 / 3.0, 0.0, 0.0, 0.0, 1.0 / 3.0, -0.5], visible, size(640, 360));
    record(&gpu, Way::Live, &sagging, Weighting::Mean, &frames);
    assert!(bytes_of(&gpu, &small).iter().all(|level| *level == 100));
}

#[test]
fn the_planes_of_an_nv12_texture_are_read_where_an_adapter_has_those() {
    let Some(_) = roomy() else { return };
    let required_features = wgpu::Features::TEXTURE_FORMAT_NV12;
    let descriptor_of_device = wgpu::DeviceDescriptor { required_features, ..Default::default() };
    let Ok((device, queue)) = pollster::block_on(fluxwarp::gpu::adapters()[0].request_device(&descriptor_of_device))
    else {
        return;
    };
    let gpu = Gpu::from_device(device, queue).unwrap();
    let video = gpu.device().create_texture(&descriptor(size(64, 48), NV12, READ));
    for (plane, format, whole) in [(0, R8Unorm, size(64, 48)), (1, Rg8Unorm, size(32, 24))] {
        let bytes = random_texels(format, whole.pixels(), 8);
        let aspect = wgpu::TextureAspect::from_plane(plane).unwrap();
        let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(64), ..Default::default() };
        let extent = descriptor(whole, format, READ).size;
        gpu.queue().write_texture(
            wgpu::TexelCopyTextureInfo { aspect, ..video.as_image_copy() },
            &bytes,
            layout,
            extent,
        );
        let copy = texture(&gpu, whole, format, DRAWN);
        let frames = |source| Frames::between(source, DeviceImage::texture(&copy));
        record(
            &gpu,
            Way::Live,
            &resize(whole, whole),
            Weighting::Mean,
            &frames(DeviceImage::texture(&video).video_plane(plane)),
        );
        assert_eq!(bytes_of(&gpu, &copy), bytes);
        let warp = DeviceWarp::build(&gpu, &resize(whole, whole), &Options::new()).unwrap();
        assert_fails(warp.bind(&frames(DeviceImage::texture(&video))), &["NV12", "`video_plane`"]);
    }
}

#[test]
fn an_image_that_does_not_suit_is_refused_by_name() {
    let Some(gpu) = roomy() else { return };
    let (side, huge) = (size(8, 4), usize::MAX);
    let warp = DeviceWarp::build(&gpu, &resize(side, side), &Options::new()).unwrap();
    let of = |format, usage| DeviceImage::texture(&texture(&gpu, side, format, usage));
    let bytes = |format| DeviceImage::buffer(&buffer(&gpu, &[0u8; 128]), format, side);
    let samples =
        wgpu::TextureDescriptor { sample_count: 4, usage: READ | DRAWN, ..descriptor(side, Rgba8Unorm, READ) };
    let multisampled = DeviceImage::texture(&gpu.device().create_texture(&samples));
    let larger = DeviceImage::texture(&texture(&gpu, size(8, 6), Rgba8Unorm, READ | DRAWN));
    let good = of(Rgba8Unorm, READ | STORED);
    let on_either_side: [(_, _, &[&str]); 17] = [
        (larger.clone(), Cause::ShapeMismatch, &["8x6", "8x4", "`crop`"]),
        (larger.clone().crop(0, 3, side), Cause::ShapeMismatch, &["(x 0, y 3)", "8x6"]),
        (larger.clone().crop(huge, 0, side), Cause::ShapeMismatch, &["does not lie within"]),
        (larger.clone().crop(0, 0, size(8, 5)), Cause::ShapeMismatch, &["crop", "8x5", "8x4"]),
        (larger.clone().mip_level(1), Cause::InvalidInput, &["no level 1"]),
        (larger.clone().layer(1), Cause::InvalidInput, &["no layer 1"]),
        (larger.clone().video_plane(0), Cause::InvalidInput, &["no plane 0"]),
        (larger.row_pitch(64), Cause::InvalidInput, &["describe a buffer"]),
        (multisampled, Cause::Unsupported, &["multisampled"]),
        (of(Depth32Float, READ | DRAWN), Cause::Unsupported, &["Depth32Float"]),
        (of(Rgba8UnormSrgb, READ | DRAWN).srgb(false), Cause::InvalidInput, &["Rgba8UnormSrgb"]),
        (bytes(Rgba8Unorm).mip_level(1), Cause::InvalidInput, &["`mip_level`"]),
        (bytes(Rgba8Unorm).row_pitch(28), Cause::ShapeMismatch, &["pitch is 28", "32"]),
        (bytes(Rgba8Unorm).offset(2), Cause::InvalidInput, &["multiples of 4"]),
        (bytes(Rgba8Unorm).offset(4), Cause::ShapeMismatch, &["128 bytes", "132"]),
        (bytes(R8Unorm).row_pitch(huge).offset(huge), Cause::ShapeMismatch, &["128 bytes"]),
        (bytes(Rgba8Snorm), Cause::Unsupported, &["Rgba8Snorm"]),
    ];
    let refuses = |frames: Frames, cause, words: &[&str]| {
        assert_eq!(warp.bind(&frames).err().map(|error| error.cause()), Some(cause), "{words:?}");
        assert_fails(warp.bind(&frames), words);
    };
    for (image, cause, words) in on_either_side {
        refuses(Frames::between(image.clone(), good.clone()), cause, words);
        refuses(Frames::between(good.clone(), image), cause, words);
    }
    let from_good = |target| Frames::between(good.clone(), target);
    let drawn = of(Bgra8Unorm, DRAWN);
    let chain = gpu
        .device()
        .create_texture(&wgpu::TextureDescriptor { mip_level_count: 2, ..descriptor(side, Bgra8Unorm, DRAWN) });
    let from_level = |base_mip_level| {
        DeviceImage::view(&chain.create_view(&wgpu::TextureViewDescriptor { base_mip_level, ..Default::default() }))
    };
    let others: [(_, _, &[&str]); 15] = [
        (from_good(from_level(0)), Cause::InvalidInput, &["first mip level alone"]),
        (from_good(from_level(1)), Cause::InvalidInput, &["first mip level alone"]),
        (from_good(good.clone()), Cause::InvalidInput, &["in place"]),
        (from_good(of(Bgra8Unorm, READ)), Cause::InvalidInput, &["target", "RENDER_ATTACHMENT"]),
        (from_good(of(R32Sint, DRAWN)), Cause::Unsupported, &["R32Sint"]),
        (from_good(of(R16Uint, DRAWN)), Cause::Unsupported, &["fractions", "R16Uint"]),
        (from_good(bytes(Rg8Unorm).planes(2)), Cause::InvalidInput, &["one channel"]),
        (from_good(bytes(R8Unorm).planes(0)), Cause::InvalidInput, &["no planes"]),
        (from_good(drawn.clone()).coverage(drawn.clone()), Cause::InvalidInput, &["coverage", "twice"]),
        (from_good(drawn.clone()).coverage(of(Rgba8UnormSrgb, DRAWN)), Cause::Unsupported, &["coverage"]),
        (from_good(drawn.clone()).fill_channels(&[0.0; 3]), Cause::ShapeMismatch, &["3 fill", "4 channel"]),
        (from_good(of(R8Unorm, DRAWN)).alpha(), Cause::ShapeMismatch, &["`alpha`"]),
        (Frames::between(of(R16Uint, READ), drawn.clone()).linear(), Cause::Unsupported, &["whole numbers"]),
        (Frames::between(drawn.clone(), good.clone()), Cause::InvalidInput, &["source", "TEXTURE_BINDING"]),
        (Frames::between(DeviceImage::surface(Rgba8Unorm), drawn), Cause::InvalidInput, &["cannot be a source"]),
    ];
    others.into_iter().for_each(|(frames, cause, words)| refuses(frames, cause, words));
}

#[test]
fn vast_frames_are_refused_before_any_room_is_made_for_them() {
    let Some(gpu) = roomy() else { return };
    let (small, vast, numbers) = (size(8, 4), size(60_000, 60_000), buffer(&gpu, &[0f32; 32]));
    let picture = DeviceImage::texture(&texture(&gpu, small, Rgba8Unorm, READ));
    let mut live = LiveWarp::new(&gpu, Weighting::Mean);
    let onto_surface = Frames::between(picture, DeviceImage::surface(Bgra8Unorm));
    assert_fails(live.prepare(&resize(small, vast), &onto_surface), &["60000"]);
    assert_fails(live.prepare_field(&Field::matrix(&numbers, 0, small, vast), &onto_surface), &["60000"]);
    let from_buffer = Frames::between(DeviceImage::buffer(&numbers, R8Unorm, vast), DeviceImage::surface(Bgra8Unorm));
    assert_fails(live.prepare(&resize(vast, small), &from_buffer), &["60000"]);
}

#[test]
fn a_fixed_warp_draws_on_each_new_texture_of_a_window() {
    let Some(gpu) = roomy() else { return };
    let flip =
        Geometry::new(Transform::affine([1.0, 0.0, 0.0, 0.0, -1.0, 2.0]).unwrap(), size(1, 2), size(1, 2)).unwrap();
    let source = DeviceImage::texture(&texture_of(&gpu, size(1, 2), Rgba8Unorm, READ, &[1, 2, 3, 4, 5, 6, 7, 8]));
    let warp = DeviceWarp::build(&gpu, &flip, &Options::new()).unwrap();
    let bound = warp.bind(&Frames::between(source.clone(), DeviceImage::surface(Bgra8UnormSrgb))).unwrap();
    for _ in 0..2 {
        let next = texture(&gpu, size(1, 2), Bgra8UnormSrgb, DRAWN);
        submit(&gpu, |encoder| bound.record_onto(encoder, &DeviceImage::texture(&next)).unwrap());
        assert_eq!(bytes_of(&gpu, &next), [7, 6, 5, 8, 3, 2, 1, 4]);
    }
    submit(&gpu, |encoder| {
        assert_fails(bound.record(encoder), &["record_onto"]);
        assert_fails(bound.record_onto(encoder, &source), &["RENDER_ATTACHMENT"]);
        assert_fails(bound.record_onto(encoder, &source.clone().srgb(true)), &["`srgb`"]);
        let other = texture(&gpu, size(1, 2), Bgra8Unorm, DRAWN);
        assert_fails(bound.record_onto(encoder, &DeviceImage::texture(&other)), &["Bgra8Unorm", "not bound"]);
    });
}
