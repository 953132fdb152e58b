//! A mosaic's report: its ledger, its warnings, and what became of each frame.

use super::clip::{LEAST_FRAMES, Rejections};
use super::preparation::Preparation;
use super::{Combine, Mosaic, PlacedFrame, SkyLevels};
use crate::{Backend, Ledger, Rect};

/// `clip` warns of a frame that loses this fraction of its pixels; of its flux above the sky, from the cores of sources
/// that the other frames have too; or of all its flux.
const NOTABLE_PIXELS: f64 = 0.05;
const NOTABLE_CORES: f64 = 0.02;
const NOTABLE_FLUX: f64 = 0.5;

/// The findings from making a [`Mosaic`](super::Mosaic).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MosaicReport {
    /// One report for each frame, in order.
    pub frames: Vec<FrameReport>,
    /// Where the flux went, as in [`Coadd::ledger`](crate::Coadd::ledger). Frames count as rates, with their skies off.
    pub ledger: Ledger,
    /// The backend that measured the overlaps; never `Auto`.
    pub backend: Backend,
    /// Sentences for the user on all that may make the result other than what was meant.
    pub warnings: Vec<String>,
    /// The variance of each of the mosaic's [apertures](Mosaic::apertures) in the first plane, and then in the next.
    pub aperture_variance: Vec<f64>,
    /// The [summable variance](Mosaic::summable_variance) of all planes, if [`Mosaic::write_into`] made it.
    pub summable_variance: Vec<f64>,
}

/// What became of one frame of a mosaic.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FrameReport {
    /// Whether any part of the frame lands on the grid.
    pub reaches_target: bool,
    /// The factor on the frame's values, as given or matched.
    pub scale: f64,
    /// The frame's weight, as given or measured.
    pub weight: f64,
    /// The sky that was taken off the frame, once it was a rate on that scale.
    pub sky: Option<SkyLevels>,
    /// The number of the frame's pixels that `clip` rejected, in all planes.
    pub rejected: u64,
    /// `rejected` before rounding, for adding up windows that were made apart. Under a backward transform, a pixel that
    /// a window's rim cuts counts in part.
    #[doc(hidden)]
    pub unrounded_rejected: f64,
}

impl Mosaic {
    pub(super) fn report(&self, prepared: Preparation<'_>, rejected: &[Rejections]) -> MosaicReport {
        let Preparation { frames, mut ledger, mut warnings, .. } = prepared;
        if self.options.weighting.conserves_flux() {
            // Only forward transforms onto the whole grid tell what falls outside.
            let knows_outside =
                self.window == Rect::whole(self.size) && !frames.iter().any(|placed| placed.footprint.is_backward());
            match (knows_outside, self.combine) {
                (false, _) => ledger.flux_outside += ledger.unexplained(),
                (true, Combine::Mean) if frames.iter().any(|placed| placed.frame.profile_reach() > 0) => {
                    ledger.settle_cut_pixels()
                }
                (true, Combine::Mean) => {}
                (true, _) => ledger.flux_rejected = ledger.unexplained(),
            }
        }
        let arrivals =
            frames.iter().filter(|placed| placed.has_weight() && !placed.footprint.bounds.is_empty()).count();
        if self.combine == Combine::Clip && arrivals < LEAST_FRAMES {
            warnings.push(format!("`clip` needs {LEAST_FRAMES} frames at a place to tell outliers, and rejected none"));
        }
        for (placed, rejected) in frames.iter().zip(rejected) {
            warnings.extend(warning_for(placed, *rejected).map(|warning| placed.frame.about(&warning)));
        }
        let of_frame = |(placed, rejected): (PlacedFrame<'_>, &Rejections)| FrameReport {
            reaches_target: !placed.footprint.bounds.is_empty(),
            scale: placed.frame.scale,
            weight: placed.frame.weight,
            sky: placed.frame.sky,
            rejected: rejected.pixels.round() as u64,
            unrounded_rejected: rejected.pixels,
        };
        let frames = frames.into_iter().zip(rejected).map(of_frame).collect();
        let (aperture_variance, summable_variance) = Default::default();
        MosaicReport { frames, ledger, backend: self.options.backend, warnings, aperture_variance, summable_variance }
    }
}

/// Any warning about one frame.
fn warning_for(PlacedFrame { frame, footprint }: &PlacedFrame<'_>, rejected: Rejections) -> Option<String> {
    if footprint.bounds.is_empty() {
        return Some("it misses the grid, so nothing reaches the target from it".into());
    }
    let pixels = (frame.planes * frame.size().pixels()) as f64;
    let losses = [
        (
            rejected.pixels / pixels,
            NOTABLE_PIXELS,
            "pixels; is its sky, its exposure or its position unlike the others'?",
        ),
        (
            rejected.flux_in_cores / rejected.light,
            NOTABLE_CORES,
            "flux above the sky from the cores of sources; is its flux scale, its seeing or its position unlike the others'?",
        ),
        (
            rejected.flux / (rejected.light + rejected.sky_light),
            NOTABLE_FLUX,
            "flux; that is right only if so much of it is rays, trails and bad pixels",
        ),
    ];
    let (lost, _, rest) = losses.into_iter().find(|(lost, notable, _)| lost.is_finite() && lost > notable)?;
    Some(format!("`clip` rejected {:.0}% of its {rest}", 100.0 * lost.min(1.0)))
}
