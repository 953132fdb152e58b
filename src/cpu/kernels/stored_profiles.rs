//! The kernel for a stored matrix of pixels with a profile. Each entry has the means of the profile's terms beside its
//! weight, and the profiles are fitted as they are needed.

use std::ops::Range;

use fearless_simd::{f64x4, prelude::*};

use super::stored::Stored;
use super::{Request, Schedule, Sink, TileKernel};
use crate::cpu::Sums;
use crate::cpu::accumulator::{Term, sum_row};
use crate::cpu::profile::{Filters, Fit, Overlap, place_of};
use crate::geometry::tiles::{Tile, Tiling};
use crate::matrix::{Entries, Terms, with_csr};
use crate::memory::Pool;
use crate::simd::dispatch_without_sse4;
use crate::summation::LONG_SUM;
use crate::view::Plane;
use crate::{Profile, Real, Result, Size, Weighting, memory};

/// Profiles are fitted in squares, and a large tile shares few of those with others. Each of its rows is one run of sums.
const TILE: Size = Size::new(Sums::LEN, 256);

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
        let Self { request, stored: Stored { sizes: [_, target], profile, level, .. }, .. } = *self;
        let plane = &request.planes[planes.start];
        let is_linear = request.is_values_only && profile == Profile::Smooth && !request.weighs_by_cover(plane);
        self.scratch.with(|scratch| {
            let scratch = match scratch {
                Some(scratch) => scratch,
                None => {
                    let fit = Fit::new(plane, self.filters, profile, level)?;
                    scratch.insert(Scratch { fit, overlaps: Vec::new(), sums: Sums::new() })
                }
            };
            scratch.fit.rewind();
            for (y, sink) in tile.rect.rows().zip(rows) {
                let rows = y * target.width + tile.rect.left..y * target.width + tile.rect.right;
                if is_linear && dispatch_without_sse4!(level, simd => self.sum_values(simd, rows.clone(), scratch)) {
                    sink.values().copy_from(planes.start, &scratch.sums.totals);
                    continue;
                }
                rows.enumerate().for_each(|(place, row)| self.sum_row(row, plane, scratch, place));
                sink.take(planes.start, 0..tile.rect.width(), &mut scratch.sums);
            }
            Ok(())
        })
    }
}

impl<W: Real> ProfileProduct<'_, W> {
    /// Puts the finished values of some rows in the totals, unless a row is long. Missing pixels add nothing.
    #[inline(always)]
    fn sum_values<S: Simd>(&self, simd: S, rows: Range<usize>, Scratch { fit, sums, .. }: &mut Scratch<'_>) -> bool {
        let (weighting, width) = (self.request.weighting, self.stored.sizes[0].width);
        // Multiplying by this divides any 32-bit number by the width.
        let per_width = u128::from(u64::MAX / width as u64) + 1;
        for (row, total) in rows.zip(&mut sums.totals) {
            let (columns, weights, means) = self.entries.with_means(row);
            if columns.len() > LONG_SUM {
                return false;
            }
            let (mut terms, mut light, mut kept) = (f64x4::splat(simd, 0.0), 0.0, 0.0);
            for ((&column, &weight), means) in columns.iter().zip(weights).zip(means) {
                let y = ((u128::from(column) * per_width) >> 64) as usize;
                let pixel = fit.pixel(column as usize - y * width, y);
                let weight = weight.into() * pixel.pixel_weight;
                let four = f64x4::from_slice(simd, &[means[0].into(), means[1].into(), means[2].into(), means[3].into()]);
                terms = (four * f64x4::from_slice(simd, &pixel.coefficients[..4])).mul_add(weight, terms);
                light += weight * (pixel.value + pixel.coefficients[4] * means[4].into());
                kept += weight;
            }
            let light = light + terms.reduce_sum();
            *total = if weighting == Weighting::Mean { light / kept } else { light };
        }
        true
    }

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
