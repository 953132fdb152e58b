//! Old CFITSIO gzipped 8- and 16-bit tiles as 32-bit integers, which `fits-well` takes for damage. Such tiles
//! are read correctly if `fits-well` is shown a header with `ZBITPIX = 32`.

use std::io::{self, Read, Seek, SeekFrom};

use fits_well::io::{BLOCK_SIZE, CARD_SIZE};

const CARD: &[u8; 30] = b"ZBITPIX =                   32";

/// A file that is read with one HDU's ZBITPIX card replaced by [`CARD`].
pub struct Widened<S> {
    source: S,
    card: u64,
}

impl<S: Read + Seek> Widened<S> {
    /// `earlier_data` holds the padded data length of each HDU before the one to be widened.
    pub fn new(mut source: S, earlier_data: &[u64]) -> io::Result<Self> {
        let mut start = 0;
        for data in earlier_data {
            start = (find_card(&mut source, start, b"END     ")? + 1).next_multiple_of(BLOCK_SIZE as u64) + data;
        }
        let card = find_card(&mut source, start, &CARD[..9])?;
        source.rewind()?;
        Ok(Self { source, card })
    }
}

fn find_card(source: &mut (impl Read + Seek), from: u64, beginning: &[u8]) -> io::Result<u64> {
    let (mut position, mut card) = (source.seek(SeekFrom::Start(from))?, [0; CARD_SIZE]);
    while !source.read_exact(&mut card).map(|()| card.starts_with(beginning))? {
        position += CARD_SIZE as u64;
    }
    Ok(position)
}

impl<S: Read + Seek> Read for Widened<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let start = self.source.stream_position()?;
        let count = self.source.read(buffer)?;
        for (position, byte) in
            (self.card..).zip(CARD).filter(|(position, _)| (start..start + count as u64).contains(position))
        {
            buffer[(position - start) as usize] = *byte;
        }
        Ok(count)
    }
}

impl<S: Seek> Seek for Widened<S> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.source.seek(to)
    }
}
