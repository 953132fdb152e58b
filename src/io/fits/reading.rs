//! Reading FITS images, plain, tile-compressed or gzipped, and HEALPix maps.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;
use std::sync::Arc;

use fits_well::error::SizeUnit;
use fits_well::image::{Bitpix, Data, Metadata};
use fits_well::io::StreamReader;
use fits_well::{FitsError, FitsReader};

use super::extension::{self, Extension};
use super::gzip::Gunzipped;
use super::healpix::{self, MapTable};
use super::widened::Widened;
use super::{Hdu, Header};
use crate::io::{CodecError, CodecResult, Layout, Nodata, SampleType, require};
use crate::limits::MAX_TABLE_BYTES;
use crate::{Precision, Real, Rect, Size};

/// The number of values converted at a time. It is rounded up to whole tiles, so that no tile is unpacked twice.
const CHUNK: usize = 1 << 18;

trait ReadSeek: Read + Seek + Send {}
impl<S: Read + Seek + Send> ReadSeek for S {}

pub fn is_fits(start: &[u8]) -> bool {
    start.starts_with(b"SIMPLE") || start.starts_with(&[0x1f, 0x8b])
}

pub struct Decoder {
    reader: StreamReader<Box<dyn ReadSeek>>,
    index: usize,
    /// Marks of 64-bit integers, which are compared before the samples become floats.
    marks: Vec<i128>,
    /// The table of a HEALPix map, which stands in for an image.
    table: Option<MapTable>,
}

impl Decoder {
    pub fn open(stream: BufReader<File>, hdu: &Hdu, nodata: &[Nodata]) -> CodecResult<(Layout, Self)> {
        let mut source: Box<dyn ReadSeek> = match stream.buffer().starts_with(b"SIMPLE") {
            // Part of an image is read a row at a time, and a larger buffer would be filled anew for each.
            true => Box::new(BufReader::with_capacity(512, stream.into_inner())),
            false => Box::new(Gunzipped::new(stream)?),
        };
        let length = source.seek(std::io::SeekFrom::End(0))?;
        source.rewind()?;
        let reader = FitsReader::open(source)?;
        let chosen = choose(&reader, hdu)?;
        require!(chosen.data_bytes < length, "the file is cut off: its image alone has {} bytes", chosen.data_bytes);
        if healpix::is_map(chosen) {
            let (layout, table) = MapTable::open(chosen)?;
            return Ok((layout, Self { index: chosen.index, reader, marks: Vec::new(), table: Some(table) }));
        }
        let metadata = chosen.image_metadata()?;
        let layout =
            Layout::of_shape(&metadata.shape.iter().rev().copied().collect::<Vec<_>>(), sample_type(&metadata))?;
        let index = chosen.index;
        let marks = nodata.iter().filter_map(|mark| mark.beyond_f64(layout.sample)).collect();
        Ok((layout, Self { reader, index, marks, table: None }.with_all_tiles()?.widened_if_needed()?))
    }

    /// Checks that a compressed image has all its tiles. A small file can claim any size, and work on so large a
    /// geometry would begin before the first missing tile was read.
    fn with_all_tiles(mut self) -> CodecResult<Self> {
        // Any other error is left until the pixels are read, since the caller may want only the header.
        if let Err(FitsError::DataSizeMismatch { unit: SizeUnit::Rows, expected, got }) = self.reader.image(self.index)
        {
            return Err(CodecError::content(format!(
                "it has {got} compressed tiles, but its size calls for {expected}"
            )));
        }
        Ok(self)
    }

    fn widened_if_needed(mut self) -> CodecResult<Self> {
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
        let source: Box<dyn ReadSeek> = Box::new(Widened::new(self.reader.into_inner(), &earlier)?);
        let reader = FitsReader::open(source)?;
        require!(reader.hdus().len() > self.index, "its compressed image is damaged");
        Ok(Self { reader, ..self })
    }

    /// Reads the image's header, with those of the tables named in it that the file has.
    pub fn header(&mut self, path: &Path) -> CodecResult<Header> {
        let mut header = self.cards_of(self.index, path);
        self.table.iter().try_for_each(|table| table.describe(&mut header))?;
        for (name, version) in extension::named_by(&header) {
            let found = self.reader.hdus().iter().find(|hdu| extension::is_named(&hdu.header, &name, version));
            let is_new = !header.extensions.iter().any(|extension| extension.is_named(&name, version));
            let Some(hdu) = found.filter(|hdu| is_new && hdu.index > 0) else { continue };
            let (cards, index, length) = (hdu.header.clone(), hdu.index, hdu.data_bytes);
            let held: usize = header.extensions.iter().map(|extension| extension.data.len()).sum();
            require!(
                length.saturating_add(held as u64) <= MAX_TABLE_BYTES,
                "its table {name} is past the limit of {} MiB",
                MAX_TABLE_BYTES >> 20
            );
            let mut data = self.reader.read_data_unit(index)?;
            data.truncate(length as usize);
            header.extensions.push(Arc::new(Extension { cards, data }));
        }
        Ok(header)
    }

    fn cards_of(&self, index: usize, path: &Path) -> Header {
        let hdus = self.reader.hdus();
        let side = |axis: usize| hdus[index].image_metadata().map_or(0, |image| image.shape[axis]);
        Header::of_hdu(
            &hdus[index].header,
            Some(&hdus[0].header).filter(|_| index > 0),
            path,
            Size::new(side(0), side(1)),
        )
    }

    pub fn index(&self) -> usize {
        self.index
    }

    pub fn images(&self, path: &Path) -> Vec<(usize, Header)> {
        let images = self.reader.hdus().iter().filter(|hdu| is_image(hdu));
        images.map(|hdu| (hdu.index, self.cards_of(hdu.index, path))).collect()
    }

    /// Reads a part of the frame with this index into `frame`.
    pub fn read<T: Real>(
        &mut self,
        layout: &Layout,
        index: usize,
        part: Rect,
        mut frame: Vec<T>,
    ) -> CodecResult<Vec<T>> {
        if let Some(table) = &self.table {
            require!(part == Rect::whole(layout.size), "a HEALPix map cannot be read in parts");
            return table.read(&mut self.reader, [self.index, index], &mut frame).map(|()| frame);
        }
        let mut image = self.reader.image(self.index)?;
        let (width, height) = (part.width(), layout.size.height);
        let mut region = vec![part.columns(), part.rows()];
        let mut rest = index;
        for side in layout.stack.iter().rev() {
            region.push(rest % side..rest % side + 1);
            rest /= side;
        }
        let tile_rows = image.tiles().and_then(|tile| tile.get(1).copied()).unwrap_or(1).clamp(1, height);
        let rows = (CHUNK / width).max(1).next_multiple_of(tile_rows);
        let mut narrow = Vec::<f32>::new();
        let mut wide = Vec::<f64>::new();
        for (top, values) in (part.top..).step_by(rows).zip(frame.chunks_mut(rows * width)) {
            region[1] = top..part.bottom.min(top + rows);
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
            // `fits-well` makes a float of an unsigned sample before it adds BZERO, which rounds all below 512 to 0.
            let is_unsigned = layout.sample == SampleType::U64;
            if (is_unsigned || !self.marks.is_empty())
                && let Data::I64(stored) = image.read(&region[..])?.into_samples()
            {
                for (value, stored) in values.iter_mut().zip(stored).filter(|(value, _)| !(**value).into().is_nan()) {
                    let integer = i128::from(stored) + if is_unsigned { 1 << 63 } else { 0 };
                    *value = T::from_f64(if self.marks.contains(&integer) { f64::NAN } else { integer as f64 });
                }
            }
        }
        Ok(frame)
    }
}

fn is_image(hdu: &fits_well::io::Hdu) -> bool {
    healpix::is_map(hdu) || hdu.image_metadata().is_ok_and(|image| image.shape.len() >= 2 && !image.shape.contains(&0))
}

fn choose<'a>(reader: &'a StreamReader<Box<dyn ReadSeek>>, wanted: &Hdu) -> CodecResult<&'a fits_well::io::Hdu> {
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
        CodecError::content(format!("it has no image of two or more axes{asked}{others}{cut_off}"))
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
