//! The grid that stays put, on which overlaps are measured. Its pixels are called cells.
//!
//! Lattice coordinates put the lines of an even grid on the integers. An uneven grid is only
//! rescaled, since bending it straight would bend the pixels that cross it.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::grid::{Axis, Grid};
use super::plane::{Bounds, Point};
use crate::size::{Rect, Size};

/// A corner this close to a line, relative to its own magnitude, missed the line only by rounding.
const SNAP: f64 = 4.0 * f64::EPSILON;
/// Corners near zero are often differences of numbers as large as the grid, and carry their rounding.
/// Allowing for that stops at this magnitude, which keeps the shift below 1e-12 of a cell.
const SNAP_MAGNITUDE_CAP: usize = 1024;

#[derive(Clone, Debug)]
pub struct Lattice {
    pub axes: [Lines; 2],
}

#[derive(Clone, Debug)]
pub struct Lines {
    count: usize,
    origin: f64,
    scale: f64,
    /// Empty on an even axis.
    uneven: Vec<f64>,
    snap_magnitude: f64,
}

impl Lattice {
    pub fn new(grid: &Grid) -> Self {
        let size = grid.size();
        let snap_magnitude = size.width.max(size.height).min(SNAP_MAGNITUDE_CAP) as f64;
        let lines = |axis: &Axis| {
            let count = axis.count();
            match axis {
                Axis::Even { start, span, .. } => {
                    Lines { count, origin: *start, scale: count as f64 / span, uneven: Vec::new(), snap_magnitude }
                }
                Axis::Uneven(edges) => {
                    // A power of two brings cells near unit size without rounding anything.
                    let scale = (count as f64 / (edges[count] - edges[0])).log2().round().clamp(-1000.0, 1000.0).exp2();
                    let uneven = edges.iter().map(|edge| edge * scale).collect();
                    Lines { count, origin: 0.0, scale, uneven, snap_magnitude }
                }
            }
        };
        Self { axes: grid.axes.each_ref().map(lines) }
    }

    pub fn snap_within(&mut self, distance: f64) {
        self.axes.iter_mut().for_each(|lines| lines.snap_magnitude = lines.snap_magnitude.max(distance / SNAP));
    }

    pub fn size(&self) -> Size {
        Size::new(self.axes[0].count, self.axes[1].count)
    }

    pub fn is_even(&self) -> bool {
        self.axes.iter().all(|lines| lines.uneven.is_empty())
    }

    pub fn bounds_of(&self, cells: Rect) -> Bounds {
        let [x, y] = &self.axes;
        Bounds { low: [x.line(cells.left), y.line(cells.top)], high: [x.line(cells.right), y.line(cells.bottom)] }
    }

    pub fn bounds(&self) -> Bounds {
        self.bounds_of(Rect::whole(self.size()))
    }

    /// The cells whose interior meets `bounds`.
    #[inline]
    pub fn cells(&self, bounds: Bounds) -> Rect {
        let (Bounds { low, high }, [across, down]) = (bounds, &self.axes);
        Rect::new(across.cells(low[0], high[0]), down.cells(low[1], high[1]))
    }

    /// The one cell that holds `point`, or none.
    pub fn cell_at(&self, point: Point) -> Rect {
        self.cells(Bounds { low: point, high: point.map(f64::next_up) })
    }

    #[inline]
    pub fn cell_area(&self, x: usize, y: usize) -> f64 {
        self.axes[0].spacing(x) * self.axes[1].spacing(y)
    }

    /// Turns grid coordinates into lattice coordinates, and moves corners that missed a line by
    /// rounding onto it. Neighbours share the moved corner, so no area is lost, only slivers.
    pub fn adopt(&self, level: Level, xs: &mut [f64], ys: &mut [f64]) {
        dispatch!(level, _simd => {
            self.axes[0].adopt(xs);
            self.axes[1].adopt(ys);
        });
    }
}

impl Lines {
    /// Cells in one unit of the grid's coordinates; on an uneven axis, roughly.
    pub fn cells_per_unit(&self) -> f64 {
        self.scale.abs()
    }

    #[inline]
    pub fn line(&self, index: usize) -> f64 {
        if self.uneven.is_empty() { index as f64 } else { self.uneven[index] }
    }

    #[inline]
    pub fn spacing(&self, cell: usize) -> f64 {
        if self.uneven.is_empty() { 1.0 } else { self.uneven[cell + 1] - self.uneven[cell] }
    }

    /// The cells whose interior meets the interval from `low` to `high`.
    #[inline]
    pub fn cells(&self, low: f64, high: f64) -> Range<usize> {
        let (first, end) = if self.uneven.is_empty() {
            // Casts saturate, and unlike `floor` and `ceil` need no library call on older targets.
            let whole = (high as u32 as usize).min(self.count);
            (low as u32 as usize, whole + usize::from((whole as f64) < high))
        } else {
            let after_low = self.uneven.partition_point(|line| *line <= low);
            (after_low.saturating_sub(1), self.uneven.partition_point(|line| *line < high))
        };
        first.min(self.count)..end.min(self.count)
    }

    #[inline(always)]
    fn adopt(&self, coordinates: &mut [f64]) {
        let snap = |position: f64, line: f64| {
            let magnitude = if line.abs() > self.snap_magnitude { line.abs() } else { self.snap_magnitude };
            if (position - line).abs() <= SNAP * magnitude { line } else { position }
        };
        if self.uneven.is_empty() {
            for coordinate in coordinates {
                let position = (*coordinate - self.origin) * self.scale;
                *coordinate = snap(position, position.round_ties_even());
            }
        } else {
            for coordinate in coordinates {
                let position = *coordinate * self.scale;
                let next = self.uneven.partition_point(|line| *line < position).clamp(1, self.count);
                let (below, above) = (self.uneven[next - 1], self.uneven[next]);
                *coordinate = snap(position, if position - below < above - position { below } else { above });
            }
        }
    }
}
