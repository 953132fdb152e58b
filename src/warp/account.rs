//! Drawing up the ledger of a warp.

use std::ops::Range;

use crate::error::ensure;
use crate::report::Run;
use crate::summation::{LANE_RUN, finite_totals, sum, sum_by_runs};
use crate::view::Plane;
use crate::{Input, Ledger, Profile, Real, Report, Result, View};

/// Most runs of lost pixels are a pixel or two at the rim, which are not worth clearing a long buffer for.
const SHORT_RUN: usize = 16;

impl Report {
    /// Accounts for the flux of `input`, given the image that it was warped to. A finite fill value other than 0
    /// would count as flux, and pixels emptied by a least coverage as lost; [`Output::ledger`](crate::Output::ledger)
    /// allows for both.
    pub fn ledger<'a, T: Real>(&self, input: impl Into<Input<'a, T>>, warped: &[T]) -> Result<Ledger> {
        let source = input.into().source;
        source.refuse_encoding("`Report::ledger`, unlike `Output::ledger`,")?;
        let planes = source.planes(self.source)?;
        ensure!(
            warped.len() == planes.len().saturating_mul(self.target.pixels()),
            ShapeMismatch,
            "the output image has {} values, but should hold {} plane(s) of {}",
            warped.len(),
            planes.len(),
            self.target
        );
        account(self, &planes, View::planar(warped, self.target, planes.len())?, false)
    }
}

/// The ledger of `planes` and their warped image. With `is_trimmed`, flux that is otherwise unexplained is put down to
/// the least coverage.
pub fn account(report: &Report, planes: &[Plane<'_>], warped: View<'_>, is_trimmed: bool) -> Result<Ledger> {
    let mut ledger = Ledger::default();
    for (index, plane) in planes.iter().enumerate().filter(|(_, plane)| !plane.is_alpha) {
        let warped = warped.plane(index);
        let arrived = |pixels: Range<usize>| {
            let values = &mut [0f64; LANE_RUN][..pixels.len()];
            warped.read(pixels.start, values);
            finite_totals(values)
        };
        let mut own = departures(report, plane, None)?;
        [own.flux_out, _] = sum_by_runs(0..report.target.pixels(), LANE_RUN, &arrived);
        match (report.weighting.conserves_flux(), &report.losses) {
            (false, _) => {}
            (true, None) => own.flux_outside = own.unexplained(),
            (true, _) if is_trimmed => own.flux_trimmed = own.unexplained(),
            (true, _) if report.profile != Profile::Flat => own.settle_cut_pixels(),
            (true, _) => {}
        }
        ledger += own;
    }
    Ok(ledger)
}

/// The terms of a ledger that follow from the source alone. With a frame's `weight`, each pixel's flux is multiplied by
/// that and by its pixel weight.
pub fn departures(report: &Report, plane: &Plane<'_>, weight: Option<f64>) -> Result<Ledger> {
    departures_from(report, plane, 0, weight)
}

/// [`departures`] of some whole rows of the source, which begin at its pixel `first`.
pub fn departures_from(report: &Report, rows: &Plane<'_>, first: usize, weight: Option<f64>) -> Result<Ledger> {
    let count = rows.size().pixels();
    let totals = |pixels: Range<usize>| match pixels.len() {
        0 => [0.0; 2],
        1..=SHORT_RUN => flux_and_magnitude::<SHORT_RUN>(rows, pixels, weight),
        _ => sum_by_runs(pixels, LANE_RUN, &|run| flux_and_magnitude::<LANE_RUN>(rows, run, weight)),
    };
    let in_rows = |pixel: usize| pixel.saturating_sub(first).min(count);
    let lost_in = |run: &Run| run.fraction * totals(in_rows(run.pixels().start)..in_rows(run.pixels().end))[0];
    let lost = |runs: &[Run]| sum(0..runs.len(), &|run| lost_in(&runs[run]));
    let mut ledger = Ledger::default();
    [ledger.flux_in, ledger.magnitude] = totals(0..count);
    if let Some(losses) = &report.losses {
        let losses = losses.get()?;
        ledger.flux_outside = lost(&losses.outside);
        ledger.flux_unmapped = lost(&losses.unmapped);
        ledger.loses_pixels = [&losses.outside, &losses.unmapped].map(|runs| !runs.is_empty());
    }
    Ok(ledger)
}

/// The sum of up to `N` pixels, and the sum of their magnitudes.
fn flux_and_magnitude<const N: usize>(plane: &Plane<'_>, pixels: Range<usize>, weight: Option<f64>) -> [f64; 2] {
    let fluxes = &mut [0.0; N][..pixels.len()];
    plane.read_values(pixels.start, fluxes);
    if let Some(weight) = weight {
        let pixel_weights = &mut [1.0; N][..pixels.len()];
        plane.read_pixel_weights(pixels.start, pixel_weights);
        fluxes.iter_mut().zip(pixel_weights).for_each(|(flux, pixel_weight)| *flux *= weight * *pixel_weight);
    }
    finite_totals(fluxes)
}
