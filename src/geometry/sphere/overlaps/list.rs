//! Lists of overlaps, as threads find them.

use std::ops::Range;

use super::Sweep;
use crate::geometry::sphere::batch::Batch;
use crate::{Error, Result};

#[derive(Clone, Copy)]
pub struct Overlap {
    /// The source's cell and the target's.
    pub cells: [u32; 2],
    pub area: f64,
}

#[derive(Default)]
pub struct OverlapList {
    pub overlaps: Vec<Overlap>,
    /// The least and the greatest cell of each grid.
    spans: [[u32; 2]; 2],
}

impl OverlapList {
    pub fn new(overlaps: Vec<Overlap>) -> Self {
        let mut spans = [[u32::MAX, 0]; 2];
        for &Overlap { cells: [source, target], .. } in &overlaps {
            spans = [
                [spans[0][0].min(source), spans[0][1].max(source)],
                [spans[1][0].min(target), spans[1][1].max(target)],
            ];
        }
        Self { overlaps, spans }
    }

    /// The areas of a batch's polygons, as the overlaps of cells with themselves.
    pub(super) fn of_areas(batch: &Batch) -> Self {
        Self::new(
            batch.polygons.iter().map(|polygon| Overlap { cells: [polygon.cell; 2], area: polygon.area }).collect(),
        )
    }

    /// Those of the lists that may have some of these cells of the grid in this role.
    pub fn meeting<'a>(
        lists: &'a [Self],
        role: usize,
        cells: &Range<usize>,
    ) -> impl Iterator<Item = &'a [Overlap]> + use<'a> {
        let Range { start, end } = *cells;
        let meets = move |list: &&Self| (list.spans[role][0] as usize) < end && list.spans[role][1] as usize >= start;
        lists.iter().filter(meets).map(|list| &list.overlaps[..])
    }
}

/// The list that one batch is adding to.
pub struct Found<'a> {
    sweep: &'a Sweep<'a>,
    overlaps: Vec<Overlap>,
    /// The overlaps that have been claimed from the sweep.
    claimed: usize,
    failure: Option<Error>,
}

impl<'a> Found<'a> {
    /// Overlaps are claimed this many at a time, which is also when cancelling is looked for.
    const STRIDE: usize = 1 << 12;

    pub(super) fn new(sweep: &'a Sweep<'a>) -> Self {
        Self { sweep, overlaps: Vec::new(), claimed: 0, failure: None }
    }

    /// Adds the overlap of a cell of the grid that is gone through with a cell of the other.
    #[inline(always)]
    pub fn push(&mut self, own: u32, other: u32, area: f64) {
        if self.overlaps.len() < self.claimed || self.make_room() {
            self.overlaps.push(Overlap { cells: if self.sweep.role == 0 { [own, other] } else { [other, own] }, area });
        }
    }

    #[cold]
    fn make_room(&mut self) -> bool {
        if self.failure.is_none() {
            let refusal = |_| Error::OutOfMemory("the overlaps of the cells; work in parts".into());
            self.failure =
                self.sweep.claim(Self::STRIDE).and(self.overlaps.try_reserve(Self::STRIDE).map_err(refusal)).err();
            self.claimed += if self.failure.is_none() { Self::STRIDE } else { 0 };
        }
        self.failure.is_none()
    }

    /// Makes room at once for about this many more overlaps, if there is any.
    pub fn expect(&mut self, count: usize) {
        _ = self.overlaps.try_reserve(count + Self::STRIDE);
    }

    /// Fails if some overlap could not be added.
    #[inline(always)]
    pub fn check(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    pub(super) fn finish(mut self) -> Result<OverlapList> {
        self.check()?;
        self.sweep.claimed.fetch_sub((self.claimed - self.overlaps.len()) as u64, std::sync::atomic::Ordering::Relaxed);
        self.overlaps.shrink_to_fit();
        Ok(OverlapList::new(self.overlaps))
    }
}
