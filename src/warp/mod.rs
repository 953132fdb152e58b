//! Warping images: through a stored matrix, in one shot, and back again.
//!
//! On the host, sums are always taken in f64 and rounded once.

mod account;
mod build;
mod delivery;
mod finish;
mod gather;
mod inverse;
mod multiply;
mod one_shot;
mod options;
mod profiled;
mod stored;
mod sweep;
mod tally;

pub(crate) use self::account::{departures, departures_from};
#[cfg(feature = "gpu")]
pub(crate) use self::delivery::{allocated, deliver};
pub(crate) use self::finish::{Finish, Summed};
pub(crate) use self::gather::Gather;
pub use self::inverse::{Inverse, InverseOptions};
pub use self::one_shot::{warp, warp_into, warps_on_calling_thread};
pub use self::options::Options;
pub use self::stored::Warp;
pub(crate) use self::sweep::Sweep;
pub(crate) use self::tally::{Full, Tally, Term};
