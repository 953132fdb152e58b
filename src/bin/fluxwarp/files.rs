//! From the arguments to the files that are read and written.

use std::path::Path;

use fluxwarp::ViewShape;
use fluxwarp::io::{Hdu, ImageReader, InputReader, OutputFiles, ReadOptions, SampleType};

use crate::arguments::{ReadArguments, ResultArguments, ValueArguments};
use crate::summary::Summary;
use crate::{Failure, Outcome};

/// An HDU that the path names overrides the one in `options`.
pub fn open_image(path: &Path, mut options: ReadOptions) -> Outcome<ImageReader> {
    let (file, own) = Hdu::split_path(path)?;
    options.hdu = own.unwrap_or(options.hdu);
    Ok(ImageReader::open_with(file, &options)?)
}

impl ReadArguments {
    /// The options of these arguments, with alpha taken as a band.
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.alpha_as_band = true;
        (options.stored_order, options.expand_palette) = (self.stored_order, self.expand_palette);
        options.keep_location = self.keep_location;
        options
    }

    /// Opens the image that is to be warped. Applies `--channel-axis`, or warns if that seems to be missing.
    pub fn open(&self, path: &Path, options: &ReadOptions, summary: &mut Summary) -> Outcome<ImageReader> {
        let image = open_image(path, options.clone())?;
        if let Some(axis) = self.channel_axis {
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
}

impl ValueArguments {
    pub fn with_companions(&self, image: ImageReader, options: &ReadOptions) -> fluxwarp::Result<InputReader> {
        let reader = self.mask.iter().try_fold(InputReader::new(image, options), InputReader::mask)?;
        let reader = self.pixel_weights.iter().try_fold(reader, InputReader::weights)?;
        let reader = self.variance.iter().try_fold(reader, InputReader::variance)?;
        self.flags.iter().try_fold(reader, InputReader::flags)
    }
}

impl ResultArguments {
    pub fn files(&self, image: &Path) -> OutputFiles {
        let mut files = OutputFiles::new(image);
        [files.coverage, files.weight_map, files.variance_out, files.flags_out, files.preview] =
            [&self.coverage, &self.weight_map, &self.variance_out, &self.flags_out, &self.preview].map(Clone::clone);
        (files.fill, files.min_coverage, files.quality) = (self.fill, self.min_coverage.unwrap_or(0.0), self.quality);
        (files.compress, files.tiled) = (self.compress, self.tiled);
        files.depth = self.depth.as_deref().map(|bits| match bits {
            "8" => SampleType::U8,
            "16" => SampleType::U16,
            "32" => SampleType::U32,
            "i8" => SampleType::I8,
            "i16" => SampleType::I16,
            _ => SampleType::I32,
        });
        files
    }
}

pub fn create_folder(path: &Path) -> Outcome {
    std::fs::create_dir_all(path)
        .map_err(|error| Failure::Work(format!("cannot make the folder {}: {error}", path.display())))
}

/// A file's name without its folder, for a header's history.
pub fn name(path: &Path) -> impl std::fmt::Display {
    path.file_name().unwrap_or_default().display()
}
