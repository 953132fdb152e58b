//! Writing the container. All directories come first, and the pixels follow without a gap, as ImageJ needs them to.
//! The directories of a compressed file are written again at the end, once the length of each chunk is known.

use std::io::{self, Seek, Write};

use flate2::Compression;
use flate2::write::ZlibEncoder;
use rayon::prelude::*;

use super::value::{self, Value};
use super::{Tagging, samples, tags};
use crate::io::{CodecResult, Layout, Metadata, strips};
use crate::{Size, memory};

/// The side of a tile, as GDAL has it.
const TILE: usize = 256;
/// About this many bytes are gathered, to be compressed in parallel.
const BYTES_AT_ONCE: usize = 4 << 20;
const DEFLATE: u16 = 8;

/// How a page's samples are cut up and coded.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Coding {
    pub is_compressed: bool,
    pub is_tiled: bool,
}

pub struct Encoder {
    pub tagging: Tagging,
    coding: Coding,
    size: Size,
    sample_len: usize,
    /// The size of a strip or a tile.
    chunk: Size,
    /// Whether each sample is stored less the one to its left, which makes integers compress better.
    predicts: bool,
    /// The bytes in an offset: 4, or in a BigTIFF 8.
    word: usize,
    /// The offset of each directory, and then that of the pixels.
    places: Vec<u64>,
    /// The lengths of the compressed chunks that have been written.
    lengths: Vec<u64>,
    rows_done: usize,
    /// Whole rows that are still to be cut up and written.
    waiting: Vec<u8>,
    /// The bands of a page that is to interleave them, one after another, until all are here.
    bands: Vec<u8>,
}

impl Encoder {
    /// Writes the header and the directories. The file is a BigTIFF if 32-bit offsets might not reach its end.
    pub fn begin(file: &mut impl Write, layout: &Layout, metadata: &Metadata, coding: Coding) -> CodecResult<Self> {
        let tagging = Tagging::new(layout, metadata);
        let strip = Size::new(layout.size.width, strips::rows_per_strip(layout));
        let mut encoder = Self {
            coding,
            size: layout.size,
            sample_len: layout.sample.bytes(),
            chunk: if coding.is_tiled { Size::new(TILE, TILE) } else { strip },
            // Not all readers know the predictor for floats or for wider integers, and ImageJ misreads it after deflate.
            predicts: coding.is_compressed
                && layout.sample.range().is_some()
                && layout.sample.bytes() <= 2
                && !tagging.is_imagej,
            word: 4,
            places: Vec::new(),
            lengths: Vec::new(),
            rows_done: 0,
            waiting: Vec::new(),
            bands: Vec::new(),
            tagging,
        };
        // Deflate lengthens what it cannot compress, by far less than this.
        let longest = |length: &u64| length + if coding.is_compressed { length / 64 + 64 } else { 0 };
        let page_len: u64 = encoder.plain_lengths().iter().map(longest).sum();
        let fitting = |pages: usize| {
            let room = u64::from(u32::MAX).checked_sub(page_len.saturating_mul(pages as u64))?;
            Some(encoder.places_for(pages)).filter(|places| places[pages] <= room)
        };
        // ImageJ cannot read a BigTIFF. Past 4 GB it writes a directory for the first page only, and so do we.
        let may_list_one = encoder.tagging.is_imagej && coding == Coding::default();
        let places = fitting(encoder.tagging.pages).or_else(|| may_list_one.then(|| fitting(1))?);
        encoder.word = if places.is_some() { 4 } else { 8 };
        encoder.places = places.unwrap_or_else(|| encoder.places_for(encoder.tagging.pages));
        encoder.write_directories(file)?;
        Ok(encoder)
    }

    /// The samples of a pixel that lie side by side.
    fn interleaved(&self) -> usize {
        if self.tagging.is_planar { 1 } else { self.tagging.samples }
    }

    fn row_len(&self) -> usize {
        self.size.width * self.interleaved() * self.sample_len
    }

    /// The length of each chunk of a page, before any compression. Tiles are padded, but the last strip is not.
    fn plain_lengths(&self) -> Vec<u64> {
        let Self { size, chunk, coding, .. } = *self;
        let rows = |top: usize| if coding.is_tiled { chunk.height } else { chunk.height.min(size.height - top) };
        let length = |top| (rows(top) * chunk.width * self.interleaved() * self.sample_len) as u64;
        let of_row = |top| std::iter::repeat_n(length(top), size.width.div_ceil(chunk.width));
        let of_plane: Vec<u64> = (0..size.height).step_by(chunk.height).flat_map(of_row).collect();
        of_plane.repeat(self.tagging.samples / self.interleaved())
    }

    /// A page's directory, which is to lie at `place`. Its chunks have these lengths, and lie from `pixels` on.
    fn directory(&self, page: usize, [place, next, pixels]: [u64; 3], lengths: &[u64]) -> Vec<u8> {
        let offsets = lengths.iter().scan(pixels, |offset, length| Some(std::mem::replace(offset, *offset + length)));
        let (offsets, lengths) = (Value::Offsets(offsets.collect()), Value::Offsets(lengths.into()));
        let [width, height] = [self.chunk.width, self.chunk.height].map(|side| Value::Longs(vec![side as u32]));
        let mut tagged = self.tagging.of_page(page);
        tagged.push((tags::COMPRESSION, Value::Shorts(vec![if self.coding.is_compressed { DEFLATE } else { 1 }])));
        tagged.extend(self.predicts.then(|| (tags::PREDICTOR, Value::Shorts(vec![2]))));
        if self.coding.is_tiled {
            tagged.extend([(tags::TILE_WIDTH, width), (tags::TILE_HEIGHT, height)]);
            tagged.extend([(tags::TILE_OFFSETS, offsets), (tags::TILE_LENGTHS, lengths)]);
        } else {
            tagged.extend([
                (tags::ROWS_PER_STRIP, height),
                (tags::STRIP_OFFSETS, offsets),
                (tags::STRIP_LENGTHS, lengths),
            ]);
        }
        value::encode_directory(tagged, self.word, place, next)
    }

    /// The [`places`](Self::places) of a file in which this many pages have a directory.
    fn places_for(&self, pages: usize) -> Vec<u64> {
        let (lengths, mut places) = (self.plain_lengths(), vec![2 * self.word as u64]);
        for page in 0..pages {
            places.push(places[page] + self.directory(page, [0; 3], &lengths).len() as u64);
        }
        places
    }

    fn write_directories(&self, file: &mut impl Write) -> io::Result<()> {
        let (plain, places, listed) = (self.plain_lengths(), &self.places, self.places.len() - 1);
        let mut pixels = places[listed];
        file.write_all(&value::header(self.word))?;
        for page in 0..listed {
            let lengths = self.lengths.chunks(plain.len()).nth(page).unwrap_or(&plain);
            let next = if page + 1 < listed { places[page + 1] } else { 0 };
            file.write_all(&self.directory(page, [places[page], next, pixels], lengths))?;
            pixels += lengths.iter().sum::<u64>();
        }
        Ok(())
    }

    /// Appends whole rows of samples. Colours come interleaved if the [`Tagging`] says so, and bands one after another.
    pub fn write(&mut self, file: &mut impl Write, bytes: &[u8]) -> CodecResult<()> {
        if self.tagging.bands == 1 || self.tagging.is_planar {
            return self.write_rows(file, bytes);
        }
        let (pixels, sample_len) = (self.size.pixels(), self.sample_len);
        append(&mut self.bands, bytes)?;
        if self.bands.len() < pixels * self.tagging.bands * sample_len {
            return Ok(());
        }
        let bands = std::mem::take(&mut self.bands);
        let mut row: Vec<u8> = memory::zeroed(self.row_len(), "a TIFF row")?;
        for first in (0..pixels).step_by(self.size.width) {
            for (index, sample) in row.chunks_mut(sample_len).enumerate() {
                let place = index % self.tagging.bands * pixels + first + index / self.tagging.bands;
                sample.copy_from_slice(&bands[place * sample_len..][..sample_len]);
            }
            self.write_rows(file, &row)?;
        }
        Ok(())
    }

    fn write_rows(&mut self, file: &mut impl Write, rows: &[u8]) -> CodecResult<()> {
        if self.coding == Coding::default() {
            return Ok(file.write_all(rows)?);
        }
        append(&mut self.waiting, rows)?;
        if self.waiting.len() >= BYTES_AT_ONCE { self.write_chunks(file) } else { Ok(()) }
    }

    /// Writes the chunks that are complete.
    fn write_chunks(&mut self, file: &mut impl Write) -> CodecResult<()> {
        let (height, row_len) = (self.size.height, self.row_len());
        let (mut chunks, mut rest) = (Vec::new(), &self.waiting[..]);
        loop {
            let rows = self.chunk.height.min(height - self.rows_done % height);
            let Some((rows_of_chunks, after)) = rest.split_at_checked(rows * row_len) else { break };
            chunks.extend((0..self.size.width).step_by(self.chunk.width).map(|left| (rows_of_chunks, left)));
            (rest, self.rows_done) = (after, self.rows_done + rows);
        }
        let coded = chunks.par_iter().map(|(rows, left)| self.coded(rows, *left)).collect::<io::Result<Vec<_>>>()?;
        for chunk in &coded {
            file.write_all(chunk)?;
        }
        let done = self.waiting.len() - rest.len();
        self.waiting.drain(..done);
        self.lengths.extend(coded.iter().filter(|_| self.coding.is_compressed).map(|chunk| chunk.len() as u64));
        Ok(())
    }

    /// The chunk of these rows that begins at the column `left`, as it is stored.
    fn coded(&self, rows: &[u8], left: usize) -> io::Result<Vec<u8>> {
        let pixel_len = self.interleaved() * self.sample_len;
        let (start, width) = (left * pixel_len, self.chunk.width * pixel_len);
        let mut chunk = vec![0; if self.coding.is_tiled { width * self.chunk.height } else { rows.len() }];
        for (own, row) in chunk.chunks_mut(width).zip(rows.chunks(self.row_len())) {
            let part = &row[start..row.len().min(start + width)];
            own[..part.len()].copy_from_slice(part);
            if self.predicts {
                samples::predict(own, self.sample_len, self.interleaved());
            }
        }
        if !self.coding.is_compressed {
            return Ok(chunk);
        }
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(4));
        encoder.write_all(&chunk)?;
        encoder.finish()
    }

    /// Completes the file, once all its samples have been given.
    pub fn end(&mut self, file: &mut (impl Write + Seek)) -> CodecResult<()> {
        self.write_chunks(file)?;
        if self.coding.is_compressed {
            file.rewind()?;
            self.write_directories(file)?;
        }
        Ok(())
    }
}

fn append(buffer: &mut Vec<u8>, bytes: &[u8]) -> crate::Result<()> {
    buffer.try_reserve(bytes.len()).map_err(|_| crate::Error::OutOfMemory("a TIFF page".into()))?;
    buffer.extend_from_slice(bytes);
    Ok(())
}
