//! A transform that is already on the device.

use bytemuck::{Pod, Zeroable};
use wgpu::{BindingResource, Buffer, TextureFormat, TextureView};

use super::format::component_type;
use super::image::DeviceImage;
use super::located::{Site, check_buffer};
use crate::error::ensure;
use crate::gpu::device::transfer::{bind_items, bytes_of};
use crate::gpu::device::{Defines, Gpu};
use crate::gpu::measure::geometry_flags;
use crate::matrix::Recipe;
use crate::{Profile, Result, Size, Weighting};

const MATRIX_TERMS: usize = 9;
/// The spacings and scales that leave f32 room for a field's values.
const FACTOR_RANGE: std::ops::RangeInclusive<f64> = 1e-9..=1e9;

/// A mesh, a displacement field or a matrix in the application's own buffer or texture, for
/// [`LiveWarp::record_field`](crate::gpu::LiveWarp::record_field). It is in pixels, and maps the source unless it is
/// marked [`backward`](Self::backward).
///
/// A buffer has the `STORAGE` usage, and holds (x, y) pairs of f32 row by row. A texture has `TEXTURE_BINDING`, and
/// holds them in its first two channels.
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
    storage: Storage,
    is_displacement: bool,
    entries: Option<Size>,
    /// These two are kept as bits, so that fields can be compared.
    spacing: Option<[u64; 2]>,
    scale: Option<[u64; 2]>,
    is_backward: bool,
    pub(super) profile: Profile,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Storage {
    Buffer(Buffer),
    Texture(TextureView),
    /// A buffer, and the byte at which the matrix begins.
    Matrix(Buffer, usize),
}

/// `FieldLayout` in `shared/frames.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct FieldUniforms {
    pub spacing: [f32; 4],
    pub scale: [f32; 2],
    pub entries: [u32; 2],
    pub start: u32,
    unused: [u32; 3],
}

impl Field {
    fn new(storage: Storage, is_displacement: bool, source: Size, target: Size) -> Self {
        let (sizes, profile) = ([source, target], Profile::Flat);
        Self { sizes, storage, is_displacement, entries: None, spacing: None, scale: None, is_backward: false, profile }
    }

    /// Where each pixel corner goes, as in [`Transform::mesh`](crate::Transform::mesh). There is one more corner
    /// than there are pixels, across and down.
    pub fn mesh(corners: &Buffer, source: Size, target: Size) -> Self {
        Self::new(Storage::Buffer(corners.clone()), false, source, target)
    }

    /// [`mesh`](Self::mesh) in a texture.
    pub fn mesh_texture(corners: &TextureView, source: Size, target: Size) -> Self {
        Self::new(Storage::Texture(corners.clone()), false, source, target)
    }

    /// How far each pixel's centre moves, as optical flow gives it. Corners are interpolated bilinearly, and
    /// extrapolated at the rim.
    pub fn displacements(flow: &Buffer, source: Size, target: Size) -> Self {
        Self::new(Storage::Buffer(flow.clone()), true, source, target)
    }

    /// [`displacements`](Self::displacements) in a texture.
    pub fn displacement_texture(flow: &TextureView, source: Size, target: Size) -> Self {
        Self::new(Storage::Texture(flow.clone()), true, source, target)
    }

    /// A homography as nine f32, row by row, that begin at this byte of a `STORAGE` buffer. The offset is a multiple of
    /// 4. If the horizon crosses the image that the matrix maps, the side that holds that image's middle is kept.
    ///
    /// A forward matrix is inverted on the device, and acts as that inverse does [`backward`](Self::backward).
    pub fn matrix(buffer: &Buffer, offset: usize, source: Size, target: Size) -> Self {
        Self::new(Storage::Matrix(buffer.clone(), offset), false, source, target)
    }

    /// Says that the field has this many entries across and down, between which it is interpolated bilinearly. A mesh's
    /// outermost entries lie on the mapped image's rim. Displacements belong to the centres of equal cells that fill it.
    pub fn coarse(self, entries: Size) -> Self {
        Self { entries: Some(entries), ..self }
    }

    /// Sets the pixels from one entry to the next, for a [`coarse`](Self::coarse) field that does not end with the
    /// image, as blocks of 16 do not with 1080 rows. For a matrix, this is the pixels in a unit of its input.
    pub fn spacing(self, across: f64, down: f64) -> Self {
        Self { spacing: Some([across, down].map(f64::to_bits)), ..self }
    }

    /// Sets the pixels in a unit of the field's values, or of a matrix's output.
    pub fn scale(self, across: f64, down: f64) -> Self {
        Self { scale: Some([across, down].map(f64::to_bits)), ..self }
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
        !matches!(self.storage, Storage::Texture(_))
    }

    /// Whether the device takes the target's pixels back to the source.
    pub(super) fn is_gathered(&self) -> bool {
        self.is_backward || matches!(self.storage, Storage::Matrix(..))
    }

    fn mapped_size(&self) -> Size {
        self.sizes[usize::from(self.is_backward)]
    }

    /// A mesh has one more entry than it has cells, across and down.
    fn entries(&self) -> Size {
        let (mapped, extra) = (self.mapped_size(), usize::from(!self.is_displacement));
        self.entries.unwrap_or(Size::new(mapped.width + extra, mapped.height + extra))
    }

    pub(super) fn defines(&self, weighting: Weighting) -> Result<Defines> {
        let edges = match self.storage {
            Storage::Matrix(..) => "matrix",
            _ if self.entries.is_some() || self.spacing.is_some() || self.scale.is_some() => "coarse",
            _ if self.is_displacement => "displacements",
            _ => "mesh",
        };
        let texel = match &self.storage {
            Storage::Texture(view) => Some(component_type(view.texture().format())?),
            _ => None,
        };
        let defines = field_defines(weighting, self.is_gathered(), self.is_displacement, edges, texel);
        Ok(defines.flag("IS_INVERTED", !self.is_backward))
    }

    /// Checks how the field is laid over the image. Call this before [`binding`](Self::binding).
    pub(super) fn uniforms(&self, gpu: &Gpu) -> Result<FieldUniforms> {
        let (mapped, entries) = (self.mapped_size(), self.entries());
        let mut start = 0;
        let stretched = if let Storage::Matrix(buffer, offset) = &self.storage {
            ensure!(self.entries.is_none(), InvalidInput, "a matrix has no entries, so it cannot be `coarse`");
            ensure!(offset % 4 == 0, InvalidInput, "the matrix's offset of {offset} bytes must be a multiple of 4");
            let end = offset.saturating_add(4 * MATRIX_TERMS);
            check_buffer(buffer, "matrix", end, || format!("nine f32 from byte {offset}"))?;
            start = bind_matrix(gpu, buffer, *offset).1;
            [1.0; 2]
        } else {
            let extra = usize::from(!self.is_displacement);
            ensure!(
                entries.width.min(entries.height) > extra && entries.width.max(entries.height) <= u32::MAX as usize,
                BadGrid,
                "a field cannot have {entries} entries; it needs at least {} each way",
                extra + 1
            );
            [(mapped.width, entries.width), (mapped.height, entries.height)]
                .map(|(pixels, entries)| pixels as f64 / (entries - extra) as f64)
        };
        let [spacing, scale] = [(self.spacing, stretched), (self.scale, [1.0; 2])]
            .map(|(given, usual)| given.map_or(usual, |bits| bits.map(f64::from_bits)));
        ensure!(
            self.spacing.is_none() || spacing.iter().all(|along| FACTOR_RANGE.contains(along)),
            BadTransform,
            "the field's spacing is {spacing:?}; it must be from 1e-9 to 1e9"
        );
        ensure!(
            scale.iter().all(|along| *along == 0.0 || FACTOR_RANGE.contains(&along.abs())),
            BadTransform,
            "the field's scale is {scale:?}; its size must be 0, or from 1e-9 to 1e9"
        );
        // Ten bits of the spacing leave f32 room for the number of an entry, so that their product is exact.
        let [across, down] = spacing.map(|along| f32::from_bits((along as f32).to_bits() & !0x3fff));
        Ok(FieldUniforms {
            spacing: [across, down, (spacing[0] - f64::from(across)) as f32, (spacing[1] - f64::from(down)) as f32],
            scale: scale.map(|along| along as f32),
            entries: [entries.width as u32, entries.height as u32],
            start,
            unused: [0; 3],
        })
    }

    /// Checks the field's buffer or texture, and binds it.
    pub(super) fn binding(&self, gpu: &Gpu) -> Result<BindingResource<'_>> {
        let size = self.entries();
        match &self.storage {
            Storage::Matrix(buffer, offset) => Ok(bind_matrix(gpu, buffer, *offset).0),
            Storage::Buffer(buffer) => {
                DeviceImage::plain(buffer, TextureFormat::Rg32Float).locate(gpu, "field", size)?;
                ensure!(
                    8 * size.pixels() <= gpu.binding_limit(),
                    LimitExceeded,
                    "a field of {size} does not fit one storage binding of this device; use a texture"
                );
                Ok(bytes_of(buffer, 0..8 * size.pixels()))
            }
            Storage::Texture(view) => {
                let (found, format) = (view.texture().size(), view.texture().format());
                let found = Size::new(found.width as usize, found.height as usize);
                ensure!(
                    found == size,
                    ShapeMismatch,
                    "the field texture is {found}, but the warp needs {size}; `coarse` gives a field a size of its own"
                );
                if let Site::Window(window) = DeviceImage::view(view).locate(gpu, "field", size)?.site {
                    window.check_readable("field")?;
                }
                ensure!(format.components() >= 2, Unsupported, "a field needs two channels, which {format:?} lacks");
                Ok(BindingResource::TextureView(view))
            }
        }
    }
}

/// Binds a matrix, and returns the word of the binding at which it begins.
fn bind_matrix<'a>(gpu: &Gpu, buffer: &'a Buffer, offset: usize) -> (BindingResource<'a>, u32) {
    let (resource, to_binding) = bind_items(gpu, buffer, offset / 4..offset / 4 + MATRIX_TERMS, 4);
    (resource, to_binding.wrapping_add((offset / 4) as u32))
}

/// `edges` is a file of `shared/field/edges/`, and `texel` the WGSL type of a texture's components.
pub fn field_defines(
    weighting: Weighting,
    is_backward: bool,
    is_displacement: bool,
    edges: &'static str,
    texel: Option<&'static str>,
) -> Defines {
    geometry_flags(Recipe::for_cells(is_backward, weighting, true), is_backward, false)
        .choice("EDGES", edges)
        .flag("IS_DISPLACEMENT", is_displacement)
        .choice("FIELD", if texel.is_some() { "texture" } else { "buffer" })
        .alias("FieldTexel", texel.unwrap_or("f32").into())
}
