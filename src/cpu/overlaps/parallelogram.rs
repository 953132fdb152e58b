//! Measuring pixels that are all the same parallelogram, as under an affine map. Only its place within a cell varies.

use std::ops::Range;

use fearless_simd::{Level, f64x8, i32x8, prelude::*};

use super::Scratch;
use super::compact;
use super::narrow;
use super::quadrants::Side;
use super::small::{self, Located};
use super::tables::{Room, Tables};
use super::terms::{MAX_BACKWARD_SPAN, Profiled};
use super::wide::{NOISE, whole_numbers};
use super::windows::{OCTET, Place, RowWindows, Shape, all_tables, flat_tables};
use crate::Precision;
use crate::geometry::plane::{Point, turn};
use crate::geometry::set_bits;
use crate::matrix::Recipe;
use crate::simd::dispatch_without_sse4;

pub struct Parallelogram {
    /// The corners, as seen from the low corner of their box.
    corners: [Point; 4],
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
    /// The pixel with these sides: along its row, and to the next row.
    pub fn new(along: Point, down: Point) -> Self {
        let first = [0, 1].map(|axis| -along[axis].min(0.0) - down[axis].min(0.0));
        let corner = |[x, y]: Point| [0, 1].map(|axis| first[axis] + x * along[axis] + y * down[axis]);
        let sides = [0, 1].map(|axis| along[axis].abs() + down[axis].abs());
        Self {
            corners: [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]].map(corner),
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
        Scratch { windows, fixed, located }: &mut Scratch,
    ) {
        let Range { start, end } = row.columns;
        let wide = |columns, windows: &mut RowWindows| {
            dispatch_without_sse4!(level, simd => self.measure_wide(simd, row, columns, (recipe, has_terms), windows))
        };
        if precision == Precision::F64 || !narrow::suits(self.sides, self.area) {
            return wide(start..end, windows);
        }
        // In f32, sides that were constants would round alike in every pixel, which would show in the total flux.
        let along = |axis: usize| row.coarse[axis][1] + row.fine[axis][1];
        let line = |corner: usize| {
            [0, 1].map(|axis| [row.coarse[axis][0] + (row.fine[axis][0] + self.corners[corner][axis]), along(axis)])
        };
        let piece = fixed.load_lines(level, [line(0), line(3)], end - start);
        for first in (start..end).step_by(narrow::STRETCH) {
            let near = line(0).map(|[place, step]| (place + step * (first - start) as f64) as i32);
            let stretch = narrow::Stretch { piece, slot: first - start, columns: first..end.min(first + narrow::STRETCH), near, origin: [0; 2], is_forward: false };
            for x in set_bits(fixed.measure(level, &stretch, &mut located.narrow, windows)).map(|octet| first + octet * OCTET) {
                wide(x..x + 1, windows);
            }
        }
    }

    /// Measures the octets that begin in `columns`.
    #[inline(always)]
    fn measure_wide<S: Simd>(
        &self,
        simd: S,
        row: &BoxRow,
        columns: Range<usize>,
        (recipe, has_terms): (Recipe, bool),
        windows: &mut RowWindows,
    ) {
        let zero = S::f64s::splat(simd, 0.0);
        let mut corners = [[zero; 2]; 4];
        for (own, corner) in corners.iter_mut().zip(self.corners) {
            *own = [zero + corner[0], zero + corner[1]];
        }
        let sides = &Side::around(corners);
        let high = [0, 1].map(|axis| self.corners.iter().fold(0.0, |high, corner| corner[axis].max(high)));
        let to_fill = 0.5f64.copysign(turn(self.corners[0], self.corners[1], self.corners[3]));
        let factors = [recipe.weight, recipe.cover.unwrap_or(recipe.weight)].map(|own| own.pick(to_fill / self.area, to_fill));
        let noise = zero + factors[0].abs() * NOISE * self.sides[0] * self.sides[1];
        let factors = &[zero + factors[0], zero + factors[1]][..flat_tables(recipe)];
        let (size, count) = (self.spans, all_tables(recipe, has_terms));
        let is_small = size[0].max(size[1]) <= small::MAX_SPAN && !has_terms;
        let all = |number: f64| Place([number; OCTET]);
        let mut located = Located {
            corners: self.corners.map(|corner| corner.map(all)),
            lines: [[all(0.0); 2]; 2],
            factors: [all(factors[0][0]), all(factors[factors.len() - 1][0])],
            noise: all(noise[0]),
        };
        let (extent, mut room) = (windows.extent().size, None);
        for x in columns.step_by(OCTET) {
            let (first, before) = locate(simd, row, x);
            let places = windows.wide.room(count * size[0] * size[1]);
            if is_small {
                for (axis, lines) in located.lines.iter_mut().enumerate() {
                    for (index, line) in lines.iter_mut().enumerate() {
                        (before[axis] + (index + 1) as f64).min(high[axis]).store_slice(&mut line.0);
                    }
                }
                compact::fill(simd, &located, size, places);
            }
            for lanes in (0..if is_small { 0 } else { OCTET / S::f64s::LEN }).map(|vector| vector * S::f64s::LEN..(vector + 1) * S::f64s::LEN) {
                let tables = &mut Tables { simd, places, first_lane: lanes.start, size };
                let left = S::f64s::from_slice(simd, &before[0].as_slice()[lanes.clone()]);
                let top = S::f64s::from_slice(simd, &before[1].as_slice()[lanes]);
                let room = Room::get(simd, &mut room);
                for (axis, line) in [left, top].into_iter().enumerate() {
                    for index in 1..size[axis] {
                        room.lines[axis][index - 1] = (line + index as i32 as f64).min(high[axis]);
                    }
                }
                if has_terms {
                    tables.fill_with_terms(sides, &Profiled::Cells([left, top]), (factors, noise), room);
                } else {
                    tables.enter(sides, factors, true, room);
                    tables.finish(factors.len(), noise);
                }
            }
            windows.wide.push(Shape { x, first, size, tables: count, has_terms }, [1.0; OCTET], extent);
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
