//! Finding the pixels that one tile of a warp or a mosaic needs.

use super::footprint::Footprint;
use super::margins::larger;
use super::{Combine, SQUARE};
use crate::{Geometry, Options, Rect, Result, Size};

/// A box of a frame's pixels, and the box of the target that they meet. With the cells of its frames, a scheduler such as
/// Dask can cut a warp or a [`Mosaic`](super::Mosaic) into tiles, as `Mosaic` does itself.
///
/// To make a tile, crop the target to its [`surroundings`](Self::surroundings), and each frame to the
/// [`source_for`](Self::source_for) those. The tile is then the [`window`](super::Mosaic::window) of that mosaic.
///
/// ```
/// use fluxwarp::{Combine, FootprintCell, Geometry, Options, Rect, Size, Transform};
///
/// let size = Size::new(256, 64);
/// let shift = Geometry::new(Transform::affine([1.0, 0.0, 100.0, 0.0, 1.0, 0.0])?, size, size)?;
/// let cells = FootprintCell::survey(&shift, &Options::new(), Combine::Mean, 64)?;
/// assert_eq!(FootprintCell::source_for(cells, Rect::new(170..180, 0..9), size), Some(Rect::new(64..128, 0..64)));
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FootprintCell {
    /// Pixels of the frame, with the neighbours that shape their profiles.
    pub source: Rect,
    /// The pixels of the target that they may overlap.
    pub target: Rect,
    /// The columns and rows beyond a tile that `clip` looks at to judge these pixels.
    pub margin: [usize; 2],
    /// Whether the margin goes on round the ends of the target's rows, and of its columns.
    pub wraps: [bool; 2],
}

impl FootprintCell {
    /// Cuts the grid that the transform maps into cells with sides of at least `side` pixels, and lists those that land.
    ///
    /// Large grids can be surveyed a [crop](crate::Grid::crop) at a time. The cells are counted in the whole grids, and
    /// it makes no difference how the grid that stays put is cropped.
    pub fn survey(geometry: &Geometry<'_>, options: &Options, combine: Combine, side: usize) -> Result<Vec<Self>> {
        let onto_whole = geometry.onto_whole_grid();
        let footprint = Footprint::survey_alone(&onto_whole, options, combine, side)?;
        let [source, target] = [geometry.source(), geometry.target()].map(|grid| grid.whole().size());
        let (Rect { left, top, .. }, is_backward) = (geometry.mapped().window(), geometry.is_backward());
        let (fixed, surveyed) = (if is_backward { source } else { target }, onto_whole.lattice.size());
        // A side past the limit was surveyed in wider cells, and gets one to spare.
        let ratios = [fixed.width as f64 / surveyed.width as f64, fixed.height as f64 / surveyed.height as f64];
        let in_pixels = |cells: usize, axis: usize| (cells as f64 * ratios[axis]).ceil() as usize;
        let spare = if fixed == surveyed { 0 } else { in_pixels(1, 0).max(in_pixels(1, 1)) };
        let in_whole_grids = |(mapped, landing, margin): (Rect, Rect, [usize; 2])| {
            let mapped = Rect::new(left + mapped.left..left + mapped.right, top + mapped.top..top + mapped.bottom);
            let columns = in_pixels(landing.left, 0)..in_pixels(landing.right, 0);
            let landing = Rect::new(columns, in_pixels(landing.top, 1)..in_pixels(landing.bottom, 1));
            let margin = if is_backward { margin } else { [0, 1].map(|axis| in_pixels(margin[axis], axis)) };
            footprint.cell(mapped, landing.widened(spare, fixed), margin, source)
        };
        Ok(footprint.landings().map(in_whole_grids).collect())
    }

    /// `tile` with the margin that these cells, of all frames, need around it on a target of this size.
    pub fn surroundings(cells: impl IntoIterator<Item = Self>, tile: Rect, target: Size) -> Rect {
        let (mut margin, mut wraps) = ([0; 2], [false; 2]);
        for cell in cells.into_iter().filter(|cell| with_margin(cell.target, cell.margin, target).meets(tile)) {
            margin = larger(margin, cell.margin);
            wraps = [wraps[0] | cell.wraps[0], wraps[1] | cell.wraps[1]];
        }
        // A margin that goes round a periodic axis takes all of it, since a rectangle cannot hold just the two ends.
        let room = [
            tile.left.min(target.width.saturating_sub(tile.right)),
            tile.top.min(target.height.saturating_sub(tile.bottom)),
        ];
        let margin =
            [0, 1].map(|axis| if wraps[axis] && room[axis] < margin[axis] { usize::MAX } else { margin[axis] });
        with_margin(tile, margin, target)
    }

    /// The part of one frame, of size `source`, that holds all pixels of these cells that reach `tile`. It is cut at
    /// multiples of [`CUT_MULTIPLE`](super::Mosaic::CUT_MULTIPLE).
    pub fn source_for(cells: impl IntoIterator<Item = Self>, tile: Rect, source: Size) -> Option<Rect> {
        let meeting = cells.into_iter().filter(|cell| cell.target.meets(tile));
        let Rect { left, top, right, bottom } = meeting.map(|cell| cell.source).reduce(Rect::union)?;
        let squares = |from: usize, to: usize| from / SQUARE * SQUARE..to.div_ceil(SQUARE).saturating_mul(SQUARE);
        Some(Rect::new(squares(left, right), squares(top, bottom)).intersection(Rect::whole(source)))
    }
}

/// `rect` widened by these columns and rows, as far as a grid of this size has room.
pub fn with_margin(rect: Rect, [across, down]: [usize; 2], size: Size) -> Rect {
    let columns = rect.left.saturating_sub(across)..size.width.min(rect.right.saturating_add(across));
    Rect::new(columns, rect.top.saturating_sub(down)..size.height.min(rect.bottom.saturating_add(down)))
}
