//! Temporary FITS copies of the files that cannot be read a part at a time.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use tempfile::{Builder, TempPath};

use crate::io::{Color, Format, ImageReader, ImageWriter, Layout, Nodata, ReadOptions};
use crate::{Error, Result};

/// A copy in `folder` of a gzipped FITS file or of an image in another format, or `None` for a plain FITS file.
/// `nodata` is what the user says of missing pixels, which overrides what a TIFF does.
pub fn unpack(file: &Path, folder: &Path, nodata: &[Nodata]) -> Result<Option<TempPath>> {
    let failure = |error: io::Error| {
        let reason = format!("cannot unpack it into {}: {error}", folder.display());
        Error::Io { path: file.into(), source: io::Error::new(error.kind(), reason) }
    };
    let start = || Builder::new().prefix(".fluxwarp-").suffix(".fits").tempfile_in(folder).map_err(failure);
    if Format::of_file(file)? != Some(Format::Fits) {
        let copy = start()?.into_temp_path();
        return convert(file, &copy, nodata).map(|()| Some(copy));
    }
    let mut stream = BufReader::new(File::open(file).map_err(failure)?);
    if !stream.fill_buf().map_err(failure)?.starts_with(&[0x1f, 0x8b]) {
        return Ok(None);
    }
    // A reader has opened the file before, so its unpacked size is within the limit.
    let mut copy = start()?;
    io::copy(&mut flate2::bufread::MultiGzDecoder::new(stream), &mut copy).map_err(failure)?;
    Ok(Some(copy.into_temp_path()))
}

/// Writes an image's colours as planes, with NaN where it is missing or transparent.
fn convert(file: &Path, copy: &Path, nodata: &[Nodata]) -> Result<()> {
    let mut reader = ImageReader::open_with(file, &ReadOptions { nodata: nodata.into(), ..ReadOptions::default() })?;
    let (own, mark) = (reader.layout().clone(), reader.metadata().nodata().filter(|_| nodata.is_empty()));
    let (colours, pixels) = (own.color.channels() - usize::from(own.color.has_alpha()), own.size.pixels());
    let stack = own.stack.iter().copied().chain(Some(colours).filter(|colours| *colours > 1)).collect();
    let layout = Layout { stack, color: Color::Gray, sample: own.sample.precision().into(), ..own.clone() };
    let mut writer = ImageWriter::create(copy, &layout)?;
    for _ in 0..own.frames() {
        let mut frame = reader.read_frame::<f64>()?;
        let (values, alpha) = frame.split_at_mut(colours * pixels);
        for (index, value) in values.iter_mut().enumerate() {
            if Some(*value) == mark || alpha.get(index % pixels) == Some(&0.0) {
                *value = f64::NAN;
            }
        }
        writer.write_rows(values)?;
    }
    writer.finish().map(drop)
}
