//! The product of a stored matrix with smooth profiles, for values alone.
//!
//! A tile's source pixels are fitted and packed first, so that an entry takes one load and one product of vectors.

use std::ops::Range;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use fearless_simd::{Level, f32x8, f64x2, f64x8, prelude::*};

use crate::cpu::overlaps::{OCTET, Place};
use crate::cpu::profile::{Filters, Levels, TERMS};
use crate::matrix::{Csr, Footing};
use crate::simd::{dispatch_without_sse4, transposed};
use crate::view::Plane;
use crate::{Precision, Real, Result, memory};

/// The places in a packed pixel, after its coefficients, of its value and of a 1. All are 0 if the pixel is missing.
const VALUE: usize = TERMS;
const VALID: usize = TERMS + 1;

/// The fitted pixels that one tile draws on. `W` is the type of the matrix's numbers.
#[derive(Default)]
pub struct PackedPatch<W> {
    levels: Levels<W>,
    /// One row of each term.
    terms: [Vec<W>; TERMS],
    /// The pixels of each row's span, one row after another.
    pixels: Vec<Place<W>>,
    /// For each row, what has to be added to a pixel's index in the source to give its index in `pixels`.
    shifts: Vec<usize>,
    top: usize,
    /// Multiplying by this and keeping the high 64 bits divides any index by the source's width, if that is above 1.
    per_width: u64,
}

impl<W: Real> PackedPatch<W> {
    /// Fits the pixels of an even, opaque plane.
    pub fn fit(&mut self, level: Level, plane: &Plane<'_>, filters: &Filters, footing: &Footing) -> Result<()> {
        let (width, cells) = (plane.size().width, footing.cells);
        let columns = |y: isize| {
            let Range { start, end } = footing.spans[y as usize - cells.top];
            start as isize..end as isize
        };
        self.levels.read(plane, cells.into(), &columns)?;
        let len = footing.spans.iter().map(Range::len).sum::<usize>() + OCTET;
        if self.pixels.len() < len {
            self.pixels = memory::zeroed(len * 5 / 4, "the profiles")?;
        }
        (self.top, self.per_width) = (cells.top, (u64::MAX / width as u64).wrapping_add(1));
        self.shifts.clear();
        let mut filled = 0;
        for (y, span) in cells.rows().zip(&footing.spans) {
            self.shifts.push(usize::wrapping_sub(filled, y * width + span.start as usize));
            if span.is_empty() {
                continue;
            }
            let (first, len) = ([span.start as isize, y as isize], span.len().next_multiple_of(OCTET));
            self.terms.iter_mut().for_each(|term| term.resize(len, W::zeroed()));
            self.levels.fit(level, (filters, false), first, &mut self.terms.each_mut().map(|term| &mut term[..]));
            let (values, pixels) = (&self.levels.row_from(first)[..len], &mut self.pixels[filled..][..len]);
            match W::PRECISION {
                Precision::F32 => {
                    dispatch_without_sse4!(level, simd => pack::<_, f32x8<_>, W>(simd, values, &self.terms, pixels))
                }
                Precision::F64 => {
                    dispatch_without_sse4!(level, simd => pack::<_, f64x8<_>, W>(simd, values, &self.terms, pixels))
                }
            }
            filled += span.len();
        }
        Ok(())
    }

    /// For each of `rows`, gives its sum to `totals`, and the sum of its weights over pixels that are not missing to `kept`.
    pub fn sum(&self, level: Level, csr: &Csr<W>, rows: Range<usize>, totals: &mut [f64], kept: &mut [f64]) {
        match W::PRECISION {
            Precision::F32 => {
                dispatch_without_sse4!(level, simd => self.sum_rows::<_, f32x8<_>>(simd, csr, rows, totals, kept))
            }
            Precision::F64 => {
                dispatch_without_sse4!(level, simd => self.sum_rows::<_, f64x8<_>>(simd, csr, rows, totals, kept))
            }
        }
    }

    #[inline(always)]
    fn sum_rows<S: Simd, V: SimdFloat<S, Element: Real>>(
        &self,
        simd: S,
        csr: &Csr<W>,
        rows: Range<usize>,
        totals: &mut [f64],
        kept: &mut [f64],
    ) {
        let (columns, weights, means): (&[u32], &[W], &[V::Element]) =
            (&csr.columns, &csr.values, cast_slice(&csr.means));
        let (pixels, shifts) = (&self.pixels[..], &self.shifts[..]);
        let is_term = V::Mask::from_bitmask(simd, (1 << TERMS) - 1);
        let ends = csr.starts[rows.start..=rows.end].windows(2);
        for (ends, (total, kept)) in ends.zip(totals.iter_mut().zip(kept)) {
            let entries = ends[0] as usize..ends[1] as usize;
            if entries.is_empty() {
                (*total, *kept) = (0.0, 0.0);
                continue;
            }
            let zero = V::splat(simd, Zeroable::zeroed());
            let (mut terms, mut flat) = (zero, f64x2::splat(simd, 0.0));
            for (entry, (&column, &weight)) in
                entries.clone().zip(columns[entries.clone()].iter().zip(&weights[entries]))
            {
                let y = ((u128::from(column) * u128::from(self.per_width)) >> 64) as usize;
                let pixel = &pixels[(column as usize).wrapping_add(shifts[y - self.top])].0;
                // The load takes in some of the next entry's means, and only the last entry has none after it.
                let own = match means.get(TERMS * entry..TERMS * entry + OCTET) {
                    Some(own) => V::from_slice(simd, own),
                    None => V::from_slice(simd, &padded(&means[TERMS * entry..])),
                };
                terms =
                    (own * V::from_slice(simd, cast_slice(pixel))).mul_add(V::Element::from_f64(weight.into()), terms);
                flat =
                    f64x2::from_slice(simd, &[pixel[VALUE].into(), pixel[VALID].into()]).mul_add(weight.into(), flat);
            }
            (*total, *kept) = (flat[0] + is_term.select(terms, zero).reduce_sum().into(), flat[1]);
        }
    }
}

#[cold]
fn padded<T: Real>(numbers: &[T]) -> [T; OCTET] {
    std::array::from_fn(|lane| numbers.get(lane).copied().unwrap_or(T::zeroed()))
}

#[inline(always)]
fn pack<S: Simd, V: SimdFloat<S, Element: Real>, W: Real>(
    simd: S,
    values: &[W],
    terms: &[Vec<W>; TERMS],
    pixels: &mut [Place<W>],
) {
    let zero = V::splat(simd, Zeroable::zeroed());
    for (first, pixels) in (0..).step_by(OCTET).zip(pixels.chunks_exact_mut(OCTET)) {
        let value = V::from_slice(simd, cast_slice(&values[first..][..OCTET]));
        let mut rows = [zero; OCTET];
        for (row, term) in rows.iter_mut().zip(terms) {
            *row = V::from_slice(simd, cast_slice(&term[first..][..OCTET]));
        }
        rows[VALUE] = value.is_finite().select(value, zero);
        rows[VALID] = value.is_finite().select(zero + V::Element::from_f64(1.0), zero);
        for (pixel, numbers) in pixels.iter_mut().zip(&transposed(rows)) {
            numbers.store_slice(cast_slice_mut(&mut pixel.0));
        }
    }
}
