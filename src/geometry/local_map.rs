//! The map of one block of pixels in a few numbers, from which a device can work out every corner.

use super::Geometry;
use super::plane::Point;
use crate::size::Rect;

/// A block whose depth varies by more than this fraction is too near the horizon.
const MOST_TILT: f64 = 0.5;

/// Takes a place, counted in pixels from the corner nearest the block's middle, to lattice coordinates.
pub struct LocalMap {
    /// The image of that middle corner.
    pub image: Point,
    /// The derivatives at that corner, along a row and down a column.
    pub across: Point,
    pub down: Point,
    pub remainder: Remainder,
}

/// The nonlinear part of a [`LocalMap`].
#[expect(clippy::large_enum_variant, reason = "there is one at a time, on the stack")]
pub enum Remainder {
    /// A homography: the linear part is divided by 1 plus the dot product of this vector with the place.
    Tilt(Point),
    /// Terms by power of y and then of x. The constant and linear ones are 0.
    Polynomial([[Point; 5]; 5]),
}

impl LocalMap {
    /// The map of these pixels; `None` unless a matrix or a single fit maps them all, and none needs refining.
    pub fn of(geometry: &Geometry<'_>, pixels: Rect) -> Option<Self> {
        if !geometry.has_local_maps()
            || geometry.refinement.is_some_and(|tolerance| !geometry.is_straight(pixels, tolerance))
        {
            return None;
        }
        let middle = [pixels.left + pixels.width() / 2, pixels.top + pixels.height() / 2];
        let mut map = match (geometry.transform.matrix(), geometry.approximation.as_deref()) {
            (Some(matrix), _) => Self::of_matrix(geometry, matrix, middle)?,
            (None, approximation) => Self::of_polynomial(approximation?.polynomial_about(pixels, middle)?),
        };
        // The map so far gives the fixed grid's coordinates, which are now turned into the lattice's.
        for (axis, lines) in geometry.lattice.axes.iter().enumerate() {
            let (origin, scale) = lines.origin_and_scale();
            map.image[axis] = (map.image[axis] - origin) * scale;
            map.across[axis] *= scale;
            map.down[axis] *= scale;
            if let Remainder::Polynomial(terms) = &mut map.remainder {
                terms.as_flattened_mut().iter_mut().for_each(|term| term[axis] *= scale);
            }
        }
        Some(map)
    }

    fn of_matrix(geometry: &Geometry<'_>, matrix: [f64; 9], middle: [usize; 2]) -> Option<Self> {
        let grid = geometry.mapped();
        let (x, y) = grid.position(middle[0] as f64, middle[1] as f64);
        let [first, _, last, _] = grid.corners();
        let steps = [(last[0] - first[0]) / grid.size().width as f64, (last[1] - first[1]) / grid.size().height as f64];
        let [numerators @ .., depth] = [0, 3, 6].map(|row| matrix[row] * x + matrix[row + 1] * y + matrix[row + 2]);
        let image = numerators.map(|numerator| numerator / depth);
        let tilt = [0, 1].map(|along| matrix[6 + along] * steps[along] / depth);
        let derivative = |along: usize| {
            [0, 1].map(|axis| matrix[3 * axis + along] * steps[along] / depth - image[axis] * tilt[along])
        };
        (depth > 0.0).then(|| Self {
            image,
            across: derivative(0),
            down: derivative(1),
            remainder: Remainder::Tilt(tilt),
        })
    }

    fn of_polynomial(mut terms: [[Point; 5]; 5]) -> Self {
        let [image, across, down] = [(0, 0), (0, 1), (1, 0)].map(|(y, x)| std::mem::take(&mut terms[y][x]));
        Self { image, across, down, remainder: Remainder::Polynomial(terms) }
    }

    /// Within `half` of the middle: how far the remainder can move a coordinate, and how much it can add to the extent
    /// of a pixel along an axis.
    pub fn remainder_bounds(&self, half: Point) -> Option<(f64, f64)> {
        match &self.remainder {
            Remainder::Tilt(tilt) => {
                let most = tilt[0].abs() * half[0] + tilt[1].abs() * half[1];
                let along = |[x, y]: Point| {
                    let [first, second] = [0, 1].map(|axis| self.across[axis].abs() * x + self.down[axis].abs() * y);
                    first.max(second)
                };
                let growth = most / (1.0 - most);
                let slope =
                    along([1.0; 2]) * growth + along(half) * (tilt[0].abs() + tilt[1].abs()) / (1.0 - most).powi(2);
                (most < MOST_TILT).then_some((along(half) * growth, slope))
            }
            Remainder::Polynomial(terms) => {
                let [x_powers, y_powers] =
                    half.map(|side| [1.0, side, side * side, side * side * side, side * side * side * side]);
                let mut stray = 0.0;
                let mut slope = 0.0;
                for (y, row) in terms.iter().enumerate() {
                    for (x, term) in row.iter().enumerate() {
                        let largest = term[0].abs().max(term[1].abs()) * x_powers[x] * y_powers[y];
                        stray += largest;
                        slope += largest * (x as f64 / half[0] + y as f64 / half[1]);
                    }
                }
                Some((stray, slope))
            }
        }
    }
}
