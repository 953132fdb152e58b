//! The list into which a backend puts the overlaps that it measures.

use std::ops::Range;

use super::Recipe;
use crate::geometry::Survey;
use crate::simd::MAX_LANES;
use crate::size::Rect;
use crate::{Geometry, Progress, Result};

/// The overlaps that are collected before they are passed on: few enough for them and their sums to stay in cache.
const CAPACITY: usize = 1024;
/// A loop that scatters entries reads this many keys before it writes for any of them. Under the Spectre mitigation
/// that many clouds turn on, a read waits until the addresses of all earlier writes are known.
pub const READ_AHEAD: usize = 8;

pub type Measures = [f64; CAPACITY + MAX_LANES];

/// A few matrix entries in no particular order. The arrays have room past the end for a whole SIMD store.
pub struct Overlaps {
    /// Each overlap's target pixel, counted within its tile, in the high 32 bits, and its source pixel in the low 32.
    pub keys: [u64; CAPACITY + MAX_LANES],
    pub weights: Measures,
    /// Each overlap's cover. It is filled in only if the recipe has a cover.
    pub covers: Measures,
    pub len: usize,
}

impl Overlaps {
    pub const CAPACITY: usize = CAPACITY;

    pub fn new() -> Box<Self> {
        Box::new(Self { keys: [0; _], weights: [0.0; _], covers: [0.0; _], len: 0 })
    }

    /// The places from `len` on, in a form that the compiler can see to be within the arrays.
    #[inline(always)]
    pub fn room(len: usize, count: usize) -> Range<usize> {
        len % CAPACITY..len % CAPACITY + count
    }

    /// The fraction of its target pixel that each overlap covers. Where the recipe has no cover, the weights stand in.
    #[inline(always)]
    pub fn covers_for(&self, recipe: Recipe) -> &Measures {
        if recipe.cover.is_some() { &self.covers } else { &self.weights }
    }

    /// The target and source pixel of a key.
    #[inline(always)]
    pub fn split(key: u64) -> (usize, usize) {
        ((key >> 32) as usize, key as u32 as usize)
    }
}

/// Collects the overlaps of one target tile.
pub struct Collector<'a> {
    pub recipe: Recipe,
    /// The mapped pixels wanted.
    pub pixels: Rect,
    /// The lattice cells wanted.
    pub cells: Rect,
    /// A key is `pixel << pixel_shift | cell << cell_shift`, each counted within its rectangle.
    pub pixel_shift: u32,
    pub cell_shift: u32,
    pub overlaps: &'a mut Overlaps,
    pub progress: &'a Progress,
    /// The job's survey, if there is one. It spares a backend from checking what that has found.
    pub survey: Option<&'a Survey>,
    /// The number of overlaps that have been passed on. `pushed` counts those that were added one at a time.
    pub flushed: u64,
    pub pushed: u64,
    /// An estimate of the overlaps that a kernel took as windows, and that were never listed.
    pub in_windows: u64,
    /// Takes the overlaps a few at a time.
    drain: &'a mut dyn FnMut(&Overlaps),
}

impl<'a> Collector<'a> {
    pub fn new(
        geometry: &Geometry<'_>,
        recipe: Recipe,
        tile: Rect,
        progress: &'a Progress,
        overlaps: &'a mut Overlaps,
        drain: &'a mut dyn FnMut(&Overlaps),
    ) -> Self {
        let source = Rect::whole(geometry.source().size());
        let (pixels, cells, pixel_shift) = if geometry.is_backward() { (tile, source, 32) } else { (source, tile, 0) };
        overlaps.len = 0;
        Self {
            recipe,
            pixels,
            cells,
            pixel_shift,
            cell_shift: 32 - pixel_shift,
            overlaps,
            progress,
            survey: None,
            flushed: 0,
            pushed: 0,
            in_windows: 0,
            drain,
        }
    }

    /// Makes room for `count` more overlaps, which must be few beside the capacity.
    #[inline(always)]
    pub fn reserve(&mut self, count: usize) {
        if self.overlaps.len + count > CAPACITY {
            self.flush();
        }
    }

    #[inline(never)]
    pub fn flush(&mut self) {
        (self.drain)(self.overlaps);
        self.flushed += self.overlaps.len as u64;
        self.overlaps.len = 0;
    }

    /// Adds one overlap of a wanted pixel with a wanted cell.
    #[inline(always)]
    pub fn push(&mut self, [x, y]: [usize; 2], [column, row]: [usize; 2], share: f64, fill: f64) -> Result<()> {
        // One pixel can have millions of overlaps, so cancelling is checked for here too.
        if self.overlaps.len == CAPACITY {
            self.flush();
            self.progress.check()?;
        }
        let pixel = self.pixels.index(x, y) as u64;
        let cell = self.cells.index(column, row) as u64;
        let overlaps = &mut *self.overlaps;
        overlaps.keys[overlaps.len] = pixel << self.pixel_shift | cell << self.cell_shift;
        overlaps.weights[overlaps.len] = self.recipe.weight.pick(share, fill);
        if let Some(cover) = self.recipe.cover {
            overlaps.covers[overlaps.len] = cover.pick(share, fill);
        }
        overlaps.len += 1;
        self.pushed += 1;
        Ok(())
    }
}
