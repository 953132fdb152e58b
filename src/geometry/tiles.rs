//! Cutting the target into tiles of similar work, and listing the blocks of the mesh that reach each.
//!
//! One thread owns a tile from start to finish, so results need no locks and no global sort. The price
//! is that a block across a border is mapped once for each side.

use crate::geometry::{BLOCK_HEIGHT, BLOCK_WIDTH, Survey};
use crate::size::Rect;
use crate::{Geometry, Size};

/// Work is estimated for at most this many groups of target rows.
const PROFILE_LENGTH: usize = 1 << 16;
/// A tile should be this many blocks high, so that it shares only a sixth of its blocks with the next.
const BLOCKS_HIGH: usize = 6;

#[derive(Clone)]
pub struct Tile {
    /// The tile's pixels of the target.
    pub rect: Rect,
    /// Strips of mapped pixels that may reach the tile, in row-major order.
    pub strips: Vec<Rect>,
    /// An estimate of the tile's overlaps, which is the measure of its work.
    pub overlaps: f64,
}

impl Tile {
    /// A tile for work that needs no survey, in which each pixel counts as one overlap.
    pub fn plain(rect: Rect) -> Self {
        Self { rect, strips: Vec::new(), overlaps: rect.pixels() as f64 }
    }
}

/// A target cut into tiles.
pub enum Tiling {
    /// Plain tiles of one size, from the target's first pixel on.
    Even { target: Size, tile: Size },
    /// Bands of tiles, each of which spans the target's width.
    Listed(Vec<Vec<Tile>>),
}

impl Tiling {
    pub fn bands(&self) -> Box<dyn Iterator<Item = Vec<Tile>> + Send + '_> {
        match *self {
            Self::Listed(ref bands) => Box::new(bands.iter().cloned()),
            Self::Even { target, tile } => Box::new((0..target.height).step_by(tile.height).map(move |top| {
                let at = |left| Rect::new(left..left + tile.width, top..top + tile.height);
                let lefts = (0..target.width).step_by(tile.width);
                lefts.map(|left| Tile::plain(at(left).intersection(Rect::whole(target)))).collect()
            })),
        }
    }

    pub fn overlaps(&self) -> f64 {
        match self {
            Self::Listed(bands) => bands.iter().flatten().map(|tile| tile.overlaps).sum(),
            Self::Even { target, .. } => target.pixels() as f64,
        }
    }
}

/// How large tiles should be.
#[derive(Clone, Copy)]
pub struct Sizing {
    /// The least and the most overlaps in a tile. A tile grows past the least while it is so short that many of its
    /// blocks would be mapped twice.
    pub overlaps: [usize; 2],
    /// The largest tile. Its width is a multiple of the block width, or spans the target.
    pub largest: Size,
}

/// Cuts the target into bands of tiles, from top to bottom.
pub fn plan(geometry: &Geometry<'_>, survey: &Survey, Sizing { overlaps, largest }: Sizing) -> Vec<Vec<Tile>> {
    let target = geometry.target().size();
    let across = target.width.div_ceil(largest.width);
    let reaches = blocks(geometry, survey).map(|(_, reach, overlaps)| (reach, overlaps));
    let edges =
        row_edges(target.height, reaches, overlaps.map(|overlaps| overlaps as f64 * across as f64), largest.height);

    let row_of_tiles = |rows: &[usize]| {
        let columns = (0..target.width).step_by(largest.width).map(|left| left..target.width.min(left + largest.width));
        columns
            .map(|columns| Tile { rect: Rect::new(columns, rows[0]..rows[1]), strips: Vec::new(), overlaps: 0.0 })
            .collect()
    };
    let mut tiles: Vec<Vec<Tile>> = edges.windows(2).map(row_of_tiles).collect();
    for (pixels, reach, overlaps) in blocks(geometry, survey) {
        let first = edges.partition_point(|edge| *edge <= reach.top) - 1;
        for row in tiles[first..].iter_mut().take_while(|row| row[0].rect.top < reach.bottom) {
            for tile in &mut row[reach.left / largest.width..reach.right.div_ceil(largest.width)] {
                tile.overlaps += overlaps * reach.intersection(tile.rect).pixels() as f64 / reach.pixels() as f64;
                match tile.strips.last_mut() {
                    Some(last) if (last.top, last.right) == (pixels.top, pixels.left) => last.right = pixels.right,
                    _ => tile.strips.push(pixels),
                }
            }
        }
    }
    tiles
}

/// Each block that lands anywhere: its mapped pixels, the target pixels that it reaches, and its overlaps.
fn blocks<'a>(geometry: &'a Geometry<'_>, survey: &'a Survey) -> impl Iterator<Item = (Rect, Rect, f64)> + 'a {
    let mapped = Rect::whole(geometry.mapped().size());
    let backward = geometry.is_backward();
    let rows = survey.landings.chunks(survey.blocks_across).zip((0..).step_by(BLOCK_HEIGHT));
    rows.flat_map(|(row, top)| row.iter().zip((0..).step_by(BLOCK_WIDTH)).map(move |block| (block, top)))
        .filter(|((landing, _), _)| !landing.cells().is_empty())
        .map(move |((landing, left), top)| {
            let pixels = Rect::new(left..left + BLOCK_WIDTH, top..top + BLOCK_HEIGHT).intersection(mapped);
            (pixels, if backward { pixels } else { landing.cells() }, f64::from(landing.overlaps))
        })
}

/// An estimate of the most overlaps that one target pixel has.
pub fn crowding(geometry: &Geometry<'_>, survey: &Survey) -> f64 {
    let (reached, densest) =
        blocks(geometry, survey).fold((Rect::default(), 0.0f64), |(reached, densest), (_, reach, overlaps)| {
            (reached.union(reach), densest.max(overlaps / reach.pixels() as f64))
        });
    // Several blocks may land on one pixel, hence the doubling. The average over all pixels catches the case in which
    // very many do.
    (2.0 * densest).max(survey.overlaps as f64 / reached.pixels().max(1) as f64)
}

/// The row numbers from 0 to `height` at which bands of tiles meet.
pub fn row_edges(
    height: usize,
    reaches: impl Iterator<Item = (Rect, f64)>,
    [least, most]: [f64; 2],
    tallest: usize,
) -> Vec<usize> {
    let group = height.div_ceil(PROFILE_LENGTH);
    let mut changes = vec![0.0; height.div_ceil(group) + 1];
    let mut blocks = 0;
    let mut their_rows = 0;
    for (reach, overlaps) in reaches {
        (blocks, their_rows) = (blocks + 1, their_rows + reach.height());
        let first = reach.top / group;
        let end = reach.bottom.div_ceil(group);
        changes[first] += overlaps / (end - first) as f64;
        changes[end] -= overlaps / (end - first) as f64;
    }
    let mut edges = vec![0];
    let mut top = 0;
    let mut density = 0.0;
    let mut gathered = 0.0;
    for (change, bottom) in changes.iter().zip((group..height).step_by(group)) {
        density += change;
        gathered += density;
        let is_high_enough = (bottom - top) * blocks >= BLOCKS_HIGH * their_rows;
        if gathered >= most || (gathered >= least && is_high_enough) || bottom - top >= tallest {
            edges.push(bottom);
            (top, gathered) = (bottom, 0.0);
        }
    }
    edges.push(height);
    edges
}
