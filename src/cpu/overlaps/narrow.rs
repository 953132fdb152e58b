//! Measuring rows of pixels in f32, which takes half the work, where their form makes that accurate enough.

use std::ops::Range;

use fearless_simd::{Level, f32x8, i32x8, prelude::*};

use super::compact::OCTETS;
use super::fixed::{BITS, Entries, FixedCorners, ONE, Piece, ROW};
use super::quadrants::{Crossing, kept};
use super::small::{Located, SMALL_SPAN, TRACE, doubled_areas, for_size, is_overlap};
use super::terms::Profiled;
use super::windows::{Extent, OCTET, Octet, Place, Shape, Windows};
use super::{TakeWindows, Wanted};
use crate::geometry::{BLOCK_WIDTH, Block, Form, set_bits};
use crate::matrix::TERMS;
use crate::memory::prefetch;
use crate::simd::{apart, dispatch_without_sse4, narrowed, widened};
use crate::{Profile, Rect};

const UNIT: f32 = ONE as f32;
/// The most that rounding can make of a difference of quadrants, relative to the pixel's box.
const NOISE: f32 = 8.0 * f32::EPSILON;

pub struct Narrow {
    pub windows: Windows<f32>,
    corners: FixedCorners,
    located: Box<[Located<f32>; ROW]>,
}

impl Default for Narrow {
    fn default() -> Self {
        Self { windows: Windows::default(), corners: FixedCorners::default(), located: bytemuck::zeroed_box() }
    }
}

/// Whole octets of one row, all of one form.
struct Row<'a> {
    columns: Range<usize>,
    piece: Piece,
    /// For each block's width of pixels, a cell within 255 of all their corners.
    near: [[i32; 2]; ROW / OCTETS],
    form: Form,
    /// Whether the pixels are the source's.
    is_forward: bool,
    /// Whether the tables of a profile's terms are wanted.
    has_terms: bool,
    /// The pixels' area, if it is known better than their rounded corners tell it.
    area: Option<f32>,
    /// The numbers of a table that the next row needs. A run's rows are too short for the processor to prefetch by itself.
    ahead: &'a [f64],
}

impl Narrow {
    /// Hands the rows of some whole blocks to `taker`, and returns an estimate of their overlaps. Their corners are in
    /// `entries`, or else in `block`.
    pub fn measure_run(
        &mut self,
        level: Level,
        (entries, block): (Option<Entries<'_>>, &Block),
        (pixels, form): (Rect, Form),
        wanted: &Wanted,
        taker: &mut dyn TakeWindows,
    ) -> u64 {
        let (is_forward, has_terms) = (!wanted.is_backward, wanted.profile != Profile::Flat);
        let mut row = Row { columns: pixels.columns(), piece: [0; 4], near: [[0; 2]; _], form, is_forward, has_terms, area: None, ahead: &[] };
        for (near, x) in row.near.iter_mut().zip(pixels.columns().step_by(BLOCK_WIDTH)) {
            let corner = entries.map_or_else(|| block.quad(0, block.slot(x, block.rect.top))[0], |entries| entries.near(x));
            *near = corner.map(|coordinate| coordinate as i32);
        }
        if entries.is_none() {
            self.corners.load_block(level, block);
        }
        let mut overlaps = 0;
        for y in pixels.rows() {
            row.piece = if let Some(entries) = &entries {
                row.ahead = entries.ahead_of(y);
                self.corners.load_row(level, entries, y, y == pixels.top)
            } else {
                block.prefetch_below(pixels.columns(), y);
                block.pieces[0].map(|corner| corner + block.slot(pixels.left, y))
            };
            self.windows.begin(y, wanted.cells.into());
            self.measure_row(level, &row);
            overlaps += self.windows.overlaps();
            taker.take_narrow(&self.windows);
        }
        overlaps
    }

    /// Adds the windows of these columns of a tile, under an affine map from the target to the source.
    pub fn measure_parallelograms(
        &mut self,
        level: Level,
        (to_source, area): ([[f64; 3]; 2], f64),
        (tile, columns): (Rect, Range<usize>),
        (form, has_terms): (Form, bool),
    ) {
        if columns.is_empty() {
            return;
        }
        let (y, mut near, area) = (self.windows.y, [[0; 2]; _], Some(area as f32));
        for (near, x) in near.iter_mut().zip(columns.clone().step_by(BLOCK_WIDTH)) {
            for (near, [a, b, c]) in near.iter_mut().zip(to_source) {
                *near = (a * x as f64 + b * y as f64 + c) as i32;
            }
        }
        let piece = self.corners.load_affine(level, &to_source, (tile, columns.clone()), y);
        self.measure_row(level, &Row { columns, piece, near, form, is_forward: false, has_terms, area, ahead: &[] });
    }

    /// Fills the windows, which must be empty.
    fn measure_row(&mut self, level: Level, row: &Row<'_>) {
        let Self { windows, corners, located, .. } = self;
        let (extent, tables) = (windows.extent(), if row.has_terms { 1 + TERMS } else { 1 });
        let (octets, places) = windows.room_for(ROW, ROW * tables * SMALL_SPAN * SMALL_SPAN);
        let octets: &mut [_; ROW] = octets.try_into().expect("there is room for a row");
        // A profile's terms need the corners in their own order.
        let is_diamond = row.form.is_diamond && !row.has_terms;
        let to_fill = if row.form.is_mirrored && !is_diamond { -0.5 } else { 0.5 } / (UNIT * UNIT);
        let found = dispatch_without_sse4!(level, simd => {
            let found = match is_diamond {
                true => apart(simd, #[inline(always)] || row.locate::<_, true>(simd, (corners, to_fill), extent, located, octets)),
                false => apart(simd, #[inline(always)] || row.locate::<_, false>(simd, (corners, to_fill), extent, located, octets)),
            };
            let filler = Filler { simd, located, to_fill, is_diamond, is_forward: row.is_forward };
            for (size, own) in found.by_size() {
                if own != 0 && row.has_terms && size == [2, 2] {
                    apart(simd, #[inline(always)] || filler.fill_with_terms((own, [2, 2]), octets, places));
                } else if own != 0 && row.has_terms {
                    apart(simd, #[inline(always)] || filler.fill_with_terms((own, size), octets, places));
                } else if own != 0 {
                    for_size!(simd, (size, is_diamond) => <ACROSS, DOWN, IS_DIAMOND> filler.fill::<ACROSS, DOWN, IS_DIAMOND>(own, octets, places));
                }
            }
            for octet in set_bits(found.is_cut).map(|number| &octets[number]) {
                let [across, down] = octet.size();
                octet.clear_outside(simd, &mut places[octet.start()..][..tables * across * down], extent);
            }
            found
        });
        if let Some(area) = row.area {
            octets[..found.octets].iter_mut().for_each(|octet| octet.areas = [area; OCTET]);
        }
        windows.keep(found.octets, found.places);
    }
}

/// The octets of a row that meet the extent. The masks have a bit for each.
#[derive(Clone, Copy, Default)]
struct Found {
    octets: usize,
    places: usize,
    /// Whether the windows are three cells wide, and whether three high.
    is_long: [u64; 2],
    is_cut: u64,
}

impl Found {
    #[inline(always)]
    fn by_size(self) -> [([usize; 2], u64); 4] {
        let (all, [wide, tall]) = ((1 << self.octets) - 1, self.is_long);
        [([2, 2], all & !wide & !tall), ([3, 2], wide & !tall), ([2, 3], tall & !wide), ([3, 3], wide & tall)]
    }
}

impl Row<'_> {
    /// Finds the windows, and the pixels' areas. Corners and lines are counted from the first line of their window, in
    /// units of fixed point. The factors hold how far before that line the window begins.
    #[inline(always)]
    fn locate<S: Simd, const IS_DIAMOND: bool>(
        &self,
        simd: S,
        (fixed, to_fill): (&FixedCorners, f32),
        extent: Extent,
        located: &mut [Located<f32>; ROW],
        octets: &mut [Octet<f32>; ROW],
    ) -> Found {
        let (piece, has_terms) = (if IS_DIAMOND { self.form.in_order(self.piece) } else { self.piece }, !IS_DIAMOND && self.has_terms);
        let mut rows = [[&[[0; OCTET]; ROW]; 4]; 2];
        for (axis, rows) in rows.iter_mut().enumerate() {
            for (row, first) in rows.iter_mut().zip(&piece) {
                *row = fixed.row(axis, *first);
            }
        }
        let (mut found, zero) = (Found::default(), i32x8::splat(simd, 0));
        for number in 0..self.columns.len().div_ceil(OCTET).min(ROW) {
            if !self.ahead.is_empty() {
                prefetch(self.ahead, 2 * number * OCTET);
                prefetch(self.ahead, (2 * number + 1) * OCTET);
            }
            let (located, octet) = (&mut located[found.octets % ROW], &mut octets[found.octets % ROW]);
            let (mut first, mut is_long, mut diagonals) = ([zero; 2], [false; 2], [[f32x8::splat(simd, 0.0); 2]; 2]);
            for axis in 0..2 {
                let (near, mut own) = (self.near[number / OCTETS][axis], [zero; 4]);
                for corner in 0..4 {
                    own[corner] = i32x8::from_slice(simd, &rows[axis][corner][number]);
                }
                // Counted from a cell nearby, corners do not wrap round.
                let base = i32x8::splat(simd, near) << BITS;
                let (low, high) = if IS_DIAMOND {
                    (own[axis] - base, own[axis + 2] - base)
                } else {
                    let [a, b, c, d] = [own[0] - base, own[1] - base, own[2] - base, own[3] - base];
                    (a.min(b).min(c.min(d)), a.max(b).max(c.max(d)))
                };
                let line = ((low & !(ONE - 1)) + ONE).min(high);
                let mut corners = [diagonals[0][0]; 4];
                for corner in 0..4 {
                    corners[corner] = (own[corner] - (line + base)).to_float();
                    corners[corner].store_slice(&mut located.corners[corner][axis].0);
                }
                (high - line).min(ONE).to_float::<f32x8<S>>().store_slice(&mut located.lines[axis][1].0);
                if has_terms {
                    ((low & !(ONE - 1)) - line).to_float::<f32x8<S>>().store_slice(&mut located.factors[axis].0);
                }
                first[axis] = (low >> BITS) + near - extent.origin[axis] as i32;
                is_long[axis] = (high - line).simd_gt(ONE).any_true();
                diagonals[axis] = [corners[2] - corners[0], corners[3] - corners[1]];
            }
            let [[a, b], [c, d]] = diagonals;
            (a.mul_sub(d, c * b) * to_fill).store_slice(&mut octet.areas);
            // The box of a parallelogram is that of its diagonals, and these pixels are close to parallelograms.
            let pixel_box = if IS_DIAMOND { a * d } else { a.abs().max(b.abs()) * c.abs().max(d.abs()) };
            (pixel_box * (NOISE / (UNIT * UNIT))).store_slice(&mut located.noise.0);

            let size = [2 + usize::from(is_long[0]), 2 + usize::from(is_long[1])];
            let tables = if has_terms { 1 + TERMS } else { 1 };
            let shape = Shape { x: self.columns.start + number * OCTET, first, size, tables, has_terms };
            octet.place(&shape, extent, found.places);
            if octet.cut != 0 {
                if !shape.is_near(extent.size) {
                    continue;
                }
                found.is_cut |= 1 << found.octets;
            }
            found.is_long[0] |= u64::from(is_long[0]) << found.octets;
            found.is_long[1] |= u64::from(is_long[1]) << found.octets;
            (found.octets, found.places) = (found.octets + 1, found.places + tables * size[0] * size[1]);
        }
        found
    }
}

/// Fills the tables of a row that has been located.
#[derive(Clone, Copy)]
struct Filler<'a, S> {
    simd: S,
    located: &'a [Located<f32>; ROW],
    /// The factor that turns a doubled, signed area into a fill.
    to_fill: f32,
    is_diamond: bool,
    is_forward: bool,
}

impl<S: Simd> Filler<'_, S> {
    /// Fills the tables of the octets that have a bit in `numbers`.
    #[inline(always)]
    fn fill<const ACROSS: usize, const DOWN: usize, const IS_DIAMOND: bool>(
        self,
        numbers: u64,
        octets: &mut [Octet<f32>; ROW],
        places: &mut [Place<f32>],
    ) {
        let zero = f32x8::splat(self.simd, 0.0);
        for number in set_bits(numbers) {
            let (located, octet) = (&self.located[number % ROW], &mut octets[number % ROW]);
            let tables = &mut places[octet.start()..][..ACROSS * DOWN];
            let areas = doubled_areas::<S, _, ACROSS, DOWN, IS_DIAMOND>(
                #[inline(always)]
                |corner| [self.load(&located.corners[corner][0]), self.load(&located.corners[corner][1])],
                [[zero, self.load(&located.lines[0][1])], [zero, self.load(&located.lines[1][1])]],
            );
            let (noise, mut is_doubtful) = (self.load(&located.noise), zero.simd_gt(zero));
            for (place, (area, table)) in areas.iter().zip(&mut *tables).enumerate() {
                let fill = *area * self.to_fill;
                kept(is_overlap(fill, noise, (place, [ACROSS, DOWN]), &mut is_doubtful), fill).store_slice(&mut table.0);
            }
            if ACROSS * DOWN > 4 && is_doubtful.any_true() {
                self.fill_in_f64(located, [ACROSS, DOWN], tables);
            }
            self.make_sums_exact(&mut octet.areas, tables);
        }
    }

    #[inline(always)]
    fn fill_with_terms(
        self,
        (numbers, size @ [across, down]): (u64, [usize; 2]),
        octets: &mut [Octet<f32>; ROW],
        places: &mut [Place<f32>],
    ) {
        let zero = f32x8::splat(self.simd, 0.0);
        let (mut integrals, mut crossings) = ([[zero; 6]; SMALL_SPAN * SMALL_SPAN], Crossing::room::<4, { SMALL_SPAN - 1 }>(zero));
        for number in set_bits(numbers) {
            let (located, octet) = (&self.located[number % ROW], &mut octets[number % ROW]);
            let (mut corners, mut lines, mut first) = ([[zero; 2]; 4], [[zero; SMALL_SPAN - 1]; 2], [zero; 2]);
            for axis in 0..2 {
                for corner in 0..4 {
                    corners[corner][axis] = self.load(&located.corners[corner][axis]) * (1.0 / UNIT);
                }
                lines[axis][1] = self.load(&located.lines[axis][1]) * (1.0 / UNIT);
                first[axis] = self.load(&located.factors[axis]) * (1.0 / UNIT);
            }
            let profiled = Profiled {
                corners,
                lines: [&lines[0][..across - 1], &lines[1][..down - 1]],
                cells: (!self.is_forward).then_some(first),
                factors: &[zero + self.to_fill * (UNIT * UNIT)],
                noise: self.load(&located.noise),
            };
            let tables = &mut places[octet.start()..][..(1 + TERMS) * across * down];
            let is_sure = profiled.fill((tables, 0), (&mut integrals, &mut crossings));
            let fills = &mut tables[..across * down];
            if !is_sure {
                self.fill_in_f64(located, size, fills);
            }
            self.make_sums_exact(&mut octet.areas, fills);
        }
    }

    /// Settles whether a cell is touched, where f32 cannot tell.
    #[cold]
    #[inline(never)]
    fn fill_in_f64(self, located: &Located<f32>, size: [usize; 2], fills: &mut [Place<f32>]) {
        apart(self.simd, #[inline(always)] || {
            let mut wide: Located<f64> = bytemuck::Zeroable::zeroed();
            let corners = wide.corners.as_flattened_mut().iter_mut().zip(located.corners.as_flattened());
            for (wide, own) in corners.chain(wide.lines.as_flattened_mut().iter_mut().zip(located.lines.as_flattened())) {
                widened(self.simd, &own.0).store_slice(&mut wide.0);
            }
            (wide.factors[0].0, wide.noise.0) = ([self.to_fill.into(); OCTET], [TRACE; OCTET]);
            let tables = &mut [Place([0.0; OCTET]); SMALL_SPAN * SMALL_SPAN][..fills.len()];
            wide.fill(self.simd, size, self.is_diamond, tables);
            for (fills, table) in fills.iter_mut().zip(tables) {
                narrowed(widened(self.simd, &table.0)).store_slice(&mut fills.0);
            }
        });
    }

    #[inline(always)]
    fn load(self, place: &Place<f32>) -> f32x8<S> {
        f32x8::from_slice(self.simd, &place.0)
    }

    /// For pixels that scatter, rounds the `fills` to multiples of one power of two, so that they add up with no further
    /// rounding. Their sums replace the `areas`, and so the shares add up to 1.
    #[inline(always)]
    fn make_sums_exact(self, areas: &mut [f32; OCTET], fills: &mut [Place<f32>]) {
        if self.is_forward {
            let (rough, mut sums) = (f32x8::from_slice(self.simd, areas), f32x8::splat(self.simd, -0.0));
            for place in fills {
                let fill = (self.load(place) + rough) - rough;
                fill.store_slice(&mut place.0);
                sums += fill;
            }
            sums.store_slice(areas);
        }
    }
}
