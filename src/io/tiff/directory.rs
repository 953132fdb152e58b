//! Reading the container: a chain of directories, each a list of tagged values.

use std::collections::BTreeSet;
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::sync::{Mutex, PoisonError};

use super::samples::IS_BIG_ENDIAN;
use super::value::{Value, len_of_type};
use crate::io::{CodecResult, require, text};
use crate::memory;

pub trait Source: Read + Seek + Send {}
impl<S: Read + Seek + Send> Source for S {}

/// A TIFF, or an EXIF block.
pub struct TiffFile {
    file: Mutex<Box<dyn Source>>,
    pub len: u64,
    pub is_big_endian: bool,
    /// The bytes in an offset: 4, or in a BigTIFF 8.
    word: usize,
    pub first_directory: u64,
}

pub struct Directory<'a> {
    pub file: &'a TiffFile,
    entries: Vec<TagEntry>,
    /// The offset of the next directory, or 0 if this is the last.
    pub next: u64,
}

struct TagEntry {
    tag: u16,
    kind: u16,
    count: u64,
    /// The tag's values if they fit in a word, and otherwise their offset in the file.
    field: [u8; 8],
}

impl TiffFile {
    pub fn open(mut file: impl Source + 'static) -> CodecResult<Self> {
        let len = file.seek(SeekFrom::End(0))?;
        let mut tiff =
            Self { file: Mutex::new(Box::new(file)), len, is_big_endian: false, word: 4, first_directory: 0 };
        let start = tiff.read(0, 4)?;
        tiff.is_big_endian = start[0] == b'M';
        tiff.word = if tiff.unsigned(&start[2..]) == 43 { 8 } else { 4 };
        tiff.first_directory = tiff.unsigned(&tiff.read(tiff.word as u64, tiff.word as u64)?);
        Ok(tiff)
    }

    pub fn read(&self, offset: u64, len: u64) -> CodecResult<Vec<u8>> {
        self.check_holds(offset, len)?;
        let mut bytes = memory::zeroed(len as usize, "part of a TIFF")?;
        self.read_into(offset, &mut bytes)?;
        Ok(bytes)
    }

    pub fn read_into(&self, offset: u64, bytes: &mut [u8]) -> CodecResult<()> {
        self.check_holds(offset, bytes.len() as u64)?;
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(offset))?;
        Ok(file.read_exact(bytes)?)
    }

    fn check_holds(&self, offset: u64, len: u64) -> std::io::Result<()> {
        if offset.saturating_add(len) <= self.len { Ok(()) } else { Err(ErrorKind::UnexpectedEof.into()) }
    }

    fn unsigned(&self, bytes: &[u8]) -> u64 {
        let append = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        if self.is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
    }

    pub fn directory(&self, offset: u64) -> CodecResult<Directory<'_>> {
        let word = self.word;
        let count_len = if word == 8 { 8 } else { 2 };
        let count = self.unsigned(&self.read(offset, count_len)?);
        require!(count <= u16::MAX.into(), "a directory claims {count} tags, so the file is damaged");
        let entry_len = 4 + 2 * word;
        let bytes = self.read(offset + count_len, count * entry_len as u64)?;
        let entry = |bytes: &[u8]| TagEntry {
            tag: self.unsigned(&bytes[..2]) as u16,
            kind: self.unsigned(&bytes[2..4]) as u16,
            count: self.unsigned(&bytes[4..4 + word]),
            field: std::array::from_fn(|place| bytes.get(4 + word + place).copied().unwrap_or(0)),
        };
        // Some writers end the file without the last directory's link.
        let next =
            self.read(offset + count_len + bytes.len() as u64, word as u64).map_or(0, |link| self.unsigned(&link));
        Ok(Directory { file: self, entries: bytes.chunks(entry_len).map(entry).collect(), next })
    }
}

impl Directory<'_> {
    pub fn tag_count(&self) -> usize {
        self.entries.len()
    }

    /// The numbers of the tags that have a value, each once.
    pub fn tags(&self) -> impl Iterator<Item = u16> + use<> {
        self.entries.iter().filter(|entry| entry.count > 0).map(|entry| entry.tag).collect::<BTreeSet<_>>().into_iter()
    }

    /// The bytes that the values of these tags take.
    pub fn len_of(&self, is_wanted: impl Fn(u16) -> bool) -> u64 {
        let wanted = self.entries.iter().filter(|entry| is_wanted(entry.tag));
        wanted.fold(0, |len, entry| len.saturating_add(entry.count.saturating_mul(entry.value_len() as u64)))
    }

    /// A tag's value for writing into another file, unless it is an offset or of an unknown type.
    pub fn value(&self, tag: u16) -> CodecResult<Option<Value>> {
        let Some(entry) = self.entry(tag).filter(|entry| (1..=12).contains(&entry.kind)) else { return Ok(None) };
        let mut bytes = self.contents(entry, entry.count)?;
        if self.file.is_big_endian != IS_BIG_ENDIAN {
            let is_fraction = [5, 10].contains(&entry.kind);
            bytes.chunks_mut(if is_fraction { 4 } else { entry.value_len() }).for_each(<[u8]>::reverse);
        }
        Ok(Some(Value::Stored(entry.kind, bytes)))
    }

    fn entry(&self, tag: u16) -> Option<&TagEntry> {
        self.entries.iter().find(|entry| entry.tag == tag)
    }

    /// How many values the tag has; 0 if it is not there.
    pub fn count(&self, tag: u16) -> u64 {
        self.entry(tag).map_or(0, |entry| entry.count)
    }

    pub fn has(&self, tag: u16) -> bool {
        self.count(tag) > 0
    }

    /// The bytes of the first `count` values.
    fn contents(&self, entry: &TagEntry, count: u64) -> CodecResult<Vec<u8>> {
        let len = count.saturating_mul(entry.value_len() as u64);
        match entry.count.saturating_mul(entry.value_len() as u64) <= self.file.word as u64 {
            true => Ok(entry.field[..len as usize].to_vec()),
            false => self.file.read(self.file.unsigned(&entry.field[..self.file.word]), len),
        }
    }

    /// The raw bytes of a tag's values. A missing tag gives none.
    pub fn bytes(&self, tag: u16) -> CodecResult<Vec<u8>> {
        self.entry(tag).map_or(Ok(Vec::new()), |entry| self.contents(entry, entry.count))
    }

    /// The texts of up to two entries with this tag. Some programs write a description in each of two conventions.
    pub fn texts(&self, tag: u16) -> CodecResult<Vec<String>> {
        let read = |entry: &TagEntry| {
            let bytes = self.contents(entry, entry.count)?;
            Ok(text::from_utf8_or_latin1(bytes.split(|byte| *byte == 0).next().unwrap_or_default()))
        };
        self.entries.iter().filter(|entry| entry.tag == tag).take(2).map(read).collect()
    }

    /// A tag's values as f64, whatever their stored type. A missing tag gives none. Offsets stay exact, since no file
    /// reaches 2⁵³ bytes.
    pub fn numbers(&self, tag: u16) -> CodecResult<Vec<f64>> {
        self.first_numbers(tag, u64::MAX)
    }

    pub fn first_numbers(&self, tag: u16, most: u64) -> CodecResult<Vec<f64>> {
        let Some(entry) = self.entry(tag) else { return Ok(Vec::new()) };
        let unsigned = |bytes: &[u8]| self.file.unsigned(bytes);
        let signed = |bytes: &[u8]| {
            let unused = 64 - 8 * bytes.len();
            ((unsigned(bytes) << unused) as i64 >> unused) as f64
        };
        let number = |bytes: &[u8]| match entry.kind {
            5 => unsigned(&bytes[..4]) as f64 / unsigned(&bytes[4..]) as f64,
            6 | 8 | 9 | 17 => signed(bytes),
            10 => signed(&bytes[..4]) / signed(&bytes[4..]),
            11 => f32::from_bits(unsigned(bytes) as u32).into(),
            12 => f64::from_bits(unsigned(bytes)),
            _ => unsigned(bytes) as f64,
        };
        let bytes = self.contents(entry, entry.count.min(most))?;
        let mut numbers = memory::zeroed(bytes.len() / entry.value_len(), "a TIFF tag")?;
        numbers.iter_mut().zip(bytes.chunks(entry.value_len())).for_each(|(place, bytes)| *place = number(bytes));
        Ok(numbers)
    }

    pub fn shorts(&self, tag: u16) -> CodecResult<Vec<u16>> {
        Ok(self.numbers(tag)?.into_iter().map(|number| number as u16).collect())
    }

    /// The tag's first value.
    pub fn integer(&self, tag: u16) -> CodecResult<Option<usize>> {
        Ok(self.first_numbers(tag, 1)?.first().map(|number| *number as u32 as usize))
    }
}

impl TagEntry {
    fn value_len(&self) -> usize {
        len_of_type(self.kind)
    }
}
