//! Where an application's image has been found to lie.

use wgpu::{Buffer, BufferUsages, TextureFormat, TextureUsages, TextureView};

use super::format::Packing;
use crate::error::ensure;
use crate::{Result, Size};

/// A checked image.
#[derive(Clone, Debug)]
pub struct Located {
    pub format: TextureFormat,
    pub channels: usize,
    pub site: Site,
}

#[derive(Clone, Debug)]
pub enum Site {
    Rows(Rows),
    Window(Window),
    /// A texture that is named only when a frame is recorded.
    Surface,
}

/// Texels in a buffer. All distances are in bytes.
#[derive(Clone, Debug)]
pub struct Rows {
    pub buffer: Buffer,
    pub packing: Packing,
    pub start: usize,
    pub row_pitch: usize,
    pub plane_pitch: usize,
    pub planes: usize,
}

/// A rectangle of a texture.
#[derive(Clone, Debug)]
pub struct Window {
    pub view: TextureView,
    pub format: TextureFormat,
    pub origin: [u32; 2],
    pub is_cropped: bool,
    /// Whether a compute shader can write it.
    pub is_storable: bool,
    /// The mip level and the layer. Those of a view that the application made are not known.
    pub place: Option<[u32; 2]>,
}

impl Located {
    /// The buffer, if it begins with planes of f32 or u16 that have no padding, and whether those are u16.
    pub fn plain_planes(&self, size: Size) -> Option<(&Buffer, bool)> {
        let Site::Rows(rows) = &self.site else { return None };
        let is_tight = rows.row_pitch == size.width * rows.packing.bytes()
            && (rows.planes == 1 || rows.plane_pitch == size.height * rows.row_pitch);
        let is_u16 = self.format == TextureFormat::R16Uint;
        (rows.start == 0 && is_tight && (is_u16 || self.format == TextureFormat::R32Float))
            .then_some((&rows.buffer, is_u16))
    }
}

impl Window {
    /// The whole of a storage texture that has one level and one layer.
    pub fn whole(view: TextureView) -> Self {
        Self {
            format: view.texture().format(),
            view,
            origin: [0; 2],
            is_cropped: false,
            is_storable: true,
            place: Some([0; 2]),
        }
    }

    pub fn check_readable(&self, name: &str) -> Result<()> {
        let is_readable = self.view.texture().usage().contains(TextureUsages::TEXTURE_BINDING);
        ensure!(is_readable, InvalidInput, "the {name} texture lacks the usage TEXTURE_BINDING");
        Ok(())
    }

    /// Whether two windows share a level of a layer, which a shader cannot both read and write. An application's view may
    /// span all the levels, but is taken to have a layer of its own if there are several.
    pub fn shares_image_with(&self, other: &Self) -> bool {
        let texture = self.view.texture();
        let is_same_place = match self.place.zip(other.place) {
            Some((own, others)) => own == others,
            None => self.view == other.view || texture.depth_or_array_layers() == 1,
        };
        texture == other.view.texture() && is_same_place
    }
}

/// Checks a storage buffer that must hold this many bytes, which are its `contents`.
pub fn check_buffer(buffer: &Buffer, name: &str, bytes: usize, contents: impl Fn() -> String) -> Result<()> {
    // Shaders read whole words.
    let needed = (bytes as u64).saturating_add(3) / 4 * 4;
    ensure!(buffer.usage().contains(BufferUsages::STORAGE), InvalidInput, "the {name} buffer lacks the STORAGE usage");
    ensure!(
        buffer.size() >= needed,
        ShapeMismatch,
        "the {name} buffer has {} bytes, but {} need {needed}",
        buffer.size(),
        contents()
    );
    Ok(())
}
