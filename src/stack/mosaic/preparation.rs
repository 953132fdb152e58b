//! Checking, surveying and levelling a mosaic's frames before its first tile.

use super::footprint::{Footprint, account};
use super::{Background, Combine, FRAMES_AT_ONCE, Frame, Mosaic, PREPARATION, SkyLevels, matching};
use crate::error::ensure;
use crate::parallel;
use crate::{Ledger, Result};

/// A frame, with any sky that was found for it, and its footprint on the target.
pub struct PlacedFrame<'a> {
    pub frame: Frame<'a>,
    pub footprint: Footprint,
}

impl PlacedFrame<'_> {
    pub fn has_weight(&self) -> bool {
        self.frame.weight > 0.0
    }
}

pub struct Preparation<'a> {
    pub frames: Vec<PlacedFrame<'a>>,
    pub ledger: Ledger,
    /// The warnings about the frames' geometries.
    pub warnings: Vec<String>,
}

impl Mosaic {
    pub(super) fn prepare<'a>(&self, frames: &[Frame<'a>], needs_variance: bool) -> Result<Preparation<'a>> {
        let mut frames = self.named(frames)?;
        let skies = self.skies_of(&frames)?;
        frames.iter_mut().zip(skies).for_each(|(frame, sky)| frame.sky = sky);
        let mut prepared = Preparation { frames: Vec::new(), ledger: Ledger::default(), warnings: Vec::new() };
        // A report lists the pixels that fall outside, which takes memory, so each report is dropped at once.
        let findings = self.for_each_frame(&frames, 0.5, |frame| {
            let (footprint, report) = Footprint::survey(frame, self.size, &self.options, self.combine)?;
            let warnings = if report.reaches_target() { report.warnings() } else { Vec::new() };
            let (ledger, has_variance) = account(frame, &report, &self.options)?;
            ensure!(
                has_variance || !needs_variance,
                InvalidInput,
                "there is no variance, since a frame came without one"
            );
            Ok((footprint, ledger, warnings))
        })?;
        for (frame, (footprint, ledger, warnings)) in frames.into_iter().zip(findings) {
            prepared.ledger += ledger;
            prepared.warnings.extend(warnings.iter().map(|warning| frame.about(warning)));
            prepared.frames.push(PlacedFrame { frame, footprint });
        }
        Ok(prepared)
    }

    /// The frames, checked, and each with a name.
    pub(super) fn named<'a>(&self, frames: &[Frame<'a>]) -> Result<Vec<Frame<'a>>> {
        self.check(frames)?;
        let named = |(index, frame): (usize, &Frame<'a>)| {
            let frame = frame.clone().name(frame.name.clone().unwrap_or(format!("frame {index}")));
            frame.check(self.size, frames[0].planes).map_err(|error| frame.named_in(error)).map(|()| frame)
        };
        frames.iter().enumerate().map(named).collect()
    }

    pub(super) fn skies_of(&self, frames: &[Frame<'_>]) -> Result<Vec<Option<SkyLevels>>> {
        match self.background {
            Background::None => Ok(frames.iter().map(|frame| frame.sky.clone()).collect()),
            Background::Subtract => self
                .for_each_frame(frames, 0.0, |frame| SkyLevels::measure(frame, self.sky_box, &self.options).map(Some)),
            Background::Match => {
                // `prepare` surveys the frames again, since the ledger needs a frame's sky together with its report, and
                // keeping every report until the skies are known would take memory for each frame.
                let surveyed =
                    |frame: &Frame<'_>| Ok(Footprint::survey(frame, self.size, &self.options, Combine::Mean)?.0);
                let footprints = self.for_each_frame(frames, 0.0, surveyed)?;
                let placed =
                    frames.iter().cloned().zip(footprints).map(|(frame, footprint)| PlacedFrame { frame, footprint });
                matching::offsets(&placed.collect::<Vec<_>>(), self.size, &self.options)
            }
        }
    }

    /// Runs `work` on a few frames at a time. One such pass is half of the preparation, and `done` is the part that
    /// came before it.
    fn for_each_frame<R: Send>(
        &self,
        frames: &[Frame<'_>],
        done: f64,
        work: impl Fn(&Frame<'_>) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let mut results = Vec::new();
        for batch in frames.chunks(FRAMES_AT_ONCE) {
            self.progress.set(PREPARATION * (done + 0.5 * results.len() as f64 / frames.len() as f64));
            let outcomes = parallel::try_map(batch, |frame| work(frame).map_err(|error| frame.named_in(error)));
            results.extend(outcomes?);
        }
        Ok(results)
    }
}
