//! Where the backends put what they measure.

use crate::size::Rect;
use crate::{Geometry, Progress, Result, Weighting, memory};

/// Overlaps gathered before they are passed on; they and their sums then stay in cache.
const DRAIN_SIZE: usize = 1024;

/// Every weight is an overlap divided by one of two areas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    /// The fraction of the mapped pixel that lies in the cell.
    Share,
    /// The fraction of the cell that the mapped pixel covers.
    Fill,
}

impl Measure {
    #[inline(always)]
    pub fn pick<T>(self, share: T, fill: T) -> T {
        match self {
            Self::Share => share,
            Self::Fill => fill,
        }
    }
}

/// Which measures a job needs.
#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub weight: Measure,
    /// The contribution to coverage, where that is wanted and is not the weight itself.
    pub cover: Option<Measure>,
    /// Triangles carry the fraction of the pixel that they were before mapping, not after.
    pub by_portion: bool,
}

impl Recipe {
    pub fn new(geometry: &Geometry<'_>, weighting: Weighting, with_coverage: bool) -> Self {
        let (of_source, of_target) =
            if geometry.is_backward() { (Measure::Fill, Measure::Share) } else { (Measure::Share, Measure::Fill) };
        Self {
            weight: if weighting.conserves_flux() { of_source } else { of_target },
            cover: (with_coverage && weighting.conserves_flux()).then_some(of_target),
            // A backward map leaves the source's triangles equal, so there `hemipixel` is `flux`.
            by_portion: weighting == Weighting::Hemipixel && !geometry.is_backward(),
        }
    }
}

/// Matrix entries in no particular order. The vectors are longer than `len`, as room for whole SIMD stores.
#[derive(Default)]
pub struct Overlaps {
    /// The target pixel, counted within its tile, above the source pixel: 32 bits each.
    pub keys: Vec<u64>,
    pub weights: Vec<f64>,
    /// Empty unless the recipe has a cover.
    pub covers: Vec<f64>,
    pub len: usize,
}

impl Overlaps {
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
    /// Takes the overlaps a few at a time. Without one they pile up.
    drain: Option<&'a mut dyn FnMut(&Overlaps)>,
}

impl<'a> Collector<'a> {
    pub fn new(
        geometry: &Geometry<'_>,
        recipe: Recipe,
        tile: Rect,
        progress: &'a Progress,
        overlaps: &'a mut Overlaps,
        drain: Option<&'a mut dyn FnMut(&Overlaps)>,
    ) -> Self {
        let source = Rect::whole(geometry.source().size());
        let (pixels, cells, pixel_shift) = if geometry.is_backward() { (tile, source, 32) } else { (source, tile, 0) };
        overlaps.len = 0;
        Self { recipe, pixels, cells, pixel_shift, cell_shift: 32 - pixel_shift, overlaps, progress, drain }
    }

    /// Makes room for `count` more.
    #[inline(always)]
    pub fn reserve(&mut self, count: usize) -> Result<()> {
        if self.overlaps.len + count > self.overlaps.keys.len() { self.make_room(count) } else { Ok(()) }
    }

    #[inline(never)]
    fn make_room(&mut self, count: usize) -> Result<()> {
        self.progress.check()?;
        self.flush();
        let overlaps = &mut *self.overlaps;
        if overlaps.len + count > overlaps.keys.len() {
            let capacity = overlaps.len + overlaps.len / 4 + count + DRAIN_SIZE;
            memory::grow(&mut overlaps.weights, capacity, "overlaps")?;
            memory::grow(&mut overlaps.covers, if self.recipe.cover.is_some() { capacity } else { 0 }, "overlaps")?;
            memory::grow(&mut overlaps.keys, capacity, "overlaps")?;
        }
        Ok(())
    }

    pub fn flush(&mut self) {
        if let Some(drain) = &mut self.drain {
            drain(self.overlaps);
            self.overlaps.len = 0;
        }
    }

    /// Adds one overlap of a wanted pixel with a wanted cell.
    #[inline]
    pub fn push(&mut self, [x, y]: [usize; 2], [column, row]: [usize; 2], share: f64, fill: f64) -> Result<()> {
        self.reserve(1)?;
        let (pixel, cell) = (self.pixels.index(x, y) as u64, self.cells.index(column, row) as u64);
        let overlaps = &mut *self.overlaps;
        overlaps.keys[overlaps.len] = pixel << self.pixel_shift | cell << self.cell_shift;
        overlaps.weights[overlaps.len] = self.recipe.weight.pick(share, fill);
        if let Some(cover) = self.recipe.cover {
            overlaps.covers[overlaps.len] = cover.pick(share, fill);
        }
        overlaps.len += 1;
        Ok(())
    }
}
