//! From a pixel's neighbours to the coefficients of its profile.
//!
//! Slope and curvature along an axis come from up to five pixels on either side, and the term in uv from a square of up
//! to two. Each uses the longest reach within which no pixel is missing, so a profile flattens towards a gap or the rim.

use std::sync::Arc;

use fearless_simd::{f64x8, prelude::*};

use super::{TERMS, Terms};
use crate::{Geometry, Real, Size, Weighting};

/// The furthest neighbour along a row or a column.
pub const REACH: usize = 5;
/// The furthest neighbour for the term in uv, which is small.
pub const CROSS_REACH: usize = 2;
/// Neighbours past the nearest count only while their widths are within this factor of the pixel's own.
const LIKE_WIDTH: f64 = 2.0;

/// The factors of the neighbours at distances from 2 on, for each reach: for the slope, and for the curvature. They
/// minimise the error for a spectrum that falls as that of a Gaussian with σ of about a pixel. The factors of the
/// nearest neighbours then follow from being exact for a parabola.
const OUTER_TAPS: [[&[f64]; 2]; REACH] = [
    [&[], &[]],
    [&[-0.0682], &[-0.0131]],
    [&[-0.136, 0.0261], &[-0.0279, 0.0036]],
    [&[-0.2031, 0.0804, -0.0189], &[-0.0448, 0.0124, -0.0022]],
    [&[-0.2333, 0.1149, -0.0488, 0.012], &[-0.0519, 0.0183, -0.0061, 0.0012]],
];

/// The factors of a pixel's neighbours along one axis, from `REACH` before the pixel to `REACH` after it. They add up
/// to 0.
pub type Line = [f64; 2 * REACH + 1];
/// For each reach, the lines of the slope and of the curvature. A reach that may not be used has NaN.
pub type Taps<T = f64> = [[[T; 2 * REACH + 1]; 2]; REACH];

/// The taps of every column and row of a source.
#[derive(Clone)]
pub struct Filters {
    pub size: Size,
    /// The widths of the source's columns and of its rows. Both are empty if the source is even.
    pub widths: [Arc<[f64]>; 2],
    /// Whether values are counts, which have to be divided by their pixels' areas before they are compared.
    are_counts: bool,
    /// The taps of an even source, in f64 and in f32.
    pub(super) even: Taps,
    pub(super) narrow: Taps<f32>,
}

impl Filters {
    pub fn of(geometry: &Geometry<'_>, weighting: Weighting) -> Self {
        let source = geometry.source();
        let widths = source.axes.each_ref().map(|axis| {
            let count = if source.is_even() { 0 } else { axis.count() };
            let width =
                |pixel: usize| (axis.position(pixel as f64 + 1.0) - axis.position(pixel as f64)) / axis.mean_spacing();
            (0..count).map(width).collect()
        });
        Self::new(source.size(), widths, weighting)
    }

    pub fn new(size: Size, widths: [Arc<[f64]>; 2], weighting: Weighting) -> Self {
        let even = Self::even_taps();
        let narrow = even.map(|lines| lines.map(|line| line.map(|tap| tap as f32)));
        Self { size, widths, are_counts: weighting.conserves_flux(), even, narrow }
    }

    pub fn even_taps() -> Taps {
        taps_for([1.0; _])
    }

    pub fn is_even(&self) -> bool {
        self.widths[0].is_empty()
    }

    /// The taps of one column or row.
    pub fn taps(&self, axis: usize, index: usize) -> Taps {
        let widths = &self.widths[axis];
        let Some(own) = widths.get(index) else { return self.even };
        // Beyond the rim any width will do, since the pixel is missing.
        taps_for(std::array::from_fn(|place| {
            widths.get((index + place).wrapping_sub(REACH)).map_or(1.0, |width| width / own)
        }))
    }

    /// One column's or row's part of the area by which a count is divided to give a level.
    #[inline(always)]
    pub fn scale(&self, axis: usize, index: usize) -> f64 {
        if self.are_counts { self.widths[axis].get(index).copied().unwrap_or(1.0) } else { 1.0 }
    }
}

/// The taps for a pixel whose neighbours have these widths, relative to its own.
fn taps_for(widths: Line) -> Taps {
    // The means of u and of P(u) over each neighbour.
    let mut means = [[0.0; 2]; 2 * REACH + 1];
    for side in [-1.0, 1.0] {
        let mut edge = 1.0;
        for place in (1..=REACH).map(|distance| if side < 0.0 { REACH - distance } else { REACH + distance }) {
            let (centre, half) = (edge + widths[place], widths[place]);
            means[place] = [side * centre, 1.5 * (centre * centre + half * half / 3.0) - 0.5];
            edge = centre + half;
        }
    }
    let line = |reach: usize, term: usize| {
        let is_like = |width: &f64| (1.0 / LIKE_WIDTH..=LIKE_WIDTH).contains(width);
        if reach > 1 && !widths[REACH - reach..=REACH + reach].iter().all(is_like) {
            return [f64::NAN; _];
        }
        let mut line: Line = [0.0; _];
        for (distance, tap) in (2..).zip(OUTER_TAPS[reach - 1][term]) {
            (line[REACH - distance], line[REACH + distance]) = (if term == 0 { -tap } else { *tap }, *tap);
        }
        let found = |of: usize| line.iter().zip(&means).map(|(tap, means)| tap * means[of]).sum::<f64>();
        let [slope, curvature] = [0, 1].map(|of| f64::from(u8::from(of == term)) - found(of));
        let (before, after) = (means[REACH - 1], means[REACH + 1]);
        let determinant = before[0] * after[1] - after[0] * before[1];
        line[REACH - 1] = (slope * after[1] - after[0] * curvature) / determinant;
        line[REACH + 1] = (before[0] * curvature - slope * before[1]) / determinant;
        line[REACH] = -line.iter().sum::<f64>();
        line
    };
    std::array::from_fn(|index| [0, 1].map(|term| line(index + 1, term)))
}

/// The factors of one reach, term and place in a [`Line`], for eight pixels in a row.
pub trait RowTaps<S: Simd, V> {
    fn at(&self, simd: S, reach: usize, term: usize, place: usize) -> V;
}

impl<S: Simd, V: SimdFloat<S>> RowTaps<S, V> for Taps<V::Element> {
    #[inline(always)]
    fn at(&self, simd: S, reach: usize, term: usize, place: usize) -> V {
        V::splat(simd, self[reach - 1][term][place])
    }
}

/// On an uneven source each of the eight pixels has its own taps.
pub struct OwnTaps<'a>(pub &'a [Taps; 8]);

impl<S: Simd> RowTaps<S, f64x8<S>> for OwnTaps<'_> {
    #[inline(always)]
    fn at(&self, simd: S, reach: usize, term: usize, place: usize) -> f64x8<S> {
        f64x8::from_fn(simd, |lane| self.0[lane][reach - 1][term][place])
    }
}

/// The coefficients of eight pixels in a row. `level` gives the levels of their neighbours at one place across and one
/// down in a [`Line`], with NaN for a missing one. A sum with a NaN in it is not finite, which shows that its reach is
/// too long.
#[inline(always)]
pub fn coefficients<S: Simd, V: SimdFloat<S>>(
    simd: S,
    taps: (&impl RowTaps<S, V>, &impl RowTaps<S, V>),
    level: impl Fn(usize, usize) -> V,
) -> [V; TERMS] {
    let longest = sums_within(simd, taps, &level, REACH);
    // The sum of all five is finite only if each is.
    if ((longest[0] + longest[1]) + (longest[2] + longest[3]) + longest[4]).is_finite().all_true() {
        return longest;
    }
    let mut found = [V::splat(simd, Default::default()); TERMS];
    for reach in 1..=REACH {
        let sums = if reach == REACH { longest } else { sums_within(simd, taps, &level, reach) };
        for (found, sum) in found.iter_mut().zip(sums) {
            *found = sum.is_finite().select(sum, *found);
        }
    }
    found
}

#[inline(always)]
fn sums_within<S: Simd, V: SimdFloat<S>>(
    simd: S,
    (across, down): (&impl RowTaps<S, V>, &impl RowTaps<S, V>),
    level: &impl Fn(usize, usize) -> V,
    reach: usize,
) -> [V; TERMS] {
    let zero = V::splat(simd, Default::default());
    let own = level(REACH, REACH);
    let [mut u, mut v, mut uu, mut uv, mut vv] = [zero; TERMS];
    for distance in 1..reach + 1 {
        for place in [REACH - distance, REACH + distance] {
            let [in_row, in_column] = [level(place, REACH) - own, level(REACH, place) - own];
            u = in_row.mul_add(across.at(simd, reach, 0, place), u);
            v = in_column.mul_add(down.at(simd, reach, 0, place), v);
            uu = in_row.mul_add(across.at(simd, reach, 1, place), uu);
            vv = in_column.mul_add(down.at(simd, reach, 1, place), vv);
        }
    }
    let reach = reach.min(CROSS_REACH);
    for row in REACH - reach..REACH + reach + 1 {
        let mut slope = zero;
        for column in REACH - reach..REACH + reach + 1 {
            slope = (level(column, row) - own).mul_add(across.at(simd, reach, 0, column), slope);
        }
        uv = slope.mul_add(down.at(simd, reach, 0, row), uv);
    }
    [u, v, uu, uv, vv]
}

/// The reaches that one pixel's profile is fitted with: along its row, along its column, and for the term in uv.
#[derive(Clone, Copy, bytemuck::Zeroable, PartialEq)]
pub struct Reaches([u8; 3]);

impl Reaches {
    pub const FULL: Self = Self([REACH as u8, REACH as u8, CROSS_REACH as u8]);

    /// `is_valid` says whether the neighbour at one place across and one down in a [`Line`] has a level.
    #[inline(always)]
    pub fn of([across, down]: [&Taps; 2], is_valid: impl Fn(usize, usize) -> bool) -> Self {
        if !is_valid(REACH, REACH) {
            return Self([0; 3]);
        }
        let may_use = |taps: &Taps, reach: usize| !taps[reach - 1][0][REACH].is_nan();
        let in_row =
            |reach: &usize| may_use(across, *reach) && is_valid(REACH - reach, REACH) && is_valid(REACH + reach, REACH);
        let in_column =
            |reach: &usize| may_use(down, *reach) && is_valid(REACH, REACH - reach) && is_valid(REACH, REACH + reach);
        let in_square = |&reach: &usize| {
            may_use(across, reach)
                && may_use(down, reach)
                && places(reach).all(|y| places(reach).all(|x| is_valid(x, y)))
        };
        let counts = [
            (1..=REACH).take_while(in_row).count(),
            (1..=REACH).take_while(in_column).count(),
            (1..=CROSS_REACH).take_while(in_square).count(),
        ];
        Self(counts.map(|reach| reach as u8))
    }

    /// The transpose of [`coefficients`]: gives `take` each place and the weight of its level in Σ `factors` × coefficients.
    #[inline(always)]
    pub fn for_each_weight(self, taps: [&Taps; 2], factors: Terms, take: impl FnMut(usize, usize, f64)) {
        // Constant reaches let the compiler unroll the usual case.
        if self == Self::FULL { Self::FULL.visit(taps, factors, take) } else { self.visit(taps, factors, take) }
    }

    #[inline(always)]
    fn visit(self, [across, down]: [&Taps; 2], factors: Terms, mut take: impl FnMut(usize, usize, f64)) {
        let [in_row, in_column, in_square] = self.0.map(usize::from);
        if let Some([slope, curvature]) = across.get(in_row.wrapping_sub(1)) {
            for x in places(in_row) {
                take(x, REACH, factors[0] * slope[x] + factors[2] * curvature[x]);
            }
        }
        if let Some([slope, curvature]) = down.get(in_column.wrapping_sub(1)) {
            for y in places(in_column) {
                take(REACH, y, factors[1] * slope[y] + factors[4] * curvature[y]);
            }
        }
        if in_square > 0 {
            for y in places(in_square) {
                let factor = factors[3] * down[in_square - 1][0][y];
                for x in places(in_square) {
                    take(x, y, factor * across[in_square - 1][0][x]);
                }
            }
        }
    }
}

/// The places in a [`Line`] within one reach.
#[inline(always)]
fn places(reach: usize) -> std::ops::Range<usize> {
    REACH - reach..REACH + reach + 1
}

/// The factor that keeps a profile from dipping below 0. A pixel that is not above 0 becomes flat.
#[inline(always)]
pub fn damping_to_stay_positive<S: Simd, V: SimdFloat<S, Element: Real>>(
    value: V,
    [u, v, uu, uv, vv]: [V; TERMS],
) -> V {
    let [half, three, six] = [0.5, 3.0, 6.0].map(V::Element::from_f64);
    let mut depth = uv.abs();
    for (slope, curvature) in [(u, uu), (v, vv)] {
        let trough = slope * (slope / (curvature * six)) + curvature * half;
        depth += slope.abs().simd_lt(curvature * three).select(trough, slope.abs() - curvature);
    }
    let zero = V::splat(value.token(), Default::default());
    depth.simd_gt(value).select(value.simd_gt(zero).select(value / depth, zero), zero + V::Element::from_f64(1.0))
}

impl Filters {
    /// The transpose of fitting an image with no missing pixel. Adds to `image` each pixel's weight in the sum, over
    /// all pixels, of `factors` × coefficients.
    pub fn add_transposed(&self, factors: &[Terms], image: &mut [f64]) {
        let Size { width, height } = self.size;
        let columns: Vec<Taps> = (0..if self.is_even() { 1 } else { width }).map(|x| self.taps(0, x)).collect();
        for y in 0..height {
            let down = self.taps(1, y);
            for x in 0..width {
                let at = |column: usize, row: usize| [(x + column).wrapping_sub(REACH), (y + row).wrapping_sub(REACH)];
                let is_valid = |column, row| at(column, row)[0] < width && at(column, row)[1] < height;
                let own = self.scale(0, x) * self.scale(1, y);
                let taps = [&columns[x.min(columns.len() - 1)], &down];
                Reaches::of(taps, is_valid).for_each_weight(taps, factors[y * width + x], |column, row, weight| {
                    let [x, y] = at(column, row);
                    image[y * width + x] += weight * own / (self.scale(0, x) * self.scale(1, y));
                });
            }
        }
    }
}
