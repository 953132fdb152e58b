//! An image as an application holds it on the device, and the checks that it suits a warp.

use wgpu::{Buffer, Texture, TextureAspect, TextureFormat, TextureUsages, TextureView};

use super::format::{Packing, component_type, is_normalised, storage_name};
use super::located::{Located, Rows, Site, Window, check_buffer};
use crate::error::ensure;
use crate::gpu::device::{Gpu, view_format};
use crate::{Error, Result, Size};

/// A texture or a buffer, or a part of one, as the source or the target of [`Frames::between`](super::Frames::between).
///
/// The part must have the size that the geometry gives that side. Nothing outside it is read or written. A `Unorm`
/// format holds values from 0 to 1, and a `Uint` format whole numbers; a result is rounded and clamped to fit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct DeviceImage {
    storage: Storage,
    layout: BufferLayout,
    part: TexturePart,
    crop: Option<([usize; 2], Size)>,
    pub(in crate::gpu) is_srgb: Option<bool>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Storage {
    /// Without a size, the image has the warp's.
    Buffer(Buffer, TextureFormat, Option<Size>),
    Texture(Texture),
    View(TextureView),
    Surface(TextureFormat),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct BufferLayout {
    offset: usize,
    row_pitch: Option<usize>,
    planes: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct TexturePart {
    level: u32,
    layer: u32,
    plane: Option<u32>,
}

impl DeviceImage {
    fn new(storage: Storage) -> Self {
        Self { storage, layout: Default::default(), part: Default::default(), crop: None, is_srgb: None }
    }

    /// A two-dimensional texture. A source has `TEXTURE_BINDING`, and any colour format.
    ///
    /// A target with `STORAGE_BINDING` is written in place if it is `R32Float`, `Rg32Float`, `Rgba32Float`,
    /// `Rgba16Float` or `Rgba8Unorm`. Any other needs `RENDER_ATTACHMENT` and one of the formats that a
    /// [`buffer`](Self::buffer) can have. It is drawn by a render pass, and may be a new texture in every frame.
    pub fn texture(texture: &Texture) -> Self {
        Self::new(Storage::Texture(texture.clone()))
    }

    /// A [`texture`](Self::texture) through a view of the first mip level of one layer, in the view's own format.
    pub fn view(view: &TextureView) -> Self {
        Self::new(Storage::View(view.clone()))
    }

    /// A `STORAGE` buffer that holds texels row by row, as a copy from a texture would leave them.
    ///
    /// The format has one, two or four channels of `Unorm` or `Uint` with 8 or 16 bits, or of `Float` with 16 or 32. Or it
    /// is `Bgra8Unorm`, `Rgb10a2Unorm`, `Rgba8UnormSrgb` or `Bgra8UnormSrgb`. The device needs no feature for any.
    pub fn buffer(buffer: &Buffer, format: TextureFormat, size: Size) -> Self {
        Self::new(Storage::Buffer(buffer.clone(), format, Some(size)))
    }

    /// A target of this format that does not exist yet, as a window's next texture does not. It serves for
    /// [`LiveWarp::prepare`](crate::gpu::LiveWarp::prepare) and [`BoundWarp::record_onto`](crate::gpu::BoundWarp::record_onto).
    pub fn surface(format: TextureFormat) -> Self {
        Self::new(Storage::Surface(format))
    }

    /// Planes without padding, of whatever size the warp has.
    pub(in crate::gpu) fn plain(buffer: &Buffer, format: TextureFormat) -> Self {
        Self::new(Storage::Buffer(buffer.clone(), format, None))
    }

    /// The part of this size whose first pixel is (x, y). A geometry's coordinates begin at that pixel.
    pub fn crop(self, x: usize, y: usize, size: Size) -> Self {
        Self { crop: Some(([x, y], size)), ..self }
    }

    /// Chooses a texture's mip level.
    pub fn mip_level(self, level: u32) -> Self {
        Self { part: TexturePart { level, ..self.part }, ..self }
    }

    /// Chooses a layer of an array of textures.
    pub fn layer(self, layer: u32) -> Self {
        Self { part: TexturePart { layer, ..self.part }, ..self }
    }

    /// Chooses a plane of a texture such as `NV12`, whose luma is plane 0, and whose chroma is plane 1.
    pub fn video_plane(self, plane: u32) -> Self {
        Self { part: TexturePart { plane: Some(plane), ..self.part }, ..self }
    }

    /// Sets the byte of a buffer at which the image begins. It is a multiple of a texel's size, or of 4.
    pub fn offset(self, bytes: usize) -> Self {
        Self { layout: BufferLayout { offset: bytes, ..self.layout }, ..self }
    }

    /// Sets the bytes from one row of a buffer to the next. That is a multiple of a texel's size, or of 4.
    pub fn row_pitch(self, bytes: usize) -> Self {
        Self { layout: BufferLayout { row_pitch: Some(bytes), ..self.layout }, ..self }
    }

    /// Says that a buffer holds this many images of a one-channel format, one after another. Each is a channel.
    pub fn planes(self, planes: usize) -> Self {
        Self { layout: BufferLayout { planes: Some(planes), ..self.layout }, ..self }
    }

    /// Says whether the values are sRGB, for a format that does not say. Such a source is decoded to linear light, and
    /// such a target is encoded. A fourth channel never is.
    ///
    /// Without this, a `Unorm` image is taken as sRGB if the other side of the warp is.
    pub fn srgb(self, is_srgb: bool) -> Self {
        Self { is_srgb: Some(is_srgb), ..self }
    }

    /// Gives planes that have no stated format or number the ones that the warp says they have.
    pub(in crate::gpu) fn completed(&self, is_u16: bool, planes: usize) -> Result<Self> {
        let Storage::Buffer(buffer, _, None) = &self.storage else {
            ensure!(
                !is_u16,
                Unsupported,
                "`source_u16` is for `Frames::buffers`; give any other image the format `R16Uint`"
            );
            return Ok(self.clone());
        };
        Ok(Self::plain(buffer, if is_u16 { TextureFormat::R16Uint } else { TextureFormat::R32Float }).planes(planes))
    }

    pub(in crate::gpu) fn channels(&self) -> usize {
        self.layout.planes.unwrap_or(1).saturating_mul(self.format_of_storage().components().into())
    }

    /// Whether this is sRGB; `None` for a `Unorm` image that does not say, and so follows the other side of a warp.
    pub(in crate::gpu) fn says_srgb(&self, gpu: &Gpu) -> Option<bool> {
        let format = self.format(gpu);
        self.is_srgb.or((format.has_srgb_suffix() || !is_normalised(format)).then_some(format.has_srgb_suffix()))
    }

    pub(super) fn is_surface(&self) -> bool {
        matches!(self.storage, Storage::Surface(_))
    }

    pub(super) fn is_renderable(&self) -> bool {
        self.own_texture().is_some_and(|texture| texture.usage().contains(TextureUsages::RENDER_ATTACHMENT))
    }

    fn own_texture(&self) -> Option<&Texture> {
        match &self.storage {
            Storage::Texture(texture) => Some(texture),
            Storage::View(view) => Some(view.texture()),
            _ => None,
        }
    }

    fn aspect(&self) -> TextureAspect {
        self.part.plane.and_then(TextureAspect::from_plane).unwrap_or_default()
    }

    /// The format, but for the sRGB that a view may add or take away.
    pub(in crate::gpu) fn format_of_storage(&self) -> TextureFormat {
        let whole = match &self.storage {
            Storage::Buffer(_, format, _) | Storage::Surface(format) => *format,
            Storage::Texture(texture) => texture.format(),
            Storage::View(view) => view.texture().format(),
        };
        whole.aspect_specific_format(self.aspect()).unwrap_or(whole)
    }

    fn format(&self, gpu: &Gpu) -> TextureFormat {
        match &self.storage {
            Storage::View(view) => view_format(gpu, view),
            _ => self.format_of_storage(),
        }
    }

    /// Checks that this is an image of `size`, and finds it. Call this inside [`Gpu::guarded`].
    pub(in crate::gpu) fn locate(&self, gpu: &Gpu, name: &str, size: Size) -> Result<Located> {
        ensure!(
            matches!(self.storage, Storage::Buffer(..)) || self.layout == BufferLayout::default(),
            InvalidInput,
            "the {name} is a texture, but `offset`, `row_pitch` and `planes` describe a buffer"
        );
        ensure!(
            matches!(self.storage, Storage::Texture(_)) || self.part == TexturePart::default(),
            InvalidInput,
            "`mip_level`, `layer` and `video_plane` need a `DeviceImage::texture`, which the {name} is not"
        );
        let format = self.format(gpu);
        ensure!(
            !format.has_srgb_suffix() || self.is_srgb != Some(false),
            InvalidInput,
            "the {name} is said not to be sRGB, but its format is {format:?}; give a view in another format"
        );
        let site = match (&self.storage, self.own_texture()) {
            (Storage::Buffer(buffer, _, whole), _) => {
                Site::Rows(self.rows(buffer, name, whole.unwrap_or(size), size)?)
            }
            (_, Some(texture)) => Site::Window(self.window(gpu, texture, format, name, size)?),
            _ => {
                let longest = gpu.limits().max_texture_dimension_2d;
                ensure!(
                    size.width.max(size.height) <= longest as usize,
                    LimitExceeded,
                    "the {name} is {size}, but this device limits a texture's sides to {longest}"
                );
                Site::Surface
            }
        };
        Ok(Located { format, channels: self.channels(), site })
    }

    /// Checks the crop of an image of the size `whole`, and returns its first pixel.
    fn origin(&self, name: &str, whole: Size, wanted: Size) -> Result<[usize; 2]> {
        let Some(([x, y], size)) = self.crop else {
            ensure!(
                whole == wanted,
                ShapeMismatch,
                "the {name} is {whole}, but the warp needs {wanted}; `crop` takes a part"
            );
            return Ok([0; 2]);
        };
        ensure!(
            x.saturating_add(size.width) <= whole.width && y.saturating_add(size.height) <= whole.height,
            ShapeMismatch,
            "a crop of {size} from (x {x}, y {y}) does not lie within the {name}, which is {whole}"
        );
        ensure!(size == wanted, ShapeMismatch, "the crop of the {name} is {size}, but the warp needs {wanted}");
        Ok([x, y])
    }

    fn rows(&self, buffer: &Buffer, name: &str, whole: Size, size: Size) -> Result<Rows> {
        let (format, BufferLayout { offset, row_pitch, planes }) = (self.format_of_storage(), self.layout);
        let packing = Packing::of(format)?;
        let [x, y] = self.origin(&format!("{name} buffer"), whole, size)?;
        let (planes, row_bytes) = (planes.unwrap_or(1), whole.width.saturating_mul(packing.bytes()));
        let (row_pitch, unit) = (row_pitch.unwrap_or(row_bytes), packing.bytes().min(4));
        ensure!(planes > 0, InvalidInput, "the {name} has no planes to warp");
        ensure!(
            planes == 1 || format.components() == 1,
            InvalidInput,
            "the {name} has {planes} planes, so its format must have one channel, which {format:?} has not"
        );
        ensure!(
            row_pitch >= row_bytes,
            ShapeMismatch,
            "the {name}'s row pitch is {row_pitch} bytes, but a row of {} texels of {format:?} has {row_bytes}",
            whole.width
        );
        ensure!(
            offset % unit == 0 && row_pitch % unit == 0,
            InvalidInput,
            "the {name}'s offset of {offset} and row pitch of {row_pitch} must be multiples of {unit} for {format:?}"
        );
        let earlier_rows = whole.height.saturating_mul(planes) - 1;
        let end = earlier_rows.saturating_mul(row_pitch).saturating_add(row_bytes).saturating_add(offset);
        check_buffer(buffer, name, end, || format!("{planes} plane(s) of {whole}"))?;
        let start = offset + y * row_pitch + x * packing.bytes();
        let plane_pitch = row_pitch.saturating_mul(whole.height);
        Ok(Rows { buffer: buffer.clone(), packing, start, row_pitch, plane_pitch, planes })
    }

    fn window(&self, gpu: &Gpu, texture: &Texture, format: TextureFormat, name: &str, size: Size) -> Result<Window> {
        let TexturePart { level, layer, plane } = self.part;
        let (levels, layers) = (texture.mip_level_count(), texture.depth_or_array_layers());
        ensure!(
            texture.dimension() == wgpu::TextureDimension::D2 && texture.sample_count() == 1,
            Unsupported,
            "the {name} texture must be two-dimensional, and not multisampled"
        );
        ensure!(level < levels, InvalidInput, "the {name} texture has {levels} mip level(s), and so no level {level}");
        ensure!(layer < layers, InvalidInput, "the {name} texture has {layers} layer(s), and so no layer {layer}");
        if let Some(plane) = plane.filter(|plane| *plane >= texture.format().planes().unwrap_or(0)) {
            return Err(Error::InvalidInput(format!(
                "the {name} texture's {:?} has no plane {plane}",
                texture.format()
            )));
        }
        component_type(format)?;
        let extent = texture.size().mip_level_size(level, texture.dimension());
        let (across, down) = texture.format().subsampling_factors(plane);
        let whole = Size::new((extent.width / across) as usize, (extent.height / down) as usize);
        let origin = self.origin(&format!("{name} texture"), whole, size)?.map(|along| along as u32);
        ensure!(
            layers == 1 || !gpu.is_opengl(),
            Unsupported,
            "the {name} texture has several layers, and OpenGL cannot view just one; give each a texture of its own"
        );
        let (view, place) = match &self.storage {
            Storage::View(view) => (view.clone(), None),
            _ => {
                let descriptor = wgpu::TextureViewDescriptor {
                    format: Some(format),
                    dimension: Some(wgpu::TextureViewDimension::D2),
                    aspect: self.aspect(),
                    base_mip_level: level,
                    mip_level_count: Some(1),
                    base_array_layer: layer,
                    array_layer_count: Some(1),
                    ..Default::default()
                };
                (texture.create_view(&descriptor), Some([level, layer]))
            }
        };
        // Once OpenGL has read one mip level, it discards a shader's writes to the others.
        let is_storable = texture.usage().contains(TextureUsages::STORAGE_BINDING)
            && storage_name(format).is_some()
            && !(gpu.is_opengl() && levels > 1 && place.is_some());
        Ok(Window { view, format, origin, is_cropped: whole != size, is_storable, place })
    }
}
