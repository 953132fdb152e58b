//! `fluxwarp devices`.

#[cfg(feature = "gpu")]
mod check;
#[cfg(feature = "gpu")]
mod costs;
#[cfg(feature = "gpu")]
mod features;
#[cfg(feature = "gpu")]
mod race;

use fluxwarp::Simd;

use crate::console::print;
use crate::{Failure, Outcome};

pub fn run(check: bool) -> Outcome {
    let levels: Vec<_> = Simd::available().into_iter().map(Simd::name).collect();
    print(format_args!(
        "fluxwarp {} on {} {}",
        env!("CARGO_PKG_VERSION"),
        std::env::consts::OS,
        std::env::consts::ARCH
    ));
    print(format_args!("cpu: {} threads; SIMD {}", rayon::current_num_threads(), levels.join(", ")));
    let passed = list_adapters(check);
    if passed.is_empty() {
        print("gpu: none found. The cpu backend needs none; for a software one, install Mesa's Vulkan drivers");
    }
    match passed.iter().filter(|passed| !**passed).count() {
        0 => Ok(()),
        failed => Err(Failure::Work(format!("{failed} adapter(s) failed; please paste this report into a bug report"))),
    }
}

/// Prints a line for each adapter, and with `check` tests it. Returns whether each one passed.
#[cfg(feature = "gpu")]
fn list_adapters(check: bool) -> Vec<bool> {
    let list = |(index, adapter): (usize, &fluxwarp::wgpu::Adapter)| {
        let info = adapter.get_info();
        let is_software = info.device_type == fluxwarp::wgpu::DeviceType::Cpu;
        let kind =
            if is_software { "software, which `auto` never uses".into() } else { format!("{:?}", info.device_type) };
        let driver = format!("{} {}", info.driver, info.driver_info);
        print(format_args!("gpu {index}: {} on {} ({kind}); driver {}", info.name, info.backend, driver.trim()));
        !check || check::adapter(index)
    };
    fluxwarp::gpu::adapters().iter().enumerate().map(list).collect()
}

#[cfg(not(feature = "gpu"))]
fn list_adapters(_: bool) -> Vec<bool> {
    Vec::new()
}
