//! Mosaics: frames scaled, levelled, cleaned and co-added, a tile at a time.

mod cell;
mod footprint;
mod frame;
mod layers;
mod margins;
mod matching;
mod model;
mod outliers;
mod preparation;
mod reading;
mod report;
mod robust;
mod sky;
mod tile;
mod tiling;

pub use self::cell::FootprintCell;
pub use self::frame::Frame;
use self::preparation::PlacedFrame;
pub use self::reading::FrameRequest;
pub use self::report::{FrameReport, MosaicReport};
pub use self::sky::SkyLevels;
pub use self::tile::MosaicTile;
use self::tile::TileCombiner;
use self::tiling::{TileBounds, TilePlanner};
use crate::choices::named_enum;
use crate::error::ensure;
use crate::{Backend, Error, Options, Output, Precision, Profile, Progress, Real, Rect, Result, Size, ViewShape};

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
        /// Each frame gets the offset that levels it with those that it overlaps. Extended light is kept.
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
    /// The precision in which `median` and `clip` hold the warped frames.
    precision: Precision,
    /// The caller's handle. The handle in `options` is for the many small warps, and shares only the cancelling.
    progress: Progress,
    background: Background,
    combine: Combine,
    sky_box: usize,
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

    /// A plain weighted mean on a grid of this size. `median` and `clip` hold the warped frames in the options'
    /// precision. `auto` means the CPU.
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
        ((1.5 * (outliers::REACH + profile.reach() + 1) as f64 * scale).ceil() as usize).saturating_add(1).min(512)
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
        let report = self.for_each_tile(frames, with_variance, |tile| tile.write_within(&mut outputs, self.window))?;
        if let Some(total) = ledger {
            *total += report.ledger;
        }
        Ok(report)
    }

    /// Makes the mosaic, and hands it to `take` a tile at a time. The variance takes time, so say if it is wanted.
    pub fn for_each_tile<E: From<Error>>(
        &self,
        frames: &[Frame<'_>],
        with_variance: bool,
        mut take: impl FnMut(&mut MosaicTile) -> Result<(), E>,
    ) -> Result<MosaicReport, E> {
        let mut prepared = self.prepare(frames, with_variance)?;
        let tiling = TilePlanner::new(&prepared.frames, self.size, self.combine, self.precision);
        let tiles = tiling.tiles(self.window, self.memory);
        let mut rejected = vec![0.0; frames.len()];
        for (done, (TileBounds { tile, wider }, planes)) in tiles.iter().cloned().enumerate() {
            self.progress.set(PREPARATION + (1.0 - PREPARATION) * done as f64 / tiles.len() as f64);
            let combiner = TileCombiner { options: &self.options, tile, wider, planes, with_variance };
            let mut tile = match self.precision {
                Precision::F32 => combiner.run::<f32>(&prepared.frames, self.combine, &mut rejected)?,
                Precision::F64 => combiner.run::<f64>(&prepared.frames, self.combine, &mut rejected)?,
            };
            take(&mut tile)?;
            prepared.ledger += tile.arrivals;
        }
        self.progress.set(1.0);
        Ok(self.report(prepared, &rejected))
    }

    /// The sky that [`background`](Self::background) would take off each frame, without making the mosaic.
    pub fn skies(&self, frames: &[Frame<'_>]) -> Result<Vec<Option<SkyLevels>>> {
        self.skies_of(&self.named(frames)?)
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
        Ok(())
    }
}
