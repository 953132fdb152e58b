//! Adding one frame's sums to a co-add as a kernel yields them.

use std::ops::Range;

use super::total::Total;
use crate::cpu::Sums;
use crate::cpu::kernels::Sink;
use crate::memory::prefetch_all;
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

/// One of a co-add's arrays, as the destination of a frame.
pub struct FrameDestination<'a, P> {
    /// The pixels of each plane in turn.
    pub pixels: &'a mut [P],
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

/// A pixel of one of a co-add's arrays.
pub trait AddFrame: Send {
    fn add(&mut self, frame: Total);
}

/// The coverage alone.
impl AddFrame for f64 {
    #[inline(always)]
    fn add(&mut self, frame: Total) {
        *self += frame.cover;
    }
}

impl<P: AddFrame> Destination for FrameDestination<'_, P> {
    fn sink(&mut self, planes: Range<usize>, _: Finish) -> impl Sink + Pixels {
        *self.has_begun = true;
        let pixels = self.pixels.chunks_mut(self.plane_pixels).skip(planes.start).take(planes.len()).collect();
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

struct FrameSink<'a, P> {
    /// A slice for each plane of the pass.
    pixels: Vec<&'a mut [P]>,
    first_plane: usize,
    frame: FrameScale,
}

impl<P: Send> Pixels for FrameSink<'_, P> {
    fn split_front(&mut self, count: usize) -> Self {
        Self { pixels: self.pixels.iter_mut().map(|plane| plane.split_front(count)).collect(), ..*self }
    }
}

impl<P: AddFrame> Sink for FrameSink<'_, P> {
    fn take(&mut self, plane: usize, pixels: Range<usize>, sums: &mut Sums) {
        if self.frame.weight > 0.0 {
            let pixels = &mut self.pixels[plane - self.first_plane][pixels];
            let is_zero = |terms: &[f64]| terms[..pixels.len()].iter().fold(0, |bits, term| bits | term.to_bits()) == 0;
            let is_plain = is_zero(&sums.variances) && is_zero(&sums.collapsed[0]);
            let places = (0..Sums::LEN).zip(pixels);
            match is_plain {
                true => places.for_each(|(place, pixel)| pixel.add(Total::of_plain(sums, place, self.frame))),
                false => places.for_each(|(place, pixel)| pixel.add(Total::of(sums, place, self.frame))),
            }
        }
    }

    fn prefetch(&self, plane: usize) {
        prefetch_all(self.pixels[plane - self.first_plane]);
    }

    fn take_empty(&mut self, _: usize) {}
}
