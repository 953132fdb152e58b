//! Checking, surveying and adjusting a mosaic's frames before its first tile.

use super::account::{Account, account};
use super::footprint::Footprint;
use super::{Background, Combine, FRAMES_AT_ONCE, Frame, Mosaic, PREPARATION, SkyLevels, matching, weights};
use crate::error::ensure;
use crate::parallel;
use crate::{Ledger, Precision, Result};

/// The frames' polynomial fits may take this many times less memory than a tile.
const FITS_IN_MEMORY: usize = 16;

/// A frame and its footprint on the target.
pub struct PlacedFrame<'a> {
    pub frame: Frame<'a>,
    pub footprint: Footprint,
}

impl PlacedFrame<'_> {
    pub fn has_weight(&self) -> bool {
        self.frame.weight > 0.0
    }
}

/// What a [`Mosaic`] finds out about a frame before it combines any.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Adjustment {
    /// The factor on the frame's values, with any that it came with.
    pub scale: f64,
    /// The sky that is taken off the frame, once it is a rate on that scale.
    pub sky: Option<SkyLevels>,
    /// The frame's weight, with any that it came with.
    pub weight: f64,
}

pub struct Preparation<'a> {
    /// The frames, adjusted.
    pub frames: Vec<PlacedFrame<'a>>,
    pub ledger: Ledger,
    /// The precision in which the frames are held and their overlaps measured.
    pub precision: Precision,
    pub warnings: Vec<String>,
}

impl Mosaic {
    pub(super) fn prepare<'a>(&self, frames: &[Frame<'a>], needs_variance: bool) -> Result<Preparation<'a>> {
        let (frames, warnings) = self.adjusted(frames)?;
        let mut prepared =
            Preparation { frames: Vec::new(), ledger: Ledger::default(), precision: self.precision, warnings };
        // The summable variance looks around a tile, though less far than `clip` does.
        let margins = if self.has_summable_variance { Combine::Clip } else { self.combine };
        // A report lists the pixels that fall outside, which takes memory, so each report is dropped at once.
        let findings = self.for_each_frame(&frames, 0.5, |frame| {
            let (footprint, report) = Footprint::survey(frame, self.size, &self.options, margins)?;
            let warnings = if report.reaches_target() { report.warnings() } else { Vec::new() };
            let account = account(frame, &report, &self.options)?;
            ensure!(
                account.has_variance || !needs_variance,
                InvalidInput,
                "there is no variance, since a frame came without one"
            );
            Ok((footprint, account, warnings))
        })?;
        let mut follow_signal = Vec::new();
        for (frame, (footprint, account, warnings)) in frames.into_iter().zip(findings) {
            let Account { ledger, fits_f32, weights_follow_signal, .. } = account;
            prepared.ledger += ledger;
            prepared.precision = if fits_f32 { prepared.precision } else { Precision::F64 };
            prepared.warnings.extend(warnings.iter().map(|warning| frame.about(warning)));
            let is_used = frame.weight > 0.0 && !footprint.bounds.is_empty() && self.combine != Combine::Median;
            follow_signal.extend((weights_follow_signal && is_used).then_some(prepared.frames.len()));
            prepared.frames.push(PlacedFrame { frame, footprint });
        }
        prepared.warnings.extend(follow_signal.first().map(|first| {
            let frame = &prepared.frames[*first].frame;
            let others = if follow_signal.len() > 1 { format!(", and those of {} more,", follow_signal.len() - 1) } else { String::new() };
            let culprit = if frame.weighs_by_variance { "`inverse_variance`" } else { "them" };
            frame.about(&format!(
                "its pixel weights{others} follow the signal, which biases the flux of stars, often by tens of percent; \
                 use `sky_weights` in place of {culprit}"
            ))
        }));
        Ok(prepared)
    }

    /// The frames, checked, and each with a name.
    fn named<'a>(&self, frames: &[Frame<'a>]) -> Result<Vec<Frame<'a>>> {
        self.check(frames)?;
        let named = |(index, frame): (usize, &Frame<'a>)| {
            let frame = frame.clone().name(frame.name.clone().unwrap_or(format!("frame {index}")));
            let checked = frame.check(self.size, frames[0].planes, self.options.weighting);
            checked.map_err(|error| frame.named_in(error)).map(|()| frame)
        };
        frames.iter().enumerate().map(named).collect()
    }

    /// The frames with their scales, skies and weights, and the warnings about those.
    pub(super) fn adjusted<'a>(&self, frames: &[Frame<'a>]) -> Result<(Vec<Frame<'a>>, Vec<String>)> {
        let (mut frames, mut warnings) = (self.named(frames)?, Vec::new());
        let mut room = self.memory / FITS_IN_MEMORY;
        frames.iter_mut().try_for_each(|frame| frame.keep_fit(&mut room))?;
        if self.background == Background::Match || self.matches_scales {
            // `prepare` surveys the frames again, since the ledger needs a frame's sky together with its report, and
            // keeping every report until the skies are known would take memory for each frame.
            let surveyed = |frame: &Frame<'_>| Ok(Footprint::survey(frame, self.size, &self.options, Combine::Mean)?.0);
            let footprints = self.for_each_frame(&frames, 0.0, surveyed)?;
            let mut placed: Vec<_> =
                frames.into_iter().zip(footprints).map(|(frame, footprint)| PlacedFrame { frame, footprint }).collect();
            self.match_frames(&mut placed, &mut warnings)?;
            frames = placed.into_iter().map(|placed| placed.frame).collect();
        }
        if self.has_sky_weights {
            // A target pixel's variance follows from how many of a frame's pixels it sums, or averages.
            let power = if self.options.weighting.conserves_flux() { 1 } else { -1 };
            let weights = self.for_each_frame(&frames, 0.25, |frame| {
                let area = Footprint::pixel_area_of(frame, self.size, &self.options)?;
                Ok(weights::sky_weight(frame, &self.options)? * area.powi(power))
            })?;
            frames.iter_mut().zip(weights).for_each(|(frame, weight)| frame.weight *= weight);
        }
        if self.background == Background::Subtract {
            let skies =
                self.for_each_frame(&frames, 0.0, |frame| SkyLevels::measure(frame, self.sky_box, &self.options))?;
            frames.iter_mut().zip(skies).for_each(|(frame, sky)| frame.sky = Some(sky));
        }
        Ok((frames, warnings))
    }

    fn match_frames(&self, frames: &mut [PlacedFrame<'_>], warnings: &mut Vec<String>) -> Result<()> {
        let is_used = |placed: &PlacedFrame<'_>| placed.has_weight() && !placed.footprint.bounds.is_empty();
        let are_several = frames.iter().filter(|placed| is_used(placed)).count() > 1;
        let mut warn = |placed: &PlacedFrame<'_>, is_matched: bool, warning: &str| {
            warnings.extend((!is_matched && are_several && is_used(placed)).then(|| placed.frame.about(warning)));
        };
        if self.matches_scales {
            let scales = matching::scales(frames, self.size, &self.options)?;
            let reference = frames.iter().position(is_used).unwrap_or(0);
            let unmatched = format!(
                "it shares no bright source with {}, or with a frame that does, so its scale was not matched to that",
                frames[reference].frame.name.as_deref().unwrap_or_default()
            );
            let doubtful = "its matched scale may be off by over 2%, as its sources are few, faint, crowded or wide";
            for (placed, scale) in frames.iter_mut().zip(scales) {
                warn(placed, scale.reference == reference, &unmatched);
                warn(placed, !scale.is_in_doubt, doubtful);
                placed.frame.scale *= scale.factor;
            }
        }
        if self.background == Background::Match {
            let skies = matching::skies(frames, self.sky_order, self.size, &self.options)?;
            for (placed, sky) in frames.iter_mut().zip(skies) {
                warn(placed, sky.is_some(), "it overlaps no other frame, so its sky was not matched");
                placed.frame.sky = sky;
            }
        }
        Ok(())
    }

    /// Runs `work` on a few frames at a time. One such pass is half of the preparation, and `done` is the part that
    /// came before it.
    fn for_each_frame<R: Send>(
        &self,
        frames: &[Frame<'_>],
        done: f64,
        work: impl Fn(&Frame<'_>) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        parallel::try_map_few(frames.iter().enumerate(), FRAMES_AT_ONCE, |(index, frame)| {
            self.progress.set(PREPARATION * (done + 0.5 * index as f64 / frames.len() as f64));
            work(frame).map_err(|error| frame.named_in(error))
        })
    }
}
