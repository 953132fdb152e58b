//! A device and queue, with every wgpu failure turned into an error.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::adapters::{self, AdapterChoice};
use super::{Shader, Usage, drawing, fault};
use crate::error::ensure;
use crate::{Error, GpuFault, Result};

/// The default is generous, since a software adapter compiles a shader during its first submission.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
/// The most storage buffers that any of our shaders binds; also the least that a compute device has.
const STORAGE_BUFFERS: u32 = 4;
/// A binding must hold a slice of a matrix, or a short list of overlaps.
const SMALLEST_BINDING: u64 = 4096;
/// A dispatch must have an invocation for each pixel of a block.
const SMALLEST_DISPATCH: usize = 256;
/// The bytes that a buffer keeps free, beyond its largest binding, for the tokens that follow its data.
const TOKEN_ROOM: u64 = 256;

/// A wgpu device and the pipelines built for it. Clones share both.
///
/// ```
/// use fluxwarp::gpu::Gpu;
/// use fluxwarp::{Backend, Geometry, Options, Size, Transform};
///
/// # if std::env::var_os("FLUXWARP_SKIP_GPU").is_some_and(|skip| !skip.is_empty()) { return Ok(()); }
/// let options = Options::new().backend(Backend::Gpu).gpu(Gpu::shared()?);
/// let size = Size::new(2, 1);
/// let turn = Geometry::new(Transform::rotate(180.0, size, size)?, size, size)?;
/// assert_eq!(fluxwarp::warp(&[1.0f32, 2.0], &turn, &options)?, [2.0, 1.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone)]
pub struct Gpu {
    shared: Arc<Shared>,
    pub(crate) timeout: Duration,
    pub(crate) is_hardware: bool,
    is_timed: bool,
    /// A separate count of the usage through this handle; see [`metered`](Self::metered).
    meter: Option<Arc<Mutex<Usage>>>,
}

struct Shared {
    device: wgpu::Device,
    queue: wgpu::Queue,
    limits: wgpu::Limits,
    pipelines: Mutex<Pipelines>,
    idle_staging: Mutex<Vec<wgpu::Buffer>>,
    usage: Mutex<Usage>,
}

#[derive(Default)]
struct Pipelines {
    by_shader: HashMap<Shader, wgpu::ComputePipeline>,
    /// Shaders that differ only in defines which they do not use have the same text, and share a pipeline.
    by_text: HashMap<String, wgpu::ComputePipeline>,
    drawing: HashMap<(Shader, wgpu::TextureFormat), wgpu::RenderPipeline>,
}

impl Gpu {
    /// Uses an application's device, within the limits it was created with. Its callbacks are left alone.
    pub fn from_device(device: wgpu::Device, queue: wgpu::Queue) -> Result<Self> {
        let limits = device.limits();
        let is_hardware = device.adapter_info().device_type != wgpu::DeviceType::Cpu;
        let (pipelines, idle_staging, usage) = Default::default();
        let shared = Arc::new(Shared { device, queue, limits, pipelines, idle_staging, usage });
        let gpu = Self { shared, timeout: DEFAULT_TIMEOUT, is_hardware, is_timed: false, meter: None };
        let limits = gpu.limits();
        let need = if gpu.dispatch_limit() < SMALLEST_DISPATCH {
            format!("compute dispatches of {SMALLEST_DISPATCH} invocations")
        } else if limits.max_storage_buffers_per_shader_stage < STORAGE_BUFFERS {
            format!("{STORAGE_BUFFERS} storage buffers")
        } else if limits.max_storage_buffer_binding_size.min(limits.max_buffer_size) < SMALLEST_BINDING {
            format!("storage bindings of {SMALLEST_BINDING} bytes")
        } else {
            return Ok(gpu);
        };
        Err(fault(GpuFault::Unavailable, format!("the device's limits do not allow {need}")))
    }

    /// Opens a device of its own on the chosen adapter.
    pub async fn open_async(choice: &AdapterChoice) -> Result<Self> {
        let adapter = adapters::choose(choice).await?;
        let descriptor = wgpu::DeviceDescriptor {
            label: Some("fluxwarp"),
            required_features: adapter.features() & wgpu::Features::TIMESTAMP_QUERY,
            required_limits: adapter.limits(),
            ..Default::default()
        };
        let (device, queue) =
            adapter.request_device(&descriptor).await.map_err(|error| fault(GpuFault::Unavailable, error))?;
        Self::from_device(device, queue)
    }

    /// [`open_async`](Self::open_async), blocking.
    pub fn open(choice: &AdapterChoice) -> Result<Self> {
        pollster::block_on(Self::open_async(choice))
    }

    /// The device used when [`Options::gpu`](crate::Options::gpu) names none. It is opened once, and again if lost.
    pub fn shared() -> Result<Self> {
        static SHARED: Mutex<Option<(u32, Gpu)>> = Mutex::new(None);
        let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        match &*shared {
            // The driver's threads do not survive a fork, so a wait for the device would hang.
            Some((process, _)) if *process != std::process::id() => Err(fault(
                GpuFault::Unavailable,
                "this process was forked after its parent opened the GPU; start it by spawning, or use the `cpu` backend",
            )),
            Some((_, gpu)) if !gpu.is_lost() => Ok(gpu.clone()),
            _ => Ok(shared.insert((std::process::id(), Self::open(&AdapterChoice::Best)?)).1.clone()),
        }
    }

    /// Sets how long to wait for one submission before failing with [`GpuFault::Timeout`]. The default is a minute.
    #[must_use]
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Has the device time the shaders that fluxwarp submits, for [`usage`](Self::usage). That needs wgpu's
    /// `TIMESTAMP_QUERY`, which a device that fluxwarp opens has if its adapter does.
    #[must_use]
    pub fn timed(self) -> Self {
        Self { is_timed: true, ..self }
    }

    /// The work that fluxwarp has asked of this device so far, through this handle and its clones.
    pub fn usage(&self) -> Usage {
        *self.shared.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A clone that also counts its own usage apart from the device's, for the statistics of one call.
    pub(crate) fn metered(&self) -> Self {
        Self { meter: Some(Arc::default()), ..self.clone() }
    }

    pub(crate) fn metered_usage(&self) -> Usage {
        self.meter.as_ref().map(|meter| *meter.lock().unwrap_or_else(PoisonError::into_inner)).unwrap_or_default()
    }

    pub(super) fn count(&self, change: impl Fn(&mut Usage)) {
        for usage in self.meter.as_deref().into_iter().chain([&self.shared.usage]) {
            change(&mut usage.lock().unwrap_or_else(PoisonError::into_inner));
        }
    }

    pub(super) fn has_timestamps(&self) -> bool {
        self.is_timed && self.device().features().contains(wgpu::Features::TIMESTAMP_QUERY)
    }

    pub(super) fn idle_staging(&self) -> MutexGuard<'_, Vec<wgpu::Buffer>> {
        self.shared.idle_staging.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The wgpu device.
    pub fn device(&self) -> &wgpu::Device {
        &self.shared.device
    }

    /// The device's queue.
    pub fn queue(&self) -> &wgpu::Queue {
        &self.shared.queue
    }

    pub(crate) fn limits(&self) -> &wgpu::Limits {
        &self.shared.limits
    }

    /// The most bytes in one storage binding, kept within what 32-bit shader arithmetic can address.
    pub(crate) fn binding_limit(&self) -> usize {
        let in_a_buffer = self.limits().max_buffer_size.saturating_sub(TOKEN_ROOM);
        self.limits().max_storage_buffer_binding_size.min(in_a_buffer).min(1 << 31) as usize / 16 * 16
    }

    pub(crate) fn check_buffer_size(&self, bytes: usize) -> Result<()> {
        let limit = self.limits().max_buffer_size;
        ensure!(
            bytes as u64 <= limit,
            LimitExceeded,
            "the planes need {bytes} bytes, past the device's limit of {limit} in a buffer"
        );
        Ok(())
    }

    /// The invocations in a workgroup. The number is even, since a pixel's two hemipixels work together.
    pub(crate) fn workgroup_size(&self) -> usize {
        let most = self.limits().max_compute_workgroup_size_x.min(self.limits().max_compute_invocations_per_workgroup);
        most.min(64) as usize / 2 * 2
    }

    /// The most workgroups along each side of a dispatch; see `shared/main.wgsl`.
    pub(crate) fn groups_across(&self) -> usize {
        self.limits().max_compute_workgroups_per_dimension.min(1024) as usize
    }

    /// The most invocations in a dispatch.
    pub(crate) fn dispatch_limit(&self) -> usize {
        self.groups_across().pow(3).saturating_mul(self.workgroup_size()).min(1 << 31)
    }

    pub(crate) fn is_opengl(&self) -> bool {
        self.device().adapter_info().backend == wgpu::Backend::Gl
    }

    fn is_lost(&self) -> bool {
        self.device().as_core().is_some_and(|device| !device.is_valid())
    }

    pub(crate) fn check_alive(&self) -> Result<()> {
        if self.is_lost() { Err(fault(GpuFault::DeviceLost, "the device was destroyed or reset")) } else { Ok(()) }
    }

    /// Runs wgpu calls whose errors would otherwise reach the application's handler, or panic.
    pub(crate) fn guarded<T>(&self, calls: impl FnOnce(&wgpu::Device) -> Result<T>) -> Result<T> {
        self.check_alive()?;
        let filters = [wgpu::ErrorFilter::Internal, wgpu::ErrorFilter::Validation, wgpu::ErrorFilter::OutOfMemory];
        let scopes = filters.map(|filter| self.device().push_error_scope(filter));
        let outcome = calls(self.device());
        // A failed allocation makes later calls invalid too, so the scope for memory is popped, and reported, first.
        let errors: Vec<_> = scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).collect();
        match errors.into_iter().next().map(from_wgpu) {
            Some(error @ Error::Gpu { fault: GpuFault::OutOfMemory, .. }) => Err(error),
            error => self.check_alive().and(error.map_or(outcome, Err)),
        }
    }

    pub(crate) fn pipeline(&self, shader: &Shader) -> Result<wgpu::ComputePipeline> {
        let mut pipelines = self.shared.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(pipeline) = pipelines.by_shader.get(shader) {
            return Ok(pipeline.clone());
        }
        let wgsl = shader.for_workgroups(self.workgroup_size(), self.groups_across()).source();
        let pipeline = match pipelines.by_text.entry(wgsl) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => {
                let pipeline = self.guarded(|device| Ok(compile(device, place.key())))?;
                self.count(|usage| usage.pipelines += 1);
                place.insert(pipeline).clone()
            }
        };
        pipelines.by_shader.insert(shader.clone(), pipeline.clone());
        Ok(pipeline)
    }

    pub(super) fn render_pipeline(&self, shader: &Shader, format: wgpu::TextureFormat) -> Result<wgpu::RenderPipeline> {
        let mut pipelines = self.shared.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(match pipelines.drawing.entry((shader.clone(), format)) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => {
                let pipeline = self.guarded(|device| Ok(drawing::compile(device, &shader.source(), format)))?;
                self.count(|usage| usage.pipelines += 1);
                place.insert(pipeline).clone()
            }
        })
    }
}

fn compile(device: &wgpu::Device, wgsl: &str) -> wgpu::ComputePipeline {
    let source = wgpu::ShaderSource::Wgsl(wgsl.into());
    // A counter in every loop would keep compilers from unrolling any.
    let checks = wgpu::ShaderRuntimeChecks { force_loop_bounding: false, ..wgpu::ShaderRuntimeChecks::checked() };
    // SAFETY: the text is one of our own shaders, and each of their loops ends on any image or field. It steps an
    // integer towards a fixed end, or clears a bit of a word.
    let module = unsafe {
        device.create_shader_module_trusted(wgpu::ShaderModuleDescriptor { label: Some("fluxwarp"), source }, checks)
    };
    device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: Some("fluxwarp"),
        layout: None,
        module: &module,
        entry_point: Some("main"),
        compilation_options: Default::default(),
        cache: None,
    })
}

fn from_wgpu(error: wgpu::Error) -> Error {
    match error {
        wgpu::Error::OutOfMemory { source } => fault(GpuFault::OutOfMemory, source),
        other => fault(GpuFault::Rejected, other),
    }
}

impl std::fmt::Debug for Gpu {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let info = self.device().adapter_info();
        f.debug_struct("Gpu").field("name", &info.name).field("api", &info.backend).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gpu::device::test_gpu;
    use crate::{Backend, Geometry, Options, Size, Transform, Warp};

    #[test]
    fn running_out_of_memory_has_its_own_fault() {
        let error = from_wgpu(wgpu::Error::OutOfMemory { source: Box::new(std::fmt::Error) });
        assert!(matches!(error, Error::Gpu { fault: GpuFault::OutOfMemory, .. }));
    }

    #[test]
    fn auto_finishes_on_the_cpu_when_its_gpu_fails_and_says_so() {
        let Some(gpu) = test_gpu() else { return };
        let gpu = Gpu { is_hardware: true, ..gpu };
        let size = Size::new(40, 30);
        let geometry = Geometry::new(Transform::from_fn(|x, y| (x + 0.01 * y * y, y)), size, size).unwrap();
        let build = |gpu: Gpu| Warp::new(&geometry, &Options::new().gpu(gpu)).unwrap();
        let on_cpu = Warp::new(&geometry, &Options::new().backend(Backend::Cpu)).unwrap();
        assert_eq!(build(gpu.clone()).report().backend(), Backend::Gpu);

        let timed_out = build(gpu.clone().timeout(Duration::ZERO));
        gpu.device().destroy();
        for (warp, cause) in [(timed_out, "timed out"), (build(gpu), "lost")] {
            assert_eq!(
                (warp.report().backend(), warp.matrix::<f64>().unwrap()),
                (Backend::Cpu, on_cpu.matrix().unwrap())
            );
            let warnings = warp.report().warnings();
            assert!(warnings[0].contains(cause) && warnings[0].contains("the CPU did the work"), "{warnings:?}");
        }
    }
}
