//! Applying a device's matrix to images in host memory.

use super::DeviceWarp;
use crate::error::ensure;
use crate::gpu::apply::RoundTrip;
use crate::gpu::device::background;
use crate::view::{Plane, Sinks};
use crate::warp::{allocated, deliver};
use crate::{Input, Output, Profile, Progress, Result};

impl DeviceWarp {
    /// Uploads the planes, warps them on the device and reads them back, checking that every submission ran.
    ///
    /// Pixel weights and flags are not supported, and need [`Warp`](crate::Warp).
    pub fn apply_into<'a>(&self, input: impl Into<Input<'a, f32>>, output: impl Into<Output<'a, f32>>) -> Result<()> {
        let warp = |planes: &[Plane<'_>], sinks: Sinks<'_>| self.round_trip(planes, sinks).map(|()| &*self.report);
        deliver(&input.into().source, output.into(), [self.source, self.target], warp).map(drop)
    }

    fn round_trip(&self, planes: &[Plane<'_>], sinks: Sinks<'_>) -> Result<()> {
        ensure!(
            !planes[0].has_more_than_variance() && sinks.weights.is_none(),
            Unsupported,
            "pixel weights and flags are not applied on the GPU"
        );
        ensure!(
            !((self.weighting.conserves_flux() || self.report.profile != Profile::Flat)
                && planes.iter().any(|plane| plane.is_alpha)),
            Unsupported,
            "on the GPU, `alpha` needs the weighting `mean` or `value`, and flat pixels"
        );
        let trip = RoundTrip::new(&self.gpu, [self.source, self.target], planes.len(), &sinks)?;
        let bound = self.bind(&trip.frames())?;
        trip.run(planes, sinks, self.weighting, &Progress::new(), |chain, _| {
            // A submission for each dispatch keeps them all short.
            bound.dispatches.chunks(1).try_for_each(|dispatch| chain.send(|submission| submission.run(dispatch)))
        })
    }

    /// [`apply_into`](Self::apply_into) on a thread of its own, so that no executor is blocked.
    pub fn apply_async(&self, planes: Vec<f32>) -> impl Future<Output = Result<Vec<f32>>> + Send + use<> {
        let warp = self.clone();
        background(move || {
            let input = Input::new(&planes);
            allocated(&input.source, [warp.source, warp.target], |warped| warp.apply_into(input, warped))
        })
    }
}
