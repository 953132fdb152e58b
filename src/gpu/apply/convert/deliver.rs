//! Packing a warp's results into a buffer, or drawing them on a texture.

use wgpu::{BindingResource, TextureFormat};

use super::{RGBA8, RowsUniforms, bands, check_channels, span};
use crate::error::ensure;
use crate::gpu::apply::DeviceImage;
use crate::gpu::apply::binding::{Holder, MOST_PLANES};
use crate::gpu::apply::format::{Packing, component_type, storage_name};
use crate::gpu::apply::located::{Located, Rows, Site, Window};
use crate::gpu::apply::scratch::{TextureRoom, float_format};
use crate::gpu::device::transfer::{Dispatch, Upload};
use crate::gpu::device::{Canvas, Drawing, Gpu, Shader};
use crate::{Error, Result, Size};

/// What takes a warp's results on to the application's images, after the warp's own dispatches.
#[derive(Clone, Debug, Default)]
pub struct Delivery {
    pub dispatches: Vec<Dispatch>,
    /// The drawing of each image that is written, if it has one.
    pub drawings: Vec<Option<Drawing>>,
}

impl Delivery {
    /// Returns where a warp must write so that its results reach `image`. If it `is_planar`, the caller has found
    /// it to be plain planes of f32 that the warp can write in place.
    pub fn add(
        &mut self,
        gpu: &Gpu,
        (image, name): (&Located, &str),
        size: Size,
        is_planar: bool,
        room: &mut TextureRoom,
    ) -> Result<Holder> {
        let place = self.drawings.len();
        self.drawings.push(None);
        match &image.site {
            Site::Rows(rows) if is_planar => return Ok(Holder::Buffer(rows.buffer.clone())),
            Site::Window(window) if window.is_storable => return Ok(Holder::Texture(window.clone())),
            Site::Window(window) => return Err(refusal_to_write(gpu, window, name)),
            _ => check_channels(name, image.channels)?,
        }
        let format = if Packing::of(image.format)?.fits_rgba8() { RGBA8.0 } else { float_format(image.channels).0 };
        let warped = Window::whole(room.with(gpu, size, 1, format)?);
        match &image.site {
            Site::Rows(rows) => self.pack(gpu, &warped, rows, size)?,
            _ => {
                self.drawings[place] =
                    Some(Drawing::new(gpu, &drawing_shader(image.format)?, &warped.view, image.format)?)
            }
        }
        Ok(Holder::Texture(warped))
    }

    fn pack(&mut self, gpu: &Gpu, warped: &Window, all: &Rows, size: Size) -> Result<()> {
        for channel in 0..all.planes {
            let rows = &Rows { start: all.start + channel * all.plane_pitch, planes: 1, ..all.clone() };
            // There is an invocation for each word, and a band may begin and end within one.
            let words_per_row = if size.height > 1 { rows.row_pitch } else { span(rows, size, &(0..1)).len() } / 4 + 2;
            for band in bands(gpu, size, Some(rows), words_per_row)? {
                let mut uniforms = RowsUniforms { channel: channel as u32, ..RowsUniforms::of(size, &band) };
                let bindings =
                    [(1, BindingResource::TextureView(&warped.view)), (2, uniforms.bind(gpu, rows, size, &band))];
                let uploads = [(0, &Upload::uniform(gpu, &uniforms))];
                let words = span(rows, size, &band).len() / 4 + 2;
                self.dispatches.push(Dispatch::new(gpu, &packing_shader(rows.packing), &uploads, bindings, words)?);
            }
        }
        Ok(())
    }

    /// Pairs each drawing with the canvas of its image.
    pub fn onto(&self, canvases: &[Option<Canvas>]) -> Result<Vec<(Drawing, Canvas)>> {
        let drawings = self.drawings.iter().enumerate().filter_map(|(place, drawing)| Some((place, drawing.clone()?)));
        let absent = "a `DeviceImage::surface` has no texture to draw on; give that frame's own, or use `record_onto`";
        drawings
            .map(|(place, drawing)| match canvases.get(place) {
                Some(Some(canvas)) => Ok((drawing, canvas.clone())),
                _ => Err(Error::InvalidInput(absent.into())),
            })
            .collect()
    }
}

fn refusal_to_write(gpu: &Gpu, window: &Window, name: &str) -> Error {
    let format = window.format;
    if gpu.is_opengl() && (format == TextureFormat::Rg32Float || window.view.texture().mip_level_count() > 1) {
        return Error::Unsupported(format!(
            "the {name} texture needs RENDER_ATTACHMENT, since OpenGL can store neither to Rg32Float nor to one of \
             several mip levels"
        ));
    }
    let usage =
        if storage_name(format).is_some() { "STORAGE_BINDING or RENDER_ATTACHMENT" } else { "RENDER_ATTACHMENT" };
    let lacking =
        Error::InvalidInput(format!("the {name} texture lacks the usage {usage}, by which {format:?} is written"));
    Packing::of(format).err().unwrap_or(lacking)
}

/// Checks a texture that is to be drawn on, and puts a surface of its format in its place. What is then made for the
/// image serves any other such texture, and holds on to none. With `must_draw`, even a storage texture is drawn on.
pub fn take_canvas(
    gpu: &Gpu,
    image: &mut DeviceImage,
    name: &str,
    size: Size,
    must_draw: bool,
) -> Result<Option<Canvas>> {
    if !image.is_renderable() {
        return Ok(None);
    }
    match gpu.guarded(|_| image.locate(gpu, name, size))?.site {
        Site::Window(window) if must_draw || !window.is_storable => {
            let is_srgb = image.is_srgb;
            *image = DeviceImage::surface(window.format);
            image.is_srgb = is_srgb;
            let canvas = Canvas { view: window.view, origin: window.origin, is_cropped: window.is_cropped };
            canvas.check(gpu, name, size).map(|()| Some(canvas))
        }
        _ => Ok(None),
    }
}

/// Refuses an image that is to be written twice.
pub fn check_distinct<const N: usize>(images: [(Option<&DeviceImage>, &str); N]) -> Result<()> {
    for (place, (image, name)) in images.iter().enumerate() {
        let is_repeated = image.is_some_and(|image| !image.is_surface())
            && images[..place].iter().any(|(earlier, _)| earlier == image);
        ensure!(!is_repeated, InvalidInput, "the {name} is given twice; each result needs an image of its own");
    }
    Ok(())
}

pub fn packing_shader(packing: Packing) -> Shader {
    Shader::new("convert/pack", packing.defines(1))
}

pub fn drawing_shader(format: TextureFormat) -> Result<Shader> {
    let defines = Packing::of(format)?.defines(1).alias("Texel", component_type(format)?.into());
    let defines = defines.flag("IS_SRGB", format.has_srgb_suffix());
    Ok(Shader::new("convert/draw", defines.flag("HAS_ALPHA", false).number("PLANES", MOST_PLANES)))
}
