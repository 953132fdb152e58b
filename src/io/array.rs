//! Whole arrays of any shape, such as meshes.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use super::{SampleType, in_file, npy};
use crate::Result;

/// The numbers of an `.npy` file, whatever their type, byte order and memory order were.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Array {
    /// The length of each axis, slowest first.
    pub shape: Vec<usize>,
    /// The values in row-major order.
    pub values: Vec<f64>,
    /// The type in which the file stored the values.
    pub sample: SampleType,
}

impl Array {
    /// Reads an `.npy` file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        in_file(path.as_ref(), || {
            let file = File::open(&path)?;
            let length = file.metadata()?.len();
            let mut stream = BufReader::new(file);
            let header = npy::Header::read(&mut stream, length)?;
            Ok(Self { values: header.read_all(&mut stream)?, sample: header.sample()?, shape: header.shape })
        })
    }
}
