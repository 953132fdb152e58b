//! Buffers, dispatches, and getting results back without a panic or a hang.

use std::num::NonZeroU64;
use std::ops::Range;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use wgpu::BufferUsages;

use super::{Gpu, fault};
use crate::{GpuFault, Progress, Result, memory};

/// Waiting covers whatever was submitted last, possibly by others, so it is done in short turns.
const POLL_INTERVAL: Duration = Duration::from_millis(1);
const NOT_NATIVE: &str = "the device is not one of wgpu's native ones";

pub fn buffer(device: &wgpu::Device, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
    device.create_buffer(&wgpu::BufferDescriptor {
        label: Some("fluxwarp"),
        size: bytes as u64,
        usage,
        mapped_at_creation: false,
    })
}

/// A buffer that holds `parts`, one after another. Unlike wgpu's helper, it does not panic on a lost device.
pub fn filled_buffer(gpu: &Gpu, parts: &[&[u8]], usage: BufferUsages) -> wgpu::Buffer {
    let filled = buffer(gpu.device(), parts.iter().map(|part| part.len()).sum(), usage | BufferUsages::COPY_DST);
    let mut offset = 0;
    for part in parts.iter().filter(|part| !part.is_empty()) {
        gpu.queue().write_buffer(&filled, offset, part);
        offset += part.len() as u64;
    }
    filled
}

pub fn uniform(gpu: &Gpu, value: &impl bytemuck::Pod) -> wgpu::Buffer {
    filled_buffer(gpu, &[bytemuck::bytes_of(value)], BufferUsages::UNIFORM)
}

pub fn bytes_of(buffer: &wgpu::Buffer, range: Range<usize>) -> wgpu::BindingResource<'_> {
    let size = NonZeroU64::new(range.len() as u64);
    wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: range.start as u64, size })
}

/// A pipeline with its resources, ready to be recorded any number of times.
pub struct Dispatch {
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
    workgroups: u32,
}

impl Dispatch {
    /// Resources come with their binding numbers.
    pub fn new<'a>(
        gpu: &Gpu,
        pipeline: &wgpu::ComputePipeline,
        resources: impl IntoIterator<Item = (u32, wgpu::BindingResource<'a>)>,
        invocations: usize,
    ) -> Self {
        let entries: Vec<_> =
            resources.into_iter().map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
        let layout = &pipeline.get_bind_group_layout(0);
        let bindings = gpu.device().create_bind_group(&wgpu::BindGroupDescriptor {
            label: Some("fluxwarp"),
            layout,
            entries: &entries,
        });
        Self { pipeline: pipeline.clone(), bindings, workgroups: invocations.div_ceil(gpu.workgroup_size()) as u32 }
    }

    pub fn record(dispatches: &[Self], encoder: &mut wgpu::CommandEncoder) {
        let mut pass = encoder
            .begin_compute_pass(&wgpu::ComputePassDescriptor { label: Some("fluxwarp"), timestamp_writes: None });
        for dispatch in dispatches {
            pass.set_pipeline(&dispatch.pipeline);
            pass.set_bind_group(0, &dispatch.bindings, &[]);
            pass.dispatch_workgroups(dispatch.workgroups, 1, 1);
        }
    }
}

/// A copy on its way to the host.
pub struct Download {
    staging: wgpu::Buffer,
    bytes: u64,
    mapped: mpsc::Receiver<Result<(), wgpu::BufferAsyncError>>,
}

impl Download {
    /// Submits `encoder` with a copy of the first `bytes` of `from` into `staging` at its end.
    pub fn start(
        gpu: &Gpu,
        mut encoder: wgpu::CommandEncoder,
        from: &wgpu::Buffer,
        bytes: usize,
        staging: &wgpu::Buffer,
    ) -> Self {
        let bytes = bytes as u64;
        encoder.copy_buffer_to_buffer(from, 0, staging, 0, bytes);
        gpu.queue().submit([encoder.finish()]);
        let (sender, mapped) = mpsc::channel();
        // After a time-out the receiver is gone, so the send may fail.
        staging.map_async(wgpu::MapMode::Read, ..bytes, move |outcome| _ = sender.send(outcome));
        Self { staging: staging.clone(), bytes, mapped }
    }

    /// Waits for the copy, and hands its bytes to `read`.
    pub fn finish<T>(self, gpu: &Gpu, progress: &Progress, read: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
        let lost = |error: &dyn std::fmt::Display| fault(GpuFault::DeviceLost, error);
        let started = Instant::now();
        let mapped = loop {
            if started.elapsed() >= gpu.timeout {
                return Err(fault(GpuFault::Timeout, format!("a submission took more than {:?}", gpu.timeout)));
            }
            if let Ok(mapped) = self.mapped.try_recv() {
                break mapped;
            }
            progress.check()?;
            gpu.check_alive()?;
            poll(gpu).map_err(|error| lost(&error))?;
        };
        mapped.map_err(|error| lost(&error))?;
        // SAFETY: the core buffer is only read, so wgpu's record of what is mapped stays true.
        let staging = unsafe { self.staging.as_core() }.ok_or_else(|| lost(&NOT_NATIVE))?;
        // While a `wgpu::BufferView` lives, `Device::destroy` panics, on whichever of the application's threads
        // calls it. The layer beneath keeps the bytes alive with a lock instead.
        let mapping = staging.get_mapped_range(0, Some(self.bytes)).map_err(|error| lost(&error))?;
        let outcome = read(mapping.read_slice());
        drop(mapping);
        gpu.guarded(|_| {
            self.staging.unmap();
            outcome
        })
    }
}

impl Gpu {
    /// Waits for the work submitted so far, and returns the f32 values of a `COPY_SRC` buffer.
    pub fn read_back(&self, from: &wgpu::Buffer) -> Result<Vec<f32>> {
        let mut values: Vec<f32> = memory::zeroed(from.size() as usize / 4, "a copy of a buffer")?;
        self.read_into(from, &mut values).map(|()| values)
    }

    pub(crate) fn read_into(&self, from: &wgpu::Buffer, values: &mut [f32]) -> Result<()> {
        let download = self.guarded(|device| {
            let staging = buffer(device, size_of_val(values), BufferUsages::MAP_READ | BufferUsages::COPY_DST);
            Ok(Download::start(
                self,
                device.create_command_encoder(&Default::default()),
                from,
                size_of_val(values),
                &staging,
            ))
        })?;
        download.finish(self, &Progress::new(), |bytes| {
            bytemuck::cast_slice_mut(values).copy_from_slice(bytes);
            Ok(())
        })
    }
}

/// `wgpu::Device::poll` panics when the device is lost; the layer beneath it returns the error.
fn poll(gpu: &Gpu) -> Result<(), String> {
    let Some(device) = gpu.device().as_core() else { return Err(NOT_NATIVE.into()) };
    match device.poll(wgpu::wgt::PollType::Wait { submission_index: None, timeout: Some(POLL_INTERVAL) }) {
        Err(error) if error.to_poll_error().is_none() => Err(error.to_string()),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;
    use crate::device::test_gpu;

    #[test]
    fn the_application_may_destroy_its_device_while_a_download_is_read() {
        let Some(gpu) = test_gpu() else { return };
        let from = filled_buffer(&gpu, &[&[7; 16]], BufferUsages::COPY_SRC);
        let staging = buffer(gpu.device(), 16, BufferUsages::MAP_READ | BufferUsages::COPY_DST);
        let encoder = gpu.device().create_command_encoder(&Default::default());
        let outcome = Download::start(&gpu, encoder, &from, 16, &staging).finish(&gpu, &Progress::new(), |bytes| {
            gpu.device().destroy();
            assert_eq!(bytes, [7; 16]);
            Ok(())
        });
        assert!(matches!(outcome, Err(Error::Gpu { fault: GpuFault::DeviceLost, .. })), "{outcome:?}");
    }
}
