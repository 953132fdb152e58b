//! A transform that is already on the device.

use wgpu::{BindingResource, Buffer, TextureUsages, TextureView};

use super::frames::Holder;
use crate::error::ensure;
use crate::gpu::device::transfer::bytes_of;
use crate::gpu::device::{Defines, Gpu};
use crate::gpu::measure::geometry_flags;
use crate::matrix::Recipe;
use crate::{Profile, Result, Size, Weighting};

/// A mesh or a displacement field in the application's own buffer or texture, for
/// [`LiveWarp::record_field`](crate::gpu::LiveWarp::record_field). It is in pixels, and maps the source unless it is
/// marked [`backward`](Self::backward).
///
/// A buffer has the `STORAGE` usage, and holds (x, y) pairs of f32 row by row. A texture has `TEXTURE_BINDING`, and
/// holds them in the first two channels of a float format.
///
/// A field may hold anything, and its pixels may have any size. Two kinds of pixel are **wild**:
///
/// - A **dropped** pixel is left out. It has a value that is NaN or beyond 1e9. Or it is one of the giants, of over
///   500 cells each, in a field so scrambled that those would cover the image several times over.
/// - A **folded** pixel crosses itself, or is turned over by displacements. It keeps its flux.
///
/// [`LiveWarp::field_counts`](crate::gpu::LiveWarp::field_counts) counts each kind.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Field {
    pub(super) sizes: [Size; 2],
    holder: Holder,
    is_displacement: bool,
    pub(super) is_backward: bool,
    pub(super) profile: Profile,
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

    pub(in crate::gpu) fn target(&self) -> Size {
        self.sizes[1]
    }

    pub(super) fn is_in_buffer(&self) -> bool {
        matches!(self.holder, Holder::Buffer(_))
    }

    pub(super) fn defines(&self, weighting: Weighting) -> Defines {
        field_defines(weighting, self.is_backward, self.is_displacement, !self.is_in_buffer())
    }

    /// Checks the field's buffer or texture, and binds it.
    pub(super) fn binding(&self, gpu: &Gpu) -> Result<BindingResource<'_>> {
        let mapped = self.sizes[usize::from(self.is_backward)];
        let extra = usize::from(!self.is_displacement);
        let size = Size::new(mapped.width + extra, mapped.height + extra);
        self.holder.check(gpu, "field", size, (1, 8), TextureUsages::TEXTURE_BINDING)?;
        match &self.holder {
            Holder::Buffer(buffer) => {
                ensure!(
                    8 * size.pixels() <= gpu.binding_limit(),
                    LimitExceeded,
                    "a field of {size} does not fit one storage binding of this device; use a texture"
                );
                Ok(bytes_of(buffer, 0..8 * size.pixels()))
            }
            Holder::Texture(view) => {
                let format = view.texture().format();
                let is_float = matches!(format.sample_type(None, None), Some(wgpu::TextureSampleType::Float { .. }));
                ensure!(
                    is_float && format.components() >= 2,
                    Unsupported,
                    "a field needs two channels of floats, which {format:?} lacks"
                );
                Ok(BindingResource::TextureView(view))
            }
        }
    }
}

pub fn field_defines(weighting: Weighting, is_backward: bool, is_displacement: bool, is_texture: bool) -> Defines {
    geometry_flags(Recipe::for_cells(is_backward, weighting, true), is_backward, false)
        .choice("EDGES", if is_displacement { "displacements" } else { "mesh" })
        .choice("FIELD", if is_texture { "texture" } else { "buffer" })
}
