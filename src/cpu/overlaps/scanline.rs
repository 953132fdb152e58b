//! The scalar path, for any pixel on any lattice: large, thin, folded or collapsed.
//!
//! Within one row of cells, a triangle's area in a cell is ∮ x dy with x held to that cell. The work is
//! proportional to the cells reached, however large the bounding box.

use std::ops::Range;

use crate::Result;
use crate::geometry::plane::{Point, crossing};
use crate::geometry::{Lattice, Noise, POINT_AREA, Part, Pixel};
use crate::size::Rect;

#[derive(Default)]
pub struct Scanline {
    parts: Vec<Scanned>,
    /// Share and area in each cell of the current row; zero between rows.
    row: Vec<[f64; 2]>,
}

struct Scanned {
    part: Part,
    origin: Point,
    corners: [Point; 3],
    cells: Rect,
    noise: Noise,
    correction: f64,
}

/// The segment of one side that lies within a row.
#[derive(Clone, Copy, Default)]
struct Segment {
    left: f64,
    right: f64,
    rise: f64,
}

impl Scanline {
    /// Calls `report` with the cell, the share and the area of each overlap of `pixel` within `window`.
    pub fn scan(
        &mut self,
        pixel: &Pixel,
        lattice: &Lattice,
        window: Rect,
        mut report: impl FnMut([usize; 2], f64, f64) -> Result<()>,
    ) -> Result<()> {
        self.parts.clear();
        self.parts.extend(pixel.parts.iter().filter_map(|part| Scanned::new(part, lattice, window)));
        let cells = self.parts.iter().fold(Rect::default(), |cells, part| cells.union(part.cells)).intersection(window);
        if self.row.len() < cells.width() {
            self.row.resize(cells.width(), [0.0; 2]);
        }
        for y in cells.rows() {
            let mut first = cells.width();
            let mut end = 0;
            for scanned in self.parts.iter().filter(|part| part.cells.rows().contains(&y)) {
                let share_per_area = scanned.part.share / scanned.part.area;
                scanned.scan_row(lattice, y, cells.columns(), |x, area| {
                    let (index, area) = (x - cells.left, area * scanned.correction);
                    self.row[index][0] +=
                        if scanned.part.is_point { scanned.part.share } else { area * share_per_area };
                    self.row[index][1] += scanned.part.covering(area);
                    (first, end) = (first.min(index), end.max(index + 1));
                });
            }
            for index in first..end {
                let [share, area] = std::mem::take(&mut self.row[index]);
                if area != 0.0 || share > 0.0 {
                    report([cells.left + index, y], share, if area > 0.0 { area } else { POINT_AREA })?;
                }
            }
        }
        Ok(())
    }
}

impl Scanned {
    fn new(part: &Part, lattice: &Lattice, window: Rect) -> Option<Self> {
        let cells = part.cells(lattice);
        if cells.intersection(window).is_empty() {
            return None;
        }
        let inside = part.fraction_inside(lattice);
        let origin = part.origin(lattice);
        let noise = part.noise(lattice);
        let mut scanned =
            Self { part: *part, origin, corners: part.corners_from(origin), cells, noise, correction: 1.0 };
        if part.is_thin() && inside > 0.0 {
            let mut total = 0.0;
            cells.rows().for_each(|y| scanned.scan_row(lattice, y, cells.columns(), |_, area| total += area));
            scanned.correction = inside * part.area / total;
        }
        (inside > 0.0).then_some(scanned)
    }

    #[inline]
    fn scan_row(&self, lattice: &Lattice, y: usize, columns: Range<usize>, mut report: impl FnMut(usize, f64)) {
        let [across, down] = &lattice.axes;
        let columns = columns.start.max(self.cells.left)..columns.end.min(self.cells.right);
        if self.part.is_point {
            return columns.for_each(|x| report(x, self.part.area));
        }
        let top = down.line(y) - self.origin[1];
        let bottom = down.line(y + 1) - self.origin[1];
        let mut leftmost = f64::INFINITY;
        let mut rightmost = f64::NEG_INFINITY;
        let mut segments = [Segment::default(); 3];
        for (index, segment) in segments.iter_mut().enumerate() {
            let from = self.corners[index];
            let to = self.corners[(index + 1) % 3];
            let from_y = from[1].max(top).min(bottom);
            let to_y = to[1].max(top).min(bottom);
            if from_y != to_y {
                let from_x = if from_y == from[1] { from[0] } else { crossing(from, to, 1, from_y) };
                let to_x = if to_y == to[1] { to[0] } else { crossing(from, to, 1, to_y) };
                *segment = Segment { left: from_x.min(to_x), right: from_x.max(to_x), rise: to_y - from_y };
                (leftmost, rightmost) = (leftmost.min(segment.left), rightmost.max(segment.right));
            }
        }
        // Returning to lattice coordinates rounds, so the range is widened to be sure of it.
        let reached = across.cells((leftmost + self.origin[0]).next_down(), (rightmost + self.origin[0]).next_up());
        for x in columns.start.max(reached.start)..columns.end.min(reached.end) {
            let left = (across.line(x) - self.origin[0]).max(leftmost);
            let right = (across.line(x + 1) - self.origin[0]).min(rightmost);
            let area: f64 = segments.iter().map(|segment| segment.rise * segment.mean_depth(left, right)).sum();
            if left < right && area > self.noise.in_cell([across.spacing(x), bottom - top]) {
                report(x, area);
            }
        }
    }
}

impl Segment {
    /// The segment's mean distance from `left`, with x held between `left` and `right`.
    #[inline]
    fn mean_depth(&self, left: f64, right: f64) -> f64 {
        let near = self.left - left;
        let far = self.right - left;
        let width = right - left;
        if far <= 0.0 {
            0.0
        } else if near >= width {
            width
        } else if near >= 0.0 && far <= width {
            0.5 * (near + far)
        } else {
            let (enters, leaves) = (near.max(0.0), far.min(width));
            (0.5 * (leaves - enters) * (enters + leaves) + (far - leaves) * width) / (far - near)
        }
    }
}
