//! Putting a page's strips or tiles together.

use rayon::prelude::*;

use super::codecs::{Compression, decompress};
use super::directory::TiffFile;
use super::page::{PageFormat, Storage};
use super::{samples, ycbcr};
use crate::io::layout::check_decoded_size;
use crate::io::{CodecResult, Nodata, require};
use crate::memory;
use crate::summation::SERIAL;

/// One two-dimensional array of pixels in a page: all the bands of an interleaved page, or one band of a planar page.
/// In a volume, it is one slice of that.
pub struct Raster<'a> {
    pub file: &'a TiffFile,
    pub form: PageFormat,
    pub storage: &'a Storage,
    pub plane: usize,
    pub slice: usize,
    /// The bytes to add to the page's chunk offsets, in a stack whose images all share one directory.
    pub shift: u64,
    /// The value of the samples in a chunk that a sparse file leaves out.
    pub absent: Nodata,
}

impl Raster<'_> {
    /// Reads all the rows, as samples of whole bytes in this machine's order.
    pub fn read(&self) -> CodecResult<Vec<u8>> {
        let Self { form, storage, .. } = *self;
        let len = (form.size.pixels() as u64).saturating_mul(self.pixel_len() as u64);
        check_decoded_size(len)?;
        let mut bytes: Vec<u8> = memory::zeroed(len as usize, "a TIFF page")?;
        let band_len = storage.chunk.height.min(form.size.height) * form.size.width * self.pixel_len();
        let read = |(band, rows): (usize, &mut [u8])| self.read_band(band, rows);
        match bytes.len() <= SERIAL || matches!(storage.compression, Compression::None) {
            true => bytes.chunks_mut(band_len).enumerate().try_for_each(read)?,
            false => bytes.par_chunks_mut(band_len).enumerate().try_for_each(read)?,
        }
        Ok(bytes)
    }

    fn pixel_len(&self) -> usize {
        self.storage.interleaved * self.form.sample.bytes()
    }

    /// Fills the rows that one row of chunks holds.
    fn read_band(&self, band: usize, rows: &mut [u8]) -> CodecResult<()> {
        let Self { file, form, storage, .. } = *self;
        let [_, slabs, bands, columns] = storage.chunks_along(form);
        let first = ((self.plane * slabs + self.slice / storage.chunk_depth) * bands + band) * columns;
        let row_len = form.size.width * self.pixel_len();
        let stored_len = storage.row_len(form);
        let skipped = self.slice % storage.chunk_depth * storage.chunk.height;
        let is_packed = form.bits != 8 * form.sample.bytes();
        let restore = |row: &mut [u8]| {
            samples::restore(row, form.sample.bytes(), storage.interleaved, storage.predictor, file.is_big_endian);
        };
        if storage.chunk.width == form.size.width && !is_packed && skipped == 0 && !self.is_absent(first) {
            self.read_chunk(first, rows)?;
            rows.chunks_mut(row_len).for_each(restore);
            return Ok(());
        }

        let mut chunk: Vec<u8> = memory::zeroed((skipped + rows.len() / row_len) * stored_len, "a TIFF tile")?;
        let absent = self.absent.bytes(form.sample);
        for (index, left) in (first..).zip((0..row_len).step_by(storage.chunk.width * self.pixel_len())) {
            let right = row_len.min(left + storage.chunk.width * self.pixel_len());
            let parts = rows.chunks_mut(row_len).map(|row| &mut row[left..right]);
            if self.is_absent(index) {
                parts.flat_map(|part| part.chunks_mut(absent.len())).for_each(|place| place.copy_from_slice(&absent));
                continue;
            }
            self.read_chunk(index, &mut chunk)?;
            for (part, stored) in parts.zip(chunk.chunks_mut(stored_len).skip(skipped)) {
                if is_packed {
                    samples::unpack(stored, form.bits, form.sample, part);
                } else {
                    restore(stored);
                    part.copy_from_slice(&stored[..part.len()]);
                }
            }
        }
        Ok(())
    }

    fn is_absent(&self, index: usize) -> bool {
        let Storage { offsets, lengths, .. } = self.storage;
        // A page's only strip is present even if its length is 0: some writers never go back to fill the length in.
        offsets[index] == 0.0 || (lengths.get(index) == Some(&0.0) && offsets.len() > 1)
    }

    /// Fills `rows` with a chunk's first rows.
    fn read_chunk(&self, index: usize, rows: &mut [u8]) -> CodecResult<()> {
        let Storage { subsampling, chunk, .. } = *self.storage;
        if subsampling == [1, 1] {
            return self.read_decompressed(index, rows);
        }
        let len = ycbcr::subsampled_len(chunk.width, rows.len() / (3 * chunk.width), subsampling);
        let mut units = memory::zeroed(len, "a TIFF tile")?;
        self.read_decompressed(index, &mut units)?;
        ycbcr::spread_chroma(&units, chunk.width, subsampling, rows);
        Ok(())
    }

    fn read_decompressed(&self, index: usize, bytes: &mut [u8]) -> CodecResult<()> {
        let Self { file, form, storage, .. } = *self;
        let offset = (storage.offsets[index] as u64).saturating_add(self.shift);
        let length = storage.lengths.get(index).map(|length| *length as u64).filter(|length| *length > 0);
        let put_in_order = |bytes: &mut [u8]| {
            if storage.has_reversed_bits {
                bytes.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
            }
        };
        if matches!(storage.compression, Compression::None) {
            // As libtiff does, we ignore the stated length of a page's only strip, and go by the page's size.
            let is_whole = length.is_none_or(|length| length >= bytes.len() as u64) || storage.offsets.len() == 1;
            require!(is_whole, "strip or tile {index} is shorter than its pixels, so the file is damaged");
            return file.read_into(offset, bytes).map(|()| put_in_order(bytes));
        }
        let mut packed = file.read(offset, length.unwrap_or(file.len.saturating_sub(offset)))?;
        put_in_order(&mut packed);
        decompress(storage, form, &packed, bytes)
    }
}
