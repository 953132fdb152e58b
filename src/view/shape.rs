//! The sides of a view, and the steps between its samples.

use std::fmt;
use std::ops::Range;

use crate::Size;

/// The sides of a [`View`](crate::View): frames, each with channels, each a plane of pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ViewShape {
    /// The size of a plane.
    pub size: Size,
    /// Planes in a frame.
    pub channels: usize,
    /// The number of frames.
    pub frames: usize,
}

/// How many samples apart neighbours lie along each axis of a [`View`](crate::View).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Strides {
    /// From a pixel to the one on its right.
    pub pixel: isize,
    /// From a pixel to the one below it.
    pub row: isize,
    /// From one channel of a pixel to the next.
    pub channel: isize,
    /// From one frame to the next.
    pub frame: isize,
}

impl ViewShape {
    /// The shape of a single frame.
    pub const fn new(size: Size, channels: usize) -> Self {
        Self { size, channels, frames: 1 }
    }

    /// Channels times frames, saturating.
    pub const fn planes(self) -> usize {
        self.channels.saturating_mul(self.frames)
    }

    /// The number of samples, saturating.
    pub const fn samples(self) -> usize {
        self.planes().saturating_mul(self.size.pixels())
    }

    /// Whether this looks like a picture of three or four channels whose axes were taken for planes, rows and columns.
    pub const fn may_have_channels_last(self) -> bool {
        matches!(self.size.width, 3 | 4) && self.size.height > 4 && self.planes() > 4
    }

    /// The length and the stride of each axis.
    pub(super) fn axes(self, strides: Strides) -> [(usize, isize); 4] {
        let Strides { pixel, row, channel, frame } = strides;
        [(self.size.width, pixel), (self.size.height, row), (self.channels, channel), (self.frames, frame)]
    }
}

impl fmt::Display for ViewShape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.frames != 1 {
            write!(f, "{} frames of ", self.frames)?;
        }
        write!(f, "{}", self.size)?;
        if self.channels == 1 { Ok(()) } else { write!(f, " with {} channels", self.channels) }
    }
}

impl Strides {
    /// Each channel is a whole plane, with no gaps.
    pub const fn planar(shape: ViewShape) -> Self {
        let plane = shape.size.pixels() as isize;
        Self {
            pixel: 1,
            row: shape.size.width as isize,
            channel: plane,
            frame: plane.wrapping_mul(shape.channels as isize),
        }
    }

    /// The channels of each pixel lie together, with no gaps.
    pub const fn interleaved(shape: ViewShape) -> Self {
        let pixel = shape.channels as isize;
        Self { pixel, row: pixel.wrapping_mul(shape.size.width as isize), channel: 1, ..Self::planar(shape) }
    }

    /// Whether the rows of a plane of this size are unpadded, so that one stride leads from any pixel to the next.
    #[inline(always)]
    pub(super) fn rows_follow_on(self, size: Size) -> bool {
        size.height == 1 || self.row == self.pixel.wrapping_mul(size.width as isize)
    }

    /// Cuts a range of a plane's pixels into segments of constant stride. Gives the offset of each segment's first
    /// sample in the plane, and the segment's place within the range.
    #[inline(always)]
    pub(super) fn segments(self, size: Size, pixels: Range<usize>) -> impl Iterator<Item = (isize, Range<usize>)> {
        let width = if self.rows_follow_on(size) { size.pixels() } else { size.width };
        let mut next = pixels.start;
        std::iter::from_fn(move || {
            let (y, x) = if next < width { (0, next) } else { (next / width, next % width) };
            let first = next;
            next = pixels.end.min(first + width - x);
            let offset = || y as isize * self.row + x as isize * self.pixel;
            (first < next).then(|| (offset(), first - pixels.start..next - pixels.start))
        })
    }
}
