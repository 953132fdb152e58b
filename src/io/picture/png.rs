//! PNG, through the `png` crate, which unlike `image` reports a file's bit depth and pixel size.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};

use png::{BitDepth, ColorType};

use super::{Decoder, exif_of, read_exif};
use crate::Size;
use crate::io::metadata::{PngColors, Resolution, Unit};
use crate::io::tiff::tags;
use crate::io::{CodecError, CodecResult, Color, Layout, Metadata, ReadOptions, SampleType, text};
use crate::limits::MAX_PNG_PROFILE_BYTES;

pub fn open(mut stream: BufReader<File>, options: &ReadOptions) -> CodecResult<(Layout, Metadata, Decoder)> {
    /// The bytes in the widest kind of pixel, 16-bit RGBA.
    const PIXEL_BYTES: usize = 8;
    // An error here means that the file is cut short, which the decoder will report.
    let mut chunks = Chunks::default();
    _ = chunks.find(&mut stream);
    stream.rewind()?;
    let mut decoder = png::Decoder::new(stream);
    // The decoder's limit need only allow one row and the ICC profile. The picture is checked against our own limit.
    let row_bytes = PIXEL_BYTES.saturating_mul(decoder.read_header_info()?.width as usize);
    decoder.set_limits(png::Limits { bytes: row_bytes.saturating_add(MAX_PNG_PROFILE_BYTES) });
    decoder.set_transformations(png::Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    let mut reader = decoder.read_info()?;
    let info = reader.info();
    let (color, depth) = reader.output_color_type();
    let sample = if depth == BitDepth::Sixteen { SampleType::U16 } else { SampleType::U8 };
    let color =
        Color::with_channels(color.samples()).ok_or_else(|| CodecError::content("its colour type is unknown"))?;
    let layout = Layout { color, ..Layout::new(Size::new(info.width as usize, info.height as usize), sample) };

    let mut metadata = metadata_of(info);
    read_exif(info.exif_metadata.as_deref().or(chunks.exif.as_deref()), options, &mut metadata);
    for (keyword, text) in chunks.texts.iter().filter_map(|chunk| chunk.split_once('\0')) {
        // An iTXt chunk has flags, a language and a translation before its text. Compressed text is passed over.
        let text = text.rsplit('\0').next().filter(|_| !text.starts_with('\u{1}')).unwrap_or_default();
        match keyword {
            "Author" => metadata.photo.add_text(tags::ARTIST, text),
            "Copyright" => metadata.photo.add_text(tags::COPYRIGHT, text),
            "Source" => metadata.photo.add_text(tags::MODEL, text),
            "Description" => metadata.photo.add_caption(text),
            "Creation Time" => metadata.photo.add_date(text),
            "XML:com.adobe.xmp" => metadata.add_xmp(text),
            _ => {}
        }
    }
    if chunks.has_profile && info.icc_profile.is_none() {
        let mebibytes = MAX_PNG_PROFILE_BYTES >> 20;
        metadata.warn(format!("its colour profile is damaged or past the limit of {mebibytes} MiB, and is left out"));
    }
    // The decoder stretches grey of 1, 2 or 4 bits to 8. We undo that, to give the values as stored, as for a TIFF.
    let stretch = (255.0 / metadata.white(SampleType::U8)) as u8;
    let decode = move |bytes: &mut [u8]| {
        reader.next_frame(bytes)?;
        if sample == SampleType::U16 {
            bytes.as_chunks_mut().0.iter_mut().for_each(|pair| *pair = u16::from_be_bytes(*pair).to_ne_bytes());
        } else if stretch > 1 {
            bytes.iter_mut().for_each(|byte| *byte /= stretch);
        }
        Ok(())
    };
    Ok((layout.checked()?, metadata, Decoder(Some(Box::new(decode)))))
}

/// What the decoder does not tell of a file's chunks. It silently drops a damaged profile, and stops at the pixels.
#[derive(Default)]
struct Chunks {
    has_profile: bool,
    exif: Option<Vec<u8>>,
    texts: Vec<String>,
}

impl Chunks {
    fn find(&mut self, stream: &mut BufReader<File>) -> io::Result<()> {
        const SIGNATURE_BYTES: u64 = 8;
        const CHECKSUM_BYTES: i64 = 4;
        stream.seek(SeekFrom::Start(SIGNATURE_BYTES))?;
        loop {
            let mut head = [[0; 4]; 2];
            stream.read_exact(head.as_flattened_mut())?;
            let (length, mut contents) = (u32::from_be_bytes(head[0]), Vec::new());
            if [b"eXIf", b"tEXt", b"iTXt"].contains(&&head[1]) {
                stream.by_ref().take(length.into()).read_to_end(&mut contents)?;
            }
            stream.seek_relative(i64::from(length) - contents.len() as i64 + CHECKSUM_BYTES)?;
            match &head[1] {
                b"iCCP" => self.has_profile = true,
                b"eXIf" => self.exif = Some(contents),
                b"tEXt" | b"iTXt" => self.texts.push(text::from_utf8_or_latin1(&contents)),
                name if name == b"IEND" || !name.iter().all(u8::is_ascii_alphabetic) => return Ok(()),
                _ => {}
            }
        }
    }
}

fn metadata_of(info: &png::Info<'_>) -> Metadata {
    let mut metadata = Metadata::default();
    let bits = Some(info.bit_depth as u8).filter(|bits| *bits < 8 && info.color_type == ColorType::Grayscale);
    metadata.white = bits.map(|bits| f64::from(bits).exp2() - 1.0);
    metadata.icc_profile = info.icc_profile.as_deref().map(<[u8]>::to_vec);
    metadata.png_colors = PngColors { srgb: info.srgb, gamma: info.gama_chunk, primaries: info.chrm_chunk };
    metadata.resolution = info.pixel_dims.and_then(|dimensions| {
        let counts = [dimensions.xppu, dimensions.yppu].map(f64::from);
        match dimensions.unit {
            png::Unit::Meter => Resolution::new(counts.map(|count| count / 100.0), Unit::Centimetre),
            png::Unit::Unspecified => Resolution::new([1.0, counts[1] / counts[0]], Unit::None),
        }
    });
    if let Some(animation) = info.animation_control.filter(|animation| animation.num_frames > 1) {
        metadata
            .warn(format!("it is an animation of {} frames, of which only the first is read", animation.num_frames));
    }
    if info.coding_independent_code_points.is_some() {
        metadata.warn("its colour space tag (cICP) is neither used nor carried into a result");
    }
    metadata
}

/// The resolution as PNG stores it, in pixels to the metre, or `None` if whole numbers cannot give it closely.
pub fn dimensions(resolution: Resolution) -> Option<png::PixelDimensions> {
    let [across, down] = resolution.per_unit;
    let (counts, unit) = match resolution.unit {
        Unit::None => ([1e4, 1e4 * down / across], png::Unit::Unspecified),
        _ => (resolution.per(Unit::Centimetre)?.map(|count| 100.0 * count), png::Unit::Meter),
    };
    let [xppu, yppu] = counts.map(|count| count.round() as u32);
    counts.iter().all(|count| (100.0..2e9).contains(count)).then_some(png::PixelDimensions { xppu, yppu, unit })
}

/// Writes interleaved samples in this machine's byte order.
pub fn write(file: &mut impl Write, layout: &Layout, metadata: &Metadata, bytes: &mut [u8]) -> CodecResult<()> {
    let mut info = png::Info::with_size(layout.size.width as u32, layout.size.height as u32);
    info.color_type =
        [ColorType::Grayscale, ColorType::GrayscaleAlpha, ColorType::Rgb, ColorType::Rgba][layout.color.channels() - 1];
    info.bit_depth = BitDepth::Eight;
    if layout.sample == SampleType::U16 {
        info.bit_depth = BitDepth::Sixteen;
        bytes.as_chunks_mut().0.iter_mut().for_each(|pair| *pair = u16::from_ne_bytes(*pair).to_be_bytes());
    }
    info.pixel_dims = metadata.resolution.and_then(dimensions);
    info.exif_metadata = exif_of(metadata, i32::MAX as usize).map(Into::into);
    info.icc_profile = metadata.icc_profile_for(layout).map(Into::into);
    // The encoder would leave the profile out for the sRGB tag.
    info.srgb = metadata.png_colors.srgb.filter(|_| info.icc_profile.is_none());
    info.source_gamma = metadata.png_colors.gamma;
    info.source_chromaticities = metadata.png_colors.primaries;
    let mut encoder = png::Encoder::with_info(file, info)?;
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(bytes)?;
    Ok(writer.finish()?)
}
