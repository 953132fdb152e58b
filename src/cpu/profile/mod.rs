//! Light that is not spread evenly over its source pixel.
//!
//! Across a pixel, let u and v run from −1 to 1. Its profile is its value plus five terms, in u, v, P(u), uv and P(v),
//! where P(u) = (3u² − 1) / 2. Each has a mean of 0, so whatever their coefficients, the pixel keeps its flux. The
//! coefficients follow from the image alone, and the terms' means over an overlap from the geometry alone. A warp
//! then goes on as if the pixel had, for that overlap, the profile's mean there as its value.

mod filters;
mod fit;
mod means;
mod moments;
mod outline;
mod patch;
mod variance;

pub(crate) use self::filters::{Filters, REACH};
pub(crate) use self::fit::Fit;
pub(crate) use self::means::Averager;
#[cfg(feature = "npy")]
pub(crate) use self::means::LARGEST_MEAN;
pub(crate) use self::patch::{FittedPatch, Packed};

/// One number for each of the five terms.
pub type Terms = [f64; TERMS];
pub const TERMS: usize = 5;

/// A source pixel and a target pixel that meet.
#[derive(Clone, Copy, Default)]
pub struct Overlap {
    /// Column and row.
    pub source: [u32; 2],
    pub target: [u32; 2],
    pub weight: f64,
    pub cover: f64,
    /// Of the terms, over the part of the source pixel that the target pixel gets.
    pub means: Terms,
}

/// The column and row of a row-major index.
#[inline(always)]
pub fn place_of(index: usize, width: usize) -> [u32; 2] {
    [index as u32 % width as u32, index as u32 / width as u32]
}

impl crate::Profile {
    /// How many pixels away a source pixel's neighbours still shape its profile. Work that goes in tiles needs that
    /// many around each.
    pub fn reach(self) -> usize {
        if self == Self::Flat { 0 } else { REACH }
    }
}
