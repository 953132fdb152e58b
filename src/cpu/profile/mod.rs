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
use crate::Rect;
use crate::matrix::{Overlaps, Recipe};
pub(crate) use crate::matrix::{TERMS, Terms};

/// A source pixel and a target pixel that meet.
#[derive(Clone, Copy, Default)]
pub struct Overlap {
    /// The source pixel's column and row. `target` is the same for the target pixel.
    pub source: [u32; 2],
    pub target: [u32; 2],
    pub weight: f64,
    pub cover: f64,
    /// The means of the profile's terms over the part of the source pixel that the target pixel gets.
    pub means: Terms,
}

impl Overlap {
    /// Unpacks the overlaps of `tile`, from a source of this width. Their means are left at 0.
    pub fn listed(found: &Overlaps, recipe: Recipe, tile: Rect, source_width: usize) -> impl Iterator<Item = Self> {
        let measures = found.weights.iter().zip(found.covers_for(recipe));
        found.keys[..found.len].iter().zip(measures).map(move |(key, (&weight, &cover))| {
            let (target, source) = Overlaps::split(*key);
            let [x, y] = place_of(target, tile.width());
            let target = [tile.left as u32 + x, tile.top as u32 + y];
            Self { source: place_of(source, source_width), target, weight, cover, ..Self::default() }
        })
    }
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
