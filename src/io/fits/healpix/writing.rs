//! Writing a map's table.

use std::io::{Cursor, Seek, SeekFrom, Write};

use fits_well::io::BLOCK_SIZE;
use fits_well::{FitsReader, FitsWriter};

use super::{STORAGE_CARDS, UNSEEN};
use crate::Size;
use crate::geometry::transform::sky::cards::{Cards, name, records};
use crate::io::fits::writing::{storage, write_header, write_samples};
use crate::io::{CodecResult, Header, Layout, SampleType, require};

/// The values of one column in a row of a table, as HEALPix's own programs write them.
const ROW_VALUES: usize = 1024;
/// The cards that `fits-well` gives a primary image.
const IMAGE_CARDS: [&str; 6] = ["SIMPLE", "BITPIX", "NAXIS", "NAXIS1", "NAXIS2", "EXTEND"];

/// Writes the planes of an image of one row, as they come, into the columns of a table.
pub struct MapWriter {
    sample: SampleType,
    /// Where the table's data begin, and the bytes of one column in a row, of a row, and of a plane.
    start: u64,
    field: u64,
    row: u64,
    plane: u64,
    written: u64,
}

impl MapWriter {
    /// Writes the headers, if `header` says that the image is a HEALPix map.
    pub fn begin(sink: &mut impl Write, layout: &Layout, header: &Header) -> CodecResult<Option<Self>> {
        let Some(Size { width, .. }) =
            header.healpix().ok().flatten().map(|grid| grid.size()).filter(|size| *size == layout.size)
        else {
            return Ok(None);
        };
        let (planes, bytes) = (layout.frames() * layout.color.channels(), layout.sample.bytes());
        require!(planes <= 999, "a HEALPix table holds up to 999 planes, not {planes}; write .npy");
        let repeat = if width.is_multiple_of(ROW_VALUES) { ROW_VALUES } else { 1 };
        let (_, zero) = storage(layout.sample)?;
        let kind = if layout.sample.kind() == 'f' {
            ["E", "D"][bytes / 8]
        } else {
            ["B", "I", "J", "K"][bytes.ilog2() as usize]
        };

        let (mut cards, mut rest) = (Cards::new(), header.clone());
        cards
            .set("XTENSION", "BINTABLE")?
            .set("BITPIX", 8)?
            .set("NAXIS", 2)?
            .set("NAXIS1", (planes * repeat * bytes) as i64)?;
        cards.set("NAXIS2", 0)?.set("PCOUNT", 0)?.set("GCOUNT", 1)?.set("TFIELDS", planes as i64)?;
        for number in 1..=planes {
            let card = |root: &str| format!("{root}{number}");
            let name = header.text(&card("PLANE")).map_or_else(|| card("MAP"), str::to_owned);
            cards.set(&*card("TTYPE"), name)?.set(&*card("TFORM"), format!("{repeat}{kind}"))?;
            cards.set_optional(&*card("TUNIT"), header.text(&card("PUNIT")).or(header.text("BUNIT")))?;
            // Astropy cannot read unsigned integers unless their offset is written as an integer.
            cards.set_optional(&*card("TZERO"), (zero != 0.0).then_some(zero as i64))?;
            [card("PLANE"), card("PUNIT"), "BUNIT".into()].iter().for_each(|keyword| rest.remove(keyword));
        }
        cards.set("FIRSTPIX", 0)?.set("LASTPIX", width as i64 - 1)?.set("INDXSCHM", "IMPLICIT")?;
        cards.set_optional("BAD_DATA", (layout.sample.kind() == 'f').then_some(UNSEEN))?;
        for record in records(&without_storage_cards(&rest)?) {
            if !(IMAGE_CARDS.contains(&&*name(&record)) || STORAGE_CARDS.contains(&&*name(&record))) {
                cards.insert_record(cards.len(), record)?;
            }
        }
        // `fits-well` writes only whole tables, so it is given one of no rows, whose count is then put right.
        let mut writer = FitsWriter::new(Cursor::new(Vec::new()));
        writer.write_raw_hdu(&cards, &[])?;
        let mut headers = writer.into_inner().into_inner();
        if let Some(card) = headers[BLOCK_SIZE..].chunks_mut(80).find(|card| card.starts_with(b"NAXIS2  =")) {
            card.copy_from_slice(format!("NAXIS2  = {:>20}{:50}", width / repeat, "").as_bytes());
        }
        sink.write_all(&headers)?;
        let [start, field, row, plane] =
            [headers.len(), repeat * bytes, planes * repeat * bytes, width * bytes].map(|count| count as u64);
        Ok(Some(Self { sample: layout.sample, start, field, row, plane, written: 0 }))
    }

    /// Writes the next samples, which are in this machine's byte order.
    pub fn write(&mut self, sink: &mut (impl Write + Seek), samples: &[u8]) -> CodecResult<()> {
        let mut samples = samples.to_vec();
        match self.sample {
            SampleType::F32 => {
                mark(&mut samples, (UNSEEN as f32).to_ne_bytes(), |bytes| f32::from_ne_bytes(bytes).is_nan())
            }
            SampleType::F64 => mark(&mut samples, UNSEEN.to_ne_bytes(), |bytes| f64::from_ne_bytes(bytes).is_nan()),
            _ => {}
        }
        let mut left = &samples[..];
        while !left.is_empty() {
            let (column, within) = (self.written / self.plane, self.written % self.plane);
            let room = if self.field == self.row { u64::MAX } else { self.field - within % self.field };
            let part = left.split_off(..room.min(left.len() as u64) as usize).unwrap_or_default();
            sink.seek(SeekFrom::Start(
                self.start + within / self.field * self.row + column * self.field + within % self.field,
            ))?;
            write_samples(sink, self.sample, part)?;
            self.written += part.len() as u64;
        }
        Ok(())
    }
}

/// A header without the cards about how its own HDU was stored. `fits-well` leaves those out of images, but not of raw HDUs.
fn without_storage_cards(header: &Header) -> CodecResult<Cards> {
    let mut file = Vec::new();
    write_header(&mut file, &Layout::of_shape(&[1, 1], SampleType::F32)?, header)?;
    file.resize(file.len() + BLOCK_SIZE, 0);
    Ok(FitsReader::open(Cursor::new(file))?.hdus()[0].header.clone())
}

fn mark<const N: usize>(samples: &mut [u8], mark: [u8; N], is_missing: impl Fn([u8; N]) -> bool) {
    samples.as_chunks_mut().0.iter_mut().filter(|sample| is_missing(**sample)).for_each(|sample| *sample = mark);
}
