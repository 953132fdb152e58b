//! Reading part of a frame, and making it ready to be combined.

use std::ops::Range;

use super::Frame;
use crate::error::ensure;
use crate::parallel;
use crate::simd::{auto_level, dispatch};
use crate::view::Source;
use crate::{Error, Input, Precision, Real, Rect, Result, Strides, View, memory};

const PURPOSE: &str = "part of a frame";
/// The pixels that one thread converts at a time.
const STRIP_PIXELS: usize = 1 << 16;

/// Some planes of part of a frame, as rates on the mosaic's flux scale. A missing pixel's value is not finite, and a
/// companion that the frame lacks is empty.
pub struct FramePart<T> {
    pub part: Rect,
    pub values: Vec<T>,
    pub variance: Vec<T>,
    pub weights: Vec<T>,
    pub flags: Vec<u32>,
}

/// A request to a [`Frame::read_by`] function, for part of one plane.
pub struct FrameRequest<'a> {
    frame: &'a Frame<'a>,
    part: Rect,
    plane: usize,
    take: &'a mut (dyn FnMut(&Source<'_>) -> Result<()> + Send + Sync),
    is_answered: bool,
}

impl<T: Real> FramePart<T> {
    /// The pixels as they are to be combined.
    pub fn read(frame: &Frame<'_>, planes: Range<usize>, part: Rect) -> Result<Self> {
        let mut pixels = Self::read_with_sky(frame, planes.clone(), part)?;
        pixels.finish(frame, planes);
        Ok(pixels)
    }

    /// The pixels before they are [finished](Self::finish).
    pub fn read_with_sky(frame: &Frame<'_>, planes: Range<usize>, part: Rect) -> Result<Self> {
        let Some(rebinning) = &frame.rebinning else { return Self::read_stored(frame, planes, part) };
        let mut all = Self { part, values: Vec::new(), variance: Vec::new(), weights: Vec::new(), flags: Vec::new() };
        for plane in planes {
            let own = rebinning.read::<T>(frame, plane, part)?;
            all.values.extend(own.values);
            all.variance.extend(own.variance);
            all.weights.extend(own.weights);
            all.flags.extend(own.flags);
        }
        Ok(all)
    }

    /// The same for planes as the frame's reader numbers them.
    pub fn read_stored(frame: &Frame<'_>, planes: Range<usize>, part: Rect) -> Result<Self> {
        let values = memory::zeroed(planes.len() * part.pixels(), PURPOSE)?;
        let mut pixels = Self { part, values, variance: Vec::new(), weights: Vec::new(), flags: Vec::new() };
        for (index, plane) in planes.enumerate() {
            let take = &mut |source: &Source<'_>| pixels.convert(frame, index, source);
            let mut request = FrameRequest { frame, part, plane, take, is_answered: false };
            (frame.reader)(&mut request)?;
            ensure!(request.is_answered, InvalidInput, "the frame's reader did not answer");
        }
        Ok(pixels)
    }

    /// Takes the frame's sky off these planes, and makes counts of a flat-fielded frame.
    pub fn finish(&mut self, frame: &Frame<'_>, planes: Range<usize>) {
        if let Some(sky) = &frame.sky {
            for (plane, values) in planes.zip(self.values.chunks_mut(self.part.pixels())) {
                sky.apply(plane, self.part, values, |value, sky| value - sky);
            }
        }
        self.apply_areas(frame);
    }

    /// Multiplies the pixels of a flat-fielded frame by their areas.
    pub fn apply_areas(&mut self, frame: &Frame<'_>) {
        let Some(areas) = frame.areas_over(self.part) else { return };
        let (part, pixels) = (self.part, self.part.pixels());
        self.values.chunks_mut(pixels).for_each(|plane| areas.apply(0, part, plane, |value, area| value * area));
        self.variance.chunks_mut(pixels).for_each(|plane| areas.apply(0, part, plane, |own, area| own * area * area));
    }

    /// Makes the variance and the weight of each missing pixel NaN, so that statistics pass over them.
    pub fn blank_companions(&mut self) {
        for companion in [&mut self.variance, &mut self.weights] {
            let missing = companion.iter_mut().zip(&self.values).filter(|(_, value)| !(**value).into().is_finite());
            missing.for_each(|(own, _)| *own = T::from_f64(f64::NAN));
        }
    }

    /// The values as an input, with the variance if that is asked for, and no other companion.
    pub fn unweighted(&self, with_variance: bool) -> Result<Input<'_, T>> {
        let view = |values| View::planar(values, self.part.size(), self.values.len() / self.part.pixels());
        let input = Input::from(view(&self.values[..])?);
        Ok(if with_variance && !self.variance.is_empty() { input.variance_view(view(&self.variance)?) } else { input })
    }

    pub fn input(&self, with_variance: bool) -> Result<Input<'_, T>> {
        let input = self.unweighted(with_variance)?;
        let input = if self.weights.is_empty() { input } else { input.weights(&self.weights) };
        Ok(if self.flags.is_empty() { input } else { input.flags(&self.flags) })
    }

    /// Fills in the part's plane number `index`.
    fn convert(&mut self, frame: &Frame<'_>, index: usize, source: &Source<'_>) -> Result<()> {
        let Self { part, values, variance, weights, flags } = self;
        let planes = source.planes(part.size()).map_err(|error| match error {
            Error::InvalidInput(message) if part.left + part.top > 0 => {
                Error::InvalidInput(format!("{message}; that place is counted from (x {}, y {})", part.left, part.top))
            }
            other => other,
        })?;
        ensure!(planes.len() == 1, ShapeMismatch, "one plane was asked for, but {} were given", planes.len());
        let (places, total) = (index * part.pixels()..(index + 1) * part.pixels(), values.len());
        let (width, plane) = (part.width(), &planes[0]);
        let strip = width * STRIP_PIXELS.div_ceil(width);
        let variance = strips(variance, source.has_variance(), total, &places, strip)?;
        let weights = strips(weights, source.has_weights() || frame.weighs_by_variance, total, &places, strip)?;
        let flags = strips(flags, source.has_flags(), total, &places, strip)?;
        let all = values[places].chunks_mut(strip).zip(variance).zip(weights).zip(flags).enumerate();
        parallel::for_each(all, |(number, (((values, variance), weights), flags))| {
            if variance.is_empty() && weights.is_empty() && flags.is_empty() && plane.precision() == Precision::F32 {
                for (first, row) in (number * strip..).step_by(width).zip(values.chunks_mut(width)) {
                    plane.read_values(first, row);
                    dispatch!(auto_level(), _simd => divide(row, frame.exposure / frame.scale));
                }
                return;
            }
            // A row is worked out in f64, since only its results need fit `T`.
            let mut row =
                [values.len(), variance.len(), weights.len(), flags.len()].map(|len| vec![0f64; len.min(width)]);
            for at in (0..values.len()).step_by(width) {
                let ([own_values, own_variance, own_weights, bits], first) = (&mut row, number * strip + at);
                plane.read_values(first, own_values);
                plane.read_variances(first, own_variance);
                own_weights.fill(1.0);
                plane.read_pixel_weights(first, own_weights);
                if !bits.is_empty() {
                    plane.read_flags(first, bits);
                    flags[at..].iter_mut().zip(&*bits).for_each(|(flags, bits)| *flags = *bits as u32);
                }
                dispatch!(auto_level(), _simd => {
                    scale_row(frame, own_values, own_variance, own_weights);
                    for (to, from) in [(&mut *values, &*own_values), (&mut *variance, &*own_variance), (&mut *weights, &*own_weights)] {
                        to.iter_mut().skip(at).zip(from).for_each(|(to, from)| *to = T::from_f64(*from));
                    }
                });
            }
        });
        Ok(())
    }
}

#[inline(always)]
fn divide<T: Real>(values: &mut [T], divisor: f64) {
    if divisor != 1.0 {
        values.iter_mut().for_each(|value| *value = T::from_f64((*value).into() / divisor));
    }
}

/// Turns a row into rates on the mosaic's scale, with their variances and weights.
#[inline(always)]
fn scale_row(frame: &Frame<'_>, values: &mut [f64], variance: &mut [f64], weights: &mut [f64]) {
    let divisor = frame.exposure / frame.scale;
    if frame.has_errors {
        variance.iter_mut().for_each(|error| *error *= *error);
    }
    divide(values, divisor);
    divide(variance, divisor * divisor);
    if frame.weighs_by_variance {
        for ((value, weight), variance) in values.iter_mut().zip(weights).zip(&*variance) {
            (*value, *weight) = if *variance > 0.0 { (*value, *weight / variance) } else { (f64::NAN, 0.0) };
        }
    }
}

impl FrameRequest<'_> {
    /// The plane that is wanted.
    pub fn plane(&self) -> usize {
        self.plane
    }

    /// The pixels of that plane that are wanted.
    pub fn part(&self) -> Rect {
        self.part
    }

    /// Hands the wanted pixels over, with any mask, weights, variance and flags that the frame has.
    pub fn answer<'a, T: Real>(&mut self, input: impl Into<Input<'a, T>>) -> Result<()> {
        self.answer_with(input.into().source)
    }

    pub(super) fn answer_with(&mut self, source: Source<'_>) -> Result<()> {
        source.refuse_encoding("a mosaic")?;
        let is_bad;
        let source = match (self.frame.bad_bits, source.mask().and_then(|mask| mask.sized(self.part.size()))) {
            (Some(bits), Some(mask)) => {
                is_bad = with_any_of(bits, mask)?;
                source.with_mask(View::strided(&is_bad, mask.shape(), Strides::planar(mask.shape()))?)
            }
            _ => source,
        };
        ensure!(
            source.has_variance() || !self.frame.weighs_by_variance,
            InvalidInput,
            "inverse-variance weights need the frame's variance or errors"
        );
        (self.take)(&source)?;
        self.is_answered = true;
        Ok(())
    }
}

/// The strips at `places` of a companion array, such as the variance, which is made `total` long for the first plane.
/// The strips are empty if the frame has no such companion.
fn strips<'a, V: bytemuck::Zeroable>(
    companion: &'a mut Vec<V>,
    is_given: bool,
    total: usize,
    places: &Range<usize>,
    len: usize,
) -> Result<Vec<&'a mut [V]>> {
    if is_given && places.start == 0 {
        *companion = memory::zeroed(total, PURPOSE)?;
    }
    ensure!(is_given != companion.is_empty(), InvalidInput, "the frame's planes do not all have the same companions");
    let mut strips: Vec<_> = companion.get_mut(places.clone()).unwrap_or_default().chunks_mut(len).collect();
    strips.resize_with(places.len().div_ceil(len), Default::default);
    Ok(strips)
}

/// A mask that is 1 where `mask` has one of these bits set, or is not a number.
fn with_any_of(bits: u32, mask: View<'_>) -> Result<Vec<u8>> {
    let shape = mask.shape();
    let mut is_bad = memory::zeroed(shape.planes() * shape.size.pixels(), PURPOSE)?;
    let mut row = vec![0f64; shape.size.width];
    for (y, is_bad) in is_bad.chunks_mut(row.len()).enumerate() {
        mask.plane(y / shape.size.height).read(y % shape.size.height * row.len(), &mut row);
        for (is_bad, value) in is_bad.iter_mut().zip(&row) {
            *is_bad = u8::from(value.is_nan() | (*value as i64 & i64::from(bits) != 0));
        }
    }
    Ok(is_bad)
}

impl std::fmt::Debug for FrameRequest<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("FrameRequest").field("plane", &self.plane).field("part", &self.part()).finish_non_exhaustive()
    }
}
