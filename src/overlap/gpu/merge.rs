//! From triplets in the order that the device wrote them to one checked overlap per pixel and cell.

use super::batch::Triplet;
use super::pieces::{Origin, Piece, WINDOW};
use crate::device::fault;
use crate::mesh::{Lattice, set_bits};
use crate::overlap::Collector;
use crate::{GpuFault, Result};

/// How far a hemipixel's overlaps may sum from its area, relative to the square of its longer side. It
/// allows for the rounding, and the cut-off as noise, of each of up to 128 overlaps.
const AREA_TOLERANCE: f64 = 2e-5;

pub struct Merger {
    /// Where each invocation's run of triplets starts and ends.
    runs: Vec<[u32; 2]>,
    /// The pixel and window being summed; its pieces may span batches.
    current: ([u32; 2], [u32; 2]),
    /// Share and area in each cell of that window.
    sums: [[f64; 2]; WINDOW * WINDOW],
    touched: u64,
}

impl Merger {
    pub fn new() -> Self {
        Self { runs: Vec::new(), current: Default::default(), sums: [[0.0; 2]; WINDOW * WINDOW], touched: 0 }
    }

    pub fn merge(
        &mut self,
        (pieces, origins): (&[Piece], &[Origin]),
        triplets: &[Triplet],
        lattice: &Lattice,
        found: &mut Collector<'_>,
    ) -> Result<()> {
        self.find_runs(2 * pieces.len(), triplets)?;
        for (index, (piece, origin)) in pieces.iter().zip(origins).enumerate() {
            if self.current != (origin.pixel, origin.first_cell) {
                self.flush(lattice, found)?;
                self.current = (origin.pixel, origin.first_cell);
            }
            for half in 0..2 {
                let [start, end] = self.runs[2 * index + half];
                let run = &triplets[start as usize..end as usize];
                let total = checked_total(piece, half, origin, run)?;
                if origin.areas[half] > 0.0 {
                    // The sum is right to f32 rounding, and the area is known in f64.
                    for triplet in run {
                        let fraction = if run.len() == 1 { 1.0 } else { f64::from(triplet.area) / total };
                        let cell = (triplet.key as usize >> 1) % (WINDOW * WINDOW);
                        self.sums[cell][0] += fraction * origin.shares[half];
                        self.sums[cell][1] += fraction * origin.areas[half];
                        self.touched |= 1 << cell;
                    }
                }
            }
        }
        Ok(())
    }

    fn find_runs(&mut self, invocations: usize, triplets: &[Triplet]) -> Result<()> {
        self.runs.clear();
        self.runs.resize(invocations, [0; 2]);
        // A run's end is unpredictable, so every triplet writes it, and runs are counted to find one that is split.
        let mut previous = usize::MAX;
        let mut start = 0;
        let mut count = 0;
        for (triplet, index) in triplets.iter().zip(0..) {
            let invocation = triplet.key as usize >> 7;
            let begins = invocation != std::mem::replace(&mut previous, invocation);
            (start, count) = (std::hint::select_unpredictable(begins, index, start), count + usize::from(begins));
            if let Some(run) = self.runs.get_mut(invocation) {
                *run = [start, index + 1];
            }
        }
        if count != self.runs.iter().filter(|run| run[1] > 0).count() {
            return Err(fault(GpuFault::Incomplete, "its output holds triplets that no invocation wrote"));
        }
        Ok(())
    }

    /// Reports the window being summed.
    pub fn flush(&mut self, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()> {
        let ([x, y], [left, top]) = self.current;
        for cell in set_bits(std::mem::take(&mut self.touched)) {
            let [share, area] = std::mem::take(&mut self.sums[cell]);
            let column = left as usize + cell % WINDOW;
            let row = top as usize + cell / WINDOW;
            if found.cells.columns().contains(&column) && found.cells.rows().contains(&row) {
                found.push([x as usize, y as usize], [column, row], share, area / lattice.cell_area(column, row))?;
            }
        }
        Ok(())
    }
}

/// The sum of a hemipixel's overlaps, once it is known to be that hemipixel's area.
fn checked_total(piece: &Piece, half: usize, origin: &Origin, run: &[Triplet]) -> Result<f64> {
    let (total, all_positive) = run.iter().fold((0.0, true), |(total, positive), triplet| {
        (total + f64::from(triplet.area), positive & (triplet.area > 0.0))
    });
    let (expected, [width, height]) = piece.half(half);
    let sound = all_positive || (run.len() == 1 && total == 0.0);
    if !run.is_empty() && sound && (total - expected).abs() <= AREA_TOLERANCE * width.max(height).powi(2) + 1e-37 {
        return Ok(total);
    }
    let [x, y] = origin.pixel;
    let detail = format!("{} overlaps of pixel (x {x}, y {y}) sum to {total:e}, not {expected:e}", run.len());
    Err(fault(GpuFault::Incomplete, detail))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::overlap::{Overlaps, Recipe};
    use crate::{Error, Geometry, Progress, Size, Transform, Weighting};

    /// Merges made-up device output for a unit square that lies half in each of two cells.
    fn merge(triplets: &[(u32, u32, f32)]) -> Result<Vec<f64>> {
        let geometry =
            Geometry::new(Transform::affine([1.0, 0.0, 0.5, 0.0, 1.0, 0.0])?, Size::new(1, 1), Size::new(2, 1))?;
        let piece =
            Piece { b: [1.0, 0.0], c: [1.0, 1.0], d: [0.0, 1.0], first_lines: [0.5, 1.0], cell: 0, span: 2 | 1 << 16 };
        let origin = Origin { pixel: [0, 0], first_cell: [0, 0], shares: [0.5; 2], areas: [0.5; 2] };
        let triplets: Vec<_> =
            triplets.iter().map(|&(half, cell, area)| Triplet { key: half << 7 | cell << 1, area }).collect();
        let mut overlaps = Overlaps::new();
        let progress = Progress::new();
        let mut unused = |_: &Overlaps| {};
        let recipe = Recipe::new(&geometry, Weighting::Flux, false);
        let tile = crate::size::Rect::new(0..2, 0..1);
        let mut found = Collector::new(&geometry, recipe, tile, &progress, &mut overlaps, &mut unused);
        let mut merger = Merger::new();
        merger.merge((&[piece], &[origin]), &triplets, &geometry.lattice, &mut found)?;
        merger.flush(&geometry.lattice, &mut found)?;
        Ok(overlaps.weights[..overlaps.len].to_vec())
    }

    const WHOLE: [(u32, u32, f32); 4] = [(1, 0, 0.375), (1, 1, 0.125), (0, 0, 0.125), (0, 1, 0.375)];

    #[test]
    fn runs_may_come_in_any_order() {
        assert_eq!(merge(&WHOLE).unwrap(), [0.5, 0.5]);
    }

    #[test]
    fn work_that_silently_stopped_is_an_error() {
        let never_ran = WHOLE[..2].to_vec();
        let loop_cut_short = WHOLE[..3].to_vec();
        let store_lost = vec![WHOLE[0], (0, 0, 0.0), WHOLE[2], WHOLE[3]];
        let stale = [&WHOLE[..], &[(7, 0, 0.5)]].concat();
        let not_a_number = vec![WHOLE[0], (1, 1, f32::NAN), WHOLE[2], WHOLE[3]];
        for triplets in [vec![], never_ran, loop_cut_short, store_lost, stale, not_a_number] {
            assert!(matches!(merge(&triplets), Err(Error::Gpu { fault: GpuFault::Incomplete, .. })), "{triplets:?}");
        }
    }
}
