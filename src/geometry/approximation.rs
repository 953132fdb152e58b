//! A costly, smooth transform replaced square by square with a polynomial, wherever that is checked to be close enough.

use std::f64::consts::FRAC_1_SQRT_2;

use fearless_simd::Level;

use super::Geometry;
use super::plane::Point;
use crate::parallel;
use crate::simd::{auto_level, dispatch};
use crate::size::{Rect, Size};
use crate::{Result, Transform, memory};

/// Pixels along the side of one fit's square, unless it is the last. No block of pixels lies across two squares.
const FIT_SIDE: usize = 64;
/// Where a quartic is fitted along each axis, from −1 to 1: the Chebyshev points, which include the ends.
const NODES: [f64; 5] = [-1.0, -FRAC_1_SQRT_2, 0.0, FRAC_1_SQRT_2, 1.0];
/// Where a quartic is checked: between the nodes, where its error peaks.
const CHECKS: [f64; 4] = [-0.9, -0.38, 0.38, 0.9];
const POINTS_PER_FIT: usize = NODES.len() * NODES.len() + CHECKS.len() * CHECKS.len();
/// The number of squares whose points are mapped in one call of the transform.
const FITS_PER_CALL: usize = 64;

#[derive(Clone, Copy, bytemuck::Zeroable)]
struct QuarticFit {
    /// The image of the centre, kept apart so that the coefficients stay small.
    centre: Point,
    /// The coefficients by output axis, power of u and power of v. Both u and v run from −1 to 1 across the square.
    coefficients: [[[f64; 5]; 5]; 2],
    /// A bound on how far a pixel's sides and diagonal bow, in lattice cells, with the fit's own error included.
    bow: f64,
    is_fitted: bool,
}

pub struct Approximation<'a> {
    exact: Transform<'a>,
    pub tolerance: f64,
    /// The number of squares across and down.
    counts: [usize; 2],
    /// The width of the last column of squares and the height of the last row, as fractions of a whole square's side.
    last_sides: Point,
    /// Subtracting `origin` from a grid coordinate and multiplying by `scale` counts it in squares.
    origin: Point,
    scale: Point,
    fits: Vec<QuarticFit>,
}

impl<'a> Approximation<'a> {
    /// Fits every square of the mapped grid. `tolerance` is in lattice cells.
    pub fn new(geometry: &Geometry<'a>, tolerance: f64) -> Result<Self> {
        let mapped = geometry.mapped().size();
        let [origin, _, far, _] = geometry.mapped().corners();
        let squares = [mapped.width, mapped.height].map(|side| side as f64 / FIT_SIDE as f64);
        let counts = squares.map(|squares| squares.ceil() as usize);
        let last_sides = [0, 1].map(|axis| squares[axis] - (counts[axis] - 1) as f64);
        let scale = [0, 1].map(|axis| squares[axis] / (far[axis] - origin[axis]));
        let mut approximation =
            Self { exact: geometry.transform.clone(), tolerance, counts, last_sides, origin, scale, fits: Vec::new() };
        let mut fits: Vec<QuarticFit> = memory::zeroed(counts[0] * counts[1], "the transform's table")?;
        let cells_per_unit = geometry.lattice.axes.each_ref().map(|lines| lines.cells_per_unit());
        parallel::for_each_part(&mut fits, FITS_PER_CALL, |first, fits| {
            let places = (first..).take(fits.len()).map(|fit| [fit % counts[0], fit / counts[0]]);
            let points = places.clone().flat_map(|place| {
                let sides = approximation.sides(place);
                let at = move |axis: usize, local: f64| {
                    origin[axis] + (place[axis] as f64 + (0.5 + 0.5 * local) * sides[axis]) / scale[axis]
                };
                square(&NODES).chain(square(&CHECKS)).map(move |[u, v]| (at(0, u), at(1, v)))
            });
            let (mut xs, mut ys): (Vec<f64>, Vec<f64>) = points.unzip();
            approximation.exact.map_points(auto_level(), &mut xs, &mut ys);
            let images = xs.chunks(POINTS_PER_FIT).zip(ys.chunks(POINTS_PER_FIT));
            for ((fit, place), (xs, ys)) in fits.iter_mut().zip(places).zip(images) {
                *fit = QuarticFit::new([xs, ys], tolerance, cells_per_unit, approximation.pixel_sides(place));
            }
        });
        approximation.fits = fits;
        Ok(approximation)
    }

    /// The fits of a part of a grid of this size, if that part is made of whole squares.
    pub fn part(&self, part: Rect, whole: Size) -> Option<Self> {
        let spans = [(part.left, part.right, whole.width), (part.top, part.bottom, whole.height)];
        let is_whole =
            |(from, to, side): &(usize, usize, usize)| from % FIT_SIDE == 0 && (to % FIT_SIDE == 0 || to == side);
        let [columns, rows] =
            spans.iter().all(is_whole).then(|| spans.map(|(from, to, _)| from / FIT_SIDE..to.div_ceil(FIT_SIDE)))?;
        Some(Self {
            exact: self.exact.clone(),
            counts: [columns.len(), rows.len()],
            last_sides: self.sides([columns.end.checked_sub(1)?, rows.end.checked_sub(1)?]),
            origin: [0, 1].map(|axis| self.origin[axis] + [columns.start, rows.start][axis] as f64 / self.scale[axis]),
            fits: rows.flat_map(|row| &self.fits[row * self.counts[0]..][columns.clone()]).copied().collect(),
            ..*self
        })
    }

    /// The memory that the fits of a grid take.
    pub fn bytes(grid: Size) -> usize {
        grid.width.div_ceil(FIT_SIDE) * grid.height.div_ceil(FIT_SIDE) * size_of::<QuarticFit>()
    }

    /// The sides of the square in this column and row, as fractions of a whole square's.
    #[inline(always)]
    fn sides(&self, place: [usize; 2]) -> Point {
        [0, 1].map(|axis| if place[axis] + 1 == self.counts[axis] { self.last_sides[axis] } else { 1.0 })
    }

    /// The sides of a pixel, in the u and v of the square in this column and row.
    fn pixel_sides(&self, place: [usize; 2]) -> Point {
        self.sides(place).map(|side| 2.0 / (FIT_SIDE as f64 * side))
    }

    /// Whether these cells of an even grid are known to bow by less than `tolerance`.
    pub fn is_straight(&self, cells: Rect, tolerance: f64) -> bool {
        let columns = cells.left / FIT_SIDE..cells.right.div_ceil(FIT_SIDE);
        (cells.top / FIT_SIDE..cells.bottom.div_ceil(FIT_SIDE))
            .all(|row| self.fits[row * self.counts[0]..][columns.clone()].iter().all(|fit| fit.bow < tolerance))
    }

    /// The fit of a block of an even grid, in pixels from the corner `middle`: its terms by power of y and then of x.
    #[cfg(feature = "gpu")]
    pub fn polynomial_about(&self, block: Rect, middle: [usize; 2]) -> Option<[[Point; 5]; 5]> {
        let place = [block.left / FIT_SIDE, block.top / FIT_SIDE];
        let fit = Some(&self.fits[place[1] * self.counts[0] + place[0]]).filter(|fit| fit.is_fitted)?;
        let steps = self.pixel_sides(place);
        let about = |coefficients, axis: usize| {
            rebased(coefficients, (middle[axis] - place[axis] * FIT_SIDE) as f64 * steps[axis] - 1.0, steps[axis])
        };
        let mut terms = [[[0.0; 2]; 5]; 5];
        for axis in 0..2 {
            let in_y = fit.coefficients[axis].map(|in_v| about(in_v, 1));
            for (power, row) in terms.iter_mut().enumerate() {
                let in_x = about(in_y.map(|own| own[power]), 0);
                row.iter_mut().zip(in_x).for_each(|(term, coefficient)| term[axis] = coefficient);
            }
            terms[0][0][axis] += fit.centre[axis];
        }
        Some(terms)
    }

    pub fn map(&self, level: Level, xs: &mut [f64], ys: &mut [f64]) {
        let mut unfitted = Vec::new();
        dispatch!(level, _simd => self.map_fitted(xs, ys, &mut unfitted));
        if !unfitted.is_empty() {
            let (mut few_xs, mut few_ys): (Vec<f64>, Vec<f64>) =
                unfitted.iter().map(|index| (xs[*index], ys[*index])).unzip();
            self.exact.map_points(level, &mut few_xs, &mut few_ys);
            for (index, (x, y)) in unfitted.into_iter().zip(few_xs.into_iter().zip(few_ys)) {
                (xs[index], ys[index]) = (x, y);
            }
        }
    }

    /// Points come in rows, so a run of them shares a fit and a polynomial in u alone.
    #[inline(always)]
    fn map_fitted(&self, xs: &mut [f64], ys: &mut [f64], unfitted: &mut Vec<usize>) {
        let position = |axis: usize, coordinate: f64| (coordinate - self.origin[axis]) * self.scale[axis];
        let mut start = 0;
        while start < xs.len() {
            let y = ys[start];
            let at = [position(0, xs[start]), position(1, ys[start])];
            let [column, row] = [0, 1].map(|axis| (at[axis] as usize).min(self.counts[axis] - 1));
            let sides = self.sides([column, row]);
            let spans = sides.map(|side| 2.0 / side);
            // The last fit takes the grid's far edge too.
            let end_of = |axis: usize, index: usize| {
                index as f64 + sides[axis] + if index + 1 == self.counts[axis] { 1e-9 } else { 0.0 }
            };
            let (left, right) = (column as f64, end_of(0, column));
            let shares_run =
                |(x, other_y): (&f64, &f64)| (*other_y == y) & (position(0, *x) >= left) & (position(0, *x) < right);
            // Whole vectors of points are tested at once, and only the last few one by one.
            let vectors = xs[start..].as_chunks::<16>().0.iter().zip(ys[start..].as_chunks::<16>().0);
            let mut length = 0;
            for (xs, ys) in vectors {
                if !xs.iter().zip(ys).fold(true, |all, point| all & shares_run(point)) {
                    break;
                }
                length += 16;
            }
            length +=
                xs[start + length..].iter().zip(&ys[start + length..]).take_while(|point| shares_run(*point)).count();
            let fit = &self.fits[row * self.counts[0] + column];
            let run = start..start + length.max(1);
            if fit.is_fitted && length > 0 && (0.0..end_of(1, row)).contains(&at[1]) {
                let along = fit.along_row(spans[1] * (at[1] - row as f64) - 1.0);
                let to_u = [self.origin[0], self.scale[0], left, spans[0]];
                map_run(&mut xs[run.clone()], &mut ys[run.clone()], to_u, fit.centre, along);
            } else {
                unfitted.extend(run.clone());
            }
            start = run.end;
        }
    }
}

/// Maps points of one row by its two quartics in u. The square begins `left` squares from the grid's `origin`.
#[inline(always)]
fn map_run(xs: &mut [f64], ys: &mut [f64], [origin, scale, left, span]: [f64; 4], centre: Point, along: [[f64; 5]; 2]) {
    // Estrin's scheme has half as many steps in a row as Horner's.
    let quartic = |[a, b, c, d, e]: [f64; 5], u: f64, square: f64| (a + b * u) + square * ((c + d * u) + square * e);
    for (x, y) in xs.iter_mut().zip(ys) {
        let u = span * ((*x - origin) * scale - left) - 1.0;
        (*x, *y) = (centre[0] + quartic(along[0], u, u * u), centre[1] + quartic(along[1], u, u * u));
    }
}

fn square(steps: &[f64]) -> impl Iterator<Item = Point> {
    steps.iter().flat_map(move |v| steps.iter().map(move |u| [*u, *v]))
}

#[inline(always)]
fn horner([a, b, c, d, e]: &[f64; 5], at: f64) -> f64 {
    a + at * (b + at * (c + at * (d + at * e)))
}

/// The coefficients of p(origin + step × t), given those of p.
#[cfg(feature = "gpu")]
fn rebased(mut coefficients: [f64; 5], origin: f64, step: f64) -> [f64; 5] {
    for lowest in 0..4 {
        (lowest..4).rev().for_each(|power| coefficients[power] += origin * coefficients[power + 1]);
    }
    let mut factor = 1.0;
    for coefficient in &mut coefficients {
        *coefficient *= factor;
        factor *= step;
    }
    coefficients
}

/// The coefficients of the quartic that has these values at the [`NODES`].
fn quartic([first, second, middle, fourth, last]: [f64; 5]) -> [f64; 5] {
    let outer_even = 0.5 * (last + first) - middle;
    let inner_even = 0.5 * (fourth + second) - middle;
    let outer_odd = 0.5 * (last - first);
    let inner_odd = (fourth - second) * FRAC_1_SQRT_2;
    [
        middle,
        2.0 * inner_odd - outer_odd,
        4.0 * inner_even - outer_even,
        2.0 * (outer_odd - inner_odd),
        2.0 * outer_even - 4.0 * inner_even,
    ]
}

impl QuarticFit {
    /// Fits the images of the nodes, and tests the fit at those of the checks. `pixel` is a pixel's size in (u, v).
    fn new(images: [&[f64]; 2], tolerance: f64, cells_per_unit: Point, pixel: Point) -> Self {
        let centre = images.map(|values| values[12]);
        let coefficients = [0, 1].map(|axis| {
            let rows: [[f64; 5]; 5] = std::array::from_fn(|row| {
                quartic(std::array::from_fn(|column| images[axis][5 * row + column] - centre[axis]))
            });
            std::array::from_fn(|power| quartic(rows.map(|row| row[power])))
        });
        let mut fit = Self { centre, coefficients, bow: 0.0, is_fitted: true };
        for (index, [u, v]) in square(&CHECKS).enumerate() {
            let along = fit.along_row(v);
            for axis in 0..2 {
                let error =
                    (horner(&along[axis], u) - (images[axis][25 + index] - centre[axis])).abs() * cells_per_unit[axis];
                // Half the tolerance is kept for the points between the checks. A NaN anywhere fails.
                fit.is_fitted &= error <= 0.5 * tolerance;
                fit.bow += error;
            }
        }
        for (axis, (i, j)) in (0..50).map(|index| (index / 25, (index / 5 % 5, index % 5))) {
            // A term's second derivative along a pixel's diagonal is at most this.
            let (across, down) = (i as f64 * pixel[0], j as f64 * pixel[1]);
            let curvature = (across + down).powi(2) - across * pixel[0] - down * pixel[1];
            fit.bow += coefficients[axis][i][j].abs() * curvature * cells_per_unit[axis] / 8.0;
        }
        fit
    }

    #[inline(always)]
    fn along_row(&self, v: f64) -> [[f64; 5]; 2] {
        let mut along = [[0.0; 5]; 2];
        for (along, coefficients) in along.as_flattened_mut().iter_mut().zip(self.coefficients.as_flattened()) {
            *along = horner(coefficients, v);
        }
        along
    }
}

impl std::fmt::Debug for Approximation<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Approximation").field("fits", &self.counts).finish_non_exhaustive()
    }
}
