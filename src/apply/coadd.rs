//! Stacking and mosaicking frames, one at a time.

use bytemuck::Zeroable;

use super::one_shot::sweep;
use super::summation::{Accumulator, Compensated, LONG_SUM};
use super::tally::{Full, as_coverage};
use crate::error::ensure;
use crate::overlap::{Job, Recipe};
use crate::{Backend, Geometry, Input, Options, Output, Progress, Real, Report, Result, Size, Weighting, memory};

/// A weighted mean of frames on one target grid. Its memory does not grow with their number.
///
/// Under `mean` each pixel is the weighted mean brightness of whatever covers it, and `value` multiplies
/// that by the coverage. Under `flux` and `hemipixel` it is the counts that one frame would record there
/// if it covered the whole pixel: Σ weight × flux / Σ weight × coverage. Either way two identical frames
/// give that frame back, and a mosaic has no seams. To sum counts across the mosaic's rim, multiply by
/// the coverage first.
///
/// ```
/// use fluxwarp::{Coadd, Geometry, Options, Size, Transform};
///
/// let size = Size::new(2, 1);
/// let in_place = Geometry::new(Transform::resize(size, size)?, size, size)?;
/// let mut stack = Coadd::new(size, &Options::new())?;
/// stack.add(&[10.0, 20.0], &in_place, 1.0)?;
/// stack.add(&[14.0, f64::NAN], &in_place, 3.0)?;
/// assert_eq!(stack.image::<f64>()?, [13.0, 20.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
pub struct Coadd {
    size: Size,
    options: Options,
    /// Empty until the first frame says how many planes there are.
    totals: Vec<Total>,
    frames: usize,
    frames_with_variance: usize,
    /// A frame was stopped part of the way through.
    is_spoilt: bool,
}

#[derive(Clone, Copy, Zeroable)]
struct Total {
    sum: f64,
    weight: f64,
    variance: f64,
    cover: f64,
    flags: u32,
}

impl Coadd {
    /// An empty co-add. `auto` means the CPU here, since a frame cannot be taken out again after a GPU fault.
    pub fn new(size: Size, options: &Options) -> Result<Self> {
        let backend = if options.backend == Backend::Auto { Backend::Cpu } else { options.backend };
        let (size, options) = (size.checked("target")?, options.clone().backend(backend));
        Ok(Self { size, options, totals: Vec::new(), frames: 0, frames_with_variance: 0, is_spoilt: false })
    }

    /// Adds a frame with a weight, such as its exposure time, that multiplies its pixels' own.
    ///
    /// A frame that is refused changes nothing. After one that is cancelled, or fails, midway, every call fails.
    pub fn add<'a, T: Real>(
        &mut self,
        input: impl Into<Input<'a, T>>,
        geometry: &Geometry<'_>,
        weight: f64,
    ) -> Result<Report> {
        self.check_whole()?;
        let (input, target) = (input.into(), geometry.target().size());
        ensure!(target == self.size, ShapeMismatch, "the frame's target is {target}, but the co-add is {}", self.size);
        ensure!(
            (0.0..f64::INFINITY).contains(&weight),
            InvalidInput,
            "the frame's weight is {weight}; it must be finite and not negative"
        );
        let planes = input.planes(geometry.source().size())?;
        if self.frames == 0 {
            self.totals = memory::zeroed(planes.len().saturating_mul(target.pixels()), "the co-add")?;
        }
        ensure!(
            planes.len() == self.planes(),
            ShapeMismatch,
            "the frame has {} plane(s), but the co-add {}",
            planes.len(),
            self.planes()
        );

        let Self { options, totals, is_spoilt, .. } = self;
        let ((), report, _) =
            Job::execute(geometry, options, Recipe::new(geometry, options.weighting, true), false, |job| {
                *is_spoilt = true;
                match job.has_rows_longer_than(LONG_SUM) {
                    true => sweep(job, options, &planes, &mut totals[..], |totals, sums| {
                        add_row::<Compensated>(totals, sums, weight)
                    }),
                    false => sweep(job, options, &planes, &mut totals[..], |totals, sums| {
                        add_row::<f64>(totals, sums, weight)
                    }),
                }
            })?;
        self.is_spoilt = false;
        self.frames += 1;
        self.frames_with_variance += usize::from(input.variance.is_some());
        Ok(report)
    }

    /// Replaces the handle that later frames report to, as is needed after it was cancelled.
    pub fn set_progress(&mut self, progress: Progress) {
        self.options.progress = Some(progress);
    }

    /// The size of the target.
    pub fn size(&self) -> Size {
        self.size
    }

    /// The number of frames added.
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// The number of planes in each frame, and in the result; 0 before the first frame.
    pub fn planes(&self) -> usize {
        self.totals.len() / self.size.pixels()
    }

    /// The image so far.
    pub fn image<T: Real>(&self) -> Result<Vec<T>> {
        let mut values = memory::zeroed(self.totals.len(), "the co-added image")?;
        self.write_into(&mut values).map(|()| values)
    }

    /// Writes the image so far and, as asked, its weight map (Σ weight × coverage), variance, flags
    /// and coverage (the frames' coverages summed, up to 1). More frames can be added afterwards.
    pub fn write_into<'a, T: Real>(&self, output: impl Into<Output<'a, T>>) -> Result<()> {
        self.check_whole()?;
        let mut output = output.into();
        ensure!(self.frames > 0, InvalidInput, "no frame has been added to the co-add");
        output.check_lengths(self.planes(), self.size)?;
        let without = self.frames - self.frames_with_variance;
        ensure!(
            output.variance.is_none() || without == 0,
            InvalidInput,
            "there is no variance: {without} frame(s) came without one"
        );
        let weighting = self.options.weighting;
        let empty = T::from_f64(if weighting == Weighting::Mean { f64::NAN } else { 0.0 });
        for (index, total) in self.totals.iter().enumerate() {
            let coverage: f64 = as_coverage(total.cover);
            let factor = if weighting == Weighting::Value { coverage } else { 1.0 };
            let or_else = |value: f64, empty: T| if total.weight > 0.0 { T::from_f64(value) } else { empty };
            output.values[index] = or_else(factor * total.sum / total.weight, output.fill.unwrap_or(empty));
            let variance = or_else(total.variance * (factor / total.weight).powi(2), empty);
            let companions = [
                (&mut output.variance, variance),
                (&mut output.weights, T::from_f64(total.weight)),
                (&mut output.coverage, as_coverage(total.cover)),
            ];
            for (buffer, value) in companions {
                buffer.iter_mut().for_each(|buffer| buffer[index] = value);
            }
            output.flags.iter_mut().for_each(|flags| flags[index] = total.flags);
        }
        Ok(())
    }

    fn check_whole(&self) -> Result<()> {
        ensure!(
            !self.is_spoilt,
            InvalidInput,
            "the co-add holds part of a frame that was stopped midway; start a new one"
        );
        Ok(())
    }
}

fn add_row<A: Accumulator>(totals: &mut [Total], sums: Option<&[Full<A>]>, weight: f64) {
    for (total, frame) in totals.iter_mut().zip(sums.filter(|_| weight > 0.0).unwrap_or_default()) {
        total.sum += weight * frame.sum.total();
        total.weight += weight * frame.trusted_cover.total();
        total.variance += weight * weight * frame.variance;
        total.cover += frame.cover.total();
        total.flags |= frame.flags;
    }
}

impl super::output::Pixels for &mut [Total] {
    fn split_front(&mut self, count: usize) -> Self {
        memory::front(self, count)
    }
}

impl std::fmt::Debug for Coadd {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Coadd").field("size", &self.size).field("frames", &self.frames).finish_non_exhaustive()
    }
}
