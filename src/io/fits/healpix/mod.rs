//! HEALPix maps, which FITS keeps as binary tables with a column for each plane.
//!
//! A map is read as an image of one row. Its header then has the cards of an image, with `PLANEn` and `PUNITn` for the
//! names and units of its columns, and those are turned back when such an image is written.

mod grid;
mod reading;
mod writing;

pub use self::reading::{MapTable, is_map};
pub use self::writing::MapWriter;

/// HEALPix's mark for a missing value.
const UNSEEN: f64 = -1.6375e30;
/// Cards about how a table holds its map.
const STORAGE_CARDS: [&str; 9] =
    ["TFIELDS", "THEAP", "FIRSTPIX", "LASTPIX", "INDXSCHM", "OBS_NPIX", "GRAIN", "BAD_DATA", "NPIX"];
