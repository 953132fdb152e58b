//! The number types that files store.

use crate::{Precision, Real};

/// How a file stores one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names are those of Rust's types")]
pub enum SampleType {
    U8,
    U16,
    U32,
    U64,
    I8,
    I16,
    I32,
    I64,
    F16,
    F32,
    F64,
}

/// Evaluates `$body` with `$native` as the Rust type of a sample.
macro_rules! with_native {
    ($sample:expr, $native:ident => $body:expr, F16 => $half:expr) => {
        with_native!(@each $sample, $native, $body, $half,
            U8 u8, U16 u16, U32 u32, U64 u64, I8 i8, I16 i16, I32 i32, I64 i64, F32 f32, F64 f64)
    };
    (@each $sample:expr, $native:ident, $body:expr, $half:expr, $($variant:ident $type:ty),+) => {
        match $sample {
            $(#[allow(clippy::unnecessary_cast, reason = "one body serves every type")] SampleType::$variant => {
                type $native = $type;
                $body
            })+
            SampleType::F16 => $half,
        }
    };
}

impl SampleType {
    /// The narrowest precision that holds every value of this type, or comes nearest to it.
    pub fn precision(self) -> Precision {
        if self == Self::F32 || self.bytes() <= 2 { Precision::F32 } else { Precision::F64 }
    }

    /// The least and greatest value of an integer type.
    pub fn range(self) -> Option<(f64, f64)> {
        let range = with_native!(self, N => (N::MIN as f64, N::MAX as f64), F16 => (0.0, 0.0));
        (self.kind() != 'f').then_some(range)
    }

    pub(super) fn bytes(self) -> usize {
        with_native!(self, N => size_of::<N>(), F16 => 2)
    }

    /// NumPy's letter for the family: unsigned, signed or floating.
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

impl From<Precision> for SampleType {
    fn from(precision: Precision) -> Self {
        match precision {
            Precision::F32 => Self::F32,
            Precision::F64 => Self::F64,
        }
    }
}
