//! Images as callers hold them: their shape, strides, sample type and channels, and what is known of their pixels.

mod encoding;
#[cfg(any(feature = "image", feature = "ndarray"))]
mod foreign;
mod input;
mod layers;
mod output;
mod plane;
mod shape;
mod stretch;
mod views;

pub(crate) use self::encoding::Encoding;
pub use self::input::Input;
pub(crate) use self::input::Source;
pub(crate) use self::layers::{Converted, Layers};
pub use self::output::Output;
pub(crate) use self::output::{Outputs, Pixels};
#[cfg(feature = "gpu")]
pub(crate) use self::plane::is_usable_weight;
pub(crate) use self::plane::{Plane, Samples, check_fits_f32};
pub use self::shape::{Strides, ViewShape};
pub(crate) use self::stretch::Stretch;
pub use self::views::{View, ViewMut};
use crate::{Sample, SampleType};
