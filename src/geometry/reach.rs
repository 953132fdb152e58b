//! The cells that the windows of some blocks can hold, row by row.

use std::ops::Range;

use super::{BLOCK_HEIGHT, BLOCK_WIDTH, Survey};
use crate::Size;
use crate::size::Rect;

/// A small window is as large as any of its neighbours', and so may end this many cells past its own pixel.
const OVERHANG: usize = 3;

#[derive(Default)]
pub struct Reach {
    top: usize,
    rows: Vec<Range<isize>>,
}

impl Survey {
    /// The box around the windows of these whole blocks, on a lattice of this size.
    pub fn cells_reached(&self, blocks: Rect, lattice: Size) -> Rect {
        self.reaches(blocks, lattice).fold(Rect::default(), Rect::union)
    }

    fn reaches(&self, blocks: Rect, lattice: Size) -> impl Iterator<Item = Rect> {
        let row = move |y| blocks.columns().step_by(BLOCK_WIDTH).map(move |x| self.landing(x, y).cells());
        let landings = blocks.rows().step_by(BLOCK_HEIGHT).flat_map(row).filter(|cells| !cells.is_empty());
        landings.map(move |cells| {
            let [right, bottom] = [cells.right + OVERHANG, cells.bottom + OVERHANG];
            Rect { right: right.min(lattice.width), bottom: bottom.min(lattice.height), ..cells }
        })
    }
}

impl Reach {
    /// Finds the columns in each row of [`Survey::cells_reached`].
    pub fn find(&mut self, survey: &Survey, blocks: Rect, lattice: Size) {
        let all = survey.cells_reached(blocks, lattice);
        self.top = all.top;
        self.rows.clear();
        self.rows.resize(all.height(), all.right as isize..all.left as isize);
        for cells in survey.reaches(blocks, lattice) {
            for row in &mut self.rows[cells.top - all.top..cells.bottom - all.top] {
                *row = row.start.min(cells.left as isize)..row.end.max(cells.right as isize);
            }
        }
    }

    pub fn columns(&self, y: usize) -> Range<isize> {
        self.rows[y - self.top].clone()
    }
}
