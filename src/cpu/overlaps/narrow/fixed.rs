//! Corners in fixed point. f32 cannot resolve a fraction of a cell far from the origin, but the differences of these are
//! exact, and neighbours share the very same corner.
//!
//! A corner is worked out in f64 and rounded once, so it never crosses a line of the lattice.

use std::ops::Range;

use fearless_simd::{Level, f64x8, i32x8, prelude::*};

use crate::cpu::overlaps::OCTET;
use crate::geometry::plane::Point;
use crate::geometry::{Block, Geometry, Outlines};
use crate::simd::dispatch_without_sse4;
use crate::size::Rect;

/// The bits of a corner after the point. A distance of up to two cells is then exact in f32.
pub const BITS: u32 = 23;
pub const ONE: i32 = 1 << BITS;
pub const UNIT: f32 = ONE as f32;
/// Adding this leaves a coordinate's fixed point in the low bits of an f64.
const TO_FIXED: f64 = 1.5 * (1u64 << (52 - BITS)) as f64;
/// The most octets in a row of pixels.
pub const ROW: usize = 32;
/// The room for one line of corners along such a row.
const LINE: usize = (ROW + 1) * OCTET;

/// The indices of the four corners of a row's first pixel.
pub type Piece = [usize; 4];

/// The x and the y of some corners, modulo 512 cells.
#[derive(Default)]
pub struct FixedCorners([Vec<i32>; 2]);

/// The entries of a mesh or pixmap that a run of pixels needs, where its corners can go straight to fixed point.
#[derive(Clone, Copy)]
pub struct Entries<'a> {
    /// The numbers from the first of those entries on, and the step from one row to the next.
    numbers: &'a [f64],
    stride: usize,
    run: Rect,
    /// 1 for a pixmap, whose entries begin a column and a row before the run's own; 0 for a mesh.
    ring: usize,
    /// The fractions of a pixel's sides that its drop has, if it has one.
    drop: Option<Point>,
    origin: Point,
    scale: Point,
}

impl<'a> Entries<'a> {
    pub fn of(geometry: &'a Geometry<'_>, run: Rect) -> Option<Self> {
        // Fixed point is too coarse for it to matter whether a corner was snapped by the rounding of f64.
        let table = geometry.plain_table().filter(|_| geometry.lattice.snaps_only_rounding())?;
        let ((numbers, stride), ring) = (table.entries_around(run)?, usize::from(table.are_centres()));
        let drop = geometry.shapes.as_ref().and_then(Outlines::drop_sides);
        let [across, down] = geometry.lattice.axes.each_ref().map(|lines| lines.origin_and_scale());
        let origin = [across.0, down.0].map(|origin| origin - 0.5 * ring as f64);
        Some(Self { numbers, stride, run, ring, drop, origin, scale: [across.1, down.1] })
    }

    /// The numbers that the row of pixels after `y` is the first to need; none past the table's end.
    pub fn ahead_of(&self, y: usize) -> &'a [f64] {
        self.numbers.get((y - self.run.top + 2 + self.ring) * self.stride..).unwrap_or_default()
    }

    /// A place on the lattice beside the run's first pixel in column `x`.
    pub fn near(&self, x: usize) -> Point {
        [0, 1].map(|axis| (self.numbers[2 * (x - self.run.left) + axis] - self.origin[axis]) * self.scale[axis])
    }

    /// For the point that lies `offset` into each pixel of row `y`: where the numbers of the four entries around it begin,
    /// and the weights of those.
    #[inline(always)]
    fn around(&self, y: usize, offset: Point) -> ([&'a [f64]; 4], [f64; 4]) {
        let between = |axis: usize| {
            let place = offset[axis] + 0.5 * self.ring as f64;
            let (before, fraction) = (place as usize, place - place as usize as f64);
            (before, before + usize::from(fraction > 0.0), fraction)
        };
        let ((left, right, across), (upper, lower, down)) = (between(0), between(1));
        let from = |column: usize, row: usize| &self.numbers[(y - self.run.top + row) * self.stride + 2 * column..];
        (
            [from(left, upper), from(right, upper), from(left, lower), from(right, lower)],
            [(1.0 - across) * (1.0 - down), across * (1.0 - down), (1.0 - across) * down, across * down],
        )
    }
}

/// The low bits of numbers to which [`TO_FIXED`] has been added.
#[inline(always)]
fn low_bits<S: Simd>(shifted: f64x8<S>) -> i32x8<S> {
    let (low, high) = shifted.to_bits().split();
    low.narrow(high).bitcast()
}

impl FixedCorners {
    /// One coordinate of one corner, for each octet of a whole row, however many of them are in use.
    #[inline(always)]
    pub fn row(&self, axis: usize, first: usize) -> &[[i32; OCTET]; ROW] {
        self.0[axis][first..].as_chunks().0.first_chunk().expect("the corners are padded to a whole row")
    }

    fn make_room(&mut self, corners: usize) {
        if self.0[0].len() < corners + LINE {
            self.0.iter_mut().for_each(|fixed| fixed.resize(corners + LINE, 0));
        }
    }

    /// Takes a block's corners, each at its own index.
    pub fn load_block(&mut self, level: Level, block: &Block) {
        let octets = block.points().div_ceil(OCTET);
        self.make_room(octets * OCTET);
        for (fixed, coordinates) in self.0.iter_mut().zip([&block.x, &block.y]) {
            let pairs = fixed.as_chunks_mut::<OCTET>().0.iter_mut().zip(&coordinates.as_chunks::<OCTET>().0[..octets]);
            dispatch_without_sse4!(level, simd => for (fixed, coordinates) in pairs {
                low_bits(f64x8::from_slice(simd, coordinates) + TO_FIXED).store_slice(fixed);
            });
        }
    }

    /// Takes the corners of row `y` of a run, whose width is a multiple of an octet. Unless that row `is_first`, the one
    /// before it must have been the last to be taken.
    pub fn load_row(&mut self, level: Level, entries: &Entries<'_>, y: usize, is_first: bool) -> Piece {
        self.make_room(4 * LINE);
        if let Some([width, height]) = entries.drop {
            for (corner, [right, down]) in [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]].iter().enumerate() {
                self.load_line(level, entries, (y, [0.5 + right * width, 0.5 + down * height]), corner * LINE);
            }
            return [0, LINE, 2 * LINE, 3 * LINE];
        }
        let [upper, lower] = [y % 2 * LINE, (y + 1) % 2 * LINE];
        if is_first {
            self.load_line(level, entries, (y, [0.0; 2]), upper);
        }
        self.load_line(level, entries, (y + 1, [0.0; 2]), lower);
        [upper, upper + 1, lower + 1, lower]
    }

    /// Takes the point that lies `offset` into each pixel of row `y`, and into one more if pixels share their corners.
    fn load_line(&mut self, level: Level, entries: &Entries<'_>, (y, offset): (usize, Point), first: usize) {
        let (len, (around, weights)) =
            (entries.run.width() + usize::from(entries.drop.is_none()), entries.around(y, offset));
        let [xs, ys] = &mut self.0;
        let (xs, ys) = (&mut xs[first..][..len], &mut ys[first..][..len]);
        dispatch_without_sse4!(level, simd => {
            let origin = f64x8::from_slice(simd, [entries.origin; 4].as_flattened());
            let scale = f64x8::from_slice(simd, [entries.scale; 4].as_flattened());
            let around = [&around[0][..2 * len], &around[1][..2 * len], &around[2][..2 * len], &around[3][..2 * len]];
            macro_rules! convert {
                ($entries:literal) => {
                    // The last octet may overlap the one before it.
                    for first in (0..len.div_ceil(OCTET)).map(|octet| (octet * OCTET).min(len - OCTET)) {
                        let mut halves = [-origin; 2];
                        for (half, points) in halves.iter_mut().enumerate() {
                            for (numbers, weight) in around[..$entries].iter().zip(&weights) {
                                let own = f64x8::from_slice(simd, &numbers[2 * first + half * OCTET..][..OCTET]);
                                *points = own.mul_add(*weight, *points);
                            }
                            *points = points.mul_add(scale, TO_FIXED);
                        }
                        let (x, y) = low_bits(halves[0]).deinterleave(low_bits(halves[1]));
                        x.store_slice(&mut xs[first..][..OCTET]);
                        y.store_slice(&mut ys[first..][..OCTET]);
                    }
                };
            }
            if weights[0] == 1.0 { convert!(1) } else { convert!(4) }
        });
    }

    /// Takes the corners of these columns in row `y` of the target, under an affine map.
    pub fn load_affine(&mut self, level: Level, map: &[[f64; 3]; 2], columns: Range<usize>, y: usize) -> Piece {
        self.make_room(2 * LINE);
        let octets = columns.len().div_ceil(OCTET) + 1;
        dispatch_without_sse4!(level, simd => for (fixed, &[across, down, offset]) in self.0.iter_mut().zip(map) {
            let mut xs = f64x8::from_slice(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) + columns.start as f64;
            let [upper_start, lower_start] = [down * y as f64 + offset, down * (y + 1) as f64 + offset];
            let (upper, lower) = fixed.as_chunks_mut::<OCTET>().0.split_at_mut(LINE / OCTET);
            for (upper, lower) in upper[..octets].iter_mut().zip(lower) {
                low_bits(xs.mul_add(across, upper_start) + TO_FIXED).store_slice(upper);
                low_bits(xs.mul_add(across, lower_start) + TO_FIXED).store_slice(lower);
                xs += OCTET as f64;
            }
        });
        [0, 1, LINE + 1, LINE]
    }
}
