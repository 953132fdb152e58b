//! Reading an image together with its companions: the mask, weights, variance and flags.

use std::path::{Path, PathBuf};

use super::about;
use crate::error::ensure;
use crate::io::{Hdu, Header, ImageReader, Layout, ReadOptions, SampleType};
use crate::{Error, Input, Precision, Real, Rect, Result, Size, View};

/// The companions as messages name them. Every array of companions is in this order.
pub const COMPANIONS: [&str; 4] = ["mask", "weight image", "variance", "flag image"];

/// An image file and the files that go with it, read frame by frame as [`Input`]s.
///
/// A companion has one grey plane for the whole image, or the image's own shape. Its path may name an HDU, as in
/// `a.fits[DQ]`. [`OutputWriter`](super::OutputWriter) has an example.
#[doc(hidden)]
#[derive(Debug)]
pub struct InputReader {
    image: ImageReader,
    stored_order: bool,
    nodata: Option<f64>,
    companions: [Option<Companion>; 4],
}

impl InputReader {
    /// An image with no companions yet. `options` are those that it was opened with, so that companions line up.
    pub fn new(image: ImageReader, options: &ReadOptions) -> Self {
        let nodata = image.metadata().nodata().filter(|_| options.nodata.is_empty());
        Self { image, stored_order: options.stored_order, nodata, companions: Default::default() }
    }

    /// Adds an image that is non-zero where a pixel is bad.
    pub fn mask(self, path: impl AsRef<Path>) -> Result<Self> {
        self.with_companion(0, path.as_ref(), Planes::read)
    }

    /// Adds an image of each pixel's weight.
    pub fn weights(self, path: impl AsRef<Path>) -> Result<Self> {
        self.with_companion(1, path.as_ref(), read_measures)
    }

    /// Adds an image of each pixel's variance.
    pub fn variance(self, path: impl AsRef<Path>) -> Result<Self> {
        self.with_companion(2, path.as_ref(), read_measures)
    }

    /// Adds an image of quality bits.
    pub fn flags(self, path: impl AsRef<Path>) -> Result<Self> {
        self.with_companion(3, path.as_ref(), read_flags)
    }

    /// The image's own reader, for its layout, header and metadata.
    pub fn image(&self) -> &ImageReader {
        &self.image
    }

    /// Reads the next frame, lends it to `work`, and frees it.
    pub fn with_next_frame<T: Real, R>(&mut self, work: impl FnOnce(Input<'_, T>) -> R) -> Result<R> {
        let frame = Planes::read(&mut self.image, 1)?;
        self.companions.iter_mut().flatten().try_for_each(Companion::advance)?;
        let companions = self.companions.each_ref().map(|companion| companion.as_ref()?.planes.as_ref());
        let nodata = self.nodata.filter(|nodata| !nodata.is_nan());
        Ok(work(frame.input(companions, self.image.layout().size, nodata)?))
    }

    fn with_companion(mut self, index: usize, path: &Path, read: Read) -> Result<Self> {
        let (image, (file, hdu)) = (self.image.layout(), Hdu::split_path(path)?);
        let (hdu, stored_order) = (hdu.unwrap_or_default(), self.stored_order);
        // A mask's and the flags' own no-data value counts as it is.
        let nodata = if matches!(index, 0 | 3) { vec![f64::NAN.into()] } else { Vec::new() };
        let options = ReadOptions { hdu, stored_order, alpha_as_band: true, nodata, ..ReadOptions::default() };
        let mut reader = ImageReader::open_with(file, &options)?;
        if let Some(axis) = image.channel_axis.filter(|_| reader.layout().shape() == image.stored_shape()) {
            reader = reader.with_channel_axis(axis as isize)?;
        }
        let own = reader.layout();
        check_shape(COMPANIONS[index], path, own, image)?;
        let [map, own_map] = [&self.image, &reader].map(|reader| reader.header().map_or(Ok(None), Header::healpix));
        ensure!(
            map?.zip(own_map?).is_none_or(|(map, own)| own.has_cells_of(&map)),
            ShapeMismatch,
            "the {} {} has another ORDERING or COORDSYS than the map; warp it onto the map's grid first",
            COMPANIONS[index],
            path.display()
        );
        let frames_each = (!is_single(own)).then_some(image.color.channels() / own.color.channels());
        self.companions[index] = Some(Companion { path: path.into(), reader, frames_each, read, planes: None });
        Ok(self)
    }
}

/// Planes one after another, in a type that loses nothing of their file's samples.
#[derive(Debug)]
pub enum Planes {
    Narrow(Vec<f32>),
    Wide(Vec<f64>),
    Bits(Vec<u32>),
}

impl Planes {
    fn read(reader: &mut ImageReader, frames: usize) -> Result<Self> {
        Ok(match reader.layout().sample.precision() {
            Precision::F32 => Self::Narrow(read_frames(reader, frames)?),
            Precision::F64 => Self::Wide(read_frames(reader, frames)?),
        })
    }

    /// Converts planes of `part` to quality bits. A negative value of a signed type has that type's top bit set.
    pub fn of_flags(values: Vec<f64>, sample: SampleType, part: Rect) -> Result<Self> {
        let size = part.size();
        let wrap = sample.range().map_or(f64::NAN, |(least, most)| most - least + 1.0);
        let convert = |(index, value): (usize, f64)| match if value < 0.0 { value + wrap } else { value } {
            bits if f64::from(bits as u32) == bits => Ok(bits as u32),
            _ => {
                let x = part.left + index % size.width;
                let y = part.top + index / size.width % size.height;
                Err(Error::InvalidInput(format!(
                    "the flags of pixel (x {x}, y {y}) are {value}; they must be an integer of at most 32 bits"
                )))
            }
        };
        values.into_iter().enumerate().map(convert).collect::<Result<_>>().map(Self::Bits)
    }

    /// These planes as the image of an input.
    pub fn input<'a, T: Real>(
        &'a self,
        companions: [Option<&'a Self>; 4],
        size: Size,
        nodata: Option<f64>,
    ) -> Result<Input<'a, T>> {
        let mut input = Input::from(self.view(size)?);
        let setters = [Input::mask_view, Input::weights_view, Input::variance_view, Input::flags_view];
        for (companion, set) in companions.into_iter().zip(setters) {
            if let Some(planes) = companion {
                input = set(input, planes.view(size)?);
            }
        }
        Ok(if let Some(nodata) = nodata { input.nodata(nodata) } else { input })
    }

    fn view(&self, size: Size) -> Result<View<'_>> {
        match self {
            Self::Narrow(values) => View::planar(values, size, values.len() / size.pixels()),
            Self::Wide(values) => View::planar(values, size, values.len() / size.pixels()),
            Self::Bits(values) => View::planar(values, size, values.len() / size.pixels()),
        }
    }
}

/// Reads a companion's next frames, this many.
type Read = fn(&mut ImageReader, usize) -> Result<Planes>;

#[derive(Debug)]
struct Companion {
    path: PathBuf,
    reader: ImageReader,
    /// The companion's frames for each frame of the image, or `None` if one plane serves the whole image.
    frames_each: Option<usize>,
    read: Read,
    planes: Option<Planes>,
}

impl Companion {
    /// Moves on to the planes for the image's next frame.
    fn advance(&mut self) -> Result<()> {
        if self.frames_each.is_some() || self.planes.is_none() {
            // The old planes are freed first, so that two sets are never held.
            self.planes = None;
            let planes = (self.read)(&mut self.reader, self.frames_each.unwrap_or(1));
            self.planes = Some(planes.map_err(|error| about(&self.path, error))?);
        }
        Ok(())
    }
}

fn is_single(layout: &Layout) -> bool {
    layout.frames() == 1 && layout.color.channels() == 1
}

/// Fails unless a companion's layout, `own`, suits the image's. `name` is one of [`COMPANIONS`].
pub fn check_shape(name: &str, path: &Path, own: &Layout, image: &Layout) -> Result<()> {
    let significant = |layout: &Layout| layout.shape().into_iter().filter(|side| *side > 1).collect::<Vec<_>>();
    let matches = significant(own) == significant(image) && image.color.channels().is_multiple_of(own.color.channels());
    ensure!(
        own.size == image.size && (is_single(own) || matches),
        ShapeMismatch,
        "the {name} {} has shape {:?} ({}), but the image has {:?} ({}); it needs one grey plane of that size, or the same shape",
        path.display(),
        own.shape(),
        own.size,
        image.shape(),
        image.size
    );
    Ok(())
}

fn read_frames<T: Real>(reader: &mut ImageReader, frames: usize) -> Result<Vec<T>> {
    let mut values = reader.read_frame()?;
    for _ in 1..frames {
        values.append(&mut reader.read_frame()?);
    }
    Ok(values)
}

/// Reads weights or variances, where the file's no-data value makes a pixel missing.
fn read_measures(reader: &mut ImageReader, frames: usize) -> Result<Planes> {
    let Some(nodata) = reader.metadata().nodata() else { return Planes::read(reader, frames) };
    let values = read_frames::<f64>(reader, frames)?.into_iter();
    Ok(Planes::Wide(values.map(|value| if value == nodata { f64::NAN } else { value }).collect()))
}

fn read_flags(reader: &mut ImageReader, frames: usize) -> Result<Planes> {
    let values = read_frames(reader, frames)?;
    Planes::of_flags(values, reader.layout().sample, Rect::whole(reader.layout().size))
}
