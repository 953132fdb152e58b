//! The values that mark missing pixels.

use std::str::FromStr;

use crate::sample::with_native;
use crate::{Error, Real, Result, SampleType};

/// A value that marks a missing pixel. One that is made from an integer, or parsed from the digits of one, stays exact
/// beyond 2⁵³. A float is rounded to the type of an image of floats.
///
/// ```
/// use fluxwarp::io::Nodata;
///
/// assert_eq!("1152921504606846977".parse::<Nodata>()?, Nodata::from((1i64 << 60) + 1));
/// assert_ne!(Nodata::from(1i64 << 60), Nodata::from((1i64 << 60) + 1));
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Nodata {
    value: f64,
    integer: Option<i128>,
}

impl From<f64> for Nodata {
    fn from(value: f64) -> Self {
        Self { value, integer: None }
    }
}

impl From<i64> for Nodata {
    fn from(integer: i64) -> Self {
        Self { value: integer as f64, integer: Some(integer.into()) }
    }
}

impl From<u64> for Nodata {
    fn from(integer: u64) -> Self {
        Self { value: integer as f64, integer: Some(integer.into()) }
    }
}

impl FromStr for Nodata {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let value = text.trim().parse().map_err(|_| Error::InvalidInput(format!("'{text}' is not a number")))?;
        Ok(Self { value, integer: text.trim().parse().ok() })
    }
}

impl Nodata {
    /// The value that a marked sample of this type has, as nearly as an f64 holds it.
    pub(super) fn value_in(self, sample: SampleType) -> f64 {
        match sample {
            SampleType::F32 => (self.value as f32).into(),
            SampleType::F16 => half::f16::from_f64(self.value).into(),
            _ => self.value,
        }
    }

    /// The mark as an integer, if samples of this type that differ from it may equal it as f64.
    pub(super) fn beyond_f64(self, sample: SampleType) -> Option<i128> {
        let is_wide = matches!(sample, SampleType::I64 | SampleType::U64);
        self.integer.filter(|integer| is_wide && integer.unsigned_abs() >= 1 << f64::MANTISSA_DIGITS)
    }

    /// The bytes of a marked sample, in this machine's order.
    pub(super) fn bytes(self, sample: SampleType) -> Vec<u8> {
        let mut bytes = Vec::new();
        match self.beyond_f64(sample) {
            Some(integer) => bytes.extend((integer as u64).to_ne_bytes()),
            None => sample.encode(&[self.value], &mut bytes),
        }
        bytes
    }

    /// Makes NaN of the `values` whose samples are marked. `bytes` and `step` are as for [`SampleType::decode`].
    pub(super) fn blank_samples<T: Real>(self, sample: SampleType, bytes: &[u8], step: usize, values: &mut [T]) {
        fn blank<N: bytemuck::Pod, T: Real>(
            bytes: &[u8],
            step: usize,
            values: &mut [T],
            is_marked: impl Fn(N) -> bool,
        ) {
            for (value, bytes) in values.iter_mut().zip(bytes.chunks_exact(size_of::<N>()).step_by(step)) {
                if is_marked(bytemuck::pod_read_unaligned(bytes)) {
                    *value = T::from_f64(f64::NAN);
                }
            }
        }
        let mark = self.value_in(sample);
        match (self.beyond_f64(sample), sample) {
            (Some(mark), SampleType::I64) => blank(bytes, step, values, |own: i64| i128::from(own) == mark),
            (Some(mark), _) => blank(bytes, step, values, |own: u64| i128::from(own) == mark),
            (None, _) => with_native!(sample, N => blank(bytes, step, values, |own: N| own as f64 == mark),
                F16 => blank(bytes, step, values, |bits| half::f16::from_bits(bits).to_f64() == mark)),
        }
    }

    /// Makes NaN of the marked values, which were read from samples of this type. A mark that is
    /// [`beyond_f64`](Self::beyond_f64) is left to the decoder.
    pub(super) fn blank_values<T: Real>(self, sample: SampleType, values: &mut [T]) {
        if self.beyond_f64(sample).is_none() {
            let [mark, blank] = [self.value_in(sample), f64::NAN].map(T::from_f64);
            values.iter_mut().for_each(|value| *value = if (*value).into() == mark.into() { blank } else { *value });
        }
    }
}

/// Those of the marks that only a decoder can tell from their neighbours.
pub fn beyond_f64(marks: &[Nodata], sample: SampleType) -> Vec<Nodata> {
    marks.iter().copied().filter(|mark| mark.beyond_f64(sample).is_some()).collect()
}
