//! Decompressing one strip or tile.

use std::io::{Cursor, Read};

use weezl::{BitOrder, LzwStatus};
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::directory::Directory;
use super::fax::Fax;
use super::page::{PageFormat, Storage, unsupported};
use super::tags::{self, photometric};
use crate::io::{CodecError, CodecResult};
use crate::memory;

/// The memory that an LZMA stream may ask for, in KiB. The highest preset needs 65 MiB.
const LZMA_MEMORY: u32 = 1 << 18;

pub enum Compression {
    None,
    Fax(Fax),
    Lzw,
    /// JPEG, with the coding tables that the page's chunks share, if any.
    Jpeg(Vec<u8>),
    Deflate,
    PackBits,
    Lzma,
    Zstd,
    WebP,
}

type DecodeResult = Result<(), Box<dyn std::error::Error>>;

impl Compression {
    pub fn read(directory: &Directory<'_>, form: PageFormat) -> CodecResult<Self> {
        let refuse = |name: &str| Err(unsupported(format_args!("it is compressed as {name}")));
        let is_two_dimensional = directory.integer(tags::FAX_OPTIONS)?.is_some_and(|options| options & 1 == 1);
        Ok(match directory.integer(tags::COMPRESSION)?.unwrap_or(1) {
            0 | 1 => Self::None,
            2..=4 if form.bits * form.samples != 1 => return refuse("a fax, but has more than 1 bit per pixel"),
            2 => Self::Fax(Fax::RunLengths),
            3 if is_two_dimensional => return refuse("a two-dimensional Group 3 fax"),
            3 => Self::Fax(Fax::Group3),
            4 => Self::Fax(Fax::Group4),
            5 => Self::Lzw,
            6 => return refuse("old-style JPEG"),
            7 | 50001 if form.bits != 8 => return refuse(&format!("a picture of {} bits", form.bits)),
            7 => Self::Jpeg(directory.bytes(tags::JPEG_TABLES)?),
            8 | 32946 => Self::Deflate,
            32773 => Self::PackBits,
            33003..=33005 | 34712 => return refuse("JPEG 2000"),
            34887 => return refuse("LERC"),
            34925 => Self::Lzma,
            34926 | 50000 => Self::Zstd,
            50001 => Self::WebP,
            50002 | 52546 => return refuse("JPEG XL"),
            other => return refuse(&format!("scheme {other}")),
        })
    }

    pub fn takes_predictor(&self) -> bool {
        !matches!(self, Self::None | Self::Fax(_)) && !self.is_picture()
    }

    /// Whether each chunk is a JPEG or WebP file, whose own decoder handles bit order and chroma.
    pub fn is_picture(&self) -> bool {
        matches!(self, Self::Jpeg(_) | Self::WebP)
    }
}

/// Decompresses `packed` until `bytes` is full. Any further data is ignored.
pub fn decompress(storage: &Storage, form: PageFormat, packed: &[u8], bytes: &mut [u8]) -> CodecResult<()> {
    let from = |stream: &mut dyn Read, bytes: &mut [u8]| Ok(stream.read_exact(bytes)?);
    let (name, outcome) = match &storage.compression {
        Compression::None => ("plain", from(&mut &*packed, bytes)),
        Compression::Fax(fax) => ("fax", fax.decode(packed, storage.chunk.width, bytes).ok_or("a bad code".into())),
        Compression::Lzw => ("LZW", lzw(packed, bytes)),
        Compression::Jpeg(tables) => ("JPEG", jpeg(storage, form, tables, packed, bytes)),
        Compression::Deflate => ("deflate", from(&mut flate2::bufread::ZlibDecoder::new(packed), bytes)),
        Compression::PackBits => ("PackBits", pack_bits(packed, bytes)),
        Compression::Lzma => ("LZMA", from(&mut lzma_rust2::XzReader::new_mem_limit(packed, true, LZMA_MEMORY), bytes)),
        Compression::Zstd => ("zstd", zstd(packed, bytes)),
        Compression::WebP => ("WebP", webp(storage, packed, bytes)),
    };
    outcome.map_err(|error| CodecError::content(format!("a strip or tile of its {name} data is damaged: {error}")))
}

const TOO_SHORT: &str = "it holds too few pixels";

fn lzw(mut packed: &[u8], mut bytes: &mut [u8]) -> DecodeResult {
    // Before TIFF 5, codes were packed from the low bit. The clear code that opens a stream shows the bit order.
    let configuration = match packed {
        [0, second, ..] if second & 1 == 1 => weezl::decode::Configuration::new(BitOrder::Lsb, 8),
        _ => weezl::decode::Configuration::with_tiff_size_switch(BitOrder::Msb, 8),
    };
    let mut decoder = configuration.with_yield_on_full_buffer(true).build();
    while !bytes.is_empty() {
        let step = decoder.decode_bytes(packed, bytes);
        packed = &packed[step.consumed_in..];
        memory::front(&mut bytes, step.consumed_out);
        if !bytes.is_empty() && !matches!(step.status?, LzwStatus::Ok) && step.consumed_out == 0 {
            return Err(TOO_SHORT.into());
        }
    }
    Ok(())
}

fn zstd(packed: &[u8], bytes: &mut [u8]) -> DecodeResult {
    // libtiff announces a window of 128 MiB at its highest level, whatever the chunk's size.
    Ok(ruzstd::decoding::StreamingDecoder::new_with_max_window_size(packed, 1 << 27)?.read_exact(bytes)?)
}

fn pack_bits(mut packed: &[u8], mut bytes: &mut [u8]) -> DecodeResult {
    while !bytes.is_empty() {
        let [code, rest @ ..] = packed else { return Err(TOO_SHORT.into()) };
        let count = (1 + usize::from((*code as i8).unsigned_abs())).min(bytes.len());
        packed = match code {
            128 => rest,
            0..128 => {
                memory::front(&mut bytes, count).copy_from_slice(rest.get(..count).ok_or(TOO_SHORT)?);
                &rest[count..]
            }
            _ => {
                memory::front(&mut bytes, count).fill(*rest.first().ok_or(TOO_SHORT)?);
                &rest[1..]
            }
        };
    }
    Ok(())
}

fn jpeg(storage: &Storage, form: PageFormat, tables: &[u8], packed: &[u8], bytes: &mut [u8]) -> DecodeResult {
    // The tables are a JPEG stream of their own. To join the two, drop their end marker and the chunk's start marker.
    let stream = match (tables, packed) {
        ([tables @ .., _, _], [_, _, scan @ ..]) if !tables.is_empty() => [tables, scan].concat(),
        _ => packed.to_vec(),
    };
    // Writers may pad a chunk to whole blocks.
    let options =
        DecoderOptions::default().set_max_width(storage.chunk.width + 32).set_max_height(storage.chunk.height + 32);
    let mut decoder = zune_jpeg::JpegDecoder::new_with_options(ZCursor::new(&stream), options.set_strict_mode(false));
    decoder.decode_headers()?;
    let (info, stored) = decoder.info().zip(decoder.input_colorspace()).ok_or(TOO_SHORT)?;
    // The page's tag says whether the components are luma and chroma, unless the chunk is a whole JFIF file.
    let is_luma = form.photometric == photometric::YCBCR || packed.get(6..10) == Some(b"JFIF");
    let wanted = match stored {
        _ if info.components == 2 => ColorSpace::LumaA,
        ColorSpace::YCbCr if is_luma => ColorSpace::RGB,
        stored => stored,
    };
    // Outside strict mode, the decoder silently fills in damaged data. But strict mode refuses two components, and for
    // those we can only check that the stream is whole.
    if info.components == 2 && !packed.ends_with(&[0xff, 0xd9]) {
        return Err(TOO_SHORT.into());
    }
    decoder.set_options(options.set_strict_mode(info.components != 2).jpeg_set_out_colorspace(wanted));
    copy_picture(storage, &decoder.decode()?, info.width.into(), wanted.num_components(), bytes)
}

fn webp(storage: &Storage, packed: &[u8], bytes: &mut [u8]) -> DecodeResult {
    let mut decoder = image_webp::WebPDecoder::new(Cursor::new(packed))?;
    let (width, height) = decoder.dimensions();
    if width as usize > storage.chunk.width || height as usize > storage.chunk.height {
        return Err("it is larger than the page says".into());
    }
    let mut picture = memory::zeroed(decoder.output_buffer_size().ok_or(TOO_SHORT)?, "a TIFF tile")?;
    decoder.read_image(&mut picture)?;
    if storage.interleaved == 4 && !decoder.has_alpha() {
        // The encoder leaves out an alpha that is opaque everywhere.
        picture = picture.as_chunks().0.iter().flat_map(|&[red, green, blue]| [red, green, blue, u8::MAX]).collect();
    }
    let channels = picture.len() / (width as usize * height as usize).max(1);
    copy_picture(storage, &picture, width as usize, channels, bytes)
}

fn copy_picture(storage: &Storage, picture: &[u8], width: usize, channels: usize, bytes: &mut [u8]) -> DecodeResult {
    if channels != storage.interleaved {
        return Err(format!("it has {channels} components, not {}", storage.interleaved).into());
    }
    let row_len = storage.chunk.width * channels;
    if width < storage.chunk.width || picture.len() / (width * channels) < bytes.len() / row_len {
        return Err(TOO_SHORT.into());
    }
    for (row, stored) in bytes.chunks_mut(row_len).zip(picture.chunks(width * channels)) {
        row.copy_from_slice(&stored[..row_len]);
    }
    Ok(())
}
