//! A video stabiliser with its own wgpu device: RGBA8 frames in, a new homography for each, and sRGB BGRA out.
//!
//! The frames come as a decoder gives them, in a texture with padding below the picture. They go to textures such as a
//! window's surface hands out. Here each is read back instead of presented, and checked against the CPU.

use std::error::Error;

use fluxwarp::gpu::{DeviceImage, Frames, Gpu, LiveWarp};
use fluxwarp::wgpu::{self, TextureFormat, TextureUsages};
use fluxwarp::{Backend, Geometry, Input, Options, Size, Transform, View, Weighting};

const PICTURE: Size = Size::new(320, 180);
const DECODED: Size = Size::new(320, 192);
const WINDOW: Size = Size::new(256, 144);
const WINDOW_FORMAT: TextureFormat = TextureFormat::Bgra8UnormSrgb;
/// The colour of whatever the camera did not see.
const BORDER: [f32; 4] = [0.0, 0.0, 0.2, 1.0];
const FRAMES: u32 = 12;

fn main() -> Result<(), Box<dyn Error>> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    let descriptor =
        wgpu::DeviceDescriptor { required_limits: wgpu::Limits::downlevel_defaults(), ..Default::default() };
    let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))?;
    let decoded = texture(&device, DECODED, TextureFormat::Rgba8Unorm, TextureUsages::TEXTURE_BINDING);

    // Once: hand fluxwarp the device, and have it compile all that the frames will need.
    let gpu = Gpu::from_device(device.clone(), queue.clone())?;
    let mut stabiliser = LiveWarp::new(&gpu, Weighting::Mean);
    let picture = DeviceImage::texture(&decoded).crop(0, 0, PICTURE);
    let onto = |window| Frames::between(picture.clone(), window).fill_channels(&BORDER);
    stabiliser.prepare(&steadying(0)?, &onto(DeviceImage::surface(WINDOW_FORMAT)))?;
    let compiled = gpu.usage().pipelines;

    let mut worst = 0f32;
    for number in 0..FRAMES {
        let pixels = film(number)?;
        let rows = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(4 * decoded.width()), ..Default::default() };
        queue.write_texture(decoded.as_image_copy(), &pixels, rows, decoded.size());

        // With a window, this is `surface.get_current_texture()`. Since it is sRGB, the picture is taken to be too.
        let window = texture(&device, WINDOW, WINDOW_FORMAT, TextureUsages::RENDER_ATTACHMENT);
        let geometry = steadying(number)?;
        let mut encoder = device.create_command_encoder(&Default::default());
        stabiliser.record(&mut encoder, &geometry, &onto(DeviceImage::texture(&window)))?;
        queue.submit([encoder.finish()]);

        worst = worst.max(difference_from_cpu(&read_back(&gpu, &window)?, &pixels, &geometry)?);
    }
    // Before a window is resized, or a decoder's textures are freed.
    stabiliser.release();

    println!("{FRAMES} frames were steadied; the worst channel was {worst:.3} of 255 from the CPU's unrounded result");
    assert!(worst < 0.51 && gpu.usage().pipelines == compiled);
    Ok(())
}

/// Takes the steady scene to where the shaking camera sees it in a frame.
fn shake(number: u32) -> fluxwarp::Result<Transform<'static>> {
    let [turn, tilt, right, down] = [1.7, 0.9, 2.3, 3.1].map(|pace| (pace * f64::from(number)).sin());
    let (sin, cos) = (0.03 * turn).sin_cos();
    Transform::homography([cos, -sin, 9.0 * right, sin, cos, 6.0 * down, 1e-4 * tilt, 5e-5 * turn, 1.0])
}

/// Takes the window's pixels back to a frame's. A real stabiliser would estimate the shake from the frames.
fn steadying(number: u32) -> fluxwarp::Result<Geometry<'static>> {
    Geometry::new(Transform::resize(WINDOW, PICTURE)?.then(&shake(number)?)?.backward(), PICTURE, WINDOW)
}

/// A frame of fine rings, which interpolation would make flicker. The decoder's padding is green.
fn film(number: u32) -> fluxwarp::Result<Vec<u8>> {
    let to_scene = shake(number)?.inverse()?;
    let pixel = |index: usize| {
        let (x, y) = to_scene.map((index % DECODED.width) as f64, (index / DECODED.width) as f64);
        let ring = ((x - 160.0).powi(2) + (y - 90.0).powi(2)) / 130.0;
        let [red, green, blue] = [0.0, 0.6, 1.2].map(|phase| (127.5 + 127.0 * (ring + phase).sin()) as u8);
        if index < PICTURE.pixels() { [red, green, blue, 255] } else { [0, 255, 0, 255] }
    };
    Ok((0..DECODED.pixels()).flat_map(pixel).collect())
}

/// The largest difference of a channel, out of 255.
fn difference_from_cpu(bgra: &[u8], decoded: &[u8], geometry: &Geometry<'_>) -> fluxwarp::Result<f32> {
    let picture = View::interleaved(decoded, DECODED, 4)?.crop(0, 0, PICTURE)?;
    let options = Options::new().weighting(Weighting::Mean).backend(Backend::Cpu);
    let rgba: Vec<f32> = fluxwarp::warp(Input::from(picture).linear(), geometry, &options)?;
    let difference = |(index, right): (usize, &f32)| {
        let channel = index % 4;
        let found = bgra[index - channel + [2, 1, 0, 3][channel]];
        (f32::from(found) - if right.is_nan() { 255.0 * BORDER[channel] } else { *right }).abs()
    };
    Ok(rgba.iter().enumerate().map(difference).fold(0.0, f32::max))
}

fn texture(device: &wgpu::Device, size: Size, format: TextureFormat, usage: TextureUsages) -> wgpu::Texture {
    device.create_texture(&wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width: size.width as u32, height: size.height as u32, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage: usage | TextureUsages::COPY_SRC | TextureUsages::COPY_DST,
        view_formats: &[],
        texture_binding_view_dimension: None,
    })
}

/// The bytes of a texture whose rows have a multiple of 256.
fn read_back(gpu: &Gpu, texture: &wgpu::Texture) -> fluxwarp::Result<Vec<u8>> {
    let buffer = gpu.device().create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size: u64::from(4 * texture.width() * texture.height()),
        usage: wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::COPY_SRC,
        mapped_at_creation: false,
    });
    let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(4 * texture.width()), ..Default::default() };
    let mut encoder = gpu.device().create_command_encoder(&Default::default());
    let into = wgpu::TexelCopyBufferInfo { buffer: &buffer, layout };
    encoder.copy_texture_to_buffer(texture.as_image_copy(), into, texture.size());
    gpu.queue().submit([encoder.finish()]);
    Ok(gpu.read_back(&buffer)?.into_iter().flat_map(f32::to_ne_bytes).collect())
}
