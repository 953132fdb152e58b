//! Unpacking a source into a texture.

use std::ops::Range;

use wgpu::{BindingResource, Buffer};

use super::{RGBA8, RowsUniforms, bands, check_channels};
use crate::gpu::apply::format::component_type;
use crate::gpu::apply::located::{Located, Site, Window};
use crate::gpu::apply::scratch::{TextureRoom, float_format};
use crate::gpu::device::transfer::{Dispatch, Upload, bind_items};
use crate::gpu::device::{Defines, Gpu, Shader};
use crate::{Error, Result, Size};

/// The pass that turns a source into a texture of linear light, with NaN where it is masked.
pub struct Unpacking<'a> {
    pub source: &'a Located,
    pub size: Size,
    pub planes: usize,
    pub mask: Option<&'a Buffer>,
    /// Whether the shader has to decode sRGB.
    pub decodes: bool,
    pub has_alpha: bool,
}

impl Unpacking<'_> {
    /// Returns the dispatches, and the texture that they fill.
    pub fn into_texture(self, gpu: &Gpu, room: &mut TextureRoom) -> Result<(Vec<Dispatch>, Window)> {
        let Self { source, size, planes, mask, .. } = self;
        check_channels("source", source.channels.max(planes))?;
        let stays_bytes =
            matches!(&source.site, Site::Rows(rows) if rows.packing.fits_rgba8()) && !self.decodes && mask.is_none();
        let (format, name) = if stays_bytes { RGBA8 } else { float_format(planes) };
        let unpacked = Window::whole(room.with(gpu, size, 1, format)?);
        let (texels, rows) = match &source.site {
            Site::Rows(rows) => (rows.packing.defines(rows.planes).choice("TEXELS", "buffer"), Some(rows)),
            _ => (
                Defines::default().choice("TEXELS", "texture").alias("Texel", component_type(source.format)?.into()),
                None,
            ),
        };
        let shader = unpacking_shader(texels, name, self.decodes, self.has_alpha, mask.is_some(), planes);
        let unpack = |band: Range<usize>| {
            let mut uniforms = RowsUniforms::of(size, &band);
            let texels = match &source.site {
                Site::Rows(rows) => uniforms.bind(gpu, rows, size, &band),
                Site::Window(window) => {
                    uniforms.origin = window.origin;
                    BindingResource::TextureView(&window.view)
                }
                Site::Surface => return Err(Error::InvalidInput("a `DeviceImage::surface` cannot be a source".into())),
            };
            let mut bindings = vec![(1, texels), (2, BindingResource::TextureView(&unpacked.view))];
            if let Some(mask) = mask {
                let (resource, to_binding) = bind_items(gpu, mask, band.start * size.width..band.end * size.width, 1);
                uniforms.mask = to_binding.wrapping_add((band.start * size.width) as u32);
                bindings.push((3, resource));
            }
            Dispatch::new(gpu, &shader, &[(0, &Upload::uniform(gpu, &uniforms))], bindings, band.len() * size.width)
        };
        let dispatches = bands(gpu, size, rows, size.width)?.into_iter().map(unpack).collect::<Result<_>>()?;
        Ok((dispatches, unpacked))
    }
}

/// `texels` are the defines of a file in `convert/texels/`.
pub fn unpacking_shader(
    texels: Defines,
    into: &str,
    decodes: bool,
    has_alpha: bool,
    has_mask: bool,
    planes: usize,
) -> Shader {
    let defines = texels
        .alias("ValueTexture", format!("texture_storage_2d<{into}, write>"))
        .choice("MASK", if has_mask { "buffer" } else { "none" })
        .flag("IS_SRGB", decodes)
        .flag("HAS_ALPHA", has_alpha)
        .number("PLANES", planes);
    Shader::new("convert/unpack", defines)
}
