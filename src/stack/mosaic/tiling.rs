//! Cutting a mosaic into tiles that each fit in the memory allowed.

use std::ops::Range;

use super::{Combine, FRAMES_AT_ONCE, FootprintCell, PlacedFrame, SQUARE};
use crate::{Precision, Rect, Size};

/// Bytes for each pixel of a tile: the co-add's sums, and the caller's results.
const TILE_BYTES: usize = 72;
/// Bytes for each pixel of a frame's part: its value and companions, as read and as converted.
const PART_BYTES: usize = 40;
/// Smaller tiles would only multiply the work, since frames are read in whole squares.
const LEAST_SIDE: usize = 8;
/// A tile is not halved if the margin would then be over this many times as long as a half.
const MOST_MARGIN: usize = 4;
/// Planes share the measuring of overlaps, so up to this many stay together even if that takes more tiles.
const PLANES_TOGETHER: usize = 4;

/// A rectangle of the mosaic that is made in one go, and the same with the margin over which `clip` needs the frames' median.
type TileBounds = [Rect; 2];

pub struct TilePlanner<'a> {
    frames: &'a [PlacedFrame<'a>],
    target: Size,
    combine: Combine,
    layer_bytes: usize,
}

impl<'a> TilePlanner<'a> {
    pub fn new(frames: &'a [PlacedFrame<'a>], target: Size, combine: Combine, precision: Precision) -> Self {
        Self { frames, target, combine, layer_bytes: if precision == Precision::F32 { 4 } else { 8 } }
    }

    /// A rectangle with all the pixels around it that those of its frames' pixels depend on.
    pub fn surroundings(&self, tile: Rect) -> Rect {
        let cells = self.frames.iter().flat_map(|placed| placed.footprint.cells_with_margins_near(tile));
        FootprintCell::surroundings(cells, tile, self.target)
    }

    pub fn with_margin(&self, tile: Rect) -> TileBounds {
        [tile, if self.combine == Combine::Clip { self.surroundings(tile) } else { tile }]
    }

    /// The tiles of `window`, each with some of the planes.
    pub fn tiles(&self, window: Rect, memory: usize) -> Vec<(TileBounds, Range<usize>)> {
        let window = self.with_margin(window);
        let planes = self.frames[0].frame.planes;
        let together = (memory / self.bytes_per_plane(window)).max(PLANES_TOGETHER).min(planes);
        let mut tiles = Vec::new();
        self.split(window, memory / together, &mut tiles);
        let groups = (0..planes).step_by(together).map(|first| first..planes.min(first + together));
        groups.flat_map(|planes| tiles.iter().map(move |tile| (*tile, planes.clone()))).collect()
    }

    fn split(&self, bounds: TileBounds, memory: usize, tiles: &mut Vec<TileBounds>) {
        if self.bytes_per_plane(bounds) <= memory {
            return tiles.push(bounds);
        }
        let is_wide = bounds[0].width() > bounds[0].height();
        match self.halves(bounds, is_wide).or_else(|| self.halves(bounds, !is_wide)) {
            Some(halves) => halves.into_iter().for_each(|half| self.split(half, memory, tiles)),
            None => tiles.push(bounds),
        }
    }

    /// The left and right halves of a tile, or the upper and lower, unless their margins leave little to be gained.
    fn halves(&self, [tile, wider]: TileBounds, side_by_side: bool) -> Option<[TileBounds; 2]> {
        let length = if side_by_side { Rect::width } else { Rect::height };
        if length(tile) <= LEAST_SIDE {
            return None;
        }
        let half = (length(tile) / 2).next_multiple_of(if length(tile) > 2 * SQUARE { SQUARE } else { 1 });
        let halves = match side_by_side {
            true => [Rect { right: tile.left + half, ..tile }, Rect { left: tile.left + half, ..tile }],
            false => [Rect { bottom: tile.top + half, ..tile }, Rect { top: tile.top + half, ..tile }],
        };
        let halves = halves.map(|half| self.with_margin(half));
        let shortest = length(halves[0][1]).min(length(halves[1][1]));
        (shortest < length(wider) && shortest <= (1 + MOST_MARGIN) * half).then_some(halves)
    }

    fn bytes_per_plane(&self, [tile, wider]: TileBounds) -> usize {
        let parts = self.frames.iter().filter_map(|placed| placed.footprint.source_for(wider));
        let (depth, largest) = parts.fold((0, 0), |(depth, largest), part| (depth + 1, part.pixels().max(largest)));
        // Besides one layer for each frame, there are two for the median and its spread, and two for each frame that is being warped.
        let (layers, in_source) = match self.combine {
            Combine::Mean => (0, 0),
            Combine::Median => (depth + 2 + 2 * FRAMES_AT_ONCE + 4, 0),
            Combine::Clip => (depth + 2 + FRAMES_AT_ONCE, 4),
        };
        let of_part = largest * (PART_BYTES + in_source * self.layer_bytes);
        tile.pixels() * TILE_BYTES + wider.pixels().saturating_mul(layers * self.layer_bytes) + FRAMES_AT_ONCE * of_part
    }
}
