//! Looking up the cells under a vector of pixels, on a lattice whose lines are uneven.

use fearless_simd::prelude::*;

use super::windows::MAX_SPAN;
use crate::geometry::{Lanes, Lattice};
use crate::simd::MAX_LANES;

/// Rounding scales with a pixel, so it would show in a cell that is this many times narrower.
const NARROW: f64 = 64.0;

/// A window of cells for each lane. All that lies beyond either end of the lattice counts as one more cell.
#[derive(Clone, Copy)]
pub struct Uneven<S: Simd> {
    /// The column and row at which each lane's window begins.
    pub first: [S::f64s; 2],
    lines: [[S::f64s; MAX_SPAN + 1]; 2],
    /// The cells across and down that the lanes need, at least two each way.
    pub size: [usize; 2],
}

impl<S: Simd> Uneven<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let zero = S::f64s::splat(simd, 0.0);
        Self { first: [zero; 2], lines: [[zero; _]; 2], size: [0; 2] }
    }

    /// Looks up the windows of the `wanted` lanes. Returns the lanes that they serve.
    #[inline(always)]
    pub fn find(&mut self, lanes: &Lanes<S>, mut wanted: S::mask64s, lattice: &Lattice) -> S::mask64s {
        let simd = lanes.low[0].token();
        for (axis, span) in self.size.iter_mut().enumerate() {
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
                if index >= 2 && !(wanted & lines[index].simd_lt(high)).any_true() {
                    break;
                }
            }
            wanted &= lines[*span].simd_ge(high);
        }
        wanted
    }

    /// The lattice line after column or row number `index` of the windows. Past their size, it is the last one.
    #[inline(always)]
    pub fn far_line(&self, axis: usize, index: usize) -> S::f64s {
        self.lines[axis][self.size[axis].min(index + 1)]
    }

    /// The area of cell (i, j) of the windows. Past their size, it is that of the last one.
    #[inline(always)]
    pub fn area(&self, i: usize, j: usize) -> S::f64s {
        let ([xs, ys], i, j) = (&self.lines, i.min(self.size[0] - 1), j.min(self.size[1] - 1));
        (xs[i + 1] - xs[i]) * (ys[j + 1] - ys[j])
    }
}
