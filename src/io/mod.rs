//! Files: images, arrays, stored matrices, sky coordinates and camera calibrations.
//!
//! A file is written under a temporary name and renamed when complete, so a failure never damages
//! one that is already there.

mod array;
mod npy;
mod npz;
mod packing;
mod pending;

#[cfg(feature = "formats")]
mod calibration;
#[cfg(feature = "formats")]
mod esmf;
#[cfg(feature = "formats")]
mod fits;
#[cfg(feature = "formats")]
mod jobs;
#[cfg(feature = "formats")]
mod keys;
#[cfg(feature = "formats")]
mod layout;
#[cfg(feature = "formats")]
mod metadata;
#[cfg(feature = "formats")]
mod nodata;
#[cfg(feature = "formats")]
mod omissions;
#[cfg(feature = "formats")]
mod picture;
#[cfg(feature = "formats")]
mod preview;
#[cfg(feature = "formats")]
mod reader;
#[cfg(feature = "formats")]
mod sidecars;
#[cfg(feature = "formats")]
mod strips;
#[cfg(feature = "formats")]
mod text;
#[cfg(feature = "formats")]
mod tiff;
#[cfg(feature = "formats")]
mod writer;
#[cfg(feature = "formats")]
mod xml;

use std::path::Path;

pub use self::array::Array;
#[cfg(feature = "formats")]
pub use self::{
    calibration::Calibration,
    fits::{ExtensionWriter, Hdu, Header},
    jobs::{FitsMosaic, FitsMosaicReport, InputReader, OutputFiles, OutputWriter, WriteReport, check_distinct},
    layout::{Color, Format, Layout},
    metadata::{Georeference, Metadata},
    nodata::Nodata,
    preview::preview,
    reader::{ImageReader, ReadOptions},
    strips::Rounding,
    writer::ImageWriter,
};
use crate::Error;
pub use crate::SampleType;
#[cfg(feature = "formats")]
pub use crate::geometry::transform::{Camera, Wcs};

/// What the Python package needs to treat the attributes of labelled arrays as those of files are treated. It is no part
/// of the promised interface.
#[cfg(feature = "formats")]
#[doc(hidden)]
pub mod attributes {
    pub use super::keys::notes::{Note, carry_attributes};
    pub use super::keys::units::{Domain, is_level, level_warning};
}

/// A failure inside a codec, which does not know the file's name. [`in_file`] adds the name.
#[derive(Debug)]
enum CodecError {
    System(std::io::Error),
    /// The reason why the file's contents are bad, worded to follow the file's name.
    Content(String),
    Other(Error),
}

type CodecResult<T> = Result<T, CodecError>;

impl CodecError {
    fn content(reason: impl ToString) -> Self {
        Self::Content(reason.to_string())
    }

    /// Converts the failure to a public error that names the file.
    fn at(self, path: &Path) -> Error {
        use std::io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
        let named = |message: String| format!("{}: {message}", path.display());
        let reason = match self {
            Self::System(error) if error.kind() == UnexpectedEof => "the file is cut off".into(),
            Self::System(error) if matches!(error.kind(), InvalidData | InvalidInput) => error.to_string(),
            Self::System(source) => return Error::Io { path: path.into(), source },
            Self::Content(reason) | Self::Other(Error::InvalidInput(reason) | Error::ShapeMismatch(reason)) => reason,
            Self::Other(Error::Unsupported(message)) => return Error::Unsupported(named(message)),
            Self::Other(Error::LimitExceeded(message)) => return Error::LimitExceeded(named(message)),
            Self::Other(other) => return other,
        };
        Error::BadFile { path: path.into(), reason }
    }
}

impl From<std::io::Error> for CodecError {
    fn from(error: std::io::Error) -> Self {
        Self::System(error)
    }
}

impl From<Error> for CodecError {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

/// Converts each library's error: its variant for the system's errors stays that, and any other is bad content.
macro_rules! from_codecs {
    ($($error:ty: $system:ident),+) => {$(
        #[cfg(feature = "formats")]
        impl From<$error> for CodecError {
            fn from(error: $error) -> Self {
                type Foreign = $error;
                if let Foreign::$system(error) = error { error.into() } else { Self::content(error) }
            }
        }
    )+};
}
from_codecs!(fits_well::FitsError: Io, image::ImageError: IoError, png::DecodingError: IoError, png::EncodingError: IoError);

/// Runs a codec, and puts the file's name on its failure. Panics are caught too, because damaged data has made
/// third-party decoders panic.
fn in_file<T>(path: &Path, codec: impl FnOnce() -> CodecResult<T>) -> crate::Result<T> {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(codec));
    outcome.unwrap_or_else(|_| Err(CodecError::content("its codec broke down on it"))).map_err(|error| error.at(path))
}

/// Returns early with a [`CodecError::Content`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::io::CodecError::Content(format!($($message)+)));
        }
    }};
}
use require;
