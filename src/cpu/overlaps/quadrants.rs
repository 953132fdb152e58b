//! The area of a pixel in every cell of a small window, without clipping, sorting or branching.
//!
//! Let Q(c) be the pixel's area above and to the left of the lattice point c. Take c as the origin of the
//! shoelace formula: the sides that the two lattice lines add pass through c and contribute nothing, so
//! 2 Q(c) = Σ cross(start − c, side) × (the fraction of that side inside the quadrant). A cell's area is
//! a second difference of Q. Contacts need no special case, since a side along a line has no cross product.

use fearless_simd::prelude::*;

use super::cells::Cells;
use crate::geometry::Lanes;

/// Stands in for a side's run or rise of zero. It vanishes beside any real length, and being a power of two it rounds
/// nothing.
const NUDGE: f64 = f64::from_bits((1023 - 300) << 52);

/// The part of one side of a pixel that lies before one lattice line.
#[derive(Clone, Copy)]
struct Crossing<S: Simd> {
    /// The side is before the line from this fraction of its length...
    from: S::f64s,
    /// ...up to this one.
    to: S::f64s,
    /// This line's term of the cross product.
    moment: S::f64s,
}

impl<S: Simd> Crossing<S> {
    #[inline(always)]
    fn none(simd: S) -> Self {
        let zero = S::f64s::splat(simd, 0.0);
        Self { from: zero, to: zero, moment: zero }
    }
}

#[derive(Clone, Copy)]
struct Side<S: Simd> {
    start: [S::f64s; 2],
    step: [S::f64s; 2],
    reciprocal: [S::f64s; 2],
    /// 1 where the side runs backwards along an axis, else 0.
    backwards: [S::f64s; 2],
}

impl<S: Simd> Side<S> {
    #[inline(always)]
    fn new(simd: S, start: [S::f64s; 2], end: [S::f64s; 2]) -> Self {
        let zero = S::f64s::splat(simd, 0.0);
        let one = S::f64s::splat(simd, 1.0);
        let step = [end[0] - start[0], end[1] - start[1]];
        let (run, rise) = (step[0] + NUDGE, step[1] + NUDGE);
        let both = one / (run * rise);
        let backwards = [step[0].simd_lt(zero).select(one, zero), step[1].simd_lt(zero).select(one, zero)];
        Self { start, step, reciprocal: [both * rise, both * run], backwards }
    }

    #[inline(always)]
    fn cut(&self, axis: usize, line: S::f64s) -> Crossing<S> {
        let distance = line - self.start[axis];
        let at = (distance * self.reciprocal[axis]).max(0.0).min(1.0);
        Crossing {
            from: at.min(self.backwards[axis]),
            to: at.max(self.backwards[axis]),
            moment: distance * self.step[1 - axis],
        }
    }
}

/// Twice Q at the far corner of each cell of a window of up to N × N.
///
/// `EXTRA` is N for large windows, which are reused, and 0 for those up to 3 × 3. A small one is made anew for each
/// vector of pixels, so any field beside its table would be cleared each time, by a call that spills every register.
pub struct Quadrants<S: Simd, const N: usize, const EXTRA: usize = 0> {
    table: [[S::f64s; N]; N],
    /// The same table with each piece counted by its density, for pixels that do not share by area.
    shares: [[S::f64s; N]; EXTRA],
    row_cuts: [[Crossing<S>; 4]; EXTRA],
}

impl<S: Simd, const N: usize, const EXTRA: usize> Quadrants<S, N, EXTRA> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let zero = S::f64s::splat(simd, 0.0);
        Self { table: [[zero; N]; N], shares: [[zero; N]; _], row_cuts: [[Crossing::none(simd); 4]; _] }
    }

    /// Adds one piece of the pixels to a window of `across` by `down` cells. `density` is the share of the pixel in
    /// each unit of the piece's doubled area.
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "the row's cuts are in either of two arrays")]
    pub fn add(
        &mut self,
        [a, b, c, d]: [[S::f64s; 2]; 4],
        lanes: &Lanes<S>,
        cells: impl Cells<S>,
        [across, down]: [usize; 2],
        is_first_piece: bool,
        density: Option<S::f64s>,
    ) {
        let simd = a[0].token();
        let zero = S::f64s::splat(simd, 0.0);
        let sides = [Side::<S>::new(simd, a, b), Side::new(simd, b, c), Side::new(simd, c, d), Side::new(simd, d, a)];
        let mut small_cuts = [[Crossing::none(simd); 4]; 2];
        // Lines are held to the pixel's box, so that errors scale with the pixel and not with the cell.
        for j in 0..(down - 1).max(1) {
            let line = cells.far_line(1, j).min(lanes.high[1]);
            let cuts = if EXTRA == 0 { &mut small_cuts[j] } else { &mut self.row_cuts[j] };
            for (cut, side) in cuts.iter_mut().zip(&sides) {
                *cut = side.cut(1, line);
            }
        }
        for i in 0..(across - 1).max(1) {
            let line = cells.far_line(0, i).min(lanes.high[0]);
            let cuts = [sides[0].cut(0, line), sides[1].cut(0, line), sides[2].cut(0, line), sides[3].cut(0, line)];
            for j in 0..(down - 1).max(1) {
                // The last row and column of the table are half-planes, for which any point on the line will do.
                let mut corner = zero;
                let mut left = zero;
                let mut above = zero;
                for (column, row) in cuts.iter().zip(if EXTRA == 0 { &small_cuts[j] } else { &self.row_cuts[j] }) {
                    let cross = row.moment - column.moment;
                    corner = (column.to.min(row.to) - column.from.max(row.from)).max(zero).mul_add(cross, corner);
                    if j == 0 {
                        left = (column.to - column.from).mul_add(cross, left);
                    }
                    if i == 0 {
                        above = (row.to - row.from).mul_add(cross, above);
                    }
                }
                if i + 1 < across && j + 1 < down {
                    self.store(i, j, corner, is_first_piece, density);
                }
                if j == 0 && i + 1 < across {
                    self.store(i, down - 1, left, is_first_piece, density);
                }
                if i == 0 && j + 1 < down {
                    self.store(across - 1, j, above, is_first_piece, density);
                }
            }
        }
    }

    #[inline(always)]
    fn store(&mut self, i: usize, j: usize, value: S::f64s, replace: bool, density: Option<S::f64s>) {
        self.table[j][i] = if replace { value } else { self.table[j][i] + value };
        if let Some(density) = density {
            self.shares[j][i] = if replace { value * density } else { value.mul_add(density, self.shares[j][i]) };
        }
    }

    /// Enters the last point of the window, before which the whole pixel lies, and turns the tables into cells.
    #[inline(always)]
    pub fn close(&mut self, size: [usize; 2], doubled_area: S::f64s, has_shares: bool) {
        Self::difference(&mut self.table, size, doubled_area);
        if has_shares {
            Self::difference(&mut self.shares, size, S::f64s::splat(doubled_area.token(), 1.0));
        }
    }

    #[inline(always)]
    fn difference(table: &mut [[S::f64s; N]], [across, down]: [usize; 2], whole: S::f64s) {
        table[down - 1][across - 1] = whole;
        for j in (1..down).rev() {
            let (above, below) = table.split_at_mut(j);
            below[0][..across].iter_mut().zip(&above[j - 1]).for_each(|(own, above)| *own -= *above);
        }
        for row in &mut table[..down] {
            for i in (1..across).rev() {
                row[i] -= row[i - 1];
            }
        }
    }

    /// Twice the signed area in cell (i, j). It is valid after [`close`](Self::close).
    #[inline(always)]
    pub fn cell(&self, i: usize, j: usize) -> S::f64s {
        self.table[j][i]
    }

    /// The pixel's share in cell (i, j), if its pieces came with densities.
    #[inline(always)]
    pub fn share(&self, i: usize, j: usize) -> S::f64s {
        self.shares[j][i]
    }
}
