//! One measurement of a geometry's overlaps, a tile at a time, by whichever backend it is given.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use fearless_simd::Level;

use super::{Band, Collector, Overlaps, Recipe};
use crate::geometry::tiles::{self, Sizing, Tile};
use crate::geometry::{Block, Lattice, Survey, Uniform};
use crate::memory::Pool;
use crate::size::Rect;
use crate::{Geometry, Method, Precision, Progress, Result};

/// A backend on the host. It reports each overlap once, with a value that does not depend on which tile asked for it.
pub trait Measurer: Send {
    /// Reports the overlaps of `block` that belong to the collector's tile.
    fn measure(&mut self, block: &Block, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()>;
}

/// A backend that measures most blocks on a device, and leaves the others to a [`Measurer`].
pub trait DeviceMeasurer: Sync {
    /// A block's summary, if the device's plan has bounded the block already. That spares the survey from mapping it.
    fn foresee(&self, pixels: Rect) -> Option<Uniform>;
    /// Hands `drain` the overlaps of the device's blocks with `tile`, in an order that is the same on every run.
    fn stream(&self, tile: Rect, recipe: Recipe, room: &mut Overlaps, drain: &mut dyn FnMut(&Overlaps)) -> Result<()>;
    /// The parts of a strip of mapped pixels that are left to the host.
    fn host_parts(&self, strip: Rect) -> Vec<Rect>;
    /// The size of band that the device would like, if it expects to sort every band itself.
    fn band_sizing(&self) -> Option<Sizing>;
    /// Measures and sorts a band on the device. `None` leaves the sorting to the host.
    fn sort_band(&self, band: Rect, recipe: Recipe) -> Result<Option<Box<dyn SortedBand + '_>>>;
    /// Records time that the host spent on sorting.
    fn count_host_sort(&self, time: Duration);
}

/// A band that a device has sorted, on its way to the host.
pub trait SortedBand: Send {
    fn entries(&self) -> usize;
    /// Waits for the band, and copies it to its place. `band.values` are the bytes of weights of this precision.
    fn copy_to(self: Box<Self>, band: Band<'_, u8>, precision: Precision) -> Result<()>;
}

pub struct Job<'a> {
    pub geometry: &'a Geometry<'a>,
    pub survey: &'a Survey,
    pub recipe: Recipe,
    pub level: Level,
    pub progress: &'a Progress,
    pub(super) device: Option<&'a dyn DeviceMeasurer>,
    new_measurer: fn(Level) -> Box<dyn Measurer>,
    workers: Pool<Option<Worker>>,
    /// The overlaps that the host has found, and how many of those it found one pixel at a time.
    found: AtomicU64,
    found_singly: AtomicU64,
}

/// Scratch that passes from tile to tile.
struct Worker {
    block: Block,
    measurer: Box<dyn Measurer>,
    overlaps: Box<Overlaps>,
}

impl<'a> Job<'a> {
    pub fn new(
        geometry: &'a Geometry<'a>,
        survey: &'a Survey,
        recipe: Recipe,
        level: Level,
        progress: &'a Progress,
        new_measurer: fn(Level) -> Box<dyn Measurer>,
        device: Option<&'a dyn DeviceMeasurer>,
    ) -> Self {
        let (workers, found, found_singly) = Default::default();
        Self { geometry, survey, recipe, level, progress, device, new_measurer, workers, found, found_singly }
    }

    /// How the host has found most overlaps so far.
    pub fn method(&self) -> Method {
        if 2 * self.found_singly.load(Relaxed) > self.found.load(Relaxed) { Method::Scalar } else { Method::Simd }
    }

    /// Cuts the target into rows of tiles.
    pub fn plan(&self, sizing: Sizing) -> Vec<Vec<Tile>> {
        tiles::plan(self.geometry, self.survey, sizing)
    }

    /// Whether some target pixel is likely to have more than `length` overlaps.
    pub fn has_rows_longer_than(&self, length: usize) -> bool {
        tiles::crowding(self.geometry, self.survey) > length as f64
    }

    /// Hands the overlaps of `tile` to `drain`, a few at a time.
    pub fn stream(&self, tile: &Tile, drain: &mut dyn FnMut(&Overlaps)) -> Result<()> {
        self.workers.with(|worker| {
            let Worker { block, measurer, overlaps } = worker.get_or_insert_with(|| Worker {
                block: Block::default(),
                measurer: (self.new_measurer)(self.level),
                overlaps: Overlaps::new(),
            });
            if let Some(device) = self.device {
                device.stream(tile.rect, self.recipe, overlaps, drain)?;
            }
            let mut found = self.collector(tile, overlaps, drain);
            for strip in self.host_strips(tile) {
                self.measure_strip(strip, block, &mut **measurer, &mut found)?;
            }
            self.finish(&mut found);
            Ok(())
        })
    }

    pub fn collector<'c>(
        &'c self,
        tile: &Tile,
        room: &'c mut Overlaps,
        drain: &'c mut dyn FnMut(&Overlaps),
    ) -> Collector<'c> {
        let mut found = Collector::new(self.geometry, self.recipe, tile.rect, self.progress, room, drain);
        found.survey = Some(self.survey);
        found
    }

    /// Maps a strip of pixels into `block`, a run at a time, and has `measurer` list their overlaps.
    pub fn measure_strip(
        &self,
        strip: Rect,
        block: &mut Block,
        measurer: &mut dyn Measurer,
        found: &mut Collector<'_>,
    ) -> Result<()> {
        block.expect(self.geometry, strip, self.level)?;
        for run in Block::runs(self.geometry, strip) {
            block.load(self.geometry, run, self.level);
            self.progress.check()?;
            measurer.measure(block, &self.geometry.lattice, found)?;
        }
        Ok(())
    }

    /// Passes on the last overlaps of a tile, and counts how they were all found.
    pub fn finish(&self, found: &mut Collector<'_>) {
        found.flush();
        self.found.fetch_add(found.flushed + found.in_windows, Relaxed);
        self.found_singly.fetch_add(found.pushed, Relaxed);
    }

    /// The mapped pixels that the host measures for `tile`.
    pub(super) fn host_strips(&self, tile: &Tile) -> impl Iterator<Item = Rect> {
        tile.strips
            .iter()
            .flat_map(|strip| self.device.map_or_else(|| vec![*strip], |device| device.host_parts(*strip)))
    }
}
