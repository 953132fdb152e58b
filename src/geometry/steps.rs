//! Bounds on the sides of a block's pixels. They say all that the kernels need to know of those pixels' shapes.

use super::plane::{Bounds, Point, minus, turn};
use crate::Rect;

/// In f32, a pixel needs an area of at least this times its box's. Otherwise the rounding of its areas would show.
const LEAST_FILL: f64 = 1.0 / 6.0;
/// On top of that it needs these times the sum of the box's sides, to scatter and to gather. Otherwise the rounding of its
/// corners would show.
const LEAST_BREADTH: [f64; 2] = [1.0 / 64.0, 1.0 / 32.0];
/// In f32, a pixel that gathers may cover this many cells. In a larger one, rounding would show in a lone cell's flux.
const LARGEST_GATHERING: f64 = 1.2;
/// Rounding corners to fixed point changes a side by far less than this, in cells.
const ROUNDING: f64 = 1e-6;

/// Boxes around the pixels' upper and lower sides, and around their left and right ones, as vectors on the lattice.
#[derive(Clone, Copy)]
pub struct Steps {
    pub across: Bounds,
    pub down: Bounds,
}

/// What the pixels of a block are all known to be. Each grade includes those before it.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd, bytemuck::Zeroable)]
#[repr(u8)]
pub enum Grade {
    #[default]
    Unknown,
    /// Convex, the same way up, and near enough to each other for 32 bits of fixed point.
    Convex,
    /// Under two cells wide and high, and neither thin nor tiny, so that f32 can share them out among the cells.
    ScattersInF32,
    /// So small that f32 can also share the cells out among them.
    GathersInF32,
}

#[derive(Clone, Copy, Default, PartialEq, bytemuck::Zeroable)]
pub struct Grading {
    pub grade: Grade,
    pub is_mirrored: bool,
    /// Whether each corner is the furthest in a direction of its own, as those of a turned square are.
    pub is_diamond: bool,
    /// The number of a diamond's left corner.
    left: u8,
}

impl Grading {
    /// The largest coordinate that can be turned into fixed point.
    pub const FARTHEST: f64 = (1 << 27) as f64;

    /// Puts the corners of a diamond in the order leftmost, topmost, rightmost, bottommost, in which it is not mirrored.
    #[inline(always)]
    pub fn in_order<T: Copy>(self, corners: [T; 4]) -> [T; 4] {
        let (first, step) = (usize::from(self.left), if self.is_diamond && self.is_mirrored { 3 } else { 1 });
        let corner = |number: usize| corners[(first + number * step) % 4];
        [corner(0), corner(1), corner(2), corner(3)]
    }
}

impl Steps {
    /// The steps of pixels that are all one parallelogram.
    pub fn exactly(across: Point, down: Point) -> Self {
        Self { across: Bounds::around(&[across]), down: Bounds::around(&[down]) }
    }

    /// The least and the most signed area of the parallelogram on two sides that meet. A pixel's area lies between them.
    pub fn areas(&self) -> [f64; 2] {
        let products = |axis: usize| {
            let ([a, b], [c, d]) = (self.across.ends(axis), self.down.ends(1 - axis));
            Bounds::of([a * c, a * d, b * c, b * d].into_iter().map(|product| [product; 2])).ends(0)
        };
        let [plus, minus] = [products(0), products(1)];
        [plus[0] - minus[1], plus[1] - minus[0]]
    }

    /// The most that a pixel can be wide and high.
    pub fn sides(&self) -> Point {
        let [across, down] = [self.across.magnitudes(), self.down.magnitudes()];
        [across[0] + down[0], across[1] + down[1]]
    }

    /// The pixels of a mesh within `bounds` that may hold `point`.
    pub fn pixels_at(&self, point: Point, pixels: Rect, bounds: Bounds) -> Rect {
        let ([across, down], offset) = ([self.across.centre(), self.down.centre()], minus(point, bounds.centre()));
        let counts = [pixels.width() as f64, pixels.height() as f64];
        // The mesh strays no further than this from that of the middle steps. A pixmap's box holds one more ring of steps.
        let stray = [0, 1].map(|axis| {
            self.across.sides()[axis] * (counts[0] + 2.0) + self.down.sides()[axis] * (counts[1] + 2.0) + ROUNDING
        });
        let area = turn([0.0; 2], across, down);
        let range = |[x, y]: Point, first: usize, count: f64| {
            let middle = 0.5 * count + (offset[0] * x + offset[1] * y) / area;
            let reach = (stray[0] * x.abs() + stray[1] * y.abs()) / area.abs();
            first + (middle - reach).clamp(0.0, count) as usize
                ..first + (middle + reach + 1.0).clamp(0.0, count) as usize
        };
        Rect::new(
            range([down[1], -down[0]], pixels.left, counts[0]),
            range([-across[1], across[0]], pixels.top, counts[1]),
        )
    }

    /// The grading of the pixels, given that they are convex.
    pub fn grading(&self) -> Grading {
        let (areas, [width, height]) = (self.areas(), self.sides());
        let is_mirrored = areas[1] < 0.0;
        let [least, most] = if is_mirrored { [-areas[1], -areas[0]] } else { areas };
        let [scatters, gathers] =
            LEAST_BREADTH.map(|breadth| least >= (width + height) * breadth + width * height * LEAST_FILL);
        let grade = match scatters && width.max(height) < 2.0 - ROUNDING {
            true if gathers && most <= LARGEST_GATHERING => Grade::GathersInF32,
            true => Grade::ScattersInF32,
            false => Grade::Convex,
        };
        let sign = |steps: Bounds, axis: usize| {
            i32::from(steps.low[axis] > ROUNDING) - i32::from(steps.high[axis] < -ROUNDING)
        };
        let [across, down] = [self.across, self.down].map(|steps| [sign(steps, 0), sign(steps, 1)]);
        let is_diamond = across[0] * across[1] * down[0] * down[1] < 0;
        let left = [[2, 1], [3, 0]][usize::from(across[0] > 0)][usize::from(down[0] > 0)];
        Grading { grade, is_mirrored, is_diamond, left: if is_diamond { left } else { 0 } }
    }
}
