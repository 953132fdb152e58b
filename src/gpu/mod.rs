//! Devices, and warps that stay on them.
//!
//! Wrap an application's device with [`Gpu::from_device`]. Then a [`DeviceWarp`] applies a stored matrix,
//! and a [`LiveWarp`] a transform that changes every frame; both record into the application's encoder.

mod frames;
mod live;
mod resident;
mod shaders;

pub use self::frames::Frames;
pub use self::live::LiveWarp;
pub use self::resident::{BoundWarp, DeviceWarp};
pub use crate::device::{AdapterChoice, Gpu, adapters, adapters_async};
pub use crate::overlap::gpu::Kernel;
pub use crate::report::Statistics;
