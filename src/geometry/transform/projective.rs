//! Affine maps and homographies.

use fearless_simd::Level;

use crate::error::ensure;
use crate::simd::dispatch;
use crate::{Result, Size};

/// The mirrored side of a horizon is the visible one if it fills this many times as much of the target.
const MIRRORED_MARGIN: f64 = 4.0;

/// A 3×3 matrix, row by row. Points where the last row gives zero or less have no image.
#[derive(Clone, Copy, Debug)]
pub struct Projective([f64; 9]);

impl Projective {
    pub fn new(matrix: [f64; 9]) -> Result<Self> {
        for (index, entry) in matrix.iter().enumerate() {
            ensure!(
                entry.is_finite(),
                BadTransform,
                "entry {} of the matrix is {entry}; all must be finite",
                index + 1
            );
        }
        ensure!(
            matrix[6..] != [0.0; 3],
            BadTransform,
            "the last row of the homography is zero, so no point has an image"
        );
        Ok(Self(matrix))
    }

    pub fn map(&self, level: Level, xs: &mut [f64], ys: &mut [f64]) {
        // Outlines that are given on the target itself come through the identity.
        if self.0 != [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0] {
            dispatch!(level, _simd => self.map_inlined(xs, ys));
        }
    }

    #[inline(always)]
    fn map_inlined(&self, xs: &mut [f64], ys: &mut [f64]) {
        let [a, b, c, d, e, f, g, h, i] = self.0;
        if [g, h, i] == [0.0, 0.0, 1.0] {
            for (x, y) in xs.iter_mut().zip(ys) {
                (*x, *y) = (a * *x + b * *y + c, d * *x + e * *y + f);
            }
            return;
        }
        for (x, y) in xs.iter_mut().zip(ys) {
            let depth = g * *x + h * *y + i;
            // A depth within its own rounding error of zero is on the horizon.
            let rounding = 8.0 * f64::EPSILON * ((g * *x).abs() + (h * *y).abs() + i.abs());
            let depth = if depth > rounding { depth } else { f64::NAN };
            (*x, *y) = ((a * *x + b * *y + c) / depth, (d * *x + e * *y + f) / depth);
        }
    }

    pub fn entries(self) -> [f64; 9] {
        self.0
    }

    fn negated(self) -> Self {
        // Subtracting from zero makes no negative zeros.
        Self(self.0.map(|entry| 0.0 - entry))
    }

    fn times(self, [x, y]: [f64; 2]) -> [f64; 3] {
        [0, 3, 6].map(|row| self.0[row] * x + self.0[row + 1] * y + self.0[row + 2])
    }

    /// This matrix or its negative: the one that shows the right side of the horizon, given the corners of the grid
    /// that is mapped and of the one that stays fixed.
    pub fn facing(self, mapped: [[f64; 2]; 4], fixed: Option<[[f64; 2]; 4]>, is_backward: bool) -> Self {
        let [a, b, c, d, e, f, g, h, i] = self.0;
        let determinant = a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g);
        // Each of these four numbers changes sign with the matrix, so even a singular one is settled.
        let is_upright =
            [determinant, i, h, g].into_iter().find(|value| *value != 0.0).is_some_and(|value| value > 0.0);
        let upright = if is_upright { self } else { self.negated() };
        let mirrored = upright.negated();
        let is_hidden = |side: Self| mapped.iter().all(|corner| side.times(*corner)[2] <= 0.0);
        if is_hidden(upright) || is_hidden(mirrored) {
            return if is_hidden(upright) { mirrored } else { upright };
        }
        let filled = |side: Self| fixed.map_or(0.0, |fixed| side.target_area_filled(mapped, fixed, is_backward));
        if filled(mirrored) > MIRRORED_MARGIN * filled(upright) { mirrored } else { upright }
    }

    fn target_area_filled(self, mapped: [[f64; 2]; 4], fixed: [[f64; 2]; 4], is_backward: bool) -> f64 {
        let mut landing = mapped.to_vec();
        for (axis, (first, last)) in fixed[0].into_iter().zip(fixed[2]).enumerate() {
            let (low, high) = (first.min(last), first.max(last));
            // Multiplied by the depth, each bound is linear. Together they leave only positive depths.
            landing = clipped(&landing, |point| self.times(point)[axis] - low * self.times(point)[2]);
            landing = clipped(&landing, |point| high * self.times(point)[2] - self.times(point)[axis]);
        }
        if !is_backward {
            for point in &mut landing {
                let [x, y, depth] = self.times(*point);
                *point = [x / depth, y / depth];
            }
        }
        sides(&landing).map(|(from, to)| 0.5 * (from[0] - to[0]) * (from[1] + to[1])).sum::<f64>().abs()
    }

    /// Shifts by -0.5 before the map and by +0.5 after it.
    pub fn with_centres_on_integers(self) -> Self {
        let mut matrix = self.0;
        for row in matrix.chunks_exact_mut(3) {
            row[2] -= 0.5 * (row[0] + row[1]);
        }
        for index in 0..6 {
            matrix[index] += 0.5 * matrix[6 + index % 3];
        }
        Self(matrix)
    }

    pub fn after(self, first: Self) -> Result<Self> {
        Self::new(times(self.0, first.0))
    }

    pub fn inverse(&self) -> Option<Self> {
        let [a, b, c, d, e, f, g, h, i] = self.0;
        let (adjugate, determinant) = adjugate(self.0);
        // Within its own rounding of zero, the determinant is zero.
        let terms = (a * e * i).abs()
            + (a * f * h).abs()
            + (b * f * g).abs()
            + (b * d * i).abs()
            + (c * d * h).abs()
            + (c * e * g).abs();
        if determinant.abs() <= 2.0 * f64::EPSILON * terms {
            return None;
        }
        Self::new(std::array::from_fn(|index| adjugate[index / 3][index % 3] / determinant)).ok()
    }
}

/// The rows of a 3×3 matrix's adjugate, and its determinant. Their quotient is its inverse.
pub fn adjugate([a, b, c, d, e, f, g, h, i]: [f64; 9]) -> ([[f64; 3]; 3], f64) {
    let rows = [
        [e * i - f * h, c * h - b * i, b * f - c * e],
        [f * g - d * i, a * i - c * g, c * d - a * f],
        [d * h - e * g, b * g - a * h, a * e - b * d],
    ];
    (rows, a * rows[0][0] + b * rows[1][0] + c * rows[2][0])
}

/// The product of two 3×3 matrices, row by row.
pub fn times(left: [f64; 9], right: [f64; 9]) -> [f64; 9] {
    std::array::from_fn(|index| (0..3).map(|k| left[index / 3 * 3 + k] * right[3 * k + index % 3]).sum())
}

fn sides(polygon: &[[f64; 2]]) -> impl Iterator<Item = ([f64; 2], [f64; 2])> {
    polygon.iter().copied().zip(polygon.iter().copied().cycle().skip(1))
}

/// The part of a convex polygon where a linear function is positive.
fn clipped(polygon: &[[f64; 2]], height: impl Fn([f64; 2]) -> f64) -> Vec<[f64; 2]> {
    let mut kept = Vec::new();
    for (from, to) in sides(polygon) {
        if height(from) > 0.0 {
            kept.push(from);
        }
        if (height(from) > 0.0) != (height(to) > 0.0) {
            let fraction = height(from) / (height(from) - height(to));
            kept.push([0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * fraction));
        }
    }
    kept
}

/// The affine matrix that turns `source` about its centre onto the centre of `target`.
pub fn rotation(degrees: f64, source: Size, target: Size) -> Result<[f64; 6]> {
    ensure!(degrees.is_finite(), BadTransform, "the angle is {degrees}; it must be finite");
    let (sin, cos) = match degrees.rem_euclid(360.0) {
        90.0 => (1.0, 0.0),
        180.0 => (0.0, -1.0),
        270.0 => (-1.0, 0.0),
        turn => turn.to_radians().sin_cos(),
    };
    let centre = |size: Size| (size.width as f64 / 2.0, size.height as f64 / 2.0);
    let ((x, y), (to_x, to_y)) = (centre(source), centre(target));
    Ok([cos, sin, to_x - cos * x - sin * y, -sin, cos, to_y + sin * x - cos * y])
}
