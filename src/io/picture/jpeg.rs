//! JPEG, through the `image` crate.

use std::io::{Cursor, Read, Write};

use image::codecs::jpeg::{JpegDecoder, JpegEncoder, PixelDensity, PixelDensityUnit};
use image::{ExtendedColorType, ImageDecoder, ImageEncoder};
use zune_jpeg::errors::DecodeErrors;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::{Decoder, exif_of, read_exif};
use crate::io::metadata::{Resolution, Unit};
use crate::io::{CodecError, CodecResult, Color, Layout, Metadata, ReadOptions, SampleType, require};
use crate::{Size, memory};

/// The best that JPEG can compress: each block of 64 pixels takes at least one bit.
const MOST_PIXELS_PER_BYTE: usize = 512;
/// What a segment holds, less the mark that opens an EXIF block.
const MOST_EXIF_BYTES: usize = u16::MAX as usize - 8;
const XMP_MARK: &[u8] = b"http://ns.adobe.com/xap/1.0/\0";
const START_OF_SCAN: u8 = 0xda;
const END_OF_IMAGE: [u8; 2] = [0xff, 0xd9];

pub fn open(mut stream: impl Read, options: &ReadOptions) -> CodecResult<(Layout, Metadata, Decoder)> {
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes)?;
    let scan = segments(&bytes).find(|(marker, _)| *marker == START_OF_SCAN);
    require!(scan.is_some_and(|(_, rest)| rest.windows(2).any(|pair| pair == END_OF_IMAGE)), "the file is cut off");

    let mut metadata = Metadata::default();
    metadata.resolution = segments(&bytes).find_map(|(_, contents)| resolution_in(contents));
    let is_frame_header = |marker: u8| (0xc0..=0xc2).contains(&marker);
    if segments(&bytes).any(|(marker, contents)| is_frame_header(marker) && contents.get(5) == Some(&4)) {
        metadata.warn("it holds four inks, which are turned into RGB without their profile");
    }
    let mut decoder = JpegDecoder::new(Cursor::new(bytes.clone()))?;
    read_exif(decoder.exif_metadata()?.as_deref(), options, &mut metadata);
    if let Some(packet) = segments(&bytes).find_map(|(_, contents)| contents.strip_prefix(XMP_MARK)) {
        metadata.add_xmp(&String::from_utf8_lossy(packet));
    }
    metadata.icc_profile = decoder.icc_profile()?.filter(|profile| profile.get(16..20) != Some(b"CMYK"));

    let (width, height) = decoder.dimensions();
    let color = Color::with_channels(decoder.color_type().channel_count().into());
    let color = color.ok_or_else(|| CodecError::content("its colour type is unknown"))?;
    let layout = Layout { color, ..Layout::new(Size::new(width as usize, height as usize), SampleType::U8) };
    let layout = layout.checked()?;
    require!(
        layout.size.pixels() / MOST_PIXELS_PER_BYTE <= bytes.len(),
        "it is too short for its size, {}",
        layout.size
    );
    let mut samples: Vec<u8> = memory::zeroed(layout.frame_len(), "a picture")?;
    if let Err(error) = decode_strictly(&bytes, color, &mut samples) {
        metadata.warn(format!("its JPEG data is damaged ({error}), so some of its pixels may be made up"));
        decoder.read_image(&mut samples)?;
    }
    let copy = move |bytes: &mut [u8]| {
        bytes.copy_from_slice(&samples);
        Ok(())
    };
    Ok((layout, metadata, Decoder(Some(Box::new(copy)))))
}

/// Decodes with `zune_jpeg` in strict mode. `image` uses the same decoder, but lets it silently fill in damaged data.
fn decode_strictly(bytes: &[u8], color: Color, samples: &mut [u8]) -> Result<(), DecodeErrors> {
    let options = DecoderOptions::default().set_max_width(usize::MAX).set_max_height(usize::MAX);
    let mut decoder = zune_jpeg::JpegDecoder::new_with_options(ZCursor::new(bytes), options.set_strict_mode(false));
    // Stray bytes among the headers do the pixels no harm.
    decoder.decode_headers()?;
    let colors = [ColorSpace::Luma, ColorSpace::LumaA, ColorSpace::RGB, ColorSpace::RGBA][color.channels() - 1];
    decoder.set_options(options.set_strict_mode(true).jpeg_set_out_colorspace(colors));
    decoder.decode_into(samples)
}

/// Yields each segment's marker and contents. The first scan comes last, with the rest of the file as its contents.
fn segments(bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let mut rest = &bytes[2..];
    std::iter::from_fn(move || {
        loop {
            match rest {
                [0xff, START_OF_SCAN, ..] => return Some((START_OF_SCAN, std::mem::take(&mut rest))),
                // Skipping whole segments passes over the markers of a thumbnail.
                [0xff, marker @ 0xc0..=0xfe, high, low, ..] => {
                    let segment = rest.split_off(..2 + usize::from(u16::from_be_bytes([*high, *low])))?;
                    return Some((*marker, segment.get(4..).unwrap_or_default()));
                }
                [_, tail @ ..] => rest = tail,
                [] => return None,
            }
        }
    })
}

fn resolution_in(segment: &[u8]) -> Option<Resolution> {
    let &[_, _, unit, x_high, x_low, y_high, y_low, ..] = segment.strip_prefix(b"JFIF\0")? else { return None };
    let counts = [[x_high, x_low], [y_high, y_low]].map(|bytes| f64::from(u16::from_be_bytes(bytes)));
    match unit {
        1 => Resolution::new(counts, Unit::Inch),
        2 => Resolution::new(counts, Unit::Centimetre),
        _ => Resolution::new([1.0, counts[1] / counts[0]], Unit::None),
    }
}

/// The resolution as JFIF stores it, or `None` if 16-bit whole numbers cannot give it to within 1%.
pub fn density(resolution: Resolution) -> Option<PixelDensity> {
    let [across, down] = resolution.per_unit;
    let shape = (resolution.unit == Unit::None).then_some([1e3, 1e3 * down / across]);
    let choices = [
        (resolution.per(Unit::Inch), PixelDensityUnit::Inches),
        (resolution.per(Unit::Centimetre), PixelDensityUnit::Centimeters),
        (shape, PixelDensityUnit::PixelAspectRatio),
    ];
    choices.into_iter().find_map(|(counts, unit)| {
        let counts = counts?;
        let whole = counts.map(|count| count.round() as u16);
        let is_close = counts.iter().zip(whole).all(|(count, whole)| (f64::from(whole) / count - 1.0).abs() < 0.01);
        is_close.then_some(PixelDensity { density: whole.into(), unit })
    })
}

pub fn write(
    file: &mut impl Write,
    layout: &Layout,
    metadata: &Metadata,
    quality: u8,
    bytes: &[u8],
) -> CodecResult<()> {
    let mut encoder = JpegEncoder::new_with_quality(file, quality);
    if let Some(density) = metadata.resolution.and_then(density) {
        encoder.set_pixel_density(density);
    }
    if let Some(profile) = metadata.icc_profile_for(layout) {
        encoder.set_icc_profile(profile.into()).map_err(CodecError::content)?;
    }
    if let Some(exif) = exif_of(metadata, MOST_EXIF_BYTES) {
        encoder.set_exif_metadata(exif).map_err(CodecError::content)?;
    }
    let color = if layout.color == Color::Gray { ExtendedColorType::L8 } else { ExtendedColorType::Rgb8 };
    Ok(encoder.write_image(bytes, layout.size.width as u32, layout.size.height as u32, color)?)
}
