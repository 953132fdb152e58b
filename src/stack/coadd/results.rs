//! From a co-add's sums to its image, weight map, variance, flags and coverage.

use super::{Coadd, Total};
use crate::error::ensure;
use crate::geometry::tiles::Tiling;
use crate::parallel;
use crate::summation::{SERIAL, sum};
use crate::view::{Outputs, check_fits_f32};
use crate::warp::{Finish, PixelResult, for_each_tile};
use crate::{Ledger, Output, Precision, Progress, Real, Result, Size, ViewShape, memory};

impl Coadd {
    /// The image so far.
    pub fn image<T: Real>(&self) -> Result<Vec<T>> {
        let mut values = memory::zeroed(self.totals.len(), "the co-added image")?;
        self.write_into(&mut values).map(|()| values)
    }

    /// Writes the image so far and, as asked, its weight map (Σ weight × coverage), variance, flags
    /// and coverage (the frames' coverages summed, up to 1). More frames can be added afterwards.
    pub fn write_into<'a, T: Real>(&self, output: impl Into<Output<'a, T>>) -> Result<()> {
        let settled = self.settled()?;
        let Output { mut outputs, ledger, .. } = output.into();
        ensure!(self.frames > 0, NoResult, "no frame has been added to the co-add");
        outputs.expect(ViewShape::new(self.size, self.planes()))?;
        let without = self.frames - self.frames_with_variance;
        ensure!(
            outputs.variance.is_none() || without == 0,
            InvalidInput,
            "there is no variance: {without} frame(s) came without one"
        );
        settled.write_planes(outputs.reborrow(), 0)?;
        if let Some(total) = ledger {
            *total += settled.trimmed(self.ledger()?, &outputs);
        }
        Ok(())
    }

    /// Writes the co-add into `outputs`, which are of its size, from their plane `first_plane` on.
    pub(crate) fn write_planes(&self, outputs: Outputs<'_>, first_plane: usize) -> Result<()> {
        let finish = self.finish(&outputs);
        if outputs.precision() == Precision::F32 {
            let magnitudes = |index: usize| {
                let PixelResult { value, weight, variance, .. } = self.result(index, finish);
                [value.abs(), weight, variance]
            };
            let larger = |a: [f64; 3], b: [f64; 3]| [0, 1, 2].map(|which| a[which].max(b[which]));
            let len = self.totals.len();
            let in_part = |first: usize| (first..len.min(first + SERIAL)).map(magnitudes).fold([0.0; 3], larger);
            let [image, weights, variance] =
                parallel::map((0..len).step_by(SERIAL), in_part).into_iter().fold([0.0; 3], larger);
            check_fits_f32("the image", image)?;
            check_fits_f32("the weight map", if outputs.weights.is_some() { weights } else { 0.0 })?;
            check_fits_f32("the variance", if outputs.variance.is_some() { variance } else { 0.0 })?;
        }
        let pixels = self.size.pixels();
        let tiling = Tiling::Even { target: Size::new(pixels, 1), tile: Size::new(SERIAL, 1) };
        for_each_tile(&tiling, false, (&Progress::new(), 0.0), outputs, &|tile, parts| {
            for plane in 0..self.planes() {
                let first = plane * pixels + tile.rect.left;
                finish.write(&mut parts[0], first_plane + plane, |pixel| self.result(first + pixel, finish));
            }
            Ok(())
        })
    }

    /// Moves the flux of the pixels that fall below the least coverage from `flux_out` to `flux_trimmed`.
    pub(crate) fn trimmed(&self, mut ledger: Ledger, outputs: &Outputs<'_>) -> Ledger {
        let finish = self.finish(outputs);
        let least = outputs.min_coverage;
        let trimmed = |index: usize| {
            let Total { sum, cover, .. } = self.totals.get(index);
            if finish.keeps(cover, least) { 0.0 } else { sum }
        };
        ledger.flux_trimmed = sum(0..self.totals.len(), &trimmed);
        ledger.flux_out -= ledger.flux_trimmed;
        ledger
    }

    /// For each pixel, what the sum of its frames' weighted totals is multiplied by to give the image.
    pub(crate) fn factors(&self) -> Vec<f64> {
        let finish = Finish::new(self.options.weighting, self.has_narrow_frames, self.has_refined_frames);
        let factor = |(index, &weight): (usize, &f64)| match weight > 0.0 {
            true => self.fade(index, finish) / weight,
            false => 0.0,
        };
        self.totals.weights.iter().enumerate().map(factor).collect()
    }

    #[inline(always)]
    fn fade(&self, index: usize, finish: Finish) -> f64 {
        self.fades.get(index).map_or(1.0, |fade| finish.coverage(*fade))
    }

    fn finish(&self, outputs: &Outputs<'_>) -> Finish {
        Finish::new(self.options.weighting, self.has_narrow_frames, self.has_refined_frames)
            .kept_as(outputs.precision())
    }

    #[inline(always)]
    fn result(&self, index: usize, finish: Finish) -> PixelResult {
        let Total { sum, weight, variance, cover, flags } = self.totals.get(index);
        let fade = self.fade(index, finish);
        let cover = if weight > 0.0 { cover } else { 0.0 };
        PixelResult { value: fade * sum / weight, variance: fade * fade * variance, cover, weight, flags }
    }
}
