//! Warping images: through a stored matrix, in one shot, into a co-add, and back again.
//!
//! Sums are always taken in f64 and rounded once.

#[cfg(feature = "image")]
mod buffers;
mod coadd;
mod input;
mod inverse;
mod one_shot;
mod output;
mod product;
mod report;
mod stored;
pub(crate) mod summation;
mod tally;

pub use coadd::Coadd;
pub use input::Input;
pub use inverse::{Inverse, InverseOptions};
pub use one_shot::{warp, warp_into};
pub use output::Output;
#[cfg(feature = "gpu")]
pub(crate) use output::Pixels;
pub use report::{Ledger, Report};
