//! The GPU backend. The host describes each block of pixels, and the device finds their corners, measures their
//! overlaps and, unless asked not to, sorts them by row.

mod batch;
mod describe;
mod device_sort;
mod host_sort;
mod kernel;
mod outlook;
mod plan;
mod rows;
mod session;

pub(crate) use self::batch::{Batch, Header};
pub(crate) use self::describe::{BODY, OVERLAPS};
pub(crate) use self::device_sort::{Counters, OnDevice};
pub(crate) use self::kernel::geometry_flags;
pub use self::kernel::{Kernel, Sorter};
pub(crate) use self::plan::{Item, Plan};
pub(crate) use self::rows::{ReadyRows, SortedRows};
pub(crate) use self::session::Session;
#[cfg(test)]
pub(crate) use self::{
    host_sort::Triplet,
    kernel::{measuring_program, packing_programs, sorting_programs},
};
use crate::Options;

/// Whether `auto` should use a GPU: only a hardware one, and only one that the caller has started.
pub fn pays_off(options: &Options) -> bool {
    options.gpu.as_ref().is_some_and(|gpu| gpu.is_hardware)
}
