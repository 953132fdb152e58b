//! FITS images and their world coordinates.

mod calibration;
mod cards;
mod carrying;
mod channels;
mod continued;
mod doubts;
mod extension;
mod extension_writer;
mod gzip;
mod head;
mod header;
mod healpix;
mod linear;
mod lookup;
mod planes;
mod plate;
mod reading;
mod tiled;
mod wcs;
mod widened;
mod writing;

use std::str::FromStr;

pub(super) use self::calibration::FluxCard;
pub(super) use self::channels::Channels;
pub use self::extension_writer::ExtensionWriter;
pub use self::header::Header;
pub(super) use self::healpix::MapWriter;
pub(super) use self::reading::{Decoder, is_fits};
pub(super) use self::writing::{write_end, write_header, write_samples};
use super::CodecError;
use crate::geometry::transform::sky::cards::Refusal;
use crate::geometry::transform::sky::keywords;
use crate::{Error, Result};

/// Which part of a FITS file to read. Parses from a number, a name, or a name and version as in `SCI,2`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hdu {
    /// The first HDU that holds an image.
    #[default]
    FirstImage,
    /// The HDU at this position; the primary HDU is 0.
    Index(usize),
    /// The HDU with this `EXTNAME`, in any letter case, and with this `EXTVER` if one is given.
    Name(String, Option<i64>),
}

impl FromStr for Hdu {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let versioned =
            text.rsplit_once(',').and_then(|(name, version)| Some((name, Some(version.trim().parse().ok()?))));
        let (name, version) = versioned.unwrap_or((text, None));
        Ok(text.trim().parse().map_or_else(|_| Self::Name(name.trim().into(), version), Self::Index))
    }
}

impl From<Refusal> for CodecError {
    fn from(Refusal(error): Refusal) -> Self {
        error.into()
    }
}
