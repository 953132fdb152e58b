//! The plain sparse product.

use std::ops::Range;

use fearless_simd::Level;

use crate::Real;
use crate::matrix::Csr;

/// Rows plus entries in one task; its weights fit the second-level cache.
const TASK_SIZE: usize = 1 << 15;

/// Cuts the rows into ranges of similar work.
pub fn tasks<W: Real>(csr: &Csr<W>) -> impl Iterator<Item = Range<usize>> {
    let mut first = 0;
    std::iter::from_fn(move || {
        let work = |row: usize| row + csr.starts[row] as usize;
        let (mut end, mut beyond) = (first + 1, csr.rows().min(first + TASK_SIZE) + 1);
        while beyond > end + 1 {
            let middle = (end + beyond) / 2;
            *(if work(middle) - work(first) <= TASK_SIZE { &mut end } else { &mut beyond }) = middle;
        }
        (first < csr.rows()).then(|| std::mem::replace(&mut first, end)..end)
    })
}

/// Multiplies `rows` of the matrix by `source`. Rows with no entries get `empty`. Returns whether all others are finite.
pub fn multiply<W: Real, T: Real>(
    _: Level,
    csr: &Csr<W>,
    rows: Range<usize>,
    source: &[T],
    target: &mut [T],
    empty: T,
) -> bool {
    let mut finite = true;
    for (row, target) in rows.zip(target) {
        let entries = csr.entries(row);
        let sum = super::summation::sum(entries.clone(), &|entry| {
            csr.values[entry].into() * source[csr.columns[entry] as usize].into()
        });
        finite &= sum.is_finite();
        *target = if entries.is_empty() { empty } else { T::from_f64(sum) };
    }
    finite
}
