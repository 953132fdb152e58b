//! The part of a co-add that the GPU keeps, and its joining with the host's part when a result is wanted.

use std::sync::OnceLock;

use super::{Coadd, PURPOSE, Total};
use crate::cpu::kernels::Request;
use crate::geometry::Survey;
use crate::gpu::coadd::{Contribution, HostFrames};
use crate::gpu::measure::Session;
use crate::{Result, memory};

#[derive(Default)]
pub struct DevicePart {
    /// Whether every frame is left to the host, as in a mosaic's tile, whose totals are used directly.
    pub is_closed: bool,
    frames: Option<HostFrames>,
    /// A copy of the co-add with both parts joined, which serves every result until the next frame comes.
    settled: OnceLock<Box<Coadd>>,
}

impl DevicePart {
    /// See [`HostFrames::add`].
    pub fn add(
        &mut self,
        session: &Session<'_>,
        survey: &Survey,
        request: Request<'_>,
        contribution: Contribution,
        has_begun: &mut bool,
    ) -> Result<bool> {
        if self.is_closed || contribution.weight == 0.0 {
            return Ok(!self.is_closed);
        }
        HostFrames::add(&mut self.frames, session, survey, request, contribution, has_begun)
    }

    pub fn unsettle(&mut self) {
        self.settled.take();
    }
}

impl Coadd {
    /// A co-add whose `totals` and `fades` take in the device's sums.
    pub(super) fn with_device_sums(&self) -> Result<&Self> {
        let Some(frames) = &self.device.frames else { return Ok(self) };
        if let Some(settled) = self.device.settled.get() {
            return Ok(settled);
        }
        let (mut totals, mut fades) = (self.totals.copied()?, memory::copied(&self.fades, PURPOSE)?);
        frames.read(|index, [sum, weight, cover, fade]| {
            totals.add(index, Total { sum, weight, variance: 0.0, cover, flags: 0 });
            if let Some(own) = fades.get_mut(index) {
                *own += fade;
            }
        })?;
        let settled = Self { totals, fades, options: self.options.clone(), device: DevicePart::default(), ..*self };
        Ok(self.device.settled.get_or_init(|| Box::new(settled)))
    }
}
