//! The product of a stored matrix with smooth profiles, for values alone.
//!
//! A tile's source pixels are fitted and packed first, so that an entry takes one load and one product of vectors. The
//! entries of a run of rows are then multiplied in one loop, and added up in another, since a loop for each row would end
//! where the processor cannot foresee.

use std::ops::Range;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use fearless_simd::{Level, f32x8, f64x8, prelude::*};

use crate::cpu::overlaps::{OCTET, Place};
use crate::cpu::profile::{Filters, Levels, TERMS};
use crate::matrix::{Csr, Footing};
use crate::memory::{CACHE_LINE, prefetch};
use crate::simd::{dispatch_without_sse4, transposed, widened};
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
    /// For each entry of a run of rows, its light, and its weight unless its pixel is missing.
    products: [Vec<[f64; OCTET]>; 2],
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

    /// Gives the value of each of `rows`: its sum, or under `is_mean` that over its weights of pixels that are not missing.
    /// The rows from `next_row` on are expected next.
    pub fn sum(
        &mut self,
        level: Level,
        csr: &Csr<W>,
        (rows, next_row): (Range<usize>, usize),
        is_mean: bool,
        values: &mut [f64],
    ) {
        let starts = &csr.starts[rows.start..=rows.end];
        let entries = starts[0] as usize..starts[rows.len()] as usize;
        let ahead = csr.starts.get(next_row).map_or(0, |start| *start as usize - entries.start);
        // The sum of the last row may read one more octet.
        let octets = entries.len().div_ceil(OCTET) + 1;
        self.products.iter_mut().for_each(|own| own.resize(own.len().max(octets), [0.0; OCTET]));
        match W::PRECISION {
            Precision::F32 => {
                dispatch_without_sse4!(level, simd => self.multiply::<_, f32x8<_>>(simd, csr, entries, ahead))
            }
            Precision::F64 => {
                dispatch_without_sse4!(level, simd => self.multiply::<_, f64x8<_>>(simd, csr, entries, ahead))
            }
        }
        let [lights, weights] = self.products.each_ref().map(|own| own.as_flattened());
        dispatch_without_sse4!(level, simd => for (ends, value) in starts.windows(2).zip(values) {
            let own = (ends[0] - starts[0]) as usize..(ends[1] - starts[0]) as usize;
            let total = sum_of(simd, lights, own.clone());
            *value = if is_mean { total / sum_of(simd, weights, own) } else { total };
        });
    }

    /// Fills `products` for these entries, and prefetches those that lie `ahead` of them.
    #[inline(always)]
    fn multiply<S: Simd, V: SimdFloat<S, Element: Real>>(
        &mut self,
        simd: S,
        csr: &Csr<W>,
        entries: Range<usize>,
        ahead: usize,
    ) {
        // An entry's load of its means takes in some of the next entry's.
        const MEANS: usize = TERMS * (OCTET - 1) + OCTET;
        let (columns, weights, means): (&[u32], &[W], &[V::Element]) =
            (&csr.columns[..entries.end], &csr.values, cast_slice(&csr.means));
        let (pixels, shifts, top, per_width) = (&self.pixels[..], &self.shifts[..], self.top, self.per_width);
        let (is_term, one) = (V::Mask::from_bitmask(simd, (1 << TERMS) - 1), V::splat(simd, Real::from_f64(1.0)));
        let [lights, kept] = &mut self.products;
        for (first, (light, kept)) in entries.step_by(OCTET).zip(lights.iter_mut().zip(kept)) {
            prefetch(columns, first + ahead);
            prefetch(weights, first + ahead);
            for line in 0..(TERMS * OCTET * size_of::<W>()).div_ceil(CACHE_LINE) {
                prefetch(means, TERMS * (first + ahead) + line * CACHE_LINE / size_of::<W>());
            }
            let (mut few_columns, mut few_weights, mut few_means) = (None, None, None);
            let columns: &[u32; OCTET] = leading(&columns[first..], &mut few_columns);
            let weights: &[W; OCTET] = leading(&weights[first..], &mut few_weights);
            let means: &[V::Element; MEANS] = leading(&means[TERMS * first..], &mut few_means);
            let mut products = [one; OCTET];
            for (entry, product) in products.iter_mut().enumerate() {
                let y = ((u128::from(columns[entry]) * u128::from(per_width)) >> 64) as usize;
                let pixel = &pixels[(columns[entry] as usize).wrapping_add(shifts[y - top])].0;
                let factors = is_term.select(V::from_slice(simd, &means[TERMS * entry..][..OCTET]), one);
                *product = factors * V::from_slice(simd, cast_slice(pixel));
            }
            let parts = &transposed(products);
            let mut terms = parts[0];
            for term in &parts[1..TERMS] {
                terms += *term;
            }
            let weights = widened(simd, weights);
            (weights * (widened(simd, parts[VALUE].as_slice()) + widened(simd, terms.as_slice()))).store_slice(light);
            (weights * widened(simd, parts[VALID].as_slice())).store_slice(kept);
        }
    }
}

/// The first `N` of some numbers. If they are fewer, they are copied to `room` and padded with the first.
#[inline(always)]
fn leading<'a, T: Copy, const N: usize>(numbers: &'a [T], room: &'a mut Option<[T; N]>) -> &'a [T; N] {
    #[cold]
    fn padded<T: Copy, const N: usize>(numbers: &[T]) -> [T; N] {
        std::array::from_fn(|place| *numbers.get(place).unwrap_or(&numbers[0]))
    }
    numbers.first_chunk().unwrap_or_else(|| room.insert(padded(numbers)))
}

/// The sum of the numbers at these places. An octet may be read from the start of any of them, or of none.
#[inline(always)]
fn sum_of<S: Simd>(simd: S, numbers: &[f64], Range { mut start, end }: Range<usize>) -> f64 {
    let (lanes, zero) = (f64x8::from_slice(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]), f64x8::splat(simd, 0.0));
    let mut sums = zero;
    while end - start > OCTET {
        sums += f64x8::from_slice(simd, &numbers[start..][..OCTET]);
        start += OCTET;
    }
    let last = f64x8::from_slice(simd, &numbers[start..][..OCTET]);
    (sums + lanes.simd_lt(f64::from((end - start) as u32)).select(last, zero)).reduce_sum()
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
