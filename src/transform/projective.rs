//! Affine maps and homographies.

use fearless_simd::{Level, dispatch};

use crate::error::ensure;
use crate::{Result, Size};

/// A 3×3 matrix, row by row.
#[derive(Clone, Copy, Debug)]
pub struct Projective([f64; 9]);

impl Projective {
    pub fn new(matrix: [f64; 9]) -> Result<Self> {
        for (index, entry) in matrix.iter().enumerate() {
            ensure!(
                entry.is_finite(),
                InvalidInput,
                "entry {} of the matrix is {entry}; all must be finite",
                index + 1
            );
        }
        ensure!(
            matrix[6..] != [0.0; 3],
            InvalidInput,
            "the last row of the homography is zero, so no point has an image"
        );
        Ok(Self(matrix))
    }

    pub fn map(&self, level: Level, xs: &mut [f64], ys: &mut [f64]) {
        dispatch!(level, _simd => self.map_inlined(xs, ys));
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

    pub fn face(&mut self, points: [[f64; 2]; 4]) {
        let [.., g, h, i] = self.0;
        if points.iter().all(|[x, y]| g * x + h * y + i <= 0.0) {
            self.0 = self.0.map(|entry| -entry);
        }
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

    pub fn inverse(&self) -> Option<Self> {
        let [a, b, c, d, e, f, g, h, i] = self.0;
        let adjugate = [
            [e * i - f * h, c * h - b * i, b * f - c * e],
            [f * g - d * i, a * i - c * g, c * d - a * f],
            [d * h - e * g, b * g - a * h, a * e - b * d],
        ];
        let determinant = a * adjugate[0][0] + b * adjugate[1][0] + c * adjugate[2][0];
        Self::new(std::array::from_fn(|index| adjugate[index / 3][index % 3] / determinant)).ok()
    }
}

/// The affine matrix that turns `source` about its centre onto the centre of `target`.
pub fn rotation(degrees: f64, source: Size, target: Size) -> Result<[f64; 6]> {
    ensure!(degrees.is_finite(), InvalidInput, "the angle is {degrees}; it must be finite");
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
