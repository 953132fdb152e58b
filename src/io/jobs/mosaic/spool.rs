//! A result that comes in tiles and leaves in rows, kept on disk meanwhile if it is large.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::marker::PhantomData;
use std::path::{Path, PathBuf};

use bytemuck::Pod;
use tempfile::SpooledTempFile;

use crate::io::Layout;
use crate::io::pending::folder_of;
use crate::{Error, Rect, Result, Size, memory};

const IN_MEMORY_BYTES: usize = 4 << 20;
/// The number of values that are handed over at a time.
const STRIP_VALUES: usize = 1 << 18;

pub struct Spool<V> {
    file: SpooledTempFile,
    /// The mosaic's file, beside which the spool lies.
    output: PathBuf,
    size: Size,
    planes: usize,
    /// The part of each plane that is handed over.
    pub kept: Rect,
    values: PhantomData<V>,
}

impl<V: Pod> Spool<V> {
    pub fn new(output: &Path, layout: &Layout) -> Self {
        let file = tempfile::spooled_tempfile_in(IN_MEMORY_BYTES, folder_of(output));
        Self {
            file,
            output: output.into(),
            size: layout.size,
            planes: super::frames::planes(layout),
            kept: Rect::whole(layout.size),
            values: PhantomData,
        }
    }

    /// Stores a tile. `values` are planes of `part`, from `first_plane` on.
    pub fn put(&mut self, first_plane: usize, part: Rect, values: &[V]) -> Result<()> {
        let Size { width, height } = part.size();
        for (index, row) in values.chunks(width).enumerate() {
            let written = self.seek(first_plane + index / height, part.left, part.top + index % height);
            written
                .and_then(|()| self.file.write_all(bytemuck::cast_slice(row)))
                .map_err(|error| self.failure(error))?;
        }
        Ok(())
    }

    /// Hands over the kept rows in order, a strip at a time.
    pub fn for_each_strip(&mut self, take: impl FnMut(&mut [V]) -> Result<()>) -> Result<()> {
        self.hand_over(self.planes, (STRIP_VALUES / self.kept.width()).max(1), take)
    }

    /// Hands over this many of the first planes, in frames of `channels` planes each.
    pub fn for_each_frame(
        &mut self,
        planes: Option<usize>,
        channels: usize,
        take: impl FnMut(&mut [V]) -> Result<()>,
    ) -> Result<()> {
        self.hand_over(planes.unwrap_or(self.planes), channels * self.kept.height(), take)
    }

    fn hand_over(&mut self, planes: usize, at_once: usize, mut take: impl FnMut(&mut [V]) -> Result<()>) -> Result<()> {
        let (kept, Size { width, height }) = (self.kept, self.kept.size());
        let rows = planes * height;
        let mut strip: Vec<V> = memory::zeroed(at_once.min(rows) * width, "the mosaic's rows")?;
        for first in (0..rows).step_by(at_once) {
            strip.truncate((rows - first).min(at_once) * width);
            // Whole planes lie together in the file.
            let run = if kept == Rect::whole(self.size) { strip.len() } else { width };
            for (row, values) in (first..).zip(strip.chunks_mut(run)) {
                let read = self.seek(row / height, kept.left, kept.top + row % height);
                read.and_then(|()| self.file.read_exact(bytemuck::cast_slice_mut(values)))
                    .map_err(|error| self.failure(error))?;
            }
            take(&mut strip)?;
        }
        Ok(())
    }

    fn seek(&mut self, plane: usize, x: usize, y: usize) -> io::Result<()> {
        let pixel = (plane as u64 * self.size.height as u64 + y as u64) * self.size.width as u64 + x as u64;
        self.file.seek(SeekFrom::Start(pixel * size_of::<V>() as u64)).map(drop)
    }

    fn failure(&self, error: io::Error) -> Error {
        let reason = format!("cannot keep the mosaic's tiles in {}: {error}", folder_of(&self.output).display());
        Error::Io { path: self.output.clone(), source: io::Error::new(error.kind(), reason) }
    }
}
