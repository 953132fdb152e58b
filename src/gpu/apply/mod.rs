//! Warping images on a device: the parts that the one-shot warp, `LiveWarp` and `DeviceWarp` share.

mod binding;
mod frames;
mod listed;
mod one_shot;
mod prepare;
mod round_trip;
mod scatter;
mod variant;

pub(crate) use self::binding::Binder;
pub use self::frames::Frames;
pub(crate) use self::frames::{check_buffer, check_texture};
pub(crate) use self::listed::Blocks;
pub(crate) use self::one_shot::scatter_kernel;
pub(crate) use self::round_trip::RoundTrip;
pub(crate) use self::scatter::{CornerSource, Scatter, ScatterBuffers, Step};
pub(crate) use self::variant::{Reads, Variant, Writes};
#[cfg(test)]
pub(crate) use self::{
    binding::FrameUniforms,
    frames::STORAGE_FORMATS,
    prepare::{PrepareUniforms, preparing_shader},
    scatter::{BandUniforms, resolving_shader, scattering_shader},
};
