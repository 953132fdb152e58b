//! The masks, weights, variances and flags that go with an image.

use std::path::PathBuf;

use fluxwarp::io::{ImageReader, Layout, SampleType};
use fluxwarp::{Input, Precision, Real};

use crate::arguments::ValueArguments;
use crate::{Failure, Outcome, files, picture};

/// All that an image has.
pub struct Companions<T> {
    mask: Option<Companion<bool>>,
    weights: Option<Companion<T>>,
    variance: Option<Companion<T>>,
    flags: Option<Companion<u32>>,
}

impl<T: Real> Companions<T> {
    pub fn open(arguments: &ValueArguments, image: &Layout) -> Outcome<Self> {
        Ok(Self {
            mask: Companion::open("mask", arguments.mask.as_ref(), image, as_mask)?,
            weights: Companion::open("weight image", arguments.pixel_weights.as_ref(), image, as_weights)?,
            variance: Companion::open("variance", arguments.variance.as_ref(), image, |reader| {
                read_values(reader, None)
            })?,
            flags: Companion::open("flag image", arguments.flags.as_ref(), image, as_flags)?,
        })
    }

    pub fn advance(&mut self, frames: usize) -> Outcome {
        self.mask.iter_mut().try_for_each(|companion| companion.advance(frames))?;
        self.weights.iter_mut().chain(&mut self.variance).try_for_each(|companion| companion.advance(frames))?;
        self.flags.iter_mut().try_for_each(|companion| companion.advance(frames))
    }

    /// A companion's planes for the first `len` values of the frame.
    fn leading<V>(companion: &Option<Companion<V>>, len: usize) -> impl Iterator<Item = &[V]> {
        companion.iter().map(move |companion| &companion.values[..len.min(companion.values.len())])
    }

    pub fn masked<'a>(&'a self, values: &'a [T]) -> Input<'a, T> {
        Self::leading(&self.mask, values.len()).fold(Input::new(values), Input::mask)
    }

    pub fn input<'a>(&'a self, values: &'a [T]) -> Input<'a, T> {
        let input = Self::leading(&self.weights, values.len()).fold(self.masked(values), Input::weights);
        let input = Self::leading(&self.variance, values.len()).fold(input, Input::variance);
        Self::leading(&self.flags, values.len()).fold(input, Input::flags)
    }
}

/// A mask, weights, variance or flags: one plane for the whole image, or one for each of its planes.
pub struct Companion<V> {
    path: PathBuf,
    reader: ImageReader,
    planes_per_frame: Option<usize>,
    convert: fn(&mut ImageReader) -> Outcome<Vec<V>>,
    pub values: Vec<V>,
}

impl<V> Companion<V> {
    pub fn open(
        name: &str,
        path: Option<&PathBuf>,
        image: &Layout,
        convert: fn(&mut ImageReader) -> Outcome<Vec<V>>,
    ) -> Outcome<Option<Self>> {
        let Some(path) = path else { return Ok(None) };
        let reader = files::open_image(path, None)?;
        let own = reader.layout().clone();
        let significant = |layout: &Layout| layout.shape().into_iter().filter(|side| *side > 1).collect::<Vec<_>>();
        let is_single = own.frames() == 1 && own.color.channels() == 1;
        let matches =
            significant(&own) == significant(image) && image.color.channels().is_multiple_of(own.color.channels());
        if own.size != image.size || !(is_single || matches) {
            return Err(Failure::Job(format!(
                "the {name} {} has shape {:?} ({}), but the image has {:?} ({}); it needs one grey plane of that size, or the same shape",
                path.display(),
                own.shape(),
                own.size,
                image.shape(),
                image.size
            )));
        }
        let planes_per_frame = (!is_single).then_some(image.color.channels());
        let mut companion = Self { path: path.clone(), reader, planes_per_frame, convert, values: Vec::new() };
        if is_single {
            companion.values = companion.read_frame()?;
        }
        Ok(Some(companion))
    }

    fn read_frame(&mut self) -> Outcome<Vec<V>> {
        (self.convert)(&mut self.reader).map_err(|failure| failure.about(&self.path))
    }

    /// Moves on to the planes for the image's next `frames` frames.
    pub fn advance(&mut self, frames: usize) -> Outcome {
        if let Some(planes) = self.planes_per_frame {
            self.values.clear();
            while self.values.len() < frames * planes * self.reader.layout().size.pixels() {
                let mut frame = self.read_frame()?;
                self.values.append(&mut frame);
            }
        }
        Ok(())
    }
}

fn is_narrowed<T: Real>(reader: &ImageReader) -> bool {
    T::PRECISION == Precision::F32 && reader.layout().sample.precision() == Precision::F64
}

/// The next frame, with NaN in place of `nodata`. An alpha channel is left as it is.
pub fn read_values<T: Real>(reader: &mut ImageReader, nodata: Option<f64>) -> Outcome<Vec<T>> {
    if is_narrowed::<T>(reader) {
        return narrowed(read_values(reader, nodata)?, false);
    }
    let mut values = reader.read_frame::<T>()?;
    if let Some(nodata) = nodata {
        let layout = reader.layout();
        // An f32 file holds the value as f32 rounds it.
        let nodata = if layout.sample == SampleType::F32 { f64::from(nodata as f32) } else { nodata };
        let colours = values.len() - if layout.color.has_alpha() { layout.size.pixels() } else { 0 };
        picture::update(&mut values[..colours], |value| if value == nodata { f64::NAN } else { value });
    }
    Ok(values)
}

fn as_weights<T: Real>(reader: &mut ImageReader) -> Outcome<Vec<T>> {
    if is_narrowed::<T>(reader) { narrowed(reader.read_frame()?, true) } else { Ok(reader.read_frame()?) }
}

/// Values that overflowed would pass for missing, as would a weight that sank to zero.
fn narrowed<T: Real>(values: Vec<f64>, each_counts: bool) -> Outcome<Vec<T>> {
    let sizes = values.iter().map(|value| value.abs()).filter(|size| size.is_finite() && *size > 0.0);
    let ends = [sizes.clone().reduce(f64::max), sizes.reduce(f64::min).filter(|_| each_counts)];
    match ends.into_iter().flatten().find(|size| !(*size as f32).is_normal()) {
        Some(size) => {
            Err(Failure::Job(format!("its values reach {size:e}, which f32 cannot hold; add --precision f64")))
        }
        None => Ok(values.into_iter().map(T::from_f64).collect()),
    }
}

pub fn as_mask(reader: &mut ImageReader) -> Outcome<Vec<bool>> {
    Ok(reader.read_frame::<f64>()?.iter().map(|value| *value != 0.0).collect())
}

/// Negative values of a signed type stand for its top bit.
fn as_flags(reader: &mut ImageReader) -> Outcome<Vec<u32>> {
    let (size, wrap) =
        (reader.layout().size, reader.layout().sample.range().map_or(f64::NAN, |(least, most)| most - least + 1.0));
    let convert = |(index, value): (usize, f64)| match if value < 0.0 { value + wrap } else { value } {
        bits if f64::from(bits as u32) == bits => Ok(bits as u32),
        _ => {
            let (x, y) = (index % size.width, index / size.width % size.height);
            Err(Failure::Job(format!(
                "the flags of pixel (x {x}, y {y}) are {value}; they must be an integer of at most 32 bits"
            )))
        }
    };
    reader.read_frame::<f64>()?.into_iter().enumerate().map(convert).collect()
}
