//! fluxwarp as a guest on an application's device. `WGPU_BACKEND` selects the API.

#[path = "../support/mod.rs"]
mod support;

mod building;
mod faults;
mod frames;

use fluxwarp::gpu::Gpu;
use fluxwarp::wgpu::{self, BufferUsages, Limits};
use fluxwarp::{Backend, Options};

/// A device as an application would make it, or `None` if GPU tests are to be skipped.
fn device(required_limits: Limits) -> Option<Gpu> {
    support::gpu_wanted().then(|| {
        let descriptor = wgpu::DeviceDescriptor { required_limits, ..Default::default() };
        let (device, queue) = pollster::block_on(fluxwarp::gpu::adapters()[0].request_device(&descriptor)).unwrap();
        Gpu::from_device(device, queue).unwrap()
    })
}

fn roomy() -> Option<Gpu> {
    device(Limits::downlevel_defaults())
}

fn tiny() -> Option<Gpu> {
    device(Limits {
        max_storage_buffer_binding_size: 16 << 10,
        max_compute_workgroups_per_dimension: 20,
        max_compute_workgroup_size_x: 16,
        max_compute_invocations_per_workgroup: 16,
        max_bind_groups: 1,
        ..Limits::downlevel_defaults()
    })
}

fn on(gpu: &Gpu) -> Options {
    Options::new().backend(Backend::Gpu).gpu(gpu.clone())
}

fn buffer(gpu: &Gpu, values: &[f32]) -> wgpu::Buffer {
    let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
    let descriptor =
        wgpu::BufferDescriptor { label: None, size: size_of_val(values) as u64, usage, mapped_at_creation: false };
    let buffer = gpu.device().create_buffer(&descriptor);
    gpu.queue().write_buffer(&buffer, 0, bytemuck::cast_slice(values));
    buffer
}

fn submit(gpu: &Gpu, record: impl FnOnce(&mut wgpu::CommandEncoder)) {
    let mut encoder = gpu.device().create_command_encoder(&Default::default());
    record(&mut encoder);
    gpu.queue().submit([encoder.finish()]);
}
