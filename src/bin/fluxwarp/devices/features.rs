//! Checks of what an application asks of a device beyond a plain warp, each against the reference backend.

use fluxwarp::gpu::{DeviceCoadd, DeviceFrame, DeviceImage, DeviceWarp, Field, Frames, Gpu, LiveWarp};
use fluxwarp::wgpu::{BufferUsages, CommandEncoder, TextureFormat, TextureUsages};
use fluxwarp::{Backend, Coadd, Geometry, Input, Options, Profile, Result, Size, Transform, Weighting};

use super::costs::{buffer, lens_map, mapped_corners, texture};

const SIZE: Size = Size::new(64, 64);

/// The name of each check, and its largest error over the peak of its image.
pub fn errors(gpu: &Gpu) -> Result<Vec<(String, f64)>> {
    // Every check has missing pixels.
    let image: Vec<f32> = (0..SIZE.pixels())
        .map(|index| if index % 97 == 0 { f32::NAN } else { 1.0 + (index * 7 % 11) as f32 / 11.0 })
        .collect();
    let upload = |values: &[f32]| buffer(gpu, bytemuck::cast_slice(values), BufferUsages::STORAGE);
    let [source, target] = [(); 2].map(|()| upload(&image));
    let frames = &Frames::buffers(&source, &target, None, 1);
    let join = |transform| Geometry::new(transform, SIZE, SIZE);
    let turn = join(Transform::rotate(20.0, SIZE, SIZE)?)?;
    let reference = |weighting| Options::new().backend(Backend::Reference).weighting(weighting);
    let mut errors = Vec::new();
    let mut check = |name: &str, expected: &[f32], record: &mut dyn FnMut(&mut CommandEncoder) -> Result<()>| {
        let mut encoder = gpu.device().create_command_encoder(&Default::default());
        encoder.clear_buffer(&target, 0, None);
        record(&mut encoder)?;
        gpu.queue().submit([encoder.finish()]);
        gpu.read_back(&target).map(|found| errors.push((name.to_owned(), image_error(&found, expected))))
    };

    // Corners are rounded to f32, as a field holds them. The first is so far out that its pixel needs a scan.
    let mut corners: Vec<f32> =
        mapped_corners(&lens_map(SIZE.width, SIZE.width), SIZE.width).iter().map(|at| *at as f32).collect();
    corners[..2].copy_from_slice(&[-20.0, -9.0]);
    let mesh = Transform::mesh(corners.iter().map(|at| f64::from(*at)).collect::<Vec<_>>(), SIZE)?;
    let field = Field::mesh(&upload(&corners), SIZE, SIZE);
    for (name, field, mesh) in
        [("a forward `Field`", field.clone(), mesh.clone()), ("a backward `Field`", field.backward(), mesh.backward())]
    {
        let expected = fluxwarp::warp(&image, &join(mesh)?, &reference(Weighting::Flux))?;
        check(name, &expected, &mut |encoder| {
            LiveWarp::new(gpu, Weighting::Flux).record_field(encoder, &field, frames)
        })?;
    }

    for (route, geometry) in [("gathered", turn.clone()), ("scattered", join(lens_map(SIZE.width, SIZE.width))?)] {
        for (name, weighting, profile) in
            [("NaN and `mean`", Weighting::Mean, Profile::Flat), ("`smooth`", Weighting::Flux, Profile::Smooth)]
        {
            let geometry = geometry.clone().profile(profile)?;
            let expected = fluxwarp::warp(&image, &geometry, &reference(weighting))?;
            check(&format!("{name}, {route}"), &expected, &mut |encoder| {
                LiveWarp::new(gpu, weighting).record(encoder, &geometry, frames)
            })?;
            if route == "scattered" {
                let bound = DeviceWarp::build(gpu, &geometry, &Options::new().weighting(weighting))?.bind(frames)?;
                check(&format!("{name}, stored"), &expected, &mut |encoder| bound.record(encoder))?;
            }
        }
    }

    let usage = TextureUsages::TEXTURE_BINDING | TextureUsages::STORAGE_BINDING;
    let from = texture(gpu, SIZE, TextureFormat::R32Float, usage, bytemuck::cast_slice(&image));
    let [from, plane] = [DeviceImage::view(&from), DeviceImage::buffer(&target, TextureFormat::R32Float, SIZE)];
    let between = |source: &DeviceImage, target: &DeviceImage| Frames::between(source.clone(), target.clone());
    check("a texture", &fluxwarp::warp(&image, &turn, &reference(Weighting::Flux))?, &mut |encoder| {
        LiveWarp::new(gpu, Weighting::Flux).record(encoder, &turn, &between(&from, &plane))
    })?;
    // This is unpacked, warped into a texture, and packed.
    check("sRGB", &fluxwarp::warp(Input::new(&image).linear(), &turn, &reference(Weighting::Mean))?, &mut |encoder| {
        LiveWarp::new(gpu, Weighting::Mean).record(encoder, &turn, &between(&from, &plane).linear())
    })?;
    // A quarter turn moves each pixel whole, and the texture rounds it.
    let usage = TextureUsages::TEXTURE_BINDING | TextureUsages::RENDER_ATTACHMENT;
    let drawn = DeviceImage::view(&texture(gpu, SIZE, TextureFormat::R8Uint, usage, &[0; SIZE.pixels()]));
    let [quarter, identity] = [90.0, 0.0].map(|degrees| Transform::rotate(degrees, SIZE, SIZE).and_then(join));
    let (quarter, identity) = (quarter?, identity?);
    let turned: Vec<f32> = fluxwarp::warp(&image, &quarter, &reference(Weighting::Flux))?;
    check("drawing", &turned.into_iter().map(f32::round).collect::<Vec<_>>(), &mut |encoder| {
        let mut live = LiveWarp::new(gpu, Weighting::Flux);
        live.record(encoder, &quarter, &between(&from, &drawn))?;
        live.record(encoder, &identity, &between(&drawn, &plane))
    })?;

    let weights: Vec<f32> = (0..SIZE.pixels()).map(|index| 1.0 + (index % 5) as f32).collect();
    let stack = [(join(Transform::resize(SIZE, SIZE)?)?, 1.0), (turn, 3.0)];
    let mut on_host = Coadd::new(SIZE, &reference(Weighting::Flux))?;
    for (geometry, weight) in &stack {
        on_host.add(Input::new(&image).weights(&weights), geometry, *weight)?;
    }
    check("a co-add with weights", &on_host.image()?, &mut |encoder| {
        let frame = DeviceFrame::buffer(&source).weights(&upload(&weights));
        let mut on_device = DeviceCoadd::new(gpu, SIZE, 1, Weighting::Flux)?;
        stack.iter().try_for_each(|(geometry, weight)| on_device.add(encoder, &frame, geometry, *weight))?;
        on_device.resolve(encoder, &target, None, None)
    })?;
    Ok(errors)
}

/// The largest error over the peak of the expected image. A pixel that should be NaN must be so, and no other.
pub fn image_error(found: &[f32], expected: &[f32]) -> f64 {
    let peak = expected.iter().copied().fold(0.0, f32::max);
    let error = |(found, expected): (&f32, &f32)| {
        if found.is_nan() && expected.is_nan() { 0.0 } else { (found - expected) / peak }
    };
    largest(found.iter().zip(expected).map(error).map(f64::from))
}

/// The largest magnitude among the errors. NaN counts as larger than anything.
pub fn largest(errors: impl Iterator<Item = f64>) -> f64 {
    errors.map(f64::abs).max_by(f64::total_cmp).unwrap_or(0.0)
}
