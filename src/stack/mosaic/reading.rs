//! Reading part of a frame, and making it ready to be combined.

use std::ops::Range;

use rayon::prelude::*;

use super::Frame;
use crate::error::ensure;
use crate::view::{Plane, Source};
use crate::{Error, Input, Real, Rect, Result, Strides, View, memory};

const PURPOSE: &str = "part of a frame";

/// Some planes of part of a frame, as rates with the sky off. A missing pixel's value is not finite, and a companion
/// that the frame lacks is empty.
pub struct FramePart {
    pub part: Rect,
    pub values: Vec<f64>,
    pub variance: Vec<f64>,
    weights: Vec<f64>,
    flags: Vec<u32>,
}

/// A request to a [`Frame::read_by`] function, for part of one plane.
pub struct FrameRequest<'a> {
    frame: &'a Frame<'a>,
    pixels: &'a mut FramePart,
    plane: usize,
    /// Where the plane goes in the arrays of `pixels`.
    places: Range<usize>,
    is_answered: bool,
}

impl FramePart {
    pub fn read(frame: &Frame<'_>, planes: Range<usize>, part: Rect) -> Result<Self> {
        let values = memory::zeroed(planes.len() * part.pixels(), PURPOSE)?;
        let mut pixels = Self { part, values, variance: Vec::new(), weights: Vec::new(), flags: Vec::new() };
        for (index, plane) in planes.enumerate() {
            let places = index * part.pixels()..(index + 1) * part.pixels();
            let mut request = FrameRequest { frame, pixels: &mut pixels, plane, places, is_answered: false };
            (frame.reader)(&mut request)?;
            ensure!(request.is_answered, InvalidInput, "the frame's reader did not answer");
        }
        Ok(pixels)
    }

    /// The values as an input, with the variance if that is asked for, and no other companion.
    pub fn unweighted<T: Real>(&self, with_variance: bool) -> Result<Input<'_, T>> {
        let view = |values| View::planar(values, self.part.size(), self.values.len() / self.part.pixels());
        let input = Input::from(view(&self.values[..])?);
        Ok(if with_variance && !self.variance.is_empty() { input.variance_view(view(&self.variance)?) } else { input })
    }

    pub fn input(&self, with_variance: bool) -> Result<Input<'_, f64>> {
        let input = self.unweighted(with_variance)?;
        let input = if self.weights.is_empty() { input } else { input.weights(&self.weights) };
        Ok(if self.flags.is_empty() { input } else { input.flags(&self.flags) })
    }
}

impl FrameRequest<'_> {
    /// The plane that is wanted.
    pub fn plane(&self) -> usize {
        self.plane
    }

    /// The pixels of that plane that are wanted.
    pub fn part(&self) -> Rect {
        self.pixels.part
    }

    /// Hands the wanted pixels over, with any mask, weights, variance and flags that the frame has.
    pub fn answer<'a, T: Real>(&mut self, input: impl Into<Input<'a, T>>) -> Result<()> {
        self.answer_with(input.into().source)
    }

    pub(super) fn answer_with(&mut self, source: Source<'_>) -> Result<()> {
        source.refuse_encoding("a mosaic")?;
        let Rect { left, top, .. } = self.part();
        let size = self.part().size();
        let is_bad;
        let source = match (self.frame.bad_bits, source.mask().and_then(|mask| mask.sized(size))) {
            (Some(bits), Some(mask)) => {
                is_bad = with_any_of(bits, mask)?;
                source.with_mask(View::strided(&is_bad, mask.shape(), Strides::planar(mask.shape()))?)
            }
            _ => source,
        };
        let planes = source.planes(size).map_err(|error| match error {
            Error::InvalidInput(message) if left + top > 0 => {
                Error::InvalidInput(format!("{message}; that place is counted from (x {left}, y {top})"))
            }
            other => other,
        })?;
        ensure!(planes.len() == 1, ShapeMismatch, "one plane was asked for, but {} were given", planes.len());
        ensure!(
            source.has_variance() || !self.frame.weighs_by_variance,
            InvalidInput,
            "inverse-variance weights need the frame's variance or errors"
        );
        self.is_answered = true;
        self.convert(&planes[0], &source)
    }

    fn convert(&mut self, plane: &Plane<'_>, source: &Source<'_>) -> Result<()> {
        let Frame { exposure, has_errors, weighs_by_variance, .. } = *self.frame;
        let FramePart { part, values, variance, weights, flags } = &mut *self.pixels;
        let (total, width) = (values.len(), part.width());
        let mut variance = rows(variance, source.has_variance(), total, &self.places, width)?;
        let mut weights = rows(weights, source.has_weights() || weighs_by_variance, total, &self.places, width)?;
        let mut flags = rows(flags, source.has_flags(), total, &self.places, width)?;
        let rows =
            values[self.places.clone()].par_chunks_mut(width).zip(&mut variance).zip(&mut weights).zip(&mut flags);
        let sky = self.frame.sky.as_ref().map(|sky| sky.over(self.plane, part.columns()));
        let top = part.top;
        rows.enumerate().with_min_len(16).for_each(|(y, (((values, variance), weights), flags))| {
            let first = y * width;
            plane.read_values(first, values);
            plane.read_variances(first, variance);
            weights.fill(1.0);
            plane.read_pixel_weights(first, weights);
            if !flags.is_empty() {
                let mut bits = vec![0.0; width];
                plane.read_flags(first, &mut bits);
                flags.iter_mut().zip(bits).for_each(|(flags, bits)| *flags = bits as u32);
            }
            if has_errors {
                variance.iter_mut().for_each(|error| *error *= *error);
            }
            if exposure != 1.0 {
                values.iter_mut().for_each(|value| *value /= exposure);
                variance.iter_mut().for_each(|variance| *variance /= exposure * exposure);
            }
            if weighs_by_variance {
                for ((value, weight), variance) in values.iter_mut().zip(&mut **weights).zip(&**variance) {
                    (*value, *weight) = if *variance > 0.0 { (*value, *weight / variance) } else { (f64::NAN, 0.0) };
                }
            }
            if let Some(sky) = &sky {
                sky.subtract_from(values, top + y);
            }
        });
        Ok(())
    }
}

/// The rows at `places` of a companion array, such as the variance, which is made `total` long for the first plane.
/// The rows are empty if the frame has no such companion.
fn rows<'a, V: bytemuck::Zeroable>(
    companion: &'a mut Vec<V>,
    is_given: bool,
    total: usize,
    places: &Range<usize>,
    width: usize,
) -> Result<Vec<&'a mut [V]>> {
    if is_given && places.start == 0 {
        *companion = memory::zeroed(total, PURPOSE)?;
    }
    ensure!(is_given != companion.is_empty(), InvalidInput, "the frame's planes do not all have the same companions");
    let mut rows: Vec<_> = companion.get_mut(places.clone()).unwrap_or_default().chunks_mut(width).collect();
    rows.resize_with(places.len() / width, Default::default);
    Ok(rows)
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
