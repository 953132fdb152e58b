//! Sharing small pixels out among the four cells around their centres, and reading the model there.
//!
//! Each loop is a function of plain slices, and either has no branch or does little else than fetch, so that the
//! compiler makes vectors of all the arithmetic.

use super::centres::{Centres, Float};
use crate::Size;
use crate::memory::{Buffer, prefetch};
use crate::simd::{auto_level, dispatch};

/// A cell with less coverage than this has it by rounding.
const LEAST_COVER: f64 = 1e-6;
/// Stands for the first cell of a pixel that has none.
const NOWHERE: u32 = u32::MAX;

/// The first of the four cells around each centre of a row of pixels.
#[derive(Default)]
pub struct FirstCells {
    own: Vec<u32>,
    above: Vec<u32>,
}

impl FirstCells {
    /// Moves on to a row. Cells are counted in an array of this size that begins at `origin` of the bordered model.
    fn find(&mut self, centres: &Centres, origin: [u32; 2], size: Size) {
        std::mem::swap(&mut self.own, &mut self.above);
        self.own.resize(centres.areas.len(), 0);
        let own = &mut self.own[..];
        dispatch!(auto_level(), _simd => first_cells(own, centres, origin, [size.width as u32, size.height as u32]));
    }

    /// Starts fetching the cells of a later row. Rows cross the model at an angle, which the processor does not foresee.
    fn prefetch<V>(&self, cells: &[V], stride: usize) {
        for (own, above) in self.own.iter().zip(&self.above).step_by(8) {
            prefetch(cells, own.wrapping_add(own.wrapping_sub(*above).wrapping_mul(3)) as usize + stride);
        }
    }
}

#[inline(always)]
fn first_cells(firsts: &mut [u32], centres: &Centres, [left, top]: [u32; 2], [width, height]: [u32; 2]) {
    for (((first, column), row), area) in firsts.iter_mut().zip(&centres.columns).zip(&centres.rows).zip(&centres.areas)
    {
        let (x, y) = (column.wrapping_sub(left), row.wrapping_sub(top));
        let is_inside = (x < width - 1) & (y < height - 1) & (*area > 0.0);
        *first = if is_inside { y.wrapping_mul(width).wrapping_add(x) } else { NOWHERE };
    }
}

/// What a frame's small pixels bring to some rows of the model.
pub struct Band<T> {
    top: usize,
    /// The sum and the coverage of each cell, with a border of one cell all round.
    pub sums: Buffer<[T; 2]>,
    size: Size,
    firsts: FirstCells,
    terms: Vec<[T; 2]>,
}

impl<T: Float> Band<T> {
    /// `sums` must have room for these rows and their border.
    pub fn new(rows: std::ops::Range<usize>, width: usize, mut sums: Buffer<[T; 2]>) -> Self {
        let size = Size::new(width + 2, rows.len() + 2);
        sums[..size.pixels()].fill([T::zeroed(); 2]);
        Self { top: rows.start, sums, size, firsts: FirstCells::default(), terms: Vec::new() }
    }

    pub fn add(&mut self, centres: &Centres, values: &[T], keeps_flux: bool) {
        self.firsts.find(centres, [0, self.top as u32], self.size);
        self.firsts.prefetch(&self.sums, self.size.width);
        self.terms.resize(values.len(), [T::zeroed(); 2]);
        let (sums, firsts, terms, stride) =
            (self.sums.as_flattened_mut(), &self.firsts.own[..], &mut self.terms[..], self.size.width);
        dispatch!(auto_level(), _simd => {
            sums_and_covers(terms, values, &centres.areas, keeps_flux);
            share_out(sums, stride, firsts, terms, [&centres.across, &centres.down]);
        });
    }

    /// Writes the band's levels. `measured` has the sums and the coverage of large pixels on the whole model, or is empty.
    pub fn divide(&self, measured: &[Vec<T>; 2], levels: &mut [T]) {
        let width = self.size.width - 2;
        let none = vec![T::zeroed(); width];
        for ((own, levels), y) in self.sums.chunks(width + 2).skip(1).zip(levels.chunks_mut(width)).zip(self.top..) {
            let [sums, covers] = measured.each_ref().map(|all| all.get(y * width..(y + 1) * width).unwrap_or(&none));
            dispatch!(auto_level(), _simd => divide_row(levels, &own[1..], sums, covers));
        }
    }
}

#[inline(always)]
fn sums_and_covers<T: Float>(terms: &mut [[T; 2]], values: &[T], areas: &[f32], keeps_flux: bool) {
    let [zero, one] = [0.0, 1.0].map(T::from_f64);
    for ((terms, value), area) in terms.iter_mut().zip(values).zip(areas) {
        let (is_finite, area) = (*value * zero == zero, T::from_f64((*area).into()));
        let sum = *value * if keeps_flux { one } else { area };
        *terms = [if is_finite { sum } else { zero }, if is_finite { area } else { zero }];
    }
}

#[inline(always)]
fn share_out<T: Float>(sums: &mut [T], stride: usize, firsts: &[u32], terms: &[[T; 2]], [across, down]: [&[f32]; 2]) {
    let (count, one) = (firsts.len(), T::from_f64(1.0));
    let (terms, across, down) = (&terms[..count], &across[..count], &down[..count]);
    // Neighbours add to the same cells, and would have to wait for each other if they came one after the other.
    for mut x in 0..4 {
        while x < count {
            let first = 2 * firsts[x] as usize;
            if let Some(block) = sums.get_mut(first..first + 2 * stride + 4).filter(|_| firsts[x] != NOWHERE) {
                let ([sum, cover], across, down) =
                    (terms[x], T::from_f64(across[x].into()), T::from_f64(down[x].into()));
                let (both, sides) = ([sum, cover, sum, cover], [one - across, one - across, across, across]);
                for (first, share) in [(0, one - down), (2 * stride, down)] {
                    let cells: [T; 4] = std::array::from_fn(|at| block[first + at] + both[at] * sides[at] * share);
                    block[first..first + 4].copy_from_slice(&cells);
                }
            }
            x += 4;
        }
    }
}

#[inline(always)]
fn divide_row<T: Float>(levels: &mut [T], own: &[[T; 2]], more_sums: &[T], more_covers: &[T]) {
    let [least, nan] = [LEAST_COVER, f64::NAN].map(T::from_f64);
    for (((level, [sum, cover]), more), more_cover) in levels.iter_mut().zip(own).zip(more_sums).zip(more_covers) {
        let (cover, quotient) = (*cover + *more_cover, (*sum + *more) / (*cover + *more_cover));
        *level = if cover > least { quotient } else { nan };
    }
}

/// Reads the model at the centres of a row's pixels.
pub struct Sampler<T> {
    grid: Size,
    keeps_flux: bool,
    firsts: FirstCells,
    /// The upper and the lower two of each pixel's four cells.
    pairs: [Vec<[T; 2]>; 2],
}

impl<T: Float> Sampler<T> {
    pub fn new(grid: Size, keeps_flux: bool) -> Self {
        Self { grid, keeps_flux, firsts: FirstCells::default(), pairs: Default::default() }
    }

    pub fn aim(&mut self, centres: &Centres) {
        self.firsts.find(centres, [1, 1], self.grid);
        self.pairs.iter_mut().for_each(|own| own.resize(centres.areas.len(), [T::zeroed(); 2]));
    }

    /// Gives each small pixel its median and its deviation, and the others NaN. Medians are interpolated. Beside a missing
    /// cell or the rim, the nearest cell stands in.
    pub fn sample(
        &mut self,
        centres: &Centres,
        [medians, deviations]: [&[T]; 2],
        [own_medians, own_deviations]: [&mut [T]; 2],
    ) {
        let (Size { width, height }, keeps_flux, firsts) = (self.grid, self.keeps_flux, &self.firsts.own[..]);
        self.firsts.prefetch(medians, width);
        self.firsts.prefetch(deviations, 0);
        let [upper, lower] = self.pairs.each_mut().map(Vec::as_mut_slice);
        fetch([medians, deviations], width, firsts, [upper, lower], own_deviations);
        let has_gaps = dispatch!(auto_level(), _simd => blend([upper, lower], centres, own_medians));
        for x in (0..if has_gaps { firsts.len() } else { 0 }).filter(|x| centres.areas[*x] > 0.0) {
            if own_medians[x].into().is_nan() {
                let nearest = |first: u32, beyond: f32, side: usize| {
                    (first as usize + usize::from(beyond >= 0.5)).clamp(1, side) - 1
                };
                let cell = nearest(centres.rows[x], centres.down[x], height) * width
                    + nearest(centres.columns[x], centres.across[x], width);
                (own_medians[x], own_deviations[x]) = (medians[cell], deviations[cell]);
            }
        }
        if keeps_flux {
            dispatch!(auto_level(), _simd => { times_areas(own_medians, &centres.areas); times_areas(own_deviations, &centres.areas) });
        }
    }
}

/// Fetches each pixel's four medians, and the deviation of the first, which need be no more exact.
fn fetch<T: Float>(
    [medians, deviations]: [&[T]; 2],
    width: usize,
    firsts: &[u32],
    [upper, lower]: [&mut [[T; 2]]; 2],
    own: &mut [T],
) {
    let (nan, deviations) = (T::from_f64(f64::NAN), &deviations[..medians.len()]);
    for (((first, upper), lower), own) in firsts.iter().map(|first| *first as usize).zip(upper).zip(lower).zip(own) {
        (*upper, *lower, *own) = match medians.get(first..first + width + 2) {
            Some(block) => ([block[0], block[1]], [block[width], block[width + 1]], deviations[first]),
            None => ([nan; 2], [nan; 2], nan),
        };
    }
}

/// Interpolates, and returns whether any small pixel is left without a level.
#[inline(always)]
fn blend<T: Float>([upper, lower]: [&[[T; 2]]; 2], centres: &Centres, levels: &mut [T]) -> bool {
    let mut has_gaps = false;
    let places = centres.across.iter().zip(&centres.down).zip(&centres.areas);
    for (((level, upper), lower), ((across, down), area)) in levels.iter_mut().zip(upper).zip(lower).zip(places) {
        let (across, down) = (T::from_f64((*across).into()), T::from_f64((*down).into()));
        let (left, right) = (upper[0] + (lower[0] - upper[0]) * down, upper[1] + (lower[1] - upper[1]) * down);
        *level = left + (right - left) * across;
        has_gaps |= (*level).into().is_nan() & (*area > 0.0);
    }
    has_gaps
}

#[inline(always)]
fn times_areas<T: Float>(levels: &mut [T], areas: &[f32]) {
    levels.iter_mut().zip(areas).for_each(|(level, area)| *level = *level * T::from_f64((*area).into()));
}
