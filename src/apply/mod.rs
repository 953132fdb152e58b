//! Warping images: through a stored matrix, in one shot, into a co-add, and back again.
//!
//! Sums are always taken in f64 and rounded once.

#[cfg(feature = "image")]
mod buffers;
mod coadd;
mod finish;
mod input;
mod inverse;
mod ledger;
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
pub use ledger::Ledger;
pub use one_shot::{warp, warp_into};
pub use output::Output;
#[cfg(feature = "gpu")]
pub(crate) use output::Pixels;
pub use report::Report;
#[cfg(feature = "gpu")]
pub(crate) use {finish::Finish, ledger::accounted};
