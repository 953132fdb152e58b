//! A count of what a device has been asked for.

use std::time::Duration;

/// The work that fluxwarp has asked of a device. Work recorded into an application's encoder counts only by its
/// uploads and resources, since the application submits it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// Submissions to the queue.
    pub submissions: u64,
    /// Bytes sent to the device.
    pub bytes_up: u64,
    /// Bytes copied back.
    pub bytes_down: u64,
    /// Buffers and bind groups created.
    pub resources: u64,
    /// Pipelines compiled.
    pub pipelines: u64,
    /// The time that shaders ran, by the device's own clock. See [`Gpu::timed`](super::Gpu::timed).
    pub device_time: Option<Duration>,
}
