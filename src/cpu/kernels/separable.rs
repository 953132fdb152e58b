//! The kernel for maps of flat pixels that keep the axes: each target pixel gathers its window of the source through a stencil.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::Level;

use super::{Request, Schedule, Sink, TileKernel, leave_empty};
use crate::cpu::Sums;
use crate::cpu::product::{SumsProduct, ValuesProduct};
use crate::cpu::stencil::{Patch, RowScratch, Stencil};
use crate::geometry::tiles::Tile;
use crate::matrix::windows::GROUP;
use crate::memory::Pool;
use crate::simd::dispatch;
use crate::size::Rect;
use crate::view::{Converted, Layers, Plane};
use crate::{Precision, Real, Result};

/// As many planes as an RGBA picture has. The patches of more would not fit the cache together.
const PLANES_PER_PASS: usize = 4;

pub fn kernel<'a>(stencil: &'a Stencil, request: Request<'a>) -> Box<dyn TileKernel + 'a> {
    match request.fits_f32() {
        true => Box::new(Gather::<f32> { stencil, request, scratch: Pool::default() }),
        false => Box::new(Gather::<f64> { stencil, request, scratch: Pool::default() }),
    }
}

/// Reads the source as `T`.
struct Gather<'a, T> {
    stencil: &'a Stencil,
    request: Request<'a>,
    scratch: Pool<Scratch<T>>,
}

#[derive(Default)]
struct Scratch<T> {
    row: RowScratch,
    patches: [Converted<T>; PLANES_PER_PASS],
    areas: Vec<f64>,
    values: Vec<T>,
    sums: Option<Box<Sums>>,
}

impl<T: Real + Default> TileKernel for Gather<'_, T> {
    fn schedule(&self) -> Schedule {
        Schedule {
            tiling: self.stencil.tiling(),
            planes_per_pass: PLANES_PER_PASS,
            is_serial: self.stencil.is_serial(),
        }
    }

    fn sum_tile(&self, tile: &Tile, planes: Range<usize>, rows: &mut [&mut dyn Sink]) -> Result<()> {
        let Some(patch) = self.stencil.patch(tile.rect) else {
            leave_empty(planes, rows);
            return Ok(());
        };
        self.scratch.with(|scratch| self.sum_patch(tile.rect, patch, planes, rows, scratch))
    }
}

impl<'a, T: Real> Gather<'a, T> {
    fn sum_patch(
        &self,
        tile: Rect,
        patch: Patch,
        numbers: Range<usize>,
        rows: &mut [&mut dyn Sink],
        Scratch { row, patches, areas, values, sums }: &mut Scratch<T>,
    ) -> Result<()> {
        let Self { stencil, request, .. } = *self;
        let planes = &request.planes[numbers.clone()];
        let sides = stencil.source_sides().filter(|_| !request.is_values_only);
        let sources = match self.in_place(planes, patch).filter(|_| sides.is_none()) {
            Some(sources) => sources,
            None => {
                fill_areas(sides, patch, areas);
                let mut sources = Vec::with_capacity(planes.len());
                for (plane, room) in planes.iter().zip(patches) {
                    self.copy_patch(plane, patch, room)?;
                    sources.push(Layers { areas, ..room.layers(patch.size.width) });
                }
                sources
            }
        };
        for (y, sink) in tile.rows().zip(rows) {
            let Some(row) = stencil.row(tile, y, patch, sources[0].stride, row) else {
                numbers.clone().for_each(|plane| sink.take_empty(plane));
                continue;
            };
            for (plane, source) in numbers.clone().zip(&sources) {
                let source = &source.skip(row.first);
                let weighs_by_cover = request.weighs_by_cover(&request.planes[plane]);
                if request.is_values_only && !weighs_by_cover {
                    let product = ValuesProduct { level: stencil.level, weighting: request.weighting };
                    sink.values().write_through(plane, values, |values| {
                        let halving = stencil.halving().filter(|_| T::PRECISION == Precision::F32);
                        if !halving.is_some_and(|weight| halve(stencil.level, source, weight, values)) {
                            product.of_windows(row.windows, source, values);
                        }
                    });
                    continue;
                }
                let sums = sums.get_or_insert_with(Sums::new);
                for run in Sums::runs(tile.width()) {
                    let product = SumsProduct {
                        level: stencil.level,
                        cover_scale: row.cover_scale,
                        cover_factors: row.cover_factors.get(run.start..).unwrap_or_default(),
                        weighs_by_cover,
                    };
                    product.of_windows(row.windows.skip(run.start / GROUP), run.len(), source, sums);
                    sink.take(plane, run, sums);
                }
            }
        }
        Ok(())
    }

    /// The patch of each plane where it lies in the caller's memory, if none needs converting or padding.
    fn in_place(&self, planes: &[Plane<'a>], patch: Patch) -> Option<Vec<Layers<'a, T>>> {
        let source = self.stencil.source;
        let (first, _) = patch.within(source, patch.top, patch.left..patch.left + 1)?;
        let end = first + (patch.size.height - 1) * source.width + patch.size.width + Patch::OVERREAD;
        let layers = |plane: &Plane<'a>| Some(Layers::of_values(&plane.as_slice()?[first..], source.width));
        (end <= source.pixels()).then(|| planes.iter().map(layers).collect())?
    }

    fn copy_patch(&self, plane: &Plane<'_>, patch: Patch, room: &mut Converted<T>) -> Result<()> {
        let Patch { left, top, size } = patch;
        room.reserve(plane, size.pixels() + Patch::OVERREAD)?;
        for line in 0..size.height {
            let first = (top as usize + line) * self.stencil.source.width + left as usize;
            room.read(plane, first, size.width, line * size.width);
        }
        Ok(())
    }
}

/// Bins two rows of f32 by two, at the speed of memory. The sums round with no bias, and not at all where the source is
/// level. Returns false if one is not finite.
fn halve<T: Real>(level: Level, source: &Layers<'_, T>, weight: f32, values: &mut [T]) -> bool {
    let (rows, values): (&[f32], &mut [f32]) = (cast_slice(source.values), cast_slice_mut(values));
    let [upper, lower] = [0, source.stride].map(|first| rows[first..][..2 * values.len()].as_chunks::<2>().0);
    dispatch!(level, _simd => {
        let mut largest = 0;
        for (value, (upper, lower)) in values.iter_mut().zip(upper.iter().zip(lower)) {
            *value = ((upper[0] + lower[0]) + (upper[1] + lower[1])) * weight + 0.0;
            largest = largest.max(value.abs().to_bits());
        }
        largest < f32::INFINITY.to_bits()
    })
}

/// Lists the area of each pixel of `patch`, given the widths and heights of an uneven source.
fn fill_areas(sides: Option<[&[f64]; 2]>, patch: Patch, areas: &mut Vec<f64>) {
    areas.clear();
    let Some([widths, heights]) = sides else { return };
    for height in &heights[patch.top as usize..][..patch.size.height] {
        areas.extend(widths[patch.left as usize..][..patch.size.width].iter().map(|width| width * height));
    }
    areas.resize(areas.len() + Patch::OVERREAD, 0.0);
}
