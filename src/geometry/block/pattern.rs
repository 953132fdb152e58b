//! Corners that lie at the same places in every pixel, as those of cells, subdivided cells and drops do.
//!
//! Such corners are held as one plane of points for each place, with a point in it for each pixel.

use super::super::plane::Point;
use super::super::refine::PROBES;
use super::super::{Geometry, Grid};
use crate::Size;
use crate::size::Rect;

#[derive(Clone, Copy, Debug)]
pub enum Pattern {
    /// Cells with this many steps along each side. Neighbours share their corners, so each plane has one more row and
    /// column than there are pixels.
    Cells(usize),
    /// Drops with these fractions of a pixel's sides.
    Drops(Point),
    /// Not corners, but the points that refining tests: at [`PROBES`] along a cell's top, left side and diagonal.
    Probes,
}

impl Pattern {
    pub fn of(geometry: &Geometry<'_>) -> Option<Self> {
        match &geometry.shapes {
            None => Some(Self::Cells(geometry.subdivision)),
            Some(shapes) => shapes.drop_sides().filter(|_| geometry.subdivision == 1).map(Self::Drops),
        }
    }

    pub fn planes(self) -> usize {
        match self {
            Self::Cells(steps) => steps * steps,
            Self::Drops(_) => 4,
            Self::Probes => PROBES.len(),
        }
    }

    /// The size of each plane of points for these pixels.
    pub fn size(self, pixels: Rect) -> Size {
        let extra = usize::from(!matches!(self, Self::Drops(_)));
        Size::new(pixels.width() + extra, pixels.height() + extra)
    }

    /// Appends, for each piece of the first pixel, the indices of its four corners.
    pub fn pieces(self, pixels: Rect, pieces: &mut Vec<[usize; 4]>) {
        let size = self.size(pixels);
        let Self::Cells(steps) = self else { return pieces.push([0, 1, 2, 3].map(|plane| plane * size.pixels())) };
        let corner =
            |i: usize, j: usize| (j % steps * steps + i % steps) * size.pixels() + j / steps * size.width + i / steps;
        for j in 0..steps {
            pieces.extend((0..steps).map(|i| [corner(i, j), corner(i + 1, j), corner(i + 1, j + 1), corner(i, j + 1)]));
        }
    }

    /// The place of a plane's points within their pixels.
    pub fn offset(self, plane: usize) -> Point {
        match self {
            Self::Cells(steps) => [plane % steps, plane / steps].map(|step| step as f64 / steps as f64),
            Self::Probes => [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]][plane].map(|step| step * PROBES[plane]),
            Self::Drops([width, height]) => {
                let [right, down] = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]][plane];
                [0.5 + right * width, 0.5 + down * height]
            }
        }
    }

    /// Writes whole rows of points, from row `first` of the planes on, in the coordinates of `grid`.
    pub fn place(self, grid: &Grid, pixels: Rect, first: usize, xs: &mut [f64], ys: &mut [f64]) {
        let [across, down] = &grid.axes;
        let Size { width, height } = self.size(pixels);
        // Past the last corner of subdivided cells lie points that no pixel uses. Clamping keeps them on the grid.
        let shifted = |pixel: usize, offset: f64, end: usize| (pixel as f64 + offset).min(end as f64);
        for (index, ys) in ys.chunks_exact_mut(width).enumerate() {
            let row = (first + index) % height;
            let [right, below] = self.offset((first + index) / height);
            if index == 0 || row == 0 {
                for (x, column) in xs[index * width..][..width].iter_mut().zip(pixels.left..) {
                    *x = across.position(shifted(column, right, pixels.right));
                }
            } else {
                xs.copy_within((index - 1) * width..index * width, index * width);
            }
            ys.fill(down.position(shifted(pixels.top + row, below, pixels.bottom)));
        }
    }
}
