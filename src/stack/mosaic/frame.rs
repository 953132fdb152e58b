//! One input of a mosaic.

use std::sync::Arc;

use super::reading::FrameRequest;
use super::{Adjustment, Rebinning, SkyLevels};
use crate::error::ensure;
use crate::geometry::Outlines;
use crate::{Error, Geometry, Input, Real, Rect, Result, Size, Weighting};

type ReadPart<'a> = dyn Fn(&mut FrameRequest<'_>) -> Result<()> + Send + Sync + 'a;
type PixelArea<'a> = dyn Fn(f64, f64) -> f64 + Send + Sync + 'a;

/// The areas of a flat-fielded frame's pixels are taken this many pixels apart.
const AREA_STEP: usize = 32;

/// An image, where it lies on a [`Mosaic`](super::Mosaic)'s grid, and how it is to count.
#[derive(Clone)]
#[must_use]
pub struct Frame<'a> {
    /// The geometry. Its polynomial fit grows with the frame, so unless there is room to keep that, each part is fitted anew.
    geometry: Geometry<'a>,
    /// The tolerance of that fit.
    tolerance: f64,
    pub(super) reader: Arc<ReadPart<'a>>,
    pub(super) planes: usize,
    pub(super) name: Option<String>,
    pub(super) weight: f64,
    pub(super) exposure: f64,
    pub(super) scale: f64,
    pixel_area: Option<Arc<PixelArea<'a>>>,
    pub(super) rebinning: Option<Arc<Rebinning>>,
    pub(super) sky: Option<SkyLevels>,
    pub(super) bad_bits: Option<u32>,
    pub(super) has_errors: bool,
    pub(super) weighs_by_variance: bool,
}

impl<'a> Frame<'a> {
    /// A frame that is in memory.
    pub fn new<T: Real>(input: impl Into<Input<'a, T>>, geometry: Geometry<'a>) -> Result<Self> {
        let source = input.into().source;
        let size = geometry.source().size();
        let planes = source.shape(size)?.planes();
        Ok(Self::read_by(planes, geometry, move |request| {
            let part = source.part(size, request.plane(), request.part())?;
            request.answer_with(part)
        }))
    }

    /// A frame of this many planes that `read` fetches a part at a time, so that the frame need never be in memory whole.
    /// `read` is called from several threads, and more than once for a pixel.
    pub fn read_by(
        planes: usize,
        geometry: Geometry<'a>,
        read: impl Fn(&mut FrameRequest<'_>) -> Result<()> + Send + Sync + 'a,
    ) -> Self {
        let (geometry, tolerance) = geometry.without_fit();
        Self {
            geometry,
            tolerance,
            reader: Arc::new(read),
            planes,
            name: None,
            weight: 1.0,
            exposure: 1.0,
            scale: 1.0,
            pixel_area: None,
            rebinning: None,
            sky: None,
            bad_bits: None,
            has_errors: false,
            weighs_by_variance: false,
        }
    }

    /// Sets the name that warnings and errors use for the frame, in place of its number.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Sets the frame's weight, which multiplies its pixel weights.
    pub fn weight(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    /// Sets the exposure, which divides the frame's values and errors, so that the mosaic is a rate.
    pub fn exposure(self, exposure: f64) -> Self {
        Self { exposure, ..self }
    }

    /// Sets a factor on the frame's values and errors, which puts them onto the flux scale of the other frames.
    pub fn scale(self, scale: f64) -> Self {
        Self { scale, ..self }
    }

    /// Says that the pixels hold brightness times a nominal area, as they do after flat-fielding. `area` gives the area
    /// of the pixel at a position over the nominal one, and each pixel is multiplied by it to give counts.
    ///
    /// The area is interpolated between positions 32 pixels apart, which may lie that far beyond the frame.
    pub fn flat_fielded(self, area: impl Fn(f64, f64) -> f64 + Send + Sync + 'a) -> Self {
        Self { pixel_area: Some(Arc::new(area)), ..self }
    }

    /// Makes the frame's planes out of those that its reader has.
    #[cfg(feature = "formats")]
    pub(crate) fn rebinned(self, rebinning: Rebinning) -> Self {
        Self { planes: rebinning.0.len(), rebinning: Some(Arc::new(rebinning)), ..self }
    }

    /// Sets the tolerance to which the geometry is to be approximated.
    #[cfg(feature = "formats")]
    pub(crate) fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    pub(super) fn adjustment(&self) -> Adjustment {
        Adjustment { scale: self.scale, sky: self.sky.clone(), weight: self.weight }
    }

    /// Gives a sky that is known already. It is taken off once the frame is a rate on the mosaic's scale.
    pub fn sky(self, sky: SkyLevels) -> Self {
        Self { sky: Some(sky), ..self }
    }

    /// Lets only these bits of the frame's mask make a pixel bad.
    pub fn bad_bits(self, bits: u32) -> Self {
        Self { bad_bits: Some(bits), ..self }
    }

    /// Says that the frame's variance array holds standard deviations.
    pub fn errors(self) -> Self {
        Self { has_errors: true, ..self }
    }

    /// Divides each pixel's weight by its variance. A pixel with a variance of 0 is then missing.
    ///
    /// If the variance holds the sources' own noise, this takes flux from stars. For photometry, use
    /// [`Mosaic::sky_weights`](super::Mosaic::sky_weights).
    pub fn inverse_variance(self) -> Self {
        Self { weighs_by_variance: true, ..self }
    }

    pub(super) fn size(&self) -> Size {
        self.geometry.source().size()
    }

    /// What a value of 1 in the frame becomes.
    pub(super) fn factor(&self) -> f64 {
        self.scale / self.exposure
    }

    /// For a flat-fielded frame, its pixels' areas on nodes that span `part`. A place with no area gets the nominal one.
    pub(super) fn areas_over(&self, part: Rect) -> Option<SkyLevels> {
        let area = self.pixel_area.as_ref()?;
        let [xs, ys] = [part.columns(), part.rows()].map(|range| {
            (range.start / AREA_STEP..=range.end.div_ceil(AREA_STEP))
                .map(|node| (node * AREA_STEP) as f64)
                .collect::<Vec<_>>()
        });
        let areas = ys.iter().flat_map(|y| xs.iter().map(move |x| area(*x, *y)));
        let areas = areas.map(|area| if area.is_finite() { area } else { 1.0 }).collect();
        SkyLevels::new(areas, Size::new(xs.len(), ys.len()), [xs[0], ys[0]], [AREA_STEP as f64; 2]).ok()
    }

    /// How many pixels away a pixel's neighbours still shape its profile.
    pub(super) fn profile_reach(&self) -> usize {
        self.geometry.profile.reach()
    }

    /// The geometry from some of the frame's pixels to some of the mosaic's.
    pub(super) fn geometry(&self, source: Rect, target: Rect) -> Result<Geometry<'a>> {
        self.geometry.part(source, target).fitted(self.tolerance)
    }

    /// Fits the whole geometry once, if that takes no more than `room` bytes, which are then less.
    pub(super) fn keep_fit(&mut self, room: &mut usize) -> Result<()> {
        if let Some(left) = room.checked_sub(self.geometry.fit_bytes()).filter(|_| self.tolerance > 0.0) {
            (self.geometry, *room) = (self.geometry.clone().fitted(self.tolerance)?, left);
        }
        Ok(())
    }

    pub(super) fn check(&self, target: Size, planes: usize, weighting: Weighting) -> Result<()> {
        let Self { weight, exposure, scale, planes: own_planes, .. } = *self;
        let own = self.geometry.target().size();
        ensure!(own == target, ShapeMismatch, "the frame's target is {own}, but the mosaic is {target}");
        ensure!(
            own_planes == planes && planes > 0,
            ShapeMismatch,
            "the frame has {own_planes} plane(s), but the first {planes}"
        );
        ensure!(
            (0.0..f64::INFINITY).contains(&weight),
            InvalidInput,
            "the frame's weight is {weight}; it must be finite and not negative"
        );
        ensure!(
            exposure > 0.0 && exposure.is_normal(),
            InvalidInput,
            "the frame's exposure is {exposure}; it must be finite and above 0"
        );
        ensure!(
            scale > 0.0 && scale.is_normal(),
            InvalidInput,
            "the frame's scale is {scale}; it must be finite and above 0"
        );
        ensure!(
            self.pixel_area.is_none() || weighting.conserves_flux(),
            InvalidInput,
            "`flat_fielded` gives counts, so it needs `weighting=flux`"
        );
        ensure!(
            self.sky.as_ref().is_none_or(|sky| sky.planes() == planes),
            ShapeMismatch,
            "the frame's sky does not have its {planes} plane(s)"
        );
        ensure!(
            self.geometry.shapes.as_ref().is_none_or(|shapes| Outlines::fill_factor(shapes).is_some()),
            Unsupported,
            "hexagons and polygons cannot be mosaicked in tiles; `Coadd` takes them"
        );
        Ok(())
    }

    pub(super) fn about(&self, warning: &str) -> String {
        format!("{}: {warning}", self.name.as_deref().unwrap_or_default())
    }

    pub(super) fn named_in(&self, error: Error) -> Error {
        error.reworded(|message| format!("{message} (in {})", self.name.as_deref().unwrap_or_default()))
    }
}

impl std::fmt::Debug for Frame<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Frame").field("name", &self.name).field("size", &self.size()).finish_non_exhaustive()
    }
}
