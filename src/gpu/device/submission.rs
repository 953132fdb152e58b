//! Submitting work and getting its results back, without a panic, a hang or a failure that goes unnoticed.
//!
//! On Metal a submission that failed looks complete. So every upload ends with a token, a number that no other upload
//! has. A submission copies back a fresh token of its own, and the tokens of the uploads that it relied on. Its result
//! is accepted only if all the tokens come back right.
//!
//! Metal commits each compute pass as a command buffer of its own, as it does the copies before and after, and any one
//! of them can fail. So the submission's own token is handed on through all three.

use std::ops::Range;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use wgpu::BufferUsages;

use super::transfer::{Dispatch, SEAL_BYTES, Upload, buffer, storage};
use super::{Gpu, fault};
use crate::{GpuFault, Progress, Result, memory};

/// A poll waits for the latest submission, possibly another thread's, and cannot be cancelled; so each poll is short.
const POLL_INTERVAL: Duration = Duration::from_millis(200);
const NOT_NATIVE: &str = "the device is not one of wgpu's native ones";
/// The timestamps at the start and the end of a compute pass.
const TIMESTAMP_BYTES: usize = 16;

/// A submission that is being recorded. Its methods make wgpu calls, so call them inside [`Gpu::guarded`].
pub struct Submission<'a> {
    gpu: &'a Gpu,
    pub encoder: wgpu::CommandEncoder,
    /// The uploads whose tokens must come back. The first is the submission's own token.
    uploads: Vec<Upload>,
    timestamps: Option<wgpu::QuerySet>,
}

impl<'a> Submission<'a> {
    pub fn new(gpu: &'a Gpu) -> Self {
        let encoder = gpu.device().create_command_encoder(&Default::default());
        Self {
            gpu,
            encoder,
            uploads: vec![Upload::new(gpu, &[&[0; SEAL_BYTES - Upload::TOKEN_BYTES]], BufferUsages::empty())],
            timestamps: None,
        }
    }

    /// Makes the submission fail unless this upload has reached the device.
    pub fn relies_on(&mut self, upload: &Upload) {
        self.uploads.push(upload.clone());
    }

    /// Records the submission's one compute pass. Any other commands must have been recorded before it.
    pub fn run(&mut self, dispatches: &[Dispatch]) -> Result<()> {
        let device = self.gpu.device();
        let [before, after] = [(); 2].map(|()| storage(self.gpu, SEAL_BYTES));
        self.encoder.copy_buffer_to_buffer(&self.uploads[0].buffer, 0, &before, 0, SEAL_BYTES as u64);
        let seal = Dispatch::seal(self.gpu, &before, &after)?;
        self.uploads[0].buffer = after;
        let descriptor = wgpu::QuerySetDescriptor { label: Some("fluxwarp"), ty: wgpu::QueryType::Timestamp, count: 2 };
        self.timestamps = self.gpu.has_timestamps().then(|| device.create_query_set(&descriptor));
        Dispatch::record(dispatches.iter().chain([&seal]), &mut self.encoder, self.timestamps.as_ref());
        self.uploads.extend(dispatches.iter().flat_map(|dispatch| dispatch.uploads.iter().cloned()));
        Ok(())
    }

    /// Submits the commands, and starts copying back the `wanted` bytes of some buffers, joined end to end.
    pub fn submit(mut self, wanted: &[(&wgpu::Buffer, Range<usize>)]) -> Download {
        let times = self.timestamps.as_ref().map(|timestamps| {
            let times = buffer(self.gpu, TIMESTAMP_BYTES, BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC);
            self.encoder.resolve_query_set(timestamps, 0..2, &times, 0);
            times
        });
        self.uploads.retain(|upload| upload.token.is_some());
        let tokens =
            self.uploads.iter().map(|upload| (&upload.buffer, upload.bytes..upload.bytes + Upload::TOKEN_BYTES));
        let timestamps = times.iter().map(|times| (times, 0..TIMESTAMP_BYTES));
        let copies: Vec<_> = wanted.iter().cloned().chain(tokens).chain(timestamps).collect();
        let bytes = copies.iter().map(|(_, range)| range.len()).sum();
        let staging = self.gpu.staging(bytes);
        let mut end = 0;
        for (from, range) in copies.into_iter().filter(|(_, range)| !range.is_empty()) {
            self.encoder.copy_buffer_to_buffer(from, range.start as u64, &staging, end, range.len() as u64);
            end += range.len() as u64;
        }
        self.gpu.queue().submit([self.encoder.finish()]);
        self.gpu.count(|usage| {
            usage.submissions += 1;
            usage.bytes_down += end;
        });
        let (sender, mapped) = mpsc::channel();
        // After a time-out the receiver is gone, so the send may fail.
        staging.map_async(wgpu::MapMode::Read, ..end, move |outcome| _ = sender.send(outcome));
        let tokens = self.uploads.iter().filter_map(|upload| upload.token).collect();
        Download { staging, bytes, wanted: wanted.iter().map(|(_, range)| range.len()).sum(), tokens, mapped }
    }
}

/// A submission's results on their way to the host.
#[must_use]
pub struct Download {
    staging: wgpu::Buffer,
    bytes: usize,
    /// The length of the caller's data, which the tokens and any timestamps follow.
    wanted: usize,
    tokens: Vec<u32>,
    mapped: mpsc::Receiver<Result<(), wgpu::BufferAsyncError>>,
}

impl Download {
    /// Waits for the copy, checks that the work was done, and hands the bytes to `read`.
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
            poll(gpu, POLL_INTERVAL.min(gpu.timeout.saturating_sub(started.elapsed())))
                .map_err(|error| lost(&error))?;
        };
        mapped.map_err(|error| lost(&error))?;
        // SAFETY: the core buffer is only read, so wgpu's record of what is mapped stays true.
        let staging = unsafe { self.staging.as_core() }.ok_or_else(|| lost(&NOT_NATIVE))?;
        // While a `wgpu::BufferView` lives, `Device::destroy` panics, on whichever of the application's threads
        // calls it. wgpu-core's mapping keeps the bytes alive with a lock instead.
        let mapping = staging.get_mapped_range(0, Some(self.bytes as u64)).map_err(|error| lost(&error))?;
        let (wanted, rest) = mapping.read_slice().split_at(self.wanted);
        let outcome = self.check(gpu, rest).and_then(|()| read(wanted));
        drop(mapping);
        let value = gpu.guarded(|_| {
            self.staging.unmap();
            outcome
        })?;
        gpu.recycle(self.staging);
        Ok(value)
    }

    fn check(&self, gpu: &Gpu, bytes: &[u8]) -> Result<()> {
        let (tokens, times) = bytes.split_at(size_of_val(&self.tokens[..]));
        if tokens != bytemuck::cast_slice::<u32, u8>(&self.tokens) {
            return Err(fault(GpuFault::Incomplete, "a submission was reported as done, but did not run"));
        }
        if let Ok([start, end]) = bytemuck::try_pod_read_unaligned::<[u64; 2]>(times) {
            let nanoseconds = end.saturating_sub(start) as f64 * f64::from(gpu.queue().get_timestamp_period());
            gpu.count(|usage| *usage.device_time.get_or_insert_default() += Duration::from_nanos(nanoseconds as u64));
        }
        Ok(())
    }
}

impl Gpu {
    /// Waits for the work submitted so far, and returns the f32 values of a `COPY_SRC` buffer.
    pub fn read_back(&self, from: &wgpu::Buffer) -> Result<Vec<f32>> {
        let mut values: Vec<f32> = memory::zeroed(from.size() as usize / 4, "a copy of a buffer")?;
        // A download has to leave room for its token, even in a buffer of the largest size.
        let step = self.binding_limit() / 4;
        for (part, values) in values.chunks_mut(step).enumerate() {
            self.read_into(from, 4 * part * step, bytemuck::cast_slice_mut(values))?;
        }
        Ok(values)
    }

    /// Waits for the work submitted so far, and fills `into` from a buffer, starting at the byte `start`.
    pub(crate) fn read_into(&self, from: &wgpu::Buffer, start: usize, into: &mut [u8]) -> Result<()> {
        let download = self.guarded(|_| Ok(Submission::new(self).submit(&[(from, start..start + into.len())])))?;
        download.finish(self, &Progress::new(), |bytes| {
            into.copy_from_slice(bytes);
            Ok(())
        })
    }
}

/// Polls through wgpu-core, which returns an error for a lost device where `wgpu::Device::poll` panics.
fn poll(gpu: &Gpu, longest: Duration) -> Result<(), String> {
    let Some(device) = gpu.device().as_core() else { return Err(NOT_NATIVE.into()) };
    match device.poll(wgpu::wgt::PollType::Wait { submission_index: None, timeout: Some(longest) }) {
        Err(error) if error.to_poll_error().is_none() => Err(error.to_string()),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;
    use crate::gpu::device::test_gpu;

    #[test]
    fn the_application_may_destroy_its_device_while_a_download_is_read() {
        let Some(gpu) = test_gpu() else { return };
        let from = Upload::new(&gpu, &[&[7; 16]], BufferUsages::empty());
        let outcome = Submission::new(&gpu).submit(&[(&from.buffer, 0..16)]).finish(&gpu, &Progress::new(), |bytes| {
            gpu.device().destroy();
            assert_eq!(bytes, [7; 16]);
            Ok(())
        });
        assert!(matches!(outcome, Err(Error::Gpu { fault: GpuFault::DeviceLost, .. })), "{outcome:?}");
    }

    #[test]
    fn an_upload_that_is_not_there_is_noticed() {
        let Some(gpu) = test_gpu() else { return };
        let upload = Upload::new(&gpu, &[&[7; 16]], BufferUsages::empty());
        let mut submission = Submission::new(&gpu);
        submission.relies_on(&upload);
        submission.encoder.clear_buffer(&upload.buffer, 0, None);
        let outcome = submission.submit(&[]).finish(&gpu, &Progress::new(), |_| Ok(()));
        assert!(matches!(outcome, Err(Error::Gpu { fault: GpuFault::Incomplete, .. })), "{outcome:?}");
    }
}
