//! Reading an image file frame by frame.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use super::{Coded, Flaw, Hdu, Header, Layout, fits, in_file, npy, picture, tiff};
use crate::error::ensure;
use crate::{Real, Result, memory};

/// An open FITS, PNG, JPEG, TIFF or `.npy` file. The format is told from the contents, not the name.
pub struct ImageReader {
    path: PathBuf,
    layout: Layout,
    decoder: Decoder,
    header: Option<Header>,
    frames_read: usize,
}

enum Decoder {
    Npy(npy::Header, BufReader<File>),
    /// A stack in Fortran order, whose frames are interleaved.
    Loaded(Vec<f64>),
    Picture(picture::Decoder),
    Tiff(Box<tiff::Decoder>),
    Fits(Box<fits::Decoder>),
}

impl ImageReader {
    /// Opens a file and reads its layout. Of a FITS file, it takes the first image.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_hdu(path, &Hdu::FirstImage)
    }

    /// Opens one HDU of a FITS file.
    pub fn open_hdu(path: impl AsRef<Path>, hdu: &Hdu) -> Result<Self> {
        let path = path.as_ref();
        let (layout, decoder) = in_file(path, || Decoder::open(path, hdu))?;
        let header = if let Decoder::Fits(decoder) = &decoder { Some(decoder.header(path, layout.size)) } else { None };
        Ok(Self { path: path.into(), layout, decoder, header, frames_read: 0 })
    }

    /// The cards of a FITS file.
    pub fn header(&self) -> Option<&Header> {
        self.header.as_ref()
    }

    /// What the file holds.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Reads the next frame, one plane per channel, with values as stored. FITS scaling is applied, and BLANK becomes NaN.
    pub fn read_frame<T: Real>(&mut self) -> Result<Vec<T>> {
        let (index, layout) = (self.frames_read, &self.layout);
        ensure!(index < layout.frames(), InvalidInput, "{} has no more than {index} frame(s)", self.path.display());
        self.frames_read += 1;
        in_file(&self.path, || {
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
                Decoder::Fits(decoder) => decoder.read(layout, index, empty()?),
                Decoder::Picture(decoder) => decoder.read(layout, empty()?),
                Decoder::Tiff(decoder) => decoder.read(layout, index, empty()?),
            }
        })
    }
}

impl Decoder {
    fn open(path: &Path, hdu: &Hdu) -> Coded<(Layout, Self)> {
        let file = File::open(path)?;
        let (length, mut stream) = (file.metadata()?.len(), BufReader::new(file));
        match stream.fill_buf()? {
            [] => Err(Flaw::content("the file is empty")),
            start if fits::is_fits(start) => {
                fits::Decoder::open(stream, hdu).map(|(layout, decoder)| (layout, Self::Fits(Box::new(decoder))))
            }
            _ if *hdu != Hdu::FirstImage => Err(Flaw::content("it is not a FITS file, so it has no HDU to choose")),
            start if start.starts_with(npy::MAGIC) => {
                let header = npy::Header::read(&mut stream, length)?;
                let layout = Layout::of_shape(&header.shape, header.sample()?)?;
                let interleaved = header.fortran_order && layout.frames() > 1;
                Ok((
                    layout,
                    if interleaved { Self::Loaded(header.read_all(&mut stream)?) } else { Self::Npy(header, stream) },
                ))
            }
            [0x89, b'P', b'N', b'G', ..] | [0xff, 0xd8, 0xff, ..] => {
                picture::Decoder::open(stream).map(|(layout, decoder)| (layout, Self::Picture(decoder)))
            }
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => {
                tiff::Decoder::open(stream).map(|(layout, decoder)| (layout, Self::Tiff(Box::new(decoder))))
            }
            _ => Err(Flaw::content("it is not a FITS, TIFF, PNG, JPEG or .npy file")),
        }
    }
}

impl std::fmt::Debug for ImageReader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ImageReader").field("path", &self.path).field("layout", &self.layout).finish_non_exhaustive()
    }
}
