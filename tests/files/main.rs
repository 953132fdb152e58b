//! Files in and out. Inputs are built here byte by byte, as the formats' specifications lay them out.

mod bytes;
mod calibrations;
mod companions;
mod images;
mod mosaics;

use std::fmt::Debug;
use std::path::PathBuf;

use fluxwarp::io::{Hdu, ImageReader};
use fluxwarp::{Cause, Result};

/// A test's own folder, which is removed afterwards.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn put(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    fn open(&self, contents: impl AsRef<[u8]>) -> Result<ImageReader> {
        ImageReader::open(self.put("image", contents))
    }

    /// The first frame of a file, whose name may end in an HDU.
    fn read(&self, name: &str) -> Vec<f64> {
        let path = self.path(name);
        let (file, hdu) = Hdu::split_path(&path).unwrap();
        ImageReader::open_hdu(file, &hdu.unwrap_or_default()).unwrap().read_frame().unwrap()
    }

    fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }
}

#[track_caller]
fn assert_refused<T: Debug>(outcome: Result<T>, cause: Cause, saying: &str) {
    let error = outcome.unwrap_err();
    assert!(error.cause() == cause && error.to_string().contains(saying), "{:?}: {error}", error.cause());
}

/// NaN matches only NaN.
#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let agree =
        |(found, expected): (&f64, &f64)| (found - expected).abs() <= tolerance || found.is_nan() && expected.is_nan();
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(agree), "{found:?} is not {expected:?}");
}
