//! The cost of each kind of work on a GPU, beside the CPU backend. `cargo bench` prints the same table.

use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use fluxwarp::gpu::{DeviceWarp, Field, Frames, Gpu, Kernel, LiveWarp, Sorter};
use fluxwarp::wgpu::{self, BufferUsages, CommandEncoder};
use fluxwarp::{Backend, Geometry, Options, Precision, Result, Size, Transform, Warp, Weighting};

/// The sides of the square images on which the GPU is raced against the CPU.
const RACED_SIDES: [usize; 7] = [64, 128, 256, 512, 1024, 2048, 4096];

/// The shortest times over all runs of a piece of work, and the bytes that one run moved.
#[derive(Clone, Copy)]
struct Cost {
    wall: Duration,
    /// The CPU time of our own threads, which leaves out the driver's and all waiting.
    host: Duration,
    device: Option<Duration>,
    /// The bytes uploaded to the device, and those read back.
    bytes: [u64; 2],
}

impl Cost {
    fn least(self, other: Self) -> Self {
        Self {
            wall: self.wall.min(other.wall),
            host: self.host.min(other.host),
            device: self.device.min(other.device),
            ..other
        }
    }
}

/// Runs each piece of work once to warm it up, and then `runs` times.
pub struct Meter {
    pub gpu: Gpu,
    pub runs: usize,
}

fn host_time() -> Duration {
    let own = || ThreadTime::try_now().map_or(Duration::ZERO, |time| time.as_duration());
    rayon::broadcast(|_| own()).into_iter().sum::<Duration>() + own()
}

/// The benchmarks' workload `lens`: a turn and a shrink with radial distortion, between squares of these sides.
pub fn lens_map(from: usize, onto: usize) -> Transform<'static> {
    let centre = from as f64 / 2.0;
    let to_centre = onto as f64 / 2.0;
    let (sin, cos) = 20f64.to_radians().sin_cos();
    Transform::from_fn(move |x, y| {
        let (u, v) = (x / centre - 1.0, y / centre - 1.0);
        let scale = to_centre * 0.68 * (1.0 + 0.05 * (u * u + v * v));
        (to_centre + scale * (cos * u - sin * v), to_centre + scale * (sin * u + cos * v))
    })
}

impl Meter {
    fn cost<T>(&self, mut work: impl FnMut() -> Result<T>) -> Result<Cost> {
        let mut once = || -> Result<Cost> {
            let before = self.gpu.usage();
            let host = host_time();
            let started = Instant::now();
            drop(work()?);
            let wall = started.elapsed();
            let host = host_time().saturating_sub(host);
            let after = self.gpu.usage();
            let device = after.device_time.map(|time| time - before.device_time.unwrap_or_default());
            let bytes = [after.bytes_up - before.bytes_up, after.bytes_down - before.bytes_down];
            Ok(Cost { wall, host, device: device.filter(|time| !time.is_zero()), bytes })
        };
        once()?;
        let first = once()?;
        (1..self.runs).try_fold(first, |best, _| Ok(best.least(once()?)))
    }

    /// The cost of work that an application records, submits and waits for.
    fn recorded_cost(&self, mut record: impl FnMut(&mut CommandEncoder) -> Result<()>) -> Result<Cost> {
        let device = self.gpu.device();
        let descriptor = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
        let clock =
            device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| device.create_query_set(&descriptor));
        let times = buffer(&self.gpu, &[0; 16], BufferUsages::QUERY_RESOLVE);
        let stamp = |encoder: &mut CommandEncoder, index| {
            let timestamp_writes = clock.as_ref().map(|query_set| wgpu::ComputePassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: None,
                end_of_pass_write_index: Some(index),
            });
            encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        };
        let mut shortest = u64::MAX;
        let cost = self.cost(|| {
            let mut encoder = device.create_command_encoder(&Default::default());
            stamp(&mut encoder, 0);
            record(&mut encoder)?;
            stamp(&mut encoder, 1);
            clock.iter().for_each(|clock| encoder.resolve_query_set(clock, 0..2, &times, 0));
            self.gpu.queue().submit([encoder.finish()]);
            let [start, end]: [u64; 2] =
                bytemuck::pod_read_unaligned(bytemuck::cast_slice(&self.gpu.read_back(&times)?));
            shortest = shortest.min(end.saturating_sub(start));
            Ok(())
        })?;
        let nanoseconds = shortest as f64 * f64::from(self.gpu.queue().get_timestamp_period());
        Ok(Cost { device: (shortest > 0).then(|| Duration::from_nanos(nanoseconds as u64)), ..cost })
    }

    /// The lines of a Markdown table for `lens` on this many pixels each way.
    pub fn table(&self, side: usize) -> Result<Vec<String>> {
        let scene = Scene::new(&self.gpu, side)?;
        let Scene { size, mesh, on_cpu, on_gpu, .. } = &scene;
        let gpu = &self.gpu;
        let matrix = &Geometry::new(Transform::rotate(20.0, *size, *size)?, *size, *size)?;
        let fitted = &Geometry::new(lens_map(side, side), *size, *size)?.approximate(1e-6)?;
        let [source, target] = [(); 2].map(|()| buffer(gpu, bytemuck::cast_slice(&scene.image), BufferUsages::STORAGE));
        let frames = Frames::buffers(&source, &target, None, 1);
        let corners: Vec<f32> =
            mapped_corners(&lens_map(side, side), side).into_iter().map(|value| value as f32).collect();
        let field = Field::mesh(&buffer(gpu, bytemuck::cast_slice(&corners), BufferUsages::STORAGE), *size, *size);

        let mut live = LiveWarp::new(gpu, Weighting::Flux);
        let bound = DeviceWarp::build(gpu, mesh, on_gpu)?.bind(&frames)?;
        let by_host = on_gpu.clone().sorter(Sorter::Host);
        let pairs = by_host.clone().kernel(Kernel::HemipixelPairs);
        // Each row takes turns with its peer, so that both meet the same caches and the same busy spells.
        let in_turns = |runs: usize,
                        own: &mut dyn FnMut(&Self) -> Result<Cost>,
                        peer: &dyn Fn(&Self) -> Result<Cost>| {
            let once = Self { gpu: gpu.clone(), runs: 1 };
            let first = [own(&once)?, peer(&once)?];
            (1..runs)
                .try_fold(first, |[best, best_peer], _| Ok([best.least(own(&once)?), best_peer.least(peer(&once)?)]))
        };
        let build = |meter: &Self, options: &Options| meter.cost(|| Warp::new(mesh, options));
        let in_place = |meter: &Self, geometry| meter.cost(|| DeviceWarp::build(gpu, geometry, on_gpu));
        let cpu_build = &|meter: &Self| build(meter, on_cpu);
        let beside_build =
            |own: &mut dyn FnMut(&Self) -> Result<Cost>| -> Result<[Cost; 2]> { in_turns(self.runs, own, cpu_build) };
        let read_back = beside_build(&mut |meter| build(meter, on_gpu))?;
        let shot =
            in_turns(self.runs, &mut |meter| scene.one_shot(meter, on_gpu), &|meter| scene.one_shot(meter, on_cpu))?;
        let product = beside_build(&mut |meter| meter.recorded_cost(|encoder| bound.record(encoder)))?;
        let rows = [
            ("`cpu`: build", [read_back[1]; 2]),
            ("`cpu`: one shot", [shot[1]; 2]),
            ("build, read back", read_back),
            ("build, host's sort", beside_build(&mut |meter| build(meter, &by_host))?),
            // This kernel is by far the slowest, so it is timed only once.
            ("the same, `hemipixel-pairs`", in_turns(1, &mut |meter| build(meter, &pairs), cpu_build)?),
            ("one shot", shot),
            ("`DeviceWarp::build`, mesh", beside_build(&mut |meter| in_place(meter, mesh))?),
            ("`DeviceWarp::build`, matrix", beside_build(&mut |meter| in_place(meter, matrix))?),
            ("`DeviceWarp::build`, fitted", beside_build(&mut |meter| in_place(meter, fitted))?),
            (
                "`LiveWarp`, mesh",
                beside_build(&mut |meter| meter.recorded_cost(|encoder| live.record(encoder, mesh, &frames)))?,
            ),
            (
                "`LiveWarp`, matrix",
                beside_build(&mut |meter| meter.recorded_cost(|encoder| live.record(encoder, matrix, &frames)))?,
            ),
            (
                "`LiveWarp`, field",
                beside_build(&mut |meter| meter.recorded_cost(|encoder| live.record_field(encoder, &field, &frames)))?,
            ),
            ("stored product", product),
        ];
        let line = |cells: [String; 7]| {
            format!(
                "| {:<28} | {} |",
                cells[0],
                cells[1..].iter().map(|cell| format!("{cell:>10}")).collect::<Vec<_>>().join(" | ")
            )
        };
        let milliseconds = |time: Duration| format!("{:.2}", 1e3 * time.as_secs_f64());
        let mut lines = vec![
            line(
                ["work", "wall, ms", "host, ms", "over `cpu`", "device, ms", "bytes up", "bytes down"]
                    .map(String::from),
            ),
            line(["---", "---:", "---:", "---:", "---:", "---:", "---:"].map(String::from)),
        ];
        lines.extend(rows.map(|(name, [cost, peer])| {
            let [up, down] = cost.bytes.map(|bytes| format!("{:.2}", bytes as f64 / size.pixels() as f64));
            let device = cost.device.map_or("-".into(), milliseconds);
            let ratio = format!("{:.3}", cost.host.div_duration_f64(peer.host));
            line([name.into(), milliseconds(cost.wall), milliseconds(cost.host), ratio, device, up, down])
        }));
        Ok(lines)
    }

    /// A sentence for each kind of work, giving the size from which the GPU is faster. A software adapter is not raced.
    pub fn break_even(&self) -> Result<Vec<String>> {
        if self.gpu.device().adapter_info().device_type == wgpu::DeviceType::Cpu {
            return Ok(Vec::new());
        }
        let mut wins = [const { Vec::new() }; 3];
        for side in RACED_SIDES {
            let scene = Scene::new(&self.gpu, side)?;
            let build = |options| self.cost(|| Warp::new(&scene.mesh, options));
            let cpu_build = build(&scene.on_cpu)?;
            let in_place = self.cost(|| DeviceWarp::build(&self.gpu, &scene.mesh, &scene.on_gpu))?;
            wins[0].push(build(&scene.on_gpu)?.wall < cpu_build.wall);
            wins[1].push(in_place.wall < cpu_build.wall);
            wins[2].push(scene.one_shot(self, &scene.on_gpu)?.wall < scene.one_shot(self, &scene.on_cpu)?.wall);
        }
        let names = ["a build that is read back", "a build that stays on the device", "a one-shot warp"];
        Ok(names
            .iter()
            .zip(wins)
            .map(|(name, wins)| format!("{name} beats `cpu` {}", from_which_size(&wins)))
            .collect())
    }
}

/// Says from which side on the GPU always wins. `wins` has an entry for each of [`RACED_SIDES`].
fn from_which_size(wins: &[bool]) -> String {
    let losses = wins.iter().rposition(|won| !won).map_or(0, |last| last + 1);
    match RACED_SIDES.get(losses) {
        Some(side) => format!("from {side}x{side} on"),
        None => format!("only beyond {0}x{0}, if at all", RACED_SIDES[losses - 1]),
    }
}

struct Scene {
    size: Size,
    mesh: Geometry<'static>,
    image: Vec<f32>,
    on_cpu: Options,
    on_gpu: Options,
}

impl Scene {
    fn new(gpu: &Gpu, side: usize) -> Result<Self> {
        let size = Size::new(side, side);
        let options = Options::new().precision(Precision::F32);
        Ok(Self {
            size,
            mesh: Geometry::new(Transform::mesh(mapped_corners(&lens_map(side, side), side), size)?, size, size)?,
            image: (0..size.pixels()).map(|index| 1.0 + (index * 7 % 11) as f32).collect(),
            on_cpu: options.clone().backend(Backend::Cpu),
            on_gpu: options.backend(Backend::Gpu).gpu(gpu.clone()),
        })
    }

    fn one_shot(&self, meter: &Meter, options: &Options) -> Result<Cost> {
        let mut warped = self.image.clone();
        meter.cost(|| fluxwarp::warp_into(&self.image, &mut warped, &self.mesh, options))
    }
}

/// The mesh of a square source.
pub fn mapped_corners(map: &Transform<'_>, side: usize) -> Vec<f64> {
    (0..=side).flat_map(|y| (0..=side).flat_map(move |x| <[f64; 2]>::from(map.map(x as f64, y as f64)))).collect()
}

/// A buffer that holds `bytes`, and can be read back.
pub fn buffer(gpu: &Gpu, bytes: &[u8], usage: BufferUsages) -> wgpu::Buffer {
    let usage = usage | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
    let descriptor = wgpu::BufferDescriptor { label: None, size: bytes.len() as u64, usage, mapped_at_creation: false };
    let buffer = gpu.device().create_buffer(&descriptor);
    gpu.queue().write_buffer(&buffer, 0, bytes);
    buffer
}

/// A view of a texture that holds `bytes`.
pub fn texture(
    gpu: &Gpu,
    size: Size,
    format: wgpu::TextureFormat,
    usage: wgpu::TextureUsages,
    bytes: &[u8],
) -> wgpu::TextureView {
    let extent = wgpu::Extent3d { width: size.width as u32, height: size.height as u32, depth_or_array_layers: 1 };
    let texture = gpu.device().create_texture(&wgpu::TextureDescriptor {
        label: None,
        size: extent,
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage: usage | wgpu::TextureUsages::COPY_DST,
        view_formats: &[],
        texture_binding_view_dimension: None,
    });
    let layout =
        wgpu::TexelCopyBufferLayout { bytes_per_row: Some((bytes.len() / size.height) as u32), ..Default::default() };
    gpu.queue().write_texture(texture.as_image_copy(), bytes, layout, extent);
    texture.create_view(&Default::default())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_gpu_pays_from_the_size_after_its_last_loss() {
        assert_eq!(super::from_which_size(&[true; 7]), "from 64x64 on");
        assert_eq!(super::from_which_size(&[false, true, false, true, true, true, true]), "from 512x512 on");
        assert_eq!(super::from_which_size(&[false; 7]), "only beyond 4096x4096, if at all");
    }
}
