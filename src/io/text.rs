//! Text files as editors save them.

use std::io::Read;
use std::path::Path;

use super::{CodecError, CodecResult, Format};
use crate::error::ensure;
use crate::limits::MAX_TEXT_BYTES;

pub fn read(path: &Path) -> CodecResult<String> {
    Ok(decode(&read_bytes(path)?))
}

/// Reads a small file whole. An image given by mistake is refused, and its format named.
pub fn read_bytes(path: &Path) -> CodecResult<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_TEXT_BYTES + 1).read_to_end(&mut bytes)?;
    if let Some(format) = Format::of_contents(&bytes).filter(|format| *format != Format::Fits) {
        return Err(CodecError::content(format!(
            "it is {}, not a FITS header, a calibration or other text",
            format.name()
        )));
    }
    ensure!(
        bytes.len() as u64 <= MAX_TEXT_BYTES,
        LimitExceeded,
        "it is past the limit of {} MiB for a text file",
        MAX_TEXT_BYTES >> 20
    );
    Ok(bytes)
}

/// Decodes the text of a TIFF tag. That is meant to be ASCII, but micro signs turn up in both UTF-8 and Latin-1.
pub fn from_utf8_or_latin1(bytes: &[u8]) -> String {
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().copied().map(char::from).collect(), String::from)
}

/// Decodes UTF-8 or UTF-16. Other code pages need no support, since all the text that we act on is ASCII.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().map(|pair| unit(*pair)).collect::<Vec<_>>())
    };
    match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    }
}

/// Drops byte-order marks, ends every line with a line feed, and undoes a word processor's spaces, quotes and minus signs.
pub fn plain(text: &str) -> String {
    let plain = |character| match character {
        '\u{feff}' | '\u{200b}' | '\u{1a}' | '\0' => None,
        '\r' => Some('\n'),
        '\t' | '\u{a0}' => Some(' '),
        '‘' | '’' => Some('\''),
        '“' | '”' => Some('"'),
        '−' => Some('-'),
        other => Some(other),
    };
    text.replace("\r\n", "\n").chars().filter_map(plain).collect()
}
