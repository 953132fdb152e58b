//! Reading an image file frame by frame.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use super::keys::Effect;
use super::metadata::Orientation;
use super::{
    CodecError, CodecResult, Color, Format, Hdu, Header, Layout, Metadata, Nodata, fits, in_file, nodata, npy, picture,
    require, sidecars, tiff,
};
use crate::error::ensure;
use crate::{Error, Real, Rect, Result, Size, memory};

/// An open FITS, PNG, JPEG, TIFF or `.npy` file. The format is told from the contents, not the name.
///
/// ```
/// use fluxwarp::Size;
/// use fluxwarp::io::{ImageReader, ImageWriter, Layout, SampleType};
///
/// let path = std::env::temp_dir().join(format!("fluxwarp-example-{}.tif", std::process::id()));
/// let mut writer = ImageWriter::create(&path, &Layout::new(Size::new(2, 1), SampleType::U16))?;
/// writer.write_frame(&[7.0, 900.0])?;
/// writer.finish()?;
///
/// assert_eq!(ImageReader::open(&path)?.read_frame::<f32>()?, [7.0, 900.0]);
/// # std::fs::remove_file(path).ok();
/// # Ok::<(), fluxwarp::Error>(())
/// ```
pub struct ImageReader {
    path: PathBuf,
    layout: Layout,
    decoder: Decoder,
    header: Option<Header>,
    metadata: Metadata,
    /// The turn or flip that is applied to each frame as it is read, and the frame's size as stored.
    turn: (Orientation, Size),
    nodata: Vec<Nodata>,
    frames_read: usize,
}

/// Options for opening a file with an [`ImageReader`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The HDU to read, in a FITS file.
    pub hdu: Hdu,
    /// Leaves rows and columns as they are stored, and keeps any orientation tag for a result.
    pub stored_order: bool,
    /// Reads a TIFF's palette colours as RGB, in place of their indices. A PNG's palette is always expanded.
    pub expand_palette: bool,
    /// Takes a TIFF's alpha as one more band of data, which it often is. Colours are then never divided by alpha.
    pub alpha_as_band: bool,
    /// Reads pixels of these values as NaN, in place of those that the file's no-data value marks. NaN itself only sets
    /// the file's value aside. Opacity is left as it is.
    pub nodata: Vec<Nodata>,
    /// Keeps a photograph's GPS tags for a result.
    pub keep_location: bool,
}

enum Decoder {
    Npy(npy::Header, BufReader<File>),
    /// An array that was read whole, because the file interleaves its frames, as Fortran order does.
    Loaded(Vec<f64>),
    Picture(picture::Decoder),
    Tiff(Box<tiff::Decoder>),
    Fits(Box<fits::Decoder>),
}

impl ImageReader {
    /// Opens a file and reads its layout. In a FITS file, the first image is taken.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_hdu(path, &Hdu::FirstImage)
    }

    /// Opens one HDU of a FITS file.
    pub fn open_hdu(path: impl AsRef<Path>, hdu: &Hdu) -> Result<Self> {
        Self::open_with(path, &ReadOptions { hdu: hdu.clone(), ..ReadOptions::default() })
    }

    /// Opens a file with the given options.
    pub fn open_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let (mut layout, mut metadata, mut decoder) = in_file(path, || Decoder::open(path, options))?;
        let header = match &mut decoder {
            Decoder::Fits(decoder) => Some(in_file(path, || decoder.header(path))?),
            _ => None,
        };
        if matches!(decoder, Decoder::Picture(_) | Decoder::Tiff(_)) {
            sidecars::warning(path, &metadata).into_iter().for_each(|warning| metadata.warn(warning));
        }
        let stored = layout.size;
        let orientation =
            if options.stored_order { Orientation::default() } else { std::mem::take(&mut metadata.orientation) };
        if orientation.code().is_some() {
            layout.size = orientation.shown_size(stored);
            metadata.carry(&Effect { to_source: Some(orientation.to_stored(stored)), ..Effect::default() });
        }
        let (turn, nodata) = ((orientation, stored), options.nodata.clone());
        Ok(Self { path: path.into(), layout, decoder, header, metadata, turn, nodata, frames_read: 0 })
    }

    /// Takes this axis of an array as its channels, counting from the end if it is negative. The whole
    /// file is read now. A colour image already says where its channels are, and is returned unchanged.
    pub fn with_channel_axis(mut self, axis: isize) -> Result<Self> {
        if self.layout.color != Color::Gray || self.layout.channel_axis.is_some() {
            return Ok(self);
        }
        let name = self.path.display().to_string();
        let mut shape = self.layout.shape();
        let axes = shape.len();
        let place = if axis < 0 { axis + axes as isize } else { axis } as usize;
        ensure!(
            axes >= 3 && place < axes,
            ShapeMismatch,
            "{name}: its shape is {shape:?}, so axis {axis} cannot be its channels"
        );
        ensure!(self.frames_read == 0, InvalidInput, "{name}: the channel axis must be given before any frame is read");
        ensure!(
            place == axes - 3 || !self.header.as_ref().is_some_and(Header::has_wcs),
            Unsupported,
            "{name}: its world coordinates would not hold with axis {axis} as its channels"
        );
        let channels = shape.remove(place);
        if channels != 3 {
            shape.insert(axes - 3, channels);
        }
        let mut layout = in_file(&self.path, || Layout::of_shape(&shape, self.layout.sample))?;
        layout.color = if channels == 3 { Color::Rgb } else { Color::Gray };
        layout.channel_axis = Some(place);

        let mut stored: Vec<f64> = memory::zeroed(layout.frames().saturating_mul(layout.frame_len()), "an image")?;
        for frame in stored.chunks_mut(self.layout.frame_len()) {
            frame.copy_from_slice(&self.read_frame()?);
        }
        let mut planar = memory::zeroed(stored.len(), "an image")?;
        planar.iter_mut().zip(layout.stored_places()).for_each(|(value, place)| *value = stored[place]);
        if place > axes - 3 {
            self.metadata.carry(&Effect::default());
        }
        if place != axes - 3 {
            self.metadata.described = None;
        }
        let turn = (Orientation::default(), layout.size);
        Ok(Self { layout, decoder: Decoder::Loaded(planar), turn, frames_read: 0, ..self })
    }

    /// The cards of a FITS file.
    pub fn header(&self) -> Option<&Header> {
        self.header.as_ref()
    }

    /// The number of the HDU that is open, in a FITS file.
    pub fn hdu(&self) -> Option<usize> {
        if let Decoder::Fits(decoder) = &self.decoder { Some(decoder.index()) } else { None }
    }

    /// The number and the cards of each HDU that holds an image, in a FITS file. Lookup tables are not read.
    pub fn image_hdus(&self) -> Vec<(usize, Header)> {
        if let Decoder::Fits(decoder) = &self.decoder { decoder.images(&self.path) } else { Vec::new() }
    }

    /// The metadata of a TIFF, PNG or JPEG.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// The shape and number type of the file's image.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Reads the next frame, one plane per channel, with values as stored. FITS scaling is applied. FITS
    /// BLANK becomes NaN, as do pixels that a TIFF's mask hides; for a TIFF's no-data value, see [`Metadata::nodata`].
    pub fn read_frame<T: Real>(&mut self) -> Result<Vec<T>> {
        let (index, layout) = (self.frames_read, &self.layout);
        ensure!(index < layout.frames(), InvalidInput, "{} has no more than {index} frame(s)", self.path.display());
        self.frames_read += 1;
        let frame = in_file(&self.path, || {
            let empty = || memory::zeroed::<T>(layout.frame_len(), "an image");
            match &mut self.decoder {
                Decoder::Npy(header, stream) if header.fortran_order => header.read_all(stream),
                Decoder::Npy(header, stream) => {
                    let mut frame = empty()?;
                    header.read_values(stream, &mut frame).map(|()| frame)
                }
                Decoder::Loaded(values) => {
                    let mut frame = empty()?;
                    frame
                        .iter_mut()
                        .zip(&values[index * layout.frame_len()..])
                        .for_each(|(to, from)| *to = T::from_f64(*from));
                    Ok(frame)
                }
                Decoder::Fits(decoder) => decoder.read(layout, index, Rect::whole(layout.size), empty()?),
                Decoder::Picture(decoder) => decoder.read(layout, empty()?),
                Decoder::Tiff(decoder) => decoder.read(index, empty()?),
            }
        })?;
        let (orientation, stored) = self.turn;
        orientation.apply(stored, self.blanked(frame))
    }

    /// A frame, or part of one, with NaN for the pixels that the caller's marks name.
    fn blanked<T: Real>(&self, mut frame: Vec<T>) -> Vec<T> {
        let count = frame.len() - if self.metadata.has_opacity(&self.layout) { self.layout.size.pixels() } else { 0 };
        self.nodata.iter().for_each(|mark| mark.blank_values(self.layout.sample, &mut frame[..count]));
        frame
    }

    /// Reads part of any frame of a FITS image. Reading backwards in a gzipped file unpacks it again from its start.
    pub fn read_part<T: Real>(&mut self, frame: usize, part: Rect) -> Result<Vec<T>> {
        let Self { path, layout, decoder, .. } = self;
        let Decoder::Fits(decoder) = decoder else {
            return Err(Error::Unsupported(format!("{}: only a FITS image can be read in parts", path.display())));
        };
        ensure!(
            frame < layout.frames() && part.lies_in(layout.size),
            ShapeMismatch,
            "{}: its shape is {:?}, so it has no frame {frame} with {part:?}",
            path.display(),
            layout.shape()
        );
        let values = in_file(path, || decoder.read(layout, frame, part, memory::zeroed(part.pixels(), "an image")?))?;
        Ok(self.blanked(values))
    }
}

impl Decoder {
    fn open(path: &Path, options: &ReadOptions) -> CodecResult<(Layout, Metadata, Self)> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        let mut stream = BufReader::new(file);
        let start = stream.fill_buf()?;
        require!(!start.is_empty(), "the file is empty");
        let of_picture = |(layout, metadata, decoder)| (layout, metadata, Self::Picture(decoder));
        match Format::of_contents(start) {
            Some(Format::Fits) => {
                let (layout, decoder) = fits::Decoder::open(stream, &options.hdu, &options.nodata)?;
                Ok((layout, Metadata::default(), Self::Fits(Box::new(decoder))))
            }
            _ if options.hdu != Hdu::FirstImage => {
                Err(CodecError::content("it is not a FITS file, so it has no HDU to choose"))
            }
            Some(Format::Npy) => {
                let mut header = npy::Header::read(&mut stream, length)?;
                let layout = Layout::of_shape(&header.shape, header.sample()?)?;
                header.marks = nodata::beyond_f64(&options.nodata, layout.sample);
                let is_interleaved = header.fortran_order && layout.frames() > 1;
                let decoder = if is_interleaved {
                    Self::Loaded(header.read_all(&mut stream)?)
                } else {
                    Self::Npy(header, stream)
                };
                Ok((layout, Metadata::default(), decoder))
            }
            Some(Format::Png) => picture::png::open(stream, options).map(of_picture),
            Some(Format::Jpeg) => picture::jpeg::open(stream, options).map(of_picture),
            Some(Format::Tiff) => {
                let (layout, metadata, decoder) = tiff::Decoder::open(stream.into_inner(), options)?;
                Ok((layout, metadata, Self::Tiff(Box::new(decoder))))
            }
            None => Err(CodecError::content("it is not a FITS, TIFF, PNG, JPEG or .npy file")),
        }
    }
}

impl std::fmt::Debug for ImageReader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ImageReader").field("path", &self.path).field("layout", &self.layout).finish_non_exhaustive()
    }
}
