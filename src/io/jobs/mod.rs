//! Jobs on files: an image read with its companions, a result written with its own, and the FITS mosaic.
//!
//! A message names an option in backticks, as in `depth` or `weighting=mean`. The command turns those into its flags.

mod buffers;
mod headers;
mod input;
mod marking;
mod mosaic;
mod names;
mod output;
mod unused;
mod writers;

use std::path::Path;

pub use self::input::InputReader;
pub use self::mosaic::{FitsMosaic, FitsMosaicReport};
pub use self::names::check_distinct;
pub use self::output::{OutputFiles, OutputWriter};
pub use self::writers::WriteReport;
use crate::Error;

/// Puts a file's name into an error's message, unless the message starts with that name already.
fn about(file: &Path, error: Error) -> Error {
    let (name, message) = (file.display().to_string(), error.to_string());
    match error {
        _ if message.starts_with(&name) => error,
        Error::BadFile { .. } => Error::BadFile { path: file.into(), reason: message },
        Error::Io { source, .. } => {
            Error::Io { path: file.into(), source: std::io::Error::new(source.kind(), message) }
        }
        other => other.reworded(|message| format!("{name}: {message}")),
    }
}

#[test]
fn naming_a_file_keeps_the_cause() {
    let error = about(Path::new("a.fits"), crate::Cause::BadPixel.error("a weight is -1".into()));
    assert_eq!((error.cause(), &*error.to_string()), (crate::Cause::BadPixel, "bad pixel: a.fits: a weight is -1"));
}
