//! Combining many frames on one grid: a running co-add, and a mosaic that levels skies and rejects outliers.

mod coadd;
mod mosaic;
mod partial;

pub use self::coadd::Coadd;
pub use self::mosaic::{
    Adjustment, Background, Combine, FootprintCell, Frame, FrameReport, FrameRequest, Mosaic, MosaicReport, MosaicTile,
    SkyLevels,
};
#[cfg(feature = "formats")]
pub(crate) use self::mosaic::{PlaneOverlap, Rebinning};
pub use self::partial::{finish_sums, warp_sums};
