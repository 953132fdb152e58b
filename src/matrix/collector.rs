//! Where the backends put what they measure.

use std::ops::Range;

use fearless_simd::Level;

use crate::cpu::profile::{Averager, Overlap, place_of};
use crate::geometry::{Block, Lattice, Sharing};
use crate::simd::MAX_LANES;
use crate::size::Rect;
use crate::{Geometry, Progress, Result, Weighting};

/// Overlaps gathered before they are passed on; they and their sums then stay in cache.
const CAPACITY: usize = 1024;
/// A loop that scatters entries reads this many keys before it writes for any of them. Under the Spectre mitigation
/// that many clouds turn on, a read waits until the addresses of all earlier writes are known.
pub const READ_AHEAD: usize = 8;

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
    pub sharing: Sharing,
}

impl Recipe {
    pub fn new(geometry: &Geometry<'_>, weighting: Weighting, with_coverage: bool) -> Self {
        let recipe = Self::for_cells(geometry.is_backward(), weighting, with_coverage);
        // An affine map leaves the pieces in proportion.
        let has_unequal_pieces = geometry.subdivision > 1 && !geometry.transform.is_affine();
        if has_unequal_pieces && recipe.sharing == Sharing::ByArea {
            Self { sharing: Sharing::ByPiece, ..recipe }
        } else {
            recipe
        }
    }

    /// For pixels that are not subdivided.
    pub fn for_cells(is_backward: bool, weighting: Weighting, with_coverage: bool) -> Self {
        let (of_source, of_target) =
            if is_backward { (Measure::Fill, Measure::Share) } else { (Measure::Share, Measure::Fill) };
        Self {
            weight: if weighting.conserves_flux() { of_source } else { of_target },
            cover: (with_coverage && weighting.conserves_flux()).then_some(of_target),
            // A backward map leaves the source's triangles equal, so there `hemipixel` is `flux`.
            sharing: if weighting == Weighting::Hemipixel && !is_backward {
                Sharing::ByTriangle
            } else {
                Sharing::ByArea
            },
        }
    }

    /// What gives the means of a profile over the overlaps that are measured by this recipe.
    pub fn averager<'a>(&self, geometry: &'a Geometry<'a>, level: Level) -> Averager<'a> {
        Averager::new(geometry, self.sharing, self.weight == Measure::Share, level)
    }

    #[inline(always)]
    pub fn needs(&self, measure: Measure) -> bool {
        self.weight == measure || self.cover == Some(measure)
    }
}

pub type Measures = [f64; CAPACITY + MAX_LANES];

/// A few matrix entries in no particular order. The arrays have room past the end for a whole SIMD store.
pub struct Overlaps {
    /// The target pixel, counted within its tile, above the source pixel: 32 bits each.
    pub keys: [u64; CAPACITY + MAX_LANES],
    pub weights: Measures,
    /// Filled only if the recipe has a cover.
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

    /// One by one, for a profile. They are those of `tile`, from a source of this width.
    pub fn listed(&self, recipe: Recipe, tile: Rect, source_width: usize) -> impl Iterator<Item = Overlap> {
        let covers = if recipe.cover.is_some() { &self.covers } else { &self.weights };
        self.keys[..self.len].iter().zip(&self.weights).zip(covers).map(move |((key, &weight), &cover)| {
            let (target, source) = Self::split(*key);
            let [x, y] = place_of(target, tile.width());
            let target = [tile.left as u32 + x, tile.top as u32 + y];
            Overlap { source: place_of(source, source_width), target, weight, cover, ..Overlap::default() }
        })
    }

    /// The target and source pixel of a key.
    #[inline(always)]
    pub fn split(key: u64) -> (usize, usize) {
        ((key >> 32) as usize, key as u32 as usize)
    }
}

/// Finds the overlaps of mapped pixels with lattice cells. Each pair is reported once, with a value
/// that does not depend on which tile asked for it.
pub trait Measurer: Send {
    /// Reports the overlaps of `block` that belong to the collector's tile.
    fn measure(&mut self, block: &Block, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()>;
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
    /// The overlaps that it has passed on, and those that came one at a time.
    pub flushed: u64,
    pub pushed: u64,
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
            flushed: 0,
            pushed: 0,
            drain,
        }
    }

    /// Makes room for `count` more, which must be few.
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
