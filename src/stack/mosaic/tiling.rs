//! Cutting a mosaic into tiles that each fit in the memory allowed.

use std::ops::Range;

use super::outliers::REACH;
use super::{AT_ONCE, Combine, Placed, SQUARE};
use crate::{Precision, Rect, Size};

/// For each pixel of a tile: the co-add's sums, and the caller's results.
const TILE_BYTES: usize = 72;
/// For each pixel of a frame's part: it and its companions as read and as converted.
const PATCH_BYTES: usize = 40;
/// Smaller tiles would only multiply the work, since frames are read in whole squares.
const LEAST_SIDE: usize = 8;
/// Planes share the measuring of overlaps, so up to this many stay together even if that takes more tiles.
const PLANES_TOGETHER: usize = 4;
const WIDEST_MARGIN: usize = 512;

pub struct Tiling<'a> {
    frames: &'a [Placed<'a>],
    target: Size,
    combine: Combine,
    layer_bytes: usize,
    /// How far beyond a tile the median must be known, for a pixel on its rim to be judged as in the next tile.
    margin: usize,
}

impl<'a> Tiling<'a> {
    pub fn new(frames: &'a [Placed<'a>], target: Size, combine: Combine, precision: Precision) -> Self {
        let scale = frames.iter().map(|placed| placed.footprint.scale).fold(0.0, f64::max);
        let context = frames.iter().map(|placed| placed.frame.context()).max().unwrap_or(0);
        let margin = if combine == Combine::Clip { margin_for(scale, context) } else { 0 };
        Self { frames, target, combine, layer_bytes: if precision == Precision::F32 { 4 } else { 8 }, margin }
    }

    pub fn with_margin(&self, tile: Rect) -> Rect {
        tile.widened(self.margin, self.target)
    }

    /// The tiles of `window`, each with some of the planes.
    pub fn tiles(&self, window: Rect, memory: usize) -> Vec<(Rect, Range<usize>)> {
        let planes = self.frames[0].frame.planes;
        let together = (memory / self.bytes_per_plane(window)).max(PLANES_TOGETHER).min(planes);
        let mut tiles = Vec::new();
        self.split(window, memory / together, &mut tiles);
        let groups = (0..planes).step_by(together).map(|first| first..planes.min(first + together));
        groups.flat_map(|planes| tiles.iter().map(move |tile| (*tile, planes.clone()))).collect()
    }

    fn split(&self, tile: Rect, memory: usize, tiles: &mut Vec<Rect>) {
        let longest = tile.width().max(tile.height());
        if longest <= LEAST_SIDE.max(self.margin) || self.bytes_per_plane(tile) <= memory {
            return tiles.push(tile);
        }
        let half = (longest / 2).next_multiple_of(if longest > 2 * SQUARE { SQUARE } else { 1 });
        let halves = match tile.width() > tile.height() {
            true => [Rect { right: tile.left + half, ..tile }, Rect { left: tile.left + half, ..tile }],
            false => [Rect { bottom: tile.top + half, ..tile }, Rect { top: tile.top + half, ..tile }],
        };
        halves.into_iter().for_each(|half| self.split(half, memory, tiles));
    }

    fn bytes_per_plane(&self, tile: Rect) -> usize {
        let wider = self.with_margin(tile);
        let parts = self.frames.iter().filter_map(|placed| placed.footprint.source_for(wider));
        let (depth, largest) = parts.fold((0, 0), |(depth, largest), part| (depth + 1, part.pixels().max(largest)));
        // Besides the frames' own there are two layers for the middle, and two for each frame that is being warped.
        let (layers, in_source) = match self.combine {
            Combine::Mean => (0, 0),
            Combine::Median => (depth + 2 + 2 * AT_ONCE + 4, 0),
            Combine::Clip => (depth + 2 + AT_ONCE, 4),
        };
        let of_patch = largest * (PATCH_BYTES + in_source * self.layer_bytes);
        tile.pixels() * TILE_BYTES + wider.pixels().saturating_mul(layers * self.layer_bytes) + AT_ONCE * of_patch
    }
}

/// For frames whose pixels are up to `scale` target pixels across, and have profiles that reach `context` pixels. A
/// turned pixel reaches half as far again.
pub fn margin_for(scale: f64, context: usize) -> usize {
    ((1.5 * (REACH + context + 1) as f64 * scale).ceil() as usize + 1).min(WIDEST_MARGIN)
}
