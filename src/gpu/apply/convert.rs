//! The passes for images that a warp cannot use where they lie. Such a source is unpacked into a texture. Such a
//! target is warped into a texture, and then packed into its buffer or drawn.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use wgpu::{BindingResource, Buffer, TextureFormat, TextureUsages};

use super::binding::{Holder, MOST_PLANES};
use super::format::{Packing, component_type, storage_name};
use super::image::{DeviceImage, Located, Rows, Site, Window};
use super::scratch::{TextureRoom, float_format};
use crate::error::ensure;
use crate::gpu::device::transfer::{Dispatch, Upload, bind_items, bindable_items};
use crate::gpu::device::{Canvas, Defines, Drawing, Gpu, Shader};
use crate::{Error, Result, Size};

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

pub fn packing_shader(packing: Packing) -> Shader {
    Shader::new("convert/pack", packing.defines(1))
}

pub fn drawing_shader(format: TextureFormat) -> Result<Shader> {
    let defines = Packing::of(format)?.defines(1).alias("Texel", component_type(format)?.into());
    let defines = defines.flag("IS_SRGB", format.has_srgb_suffix());
    Ok(Shader::new("convert/draw", defines.flag("HAS_ALPHA", false).number("PLANES", MOST_PLANES)))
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

fn check_channels(name: &str, channels: usize) -> Result<()> {
    ensure!(
        channels <= MOST_PLANES,
        ShapeMismatch,
        "the {name} passes through a texture, which has at most 4 channels, but there are {channels} planes; more need \
         f32 planes that begin their buffers and have no padding"
    );
    Ok(())
}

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
            Site::Rows(rows) if is_planar => {
                return Ok(Holder::Buffer(rows.buffer.clone()));
            }
            Site::Window(window) if is_storable(window) => return Ok(Holder::Texture(window.clone())),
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

fn is_storable(window: &Window) -> bool {
    window.has_usage(TextureUsages::STORAGE_BINDING) && storage_name(window.format).is_some()
}

fn refusal_to_write(gpu: &Gpu, window: &Window, name: &str) -> Error {
    let format = window.format;
    if format == TextureFormat::Rg32Float && gpu.device().adapter_info().backend == wgpu::Backend::Gl {
        return Error::Unsupported(format!(
            "OpenGL can write the {name} texture's Rg32Float only as a RENDER_ATTACHMENT"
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
        Site::Window(window) if must_draw || !is_storable(&window) => {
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
