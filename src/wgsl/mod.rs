//! The shaders as text, which needs no device.

#[cfg_attr(not(feature = "gpu"), allow(dead_code, reason = "the published gather uses only some kinds of define"))]
pub(crate) mod imports;
pub(crate) mod library;

pub(crate) use self::imports::{Defines, Shader};
pub use self::library::{GatherInput, gather_wgsl};
