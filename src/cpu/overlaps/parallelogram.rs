//! Measuring pixels that are all the same parallelogram, as under an affine map. Its sides are constants, and only its
//! place within a cell varies.

use std::ops::Range;

use fearless_simd::{Level, f32x8, f64x8, i32x8, prelude::*};

use super::narrow::{self, NarrowPixels};
use super::quadrants::Side;
use super::tables::{Room, Tables, WideSides};
use super::terms::{MAX_BACKWARD_SPAN, Profiled};
use super::wide::{NOISE, whole_numbers};
use super::windows::{OCTET, RowWindows, Shape, all_tables, flat_tables};
use crate::Precision;
use crate::geometry::plane::{Point, turn};
use crate::matrix::Recipe;
use crate::simd::{apart, dispatch_without_sse4};

pub struct Parallelogram {
    /// Half of each diagonal. With their negatives, they are the corners as seen from the centre.
    diagonals: [Point; 2],
    /// The same in f32, if that is accurate enough.
    narrow_diagonals: Option<[[f32; 2]; 2]>,
    /// The width and the height of the box.
    pub sides: Point,
    pub area: f64,
    /// The cells that a window has across and down.
    pub spans: [usize; 2],
}

/// Where the boxes of a row of pixels begin, counted from the windows' extent. Each place is an exact coarse part and a
/// small remainder. Rounded as one number, it would leave gaps between the parallelograms that grow with the image.
#[derive(Clone, Copy)]
pub struct BoxRow {
    /// For each axis, the place of the first pixel's box, and the step to the next.
    pub coarse: [[f64; 2]; 2],
    pub fine: [[f64; 2]; 2],
}

impl Parallelogram {
    pub fn new(one: Point, other: Point) -> Self {
        let [one, other] = if turn([0.0; 2], one, other) > 0.0 { [one, other] } else { [other, one] };
        let diagonals = [1.0, -1.0].map(|sign| [0, 1].map(|axis| 0.5 * (other[axis] + sign * one[axis])));
        let sides = [0, 1].map(|axis| one[axis].abs() + other[axis].abs());
        let (area, spans) = (turn([0.0; 2], one, other), sides.map(|side| side.ceil() as usize + 1));
        let is_fair = area >= (sides[0] + sides[1]) / 32.0 + sides[0] * sides[1] / 6.0;
        let suits_f32 = is_fair && spans[0].max(spans[1]) <= narrow::MAX_SPAN;
        Self { diagonals, narrow_diagonals: suits_f32.then(|| rounded(diagonals, area)), sides, area, spans }
    }

    pub fn serves_profiles(&self) -> bool {
        self.spans.iter().all(|span| *span <= MAX_BACKWARD_SPAN)
    }

    /// Adds the windows of these columns of a row, in f32 if `precision` allows that and the pixels suit it.
    pub fn measure(
        &self,
        level: Level,
        (row, columns): (BoxRow, Range<usize>),
        (recipe, precision, has_terms): (Recipe, Precision, bool),
        windows: &mut RowWindows,
    ) {
        if columns.is_empty() {
            return;
        }
        let octets = Octets { row, columns, recipe, has_terms };
        dispatch_without_sse4!(level, simd => match self.narrow_diagonals.filter(|_| precision == Precision::F32) {
            Some(diagonals) if self.spans == [2, 2] => self.measure_narrow::<_, 2>(simd, diagonals, &octets, windows),
            Some(diagonals) => self.measure_narrow::<_, 3>(simd, diagonals, &octets, windows),
            None => self.measure_wide(simd, &octets, octets.columns.clone(), windows),
        });
    }

    #[inline(always)]
    fn measure_narrow<S: Simd, const N: usize>(
        &self,
        simd: S,
        [[a, b], [c, d]]: [[f32; 2]; 2],
        octets: &Octets,
        windows: &mut RowWindows,
    ) {
        let zero = f32x8::splat(simd, 0.0);
        let sides = Side::around([[zero + a, zero + b], [zero + c, zero + d], [zero - a, zero - b], [zero - c, zero - d]]);
        let high = [a.abs().max(c.abs()), b.abs().max(d.abs())];
        let pixel_box = zero + 4.0 * high[0] * high[1];
        let extent = windows.extent().size;
        for x in octets.columns.clone().step_by(OCTET) {
            let (first, gaps) = self.locate(simd, octets, x);
            let lines = [0, 1].map(
                #[inline(always)]
                |axis| {
                    let (first_half, second_half) = gaps[axis].split();
                    let gap = first_half.narrow(second_half);
                    [gap.min(0.0) + high[axis], (gap + 1.0).min(0.0) + high[axis]]
                },
            );
            let pixels = NarrowPixels { sides, lines, to_fill: zero + 0.5, pixel_box };
            if pixels.fills::<N, N>(None, windows.narrow.room(N * N)) {
                let shape = Shape { x, first, size: [N; 2], tables: 1, has_terms: false };
                windows.narrow.push(shape, [self.area as f32; OCTET], extent);
            } else {
                self.measure_wide(simd, octets, x..x + 1, windows);
            }
        }
    }

    /// Measures the octets that begin in `columns`.
    #[inline(always)]
    fn measure_wide<S: Simd>(&self, simd: S, octets: &Octets, columns: Range<usize>, windows: &mut RowWindows) {
        apart(
            simd,
            #[inline(always)]
            || {
                let Octets { recipe, has_terms, .. } = *octets;
                let zero = S::f64s::splat(simd, 0.0);
                let [[a, b], [c, d]] = self.diagonals;
                let sides: &WideSides<S> =
                    &Side::around([[zero + a, zero + b], [zero + c, zero + d], [zero - a, zero - b], [zero - c, zero - d]]);
                let high = [a.abs().max(c.abs()), b.abs().max(d.abs())];
                let measures = [recipe.weight, recipe.cover.unwrap_or(recipe.weight)];
                let factors = measures.map(#[inline(always)] |measure| zero + measure.pick(0.5 / self.area, 0.5));
                let noise = factors[0] * (NOISE * self.sides[0] * self.sides[1]);
                let factors = &factors[..flat_tables(recipe)];
                let longest = self.spans[0].max(self.spans[1]);
                let is_small = longest <= 3 && !has_terms;
                let (size, count) = (if is_small { [longest; 2] } else { self.spans }, all_tables(recipe, has_terms));
                let (extent, mut room) = (windows.extent().size, Room::new(simd));
                for x in columns.step_by(OCTET) {
                    let (first, gaps) = self.locate(simd, octets, x);
                    let places = windows.wide.room(count * size[0] * size[1]);
                    for first_lane in (0..OCTET).step_by(S::f64s::LEN) {
                        let tables = &mut Tables { simd, places, first_lane, size };
                        let [left, top] = [0, 1].map(
                            #[inline(always)]
                            |axis| S::f64s::from_slice(simd, &gaps[axis].as_slice()[first_lane..][..S::f64s::LEN]) + high[axis],
                        );
                        if is_small {
                            let lines = [
                                [left.min(high[0]), (left + 1.0).min(high[0])],
                                [top.min(high[1]), (top + 1.0).min(high[1])],
                            ];
                            match longest {
                                2 => tables.fill_small::<2>(sides, lines, factors, noise),
                                _ => tables.fill_small::<3>(sides, lines, factors, noise),
                            }
                            continue;
                        }
                        for (axis, line) in [left, top].into_iter().enumerate() {
                            for index in 0..size[axis] - 1 {
                                room.lines[axis][index] = (line + index as i32 as f64).min(high[axis]);
                            }
                        }
                        if has_terms {
                            let profiled = Profiled::Cells([left - 1.0, top - 1.0]);
                            tables.fill_with_terms(sides, &profiled, (factors, noise), &mut room);
                        } else {
                            tables.enter(sides, factors, true, &mut room);
                            (0..factors.len()).for_each(#[inline(always)] |table| tables.take_differences(table));
                            tables.drop_noise(factors.len(), noise);
                        }
                    }
                    windows.wide.push(Shape { x, first, size, tables: count, has_terms }, [1.0; OCTET], extent);
                }
            },
        );
    }

    /// The first cell of each window of the octet from column `x` on, and how far that cell's far lines lie beyond the
    /// pixel's box. Counted from there, a line that misses the box still does so in f32.
    #[inline(always)]
    fn locate<S: Simd>(&self, simd: S, octets: &Octets, x: usize) -> ([i32x8<S>; 2], [f64x8<S>; 2]) {
        let Octets { row: BoxRow { coarse, fine }, columns, .. } = octets;
        let lanes = f64x8::from_slice(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
        // Lanes past the end of the row repeat its last pixel, and so stay within the extent.
        let steps = (lanes + (x - columns.start) as i32 as f64).min((columns.len() - 1) as i32 as f64);
        let (mut first, mut gaps) = ([i32x8::splat(simd, 0); 2], [steps; 2]);
        for axis in 0..2 {
            let coarse = steps.mul_add(coarse[axis][1], coarse[axis][0]);
            let fine = steps.mul_add(fine[axis][1], fine[axis][0]);
            let cell = (coarse + fine).floor();
            first[axis] = whole_numbers(cell);
            gaps[axis] = ((cell - coarse) - fine) + (1.0 - self.sides[axis]);
        }
        (first, gaps)
    }
}

/// A row of pixels that is being measured.
struct Octets {
    row: BoxRow,
    columns: Range<usize>,
    recipe: Recipe,
    has_terms: bool,
}

/// The diagonals in f32. An error in their area would be the same in every pixel, and so show in the total flux. Each
/// number is therefore rounded up or down, whichever keeps the area best.
fn rounded(diagonals: [Point; 2], area: f64) -> [[f32; 2]; 2] {
    let choice = |bits: usize| {
        let number = |index: usize| {
            let exact = diagonals[index / 2][index % 2];
            let nearest = exact as f32;
            match f64::from(nearest).total_cmp(&exact) {
                std::cmp::Ordering::Less if bits >> index & 1 == 1 => nearest.next_up(),
                std::cmp::Ordering::Greater if bits >> index & 1 == 1 => nearest.next_down(),
                _ => nearest,
            }
        };
        [[number(0), number(1)], [number(2), number(3)]]
    };
    // A side's triangle with the centre is measured from its right end, and its step is rounded too.
    let triangle = |start: [f32; 2], end: [f32; 2]| {
        let step = [0, 1].map(|axis| f64::from(end[axis] - start[axis]));
        turn([0.0; 2], if end[0] < start[0] { start } else { end }.map(f64::from), step)
    };
    let error = |&[one, other]: &[[f32; 2]; 2]| {
        let [third, fourth] = [one, other].map(|[x, y]| [-x, -y]);
        (triangle(one, other) + triangle(other, third) + triangle(third, fourth) + triangle(fourth, one) - 2.0 * area).abs()
    };
    (1..16).map(choice).fold(choice(0), |best, other| if error(&other) < error(&best) { other } else { best })
}
