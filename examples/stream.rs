//! An application with its own wgpu device, warping a stream of frames that never leave it.
//!
//! Each frame goes through a fixed lens correction, a stored matrix, and then through a stabilising shift
//! that changes every frame, which needs none. Both are recorded into the application's own encoder.

use std::error::Error;

use fluxwarp::gpu::{DeviceWarp, Frames, Gpu, LiveWarp};
use fluxwarp::wgpu::{self, BufferUsages};
use fluxwarp::{Geometry, Options, Size, Transform, Warp, Weighting};

const SIZE: Size = Size::new(160, 120);

fn main() -> Result<(), Box<dyn Error>> {
    pollster::block_on(run())
}

async fn run() -> Result<(), Box<dyn Error>> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = instance.request_adapter(&Default::default()).await?;
    let descriptor =
        wgpu::DeviceDescriptor { required_limits: wgpu::Limits::downlevel_defaults(), ..Default::default() };
    let (device, queue) = adapter.request_device(&descriptor).await?;
    let [raw, corrected, steady] = [(); 3].map(|()| {
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_DST | BufferUsages::COPY_SRC;
        device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: 4 * SIZE.pixels() as u64,
            usage,
            mapped_at_creation: false,
        })
    });

    // Once: hand fluxwarp the device, build and upload the matrix, and bind it.
    let gpu = Gpu::from_device(device.clone(), queue.clone())?;
    let barrel = Transform::from_fn(|x, y| {
        let scale = 1.0 - 1e-5 * ((x - 80.0).powi(2) + (y - 60.0).powi(2));
        (80.0 + (x - 80.0) * scale, 60.0 + (y - 60.0) * scale)
    });
    let warp = Warp::new_async(Geometry::new(barrel, SIZE, SIZE)?, Options::new()).await?;
    let correction = DeviceWarp::new(&gpu, &warp)?.bind(&Frames::buffers(&raw, &corrected, None, 1))?;
    let mut stabiliser = LiveWarp::new(&gpu, Weighting::Flux);
    let frames = Frames::buffers(&corrected, &steady, None, 1);

    for frame in 0..30 {
        // The camera sees one star of flux 1000, which shakes.
        let shake = (frame * 7 % 5, frame * 3 % 4);
        let mut pixels = vec![0f32; SIZE.pixels()];
        pixels[(60 + shake.1) * SIZE.width + 80 + shake.0] = 1000.0;
        queue.write_buffer(&raw, 0, bytemuck::cast_slice(&pixels));

        let back = Transform::affine([1.0, 0.0, -(shake.0 as f64), 0.0, 1.0, -(shake.1 as f64)])?;
        let mut encoder = device.create_command_encoder(&Default::default());
        correction.record(&mut encoder)?;
        stabiliser.record(&mut encoder, &Geometry::new(back, SIZE, SIZE)?, &frames)?;
        queue.submit([encoder.finish()]);
    }

    // A viewer would draw `steady`. We look at the last frame instead.
    let last = gpu.read_back(&steady)?;
    let flux = last.iter().sum::<f32>();
    let in_place = last[60 * SIZE.width + 80];
    println!("after 30 frames the star has flux {flux:.3}, of which {in_place:.1} is back in its pixel");
    assert!((flux - 1000.0).abs() < 1e-3 && in_place > 990.0);
    Ok(())
}
