//! Laying a matrix out as chunks that each fit one dispatch.
//!
//! A row that is too long, or whose sources lie too far apart for one binding, is cut into segments. Their
//! partial sums are the sources of a row on the next level, and so on until one row is enough.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use wgpu::BufferUsages;

use crate::device::{Gpu, transfer};
use crate::gpu::frames::window_limit;
use crate::matrix::{Entries, with_csr};
use crate::{Result, Warp};

/// The size of `Tally` in `frames.wgsl`.
pub const PARTIAL_BYTES: usize = 32;
/// Bounds the loop of one invocation.
const LONGEST_ROW: usize = 256;
/// Keeps one dispatch to a few milliseconds on hardware, and well under a second in software.
const MOST_RECORDS: usize = 1 << 21;

/// See `product.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Record {
    pub pixel: u32,
    pub end_or_weight: u32,
    pub cover: f32,
}

impl Record {
    fn entry(pixel: usize, weight: f64, cover: f64) -> Self {
        Self { pixel: pixel as u32, end_or_weight: (weight as f32).to_bits(), cover: cover as f32 }
    }
}

pub struct Chunk {
    pub records: wgpu::Buffer,
    pub rows: usize,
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
    let mut level = Level::new(gpu, 0);
    with_csr!(&warp.weights, csr => {
        let all = Entries::new(csr, &warp.coverage);
        for row in 0..csr.rows() {
            entries.clear();
            entries.extend(all.of_row(row).map(|entry| all.get(entry)).map(|(column, weight, cover)| Record::entry(column, weight, cover)));
            level.add(row, all.row_factor(row), &entries, &mut chunks)?;
        }
    });
    loop {
        level.whole.flush(&mut chunks)?;
        level.segments.flush(&mut chunks)?;
        if level.deferred.is_empty() {
            return Ok((chunks, partial_counts));
        }
        partial_counts.push(level.partials);
        for (row, factor, partials) in std::mem::replace(&mut level, Level::new(gpu, partial_counts.len())).deferred {
            let entries: Vec<_> = partials.map(|partial| Record::entry(partial, 1.0, 1.0)).collect();
            level.add(row, factor, &entries, &mut chunks)?;
        }
    }
}

struct Level<'a> {
    whole: Filler<'a>,
    segments: Filler<'a>,
    partials: usize,
    /// Rows left to the next level: the target pixel, its coverage factor and its partial sums.
    deferred: Vec<(usize, f64, Range<usize>)>,
}

impl<'a> Level<'a> {
    fn new(gpu: &'a Gpu, level: usize) -> Self {
        let filler = |is_partial| Filler {
            gpu,
            level,
            is_partial,
            rows: Vec::new(),
            entries: Vec::new(),
            reads: 0..0,
            writes: 0..0,
        };
        Self { whole: filler(false), segments: filler(true), partials: 0, deferred: Vec::new() }
    }

    fn add(&mut self, row: usize, factor: f64, mut entries: &[Record], chunks: &mut Vec<Chunk>) -> Result<()> {
        if self.whole.fitting(entries) == entries.len() {
            return self.whole.add(row..row + 1, factor, entries, chunks);
        }
        let first = self.partials;
        while !entries.is_empty() {
            let (segment, rest) = entries.split_at(self.segments.fitting(entries));
            self.segments.add(self.partials..self.partials + 2, 1.0, segment, chunks)?;
            (self.partials, entries) = (self.partials + 2, rest);
        }
        self.deferred.push((row, factor, first..self.partials));
        Ok(())
    }
}

/// A chunk being filled.
struct Filler<'a> {
    gpu: &'a Gpu,
    level: usize,
    is_partial: bool,
    rows: Vec<Record>,
    entries: Vec<Record>,
    reads: Range<usize>,
    writes: Range<usize>,
}

impl Filler<'_> {
    fn most_records(&self) -> usize {
        MOST_RECORDS.min(self.gpu.binding_limit() / size_of::<Record>())
    }

    fn span_limit(&self, of_partials: bool) -> usize {
        window_limit(self.gpu, if of_partials { PARTIAL_BYTES } else { 4 })
    }

    /// How many of these entries one row can take.
    fn fitting(&self, entries: &[Record]) -> usize {
        let limit = self.span_limit(self.level > 0);
        entries[..entries.len().min(LONGEST_ROW)]
            .partition_point(|entry| ((entry.pixel - entries[0].pixel) as usize) < limit)
    }

    fn add(&mut self, writes: Range<usize>, factor: f64, entries: &[Record], chunks: &mut Vec<Chunk>) -> Result<()> {
        let reads = entries
            .first()
            .zip(entries.last())
            .map_or(0..0, |(first, last)| first.pixel as usize..last.pixel as usize + 1);
        let fits = self.rows.len() < self.gpu.dispatch_limit()
            && 2 + self.rows.len() + self.entries.len() + entries.len() <= self.most_records()
            && hull(&self.reads, &reads).len() <= self.span_limit(self.level > 0)
            && hull(&self.writes, &writes).len() <= self.span_limit(self.is_partial);
        if !fits {
            self.flush(chunks)?;
        }
        self.entries.extend_from_slice(entries);
        self.rows.push(Record {
            pixel: writes.start as u32,
            end_or_weight: self.entries.len() as u32,
            cover: factor as f32,
        });
        (self.reads, self.writes) = (hull(&self.reads, &reads), hull(&self.writes, &writes));
        Ok(())
    }

    fn flush(&mut self, chunks: &mut Vec<Chunk>) -> Result<()> {
        let rows = self.rows.len();
        if rows == 0 {
            return Ok(());
        }
        let header = [Record { pixel: rows as u32, end_or_weight: 1 + rows as u32, cover: 0.0 }];
        self.rows.iter_mut().for_each(|row| row.end_or_weight += 1 + rows as u32);
        let parts = [&header[..], &self.rows, &self.entries].map(bytemuck::cast_slice);
        let records = self.gpu.guarded(|_| {
            let records = transfer::filled_buffer(self.gpu, &parts, BufferUsages::STORAGE);
            // Lets wgpu release its staging copy chunk by chunk.
            self.gpu.queue().submit([]);
            Ok(records)
        })?;
        let reads = std::mem::take(&mut self.reads);
        let writes = std::mem::take(&mut self.writes);
        // A binding cannot be empty, even if nothing is read through it.
        let reads = if reads.is_empty() { 0..1 } else { reads };
        chunks.push(Chunk { records, rows, level: self.level, is_partial: self.is_partial, reads, writes });
        self.rows.clear();
        self.entries.clear();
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
