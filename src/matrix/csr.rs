//! Compressed sparse rows.

use std::ops::Range;
use std::sync::OnceLock;

use super::Footing;
use super::windows::Windows;
use crate::error::ensure;
use crate::limits::MAX_NON_ZEROS;
use crate::memory::{Buffer, front, get_or_try_init};
use crate::view::Pixels;
use crate::{Real, Result, Size, memory};

/// The terms of a profile, beside its constant.
pub const TERMS: usize = 5;
/// One number for each term of a profile.
pub type Terms = [f64; TERMS];

/// Row r has its entries at `starts[r]..starts[r + 1]`, with columns increasing.
pub struct Csr<W> {
    pub starts: Buffer<u32>,
    pub columns: Buffer<u32>,
    pub values: Buffer<W>,
    /// Under a profile, the means of its five terms for each entry; else empty.
    pub means: Buffer<W>,
    windows: OnceLock<Windows<W>>,
    footings: OnceLock<Vec<Option<Footing>>>,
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
    pub fn new(starts: impl Into<Buffer<u32>>, columns: impl Into<Buffer<u32>>, values: impl Into<Buffer<W>>) -> Self {
        Self {
            starts: starts.into(),
            columns: columns.into(),
            values: values.into(),
            means: Buffer::default(),
            windows: OnceLock::new(),
            footings: OnceLock::new(),
        }
    }

    /// The layout for products between images of these sizes. The first product makes it.
    pub fn windows(&self, [source, target]: [Size; 2]) -> Result<&Windows<W>> {
        get_or_try_init(&self.windows, || Windows::new(self, source, target))
    }

    /// What each tile draws on, between images of these sizes. The first product with profiles finds it.
    pub fn footings(&self, sizes: [Size; 2]) -> Result<&[Option<Footing>]> {
        Ok(get_or_try_init(&self.footings, || Ok(Footing::of_tiles(self, sizes)))?)
    }

    pub fn has_windows(&self) -> bool {
        self.windows.get().is_some()
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entries(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    fn transposed(&self, column_count: usize) -> Result<Self> {
        const PURPOSE: &str = "the transposed matrix";
        // Row r is counted at r + 2. After summing, r + 1 holds where it starts, and after filling where it ends.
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
        Ok(Self::new(starts, columns, values))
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

/// One item for each entry of some consecutive rows, to be dealt out to threads by row.
pub struct RowsMut<'a, T> {
    /// Where each row starts in the whole matrix, and where the last one ends.
    pub starts: &'a [u32],
    pub entries: &'a mut [T],
}

impl<T: Send> Pixels for RowsMut<'_, T> {
    fn split_front(&mut self, rows: usize) -> Self {
        let starts = &self.starts[..=rows];
        self.starts = &self.starts[rows..];
        Self { starts, entries: front(&mut self.entries, (starts[rows] - starts[0]) as usize) }
    }
}

pub fn checked_non_zeros(count: u64) -> Result<usize> {
    ensure!(
        count <= MAX_NON_ZEROS,
        MatrixTooLarge,
        "the matrix would have {count} non-zeros, past the limit of {MAX_NON_ZEROS}; warp in one shot, or in tiles"
    );
    Ok(count as usize)
}
