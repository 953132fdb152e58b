//! The pixels that are read: an image, and the masks, weights, variances and flags that go with it.

use std::path::{Path, PathBuf};

use fluxwarp::io::{ImageReader, Layout, ReadOptions, SampleType};
use fluxwarp::{Input, Precision, Real, Rect, Size, View};

use crate::arguments::ValueArguments;
use crate::{Failure, Outcome, files};

/// Planes, each after the other, in a type that loses nothing of their file's.
pub enum Planes {
    Narrow(Vec<f32>),
    Wide(Vec<f64>),
    Bits(Vec<u32>),
}

impl Planes {
    /// The next `frames` frames.
    pub fn read(reader: &mut ImageReader, frames: usize) -> Outcome<Self> {
        Ok(match reader.layout().sample.precision() {
            Precision::F32 => Self::Narrow(read_frames(reader, frames)?),
            _ => Self::Wide(read_frames(reader, frames)?),
        })
    }

    pub fn view(&self, size: Size) -> fluxwarp::Result<View<'_>> {
        match self {
            Self::Narrow(values) => View::planar(values, size, values.len() / size.pixels()),
            Self::Wide(values) => View::planar(values, size, values.len() / size.pixels()),
            Self::Bits(values) => View::planar(values, size, values.len() / size.pixels()),
        }
    }
}

fn read_frames<T: Real>(reader: &mut ImageReader, frames: usize) -> Outcome<Vec<T>> {
    let mut values = reader.read_frame()?;
    for _ in 1..frames {
        values.append(&mut reader.read_frame()?);
    }
    Ok(values)
}

/// All that an image has.
pub struct Companions {
    size: Size,
    nodata: Option<f64>,
    mask: Option<Companion>,
    weights: Option<Companion>,
    variance: Option<Companion>,
    flags: Option<Companion>,
}

impl Companions {
    pub fn open(arguments: &ValueArguments, image: &ImageReader, options: &ReadOptions) -> Outcome<Self> {
        let open =
            |name, path: &Option<PathBuf>, read| Companion::open(name, path.as_ref(), image.layout(), options, read);
        Ok(Self {
            size: image.layout().size,
            nodata: arguments.nodata.or(image.metadata().nodata()).filter(|nodata| !nodata.is_nan()),
            mask: open("mask", &arguments.mask, Planes::read)?,
            weights: open("weight image", &arguments.pixel_weights, read_measures)?,
            variance: open("variance", &arguments.variance, read_measures)?,
            flags: open("flag image", &arguments.flags, read_flags)?,
        })
    }

    /// The input of the image's next `frames` frames, which are `image`.
    pub fn next_input<'a, T: Real>(&'a mut self, image: &'a Planes, frames: usize) -> Outcome<Input<'a, T>> {
        let mut input = Input::from(image.view(self.size)?);
        if let Some(nodata) = self.nodata {
            input = input.nodata(nodata);
        }
        if let Some(mask) = &mut self.mask {
            input = input.mask_view(mask.advance(frames)?);
        }
        if let Some(weights) = &mut self.weights {
            input = input.weights_view(weights.advance(frames)?);
        }
        if let Some(variance) = &mut self.variance {
            input = input.variance_view(variance.advance(frames)?);
        }
        if let Some(flags) = &mut self.flags {
            input = input.flags_view(flags.advance(frames)?);
        }
        Ok(input)
    }
}

type Read = fn(&mut ImageReader, usize) -> Outcome<Planes>;

/// A mask, weights, variance or flags: one plane for the whole image, or one for each of its planes.
struct Companion {
    path: PathBuf,
    reader: ImageReader,
    /// Its own frames for each of the image's; `None` if one plane serves all.
    frames_each: Option<usize>,
    read: Read,
    planes: Option<Planes>,
}

impl Companion {
    fn open(
        name: &str,
        path: Option<&PathBuf>,
        image: &Layout,
        options: &ReadOptions,
        read: Read,
    ) -> Outcome<Option<Self>> {
        let Some(path) = path else { return Ok(None) };
        let mut reader = files::open_with(path, options.clone())?;
        if let Some(axis) = image.channel_axis.filter(|_| reader.layout().shape() == image.stored_shape()) {
            reader = reader.with_channel_axis(axis as isize)?;
        }
        let own = reader.layout();
        check_shape(name, path, own, image)?;
        let frames_each = (!is_single(own)).then_some(image.color.channels() / own.color.channels());
        Ok(Some(Self { path: path.clone(), reader, frames_each, read, planes: None }))
    }

    /// Moves on to the planes for the image's next `frames` frames.
    fn advance(&mut self, frames: usize) -> Outcome<View<'_>> {
        let planes = match self.planes.take().filter(|_| self.frames_each.is_none()) {
            Some(single) => single,
            None => (self.read)(&mut self.reader, self.frames_each.map_or(1, |each| each * frames))
                .map_err(|failure| failure.about(&self.path))?,
        };
        Ok(self.planes.insert(planes).view(self.reader.layout().size)?)
    }
}

fn is_single(layout: &Layout) -> bool {
    layout.frames() == 1 && layout.color.channels() == 1
}

/// `name` says what the companion in `path` is.
pub fn check_shape(name: &str, path: &Path, own: &Layout, image: &Layout) -> Outcome {
    let significant = |layout: &Layout| layout.shape().into_iter().filter(|side| *side > 1).collect::<Vec<_>>();
    let matches = significant(own) == significant(image) && image.color.channels().is_multiple_of(own.color.channels());
    if own.size == image.size && (is_single(own) || matches) {
        return Ok(());
    }
    Err(Failure::mismatch(format!(
        "the {name} {} has shape {:?} ({}), but the image has {:?} ({}); it needs one grey plane of that size, or the same shape",
        path.display(),
        own.shape(),
        own.size,
        image.shape(),
        image.size
    )))
}

/// A pixel whose weight or variance is the file's no-data value is missing. In a mask, that value counts as it is.
fn read_measures(reader: &mut ImageReader, frames: usize) -> Outcome<Planes> {
    let Some(nodata) = reader.metadata().nodata() else { return Planes::read(reader, frames) };
    let values = read_frames::<f64>(reader, frames)?.into_iter();
    Ok(Planes::Wide(values.map(|value| if value == nodata { f64::NAN } else { value }).collect()))
}

fn read_flags(reader: &mut ImageReader, frames: usize) -> Outcome<Planes> {
    let values = read_frames(reader, frames)?;
    Ok(as_flags(values, reader.layout().sample, Rect::whole(reader.layout().size))?)
}

/// Of planes of `part`. Negative values of a signed type stand for its top bit.
pub fn as_flags(values: Vec<f64>, sample: SampleType, part: Rect) -> fluxwarp::Result<Planes> {
    let size = part.size();
    let wrap = sample.range().map_or(f64::NAN, |(least, most)| most - least + 1.0);
    let convert = |(index, value): (usize, f64)| match if value < 0.0 { value + wrap } else { value } {
        bits if f64::from(bits as u32) == bits => Ok(bits as u32),
        _ => {
            let x = part.left + index % size.width;
            let y = part.top + index / size.width % size.height;
            Err(fluxwarp::Error::InvalidInput(format!(
                "the flags of pixel (x {x}, y {y}) are {value}; they must be an integer of at most 32 bits"
            )))
        }
    };
    values.into_iter().enumerate().map(convert).collect::<Result<_, _>>().map(Planes::Bits)
}
