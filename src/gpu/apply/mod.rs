//! Warping images on a device: what the one-shot warp shares with the warps of `gpu/`.

mod binding;
mod frames;
mod listed;
mod one_shot;
mod prepare;
mod programs;
mod round_trip;
mod scatter;

pub(crate) use self::binding::Binder;
pub use self::frames::Frames;
pub(crate) use self::frames::{check_buffer, check_texture};
pub(crate) use self::listed::Blocks;
pub(crate) use self::one_shot::warp_on_device;
pub(crate) use self::programs::{Reads, Style, Writes};
pub(crate) use self::round_trip::RoundTrip;
pub(crate) use self::scatter::{Corners, Scatter, ScatterBuffers, Step};
#[cfg(test)]
pub(crate) use self::{
    binding::Parameters,
    frames::STORAGE_FORMATS,
    prepare::{Part, preparing_program},
    scatter::{Band, resolving_program, scattering_program},
};
