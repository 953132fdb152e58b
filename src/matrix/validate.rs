//! Checking a matrix that we did not build. The kernels rely on what is checked here.

use super::{CoverageFactors, Csr, Weights, with_csr};
use crate::error::ensure;
use crate::{Real, Report, Result};

pub fn check_untrusted(weights: &Weights, coverage: &CoverageFactors, report: &Report) -> Result<()> {
    let rows = report.target.pixels();
    let columns = report.source.pixels();
    let entries = with_csr!(weights, csr => check_matrix(csr, rows, columns))?;
    for (name, factors, full) in
        [("row", &coverage.row, rows), ("column", &coverage.column, columns), ("entry", &coverage.entry, entries)]
    {
        ensure!(
            [0, full].contains(&factors.len()),
            InvalidInput,
            "coverage_{name} has {} values, not {full}",
            factors.len()
        );
        check_magnitudes(&format!("coverage_{name}"), factors)?;
    }
    let losses = report.losses.as_ref().map(|losses| losses.get()).transpose()?;
    for runs in losses.iter().flat_map(|losses| [&losses.outside, &losses.unmapped]) {
        let sound = runs.iter().all(|run| run.pixels().end <= columns && (0.0..=1.0).contains(&run.fraction))
            && runs.windows(2).all(|pair| pair[0].pixels().end <= pair[1].pixels().start);
        ensure!(sound, InvalidInput, "the runs of outside or unmapped pixels are out of range or out of order");
    }
    Ok(())
}

/// Checks the CSR arrays, and returns the number of entries.
fn check_matrix<W: Real>(csr: &Csr<W>, rows: usize, columns: usize) -> Result<usize> {
    let entries = csr.columns.len();
    ensure!(csr.starts.len() == rows + 1, InvalidInput, "indptr has {} values for {rows} rows", csr.starts.len());
    ensure!(csr.values.len() == entries, InvalidInput, "data has {} values for {entries} indices", csr.values.len());
    ensure!(
        csr.starts[0] == 0 && csr.starts[rows] as usize == entries && csr.starts.is_sorted(),
        InvalidInput,
        "indptr does not rise from 0 to the {entries} entries"
    );
    for row in 0..rows {
        let indices = &csr.columns[csr.entries(row)];
        ensure!(
            indices.is_sorted_by(|a, b| a < b),
            InvalidInput,
            "the indices of row {row} are out of order or repeated"
        );
        let last = indices.last().map_or(0, |last| *last as usize);
        ensure!(last < columns, InvalidInput, "row {row} has the index {last}, but there are {columns} columns");
    }
    check_magnitudes("data", &csr.values)?;
    Ok(entries)
}

fn check_magnitudes<W: Real>(name: &str, values: &[W]) -> Result<()> {
    for (index, value) in values.iter().enumerate() {
        ensure!(
            (0.0..f64::INFINITY).contains(&(*value).into()),
            InvalidInput,
            "{name}[{index}] is {value:?}; it must be finite and not negative"
        );
    }
    Ok(())
}
