//! The values of tags, and directories of them as they are written, in this machine's byte order.

use bytemuck::cast_slice;

use super::samples::IS_BIG_ENDIAN;

pub type Tags = Vec<(u16, Value)>;

#[derive(Clone, Debug)]
pub enum Value {
    Bytes(Vec<u8>),
    /// Text, without its closing zero byte.
    Text(Vec<u8>),
    Shorts(Vec<u16>),
    Longs(Vec<u32>),
    Fraction(f64),
    Opaque(Vec<u8>),
    Doubles(Vec<f64>),
    /// Numbers that are stored as wide as the file's offsets: in 32 bits, or 64 in a BigTIFF.
    Offsets(Vec<u64>),
    /// A type code and the bytes of values of that type, as another file had them.
    Stored(u16, Vec<u8>),
    /// A directory that the tag points to.
    Directory(Tags),
}

/// The bytes of one value of the type with this code.
pub fn len_of_type(kind: u16) -> usize {
    match kind {
        3 | 8 => 2,
        4 | 9 | 11 | 13 => 4,
        5 | 10 | 12 | 16..=18 => 8,
        _ => 1,
    }
}

/// Encodes an EXIF block, which is a whole TIFF with one directory and no pixels.
pub fn encode_exif(tagged: Tags) -> Vec<u8> {
    [header(4), encode_directory(tagged, 4, 8, 0)].concat()
}

/// The start of a file whose offsets have `word` bytes, and whose first directory follows.
pub fn header(word: usize) -> Vec<u8> {
    let order = if IS_BIG_ENDIAN { b"MM" } else { b"II" };
    let version: &[u16] = if word == 8 { &[43, 8, 0] } else { &[42] };
    [order, cast_slice(version), &narrowed(2 * word as u64, word)].concat()
}

fn narrowed(number: u64, len: usize) -> Vec<u8> {
    number.to_ne_bytes()[if IS_BIG_ENDIAN { 8 - len..8 } else { 0..len }].to_vec()
}

/// Encodes a directory that will lie at the offset `place`, followed by the values too long for its entries.
pub fn encode_directory(mut tagged: Tags, word: usize, place: u64, next: u64) -> Vec<u8> {
    tagged.sort_by_key(|(tag, _)| *tag);
    let mut entries = narrowed(tagged.len() as u64, if word == 8 { 8 } else { 2 });
    let entries_len = (entries.len() + tagged.len() * (4 + 2 * word) + word).next_multiple_of(8);
    let mut values = Vec::new();
    for (tag, value) in tagged {
        let offset = place + (entries_len + values.len()) as u64;
        let is_directory = matches!(value, Value::Directory(_));
        let (kind, mut bytes) = value.encoded(word, offset);
        entries.extend(cast_slice(&[tag, kind]));
        entries.extend(narrowed(if is_directory { 1 } else { bytes.len() / len_of_type(kind) } as u64, word));
        if bytes.len() > word {
            values.append(&mut bytes);
            values.resize(values.len().next_multiple_of(8), 0);
            bytes = narrowed(offset, word);
        }
        bytes.resize(word, 0);
        entries.extend(bytes);
    }
    entries.extend(narrowed(next, word));
    entries.resize(entries_len, 0);
    [entries, values].concat()
}

impl Value {
    /// The value's TIFF type code and its bytes, which will lie at the offset `place` if they are too long for an entry.
    fn encoded(self, word: usize, place: u64) -> (u16, Vec<u8>) {
        let offset_kind = if word == 8 { 16 } else { 4 };
        match self {
            Self::Bytes(bytes) => (1, bytes),
            Self::Text(text) => (2, [text, vec![0]].concat()),
            Self::Shorts(all) => (3, cast_slice(&all).to_vec()),
            Self::Longs(all) => (4, cast_slice(&all).to_vec()),
            Self::Fraction(number) => (5, cast_slice(&fraction(number)).to_vec()),
            Self::Opaque(bytes) => (7, bytes),
            Self::Doubles(all) => (12, cast_slice(&all).to_vec()),
            Self::Offsets(all) => (offset_kind, all.iter().flat_map(|offset| narrowed(*offset, word)).collect()),
            Self::Stored(kind, bytes) => (kind, bytes),
            Self::Directory(tagged) => (offset_kind, encode_directory(tagged, word, place, 0)),
        }
    }
}

/// The last convergent of a positive number's continued fraction whose two parts fit in 32 bits.
fn fraction(number: f64) -> [u32; 2] {
    let mut before = [0.0, 1.0];
    let mut best = [1.0, 0.0];
    let mut rest = number.clamp(1e-9, 4e9);
    loop {
        let next = [0, 1].map(|part| rest.floor() * best[part] + before[part]);
        if !next.iter().all(|part| *part <= u32::MAX.into()) {
            return best.map(|part: f64| part as u32);
        }
        before = std::mem::replace(&mut best, next);
        rest = rest.fract().recip();
    }
}
