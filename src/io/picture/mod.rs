//! PNG and JPEG: one frame of interleaved channels.

pub mod jpeg;
pub mod png;

use std::io::Cursor;

use super::tiff::{self, TiffFile, Value, tags};
use super::{CodecError, CodecResult, Layout, Metadata, ReadOptions};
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

/// Takes in an EXIF block. A pixel size that the file gives elsewhere comes before the block's.
fn read_exif(exif: Option<&[u8]>, options: &ReadOptions, metadata: &mut Metadata) {
    let Some(exif) = exif.map(|exif| exif.strip_prefix(b"Exif\0\0").unwrap_or(exif)) else { return };
    let mut read = || -> CodecResult<()> {
        let block = TiffFile::open(Cursor::new(exif.to_vec()))?;
        let (directory, own) = (block.directory(block.first_directory)?, metadata.resolution);
        tiff::read_photo(&directory, options, metadata);
        for caption in directory.texts(tags::DESCRIPTION).unwrap_or_default() {
            metadata.photo.add_caption(&caption);
        }
        let outcome = tiff::read_pixel_size(&directory, metadata);
        // A camera's pixels to the inch are made up.
        metadata.resolution = own.or(metadata.resolution.filter(|_| !directory.has(tags::MAKE)));
        outcome
    };
    if read().is_err() {
        metadata.warn("its EXIF is damaged, and was left out");
    }
}

/// The EXIF block of a result, if it has anything to say. Tags that would take it past `most` bytes are left out.
fn exif_of(metadata: &Metadata, most: usize) -> Option<Vec<u8>> {
    let mut tagged = metadata.photo.tags();
    tagged.extend(metadata.orientation.code().map(|code| (tags::ORIENTATION, Value::Shorts(vec![code]))));
    tagged.sort_by_cached_key(|tag| tiff::encode_exif(vec![tag.clone()]).len());
    (1..=tagged.len()).rev().map(|count| tiff::encode_exif(tagged[..count].to_vec())).find(|block| block.len() <= most)
}
