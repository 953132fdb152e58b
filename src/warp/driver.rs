//! The one loop over planes and tiles. It owns the threads, the progress and cancelling, so that no kernel has to.
//!
//! One thread owns a tile from start to finish, so results need no locks and do not depend on the number of threads.

use std::ops::Range;

use super::Finish;
use crate::cpu::kernels::{Schedule, Sink, TileKernel};
use crate::geometry::tiles::{Tile, Tiling};
use crate::view::Pixels;
use crate::{Progress, Result, parallel};
#[cfg(feature = "gpu")]
use crate::{cpu::kernels::Request, geometry::Survey, gpu::measure::Session};

/// Where a kernel's results go: the caller's output, or a co-add.
pub trait Destination {
    /// The sink for the whole target in these planes, which the driver cuts into one sink for each row of each tile.
    fn sink(&mut self, planes: Range<usize>, finish: Finish) -> impl Sink + Pixels;

    /// Has the GPU add a frame to sums that it keeps. Returns false if it cannot, and a kernel is needed after all.
    #[cfg(feature = "gpu")]
    fn add_on_device(&mut self, _: &Session<'_>, _: &Survey, _: Request<'_>) -> Result<bool> {
        Ok(false)
    }
}

/// Runs `kernel` over this many planes, and counts that as all the work that `progress` has left.
pub fn drive(
    mut kernel: Box<dyn TileKernel + '_>,
    planes: usize,
    destination: &mut impl Destination,
    finish: Finish,
    progress: &Progress,
) -> Result<()> {
    let Schedule { tiling, planes_per_pass, is_serial } = kernel.schedule();
    let progress_per_plane = (1.0 - progress.fraction()) / planes as f64;
    for pass in (0..planes).step_by(planes_per_pass).map(|first| first..planes.min(first + planes_per_pass)) {
        progress.check()?;
        kernel.begin_pass(pass.clone())?;
        // A kernel may have counted some of the pass as done while it prepared.
        let left = (1.0 - progress_per_plane * (planes - pass.end) as f64 - progress.fraction()).max(0.0);
        let sink = destination.sink(pass.clone(), finish);
        for_each_tile(&tiling, is_serial, (progress, left), sink, &|tile, rows| {
            let mut rows: Vec<_> = rows.iter_mut().map(|row| row as &mut dyn Sink).collect();
            kernel.sum_tile(tile, pass.clone(), &mut rows)
        })?;
    }
    Ok(())
}

/// The work on one tile, given that tile's rows of an output.
type TileWork<'a, P> = dyn Fn(&Tile, &mut [P]) -> Result<()> + Sync + 'a;

/// Deals `output` out among the tiles, and does `work` on each. All of them together advance `progress` by `fraction`.
pub fn for_each_tile<P: Pixels>(
    tiling: &Tiling,
    is_serial: bool,
    (progress, fraction): (&Progress, f64),
    mut output: P,
    work: &TileWork<'_, P>,
) -> Result<()> {
    let progress_per_overlap = fraction / tiling.overlaps().max(1.0);
    let mut tiles = tiling.bands().flat_map(move |band| {
        let rows = output.deal_rows(band[0].rect.height(), band.iter().map(|tile| tile.rect.width()));
        band.into_iter().zip(rows)
    });
    let run = |(tile, mut rows): (Tile, Vec<P>)| {
        work(&tile, &mut rows)?;
        progress.advance(progress_per_overlap * tile.overlaps)
    };
    if is_serial {
        return tiles.try_for_each(run);
    }
    // Threads take tiles in order, so neighbours, which share source pixels, run at about the same time.
    parallel::try_for_each(tiles, run)
}
