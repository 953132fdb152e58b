//! Applying a stored matrix: by the SIMD product where only values are wanted, and else entry by entry.

use std::ops::Range;

use bytemuck::Zeroable;
use rayon::prelude::*;

use super::tally::{Needs, Tally, WarpTally, with_tally};
use super::{Finish, Summed, Warp};
use crate::matrix::product::{self, Product};
use crate::matrix::{Csr, Entries, with_csr};
use crate::summation::LONG_SUM;
use crate::view::{Pixels, Plane, Samples, Sinks};
use crate::{Precision, Real, Result, memory};

/// Planes that are converted for the product before it runs over them together, as an RGBA picture's are.
const CONVERTED_AT_ONCE: usize = 4;
/// Entries whose source pixels are fetched at a time, and rows that are written at a time.
const BATCH: usize = 512;

pub fn multiply(warp: &Warp, planes: &[Plane<'_>], mut sinks: Sinks<'_>) -> Result<()> {
    let finish = warp.finish().kept_as(sinks.precision());
    let needs = Needs::of(&planes[0], &sinks, finish.weighting);
    let has_flux_and_alpha = finish.weighting.conserves_flux() && planes.iter().any(|plane| plane.is_alpha);
    let is_plain =
        !planes[0].has_mask() && !planes[0].has_statistics() && !sinks.needs_coverage() && !has_flux_and_alpha;
    let is_narrow = sinks.precision() == Precision::F32 && planes[0].precision() == Precision::F32;
    with_csr!(&warp.weights, csr => {
        let multiplier = Multiplier { warp, csr, entries: Entries::new(csr, &warp.coverage), planes, needs, finish };
        match (is_plain, is_narrow) {
            (true, true) => multiplier.by_product::<f32>(&mut sinks),
            (true, false) => multiplier.by_product::<f64>(&mut sinks),
            (false, _) => multiplier.each_task(sinks, |rows, mut sinks| {
                (0..planes.len()).for_each(|plane| multiplier.by_entries(plane, rows.clone(), sinks.reborrow()));
                Ok(())
            }),
        }
    })
}

struct Multiplier<'a, W> {
    warp: &'a Warp,
    csr: &'a Csr<W>,
    entries: Entries<'a, W>,
    planes: &'a [Plane<'a>],
    needs: Needs,
    finish: Finish,
}

impl<W: Real> Multiplier<'_, W> {
    /// A task takes its rows through every plane, while their weights are in cache.
    fn each_task(
        &self,
        mut sinks: Sinks<'_>,
        run: impl Fn(Range<usize>, Sinks<'_>) -> Result<()> + Sync,
    ) -> Result<()> {
        let tasks: Vec<_> =
            product::tasks(self.csr).map(|rows| (rows.clone(), sinks.split_front(rows.len()))).collect();
        // Handing a lone task to another thread would only delay it.
        match tasks.len() {
            1 => tasks.into_iter().try_for_each(|(rows, sinks)| run(rows, sinks)),
            _ => tasks.into_par_iter().try_for_each(|(rows, sinks)| run(rows, sinks)),
        }
    }

    /// The product reads plain planes of `T`. Any others are converted first, which is faster than fetching each
    /// source pixel once for each of its entries, and takes little memory beside the matrix.
    fn by_product<T: Real>(&self, sinks: &mut Sinks<'_>) -> Result<()> {
        if let Some(sources) = self.planes.iter().map(Plane::as_slice::<T>).collect::<Option<Vec<_>>>() {
            return self.product_of(&sources, 0, sinks.reborrow());
        }
        let pixels = self.warp.source_size().pixels();
        let mut converted =
            memory::zeroed::<T>(pixels * self.planes.len().min(CONVERTED_AT_ONCE), "a converted plane")?;
        for (planes, first) in self.planes.chunks(CONVERTED_AT_ONCE).zip((0..).step_by(CONVERTED_AT_ONCE)) {
            planes.iter().zip(converted.chunks_mut(pixels)).for_each(|(plane, values)| plane.convert(values));
            self.product_of(&converted.chunks(pixels).take(planes.len()).collect::<Vec<_>>(), first, sinks.reborrow())?;
        }
        Ok(())
    }

    fn product_of<T: Real>(&self, sources: &[&[T]], first_plane: usize, sinks: Sinks<'_>) -> Result<()> {
        let windows = self.csr.windows(self.warp.source_size(), self.warp.target_size())?;
        let product = Product { level: self.warp.level, csr: self.csr, windows };
        let empty = T::from_f64(self.finish.empty());
        self.each_task(sinks, |rows, mut sinks| {
            let mut scratch = Vec::new();
            for (source, plane) in sources.iter().zip(first_plane..) {
                let multiply = |values: &mut [T]| {
                    if !product.multiply(rows.start, source, values, empty) {
                        self.mend(source, rows.start, values);
                    }
                };
                if let Some(values) = sinks.values.as_slice(plane) {
                    multiply(values);
                } else {
                    scratch.resize(rows.len(), T::zeroed());
                    multiply(&mut scratch);
                    sinks.values.write(plane, |index| scratch[index].into());
                }
            }
            Ok(())
        })
    }

    /// The product is right wherever it met no missing pixel. The rows where it did are not finite, and are done again.
    fn mend<T: Real>(&self, source: &[T], first_row: usize, values: &mut [T]) {
        let mut sample = Samples::<1>::default();
        for (value, row) in values.iter_mut().zip(first_row..).filter(|(value, _)| !(**value).into().is_finite()) {
            let summed = with_tally!(self.needs, self.entries.of_row(row).len() > LONG_SUM, A => {
                let mut tally = A::zeroed();
                for (column, weight, cover) in self.entries.of_row(row).map(|entry| self.entries.get(entry)) {
                    sample.values[0] = source[column].into();
                    tally.add_sample(&sample, 0, weight, cover);
                }
                tally.summed(self.finish.weighting)
            });
            *value = T::from_f64(summed.value);
        }
    }

    fn by_entries(&self, plane: usize, rows: Range<usize>, mut sinks: Sinks<'_>) {
        let mut reader = EntryReader {
            plane: &self.planes[plane],
            columns: &self.csr.columns[..self.entries.of_row(rows.end - 1).end],
            samples: Samples::default(),
            held: 0..0,
        };
        let mut results = [Summed::default(); BATCH];
        for first in rows.clone().step_by(BATCH) {
            let rows = first..rows.end.min(first + BATCH);
            let is_long = |row: usize| self.entries.of_row(row).len() > LONG_SUM;
            with_tally!(self.needs, reader.plane.has_extreme_weights || rows.clone().any(is_long), A => {
                for (result, row) in results.iter_mut().zip(rows.clone()) {
                    *result = self.sum_row::<A>(row, &mut reader);
                }
            });
            self.finish.write(&mut sinks.split_front(rows.len()), plane, |index| results[index]);
        }
    }

    #[inline(always)]
    fn sum_row<A: WarpTally>(&self, row: usize, reader: &mut EntryReader<'_>) -> Summed {
        let row_factor = self.entries.row_factor(row);
        let is_level = reader.plane.is_alpha && self.finish.weighting.conserves_flux();
        let mut tally = A::zeroed();
        for entry in self.entries.of_row(row) {
            let (_, weight, cover) = self.entries.get(entry);
            let place = reader.place_of(entry);
            tally.add_sample(&reader.samples, place, if is_level { cover * row_factor } else { weight }, cover);
        }
        let summed = tally.summed(self.finish.weighting);
        Summed { cover: summed.cover * row_factor, weight: summed.weight * row_factor, ..summed }
    }
}

/// The source pixels of a run of entries, for entries that are asked for in order.
struct EntryReader<'a> {
    plane: &'a Plane<'a>,
    columns: &'a [u32],
    samples: Samples<BATCH>,
    held: Range<usize>,
}

impl EntryReader<'_> {
    #[inline(always)]
    fn place_of(&mut self, entry: usize) -> usize {
        if entry >= self.held.end {
            self.held = entry..self.columns.len().min(entry + BATCH);
            self.plane.gather(&self.columns[self.held.clone()], &mut self.samples);
        }
        (entry - self.held.start) % BATCH
    }
}
