//! Applying a stored matrix.

use std::ops::Range;

use bytemuck::Zeroable;
use rayon::prelude::*;

use super::finish::Finish;
use super::ledger::accounted;
use super::output::Pixels;
use super::product::{self, Product};
use super::summation::{LONG_SUM, sum};
use super::tally::{Needs, Tally, Writes, with_tally};
use crate::matrix::{Csr, Entries, with_csr};
use crate::{Input, Output, Real, Result, Warp, memory};

impl Warp {
    /// Warps one or more planes.
    ///
    /// The first call without a mask or other companions lays the weights out a second time, for speed, which
    /// about doubles the memory that the matrix takes. After it, a matrix with up to 65,536 rows and non-zeros
    /// together is applied on the calling thread alone.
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
        let multiply = |output: Output<'_, T>| with_csr!(&self.weights, csr => self.multiply(csr, &planes, output));
        accounted(input, output, |output| multiply(output).map(|()| &self.report)).map(drop)
    }

    fn finish<T: Real>(&self) -> Finish {
        Finish::new(self.weighting(), self.report.backend, self.report.is_refined)
            .kept_as(self.precision())
            .kept_as(T::PRECISION)
    }

    /// The fraction of each target pixel that the source covers when none of it is missing.
    pub fn coverage<T: Real>(&self) -> Result<Vec<T>> {
        let mut coverage: Vec<T> = memory::zeroed(self.target_size().pixels(), "the coverage")?;
        let finish = self.finish::<T>();
        with_csr!(&self.weights, csr => {
            let entries = Entries::new(csr, &self.coverage);
            coverage.par_iter_mut().enumerate().for_each(|(row, coverage)| {
                let cover = sum(entries.of_row(row), &|entry| entries.get(entry).2) * entries.row_factor(row);
                *coverage = T::from_f64(finish.coverage(cover));
            });
        });
        Ok(coverage)
    }

    fn multiply<W: Real, T: Real>(
        &self,
        csr: &Csr<W>,
        planes: &[Input<'_, T>],
        mut output: Output<'_, T>,
    ) -> Result<()> {
        let (entries, finish) = (Entries::new(csr, &self.coverage), self.finish::<T>());
        let needs = Needs::of(&planes[0], &output, finish.weighting);
        let values_only = !planes[0].has_mask() && !planes[0].has_statistics() && !output.needs_coverage();
        let windows = values_only.then(|| csr.windows(self.source_size(), self.target_size())).transpose()?;
        let product = windows.map(|windows| Product { level: self.level, csr, windows });
        let empty = finish.empty();
        // Each task takes its rows through every plane while their weights are in cache.
        let mut tasks: Vec<_> = product::tasks(csr).map(|rows| (rows, Vec::with_capacity(planes.len()))).collect();
        for _ in planes {
            tasks.iter_mut().for_each(|(rows, outputs)| outputs.push(output.split_front(rows.len())));
        }
        let run = |(rows, outputs): (Range<usize>, Vec<Output<'_, T>>)| {
            for (plane, mut output) in planes.iter().zip(outputs) {
                // The plain product is right wherever it meets no missing pixel, and a result that is not finite tells.
                if product.is_some_and(|product| product.multiply(rows.start, plane.values, output.values, empty)) {
                    continue;
                }
                for (index, row) in rows.clone().enumerate() {
                    if values_only && output.values[index].into().is_finite() {
                        continue;
                    }
                    with_tally!(needs, entries.of_row(row).len() > LONG_SUM || plane.has_extreme_weights, A => {
                        let mut tally = A::zeroed();
                        for (column, weight, cover) in entries.of_row(row).map(|entry| entries.get(entry)) {
                            tally.add(plane, column, weight, cover);
                        }
                        tally.write(finish, entries.row_factor(row), &mut output, index);
                    });
                }
            }
        };
        // Handing a lone task to another thread would only delay it.
        match tasks.len() {
            1 => tasks.into_iter().for_each(run),
            _ => tasks.into_par_iter().for_each(run),
        }
        Ok(())
    }
}
