//! Applying a stored matrix: through its windows where it can be, and else entry by entry.

use std::ops::Range;

use bytemuck::Zeroable;
use rayon::prelude::*;

use super::tally::{Full, Tally, Term, WarpTally};
use super::{Finish, Summed, Warp, profiled};
use crate::cpu::product::{self, Product, Reckoning, Results};
use crate::cpu::profile::Fit;
use crate::matrix::{Csr, Entries, GROUP, with_csr};
use crate::summation::{Accumulator, Compensated, LONG_SUM};
use crate::view::{Converted, Layers, Pixels, Plane, Sinks};
use crate::{Precision, Real, Result, Weighting};

/// Planes that are converted before the product runs over them together, as an RGBA picture's are.
const CONVERTED_AT_ONCE: usize = 4;

pub fn multiply(warp: &Warp, planes: &[Plane<'_>], mut sinks: Sinks<'_>) -> Result<()> {
    if let Some(filters) = &warp.filters {
        Fit::check(&planes[0], warp.profile())?;
        return with_csr!(&warp.weights, csr => profiled::multiply(warp, csr, filters, planes, sinks));
    }
    let finish = warp.finish().kept_as(sinks.precision());
    let is_narrow =
        sinks.precision() == Precision::F32 && planes.iter().all(|plane| plane.precision() == Precision::F32);
    with_csr!(&warp.weights, csr => {
        let multiplier = Multiplier { warp, csr, entries: Entries::new(csr, &warp.coverage), planes, finish };
        if is_narrow { multiplier.run::<f32>(&mut sinks) } else { multiplier.run::<f64>(&mut sinks) }
    })
}

struct Multiplier<'a, W> {
    warp: &'a Warp,
    csr: &'a Csr<W>,
    entries: Entries<'a, W>,
    planes: &'a [Plane<'a>],
    finish: Finish,
}

impl<W: Real> Multiplier<'_, W> {
    /// The products read plain planes of `T`. Any others are converted first, which is faster than fetching each
    /// source pixel once for each of its entries, and takes little memory beside the matrix.
    fn run<T: Real>(&self, sinks: &mut Sinks<'_>) -> Result<()> {
        let are_plain = self.planes.iter().all(|plane| plane.as_slice::<T>().is_some());
        let at_once = if are_plain { self.planes.len() } else { CONVERTED_AT_ONCE };
        let mut rooms: Vec<Converted<T>> = self.planes.iter().take(at_once).map(|_| Converted::default()).collect();
        for (planes, first) in self.planes.chunks(at_once).zip((0..).step_by(at_once)) {
            let sources = planes.iter().zip(&mut rooms).map(|(plane, room)| room.whole(plane));
            self.of_planes(&sources.collect::<Result<Vec<_>>>()?, first, sinks.reborrow())?;
        }
        Ok(())
    }

    fn of_planes<T: Real>(&self, sources: &[Layers<'_, T>], first_plane: usize, mut sinks: Sinks<'_>) -> Result<()> {
        let windows = self.csr.windows(self.warp.source_size(), self.warp.target_size())?.rows();
        let product = Product { level: self.warp.level, is_mean: self.finish.weighting == Weighting::Mean };
        let wants_more = sinks.needs_coverage() || self.planes[0].has_statistics();
        // A task takes its rows through every plane, while their weights are in cache.
        let run = |(rows, mut sinks): (Range<usize>, Sinks<'_>)| {
            let mut scratch = Vec::new();
            for (source, plane) in sources.iter().zip(first_plane..) {
                if wants_more || self.is_level(plane) {
                    self.with_statistics(windows, rows.clone(), source, plane, sinks.reborrow());
                } else {
                    sinks.values.write_through(plane, &mut scratch, |values| {
                        product.of_stored(self.csr, windows, rows.start, source, values);
                    });
                }
            }
        };
        let tasks: Vec<_> =
            product::tasks(self.csr).map(|rows| (rows.clone(), sinks.split_front(rows.len()))).collect();
        // Handing a lone task to another thread would only delay it.
        match tasks.len() {
            1 => tasks.into_iter().for_each(run),
            _ => tasks.into_par_iter().for_each(run),
        }
        Ok(())
    }

    /// Opacity keeps its level under any weighting.
    fn is_level(&self, plane: usize) -> bool {
        self.planes[plane].is_alpha && self.finish.weighting.conserves_flux()
    }

    fn with_statistics<T: Real>(
        &self,
        windows: product::Rows<'_, W>,
        rows: Range<usize>,
        source: &Layers<'_, T>,
        plane: usize,
        mut sinks: Sinks<'_>,
    ) {
        let coverage = &self.warp.coverage;
        let source = &Layers { areas: &coverage.column, ..*source };
        let is_level = self.is_level(plane);
        let is_careful = self.planes[plane].has_extreme_weights;
        let windows_serve = coverage.entry.is_empty() && !is_careful && (!is_level || coverage.column.is_empty());
        let mut results = Results::new();
        for first in rows.clone().step_by(Results::ROWS) {
            let count = Results::ROWS.min(rows.end - first);
            let windows = windows.skip(first / GROUP);
            if windows_serve {
                let cover_factors = coverage.row.get(first..).unwrap_or_default();
                let divisor = self.finish.divisor();
                let reckoning =
                    Reckoning { level: self.warp.level, divisor, cover_scale: 1.0, cover_factors, is_level };
                reckoning.run(windows, count, source, &mut results);
            }
            let groups = windows.groups.iter().zip((0..count).step_by(GROUP));
            for (_, start) in groups.filter(|(group, _)| !windows_serve || group.lacks_windows()) {
                for place in start..count.min(start + GROUP) {
                    let summed = match is_careful || self.entries.of_row(first + place).len() > LONG_SUM {
                        true => self.by_entries::<Compensated, T>(first + place, source, is_level),
                        false => self.by_entries::<f64, T>(first + place, source, is_level),
                    };
                    summed.put(&mut results, place);
                }
            }
            self.finish.write_results(self.warp.level, &mut sinks.split_front(count), plane, &results);
        }
    }

    #[inline(always)]
    fn by_entries<A: Accumulator, T: Real>(&self, row: usize, source: &Layers<'_, T>, is_level: bool) -> Summed {
        let row_factor = self.entries.row_factor(row);
        let mut tally = Full::<A>::zeroed();
        for (column, weight, cover) in self.entries.of_row(row).map(|entry| self.entries.get(entry)) {
            let value: f64 = source.values[column].into();
            if value.is_finite() {
                tally.add(Term {
                    value,
                    trust: source.trusts.get(column).map_or(1.0, |trust| (*trust).into()),
                    variance: source.variances.get(column).map_or(0.0, |variance| (*variance).into()),
                    flags: source.flags.get(column).map_or(0, |flags| *flags as u32),
                    weight: if is_level { cover * row_factor } else { weight },
                    cover,
                });
            }
        }
        let summed = tally.summed(self.finish.weighting);
        Summed { cover: summed.cover * row_factor, weight: summed.weight * row_factor, ..summed }
    }
}
