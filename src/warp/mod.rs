//! Warping images: through a stored matrix, in one shot, and back again.
//!
//! Every call takes the same way. `route` chooses a kernel or refuses, `run` sets that kernel up, and `driver` takes it
//! over the tiles and planes. The results go to `output`, or to a co-add.

mod account;
mod aperture;
mod between;
mod build;
mod classes;
mod delivery;
mod driver;
mod inverse;
mod measuring;
mod one_shot;
mod options;
mod output;
#[cfg(feature = "gpu")]
mod resident;
mod route;
mod run;
mod stored;

pub(crate) use self::account::{departures, departures_from};
pub use self::aperture::Aperture;
pub(crate) use self::aperture::SourceErrors;
pub(crate) use self::driver::{Destination, for_each_tile};
pub use self::inverse::{Inverse, InverseOptions};
pub(crate) use self::measuring::survey;
pub use self::one_shot::{warp, warp_into, warps_on_calling_thread};
pub use self::options::Options;
pub(crate) use self::output::{Finish, PixelResult};
pub(crate) use self::route::Map;
pub(crate) use self::run::run;
pub use self::stored::Warp;
