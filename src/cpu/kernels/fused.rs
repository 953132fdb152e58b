//! The general kernel: a tile's overlaps are measured a row of windows at a time, and added up at once.

use std::cell::RefCell;
use std::ops::Range;

use fearless_simd::Level;

use super::{Request, Schedule, Sink, TileKernel, leave_empty};
use crate::cpu::fused::{Addends, Care, Listed, Patch, TileSums};
use crate::cpu::overlaps::{Cpu, Extent, Scratch, TakeWindows, Wanted, Windows};
use crate::cpu::profile::{Filters, Fit};
use crate::cpu::stencil::{Affine, Stencil};
use crate::geometry::tiles::{Sizing, Tile, Tiling};
use crate::geometry::{BLOCK_HEIGHT, BLOCK_WIDTH, Block, Reach};
use crate::matrix::{Job, Overlaps};
use crate::memory::Pool;
use crate::summation::LONG_SUM;
use crate::view::Plane;
use crate::{Geometry, Profile, Real, Rect, Result, Size};

/// The largest tiles under a forward transform, for up to two sums and for more, which would otherwise overflow the cache.
/// A block that lies across a tile's border is mapped for both sides, so tiles should be no smaller. If their
/// widths were powers of two, their rows would compete for the same few places in the cache.
const FORWARD_TILES: [Size; 2] = [Size::new(17 * BLOCK_WIDTH, 256), Size::new(9 * BLOCK_WIDTH, 128)];
/// The same under a backward transform, for up to two layers and for more. A tile stays in the cache with its patch.
const BACKWARD_TILES: [Size; 2] =
    [Size::new(12 * BLOCK_WIDTH, 8 * BLOCK_HEIGHT), Size::new(6 * BLOCK_WIDTH, 6 * BLOCK_HEIGHT)];
/// Overlaps in a tile: few enough to share out a small job, enough to make its borders a small part of it.
const TILE_OVERLAPS: [usize; 2] = [1 << 15, 1 << 20];
/// The most numbers in the patches of a pass, over all their layers. A block that reaches further has its overlaps listed.
const PATCH_NUMBERS: usize = 1 << 20;
/// Each plane of a pass multiplies the memory of a tile's sums and patches.
const PLANES_PER_PASS: usize = 8;

/// Where the windows come from.
#[derive(Clone, Copy)]
pub enum Measuring<'a> {
    /// The CPU maps and measures the job's blocks.
    Blocks(&'a Job<'a>),
    /// There are no windows. The job's backend lists every overlap.
    Lists(&'a Job<'a>),
    Affine(&'a Geometry<'a>, &'a Stencil, &'a Affine),
}

/// Whether a call's overlaps may be measured in f32. Rounding must not take a positive profile below 0, and the variance of a profile is summed from lists.
pub fn may_be_narrow(request: &Request<'_>, profile: Profile) -> bool {
    let profile_suits = profile == Profile::Flat || (profile == Profile::Smooth && !request.planes[0].has_variance());
    !request.needs_wide_overlaps && request.fits_f32() && profile_suits
}

/// Flat pixels have no `filters`.
pub fn kernel<'a>(
    measuring: Measuring<'a>,
    (addends, filters): (&'a Addends, Option<&'a Filters>),
    request: Request<'a>,
    chunk_size: Option<usize>,
) -> Box<dyn TileKernel + 'a> {
    let is_narrow = may_be_narrow(&request, addends.profile);
    let (geometry, level, is_backward, has_long_sums) = match measuring {
        Measuring::Blocks(job) | Measuring::Lists(job) => {
            (job.geometry, job.level, job.geometry.is_backward(), !is_narrow && job.has_rows_longer_than(LONG_SUM))
        }
        Measuring::Affine(geometry, stencil, _) => (geometry, stencil.level, true, false),
    };
    let has_units = request.planes.iter().any(|plane| plane.has_extreme_weights);
    let fused = Fused {
        measuring,
        geometry,
        addends,
        filters,
        request,
        level,
        chunk_size,
        is_backward,
        is_narrow,
        care: Care { has_long_sums, has_units, has_margins: !is_backward },
    };
    // Times a pixel weight, a value could leave f32.
    match is_narrow && !request.planes[0].has_weights() {
        true => Box::new(FusedKernel::<f32> { fused, scratch: Pool::default() }),
        false => Box::new(FusedKernel::<f64> { fused, scratch: Pool::default() }),
    }
}

/// The part of the kernel that does not depend on the type of its patches.
#[derive(Clone, Copy)]
struct Fused<'a> {
    measuring: Measuring<'a>,
    geometry: &'a Geometry<'a>,
    addends: &'a Addends,
    filters: Option<&'a Filters>,
    request: Request<'a>,
    level: Level,
    chunk_size: Option<usize>,
    /// Whether the windows are those of target pixels.
    is_backward: bool,
    is_narrow: bool,
    care: Care,
}

struct FusedKernel<'a, P> {
    fused: Fused<'a>,
    scratch: Pool<Option<(Adder<'a, P>, Measurers)>>,
}

/// All that takes the overlaps of one pass.
struct Adder<'a, P> {
    fused: Fused<'a>,
    planes: &'a [Plane<'a>],
    sums: TileSums,
    listed: Listed<'a>,
    /// One for each plane. There are no fits if pixels are flat.
    patches: Vec<Patch<P>>,
    fits: Vec<Fit<'a>>,
}

/// All that finds overlaps.
struct Measurers {
    block: Block,
    cpu: Cpu,
    overlaps: Option<Box<Overlaps>>,
    reach: Reach,
}

impl<P: Real + Default> TileKernel for FusedKernel<'_, P> {
    fn schedule(&self) -> Schedule {
        let Fused { measuring, addends, chunk_size, is_backward, .. } = self.fused;
        let (tiling, is_serial) = match measuring {
            Measuring::Affine(_, stencil, _) => (stencil.tiling(), stencil.is_serial()),
            Measuring::Blocks(job) | Measuring::Lists(job) => {
                // The tiles decide the order of the additions, so they must not depend on the number of threads.
                let most = (job.survey.overlaps as usize / 16).clamp(TILE_OVERLAPS[0], TILE_OVERLAPS[1]);
                let overlaps = chunk_size.map_or([TILE_OVERLAPS[0], most], |size| [size; 2]);
                let largest = match measuring {
                    Measuring::Blocks(_) if is_backward => BACKWARD_TILES[usize::from(addends.layers() > 2)],
                    _ => FORWARD_TILES[usize::from(addends.sums.len() > 2)],
                };
                (Tiling::Listed(job.plan(Sizing { overlaps, largest })), false)
            }
        };
        Schedule { tiling, planes_per_pass: PLANES_PER_PASS, is_serial }
    }

    fn sum_tile(&self, tile: &Tile, numbers: Range<usize>, rows: &mut [&mut dyn Sink]) -> Result<()> {
        let fused = self.fused;
        let is_reached = match fused.measuring {
            Measuring::Affine(.., affine) => affine.meets(tile.rect),
            _ => !tile.strips.is_empty(),
        };
        if !is_reached {
            leave_empty(numbers, rows);
            return Ok(());
        }
        self.scratch.with(|scratch| {
            let (adder, measurers) = scratch.get_or_insert_with(|| (Adder::new(fused), Measurers::new(fused.level)));
            adder.begin(&fused.request.planes[numbers.clone()])?;
            let (Measuring::Blocks(job) | Measuring::Lists(job)) = fused.measuring else {
                return adder.sum_affine(tile.rect, &mut measurers.cpu.scratch, numbers, rows);
            };
            adder.sums.begin(tile.rect, numbers.len(), fused.addends, fused.care)?;
            match fused.measuring {
                Measuring::Blocks(_) => adder.sum_blocks(job, tile, measurers)?,
                _ => adder.sum_lists(job, tile)?,
            }
            adder.finish(numbers, rows);
            Ok(())
        })
    }
}

impl Measurers {
    fn new(level: Level) -> Self {
        let (block, overlaps, reach) = Default::default();
        Self { block, cpu: Cpu::new(level), overlaps, reach }
    }
}

impl<'a, P: Real + Default> Adder<'a, P> {
    fn new(fused: Fused<'a>) -> Self {
        let listed = Listed::new(fused.geometry, fused.addends, fused.level);
        Self { fused, planes: &[], sums: TileSums::default(), listed, patches: Vec::new(), fits: Vec::new() }
    }

    fn begin(&mut self, planes: &'a [Plane<'a>]) -> Result<()> {
        let Fused { addends, filters, level, .. } = self.fused;
        if !std::ptr::eq(self.planes, planes) {
            self.planes = planes;
            self.patches.resize_with(planes.len(), Patch::default);
            let fit = |plane| Some(Fit::new(plane, filters?, addends.profile, level));
            self.fits = planes.iter().filter_map(fit).collect::<Result<_>>()?;
        }
        self.fits.iter_mut().for_each(Fit::rewind);
        Ok(())
    }

    fn finish(&mut self, numbers: Range<usize>, rows: &mut [&mut dyn Sink]) {
        self.listed.finish(self.planes, &mut self.fits, &mut self.sums);
        self.sums.finish(self.fused.addends, numbers, rows);
    }

    fn read(&mut self, extent: Extent, columns: &dyn Fn(isize) -> Range<isize>) -> Result<()> {
        let (addends, mut fits) = (self.fused.addends, self.fits.iter_mut());
        let mut planes = self.planes.iter().zip(&mut self.patches).filter(|_| !Listed::waits(addends));
        planes.try_for_each(|(plane, patch)| patch.read((plane, fits.next()), addends, extent, columns))
    }

    fn add_windows<W: Real>(&mut self, windows: &Windows<W>) {
        let Fused { addends, level, is_backward, .. } = self.fused;
        for (index, (plane, patch)) in self.planes.iter().zip(&self.patches).enumerate() {
            match is_backward {
                true => self.sums.gather(level, windows, addends, (index, plane, patch)),
                false => self.sums.scatter(level, windows, addends, (index, plane, patch)),
            }
        }
    }

    fn add_list(&mut self, overlaps: &Overlaps) {
        self.listed.add(overlaps, self.planes, &mut self.fits, &mut self.sums);
    }

    fn sum_lists(&mut self, job: &Job<'_>, tile: &Tile) -> Result<()> {
        if self.fused.care.has_units {
            job.stream(tile, &mut |overlaps| self.listed.find_units(overlaps, self.planes, &mut self.sums))?;
        }
        job.stream(tile, &mut |overlaps| self.add_list(overlaps))
    }

    /// Sums one row at a time, which then stays in the first-level cache.
    fn sum_affine(
        &mut self,
        tile: Rect,
        scratch: &mut Scratch,
        numbers: Range<usize>,
        rows: &mut [&mut dyn Sink],
    ) -> Result<()> {
        let Fused { measuring: Measuring::Affine(.., affine), addends, level, is_narrow, care, .. } = self.fused else {
            unreachable!("the map is affine");
        };
        let extent = affine.extent(tile);
        self.read(extent, &|y| affine.columns_needed(tile, y, extent))?;
        for (y, sink) in tile.rows().zip(rows.chunks_mut(1)) {
            numbers.clone().for_each(|plane| sink[0].prefetch(plane));
            self.sums.begin(Rect::new(tile.columns(), y..y + 1), numbers.len(), addends, care)?;
            let taker = &mut &RefCell::new(&mut *self);
            affine.measure_row(level, (tile, y, extent), (addends.recipe, addends.profile, is_narrow), scratch, taker);
            self.finish(numbers.clone(), sink);
        }
        Ok(())
    }

    fn sum_blocks(&mut self, job: &Job<'_>, tile: &Tile, measurers: &mut Measurers) -> Result<()> {
        let Fused { geometry, addends, is_backward, is_narrow, .. } = self.fused;
        let Measurers { block, cpu, overlaps, reach } = measurers;
        let layers = self.planes.len() * addends.layers();
        let adder = RefCell::new(self);
        let drain = &mut |overlaps: &Overlaps| adder.borrow_mut().add_list(overlaps);
        let overlaps = overlaps.get_or_insert_with(Overlaps::new);
        let found = &mut job.collector(tile, overlaps, drain);
        let mut measure = |strip: Rect, cells: Option<Rect>| {
            let Some(cells) = cells else { return job.measure_strip(strip, block, cpu, found) };
            let wanted = Wanted { cells, is_backward, profile: addends.profile, may_be_narrow: is_narrow };
            cpu.measure_strip((job, strip), block, &wanted, found, &mut &adder)
        };
        if !is_backward {
            tile.strips.iter().try_for_each(|strip| measure(*strip, Some(tile.rect)))?;
            job.finish(found);
            return Ok(());
        }
        // Under a backward transform, the tile is halved until the source that each part reaches fits the patches.
        let mut parts = vec![tile.strips.iter().fold(Rect::default(), |all, own| all.union(*own))];
        while let Some(part) = parts.pop() {
            let cells = job.survey.cells_reached(part, geometry.lattice.size());
            let fits = cells.pixels() + 2 * Extent::from(cells).padding() <= PATCH_NUMBERS / layers;
            if let Some(halves) = Block::halves(part).filter(|_| !fits) {
                parts.extend(halves);
                continue;
            }
            if fits {
                reach.find(job.survey, part, geometry.lattice.size());
                adder.borrow_mut().read(cells.into(), &|y| reach.columns(y as usize))?;
            }
            let mut strips = tile.strips.iter().filter(|strip| strip.meets(part));
            strips.try_for_each(|strip| measure(strip.intersection(part), fits.then_some(cells)))?;
        }
        job.finish(found);
        Ok(())
    }
}

/// An adder is shared, since lists reach it in between windows.
impl<P: Real + Default> TakeWindows for &RefCell<&mut Adder<'_, P>> {
    fn begin_run(&mut self, pixels: Rect) -> Result<()> {
        let mut adder = self.borrow_mut();
        if adder.fused.is_backward {
            Ok(())
        } else {
            adder.read(pixels.into(), &|_| pixels.left as isize..pixels.right as isize)
        }
    }

    fn take_narrow(&mut self, windows: &Windows<f32>) {
        self.borrow_mut().add_windows(windows);
    }

    fn take_wide(&mut self, windows: &Windows<f64>) {
        let adder = &mut **self.borrow_mut();
        match Listed::waits(adder.fused.addends) {
            true => adder.listed.keep(windows, adder.fused.is_backward, adder.sums.rect()),
            false => adder.add_windows(windows),
        }
    }
}
