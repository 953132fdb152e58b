//! The kernel for a stored matrix of pixels with a profile. Each entry has the means of the profile's terms beside its
//! weight, and the profiles are fitted as they are needed.

use std::ops::Range;

use super::stored::Stored;
use super::{Request, Schedule, Sink, TileKernel};
use crate::cpu::Sums;
use crate::cpu::accumulator::{Term, sum_row};
use crate::cpu::product::PackedPatch;
use crate::cpu::profile::{Filters, Fit, Overlap, place_of};
use crate::geometry::tiles::{Tile, Tiling};
use crate::matrix::{Csr, Entries, FOOTING_TILE, Footing, Terms, Weights, with_csr};
use crate::memory::Pool;
use crate::summation::LONG_SUM;
use crate::view::Plane;
use crate::{Profile, Real, Result, Weighting, memory};

pub fn kernel<'a>(stored: Stored<'a>, filters: &'a Filters, request: Request<'a>) -> Result<Box<dyn TileKernel + 'a>> {
    with_csr!(stored.weights, csr => {
        let entries = Entries::new(csr, stored.coverage);
        // Weights in f32 serve a result in f64 too, but then the profiles have to be fitted in f64.
        let keeps_precision = request.fits_f32() || matches!(stored.weights, Weights::F64(_));
        let is_plain = request.is_values_only && stored.profile == Profile::Smooth && filters.is_even();
        let footings = if is_plain && keeps_precision { csr.footings(stored.sizes)? } else { &[] };
        Ok(Box::new(ProfileProduct { stored, filters, csr, entries, footings, request, scratch: Pool::default() }))
    })
}

struct ProfileProduct<'a, W> {
    stored: Stored<'a>,
    filters: &'a Filters,
    csr: &'a Csr<W>,
    entries: Entries<'a, W>,
    /// Empty unless tiles may take the quick product.
    footings: &'a [Option<Footing>],
    request: Request<'a>,
    scratch: Pool<(Option<Scratch<'a>>, PackedPatch<W>)>,
}

struct Scratch<'a> {
    fit: Fit<'a>,
    overlaps: Vec<Overlap>,
    sums: Box<Sums>,
}

impl<W: Real + Default> TileKernel for ProfileProduct<'_, W> {
    fn schedule(&self) -> Schedule {
        let tiling = Tiling::Even { target: self.stored.sizes[1], tile: FOOTING_TILE };
        Schedule { tiling, planes_per_pass: 1, is_serial: false }
    }

    fn begin_pass(&mut self, _: Range<usize>) -> Result<()> {
        self.scratch = Pool::default();
        Ok(())
    }

    fn sum_tile(&self, tile: &Tile, planes: Range<usize>, rows: &mut [&mut dyn Sink]) -> Result<()> {
        let Self { request, stored: Stored { sizes: [_, target], profile, level, .. }, .. } = *self;
        let plane = &request.planes[planes.start];
        let number = tile.rect.top / FOOTING_TILE.height * target.width.div_ceil(FOOTING_TILE.width)
            + tile.rect.left / FOOTING_TILE.width;
        let footing = self.footings.get(number).and_then(Option::as_ref).filter(|_| !plane.has_opacity());
        self.scratch.with(|(scratch, packed)| {
            let scratch = match scratch {
                Some(scratch) => scratch,
                None => {
                    let fit = Fit::new(plane, self.filters, profile, level)?;
                    scratch.insert(Scratch { fit, overlaps: Vec::new(), sums: Sums::new() })
                }
            };
            scratch.fit.rewind();
            footing.map_or(Ok(()), |footing| packed.fit(level, plane, self.filters, footing))?;
            for (y, sink) in tile.rect.rows().zip(rows) {
                let rows = y * target.width + tile.rect.left..y * target.width + tile.rect.right;
                if footing.is_none() {
                    rows.enumerate().for_each(|(place, row)| self.sum_row(row, plane, scratch, place));
                    sink.take(planes.start, 0..tile.rect.width(), &mut scratch.sums);
                    continue;
                }
                let (totals, next_row) = (&mut scratch.sums.totals, rows.start + target.width);
                packed.sum(level, self.csr, (rows, next_row), request.weighting == Weighting::Mean, totals);
                sink.values().copy_from(planes.start, totals);
            }
            Ok(())
        })
    }
}

impl<W: Real> ProfileProduct<'_, W> {
    fn sum_row(&self, row: usize, plane: &Plane<'_>, Scratch { fit, overlaps, sums }: &mut Scratch<'_>, place: usize) {
        let (entries, width) = (self.entries, self.stored.sizes[0].width);
        let factor = entries.row_factor(row);
        overlaps.clear();
        overlaps.extend(entries.of_row(row).map(|entry| {
            let (column, weight, cover) = entries.get(entry);
            let (source, means) = (place_of(column, width), entries.means(entry));
            Overlap { source, weight, cover: cover * factor, means, target: [0; 2] }
        }));
        let variance = if plane.has_variance() { fit.equivalent_variance(overlaps) } else { 0.0 };
        let terms = overlaps.iter().filter_map(|overlap| {
            let ((pixel, value), cover) = (fit.over(overlap), overlap.cover);
            let weight = if self.request.weighs_by_cover(plane) { cover } else { overlap.weight };
            let (pixel_weight, flags) = (pixel.pixel_weight, pixel.flags as u32);
            value.is_finite().then_some(Term { value, pixel_weight, variance, flags, weight, cover })
        });
        sum_row(terms, plane.has_extreme_weights || overlaps.len() > LONG_SUM, sums, place);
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
