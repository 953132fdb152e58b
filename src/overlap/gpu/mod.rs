//! The GPU backend: pieces go up in short batches, and triplets come back while the next batch runs.

pub(crate) mod batch;
mod kernel;
mod merge;
pub(crate) mod pieces;

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use self::batch::{Batch, HEADER_BYTES, Triplet};
pub use self::kernel::{Kernel, TripletShader};
use self::merge::Merger;
use self::pieces::{Cutter, Origin, Piece, Wanted};
use super::{Collector, Measurer};
use crate::device::{Gpu, fault};
use crate::mesh::{Block, Lattice};
use crate::report::Statistics;
use crate::{Geometry, GpuFault, Options, Result};

/// These two keep a submission to some tens of milliseconds even on a software adapter, far inside a
/// desktop's two-second watchdog.
const BATCH_PIECES: usize = 1 << 14;
const BATCH_TRIPLETS: usize = 1 << 19;
/// The first guess at how much of its window, beyond one cell, a hemipixel overlaps.
const FIRST_DENSITY: f64 = 0.6;

/// Whether `auto` should use a GPU: only a hardware one, and only one that the caller has started.
pub fn pays_off(options: &Options) -> bool {
    options.gpu.as_ref().is_some_and(|gpu| gpu.is_hardware)
}

/// What the workers of one job share.
#[derive(Clone)]
pub struct Session {
    gpu: Gpu,
    pipeline: wgpu::ComputePipeline,
    lattice: wgpu::Buffer,
    /// The most triplets that a piece makes per cell.
    triplets_per_cell: usize,
    most_pieces: usize,
    most_triplets: usize,
    statistics: Arc<Mutex<Statistics>>,
}

impl Session {
    pub fn new(geometry: &Geometry<'_>, options: &Options) -> Result<Self> {
        let gpu = options.gpu.clone().map_or_else(Gpu::shared, Ok)?;
        Ok(Self {
            pipeline: gpu.pipeline(TripletShader { kernel: options.kernel, is_even: geometry.lattice.is_even() })?,
            lattice: pieces::lattice_buffer(&gpu, &geometry.lattice)?,
            triplets_per_cell: if options.kernel == Kernel::HemipixelPairs { 4 } else { 2 },
            most_pieces: BATCH_PIECES.min(gpu.binding_limit() / size_of::<Piece>()).min(gpu.dispatch_limit() / 2),
            most_triplets: BATCH_TRIPLETS.min((gpu.binding_limit() - HEADER_BYTES) / size_of::<Triplet>()),
            statistics: Arc::default(),
            gpu,
        })
    }

    pub fn statistics(&self) -> Statistics {
        *self.statistics.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn measurer(&self) -> impl Measurer + use<> {
        let queue = Queue {
            session: self.clone(),
            filling: Batch::default(),
            running: Batch::default(),
            merger: Merger::new(),
            density: FIRST_DENSITY,
            statistics: Statistics::default(),
        };
        Worker { cutter: Cutter::default(), queue }
    }
}

struct Worker {
    cutter: Cutter,
    queue: Queue,
}

/// Two batches: one is filled while the device works on the other.
struct Queue {
    session: Session,
    filling: Batch,
    running: Batch,
    merger: Merger,
    density: f64,
    statistics: Statistics,
}

impl Measurer for Worker {
    fn measure(&mut self, block: &Block, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()> {
        let pixels = block.rect.intersection(found.pixels);
        let wanted = Wanted { lattice, cells: found.cells, sharing: found.recipe.sharing };
        self.queue.timed(|queue| {
            for y in pixels.rows() {
                for x in pixels.columns() {
                    self.cutter
                        .cut(block, [x, y], wanted, &mut |piece, origin| queue.push(piece, origin, lattice, found))?;
                }
            }
            Ok(())
        })
    }

    fn finish(&mut self, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()> {
        let queue = &mut self.queue;
        queue.timed(|queue| (0..2).try_for_each(|_| queue.rotate(lattice, found)))?;
        *queue.session.statistics.lock().unwrap_or_else(PoisonError::into_inner) +=
            std::mem::take(&mut queue.statistics);
        queue.merger.flush(lattice, found)
    }
}

impl Queue {
    /// Counts as upload whatever time `work` does not spend on waiting or reading back.
    fn timed(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let elsewhere = |statistics: &Statistics| statistics.kernel_time + statistics.readback_time;
        let started = Instant::now();
        let before = elsewhere(&self.statistics);
        work(self)?;
        self.statistics.upload_time += started.elapsed().saturating_sub(elsewhere(&self.statistics) - before);
        Ok(())
    }

    #[inline]
    fn push(&mut self, piece: Piece, origin: Origin, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()> {
        let triplets = piece.cells() * self.session.triplets_per_cell;
        // A batch whose worst case fits one binding can always be retried whole.
        if self.filling.pieces.len() == self.session.most_pieces
            || self.filling.most_triplets + triplets > self.session.most_triplets
        {
            self.rotate(lattice, found)?;
        }
        self.filling.pieces.push(piece);
        self.filling.origins.push(origin);
        self.filling.most_triplets += triplets;
        Ok(())
    }

    /// Submits the batch being filled, then reads back the one before it.
    #[inline(never)]
    fn rotate(&mut self, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()> {
        if !self.filling.pieces.is_empty() {
            let least = self.filling.invocations();
            let most = self.filling.most_triplets;
            let capacity = least + ((most - least) as f64 * self.density).ceil() as usize;
            self.filling.submit(&self.session, capacity.min(most), &mut self.statistics)?;
        }
        let mut retried = false;
        while let Some(needed) = self.read_back(lattice, found)? {
            if retried || needed > self.running.most_triplets {
                return Err(fault(GpuFault::Incomplete, "its count of triplets is not to be trusted"));
            }
            (retried, self.statistics.retries) = (true, self.statistics.retries + 1);
            self.running.submit(&self.session, needed, &mut self.statistics)?;
        }
        self.running.clear();
        std::mem::swap(&mut self.filling, &mut self.running);
        Ok(())
    }

    /// Merges the running batch, if there is one, or returns the room that it turned out to need.
    fn read_back(&mut self, lattice: &Lattice, found: &mut Collector<'_>) -> Result<Option<usize>> {
        let Self { session, running, merger, density, statistics, .. } = self;
        let Some(download) = running.download.take() else { return Ok(None) };
        let started = Instant::now();
        download.finish(&session.gpu, found.progress, |bytes| {
            let arrived = Instant::now();
            statistics.kernel_time += arrived - started;
            let count = bytemuck::pod_read_unaligned::<u32>(&bytes[..4]) as usize;
            let least = running.invocations();
            let most = running.most_triplets;
            if most > least {
                *density = 0.05 + 1.05 * count.saturating_sub(least) as f64 / (most - least) as f64;
            }
            let Some(triplets) = bytemuck::cast_slice(&bytes[HEADER_BYTES..]).get(..count) else {
                return Ok(Some(count));
            };
            merger.merge((&running.pieces, &running.origins), triplets, lattice, found)?;
            statistics.triplets += count as u64;
            statistics.readback_time += arrived.elapsed();
            Ok(None)
        })
    }
}
