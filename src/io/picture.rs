//! PNG and JPEG, through the `image` crate.

use std::fs::File;
use std::io::{BufReader, BufWriter, Cursor, Read, Write};

use image::{ExtendedColorType, ImageDecoder, ImageEncoder, ImageError};

use super::{Coded, Color, Flaw, Layout, SampleType, require};
use crate::{Real, Size, memory};

impl From<ImageError> for Flaw {
    fn from(error: ImageError) -> Self {
        match error {
            ImageError::IoError(error) => error.into(),
            other => Self::content(other),
        }
    }
}

/// Decoding consumes the decoder.
pub struct Decoder(Option<Box<dyn ImageDecoder + Send>>);

impl Decoder {
    pub fn open(mut stream: BufReader<File>) -> Coded<(Layout, Self)> {
        let decoder: Box<dyn ImageDecoder + Send> = if stream.buffer().starts_with(&[0xff]) {
            let mut bytes = Vec::new();
            stream.read_to_end(&mut bytes)?;
            require!(jpeg_is_whole(&bytes), "the file is cut off");
            Box::new(image::codecs::jpeg::JpegDecoder::new(Cursor::new(bytes))?)
        } else {
            Box::new(image::codecs::png::PngDecoder::new(stream)?)
        };
        let (width, height) = decoder.dimensions();
        let color = decoder.color_type();
        let sample = if color.bytes_per_pixel() == color.channel_count() { SampleType::U8 } else { SampleType::U16 };
        let color = Color::with_channels(color.channel_count().into())
            .ok_or_else(|| Flaw::content("its colour type is unknown"))?;
        let layout = Layout { color, ..Layout::new(Size::new(width as usize, height as usize), sample) };
        Ok((layout.checked()?, Self(Some(decoder))))
    }

    pub fn read<T: Real>(&mut self, layout: &Layout, mut frame: Vec<T>) -> Coded<Vec<T>> {
        let decoder = self.0.take().ok_or_else(|| Flaw::content("it has only one frame"))?;
        let mut bytes: Vec<u8> = memory::zeroed(decoder.total_bytes() as usize, "a picture")?;
        decoder.read_image_boxed(&mut bytes)?;
        for (channel, plane) in frame.chunks_mut(layout.size.pixels()).enumerate() {
            layout.sample.decode(&bytes[channel * layout.sample.bytes()..], layout.color.channels(), plane);
        }
        Ok(frame)
    }
}

/// The decoder fills in what is missing of a JPEG without a word, so we look for the end marker first.
fn jpeg_is_whole(bytes: &[u8]) -> bool {
    const START_OF_SCAN: u8 = 0xda;
    let mut rest = &bytes[2..];
    loop {
        rest = match rest {
            [0xff, START_OF_SCAN, scan @ ..] => return scan.windows(2).any(|pair| pair == [0xff, 0xd9]),
            // Skipping whole segments passes over the end marker of a thumbnail.
            [0xff, 0xc0..=0xfe, high, low, ..] => {
                rest.get(2 + usize::from(u16::from_be_bytes([*high, *low]))..).unwrap_or_default()
            }
            [_, tail @ ..] => tail,
            [] => return false,
        };
    }
}

/// Writes interleaved samples in this machine's byte order.
pub fn write_png(file: &mut BufWriter<File>, layout: &Layout, bytes: &[u8]) -> Coded<()> {
    use ExtendedColorType::*;
    let types = if layout.sample == SampleType::U8 { [L8, La8, Rgb8, Rgba8] } else { [L16, La16, Rgb16, Rgba16] };
    let width = layout.size.width as u32;
    let height = layout.size.height as u32;
    image::codecs::png::PngEncoder::new(&mut *file).write_image(
        bytes,
        width,
        height,
        types[layout.color.channels() - 1],
    )?;
    Ok(file.flush()?)
}
