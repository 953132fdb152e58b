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

use fearless_simd::{f64x8, prelude::*};

pub(crate) use self::filters::{Filters, REACH};
pub(crate) use self::fit::Fit;
pub(crate) use self::means::Averager;
pub(crate) use self::means::LARGEST_MEAN;
pub(super) use self::outline::SLENDER;
pub(super) use self::patch::Levels;
use super::overlaps::{Windows, flat_tables};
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

    /// Appends the overlaps of the windows that have a profile's terms, between these pixels of the source and the target.
    pub fn list_windows(
        windows: &Windows<f64>,
        recipe: Recipe,
        is_backward: bool,
        [sources, targets]: [Rect; 2],
        list: &mut Vec<Self>,
    ) {
        let [left, top] = windows.extent().origin;
        for octet in windows.octets().iter().filter(|octet| octet.has_terms) {
            let ([across, down], first, tables) = (octet.size(), octet.first(), windows.tables(octet, 0));
            for (lane, (column, row)) in first[0].iter().zip(&first[1]).enumerate() {
                for (i, j) in (0..down).flat_map(|j| (0..across).map(move |i| (i, j))) {
                    let of = |table: usize| tables[(table * down + j) * across + i].0[lane];
                    let weight = of(0);
                    if weight > 0.0 {
                        let pixel = [(octet.x + lane) as u32, windows.y as u32];
                        let cell = [left + (column + i as i32) as isize, top + (row + j as i32) as isize];
                        let cell = cell.map(|index| index as u32);
                        let (source, target) = if is_backward { (cell, pixel) } else { (pixel, cell) };
                        let holds = |rect: Rect, [x, y]: [u32; 2]| {
                            rect.columns().contains(&(x as usize)) && rect.rows().contains(&(y as usize))
                        };
                        if !(holds(sources, source) && holds(targets, target)) {
                            continue;
                        }
                        let mean = |term| (of(flat_tables(recipe) + term) / weight).clamp(-LARGEST_MEAN, LARGEST_MEAN);
                        let cover = of(flat_tables(recipe) - 1);
                        list.push(Self { source, target, weight, cover, means: std::array::from_fn(mean) });
                    }
                }
            }
        }
    }
}

/// The `light` that a positive profile gives an overlap, where a flat one gives `flat`. Such a profile may touch 0, and
/// rounding must not take its light below that.
#[inline(always)]
pub(super) fn held_positive<S: Simd>(light: f64x8<S>, flat: f64x8<S>) -> f64x8<S> {
    light.max(flat.min(0.0))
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
