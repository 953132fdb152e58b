//! A mosaic's report: its ledger, its warnings, and what became of each frame.

use super::preparation::Preparation;
use super::tile::LEAST_TO_CLIP;
use super::{Background, Combine, Mosaic, PlacedFrame, SkyLevels};
use crate::{Backend, Ledger, Rect};

/// `clip` warns of a frame that loses this fraction of its pixels.
const NOTABLY_REJECTED: f64 = 0.05;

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
}

/// What became of one frame of a mosaic.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FrameReport {
    /// Whether any part of the frame lands on the grid.
    pub reaches_target: bool,
    /// The sky that was taken off the frame, after the division by its exposure.
    pub sky: Option<SkyLevels>,
    /// The number of the frame's pixels that `clip` left out, in all planes.
    pub rejected: u64,
    /// `rejected` before rounding, for adding up windows that were made apart. Under a backward transform, a pixel that
    /// a window's rim cuts counts in part.
    pub unrounded_rejected: f64,
}

impl Mosaic {
    pub(super) fn report(&self, prepared: Preparation<'_>, rejected: &[f64]) -> MosaicReport {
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
        if self.combine == Combine::Clip && arrivals < LEAST_TO_CLIP {
            warnings
                .push(format!("`clip` needs {LEAST_TO_CLIP} frames at a place to tell outliers, and rejected none"));
        }
        for (placed, rejected) in frames.iter().zip(rejected) {
            warnings.extend(self.warning_for(placed, *rejected, arrivals).map(|warning| placed.frame.about(&warning)));
        }
        let of_frame = |(placed, rejected): (PlacedFrame<'_>, &f64)| FrameReport {
            reaches_target: !placed.footprint.bounds.is_empty(),
            sky: placed.frame.sky,
            rejected: rejected.round() as u64,
            unrounded_rejected: *rejected,
        };
        let frames = frames.into_iter().zip(rejected).map(of_frame).collect();
        MosaicReport { frames, ledger, backend: self.options.backend, warnings }
    }

    /// Any warning about one frame. `arrivals` is the number of frames that reach the grid.
    fn warning_for(&self, placed: &PlacedFrame<'_>, rejected: f64, arrivals: usize) -> Option<String> {
        let PlacedFrame { frame, footprint } = placed;
        let lost = rejected / (frame.planes * frame.size().pixels()) as f64;
        if footprint.bounds.is_empty() {
            Some("it misses the grid, so nothing reaches the target from it".into())
        } else if self.background == Background::Match && frame.sky.is_none() && placed.has_weight() && arrivals > 1 {
            Some("it overlaps no other frame, so its sky was not matched".into())
        } else {
            (lost > NOTABLY_REJECTED).then(|| {
                format!(
                    "`clip` rejected {:.0}% of its pixels; is its sky, its exposure or its position unlike the others'?",
                    100.0 * lost
                )
            })
        }
    }
}
