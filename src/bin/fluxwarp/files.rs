//! Naming and opening files, and keeping outputs off inputs.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use fluxwarp::io::{Format, Hdu, ImageReader, ReadOptions, SampleType};
use fluxwarp::{Real, ViewShape};

use crate::arguments::{Depth, ReadArguments};
use crate::summary::Summary;
use crate::{Failure, Outcome};

/// Splits `image.fits[SCI,2]` into the file and the HDU, unless a file has that very name.
pub fn split_hdu(path: &Path) -> Outcome<(&Path, Option<Hdu>)> {
    match path.to_str().filter(|_| !path.exists()).and_then(|text| text.strip_suffix(']')?.rsplit_once('[')) {
        Some((file, hdu)) => Ok((Path::new(file), Some(hdu.parse()?))),
        None => Ok((path, None)),
    }
}

/// A file's name, without any HDU, `.gz` or `.fz`.
pub fn unpacked_name(path: &Path) -> &Path {
    let file = split_hdu(path).map_or(path, |(file, _)| file);
    let is_packed =
        file.extension().is_some_and(|own| ["gz", "fz"].iter().any(|ending| own.eq_ignore_ascii_case(ending)));
    Path::new(if is_packed { file.file_stem() } else { file.file_name() }.unwrap_or_default())
}

/// An HDU in the path comes before `hdu`.
pub fn open_image(path: &Path, hdu: Option<&Hdu>) -> Outcome<ImageReader> {
    let mut options = ReadOptions::default();
    options.hdu = hdu.cloned().unwrap_or_default();
    open_with(path, options)
}

/// An HDU in the path comes before that of `options`.
pub fn open_with(path: &Path, mut options: ReadOptions) -> Outcome<ImageReader> {
    let (file, own) = split_hdu(path)?;
    options.hdu = own.unwrap_or(options.hdu);
    Ok(ImageReader::open_with(file, &options)?)
}

impl ReadArguments {
    /// How a mask or the like is read, so that it lines up with its image.
    pub fn for_companions(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.stored_order = self.stored_order;
        options.alpha_as_band = true;
        options
    }

    /// Opens the image that is to be warped.
    pub fn open(
        &self,
        path: &Path,
        hdu: Option<&Hdu>,
        alpha_as_band: bool,
        summary: &mut Summary,
    ) -> Outcome<ImageReader> {
        let mut options = self.for_companions();
        options.hdu = hdu.cloned().unwrap_or_default();
        options.expand_palette = self.expand_palette;
        options.alpha_as_band = alpha_as_band;
        with_channels(open_with(path, options)?, self.channel_axis, summary)
    }
}

/// Applies `--channel-axis`, or warns if it seems to be missing.
fn with_channels(image: ImageReader, axis: Option<isize>, summary: &mut Summary) -> Outcome<ImageReader> {
    if let Some(axis) = axis {
        return Ok(image.with_channel_axis(axis)?);
    }
    let layout = image.layout();
    if ViewShape::new(layout.size, layout.frames()).may_have_channels_last() {
        summary.warn(format!(
            "an array of shape {:?} is taken as planes of {}; if its last axis holds channels, add --channel-axis -1",
            layout.shape(),
            layout.size
        ));
    }
    Ok(image)
}

/// Refuses to write over anything that is read, or twice to one place.
pub fn check_distinct<'a>(
    inputs: impl IntoIterator<Item = &'a PathBuf>,
    outputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Outcome {
    let place = |path: &Path| {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let in_folder = || Some(folder.canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize().ok().or_else(in_folder).unwrap_or(path.into())
    };
    let inputs = inputs.into_iter().map(|path| Ok(place(split_hdu(path)?.0))).collect::<Outcome<HashSet<_>>>()?;
    let mut places = HashSet::new();
    for output in outputs {
        // A hard link to an input is safe: the new file takes the name, and the input keeps the old one.
        if inputs.contains(&place(output)) {
            return Err(Failure::Work(format!("{} is also an input; write to another name", output.display())));
        }
        if !places.insert(place(output)) {
            return Err(Failure::Work(format!("two results would be written to {}", output.display())));
        }
    }
    Ok(())
}

pub fn create_folder(path: &Path) -> Outcome {
    std::fs::create_dir_all(path)
        .map_err(|error| Failure::Work(format!("cannot make the folder {}: {error}", path.display())))
}

/// How to store `T` values that came from `read` samples.
pub fn stored_type<T: Real>(path: &Path, depth: Option<Depth>, read: SampleType) -> Outcome<SampleType> {
    Ok(match (depth, Format::of(path)?) {
        (Some(Depth::Eight), _) | (None, Format::Jpeg) => SampleType::U8,
        (None, Format::Png) if read == SampleType::U8 => SampleType::U8,
        (Some(Depth::Sixteen), _) | (None, Format::Png) => SampleType::U16,
        (None, _) => T::PRECISION.into(),
    })
}
