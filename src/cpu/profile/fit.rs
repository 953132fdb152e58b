//! The profiles of one plane's pixels, fitted a square at a time as they are asked for.

use std::collections::VecDeque;

use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, f64x8, prelude::*};

use super::filters::{Filters, OwnTaps, REACH, Reaches, RowTaps, Taps, coefficients, damping_to_stay_positive};
use super::{Overlap, TERMS, Terms};
use crate::simd::{dispatch_without_sse4, transposed};
use crate::view::Plane;
use crate::{Profile, Real, Result, memory};

/// The pixels along a square's side. `WIDER` includes the neighbours that they are fitted to.
pub(super) const SIDE: usize = 32;
pub(super) const WIDER: usize = SIDE + 2 * REACH;
/// The least and the most squares that are kept. The most are enough for one row of a tile whose source is shrunk tenfold.
const KEPT: [usize; 2] = [16, 192];
/// Stands for the place of a square that had to make room during this tile.
const DROPPED: u8 = u8::MAX;

/// One source pixel with its profile, in one cache line. If the pixel is missing, all but its flags are 0.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Fitted {
    pub value: f64,
    pub coefficients: Terms,
    pub pixel_weight: f64,
    pub flags: f64,
}

pub(super) struct Square {
    pub pixels: Box<[[Fitted; SIDE]; SIDE]>,
    /// The taps of the square's columns and then of its rows. They are empty for an even grid.
    pub taps: Vec<Taps>,
    /// What a variance needs, if the plane has one.
    pub errors: Option<Box<Errors>>,
    number: usize,
}

#[derive(Clone, Copy, Zeroable)]
pub(super) struct Errors {
    pub variances: [[f64; WIDER]; WIDER],
    pub reaches: [[Reaches; SIDE]; SIDE],
}

/// The square that is being fitted, as the plane has it.
#[derive(Clone, Copy, Zeroable)]
struct Unfitted {
    /// The levels that profiles are fitted to, with NaN where a pixel is not to be used.
    levels: [[f64; WIDER]; WIDER],
    /// The pixels' values, pixel weights and flags.
    own: [[[f64; SIDE]; 3]; SIDE],
}

pub struct Fit<'a> {
    plane: &'a Plane<'a>,
    pub filters: &'a Filters,
    pub is_positive: bool,
    pub level: Level,
    squares_across: usize,
    /// For each square of the plane, 1 more than its place in `squares`, or 0 or [`DROPPED`] if it is not there.
    places: Vec<u8>,
    squares: Vec<Square>,
    /// The places in `squares`, from the one that was fitted longest ago.
    by_age: VecDeque<usize>,
    dropped: Vec<usize>,
    unfitted: Box<Unfitted>,
    /// Room for the weights of source pixels in one target pixel. Between pixels they are all zero.
    pub(super) weights: Vec<f64>,
}

impl<'a> Fit<'a> {
    pub fn new(plane: &'a Plane<'a>, filters: &'a Filters, profile: Profile, level: Level) -> Result<Self> {
        let squares_across = filters.size.width.div_ceil(SIDE);
        let mut unfitted: Box<Unfitted> = bytemuck::zeroed_box();
        unfitted.own.iter_mut().for_each(|[_, pixel_weights, _]| pixel_weights.fill(1.0));
        Ok(Self {
            plane,
            filters,
            is_positive: profile == Profile::Positive,
            level,
            squares_across,
            places: memory::zeroed(squares_across * filters.size.height.div_ceil(SIDE), "the profiles")?,
            squares: Vec::new(),
            by_age: VecDeque::new(),
            dropped: Vec::new(),
            unfitted,
            weights: Vec::new(),
        })
    }

    /// Starts a tile. More squares are kept only if one tile needs a square twice, so that they stay in the cache.
    pub fn rewind(&mut self) {
        for number in self.dropped.drain(..) {
            self.places[number] = if self.places[number] == DROPPED { 0 } else { self.places[number] };
        }
    }

    /// An overlap's source pixel, and the mean of its profile over that overlap, which is not finite if it is missing.
    #[inline(always)]
    pub fn over(&mut self, overlap: &Overlap) -> (Fitted, f64) {
        let [x, y] = overlap.source.map(|coordinate| coordinate as usize);
        let pixel = self.square_at(x, y).pixels[y % SIDE][x % SIDE];
        let [u, v, uu, uv, vv]: Terms = std::array::from_fn(|term| pixel.coefficients[term] * overlap.means[term]);
        let mean = if pixel.pixel_weight > 0.0 { pixel.value } else { f64::NAN } + ((u + uu) + (v + uv) + vv);
        // A positive profile may touch 0, and rounding must not take its mean below that.
        (pixel, if self.is_positive && mean < 0.0 && pixel.value >= 0.0 { 0.0 } else { mean })
    }

    /// Writes the coefficients of the pixels from (x, y) on into one slice for each term.
    pub fn read_terms<P: Real>(&mut self, [x, y]: [usize; 2], terms: &mut [&mut [P]; TERMS]) {
        let (mut done, len) = (0, terms[0].len());
        while done < len {
            let pixels = &self.square_at(x + done, y).pixels[y % SIDE][(x + done) % SIDE..];
            let count = pixels.len().min(len - done);
            let mut terms = terms.each_mut().map(|term| &mut term[done..][..count]);
            for (place, pixel) in pixels[..count].iter().enumerate() {
                for (term, coefficient) in terms.iter_mut().zip(pixel.coefficients) {
                    term[place] = P::from_f64(coefficient);
                }
            }
            done += count;
        }
    }

    /// The square that holds this pixel, which is fitted first if need be.
    #[inline(always)]
    pub(super) fn square_at(&mut self, x: usize, y: usize) -> &Square {
        let number = y / SIDE * self.squares_across + x / SIDE;
        let place = usize::from(self.places[number].wrapping_sub(1));
        let place = if place < self.squares.len() { place } else { self.admit(number) };
        &self.squares[place]
    }

    #[inline(never)]
    fn admit(&mut self, number: usize) -> usize {
        let mut place = self.squares.len();
        if place < KEPT[usize::from(self.places[number] == DROPPED)] {
            let errors = self.plane.has_variance().then(bytemuck::zeroed_box);
            self.squares.push(Square { pixels: bytemuck::zeroed_box(), taps: Vec::new(), errors, number });
        } else {
            place = self.by_age.pop_front().expect("some squares are kept");
            let old = std::mem::replace(&mut self.squares[place].number, number);
            self.places[old] = DROPPED;
            self.dropped.push(old);
        }
        self.by_age.push_back(place);
        self.places[number] = place as u8 + 1;
        let corner = [number % self.squares_across * SIDE, number / self.squares_across * SIDE];
        self.read(place, corner);
        self.fit(place, corner);
        place
    }

    fn read(&mut self, place: usize, [left, top]: [usize; 2]) {
        let Self { plane, filters, .. } = *self;
        let Unfitted { levels, own } = &mut *self.unfitted;
        let columns = left.saturating_sub(REACH)..filters.size.width.min(left + SIDE + REACH);
        let within = columns.start + REACH - left..columns.end + REACH - left;
        let own_width = SIDE.min(filters.size.width - left);
        for (row, levels) in levels.iter_mut().enumerate() {
            let y = (top + row).checked_sub(REACH).filter(|y| *y < filters.size.height);
            if y.is_none() || within.len() < WIDER {
                levels.fill(f64::NAN);
            }
            let Some(y) = y else { continue };
            let first = y * filters.size.width + columns.start;
            plane.prefetch(first + REACH * filters.size.width, within.len());
            plane.read_values(first, &mut levels[within.clone()]);
            if let Some(errors) = &mut self.squares[place].errors {
                plane.read_variances(first, &mut errors.variances[row][within.clone()]);
            }
            if let Some([values, pixel_weights, flags]) = own.get_mut(row.wrapping_sub(REACH)) {
                values.copy_from_slice(&levels[REACH..][..SIDE]);
                plane.read_pixel_weights(y * filters.size.width + left, &mut pixel_weights[..own_width]);
                plane.read_flags(y * filters.size.width + left, &mut flags[..own_width]);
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
        let Unfitted { levels, own } = &*self.unfitted;
        let Square { pixels, taps, errors, .. } = &mut self.squares[place];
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
                        Some(across) => fit_run(simd, (&OwnTaps(across), &rows[y]), around, 8 * run),
                    };
                    if !filters.is_even() {
                        let scales = f64x8::from_fn(simd, |lane| filters.scale(0, left + 8 * run + lane) * filters.scale(1, top + y));
                        found.iter_mut().for_each(|own| *own *= scales);
                    }
                    let load = |layer: usize| &own[y][layer][8 * run..][..8];
                    let value = f64x8::from_slice(simd, load(0));
                    if is_positive {
                        let damping = damping_to_stay_positive(value, found);
                        found.iter_mut().for_each(|own| *own *= damping);
                    }
                    let (is_valid, zero) = (value.is_finite(), f64x8::splat(simd, 0.0));
                    let (value, pixel_weight) = (is_valid.select(value, zero), is_valid.select(f64x8::from_slice(simd, load(1)), zero));
                    let [u, v, uu, uv, vv] = found;
                    let packed = transposed([value, u, v, uu, uv, vv, pixel_weight, f64x8::from_slice(simd, load(2))]);
                    for (pixel, numbers) in pixels.iter_mut().zip(&packed) {
                        numbers.store_slice(bytemuck::cast_mut::<_, [f64; 8]>(pixel));
                    }
                }
            }
        });
        let Some(errors) = errors else { return };
        let is_full = filters.is_even() && levels.as_flattened().iter().all(|level| level.is_finite());
        for (y, reaches) in errors.reaches.iter_mut().enumerate() {
            for (x, own) in reaches.iter_mut().enumerate() {
                let taps = [columns.get(x).unwrap_or(even), rows.get(y).unwrap_or(even)];
                let is_valid = |column: usize, row: usize| levels[y + row][x + column].is_finite();
                *own = if is_full { Reaches::FULL } else { Reaches::of(taps, is_valid) };
            }
        }
    }
}

/// The coefficients of eight pixels of the middle row of `around`, from the square's column `first` on.
#[inline(always)]
fn fit_run<S: Simd>(
    simd: S,
    taps: (&impl RowTaps<S, f64x8<S>>, &Taps),
    around: &[[f64; WIDER]],
    first: usize,
) -> [f64x8<S>; TERMS] {
    coefficients(
        simd,
        taps,
        #[inline(always)]
        |column, row| f64x8::from_slice(simd, &around[row][first..][column..column + 8]),
    )
}
