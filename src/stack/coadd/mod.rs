//! Co-adding and mosaicking frames, one at a time.

#[cfg(feature = "gpu")]
mod on_device;
mod results;
mod sink;
mod total;

use self::sink::{FrameDestination, FrameScale};
use self::total::{PURPOSE, Total, Totals, TotalsMut};
use crate::cpu::kernels::Request;
use crate::error::ensure;
#[cfg(feature = "gpu")]
use crate::gpu::coadd::{Adds, Contribution};
use crate::summation::sum;
use crate::view::{Plane, Source};
use crate::warp::{Map, departures, run};
use crate::{
    Backend, Geometry, Input, Ledger, Options, Precision, Profile, Progress, Real, Report, Result, Size, Weighting,
    memory,
};

/// The values that [`Coadd::sums`] gives for each pixel.
const SUMS: usize = 6;
/// The weights that a weight map can add up without leaving f64.
const WEIGHT_RANGE: std::ops::RangeInclusive<f64> = 1e-290..=1e290;

/// A weighted mean of frames on one target grid. Its memory does not grow with their number.
///
/// Under `mean` each pixel is the weighted mean brightness of whatever covers it, and `value` multiplies
/// that by the coverage. Under `flux` and `hemipixel` it is the counts that one frame would record there
/// if it covered the whole pixel: Σ weight × flux / Σ weight × coverage. Either way two identical frames
/// give that frame back, a mosaic has no seams, and drops stand for their whole pixels, so that `pixfrac`
/// leaves the level alone. To sum counts across a rim, multiply the image by the weight map, and divide by the
/// summed weight of the frames that see that place.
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
    precision: Precision,
    /// The sums of every pixel. There are none until the first frame says how many planes there are.
    totals: Totals,
    /// Under `value`, each pixel's coverage by whole source pixels (not drops), by which the result fades. Empty under
    /// other weightings.
    fades: Vec<f64>,
    /// The terms of the ledger that follow from the frames alone.
    departures: Ledger,
    has_backward_frames: bool,
    has_refined_frames: bool,
    /// Whether the overlaps of some frame may have been measured in f32.
    has_narrow_frames: bool,
    has_profiles: bool,
    frames: usize,
    frames_with_variance: usize,
    /// Whether a frame was stopped part of the way through.
    is_spoilt: bool,
    /// The sums of the frames that the GPU has added, which `totals` and `fades` leave out.
    #[cfg(feature = "gpu")]
    device: on_device::DevicePart,
}

impl Coadd {
    /// An empty co-add. `auto` means the CPU here, since a frame cannot be taken out again after a GPU fault.
    pub fn new(size: Size, options: &Options) -> Result<Self> {
        let size = size.checked("target")?;
        Ok(Self {
            size,
            options: options.clone(),
            precision: Precision::F64,
            totals: Totals::default(),
            fades: Vec::new(),
            departures: Ledger::default(),
            has_backward_frames: false,
            has_refined_frames: false,
            has_narrow_frames: options.backend == Backend::Gpu,
            has_profiles: false,
            frames: 0,
            frames_with_variance: 0,
            is_spoilt: false,
            #[cfg(feature = "gpu")]
            device: Default::default(),
        })
    }

    /// Sets how accurate the results have to be. Under `F32`, later frames whose values fit f32 are measured as in a
    /// one-shot warp into f32, which is quicker. The sums are kept in f64 all the same. The default is `F64`.
    #[must_use]
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Adds a frame with a weight, such as its exposure time, that multiplies its pixels' own.
    ///
    /// `T` plays no part here, but has to be named for a [`View`](crate::View): `stack.add::<f32>(view, ..)`.
    ///
    /// A frame that is refused changes nothing. After one that is cancelled, or fails, midway, every call fails.
    pub fn add<'a, T: Real>(
        &mut self,
        input: impl Into<Input<'a, T>>,
        geometry: &Geometry<'_>,
        weight: f64,
    ) -> Result<Report> {
        self.check_whole()?;
        let input = input.into().source;
        let target = geometry.target().size();
        input.refuse_encoding("a co-add")?;
        ensure!(target == self.size, ShapeMismatch, "the frame's target is {target}, but the co-add is {}", self.size);
        ensure!(
            (0.0..f64::INFINITY).contains(&weight),
            InvalidInput,
            "the frame's weight is {weight}; it must be finite and not negative"
        );
        let planes = input.planes(geometry.source().size())?;
        planes.iter().try_for_each(|plane| check_range(plane, weight))?;
        self.expect_planes(planes.len())?;

        let report = self.add_planes(&planes, geometry, weight).inspect_err(|_| {
            // A first frame that is refused must not settle the number of planes.
            if self.frames == 0 {
                (self.totals, self.fades) = Default::default();
            }
        })?;
        for plane in &planes {
            self.departures += departures(&report, plane, Some(weight))?;
        }
        self.has_backward_frames |= geometry.is_backward();
        self.has_profiles |= geometry.profile != Profile::Flat;
        self.has_refined_frames |= report.is_refined;
        self.frames += 1;
        self.frames_with_variance += usize::from(input.has_variance());
        Ok(report)
    }

    /// An empty co-add that can be written even if no frame reaches it, for a tile of a mosaic.
    pub(crate) fn begun(size: Size, options: &Options, planes: usize) -> Result<Self> {
        let mut stack = Self::new(size, options)?;
        #[cfg(feature = "gpu")]
        {
            stack.device.is_closed = true;
        }
        stack.expect_planes(planes)?;
        Ok(stack)
    }

    /// [`add`](Self::add) for part of a frame that has been checked, and whose flux is accounted for elsewhere.
    pub(crate) fn add_part(&mut self, source: &Source<'_>, geometry: &Geometry<'_>, weight: f64) -> Result<()> {
        let planes = source.planes(geometry.source().size())?;
        planes.iter().try_for_each(|plane| check_range(plane, weight))?;
        self.has_refined_frames |= self.add_planes(&planes, geometry, weight)?.is_refined;
        Ok(())
    }

    /// Gives each pixel another level and variance, and leaves its weight, coverage and flags.
    pub(crate) fn replace_levels(&mut self, level_and_variance: impl Fn(usize) -> [f64; 2]) {
        let TotalsMut { sums, weights, variances, .. } = self.totals.as_mut();
        for (index, (sum, weight)) in sums.iter_mut().zip(weights).enumerate() {
            let [level, variance] = level_and_variance(index);
            if level.is_finite() {
                *sum = level * *weight;
                variances.get_mut(index).into_iter().for_each(|own| *own = variance);
            }
        }
    }

    /// Readies the co-add for a frame of this many planes.
    fn expect_planes(&mut self, planes: usize) -> Result<()> {
        #[cfg(feature = "gpu")]
        self.device.unsettle();
        if self.frames == 0 {
            let pixels = planes.saturating_mul(self.size.pixels());
            self.fades = memory::zeroed(if self.options.weighting == Weighting::Value { pixels } else { 0 }, PURPOSE)?;
            self.totals = Totals::zeroed(pixels)?;
        }
        let own = self.planes();
        ensure!(planes == own, ShapeMismatch, "the frame has {planes} plane(s), but the co-add {own}");
        Ok(())
    }

    fn add_planes(&mut self, planes: &[Plane<'_>], geometry: &Geometry<'_>, weight: f64) -> Result<Report> {
        let Self { options, totals, fades, is_spoilt, .. } = self;
        totals.expect(planes[0].has_variance(), planes[0].has_flags())?;
        let spread = geometry.drop_spread(options.weighting);
        let (frame, plane_pixels) = (FrameScale { weight, spread }, self.size.pixels());
        let request = Request::coadd(planes, options.weighting, self.precision);
        self.has_narrow_frames |= self.precision == Precision::F32 && request.fits_f32();
        #[cfg(feature = "gpu")]
        let contribution = Contribution { weight, adds: Adds::first(Some(geometry), options.weighting) };
        let mut sums = FrameDestination {
            pixels: totals.as_mut(),
            plane_pixels,
            frame,
            has_begun: is_spoilt,
            has_faded: false,
            #[cfg(feature = "gpu")]
            device: (&mut self.device, contribution),
        };
        let report = run(Map::Geometry(geometry, options), request, &mut sums)?.into_owned();
        if !fades.is_empty() && !sums.has_faded {
            let mut covers = FrameDestination {
                pixels: TotalsMut { covers: fades, ..TotalsMut::default() },
                plane_pixels,
                frame,
                has_begun: is_spoilt,
                has_faded: false,
                #[cfg(feature = "gpu")]
                device: (&mut self.device, Contribution { weight, adds: Adds::Fade }),
            };
            run(Map::Geometry(&geometry.clone().with_plain_pixels(), options), request, &mut covers)?;
        }
        *is_spoilt = false;
        Ok(report)
    }

    /// The co-add with all its sums on the host, unless a frame has spoilt it.
    fn settled(&self) -> Result<&Self> {
        self.check_whole()?;
        #[cfg(feature = "gpu")]
        return self.with_device_sums();
        #[cfg(not(feature = "gpu"))]
        Ok(self)
    }

    /// The running sums, for [`add_sums`](Self::add_sums) of a co-add in another process: six values for each pixel of
    /// each plane, as six stacks of planes. What they mean may change between releases, so do not store them.
    pub fn sums(&self) -> Result<Vec<f64>> {
        let Self { totals, fades, .. } = self.settled()?;
        let pixels = totals.len();
        let has_variance = self.frames == self.frames_with_variance;
        // On top of the flags, a half marks refined frames and a quarter narrow ones, whose coverage is rounded more coarsely.
        let mark = 0.5 * f64::from(self.has_refined_frames) + 0.25 * f64::from(self.has_narrow_frames);
        let mut sums = memory::zeroed(SUMS * pixels, PURPOSE)?;
        for index in 0..pixels {
            let Total { sum, weight, variance, cover, flags } = totals.get(index);
            let variance = if has_variance { variance } else { f64::NAN };
            let fade = fades.get(index).copied().unwrap_or(0.0);
            for (stack, value) in [sum, weight, variance, cover, fade, f64::from(flags) + mark].into_iter().enumerate()
            {
                sums[stack * pixels + index] = value;
            }
        }
        Ok(sums)
    }

    /// Adds the [`sums`](Self::sums) of a co-add of the same size and weighting. The sums count as one frame, and bring
    /// no ledger with them.
    pub fn add_sums(&mut self, sums: &[f64]) -> Result<()> {
        self.check_whole()?;
        let (length, size) = (sums.len(), self.size);
        ensure!(
            length > 0 && length.is_multiple_of(SUMS * size.pixels()),
            ShapeMismatch,
            "{length} values are not the sums of a co-add of {size}"
        );
        let pixels = length / SUMS;
        self.expect_planes(pixels / size.pixels())?;
        self.totals.expect(true, true)?;
        for index in 0..pixels {
            let [sum, weight, variance, cover, fade, flags] = std::array::from_fn(|stack| sums[stack * pixels + index]);
            self.totals.add(index, Total { sum, weight, variance, cover, flags: flags as u32 });
            if let Some(own) = self.fades.get_mut(index) {
                *own += fade;
            }
        }
        self.has_refined_frames |= sums[length - 1].fract() >= 0.5;
        self.has_narrow_frames |= (2.0 * sums[length - 1]).fract() != 0.0;
        self.frames += 1;
        self.frames_with_variance += usize::from(!sums[2 * pixels].is_nan());
        Ok(())
    }

    /// Where the frames' flux went. Each pixel's flux is multiplied by the pixel's weight and its frame's. Under `flux`
    /// and `hemipixel`, `flux_out` is the sum of the image times the weight map.
    pub fn ledger(&self) -> Result<Ledger> {
        let totals = &self.settled()?.totals;
        let mut ledger = self.departures;
        ledger.flux_out = sum(0..totals.len(), &|index| totals.sums[index]);
        if self.has_backward_frames && self.options.weighting.conserves_flux() {
            ledger.flux_outside += ledger.unexplained();
        } else if self.has_profiles && self.options.weighting.conserves_flux() {
            ledger.settle_cut_pixels();
        }
        Ok(ledger)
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

    fn check_whole(&self) -> Result<()> {
        ensure!(!self.is_spoilt, NoResult, "the co-add holds part of a frame that was stopped midway; start a new one");
        Ok(())
    }
}

/// Refuses weights that would overflow or all sink to zero, since that would pass for a frame of missing pixels.
fn check_range(plane: &Plane<'_>, weight: f64) -> Result<()> {
    if !plane.has_extreme_weights && (1e-200..=1e200).contains(&weight) {
        return Ok(());
    }
    let [_, heaviest, _] = plane.largest();
    ensure!(
        weight == 0.0 || heaviest == 0.0 || WEIGHT_RANGE.contains(&(weight * heaviest)),
        OutOfRange,
        "the frame's weight of {weight:e} times its largest pixel weight of {heaviest:e} is more than a weight map \
         can hold, or less; rescale them"
    );
    Ok(())
}

impl std::fmt::Debug for Coadd {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Coadd").field("size", &self.size).field("frames", &self.frames).finish_non_exhaustive()
    }
}
