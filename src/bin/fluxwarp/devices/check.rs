//! A short check of one adapter against the reference backend.

use fluxwarp::gpu::{AdapterChoice, DeviceWarp, Frames, Gpu, Kernel, LiveWarp};
use fluxwarp::wgpu::BufferUsages;
use fluxwarp::{Backend, Geometry, Options, Result, Size, Transform, Warp, Weighting};

use super::costs::{Meter, buffer};
use super::features::{self, image_error, largest};
use super::race::{self, Course};
use crate::console::print;

/// The accuracy promised for a weight, and for anything in f32.
const TOLERANCE: f64 = 1e-5;

/// Prints the adapter's report, and returns whether it passed.
pub fn adapter(index: usize) -> bool {
    Gpu::open(&AdapterChoice::Index(index)).and_then(|gpu| run(&gpu)).unwrap_or_else(|error| {
        print(format_args!("  FAILED: {error}"));
        false
    })
}

fn cases() -> Result<Vec<(&'static str, Geometry<'static>)>> {
    let swirl = Transform::from_fn(|x, y| (0.8 * x + 3.0 * (y / 9.0).sin() + 4.0, 0.9 * y + 2.0 * (x / 7.0).cos()));
    let affine = |matrix, [width, height]: [usize; 2], target| {
        Geometry::new(Transform::affine(matrix)?, Size::new(width, height), target)
    };
    Ok(vec![
        ("curved", Geometry::new(swirl, Size::new(64, 64), Size::new(60, 60))?),
        ("shrink 20x", affine([0.05, 0.01, 0.1, -0.01, 0.05, 1.2], [100, 100], Size::new(7, 7))?),
        ("enlarge 30x", affine([-28.0, 10.0, 90.0, 10.0, 28.0, 0.3], [3, 3], Size::new(120, 120))?),
        ("far from origin", affine([0.9, 0.1, 29_950.3, -0.1, 0.9, 4.0], [40, 4], Size::new(30_000, 8))?),
    ])
}

fn run(gpu: &Gpu) -> Result<bool> {
    let on_gpu = Options::new().backend(Backend::Gpu).gpu(gpu.clone());
    let limits = gpu.device().limits();
    print(format_args!(
        "  limits: {} MiB in a binding, {} MiB in a buffer",
        limits.max_storage_buffer_binding_size >> 20,
        limits.max_buffer_size >> 20
    ));
    print(format_args!("  largest error against `reference`, allowed {TOLERANCE:e}:"));
    print(format_args!(
        "  {:<18}{:>13}{:>17}{:>10}{:>13}{:>10}",
        "",
        Kernel::WholePixel,
        Kernel::HemipixelPairs,
        "product",
        "matrix-free",
        "built"
    ));
    let mut passed = true;
    let mut verdict = |errors: &[f64]| {
        let is_good = errors.iter().all(|error| *error <= TOLERANCE);
        passed &= is_good;
        if is_good { "ok" } else { "FAILED" }
    };
    for (name, geometry) in cases()? {
        let reference = Warp::new(&geometry, &Options::new().backend(Backend::Reference))?;
        let image: Vec<f32> =
            (0..reference.source_size().pixels()).map(|index| 1.0 + (index * 7 % 11) as f32 / 11.0).collect();
        let expected = reference.apply(&image)?;
        let weight_error = |kernel| -> Result<f64> {
            let built = Warp::new(&geometry, &on_gpu.clone().kernel(kernel))?;
            Ok(largest((&built.matrix::<f64>()? - &reference.matrix::<f64>()?).data().iter().copied()))
        };
        let applied = |warp: DeviceWarp| {
            let mut found = vec![0.0; expected.len()];
            warp.apply_into(&image, &mut found).map(|()| image_error(&found, &expected))
        };
        let errors @ [whole, pairs, product, live, built] = [
            weight_error(Kernel::WholePixel)?,
            weight_error(Kernel::HemipixelPairs)?,
            applied(DeviceWarp::new(gpu, &reference)?)?,
            image_error(&matrix_free(gpu, &geometry, &image)?, &expected),
            applied(DeviceWarp::build(gpu, &geometry, &on_gpu)?)?,
        ];
        let verdict = verdict(&errors);
        print(format_args!(
            "  {name:<18}{whole:>13.1e}{pairs:>17.1e}{product:>10.1e}{live:>13.1e}{built:>10.1e}  {verdict}"
        ));
    }
    // A software adapter would take minutes over the full size, and its times say little.
    let side = if gpu.device().adapter_info().device_type == fluxwarp::wgpu::DeviceType::Cpu { 128 } else { 1024 };
    let meter = Meter { gpu: gpu.clone().timed(), runs: 3 };
    // Mesa's software driver gives wrong timestamps once it has used a texture, as the checks below do.
    let costs = [meter.table(side)?, meter.break_even()?].concat();
    for (name, error) in features::errors(gpu)? {
        print(format_args!("  {name:<28}{error:>10.1e}  {}", verdict(&[error])));
    }

    print("  exact warps beside the shaders that they replace:");
    race::table(gpu, &Course::lens(side), meter.runs)?.iter().for_each(|line| print(format_args!("  {line}")));
    print(format_args!("  costs of a lens's warp of {side}x{side} pixels, with bytes per pixel:"));
    costs.iter().for_each(|line| print(format_args!("  {line}")));
    print(if passed { "  PASSED" } else { "  FAILED" });
    Ok(passed)
}

fn matrix_free(gpu: &Gpu, geometry: &Geometry<'_>, image: &[f32]) -> Result<Vec<f32>> {
    let source = buffer(gpu, bytemuck::cast_slice(image), BufferUsages::STORAGE);
    let target = buffer(gpu, &vec![0; 4 * geometry.target().size().pixels()], BufferUsages::STORAGE);
    let mut encoder = gpu.device().create_command_encoder(&Default::default());
    LiveWarp::new(gpu, Weighting::Flux).record(&mut encoder, geometry, &Frames::buffers(&source, &target, None, 1))?;
    gpu.queue().submit([encoder.finish()]);
    gpu.read_back(&target)
}
