//! Compiling before the first frame, and letting go after the last.

use std::sync::{Arc, Weak};

use fluxwarp::gpu::{DeviceCoadd, DeviceFrame, DeviceImage, Field, Frames, Gpu, LiveWarp};
use fluxwarp::wgpu::{self, TextureFormat};
use fluxwarp::{Geometry, Size, Transform, Weighting};

use crate::support::*;
use crate::texels::*;
use crate::{buffer, disposable, roomy, submit, texture};

const SIZE: Size = Size::new(24, 16);

#[test]
fn after_preparing_no_frame_compiles_anything() {
    let Some(gpu) = disposable() else { return };
    let source = DeviceImage::texture(&texture_of(&gpu, SIZE, TextureFormat::R8Unorm, READ, &[200; 384]));
    let mut live = LiveWarp::new(&gpu, Weighting::Mean);
    let to_come = Frames::between(source.clone(), DeviceImage::surface(TextureFormat::R8Unorm));
    let field = Field::matrix(&buffer(&gpu, &[1f32, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]), 0, SIZE, SIZE).backward();
    live.prepare(&resize(SIZE, SIZE), &to_come).unwrap();
    live.prepare_field(&field, &to_come).unwrap();
    let compiled = gpu.usage().pipelines;

    let draw = |live: &mut LiveWarp, matrix: Option<[f64; 9]>| {
        let window = texture(&gpu, SIZE, TextureFormat::R8Unorm, DRAWN);
        let frames = Frames::between(source.clone(), DeviceImage::texture(&window));
        let geometry = matrix.map(|matrix| Geometry::new(Transform::homography(matrix).unwrap(), SIZE, SIZE).unwrap());
        submit(&gpu, |encoder| match &geometry {
            Some(geometry) => live.record(encoder, geometry, &frames).unwrap(),
            None => live.record_field(encoder, &field, &frames).unwrap(),
        });
        let resources = gpu.usage().resources;
        assert_eq!(bytes_of(&gpu, &window)[2 * 24 + 2], 200);
        resources
    };
    for (scale, skew, tilt) in [(1.0, 0.0, 0.0), (1.0, 0.1, 0.0), (0.3, 0.1, 0.0), (1.0, 0.1, 1e-4), (0.3, 0.1, 1e-4)] {
        draw(&mut live, Some([scale, skew, 0.0, 0.0, scale, 0.0, tilt, 0.0, 1.0]));
    }
    draw(&mut live, None);
    assert!(compiled > 5 && gpu.usage().pipelines == compiled);
    // Each frame has a new texture, which needs no new buffer or bind group.
    assert_eq!(gpu.usage().resources, draw(&mut live, None));
    submit(&gpu, |encoder| {
        assert_fails(live.record(encoder, &resize(SIZE, SIZE), &to_come), &["no texture to draw on"])
    });
}

#[test]
fn preparing_changes_no_image() {
    let Some(gpu) = roomy() else { return };
    let target = buffer(&gpu, &[-7f32; 384]);
    let frames = Frames::buffers(&buffer(&gpu, &[1f32; 384]), &target, None, 1);
    LiveWarp::new(&gpu, Weighting::Flux).prepare(&wavy(SIZE, SIZE), &frames).unwrap();
    assert_eq!(gpu.read_back(&target).unwrap(), [-7.0; 384]);
}

/// A texture, and a way to tell whether anything still holds it.
fn watched(gpu: &Gpu, usage: wgpu::TextureUsages) -> (DeviceImage, Weak<wgpu::wgc::resource::Texture>) {
    let made = texture(gpu, SIZE, TextureFormat::Rgba8Unorm, usage);
    (DeviceImage::texture(&made), Arc::downgrade(&made.as_core().unwrap()))
}

fn is_held<T>(gpu: &Gpu, watched: &Weak<T>) -> bool {
    gpu.device().poll(wgpu::PollType::wait_indefinitely()).unwrap();
    watched.strong_count() > 0
}

#[test]
fn a_warp_lets_go_of_its_textures_when_asked_and_never_holds_one_that_it_draws_on() {
    let Some(gpu) = roomy() else { return };
    let [(source, read), (target, stored), (window, drawn)] = [READ, STORED, DRAWN].map(|usage| watched(&gpu, usage));
    let (mut live, identity) = (LiveWarp::new(&gpu, Weighting::Flux), resize(SIZE, SIZE));
    let mut stack = DeviceCoadd::new(&gpu, SIZE, 1, Weighting::Flux).unwrap();
    submit(&gpu, |encoder| {
        live.record(encoder, &identity, &Frames::between(source.clone(), target)).unwrap();
        live.record(encoder, &identity, &Frames::between(source.clone(), window)).unwrap();
        stack.add(encoder, &DeviceFrame::from(source), &identity, 1.0).unwrap();
    });
    let held = || [&read, &stored, &drawn].map(|watched| is_held(&gpu, watched));
    assert_eq!(held(), [true, true, false]);
    live.release();
    assert_eq!(held(), [true, false, false]);
    stack.release();
    assert_eq!(held(), [false; 3]);
}
