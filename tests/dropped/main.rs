//! Whichever submission or command buffer a driver silently drops, the result is right or there is an error.
//!
//! This test is a program of its own, since it chooses the process's driver. That driver needs 64-bit Linux, so the
//! test is not compiled elsewhere.
#![cfg(all(target_os = "linux", target_pointer_width = "64"))]

#[path = "../support/mod.rs"]
mod support;

// The driver is a module here only so that it is formatted and linted.
mod driver;

use std::ffi::CString;
use std::path::Path;
use std::process::Command;

use fluxwarp::gpu::{AdapterChoice, DeviceWarp, Field, Frames, Gpu, LiveWarp, Sorter};
use fluxwarp::wgpu::{self, BufferUsages};
use fluxwarp::{Backend, Coadd, Error, Geometry, GpuFault, Input, Options, Output, Result, Warp, Weighting};
use support::*;

type DropAfter = extern "C" fn(i64, bool) -> i64;

/// Makes the dropping driver the only one, and returns the driver's `drop_after`.
fn install_driver() -> DropAfter {
    // SAFETY: the name ends in a zero.
    let lavapipe = unsafe { libc::dlopen(c"libvulkan_lvp.so".as_ptr(), libc::RTLD_NOW) };
    assert!(
        !lavapipe.is_null(),
        "cannot load libvulkan_lvp.so: this test wraps Mesa's lavapipe, even beside a hardware GPU. \
         Install it (`mesa-vulkan-drivers`), or set FLUXWARP_SKIP_GPU=1."
    );
    let library = Path::new(env!("CARGO_TARGET_TMPDIR")).join("libdropping_driver.so");
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/dropped/driver.rs");
    let mut compile = Command::new(Path::new(env!("CARGO")).with_file_name("rustc"));
    assert!(
        compile.args(["--edition=2024", "--crate-type=cdylib", source, "-o"]).arg(&library).status().unwrap().success()
    );
    let manifest = library.with_extension("json");
    let text = format!(
        r#"{{"file_format_version": "1.0.0", "ICD": {{"library_path": {library:?}, "api_version": "1.1.0"}}}}"#
    );
    std::fs::write(&manifest, text).unwrap();
    let library = CString::new(library.to_str().unwrap()).unwrap();
    // SAFETY: this is the only test, so no other thread reads the environment; and the function has this signature.
    unsafe {
        std::env::set_var("VK_ICD_FILENAMES", &manifest);
        std::env::set_var("VK_DRIVER_FILES", &manifest);
        std::env::set_var("WGPU_BACKEND", "vulkan");
        let function = libc::dlsym(libc::dlopen(library.as_ptr(), libc::RTLD_NOW), c"drop_after".as_ptr());
        std::mem::transmute::<*mut libc::c_void, Option<DropAfter>>(function).expect("cannot load the dropping driver")
    }
}

/// Two scenes take turns, so that what the last run left in a buffer is never right by chance.
struct Scene {
    /// A geometry that the device gathers, and one that it scatters.
    turn: Geometry<'static>,
    geometry: Geometry<'static>,
    image: Vec<f32>,
    wild_corners: usize,
}

fn buffer(gpu: &Gpu, values: &[f32]) -> wgpu::Buffer {
    let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
    let descriptor =
        wgpu::BufferDescriptor { label: None, size: size_of_val(values) as u64, usage, mapped_at_creation: false };
    let buffer = gpu.device().create_buffer(&descriptor);
    gpu.queue().write_buffer(&buffer, 0, bytemuck::cast_slice(values));
    buffer
}

/// The warped values, coverage and variance, joined end to end.
fn applied(warp: &DeviceWarp, image: &[f32]) -> Result<Vec<f32>> {
    let [mut values, mut coverage, mut variance] = [(); 3].map(|()| vec![0.0; image.len()]);
    warp.apply_into(
        Input::new(image).variance(image),
        Output::new(&mut values).coverage(&mut coverage).variance(&mut variance),
    )?;
    Ok([values, coverage, variance].concat())
}

#[test]
fn no_dropped_submission_goes_unnoticed() {
    if std::env::var_os("FLUXWARP_SKIP_GPU").is_some_and(|skip| !skip.is_empty()) {
        return;
    }
    let drop_after = install_driver();
    let gpu = &Gpu::open(&AdapterChoice::Best).unwrap();
    let options = &Options::new().backend(Backend::Gpu).gpu(gpu.clone());
    let side = size(36, 36);
    let scenes = [1, 2].map(|number| Scene {
        turn: rotate(20.0 * number as f64, side, side),
        geometry: mesh(&corners(side, |x, y| [0.9 * x + 0.2 * y, y - 0.1 * x * number as f64]), side, side),
        image: narrow(&noise(5 * 1296, number as u64)),
        wild_corners: number,
    });
    let built =
        |scene: &Scene, options: Options| Warp::new(&scene.geometry, &options.chunk_size(4000))?.apply(&scene.image);
    let mut live = LiveWarp::new(gpu, Weighting::Flux);
    type Call<'a> = &'a mut dyn FnMut(&Scene) -> Result<Vec<f32>>;
    let calls: [(&str, Call<'_>); 11] = [
        ("device sort", &mut |scene| built(scene, options.clone())),
        ("host sort", &mut |scene| built(scene, options.clone().sorter(Sorter::Host))),
        ("one shot, gathered", &mut |scene| fluxwarp::warp(&scene.image, &scene.turn, options)),
        ("one shot, scattered", &mut |scene| fluxwarp::warp(&scene.image[..1296], &scene.geometry, options)),
        ("one shot, added up by the host", &mut |scene| {
            fluxwarp::warp(&scene.image[..1296], &scene.geometry, &options.clone().sorter(Sorter::Host))
        }),
        ("co-add", &mut |scene| {
            let mut coadd = Coadd::new(side, options)?;
            coadd.add(&scene.image[..1296], &scene.geometry, 1.0)?;
            coadd.add(&scene.image[1296..2592], &scene.turn, 2.0)?;
            coadd.image()
        }),
        ("uploaded matrix", &mut |scene| {
            applied(&DeviceWarp::new(gpu, &Warp::new(&scene.geometry, &cpu())?)?, &scene.image[..1296])
        }),
        ("matrix built in place", &mut |scene| {
            applied(&DeviceWarp::build(gpu, &scene.geometry, options)?, &scene.image[..1296])
        }),
        ("no matrix", &mut |scene| applied(&DeviceWarp::build(gpu, &scene.turn, options)?, &scene.image[..1296])),
        ("read back", &mut |scene| gpu.read_back(&buffer(gpu, &scene.image))),
        ("wild pixels", &mut |scene| {
            let mut flow = vec![0.0; 2 * 1296];
            (1..=scene.wild_corners).for_each(|corner| flow[2 * 370 * corner] = f32::NAN);
            let frames = Frames::buffers(&buffer(gpu, &scene.image), &buffer(gpu, &scene.image), None, 1);
            let mut encoder = gpu.device().create_command_encoder(&Default::default());
            live.record_field(&mut encoder, &Field::displacements(&buffer(gpu, &flow), side, side), &frames)?;
            gpu.queue().submit([encoder.finish()]);
            Ok(vec![live.wild_pixels()? as f32])
        }),
    ];
    for (name, call) in calls {
        let expected = call(&scenes[0]).unwrap();
        for (unit, counts_command_buffers) in [("submission", false), ("command buffer", true)] {
            let mut noticed = 0;
            for number in 0.. {
                assert_ne!(call(&scenes[1]).unwrap(), expected, "{name}");
                drop_after(number, counts_command_buffers);
                let outcome = call(&scenes[0]);
                let was_dropped = drop_after(-1, false) < 0;
                match outcome {
                    Ok(found) => assert!(found == expected, "{name}: dropping {unit} {number} went unnoticed"),
                    Err(Error::Gpu { fault: GpuFault::Incomplete, .. }) if was_dropped => noticed += 1,
                    Err(other) => panic!("{name}, {unit} {number}: {other}"),
                }
                if !was_dropped {
                    break;
                }
            }
            assert!(noticed > 0, "{name}: no {unit} was dropped");
        }
    }
    a_frame_takes_few_command_buffers(gpu, drop_after);
}

/// Metal loses the device once 4096 command buffers wait, so their number must not grow with a frame's size.
fn a_frame_takes_few_command_buffers(gpu: &Gpu, drop_after: DropAfter) {
    const FRAMES: i64 = 2;
    // The scatter's sums for this target fill two bands.
    let (source, target) = (size(10, 10), size(1000, 500));
    let frames = Frames::buffers(&buffer(gpu, &[1.0; 400]), &buffer(gpu, &vec![0.0; 2_000_000]), None, 4);
    let nodes = corners(source, |x, y| [x, 12.0 * y + 200.0 + x]);
    let field = Field::mesh(&buffer(gpu, &narrow(nodes.as_flattened())), source, target);
    let mut live = LiveWarp::new(gpu, Weighting::Flux);
    for geometry in [Some(mesh(&nodes, source, target)), None] {
        let mut encoder = gpu.device().create_command_encoder(&Default::default());
        for _ in 0..FRAMES {
            match &geometry {
                Some(geometry) => live.record(&mut encoder, geometry, &frames).unwrap(),
                None => live.record_field(&mut encoder, &field, &frames).unwrap(),
            }
        }
        drop_after(i64::MAX, true);
        gpu.queue().submit([encoder.finish()]);
        let count = i64::MAX - drop_after(-1, false);
        assert!((FRAMES..=3 * FRAMES + 3).contains(&count), "{count} command buffers");
    }
}
