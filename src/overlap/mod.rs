//! Measuring overlaps, one target tile at a time. On the host that is a [`Measurer`]'s work.

mod collector;
mod cpu;
#[cfg(feature = "gpu")]
pub(crate) mod gpu;
mod job;
mod options;
pub(crate) mod reference;
mod tiles;

pub(crate) use collector::{Collector, Measure, Measures, Overlaps, READ_AHEAD, Recipe};
pub(crate) use job::Job;
pub use options::Options;
pub(crate) use tiles::{Sizing, Tile};

use crate::Result;
use crate::mesh::{Block, Lattice};

/// Finds the overlaps of mapped pixels with lattice cells. Each pair is reported once, with a value
/// that does not depend on which tile asked for it.
trait Measurer: Send {
    /// Reports the overlaps of `block` that belong to the collector's tile.
    fn measure(&mut self, block: &Block, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()>;
}
