//! Mosaics: frames scaled, levelled, cleaned and co-added, a tile at a time.

mod account;
mod apertures;
mod cell;
mod clip;
mod footprint;
mod frame;
mod layers;
mod margins;
mod matching;
mod noise;
mod preparation;
mod reading;
mod rebinning;
mod report;
mod robust;
mod sky;
mod tile;
mod tiling;
mod weights;

pub use self::cell::FootprintCell;
use self::clip::{Float, Rejections, Scratch};
pub use self::frame::Frame;
pub use self::preparation::Adjustment;
use self::preparation::{PlacedFrame, Preparation};
pub use self::reading::FrameRequest;
#[cfg(feature = "formats")]
pub use self::rebinning::PlaneOverlap;
pub use self::rebinning::Rebinning;
pub use self::report::{FrameReport, MosaicReport};
pub use self::sky::SkyLevels;
pub use self::tile::MosaicTile;
use self::tile::TileCombiner;
use self::tiling::TilePlanner;
use crate::choices::named_enum;
use crate::error::ensure;
use crate::{
    Aperture, Backend, Error, Options, Output, Precision, Profile, Progress, Real, Rect, Result, Size, ViewShape,
    memory,
};

/// Frames are read, and their noise is measured, in squares of this side, so that no result depends on the tiles.
const SQUARE: usize = 64;
/// The number of frames in memory at a time. While one is being read by a single thread, the other keeps the rest busy.
const FRAMES_AT_ONCE: usize = 2;
/// The part of the progress that comes before the tiles.
const PREPARATION: f64 = 0.2;

named_enum! {
    /// What a mosaic does about its frames' skies.
    Background, "background" {
        /// The skies are left in.
        #[default]
        None = "none",
        /// Each frame gets the offset, or the plane, that levels it with those that it overlaps. Extended light is kept.
        Match = "match",
        /// A smooth sky is measured in each frame and taken off, and with it any light that is as smooth.
        Subtract = "subtract",
    }
}

named_enum! {
    /// How a mosaic makes one value of its frames'.
    Combine, "way to combine" {
        /// The weighted mean.
        #[default]
        Mean = "mean",
        /// The median of the warped frames, whatever their weights. It does not conserve flux.
        Median = "median",
        /// The weighted mean, without those pixels of each frame that the other frames do not bear out.
        Clip = "clip",
    }
}

/// A [`Coadd`](crate::Coadd) that sees all its frames together, and so can level their skies and reject outliers. It
/// works in tiles, in memory that grows with neither the grid nor the number of frames.
///
/// ```
/// use fluxwarp::{Combine, Frame, Geometry, Mosaic, Options, Size, Transform};
///
/// let size = Size::new(8, 8);
/// let in_place = Geometry::new(Transform::resize(size, size)?, size, size)?;
/// let (clean, mut hit) = ([10.0; 64], [20.0; 64]);
/// hit[27] = 5000.0;
/// let frames = [
///     Frame::new(&clean, in_place.clone())?,
///     Frame::new(&clean, in_place.clone())?,
///     Frame::new(&hit, in_place)?.exposure(2.0),
/// ];
/// let mut image = [0.0; 64];
/// let report = Mosaic::new(size, &Options::new()).combine(Combine::Clip).write_into(&frames, &mut image)?;
/// assert_eq!((image, report.frames[2].rejected), ([10.0; 64], 1));
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Mosaic {
    size: Size,
    options: Options,
    /// The precision of the result.
    precision: Precision,
    /// The caller's handle. The handle in `options` is for the many small warps, and shares only the cancelling.
    progress: Progress,
    background: Background,
    combine: Combine,
    sky_box: usize,
    sky_order: usize,
    has_sky_weights: bool,
    matches_scales: bool,
    apertures: Vec<Aperture>,
    has_summable_variance: bool,
    memory: usize,
    window: Rect,
}

impl Mosaic {
    /// The memory that tiles are cut to unless [`memory`](Self::memory) says otherwise, in bytes.
    pub const USUAL_MEMORY: usize = 128 << 20;
    /// The side of the sky boxes unless [`sky_box`](Self::sky_box) says otherwise, in pixels.
    pub const USUAL_SKY_BOX: usize = 128;
    /// Frames that are cut only at multiples of this many pixels have their noise measured as if they were whole.
    pub const CUT_MULTIPLE: usize = SQUARE;

    /// A plain weighted mean on a grid of this size. If the options' precision is f32, frames that fit it are held and
    /// warped in f32, which is quicker. `auto` means the CPU.
    pub fn new(size: Size, options: &Options) -> Self {
        let progress = options.progress_handle();
        let backend = if options.backend == Backend::Auto { Backend::Cpu } else { options.backend };
        Self {
            size,
            options: options.clone().backend(backend).precision(Precision::F64).progress(progress.for_parts()),
            precision: options.precision,
            progress,
            background: Background::None,
            combine: Combine::Mean,
            sky_box: Self::USUAL_SKY_BOX,
            sky_order: 0,
            has_sky_weights: false,
            matches_scales: false,
            apertures: Vec::new(),
            has_summable_variance: false,
            memory: Self::USUAL_MEMORY,
            window: Rect::whole(size),
        }
    }

    /// Sets what is done about the frames' skies.
    pub fn background(self, background: Background) -> Self {
        Self { background, ..self }
    }

    /// Sets how the frames' values become one.
    pub fn combine(self, combine: Combine) -> Self {
        Self { combine, ..self }
    }

    /// The side, in a frame's pixels, of the boxes in which `subtract` measures the sky: from 8 to 4096. It should be
    /// well above the size of what is to be kept.
    pub fn sky_box(self, pixels: usize) -> Self {
        Self { sky_box: pixels, ..self }
    }

    /// What `match` takes off each frame: a level (0, the default) or a plane (1).
    pub fn sky_order(self, order: usize) -> Self {
        Self { sky_order: order, ..self }
    }

    /// Multiplies each frame's weight by 1 over the variance of its sky, which is the median of the frame's own variance,
    /// or else is measured. Such weights give the least noise for faint sources, and do not bias bright ones.
    pub fn sky_weights(self, is_wanted: bool) -> Self {
        Self { has_sky_weights: is_wanted, ..self }
    }

    /// Puts the frames onto the flux scale of the first, by the sources that they share.
    pub fn match_scales(self, is_wanted: bool) -> Self {
        Self { matches_scales: is_wanted, ..self }
    }

    /// Asks for the exact variance of these sums of the grid's pixels, which the report then has. Every frame needs a variance.
    pub fn apertures(self, apertures: Vec<Aperture>) -> Self {
        Self { apertures, ..self }
    }

    /// Asks for a variance that can be summed: each pixel's own, plus 0.9 of its covariances with its neighbours. Its sum
    /// over an aperture is close to that aperture's variance. The tiles have it, or else the report.
    pub fn summable_variance(self, is_wanted: bool) -> Self {
        Self { has_summable_variance: is_wanted, ..self }
    }

    /// The bytes that a tile may take. The result does not depend on it beyond rounding.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: bytes, ..self }
    }

    /// Makes only this part of the grid. For parts made apart to agree with the whole under `clip`, each needs
    /// a margin of grid around it, and frames that are cut in the right places. [`FootprintCell`] finds both.
    pub fn window(self, window: Rect) -> Self {
        Self { window, ..self }
    }

    /// Roughly how far beyond a window `clip` looks, for frames whose pixels are up to `scale` pixels of the grid
    /// across. [`FootprintCell::surroundings`] measures that margin for any geometry.
    pub fn margin(scale: f64, profile: Profile) -> usize {
        // A turned pixel reaches half as far again.
        ((1.5 * (clip::REACH + profile.reach() + 1) as f64 * scale).ceil() as usize).saturating_add(1).min(512)
    }

    /// Makes the mosaic in buffers that hold all of it, or all of its window, as
    /// [`Coadd::write_into`](crate::Coadd::write_into) does.
    pub fn write_into<'a, T: Real>(
        &self,
        frames: &[Frame<'_>],
        output: impl Into<Output<'a, T>>,
    ) -> Result<MosaicReport> {
        self.check(frames)?;
        let Output { mut outputs, ledger, .. } = output.into();
        outputs.expect(ViewShape::new(self.window.size(), frames[0].planes))?;
        let with_variance = outputs.variance.is_some();
        let Size { width, height } = self.window.size();
        let length = if self.has_summable_variance { frames[0].planes * self.window.pixels() } else { 0 };
        let mut summable_variance: Vec<f64> = memory::zeroed(length, "the summable variance")?;
        let report = self.for_each_tile(frames, with_variance, |tile| {
            let part = tile.part().counted_from(self.window);
            let rows = tile.planes().flat_map(|plane| part.rows().map(move |y| (plane * height + y) * width));
            for (first, row) in rows.zip(tile.summable_variance().chunks(part.width())) {
                summable_variance[first..][part.columns()].copy_from_slice(row);
            }
            tile.write_within(&mut outputs, self.window)
        })?;
        if let Some(total) = ledger {
            *total += report.ledger;
        }
        Ok(MosaicReport { summable_variance, ..report })
    }

    /// Makes the mosaic, and hands it to `take` a tile at a time. The variance takes time, so say if it is wanted.
    pub fn for_each_tile<E: From<Error>>(
        &self,
        frames: &[Frame<'_>],
        with_variance: bool,
        mut take: impl FnMut(&mut MosaicTile) -> Result<(), E>,
    ) -> Result<MosaicReport, E> {
        let prepared = self.prepare(frames, with_variance || self.sums_variances())?;
        // The tiles are made by code that does not know the caller's type of error, so that it is compiled only once.
        let mut failure = None;
        let take = &mut |tile: &mut MosaicTile| {
            take(tile).map_err(|error| failure = Some(error)).map_err(|()| Error::Cancelled)
        };
        let report = match prepared.precision {
            Precision::F32 => self.make_tiles::<f32>(prepared, with_variance, take),
            Precision::F64 => self.make_tiles::<f64>(prepared, with_variance, take),
        };
        failure.map_or(report.map_err(E::from), Err)
    }

    fn make_tiles<T: Float>(
        &self,
        mut prepared: Preparation<'_>,
        with_variance: bool,
        take: &mut dyn FnMut(&mut MosaicTile) -> Result<()>,
    ) -> Result<MosaicReport> {
        let frames = &prepared.frames;
        let tiling = TilePlanner::new(frames, self.size, self.combine, T::PRECISION);
        // The summable variance takes a matrix for each frame, beside the tile's own sums.
        let tiles = tiling.tiles(self.window, self.memory / if self.has_summable_variance { 2 } else { 1 });
        let scratch = Scratch::default();
        let mut rejected = vec![Rejections::default(); frames.len()];
        for (done, (bounds, planes)) in tiles.iter().cloned().enumerate() {
            self.progress.set(PREPARATION + (1.0 - PREPARATION) * done as f64 / tiles.len() as f64);
            let mut tile =
                TileCombiner::<T>::new(frames, &self.options, bounds, planes.clone(), self.combine, &scratch)?.run(
                    self.combine,
                    with_variance,
                    &mut rejected,
                )?;
            if self.has_summable_variance {
                tile.summable_variance = self.summable_variance_of::<T>(frames, &tiling, (bounds[0], planes))?;
            }
            take(&mut tile)?;
            prepared.ledger += tile.arrivals;
        }
        let aperture_variance = self.aperture_variances::<T>(frames, &tiling)?;
        self.progress.set(1.0);
        Ok(MosaicReport { aperture_variance, ..self.report(prepared, &rejected) })
    }

    /// The sky that [`background`](Self::background) would take off each frame, without making the mosaic.
    pub fn skies(&self, frames: &[Frame<'_>]) -> Result<Vec<Option<SkyLevels>>> {
        Ok(self.adjustments(frames)?.0.into_iter().map(|adjustment| adjustment.sky).collect())
    }

    /// The scale, sky and weight that each frame would get, and the warnings about them, without making the mosaic. Parts
    /// of a mosaic that are made apart need frames that have been given these.
    #[doc(hidden)]
    pub fn adjustments(&self, frames: &[Frame<'_>]) -> Result<(Vec<Adjustment>, Vec<String>)> {
        let (frames, warnings) = self.adjusted(frames)?;
        Ok((frames.iter().map(Frame::adjustment).collect(), warnings))
    }

    fn sums_variances(&self) -> bool {
        self.has_summable_variance || !self.apertures.is_empty()
    }

    fn check(&self, frames: &[Frame<'_>]) -> Result<()> {
        let Self { size, window, sky_box, .. } = *self;
        ensure!(!frames.is_empty(), InvalidInput, "a mosaic needs at least one frame");
        ensure!(
            window.lies_in(size.checked("target")?),
            ShapeMismatch,
            "the window {window:?} does not lie within the grid of {size}"
        );
        ensure!(
            (8..=4096).contains(&sky_box),
            InvalidInput,
            "the sky box is {sky_box} pixels; it must be from 8 to 4096"
        );
        ensure!(
            self.background == Background::None || frames.iter().all(|frame| frame.sky.is_none()),
            InvalidInput,
            "a frame comes with its sky, so the background must be `none`"
        );
        ensure!(
            !self.matches_scales || frames.iter().all(|frame| frame.sky.is_none()),
            InvalidInput,
            "a frame comes with its sky, which would not hold once `match_scales` had changed its scale"
        );
        ensure!(self.sky_order <= 1, InvalidInput, "`sky_order` is {}; it must be 0 or 1", self.sky_order);
        ensure!(
            self.sky_order == 0 || self.background == Background::Match,
            InvalidInput,
            "`sky_order` has no use without `background=match`"
        );
        ensure!(
            !self.has_sky_weights || frames.iter().all(|frame| !frame.weighs_by_variance),
            InvalidInput,
            "give only one of `sky_weights` and `inverse_variance`"
        );
        ensure!(
            !self.sums_variances() || self.combine != Combine::Median,
            Unsupported,
            "a median is not a weighted sum, so sums of its pixels have no known variance; use `combine=clip`"
        );
        self.apertures.iter().try_for_each(|aperture| aperture.check(size))
    }
}
