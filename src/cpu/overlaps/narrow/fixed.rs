//! Corners in fixed point. f32 cannot resolve a fraction of a cell far from the origin, but the differences of these are
//! exact, and neighbours share the very same corner.

use std::ops::Range;

use fearless_simd::{Level, f32x8, f64x8, i32x8, prelude::*};

use crate::cpu::overlaps::OCTET;
use crate::geometry::plane::Point;
use crate::geometry::{Block, Geometry, Outlines};
use crate::simd::dispatch_without_sse4;
use crate::size::Rect;

/// The bits of a corner after the point. Counted from the far side of a window's first cell, each is then exact in f32.
pub const BITS: u32 = 23;
pub const ONE: i32 = 1 << BITS;
pub const UNIT: f32 = ONE as f32;
/// Adding this leaves a coordinate's fixed point in the low bits of an f64.
const TO_FIXED: f64 = 1.5 * (1u64 << (52 - BITS)) as f64;
/// The most octets in a row of pixels.
pub const ROW: usize = 32;
/// The room for one line of points along such a row.
const LINE: usize = (ROW + 1) * OCTET;
/// The lines of a table's entries that are held at a time. The four corners of drops follow them.
const ENTRY_LINES: usize = 3;

/// The indices of the four corners of a row's first pixel.
pub type Piece = [usize; 4];

/// The x and the y of some corners. Whole cells wrap round.
#[derive(Default)]
pub struct FixedCorners {
    axes: [Vec<i32>; 2],
    /// Under an affine map, the first column of a tile, and what each column from there on adds to a corner.
    along: (Option<usize>, [Vec<i32>; 2]),
}

/// The entries of a mesh or pixmap that a run of pixels needs, where they can go to fixed point as they are.
#[derive(Clone, Copy)]
pub struct Entries<'a> {
    /// The numbers from the first of those entries on, and the step from one row to the next.
    numbers: &'a [f64],
    stride: usize,
    run: Rect,
    /// 1 for a pixmap, which has one more entry each way than a mesh.
    ring: usize,
    /// The fractions of a pixel's sides that the shapes have, unless their corners are the entries themselves.
    drop: Option<Point>,
    origin: Point,
    scale: Point,
}

impl<'a> Entries<'a> {
    pub fn of(geometry: &'a Geometry<'_>, run: Rect) -> Option<Self> {
        // Fixed point is too coarse for it to matter whether a corner was snapped by the rounding of f64.
        let table = geometry.plain_table().filter(|_| geometry.lattice.snaps_only_rounding())?;
        let ring = usize::from(table.are_centres());
        let drop = geometry.shapes.as_ref().and_then(Outlines::drop_sides).or((ring == 1).then_some([1.0; 2]));
        // Blending rounds a corner twice, and for pixels that gather that could show in a lone cell's flux.
        let (numbers, stride) = table.entries_around(run).filter(|_| drop.is_none() || !geometry.is_backward())?;
        let [across, down] = geometry.lattice.axes.each_ref().map(|lines| lines.origin_and_scale());
        let origin = [across.0, down.0].map(|origin| origin - 0.5 * ring as f64);
        Some(Self { numbers, stride, run, ring, drop, origin, scale: [across.1, down.1] })
    }

    /// The numbers of the entries in row `y`, counted as though the first were the run's own; none past the table's end.
    fn row(&self, y: usize) -> &'a [f64] {
        let first = (y - self.run.top) * self.stride;
        self.numbers.get(first..first + 2 * (self.run.width() + 1 + self.ring)).unwrap_or_default()
    }

    /// The numbers that the row of pixels after `y` is the first to need.
    pub fn ahead_of(&self, y: usize) -> &'a [f64] {
        self.row(y + 2 + self.ring)
    }

    /// A place on the lattice beside the run's first pixel in column `x`.
    pub fn near(&self, x: usize) -> Point {
        self.on_lattice(&self.numbers[2 * (x - self.run.left)..])
    }

    #[inline(always)]
    fn on_lattice(&self, entry: &[f64]) -> Point {
        [(entry[0] - self.origin[0]) * self.scale[0], (entry[1] - self.origin[1]) * self.scale[1]]
    }
}

/// The low bits of numbers to which [`TO_FIXED`] has been added.
#[inline(always)]
fn low_bits<S: Simd>(shifted: f64x8<S>) -> i32x8<S> {
    let (low, high) = shifted.to_bits().split();
    low.narrow(high).bitcast()
}

fn to_fixed(coordinate: f64) -> i32 {
    (coordinate + TO_FIXED).to_bits() as i32
}

/// A whole row's octets from the start of `line`, however many of them are in use.
#[inline(always)]
fn octets_from(line: &[i32]) -> &[[i32; OCTET]; ROW] {
    line.as_chunks().0.first_chunk().expect("the corners are padded to a whole row")
}

impl FixedCorners {
    /// One coordinate of one corner, for each octet of a row.
    #[inline(always)]
    pub fn row(&self, axis: usize, first: usize) -> &[[i32; OCTET]; ROW] {
        octets_from(&self.axes[axis][first..])
    }

    fn make_room(&mut self, corners: usize) {
        if self.axes[0].len() < corners + LINE {
            self.axes.iter_mut().for_each(|fixed| fixed.resize(corners + LINE, 0));
        }
    }

    /// Takes a block's corners, each at its own index.
    pub fn load_block(&mut self, level: Level, block: &Block) {
        let octets = block.points().div_ceil(OCTET);
        self.make_room(octets * OCTET);
        for (fixed, coordinates) in self.axes.iter_mut().zip([&block.x, &block.y]) {
            let pairs = fixed.as_chunks_mut::<OCTET>().0.iter_mut().zip(&coordinates.as_chunks::<OCTET>().0[..octets]);
            dispatch_without_sse4!(level, simd => for (fixed, coordinates) in pairs {
                low_bits(f64x8::from_slice(simd, coordinates) + TO_FIXED).store_slice(fixed);
            });
        }
    }

    /// Takes the corners of row `y` of a run, whose width is a multiple of an octet. Unless that row `is_first`, the one
    /// before it must have been the last to be taken.
    pub fn load_row(&mut self, level: Level, entries: &Entries<'_>, y: usize, is_first: bool) -> Piece {
        let (line, last) = (|y: usize| y % ENTRY_LINES * LINE, y + 1 + entries.ring);
        self.make_room((ENTRY_LINES + 4) * LINE);
        for y in if is_first { y } else { last }..=last {
            self.load_entries(level, entries, y, line(y));
        }
        let Some(drop) = entries.drop else { return [line(y), line(y) + 1, line(y + 1) + 1, line(y + 1)] };
        // The entry before a corner along one axis, the entry after it, and how far it lies from the one to the other.
        let between = |axis: usize, is_far: usize| {
            let place = 0.5 * (1 + entries.ring) as f64 + (is_far as f64 - 0.5) * drop[axis];
            let before = (place as usize).min(entries.ring + 1);
            ([before, (before + 1).min(entries.ring + 1)], (place - before as f64) as f32)
        };
        for (corner, [right, below]) in [[0, 0], [1, 0], [1, 1], [0, 1]].into_iter().enumerate() {
            let (([left, right], across), ([upper, lower], down)) = (between(0, right), between(1, below));
            let [upper, lower] = [line(y + upper), line(y + lower)];
            for fixed in &mut self.axes {
                let (held, corners) = fixed.split_at_mut(ENTRY_LINES * LINE);
                let from = |first: usize| octets_from(&held[first..]);
                let around = [from(upper + left), from(upper + right), from(lower + left), from(lower + right)];
                let corners = corners[corner * LINE..][..entries.run.width()].as_chunks_mut().0;
                dispatch_without_sse4!(level, simd => blend(simd, around, [across, down], corners));
            }
        }
        [ENTRY_LINES * LINE, (ENTRY_LINES + 1) * LINE, (ENTRY_LINES + 2) * LINE, (ENTRY_LINES + 3) * LINE]
    }

    fn load_entries(&mut self, level: Level, entries: &Entries<'_>, y: usize, first: usize) {
        let (width, [xs, ys]) = (entries.run.width(), &mut self.axes);
        let (xs, ys) = (&mut xs[first..], &mut ys[first..]);
        let (octets, rest) = entries.row(y).as_chunks::<{ 2 * OCTET }>();
        for (index, entry) in (width..).zip(rest.chunks(2)) {
            let [x, y] = entries.on_lattice(entry);
            (xs[index], ys[index]) = (to_fixed(x), to_fixed(y));
        }
        let places = xs.as_chunks_mut::<OCTET>().0.iter_mut().zip(ys.as_chunks_mut::<OCTET>().0);
        dispatch_without_sse4!(level, simd => {
            let origin = f64x8::from_slice(simd, [entries.origin; 4].as_flattened());
            let scale = f64x8::from_slice(simd, [entries.scale; 4].as_flattened());
            for (numbers, (xs, ys)) in octets.iter().zip(places) {
                let left = (f64x8::from_slice(simd, &numbers[..OCTET]) - origin).mul_add(scale, TO_FIXED);
                let right = (f64x8::from_slice(simd, &numbers[OCTET..]) - origin).mul_add(scale, TO_FIXED);
                let (x, y) = low_bits(left).deinterleave(low_bits(right));
                x.store_slice(xs);
                y.store_slice(ys);
            }
        });
    }

    /// Takes the corners of these columns in row `y` of a tile, under the one affine map that these corners serve.
    ///
    /// A corner is the sum of a part for its column and a part for its row. Each is rounded by itself, so the pixels are
    /// still parallelograms that leave no gaps, and yet do not all round alike.
    pub fn load_affine(
        &mut self,
        level: Level,
        map: &[[f64; 3]; 2],
        (tile, columns): (Rect, Range<usize>),
        y: usize,
    ) -> Piece {
        self.make_room(2 * LINE);
        let (first_column, along) = &mut self.along;
        if first_column.replace(tile.left) != Some(tile.left) {
            for (along, [step, ..]) in along.iter_mut().zip(map) {
                along.clear();
                along.extend((tile.left..=tile.right + OCTET).map(|x| to_fixed(step * x as f64)));
            }
        }
        let len = columns.len().next_multiple_of(OCTET) + 1;
        dispatch_without_sse4!(level, _simd => for ((fixed, along), [_, step, offset]) in self.axes.iter_mut().zip(&*along).zip(map) {
            for below in 0..2 {
                let down = to_fixed(step * (y + below) as f64 + offset);
                for (corner, along) in fixed[below * LINE..][..len].iter_mut().zip(&along[columns.start - tile.left..]) {
                    *corner = along.wrapping_add(down);
                }
            }
        });
        [0, 1, LINE + 1, LINE]
    }
}

/// Interpolates between four entries, which are given row by row. Their differences are small, and so f32 holds them.
#[inline(always)]
fn blend<S: Simd>(simd: S, around: [&[[i32; OCTET]; ROW]; 4], [across, down]: [f32; 2], blends: &mut [[i32; OCTET]]) {
    for (octet, blend) in (0..ROW).zip(blends) {
        let (first, right) = (i32x8::from_slice(simd, &around[0][octet]), i32x8::from_slice(simd, &around[1][octet]));
        let (below, last) = (i32x8::from_slice(simd, &around[2][octet]), i32x8::from_slice(simd, &around[3][octet]));
        let upper = (right - first).to_float::<f32x8<S>>() * (across * (1.0 - down));
        let lower = (last - below).to_float::<f32x8<S>>().mul_add(across * down, upper);
        let step = (below - first).to_float::<f32x8<S>>().mul_add(down, lower);
        (first + step.round_ties_even().to_int::<i32x8<S>>()).store_slice(blend);
    }
}
