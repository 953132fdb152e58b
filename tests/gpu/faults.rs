//! Failures come back as typed errors, and leave the application's handlers alone.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use fluxwarp::gpu::{DeviceWarp, Frames, Gpu, LiveWarp};
use fluxwarp::wgpu::{self, Limits};
use fluxwarp::{Error, Geometry, GpuFault, Transform, Warp, Weighting};

use crate::support::*;
use crate::{buffer, disposable, on, roomy};

#[track_caller]
fn assert_fault<T>(outcome: fluxwarp::Result<T>, expected: GpuFault) {
    match outcome.map(drop) {
        Err(Error::Gpu { fault, .. }) => assert_eq!(fault, expected),
        other => panic!("{other:?} is not {expected:?}"),
    }
}

#[test]
fn a_destroyed_device() {
    let Some(gpu) = disposable() else { return };
    let geometry = wavy(size(8, 8), size(8, 8));
    let warp = Warp::new(&geometry, &on(&gpu)).unwrap();
    let frames = Frames::buffers(&buffer(&gpu, &[0f32; 64]), &buffer(&gpu, &[0f32; 64]), None, 1);
    let uploaded = DeviceWarp::new(&gpu, &warp).unwrap();
    let bound = uploaded.bind(&frames).unwrap();
    let mut encoder = gpu.device().create_command_encoder(&Default::default());

    gpu.device().destroy();
    assert_fault(Warp::new(&geometry, &on(&gpu)), GpuFault::DeviceLost);
    assert_fault(DeviceWarp::new(&gpu, &warp), GpuFault::DeviceLost);
    assert_fault(DeviceWarp::build(&gpu, &geometry, &on(&gpu)), GpuFault::DeviceLost);
    assert_fault(fluxwarp::warp(&[0f32; 64], &geometry, &on(&gpu)), GpuFault::DeviceLost);
    assert_fault(uploaded.bind(&frames), GpuFault::DeviceLost);
    assert_fault(uploaded.apply_into(&[0.0; 64], &mut [0.0; 64]), GpuFault::DeviceLost);
    assert_fault(bound.record(&mut encoder), GpuFault::DeviceLost);
    assert_fault(LiveWarp::new(&gpu, Weighting::Flux).record(&mut encoder, &geometry, &frames), GpuFault::DeviceLost);
}

#[test]
fn a_device_destroyed_in_the_middle_of_a_build() {
    let Some(gpu) = disposable() else { return };
    let device = gpu.device().clone();
    let transform = Transform::from_fn(move |x, y| {
        if (x, y) == (100.0, 203.0) {
            device.destroy();
        }
        (x + 0.4, y + 0.3)
    });
    assert_fault(
        Warp::new(&Geometry::new(transform, size(300, 300), size(301, 301)).unwrap(), &on(&gpu)),
        GpuFault::DeviceLost,
    );
}

#[test]
fn a_time_out_leaves_the_device_usable() {
    let Some(gpu) = roomy() else { return };
    let geometry = wavy(size(64, 64), size(64, 64));
    assert_fault(Warp::new(&geometry, &on(&gpu.clone().timeout(Duration::ZERO))), GpuFault::Timeout);
    let warp = Warp::new(&geometry, &on(&gpu)).unwrap();
    assert_close(&[total(&warp.apply(&[1.0; 4096]).unwrap())], &[4096.0], 1e-10, "after the time-out");
}

#[test]
fn what_wgpu_refuses_does_not_reach_the_applications_handler() {
    let Some(gpu) = disposable() else { return };
    let heard = Arc::new(AtomicBool::new(false));
    let flag = heard.clone();
    gpu.device().on_uncaptured_error(Arc::new(move |_| flag.store(true, Relaxed)));
    let uploaded = DeviceWarp::new(&gpu, &Warp::new(&wavy(size(8, 8), size(8, 8)), &cpu()).unwrap()).unwrap();
    let [source, target] = [(); 2].map(|()| buffer(&gpu, &[0f32; 64]));
    assert_fails(uploaded.bind(&Frames::buffers(&source, &target, None, 2)), &["source buffer", "256 bytes", "512"]);
    assert_fails(uploaded.bind(&Frames::buffers(&source, &source, None, 1)), &["in place"]);
    target.destroy();
    assert_fault(uploaded.bind(&Frames::buffers(&source, &target, None, 1)), GpuFault::Rejected);
    assert!(!heard.load(Relaxed));

    gpu.queue().write_buffer(&target, 0, &[0; 4]);
    assert!(heard.load(Relaxed), "the application's own errors still reach it");
}

#[test]
fn a_device_that_cannot_compute_is_refused() {
    if gpu_wanted() {
        let descriptor =
            wgpu::DeviceDescriptor { required_limits: Limits::downlevel_webgl2_defaults(), ..Default::default() };
        let (device, queue) = pollster::block_on(fluxwarp::gpu::adapters()[0].request_device(&descriptor)).unwrap();
        assert_fault(Gpu::from_device(device, queue), GpuFault::Unavailable);
    }
}
