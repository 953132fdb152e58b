//! NumPy's `.npy` format. `npyz` handles the header; the values are converted in bulk.

use std::io::{self, Read, Write};

use npyz::{DType, Endianness, WriterBuilder};

use super::{CodecError, CodecResult, SampleType, require};
use crate::{Real, memory};

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy's own limit.
const MAX_HEADER_BYTES: usize = 10_000;
/// Values converted at a time.
const CHUNK: usize = 1 << 14;

pub struct Header {
    pub shape: Vec<usize>,
    /// NumPy's type letter, and the bytes of one item.
    pub kind: char,
    pub item_bytes: usize,
    pub fortran_order: bool,
    swapped: bool,
}

impl Header {
    /// Reads the header of a stream of `stream_bytes`, and checks that the values it promises are there.
    pub fn read(stream: &mut impl Read, stream_bytes: u64) -> CodecResult<Self> {
        let mut bytes = vec![0; 12];
        stream.read_exact(&mut bytes)?;
        require!(bytes.starts_with(MAGIC), "it is not a NumPy array");
        let [low, high] = [8, 10].map(|at| usize::from(u16::from_le_bytes([bytes[at], bytes[at + 1]])));
        let (start, length) = if bytes[6] == 1 { (10, low) } else { (12, low + (high << 16)) };
        require!(
            (2..=MAX_HEADER_BYTES).contains(&length),
            "its header is {length} bytes long, which NumPy never writes"
        );
        bytes.resize(start + length, 0);
        stream.read_exact(&mut bytes[12..])?;
        screen(&String::from_utf8_lossy(&bytes[start..]))?;

        let header =
            npyz::NpyHeader::from_reader(&bytes[..]).map_err(|_| CodecError::content("its NumPy header is damaged"))?;
        let DType::Plain(item) = header.dtype() else {
            return Err(CodecError::content("it holds records, not numbers"));
        };
        let kind = item.type_char().to_str().chars().next().unwrap_or('?');
        let item_bytes = item.num_bytes().unwrap_or(0);
        let needed = header.len().saturating_mul(item_bytes as u64).saturating_add(bytes.len() as u64);
        require!(needed <= stream_bytes, "the file is cut off: it has {stream_bytes} of {needed} bytes");
        Ok(Self {
            shape: header.shape().iter().map(|side| *side as usize).collect(),
            kind,
            item_bytes,
            fortran_order: header.order() == npyz::Order::Fortran,
            swapped: ![Endianness::of_machine(), Endianness::Irrelevant].contains(&item.endianness()),
        })
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn sample(&self) -> CodecResult<SampleType> {
        SampleType::of(if self.kind == 'b' { 'u' } else { self.kind }, self.item_bytes).ok_or_else(|| {
            CodecError::content(format!(
                "its dtype is '{}{}'; only real numbers and booleans can be read",
                self.kind, self.item_bytes
            ))
        })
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
        }
        Ok(())
    }

    /// Reads the whole array, in row-major order.
    pub fn read_all<T: Real>(&self, stream: &mut impl Read) -> CodecResult<Vec<T>> {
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

/// Keeps from `npyz` the headers on which it takes exponential time or overflows.
fn screen(text: &str) -> CodecResult<()> {
    require!(text.matches(['(', '[', '{']).count() <= 2, "it holds records, not numbers, or its header is damaged");
    let shape = text.rsplit_once(['(', '[']).map_or("", |(_, rest)| rest.split([')', ']']).next().unwrap_or(rest));
    let sides = shape.split(',').map(str::trim).filter(|side| !side.is_empty());
    let items = sides.map(|side| side.parse::<u64>().map_or(f64::NAN, |side| side.max(1) as f64)).product::<f64>();
    require!(items < 1e18, "its header gives the impossible shape ({shape})");
    Ok(())
}

/// Writes the header of a row-major array in this machine's byte order.
pub fn write_header(sink: &mut impl Write, kind: char, item_bytes: usize, shape: &[usize]) -> io::Result<()> {
    let order = if kind == 'S' || item_bytes == 1 { "|" } else { Endianness::of_machine().to_str() };
    let item = format!("{order}{kind}{item_bytes}").parse().map_err(io::Error::other)?;
    let shape: Vec<u64> = shape.iter().map(|side| *side as u64).collect();
    npyz::WriteOptions::new_header_only().dtype(DType::Plain(item)).shape(&shape).writer(sink).write_header_only()?;
    Ok(())
}
