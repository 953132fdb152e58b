//! A transform that is already on the device.

use wgpu::{BindingResource, Buffer, TextureUsages, TextureView};

use crate::error::ensure;
use crate::gpu::apply::{CornerSource, check_buffer, check_texture};
use crate::gpu::device::transfer::bytes_of;
use crate::gpu::device::{Defines, Gpu, Shader};
use crate::{Profile, Result, Size};

/// A mesh or a displacement field in the application's own buffer or texture, for
/// [`LiveWarp::record_field`](super::LiveWarp::record_field). It is in pixels, and maps the source unless it is
/// marked [`backward`](Self::backward).
///
/// A buffer has the `STORAGE` usage, and holds (x, y) pairs of f32 row by row. A texture has `TEXTURE_BINDING`, and
/// holds them in the first two channels of a float format.
///
/// A field may hold anything. A pixel is **wild**, and is left out, if it has a value that is NaN or beyond 1e9, or
/// spans more than 14 pixels. A pixel that crosses itself, or that displacements turn over, is wild too, but keeps its
/// flux. [`LiveWarp::wild_pixels`](super::LiveWarp::wild_pixels) counts both kinds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Field {
    pub(super) sizes: [Size; 2],
    holder: Holder,
    is_displacement: bool,
    pub(super) is_backward: bool,
    profile: Profile,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Holder {
    Buffer(Buffer),
    Texture(TextureView),
}

impl Field {
    fn new(holder: Holder, is_displacement: bool, source: Size, target: Size) -> Self {
        Self { sizes: [source, target], holder, is_displacement, is_backward: false, profile: Profile::Flat }
    }

    /// Where each pixel corner goes, as in [`Transform::mesh`](crate::Transform::mesh). There is one more corner
    /// than there are pixels, across and down.
    pub fn mesh(corners: &Buffer, source: Size, target: Size) -> Self {
        Self::new(Holder::Buffer(corners.clone()), false, source, target)
    }

    /// [`mesh`](Self::mesh) in a texture.
    pub fn mesh_texture(corners: &TextureView, source: Size, target: Size) -> Self {
        Self::new(Holder::Texture(corners.clone()), false, source, target)
    }

    /// How far each pixel's centre moves, as optical flow gives it. Corners are interpolated bilinearly, and
    /// extrapolated at the rim.
    pub fn displacements(flow: &Buffer, source: Size, target: Size) -> Self {
        Self::new(Holder::Buffer(flow.clone()), true, source, target)
    }

    /// [`displacements`](Self::displacements) in a texture.
    pub fn displacement_texture(flow: &TextureView, source: Size, target: Size) -> Self {
        Self::new(Holder::Texture(flow.clone()), true, source, target)
    }

    /// Marks the field as backward: it has an entry for each of the target's pixels or corners, and maps to the source.
    pub fn backward(self) -> Self {
        Self { is_backward: true, ..self }
    }

    /// Sets how light lies within each source pixel. Going forward, a pixel that is not convex stays flat.
    pub fn profile(self, profile: Profile) -> Self {
        Self { profile, ..self }
    }

    pub(super) fn mapped(&self) -> Size {
        self.sizes[usize::from(self.is_backward)]
    }

    /// Checks the field's buffer or texture, and binds it. `flags` are the geometry's.
    pub(super) fn corners(&self, gpu: &Gpu, flags: Defines) -> Result<CornerSource<'_>> {
        let mapped = self.mapped();
        let extra = usize::from(!self.is_displacement);
        let size = Size::new(mapped.width + extra, mapped.height + extra);
        let resource = match &self.holder {
            Holder::Buffer(buffer) => {
                check_buffer(buffer, "field", size, 1, 8)?;
                ensure!(
                    8 * size.pixels() <= gpu.binding_limit(),
                    LimitExceeded,
                    "a field of {size} does not fit one storage binding of this device; use a texture"
                );
                bytes_of(buffer, 0..8 * size.pixels())
            }
            Holder::Texture(view) => {
                check_texture(gpu, view, "field", size, TextureUsages::TEXTURE_BINDING)?;
                let format = view.texture().format();
                let is_float = matches!(format.sample_type(None, None), Some(wgpu::TextureSampleType::Float { .. }));
                ensure!(
                    is_float && format.components() >= 2,
                    Unsupported,
                    "a field needs two channels of floats, which {format:?} lacks"
                );
                BindingResource::TextureView(view)
            }
        };
        ensure!(
            mapped.pixels() <= gpu.dispatch_limit(),
            LimitExceeded,
            "a field of {size} is more than this device can dispatch"
        );
        let shader = field_shader(flags, self.is_displacement, matches!(self.holder, Holder::Texture(_)));
        Ok(CornerSource { shader, field: Some(resource), profile: self.profile })
    }
}

pub fn field_shader(flags: Defines, is_displacement: bool, is_texture: bool) -> Shader {
    let holder = if is_texture { "texture" } else { "buffer" };
    Shader::new("scatter/field", flags.flag("IS_DISPLACEMENT", is_displacement).choice("FIELD", holder))
}
