//! Dealing the tiles of a stencil's target out to threads.

use rayon::prelude::*;

use super::Stencil;
use crate::size::Rect;
use crate::summation::SERIAL;
use crate::view::Pixels;
use crate::{Options, Progress, Result, Size};

/// Some equal passes over the tiles of a stencil.
pub struct Tiling<'a> {
    stencil: &'a Stencil,
    progress: Progress,
    /// The part of the whole work that one target pixel is in one pass.
    pixel_progress: f64,
}

impl Stencil {
    /// Whether there is so little to do that it is all done on the calling thread.
    pub fn is_small([source, target]: [Size; 2]) -> bool {
        source.pixels() + target.pixels() <= SERIAL
    }
}

impl<'a> Tiling<'a> {
    pub fn new(stencil: &'a Stencil, options: &Options, passes: usize) -> Result<Self> {
        let progress = options.progress.clone().unwrap_or_default();
        progress.set(0.0);
        progress.check()?;
        Ok(Self { stencil, progress, pixel_progress: 1.0 / (passes as f64 * stencil.target.pixels() as f64) })
    }

    /// Calls `work` with a thread's scratch, each tile, and that tile's rows of `output`.
    pub fn pass<P: Pixels, S: Default>(
        &self,
        mut output: P,
        work: impl Fn(&mut S, Rect, &mut [P]) -> Result<()> + Sync,
    ) -> Result<()> {
        let Stencil { target, tile, .. } = *self.stencil;
        let columns = (0..target.width).step_by(tile.width).map(move |left| left..target.width.min(left + tile.width));
        let mut tiles = (0..target.height).step_by(tile.height).flat_map(move |top| {
            let rows = top..target.height.min(top + tile.height);
            let dealt = output.deal_rows(rows.len(), columns.clone().map(|columns| columns.len()));
            columns.clone().map(move |columns| Rect::new(columns, rows.clone())).zip(dealt)
        });
        let run = |scratch: &mut S, (tile, mut rows): (Rect, Vec<P>)| {
            work(scratch, tile, &mut rows)?;
            self.progress.advance(self.pixel_progress * tile.pixels() as f64)
        };
        if Stencil::is_small([self.stencil.source, target]) {
            let mut scratch = S::default();
            return tiles.try_for_each(|tile| run(&mut scratch, tile));
        }
        tiles.par_bridge().try_for_each_init(S::default, run)
    }

    pub fn finish(self) {
        self.progress.set(1.0);
    }
}
