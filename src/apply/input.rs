//! An image and what is known about its pixels.

use crate::error::ensure;
use crate::{Real, Result, Size};

/// Weights within this factor of 1 can be squared, and multiplied by any ordinary value, without leaving f64.
const ORDINARY_WEIGHT: f64 = 1e50;

/// One or more planes to warp, with an optional mask, weights, variance and flags.
///
/// Planes are row-major and follow one another. Each companion has either one plane, which serves all,
/// or as many as the image. A slice or `Vec` converts into an `Input` with no companions.
///
/// A pixel is **missing** if it is masked, has the no-data value or a weight of 0, or its value, weight or
/// variance is not finite. A missing pixel adds nothing and lowers the coverage.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Input<'a, T> {
    pub(crate) values: &'a [T],
    pub(crate) mask: Option<&'a [bool]>,
    pub(crate) weights: Option<&'a [T]>,
    pub(crate) variance: Option<&'a [T]>,
    pub(crate) flags: Option<&'a [u32]>,
    pub(crate) nodata: Option<T>,
    /// Found by [`planes`](Self::planes): some weight is so far from 1 that sums have to be rescaled as they grow.
    pub(crate) has_extreme_weights: bool,
}

impl<'a, T: Real> Input<'a, T> {
    /// The pixel values.
    pub fn new(values: &'a [T]) -> Self {
        Self {
            values,
            mask: None,
            weights: None,
            variance: None,
            flags: None,
            nodata: None,
            has_extreme_weights: false,
        }
    }

    /// True where a pixel is bad.
    pub fn mask(self, mask: &'a [bool]) -> Self {
        Self { mask: Some(mask), ..self }
    }

    /// Pixels of this value are missing.
    pub fn nodata(self, value: T) -> Self {
        Self { nodata: Some(value), ..self }
    }

    /// How far each pixel is trusted. Only ratios matter: they shift the balance among the pixels
    /// that meet in one target pixel. Unequal weights therefore do not conserve flux exactly.
    pub fn weights(self, weights: &'a [T]) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// Each pixel's variance. Pixels are taken to be independent.
    pub fn variance(self, variance: &'a [T]) -> Self {
        Self { variance: Some(variance), ..self }
    }

    /// Quality bits, ORed over the pixels that contribute to a target pixel.
    pub fn flags(self, flags: &'a [u32]) -> Self {
        Self { flags: Some(flags), ..self }
    }

    /// Checks the input against the source size, and splits it into planes.
    pub(crate) fn planes(&self, size: Size) -> Result<Vec<Self>> {
        let (pixels, length) = (size.pixels(), self.values.len());
        ensure!(
            length > 0 && length.is_multiple_of(pixels),
            ShapeMismatch,
            "the image has {length} values, which is not one or more planes of {size}"
        );
        let companions = [
            ("mask", self.mask.map(<[_]>::len)),
            ("weights", self.weights.map(<[_]>::len)),
            ("variance", self.variance.map(<[_]>::len)),
            ("flags", self.flags.map(<[_]>::len)),
        ];
        for (name, found) in companions {
            let found = found.unwrap_or(pixels);
            ensure!(
                found == pixels || found == length,
                ShapeMismatch,
                "there are {found} values of {name} for an image of {} plane(s) of {size}",
                length / pixels
            );
        }
        let plane = |index: usize| {
            let range = |len: usize| if len == pixels { 0..pixels } else { index * pixels..(index + 1) * pixels };
            Self {
                values: &self.values[range(length)],
                mask: self.mask.map(|all| &all[range(all.len())]),
                weights: self.weights.map(|all| &all[range(all.len())]),
                variance: self.variance.map(|all| &all[range(all.len())]),
                flags: self.flags.map(|all| &all[range(all.len())]),
                ..*self
            }
        };
        (0..length / pixels).map(plane).map(|plane| plane.examined(size)).collect()
    }

    fn examined(self, size: Size) -> Result<Self> {
        let is_negative = |value: f64| value < 0.0;
        let is_extreme =
            |weight: f64| (weight > ORDINARY_WEIGHT) | ((weight < 1.0 / ORDINARY_WEIGHT) & (weight != 0.0));
        // Negative weights count as extreme, so ordinary ones are looked at only once.
        let has_extreme_weights = any(self.weights, is_extreme);
        if has_extreme_weights {
            self.refuse_negatives("weight", self.weights, size)?;
        }
        if any(self.variance, is_negative) {
            self.refuse_negatives("variance", self.variance, size)?;
        }
        Ok(Self { has_extreme_weights, ..self })
    }

    /// Masked and missing pixels may hold anything.
    fn refuse_negatives(&self, name: &str, values: Option<&[T]>, size: Size) -> Result<()> {
        for (index, value) in values.unwrap_or_default().iter().enumerate() {
            ensure!(
                (*value).into() >= 0.0 || (*value).into().is_nan() || self.unmasked_value(index).is_none(),
                InvalidInput,
                "the {name} of {} is {value:?}; it cannot be negative, so mask that pixel",
                size.describe_pixel(index)
            );
        }
        Ok(())
    }

    /// Whether a pixel with a finite value can be missing for a reason other than its statistics.
    pub(crate) fn has_mask(&self) -> bool {
        self.mask.is_some() || self.nodata.is_some()
    }

    /// Whether anything besides the value and the mask bears on the result.
    pub(crate) fn has_statistics(&self) -> bool {
        self.weights.is_some() || self.variance.is_some() || self.flags.is_some()
    }

    #[inline(always)]
    pub(crate) fn unmasked_value(&self, index: usize) -> Option<f64> {
        let value: f64 = self.values[index].into();
        let is_masked = self.mask.is_some_and(|mask| mask[index]) || self.nodata == Some(self.values[index]);
        (value.is_finite() && !is_masked).then_some(value)
    }

    /// The value, weight and variance of a pixel that is not missing.
    #[inline(always)]
    pub(crate) fn sample(&self, index: usize) -> Option<[f64; 3]> {
        let value = self.unmasked_value(index)?;
        let weight = self.weights.map_or(1.0, |weights| weights[index].into());
        let variance = self.variance.map_or(0.0, |variance| variance[index].into());
        (weight > 0.0 && weight.is_finite() && variance.is_finite()).then_some([value, weight, variance])
    }
}

/// Never stopping early lets the compiler vectorise the search.
fn any<T: Real>(values: Option<&[T]>, holds: impl Fn(f64) -> bool) -> bool {
    values.unwrap_or_default().iter().fold(false, |found, value| found | holds((*value).into()))
}

impl<'a, T: Real, V: AsRef<[T]> + ?Sized> From<&'a V> for Input<'a, T> {
    fn from(values: &'a V) -> Self {
        Self::new(values.as_ref())
    }
}
