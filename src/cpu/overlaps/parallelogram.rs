//! Measuring pixels that are all the same parallelogram, as under an affine map. Only its place within a cell varies.

use std::ops::Range;

use fearless_simd::{Level, f64x8, i32x8, prelude::*};

use super::Scratch;
use super::edges::Edges;
use super::narrow::{self, STRETCH, Stretch};
use super::small::SMALL_SPAN;
use super::tables::{Room, Tables};
use super::terms::MAX_BACKWARD_SPAN;
use super::wide::{NOISE, whole_numbers};
use super::windows::{OCTET, RowWindows, Shape, all_tables, flat_tables};
use crate::Precision;
use crate::geometry::plane::{Point, turn};
use crate::geometry::set_bits;
use crate::matrix::Recipe;
use crate::simd::dispatch_without_sse4;

/// The most cells along a side of a window. Rounding grows with the window's area, and would soon show in the total flux.
const LONGEST_SPAN: usize = 12;

pub struct Parallelogram {
    /// The corners, as seen from the low corner of their box.
    corners: [Point; 4],
    edges: Edges,
    /// The width and the height of the box.
    pub sides: Point,
    pub area: f64,
    /// The cells that a window has across and down.
    spans: [usize; 2],
}

/// Where the boxes of a row of pixels begin, counted from the windows' extent. Each place is an exact coarse part and a
/// small remainder. Rounded as one number, it would leave gaps between the parallelograms that grow with the image.
#[derive(Clone)]
pub struct BoxRow {
    pub columns: Range<usize>,
    /// For each axis, the place of the first pixel's box, and the step to the next.
    pub coarse: [[f64; 2]; 2],
    pub fine: [[f64; 2]; 2],
}

impl Parallelogram {
    /// The longest side that the pixel's box may have.
    pub const LONGEST: f64 = (LONGEST_SPAN - 1) as f64;

    /// The pixel with these sides: along its row, and to the next row.
    pub fn new(along: Point, down: Point) -> Self {
        let first = [0, 1].map(|axis| -along[axis].min(0.0) - down[axis].min(0.0));
        let corner = |[x, y]: Point| [0, 1].map(|axis| first[axis] + x * along[axis] + y * down[axis]);
        let sides = [0, 1].map(|axis| along[axis].abs() + down[axis].abs());
        Self {
            corners: [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]].map(corner),
            edges: Edges::new(along, down),
            sides,
            area: turn([0.0; 2], along, down).abs(),
            spans: sides.map(|side| (side.ceil() as usize).saturating_add(1)),
        }
    }

    pub fn serves_profiles(&self) -> bool {
        self.spans.iter().all(|span| *span <= MAX_BACKWARD_SPAN)
    }

    /// Adds the windows of a row, in f32 if `precision` allows that and the pixels suit it.
    pub fn measure(
        &self,
        level: Level,
        row: &BoxRow,
        (recipe, precision, has_terms): (Recipe, Precision, bool),
        scratch: &mut Scratch,
    ) {
        if has_terms {
            return self.measure_with_terms(level, row, (recipe, precision), scratch);
        }
        let windows = &mut scratch.windows;
        // Constant sizes keep the common windows in registers.
        match (self.spans, precision) {
            ([2, 2], _) => {
                dispatch_without_sse4!(level, simd => self.measure_flat::<_, 2>(simd, row, [2, 2], (recipe, precision), windows))
            }
            ([2 | 3, 2 | 3], _) => {
                dispatch_without_sse4!(level, simd => self.measure_flat::<_, 3>(simd, row, [3, 3], (recipe, precision), windows))
            }
            (size, _) => {
                dispatch_without_sse4!(level, simd => self.measure_flat::<_, LONGEST_SPAN>(simd, row, size, (recipe, Precision::F64), windows))
            }
        }
    }

    /// The areas are worked out in f64 in any case. In f32, constant slopes would round alike in every pixel, and that
    /// would show in the total flux.
    #[inline(always)]
    fn measure_flat<S: Simd, const N: usize>(
        &self,
        simd: S,
        row: &BoxRow,
        size: [usize; 2],
        (recipe, precision): (Recipe, Precision),
        windows: &mut RowWindows,
    ) {
        let zero = f64x8::splat(simd, 0.0);
        let (edges, extent, len, mut room) =
            (self.edges, windows.extent().size, size[0] * size[1], ([[zero; N]; 2], [[zero; N]; N]));
        let [to_weight, to_cover] =
            [recipe.weight.pick(1.0 / self.area, 1.0), recipe.weight.pick(1.0, 1.0 / self.area)];
        for x in row.columns.clone().step_by(OCTET) {
            let (first, before) = locate(simd, row, x);
            let shape = Shape { x, first, size, tables: 1, has_terms: false };
            if N <= SMALL_SPAN && precision == Precision::F32 {
                let fills = windows.narrow.room(len);
                edges.for_each_area(
                    before,
                    size,
                    &mut room,
                    #[inline(always)]
                    |place, areas| {
                        let (low, high) = areas.split();
                        low.narrow(high).store_slice(&mut fills[place].0);
                    },
                );
                windows.narrow.push(shape, [self.area as f32; OCTET], extent);
                continue;
            }
            let tables = flat_tables(recipe);
            let (weights, covers) = windows.wide.room(tables * len).split_at_mut(len);
            edges.for_each_area(
                before,
                size,
                &mut room,
                #[inline(always)]
                |place, areas| {
                    (areas * to_weight).store_slice(&mut weights[place].0);
                    if let Some(cover) = covers.get_mut(place) {
                        (areas * to_cover).store_slice(&mut cover.0);
                    }
                },
            );
            windows.wide.push(Shape { tables, ..shape }, [1.0; OCTET], extent);
        }
    }

    fn measure_with_terms(
        &self,
        level: Level,
        row: &BoxRow,
        (recipe, precision): (Recipe, Precision),
        scratch: &mut Scratch,
    ) {
        let (Range { start, end }, Scratch { windows, fixed, located }) = (row.columns.clone(), scratch);
        let wide = |columns, windows: &mut RowWindows| dispatch_without_sse4!(level, simd => self.measure_wide_terms(simd, row, columns, recipe, windows));
        if precision == Precision::F64 || !narrow::suits(self.sides, self.area) {
            return wide(start..end, windows);
        }
        // In f32 the corners are rounded as those of a mesh are, so that neighbours share them.
        let line = |corner: usize| {
            let first = |axis: usize| row.coarse[axis][0] + (row.fine[axis][0] + self.corners[corner][axis]);
            [0, 1].map(|axis| [first(axis), row.coarse[axis][1] + row.fine[axis][1]])
        };
        let piece = fixed.load_lines(level, [line(0), line(3)], end - start);
        for first in (start..end).step_by(STRETCH) {
            let near = line(0).map(|[place, step]| (place + step * (first - start) as f64) as i32);
            let (slot, columns) = (first - start, first..end.min(first + STRETCH));
            let stretch = Stretch { piece, slot, columns, near, origin: [0; 2], is_forward: false, has_terms: true };
            for x in set_bits(fixed.measure(level, &stretch, &mut located.narrow, windows))
                .map(|octet| first + octet * OCTET)
            {
                wide(x..x + 1, windows);
            }
        }
    }

    /// Measures the octets that begin in `columns`.
    #[inline(always)]
    fn measure_wide_terms<S: Simd>(
        &self,
        simd: S,
        row: &BoxRow,
        columns: Range<usize>,
        recipe: Recipe,
        windows: &mut RowWindows,
    ) {
        let zero = S::f64s::splat(simd, 0.0);
        let mut corners = [[zero; 2]; 4];
        for (own, corner) in corners.iter_mut().zip(self.corners) {
            *own = [zero + corner[0], zero + corner[1]];
        }
        let high = [0, 1].map(|axis| self.corners.iter().fold(0.0, |high, corner| corner[axis].max(high)));
        let to_fill = 0.5f64.copysign(turn(self.corners[0], self.corners[1], self.corners[3]));
        let [to_weight, to_cover] =
            [recipe.weight.pick(to_fill / self.area, to_fill), recipe.weight.pick(to_fill, to_fill / self.area)];
        let noise = zero + to_weight.abs() * NOISE * self.sides[0] * self.sides[1];
        let factors = &[zero + to_weight, zero + to_cover][..flat_tables(recipe)];
        let (size, tables, extent, mut room) = (self.spans, all_tables(recipe, true), windows.extent().size, None);
        let room = Room::get(simd, &mut room);
        for x in columns.step_by(OCTET) {
            let (first, before) = locate(simd, row, x);
            let places = windows.wide.room(tables * size[0] * size[1]);
            for first_lane in (0..OCTET).step_by(S::f64s::LEN) {
                let mut cells = [zero; 2];
                for axis in 0..2 {
                    cells[axis] = S::f64s::from_slice(simd, &before[axis].as_slice()[first_lane..][..S::f64s::LEN]);
                    for index in 1..size[axis] {
                        room.lines[axis][index - 1] = (cells[axis] + index as i32 as f64).min(high[axis]);
                    }
                }
                Tables { simd, places, first_lane, size }.fill_with_terms(
                    (corners, Some(cells)),
                    (factors, noise),
                    room,
                );
            }
            windows.wide.push(Shape { x, first, size, tables, has_terms: true }, [1.0; OCTET], extent);
        }
    }
}

/// The first cell of each window of the octet from column `x` on, and where that cell begins as seen from the pixel's box.
#[inline(always)]
fn locate<S: Simd>(simd: S, BoxRow { columns, coarse, fine }: &BoxRow, x: usize) -> ([i32x8<S>; 2], [f64x8<S>; 2]) {
    let steps = f64x8::from_slice(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) + (x - columns.start) as i32 as f64;
    let (mut first, mut before) = ([i32x8::splat(simd, 0); 2], [steps; 2]);
    for axis in 0..2 {
        let coarse = steps.mul_add(coarse[axis][1], coarse[axis][0]);
        let fine = steps.mul_add(fine[axis][1], fine[axis][0]);
        let cell = (coarse + fine).floor();
        (first[axis], before[axis]) = (whole_numbers(cell), (cell - coarse) - fine);
    }
    (first, before)
}
