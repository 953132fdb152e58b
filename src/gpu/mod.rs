//! Devices, and warps that stay on them.
//!
//! Wrap an application's device with [`Gpu::from_device`]. Then a [`DeviceWarp`] applies a stored matrix,
//! and a [`LiveWarp`] a transform that changes every frame; both record into the application's encoder.

mod adapters;
mod background;
mod device;
mod frames;
mod live;
mod resident;
pub(crate) mod shaders;
pub(crate) mod transfer;

use std::time::Duration;

pub use self::adapters::{AdapterChoice, adapters, adapters_async};
use self::background::background;
pub use self::device::Gpu;
pub use self::frames::Frames;
pub use self::live::LiveWarp;
pub use self::resident::{BoundWarp, DeviceWarp};
use crate::options::named_enum;
use crate::{Error, GpuFault};

named_enum! {
    /// The shader that builds a matrix. Both run one invocation per source hemipixel, write COO triplets
    /// through an atomic counter, and give the same matrix to rounding.
    Kernel, "kernel" {
        /// Integrates over both halves of a destination pixel in one step, which is faster.
        #[default]
        WholePixel = "whole-pixel",
        /// Intersects the source hemipixel with each destination hemipixel, as the paper does.
        HemipixelPairs = "hemipixel-pairs",
    }
}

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

pub(crate) fn fault(fault: GpuFault, detail: impl ToString) -> Error {
    Error::Gpu { fault, detail: detail.to_string() }
}

/// The GPU for unit tests, which are skipped only on request.
#[cfg(test)]
pub(crate) fn test_gpu() -> Option<Gpu> {
    let open = || Gpu::open(&AdapterChoice::Best).expect("run scripts/test, or set FLUXWARP_SKIP_GPU=1");
    std::env::var_os("FLUXWARP_SKIP_GPU").is_none().then(open)
}
