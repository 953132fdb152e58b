//! Warping one frame onto a co-add's sums.

use super::total::{FrameTally, Lean, Stacked, Total};
use crate::error::ensure;
use crate::matrix::{Job, Recipe};
use crate::summation::Compensated;
use crate::view::Plane;
use crate::warp::{Gather, Summed, Sweep};
use crate::{Geometry, Options, Report, Result, Weighting};

/// The weights that a weight map can add up without leaving f64.
const WEIGHT_RANGE: std::ops::RangeInclusive<f64> = 1e-290..=1e290;

pub struct Addition<'a> {
    pub planes: &'a [Plane<'a>],
    pub options: &'a Options,
    pub weight: f64,
    /// The area of a source pixel over that of its drop, if flux is kept; else 1.
    pub spread: f64,
}

impl Addition<'_> {
    /// Calls `add` with each place that the frame may reach, and what it brings there.
    pub fn add_to<P: Send>(
        &self,
        places: &mut [P],
        geometry: &Geometry<'_>,
        has_begun: &mut bool,
        add: impl Fn(&mut P, Total) + Sync,
    ) -> Result<Report> {
        let unnormalised = self.unnormalised();
        if let Some(gather) = Gather::new(geometry, &unnormalised, self.planes)? {
            gather.add_to(places, has_begun, |places, results| {
                for (index, place) in places.iter_mut().enumerate().filter(|_| self.weight > 0.0) {
                    add(place, Total::of(Summed::at(results, index), self.weight, self.spread));
                }
            })?;
            return Ok(gather.stencil.report(geometry, self.options));
        }
        let recipe = Recipe::new(geometry, self.options.weighting, true);
        let ((), report, _) = Job::execute(geometry, self.options, recipe, false, |job| {
            *has_begun = true;
            let sweep = Sweep::new(job, self.options, self.planes);
            match sweep.needs_care() {
                true => self.sweep::<Stacked<Compensated>, P>(&sweep, places, &add),
                false if self.planes[0].has_variance_or_flags() => self.sweep::<Stacked<f64>, P>(&sweep, places, &add),
                false => self.sweep::<Lean, P>(&sweep, places, &add),
            }
        })?;
        Ok(report)
    }

    /// A frame's part of a mean must not have been divided by its coverage.
    fn unnormalised(&self) -> Options {
        let is_mean = self.options.weighting == Weighting::Mean;
        self.options.clone().weighting(if is_mean { Weighting::Value } else { self.options.weighting })
    }

    fn sweep<A: FrameTally, P: Send>(
        &self,
        sweep: &Sweep<'_>,
        places: &mut [P],
        add: &(impl Fn(&mut P, Total) + Sync),
    ) -> Result<()> {
        let mut by_plane = places.chunks_mut(places.len() / self.planes.len());
        for planes in sweep.passes() {
            let first = planes.start;
            let output = by_plane.by_ref().take(planes.len()).collect::<Vec<_>>();
            sweep.run(planes, output, |row, plane, sums: Option<&[A]>| {
                for (place, sums) in
                    row[plane - first].iter_mut().zip(sums.filter(|_| self.weight > 0.0).unwrap_or_default())
                {
                    add(place, sums.total(self.weight, self.spread));
                }
            })?;
        }
        Ok(())
    }
}

/// Weights that overflowed, or all sank to zero, would pass for a frame of missing pixels.
pub fn check_range(plane: &Plane<'_>, weight: f64) -> Result<()> {
    if !plane.has_extreme_weights && (1e-200..=1e200).contains(&weight) {
        return Ok(());
    }
    let [_, heaviest, _] = plane.largest();
    ensure!(
        weight == 0.0 || heaviest == 0.0 || WEIGHT_RANGE.contains(&(weight * heaviest)),
        OutOfRange,
        "the frame's weight of {weight:e} times its largest pixel weight of {heaviest:e} is more than a weight map \
         can hold, or less; rescale them"
    );
    Ok(())
}
