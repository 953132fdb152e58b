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
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        (options.stored_order, options.expand_palette) = (self.stored_order, self.expand_palette);
        options
    }

    /// Opens the image that is to be warped. Applies `--channel-axis`, or warns if that seems to be missing.
    pub fn open(
        &self,
        path: &Path,
        hdu: Option<&Hdu>,
        alpha_as_band: bool,
        summary: &mut Summary,
    ) -> Outcome<ImageReader> {
        let mut options = self.options();
        (options.hdu, options.alpha_as_band) = (hdu.cloned().unwrap_or_default(), alpha_as_band);
        let image = open_image(path, options)?;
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
    pub fn with_companions(&self, image: ImageReader, reading: &ReadArguments) -> fluxwarp::Result<InputReader> {
        let reader = self.nodata.into_iter().fold(InputReader::new(image, &reading.options()), InputReader::nodata);
        let reader = self.mask.iter().try_fold(reader, InputReader::mask)?;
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
        files.depth = self.depth.as_ref().map(|bits| if bits == "8" { SampleType::U8 } else { SampleType::U16 });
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
