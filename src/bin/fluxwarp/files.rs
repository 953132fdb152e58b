//! The files around an image: its companions going in, and keeping outputs off inputs.

use std::path::{Path, PathBuf};

use fluxwarp::Real;
use fluxwarp::io::{Format, ImageReader, Layout, SampleType};

use crate::arguments::Depth;
use crate::{Failure, Outcome};

/// Refuses to write over anything that is read, or twice to one place.
pub fn check_distinct<'a>(
    inputs: impl IntoIterator<Item = &'a PathBuf>,
    outputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Outcome {
    // A handle is an open file, so only those of the few outputs that exist already are kept.
    let identity = |path: &Path| path.is_file().then(|| same_file::Handle::from_path(path).ok()).flatten();
    let place = |path: &Path| {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let in_folder = || Some(folder.canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize().ok().or_else(in_folder).unwrap_or(path.into())
    };
    let inputs: Vec<_> = inputs.into_iter().collect();
    let input_places: std::collections::HashSet<_> = inputs.iter().map(|path| place(path)).collect();
    let mut places = std::collections::HashSet::new();
    for output in outputs {
        let is_link_to_input = || {
            inputs.len() <= 64
                && identity(output).is_some_and(|own| inputs.iter().any(|input| identity(input).as_ref() == Some(&own)))
        };
        if input_places.contains(&place(output)) || is_link_to_input() {
            return Err(Failure::Job(format!("{} is also an input; write to another name", output.display())));
        }
        if !places.insert(place(output)) {
            return Err(Failure::Job(format!("two results would be written to {}", output.display())));
        }
    }
    Ok(())
}

pub fn create_folder(path: &Path) -> Outcome {
    std::fs::create_dir_all(path)
        .map_err(|error| Failure::Job(format!("cannot make the folder {}: {error}", path.display())))
}

/// How to store `T` values that came from `read` samples.
pub fn stored_type<T: Real>(path: &Path, depth: Option<Depth>, read: SampleType) -> Outcome<SampleType> {
    Ok(match (depth, Format::of(path)?) {
        (Some(Depth::Eight), _) => SampleType::U8,
        (None, Format::Png) if read == SampleType::U8 => SampleType::U8,
        (Some(Depth::Sixteen), _) | (None, Format::Png) => SampleType::U16,
        (None, _) => T::PRECISION.into(),
    })
}

/// A mask, weights, variance or flags: one plane for the whole image, or one for each of its planes.
pub struct Companion<V> {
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
        let mut reader = ImageReader::open(path)?;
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
        let values = if is_single { convert(&mut reader)? } else { Vec::new() };
        Ok(Some(Self { reader, planes_per_frame: (!is_single).then_some(image.color.channels()), convert, values }))
    }

    /// Moves on to the planes for the image's next frame.
    pub fn advance(&mut self) -> Outcome {
        if let Some(planes) = self.planes_per_frame {
            self.values.clear();
            while self.values.len() < planes * self.reader.layout().size.pixels() {
                self.values.append(&mut (self.convert)(&mut self.reader)?);
            }
        }
        Ok(())
    }
}

pub fn as_values<T: Real>(reader: &mut ImageReader) -> Outcome<Vec<T>> {
    Ok(reader.read_frame()?)
}

pub fn as_mask(reader: &mut ImageReader) -> Outcome<Vec<bool>> {
    Ok(reader.read_frame::<f32>()?.iter().map(|value| *value != 0.0).collect())
}

/// Negative values of a signed type stand for its top bit.
pub fn as_flags(reader: &mut ImageReader) -> Outcome<Vec<u32>> {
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
