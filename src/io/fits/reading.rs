//! Reading FITS images, plain, tile-compressed or gzipped.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

use fits_well::FitsReader;
use fits_well::image::{Bitpix, Metadata};
use fits_well::io::StreamReader;

use super::gzip::Gunzipped;
use super::widened::Widened;
use super::{Hdu, Header};
use crate::io::{Coded, Flaw, Layout, SampleType, require};
use crate::{Precision, Real, Size};

/// Values converted at a time. Whole tiles are taken even if larger, so that none is unpacked twice.
const CHUNK: usize = 1 << 18;

trait Source: Read + Seek + Send {}
impl<S: Read + Seek + Send> Source for S {}

pub fn is_fits(start: &[u8]) -> bool {
    start.starts_with(b"SIMPLE") || start.starts_with(&[0x1f, 0x8b])
}

pub struct Decoder {
    reader: StreamReader<Box<dyn Source>>,
    index: usize,
}

impl Decoder {
    pub fn open(stream: BufReader<File>, hdu: &Hdu) -> Coded<(Layout, Self)> {
        let mut source: Box<dyn Source> =
            if stream.buffer().starts_with(b"SIMPLE") { Box::new(stream) } else { Box::new(Gunzipped::new(stream)?) };
        let length = source.seek(std::io::SeekFrom::End(0))?;
        source.rewind()?;
        let reader = FitsReader::open(source)?;
        let chosen = choose(&reader, hdu)?;
        require!(chosen.data_bytes < length, "the file is cut off: its image alone has {} bytes", chosen.data_bytes);
        let metadata = chosen.image_metadata()?;
        let layout =
            Layout::of_shape(&metadata.shape.iter().rev().copied().collect::<Vec<_>>(), sample_type(&metadata))?;
        let index = chosen.index;
        Ok((layout, Self { reader, index }.widened_if_needed()?))
    }

    fn widened_if_needed(mut self) -> Coded<Self> {
        let header = &self.reader.hdus()[self.index].header;
        if header.get_text("ZCMPTYPE").ok().flatten().map(str::trim) != Some("GZIP_1")
            || !matches!(header.get_integer("ZBITPIX"), Ok(Some(8 | 16)))
        {
            return Ok(self);
        }
        let mut image = self.reader.image(self.index)?;
        if image.read(&vec![0..1; image.metadata().shape.len()][..]).is_ok() {
            return Ok(self);
        }
        let earlier: Vec<u64> =
            self.reader.hdus()[..self.index].iter().map(fits_well::io::Hdu::padded_data_bytes).collect();
        let source: Box<dyn Source> = Box::new(Widened::new(self.reader.into_inner(), &earlier)?);
        let reader = FitsReader::open(source)?;
        require!(reader.hdus().len() > self.index, "its compressed image is damaged");
        Ok(Self { reader, index: self.index })
    }

    pub fn header(&self, path: &Path, size: Size) -> Header {
        let hdus = self.reader.hdus();
        Header::of_hdu(&hdus[self.index].header, Some(&hdus[0].header).filter(|_| self.index > 0), path, size)
    }

    pub fn read<T: Real>(&mut self, layout: &Layout, index: usize, mut frame: Vec<T>) -> Coded<Vec<T>> {
        let mut image = self.reader.image(self.index)?;
        let Size { width, height } = layout.size;
        let mut region = vec![0..width, 0..height];
        let mut rest = index;
        for side in layout.stack.iter().rev() {
            region.push(rest % side..rest % side + 1);
            rest /= side;
        }
        let tile_rows = image.tiles().and_then(|tile| tile.get(1).copied()).unwrap_or(1).clamp(1, height);
        let rows = (CHUNK / width).max(1).next_multiple_of(tile_rows);
        let mut narrow = Vec::<f32>::new();
        let mut wide = Vec::<f64>::new();
        for (top, values) in (0..).step_by(rows).zip(frame.chunks_mut(rows * width)) {
            region[1] = top..height.min(top + rows);
            narrow.clear();
            wide.clear();
            let read: &[T] = match T::PRECISION {
                Precision::F32 => {
                    image.physical_into(&region[..], &mut narrow).map(|()| bytemuck::cast_slice(&narrow))?
                }
                Precision::F64 => image.physical_into(&region[..], &mut wide).map(|()| bytemuck::cast_slice(&wide))?,
            };
            require!(read.len() == values.len(), "its image does not have the size that its header gives");
            values.copy_from_slice(read);
        }
        Ok(frame)
    }
}

fn choose<'a>(reader: &'a StreamReader<Box<dyn Source>>, wanted: &Hdu) -> Coded<&'a fits_well::io::Hdu> {
    let is_image = |hdu: &fits_well::io::Hdu| {
        hdu.image_metadata().is_ok_and(|image| image.shape.len() >= 2 && !image.shape.contains(&0))
    };
    let name = |hdu: &'a fits_well::io::Hdu| {
        hdu.extname().ok().flatten().unwrap_or(if hdu.index == 0 { "PRIMARY" } else { "" }).trim()
    };
    let (hdus, cut_off) = (
        reader.hdus(),
        reader.scan_defect().map_or(String::new(), |defect| format!("; the rest is cut off or damaged ({defect})")),
    );
    let (found, asked) = match wanted {
        Hdu::FirstImage => (hdus.iter().find(|hdu| is_image(hdu)), String::new()),
        Hdu::Index(index) => (hdus.get(*index), format!(" in HDU {index}")),
        Hdu::Name(wanted, version) => (
            hdus.iter().find(|hdu| {
                name(hdu).eq_ignore_ascii_case(wanted)
                    && version.is_none_or(|version| hdu.extver().ok() == Some(version))
            }),
            format!(" named '{wanted}'{}", version.map_or(String::new(), |version| format!(" of version {version}"))),
        ),
    };
    found.filter(|hdu| is_image(hdu)).ok_or_else(|| {
        let images: Vec<_> = hdus
            .iter()
            .filter(|hdu| is_image(hdu))
            .map(|hdu| format!("{} {}", hdu.index, name(hdu)).trim().to_owned())
            .collect();
        let others =
            if images.is_empty() { String::new() } else { format!("; its images are in HDU {}", images.join(", ")) };
        Flaw::content(format!("it has no image of two or more axes{asked}{others}{cut_off}"))
    })
}

/// The type of the physical values. Offset integers are unsigned, and scaled ones are floats.
fn sample_type(image: &Metadata<'_>) -> SampleType {
    let (signed, unsigned, bits) = match image.bitpix {
        Bitpix::F32 => return SampleType::F32,
        Bitpix::F64 => return SampleType::F64,
        Bitpix::U8 if (image.scaling.bscale, image.scaling.bzero) == (1.0, -128.0) => return SampleType::I8,
        Bitpix::U8 => (SampleType::U8, SampleType::F32, 8),
        Bitpix::I16 => (SampleType::I16, SampleType::U16, 16),
        Bitpix::I32 => (SampleType::I32, SampleType::U32, 32),
        Bitpix::I64 => (SampleType::I64, SampleType::U64, 64),
    };
    match (image.scaling.bscale, image.scaling.bzero) {
        (1.0, 0.0) => signed,
        (1.0, offset) if offset == 2f64.powi(bits - 1) => unsigned,
        _ => signed.precision().into(),
    }
}
