//! Exact warps raced against the interpolating shaders that they replace. `cargo bench` prints the same table.

use std::time::Instant;

use fluxwarp::gpu::{DeviceWarp, Field, Frames, Gpu, LiveWarp};
use fluxwarp::wgpu::{self, BindingResource, BufferUsages, CommandEncoder, TextureUsages, TextureView};
use fluxwarp::{Backend, Geometry, Options, Precision, Profile, Result, Size, Transform, Warp, Weighting};

use super::costs::{buffer, lens_map, mapped_corners, texture};

/// Records one frame.
pub type Work<'a> = Box<dyn FnMut(&mut CommandEncoder) -> Result<()> + 'a>;

/// The maps of one race, for frames of `side`² pixels. Each is used forward and backward.
pub struct Course {
    side: usize,
    curved: Transform<'static>,
    degrees: f64,
    /// How much the depth of the homographies changes from one corner of the frame to the other.
    perspective: f64,
}

impl Course {
    /// The benchmarks' `lens`, and matrices that turn as far.
    pub fn lens(side: usize) -> Self {
        Self { side, curved: lens_map(side, side), degrees: 20.0, perspective: 0.2 }
    }

    /// Ripples of a few pixels, and matrices such as stabilise a video.
    #[allow(dead_code, reason = "only the benchmark runs a second course")]
    pub fn ripples(side: usize) -> Self {
        let curved = Transform::from_fn(|x, y| (x + 6.0 * (y / 40.0).sin(), y + 5.0 * (x / 30.0).sin()));
        Self { side, curved, degrees: 2.0, perspective: 0.02 }
    }

    fn homography(&self, size: Size) -> Result<Transform<'static>> {
        let [across, down] = [size.width, size.height].map(|side| 0.5 * self.perspective / side as f64);
        let tilt = Transform::homography([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, across, down, 1.0 - 0.5 * self.perspective])?;
        Transform::rotate(self.degrees, size, size)?.then(&tilt)
    }
}

/// The lines of a Markdown table, from this many runs of each piece of work.
pub fn table(gpu: &Gpu, course: &Course, runs: usize) -> Result<Vec<String>> {
    let line = |[work, over, ours, theirs, ratio]: [&str; 5]| {
        format!("| {work:<36} | {over:<13} | {ours:>12} | {theirs:>9} | {ratio:>6} |")
    };
    let mut lines = vec![
        line(["work", "set against", "its time, ms", "that, ms", "ratio"]),
        line(["---", "---", "---:", "---:", "---:"]),
    ];
    let mut race = |name: &str, ours: Work<'_>, (yardstick, theirs): (&str, Work<'_>)| {
        let [ours, theirs, ratio] = in_turns(gpu, [ours, theirs], runs)?;
        lines.push(line([name, yardstick, &format!("{ours:.3}"), &format!("{theirs:.3}"), &format!("{ratio:.2}")]));
        Ok(())
    };
    planes(gpu, course, &mut race)?;
    videos(gpu, course, &mut race)?;
    Ok(lines)
}

/// Times some work against a yardstick, which comes with its name.
type Race<'a> = dyn FnMut(&str, Work<'_>, (&str, Work<'_>)) -> Result<()> + 'a;

/// The races on one plane of f32.
fn planes(gpu: &Gpu, course: &Course, race: &mut Race<'_>) -> Result<()> {
    let (side, size) = (course.side, Size::new(course.side, course.side));
    let upload = |values: &[f32]| buffer(gpu, bytemuck::cast_slice(values), BufferUsages::STORAGE);
    let image: Vec<f32> = (0..size.pixels()).map(|index| 1.0 + (index * 7 % 11) as f32 / 3.0).collect();
    let [source, target] = [(); 2].map(|()| upload(&image));
    let frames = &Frames::buffers(&source, &target, None, 1);
    let corners = mapped_corners(&course.curved, side);
    let nodes = upload(&corners.iter().map(|value| *value as f32).collect::<Vec<_>>());
    let moves = (0..size.pixels()).flat_map(|index| {
        let (x, y) = ((index % side) as f64 + 0.5, (index / side) as f64 + 0.5);
        let (to_x, to_y) = course.curved.map(x, y);
        [(to_x - x) as f32, (to_y - y) as f32]
    });
    let flow = upload(&moves.collect::<Vec<_>>());

    let (turn, homography, mesh) =
        (Transform::rotate(course.degrees, size, size)?, course.homography(size)?, Transform::mesh(corners, size)?);
    let buffers = [(1, source.as_entire_binding()), (2, target.as_entire_binding())];
    let with_field = [&buffers[..], &[(0, nodes.as_entire_binding())]].concat();
    let mut race =
        |name: &str, work| race(name, work, ("bilinear", yardstick(gpu, "through_field", &turn, size, &with_field)));
    let join = |transform: &Transform<'static>, is_backward: bool, profile| {
        Geometry::new(if is_backward { transform.clone().backward() } else { transform.clone() }, size, size)?
            .profile(profile)
    };
    let through = |field: Field| -> Work<'_> {
        let mut live = LiveWarp::new(gpu, Weighting::Flux);
        Box::new(move |encoder| live.record_field(encoder, &field, frames))
    };
    let bound = |warp: DeviceWarp| -> Result<Work<'_>> {
        let bound = warp.bind(frames)?;
        Ok(Box::new(move |encoder| bound.record(encoder)))
    };
    let on_cpu = Options::new().backend(Backend::Cpu).precision(Precision::F32);
    let stored = |profile| bound(DeviceWarp::new(gpu, &Warp::new(&join(&mesh, false, profile)?, &on_cpu)?)?);
    let fitted = |is_backward| -> Result<Work<'_>> {
        Ok(live(gpu, join(&course.curved, is_backward, Profile::Flat)?.approximate(1e-6)?, Weighting::Flux, frames))
    };
    let live = |transform, is_backward, profile| {
        join(transform, is_backward, profile).map(|geometry| live(gpu, geometry, Weighting::Flux, frames))
    };

    race("bilinear from a matrix, not a field", yardstick(gpu, "through_matrix", &homography, size, &buffers))?;
    race("a turn", live(&turn, false, Profile::Flat)?)?;
    race("a forward homography", live(&homography, false, Profile::Flat)?)?;
    race("a backward homography", live(&homography, true, Profile::Flat)?)?;
    race("a backward `Field` of corners", through(Field::mesh(&nodes, size, size).backward()))?;
    race("a backward `Field` of displacements", through(Field::displacements(&flow, size, size).backward()))?;
    race("a backward mesh from the host", live(&mesh, true, Profile::Flat)?)?;
    race("a backward function, fitted", fitted(true)?)?;
    race("a forward `Field` of corners", through(Field::mesh(&nodes, size, size)))?;
    race("a forward `Field` of displacements", through(Field::displacements(&flow, size, size)))?;
    race("a forward mesh from the host", live(&mesh, false, Profile::Flat)?)?;
    race("a forward function, fitted", fitted(false)?)?;
    race("a stored matrix", stored(Profile::Flat)?)?;
    race("`smooth`, a turn", live(&turn, false, Profile::Smooth)?)?;
    race("`smooth`, a backward mesh", live(&mesh, true, Profile::Smooth)?)?;
    race("`smooth`, a forward mesh", live(&mesh, false, Profile::Smooth)?)?;
    race("`smooth`, a stored matrix", stored(Profile::Smooth)?)
}

/// The races on RGBA8 textures. Their sizes are those of 1080p and 8K if the course's side is 1024.
fn videos(gpu: &Gpu, course: &Course, race: &mut Race<'_>) -> Result<()> {
    let scaled = |width: usize, height: usize| Size::new(width * course.side / 1024, height * course.side / 1024);
    let (frame, large, small) = (scaled(1920, 1080), scaled(7680, 4320), scaled(256, 144));
    let linear = wgpu::FilterMode::Linear;
    let sampler = gpu.device().create_sampler(&wgpu::SamplerDescriptor {
        mag_filter: linear,
        min_filter: linear,
        ..Default::default()
    });
    let cases = [
        (format!("{frame} RGBA8, a homography"), course.homography(frame)?, frame, frame, ("a sampler", "sampled")),
        (
            format!("{large} RGBA8 to {small}"),
            Transform::resize(large, small)?,
            large,
            small,
            ("a box filter", "box_filter"),
        ),
    ];
    for (name, transform, from, onto, (yardstick_name, entry)) in cases {
        if from.width > gpu.device().limits().max_texture_dimension_2d as usize {
            continue;
        }
        let [source, target] = [from, onto].map(|size| picture(gpu, size));
        let views = [(3, &source), (5, &target)].map(|(binding, view)| (binding, BindingResource::TextureView(view)));
        let bindings: Vec<_> =
            views.into_iter().chain((entry == "sampled").then_some((4, BindingResource::Sampler(&sampler)))).collect();
        let (frames, theirs) =
            (Frames::textures(&source, &target, None), yardstick(gpu, entry, &transform, onto, &bindings));
        race(
            &name,
            live(gpu, Geometry::new(transform, from, onto)?, Weighting::Mean, &frames),
            (yardstick_name, theirs),
        )?;
    }
    Ok(())
}

fn live<'a>(gpu: &Gpu, geometry: Geometry<'static>, weighting: Weighting, frames: &'a Frames) -> Work<'a> {
    let mut live = LiveWarp::new(gpu, weighting);
    Box::new(move |encoder| live.record(encoder, &geometry, frames))
}

/// One entry point of `yardsticks.wgsl`, over a target of this size.
fn yardstick(
    gpu: &Gpu,
    entry: &str,
    transform: &Transform<'_>,
    size: Size,
    bindings: &[(u32, BindingResource<'_>)],
) -> Work<'static> {
    let device = gpu.device();
    let terms = transform.matrix().unwrap_or_default().map(|term| format!("{:?}", term as f32)).join(", ");
    let wgsl = format!(
        "const SIDE = {}u; const MATRIX = mat3x3<f32>({terms});\n{}",
        size.width,
        include_str!("yardsticks.wgsl")
    );
    let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl(wgsl.into()),
    });
    let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout: None,
        module: &module,
        entry_point: Some(entry),
        compilation_options: Default::default(),
        cache: None,
    });
    let entries: Vec<_> =
        bindings.iter().cloned().map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
    let layout = &pipeline.get_bind_group_layout(0);
    let group = device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries });
    Box::new(move |encoder| {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(size.width.div_ceil(16) as u32, size.height.div_ceil(8) as u32, 1);
        Ok(())
    })
}

/// An RGBA8 texture that holds a pattern.
fn picture(gpu: &Gpu, size: Size) -> TextureView {
    let texels: Vec<u32> = (0..size.pixels() as u32).map(|index| index.wrapping_mul(0x9e37_79b1)).collect();
    let usage = TextureUsages::TEXTURE_BINDING | TextureUsages::STORAGE_BINDING;
    texture(gpu, size, wgpu::TextureFormat::Rgba8Unorm, usage, bytemuck::cast_slice(&texels))
}

/// The milliseconds for one frame of each piece of work, from its recording until the device has finished it; and
/// the first's time over the second's.
///
/// These are medians. The best runs would favour the shorter work, which more often fits between disturbances. The ratio
/// is taken within each turn, since a machine's speed can change between turns.
pub fn in_turns(gpu: &Gpu, mut works: [Work<'_>; 2], runs: usize) -> Result<[f64; 3]> {
    // On hardware, one frame takes less time than the wait for it does.
    let frames = if gpu.device().adapter_info().device_type == wgpu::DeviceType::Cpu { 1 } else { 16 };
    let awaited = buffer(gpu, &[0; 4], BufferUsages::empty());
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..=runs {
        for (work, times) in works.iter_mut().zip(&mut times) {
            let started = Instant::now();
            let mut encoder = gpu.device().create_command_encoder(&Default::default());
            (0..frames).try_for_each(|_| work(&mut encoder))?;
            gpu.queue().submit([encoder.finish()]);
            gpu.read_back(&awaited)?;
            times.push(1e3 * started.elapsed().as_secs_f64() / f64::from(frames));
        }
    }
    let [ours, theirs] = times;
    let ratios = ours.iter().zip(&theirs).map(|(ours, theirs)| ours / theirs).collect();
    // The first run compiles the shaders.
    Ok([ours, theirs, ratios].map(|mut times| *times[1..].select_nth_unstable_by(runs / 2, f64::total_cmp).1))
}
