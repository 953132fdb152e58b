//! The fax codes in which pages of 1 bit may be stored. A black run is a run of ones.

use fax::maps::{black, white};
use fax::{BitReader, Color};

#[derive(Clone, Copy, PartialEq)]
pub enum Fax {
    /// Each row begins on a byte.
    RunLengths,
    /// Each row begins after an end-of-line code.
    Group3,
    Group4,
}

impl Fax {
    /// Decodes rows of `width` pixels into `bytes`. Returns `None` if the codes are not valid.
    pub fn decode(self, packed: &[u8], width: usize, bytes: &mut [u8]) -> Option<()> {
        let mut rows = bytes.chunks_mut(width.div_ceil(8));
        let width = u16::try_from(width).ok()?;
        // The decoder looks a few bits past the code that it reads.
        let padded = [packed, &[0; 4]].concat();
        if self == Self::Group4 {
            let mut decoder = fax::decoder::Group4Decoder::new(padded.into_iter().map(Ok::<u8, ()>), width).ok()?;
            let mut has_ended = false;
            return rows.try_for_each(|row| {
                has_ended = has_ended || decoder.advance().ok()? == fax::decoder::DecodeStatus::End;
                paint(if has_ended { &[] } else { decoder.transition() }, width, row);
                Some(())
            });
        }
        let mut reader = fax::slice_reader(&padded);
        rows.try_for_each(|row| {
            if self == Self::Group3 {
                while reader.peek(1)? == 0 {
                    reader.consume(1).ok()?;
                }
                reader.consume(1).ok()?;
            }
            paint(&changes(&mut reader, width)?, width, row);
            if self == Self::RunLengths {
                reader.consume(reader.bits_to_byte_boundary()).ok()?;
            }
            Some(())
        })
    }
}

/// Reads the columns at which the next row changes colour. Every row begins white.
fn changes(reader: &mut impl BitReader, width: u16) -> Option<Vec<u16>> {
    /// The longest run that a terminating code gives. A longer one is a make-up code, and the same colour goes on.
    const LONGEST_CLOSING: u16 = 63;
    let mut changes = Vec::new();
    let mut column = 0u16;
    while changes.last().is_none_or(|last| *last < width) {
        let run = if changes.len().is_multiple_of(2) { white::decode(reader) } else { black::decode(reader) }?;
        column = column.checked_add(run)?;
        if run <= LONGEST_CLOSING {
            changes.push(column);
        }
    }
    Some(changes)
}

fn paint(changes: &[u16], width: u16, row: &mut [u8]) {
    row.fill(0);
    for (column, color) in fax::decoder::pels(changes, width).enumerate() {
        row[column / 8] |= u8::from(color == Color::Black) << (7 - column % 8);
    }
}
