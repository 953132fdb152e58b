//! Compressed sparse rows.

use std::ops::Range;

use crate::{Real, Result, memory};

/// Row r has its entries at `starts[r]..starts[r + 1]`, with columns increasing.
pub struct Csr<W> {
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<W>,
}

/// A matrix of either precision.
pub enum Weights {
    F32(Csr<f32>),
    F64(Csr<f64>),
}

/// Evaluates the same code for either variant of [`Weights`].
macro_rules! with_csr {
    ($weights:expr, $csr:ident => $body:expr) => {
        match $weights {
            $crate::matrix::Weights::F32($csr) => $body,
            $crate::matrix::Weights::F64($csr) => $body,
        }
    };
}
pub(crate) use with_csr;

impl<W: Real> Csr<W> {
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn entries(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    fn transposed(&self, column_count: usize) -> Result<Self> {
        const PURPOSE: &str = "the transposed matrix";
        // Counting two places ahead leaves each row's write position one place ahead, where it ends up as the next start.
        let mut starts: Vec<u32> = memory::zeroed(column_count + 2, PURPOSE)?;
        self.columns.iter().for_each(|column| starts[*column as usize + 2] += 1);
        (1..starts.len()).for_each(|index| starts[index] += starts[index - 1]);
        let mut columns: Vec<u32> = memory::zeroed(self.columns.len(), PURPOSE)?;
        let mut values: Vec<W> = memory::zeroed(self.columns.len(), PURPOSE)?;
        for row in 0..self.rows() {
            for entry in self.entries(row) {
                let next = &mut starts[self.columns[entry] as usize + 1];
                (columns[*next as usize], values[*next as usize]) = (row as u32, self.values[entry]);
                *next += 1;
            }
        }
        starts.pop();
        Ok(Self { starts, columns, values })
    }
}

impl Weights {
    pub fn transposed(&self, column_count: usize) -> Result<Self> {
        Ok(match self {
            Self::F32(csr) => Self::F32(csr.transposed(column_count)?),
            Self::F64(csr) => Self::F64(csr.transposed(column_count)?),
        })
    }
}
