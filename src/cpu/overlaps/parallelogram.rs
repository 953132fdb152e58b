//! Measuring pixels that are all the same parallelogram, as under an affine map. Only its place within a cell varies.

use std::ops::Range;

use bytemuck::cast_slice_mut;
use fearless_simd::{Level, f64x8, i32x8, prelude::*};

use super::edges::Edges;
use super::small::SMALL_SPAN;
use super::tables::{Room, Tables};
use super::terms::MAX_BACKWARD_SPAN;
use super::wide::{NOISE, whole_numbers};
use super::windows::{OCTET, Shape, Windows, all_tables, flat_tables};
use crate::geometry::plane::{Point, turn};
use crate::matrix::Recipe;
use crate::simd::{dispatch_without_sse4, narrowed};
use crate::{Precision, Real};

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

    /// Whether the windows are small enough to be kept in f32.
    pub fn has_small_windows(&self) -> bool {
        self.spans.iter().all(|span| *span <= SMALL_SPAN)
    }

    /// Adds the windows of a row of flat pixels. In f32 they must be [small](Self::has_small_windows).
    pub fn measure<W: Real>(&self, level: Level, row: &BoxRow, recipe: Recipe, windows: &mut Windows<W>) {
        // Constant sizes keep the common windows in registers.
        if self.spans == [2, 2] {
            dispatch_without_sse4!(level, simd => self.measure_flat::<_, W, 2>(simd, row, [2, 2], recipe, windows));
        } else if W::PRECISION == Precision::F32 || self.has_small_windows() {
            dispatch_without_sse4!(level, simd => self.measure_flat::<_, W, 3>(simd, row, [3, 3], recipe, windows));
        } else {
            dispatch_without_sse4!(level, simd => self.measure_flat::<_, W, LONGEST_SPAN>(simd, row, self.spans, recipe, windows));
        }
    }

    /// The areas are worked out in f64 in any case. In f32, constant slopes would round alike in every pixel, and that
    /// would show in the total flux.
    #[inline(always)]
    fn measure_flat<S: Simd, W: Real, const N: usize>(
        &self,
        simd: S,
        row: &BoxRow,
        size: [usize; 2],
        recipe: Recipe,
        windows: &mut Windows<W>,
    ) {
        let zero = f64x8::splat(simd, 0.0);
        let (edges, len, mut room) = (self.edges, size[0] * size[1], ([[zero; N]; 2], [[zero; N]; N]));
        let [to_weight, to_cover] =
            [recipe.weight.pick(1.0 / self.area, 1.0), recipe.weight.pick(1.0, 1.0 / self.area)];
        let (tables, area) = if W::PRECISION == Precision::F32 { (1, self.area) } else { (flat_tables(recipe), 1.0) };
        for x in row.columns.clone().step_by(OCTET) {
            let (first, before) = locate(simd, row, x);
            let (weights, covers) = windows.room(tables * len).split_at_mut(len);
            edges.for_each_area(
                before,
                size,
                &mut room,
                #[inline(always)]
                |place, areas| {
                    if W::PRECISION == Precision::F32 {
                        return narrowed(areas).store_slice(cast_slice_mut(&mut weights[place].0));
                    }
                    (areas * to_weight).store_slice(cast_slice_mut(&mut weights[place].0));
                    if let Some(cover) = covers.get_mut(place) {
                        (areas * to_cover).store_slice(cast_slice_mut(&mut cover.0));
                    }
                },
            );
            windows.push(Shape { x, first, size, tables, has_terms: false }, [W::from_f64(area); OCTET]);
        }
    }

    /// Adds the windows of a row, with the tables of a profile's terms.
    pub fn measure_with_terms(&self, level: Level, row: &BoxRow, recipe: Recipe, windows: &mut Windows<f64>) {
        dispatch_without_sse4!(level, simd => self.measure_terms(simd, row, recipe, windows));
    }

    #[inline(always)]
    fn measure_terms<S: Simd>(&self, simd: S, row: &BoxRow, recipe: Recipe, windows: &mut Windows<f64>) {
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
        let (size, tables, mut room) = (self.spans, all_tables(recipe, true), None);
        let room = Room::get(simd, &mut room);
        for x in row.columns.clone().step_by(OCTET) {
            let (first, before) = locate(simd, row, x);
            let places = windows.room(tables * size[0] * size[1]);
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
            windows.push(Shape { x, first, size, tables, has_terms: true }, [1.0; OCTET]);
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
