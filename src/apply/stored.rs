//! Applying a stored matrix.

use rayon::prelude::*;

use super::output::Pixels;
use super::product;
use super::summation::{LONG_SUM, sum};
use super::tally::{Needs, Tally, as_coverage, with_tally};
use crate::matrix::{Csr, with_csr};
use crate::{Input, Output, Real, Result, Warp, memory};

impl Warp {
    /// Warps one or more planes.
    pub fn apply<'a, T: Real>(&self, input: impl Into<Input<'a, T>>) -> Result<Vec<T>> {
        let input = input.into();
        let mut values = Output::allocate(input.values.len(), self.source_size(), self.target_size())?;
        self.apply_into(input, &mut values)?;
        Ok(values)
    }

    /// Warps into the caller's buffers, which can take coverage, variance and flags too.
    pub fn apply_into<'a, T: Real>(
        &self,
        input: impl Into<Input<'a, T>>,
        output: impl Into<Output<'a, T>>,
    ) -> Result<()> {
        let (input, output) = (input.into(), output.into());
        let planes = input.planes(self.source_size())?;
        output.check(&input, planes.len(), self.target_size())?;
        with_csr!(&self.weights, csr => self.multiply(csr, &planes, output));
        Ok(())
    }

    /// The fraction of each target pixel that the source covers when none of it is missing.
    pub fn coverage<T: Real>(&self) -> Result<Vec<T>> {
        let mut coverage: Vec<T> = memory::zeroed(self.target_size().pixels(), "the coverage")?;
        with_csr!(&self.weights, csr => coverage.par_iter_mut().enumerate().for_each(|(row, coverage)| {
            *coverage = as_coverage(sum(csr.entries(row), &|entry| self.entry(csr, entry).2) * self.coverage.of_row(row));
        }));
        Ok(coverage)
    }

    /// An entry's column, weight, and coverage short of its row's factor.
    #[inline(always)]
    pub(crate) fn entry<W: Real>(&self, csr: &Csr<W>, entry: usize) -> (usize, f64, f64) {
        let (column, weight) = (csr.columns[entry] as usize, csr.values[entry].into());
        (column, weight, self.coverage.of_entry(entry, column, weight))
    }

    fn multiply<W: Real, T: Real>(&self, csr: &Csr<W>, planes: &[Input<'_, T>], mut output: Output<'_, T>) {
        let needs = Needs::of(&planes[0], &output, self.weighting());
        let values_only = planes[0].mask.is_none() && !planes[0].has_statistics() && !output.needs_coverage();
        // Each task takes its rows through every plane while their weights are in cache.
        let mut tasks: Vec<_> = product::tasks(csr).map(|rows| (rows, Vec::with_capacity(planes.len()))).collect();
        for _ in planes {
            tasks.iter_mut().for_each(|(rows, outputs)| outputs.push(output.split_front(rows.len())));
        }
        tasks.into_par_iter().for_each(|(rows, outputs)| {
            for (plane, mut output) in planes.iter().zip(outputs) {
                // The plain product is right wherever it meets no missing pixel, and a result that is not finite tells.
                let empty = T::from_f64(if matches!(needs, Needs::Sum) { 0.0 } else { f64::NAN });
                if values_only && product::multiply(self.level, csr, rows.clone(), plane.values, output.values, empty) {
                    continue;
                }
                for (index, row) in rows.clone().enumerate() {
                    if values_only && output.values[index].into().is_finite() {
                        continue;
                    }
                    let long = csr.entries(row).len() > LONG_SUM;
                    with_tally!(needs, long, A => self.tally::<W, T, A>(csr, row, plane, &mut output, index));
                }
            }
        });
    }

    #[inline(always)]
    fn tally<W: Real, T: Real, A: Tally>(
        &self,
        csr: &Csr<W>,
        row: usize,
        plane: &Input<'_, T>,
        output: &mut Output<'_, T>,
        index: usize,
    ) {
        let mut tally = A::zeroed();
        for entry in csr.entries(row) {
            let (column, weight, cover) = self.entry(csr, entry);
            tally.add(plane, column, weight, cover);
        }
        tally.write(self.weighting(), self.coverage.of_row(row), output, index);
    }
}
