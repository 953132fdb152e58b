//! The kernel for a stored matrix of pixels with a profile. Each entry has the means of the profile's terms beside its
//! weight, and the profiles are fitted as they are needed.

use std::ops::Range;

use super::stored::Stored;
use super::{Request, Schedule, Sink, TileKernel};
use crate::cpu::Sums;
use crate::cpu::accumulator::{Term, sum_row};
use crate::cpu::profile::{Filters, Fit, Overlap, place_of};
use crate::geometry::tiles::{Tile, Tiling};
use crate::matrix::{Entries, Terms, with_csr};
use crate::memory::Pool;
use crate::summation::LONG_SUM;
use crate::{Real, Result, Size, memory};

/// The source pixels of a tile of this size lie close together. Each of its rows is one run of sums.
pub const TILE: Size = Size::new(Sums::LEN, 64);

pub fn kernel<'a>(stored: Stored<'a>, filters: &'a Filters, request: Request<'a>) -> Box<dyn TileKernel + 'a> {
    with_csr!(stored.weights, csr => {
        let entries = Entries::new(csr, stored.coverage);
        Box::new(ProfileProduct { stored, filters, entries, request, scratch: Pool::default() })
    })
}

struct ProfileProduct<'a, W> {
    stored: Stored<'a>,
    filters: &'a Filters,
    entries: Entries<'a, W>,
    request: Request<'a>,
    scratch: Pool<Option<Scratch<'a>>>,
}

struct Scratch<'a> {
    fit: Fit<'a>,
    overlaps: Vec<Overlap>,
    sums: Box<Sums>,
}

impl<W: Real> TileKernel for ProfileProduct<'_, W> {
    fn schedule(&self) -> Schedule {
        let tiling = Tiling::Even { target: self.stored.sizes[1], tile: TILE };
        Schedule { tiling, planes_per_pass: 1, is_serial: false }
    }

    fn begin_pass(&mut self, _: Range<usize>) -> Result<()> {
        self.scratch = Pool::default();
        Ok(())
    }

    fn sum_tile(&self, tile: &Tile, planes: Range<usize>, rows: &mut [&mut dyn Sink]) -> Result<()> {
        let Self { entries, request, stored: Stored { sizes: [source, target], profile, level, .. }, .. } = *self;
        let plane = &request.planes[planes.start];
        self.scratch.with(|scratch| {
            let Scratch { fit, overlaps, sums } = match scratch {
                Some(scratch) => scratch,
                None => {
                    let fit = Fit::new(plane, self.filters, profile, level)?;
                    scratch.insert(Scratch { fit, overlaps: Vec::new(), sums: Sums::new() })
                }
            };
            fit.rewind();
            for (y, sink) in tile.rect.rows().zip(rows) {
                for (place, row) in tile.rect.columns().map(|x| y * target.width + x).enumerate() {
                    let factor = entries.row_factor(row);
                    overlaps.clear();
                    overlaps.extend(entries.of_row(row).map(|entry| {
                        let (column, weight, cover) = entries.get(entry);
                        let (source, means) = (place_of(column, source.width), entries.means(entry));
                        Overlap { source, weight, cover: cover * factor, means, target: [0; 2] }
                    }));
                    let variance = if plane.has_variance() { fit.equivalent_variance(overlaps) } else { 0.0 };
                    let terms = overlaps.iter().filter_map(|overlap| {
                        let ((pixel, value), cover) = (fit.over(overlap), overlap.cover);
                        let weight = if request.weighs_by_cover(plane) { cover } else { overlap.weight };
                        let (pixel_weight, flags) = (pixel.pixel_weight, pixel.flags as u32);
                        pixel.value.is_finite().then_some(Term { value, pixel_weight, variance, flags, weight, cover })
                    });
                    sum_row(terms, plane.has_extreme_weights || overlaps.len() > LONG_SUM, sums, place);
                }
                sink.take(planes.start, 0..tile.rect.width(), sums);
            }
            Ok(())
        })
    }
}

/// The product with the transpose of the whole warp: first of its matrix, and then of the fit.
pub fn adjoint<T: Real>(stored: Stored<'_>, filters: &Filters, target: &[T], source: &mut [T]) -> Result<()> {
    let mut sums: Vec<f64> = memory::zeroed(source.len(), "the adjoint")?;
    let mut factors: Vec<Terms> = memory::zeroed(source.len(), "the adjoint")?;
    with_csr!(stored.weights, csr => {
        let entries = Entries::new(csr, stored.coverage);
        for (row, value) in target.iter().enumerate() {
            for entry in entries.of_row(row) {
                let (column, weight, _) = entries.get(entry);
                let part = weight * (*value).into();
                sums[column] += part;
                factors[column].iter_mut().zip(entries.means(entry)).for_each(|(factor, mean)| *factor += part * mean);
            }
        }
    });
    filters.add_transposed(&factors, &mut sums);
    source.iter_mut().zip(sums).for_each(|(value, sum)| *value = T::from_f64(sum));
    Ok(())
}
