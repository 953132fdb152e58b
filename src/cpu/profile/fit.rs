//! The profiles of one plane's pixels, fitted a square at a time as they are asked for.

use bytemuck::Zeroable;
use fearless_simd::{Level, f64x8, prelude::*};

use super::filters::{Filters, REACH, RowTaps, Taps, coefficients, damping_to_stay_positive};
use super::{Overlap, TERMS, Terms};
use crate::cpu::accumulator::{Accumulate, Term};
use crate::simd::dispatch_without_sse4;
use crate::view::Plane;
use crate::{Profile, Result, memory};

/// The pixels along a square's side. `WIDER` includes the neighbours that they are fitted to.
pub(super) const SIDE: usize = 32;
pub(super) const WIDER: usize = SIDE + 2 * REACH;
/// The most squares that are kept: enough for a tile, or for one row of a tile whose source is shrunk tenfold.
const KEPT: usize = 192;

/// One source pixel with its profile, in one cache line.
#[derive(Clone, Copy, Zeroable)]
#[repr(align(64))]
pub struct Fitted {
    /// The pixel's value, which is not finite if the pixel is missing.
    pub value: f64,
    pub coefficients: Terms,
    pub pixel_weight: f64,
    pub flags: f64,
}

#[derive(Clone, Copy, Zeroable)]
pub(super) struct Square {
    pub pixels: [[Fitted; SIDE]; SIDE],
    /// The levels that profiles are fitted to, with NaN where a pixel is not to be used.
    pub levels: [[f64; WIDER]; WIDER],
    pub variances: [[f64; WIDER]; WIDER],
    number: usize,
}

pub struct Fit<'a> {
    plane: &'a Plane<'a>,
    weighs_by_cover: bool,
    pub(super) filters: &'a Filters,
    is_positive: bool,
    level: Level,
    squares_across: usize,
    /// For each square of the plane, 1 more than its place in `squares`, or 0 if it is not there.
    places: Vec<u8>,
    squares: Vec<Box<Square>>,
    /// The place in `squares` that the next square takes over.
    oldest: usize,
    /// For each place in `squares`, the taps of that square's columns and then of its rows. They are empty for an even
    /// grid.
    pub(super) taps: Vec<Vec<Taps>>,
    pub(super) weights: Vec<[f64; 2]>,
}

impl<'a> Fit<'a> {
    pub fn new(
        plane: &'a Plane<'a>,
        weighs_by_cover: bool,
        filters: &'a Filters,
        profile: Profile,
        level: Level,
    ) -> Result<Self> {
        let is_positive = profile == Profile::Positive;
        let squares_across = filters.size.width.div_ceil(SIDE);
        Ok(Self {
            plane,
            weighs_by_cover,
            filters,
            is_positive,
            level,
            squares_across,
            places: memory::zeroed(squares_across * filters.size.height.div_ceil(SIDE), "the profiles")?,
            squares: Vec::new(),
            oldest: 0,
            taps: Vec::new(),
            weights: Vec::new(),
        })
    }

    /// Forgets the fitted squares, so that the next tile reuses their memory while it is still in cache.
    pub fn rewind(&mut self) {
        self.squares.iter().for_each(|square| self.places[square.number] = 0);
        self.oldest = 0;
    }

    /// Adds one overlap to its target pixel, as if its source pixel had this variance.
    #[inline(always)]
    pub fn add(&mut self, overlap: &Overlap, variance: f64, accumulator: &mut impl Accumulate) {
        let (Fitted { value: own, pixel_weight, flags, .. }, value) = self.over(overlap);
        if own.is_finite() {
            let cover = overlap.cover;
            let weight = if self.weighs_by_cover { cover } else { overlap.weight };
            accumulator.add(Term { value, pixel_weight, variance, flags: flags as u32, weight, cover });
        }
    }

    /// Adds all the overlaps of one target pixel.
    #[inline(always)]
    pub fn add_all(&mut self, overlaps: &[Overlap], accumulator: &mut impl Accumulate) {
        let variance = if self.plane.has_variance() { self.equivalent_variance(overlaps) } else { 0.0 };
        overlaps.iter().for_each(|overlap| self.add(overlap, variance, accumulator));
    }

    /// An overlap's source pixel, and the mean of its profile over that overlap.
    #[inline(always)]
    pub fn over(&mut self, overlap: &Overlap) -> (Fitted, f64) {
        let [x, y] = overlap.source.map(|coordinate| coordinate as usize);
        let place = self.place_for(x, y);
        let pixel = self.squares[place].pixels[y % SIDE][x % SIDE];
        let [u, v, uu, uv, vv]: Terms = std::array::from_fn(|term| pixel.coefficients[term] * overlap.means[term]);
        let mean = pixel.value + ((u + v) + (uu + vv) + uv);
        // A positive profile may touch 0, and rounding must not take its mean below that.
        (pixel, if self.is_positive && mean < 0.0 && pixel.value >= 0.0 { 0.0 } else { mean })
    }

    pub(super) fn square(&self, place: usize) -> &Square {
        &self.squares[place]
    }

    /// The place in `squares` of the square that holds this pixel, which is fitted first if need be.
    #[inline(always)]
    pub(super) fn place_for(&mut self, x: usize, y: usize) -> usize {
        let number = y / SIDE * self.squares_across + x / SIDE;
        match self.places[number] {
            0 => self.admit(number),
            place => usize::from(place) - 1,
        }
    }

    #[inline(never)]
    fn admit(&mut self, number: usize) -> usize {
        let place = self.oldest;
        self.oldest = (place + 1) % KEPT;
        if place == self.squares.len() {
            self.squares.push(bytemuck::zeroed_box());
            self.taps.push(Vec::new());
        } else if usize::from(self.places[self.squares[place].number]) == place + 1 {
            self.places[self.squares[place].number] = 0;
        }
        self.places[number] = place as u8 + 1;
        self.squares[place].number = number;
        let corner = [number % self.squares_across * SIDE, number / self.squares_across * SIDE];
        self.read(place, corner);
        self.fit(place, corner);
        place
    }

    fn read(&mut self, place: usize, [left, top]: [usize; 2]) {
        let Self { plane, filters, .. } = *self;
        let Square { pixels, levels, variances, .. } = &mut *self.squares[place];
        let columns = left.saturating_sub(REACH)..filters.size.width.min(left + SIDE + REACH);
        let within = columns.start + REACH - left..columns.end + REACH - left;
        let own_width = SIDE.min(filters.size.width - left);
        for (row, (levels, variances)) in levels.iter_mut().zip(variances).enumerate() {
            levels.fill(f64::NAN);
            let Some(y) = (top + row).checked_sub(REACH).filter(|y| *y < filters.size.height) else { continue };
            let first = y * filters.size.width + columns.start;
            plane.read_values(first, &mut levels[within.clone()]);
            plane.read_variances(first, &mut variances[within.clone()]);
            if let Some(pixels) = pixels.get_mut(row.wrapping_sub(REACH)) {
                let (mut pixel_weights, mut flags) = ([1.0; SIDE], [0.0; SIDE]);
                plane.read_pixel_weights(y * filters.size.width + left, &mut pixel_weights[..own_width]);
                plane.read_flags(y * filters.size.width + left, &mut flags[..own_width]);
                for (x, pixel) in pixels.iter_mut().enumerate() {
                    (pixel.value, pixel.pixel_weight, pixel.flags) = (levels[REACH + x], pixel_weights[x], flags[x]);
                }
            }
            plane.blank_unless_opaque(first, &mut levels[within.clone()]);
            if !filters.is_even() {
                let scales = columns.clone().map(|x| filters.scale(0, x) * filters.scale(1, y));
                levels[within.clone()].iter_mut().zip(scales).for_each(|(level, scale)| *level /= scale);
            }
        }
    }

    fn fit(&mut self, place: usize, [left, top]: [usize; 2]) {
        let Self { filters, is_positive, level, .. } = *self;
        let even = &filters.even;
        let Square { pixels, levels, .. } = &mut *self.squares[place];
        let taps = &mut self.taps[place];
        taps.clear();
        if !filters.is_even() {
            taps.extend(
                (left..left + SIDE).map(|x| filters.taps(0, x)).chain((top..top + SIDE).map(|y| filters.taps(1, y))),
            );
        }
        let (columns, rows) = taps.split_at(taps.len() / 2);
        dispatch_without_sse4!(level, simd => {
            for (y, pixels) in pixels.iter_mut().enumerate() {
                for (run, pixels) in pixels.as_chunks_mut::<8>().0.iter_mut().enumerate() {
                    let around = &levels[y..y + 2 * REACH + 1];
                    let mut found = match columns.as_chunks::<8>().0.get(run) {
                        None => fit_run(simd, (even, even), around, 8 * run),
                        Some(across) => fit_run(simd, (across, &rows[y]), around, 8 * run),
                    };
                    if !filters.is_even() {
                        let scales = f64x8::from_fn(simd, |lane| filters.scale(0, left + 8 * run + lane) * filters.scale(1, top + y));
                        found.iter_mut().for_each(|own| *own *= scales);
                    }
                    if is_positive {
                        let damping = damping_to_stay_positive(f64x8::from_fn(simd, |lane| pixels[lane].value), found);
                        found.iter_mut().for_each(|own| *own *= damping);
                    }
                    for (lane, pixel) in pixels.iter_mut().enumerate() {
                        pixel.coefficients.iter_mut().zip(&found).for_each(|(own, found)| *own = found.as_slice()[lane]);
                    }
                }
            }
        });
    }
}

/// The coefficients of eight pixels of the middle row of `around`, from the square's column `first` on.
#[inline(always)]
fn fit_run<S: Simd>(simd: S, taps: (&impl RowTaps, &Taps), around: &[[f64; WIDER]], first: usize) -> [f64x8<S>; TERMS] {
    coefficients(
        simd,
        taps,
        #[inline(always)]
        |column, row| f64x8::from_slice(simd, &around[row][first..][column..column + 8]),
    )
}
