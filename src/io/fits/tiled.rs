//! Tile compression of an image that arrives a few rows at a time. `fits-well` compresses only whole images in memory.
//!
//! A compressed image is a table with a row for each tile, which says where in the heap behind it the tile lies. The
//! table and the heap's length are filled in at the end.

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use rayon::prelude::*;

use super::Header;
use super::extension_writer::{bitpix, extension_header, put_count};
use super::writing::{write_padding, write_samples};
use crate::geometry::transform::sky::cards::Cards;
use crate::io::strips::rows_per_strip;
use crate::io::{CodecResult, Layout};

/// The number of tiles that are compressed in parallel.
const TILES_AT_ONCE: usize = 8;
/// Up to this image size, 32-bit offsets reach the whole heap even if nothing compresses. Not all readers take 64.
const NARROW_BYTES: u64 = 1 << 30;
/// The index of PCOUNT, the heap's length, among a table's cards.
const HEAP_CARD: usize = 5;

pub struct TileWriter {
    layout: Layout,
    start: u64,
    header: Vec<u8>,
    table: Vec<u8>,
    heap_bytes: u64,
    /// The number of rows compressed so far.
    rows_done: usize,
    /// The samples that are still to be compressed, in FITS's byte order.
    waiting: Vec<u8>,
}

impl TileWriter {
    pub fn begin(file: &mut BufWriter<File>, layout: &Layout, header: &Header) -> CodecResult<Self> {
        let rows = rows_per_strip(layout);
        let count = layout.frames().saturating_mul(layout.size.height.div_ceil(rows));
        let (form, entry_bytes) = if layout.bytes() <= NARROW_BYTES { ("1PB", 8) } else { ("1QB", 16) };
        let mut first = Cards::new();
        first.set("XTENSION", "BINTABLE")?.set("BITPIX", 8)?;
        let mut cards = Cards::new();
        cards.set("TFIELDS", 1)?.set("TTYPE1", "COMPRESSED_DATA")?.set("TFORM1", form)?;
        cards.set("ZIMAGE", true)?.set("ZTENSION", "IMAGE")?.set("ZBITPIX", bitpix(layout))?;
        cards.set("ZNAXIS", layout.shape().len() as i64)?;
        for (axis, side) in (1..).zip(layout.shape().into_iter().rev()) {
            cards.set(&*format!("ZNAXIS{axis}"), side as i64)?;
        }
        cards.set("ZPCOUNT", 0)?.set("ZGCOUNT", 1)?.set("ZCMPTYPE", "GZIP_2")?;
        for (axis, side) in
            (1..=layout.shape().len()).zip([layout.size.width, rows].into_iter().chain(std::iter::repeat(1)))
        {
            cards.set(&*format!("ZTILE{axis}"), side as i64)?;
        }
        if layout.sample.kind() == 'f' {
            cards.set("ZQUANTIZ", "NONE")?;
        }
        let header = extension_header(first, &[entry_bytes, count], &cards, layout, header)?;
        let start = file.stream_position()?;
        file.seek(SeekFrom::Current((header.len() + count * entry_bytes) as i64))?;
        Ok(Self {
            layout: layout.clone(),
            start,
            header,
            table: Vec::new(),
            heap_bytes: 0,
            rows_done: 0,
            waiting: Vec::new(),
        })
    }

    /// Appends samples, which are given in this machine's byte order.
    pub fn write(&mut self, file: &mut BufWriter<File>, bytes: &[u8]) -> CodecResult<()> {
        write_samples(&mut self.waiting, self.layout.sample, bytes)?;
        let is_enough = self.waiting.len() >= TILES_AT_ONCE * rows_per_strip(&self.layout) * self.row_bytes();
        if is_enough { self.compress(file) } else { Ok(()) }
    }

    pub fn end(&mut self, file: &mut BufWriter<File>) -> CodecResult<()> {
        self.compress(file)?;
        write_padding(file, self.table.len() as u64 + self.heap_bytes)?;
        put_count(&mut self.header, HEAP_CARD, self.heap_bytes);
        file.seek(SeekFrom::Start(self.start))?;
        file.write_all(&self.header)?;
        file.write_all(&self.table)?;
        Ok(file.seek(SeekFrom::End(0)).map(drop)?)
    }

    fn row_bytes(&self) -> usize {
        self.layout.size.width * self.layout.sample.bytes()
    }

    /// Compresses and writes the tiles that are complete. A tile never spans two frames.
    fn compress(&mut self, file: &mut BufWriter<File>) -> CodecResult<()> {
        let height = self.layout.size.height;
        let mut tiles = Vec::new();
        let mut rest = &self.waiting[..];
        loop {
            let rows = rows_per_strip(&self.layout).min(height - self.rows_done % height);
            let Some((tile, after)) = rest.split_at_checked(rows * self.row_bytes()) else { break };
            tiles.push(tile);
            rest = after;
            self.rows_done += rows;
        }
        let sample_bytes = self.layout.sample.bytes();
        for tile in tiles.par_iter().map(|tile| packed(tile, sample_bytes)).collect::<io::Result<Vec<_>>>()? {
            let skipped = if self.layout.bytes() <= NARROW_BYTES { 4 } else { 0 };
            self.table.extend(
                [tile.len() as u64, self.heap_bytes].iter().flat_map(|n| n.to_be_bytes().into_iter().skip(skipped)),
            );
            self.heap_bytes += tile.len() as u64;
            file.write_all(&tile)?;
        }
        self.waiting = rest.to_vec();
        Ok(())
    }
}

/// Compresses a tile as `GZIP_2`, which puts all the samples' first bytes first, then their second, and so on.
fn packed(tile: &[u8], sample_bytes: usize) -> io::Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(2));
    for byte in 0..sample_bytes {
        encoder.write_all(&tile.chunks_exact(sample_bytes).map(|sample| sample[byte]).collect::<Vec<u8>>())?;
    }
    encoder.finish()
}
