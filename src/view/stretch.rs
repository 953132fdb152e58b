//! A share of a result that one thread may write.

use std::marker::PhantomData;
use std::ops::Range;

use super::views::Raw;
use super::{Sample, SampleType, View, ViewMut, ViewShape};
use crate::simd::{auto_level, dispatch};
use crate::{Real, Rect, Result, Size};

/// Consecutive pixels, counted row by row, in every plane of a [`ViewMut`]. No other stretch has any of them.
#[derive(Debug)]
pub struct Stretch<'a> {
    raw: Raw,
    pixels: Range<usize>,
    borrowed: PhantomData<&'a mut [u8]>,
}

impl<'a, S: Sample> From<ViewMut<'a, S>> for Stretch<'a> {
    fn from(view: ViewMut<'a, S>) -> Self {
        Self { raw: view.raw, pixels: 0..view.raw.shape.size.pixels(), borrowed: PhantomData }
    }
}

impl Stretch<'_> {
    pub fn len(&self) -> usize {
        self.pixels.len()
    }

    pub fn shape(&self) -> ViewShape {
        self.raw.shape
    }

    pub fn sample_type(&self) -> SampleType {
        self.raw.sample
    }

    pub fn reborrow(&mut self) -> Stretch<'_> {
        Stretch { raw: self.raw, pixels: self.pixels.clone(), borrowed: PhantomData }
    }

    /// As many of these pixels, counted from its first, as the stretch has.
    #[inline]
    pub fn part(&mut self, pixels: &Range<usize>) -> Stretch<'_> {
        let place = |pixel: usize| self.pixels.start + pixel.min(self.len());
        Stretch { raw: self.raw, pixels: place(pixels.start)..place(pixels.end), borrowed: PhantomData }
    }

    /// Splits off and returns the first `count` pixels.
    pub fn split_front(&mut self, count: usize) -> Self {
        let front = self.pixels.start..self.pixels.end.min(self.pixels.start + count);
        self.pixels.start = front.end;
        Self { raw: self.raw, pixels: front, borrowed: PhantomData }
    }

    /// A rectangle of a stretch that has not been split.
    pub fn crop(&mut self, part: Rect) -> Result<Stretch<'_>> {
        assert!(self.is_whole(), "other threads may be writing the rest");
        let raw = self.raw.crop(part.left, part.top, part.size())?;
        Ok(Stretch { raw, pixels: 0..part.pixels(), borrowed: PhantomData })
    }

    fn is_whole(&self) -> bool {
        self.len() == self.raw.shape.size.pixels()
    }

    /// Gives a bare slice this size, if it has not been split and holds a whole number of such planes.
    pub fn set_size(&mut self, size: Size) {
        if let Some(raw) = self.raw.sized(size).filter(|_| self.is_whole()) {
            (self.raw, self.pixels) = (raw, 0..raw.shape.size.pixels());
        }
    }

    /// A view for reading what has been written. The stretch must not have been split.
    pub fn as_view(&self) -> View<'_> {
        assert!(self.is_whole(), "other threads may be writing the rest");
        // SAFETY: all the samples are ours, and this borrow stops us writing them.
        unsafe { View::from_raw(self.raw) }
    }

    /// Reads the stretch's first pixels in one plane.
    pub fn read(&self, plane: usize, values: &mut [f64]) {
        assert!(values.len() <= self.len(), "the pixels are not ours");
        // SAFETY: the view lives only for this call, which reads none but our own pixels.
        unsafe { View::from_raw(self.raw.plane(plane)) }.read(self.pixels.start, values);
    }

    /// Starts fetching the stretch's pixels in one plane, unless rows are padded.
    pub fn prefetch(&self, plane: usize) {
        // SAFETY: the view lives only for this call, which reads nothing.
        unsafe { View::from_raw(self.raw.plane(plane)) }.prefetch(self.pixels.start, self.len());
    }

    fn as_slice<T: Real>(&mut self, plane: usize) -> Option<&mut [T]> {
        let raw = self.raw.plane(plane);
        let first = raw.first.cast::<T>().wrapping_add(self.pixels.start);
        // SAFETY: our pixels are of this type, and lie one after another.
        raw.is_slice_of::<T>().then(|| unsafe { std::slice::from_raw_parts_mut(first, self.len()) })
    }

    /// Has `fill` set the stretch's pixels in one plane: where they lie if they are a plain slice of `T`, and else by
    /// way of `scratch`.
    pub fn write_through<T: Real>(&mut self, plane: usize, scratch: &mut Vec<T>, fill: impl FnOnce(&mut [T])) {
        if let Some(values) = self.as_slice(plane) {
            return fill(values);
        }
        scratch.resize(self.len(), T::zeroed());
        fill(scratch);
        self.write(plane, |index| scratch[index].into());
    }

    /// Sets the stretch's pixels in one plane to `values`.
    pub fn copy_from(&mut self, plane: usize, values: &[f64]) {
        match self.as_slice::<f32>(plane) {
            Some(places) => {
                dispatch!(auto_level(), _simd => places.iter_mut().zip(values).for_each(|(place, own)| *place = *own as f32))
            }
            None => self.write(plane, |index| values[index]),
        }
    }

    /// Sets each of the stretch's pixels in one plane. `value` is given the pixel's index within the stretch.
    #[inline(always)]
    pub fn write(&mut self, plane: usize, value: impl Fn(usize) -> f64) {
        match self.raw.sample {
            SampleType::F32 => self.write_as(plane, |index| value(index) as f32),
            _ => self.write_as(plane, value),
        }
    }

    #[inline(always)]
    pub fn write_as<S: Sample>(&mut self, plane: usize, value: impl Fn(usize) -> S) {
        let Raw { first, sample, shape, strides, .. } = self.raw.plane(plane);
        assert!(sample == S::TYPE, "the result is of another type");
        for (offset, part) in strides.segments(shape.size, self.pixels.clone()) {
            let start = first.cast::<S>().wrapping_offset(offset);
            if strides.pixel == 1 {
                // SAFETY: the segment's pixels are ours, and lie one after another.
                let places = unsafe { std::slice::from_raw_parts_mut(start, part.len()) };
                places.iter_mut().zip(part).for_each(|(place, index)| *place = value(index));
            } else {
                // SAFETY: the segment's pixels are ours.
                part.zip(0..).for_each(|(index, step)| unsafe { *start.offset(step * strides.pixel) = value(index) });
            }
        }
    }
}
