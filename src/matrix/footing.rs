//! The source pixels that each tile of a stored matrix draws on.

use std::ops::Range;

use super::Csr;
use crate::summation::LONG_SUM;
use crate::{Real, Rect, Size, parallel};

/// A tile's footing stays in the second-level cache with its profiles. Each of the tile's rows is one run of sums.
pub const FOOTING_TILE: Size = Size::new(128, 32);
/// The most pixels in a footing, and in the box around it. Fitted in f64, they take up to 16 MB.
const MOST_PIXELS: usize = 1 << 17;
const LARGEST_BOX: usize = 1 << 19;

pub struct Footing {
    /// The box around the source pixels.
    pub cells: Rect,
    /// The columns that hold them, in each row of the box.
    pub spans: Vec<Range<u32>>,
}

impl Footing {
    /// The footing of each tile, row by row. It is `None` if the tile's source pixels lie far apart, or it has a long row.
    pub fn of_tiles<W: Real>(csr: &Csr<W>, [source, target]: [Size; 2]) -> Vec<Option<Self>> {
        parallel::map(Rect::whole(target).cut(FOOTING_TILE), |tile| Self::new(csr, tile, [source.width, target.width]))
    }

    fn new<W: Real>(csr: &Csr<W>, tile: Rect, [source_width, target_width]: [usize; 2]) -> Option<Self> {
        let rows =
            || tile.rows().flat_map(|y| tile.columns().map(move |x| &csr.columns[csr.entries(y * target_width + x)]));
        let (mut first, mut last, width) = (u32::MAX, 0, source_width as u32);
        for columns in rows().filter(|columns| !columns.is_empty()) {
            (first, last) = (first.min(columns[0]), last.max(columns[columns.len() - 1]));
            (columns.len() <= LONG_SUM).then_some(())?;
        }
        let lines = if first <= last { (first / width) as usize..(last / width) as usize + 1 } else { 0..0 };
        let mut spans = (lines.len() <= LARGEST_BOX && width > 1).then(|| vec![width..0; lines.len()])?;
        for column in rows().flatten() {
            let (span, x) = (&mut spans[(column / width) as usize - lines.start], column % width);
            *span = span.start.min(x)..span.end.max(x + 1);
        }
        let columns = spans.iter().fold(width..0, |all, span| all.start.min(span.start)..all.end.max(span.end));
        let cells = Rect::new(columns.start.min(columns.end) as usize..columns.end as usize, lines);
        let pixels: usize = spans.iter().map(Range::len).sum();
        (pixels <= MOST_PIXELS && cells.pixels() <= LARGEST_BOX).then_some(Self { cells, spans })
    }
}
