//! The GPU's costs in detail, and a plain CSR kernel as a baseline for the stored matrix's product.

#[path = "../../src/bin/fluxwarp/devices/costs.rs"]
mod costs;
#[path = "../../src/bin/fluxwarp/devices/race.rs"]
mod race;

use fluxwarp::gpu::Gpu;
use fluxwarp::wgpu::{self, BufferUsages};
use fluxwarp::{Backend, Options, Precision, Result, Warp};

use self::costs::{Cost, Meter, buffer};
use self::race::Course;

const SIDE: usize = 1024;

/// The baseline: one invocation per row, with no handling of missing pixels or of rounding in long sums.
const PLAIN_KERNEL: &str = "
@group(0) @binding(0) var<storage, read> starts: array<u32>;
@group(0) @binding(1) var<storage, read> columns: array<u32>;
@group(0) @binding(2) var<storage, read> weights: array<f32>;
@group(0) @binding(3) var<storage, read> source: array<f32>;
@group(0) @binding(4) var<storage, read_write> warped: array<f32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    var sum = 0.0;
    let end = starts[id.x + 1u];
    for (var entry = starts[id.x]; entry < end; entry++) {
        sum += weights[entry] * source[columns[entry]];
    }
    warped[id.x] = sum;
}";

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

pub fn print_costs() -> Result<()> {
    let meter = Meter { gpu: Gpu::shared()?.timed(), runs: 7 };
    let (lines, product) = meter.table(SIDE)?;
    println!("\nThe costs of `lens` {SIDE}², with bytes per source pixel.\n\n{}", lines.join("\n"));
    if let Some((ours, plain)) = product.device.zip(plain_product(&meter)?.device) {
        println!(
            "\nThe stored product takes {:.2} times the device time of a plain CSR kernel.",
            ours.div_duration_f64(plain)
        );
    }
    meter.break_even()?.iter().for_each(|sentence| println!("\nOn this adapter, {sentence}."));
    Ok(())
}

fn plain_product(meter: &Meter) -> Result<Cost> {
    let warp = Warp::new(&crate::lens(SIDE, SIDE)?, &Options::new().backend(Backend::Cpu).precision(Precision::F32))?;
    let (starts, columns, weights) = warp.matrix::<f32>()?.into_raw_storage();
    let image = vec![1f32; SIDE * SIDE];
    let image = bytemuck::cast_slice(&image);
    let arrays =
        [bytemuck::cast_slice(starts), bytemuck::cast_slice(columns), bytemuck::cast_slice(weights), image, image];
    let buffers = arrays.map(|bytes| buffer(&meter.gpu, bytes, BufferUsages::STORAGE));
    let device = meter.gpu.device();
    let source = wgpu::ShaderSource::Wgsl(PLAIN_KERNEL.into());
    let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout: None,
        module: &device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }),
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    });
    let entry = |(binding, buffer)| wgpu::BindGroupEntry { binding, resource: wgpu::Buffer::as_entire_binding(buffer) };
    let entries: Vec<_> = (0..).zip(&buffers).map(entry).collect();
    let layout = &pipeline.get_bind_group_layout(0);
    let bindings = device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries });
    meter.recorded_cost(|encoder| {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &bindings, &[]);
        pass.dispatch_workgroups((SIDE * SIDE / 64) as u32, 1, 1);
        Ok(())
    })
}
