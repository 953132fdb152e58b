//! Device memory that is needed only while a frame is warped, so that all the programs of one warp can share it.

use wgpu::{Buffer, BufferUsages, TextureFormat, TextureUsages, TextureView};

use crate::cpu::profile::TERMS;
use crate::error::ensure;
use crate::gpu::device::Gpu;
use crate::gpu::device::transfer::{buffer, texture};
use crate::{Result, Size};

/// The most device memory that fitted profiles may take.
const MOST_TERM_BYTES: usize = 1 << 30;

#[derive(Debug, Default)]
pub struct Scratch {
    /// A matrix, or a batch of blocks.
    pub description: Room,
    /// The scatter's sums, which are all zero between bands.
    pub sums: Room,
    pub tally: Room,
    /// The converted source, and its variance.
    pub prepared: [Room; 2],
    /// The source, if it has to be unpacked.
    pub unpacked: TextureRoom,
    /// The values and the coverage, on their way to images that a warp cannot write in place.
    pub warped: [TextureRoom; 2],
    terms: TextureRoom,
}

/// A buffer that is replaced when a larger one is wanted. Programs that use the old one keep it.
#[derive(Debug, Default)]
pub struct Room(Option<Buffer>);

impl Room {
    pub fn with(&mut self, gpu: &Gpu, bytes: usize) -> Buffer {
        let usage = BufferUsages::STORAGE | BufferUsages::UNIFORM | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        self.0.take_if(|kept| kept.size() < bytes as u64);
        self.0.get_or_insert_with(|| buffer(gpu, bytes, usage)).clone()
    }
}

/// The last two textures of unlike size or format that were wanted, since luma and chroma take turns. Programs that use
/// an older one keep it.
#[derive(Debug, Default)]
pub struct TextureRoom(Vec<TextureView>);

impl TextureRoom {
    pub fn with(&mut self, gpu: &Gpu, size: Size, layers: usize, format: TextureFormat) -> Result<TextureView> {
        let longest = gpu.limits().max_texture_dimension_2d;
        ensure!(
            size.width.max(size.height) <= longest as usize,
            LimitExceeded,
            "an image of {size} in this layout passes through a texture, whose sides this device limits to {longest}"
        );
        let size = wgpu::Extent3d {
            width: size.width as u32,
            height: size.height as u32,
            depth_or_array_layers: layers as u32,
        };
        if let Some(kept) =
            self.0.iter().find(|kept| (kept.texture().size(), kept.texture().format()) == (size, format))
        {
            return Ok(kept.clone());
        }
        let usage = TextureUsages::STORAGE_BINDING | TextureUsages::TEXTURE_BINDING;
        let made = texture(gpu, size, format, usage).create_view(&Default::default());
        self.0.truncate(1);
        self.0.insert(0, made.clone());
        Ok(made)
    }
}

/// The format of a texture that has an f32 for each of up to four planes, and its WGSL name.
pub fn float_format(planes: usize) -> (TextureFormat, &'static str) {
    if planes == 1 { (TextureFormat::R32Float, "r32float") } else { (TextureFormat::Rgba32Float, "rgba32float") }
}

impl Scratch {
    /// A texture for the profiles of up to four planes, with a layer for each term; `None` if it would be too large.
    pub fn terms(&mut self, gpu: &Gpu, size: Size, planes: usize) -> Option<TextureView> {
        let (format, _) = float_format(planes);
        let limits = gpu.limits();
        let fits = TERMS * 4 * usize::from(format.components()) * size.pixels() <= MOST_TERM_BYTES
            && limits.max_texture_array_layers as usize >= TERMS
            && limits.max_storage_textures_per_shader_stage > 0;
        fits.then(|| self.terms.with(gpu, size, TERMS, format).ok())?
    }
}
