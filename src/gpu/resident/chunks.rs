//! Cutting a host matrix into chunks that each fit one dispatch, and uploading them.
//!
//! A row that is too long, or whose sources lie too far apart for one binding, is cut into segments. Their
//! partial sums are the sources of a row on the next level, and so on until one row is enough.

use std::ops::Range;

use wgpu::BufferUsages;

use super::slices::{Entry, SHORT_ROW, SLICE, chunk_bytes, interleave};
use crate::cpu::profile::TERMS;
use crate::error::ensure;
use crate::gpu::device::Gpu;
use crate::gpu::device::transfer::{Upload, window_limit};
use crate::matrix::{Entries, with_csr};
use crate::{Result, Warp};

/// The size of `Tally` in `frames.wgsl`.
pub const PARTIAL_BYTES: usize = 64;
/// Bounds the loop of one invocation.
const LONGEST_ROW: usize = 256;
/// Keeps one dispatch to a few milliseconds on hardware, and well under a second in software.
const MOST_BYTES: usize = 24 << 20;

pub struct Chunk {
    pub records: Upload,
    pub rows: usize,
    /// Whether its sums need compensating.
    pub has_long_rows: bool,
    /// Level 0 reads the source, and a later one the partial sums of the level before it.
    pub level: usize,
    /// Whether it writes its level's partial sums, and not the target.
    pub is_partial: bool,
    pub reads: Range<usize>,
    pub writes: Range<usize>,
}

/// The chunks in the order that they must run, and the number of partial sums on each level that has any.
pub fn lay_out(gpu: &Gpu, warp: &Warp) -> Result<(Vec<Chunk>, Vec<usize>)> {
    let mut chunks = Vec::new();
    let mut partial_counts = Vec::new();
    let mut entries = Vec::new();
    let source = warp.source_size();
    let reach = warp.profile().reach();
    let context = Context {
        terms: if reach > 0 { TERMS } else { 0 },
        margin: reach * (source.width + 1),
        pixels: source.pixels(),
    };
    ensure!(
        2 * context.margin < window_limit(gpu, 4),
        LimitExceeded,
        "the rows of {source} that a profile is fitted to do not fit one storage binding of this device"
    );
    let mut level = Level::new(gpu, 0, context);
    with_csr!(&warp.weights, csr => {
        let all = Entries::new(csr, &warp.coverage);
        for row in 0..csr.rows() {
            let factor = all.row_factor(row);
            entries.clear();
            entries.extend(all.of_row(row).map(|entry| {
                let (pixel, weight, cover) = all.get(entry);
                let means = all.means(entry).map(|mean| mean as f32);
                Entry { pixel: pixel as u32, weight: weight as f32, cover: (cover * factor) as f32, means }
            }));
            level.add(row, &entries, &mut chunks)?;
        }
    });
    loop {
        level.whole.flush(&mut chunks)?;
        level.segments.flush(&mut chunks)?;
        if level.deferred.is_empty() {
            return Ok((chunks, partial_counts));
        }
        partial_counts.push(level.partials);
        for (row, partials) in
            std::mem::replace(&mut level, Level::new(gpu, partial_counts.len(), Context::OF_PARTIALS)).deferred
        {
            let entries: Vec<_> = partials
                .map(|partial| Entry { pixel: partial as u32, weight: 1.0, cover: 1.0, means: [0.0; TERMS] })
                .collect();
            level.add(row, &entries, &mut chunks)?;
        }
    }
}

/// What a profile adds to a chunk.
#[derive(Clone, Copy)]
struct Context {
    /// The means of each entry.
    terms: usize,
    /// How many items before and after an entry's own are read too, and how many there are in all.
    margin: usize,
    pixels: usize,
}

impl Context {
    const OF_PARTIALS: Self = Self { terms: 0, margin: 0, pixels: usize::MAX };

    fn chunk_bytes(self, rows: usize, places: usize) -> usize {
        chunk_bytes(rows, places) + 4 * self.terms * places
    }
}

struct Level<'a> {
    whole: Filler<'a>,
    segments: Filler<'a>,
    partials: usize,
    /// Rows left to the next level: the target pixel and its partial sums.
    deferred: Vec<(usize, Range<usize>)>,
}

impl<'a> Level<'a> {
    fn new(gpu: &'a Gpu, level: usize, context: Context) -> Self {
        Self {
            whole: Filler::new(gpu, level, false, context),
            segments: Filler::new(gpu, level, true, context),
            partials: 0,
            deferred: Vec::new(),
        }
    }

    fn add(&mut self, row: usize, mut entries: &[Entry], chunks: &mut Vec<Chunk>) -> Result<()> {
        if self.whole.fitting(entries) == entries.len() {
            return self.whole.add(row..row + 1, entries, chunks);
        }
        let first = self.partials;
        while !entries.is_empty() {
            let (segment, rest) = entries.split_at(self.segments.fitting(entries));
            self.segments.add(self.partials..self.partials + 2, segment, chunks)?;
            self.partials += 2;
            entries = rest;
        }
        self.deferred.push((row, first..self.partials));
        Ok(())
    }
}

/// What one chunk may hold.
struct Room {
    bytes: usize,
    rows: usize,
    row_length: usize,
    /// From the first item to the last.
    reads: usize,
    writes: usize,
}

/// A chunk being filled.
struct Filler<'a> {
    gpu: &'a Gpu,
    level: usize,
    is_partial: bool,
    context: Context,
    room: Room,
    /// Each one's target and length.
    rows: Vec<[u32; 2]>,
    entries: Vec<Entry>,
    /// The places that its slices take, and the longest row of the last of them.
    places: usize,
    longest_in_slice: usize,
    reads: Range<usize>,
    writes: Range<usize>,
    words: Vec<u32>,
}

impl<'a> Filler<'a> {
    fn new(gpu: &'a Gpu, level: usize, is_partial: bool, context: Context) -> Self {
        let bytes = MOST_BYTES.min(gpu.binding_limit());
        let span = |of_partials: bool| window_limit(gpu, if of_partials { PARTIAL_BYTES } else { 4 });
        let row_length =
            LONGEST_ROW.min((bytes - chunk_bytes(SLICE, 0)) / (context.chunk_bytes(0, SLICE) - chunk_bytes(0, 0)));
        Self {
            gpu,
            level,
            is_partial,
            context,
            room: Room {
                bytes,
                rows: gpu.dispatch_limit(),
                row_length,
                reads: span(level > 0),
                writes: span(is_partial),
            },
            rows: Vec::new(),
            entries: Vec::new(),
            places: 0,
            longest_in_slice: 0,
            reads: 0..0,
            writes: 0..0,
            words: Vec::new(),
        }
    }

    /// How many of these entries one row can take.
    fn fitting(&self, entries: &[Entry]) -> usize {
        let is_near =
            |entry: &Entry| ((entry.pixel - entries[0].pixel) as usize) + 2 * self.context.margin < self.room.reads;
        let entries = &entries[..entries.len().min(self.room.row_length)];
        if entries.last().is_none_or(is_near) { entries.len() } else { entries.partition_point(is_near) }
    }

    /// The places that one more row of this length would add.
    fn growth(&self, length: usize) -> usize {
        SLICE * length.saturating_sub(self.longest_in_slice)
    }

    fn add(&mut self, writes: Range<usize>, entries: &[Entry], chunks: &mut Vec<Chunk>) -> Result<()> {
        let ends = entries.first().zip(entries.last());
        let Context { margin, pixels, .. } = self.context;
        let around =
            |first: u32, last: u32| (first as usize).saturating_sub(margin)..pixels.min(last as usize + 1 + margin);
        let reads = ends.map_or(0..0, |(first, last)| around(first.pixel, last.pixel));
        let fits = self.rows.len() < self.room.rows
            && self.context.chunk_bytes(self.rows.len() + 1, self.places + self.growth(entries.len()))
                <= self.room.bytes
            && hull(&self.reads, &reads).len() <= self.room.reads
            && hull(&self.writes, &writes).len() <= self.room.writes;
        if !fits {
            self.flush(chunks)?;
        }
        self.places += self.growth(entries.len());
        self.entries.extend_from_slice(entries);
        self.rows.push([writes.start as u32, entries.len() as u32]);
        let ends_slice = self.rows.len().is_multiple_of(SLICE);
        self.longest_in_slice = if ends_slice { 0 } else { self.longest_in_slice.max(entries.len()) };
        self.reads = hull(&self.reads, &reads);
        self.writes = hull(&self.writes, &writes);
        Ok(())
    }

    fn flush(&mut self, chunks: &mut Vec<Chunk>) -> Result<()> {
        if self.rows.is_empty() {
            return Ok(());
        }
        interleave(&self.rows, &self.entries, self.places, self.context.terms, &mut self.words);
        let records = self.gpu.guarded(|_| {
            let records = Upload::new(self.gpu, &[bytemuck::cast_slice(&self.words)], BufferUsages::STORAGE);
            // Lets wgpu release its staging copy chunk by chunk.
            self.gpu.queue().submit([]);
            Ok(records)
        })?;
        let reads = std::mem::take(&mut self.reads);
        chunks.push(Chunk {
            records,
            rows: self.rows.len(),
            has_long_rows: self.is_partial
                || self.level > 0
                || self.rows.iter().any(|[_, length]| *length as usize > SHORT_ROW),
            level: self.level,
            is_partial: self.is_partial,
            // A binding cannot be empty, even if nothing is read through it.
            reads: if reads.is_empty() { 0..1 } else { reads },
            writes: std::mem::take(&mut self.writes),
        });
        self.rows.clear();
        self.entries.clear();
        self.places = 0;
        self.longest_in_slice = 0;
        Ok(())
    }
}

fn hull(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    match (a.is_empty(), b.is_empty()) {
        (true, _) => b.clone(),
        (_, true) => a.clone(),
        _ => a.start.min(b.start)..a.end.max(b.end),
    }
}
