//! Finding the pixels of a block that bow or tear, and having those refined.

use fearless_simd::Level;

use super::{BLOCK_WIDTH, Block, Pattern, Triangle};
use crate::geometry::Geometry;
use crate::geometry::plane::between;
use crate::geometry::refine::{PROBES, Refiner, Unrefined, mark_bends};
use crate::simd::dispatch;
use crate::{Rect, Size};

/// The corners at the ends of a piece's sides, and of the diagonal between its triangles.
const SIDES: [[usize; 2]; 5] = [[0, 1], [1, 2], [3, 2], [0, 3], [0, 2]];

impl Block {
    /// The triangles of the pixels that need more than their corners, by slot.
    pub(super) fn refine(&mut self, refiner: &Refiner<'_>) -> Result<Vec<(usize, Vec<Triangle>)>, Unrefined> {
        let Refiner { geometry, tolerance, level, .. } = *refiner;
        let is_straight = |pixels| geometry.is_straight(pixels, tolerance);
        if is_straight(self.rect) {
            return Ok(Vec::new());
        }
        let bends = self.find_bends(geometry, tolerance, level);
        let mut pieces = Vec::new();
        let mut outline = Vec::new();
        for y in self.rect.rows() {
            let row = &bends[self.slot(self.rect.left, y)..][..self.rect.width()];
            for (x, _) in self.rect.columns().zip(row).filter(|(_, bend)| **bend != 0) {
                if !is_straight(Rect::new(x..x + 1, y..y + 1)) {
                    geometry.outline(x, y, &mut outline);
                    pieces.extend(outline.drain(..).map(|quad| (self.slot(x, y), quad)));
                }
            }
        }
        if let Some(refining) = &geometry.refining {
            for block in self.rect.cut(Size::new(BLOCK_WIDTH, self.rect.height())) {
                if block
                    .rows()
                    .all(|y| bends[self.slot(block.left, y)..][..block.width()].iter().all(|bend| *bend == 0))
                {
                    refining.note_straight(block, geometry.mapped().size());
                }
            }
        }
        if pieces.is_empty() { Ok(Vec::new()) } else { refiner.refine(&pieces) }
    }

    /// For each slot, 0 if its pixel is certainly straight.
    fn find_bends(&mut self, geometry: &Geometry<'_>, tolerance: f64, level: Level) -> Vec<u64> {
        let (rect, slots) = (self.rect, self.slot(self.rect.right - 1, self.rect.bottom - 1) + 1);
        let [mut xs, mut ys, spare] = std::mem::take(&mut self.scratch);
        // For each piece and each of `PROBES`, the index of the first pixel's point on each side.
        let mut probes = Vec::new();
        if geometry.has_plain_cells() {
            let plane = Pattern::Probes.size(rect).pixels();
            [&mut xs, &mut ys].into_iter().for_each(|own| own.resize(Pattern::Probes.planes() * plane, 0.0));
            self.strip_probes.copy_or_map(geometry, Pattern::Probes, rect, level, [&mut xs, &mut ys]);
            let firsts = [0, plane + 1, self.stride, plane, 2 * plane];
            probes.extend((0..PROBES.len()).map(|number| firsts.map(|first| first + 3 * plane * number)));
        } else {
            let count = self.pieces.len() * PROBES.len();
            probes.extend((0..count).map(|number| [0, 1, 2, 3, 4].map(|side| (5 * number + side) * slots)));
            [&mut xs, &mut ys].into_iter().for_each(|own| own.resize(5 * count * slots, 0.0));
            self.place_probes(geometry, &probes, [&mut xs, &mut ys]);
            geometry.map_points(level, &mut xs, &mut ys);
        }
        geometry.lattice.adopt(level, &mut xs, &mut ys);
        let mut bends = vec![0; slots];
        for (number, firsts) in probes.into_iter().enumerate() {
            let (piece, fraction) = (self.pieces[number / PROBES.len()], PROBES[number % PROBES.len()]);
            for (ends, first) in SIDES.into_iter().zip(firsts) {
                let [start, end] = ends.map(|corner| [&self.x[piece[corner]..], &self.y[piece[corner]..]]);
                let points = [start, end, [&xs[first..], &ys[first..]]];
                dispatch!(level, _simd => mark_bends(points, fraction, tolerance, &mut bends));
            }
        }
        self.scratch = [xs, ys, spare];
        bends
    }

    fn place_probes(&self, geometry: &Geometry<'_>, probes: &[[usize; 5]], [xs, ys]: [&mut [f64]; 2]) {
        let mut quads = Vec::new();
        for (x, y) in self.rect.rows().flat_map(|y| self.rect.columns().map(move |x| (x, y))) {
            quads.clear();
            geometry.outline(x, y, &mut quads);
            // Where pixels share their corners, each row has a slot to spare. It gets a point that the transform may take.
            let has_spare = self.shares_corners() && x + 1 == self.rect.right && y + 1 < self.rect.bottom;
            for (number, firsts) in probes.iter().enumerate() {
                // A pixel with fewer pieces than its neighbours has been padded with points.
                let quad = quads.get(number / PROBES.len()).copied().unwrap_or([quads[0][0]; 4]);
                for ([start, end], first) in SIDES.into_iter().zip(firsts) {
                    for index in (first + self.slot(x, y)..).take(1 + usize::from(has_spare)) {
                        [xs[index], ys[index]] = between(quad[start], quad[end], PROBES[number % PROBES.len()]);
                    }
                }
            }
        }
    }
}
