//! Images as C holds them, and the checks that make views of them.

use std::ffi::c_void;
use std::ops::Range;

use fluxwarp::{Error, Input, Output, Real, Result, Sample, Strides, View, ViewMut, ViewShape};

use crate::geometry::FluxwarpSize;
use crate::options::chosen;
use crate::status::{borrowed, check_pointer};

/// How one sample of an image is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
#[allow(missing_docs, reason = "the names say it all")]
pub enum FluxwarpSampleType {
    F32 = 0,
    F64 = 1,
    U8 = 2,
    U16 = 3,
    U32 = 4,
    I8 = 5,
    I16 = 6,
    I32 = 7,
}

/// An image that is read or written where it lies. Strides are in bytes, and may be negative.
#[repr(C)]
pub struct FluxwarpImage {
    /// The first channel of pixel (0, 0). Null means that there is no such image. A source or a mask is only read.
    pub data: *mut c_void,
    /// A `FluxwarpSampleType`.
    pub sample_type: u32,
    /// The size of each channel.
    pub size: FluxwarpSize,
    /// The number of channels, or of frames in a stack; 0 means 1.
    pub channels: usize,
    /// From a pixel to the one on its right; 0 means a sample, or all the channels if they lie side by side.
    pub pixel_stride: isize,
    /// From a pixel to the one below it; 0 means the width times the pixel stride.
    pub row_stride: isize,
    /// From one channel of a pixel to the next; 0 means that they lie side by side.
    pub channel_stride: isize,
}

/// What one call reads and writes. No image that is written may share a byte with another.
#[repr(C)]
pub struct FluxwarpFrames {
    /// Of any type. NaN and infinity mark missing pixels.
    pub source: FluxwarpImage,
    /// Optional, and of any type: not 0 where a source pixel is bad. It has one channel, or as many as the source.
    pub mask: FluxwarpImage,
    /// F32 or F64, with as many channels as the source.
    pub target: FluxwarpImage,
    /// Optional: the fraction of each target pixel that valid source pixels cover. It has the target's type and channels.
    pub coverage: FluxwarpImage,
    /// Optional: the value of pixels that nothing reaches. Without it, they are NaN under MEAN, and else 0.
    pub fill: *const f64,
}

/// Evaluates `$body` with `$native` as the Rust type of a sample.
macro_rules! with_native {
    ($sample:expr, $native:ident => $body:expr) => {
        with_native!(@each $sample, $native, $body, F32 f32, F64 f64, U8 u8, U16 u16, U32 u32, I8 i8, I16 i16, I32 i32)
    };
    (@each $sample:expr, $native:ident, $body:expr, $($variant:ident $type:ty),+) => {
        match $sample {
            $(FluxwarpSampleType::$variant => {
                type $native = $type;
                $body
            })+
        }
    };
}

/// An image whose description has been checked.
struct Layout {
    name: &'static str,
    data: *mut c_void,
    sample: FluxwarpSampleType,
    shape: ViewShape,
    /// In samples.
    strides: Strides,
}

impl FluxwarpImage {
    fn layout(&self, name: &'static str) -> Result<Layout> {
        use FluxwarpSampleType::*;
        let sample = chosen(&[F32, F64, U8, U16, U32, I8, I16, I32], self.sample_type, &format!("the {name}'s type"))?;
        let bytes = with_native!(sample, N => {
            check_pointer(self.data.cast::<N>(), &format!("{name}.data"))?;
            size_of::<N>() as isize
        });
        let given = [self.pixel_stride, self.row_stride, self.channel_stride];
        if given.iter().any(|stride| stride % bytes != 0) {
            let reason =
                format!("the {name}'s strides are {given:?} bytes, but must be multiples of a sample's {bytes}");
            return Err(Error::InvalidInput(reason));
        }
        let shape = ViewShape::new(self.size.into(), self.channels.max(1));
        let [pixel, row, channel] = given.map(|stride| (stride != 0).then_some(stride / bytes));
        // A stride that saturates makes the image too large, which its view then refuses.
        let times = |stride: isize, count: usize| stride.saturating_mul(count.try_into().unwrap_or(isize::MAX));
        let channel = channel.unwrap_or(1);
        let pixel = pixel.unwrap_or(if channel.unsigned_abs() == 1 { times(1, shape.channels) } else { 1 });
        let row = row.unwrap_or(times(pixel.saturating_abs(), shape.size.width));
        Ok(Layout { name, data: self.data, sample, shape, strides: Strides { pixel, row, channel, frame: 0 } })
    }

    fn layout_if_given(&self, name: &'static str) -> Result<Option<Layout>> {
        (!self.data.is_null()).then(|| self.layout(name)).transpose()
    }
}

impl Layout {
    /// # Safety
    /// The samples must be valid to read for the call.
    unsafe fn view<'a>(&self) -> Result<View<'a>> {
        // SAFETY: as the caller vouches.
        let view = with_native!(self.sample, N => unsafe {
            View::from_raw_parts(self.data.cast::<N>(), self.shape, self.strides)
        });
        view.map_err(|error| self.blamed(error))
    }

    /// # Safety
    /// The samples must be `T`, be valid to write for the call, and be shared with no other image.
    unsafe fn view_mut<'a, T: Sample>(&self) -> Result<ViewMut<'a, T>> {
        // SAFETY: as the caller vouches.
        unsafe { ViewMut::from_raw_parts(self.data.cast(), self.shape, self.strides) }
            .map_err(|error| self.blamed(error))
    }

    /// Names this image at the end of a message, since the start tells the cause.
    fn blamed(&self, mut error: Error) -> Error {
        if let Error::InvalidInput(text) | Error::LimitExceeded(text) = &mut error {
            *text += &format!(" (in the {})", self.name);
        }
        error
    }

    /// The length and the stride in bytes of each axis that is longer than 1.
    fn axes(&self) -> impl Iterator<Item = (i128, i128)> {
        let (ViewShape { size, channels, .. }, Strides { pixel, row, channel, .. }) = (self.shape, self.strides);
        let bytes = self.sample_bytes();
        let all = [(size.width, pixel), (size.height, row), (channels, channel)];
        all.into_iter().filter(|(side, _)| *side > 1).map(move |(side, stride)| (side as i128, stride as i128 * bytes))
    }

    fn sample_bytes(&self) -> i128 {
        with_native!(self.sample, N => size_of::<N>() as i128)
    }

    /// The addresses that the image spans, leaving out the axes whose strides are multiples of any `period`.
    fn span(&self, period: Option<i128>) -> Range<i128> {
        let first = self.data.addr() as i128;
        let axes = self.axes().filter(|(_, stride)| period.is_none_or(|period| stride % period != 0));
        axes.map(|(side, stride)| (side - 1) * stride)
            .fold(first..first + self.sample_bytes(), |span, step| span.start + step.min(0)..span.end + step.max(0))
    }

    /// Whether two images surely share no byte. They may lie side by side in the same rows, or in the same pixels.
    fn is_apart_from(&self, other: &Self) -> bool {
        let (own, others) = (self.span(None), other.span(None));
        let is_apart_within = |period: i128| {
            let (own, others) = (self.span(Some(period)), other.span(Some(period)));
            let gap = (others.start - own.start).rem_euclid(period);
            own.end - own.start <= gap && gap + (others.end - others.start) <= period
        };
        own.end <= others.start
            || others.end <= own.start
            || self.axes().any(|(_, stride)| is_apart_within(stride.abs()))
    }
}

/// A warp that can write either type of result.
pub(crate) trait Job {
    /// Returns the warnings.
    fn run<'a, T: Real>(&self, input: Input<'a, T>, output: Output<'a, T>) -> Result<Vec<String>>;
}

impl FluxwarpFrames {
    /// # Safety
    /// Every sample that the images name must be valid for the call, as must any fill.
    pub(crate) unsafe fn run(&self, job: impl Job) -> Result<Vec<String>> {
        let target = self.target.layout("target")?;
        // SAFETY: as the caller vouches, and `T` is the target's type.
        unsafe {
            match target.sample {
                FluxwarpSampleType::F32 => self.run_as(job, &target, |fill| fill as f32),
                FluxwarpSampleType::F64 => self.run_as(job, &target, |fill| fill),
                other => Err(Error::Unsupported(format!("the target is {other:?}, but results are F32 or F64"))),
            }
        }
    }

    /// # Safety
    /// As [`run`](Self::run), and `T` is the target's type.
    unsafe fn run_as<T: Real + Sample>(
        &self,
        job: impl Job,
        target: &Layout,
        narrow: fn(f64) -> T,
    ) -> Result<Vec<String>> {
        let (source, mask) = (self.source.layout("source")?, self.mask.layout_if_given("mask")?);
        let coverage = self.coverage.layout_if_given("coverage")?;
        if let Some(other) = coverage.as_ref().map(|coverage| coverage.sample).filter(|own| *own != target.sample) {
            return Err(Error::InvalidInput(format!(
                "the coverage is {other:?}, but the target is {:?}",
                target.sample
            )));
        }
        // SAFETY: the caller vouches for the samples. No view is used before the images are known to lie apart.
        let (input, output) = unsafe {
            let (mut input, mut output) = (Input::from(source.view()?), Output::from(target.view_mut::<T>()?));
            if let Some(mask) = &mask {
                input = input.mask_view(mask.view()?);
            }
            if let Some(coverage) = &coverage {
                output = output.coverage_view(coverage.view_mut()?);
            }
            if !self.fill.is_null() {
                output = output.fill(narrow(*borrowed(self.fill, "fill")?));
            }
            (input, output)
        };
        let all: Vec<_> =
            [Some(target), coverage.as_ref(), Some(&source), mask.as_ref()].into_iter().flatten().collect();
        for (place, written) in all.iter().enumerate().take(1 + usize::from(coverage.is_some())) {
            if let Some(other) = all[place + 1..].iter().find(|other| !written.is_apart_from(other)) {
                let reason = format!("the {} overlaps the {}; a warp cannot work in place", written.name, other.name);
                return Err(Error::InvalidInput(reason));
            }
        }
        job.run(input, output)
    }
}
