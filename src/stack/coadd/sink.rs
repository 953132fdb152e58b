//! Adding one frame's sums to a co-add as a kernel yields them.

use std::ops::Range;

use super::total::{TotalsMut, joint_variance};
use crate::cpu::Sums;
use crate::cpu::kernels::Sink;
use crate::memory::prefetch_all;
use crate::simd::{auto_level, dispatch};
use crate::view::Pixels;
use crate::warp::{Destination, Finish};
#[cfg(feature = "gpu")]
use {
    super::on_device::DevicePart,
    crate::cpu::kernels::Request,
    crate::geometry::Survey,
    crate::gpu::coadd::{Adds, Contribution},
    crate::gpu::measure::Session,
};

/// A co-add's sums, or its fades in the place of the covers, as the destination of a frame.
pub struct FrameDestination<'a> {
    /// The pixels of each plane in turn.
    pub pixels: TotalsMut<'a>,
    pub plane_pixels: usize,
    pub frame: FrameScale,
    /// Is set once it is too late to stop without having changed the co-add.
    pub has_begun: &'a mut bool,
    /// Is set if the GPU adds the frame's fade together with its sums.
    pub has_faded: bool,
    /// The co-add's sums on the GPU, and how the frame counts in those.
    #[cfg(feature = "gpu")]
    pub device: (&'a mut DevicePart, Contribution),
}

#[derive(Clone, Copy)]
pub struct FrameScale {
    pub weight: f64,
    /// The area of a source pixel over that of its drop, if flux is kept; else 1.
    pub spread: f64,
}

impl Destination for FrameDestination<'_> {
    fn sink(&mut self, planes: Range<usize>, _: Finish) -> impl Sink + Pixels {
        *self.has_begun = true;
        let mut rest = self.pixels.part(planes.start * self.plane_pixels..planes.end * self.plane_pixels);
        let pixels = planes.clone().map(|_| rest.split_front(self.plane_pixels)).collect();
        FrameSink { pixels, first_plane: planes.start, frame: self.frame }
    }

    #[cfg(feature = "gpu")]
    fn add_on_device(&mut self, session: &Session<'_>, survey: &Survey, request: Request<'_>) -> crate::Result<bool> {
        let (part, contribution) = &mut self.device;
        let is_added = part.add(session, survey, request, *contribution, self.has_begun)?;
        self.has_faded = is_added && contribution.adds == Adds::Both;
        Ok(is_added)
    }
}

struct FrameSink<'a> {
    /// The pixels of each plane of the pass.
    pixels: Vec<TotalsMut<'a>>,
    first_plane: usize,
    frame: FrameScale,
}

impl Pixels for FrameSink<'_> {
    fn split_front(&mut self, count: usize) -> Self {
        Self { pixels: self.pixels.iter_mut().map(|plane| plane.split_front(count)).collect(), ..*self }
    }
}

impl Sink for FrameSink<'_> {
    fn take(&mut self, plane: usize, pixels: Range<usize>, sums: &mut Sums) {
        let (frame, totals) = (self.frame, self.pixels[plane - self.first_plane].part(pixels));
        if frame.weight > 0.0 {
            dispatch!(auto_level(), _simd => add_run(totals, sums, frame));
        }
    }

    fn prefetch(&self, plane: usize) {
        let TotalsMut { sums, weights, covers, variances, flags } = &self.pixels[plane - self.first_plane];
        [sums, weights, covers, variances].into_iter().for_each(|numbers| prefetch_all(numbers));
        prefetch_all(flags);
    }

    fn take_empty(&mut self, _: usize) {}
}

/// Adds what one frame brings to a run of pixels.
#[inline(always)]
fn add_run(totals: TotalsMut<'_>, sums: &Sums, frame: FrameScale) {
    let len = totals.covers.len().min(Sums::LEN);
    totals.covers.iter_mut().zip(&sums.covers[0]).for_each(|(cover, own)| *cover += own);
    totals.flags.iter_mut().zip(&sums.flags).for_each(|(flags, own)| *flags |= own);
    if totals.sums.is_empty() {
        return;
    }
    let scale = |place: usize| frame.weight * sums.units[place];
    let plain_weight = |place: usize| sums.covers[1][place] * frame.spread;
    totals.sums[..len].iter_mut().enumerate().for_each(|(place, sum)| *sum += scale(place) * sums.totals[place]);
    let weights = &mut totals.weights[..len];
    if totals.variances.is_empty() && sums.collapsed[0][..len].iter().fold(0, |bits, own| bits | own.to_bits()) == 0 {
        return weights
            .iter_mut()
            .enumerate()
            .for_each(|(place, weight)| *weight += scale(place) * plain_weight(place));
    }
    let mut own_weights = [0.0; Sums::LEN];
    for (place, weight) in own_weights[..len].iter_mut().enumerate() {
        // Flux with no area has no density to scale up by. It is taken to cover what the rest of the frame leaves.
        let collapsed = sums.collapsed[0][place];
        let part = ((1.0 - sums.covers[0][place] * frame.spread) / collapsed).clamp(0.0, 1.0);
        *weight = plain_weight(place) + if collapsed > 0.0 { sums.collapsed[1][place] * part } else { 0.0 };
    }
    for (place, variance) in (0..len).zip(totals.variances) {
        let (own, weight) = (sums.variances[place], own_weights[place]);
        let own = if own > 0.0 { own / weight / weight } else { 0.0 };
        *variance = joint_variance([*variance, own], [weights[place], scale(place) * weight]);
    }
    weights.iter_mut().enumerate().for_each(|(place, weight)| *weight += scale(place) * own_weights[place]);
}
