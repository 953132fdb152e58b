//! A headless batch: one matrix, built and applied on the GPU, for many exposures in host memory.

use fluxwarp::gpu::{AdapterChoice, DeviceWarp, Gpu};
use fluxwarp::{Backend, Geometry, Options, Output, Size, Transform, Warp};

fn main() -> fluxwarp::Result<()> {
    let gpu = Gpu::open(&AdapterChoice::Best)?;
    println!("on {}", gpu.device().adapter_info().name);

    let source = Size::new(256, 256);
    let target = Size::new(340, 340);
    let geometry = Geometry::new(Transform::rotate(20.0, source, target)?, source, target)?;
    let warp = Warp::new(&geometry, &Options::new().backend(Backend::Gpu).gpu(gpu.clone()))?;
    let on_device = DeviceWarp::new(&gpu, &warp)?;

    let (mut warped, mut coverage) = (vec![0.0; target.pixels()], vec![0.0; target.pixels()]);
    for number in 0..8 {
        let mut exposure: Vec<f32> = (0..source.pixels()).map(|pixel| ((pixel * (number + 3)) % 97) as f32).collect();
        exposure[1000 * number] = f32::NAN; // A dead pixel.
        on_device.apply_into(&exposure, Output::new(&mut warped).coverage(&mut coverage))?;

        let ledger = warp.report().ledger(&exposure, &warped)?;
        let area: f64 = coverage.iter().map(|covered| f64::from(*covered)).sum();
        println!("exposure {number}: flux {:.0}, delta {:+.1e}, area {area:.1}", ledger.flux_in, ledger.delta());
        assert!(ledger.delta().abs() < 1e-7 && (area - 65_535.0).abs() < 0.05);
    }
    Ok(())
}
