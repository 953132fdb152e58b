//! The factors that a stored matrix needs, besides its weights, to give the coverage under any mask.

use std::ops::Range;

use super::{Csr, TERMS, Terms};
use crate::Real;
use crate::memory::Buffer;

/// Entry k, in row r and column c, covers `row[r] × weight[k] × column[c]` of its target pixel, or
/// `entry[k]` where the weights are not proportional to areas. An empty array stands for ones.
#[derive(Default)]
pub struct CoverageFactors {
    pub row: Buffer<f64>,
    pub column: Buffer<f64>,
    pub entry: Buffer<f64>,
}

/// A matrix and its coverage, as plain slices for loops over entries.
#[derive(Clone, Copy)]
pub struct Entries<'a, W> {
    starts: &'a [u32],
    columns: &'a [u32],
    weights: &'a [W],
    means: &'a [[W; TERMS]],
    by_row: &'a [f64],
    by_column: &'a [f64],
    by_entry: &'a [f64],
}

impl<'a, W: Real> Entries<'a, W> {
    pub fn new(csr: &'a Csr<W>, CoverageFactors { row, column, entry }: &'a CoverageFactors) -> Self {
        Self {
            starts: &csr.starts,
            columns: &csr.columns,
            weights: &csr.values,
            means: csr.means.as_chunks().0,
            by_row: row,
            by_column: column,
            by_entry: entry,
        }
    }

    #[inline(always)]
    pub fn of_row(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    /// An entry's column, its weight, and its cover, which has yet to be multiplied by the row's factor.
    #[inline(always)]
    pub fn get(&self, entry: usize) -> (usize, f64, f64) {
        let column = self.columns[entry] as usize;
        let weight = self.weights[entry].into();
        let cover = self.by_entry.get(entry).copied();
        (column, weight, cover.unwrap_or_else(|| self.by_column.get(column).map_or(weight, |factor| weight * factor)))
    }

    /// The means of a profile's terms over an entry's overlap, or zeros for flat pixels.
    #[inline(always)]
    pub fn means(&self, entry: usize) -> Terms {
        self.means.get(entry).map_or([0.0; TERMS], |means| means.map(Into::into))
    }

    #[inline(always)]
    pub fn row_factor(&self, row: usize) -> f64 {
        self.by_row.get(row).copied().unwrap_or(1.0)
    }
}
