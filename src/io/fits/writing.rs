//! Writing a primary image. `fits-well` renders the header; we write the data ourselves, since
//! `fits-well`'s image stream borrows its writer and so cannot be kept between frames.

use std::io::{self, Cursor, Write};

use fits_well::FitsWriter;
use fits_well::image::{Bitpix, Metadata, Scaling};
use fits_well::io::BLOCK_SIZE;

use super::Header;
use crate::io::{CodecError, CodecResult, Layout, SampleType};

/// Whether FITS lacks this integer type. It has one signedness for each width, and stores the other with the top bit
/// flipped and an offset in BZERO.
fn is_offset(sample: SampleType) -> bool {
    matches!(sample, SampleType::I8 | SampleType::U16 | SampleType::U32 | SampleType::U64)
}

/// The BITPIX and BZERO with which a sample type is stored.
pub fn storage(sample: SampleType) -> CodecResult<(Bitpix, f64)> {
    let bitpix = match (sample.kind(), sample.bytes()) {
        ('f', 2) => return Err(CodecError::content("FITS has no 16-bit floats")),
        ('f', 4) => Bitpix::F32,
        ('f', _) => Bitpix::F64,
        (_, 1) => Bitpix::U8,
        (_, 2) => Bitpix::I16,
        (_, 4) => Bitpix::I32,
        _ => Bitpix::I64,
    };
    let offset = sample.range().filter(|_| is_offset(sample));
    let bzero =
        offset.map_or(0.0, |(least, _)| if least < 0.0 { least } else { 2f64.powi(8 * sample.bytes() as i32 - 1) });
    Ok((bitpix, bzero))
}

pub fn write_header(sink: &mut impl Write, layout: &Layout, header: &Header) -> CodecResult<()> {
    let (bitpix, bzero) = storage(layout.sample)?;
    let shape: Vec<usize> = layout.shape().into_iter().rev().collect();
    let mut writer = FitsWriter::new(Cursor::new(Vec::new()));
    writer.stream_image(
        Metadata { shape: &shape, bitpix, scaling: Scaling { bzero, ..Scaling::IDENTITY } },
        Some(&header.for_writing()),
    )?;
    let mut bytes = writer.into_inner().into_inner();
    // Astropy cannot read signed bytes unless their offset is written as an integer.
    if let Some(card) = bytes.chunks_mut(80).find(|card| card.starts_with(b"BZERO   =") && bzero < 0.0) {
        card.copy_from_slice(format!("BZERO   = {bzero:>20}{:50}", "").as_bytes());
    }
    Ok(sink.write_all(&bytes)?)
}

/// Writes samples, which are given in this machine's byte order, as FITS stores them.
pub fn write_samples(sink: &mut impl Write, sample: SampleType, bytes: &[u8]) -> CodecResult<()> {
    fn to_big_endian<const N: usize>(bytes: &mut [u8], flip: u8) {
        for sample in bytes.as_chunks_mut::<N>().0 {
            if cfg!(target_endian = "little") {
                sample.reverse();
            }
            sample[0] ^= flip;
        }
    }
    let mut bytes = bytes.to_vec();
    let flip = if is_offset(sample) { 0x80 } else { 0 };
    match sample.bytes() {
        1 => to_big_endian::<1>(&mut bytes, flip),
        2 => to_big_endian::<2>(&mut bytes, flip),
        4 => to_big_endian::<4>(&mut bytes, flip),
        _ => to_big_endian::<8>(&mut bytes, flip),
    }
    Ok(sink.write_all(&bytes)?)
}

/// Fills the last block of a data unit of this many bytes.
pub fn write_padding(sink: &mut impl Write, written: u64) -> CodecResult<()> {
    io::copy(&mut io::Read::take(io::repeat(0), written.next_multiple_of(BLOCK_SIZE as u64) - written), sink)?;
    Ok(())
}

/// Ends a file of one image: pads the data, and appends the tables that the header names.
pub fn write_end(sink: &mut impl Write, layout: &Layout, header: &Header) -> CodecResult<()> {
    write_padding(sink, layout.bytes())?;
    header.extensions.iter().try_for_each(|extension| extension.write(sink))
}
