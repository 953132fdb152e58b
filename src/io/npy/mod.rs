//! NumPy's `.npy` format: a magic string, a version, a header of text, and the values.

mod dictionary;

use std::io::{self, Read, Write};

use self::dictionary::{Dictionary, damaged};
use super::{CodecError, CodecResult, SampleType, require};
use crate::{Real, memory};

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// The longest header that NumPy itself agrees to read.
const MAX_HEADER_BYTES: usize = 10_000;
/// The number of values converted at a time.
const CHUNK: usize = 1 << 14;
/// NumPy's marks for this machine's byte order, and for the other.
const ORDERS: [char; 2] = if cfg!(target_endian = "big") { ['>', '<'] } else { ['<', '>'] };

pub struct Header {
    pub shape: Vec<usize>,
    /// NumPy's name for the type without its byte order, such as `f8`.
    dtype: String,
    /// The first letter of `dtype`.
    pub kind: char,
    pub item_bytes: usize,
    pub fortran_order: bool,
    swapped: bool,
    /// Marks of 64-bit integers, which are compared before the samples become floats, and give NaN.
    #[cfg(feature = "formats")]
    pub marks: Vec<super::Nodata>,
}

impl Header {
    /// Reads the header, and checks that a stream of `stream_bytes` is long enough for the array that it describes.
    pub fn read(stream: &mut impl Read, stream_bytes: u64) -> CodecResult<Self> {
        let mut start = [0; 8];
        stream.read_exact(&mut start)?;
        require!(start.starts_with(MAGIC), "it is not a NumPy array");
        let [.., major, minor] = start;
        require!(matches!((major, minor), (1..=3, 0)), "it has NumPy format {major}.{minor}, not 1.0, 2.0 or 3.0");
        let mut length = [0; 4];
        let length_bytes = if major == 1 { 2 } else { 4 };
        stream.read_exact(&mut length[..length_bytes])?;
        let length = u32::from_le_bytes(length) as usize;
        require!(length <= MAX_HEADER_BYTES, "its header has {length} bytes, past NumPy's limit of {MAX_HEADER_BYTES}");
        let mut text = vec![0; length];
        stream.read_exact(&mut text)?;
        // Only the names of a record's fields can be other than ASCII, and records are refused.
        let header = Self::new(Dictionary::parse(&String::from_utf8_lossy(&text))?)?;

        let header_bytes = (start.len() + length_bytes + length) as u64;
        let needed = (header.len() as u64).saturating_mul(header.item_bytes as u64).saturating_add(header_bytes);
        require!(needed <= stream_bytes, "the file is cut off: it has {stream_bytes} of {needed} bytes");
        Ok(header)
    }

    fn new(Dictionary { descr, fortran_order, shape }: Dictionary<'_>) -> CodecResult<Self> {
        // An empty axis counts as 1, so that no product of some of the sides can overflow either.
        let items = shape.iter().try_fold(1usize, |items, side| items.checked_mul((*side).max(1)));
        require!(items.is_some(), "its header gives the impossible shape {shape:?}");

        let dtype = descr.strip_prefix(['<', '>', '|', '=']).unwrap_or(descr);
        let unknown = || damaged(format_args!("'{descr}' is not a dtype"));
        let kind = dtype.chars().next().filter(char::is_ascii_alphabetic).ok_or_else(unknown)?;
        let item_bytes = match (kind, &dtype[1..]) {
            // Python objects are pickled, and have no fixed size.
            ('O', _) => 0,
            // Dates and durations are followed by their unit, as in `M8[ns]`.
            ('M' | 'm', _) => 8,
            ('U', characters) => characters.parse::<usize>().map_err(|_| unknown())?.saturating_mul(4),
            (_, bytes) => bytes.parse().map_err(|_| unknown())?,
        };
        let swapped = descr.starts_with(ORDERS[1]);
        Ok(Self {
            shape,
            dtype: dtype.into(),
            kind,
            item_bytes,
            fortran_order,
            swapped,
            #[cfg(feature = "formats")]
            marks: Vec::new(),
        })
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn sample(&self) -> CodecResult<SampleType> {
        let refusal = || format!("its dtype is '{}'; only real numbers and booleans can be read", self.dtype);
        let kind = if self.dtype == "b1" { 'u' } else { self.kind };
        SampleType::of(kind, self.item_bytes).ok_or_else(|| CodecError::content(refusal()))
    }

    /// Reads the next values, in the order stored.
    pub fn read_values<T: Real>(&self, stream: &mut impl Read, values: &mut [T]) -> CodecResult<()> {
        let sample = self.sample()?;
        if sample == T::PRECISION.into() && !self.swapped {
            return Ok(stream.read_exact(bytemuck::cast_slice_mut(values))?);
        }
        let mut bytes = vec![0; CHUNK.min(values.len()) * self.item_bytes];
        for values in values.chunks_mut(CHUNK) {
            let bytes = &mut bytes[..values.len() * self.item_bytes];
            stream.read_exact(bytes)?;
            if self.swapped {
                bytes.chunks_exact_mut(self.item_bytes).for_each(<[u8]>::reverse);
            }
            sample.decode(bytes, 1, values);
            #[cfg(feature = "formats")]
            self.marks.iter().for_each(|mark| mark.blank_samples(sample, bytes, 1, values));
        }
        Ok(())
    }

    /// Reads the whole array, in row-major order.
    pub fn read_all<T: Real>(&self, stream: &mut impl Read) -> CodecResult<Vec<T>> {
        // Check the dtype before allocating: a short file can hold any number of items of 0 bytes.
        self.sample()?;
        let mut values: Vec<T> = memory::zeroed(self.len(), "an array")?;
        if !self.fortran_order {
            self.read_values(stream, &mut values)?;
            return Ok(values);
        }
        let strides: Vec<usize> = (1..=self.shape.len()).map(|axis| self.shape[axis..].iter().product()).collect();
        let (mut chunk, mut position, mut place) = (vec![T::zeroed(); CHUNK], vec![0; self.shape.len()], 0);
        for done in (0..values.len()).step_by(CHUNK) {
            chunk.truncate(values.len() - done);
            self.read_values(stream, &mut chunk)?;
            for value in &chunk {
                values[place] = *value;
                // Count up with the first axis fastest.
                for ((index, side), stride) in position.iter_mut().zip(&self.shape).zip(&strides) {
                    (*index, place) = (*index + 1, place + stride);
                    if *index < *side {
                        break;
                    }
                    (*index, place) = (0, place - side * stride);
                }
            }
        }
        Ok(values)
    }
}

/// Writes the header of a row-major array in this machine's byte order, in format 1.0.
pub fn write_header(sink: &mut impl Write, kind: char, item_bytes: usize, shape: &[usize]) -> io::Result<()> {
    /// The magic string, the version and the header's length.
    const PREFIX_BYTES: usize = 10;
    /// The values begin at a multiple of this many bytes.
    const ALIGNMENT: usize = 64;
    let order = if kind == 'S' || item_bytes == 1 { '|' } else { ORDERS[0] };
    let sides: String = shape.iter().map(|side| format!("{side}, ")).collect();
    let text = format!("{{'descr': '{order}{kind}{item_bytes}', 'fortran_order': False, 'shape': ({sides}), }}");
    let length = (PREFIX_BYTES + text.len() + 1).next_multiple_of(ALIGNMENT) - PREFIX_BYTES;
    if length > MAX_HEADER_BYTES {
        let message = format!("{} axes are too many for a NumPy header", shape.len());
        return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
    }
    let padded = format!("{text:0$}\n", length - 1);
    sink.write_all(&[MAGIC, &[1, 0], &(length as u16).to_le_bytes(), padded.as_bytes()].concat())
}
