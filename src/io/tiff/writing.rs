//! Writing the container. Pages are not compressed, so every directory can be written first. The pixels then follow
//! without a gap, as ImageJ needs them to.

use std::io::Write;

use bytemuck::cast_slice;

use super::samples::IS_BIG_ENDIAN;
use super::{Tagging, Value, tags};
use crate::io::{CodecResult, Layout, Metadata, strips};

/// Writes the header and all the directories. The file is a BigTIFF if 32-bit offsets would not reach its end.
pub fn write_directories(file: &mut impl Write, layout: &Layout, metadata: &Metadata) -> CodecResult<()> {
    let (tagging, rows_per_strip) = (Tagging::new(layout, metadata), strips::rows_per_strip(layout));
    let row_len = (layout.size.width * layout.color.channels() * layout.sample.bytes()) as u64;
    let strip_rows =
        (0..layout.size.height).step_by(rows_per_strip).map(|top| rows_per_strip.min(layout.size.height - top));
    let lengths = strip_rows.map(|rows| rows as u64 * row_len).collect::<Vec<_>>().repeat(tagging.bands);
    let page_len: u64 = lengths.iter().sum();
    let pages = (layout.frames() / tagging.bands) as u64;

    let directory = |page: u64, word: usize, place: u64, next: u64, pixels: u64| {
        let offsets = lengths.iter().scan(pixels, |offset, length| Some(std::mem::replace(offset, *offset + length)));
        let mut tagged = tagging.of_every_page.clone();
        tagged.extend(tagging.of_first_page.iter().filter(|_| page == 0).cloned());
        tagged.push((tags::ROWS_PER_STRIP, Value::Longs(vec![rows_per_strip as u32])));
        tagged.push((tags::STRIP_OFFSETS, Value::Offsets(offsets.collect())));
        tagged.push((tags::STRIP_LENGTHS, Value::Offsets(lengths.clone())));
        encode(tagged, word, place, next)
    };
    // Gives the offset of a page's directory. For the page after the last, that is the offset of the pixels.
    let placer = |word: usize| {
        let [first, later] = [0, 1].map(|page| directory(page, word, 0, 0, 0).len() as u64);
        move |page: u64| 2 * word as u64 + if page == 0 { 0 } else { first + (page - 1).saturating_mul(later) }
    };
    let fits = |pages: u64| placer(4)(pages).saturating_add(pages.saturating_mul(page_len)) <= u32::MAX.into();
    // ImageJ cannot read a BigTIFF. Past 4 GB it writes a directory for the first page only, and so do we.
    let (word, listed) = match fits(pages) {
        true => (4, pages),
        false if tagging.is_imagej && fits(1) => (4, 1),
        false => (8, pages),
    };

    let place = placer(word);
    file.write_all(&header(word))?;
    for page in 0..listed {
        let next = if page + 1 < listed { place(page + 1) } else { 0 };
        file.write_all(&directory(page, word, place(page), next, place(listed) + page * page_len))?;
    }
    Ok(())
}

/// Encodes an EXIF block, which is a whole TIFF with one directory and no pixels.
pub fn encode_directory(tagged: Vec<(u16, Value)>) -> Vec<u8> {
    [header(4), encode(tagged, 4, 8, 0)].concat()
}

fn header(word: usize) -> Vec<u8> {
    let order = if IS_BIG_ENDIAN { b"MM" } else { b"II" };
    let version: &[u16] = if word == 8 { &[43, 8, 0] } else { &[42] };
    [order, cast_slice(version), &narrowed(2 * word as u64, word)].concat()
}

fn narrowed(number: u64, len: usize) -> Vec<u8> {
    number.to_ne_bytes()[if IS_BIG_ENDIAN { 8 - len..8 } else { 0..len }].to_vec()
}

/// Encodes a directory that will lie at the offset `place`, followed by the values too long for its entries.
fn encode(mut tagged: Vec<(u16, Value)>, word: usize, place: u64, next: u64) -> Vec<u8> {
    tagged.sort_by_key(|(tag, _)| *tag);
    let mut entries = narrowed(tagged.len() as u64, if word == 8 { 8 } else { 2 });
    let entries_len = (entries.len() + tagged.len() * (4 + 2 * word) + word).next_multiple_of(8);
    let mut values = Vec::new();
    for (tag, value) in tagged {
        let (kind, count, mut bytes) = value.encoded(word);
        entries.extend(cast_slice(&[tag, kind]));
        entries.extend(narrowed(count as u64, word));
        if bytes.len() > word {
            let offset = place + (entries_len + values.len()) as u64;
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
    /// The value's TIFF type code, its number of items, and its bytes.
    fn encoded(self, word: usize) -> (u16, usize, Vec<u8>) {
        match self {
            Self::Bytes(bytes) => (1, bytes.len(), bytes),
            Self::Text(text) => (2, text.len() + 1, [text, vec![0]].concat()),
            Self::Shorts(all) => (3, all.len(), cast_slice(&all).to_vec()),
            Self::Longs(all) => (4, all.len(), cast_slice(&all).to_vec()),
            Self::Fraction(number) => (5, 1, cast_slice(&fraction(number)).to_vec()),
            Self::Opaque(bytes) => (7, bytes.len(), bytes),
            Self::Doubles(all) => (12, all.len(), cast_slice(&all).to_vec()),
            Self::Offsets(all) => {
                let bytes = all.iter().flat_map(|offset| narrowed(*offset, word)).collect();
                (if word == 8 { 16 } else { 4 }, all.len(), bytes)
            }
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
