//! What a kernel is, and the CPU's kernels. `warp/route.rs` chooses among them, and `warp/driver.rs` runs them.
//!
//! A kernel sums one tile of the target at a time and hands the results to a [`Sink`]. It knows nothing of threads,
//! progress, divisors or fill values.

pub(crate) mod fused;
mod request;
pub(crate) mod separable;
pub(crate) mod stored;
pub(crate) mod stored_profiles;

use std::ops::Range;

pub(crate) use self::request::{Goal, Request, Wanted};
use super::Sums;
use crate::Result;
use crate::geometry::tiles::{Tile, Tiling};
use crate::view::Stretch;

pub trait TileKernel: Sync {
    fn schedule(&self) -> Schedule;

    /// Prepares for the tiles of these planes, as by converting or uploading them.
    fn begin_pass(&mut self, _planes: Range<usize>) -> Result<()> {
        Ok(())
    }

    /// Gives every pixel of `tile`, in each of these planes, to the sink of its row.
    fn sum_tile(&self, tile: &Tile, planes: Range<usize>, rows: &mut [&mut dyn Sink]) -> Result<()>;
}

/// How a kernel wants its work cut up.
pub struct Schedule {
    pub tiling: Tiling,
    /// The planes that share one pass over the tiles, and so one working out of the weights.
    pub planes_per_pass: usize,
    /// Whether all tiles are to run on the calling thread.
    pub is_serial: bool,
}

/// Takes the results of one row of a tile: for the caller's output, or for a co-add.
pub trait Sink {
    /// Takes the sums of these pixels of the row, and may overwrite them.
    fn take(&mut self, plane: usize, pixels: Range<usize>, sums: &mut Sums);

    /// Starts fetching what the row's results will be written to. A tile's rows are too short for the processor to do that
    /// by itself.
    fn prefetch(&self, plane: usize);

    /// Notes that nothing reaches the row.
    fn take_empty(&mut self, plane: usize);

    /// The row's own pixels, for a kernel to write finished values to. That shortcut is open only to a request that
    /// [`is_values_only`](Request::is_values_only).
    fn values(&mut self) -> Stretch<'_> {
        unreachable!("only an output takes finished values")
    }
}

/// Notes that nothing reaches a tile.
fn leave_empty(planes: Range<usize>, rows: &mut [&mut dyn Sink]) {
    rows.iter_mut().for_each(|row| planes.clone().for_each(|plane| row.take_empty(plane)));
}
