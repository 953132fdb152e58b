//! Cutting a host matrix into chunks that each fit one dispatch, and uploading them.
//!
//! A row that is too long, or whose sources lie too far apart for one binding, is cut into segments. Their
//! partial sums are the sources of a row on the next level, and so on until one row is enough.

use std::ops::Range;

use wgpu::BufferUsages;

use super::slices::{ChunkEntry, SHORT_ROW, SLICE, chunk_bytes, interleave};
use crate::Result;
use crate::cpu::kernels::stored::Stored;
use crate::cpu::profile::TERMS;
use crate::error::ensure;
use crate::gpu::device::Gpu;
use crate::gpu::device::transfer::{Upload, bindable_items};
use crate::matrix::{Entries, with_csr};

/// The size of `Accumulator` in `shared/frames.wgsl`.
pub const PARTIAL_BYTES: usize = 64;
/// The most entries in a row, which bounds the loop of one invocation.
const LONGEST_ROW: usize = 256;
/// The largest chunk, which keeps one dispatch to a few milliseconds on hardware, and well under a second in software.
const MOST_BYTES: usize = 24 << 20;

pub struct Chunk {
    pub records: Upload,
    pub rows: usize,
    /// Whether the chunk's rows are long enough to need compensated sums.
    pub has_long_rows: bool,
    /// Level 0 reads the source, and a later one the partial sums of the level before it.
    pub level: usize,
    /// Whether the chunk writes its level's partial sums, and not the target.
    pub is_partial: bool,
    pub reads: Range<usize>,
    pub writes: Range<usize>,
}

/// The chunks in the order that they must run, and the number of partial sums on each level that has any.
pub fn lay_out(gpu: &Gpu, matrix: Stored<'_>) -> Result<(Vec<Chunk>, Vec<usize>)> {
    let mut chunks = Vec::new();
    let mut partial_counts = Vec::new();
    let mut entries = Vec::new();
    let source = matrix.sizes[0];
    let reach = matrix.profile.reach();
    let needs = ProfileNeeds {
        terms: if reach > 0 { TERMS } else { 0 },
        margin: reach * (source.width + 1),
        pixels: source.pixels(),
    };
    ensure!(
        2 * needs.margin < bindable_items(gpu, 4),
        LimitExceeded,
        "the rows of {source} that a profile is fitted to do not fit one storage binding of this device"
    );
    let mut level = SumLevel::new(gpu, 0, needs);
    with_csr!(matrix.weights, csr => {
        let all = Entries::new(csr, matrix.coverage);
        for row in 0..csr.rows() {
            let factor = all.row_factor(row);
            entries.clear();
            entries.extend(all.of_row(row).map(|entry| {
                let (pixel, weight, cover) = all.get(entry);
                let means = all.means(entry).map(|mean| mean as f32);
                ChunkEntry { pixel: pixel as u32, weight: weight as f32, cover: (cover * factor) as f32, means }
            }));
            level.add(gpu, row, &entries, &mut chunks)?;
        }
    });
    loop {
        level.whole.flush(gpu, &mut chunks)?;
        level.segments.flush(gpu, &mut chunks)?;
        if level.deferred.is_empty() {
            return Ok((chunks, partial_counts));
        }
        partial_counts.push(level.partials);
        for (row, partials) in
            std::mem::replace(&mut level, SumLevel::new(gpu, partial_counts.len(), ProfileNeeds::NONE)).deferred
        {
            let entries: Vec<_> = partials
                .map(|partial| ChunkEntry { pixel: partial as u32, weight: 1.0, cover: 1.0, means: [0.0; TERMS] })
                .collect();
            level.add(gpu, row, &entries, &mut chunks)?;
        }
    }
}

/// The extra data that a profile makes a chunk store and read.
#[derive(Clone, Copy, Default)]
struct ProfileNeeds {
    /// The number of means that each entry stores.
    terms: usize,
    /// The number of source pixels before and after an entry's own that fitting its profile reads.
    margin: usize,
    /// The number of source pixels in all.
    pixels: usize,
}

impl ProfileNeeds {
    const NONE: Self = Self { terms: 0, margin: 0, pixels: usize::MAX };

    fn chunk_bytes(self, rows: usize, slots: usize) -> usize {
        chunk_bytes(rows, slots) + 4 * self.terms * slots
    }
}

/// The chunks of one level: those of rows that fit whole, and those of the segments of longer rows.
struct SumLevel {
    whole: ChunkBuilder,
    segments: ChunkBuilder,
    partials: usize,
    /// Rows left to the next level: the target pixel and its partial sums.
    deferred: Vec<(usize, Range<usize>)>,
}

impl SumLevel {
    fn new(gpu: &Gpu, level: usize, needs: ProfileNeeds) -> Self {
        let [whole, segments] = [false, true].map(|is_partial| ChunkBuilder::new(gpu, level, is_partial, needs));
        Self { whole, segments, partials: 0, deferred: Vec::new() }
    }

    fn add(&mut self, gpu: &Gpu, row: usize, mut entries: &[ChunkEntry], chunks: &mut Vec<Chunk>) -> Result<()> {
        if self.whole.fitting(entries) == entries.len() {
            return self.whole.add(gpu, row..row + 1, entries, chunks);
        }
        let first = self.partials;
        while !entries.is_empty() {
            let (segment, rest) = entries.split_at(self.segments.fitting(entries));
            self.segments.add(gpu, self.partials..self.partials + 2, segment, chunks)?;
            self.partials += 2;
            entries = rest;
        }
        self.deferred.push((row, first..self.partials));
        Ok(())
    }
}

/// The most that one chunk may hold.
#[derive(Default)]
struct ChunkLimits {
    bytes: usize,
    rows: usize,
    row_length: usize,
    /// The longest ranges of items that a chunk may read and write.
    reads: usize,
    writes: usize,
}

/// A chunk being filled.
#[derive(Default)]
struct ChunkBuilder {
    level: usize,
    is_partial: bool,
    needs: ProfileNeeds,
    limits: ChunkLimits,
    /// Each row's target and length.
    rows: Vec<[u32; 2]>,
    entries: Vec<ChunkEntry>,
    /// The entry slots that the slices take so far, and the longest row of the last slice.
    slots: usize,
    longest_in_slice: usize,
    reads: Range<usize>,
    writes: Range<usize>,
    words: Vec<u32>,
}

impl ChunkBuilder {
    fn new(gpu: &Gpu, level: usize, is_partial: bool, needs: ProfileNeeds) -> Self {
        let bytes = MOST_BYTES.min(gpu.binding_limit());
        let span = |of_partials: bool| bindable_items(gpu, if of_partials { PARTIAL_BYTES } else { 4 });
        let row_length =
            LONGEST_ROW.min((bytes - chunk_bytes(SLICE, 0)) / (needs.chunk_bytes(0, SLICE) - chunk_bytes(0, 0)));
        let [reads, writes] = [level > 0, is_partial].map(span);
        let limits = ChunkLimits { bytes, rows: gpu.dispatch_limit(), row_length, reads, writes };
        Self { level, is_partial, needs, limits, ..Self::default() }
    }

    /// How many of these entries one row can take.
    fn fitting(&self, entries: &[ChunkEntry]) -> usize {
        let is_near = |entry: &ChunkEntry| {
            ((entry.pixel - entries[0].pixel) as usize) + 2 * self.needs.margin < self.limits.reads
        };
        let entries = &entries[..entries.len().min(self.limits.row_length)];
        if entries.last().is_none_or(is_near) { entries.len() } else { entries.partition_point(is_near) }
    }

    /// The entry slots that one more row of this length would add.
    fn growth(&self, length: usize) -> usize {
        SLICE * length.saturating_sub(self.longest_in_slice)
    }

    fn add(&mut self, gpu: &Gpu, writes: Range<usize>, entries: &[ChunkEntry], chunks: &mut Vec<Chunk>) -> Result<()> {
        let ends = entries.first().zip(entries.last());
        let ProfileNeeds { margin, pixels, .. } = self.needs;
        let around =
            |first: u32, last: u32| (first as usize).saturating_sub(margin)..pixels.min(last as usize + 1 + margin);
        let reads = ends.map_or(0..0, |(first, last)| around(first.pixel, last.pixel));
        let fits = self.rows.len() < self.limits.rows
            && self.needs.chunk_bytes(self.rows.len() + 1, self.slots + self.growth(entries.len()))
                <= self.limits.bytes
            && hull(&self.reads, &reads).len() <= self.limits.reads
            && hull(&self.writes, &writes).len() <= self.limits.writes;
        if !fits {
            self.flush(gpu, chunks)?;
        }
        self.slots += self.growth(entries.len());
        self.entries.extend_from_slice(entries);
        self.rows.push([writes.start as u32, entries.len() as u32]);
        let ends_slice = self.rows.len().is_multiple_of(SLICE);
        self.longest_in_slice = if ends_slice { 0 } else { self.longest_in_slice.max(entries.len()) };
        self.reads = hull(&self.reads, &reads);
        self.writes = hull(&self.writes, &writes);
        Ok(())
    }

    fn flush(&mut self, gpu: &Gpu, chunks: &mut Vec<Chunk>) -> Result<()> {
        if self.rows.is_empty() {
            return Ok(());
        }
        interleave(&self.rows, &self.entries, self.slots, self.needs.terms, &mut self.words);
        let records = gpu.guarded(|_| {
            let records = Upload::new(gpu, &[bytemuck::cast_slice(&self.words)], BufferUsages::STORAGE);
            // An empty submission lets wgpu release its staging copy chunk by chunk.
            gpu.queue().submit([]);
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
        self.slots = 0;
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
