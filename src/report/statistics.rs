//! Counts and times of the GPU's work.

use std::time::Duration;

/// The work that the GPU backend did. Times are summed over the host's threads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Submissions to the queue, retries included.
    pub submissions: u64,
    /// Batches run again because their triplets did not fit, or their rows were too long for the device to sort.
    pub retries: u64,
    /// Shader invocations that measure overlaps, one per hemipixel; or the pixels that the device warped an image by.
    pub invocations: u64,
    /// Triplets written, each through an atomic counter.
    pub triplets: u64,
    /// Bytes sent to the device.
    pub bytes_up: u64,
    /// Bytes copied back.
    pub bytes_down: u64,
    /// Time spent describing blocks of pixels and sending them.
    pub upload_time: Duration,
    /// Time spent waiting for the device.
    pub kernel_time: Duration,
    /// Time spent checking and using the device's results, the host's sort included.
    pub readback_time: Duration,
    /// Time spent sorting triplets on the host.
    pub sort_time: Duration,
    /// Mapped pixels that the host measured, because their blocks are irregular.
    pub host_pixels: u64,
    /// Planes of a one-shot warp, or of a co-add's frame, that the device added up itself.
    pub planes: u64,
}

impl std::ops::AddAssign for Statistics {
    fn add_assign(&mut self, other: Self) {
        self.submissions += other.submissions;
        self.retries += other.retries;
        self.invocations += other.invocations;
        self.triplets += other.triplets;
        self.bytes_up += other.bytes_up;
        self.bytes_down += other.bytes_down;
        self.upload_time += other.upload_time;
        self.kernel_time += other.kernel_time;
        self.readback_time += other.readback_time;
        self.sort_time += other.sort_time;
        self.host_pixels += other.host_pixels;
        self.planes += other.planes;
    }
}
