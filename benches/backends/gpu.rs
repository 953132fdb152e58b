//! The GPU's costs in detail, and its race against interpolation.

#[path = "../../src/bin/fluxwarp/devices/costs.rs"]
mod costs;
#[path = "frames.rs"]
mod frames;
#[path = "../../src/bin/fluxwarp/devices/race.rs"]
mod race;

use fluxwarp::Result;
use fluxwarp::gpu::Gpu;

use self::costs::Meter;
use self::race::Course;

const SIDE: usize = 1024;

/// Prints the adapter's name, and returns whether there is an adapter.
pub fn introduce() -> bool {
    match Gpu::shared().map(|gpu| gpu.device().adapter_info()) {
        Ok(info) => println!(
            "`gpu` ran on {} ({}, type {:?}). Its apply includes both copies.\n",
            info.name, info.backend, info.device_type
        ),
        Err(ref error) => println!("`gpu` was left out: {error}\n"),
    }
    Gpu::shared().is_ok()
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
