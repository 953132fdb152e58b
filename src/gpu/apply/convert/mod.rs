//! The passes for images that a warp cannot use where they lie. Such a source is unpacked into a texture. Such a
//! target is warped into a texture, and then packed into its buffer or drawn.

pub mod deliver;
pub mod unpack;

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use wgpu::{BindingResource, TextureFormat};

use super::binding::MOST_PLANES;
use super::located::Rows;
use crate::error::ensure;
use crate::gpu::device::Gpu;
use crate::gpu::device::transfer::{bind_items, bindable_items};
use crate::{Result, Size};

/// The most pixels in a dispatch, which keeps it well under a second even on a software adapter.
const MOST_PIXELS: usize = 1 << 22;
const RGBA8: (TextureFormat, &str) = (TextureFormat::Rgba8Unorm, "rgba8unorm");

/// `Rows` in `convert/rows.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct RowsUniforms {
    pub size: [u32; 2],
    pub origin: [u32; 2],
    pub top: u32,
    pub start: u32,
    pub row_pitch: u32,
    pub plane_pitch: u32,
    pub mask: u32,
    pub channel: u32,
    unused: [u32; 2],
}

/// Cuts an image into bands of rows that each suit a dispatch and, if it lies in a buffer, a binding.
fn bands(gpu: &Gpu, size: Size, rows: Option<&Rows>, invocations_per_row: usize) -> Result<Vec<Range<usize>>> {
    let room = bindable_items(gpu, 1);
    // A mask has a byte for each pixel.
    let mut most =
        (MOST_PIXELS / size.width).max(1).min(gpu.dispatch_limit() / invocations_per_row).min(room / size.width);
    if let Some(rows) = rows {
        most = most.min(room.checked_sub(span(rows, size, &(0..1)).len()).map_or(0, |left| 1 + left / rows.row_pitch));
    }
    ensure!(most > 0, LimitExceeded, "an image of {size} in this layout is past this device's limits; use a texture");
    Ok((0..size.height).step_by(most).map(|top| top..size.height.min(top + most)).collect())
}

/// The bytes from the first to the last that a band has in any plane.
fn span(rows: &Rows, size: Size, band: &Range<usize>) -> Range<usize> {
    let last_row = rows.start + (rows.planes - 1) * rows.plane_pitch + (band.end - 1) * rows.row_pitch;
    rows.start + band.start * rows.row_pitch..last_row + size.width * rows.packing.bytes()
}

impl RowsUniforms {
    fn of(size: Size, band: &Range<usize>) -> Self {
        Self { size: [size.width as u32, band.len() as u32], top: band.start as u32, ..Self::default() }
    }

    /// Binds a band's bytes, and notes where they lie in the binding.
    fn bind<'a>(&mut self, gpu: &Gpu, rows: &'a Rows, size: Size, band: &Range<usize>) -> BindingResource<'a> {
        let bytes = span(rows, size, band);
        let (resource, to_binding) = bind_items(gpu, &rows.buffer, bytes.clone(), 1);
        self.start = to_binding.wrapping_add(bytes.start as u32);
        // A pitch that no binding could span is never stepped over, and need not fit the shader's integers.
        self.row_pitch = rows.row_pitch.min(bytes.len().next_multiple_of(4)) as u32;
        self.plane_pitch = if rows.planes > 1 { rows.plane_pitch as u32 } else { 0 };
        resource
    }
}

fn check_channels(name: &str, channels: usize) -> Result<()> {
    ensure!(
        channels <= MOST_PLANES,
        ShapeMismatch,
        "the {name} passes through a texture, which has at most 4 channels, but there are {channels} planes; more need \
         f32 planes that begin their buffers and have no padding"
    );
    Ok(())
}
