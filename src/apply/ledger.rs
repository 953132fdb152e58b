//! Where the flux went.

use std::borrow::Borrow;

use super::summation::sum;
use crate::{Input, Output, Real, Report, Result};

/// Where an image's flux went. Under `flux` and `hemipixel`,
/// `flux_in = flux_out + flux_outside + flux_unmapped + flux_trimmed` to rounding.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Ledger {
    /// The sum of the valid source pixels.
    pub flux_in: f64,
    /// The sum of the finite target pixels.
    pub flux_out: f64,
    /// What fell outside the target. For a backward transform this is whatever did not arrive.
    pub flux_outside: f64,
    /// What was in pixels with a corner that has no image.
    pub flux_unmapped: f64,
    /// What reached pixels that were then emptied for having less than the least coverage.
    pub flux_trimmed: f64,
    /// The sum of the valid source pixels' magnitudes.
    magnitude: f64,
}

impl Ledger {
    /// The paper's δ, (in − out) / in. Where positive and negative pixels cancel to within 1e-6 of
    /// their magnitudes, the sum of those magnitudes is the divisor. An empty image gives 0.
    pub fn delta(&self) -> f64 {
        let divisor = if self.flux_in.abs() > 1e-6 * self.magnitude { self.flux_in } else { self.magnitude };
        if divisor == 0.0 { 0.0 } else { (self.flux_in - self.flux_out) / divisor }
    }
}

/// Ledgers of planes or frames add up to that of the whole.
impl std::ops::AddAssign for Ledger {
    fn add_assign(&mut self, other: Self) {
        self.flux_in += other.flux_in;
        self.flux_out += other.flux_out;
        self.flux_outside += other.flux_outside;
        self.flux_unmapped += other.flux_unmapped;
        self.flux_trimmed += other.flux_trimmed;
        self.magnitude += other.magnitude;
    }
}

impl Ledger {
    /// What is left of `flux_in` after all the other terms.
    pub(super) fn unexplained(&self) -> f64 {
        self.flux_in - self.flux_out - self.flux_outside - self.flux_unmapped - self.flux_trimmed
    }
}

impl Report {
    /// Accounts for the flux of `input`, given the image that it was warped to. A finite fill value other than 0
    /// would count as flux, and pixels emptied by a least coverage as lost; [`Output::ledger`] allows for both.
    pub fn ledger<'a, T: Real>(&self, input: impl Into<Input<'a, T>>, warped: &[T]) -> Result<Ledger> {
        let planes = input.into().planes(self.source)?;
        Output::<T>::check_length("image", warped.len(), planes.len(), self.target)?;
        let mut ledger = Ledger::default();
        for (plane, warped) in planes.iter().zip(warped.chunks(self.target.pixels())) {
            let mut own = self.departures(|index| plane.sample(index).map_or(0.0, |[value, ..]| value));
            let warped = Input::new(warped);
            own.flux_out = sum(0..self.target.pixels(), &|index| warped.unmasked_value(index).unwrap_or(0.0));
            if self.losses.is_none() && self.weighting.conserves_flux() {
                own.flux_outside = own.unexplained();
            }
            ledger += own;
        }
        Ok(ledger)
    }

    /// The terms that follow from the source alone, given the flux of each of its pixels.
    pub(super) fn departures(&self, flux: impl Fn(usize) -> f64 + Sync) -> Ledger {
        let all = 0..self.source.pixels();
        let [flux_outside, flux_unmapped] = self.losses.as_ref().map_or([0.0; 2], |losses| {
            [&losses.outside, &losses.unmapped]
                .map(|runs| sum(0..runs.len(), &|run| runs[run].fraction * sum(runs[run].pixels(), &flux)))
        });
        let flux_in = sum(all.clone(), &flux);
        let magnitude = sum(all, &|index| flux(index).abs());
        Ledger { flux_in, flux_outside, flux_unmapped, magnitude, ..Ledger::default() }
    }
}

/// Runs `warp`, and draws up the ledger if `output` asks for one.
pub fn accounted<T: Real, R: Borrow<Report>>(
    input: Input<'_, T>,
    mut output: Output<'_, T>,
    warp: impl FnOnce(Output<'_, T>) -> Result<R>,
) -> Result<R> {
    let Some(total) = output.ledger.take() else { return warp(output) };
    // NaN marks the empty pixels until the flux has been summed.
    let fill = output.fill;
    output.fill = fill.map(|_| T::from_f64(f64::NAN));
    let outcome = warp(output.reborrow())?;
    let report = outcome.borrow();
    let mut ledger = report.ledger(input, output.values)?;
    if output.min_coverage > 0.0 && report.weighting.conserves_flux() {
        ledger.flux_trimmed = ledger.unexplained();
    }
    *total += ledger;
    if let Some(fill) = fill {
        output.values.iter_mut().filter(|value| (**value).into().is_nan()).for_each(|value| *value = fill);
    }
    Ok(outcome)
}
