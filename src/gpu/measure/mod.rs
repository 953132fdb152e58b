//! The GPU backend. The host describes each block of pixels, and the device finds their corners, measures their
//! overlaps and, unless asked not to, sorts them by row.

mod batch;
mod describe;
pub(super) mod device_sort;
pub(super) mod kernel;
mod plan;
mod rim;
mod rows;
mod session;
mod shape_bounds;
mod triplets;

pub(crate) use self::batch::{Batch, BatchHeader};
pub(crate) use self::describe::{BODY, DEVICE_SNAP, OUTSIDE, OVERLAPS};
pub(crate) use self::device_sort::Counters;
pub use self::kernel::{Kernel, Sorter};
pub(crate) use self::kernel::{LONGEST_ROW, geometry_flags};
pub(crate) use self::plan::{DeviceBlock, Plan};
pub(crate) use self::rim::settle_rim;
pub(crate) use self::session::Session;
pub(crate) use self::shape_bounds::{LEAST_STEPS, MAX_SLENDERNESS, MOST_GATHERED_CELLS, STEP_BITS, is_short_enough};
