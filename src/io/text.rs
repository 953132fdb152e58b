//! Text files as editors save them.

use std::io::Read;
use std::path::Path;

use super::Coded;
use crate::Error;
use crate::limits::MAX_TEXT_BYTES;

pub fn read(path: &Path) -> Coded<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_TEXT_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_TEXT_BYTES {
        return Err(Error::LimitExceeded(format!(
            "it is past the limit of {} MiB for a text file",
            MAX_TEXT_BYTES >> 20
        ))
        .into());
    }
    Ok(decode(&bytes))
}

/// Reads UTF-8 or UTF-16. What matters in our formats is ASCII, so the code page of anything else does not.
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
