//! What the GPU did.

use std::time::Duration;

/// The work that the GPU backend did. Times are summed over the host's threads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Batches submitted, retries included.
    pub submissions: u64,
    /// Batches run again because their triplets did not fit.
    pub retries: u64,
    /// Shader invocations. Each makes one atomic operation.
    pub invocations: u64,
    /// Triplets read back.
    pub triplets: u64,
    /// Bytes sent to the device.
    pub bytes_up: u64,
    /// Bytes copied back.
    pub bytes_down: u64,
    /// Cutting mapped pixels into pieces and submitting them.
    pub upload_time: Duration,
    /// Waiting for the device.
    pub kernel_time: Duration,
    /// Checking the triplets and merging them by pixel.
    pub readback_time: Duration,
    /// Sorting the entries into CSR.
    pub sort_time: Duration,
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
    }
}
