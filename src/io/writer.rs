//! Writing an image file frame by frame.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use super::omissions::omitted;
use super::pending::Pending;
use super::strips::{Rounding, encode_strips};
use super::{CodecResult, Color, Format, Header, Layout, Metadata, SampleType, fits, in_file, npy, picture, tiff};
use crate::error::ensure;
use crate::{Real, Result, memory};

const USUAL_QUALITY: u8 = 95;

/// A file being written. It appears under its name at [`finish`](Self::finish); dropping the writer before
/// then leaves nothing behind. [`ImageReader`](super::ImageReader) has an example.
pub struct ImageWriter {
    pub(super) path: PathBuf,
    layout: Layout,
    format: Format,
    file: BufWriter<File>,
    header: Header,
    metadata: Metadata,
    quality: u8,
    coding: tiff::Coding,
    /// A TIFF's encoder, from the first values on.
    encoder: Option<tiff::Encoder>,
    /// The table that a FITS file has in place of an image, for a HEALPix map.
    table: Option<fits::MapWriter>,
    warnings: Vec<String>,
    pending: Pending,
    /// The number of values stored so far.
    written: usize,
    /// The rows given so far of a PNG or JPEG, which can only be encoded whole.
    partial_frame: Vec<f64>,
    rounding: Rounding,
    /// The caller's layout and values, for an array with a channel axis. Values are reordered once all frames are here.
    unordered: Option<(Layout, Vec<f64>)>,
}

impl ImageWriter {
    /// Starts a file in the [`Format`] that its name calls for.
    pub fn create(path: impl AsRef<Path>, layout: &Layout) -> Result<Self> {
        Self::create_with_header(path, layout, &Header::default())
    }

    /// Like [`create`](Self::create), with cards that a FITS file is to have. Other formats ignore the cards.
    pub fn create_with_header(path: impl AsRef<Path>, layout: &Layout, header: &Header) -> Result<Self> {
        Self::create_with_metadata(path, layout, header, &Metadata::default())
    }

    /// Like [`create_with_header`](Self::create_with_header), with the metadata for a TIFF, PNG or JPEG.
    ///
    /// An 8-bit PNG or JPEG is stretched if the metadata came from a file with fewer bits, so that white stays white.
    pub fn create_with_metadata(
        path: impl AsRef<Path>,
        layout: &Layout,
        header: &Header,
        metadata: &Metadata,
    ) -> Result<Self> {
        let path = path.as_ref();
        let format = Format::of(path)?;
        check_picture_can_hold(path, format, layout)?;
        let omitted = omitted(metadata, format, layout);
        let warnings = omitted.map(|names| format!("{} has no place for the input's {names}", path.display()));
        in_file(path, || {
            let mut layout = layout.clone().checked()?;
            let mut unordered = None;
            if matches!(format, Format::Npy | Format::Fits)
                && layout.channel_axis.is_some()
                && layout.shape().len() >= 3
            {
                let stored = Layout::of_shape(&layout.stored_shape(), layout.sample)?;
                unordered = Some((std::mem::replace(&mut layout, stored), Vec::new()));
            }
            let (pending, file) = Pending::create(path)?;
            let mut file = BufWriter::new(file);
            let table = if format == Format::Fits { fits::MapWriter::begin(&mut file, &layout, header)? } else { None };
            match format {
                Format::Png | Format::Jpeg | Format::Tiff => {}
                Format::Fits if table.is_some() => {}
                Format::Fits => fits::write_header(&mut file, &layout, header)?,
                Format::Npy => {
                    npy::write_header(&mut file, layout.sample.kind(), layout.sample.bytes(), &layout.shape())?
                }
            }
            Ok(Self {
                path: path.into(),
                layout,
                format,
                file,
                header: header.clone(),
                metadata: metadata.clone(),
                quality: USUAL_QUALITY,
                coding: tiff::Coding::default(),
                encoder: None,
                table,
                warnings: warnings.into_iter().collect(),
                pending,
                written: 0,
                partial_frame: Vec::new(),
                rounding: Rounding::default(),
                unordered,
            })
        })
    }

    /// Sets the quality of a JPEG, from 1 to 100. The default is 95.
    #[must_use]
    pub fn with_quality(self, quality: u8) -> Self {
        Self { quality: quality.clamp(1, 100), ..self }
    }

    /// Compresses a TIFF without loss, by deflate. Like [`tiled`](Self::tiled), it has no effect on other formats, or
    /// once values have been written.
    #[must_use]
    pub fn compressed(mut self) -> Self {
        self.coding.is_compressed = true;
        self
    }

    /// Stores a TIFF in tiles of 256 by 256 pixels, in place of strips.
    #[must_use]
    pub fn tiled(mut self) -> Self {
        self.coding.is_tiled = true;
        self
    }

    /// The warning for an ImageJ stack that is stored in a way that ImageJ cannot open.
    pub(super) fn imagej_warning(&self) -> Option<String> {
        self.encoder.as_ref().filter(|encoder| encoder.tagging.is_imagej)?;
        let obstacle = match self.layout.sample {
            _ if self.coding.is_tiled => "tiles; leave out `tiled`",
            SampleType::F64 => "64-bit floats; add `precision=f32`",
            SampleType::I8 => "signed bytes; use `depth=i16`",
            _ => return None,
        };
        Some(format!(
            "ImageJ will read {} rightly only through Bio-Formats, since it has {obstacle}",
            self.path.display()
        ))
    }

    /// Sentences for the user on the metadata that the file has no place for.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The layout that the writer was created with, before any reordering of its axes.
    pub(super) fn given_layout(&self) -> &Layout {
        self.unordered.as_ref().map_or(&self.layout, |(layout, _)| layout)
    }

    /// Appends a frame, one plane per channel. For an integer type, values are rounded and clipped, never rescaled.
    pub fn write_frame<T: Real>(&mut self, frame: &[T]) -> Result<()> {
        let Some((layout, values)) = &mut self.unordered else { return self.store_frame(frame) };
        let total = layout.frames() * layout.frame_len();
        ensure!(
            frame.len() == layout.frame_len() && values.len() < total,
            ShapeMismatch,
            "a frame of {} values does not fit the shape {:?}",
            frame.len(),
            layout.shape()
        );
        values.try_reserve(frame.len()).map_err(|error| crate::Error::OutOfMemory(error.to_string()))?;
        values.extend(frame.iter().map(|value| (*value).into()));
        if values.len() < total {
            return Ok(());
        }
        let mut stored: Vec<f64> = memory::zeroed(total, "an image")?;
        layout.stored_places().zip(values).for_each(|(place, value)| stored[place] = *value);
        stored.chunks(self.layout.frame_len()).try_for_each(|frame| self.store_frame(frame))
    }

    /// Appends whole rows of a grey image, which need not end with a frame. The rows are held in memory only
    /// for a PNG or a JPEG.
    pub fn write_rows<T: Real>(&mut self, rows: &[T]) -> Result<()> {
        let layout = &self.layout;
        ensure!(
            layout.color == Color::Gray && self.unordered.is_none(),
            Unsupported,
            "channels are written a frame at a time"
        );
        let room = layout.frames() * layout.frame_len() - self.written - self.partial_frame.len();
        ensure!(
            rows.len().is_multiple_of(layout.size.width) && rows.len() <= room,
            ShapeMismatch,
            "{} values are not whole rows of what is left of the shape {:?}",
            rows.len(),
            layout.shape()
        );
        if !matches!(self.format, Format::Png | Format::Jpeg) {
            return if rows.is_empty() { Ok(()) } else { self.store(rows) };
        }
        self.partial_frame.try_reserve(rows.len()).map_err(|error| crate::Error::OutOfMemory(error.to_string()))?;
        self.partial_frame.extend(rows.iter().map(|value| (*value).into()));
        if rows.len() < room || room == 0 {
            return Ok(());
        }
        let picture = std::mem::take(&mut self.partial_frame);
        self.store(&picture)
    }

    fn store_frame<T: Real>(&mut self, frame: &[T]) -> Result<()> {
        let layout = &self.layout;
        let index = (self.written + self.partial_frame.len()).div_ceil(layout.frame_len());
        ensure!(
            frame.len() == layout.frame_len() && index < layout.frames(),
            ShapeMismatch,
            "frame {index}, of {} values, does not fit the shape {:?}",
            frame.len(),
            layout.shape()
        );
        self.store(frame)
    }

    /// Encodes and writes one frame. For a grey image that is not a PNG or JPEG, any number of rows will do.
    fn store<T: Real>(&mut self, frame: &[T]) -> Result<()> {
        let Self {
            path,
            layout,
            format,
            file,
            header,
            metadata,
            quality,
            coding,
            encoder,
            table,
            rounding,
            written,
            ..
        } = self;
        let is_picture = matches!(format, Format::Png | Format::Jpeg);
        let is_stretched = is_picture && layout.sample == SampleType::U8 && metadata.white(SampleType::U8) < 255.0;
        let gain = if is_stretched { 255.0 / metadata.white(SampleType::U8) } else { 1.0 };
        if *format == Format::Tiff && encoder.is_none() {
            *encoder = Some(in_file(path, || tiff::Encoder::begin(file, layout, metadata, *coding))?);
        }
        let interleave = is_picture || encoder.as_ref().is_some_and(|encoder| encoder.tagging.interleaves_channels());
        let is_last = *written + frame.len() == layout.frames() * layout.frame_len();
        let mut strips = |write: &mut dyn FnMut(&[u8]) -> CodecResult<()>| {
            encode_strips(frame, layout, gain, interleave, rounding, write)
        };
        in_file(path, || {
            match (*format, encoder) {
                (_, Some(encoder)) => {
                    strips(&mut |bytes| encoder.write(file, bytes))?;
                    if is_last {
                        encoder.end(file)?;
                    }
                }
                (Format::Npy, _) if layout.sample == T::PRECISION.into() => {
                    file.write_all(bytemuck::cast_slice(frame))?
                }
                (Format::Npy, _) => strips(&mut |bytes| Ok(file.write_all(bytes)?))?,
                (Format::Fits, _) => {
                    strips(&mut |bytes| match table {
                        Some(table) => table.write(file, bytes),
                        None => fits::write_samples(file, layout.sample, bytes),
                    })?;
                    if is_last {
                        fits::write_end(file, layout, header)?;
                    }
                }
                _ => {
                    let mut all: Vec<u8> = memory::zeroed(frame.len() * layout.sample.bytes(), "a picture")?;
                    let mut free = &mut all[..];
                    strips(&mut |bytes| Ok(free.write_all(bytes)?))?;
                    match format {
                        Format::Png => picture::png::write(file, layout, metadata, &mut all)?,
                        _ => picture::jpeg::write(file, layout, metadata, *quality, &all)?,
                    }
                }
            }
            // Flush now, so that a full disk shows before the caller has renamed any file of a set.
            Ok(file.flush()?)
        })?;
        *written += frame.len();
        Ok(())
    }

    /// Does the slow part of [`finish`](Self::finish), after which a job can still be cancelled.
    pub(super) fn sync(&self) -> Result<()> {
        in_file(&self.path, || Ok(self.pending.sync()?))
    }

    /// Gives the file its name, replacing any existing file of that name.
    pub fn finish(self) -> Result<Rounding> {
        let written = self.written / self.layout.frame_len();
        let promised = self.layout.frames();
        ensure!(written == promised, ShapeMismatch, "{written} of {promised} frames were written");
        drop(self.file);
        in_file(&self.path, || Ok(self.pending.commit()?))?;
        Ok(self.rounding)
    }
}

fn check_picture_can_hold(path: &Path, format: Format, layout: &Layout) -> Result<()> {
    let (frames, sample, name) = (layout.frames(), layout.sample, path.display());
    ensure!(
        format != Format::Png || (frames == 1 && matches!(sample, SampleType::U8 | SampleType::U16)),
        Unsupported,
        "{name}: a PNG holds one frame of 8 or 16 bits, not {frames} of {sample:?}; write .tif or .npy"
    );
    if format == Format::Jpeg {
        ensure!(
            frames == 1 && sample == SampleType::U8,
            Unsupported,
            "{name}: a JPEG holds one frame of 8 bits, not {frames} of {sample:?}; write .tif or .npy"
        );
        ensure!(!layout.color.has_alpha(), Unsupported, "{name}: a JPEG has no alpha; write .png");
        let longest = layout.size.width.max(layout.size.height);
        ensure!(longest <= u16::MAX.into(), LimitExceeded, "{name}: a JPEG's sides are at most 65535; write .png");
    }
    Ok(())
}

impl std::fmt::Debug for ImageWriter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ImageWriter").field("path", &self.path).field("layout", &self.layout).finish_non_exhaustive()
    }
}
