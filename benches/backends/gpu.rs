//! The GPU's costs in detail, and its race against interpolation.

#[path = "../../src/bin/fluxwarp/devices/costs.rs"]
mod costs;
#[path = "frames.rs"]
mod frames;
#[path = "../../src/bin/fluxwarp/devices/race.rs"]
mod race;

use fluxwarp::gpu::Gpu;
use fluxwarp::{Backend, Geometry, Report, Result};

use self::costs::Meter;
use self::race::Course;

const SIDE: usize = 1024;

/// Prints the adapter's name, and returns whether there is an adapter.
pub fn introduce() -> bool {
    match Gpu::shared().map(|gpu| gpu.device().adapter_info()) {
        Ok(info) => println!(
            "`gpu` ran on {} ({}, type {:?}). Its apply includes both copies. \"host\" marks work that it left to the \
             CPU: that share of the pixels was measured there, or all the sums were added there.\n",
            info.name, info.backend, info.device_type
        ),
        Err(ref error) => println!("`gpu` was left out: {error}\n"),
    }
    Gpu::shared().is_ok()
}

/// A mark for the part of a job that the `gpu` backend left to the host. The geometry must be forward.
pub fn host_share(report: &Report, geometry: &Geometry<'_>, has_sums: bool) -> String {
    if report.backend() != Backend::Gpu {
        return String::new();
    }
    let pixels = geometry.source().size().pixels() as f64;
    let statistics = report.gpu_statistics();
    let share = statistics.map_or(1.0, |own| own.host_pixels as f64 / pixels);
    let measured = (share > 0.0).then(|| format!("{:.0}%", (100.0 * share).ceil()));
    let summed = (has_sums && statistics.is_none_or(|own| own.planes == 0)).then(|| "sums".to_owned());
    let parts: Vec<String> = measured.into_iter().chain(summed).collect();
    if parts.is_empty() { String::new() } else { format!(" (host: {})", parts.join(", ")) }
}

pub fn print_races() -> Result<()> {
    let gpu = Gpu::shared()?;
    for (name, course) in [("lens", Course::lens(SIDE)), ("ripples", Course::ripples(SIDE))] {
        println!("\nExact beside interpolated, on `{name}` {SIDE}².\n\n{}", race::table(&gpu, &course, 15)?.join("\n"));
    }
    Ok(())
}

pub fn print_frames() -> Result<()> {
    frames::print(&Gpu::shared()?)
}

pub fn print_costs() -> Result<()> {
    let meter = Meter { gpu: Gpu::shared()?.timed(), runs: 7 };
    let lines = meter.table(SIDE)?;
    println!("\nThe costs of `lens` {SIDE}², with bytes per source pixel.\n\n{}", lines.join("\n"));
    meter.break_even()?.iter().for_each(|sentence| println!("\nOn this adapter, {sentence}."));
    Ok(())
}
