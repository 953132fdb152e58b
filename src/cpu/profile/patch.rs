//! Fitting the profiles of a patch of an even, opaque plane, straight into one layer for each term.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::{Level, f32x8, f64x8, prelude::*};

use super::TERMS;
use super::filters::{Filters, REACH, Taps, coefficients, damping_to_stay_positive};
use crate::cpu::overlaps::Extent;
use crate::simd::dispatch_without_sse4;
use crate::view::Plane;
use crate::{Precision, Real, Result, memory};

/// Pixels that are fitted together.
const RUN: usize = 8;

/// The values of a patch, with a margin of [`REACH`] all round. A missing pixel is NaN.
#[derive(Default)]
pub struct Levels<P> {
    extent: Extent,
    values: Vec<P>,
}

impl<P: Real> Levels<P> {
    fn stride(&self) -> usize {
        self.extent.size.width + RUN + 2 * REACH
    }

    /// Reads all that the `columns` of each row of `extent` are fitted to.
    pub fn read(&mut self, plane: &Plane<'_>, extent: Extent, columns: &dyn Fn(isize) -> Range<isize>) -> Result<()> {
        self.extent = extent;
        let (Extent { origin: [left, top], size }, stride, whole, reach) =
            (extent, self.stride(), plane.size(), REACH as isize);
        let len = stride * (size.height + 2 * REACH);
        if self.values.len() < len {
            self.values = memory::zeroed(len * 5 / 4, "the profiles")?;
        }
        let spans: Vec<_> = (top..).take(size.height).map(columns).collect();
        for (row, values) in self.values[..len].chunks_exact_mut(stride).enumerate() {
            let users =
                spans[row.saturating_sub(2 * REACH)..size.height.min(row + 1)].iter().filter(|span| !span.is_empty());
            let Some(span) = users.cloned().reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) else { continue };
            let (y, all) = (top + row as isize - reach, span.start - reach..span.end + reach);
            let inside = whole.clip(y, &all);
            let places = |own: &Range<isize>| (own.start + reach - left) as usize..(own.end + reach - left) as usize;
            if inside.len() < all.len() {
                values[places(&all)].fill(P::from_f64(f64::NAN));
            }
            if !inside.is_empty() {
                let first = y as usize * whole.width + inside.start as usize;
                plane.prefetch_rows_below(first, inside.len());
                plane.read_values(first, &mut values[places(&inside)]);
            }
        }
        Ok(())
    }

    /// The values from that of pixel (x, y) on.
    pub fn row_from(&self, [x, y]: [isize; 2]) -> &[P] {
        let [column, row] = [x - self.extent.origin[0], y - self.extent.origin[1]].map(|own| own as usize + REACH);
        &self.values[row * self.stride() + column..]
    }

    /// Writes the coefficients of the pixels from (x, y) on. Each slice has room for a whole number of runs.
    pub fn fit(
        &self,
        level: Level,
        (filters, is_positive): (&Filters, bool),
        [x, y]: [isize; 2],
        terms: &mut [&mut [P]; TERMS],
    ) {
        let stride = self.stride();
        let values =
            &self.values[(y - self.extent.origin[1]) as usize * stride + (x - self.extent.origin[0]) as usize..];
        match P::PRECISION {
            Precision::F32 => {
                let (values, terms) = (cast_slice(values), terms.each_mut().map(|term| cast_slice_mut(term)));
                dispatch_without_sse4!(level, simd => fit_row::<_, f32x8<_>>(simd, &filters.narrow, (values, stride), is_positive, terms))
            }
            Precision::F64 => {
                let (values, terms) = (cast_slice(values), terms.each_mut().map(|term| cast_slice_mut(term)));
                dispatch_without_sse4!(level, simd => fit_row::<_, f64x8<_>>(simd, &filters.even, (values, stride), is_positive, terms))
            }
        }
    }
}

#[inline(always)]
fn fit_row<S: Simd, V: SimdFloat<S, Element: Real>>(
    simd: S,
    taps: &Taps<V::Element>,
    (values, stride): (&[V::Element], usize),
    is_positive: bool,
    mut terms: [&mut [V::Element]; TERMS],
) {
    let len = terms[0].len();
    for first in (0..len).step_by(RUN) {
        let mut around =
            [values[first..].first_chunk::<{ RUN + 2 * REACH }>().expect("the values have a margin"); 2 * REACH + 1];
        for (row, own) in around.iter_mut().enumerate() {
            *own = values[row * stride + first..].first_chunk().expect("the values have a margin");
        }
        let mut found = coefficients(
            simd,
            (taps, taps),
            #[inline(always)]
            |column, row| V::from_slice(simd, &around[row][column..column + RUN]),
        );
        if is_positive {
            let damping = damping_to_stay_positive(V::from_slice(simd, &around[REACH][REACH..REACH + RUN]), found);
            for own in &mut found {
                *own *= damping;
            }
        }
        for (term, found) in terms.iter_mut().zip(found) {
            found.store_slice(&mut term[first..][..RUN]);
        }
    }
}
