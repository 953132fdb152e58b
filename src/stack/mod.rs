//! Combining many frames on one grid: a running co-add, and a mosaic that levels skies and rejects outliers.

mod coadd;
mod mosaic;

pub use self::coadd::Coadd;
pub use self::mosaic::{
    Background, Combine, Frame, FrameReport, FrameRequest, Mosaic, MosaicReport, MosaicTile, SkyLevels,
};
