//! Conversion between floats and the bytes in which files store samples.

use crate::sample::with_native;
use crate::{Real, SampleType};

impl SampleType {
    /// NumPy's letter for the kind of number: `u` for unsigned, `i` for signed and `f` for floating-point.
    pub(super) fn kind(self) -> char {
        match self {
            Self::U8 | Self::U16 | Self::U32 | Self::U64 => 'u',
            Self::I8 | Self::I16 | Self::I32 | Self::I64 => 'i',
            Self::F16 | Self::F32 | Self::F64 => 'f',
        }
    }

    pub(super) fn of(kind: char, bytes: usize) -> Option<Self> {
        use SampleType::*;
        [U8, U16, U32, U64, I8, I16, I32, I64, F16, F32, F64]
            .into_iter()
            .find(|known| (known.kind(), known.bytes()) == (kind, bytes))
    }

    /// Converts every `step`th sample of `bytes`, which are in this machine's order.
    pub(super) fn decode<T: Real>(self, bytes: &[u8], step: usize, values: &mut [T]) {
        fn convert<N: bytemuck::Pod, T: Real>(bytes: &[u8], step: usize, values: &mut [T], widen: impl Fn(N) -> f64) {
            let read = |bytes: &[u8]| T::from_f64(widen(bytemuck::pod_read_unaligned(bytes)));
            let samples = bytes.chunks_exact(size_of::<N>());
            match step {
                1 => values.iter_mut().zip(samples).for_each(|(value, bytes)| *value = read(bytes)),
                _ => values.iter_mut().zip(samples.step_by(step)).for_each(|(value, bytes)| *value = read(bytes)),
            }
        }
        with_native!(self, N => convert(bytes, step, values, |sample: N| sample as f64),
            F16 => convert(bytes, step, values, |bits| half::f16::from_bits(bits).to_f64()));
    }

    /// Appends values in this machine's byte order. Integers must be rounded already.
    #[cfg(feature = "formats")]
    pub(super) fn encode(self, values: &[f64], bytes: &mut Vec<u8>) {
        let start = bytes.len();
        bytes.resize(start + values.len() * self.bytes(), 0);
        let places = bytes[start..].chunks_exact_mut(self.bytes()).zip(values);
        with_native!(self, N => places.for_each(|(place, value)| place.copy_from_slice(&(*value as N).to_ne_bytes())),
            F16 => places.for_each(|(place, value)| place.copy_from_slice(&half::f16::from_f64(*value).to_ne_bytes())));
    }
}
