//! Locating an octet in f32, which takes half the work, where that is accurate enough.
//!
//! f32 cannot resolve a fraction of a cell far from the origin, so corners are first rounded to fixed point. Their
//! differences are exact, and neighbours share the very same corner.

use std::ops::Range;

use fearless_simd::{Level, f32x8, f64x8, i32x8, prelude::*};

use super::quadrants::Crossing;
use super::small::{Located, SMALL_SPAN};
use super::terms::Profiled;
use super::windows::{OCTET, Place, RowWindows, Shape};
use crate::geometry::plane::Point;
use crate::geometry::{BLOCK_WIDTH, Block};
use crate::matrix::TERMS;
use crate::simd::dispatch_without_sse4;

/// The bits of a corner after the point. Counted from the far side of a window's first cell, each is then exact in f32.
const BITS: u32 = 23;
const ONE: i32 = 1 << BITS;
/// Adding this leaves a coordinate's fixed point in the low bits of an f64.
const TO_FIXED: f64 = 1.5 * (1u64 << (52 - BITS)) as f64;
/// The most pixels that are measured from one cell near them.
pub const STRETCH: usize = BLOCK_WIDTH;

/// A pixel needs an area of at least these factors times the sum and the product of its box's sides. Otherwise the rounding
/// of its corners or of its areas would show in its shares.
const LEAST_AREA: [f32; 2] = [1.0 / 32.0, 1.0 / 6.0];
/// A pixel that gathers may cover this many cells. In a larger one, rounding would show in the flux of a lone cell.
const LARGEST_GATHERING: f32 = 1.2;

/// The most that rounding can make of a difference of quadrants, relative to the pixel's box.
const NOISE: f32 = 8.0 * f32::EPSILON;

/// Whether pixels that gather, with a box of these sides and this area, can be measured in f32.
pub fn suits([width, height]: Point, area: f64) -> bool {
    let least = (width + height) * f64::from(LEAST_AREA[0]) + width * height * f64::from(LEAST_AREA[1]);
    (least..=LARGEST_GATHERING.into()).contains(&area) && width.max(height) <= (SMALL_SPAN - 1) as f64
}

/// Corners in fixed point. Whole cells wrap round.
#[derive(Default)]
pub struct FixedCorners([Vec<i32>; 2]);

/// Room for the octets of one stretch.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Locations {
    pub narrow: [Located<f32>; STRETCH / OCTET],
    pub wide: [Located<f64>; STRETCH / OCTET],
}

/// Up to [`STRETCH`] convex pixels in one row.
pub struct Stretch {
    /// As in a [`Block`]: the corners of the first pixel are at `slot` plus each of `piece`.
    pub piece: [usize; 4],
    pub slot: usize,
    pub columns: Range<usize>,
    /// A cell within 255 of all the corners, and the first cell of the windows' extent.
    pub near: [i32; 2],
    pub origin: [i32; 2],
    /// Whether the pixels are the source's.
    pub is_forward: bool,
    /// Whether the tables of a profile's terms are wanted.
    pub has_terms: bool,
}

#[inline(always)]
fn to_fixed<S: Simd>(coordinates: f64x8<S>, fixed: &mut [i32; OCTET]) {
    let (low, high) = (coordinates + TO_FIXED).to_bits().split();
    low.narrow(high).bitcast::<i32x8<S>>().store_slice(fixed);
}

impl FixedCorners {
    /// Takes a block's corners, each at its own index.
    pub fn load(&mut self, level: Level, block: &Block) {
        let octets = block.points().div_ceil(OCTET);
        for (fixed, coordinates) in self.0.iter_mut().zip([&block.x, &block.y]) {
            fixed.resize(fixed.len().max(octets * OCTET), 0);
            let pairs = fixed.as_chunks_mut::<OCTET>().0.iter_mut().zip(&coordinates.as_chunks::<OCTET>().0[..octets]);
            dispatch_without_sse4!(level, simd => for (fixed, coordinates) in pairs {
                to_fixed(f64x8::from_slice(simd, coordinates), fixed);
            });
        }
    }

    /// Takes the upper and the lower corners of a row of pixels, which lie on two lines. Each is given as the first place
    /// and the step along each axis. Returns the first pixel's piece.
    pub fn load_lines(&mut self, level: Level, lines: [[[f64; 2]; 2]; 2], pixels: usize) -> [usize; 4] {
        let octets = pixels.next_multiple_of(STRETCH) / OCTET + 1;
        for (axis, fixed) in self.0.iter_mut().enumerate() {
            fixed.resize(fixed.len().max(2 * octets * OCTET), 0);
            for (line, fixed) in lines.iter().zip(fixed.as_chunks_mut::<OCTET>().0.chunks_exact_mut(octets)) {
                dispatch_without_sse4!(level, simd => {
                    let mut steps = f64x8::from_slice(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
                    for fixed in fixed {
                        to_fixed(steps.mul_add(line[axis][1], line[axis][0]), fixed);
                        steps += OCTET as f64;
                    }
                });
            }
        }
        [0, 1, octets * OCTET + 1, octets * OCTET]
    }

    /// Adds the windows of a stretch. Returns a bit for each octet that needs f64 instead.
    #[inline(never)]
    pub fn measure(
        &self,
        level: Level,
        stretch: &Stretch,
        located: &mut [Located<f32>; STRETCH / OCTET],
        windows: &mut RowWindows,
    ) -> u64 {
        let row = |axis: usize, corner: usize| {
            self.0[axis][stretch.slot + stretch.piece[corner]..].first_chunk().expect("the corners are loaded")
        };
        let corners = [[row(0, 0), row(0, 1), row(0, 2), row(0, 3)], [row(1, 0), row(1, 1), row(1, 2), row(1, 3)]];
        dispatch_without_sse4!(level, simd => {
            let (mut left_over, mut shapes) = (0, [None; STRETCH / OCTET]);
            for octet in 0..STRETCH / OCTET {
                shapes[octet] = stretch.locate(simd, &corners, octet, &mut located[octet]);
            }
            let (extent, mut room) = (windows.extent().size, None);
            for (octet, (shape, located)) in shapes.iter().zip(located).enumerate().take(stretch.columns.len().div_ceil(OCTET)) {
                let Some(shape) = shape else {
                    left_over |= 1 << octet;
                    continue;
                };
                if shape.is_near(extent) {
                    let places = shape.size[0] * shape.size[1];
                    let tables = windows.narrow.room(shape.tables * places);
                    let is_sure = match stretch.has_terms {
                        true => fill_with_terms(simd, located, (shape.size, stretch.is_forward), tables, &mut room),
                        false => located.fill::<_, f32x8<_>>(simd, shape.size, &mut tables[..places]),
                    };
                    if is_sure {
                        let (areas, fills) = (located.factors[1].0, &mut tables[..places]);
                        let areas = if stretch.is_forward { exact_sums(f32x8::from_slice(simd, &areas), fills) } else { areas };
                        windows.narrow.push(*shape, areas, extent);
                    } else {
                        left_over |= 1 << octet;
                    }
                }
            }
            left_over
        })
    }
}

/// See [`Profiled::fill`].
type TermsRoom<S> = ([[f32x8<S>; 6]; SMALL_SPAN * SMALL_SPAN], [[Crossing<f32x8<S>>; 4]; SMALL_SPAN - 1]);

#[inline(always)]
fn fill_with_terms<S: Simd>(
    simd: S,
    located: &Located<f32>,
    ([across, down], is_forward): ([usize; 2], bool),
    tables: &mut [Place<f32>],
    room: &mut Option<TermsRoom<S>>,
) -> bool {
    let (unit, zero) = (ONE as f32, f32x8::splat(simd, 0.0));
    let (mut corners, mut lines) = ([[zero; 2]; 4], [[zero; SMALL_SPAN - 1]; 2]);
    for (own, places) in [
        (corners.as_flattened_mut(), located.corners.as_flattened()),
        (lines.as_flattened_mut(), located.lines.as_flattened()),
    ] {
        for (own, place) in own.iter_mut().zip(places) {
            *own = f32x8::from_slice(simd, &place.0) * (1.0 / unit);
        }
    }
    let profiled = Profiled {
        corners,
        lines: [&lines[0][..across - 1], &lines[1][..down - 1]],
        cells: (!is_forward).then_some([zero - 1.0; 2]),
        factors: &[f32x8::from_slice(simd, &located.factors[0].0) * (unit * unit)],
        noise: f32x8::from_slice(simd, &located.noise.0),
    };
    let (integrals, crossings) = room.get_or_insert_with(
        #[inline(always)]
        || ([[zero; 6]; _], Crossing::room(zero)),
    );
    profiled.fill((tables, 0), (integrals, crossings))
}

/// Rounds `fills` to multiples of one power of two, so that they add up with no further rounding, and returns their sums.
/// Taken for the pixels' areas, those make the shares add up to 1.
#[inline(always)]
fn exact_sums<S: Simd>(areas: f32x8<S>, fills: &mut [Place<f32>]) -> [f32; OCTET] {
    let mut sums = f32x8::splat(areas.simd, 0.0);
    for place in fills {
        let fill = (f32x8::from_slice(areas.simd, &place.0) + areas) - areas;
        fill.store_slice(&mut place.0);
        sums += fill;
    }
    sums.to_array()
}

impl Stretch {
    /// Returns `None` if the octet needs f64. There is only one table, so the second factors hold the pixels' areas.
    #[inline(always)]
    fn locate<S: Simd>(
        &self,
        simd: S,
        fixed: &[[&[i32; STRETCH]; 4]; 2],
        octet: usize,
        located: &mut Located<f32>,
    ) -> Option<Shape<S>> {
        let Self { near, origin, is_forward, has_terms, .. } = *self;
        let (unit, zero) = (ONE as f32, f32x8::splat(simd, 0.0));
        let (mut first, mut size) = ([i32x8::splat(simd, 0); 2], [2; 2]);
        let (mut high, mut sides, mut diagonals) = ([zero; 2], [zero; 2], [[zero; 2]; 2]);
        for axis in 0..2 {
            let mut own = [first[0]; 4];
            for corner in 0..4 {
                own[corner] = i32x8::from_slice(simd, &fixed[axis][corner][octet * OCTET..][..OCTET])
                    - near[axis].wrapping_shl(BITS);
            }
            let low = own[0].min(own[1]).min(own[2].min(own[3]));
            let highest = own[0].max(own[1]).max(own[2].max(own[3]));
            let line = (low & !(ONE - 1)) + ONE;
            for (corner, places) in own.iter().zip(&mut located.corners) {
                (*corner - line).to_float::<f32x8<S>>().store_slice(&mut places[axis].0);
            }
            (high[axis], sides[axis]) = ((highest - line).to_float(), (highest - low).to_float());
            high[axis].min(0.0).store_slice(&mut located.lines[axis][0].0);
            high[axis].min(unit).store_slice(&mut located.lines[axis][1].0);
            diagonals[axis] = [(own[2] - own[0]).to_float(), (own[3] - own[1]).to_float()];
            first[axis] = (low >> BITS) + (near[axis] - origin[axis]);
            size[axis] += usize::from((highest - line).simd_gt(ONE).any_true());
        }
        let doubled = diagonals[0][0].mul_sub(diagonals[1][1], diagonals[1][0] * diagonals[0][1]);
        let (pixel_box, to_fill) = (sides[0] * sides[1], (zero + 0.5 / (unit * unit)).copysign(doubled));
        let areas = doubled * to_fill;
        to_fill.store_slice(&mut located.factors[0].0);
        areas.store_slice(&mut located.factors[1].0);
        (pixel_box * (NOISE / (unit * unit))).store_slice(&mut located.noise.0);

        let least = (sides[0] + sides[1]).mul_add(LEAST_AREA[0] / unit, pixel_box * (LEAST_AREA[1] / (unit * unit)));
        let most = if is_forward { f32::INFINITY } else { LARGEST_GATHERING };
        let suits = areas.simd_ge(least) & areas.simd_le(most) & high[0].max(high[1]).simd_le(2.0 * unit);
        suits.all_true().then_some(Shape {
            x: self.columns.start + octet * OCTET,
            first,
            size,
            tables: if has_terms { 1 + TERMS } else { 1 },
            has_terms,
        })
    }
}
