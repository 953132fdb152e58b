//! Devices, and warps that stay on them.
//!
//! Wrap an application's device with [`Gpu::from_device`]. Then a [`DeviceWarp`] applies a fixed geometry,
//! a [`LiveWarp`] one that changes every frame, and a [`DeviceCoadd`] stacks frames; all record into the application's encoder.

pub(crate) mod apply;
pub(crate) mod coadd;
pub(crate) mod device;
mod live;
pub(crate) mod measure;
mod resident;
#[cfg(test)]
mod tests;

pub use self::coadd::DeviceCoadd;
pub use self::live::{FieldCounts, LiveWarp};
pub use self::resident::{BoundWarp, DeviceWarp};
pub use crate::gpu::apply::{DeviceFrame, DeviceImage, Field, Frames};
pub use crate::gpu::device::{AdapterChoice, Gpu, Usage, adapters, adapters_async};
pub use crate::gpu::measure::{Kernel, Sorter};
pub use crate::report::Statistics;

/// Refuses a profile on an uneven source, since the shaders have one set of filter taps for all pixels.
fn check_profile(profile: crate::Profile, is_source_even: bool) -> crate::Result<()> {
    crate::error::ensure!(
        profile == crate::Profile::Flat || is_source_even,
        Unsupported,
        "on the GPU, the profile `{profile}` needs a source with even edges"
    );
    Ok(())
}
