//! The paper's algorithm, as plainly as it can be written: every source triangle against both
//! triangles of every cell in its bounding box.

mod intersection;

use std::collections::BTreeMap;

pub use self::intersection::triangle_intersection_area;
use super::{Collector, Measurer};
use crate::Result;
use crate::mesh::{Block, Lattice, POINT_AREA, Part, Pixel};
use crate::size::Rect;

#[derive(Default)]
pub struct Reference {
    pixel: Pixel,
}

impl Measurer for Reference {
    fn measure(&mut self, block: &Block, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()> {
        let wanted = block.rect.intersection(found.pixels);
        for (x, y) in wanted.rows().flat_map(|y| wanted.columns().map(move |x| (x, y))) {
            found.progress.check()?;
            self.pixel.load(block, block.slot(x, y), found.recipe.sharing, lattice);
            let mut sums = BTreeMap::<[usize; 2], [f64; 2]>::new();
            for part in &self.pixel.parts {
                for (cell, area) in overlaps(part, lattice, found.cells) {
                    let [share_sum, area_sum] = sums.entry(cell).or_default();
                    *share_sum += part.share * (area / part.area);
                    *area_sum += part.covering(area);
                }
            }
            for ([row, column], [share, area]) in sums {
                let area = if area > 0.0 { area } else { POINT_AREA };
                found.push([x, y], [column, row], share, area / lattice.cell_area(column, row))?;
            }
        }
        Ok(())
    }
}

/// The area of `part` in each cell of `window` that it overlaps, by row and column.
fn overlaps(part: &Part, lattice: &Lattice, window: Rect) -> Vec<([usize; 2], f64)> {
    let origin = part.origin(lattice);
    let noise = part.noise(lattice);
    let inside = part.fraction_inside(lattice);
    let triangle = part.corners_from(origin);
    let area_in = |[row, column]: [usize; 2]| {
        if part.is_point {
            return part.area;
        }
        let cell = lattice.bounds_of(Rect::new(column..column + 1, row..row + 1)).relative_to(origin);
        let ([left, top], [right, bottom]) = (cell.low, cell.high);
        let area = triangle_intersection_area(triangle, [[left, top], [right, top], [right, bottom]])
            + triangle_intersection_area(triangle, [[left, top], [right, bottom], [left, bottom]]);
        if area > noise.in_cell(cell.sides()) { area } else { 0.0 }
    };
    let cells = |rect: Rect| rect.rows().flat_map(move |row| rect.columns().map(move |column| [row, column]));
    let wanted = part.cells(lattice).intersection(window);
    if wanted.is_empty() || inside == 0.0 {
        return Vec::new();
    }
    let total = || cells(part.cells(lattice)).map(area_in).sum::<f64>();
    let correction = if part.is_thin() { inside * part.area / total() } else { 1.0 };
    cells(wanted).map(|cell| (cell, area_in(cell) * correction)).filter(|(_, area)| *area > 0.0).collect()
}
