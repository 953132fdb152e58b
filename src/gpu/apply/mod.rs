//! Warping images on a device: the parts that the one-shot warp, `LiveWarp`, `DeviceWarp` and the co-adds share.
//!
//! A [`Mapping`] is one frame's geometry in a form that the device reads. A [`Program`] is the dispatches that warp some
//! [`Frames`] through any mapping of one kind, by gathering or by scattering. A [`Recorder`] takes its commands. An
//! [`Arrangement`] adds the passes that the application's images need before and after.

pub(super) mod arrangement;
pub(super) mod binding;
pub(super) mod blocks;
mod colour;
pub(super) mod convert;
pub(super) mod field;
pub(super) mod format;
pub(super) mod frames;
pub(super) mod gather;
mod image;
pub(super) mod located;
pub(super) mod mapping;
pub(super) mod matrix;
mod one_shot;
pub(super) mod prepare;
mod program;
mod recorder;
mod round_trip;
pub(super) mod scatter;
pub(super) mod scratch;
mod source;
pub(super) mod tally;
pub(super) mod variant;

pub(crate) use self::arrangement::Arrangement;
pub(crate) use self::binding::Binder;
pub use self::field::Field;
pub use self::frames::{DeviceFrame, Frames};
pub use self::image::DeviceImage;
pub(crate) use self::mapping::Mapping;
pub(crate) use self::one_shot::one_shot_kernel;
pub(crate) use self::program::{Program, Programs};
pub(crate) use self::recorder::{Checked, Recorder};
pub(crate) use self::round_trip::RoundTrip;
pub(crate) use self::scratch::{Room, Scratch};
pub(crate) use self::variant::{Reads, Variant, Writes};
