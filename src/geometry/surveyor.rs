//! Surveying the blocks of one strip: each as a whole where it is uniform, and else pixel by pixel.

use fearless_simd::{Level, prelude::*};

use super::pixel::Class;
use super::plane::Bounds;
use super::spot_checks::Spot;
use super::survey::Landing;
use super::{
    BLOCK_WIDTH, Block, Geometry, Grading, Lanes, Lattice, Pixel, Sharing, Uniform, Visits, lane_numbers, redrawn_mask,
    set_bits,
};
use crate::error::ensure;
use crate::limits::{MAX_COORDINATE, MAX_TURNS};
use crate::report::Losses;
use crate::simd::dispatch;
use crate::size::Rect;
use crate::{PixelCounts, Result};

/// A refined pixel that loses less than this only touches the limb, and is not counted as unmapped.
const UNMAPPED_TRACE: f64 = 1e-6;

/// The findings on one strip of blocks.
#[derive(Default)]
pub struct Findings {
    pub counts: PixelCounts,
    /// The numbers of regular pixels that are upright and that are mirrored.
    pub orientations: [u64; 2],
    pub losses: Losses,
    pub has_refined_pixels: bool,
}

impl Findings {
    pub fn append(&mut self, later: Self) {
        self.counts.add(later.counts);
        self.orientations[0] += later.orientations[0];
        self.orientations[1] += later.orientations[1];
        self.has_refined_pixels |= later.has_refined_pixels;
        self.losses.append(later.losses);
    }
}

/// Whether a pixel of a refined geometry says anything about folds. A slender one can be turned over by
/// a bend within the tolerance.
fn can_show_fold(pixel: &Pixel, bounds: Bounds, lattice: &Lattice) -> bool {
    let [width, height] = bounds.sides();
    !lattice.cells(bounds).is_empty() && !pixel.is_refined && pixel.area() > 0.1 * width.max(height).powi(2)
}

/// Loads the pixels of a strip only if they are needed.
pub struct Loader<'a> {
    pub block: &'a mut Block,
    pub geometry: &'a Geometry<'a>,
    pub level: Level,
    pub strip: Rect,
    pub loaded: Rect,
}

impl Loader<'_> {
    /// A block that holds `pixels`. If it has to be loaded, it gets all of `wanted`.
    fn holding(&mut self, pixels: Rect, wanted: Rect) -> Result<&Block> {
        if self.loaded.is_empty() {
            self.block.expect(self.geometry, self.strip, self.level)?;
        }
        if self.loaded.intersection(pixels) != pixels {
            self.block.load_checked(self.geometry, wanted, self.level)?;
            self.loaded = wanted;
        }
        Ok(self.block)
    }
}

pub struct Surveyor<'a> {
    pub geometry: &'a Geometry<'a>,
    pub level: Level,
    pub sharing: Sharing,
    pub strip: Rect,
    pub areas: &'a mut [f64],
    pub pixel: Pixel,
    pub found: Findings,
}

impl Surveyor<'_> {
    /// Surveys one block of a run.
    pub fn block(
        &mut self,
        loader: &mut Loader<'_>,
        [pixels, run]: [Rect; 2],
        visits: Option<&Visits>,
    ) -> Result<Landing> {
        let Self { geometry: geometry @ Geometry { lattice, .. }, level, .. } = *self;
        let mut uniform = if self.areas.is_empty() { Uniform::of_table(geometry, pixels, level) } else { None };
        if uniform.is_none() {
            uniform = Uniform::of(loader.holding(pixels, Rect { left: pixels.left, ..run })?, lattice, pixels, level);
        }
        let mut landing = match uniform.and_then(|uniform| self.whole_block(&uniform, pixels)) {
            Some(landing) if self.areas.is_empty() => landing,
            Some(landing) => {
                let block = loader.holding(pixels, pixels)?;
                dispatch!(level, _simd => self.keep_areas(block, pixels));
                landing
            }
            None => {
                let block = loader.holding(pixels, pixels)?;
                dispatch!(level, simd => self.pixels(simd, block, pixels))?
            }
        };
        if let Some(visits) = visits {
            let mut spots = visits.within(lattice.bounds_of(landing.cells()));
            let mut count = |spots: &[&Spot], near: Rect| -> Result<()> {
                if !spots.is_empty() && !near.is_empty() {
                    let block = loader.holding(near, near)?;
                    dispatch!(level, simd => Spot::count(simd, spots, (block, near), lattice, &mut self.pixel));
                }
                Ok(())
            };
            match uniform.filter(|_| geometry.has_plain_cells()) {
                Some(Uniform { bounds, steps: Some(steps), .. }) => {
                    spots.try_for_each(|spot| count(&[spot], steps.pixels_at(spot.point, pixels, bounds)))?
                }
                _ => count(&spots.collect::<Vec<_>>(), pixels)?,
            }
        }
        landing.grading = uniform.map_or_else(Grading::default, |uniform| uniform.grading());
        Ok(landing)
    }

    /// Keeps the areas of a uniform block's pixels.
    #[inline(always)]
    fn keep_areas(&mut self, block: &Block, pixels: Rect) {
        for y in pixels.rows() {
            let areas = &mut self.areas[self.strip.index(pixels.left, y)..];
            let [a, b, c, d] = block.corners_from(block.slot(pixels.left, y));
            for (x, area) in areas[..BLOCK_WIDTH].iter_mut().enumerate() {
                *area =
                    0.5 * ((c[0][x] - a[0][x]) * (d[1][x] - b[1][x]) - (c[1][x] - a[1][x]) * (d[0][x] - b[0][x])).abs();
            }
        }
    }

    /// Surveys a uniform block as a whole; `None` if it lies across the lattice's rim.
    pub fn whole_block(
        &mut self,
        &Uniform { bounds, mirrored, overlaps, .. }: &Uniform,
        pixels: Rect,
    ) -> Option<Landing> {
        let cells = self.geometry.lattice.cells(bounds);
        if cells.is_empty() {
            pixels
                .rows()
                .for_each(|y| self.found.losses.add_outside(y * self.strip.width() + pixels.left, pixels.width(), 1.0));
        } else if !self.geometry.lattice.bounds().contains(bounds) {
            return None;
        }
        if self.counts_outside() || !cells.is_empty() {
            self.found.orientations[usize::from(mirrored)] += pixels.pixels() as u64;
        }
        Some(Landing::new(cells, if cells.is_empty() { 0.0 } else { overlaps }))
    }

    #[inline(always)]
    fn pixels<S: Simd>(&mut self, simd: S, block: &Block, pixels: Rect) -> Result<Landing> {
        let (lattice, pieces) = (&self.geometry.lattice, &block.pieces);
        let lattice_bounds = lattice.bounds();
        let zero = S::f64s::splat(simd, 0.0);
        let mut reach = Lanes::empty(simd);
        let mut overlaps = zero;
        let density = if lattice.is_even() { None } else { Some(lattice.density(block.extent_of(pixels))) };
        let mut odd_cells = Rect::default();
        let mut odd_overlaps = 0.0;
        for y in pixels.rows() {
            for x in pixels.columns().step_by(S::f64s::LEN) {
                let slot = block.slot(x, y);
                let count = S::f64s::LEN.min(pixels.right - x);
                let present = lane_numbers(simd).simd_lt(count as f64);
                let lanes = Lanes::new(simd, block, pieces, slot);
                let areas = lanes.areas(simd, block, pieces, slot);
                let plain = areas.plain_when_shared(simd, block, slot, self.sharing);
                let regular = present & plain & areas.convex & !redrawn_mask(simd, block, slot);
                let inside = regular & lanes.within(lattice_bounds);
                let outside = regular & !lanes.touch(lattice_bounds);

                let area = areas.doubled.abs() * 0.5;
                let across = lanes.high[0].ceil() - lanes.low[0].floor();
                let down = lanes.high[1].ceil() - lanes.low[1].floor();
                let own = match density {
                    None => (across * down).min(area + across + down - 1.0),
                    Some([x, y]) => {
                        area * (x * y) + (lanes.high[0] - lanes.low[0]) * x + (lanes.high[1] - lanes.low[1]) * y + 1.0
                    }
                };
                overlaps += inside.select(own, zero);
                for axis in 0..2 {
                    reach.low[axis] = inside.select(lanes.low[axis].min(reach.low[axis]), reach.low[axis]);
                    reach.high[axis] = inside.select(lanes.high[axis].max(reach.high[axis]), reach.high[axis]);
                }
                let settled = (inside | outside).to_bitmask();
                let mirrored = areas.doubled.simd_lt(zero).to_bitmask();
                let counted = if self.counts_outside() { settled } else { inside.to_bitmask() };
                self.found.orientations[0] += u64::from((counted & !mirrored).count_ones());
                self.found.orientations[1] += u64::from((counted & mirrored).count_ones());
                if !self.areas.is_empty() {
                    let kept = &mut self.areas[self.strip.index(x, y)..][..count];
                    match count == S::f64s::LEN {
                        true => area.store_slice(kept),
                        false => kept.copy_from_slice(&area.as_slice()[..count]),
                    }
                }
                if inside.to_bitmask() != present.to_bitmask() {
                    self.add_outside(x, y, outside.to_bitmask());
                    for lane in set_bits(present.to_bitmask() & !settled) {
                        let (cells, overlaps) = self.odd_pixel(block, x + lane, y)?;
                        (odd_cells, odd_overlaps) = (odd_cells.union(cells), odd_overlaps + overlaps);
                    }
                }
            }
        }
        let cells = lattice.cells(reach.bounds()).union(odd_cells);
        Ok(Landing::new(cells, overlaps.reduce_sum() + odd_overlaps))
    }

    /// Whether pixels off the lattice are counted by shape. Refining leaves those alone, so their shapes then mislead.
    #[inline(always)]
    fn counts_outside(&self) -> bool {
        self.geometry.refinement.is_none()
    }

    fn add_outside(&mut self, x: usize, y: usize, mut lanes: u64) {
        while lanes != 0 {
            let first = lanes.trailing_zeros();
            let length = (lanes >> first).trailing_ones();
            self.found.losses.add_outside(y * self.strip.width() + x + first as usize, length as usize, 1.0);
            lanes &= u64::MAX << (first + length);
        }
    }

    /// Surveys a pixel that is irregular or lies across the rim. Returns its cells and an estimate of its overlaps.
    #[inline(never)]
    fn odd_pixel(&mut self, block: &Block, x: usize, y: usize) -> Result<(Rect, f64)> {
        let lattice = &self.geometry.lattice;
        let index = y * self.strip.width() + x;
        let counts_outside = self.counts_outside();
        let Self { pixel, found, .. } = self;
        pixel.load(block, block.slot(x, y), self.sharing, lattice);
        if let Some(area) = self.areas.get_mut(self.strip.index(x, y)) {
            *area = pixel.area();
        }
        if pixel.unmapped > 0.0 {
            found.losses.add_unmapped(index, pixel.unmapped.min(1.0));
            found.counts.unmapped += u64::from(pixel.unmapped > UNMAPPED_TRACE);
        }
        let Some(bounds) = pixel.bounds else { return Ok(Default::default()) };
        if counts_outside || can_show_fold(pixel, bounds, lattice) {
            match pixel.class {
                Class::Regular => found.orientations[usize::from(pixel.mirrored)] += 1,
                Class::Concave => found.counts.concave += 1,
                Class::Folded => found.counts.folded += 1,
                Class::Collapsed => found.counts.collapsed += 1,
                Class::Unmapped => {}
            }
        }
        ensure!(
            !pixel.is_overwound(lattice),
            WildMesh,
            "pixel (x {x}, y {y}) goes round the periodic axis more often than the limit of {MAX_TURNS} times; \
             check the transform's units"
        );
        ensure!(
            bounds.magnitude() <= MAX_COORDINATE || lattice.cells(bounds).is_empty(),
            WildMesh,
            "a corner of pixel (x {x}, y {y}) maps to {:.1e}, past the limit of {MAX_COORDINATE:e}; \
             give NaN for a corner that has no image",
            bounds.magnitude()
        );
        found.has_refined_pixels |= pixel.is_refined;
        let mut cells = Rect::default();
        let mut overlaps = 0.0;
        let mut outside = 0.0;
        for part in &pixel.parts {
            let inside = part.fraction_inside(lattice);
            outside += part.share * (1.0 - inside);
            if inside > 0.0 {
                let reach = part.cells(lattice);
                let along_sides = (reach.width() + reach.height()) as f64;
                let by_area = if lattice.is_even() { inside * part.area + along_sides } else { f64::INFINITY };
                (cells, overlaps) = (cells.union(reach), overlaps + by_area.min(reach.pixels() as f64));
            }
        }
        if outside > 0.0 {
            found.losses.add_outside(
                index,
                1,
                if cells.is_empty() { (1.0 - pixel.unmapped).max(0.0) } else { outside.min(1.0) },
            );
        }
        // A pixel that goes round a periodic axis meets each cell once for each turn.
        let turns =
            |axis: usize| lattice.periods()[axis].map_or(1.0, |period| (bounds.sides()[axis] / period).max(1.0));
        Ok((cells, overlaps.min(cells.pixels() as f64 * turns(0) * turns(1))))
    }
}
