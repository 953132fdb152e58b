//! Borrowed images of any layout.
//!
//! A view holds a pointer and not a slice, because the gaps between its samples may belong to someone else. Every
//! constructor makes sure that each sample which the shape and strides name is valid for the view's lifetime.

use std::marker::PhantomData;

use super::{Sample, SampleType, Strides, ViewShape};
use crate::error::ensure;
use crate::memory::CACHE_LINE;
use crate::sample::with_native;
use crate::simd::{auto_level, dispatch};
use crate::{Real, Result, Size};

/// Where the samples of a view lie.
#[derive(Clone, Copy, Debug)]
pub(super) struct Raw {
    /// Channel 0 of pixel (0, 0) of frame 0.
    pub first: *mut u8,
    pub sample: SampleType,
    pub shape: ViewShape,
    pub strides: Strides,
    /// Whether the view came as a bare slice. Such a flat view is one long row until it is told its size.
    pub is_flat: bool,
}

// SAFETY: a `Raw` stands for a reference to plain numbers, and the types that hold one enforce the rules of borrowing.
unsafe impl Send for Raw {}
// SAFETY: as above.
unsafe impl Sync for Raw {}

/// An image, or a stack of them, that is read where it lies: of any sample type, cropped or padded, planar or interleaved.
///
/// It converts into an [`Input`](crate::Input). The type of the result is chosen apart from the view's.
///
/// ```
/// use fluxwarp::{Geometry, Options, Size, Transform, View};
///
/// // Two rows of three RGB pixels.
/// let picture: [u8; 18] = [1, 0, 0, 2, 0, 0, 4, 0, 9, 8, 0, 0, 16, 0, 0, 32, 0, 9];
/// let view = View::interleaved(&picture, Size::new(3, 2), 3)?.crop(1, 0, Size::new(2, 2))?;
///
/// let (source, target) = (view.shape().size, Size::new(1, 1));
/// let geometry = Geometry::new(Transform::resize(source, target)?, source, target)?;
/// let sum: Vec<f32> = fluxwarp::warp(view, &geometry, &Options::new())?;
/// assert_eq!(sum, [54.0, 0.0, 18.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct View<'a> {
    pub(super) raw: Raw,
    borrowed: PhantomData<&'a [u8]>,
}

/// The place for a result, in any layout that a [`View`] can have. It converts into an [`Output`](crate::Output).
///
/// ```
/// use fluxwarp::{Geometry, Options, Size, Transform, View, ViewMut, Warp};
///
/// let size = Size::new(2, 1);
/// let mirror = Geometry::new(Transform::affine([-1.0, 0.0, 2.0, 0.0, 1.0, 0.0])?, size, size)?;
/// let (planes, mut pixels) = ([1u16, 2, 30, 40], [0f32; 4]);
/// let warp = Warp::new(&mirror, &Options::new())?;
/// warp.apply_into(View::planar(&planes, size, 2)?, ViewMut::interleaved(&mut pixels, size, 2)?)?;
/// assert_eq!(pixels, [2.0, 40.0, 1.0, 30.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Debug)]
pub struct ViewMut<'a, S> {
    pub(super) raw: Raw,
    borrowed: PhantomData<&'a mut [S]>,
}

impl Raw {
    pub fn flat<S: Sample>(samples: *mut S, len: usize) -> Self {
        let shape = ViewShape::new(Size::new(len, 1), 1);
        Self { first: samples.cast(), sample: S::TYPE, shape, strides: Strides::planar(shape), is_flat: true }
    }

    /// Gives a flat view this shape, which must use all of its samples.
    fn filled(self, shape: ViewShape, strides: Strides) -> Result<Self> {
        let (found, needed) = (self.shape.samples(), shape.samples());
        ensure!(found == needed, ShapeMismatch, "an image of {shape} has {needed} samples, but {found} were given");
        self.strided(shape, strides)
    }

    /// Gives a flat view this shape, which may leave gaps. The sample that lies lowest in memory is the first of the
    /// slice.
    fn strided(self, shape: ViewShape, strides: Strides) -> Result<Self> {
        check_sides(shape)?;
        let steps = shape.axes(strides).map(|(side, stride)| (side as i128 - 1).saturating_mul(stride as i128));
        let needed = steps.iter().fold(1i128, |sum, step| sum.saturating_add(step.saturating_abs()));
        let found = self.shape.samples();
        ensure!(
            needed <= found as i128,
            ShapeMismatch,
            "an image of {shape} with {strides:?} spans {needed} samples, but {found} were given"
        );
        let behind: i128 = steps.iter().filter(|step| **step < 0).sum();
        Ok(Self { shape, strides, is_flat: false, ..self.moved(-behind as isize) })
    }

    /// Checks that no step between the samples that a caller's pointer leads to can overflow.
    fn from_parts<S: Sample>(first: *mut S, shape: ViewShape, strides: Strides) -> Result<Self> {
        check_sides(shape)?;
        let steps = shape.axes(strides).map(|(side, stride)| (side - 1).saturating_mul(stride.unsigned_abs()));
        let bytes = steps.into_iter().fold(1, usize::saturating_add).saturating_mul(size_of::<S>());
        ensure!(
            bytes <= isize::MAX as usize,
            InvalidInput,
            "an image of {shape} with {strides:?} cannot fit in memory"
        );
        Ok(Self { first: first.cast(), sample: S::TYPE, shape, strides, is_flat: false })
    }

    fn moved(self, samples: isize) -> Self {
        Self { first: self.first.wrapping_offset(samples * self.sample.bytes() as isize), ..self }
    }

    pub fn crop(self, x: usize, y: usize, size: Size) -> Result<Self> {
        let whole = self.shape.size;
        let fits = x.saturating_add(size.width) <= whole.width && y.saturating_add(size.height) <= whole.height;
        ensure!(fits, ShapeMismatch, "a crop of {size} from (x {x}, y {y}) does not lie within the image of {whole}");
        let shape = ViewShape { size: size.checked("crop")?, ..self.shape };
        Ok(Self { shape, ..self.moved(x as isize * self.strides.pixel + y as isize * self.strides.row) })
    }

    /// One plane of the view. Planes are counted channel by channel, then frame by frame.
    #[inline]
    pub fn plane(self, index: usize) -> Self {
        let ViewShape { size, channels, .. } = self.shape;
        assert!(index < self.shape.planes(), "there is no such plane");
        let offset =
            (index / channels) as isize * self.strides.frame + (index % channels) as isize * self.strides.channel;
        Self { shape: ViewShape::new(size, 1), ..self.moved(offset) }
    }

    /// A flat view as planes of this size, or `None` if it is not a whole number of them. Any other view is returned as
    /// it is.
    pub fn sized(self, size: Size) -> Option<Self> {
        if !self.is_flat {
            return Some(self);
        }
        let shape = ViewShape::new(size, self.shape.samples() / size.pixels());
        (shape.planes() > 0 && shape.samples() == self.shape.samples()).then_some(Self {
            shape,
            strides: Strides::planar(shape),
            is_flat: false,
            ..self
        })
    }

    /// Whether the view's one plane is a plain slice of `S`.
    #[inline]
    pub fn is_slice_of<S: Sample>(&self) -> bool {
        let is_dense = self.strides.pixel == 1 && self.strides.rows_follow_on(self.shape.size);
        self.sample == S::TYPE && self.shape.planes() == 1 && is_dense
    }

    /// Refuses strides by which two pixels could share a sample, since threads write to them at once.
    pub fn without_overlap(self) -> Result<Self> {
        let mut axes = self.shape.axes(self.strides).map(|(side, stride)| (stride.unsigned_abs(), side));
        axes.sort_unstable();
        let mut span = 1;
        for (stride, side) in axes.into_iter().filter(|(_, side)| *side > 1) {
            ensure!(stride >= span, InvalidInput, "with {:?}, pixels of the result would share a sample", self.strides);
            span += stride * (side - 1);
        }
        Ok(self)
    }
}

#[inline(always)]
fn fill_from<T>(values: &mut [T], step: isize, at: impl Fn(isize) -> T) {
    values.iter_mut().enumerate().for_each(|(index, value)| *value = at(index as isize * step));
}

pub(super) fn check_sides(shape: ViewShape) -> Result<()> {
    shape.size.checked("image")?;
    ensure!(shape.planes() > 0, ShapeMismatch, "an image of {shape} has no planes");
    Ok(())
}

impl<'a> View<'a> {
    /// # Safety
    /// Every sample that `raw` names must be valid to read, and not be written, for `'a`.
    pub(super) unsafe fn from_raw(raw: Raw) -> Self {
        Self { raw, borrowed: PhantomData }
    }

    pub(crate) fn flat<S: Sample>(samples: &'a [S]) -> Self {
        Self { raw: Raw::flat(samples.as_ptr().cast_mut(), samples.len()), borrowed: PhantomData }
    }

    /// Whole planes, one after another: the channels of a picture, or the frames of a stack.
    pub fn planar<S: Sample>(samples: &'a [S], size: Size, planes: usize) -> Result<Self> {
        let flat = Self::flat(samples);
        let shape = ViewShape::new(size, planes);
        Ok(Self { raw: flat.raw.filled(shape, Strides::planar(shape))?, ..flat })
    }

    /// One picture whose pixels each hold their channels together, as in RGBRGB.
    pub fn interleaved<S: Sample>(samples: &'a [S], size: Size, channels: usize) -> Result<Self> {
        let flat = Self::flat(samples);
        let shape = ViewShape::new(size, channels);
        Ok(Self { raw: flat.raw.filled(shape, Strides::interleaved(shape))?, ..flat })
    }

    /// Any other layout, such as padded rows. `samples` begins with the sample that lies lowest in memory, which under
    /// a negative stride is not the first pixel's.
    pub fn strided<S: Sample>(samples: &'a [S], shape: ViewShape, strides: Strides) -> Result<Self> {
        let flat = Self::flat(samples);
        Ok(Self { raw: flat.raw.strided(shape, strides)?, ..flat })
    }

    /// [`strided`](Self::strided) from a pointer to the first channel of the first pixel, for memory whose gaps belong
    /// to someone else.
    ///
    /// # Safety
    /// Every sample that the shape and the strides name must be an aligned `S` that is not written for `'a`.
    pub unsafe fn from_raw_parts<S: Sample>(first: *const S, shape: ViewShape, strides: Strides) -> Result<Self> {
        Ok(Self { raw: Raw::from_parts(first.cast_mut(), shape, strides)?, borrowed: PhantomData })
    }

    /// The part of this size whose first pixel is (x, y).
    pub fn crop(self, x: usize, y: usize, size: Size) -> Result<Self> {
        Ok(Self { raw: self.raw.crop(x, y, size)?, ..self })
    }

    /// The view's size, channels and frames.
    pub fn shape(&self) -> ViewShape {
        self.raw.shape
    }

    /// The type of the view's samples.
    pub fn sample_type(&self) -> SampleType {
        self.raw.sample
    }

    pub(crate) fn is_interleaved(&self) -> bool {
        self.raw.shape.channels > 1 && self.raw.strides.channel.unsigned_abs() < self.raw.strides.pixel.unsigned_abs()
    }

    pub(crate) fn plane(self, index: usize) -> Self {
        Self { raw: self.raw.plane(index), ..self }
    }

    /// See [`Raw::sized`].
    pub(crate) fn sized(self, size: Size) -> Option<Self> {
        Some(Self { raw: self.raw.sized(size)?, ..self })
    }

    /// The view's shape for a message, or its length if it has no shape yet.
    pub(super) fn describe(&self) -> String {
        if self.raw.is_flat { format!("{} values", self.shape().samples()) } else { self.shape().to_string() }
    }

    pub(crate) fn as_slice<T: Real>(&self) -> Option<&'a [T]> {
        // SAFETY: the samples are of this type, and lie one after another.
        let slice = || unsafe { std::slice::from_raw_parts(self.raw.first.cast(), self.raw.shape.size.pixels()) };
        self.raw.is_slice_of::<T>().then(slice)
    }

    /// These pixels of the first plane, if they are of this type and lie one after another.
    #[inline]
    pub(crate) fn part_as_slice<S: Sample>(&self, pixels: std::ops::Range<usize>) -> Option<&'a [S]> {
        let Raw { first, sample, shape: ViewShape { size, .. }, strides, .. } = self.raw;
        assert!(pixels.end <= size.pixels(), "the pixels are not in the plane");
        let (offset, part) = strides.segments(size, pixels.clone()).next()?;
        // SAFETY: the segment's pixels are in the plane, and the condition says the rest.
        let slice = || unsafe { std::slice::from_raw_parts(first.cast::<S>().offset(offset), part.len()) };
        (sample == S::TYPE && strides.pixel == 1 && part.len() == pixels.len()).then(slice)
    }

    /// Converts the first plane's pixels from `first` on, counted row by row.
    pub(crate) fn read<T: Real>(&self, first: usize, values: &mut [T]) {
        let Raw { shape: ViewShape { size, .. }, strides, .. } = self.raw;
        assert!(first + values.len() <= size.pixels(), "the pixels are not in the plane");
        for (offset, part) in strides.segments(size, first..first + values.len()) {
            with_native!(self.raw.sample, S => {
                let start = self.raw.first.cast::<S>().wrapping_offset(offset);
                let values = &mut values[part];
                // SAFETY: the segment's pixels are in the plane, as checked above.
                let at = move |offset: isize| T::from_f64(unsafe { *start.offset(offset) } as f64);
                // A constant stride lets the compiler vectorise the usual cases: planes, and RGB or RGBA pictures.
                match strides.pixel {
                    1 => dispatch!(auto_level(), _simd => fill_from(values, 1, at)),
                    3 if size_of::<S>() == 1 => dispatch!(auto_level(), _simd => fill_from(values, 3, at)),
                    4 if size_of::<S>() == 1 => dispatch!(auto_level(), _simd => fill_from(values, 4, at)),
                    step => fill_from(values, step, at),
                }
            }, F16 => unreachable!("no `Sample` is f16"));
        }
    }

    /// Converts these pixels of the first plane. An index past the plane's end stands for its last pixel.
    #[inline]
    pub(crate) fn gather(&self, pixels: &[u32], values: &mut [f64]) {
        let Raw { shape: ViewShape { size, .. }, strides, .. } = self.raw;
        let width = size.width as u32;
        let last = (size.pixels() - 1) as u32;
        let places = values.iter_mut().zip(pixels.iter().map(|pixel| last.min(*pixel)));
        with_native!(self.raw.sample, S => {
            // SAFETY: each offset is that of a pixel in the plane.
            let at = |offset: isize| unsafe { *self.raw.first.cast::<S>().offset(offset) } as f64;
            if strides.rows_follow_on(size) {
                places.for_each(|(value, pixel)| *value = at(pixel as isize * strides.pixel));
            } else {
                for (value, pixel) in places {
                    *value = at((pixel / width) as isize * strides.row + (pixel % width) as isize * strides.pixel);
                }
            }
        }, F16 => unreachable!("no `Sample` is f16"));
    }

    /// Starts fetching pixels of the first plane, unless rows are padded. The pixels may be out of range.
    #[inline]
    pub(crate) fn prefetch(&self, first: usize, count: usize) {
        let step = self.raw.strides.pixel.wrapping_mul(self.raw.sample.bytes() as isize);
        for pixel in (first..first + count).step_by((CACHE_LINE / step.unsigned_abs().max(1)).max(1)) {
            crate::memory::prefetch_address(self.raw.first.wrapping_offset((pixel as isize).wrapping_mul(step)));
        }
    }

    /// Starts fetching the pixel below this one of the first plane, unless rows are padded.
    #[inline(always)]
    pub(crate) fn prefetch_below(&self, pixel: u32) {
        let Raw { first, strides, sample, .. } = self.raw;
        let offset = (pixel as isize).wrapping_mul(strides.pixel).wrapping_add(strides.row);
        crate::memory::prefetch_address(first.wrapping_offset(offset.wrapping_mul(sample.bytes() as isize)));
    }
}

impl<'a, S: Sample> ViewMut<'a, S> {
    /// # Safety
    /// Every sample that `raw` names must be an `S` that nothing else reads or writes for `'a`, and be named only once.
    #[cfg(feature = "ndarray")]
    pub(super) unsafe fn from_raw(raw: Raw) -> Self {
        Self { raw, borrowed: PhantomData }
    }

    pub(crate) fn flat(samples: &'a mut [S]) -> Self {
        Self { raw: Raw::flat(samples.as_mut_ptr(), samples.len()), borrowed: PhantomData }
    }

    /// As [`View::planar`].
    pub fn planar(samples: &'a mut [S], size: Size, planes: usize) -> Result<Self> {
        let flat = Self::flat(samples);
        let shape = ViewShape::new(size, planes);
        Ok(Self { raw: flat.raw.filled(shape, Strides::planar(shape))?, ..flat })
    }

    /// As [`View::interleaved`].
    pub fn interleaved(samples: &'a mut [S], size: Size, channels: usize) -> Result<Self> {
        let flat = Self::flat(samples);
        let shape = ViewShape::new(size, channels);
        Ok(Self { raw: flat.raw.filled(shape, Strides::interleaved(shape))?, ..flat })
    }

    /// As [`View::strided`]. Strides by which two pixels could share a sample are refused.
    pub fn strided(samples: &'a mut [S], shape: ViewShape, strides: Strides) -> Result<Self> {
        let flat = Self::flat(samples);
        Ok(Self { raw: flat.raw.strided(shape, strides)?.without_overlap()?, ..flat })
    }

    /// As [`View::from_raw_parts`]. Strides by which two pixels could share a sample are refused.
    ///
    /// # Safety
    /// Every sample that the shape and the strides name must be an aligned `S` that nothing else uses for `'a`.
    pub unsafe fn from_raw_parts(first: *mut S, shape: ViewShape, strides: Strides) -> Result<Self> {
        Ok(Self { raw: Raw::from_parts(first, shape, strides)?.without_overlap()?, borrowed: PhantomData })
    }

    /// As [`View::crop`]. Nothing outside the crop is written.
    pub fn crop(self, x: usize, y: usize, size: Size) -> Result<Self> {
        Ok(Self { raw: self.raw.crop(x, y, size)?, ..self })
    }

    /// The view's size, channels and frames.
    pub fn shape(&self) -> ViewShape {
        self.raw.shape
    }
}
