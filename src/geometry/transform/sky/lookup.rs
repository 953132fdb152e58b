//! Hubble's lookup tables, which shift pixels by small amounts that no polynomial follows.

use super::polynomial::{Matrix, Polynomial, times};
use crate::Size;

/// The most steps of the iteration that inverts a distortion. For any real instrument, each gains a digit or more.
const MAX_STEPS: usize = 200;

/// Shifts along one axis, in pixels, on an even grid of nodes. Between nodes they are bilinear, and beyond them level.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub size: Size,
    pub shifts: Vec<f32>,
    /// The position of the first node, and the distance to the next.
    pub first: [f64; 2],
    pub step: [f64; 2],
}

/// A table, or none, for each axis.
pub type Pair = [Option<Table>; 2];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tables {
    /// The tables that are applied first, for the detector's uneven pixels.
    pub detector: Pair,
    /// The tables that are applied together with SIP, for the optical distortion that SIP leaves.
    pub residual: Pair,
}

impl Table {
    fn at(&self, position: [f64; 2]) -> f64 {
        let Size { width, height } = self.size;
        let locate = |axis: usize, count: usize| {
            let node = ((position[axis] - self.first[axis]) / self.step[axis]).clamp(0.0, (count - 1) as f64);
            let below = node as usize;
            (below, (below + 1).min(count - 1), node - below as f64)
        };
        let (left, right, across) = locate(0, width);
        let (top, bottom, down) = locate(1, height);
        let along = |row: usize| {
            let [from, to] = [left, right].map(|column| f64::from(self.shifts[row * width + column]));
            from + (to - from) * across
        };
        along(top) * (1.0 - down) + along(bottom) * down
    }

    pub fn transposed_shifts(&self) -> (Size, Vec<f32>) {
        let Size { width, height } = self.size;
        let shifts = (0..width * height).map(|index| self.shifts[index % height * width + index / height]);
        (Size::new(height, width), shifts.collect())
    }
}

fn shifts(pair: &Pair, position: [f64; 2]) -> [f64; 2] {
    pair.each_ref().map(|table| table.as_ref().map_or(0.0, |table| table.at(position)))
}

impl Tables {
    /// The tables of an image that was scaled, shifted, flipped or turned by quarters. Other maps leave no grid of nodes.
    pub fn after_affine(&self, matrix: Matrix, offset: [f64; 2]) -> Option<Self> {
        let swaps = match matrix {
            [[_, 0.0], [0.0, _]] => false,
            [[0.0, _], [_, 0.0]] => true,
            _ => return None,
        };
        let moved = |pair: &Pair| {
            [0, 1].map(|axis| {
                let old_axis = axis ^ usize::from(swaps);
                let table = pair[old_axis].as_ref()?;
                let (size, mut shifts) =
                    if swaps { table.transposed_shifts() } else { (table.size, table.shifts.clone()) };
                shifts.iter_mut().for_each(|shift| *shift = (f64::from(*shift) * matrix[axis][old_axis]) as f32);
                let first = times(matrix, table.first);
                Some(Table {
                    size,
                    shifts,
                    first: [first[0] + offset[0], first[1] + offset[1]],
                    step: times(matrix, table.step),
                })
            })
        };
        Some(Self { detector: moved(&self.detector), residual: moved(&self.residual) })
    }
}

/// The tables and SIP polynomials that correct a pixel's position before the CD matrix is applied.
#[derive(Debug, PartialEq)]
pub struct Distortion {
    pub tables: Tables,
    pub sip: [Polynomial; 2],
    pub reference: [f64; 2],
}

impl Distortion {
    /// Where a position would be with no distortion.
    pub fn corrected(&self, position: [f64; 2]) -> [f64; 2] {
        let shift = shifts(&self.tables.detector, position);
        let position = [position[0] + shift[0], position[1] + shift[1]];
        let shift = shifts(&self.tables.residual, position);
        let offset = [position[0] - self.reference[0], position[1] - self.reference[1]];
        [0, 1].map(|axis| position[axis] + shift[axis] + self.sip[axis].at(offset))
    }

    /// The reverse of [`corrected`](Self::corrected); NaN where there is none to be found.
    pub fn distorted(&self, wanted: [f64; 2]) -> [f64; 2] {
        let close_enough = 1e-14 * (wanted[0].abs() + wanted[1].abs()).max(100.0);
        let mut position = wanted;
        for _ in 0..MAX_STEPS {
            let found = self.corrected(position);
            let miss = [found[0] - wanted[0], found[1] - wanted[1]];
            position = [position[0] - miss[0], position[1] - miss[1]];
            match miss[0].abs() + miss[1].abs() {
                distance if distance <= close_enough => return position,
                distance if !distance.is_finite() => break,
                _ => {}
            }
        }
        [f64::NAN; 2]
    }
}
