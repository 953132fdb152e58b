//! wgpu alone: adapters, transfers, pipelines and faults. Nothing here knows of warps.

mod adapters;
mod background;
mod handle;
pub(crate) mod transfer;

pub use self::adapters::{AdapterChoice, adapters, adapters_async};
pub(crate) use self::background::background;
pub use self::handle::Gpu;
use crate::{Error, GpuFault};

/// A compute shader. Its `Debug` form names it among a device's pipelines.
pub(crate) trait Program: std::fmt::Debug {
    /// WGSL with the entry point `main`.
    fn source(&self, workgroup_size: usize) -> String;
}

/// Joins the named files of `shaders/`.
macro_rules! wgsl {
    ($($name:literal),+) => {
        concat!($(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl"))),+)
    };
}
pub(crate) use wgsl;

pub(crate) fn fault(fault: GpuFault, detail: impl ToString) -> Error {
    Error::Gpu { fault, detail: detail.to_string() }
}

/// The GPU for unit tests, which are skipped only on request.
#[cfg(test)]
pub(crate) fn test_gpu() -> Option<Gpu> {
    let open = || Gpu::open(&AdapterChoice::Best).expect("run scripts/test, or set FLUXWARP_SKIP_GPU=1");
    std::env::var_os("FLUXWARP_SKIP_GPU").is_none().then(open)
}
