//! Warping images on a device: the parts that the one-shot warp, `LiveWarp` and `DeviceWarp` share.

pub(super) mod binding;
pub(super) mod frames;
mod listed;
mod one_shot;
pub(super) mod prepare;
mod round_trip;
pub(super) mod scatter;
mod variant;

pub(crate) use self::binding::Binder;
pub use self::frames::Frames;
pub(crate) use self::frames::{check_buffer, check_texture};
pub(crate) use self::listed::Blocks;
pub(crate) use self::one_shot::scatter_kernel;
pub(crate) use self::round_trip::RoundTrip;
pub(crate) use self::scatter::{CornerSource, Scatter, ScatterBuffers, Step};
pub(crate) use self::variant::{Reads, Variant, Writes};
