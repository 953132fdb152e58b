//! What a mosaic found.

use super::preparation::Prepared;
use super::tile::LEAST_TO_CLIP;
use super::{Background, Combine, Mosaic, Placed, SkyLevels};
use crate::{Backend, Ledger, Rect};

/// `clip` warns of a frame that loses this fraction of its pixels.
const NOTABLY_REJECTED: f64 = 0.05;

/// What making a [`Mosaic`](super::Mosaic) found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MosaicReport {
    /// One for each frame, in order.
    pub frames: Vec<FrameReport>,
    /// As [`Coadd::ledger`](crate::Coadd::ledger) has it, of the frames as rates with their skies off.
    pub ledger: Ledger,
    /// What measured the overlaps; never `Auto`.
    pub backend: Backend,
    /// Sentences for the user on all that may make the result other than what was meant.
    pub warnings: Vec<String>,
}

/// What became of one frame of a mosaic.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FrameReport {
    /// Whether any part of it lands on the grid.
    pub reaches_target: bool,
    /// What was taken off it, after the division by its exposure.
    pub sky: Option<SkyLevels>,
    /// Its pixels that `clip` left out, in all planes.
    pub rejected: u64,
}

impl Mosaic {
    pub(super) fn report(&self, prepared: Prepared<'_>, rejected: &[f64]) -> MosaicReport {
        let Prepared { frames, mut ledger, mut warnings, .. } = prepared;
        if self.options.weighting.conserves_flux() {
            // Only forward transforms onto the whole grid tell what falls outside.
            let knows_outside =
                self.window == Rect::whole(self.size) && !frames.iter().any(|placed| placed.footprint.is_backward());
            match (knows_outside, self.combine) {
                (false, _) => ledger.flux_outside += ledger.unexplained(),
                (true, Combine::Mean) if frames.iter().any(|placed| placed.frame.context() > 0) => {
                    ledger.settle_cut_pixels()
                }
                (true, Combine::Mean) => {}
                (true, _) => ledger.flux_rejected = ledger.unexplained(),
            }
        }
        let arrivals = frames.iter().filter(|placed| placed.counts() && !placed.footprint.bounds.is_empty()).count();
        if self.combine == Combine::Clip && arrivals < LEAST_TO_CLIP {
            warnings
                .push(format!("`clip` needs {LEAST_TO_CLIP} frames at a place to tell outliers, and rejected none"));
        }
        for (placed, rejected) in frames.iter().zip(rejected) {
            warnings.extend(self.doubt(placed, *rejected, arrivals).map(|doubt| placed.frame.about(&doubt)));
        }
        let of_frame = |(placed, rejected): (Placed<'_>, &f64)| FrameReport {
            reaches_target: !placed.footprint.bounds.is_empty(),
            sky: placed.frame.sky,
            rejected: rejected.round() as u64,
        };
        let frames = frames.into_iter().zip(rejected).map(of_frame).collect();
        MosaicReport { frames, ledger, backend: self.options.backend, warnings }
    }

    /// `arrivals` is the number of frames that reach the grid.
    fn doubt(&self, placed: &Placed<'_>, rejected: f64, arrivals: usize) -> Option<String> {
        let Placed { frame, footprint } = placed;
        let lost = rejected / (frame.planes * frame.size().pixels()) as f64;
        if footprint.bounds.is_empty() {
            Some("it misses the grid, so nothing reaches the target from it".into())
        } else if self.background == Background::Match && frame.sky.is_none() && placed.counts() && arrivals > 1 {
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
