//! The uses that jobs make of FITS headers: grids, the names of HDUs, and history.

use std::path::Path;

use crate::io::{Hdu, Header, ImageReader, Wcs};
use crate::{Error, Profile, Result, Size};

impl Wcs {
    /// The sky grid of a FITS file or a text header. `path` may name an HDU, and `size` overrides the header's own.
    pub(crate) fn read_grid(path: impl AsRef<Path>, size: Option<Size>) -> Result<(Self, Size)> {
        let (file, hdu) = Hdu::split_path(path.as_ref())?;
        Header::read(file, &hdu.unwrap_or_default())?.sky_grid(size)
    }
}

impl ImageReader {
    /// The sky coordinates of a FITS image. A file of any other format has none, which is an error.
    pub fn wcs(&self) -> Result<Wcs> {
        let not_fits = || Error::InvalidInput("reprojecting needs a FITS source with world coordinates".into());
        self.header().ok_or_else(not_fits)?.wcs()
    }

    /// A FITS image's header as lines of 80 columns, as it would be in an uncompressed file of that image alone.
    #[doc(hidden)]
    pub fn header_text(&self) -> Result<Option<String>> {
        self.header().map(|header| Ok(header.cards_for(self.layout())?.join("\n"))).transpose()
    }
}

/// An HDU's `EXTNAME`, in capitals.
pub fn name(header: &Header) -> Option<String> {
    header.text("EXTNAME").map(str::to_uppercase)
}

pub fn version(header: &Header) -> i64 {
    header.number("EXTVER").map_or(1, |version| version as i64)
}

impl Header {
    /// Adds `HISTORY` cards that name fluxwarp's version, the `work` that it did, and any profile but the flat one.
    #[doc(hidden)]
    pub fn add_provenance(&mut self, work: &str, profile: Profile) {
        self.add_history(&format!("fluxwarp {}: {work}", env!("CARGO_PKG_VERSION")));
        self.note_profile(profile);
    }

    pub(super) fn note_profile(&mut self, profile: Profile) {
        if profile != Profile::Flat {
            self.add_history(&format!("profile {profile}"));
        }
    }
}
