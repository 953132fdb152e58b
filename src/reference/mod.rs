//! The paper's algorithm, as plainly as it can be written: every source triangle against both
//! triangles of every cell in its bounding box.

mod intersection;

use std::collections::BTreeMap;

pub use self::intersection::triangle_intersection_area;
use crate::Result;
use crate::geometry::plane::{Bounds, Point, minus};
use crate::geometry::{Block, Lattice, POINT_AREA, Part, Pixel};
use crate::matrix::{Collector, Measurer};
use crate::size::Rect;

/// A cell is cut off this many times a triangle's size away from it, since rounding grows with the cell.
const MARGIN: f64 = 64.0;
/// The box that holds an overlap is slender if one side is this many times the other.
const SLENDER_ASPECT: f64 = 16.0;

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
    let sides = part.bounds.sides();
    let Bounds { low, high } = Bounds::around(&triangle);
    let margin = sides.map(|side| MARGIN * side);
    let vicinity = Bounds { low: minus(low, margin), high: [high[0] + margin[0], high[1] + margin[1]] };
    let area_in = |[row, column]: [usize; 2]| {
        if part.is_point {
            return part.area;
        }
        let cell = lattice.bounds_of(Rect::new(column..column + 1, row..row + 1)).relative_to(origin);
        let Bounds { low: [left, top], high: [right, bottom] } = cell.intersection(vicinity);
        // The method's tolerances are the same along both axes, so a power of two makes a slender box near square.
        let [width, height] = [0, 1].map(|axis| cell.sides()[axis].min(sides[axis]));
        let is_slender = width.max(height) > SLENDER_ASPECT * width.min(height);
        let stretch = if is_slender { (width / height).log2().round().exp2() } else { 1.0 };
        let stretched = |corners: [Point; 3]| corners.map(|[x, y]| [x, y * stretch]);
        let common = |half| triangle_intersection_area(stretched(triangle), stretched(half)) / stretch;
        let area = common([[left, top], [right, top], [right, bottom]])
            + common([[left, top], [right, bottom], [left, bottom]]);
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
