//! What the fused kernel is made of. It adds overlaps up as they are measured, a row of windows at a time.
//!
//! Every sum that a result needs has one form: Σ (an overlap's weight or cover) × (a number of its source pixel). So the
//! source is read into `patch` as one layer for each such number. Under a forward transform `scatter` adds a layer to the
//! cells of each pixel's window, by way of `queue`, and under a backward one `gather` sums it over the window. `listed`
//! does the same for overlaps that come one by one. All three add to `tile_sums`.

mod addends;
mod gather;
mod listed;
mod patch;
mod queue;
mod scatter;
mod tile_sums;

pub use self::addends::Addends;
pub use self::listed::Listed;
pub use self::patch::Patch;
pub use self::tile_sums::{Care, TileSums};
