//! TIFF, through the `tiff` crate.

use std::fs::File;
use std::io::{BufReader, BufWriter};

use tiff::decoder::Limits;
use tiff::encoder::{TiffEncoder, TiffKind, TiffKindBig, TiffKindStandard};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError};

use super::{Coded, Color, Flaw, Layout, SampleType, require};
use crate::{Error, Real, Size, memory};

/// The values of the `SampleFormat` tag, from 1.
const SAMPLE_KINDS: [char; 3] = ['u', 'i', 'f'];
const PREMULTIPLIED_ALPHA: u16 = 1;
const STRAIGHT_ALPHA: u16 = 2;

impl From<TiffError> for Flaw {
    fn from(error: TiffError) -> Self {
        match error {
            TiffError::IoError(error) => error.into(),
            TiffError::UnsupportedError(feature) => Error::Unsupported(format!("unsupported TIFF: {feature}")).into(),
            other => Self::content(other),
        }
    }
}

pub struct Decoder {
    inner: tiff::decoder::Decoder<BufReader<File>>,
    /// The index of each page that is not a thumbnail.
    pages: Vec<usize>,
    page: Page,
    /// The page last decoded, and its bytes; bands of one page are separate frames.
    decoded: Option<(usize, Vec<u8>)>,
}

#[derive(Clone, Copy, PartialEq)]
struct Page {
    size: Size,
    sample: SampleType,
    bits: usize,
    samples: usize,
    color: Color,
    premultiplied: bool,
}

impl Decoder {
    pub fn open(stream: BufReader<File>) -> Coded<(Layout, Self)> {
        // The image's size is checked against our own limit. Tags and strips cannot be larger than their file.
        let mut limits = Limits::default();
        let file_bytes = stream.get_ref().metadata()?.len() as usize;
        limits.intermediate_buffer_size = limits.intermediate_buffer_size.max(file_bytes);
        limits.ifd_value_size = limits.ifd_value_size.max(file_bytes);
        let mut inner = tiff::decoder::Decoder::new(stream)?.with_limits(limits);
        let description = inner.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();

        let mut pages = Vec::new();
        let mut first = None;
        for index in 0.. {
            if inner.find_tag_unsigned::<u32>(Tag::NewSubfileType)?.unwrap_or(0) & 1 == 0 {
                let page = Page::read(&mut inner)?;
                let first = *first.get_or_insert(page);
                require!(
                    page == first,
                    "page {} differs from the first in size or type ({} and {})",
                    index + 1,
                    page.size,
                    first.size
                );
                pages.push(index);
            }
            if !inner.more_images() {
                break;
            }
            inner.next_image()?;
        }
        let page = first.ok_or_else(|| Flaw::content("it holds only thumbnails"))?;
        let promised = description
            .strip_prefix("ImageJ")
            .and_then(|text| text.lines().find_map(|line| line.strip_prefix("images=")));
        require!(
            promised.and_then(|count| count.parse().ok()).unwrap_or(0) <= pages.len() * page.samples,
            "it is an ImageJ stack with more images than TIFF pages; save it as BigTIFF or OME-TIFF"
        );
        let stack = [pages.len(), page.samples / page.color.channels()].into_iter().filter(|side| *side > 1).collect();
        let layout = Layout { stack, color: page.color, ..Layout::new(page.size, page.sample) };
        Ok((layout.checked()?, Self { inner, pages, page, decoded: None }))
    }

    pub fn read<T: Real>(&mut self, layout: &Layout, index: usize, mut frame: Vec<T>) -> Coded<Vec<T>> {
        let Page { size, sample, bits, samples, color, premultiplied } = self.page;
        let frames_per_page = samples / color.channels();
        let page = self.pages[index / frames_per_page];
        let first_band = index % frames_per_page;
        let bytes = match self.decoded.take() {
            Some((decoded, bytes)) if decoded == page => bytes,
            _ => {
                self.inner.seek_to_image(page)?;
                let length = self.inner.image_buffer_layout()?.complete_len;
                super::layout::check_decoded_size(length as u64)?;
                let mut bytes = memory::zeroed(length, "a TIFF page")?;
                self.inner.read_image_bytes(&mut bytes)?;
                bytes
            }
        };
        let planes = self.inner.image_buffer_layout()?.planes.max(1);
        let row_bytes = bytes.len() / planes / size.height;
        // The decoder may leave out extra samples that it does not know, so the step is taken from what it gave.
        let step = if planes > 1 || samples == 1 { 1 } else { row_bytes * 8 / bits / size.width };
        require!(planes.max(step) >= samples && row_bytes > 0, "its {samples} samples per pixel cannot all be decoded");
        for (band, plane) in (first_band..).zip(frame.chunks_mut(size.pixels())) {
            let (bytes, offset) =
                if planes > 1 { (&bytes[band * size.height * row_bytes..], 0) } else { (&bytes[..], band) };
            for (row, bytes) in plane.chunks_mut(size.width).zip(bytes.chunks(row_bytes)) {
                match bits {
                    1 | 2 | 4 => unpack(bytes, bits, row),
                    _ => sample.decode(&bytes[offset * sample.bytes()..], step, row),
                }
            }
        }
        if first_band + 1 < frames_per_page {
            self.decoded = Some((page, bytes));
        }
        if premultiplied {
            let (colours, alpha) = frame.split_at_mut(layout.frame_len() - size.pixels());
            let opaque = sample.range().map_or(1.0, |(_, most)| most);
            for (value, alpha) in
                colours.iter_mut().zip(alpha.iter().cycle()).filter(|(_, alpha)| (**alpha).into() > 0.0)
            {
                *value = T::from_f64((*value).into() * opaque / (*alpha).into());
            }
        }
        Ok(frame)
    }
}

fn unpack<T: Real>(bytes: &[u8], bits: usize, row: &mut [T]) {
    let samples = bytes.iter().flat_map(|byte| (0..8).step_by(bits).map(move |skipped| byte << skipped >> (8 - bits)));
    row.iter_mut().zip(samples).for_each(|(value, sample)| *value = T::from_f64(sample.into()));
}

impl Page {
    fn read(inner: &mut tiff::decoder::Decoder<BufReader<File>>) -> Coded<Self> {
        let unsupported =
            |what: String| Flaw::from(Error::Unsupported(format!("{what}; convert it to plain grey or RGB")));
        let mut first_of =
            |tag| Ok::<_, TiffError>(inner.find_tag_unsigned_vec::<u16>(tag)?.and_then(|all| all.first().copied()));
        let extra = first_of(Tag::ExtraSamples)?.unwrap_or(0);
        let format = first_of(Tag::SampleFormat)?.unwrap_or(1);
        if first_of(Tag::PhotometricInterpretation)? == Some(3) {
            return Err(unsupported("it is a palette TIFF".into()));
        }
        let has_alpha = [PREMULTIPLIED_ALPHA, STRAIGHT_ALPHA].contains(&extra);
        let (bits, samples, color) = match inner.colortype()? {
            ColorType::Gray(bits) => (bits, 1, Color::Gray),
            ColorType::Multiband { bit_depth, num_samples: 2 } if has_alpha => (bit_depth, 2, Color::GrayAlpha),
            ColorType::Multiband { bit_depth, num_samples } => (bit_depth, num_samples.into(), Color::Gray),
            ColorType::RGB(bits) => (bits, 3, Color::Rgb),
            ColorType::RGBA(bits) => (bits, 4, Color::Rgba),
            other => return Err(unsupported(format!("its colours are {other:?}"))),
        };
        let stored = inner.find_tag_unsigned(Tag::SamplesPerPixel)?.unwrap_or(1usize);
        require!(
            stored == samples && samples > 0,
            "it has {stored} samples per pixel, of which {samples} are known colours"
        );
        let bits = usize::from(bits);
        let kind = SAMPLE_KINDS.get(usize::from(format).wrapping_sub(1)).copied().unwrap_or('?');
        let sample = match (kind, bits, samples) {
            ('u', 1 | 2 | 4, 1) => Some(SampleType::U8),
            _ => SampleType::of(kind, bits / 8).filter(|_| bits.is_multiple_of(8)),
        };
        let sample =
            sample.ok_or_else(|| unsupported(format!("its samples have {bits} bits in sample format {format}")))?;
        let (width, height) = inner.dimensions()?;
        let premultiplied = color.has_alpha() && extra == PREMULTIPLIED_ALPHA;
        Ok(Self { size: Size::new(width as usize, height as usize), sample, bits, samples, color, premultiplied })
    }
}

/// Uncompressed pages, as BigTIFF when 32-bit offsets would not do.
pub enum Encoder {
    Standard(TiffEncoder<File, TiffKindStandard>),
    Big(TiffEncoder<File, TiffKindBig>),
}

/// Hands the bytes of each strip of a page to its argument.
pub type Strips<'a> = dyn FnMut(&mut dyn FnMut(&[u8]) -> Coded<()>) -> Coded<()> + 'a;

impl Encoder {
    pub fn new(file: BufWriter<File>, layout: &Layout) -> Coded<Self> {
        // Strips are large, and a buffer inside the encoder could not report a failure to flush.
        let file = file.into_inner().map_err(std::io::Error::from)?;
        let page_bytes = layout.frame_len() as f64 * layout.sample.bytes() as f64 * 1.01 + 512.0;
        Ok(match page_bytes * (layout.frames() as f64) < f64::from(u32::MAX) {
            true => Self::Standard(TiffEncoder::new(file)?),
            false => Self::Big(TiffEncoder::new_big(file)?),
        })
    }

    pub fn write_page(&mut self, layout: &Layout, rows_per_strip: usize, strips: &mut Strips<'_>) -> Coded<()> {
        match self {
            Self::Standard(encoder) => write_page(encoder, layout, rows_per_strip, strips),
            Self::Big(encoder) => write_page(encoder, layout, rows_per_strip, strips),
        }
    }
}

fn write_page<K: TiffKind>(
    encoder: &mut TiffEncoder<File, K>,
    layout: &Layout,
    rows_per_strip: usize,
    strips: &mut Strips<'_>,
) -> Coded<()> {
    let mut page = encoder.image_directory()?;
    let mut offsets = Vec::new();
    let mut lengths = Vec::new();
    strips(&mut |bytes| {
        offsets.push(K::convert_offset(page.write_data(bytes)?)?);
        lengths.push(K::convert_offset(bytes.len() as u64)?);
        Ok(())
    })?;
    let channels = layout.color.channels();
    let format = SAMPLE_KINDS.iter().position(|kind| *kind == layout.sample.kind()).unwrap_or(0) as u16 + 1;
    page.write_tag(Tag::ImageWidth, layout.size.width as u32)?;
    page.write_tag(Tag::ImageLength, layout.size.height as u32)?;
    page.write_tag(Tag::BitsPerSample, &vec![8 * layout.sample.bytes() as u16; channels][..])?;
    page.write_tag(Tag::SampleFormat, &vec![format; channels][..])?;
    page.write_tag(Tag::SamplesPerPixel, channels as u16)?;
    page.write_tag(Tag::Compression, 1u16)?;
    page.write_tag(Tag::PhotometricInterpretation, if channels >= 3 { 2u16 } else { 1 })?;
    page.write_tag(Tag::RowsPerStrip, rows_per_strip as u32)?;
    page.write_tag(Tag::StripOffsets, K::convert_slice(&offsets))?;
    page.write_tag(Tag::StripByteCounts, K::convert_slice(&lengths))?;
    if layout.color.has_alpha() {
        page.write_tag(Tag::ExtraSamples, STRAIGHT_ALPHA)?;
    }
    Ok(page.finish()?)
}
