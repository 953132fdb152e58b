//! A result that comes in tiles and leaves in rows, kept on disk meanwhile if it is large.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::marker::PhantomData;
use std::path::{Path, PathBuf};

use bytemuck::Pod;
use tempfile::SpooledTempFile;

use crate::io::Layout;
use crate::io::pending::folder_of;
use crate::{Error, Rect, Result, Size};

const IN_MEMORY_BYTES: usize = 4 << 20;
/// The number of values that are handed over at a time.
const STRIP_VALUES: usize = 1 << 18;

pub struct Spool<V> {
    file: SpooledTempFile,
    /// The mosaic's file, beside which the spool lies.
    output: PathBuf,
    size: Size,
    planes: usize,
    values: PhantomData<V>,
}

impl<V: Pod> Spool<V> {
    pub fn new(output: &Path, layout: &Layout) -> Self {
        let file = tempfile::spooled_tempfile_in(IN_MEMORY_BYTES, folder_of(output));
        Self { file, output: output.into(), size: layout.size, planes: layout.frames(), values: PhantomData }
    }

    /// Stores a tile. `values` are planes of `part`, from `first_plane` on.
    pub fn put(&mut self, first_plane: usize, part: Rect, values: &[V]) -> Result<()> {
        let Size { width, height } = part.size();
        for (index, row) in values.chunks(width).enumerate() {
            let row_number = (first_plane + index / height) * self.size.height + part.top + index % height;
            let place = (row_number as u64 * self.size.width as u64 + part.left as u64) * size_of::<V>() as u64;
            let written =
                self.file.seek(SeekFrom::Start(place)).and_then(|_| self.file.write_all(bytemuck::cast_slice(row)));
            written.map_err(|error| self.failure(error))?;
        }
        Ok(())
    }

    /// Hands over the rows in order, a strip at a time. `planes` limits them to that many planes.
    pub fn for_each_strip(
        &mut self,
        planes: Option<usize>,
        mut take: impl FnMut(&mut [V]) -> Result<()>,
    ) -> Result<()> {
        let rows = planes.unwrap_or(self.planes) * self.size.height;
        let at_once = (STRIP_VALUES / self.size.width).max(1);
        let mut strip = Vec::new();
        self.file.rewind().map_err(|error| self.failure(error))?;
        for first in (0..rows).step_by(at_once) {
            strip.resize(at_once.min(rows - first) * self.size.width, V::zeroed());
            self.file.read_exact(bytemuck::cast_slice_mut(&mut strip)).map_err(|error| self.failure(error))?;
            take(&mut strip)?;
        }
        Ok(())
    }

    fn failure(&self, error: io::Error) -> Error {
        let reason = format!("cannot keep the mosaic's tiles in {}: {error}", folder_of(&self.output).display());
        Error::Io { path: self.output.clone(), source: io::Error::new(error.kind(), reason) }
    }
}
