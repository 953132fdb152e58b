//! Writing an image file frame by frame.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use super::pending::Pending;
use super::{Coded, Format, Header, Layout, SampleType, fits, in_file, npy, picture, tiff};
use crate::error::ensure;
use crate::{Real, Result, memory};

/// Values converted at a time.
const STRIP_VALUES: usize = 1 << 16;

/// A file being written. It appears under its name at [`finish`](Self::finish); dropping the writer before
/// then leaves nothing behind. [`ImageReader`](super::ImageReader) has an example.
pub struct ImageWriter {
    path: PathBuf,
    layout: Layout,
    encoder: Encoder,
    pending: Pending,
    frames_written: usize,
    rounding: Rounding,
    /// For an array with a channel axis: the layout of the frames that come, and their values until all have.
    held: Option<(Layout, Vec<f64>)>,
}

enum Encoder {
    Npy(BufWriter<File>),
    Fits(BufWriter<File>),
    Png(BufWriter<File>),
    Tiff(tiff::Encoder),
}

/// What storing values as integers did to them. Alpha is not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Rounding {
    /// Values outside the type's range.
    pub clipped: u64,
    /// Values inside it that were not whole.
    pub rounded: u64,
    /// NaNs and infinities, stored as 0.
    pub missing: u64,
    /// The sum of the finite values less the sum of what was stored.
    pub flux_lost: f64,
}

impl ImageWriter {
    /// Starts a file in the [`Format`] that its name calls for.
    pub fn create(path: impl AsRef<Path>, layout: &Layout) -> Result<Self> {
        Self::create_with_header(path, layout, &Header::default())
    }

    /// Like [`create`](Self::create), with cards that a FITS file is to have. Other formats have no place for them.
    pub fn create_with_header(path: impl AsRef<Path>, layout: &Layout, header: &Header) -> Result<Self> {
        let (path, format) = (path.as_ref(), Format::of(&path)?);
        ensure!(
            format != Format::Png
                || (layout.frames() == 1 && matches!(layout.sample, SampleType::U8 | SampleType::U16)),
            Unsupported,
            "{}: a PNG holds one frame of 8 or 16 bits, not {} of {:?}; write .tif or .npy",
            path.display(),
            layout.frames(),
            layout.sample
        );
        in_file(path, || {
            let mut layout = layout.clone().checked()?;
            let mut held = None;
            if matches!(format, Format::Npy | Format::Fits)
                && layout.channel_axis.is_some()
                && layout.shape().len() >= 3
            {
                let stored = Layout::of_shape(&layout.stored_shape(), layout.sample)?;
                held = Some((std::mem::replace(&mut layout, stored), Vec::new()));
            }
            let (pending, file) = Pending::create(path)?;
            let mut file = BufWriter::new(file);
            let encoder = match format {
                Format::Png => Encoder::Png(file),
                Format::Tiff => Encoder::Tiff(tiff::Encoder::new(file, &layout)?),
                Format::Fits => fits::write_header(&mut file, &layout, header).map(|()| Encoder::Fits(file))?,
                Format::Npy => {
                    npy::write_header(&mut file, layout.sample.kind(), layout.sample.bytes(), &layout.shape())?;
                    Encoder::Npy(file)
                }
            };
            Ok(Self {
                path: path.into(),
                layout,
                encoder,
                pending,
                frames_written: 0,
                rounding: Rounding::default(),
                held,
            })
        })
    }

    /// Appends a frame, one plane per channel. For an integer type, values are rounded and clipped, never rescaled.
    pub fn write_frame<T: Real>(&mut self, frame: &[T]) -> Result<()> {
        let Some((layout, values)) = &mut self.held else { return self.store_frame(frame) };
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

    fn store_frame<T: Real>(&mut self, frame: &[T]) -> Result<()> {
        let Self { path, layout, encoder, rounding, frames_written, .. } = self;
        ensure!(
            frame.len() == layout.frame_len() && *frames_written < layout.frames(),
            ShapeMismatch,
            "frame {frames_written}, of {} values, does not fit the shape {:?}",
            frame.len(),
            layout.shape()
        );
        let rows_per_strip = (STRIP_VALUES / layout.size.width).clamp(1, layout.size.height);
        let interleave = matches!(encoder, Encoder::Png(_) | Encoder::Tiff(_));
        let mut strips = |write: &mut dyn FnMut(&[u8]) -> Coded<()>| {
            encode_strips(frame, layout, rows_per_strip * layout.size.width, interleave, rounding, write)
        };
        in_file(path, || match encoder {
            Encoder::Npy(file) if layout.sample == T::PRECISION.into() => {
                Ok(file.write_all(bytemuck::cast_slice(frame))?)
            }
            Encoder::Npy(file) => strips(&mut |bytes| Ok(file.write_all(bytes)?)),
            Encoder::Fits(file) => {
                strips(&mut |bytes| fits::write_samples(file, layout.sample, bytes))?;
                if *frames_written + 1 == layout.frames() { fits::write_padding(file, layout) } else { Ok(()) }
            }
            Encoder::Tiff(encoder) => encoder.write_page(layout, rows_per_strip, &mut strips),
            Encoder::Png(file) => {
                let mut all: Vec<u8> = memory::zeroed(frame.len() * layout.sample.bytes(), "a picture")?;
                let mut free = &mut all[..];
                strips(&mut |bytes| Ok(free.write_all(bytes)?))?;
                picture::write_png(file, layout, &all)
            }
        })?;
        *frames_written += 1;
        // So that a full disk shows here, before any file of a set is renamed.
        match encoder {
            Encoder::Npy(file) | Encoder::Fits(file) => in_file(path, || Ok(file.flush()?)),
            Encoder::Png(_) | Encoder::Tiff(_) => Ok(()),
        }
    }

    /// Gives the file its name, replacing any that had it.
    pub fn finish(self) -> Result<Rounding> {
        let written = self.frames_written;
        let promised = self.layout.frames();
        ensure!(written == promised, ShapeMismatch, "{written} of {promised} frames were written");
        drop(self.encoder);
        in_file(&self.path, || Ok(self.pending.commit()?))?;
        Ok(self.rounding)
    }
}

/// Converts a frame `pixels` at a time, with channels interleaved or one after another.
fn encode_strips<T: Real>(
    frame: &[T],
    layout: &Layout,
    pixels: usize,
    interleave: bool,
    rounding: &mut Rounding,
    write: &mut dyn FnMut(&[u8]) -> Coded<()>,
) -> Coded<()> {
    let plane = layout.size.pixels();
    let channels = layout.color.channels();
    let together = if interleave { channels } else { 1 };
    let mut values = Vec::new();
    let mut bytes = Vec::new();
    for first_channel in (0..channels).step_by(together) {
        for start in (0..plane).step_by(pixels) {
            values.resize(pixels.min(plane - start) * together, 0.0);
            for channel in first_channel..first_channel + together {
                let places = values[channel - first_channel..].iter_mut().step_by(together);
                let pairs = places.zip(frame[channel * plane + start..].iter().map(|value| (*value).into()));
                let is_alpha = layout.color.has_alpha() && channel + 1 == channels;
                let tally = if is_alpha { &mut Rounding::default() } else { &mut *rounding };
                match layout.sample.range() {
                    Some(range) => pairs.for_each(|(place, value)| *place = tally.round(value, range)),
                    None => pairs.for_each(|(place, value)| *place = value),
                }
            }
            bytes.clear();
            layout.sample.encode(&values, &mut bytes);
            write(&bytes)?;
        }
    }
    Ok(())
}

impl Rounding {
    fn round(&mut self, value: f64, (least, most): (f64, f64)) -> f64 {
        if !value.is_finite() {
            self.missing += 1;
            return 0.0;
        }
        let whole = value.round_ties_even();
        let stored = whole.clamp(least, most);
        self.clipped += u64::from(stored != whole);
        self.rounded += u64::from(stored == whole && whole != value);
        self.flux_lost += value - stored;
        stored
    }
}

impl std::fmt::Debug for ImageWriter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ImageWriter").field("path", &self.path).field("layout", &self.layout).finish_non_exhaustive()
    }
}
