//! One plane of an input with its companions, read a few pixels at a time as f64.
//!
//! All that depends on a caller's types and strides happens here, so the loops that add pixels up exist only once.

use std::iter::repeat;
use std::ops::Range;

use super::{Encoding, View};
use crate::error::ensure;
use crate::simd::{auto_level, dispatch, keep_where};
use crate::summation::SERIAL;
use crate::{Precision, Real, Result, Size, parallel};

/// Weights within this factor of 1 can be squared, and multiplied by any ordinary value, without leaving f64.
const ORDINARY_WEIGHT: f64 = 1e50;
/// Pixels read at a time in a pass over a whole plane.
const RUN: usize = 256;
/// Pixels that are converted at a time, so that each companion finds them in the first-level cache.
const CONVERTED_RUN: usize = 2048;

#[derive(Clone, Copy, Debug)]
pub struct Plane<'a> {
    pub(super) values: View<'a>,
    pub(super) mask: Option<View<'a>>,
    pub(super) weights: Option<View<'a>>,
    pub(super) variance: Option<View<'a>>,
    pub(super) flags: Option<View<'a>>,
    /// The opacity that a colour is to be multiplied by.
    pub(super) alpha: Option<View<'a>>,
    pub(super) nodata: Option<f64>,
    pub(super) encoding: Encoding,
    /// Whether this plane is an alpha channel. Its values are then opacities, which keep their level under any
    /// weighting.
    pub is_alpha: bool,
    /// Whether some pixel weight is so far from 1 that sums have to be rescaled as they grow.
    pub has_extreme_weights: bool,
}

/// Up to N pixels of a plane. A missing pixel has a value that is not finite.
pub struct Samples<const N: usize> {
    pub values: [f64; N],
    pub pixel_weights: [f64; N],
    pub variances: [f64; N],
    pub flags: [f64; N],
    scratch: [f64; N],
}

impl<const N: usize> Default for Samples<N> {
    /// An array keeps these neutral values if the plane has no such companion.
    fn default() -> Self {
        Self { values: [0.0; N], pixel_weights: [1.0; N], variances: [0.0; N], flags: [0.0; N], scratch: [0.0; N] }
    }
}

impl<'a> Plane<'a> {
    pub fn size(&self) -> Size {
        self.values.shape().size
    }

    /// The narrowest precision that holds the plane's values, weights and variance.
    pub fn precision(&self) -> Precision {
        let mut views = [Some(self.values), self.weights, self.variance].into_iter().flatten();
        if views.all(|view| view.sample_type().precision() == Precision::F32) { Precision::F32 } else { Precision::F64 }
    }

    /// The narrowest precision that holds the plane's values.
    #[cfg(feature = "gpu")]
    pub fn value_precision(&self) -> Precision {
        self.values.sample_type().precision()
    }

    /// Whether the plane has pixel weights, variance or flags.
    pub fn has_statistics(&self) -> bool {
        self.weights.is_some() || self.has_variance_or_flags()
    }

    pub fn has_weights(&self) -> bool {
        self.weights.is_some()
    }

    pub fn has_variance_or_flags(&self) -> bool {
        self.variance.is_some() || self.flags.is_some()
    }

    /// Whether the plane has a mask or a no-data value.
    pub fn has_mask(&self) -> bool {
        self.mask.is_some() || self.nodata.is_some()
    }

    fn is_as_stored(&self) -> bool {
        !self.has_mask() && !self.has_statistics() && self.encoding.is_plain()
    }

    /// The plane's values, if they need no converting at all.
    pub fn as_slice<T: Real>(&self) -> Option<&'a [T]> {
        self.values.as_slice().filter(|_| self.is_as_stored())
    }

    /// Converts the whole plane, with a value that is not finite for each missing pixel.
    pub fn convert<T: Real>(&self, values: &mut [T]) {
        parallel::for_each_part(values, SERIAL, |first, values| self.read_values(first, values));
    }

    /// The plane as [`convert`](Self::convert) gives it in f32, borrowed if it needs no converting.
    #[cfg(feature = "gpu")]
    pub fn to_f32(self) -> Result<std::borrow::Cow<'a, [f32]>> {
        if let Some(values) = self.as_slice() {
            return Ok(values.into());
        }
        let mut values = crate::memory::zeroed(self.size().pixels(), "a converted plane")?;
        self.convert(&mut values);
        Ok(values.into())
    }

    /// [`convert`](Self::convert) for the pixels from `first` on.
    pub fn read_values<T: Real>(&self, first: usize, values: &mut [T]) {
        self.read_values_or(first, values, T::from_f64(f64::NAN));
    }

    /// [`read_values`](Self::read_values), but a pixel that its mask or a companion marks as missing may become `blank`.
    pub fn read_values_or<T: Real>(&self, first: usize, values: &mut [T], blank: T) {
        if self.is_as_stored() {
            return self.values.read(first, values);
        }
        let is_rounded = T::PRECISION == Precision::F32 && self.values.sample_type().precision() == Precision::F64;
        if is_rounded || !self.encoding.is_plain() {
            return self.read_through_samples(first, values, |samples| &samples.values);
        }
        for (values, first) in values.chunks_mut(CONVERTED_RUN).zip((first..).step_by(CONVERTED_RUN)) {
            self.values.read(first, values);
            if let Some(nodata) = self.nodata {
                keep_where((values, blank), repeat(nodata), |value, nodata| value.into() != nodata);
            }
            if let Some(mask) = &self.mask {
                blank_unless(mask, first, (values, blank), is_unmasked);
            }
            if let Some(weights) = &self.weights {
                blank_unless(weights, first, (values, blank), is_usable_weight);
            }
            if let Some(variance) = &self.variance {
                blank_unless(variance, first, (values, blank), f64::is_finite);
            }
        }
    }

    /// Reads pixel weights from `first` on. Like the two readers below, it leaves its slice as it is if the plane has
    /// no such companion.
    pub fn read_pixel_weights<T: Real>(&self, first: usize, pixel_weights: &mut [T]) {
        if let Some(weights) = &self.weights {
            weights.read(first, pixel_weights);
        }
    }

    pub fn read_variances<T: Real>(&self, first: usize, variances: &mut [T]) {
        match (&self.variance, self.alpha) {
            (Some(variance), None) => variance.read(first, variances),
            (Some(_), Some(_)) => self.read_through_samples(first, variances, |samples| &samples.variances),
            (None, _) => {}
        }
    }

    pub fn read_flags(&self, first: usize, flags: &mut [f64]) {
        if let Some(own) = &self.flags {
            own.read(first, flags);
        }
    }

    /// Sets `levels` to NaN where a pixel is not fully opaque, and everywhere if this plane is the alpha channel
    /// itself.
    pub fn blank_unless_opaque(&self, first: usize, levels: &mut [f64]) {
        match &self.alpha {
            Some(alpha) => blank_unless(alpha, first, (levels, f64::NAN), |alpha| alpha == self.encoding.white),
            None if self.is_alpha => levels.fill(f64::NAN),
            None => {}
        }
    }

    /// Whether the plane is an alpha channel, or a colour that has one.
    pub fn has_opacity(&self) -> bool {
        self.is_alpha || self.alpha.is_some()
    }

    pub fn has_variance(&self) -> bool {
        self.variance.is_some()
    }

    fn read_through_samples<T: Real>(&self, first: usize, into: &mut [T], pick: fn(&Samples<RUN>) -> &[f64; RUN]) {
        let mut samples = Samples::<RUN>::default();
        for (values, first) in into.chunks_mut(RUN).zip((first..).step_by(RUN)) {
            self.read(first..first + values.len(), &mut samples);
            values.iter_mut().zip(pick(&samples)).for_each(|(value, read)| *value = T::from_f64(*read));
        }
    }

    /// Converts the plane's variance, even that of missing pixels.
    #[cfg(feature = "gpu")]
    pub fn convert_variance(&self, variances: &mut [f32]) {
        if let Some(variance) = &self.variance {
            variance.read(0, variances);
        }
    }

    pub fn has_flags(&self) -> bool {
        self.flags.is_some()
    }

    pub fn read<const N: usize>(&self, pixels: Range<usize>, samples: &mut Samples<N>) {
        self.load(pixels.len(), samples, &|view, values| view.read(pixels.start, values));
    }

    pub fn gather<const N: usize>(&self, pixels: &[u32], samples: &mut Samples<N>) {
        self.load(pixels.len(), samples, &|view, values| view.gather(pixels, values));
    }

    /// Starts fetching `count` pixels from `first` on, with their companions, unless rows are padded.
    pub fn prefetch(&self, first: usize, count: usize) {
        let views = [Some(&self.values), self.mask.as_ref(), self.weights.as_ref(), self.variance.as_ref()];
        views.iter().flatten().for_each(|view| view.prefetch(first, count));
    }

    /// The same a few rows further down. The rows of a patch are too short for the processor to prefetch by itself.
    pub fn prefetch_rows_below(&self, first: usize, count: usize) {
        self.prefetch(first + 4 * self.size().width, count);
    }

    /// Starts fetching the source row below these pixels, which is the likeliest to be wanted soon.
    pub fn prefetch_below(&self, pixels: &[u32]) {
        pixels.iter().step_by(8).for_each(|pixel| self.values.prefetch_below(*pixel));
    }

    fn load<const N: usize>(&self, count: usize, samples: &mut Samples<N>, read: &dyn Fn(&View<'_>, &mut [f64])) {
        let values = &mut samples.values[..count];
        let scratch = &mut samples.scratch[..count];
        read(&self.values, values);
        if let Some(nodata) = self.nodata {
            values.iter_mut().for_each(|value| *value = if *value == nodata { f64::NAN } else { *value });
        }
        // A transparent pixel counts in the mean of the opacity, so it must in that of a colour, even if it has none.
        if let Some(alpha) = &self.alpha
            && (self.nodata.is_some() || self.values.sample_type().range().is_none())
            && values.iter().any(|value| !value.is_finite())
        {
            read(alpha, scratch);
            keep_good((values, 0.0), scratch, |alpha| alpha != 0.0);
        }
        if let Some(mask) = &self.mask {
            read(mask, scratch);
            keep_good((values, f64::NAN), scratch, is_unmasked);
        }
        if let Some(weights) = &self.weights {
            read(weights, &mut samples.pixel_weights[..count]);
            keep_good((values, f64::NAN), &samples.pixel_weights, is_usable_weight);
        }
        if let Some(variance) = &self.variance {
            read(variance, &mut samples.variances[..count]);
            keep_good((values, f64::NAN), &samples.variances, f64::is_finite);
        }
        if let Some(flags) = &self.flags {
            read(flags, &mut samples.flags[..count]);
        }
        if self.is_alpha {
            values.iter_mut().for_each(|alpha| *alpha /= self.encoding.white);
        } else if self.encoding.is_srgb {
            self.encoding.linearise(values);
        }
        if let Some(alpha) = &self.alpha {
            read(alpha, scratch);
            scratch.iter_mut().for_each(|alpha| *alpha /= self.encoding.white);
            values.iter_mut().zip(&*scratch).for_each(|(value, alpha)| *value *= alpha);
            if self.variance.is_some() {
                samples.variances.iter_mut().zip(&*scratch).for_each(|(variance, alpha)| *variance *= alpha * alpha);
            }
        }
    }

    fn runs(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let pixels = self.size().pixels();
        (0..pixels).step_by(RUN).map(move |first| first..pixels.min(first + RUN))
    }

    /// Refuses negative weights and variances, and notes extreme weights.
    pub(super) fn examined(self) -> Result<Self> {
        let is_extreme =
            |weight: f64| (weight > ORDINARY_WEIGHT) | ((weight < 1.0 / ORDINARY_WEIGHT) & (weight != 0.0));
        // Negative weights count as extreme, so ordinary ones are looked at only once.
        let extreme_weights = self.weights.filter(|weights| any(weights, is_extreme));
        let negative_variance = self.variance.filter(|variance| any(variance, |variance| variance < 0.0));
        for (name, suspect) in [("weight", extreme_weights), ("variance", negative_variance)] {
            if let Some(suspect) = suspect {
                self.refuse_negatives(name, &suspect)?;
            }
        }
        Ok(Self { has_extreme_weights: extreme_weights.is_some(), ..self })
    }

    /// Fails at the first negative value of `companion`. Masked and missing pixels may hold anything.
    fn refuse_negatives(&self, name: &str, companion: &View<'_>) -> Result<()> {
        let bare = Self { weights: None, variance: None, ..*self };
        let (mut samples, mut values) = (Samples::<RUN>::default(), [0.0; RUN]);
        for run in self.runs() {
            bare.read(run.clone(), &mut samples);
            companion.read(run.start, &mut values[..run.len()]);
            for ((pixel, value), own) in run.zip(values).zip(samples.values) {
                ensure!(
                    !(value < 0.0 && own.is_finite()),
                    BadPixel,
                    "the {name} of {} is {value:?}; it cannot be negative, so mask that pixel",
                    self.size().describe_pixel(pixel)
                );
            }
        }
        Ok(())
    }

    /// The largest magnitudes of the value, the weight and the variance among the pixels that are not missing.
    pub fn largest(&self) -> [f64; 3] {
        if let Some(values) = self.as_slice::<f64>() {
            // The bits of magnitudes are in the same order, and integers can be compared a vector at a time.
            let bits = |value: &f64| if value.is_finite() { value.abs().to_bits() } else { 0 };
            let largest = dispatch!(auto_level(), _simd => values.iter().map(bits).fold(0, u64::max));
            return [f64::from_bits(largest), 1.0, 0.0];
        }
        let (mut samples, mut largest) = (Samples::<RUN>::default(), [0f64; 3]);
        for run in self.runs() {
            self.read(run.clone(), &mut samples);
            for (largest, all) in largest.iter_mut().zip([&samples.values, &samples.pixel_weights, &samples.variances])
            {
                let valid = all[..run.len()].iter().zip(&samples.values).filter(|(_, value)| value.is_finite());
                *largest = valid.fold(*largest, |largest, (value, _)| largest.max(value.abs()));
            }
        }
        largest
    }

    /// Whether the values, the weights and the variance are each of a type with a wider range than f32's.
    pub(super) fn are_wide(&self) -> [bool; 3] {
        [Some(self.values), self.weights, self.variance]
            .map(|view| view.is_some_and(|view| view.sample_type() == super::SampleType::F64))
    }
}

#[inline(always)]
fn is_unmasked(mask: f64) -> bool {
    mask == 0.0
}

#[inline(always)]
pub fn is_usable_weight(pixel_weight: f64) -> bool {
    (pixel_weight > 0.0) & (pixel_weight < f64::INFINITY)
}

#[inline(always)]
fn keep_good<T: Real, C: Copy + Into<f64>>(
    (values, blank): (&mut [T], T),
    companion: &[C],
    is_good: impl Fn(f64) -> bool,
) {
    keep_where((values, blank), companion, |_, other| is_good((*other).into()));
}

/// Makes `blank` of the values whose pixel of `companion`, from `first` on, is not good.
fn blank_unless<T: Real>(
    companion: &View<'_>,
    first: usize,
    (values, blank): (&mut [T], T),
    is_good: impl Fn(f64) -> bool,
) {
    let pixels = first..first + values.len();
    if let Some(bytes) = companion.part_as_slice::<u8>(pixels.clone()) {
        dispatch!(auto_level(), _simd => keep_good((values, blank), bytes, is_good));
    } else if let Some(floats) = companion.part_as_slice::<f32>(pixels) {
        dispatch!(auto_level(), _simd => keep_good((values, blank), floats, is_good));
    } else {
        let mut converted = [0f64; RUN];
        for (values, first) in values.chunks_mut(RUN).zip((first..).step_by(RUN)) {
            companion.read(first, &mut converted[..values.len()]);
            keep_good((values, blank), &converted, &is_good);
        }
    }
}

/// Whether something holds of any pixel of a plane.
fn any(plane: &View<'_>, holds: impl Fn(f64) -> bool + Sync) -> bool {
    let pixels = plane.shape().size.pixels();
    let in_part = |start: usize| {
        let mut values = [0f64; CONVERTED_RUN];
        (start..pixels.min(start + SERIAL)).step_by(CONVERTED_RUN).any(|first| {
            let values = &mut values[..CONVERTED_RUN.min(pixels - first)];
            // Never stopping early lets the compiler vectorise the search.
            if let Some(floats) = plane.part_as_slice::<f32>(first..first + values.len()) {
                return dispatch!(auto_level(), _simd => floats.iter().fold(0u32, |found, own| found | u32::from(holds((*own).into()))) != 0);
            }
            plane.read(first, values);
            dispatch!(auto_level(), _simd => values.iter().fold(0u64, |found, value| found | u64::from(holds(*value))) != 0)
        })
    };
    parallel::map((0..pixels).step_by(SERIAL), in_part).contains(&true)
}

/// Refuses to round to f32 what would overflow, or all sink to zero.
pub fn check_fits_f32(name: &str, largest: f64) -> Result<()> {
    ensure!(
        largest == 0.0 || (largest as f32).is_normal(),
        OutOfRange,
        "{name} reaches {largest:e}, which f32 cannot hold; rescale it, or ask for f64"
    );
    Ok(())
}
