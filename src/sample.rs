//! The number types that images are made of.

use crate::Precision;

/// How one value of an image is stored.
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
            $(#[allow(clippy::unnecessary_cast, reason = "one body serves every type")] $crate::SampleType::$variant => {
                type $native = $type;
                $body
            })+
            $crate::SampleType::F16 => $half,
        }
    };
}
pub(crate) use with_native;

impl SampleType {
    /// The narrowest precision that holds every value of this type, or comes nearest to it.
    pub fn precision(self) -> Precision {
        if self == Self::F32 || self.bytes() <= 2 { Precision::F32 } else { Precision::F64 }
    }

    /// The least and greatest value of an integer type.
    pub fn range(self) -> Option<(f64, f64)> {
        let range = with_native!(self, N => (N::MIN as f64, N::MAX as f64), F16 => (0.0, 0.0));
        (!matches!(self, Self::F16 | Self::F32 | Self::F64)).then_some(range)
    }

    pub(crate) fn bytes(self) -> usize {
        with_native!(self, N => size_of::<N>(), F16 => 2)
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

mod sealed {
    pub trait Sealed {}
}

/// A type that a [`View`](crate::View) can be made of: any integer of up to 64 bits, `f32`, `f64` or `bool`.
pub trait Sample: sealed::Sealed + Copy + Send + Sync + 'static {
    /// The type as a value. A `bool` is read as `u8`.
    const TYPE: SampleType;
}

macro_rules! samples {
    ($($type:ty => $variant:ident),+) => {$(
        impl sealed::Sealed for $type {}

        impl Sample for $type {
            const TYPE: SampleType = SampleType::$variant;
        }
    )+};
}
samples!(bool => U8, u8 => U8, u16 => U16, u32 => U32, u64 => U64, i8 => I8, i16 => I16, i32 => I32, i64 => I64, f32 => F32, f64 => F64);
