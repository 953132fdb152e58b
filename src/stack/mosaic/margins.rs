//! How far beyond a tile `clip` must know the frames' median.
//!
//! Whether a pixel is rejected depends on the median under its neighbours, so a tile needs a margin that holds their
//! images too. Pixels may vary in size and shape, and a map may tear neighbours apart or visit them twice, so the margin
//! is measured for each cell of a footprint, on small squares of mapped pixels.

use crate::geometry::CellRanges;
use crate::parallel;
use crate::{Geometry, Rect};

/// The side of the squares, in mapped pixels.
const STEP: usize = 8;
/// Under a backward transform the source is cut into at most this many bins.
const MOST_BINS: usize = 1 << 18;

/// The margins across and down, in target pixels, for frames' pixels that depend on others up to `reach` pixels away.
/// Each of `cells` is a box of mapped pixels and the box that it lands in.
pub fn measure(geometry: &Geometry<'_>, cells: &[(Rect, Rect)], reach: usize) -> Vec<[usize; 2]> {
    let visits = geometry.is_backward().then(|| VisitMap::new(geometry, cells, reach));
    // The way from a point of one pixel to the far side of a neighbour crosses at most this many squares.
    let crossed = (reach + 1).div_ceil(STEP) + 1;
    let of_square = |(square, under): (Rect, CellRanges)| match &visits {
        Some(visits) => visits.margin_of(square, &under),
        None => under.map(|[near, across_seam]| crossed * (near.len() + across_seam.len())),
    };
    let of_cell = |(cell, _): &(Rect, Rect)| {
        let margins = geometry.cells_under_squares(*cell, STEP).into_iter().map(of_square);
        // Going to the median and coming back each take one more pixel.
        margins.fold([0; 2], larger).map(|margin| margin + 2)
    };
    parallel::map(cells, of_cell)
}

pub fn larger(first: [usize; 2], second: [usize; 2]) -> [usize; 2] {
    [first[0].max(second[0]), first[1].max(second[1])]
}

/// For each bin of the source, the box of the target pixels that a backward transform takes to within reach of it.
struct VisitMap {
    source: Rect,
    bin_side: usize,
    visitors: Vec<Rect>,
}

impl VisitMap {
    fn new(geometry: &Geometry<'_>, cells: &[(Rect, Rect)], reach: usize) -> Self {
        let source = cells.iter().fold(Rect::default(), |all, (_, landing)| all.union(*landing));
        let bins = |side: usize| source.width().div_ceil(side) * source.height().div_ceil(side);
        let mut bin_side = STEP;
        while bins(bin_side) > MOST_BINS {
            bin_side *= 2;
        }
        let mut map = Self { source, bin_side, visitors: vec![Rect::default(); bins(bin_side)] };
        for (square, under) in cells.iter().flat_map(|(cell, _)| geometry.cells_under_squares(*cell, STEP)) {
            // One more pixel allows for sides that bow between the square's corners.
            for bin in map.bins_near(&under, reach + 1) {
                map.visitors[bin] = map.visitors[bin].union(square);
            }
        }
        map
    }

    fn bins_near(&self, [columns, rows]: &CellRanges, reach: usize) -> impl Iterator<Item = usize> + use<> {
        let Self { source, bin_side, .. } = *self;
        let bins = move |cells: &std::ops::Range<usize>, first: usize, length: usize| match cells.is_empty() {
            true => 0..0,
            false => {
                let end = (cells.end + reach).saturating_sub(first).min(length);
                cells.start.saturating_sub(first + reach) / bin_side..end.div_ceil(bin_side)
            }
        };
        let columns = columns.each_ref().map(|cells| bins(cells, source.left, source.width())).into_iter().flatten();
        let rows = rows.each_ref().map(|cells| bins(cells, source.top, source.height())).into_iter().flatten();
        let across = source.width().div_ceil(bin_side);
        rows.flat_map(move |row| columns.clone().map(move |column| row * across + column))
    }

    /// The margin that a tile needs if it only touches `square`, whose source pixels are `under`.
    fn margin_of(&self, square: Rect, under: &CellRanges) -> [usize; 2] {
        let all = self.bins_near(under, 0).fold(square, |all, bin| all.union(self.visitors[bin]));
        [(all.right - square.left).max(square.right - all.left), (all.bottom - square.top).max(square.bottom - all.top)]
    }
}
