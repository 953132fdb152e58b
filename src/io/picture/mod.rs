//! PNG and JPEG: one frame of interleaved channels.

pub mod jpeg;
pub mod png;

use super::metadata::Orientation;
use super::tiff::{self, Value, tags};
use super::{CodecError, CodecResult, Layout};
use crate::Real;

/// Fills a buffer with interleaved samples in this machine's byte order.
type Decode = Box<dyn FnOnce(&mut [u8]) -> CodecResult<()> + Send>;

pub struct Decoder(Option<Decode>);

impl Decoder {
    pub fn read<T: Real>(&mut self, layout: &Layout, mut frame: Vec<T>) -> CodecResult<Vec<T>> {
        let decode = self.0.take().ok_or_else(|| CodecError::content("it has only one frame"))?;
        let mut bytes: Vec<u8> = crate::memory::zeroed(frame.len() * layout.sample.bytes(), "a picture")?;
        decode(&mut bytes)?;
        for (channel, plane) in frame.chunks_mut(layout.size.pixels()).enumerate() {
            layout.sample.decode(&bytes[channel * layout.sample.bytes()..], layout.color.channels(), plane);
        }
        Ok(frame)
    }
}

fn orientation_in(exif: Option<&[u8]>) -> Orientation {
    let exif = exif.map(|exif| exif.strip_prefix(b"Exif\0\0").unwrap_or(exif));
    let stated = exif.and_then(image::metadata::Orientation::from_exif_chunk);
    Orientation::from_code(stated.map_or(1, |stated| stated.to_exif().into()))
}

fn exif_of(orientation: Orientation) -> Option<Vec<u8>> {
    Some(tiff::encode_directory(vec![(tags::ORIENTATION, Value::Shorts(vec![orientation.code()?]))]))
}
