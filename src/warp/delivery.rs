//! What every route does before and after its sums: checking shapes, drawing up the ledger, encoding a picture and
//! filling the empty pixels.

use std::borrow::Borrow;
use std::ops::Range;

use crate::error::ensure;
use crate::report::Run;
use crate::summation::{LEAF, sum, sum_by_runs};
use crate::view::{Pixels, Plane, Samples, Sinks, Source};
use crate::{Input, Ledger, Output, Real, Report, Result, Size, View, ViewMut, memory};

/// Makes room for the result, in the input's own order of channels, and has `warp` fill it.
pub fn allocated<T: Real>(
    source: &Source<'_>,
    [from, to]: [Size; 2],
    warp: impl FnOnce(ViewMut<'_, T>) -> Result<()>,
) -> Result<Vec<T>> {
    let (shape, strides) = source.result_layout(from, to)?;
    let mut values = memory::zeroed(shape.samples(), "the warped image")?;
    warp(ViewMut::strided(&mut values, shape, strides)?)?;
    Ok(values)
}

/// Runs `warp` on the checked planes of `source`, and finishes `output` as it asks.
pub fn deliver<T, R: Borrow<Report>>(
    source: &Source<'_>,
    output: Output<'_, T>,
    [from, to]: [Size; 2],
    warp: impl FnOnce(&[Plane<'_>], Sinks<'_>) -> Result<R>,
) -> Result<R> {
    let Output { mut sinks, ledger, opaque, .. } = output;
    let planes = source.planes(from)?;
    let encoding = source.encoding();
    let (shape, _) = source.result_layout(from, to)?;
    sinks.expect(shape)?;
    sinks.check_against(source, &planes)?;
    if ledger.is_none() && encoding.is_plain() {
        return warp(&planes, sinks);
    }

    // NaN marks the empty pixels until the flux has been summed and the picture encoded.
    let fill = sinks.fill;
    sinks.fill = fill.map(|_| f64::NAN);
    let outcome = warp(&planes, sinks.reborrow())?;
    if let Some(total) = ledger {
        let report = outcome.borrow();
        let mut ledger = account(report, &planes, sinks.values.as_view());
        if sinks.min_coverage > 0.0 && report.weighting.conserves_flux() {
            ledger.flux_trimmed = ledger.unexplained();
        }
        *total += ledger;
    }
    if !encoding.is_plain() {
        let Sinks { values, variance, .. } = sinks.reborrow();
        encoding.encode(values, variance, shape.channels, opaque.unwrap_or(encoding.white));
    }
    if let Some(fill) = fill.filter(|fill| !fill.is_nan()) {
        replace_nan(sinks, fill);
    }
    Ok(outcome)
}

fn replace_nan(mut sinks: Sinks<'_>, fill: f64) {
    let mut values = [0.0; 1024];
    while sinks.values.len() > 0 {
        let mut run = sinks.split_front(values.len()).values;
        for plane in 0..run.shape().planes() {
            run.read(plane, &mut values[..run.len()]);
            run.write(plane, |index| if values[index].is_nan() { fill } else { values[index] });
        }
    }
}

impl Report {
    /// Accounts for the flux of `input`, given the image that it was warped to. A finite fill value other than 0
    /// would count as flux, and pixels emptied by a least coverage as lost; [`Output::ledger`] allows for both.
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
        Ok(account(self, &planes, View::planar(warped, self.target, planes.len())?))
    }
}

fn account(report: &Report, planes: &[Plane<'_>], warped: View<'_>) -> Ledger {
    let mut ledger = Ledger::default();
    for (index, plane) in planes.iter().enumerate().filter(|(_, plane)| !plane.is_alpha) {
        let warped = warped.plane(index);
        let arrived = |pixels: Range<usize>| {
            let values = &mut [0f64; LEAF][..pixels.len()];
            warped.read(pixels.start, values);
            [values.iter().filter(|value| value.is_finite()).sum()]
        };
        let mut own = departures(report, plane, None);
        [own.flux_out] = sum_by_runs(0..report.target.pixels(), &arrived);
        if report.losses.is_none() && report.weighting.conserves_flux() {
            own.flux_outside = own.unexplained();
        }
        ledger += own;
    }
    ledger
}

/// The terms of a ledger that follow from the source alone. With a `weight`, each pixel counts by that and its own.
pub fn departures(report: &Report, plane: &Plane<'_>, weight: Option<f64>) -> Ledger {
    let flux_and_magnitude = |pixels: Range<usize>| {
        let mut samples = Samples::<LEAF>::default();
        plane.read(pixels.clone(), &mut samples);
        let valid = samples.values[..pixels.len()].iter().zip(samples.trusts).filter(|(value, _)| value.is_finite());
        let fluxes = valid.map(|(value, trust)| weight.map_or(*value, |weight| weight * trust * value));
        fluxes.fold([0.0; 2], |[sum, magnitude], flux| [sum + flux, magnitude + flux.abs()])
    };
    let lost = |runs: &[Run]| {
        sum(0..runs.len(), &|run| runs[run].fraction * sum_by_runs(runs[run].pixels(), &flux_and_magnitude)[0])
    };
    let mut ledger = Ledger::default();
    [ledger.flux_in, ledger.magnitude] = sum_by_runs(0..report.source.pixels(), &flux_and_magnitude);
    if let Some(losses) = &report.losses {
        ledger.flux_outside = lost(&losses.outside);
        ledger.flux_unmapped = lost(&losses.unmapped);
    }
    ledger
}
