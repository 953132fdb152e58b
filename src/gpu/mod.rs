//! Devices, and warps that stay on them.
//!
//! Wrap an application's device with [`Gpu::from_device`]. Then a [`DeviceWarp`] applies a stored matrix,
//! and a [`LiveWarp`] a transform that changes every frame; both record into the application's encoder.

mod live;
mod resident;
#[cfg(test)]
mod tests;

pub use self::live::{Field, LiveWarp};
pub use self::resident::{BoundWarp, DeviceWarp};
pub use crate::device::{AdapterChoice, Gpu, Usage, adapters, adapters_async};
pub use crate::overlap::gpu::{Kernel, Sorter};
pub use crate::report::Statistics;
pub use crate::warp::on_device::Frames;

/// The shaders have one set of taps for all pixels.
fn check_profile(profile: crate::Profile, is_source_even: bool) -> crate::Result<()> {
    crate::error::ensure!(
        profile == crate::Profile::Flat || is_source_even,
        Unsupported,
        "on the GPU, the profile `{profile}` needs a source with even edges"
    );
    Ok(())
}
