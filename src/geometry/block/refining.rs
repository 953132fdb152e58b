//! Finding the pixels of a block that bow or tear, and having those refined.

use fearless_simd::Level;

use super::{Block, Pattern, Triangle};
use crate::Rect;
use crate::geometry::Geometry;
use crate::geometry::plane::between;
use crate::geometry::polygon::Quad;
use crate::geometry::refine::{PROBES, Refiner, Unrefined, mark_bends};
use crate::simd::dispatch;

/// The corners at the ends of a piece's sides and of the diagonal between its triangles, and where each is tested.
const SIDES: [([usize; 2], f64); 5] =
    [([0, 1], PROBES[0]), ([1, 2], PROBES[1]), ([3, 2], PROBES[0]), ([0, 3], PROBES[1]), ([0, 2], PROBES[2])];

impl Block {
    /// The triangles of the pixels that need more than their corners, by slot.
    pub(super) fn refine(&mut self, refiner: &Refiner<'_>) -> Result<Vec<(usize, Vec<Triangle>)>, Unrefined> {
        let record = refiner.geometry.refining.as_deref();
        let refined = match record.and_then(|record| record.recall(self.rect)) {
            Some(refined) => refined,
            None => {
                let pieces = self.doubtful_pieces(refiner);
                let by_slot = if pieces.is_empty() { Vec::new() } else { refiner.refine(&pieces)? };
                let place = |slot: usize| [self.rect.left + slot % self.stride, self.rect.top + slot / self.stride];
                let refined: Vec<_> = by_slot.into_iter().map(|(slot, triangles)| (place(slot), triangles)).collect();
                record.inspect(|record| record.note(self.rect, &refined));
                refined
            }
        };
        Ok(refined.into_iter().map(|([x, y], triangles)| (self.slot(x, y), triangles)).collect())
    }

    /// The unmapped pieces of the pixels that may not be straight, by slot.
    fn doubtful_pieces(&mut self, &Refiner { geometry, tolerance, level, .. }: &Refiner<'_>) -> Vec<(usize, Quad)> {
        let (mut pieces, mut outline) = (Vec::new(), Vec::new());
        if geometry.is_straight(self.rect, tolerance) {
            return pieces;
        }
        let bends = self.find_bends(geometry, tolerance, level);
        for y in self.rect.rows() {
            let row = &bends[self.slot(self.rect.left, y)..][..self.rect.width()];
            for (x, _) in self.rect.columns().zip(row).filter(|(_, bend)| **bend != 0) {
                if !geometry.is_straight(Rect::new(x..x + 1, y..y + 1), tolerance) {
                    geometry.outline(x, y, &mut outline);
                    pieces.extend(outline.drain(..).map(|quad| (self.slot(x, y), quad)));
                }
            }
        }
        pieces
    }

    /// For each slot, 0 if the probes find its pixel straight. A limb that only grazes a side can pass between them.
    fn find_bends(&mut self, geometry: &Geometry<'_>, tolerance: f64, level: Level) -> Vec<u64> {
        let (rect, slots) = (self.rect, self.slot(self.rect.right - 1, self.rect.bottom - 1) + 1);
        let [mut xs, mut ys, spare] = std::mem::take(&mut self.scratch);
        // For each piece, the index of the first pixel's point on each side.
        let mut probes = Vec::new();
        if geometry.has_plain_cells() {
            let plane = Pattern::Probes.size(rect).pixels();
            [&mut xs, &mut ys].into_iter().for_each(|own| own.resize(Pattern::Probes.planes() * plane, 0.0));
            self.strip_probes.copy_or_map(geometry, Pattern::Probes, rect, level, [&mut xs, &mut ys]);
            probes.push([0, plane + 1, self.stride, plane, 2 * plane]);
        } else {
            let count = self.pieces.len();
            probes.extend((0..count).map(|piece| [0, 1, 2, 3, 4].map(|side| (5 * piece + side) * slots)));
            [&mut xs, &mut ys].into_iter().for_each(|own| own.resize(5 * count * slots, 0.0));
            self.place_probes(geometry, &probes, [&mut xs, &mut ys]);
            geometry.map_points(level, &mut xs, &mut ys);
        }
        geometry.lattice.adopt(level, &mut xs, &mut ys);
        let mut bends = vec![0; slots];
        for (piece, firsts) in self.pieces.iter().zip(probes) {
            for ((ends, fraction), first) in SIDES.into_iter().zip(firsts) {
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
            for (piece, firsts) in probes.iter().enumerate() {
                // A pixel with fewer pieces than its neighbours has been padded with points.
                let quad = quads.get(piece).copied().unwrap_or([quads[0][0]; 4]);
                for (([start, end], fraction), first) in SIDES.into_iter().zip(firsts) {
                    for index in (first + self.slot(x, y)..).take(1 + usize::from(has_spare)) {
                        [xs[index], ys[index]] = between(quad[start], quad[end], fraction);
                    }
                }
            }
        }
    }
}
