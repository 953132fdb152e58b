//! Images as bytes, read by the formats' own definitions.

use fluxwarp::Size;
use fluxwarp::gpu::Gpu;
use fluxwarp::wgpu::{self, TextureFormat, TextureUsages};
use rand::RngExt;

use crate::support::rng;
use crate::{buffer, rows_of, submit, texture};

pub const READ: TextureUsages = TextureUsages::TEXTURE_BINDING;
pub const STORED: TextureUsages = TextureUsages::STORAGE_BINDING;
pub const DRAWN: TextureUsages = TextureUsages::RENDER_ATTACHMENT;

pub fn texel_bytes(format: TextureFormat) -> usize {
    format.block_copy_size(None).unwrap() as usize
}

fn is_float(format: TextureFormat) -> bool {
    format!("{format:?}").ends_with("Float")
}

/// Any bytes at all, but floats are from 1 to 2.
pub fn random_texels(format: TextureFormat, count: usize, seed: u64) -> Vec<u8> {
    let mut rng = rng(seed);
    let width = texel_bytes(format) / usize::from(format.components());
    let byte = |place: usize| match (is_float(format), width, place % width) {
        (true, 2, 1) => rng.random_range(0x3c..0x40),
        (true, 4, 2) => rng.random_range(0x80..=0xff),
        (true, 4, 3) => 0x3f,
        _ => rng.random(),
    };
    (0..count * texel_bytes(format)).map(byte).collect()
}

pub fn from_half(bits: u16) -> f32 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f32::from(bits & 1023) / 1024.0);
    let size = match exponent {
        0 => fraction * 2f32.powi(-14),
        31 if fraction == 0.0 => f32::INFINITY,
        31 => f32::NAN,
        _ => (1.0 + fraction) * 2f32.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

/// The value that stands between two neighbouring codes of a channel, for a float from 1 to 2.
pub fn step(format: TextureFormat, channel: usize) -> f64 {
    let bits = 8 * texel_bytes(format) as i32 / i32::from(format.components());
    match format {
        TextureFormat::Rgb10a2Unorm => 1.0 / [1023.0, 1023.0, 1023.0, 3.0][channel],
        _ if is_float(format) => 2f64.powi(if bits == 16 { -10 } else { -23 }),
        _ if format!("{format:?}").ends_with("Uint") => 1.0,
        _ => 1.0 / (2f64.powi(bits) - 1.0),
    }
}

/// The channels of some texels, one after another. Those of an sRGB format stay encoded.
pub fn planes_in(format: TextureFormat, bytes: &[u8]) -> Vec<f32> {
    let channels = usize::from(format.components());
    let width = texel_bytes(format) / channels;
    let value = |texel: &[u8], channel: usize| {
        let number = |bytes: &[u8]| bytes.iter().rev().fold(0u32, |number, byte| number << 8 | u32::from(*byte));
        let code = match format.remove_srgb_suffix() {
            TextureFormat::Rgb10a2Unorm => number(texel) >> (10 * channel) & 1023,
            TextureFormat::Bgra8Unorm => texel[[2, 1, 0, 3][channel]].into(),
            _ => number(&texel[channel * width..][..width]),
        };
        match (is_float(format), width) {
            (true, 2) => from_half(code as u16),
            (true, _) => f32::from_bits(code),
            _ => (f64::from(code) * step(format, channel)) as f32,
        }
    };
    (0..channels)
        .flat_map(|channel| bytes.chunks(texel_bytes(format)).map(move |texel| value(texel, channel)))
        .collect()
}

pub fn from_srgb(encoded: f32) -> f32 {
    if encoded <= 0.04045 { encoded / 12.92 } else { ((encoded + 0.055) / 1.055).powf(2.4) }
}

pub fn to_srgb(light: f32) -> f32 {
    if light <= 0.003_130_8 { 12.92 * light } else { 1.055 * light.powf(1.0 / 2.4) - 0.055 }
}

pub fn texture_of(gpu: &Gpu, size: Size, format: TextureFormat, usage: TextureUsages, bytes: &[u8]) -> wgpu::Texture {
    let made = texture(gpu, size, format, usage);
    gpu.queue().write_texture(made.as_image_copy(), bytes, rows_of(&made), made.size());
    made
}

/// A texture of one level and one layer, which can be copied both ways.
pub fn descriptor(size: Size, format: TextureFormat, usage: TextureUsages) -> wgpu::TextureDescriptor<'static> {
    wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width: size.width as u32, height: size.height as u32, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage: usage | TextureUsages::COPY_SRC | TextureUsages::COPY_DST,
        view_formats: &[],
        texture_binding_view_dimension: None,
    }
}

pub fn bytes_in(gpu: &Gpu, buffer: &wgpu::Buffer) -> Vec<u8> {
    gpu.read_back(buffer).unwrap().into_iter().flat_map(f32::to_ne_bytes).collect()
}

/// The texels of one level of one layer, with no padding.
pub fn bytes_at(gpu: &Gpu, image: wgpu::TexelCopyTextureInfo<'_>) -> Vec<u8> {
    let extent = image.texture.size().mip_level_size(image.mip_level, wgpu::TextureDimension::D2);
    let row = extent.width as usize * texel_bytes(image.texture.format());
    let pitch = row.next_multiple_of(256);
    let copy = buffer(gpu, &vec![0u8; pitch * extent.height as usize]);
    let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(pitch as u32), ..Default::default() };
    let (into, one_layer) =
        (wgpu::TexelCopyBufferInfo { buffer: &copy, layout }, wgpu::Extent3d { depth_or_array_layers: 1, ..extent });
    submit(gpu, |encoder| encoder.copy_texture_to_buffer(image, into, one_layer));
    bytes_in(gpu, &copy).chunks(pitch).flat_map(|padded| padded[..row].to_vec()).collect()
}

pub fn bytes_of(gpu: &Gpu, texture: &wgpu::Texture) -> Vec<u8> {
    bytes_at(gpu, texture.as_image_copy())
}

pub fn is_opengl(gpu: &Gpu) -> bool {
    gpu.device().adapter_info().backend == wgpu::Backend::Gl
}

/// Under OpenGL, wgpu lets no texture of f32 be drawn on.
pub fn can_draw(gpu: &Gpu, format: TextureFormat) -> bool {
    !(is_opengl(gpu) && format!("{format:?}").ends_with("32Float"))
}
