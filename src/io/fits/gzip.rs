//! A gzipped file that can be read out of order without being unpacked into memory or onto disk.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::bufread::MultiGzDecoder;

use crate::io::layout::check_decoded_size;
use crate::io::{CodecResult, require};
use crate::limits::MAX_DECOMPRESSED_BYTES;

/// The unpacked contents of a gzipped file. Seeking forwards skips data; seeking backwards starts unpacking again.
pub struct Gunzipped {
    decoder: MultiGzDecoder<BufReader<File>>,
    /// The number of bytes that the decoder has unpacked.
    reached: u64,
    /// The position of the next read, to which the decoder is brought only then.
    position: u64,
    length: u64,
}

impl Gunzipped {
    /// Unpacks the whole file once, which gives its length and checks its checksum.
    pub fn new(stream: BufReader<File>) -> CodecResult<Self> {
        let (mut decoder, mut start) = (MultiGzDecoder::new(stream), [0; 6]);
        decoder.read_exact(&mut start)?;
        require!(&start == b"SIMPLE", "it is gzipped, but is not a FITS file");
        let length = 6 + io::copy(&mut (&mut decoder).take(MAX_DECOMPRESSED_BYTES), &mut io::sink())?;
        check_decoded_size(length)?;
        Ok(Self { decoder, reached: length, position: 0, length })
    }
}

impl Read for Gunzipped {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position < self.reached {
            let mut file = self.decoder.get_ref().get_ref().try_clone()?;
            file.rewind()?;
            (self.decoder, self.reached) = (MultiGzDecoder::new(BufReader::new(file)), 0);
        }
        self.reached += io::copy(&mut (&mut self.decoder).take(self.position - self.reached), &mut io::sink())?;
        let count = self.decoder.read(buffer)?;
        (self.reached, self.position) = (self.reached + count as u64, self.position + count as u64);
        Ok(count)
    }
}

impl Seek for Gunzipped {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.length.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
