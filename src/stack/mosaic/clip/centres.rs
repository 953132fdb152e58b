//! Where the centres of a frame's pixels lie on the model.
//!
//! The model only decides what is rejected, so small pixels go to it and come back bilinearly, which is much quicker than
//! measuring areas. Each pixel's own size decides, since anything that is judged from a whole part would depend on the tile.

use std::ops::{Add, Div, Mul, Sub};

use crate::simd::{auto_level, dispatch};
use crate::{Geometry, Real, Rect};

/// A pixel that is up to this many of the mosaic's across is small. The number is not round, so that rounding never
/// decides for a common scale.
const SMALL_PIXEL: f64 = 1.5874;
/// Rows whose corners are mapped at a time.
const ROWS: usize = 16;

/// `f32` or `f64`, with their arithmetic.
pub trait Float: Real + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> {}
impl Float for f32 {}
impl Float for f64 {}

/// One row of pixels. Their places are counted on the model with a border of one cell all round.
#[derive(Default)]
pub struct Centres {
    /// The first of the four cells around each centre, and how far the centre is across and down from that cell's.
    pub columns: Vec<u32>,
    pub rows: Vec<u32>,
    pub across: Vec<f32>,
    pub down: Vec<f32>,
    /// The area of a small pixel, in cells. It is 0 for one that misses the model, and −1 for a large one.
    pub areas: Vec<f32>,
}

/// Whether a geometry's pixels have centres that can be interpolated between.
pub fn has_centres(geometry: &Geometry<'_>) -> bool {
    !geometry.is_backward()
        && geometry.lattice.is_even()
        && !geometry.lattice.is_periodic()
        && geometry.sphere.is_none()
}

/// Gives `take` the index of the first pixel, and the centres, of each row of these `pixels` of a frame.
pub fn for_each_row(geometry: &Geometry<'_>, pixels: Rect, take: &mut dyn FnMut(usize, &Centres)) {
    let ([frame, grid], width) = (geometry.sizes(), pixels.width());
    let (mut corners, mut centres) = ([Vec::new(), Vec::new()], Centres::default());
    [&mut centres.columns, &mut centres.rows].into_iter().for_each(|own| own.resize(width, 0));
    [&mut centres.across, &mut centres.down, &mut centres.areas].into_iter().for_each(|own| own.resize(width, 0.0));
    for top in pixels.rows().step_by(ROWS) {
        let strip = Rect { top, bottom: pixels.bottom.min(top + ROWS), ..pixels };
        geometry.corners_on_lattice(strip, &mut corners);
        for (row, y) in strip.rows().enumerate() {
            let rows = corners.each_ref().map(|axis| [row, row + 1].map(|row| &axis[row * (width + 1)..][..width + 1]));
            dispatch!(auto_level(), _simd => centres.find(rows, [grid.width as f64, grid.height as f64]));
            take(y * frame.width + pixels.left, &centres);
        }
    }
}

impl Centres {
    /// `corners` has the x and then the y of the corners above and below the row.
    #[inline(always)]
    fn find(&mut self, corners: [[&[f64]; 2]; 2], [right_end, bottom_end]: [f64; 2]) {
        /// Adding this to a small whole number leaves that number in the low bits, with no cast that has to saturate.
        const TO_BITS: f64 = (1u64 << 52) as f64;
        let width = self.areas.len();
        let [[top_x, bottom_x], [top_y, bottom_y]] = corners;
        let (top_x, bottom_x, top_y, bottom_y) =
            (&top_x[..=width], &bottom_x[..=width], &top_y[..=width], &bottom_y[..=width]);
        let (columns, rows, areas) = (&mut self.columns[..width], &mut self.rows[..width], &mut self.areas[..width]);
        let (across, down) = (&mut self.across[..width], &mut self.down[..width]);
        for x in 0..width {
            let falling = [bottom_x[x + 1] - top_x[x], bottom_y[x + 1] - top_y[x]];
            let rising = [top_x[x + 1] - bottom_x[x], top_y[x + 1] - bottom_y[x]];
            let area = 0.5 * (falling[0] * rising[1] - falling[1] * rising[0]).abs();
            let centre = [top_x[x] + 0.5 * falling[0] + 0.5, top_y[x] + 0.5 * falling[1] + 0.5];
            let is_small = (falling[0].abs() <= SMALL_PIXEL) & (rising[0].abs() <= SMALL_PIXEL);
            let is_small = is_small & (falling[1].abs() <= SMALL_PIXEL) & (rising[1].abs() <= SMALL_PIXEL);
            let is_near = (centre[0] >= 0.0)
                & (centre[0] < right_end + 1.0)
                & (centre[1] >= 0.0)
                & (centre[1] < bottom_end + 1.0);
            let is_placed = is_small & is_near & (area > 0.0);
            let centre = if is_placed { centre } else { [0.0; 2] };
            let first = [centre[0].floor(), centre[1].floor()];
            (columns[x], rows[x]) = ((first[0] + TO_BITS).to_bits() as u32, (first[1] + TO_BITS).to_bits() as u32);
            (across[x], down[x]) = ((centre[0] - first[0]) as f32, (centre[1] - first[1]) as f32);
            let otherwise = if !is_small & (area < f64::INFINITY) { -1.0 } else { 0.0 };
            areas[x] = if is_placed { area as f32 } else { otherwise };
        }
    }

    /// The pixels of the row that are large.
    pub fn large(&self) -> impl Iterator<Item = usize> {
        let any = self.areas.iter().fold(false, |any, area| any | (*area < 0.0));
        (0..if any { self.areas.len() } else { 0 }).filter(|x| self.areas[*x] < 0.0)
    }
}
