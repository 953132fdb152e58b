//! A rectangle of mapped pixels, laid out so that neighbours in a row fill SIMD lanes.

mod mapped_corners;
mod mapping;
mod pattern;
mod refining;
mod wrapping;

use fearless_simd::{Level, prelude::*};

pub use self::mapped_corners::MappedCorners;
use self::pattern::Pattern;
use super::plane::{Bounds, Point};
use super::polygon::{self, Quad};
use super::refine::{Refiner, Unrefined};
use super::{Geometry, Lanes};
use crate::limits::MAX_REFINED_TRIANGLES;
use crate::simd::dispatch;
use crate::size::Rect;
use crate::{Error, Result};

/// The mesh is surveyed, and handed to target tiles, in blocks of this many pixels. The width is a
/// multiple of every SIMD width, so that a pixel has the same lane mates however the work is cut.
pub const BLOCK_WIDTH: usize = 32;
/// See [`BLOCK_WIDTH`].
pub const BLOCK_HEIGHT: usize = 8;
/// Blocks of plain pixels loaded at once; their corners take 28 KB, about a first-level cache.
const BLOCKS_PER_RUN: usize = 6;

/// A mapped triangle and the fraction of its pixel that it was before mapping.
#[derive(Clone, Copy, Debug)]
pub struct Triangle {
    pub corners: [Point; 3],
    pub portion: f64,
}

/// The outline of a pixel that its stored corners do not describe.
enum Redrawn {
    Refined(Vec<Triangle>),
    /// The pixel's pieces, continuous across the seam of a periodic axis.
    Unwrapped(Vec<Quad>),
}

/// Every pixel consists of the same number of quadrilateral pieces. Corner k of piece p of the
/// pixel in slot s is at index `pieces[p][k] + s` of `x` and `y`, in lattice coordinates.
#[derive(Default)]
pub struct Block {
    pub rect: Rect,
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub pieces: Vec<[usize; 4]>,
    stride: usize,
    /// The number of corners in `x` and `y`. Those arrays never shrink, since growing again would have to clear them.
    points: usize,
    /// The portions of the pieces' first and second triangles, by piece and then slot. The lists are empty
    /// when all portions are equal.
    portions: [Vec<f64>; 2],
    /// The redrawn pixels, sorted by slot.
    redrawn: Vec<(usize, Redrawn)>,
    /// The tolerance to which pixels were refined.
    pub tolerance: f64,
    /// The mapped corners of the strip that the next runs are from.
    strip: MappedCorners,
    /// The same for the probes on its pixels' sides, if they have yet to be tested for bends.
    strip_probes: MappedCorners,
    /// Where the corners of the strip below are read from.
    below: Stream,
    /// Room for the x and y of part of a mesh or pixmap, and for blends of either.
    scratch: [Vec<f64>; 3],
}

/// The address of a rectangle of an array, and the bytes from one of its pixels and rows to the next. It is never read.
#[derive(Clone, Copy, Default)]
struct Stream {
    address: usize,
    pixel: usize,
    row: usize,
}

impl Stream {
    /// The stream from the start of `numbers`, of which a pixel and a row have these many.
    fn of<T>(numbers: &[T], pixel: usize, row: usize) -> Self {
        let bytes = if numbers.is_empty() { 0 } else { size_of::<T>() };
        Self { address: numbers.as_ptr().addr(), pixel: pixel * bytes, row: row * bytes }
    }
}

impl Block {
    /// Starts fetching the corners of the pixels that lie a block below these. The rows of a run are too short for the
    /// processor to do that by itself, and fetching them in among the work hides the wait.
    #[inline(always)]
    pub fn prefetch_below(&self, columns: std::ops::Range<usize>, y: usize) {
        let Stream { address, pixel, row } = self.below;
        let first = address.wrapping_add((y - self.rect.top) * row + (columns.start - self.rect.left) * pixel);
        for offset in (0..columns.len() * pixel).step_by(crate::memory::CACHE_LINE) {
            crate::memory::prefetch_far(std::ptr::without_provenance(first.wrapping_add(offset)));
        }
    }

    /// The most pixels across that are loaded at once.
    pub fn run_width(geometry: &Geometry<'_>) -> usize {
        let has_drops = matches!(Pattern::of(geometry), Some(Pattern::Drops(_)));
        BLOCK_WIDTH * (BLOCKS_PER_RUN / if has_drops { 3 } else { geometry.subdivision.pow(2) }).max(1)
    }

    /// Cuts a strip of pixels into rectangles small enough to load.
    pub fn runs(geometry: &Geometry<'_>, strip: Rect) -> impl Iterator<Item = Rect> + use<> {
        let step = Self::run_width(geometry);
        strip.columns().step_by(step).map(move |left| Rect::new(left..strip.right.min(left + step), strip.rows()))
    }

    /// Cuts a rectangle of whole blocks in two across its longer side, unless it is one block.
    pub fn halves(blocks: Rect) -> Option<[Rect; 2]> {
        let [across, down] = [blocks.width().div_ceil(BLOCK_WIDTH), blocks.height().div_ceil(BLOCK_HEIGHT)];
        let [x, y] = [blocks.left + across / 2 * BLOCK_WIDTH, blocks.top + down / 2 * BLOCK_HEIGHT];
        if across > 1 && (down == 1 || blocks.width() > blocks.height()) {
            return Some([Rect { left: x, ..blocks }, Rect { right: x, ..blocks }]);
        }
        (down > 1).then_some([Rect { top: y, ..blocks }, Rect { bottom: y, ..blocks }])
    }

    /// Says that the next runs are from this strip, so that a function can be called once for them all.
    pub fn expect(&mut self, geometry: &Geometry<'_>, strip: Rect, level: Level) -> Result<()> {
        if geometry.has_plain_cells()
            && geometry.refinement.is_some_and(|tolerance| !geometry.is_straight(strip, tolerance))
            && !geometry.refining.as_ref().is_some_and(|refining| refining.knows(strip))
        {
            self.strip_probes.map_strip(geometry, Some(Pattern::Probes), strip, level)?;
        }
        match geometry.mapped_corners {
            Some(_) => Ok(()),
            None => self.strip.map_strip(geometry, Pattern::of(geometry), strip, level),
        }
    }

    /// Maps the pixels of `rect` for the first time in a job, and so refuses a refinement that would not end.
    pub fn load_checked(&mut self, geometry: &Geometry<'_>, rect: Rect, level: Level) -> Result<()> {
        let place = || format!("the pixels from (x {}, y {}) on", rect.left, rect.top);
        self.load_within(geometry, rect, level, true).map_err(|reason| match reason {
            Unrefined::Cancelled => Error::Cancelled,
            Unrefined::TooLarge => Error::LimitExceeded(format!(
                "refining {} takes more than the limit of {MAX_REFINED_TRIANGLES} triangles; give a larger tolerance, or \
                 subdivide instead",
                place()
            )),
            Unrefined::Noisy => Error::LimitExceeded(format!(
                "the transform is noisy, or has detail too fine to follow, in {}: their sides get no straighter as they \
                 are split. Give `refine` a tolerance above the noise, or leave it out",
                place()
            )),
        })
    }

    /// Maps the pixels of `rect`. If the job is cancelled meanwhile, they may be left unrefined.
    pub fn load(&mut self, geometry: &Geometry<'_>, rect: Rect, level: Level) {
        _ = self.load_within(geometry, rect, level, false);
    }

    fn load_within(
        &mut self,
        geometry: &Geometry<'_>,
        rect: Rect,
        level: Level,
        has_limits: bool,
    ) -> Result<(), Unrefined> {
        self.rect = rect;
        self.map(geometry, level);
        let points = self.points();
        geometry.lattice.adopt(level, &mut self.x[..points], &mut self.y[..points]);
        self.redrawn.clear();
        if let Some(tolerance) = geometry.refinement {
            self.tolerance = tolerance;
            let region = geometry.wanted_region(geometry.lattice.whole_bounds());
            let refined = self.refine(&Refiner { geometry, level, tolerance, has_limits, region })?;
            self.redrawn.extend(refined.into_iter().map(|(slot, triangles)| (slot, Redrawn::Refined(triangles))));
        }
        if geometry.lattice.is_periodic() {
            self.wrap(&geometry.lattice, geometry.may_jump(), level);
        }
        Ok(())
    }

    /// The number of corners in the block.
    pub fn points(&self) -> usize {
        self.points
    }

    /// Whether neighbouring pixels have corners in common. All blocks of a geometry agree on it.
    pub fn shares_corners(&self) -> bool {
        self.stride > self.rect.width()
    }

    pub fn has_redrawn_pixels(&self) -> bool {
        !self.redrawn.is_empty()
    }

    #[inline]
    pub fn has_redrawn_pixels_in(&self, pixels: Rect) -> bool {
        !self.redrawn.is_empty()
            && pixels.rows().any(|y| self.redrawn_lanes(self.slot(pixels.left, y), pixels.width()) != 0)
    }

    /// A bit for each redrawn pixel among the `count` from `slot` on.
    #[inline(always)]
    pub fn redrawn_lanes(&self, slot: usize, count: usize) -> u64 {
        if self.redrawn.is_empty() {
            return 0;
        }
        let near = self.redrawn[self.redrawn.partition_point(|(own, _)| *own < slot)..].iter();
        near.take_while(|(own, _)| *own < slot + count).fold(0, |bits, (own, _)| bits | 1 << (own - slot))
    }

    /// The slot of the mapped grid's pixel (x, y).
    #[inline(always)]
    pub fn slot(&self, x: usize, y: usize) -> usize {
        (y - self.rect.top) * self.stride + (x - self.rect.left)
    }

    #[inline(always)]
    pub fn quad(&self, piece: usize, slot: usize) -> Quad {
        let [a, b, c, d] = self.pieces[piece];
        let xs = &self.x[slot..];
        let ys = &self.y[slot..];
        [[xs[a], ys[a]], [xs[b], ys[b]], [xs[c], ys[c]], [xs[d], ys[d]]]
    }

    /// The x and y of each corner of the first piece, for a block's width of pixels from `slot` on.
    #[inline(always)]
    pub fn corners_from(&self, slot: usize) -> [[&[f64; BLOCK_WIDTH]; 2]; 4] {
        let [a, b, c, d] = self.pieces[0];
        [self.row_at(slot + a), self.row_at(slot + b), self.row_at(slot + c), self.row_at(slot + d)]
    }

    #[inline(always)]
    fn row_at(&self, first: usize) -> [&[f64; BLOCK_WIDTH]; 2] {
        let [x, y] = [self.x[first..].first_chunk(), self.y[first..].first_chunk()];
        [x.expect("the block is whole"), y.expect("the block is whole")]
    }

    /// For the pixels from `slot` on, the fraction that one triangle of a piece carries; `None` if all carry the same.
    #[inline(always)]
    pub fn portions(&self, piece: usize, half: usize, slot: usize) -> Option<&[f64]> {
        (!self.portions[half].is_empty()).then(|| &self.portions[half][piece * self.rect.pixels() + slot..])
    }

    fn redrawn(&self, slot: usize) -> Option<&Redrawn> {
        self.redrawn.binary_search_by_key(&slot, |(own, _)| *own).ok().map(|index| &self.redrawn[index].1)
    }

    pub fn refined_triangles(&self, slot: usize) -> Option<&[Triangle]> {
        if let Some(Redrawn::Refined(triangles)) = self.redrawn(slot) { Some(triangles) } else { None }
    }

    /// Like [`quad`](Self::quad), but in one piece even where it lies across a seam.
    pub fn continuous_quad(&self, piece: usize, slot: usize) -> Quad {
        if let Some(Redrawn::Unwrapped(quads)) = self.redrawn(slot) { quads[piece] } else { self.quad(piece, slot) }
    }

    /// The two triangles of one piece of a pixel.
    pub fn triangles(&self, piece: usize, slot: usize) -> [Triangle; 2] {
        let equal = 0.5 / self.pieces.len() as f64;
        let portions = [0, 1].map(|half| self.portions(piece, half, slot).map_or(equal, |portions| portions[0]));
        let (corners, uses_other_diagonal) = polygon::halves(self.continuous_quad(piece, slot));
        let portions = if uses_other_diagonal { [0.5 * (portions[0] + portions[1]); 2] } else { portions };
        [0, 1].map(|half| Triangle { corners: corners[half], portion: portions[half] })
    }

    /// The box around the stored corners of some of the block's pixels.
    pub fn extent_of(&self, pixels: Rect) -> Bounds {
        let slots = pixels.rows().flat_map(|y| self.slot(pixels.left, y)..self.slot(pixels.right, y));
        Bounds::of(slots.flat_map(|slot| (0..self.pieces.len()).flat_map(move |piece| self.quad(piece, slot))))
    }

    /// The box around the corners that have an image.
    pub fn extent(&self, level: Level) -> Bounds {
        let [xs, ys] = [&self.x[..self.points], &self.y[..self.points]];
        let (stored, done) = dispatch!(level, simd => finite_bounds(simd, xs, ys));
        let rest = xs[done..].iter().zip(&ys[done..]).map(|(x, y)| [*x, *y]);
        let refined = self.redrawn.iter().filter_map(|(slot, _)| self.refined_triangles(*slot)).flatten();
        let corners = rest.chain(refined.flat_map(|triangle| triangle.corners));
        stored.union(Bounds::of(corners.filter(|[x, y]| x.is_finite() && y.is_finite())))
    }
}

/// The box around the finite points among as many as fill whole vectors, and the number of those.
#[inline(always)]
fn finite_bounds<S: Simd>(simd: S, xs: &[f64], ys: &[f64]) -> (Bounds, usize) {
    let Lanes { mut low, mut high } = Lanes::<S>::empty(simd);
    for (x, y) in xs.chunks_exact(S::f64s::LEN).zip(ys.chunks_exact(S::f64s::LEN)) {
        let point = [S::f64s::from_slice(simd, x), S::f64s::from_slice(simd, y)];
        let is_finite = point[0].is_finite() & point[1].is_finite();
        for axis in 0..2 {
            low[axis] = is_finite.select(low[axis].min(point[axis]), low[axis]);
            high[axis] = is_finite.select(high[axis].max(point[axis]), high[axis]);
        }
    }
    (Lanes::<S> { low, high }.bounds(), xs.len() / S::f64s::LEN * S::f64s::LEN)
}
