//! The lattice cells under a vector of pixels.

use fearless_simd::prelude::*;

use crate::geometry::{Lanes, Lattice};
use crate::simd::MAX_LANES;

/// The most cells across, and down, that a pixel may span.
pub const MAX_SPAN: usize = 32;
/// Rounding scales with a pixel, so it would show in a cell that is this many times narrower.
const NARROW: f64 = 64.0;

/// A window of cells for each lane.
pub trait Cells<S: Simd>: Copy {
    /// The column and row at which each lane's window begins, which may be off the lattice.
    fn first(&self) -> [S::f64s; 2];
    /// The lattice line after column or row number `index` of the window.
    fn far_line(&self, axis: usize, index: usize) -> S::f64s;
    /// An area in cell (i, j) of the window, as a fraction of that cell.
    fn fraction(&self, area: S::f64s, i: usize, j: usize) -> S::f64s;
}

#[derive(Clone, Copy)]
pub struct Even<S: Simd>(pub [S::f64s; 2]);

impl<S: Simd> Cells<S> for Even<S> {
    #[inline(always)]
    fn first(&self) -> [S::f64s; 2] {
        self.0
    }

    #[inline(always)]
    fn far_line(&self, axis: usize, index: usize) -> S::f64s {
        self.0[axis] + (index + 1) as f64
    }

    #[inline(always)]
    fn fraction(&self, area: S::f64s, _: usize, _: usize) -> S::f64s {
        area
    }
}

/// Windows on a lattice with uneven lines. All that lies beyond either end of the lattice counts as one more cell.
pub struct Uneven<S: Simd> {
    first: [S::f64s; 2],
    lines: [[S::f64s; MAX_SPAN + 1]; 2],
}

impl<S: Simd> Uneven<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let zero = S::f64s::splat(simd, 0.0);
        Self { first: [zero; 2], lines: [[zero; _]; 2] }
    }

    /// Looks up the windows of the `wanted` lanes, with at least `least` cells each way. Returns their size, and the lanes
    /// that they serve.
    #[inline(always)]
    pub fn find(
        &mut self,
        lanes: &Lanes<S>,
        mut wanted: S::mask64s,
        least: usize,
        lattice: &Lattice,
    ) -> ([usize; 2], S::mask64s) {
        let simd = lanes.low[0].token();
        let mut size = [0; 2];
        for (axis, span) in size.iter_mut().enumerate() {
            let edges = lattice.axes[axis].edges();
            let mut places = [0; MAX_LANES];
            let mut numbers = [0.0; MAX_LANES];
            for (lane, low) in lanes.low[axis].as_slice().iter().enumerate() {
                places[lane] = edges.up_to(*low);
                numbers[lane] = places[lane] as i32 as f64 - 1.0;
            }
            self.first[axis] = S::f64s::from_slice(simd, &numbers[..S::f64s::LEN]);
            let high = lanes.high[axis];
            let narrowest = (high - lanes.low[axis]) * (1.0 / NARROW);
            let lines = &mut self.lines[axis];
            for index in 0..=MAX_SPAN {
                for lane in 0..S::f64s::LEN {
                    numbers[lane] = edges.padded(places[lane] + index);
                }
                lines[index] = S::f64s::from_slice(simd, &numbers[..S::f64s::LEN]);
                if index > 0 {
                    wanted &= !(lines[index - 1].simd_lt(high) & (lines[index] - lines[index - 1]).simd_lt(narrowest));
                }
                *span = index;
                if index >= least && !(wanted & lines[index].simd_lt(high)).any_true() {
                    break;
                }
            }
            wanted &= lines[*span].simd_ge(high);
        }
        (size, wanted)
    }
}

impl<S: Simd> Cells<S> for &Uneven<S> {
    #[inline(always)]
    fn first(&self) -> [S::f64s; 2] {
        self.first
    }

    #[inline(always)]
    fn far_line(&self, axis: usize, index: usize) -> S::f64s {
        self.lines[axis][index + 1]
    }

    #[inline(always)]
    fn fraction(&self, area: S::f64s, i: usize, j: usize) -> S::f64s {
        let [xs, ys] = &self.lines;
        area / ((xs[i + 1] - xs[i]) * (ys[j + 1] - ys[j]))
    }
}
