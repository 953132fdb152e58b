//! wgpu alone: adapters, transfers, pipelines and faults. Nothing here knows of warps.

mod adapters;
mod background;
mod drawing;
mod handle;
mod staging;
mod submission;
pub(crate) mod transfer;
mod usage;
mod views;

pub use self::adapters::{AdapterChoice, adapters, adapters_async};
pub(crate) use self::background::background;
pub(crate) use self::drawing::{Canvas, Drawing};
pub use self::handle::Gpu;
pub(crate) use self::submission::{Download, Submission};
pub use self::usage::Usage;
pub(crate) use self::views::view_format;
pub(crate) use crate::wgsl::{Defines, Shader};
use crate::{Error, GpuFault};

pub(crate) fn fault(fault: GpuFault, detail: impl ToString) -> Error {
    Error::Gpu { fault, detail: detail.to_string() }
}

/// The GPU for unit tests, which are skipped only on request.
#[cfg(test)]
pub(crate) fn test_gpu() -> Option<Gpu> {
    let open = || Gpu::open(&AdapterChoice::Best).expect("run scripts/test, or set FLUXWARP_SKIP_GPU=1");
    std::env::var_os("FLUXWARP_SKIP_GPU").is_none_or(|skip| skip.is_empty()).then(open)
}
