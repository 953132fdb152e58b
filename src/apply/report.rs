//! What a warp found, and where the flux went.

use super::summation::sum;
use crate::mesh::Losses;
use crate::{Backend, Geometry, Input, Output, PixelCounts, Real, Result, Size, Weighting};

/// What was found while measuring a geometry.
#[derive(Clone)]
pub struct Report {
    pub(crate) source: Size,
    pub(crate) target: Size,
    pub(crate) weighting: Weighting,
    pub(crate) backend: Backend,
    pub(crate) counts: PixelCounts,
    /// `None` for a backward map, which never learns where a source pixel goes.
    pub(crate) losses: Option<Losses>,
    pub(crate) fallback: Option<String>,
    #[cfg(feature = "gpu")]
    pub(crate) gpu: Option<crate::gpu::Statistics>,
}

/// Where an image's flux went. Under `flux` and `hemipixel`,
/// `flux_in = flux_out + flux_outside + flux_unmapped` to rounding.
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
        self.magnitude += other.magnitude;
    }
}

impl Report {
    pub(crate) fn new(geometry: &Geometry<'_>, weighting: Weighting, counts: PixelCounts) -> Self {
        Self::of_sizes(geometry.source().size(), geometry.target().size(), weighting, counts)
    }

    pub(crate) fn of_sizes(source: Size, target: Size, weighting: Weighting, counts: PixelCounts) -> Self {
        Self {
            source,
            target,
            weighting,
            backend: Backend::Cpu,
            counts,
            losses: None,
            fallback: None,
            #[cfg(feature = "gpu")]
            gpu: None,
        }
    }

    /// The backend that measured the overlaps; never `Auto`.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// How many pixels were concave, folded, collapsed or unmapped.
    pub fn counts(&self) -> PixelCounts {
        self.counts
    }

    /// The work that the GPU did, if it did any.
    #[cfg(feature = "gpu")]
    pub fn gpu_statistics(&self) -> Option<crate::gpu::Statistics> {
        self.gpu
    }

    /// Sentences for the user on folds, unmapped pixels and a GPU that gave way to the CPU.
    pub fn warnings(&self) -> Vec<String> {
        let PixelCounts { folded, unmapped, .. } = self.counts;
        let warnings = [
            (folded > 0)
                .then(|| format!("the transform folds over itself at {folded} pixels, whose light is superposed")),
            (unmapped > 0).then(|| format!("{unmapped} pixels have a corner with no image, and were left out")),
            self.fallback.as_ref().map(|fault| format!("{fault}; the CPU did the work instead")),
        ];
        warnings.into_iter().flatten().collect()
    }

    /// Accounts for the flux of `input`, given the image that it was warped to. A finite fill value
    /// other than 0 would count as flux.
    pub fn ledger<'a, T: Real>(&self, input: impl Into<Input<'a, T>>, warped: &[T]) -> Result<Ledger> {
        let planes = input.into().planes(self.source)?;
        Output::<T>::check_length("image", warped.len(), planes.len(), self.target)?;
        let mut ledger = Ledger::default();
        for (plane, warped) in planes.iter().zip(warped.chunks(self.target.pixels())) {
            let valid = |index| plane.sample(index).map_or(0.0, |[value, ..]| value);
            let all = 0..self.source.pixels();
            let (flux_in, magnitude) = (sum(all.clone(), &valid), sum(all, &|index| valid(index).abs()));
            let warped = Input::new(warped);
            let flux_out = sum(0..self.target.pixels(), &|index| warped.unmasked_value(index).unwrap_or(0.0));
            let [flux_outside, flux_unmapped] = match &self.losses {
                Some(losses) => [&losses.outside, &losses.unmapped]
                    .map(|runs| sum(0..runs.len(), &|run| runs[run].fraction * sum(runs[run].pixels(), &valid))),
                None if self.weighting.conserves_flux() => [flux_in - flux_out, 0.0],
                None => [0.0; 2],
            };
            ledger += Ledger { flux_in, flux_out, flux_outside, flux_unmapped, magnitude };
        }
        Ok(ledger)
    }
}

impl std::fmt::Debug for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Report")
            .field("source", &self.source)
            .field("target", &self.target)
            .field("weighting", &self.weighting)
            .field("backend", &self.backend)
            .field("counts", &self.counts)
            .finish_non_exhaustive()
    }
}
