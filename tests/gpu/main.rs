//! Tests of fluxwarp on a device that an application owns. `WGPU_BACKEND` selects the API.

#[path = "../support/mod.rs"]
mod support;

mod building;
mod coadd;
mod coarse_fields;
mod colour;
mod exactness;
mod faults;
mod fields;
mod frames;
mod host_work;
mod layouts;
mod lifetime;
mod own_shader;
mod profiles;
mod texels;

use std::sync::Mutex;

use fluxwarp::gpu::{DeviceWarp, Frames, Gpu, LiveWarp};
use fluxwarp::wgpu::{self, BufferUsages, Limits, TextureFormat, TextureUsages};
use fluxwarp::{Backend, Geometry, Options, Output, Size, Warp, Weighting};

/// A new device as an application would make it, or `None` if GPU tests are to be skipped.
fn device(required_limits: Limits) -> Option<Gpu> {
    support::gpu_wanted().then(|| {
        let descriptor = wgpu::DeviceDescriptor { required_limits, ..Default::default() };
        let (device, queue) = pollster::block_on(fluxwarp::gpu::adapters()[0].request_device(&descriptor)).unwrap();
        Gpu::from_device(device, queue).unwrap()
    })
}

/// A device that one test has to itself, and that a later test reuses along with its compiled pipelines. Tests do not
/// share a device at the same time, because a software driver compiles shaders on the device's one queue thread.
struct Borrowed {
    gpu: Gpu,
    pool: &'static Mutex<Vec<Gpu>>,
}

impl Borrowed {
    fn new(pool: &'static Mutex<Vec<Gpu>>, limits: Limits) -> Option<Self> {
        let idle = pool.lock().unwrap().pop();
        Some(Self { gpu: idle.or_else(|| device(limits))?, pool })
    }
}

impl std::ops::Deref for Borrowed {
    type Target = Gpu;

    fn deref(&self) -> &Gpu {
        &self.gpu
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.pool.lock().unwrap().push(self.gpu.clone());
        }
    }
}

/// A device for a test that destroys it or sets its handlers.
fn disposable() -> Option<Gpu> {
    device(Limits::downlevel_defaults())
}

/// A device with ordinary limits.
fn roomy() -> Option<Borrowed> {
    static POOL: Mutex<Vec<Gpu>> = Mutex::new(Vec::new());
    Borrowed::new(&POOL, Limits::downlevel_defaults())
}

/// A device whose buffers are so small that it sorts only a few rows of the target at a time.
fn modest() -> Option<Borrowed> {
    static POOL: Mutex<Vec<Gpu>> = Mutex::new(Vec::new());
    let limits = Limits {
        max_storage_buffer_binding_size: 256 << 10,
        max_buffer_size: 256 << 10,
        ..Limits::downlevel_defaults()
    };
    Borrowed::new(&POOL, limits)
}

/// A device whose bindings, workgroups and dispatches are so small that all work has to be split.
fn tiny() -> Option<Borrowed> {
    static POOL: Mutex<Vec<Gpu>> = Mutex::new(Vec::new());
    let limits = Limits {
        max_storage_buffer_binding_size: 16 << 10,
        max_compute_workgroups_per_dimension: 20,
        max_compute_workgroup_size_x: 16,
        max_compute_invocations_per_workgroup: 16,
        max_bind_groups: 1,
        ..Limits::downlevel_defaults()
    };
    Borrowed::new(&POOL, limits)
}

fn on(gpu: &Gpu) -> Options {
    Options::new().backend(Backend::Gpu).gpu(gpu.clone())
}

fn buffer<T: bytemuck::Pod>(gpu: &Gpu, values: &[T]) -> wgpu::Buffer {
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

/// How a warp gets onto the device: `DeviceWarp::new`, `DeviceWarp::build` or `LiveWarp`.
#[derive(Clone, Copy, Debug)]
enum Way {
    Stored,
    BuiltInPlace,
    Live,
}

const WAYS: [Way; 3] = [Way::Stored, Way::BuiltInPlace, Way::Live];

fn record(gpu: &Gpu, way: Way, geometry: &Geometry<'_>, weighting: Weighting, frames: &Frames) {
    submit(gpu, |encoder| match way {
        Way::Live => LiveWarp::new(gpu, weighting).record(encoder, geometry, frames).unwrap(),
        Way::BuiltInPlace => {
            let warp = DeviceWarp::build(gpu, geometry, &Options::new().weighting(weighting)).unwrap();
            warp.bind(frames).unwrap().record(encoder).unwrap();
        }
        Way::Stored => {
            let warp = Warp::new(geometry, &support::cpu().weighting(weighting)).unwrap();
            DeviceWarp::new(gpu, &warp).unwrap().bind(frames).unwrap().record(encoder).unwrap();
        }
    });
}

/// The image and its coverage, by the reference backend.
fn expected(geometry: &Geometry<'_>, weighting: Weighting, image: &[f32]) -> [Vec<f32>; 2] {
    let len = image.len() / geometry.source().size().pixels() * geometry.target().size().pixels();
    let (mut values, mut coverage) = (vec![0.0; len], vec![0.0; len]);
    fluxwarp::warp_into(
        image,
        Output::new(&mut values).coverage(&mut coverage),
        geometry,
        &support::reference().weighting(weighting),
    )
    .unwrap();
    [values, coverage]
}

#[track_caller]
fn assert_agrees(found: &[Vec<f32>; 2], [values, coverage]: &[Vec<f32>; 2], weighting: Weighting, context: &str) {
    assert!(coverage.iter().any(|cover| *cover > 0.0), "{context}: the source misses the target");
    // `mean` divides errors by the coverage, so its values are multiplied by the coverage before they are compared.
    let comparable = |values: &[f32]| -> Vec<f32> {
        let scaled = values.iter().zip(coverage).map(|(value, cover)| if value.is_nan() { 0.0 } else { value * cover });
        if weighting == Weighting::Mean { scaled.collect() } else { values.to_vec() }
    };
    let peak = f64::from(comparable(values).into_iter().fold(0.0, f32::max));
    support::assert_close(&comparable(&found[0]), &comparable(values), 1e-5 * peak, context);
    support::assert_close(&found[1], coverage, 1e-5, context);
    let is_empty = |cover: &f32| weighting == Weighting::Mean && *cover == 0.0;
    assert!(found[0].iter().zip(&found[1]).all(|(value, cover)| value.is_nan() == is_empty(cover)), "{context}");
}

fn texture(gpu: &Gpu, size: Size, format: TextureFormat, usage: TextureUsages) -> wgpu::Texture {
    gpu.device().create_texture(&texels::descriptor(size, format, usage))
}

fn rows_of(texture: &wgpu::Texture) -> wgpu::TexelCopyBufferLayout {
    let bytes_per_row = texture.format().block_copy_size(None).map(|bytes| bytes * texture.width());
    wgpu::TexelCopyBufferLayout { bytes_per_row, ..Default::default() }
}

/// The channels of a float texture, one after another.
fn planes_of(gpu: &Gpu, texture: &wgpu::Texture) -> Vec<f32> {
    texels::planes_in(texture.format(), &texels::bytes_of(gpu, texture))
}
