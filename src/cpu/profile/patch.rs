//! The profiles of all the pixels that one tile of a stencil reads, laid out for it to gather.

use std::ops::Range;

use bytemuck::Zeroable;
use fearless_simd::{Level, f64x8, prelude::*};

use super::filters::{Filters, REACH, Taps, coefficients, damping_to_stay_positive};
use crate::simd::{dispatch_without_sse4, transposed};
use crate::view::Plane;
use crate::{Result, Size, memory};

/// Pixels that are fitted together.
const RUN: usize = 8;
const PURPOSE: &str = "the profiles";

/// A pixel's value, its five coefficients, its pixel weight, and 1. For a missing pixel all are 0.
#[derive(Clone, Copy, Zeroable)]
#[repr(align(64))]
pub struct Packed(pub [f64; 8]);

#[derive(Default)]
pub struct FittedPatch {
    pixels: Vec<Packed>,
    /// The patch's values, with a margin all round. A missing pixel is NaN.
    values: Vec<f64>,
    pixel_weights: Vec<f64>,
    taps: Option<Taps>,
}

impl FittedPatch {
    pub fn pixels(&self) -> &[Packed] {
        &self.pixels
    }

    /// Fits a rectangle of an even, opaque plane, which may reach past the rim. Of each row, only the columns that are
    /// `needed` are fitted. The others keep some finite numbers.
    pub fn fit(
        &mut self,
        plane: &Plane<'_>,
        ([left, top], size): ([isize; 2], Size),
        needed: impl Fn(isize) -> Range<isize>,
        is_positive: bool,
        level: Level,
    ) -> Result<()> {
        let stride = size.width + RUN + 2 * REACH;
        if self.pixels.len() < size.pixels() + RUN || self.values.len() < stride * (size.height + 2 * REACH) {
            self.pixels = memory::zeroed(size.pixels() * 9 / 8 + RUN, PURPOSE)?;
            self.values = memory::zeroed(stride * (size.height + 2 * REACH) * 9 / 8, PURPOSE)?;
        }
        let in_patch = |y: isize| {
            let columns = needed(y);
            let first = (columns.start - left).clamp(0, size.width as isize) as usize;
            first..first + (columns.len().min(size.width - first)).next_multiple_of(RUN)
        };
        let spans: Vec<Range<usize>> = (top..top + size.height as isize).map(in_patch).collect();
        for (row, values) in self.values.chunks_exact_mut(stride).take(size.height + 2 * REACH).enumerate() {
            let users =
                spans[row.saturating_sub(2 * REACH)..size.height.min(row + 1)].iter().filter(|span| !span.is_empty());
            let Some(span) = users.cloned().reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) else { continue };
            let first = [left + span.start as isize - REACH as isize, top + row as isize - REACH as isize];
            read_row(plane, first, &mut values[span.start..span.end + 2 * REACH], f64::NAN, Plane::read_values);
        }
        let taps = &*self.taps.get_or_insert_with(Filters::even_taps);
        for (row, span) in spans.into_iter().enumerate() {
            self.pixel_weights.clear();
            self.pixel_weights.resize(span.len(), 1.0);
            read_row(
                plane,
                [left + span.start as isize, top + row as isize],
                &mut self.pixel_weights,
                0.0,
                Plane::read_pixel_weights,
            );
            let pixels = &mut self.pixels[row * size.width + span.start..][..span.len()];
            let values = &self.values[row * stride + span.start..];
            dispatch_without_sse4!(level, simd => fit_row(simd, taps, (values, stride), &self.pixel_weights, is_positive, pixels));
        }
        Ok(())
    }
}

/// Reads part of a row, from the pixel (x, y) on, with `beyond` for what lies past the rim.
fn read_row<'a>(
    plane: &Plane<'a>,
    [x, y]: [isize; 2],
    row: &mut [f64],
    beyond: f64,
    read: fn(&Plane<'a>, usize, &mut [f64]),
) {
    let Size { width, height } = plane.size();
    let start = (-x).clamp(0, row.len() as isize) as usize;
    let end = if (0..height as isize).contains(&y) {
        (width as isize - x).clamp(start as isize, row.len() as isize) as usize
    } else {
        start
    };
    row[..start].fill(beyond);
    row[end..].fill(beyond);
    if start < end {
        read(plane, y as usize * width + (x + start as isize) as usize, &mut row[start..end]);
    }
}

#[inline(always)]
fn fit_row<S: Simd>(
    simd: S,
    taps: &Taps,
    (values, stride): (&[f64], usize),
    pixel_weights: &[f64],
    is_positive: bool,
    pixels: &mut [Packed],
) {
    let zero = f64x8::splat(simd, 0.0);
    for (run, (pixels, pixel_weights)) in
        pixels.as_chunks_mut::<RUN>().0.iter_mut().zip(pixel_weights.as_chunks::<RUN>().0).enumerate()
    {
        let mut around = [&[0.0; RUN + 2 * REACH]; 2 * REACH + 1];
        for (row, own) in around.iter_mut().enumerate() {
            *own = values[row * stride + run * RUN..].first_chunk().expect("the values have a margin");
        }
        let [u, v, uu, uv, vv] = coefficients(
            simd,
            (taps, taps),
            #[inline(always)]
            |column, row| f64x8::from_slice(simd, &around[row][column..column + RUN]),
        );
        let value = f64x8::from_slice(simd, &around[REACH][REACH..REACH + RUN]);
        let damping = if is_positive { damping_to_stay_positive(value, [u, v, uu, uv, vv]) } else { zero + 1.0 };
        let is_valid = value.abs().simd_lt(f64::INFINITY);
        let [value, pixel_weight, one] = [
            is_valid.select(value, zero),
            is_valid.select(f64x8::from_slice(simd, pixel_weights), zero),
            is_valid.select(zero + 1.0, zero),
        ];
        let numbers = [value, u * damping, v * damping, uu * damping, uv * damping, vv * damping, pixel_weight, one];
        for (pixel, numbers) in pixels.iter_mut().zip(transposed(numbers)) {
            numbers.store_slice(&mut pixel.0);
        }
    }
}
