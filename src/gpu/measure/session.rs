//! The state that the threads of one job on the device share, and the steps that both sorters take.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use fearless_simd::Level;

use super::device_sort::Triplet;
use super::{Batch, Counters, DeviceBlock, Kernel, Plan, Sorter};
use crate::geometry::Uniform;
use crate::geometry::tiles::Sizing;
use crate::gpu::device::transfer::{Upload, storage};
use crate::gpu::device::{Defines, Download, Gpu, Submission};
use crate::matrix::{DeviceMeasurer, Overlaps, Recipe, SortedBand};
use crate::memory::Pool;
use crate::report::Statistics;
use crate::size::Rect;
use crate::{Progress, Result, Size};

/// These limits keep a submission under a second even on a software adapter, inside a desktop's two-second watchdog.
const MOST_TRIPLETS: usize = 1 << 21;
const MOST_INVOCATIONS: usize = 1 << 21;
/// A triplet has 20 bits for its row.
const MOST_ROWS: usize = 1 << 20;
/// Room beyond the estimate of a tile's triplets.
const MARGIN: f64 = 1.25;

/// Buffers that pass from tile to tile.
pub(super) struct Scratch {
    batch: wgpu::Buffer,
    pub triplets: wgpu::Buffer,
    pub rows: wgpu::Buffer,
    pub entries: wgpu::Buffer,
    pub totals: wgpu::Buffer,
}

pub struct Session<'a> {
    /// A handle to the device that counts this job's usage alone.
    pub gpu: Gpu,
    pub plan: Plan<'a>,
    pub flags: Defines,
    pub kernel: Kernel,
    pub sorter: Sorter,
    pub progress: Progress,
    statistics: Mutex<Statistics>,
    scratches: Pool<Scratch>,
}

impl<'a> Session<'a> {
    /// Plans the job. [`Plan::new`] explains `areas`.
    pub fn new(
        gpu: &Gpu,
        geometry: &'a crate::Geometry<'a>,
        recipe: Recipe,
        (kernel, sorter): (Kernel, Sorter),
        level: Level,
        progress: Progress,
        areas: &mut [f64],
    ) -> Result<Self> {
        gpu.check_alive()?;
        let started = Instant::now();
        let plan = Plan::new(gpu, geometry, recipe, level, &progress, areas, Default::default())?;
        let host_pixels = plan.host_blocks().map(|pixels| pixels.pixels() as u64).sum();
        Ok(Self {
            gpu: gpu.metered(),
            flags: plan.flags(recipe),
            plan,
            kernel,
            sorter,
            progress,
            statistics: Mutex::new(Statistics { host_pixels, upload_time: started.elapsed(), ..Default::default() }),
            scratches: Pool::default(),
        })
    }

    pub fn statistics(&self) -> Statistics {
        let usage = self.gpu.metered_usage();
        let own = *self.statistics.lock().unwrap_or_else(PoisonError::into_inner);
        Statistics { submissions: usage.submissions, bytes_up: usage.bytes_up, bytes_down: usage.bytes_down, ..own }
    }

    pub fn count(&self, change: impl FnOnce(&mut Statistics)) {
        change(&mut self.statistics.lock().unwrap_or_else(PoisonError::into_inner));
    }

    pub(super) fn most_triplets(&self) -> usize {
        let fitting = (self.gpu.binding_limit() - size_of::<Counters>()) / size_of::<Triplet>();
        // The paper's kernel takes several times as long over each.
        let timely = if self.kernel == Kernel::HemipixelPairs { MOST_TRIPLETS / 4 } else { MOST_TRIPLETS };
        timely.min(fitting).min(self.gpu.dispatch_limit())
    }

    pub(super) fn most_rows(&self) -> usize {
        MOST_ROWS.min(self.most_triplets())
    }

    pub(super) fn most_blocks(&self) -> usize {
        MOST_INVOCATIONS.min(self.gpu.dispatch_limit()) / (2 * self.plan.header().block_pixels as usize)
    }

    /// Whether the host is meant to have no part in measuring or sorting.
    pub fn sorts_everything(&self) -> bool {
        self.sorter == Sorter::Device && self.plan.host_blocks().next().is_none()
    }

    /// Lends `work` some buffers. Buffers that met a failure may still be in use by the device, and are not used again.
    pub(super) fn with_scratch<T>(&self, work: impl FnOnce(&mut Scratch) -> Result<T>) -> Result<T> {
        let new = |_: &wgpu::Device| {
            let [batch, triplets, rows, entries, totals] = [(); 5].map(|()| storage(&self.gpu, 64));
            Ok(Scratch { batch, triplets, rows, entries, totals })
        };
        let mut scratch = self.scratches.take().map_or_else(|| self.gpu.guarded(new), Ok)?;
        let outcome = work(&mut scratch)?;
        self.scratches.put(scratch);
        Ok(outcome)
    }

    pub(super) fn reserve(&self, buffer: &mut wgpu::Buffer, bytes: usize) {
        if (buffer.size() as usize) < bytes {
            let roomy = (bytes + bytes / 4).min(self.gpu.binding_limit()).max(bytes);
            *buffer = storage(&self.gpu, roomy.next_multiple_of(4));
        }
    }

    /// The triplets that these blocks should be given room for, given an estimate for each whole block.
    pub(super) fn room_for(items: &[&DeviceBlock], tile: Rect, triplets: fn(&DeviceBlock) -> f64) -> usize {
        let within = |item: &&DeviceBlock| {
            triplets(item) * item.targets.intersection(tile).pixels() as f64 / item.targets.pixels() as f64
        };
        (MARGIN * items.iter().map(within).sum::<f64>()) as usize + 1
    }

    /// Uploads a batch, and starts a submission with this many bytes for the triplets and their counters.
    pub(super) fn begin(&self, batch: &Batch<'_>, bytes: usize, scratch: &mut Scratch) -> (Submission<'_>, Upload) {
        let started = Instant::now();
        self.reserve(&mut scratch.batch, batch.bytes() + Upload::TOKEN_BYTES);
        self.reserve(&mut scratch.triplets, bytes);
        let upload = Upload::to(&self.gpu, &scratch.batch, &batch.parts());
        let mut submission = Submission::new(&self.gpu);
        submission.encoder.clear_buffer(&scratch.triplets, 0, Some(size_of::<Counters>() as u64));
        self.count(|statistics| {
            statistics.invocations += u64::from(batch.header.end - batch.header.first);
            statistics.upload_time += started.elapsed();
        });
        (submission, upload)
    }

    pub fn finish<T>(&self, download: Download, read: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
        let started = Instant::now();
        download.finish(&self.gpu, &self.progress, |bytes| {
            let arrived = Instant::now();
            let outcome = read(bytes);
            self.count(|statistics| {
                statistics.kernel_time += arrived - started;
                statistics.readback_time += arrived.elapsed();
            });
            outcome
        })
    }
}

impl DeviceMeasurer for Session<'_> {
    fn foresee(&self, pixels: Rect) -> Option<Uniform> {
        self.plan.foresee(pixels)
    }

    fn stream(&self, tile: Rect, recipe: Recipe, room: &mut Overlaps, drain: &mut dyn FnMut(&Overlaps)) -> Result<()> {
        self.read_triplets(tile, recipe, room, drain)
    }

    fn host_parts(&self, strip: Rect) -> Vec<Rect> {
        self.plan.host_parts(strip)
    }

    fn band_sizing(&self) -> Option<Sizing> {
        let width = self.plan.geometry.target().size().width;
        // An overlap makes two triplets at most, one for each hemipixel.
        let overlaps = (self.most_triplets() as f64 / (2.0 * MARGIN)) as usize;
        let tallest = (self.most_rows() / width).max(1);
        self.sorts_everything().then_some(Sizing { overlaps: [overlaps; 2], largest: Size::new(width, tallest) })
    }

    fn sort_band(&self, band: Rect, recipe: Recipe) -> Result<Option<Box<dyn SortedBand + '_>>> {
        Ok(self.sorted_rows(band, recipe)?.map(|band| Box::new(band) as _))
    }

    fn count_host_sort(&self, time: Duration) {
        self.count(|statistics| statistics.sort_time += time);
    }
}
