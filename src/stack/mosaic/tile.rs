//! Combining the frames on one tile.

use std::ops::Range;

use super::clip::{self, Float, Rejections, Scratch};
use super::footprint::Footprint;
use super::layers::{for_each_median, median_and_count, variance_of_median, warp_level};
use super::reading::FramePart;
use super::{Combine, FRAMES_AT_ONCE, Frame, PlacedFrame};
use crate::error::ensure;
use crate::memory::Buffer;
use crate::parallel;
use crate::view::Outputs;
use crate::{Coadd, Geometry, Ledger, Options, Output, Real, Rect, Result, ViewShape, memory};

pub const PURPOSE: &str = "the frames of a tile";

/// A finished part of a [`Mosaic`](super::Mosaic).
#[derive(Debug)]
pub struct MosaicTile {
    part: Rect,
    planes: Range<usize>,
    stack: Coadd,
    has_variance: bool,
    pub(super) summable_variance: Vec<f64>,
    /// The tile's `flux_out` and `flux_trimmed`.
    pub(super) arrivals: Ledger,
}

impl MosaicTile {
    /// The pixels of the mosaic's grid that the tile holds.
    pub fn part(&self) -> Rect {
        self.part
    }

    /// The planes that the tile holds.
    pub fn planes(&self) -> Range<usize> {
        self.planes.clone()
    }

    /// The tile's planes of the [summable variance](super::Mosaic::summable_variance), or nothing unless it was asked for.
    pub fn summable_variance(&self) -> &[f64] {
        &self.summable_variance
    }

    /// Writes the tile, as [`Coadd::write_into`] does, into buffers of its own size. The ledger is in the mosaic's report.
    pub fn write_into<'a, T: Real>(&mut self, output: impl Into<Output<'a, T>>) -> Result<()> {
        let mut outputs = output.into().outputs;
        outputs.expect(ViewShape::new(self.part.size(), self.planes.len()))?;
        self.write(outputs, 0)
    }

    /// Writes the tile into its place in buffers that hold all planes of `window`.
    pub(super) fn write_within(&mut self, outputs: &mut Outputs<'_>, window: Rect) -> Result<()> {
        self.write(outputs.crop(self.part.counted_from(window))?, self.planes.start)
    }

    fn write(&mut self, outputs: Outputs<'_>, first_plane: usize) -> Result<()> {
        ensure!(self.has_variance || outputs.variance.is_none(), InvalidInput, "the variance was not asked for");
        self.arrivals = self.stack.trimmed(self.stack.ledger()?, &outputs);
        self.stack.write_planes(outputs, first_plane)
    }
}

/// The making of one tile. Frames are held as `T`.
pub struct TileCombiner<'a, T> {
    pub options: &'a Options,
    pub tile: Rect,
    /// The tile and its margin.
    pub wider: Rect,
    pub planes: Range<usize>,
    pub contributors: Vec<Contributor<'a>>,
    /// For `clip`, the frames' median in each plane, and then their median deviation in each. Otherwise it is empty.
    pub model: Vec<T>,
    pub scratch: &'a Scratch<T>,
}

/// A frame that reaches the tile or its margin.
pub struct Contributor<'a> {
    index: usize,
    pub frame: &'a Frame<'a>,
    pub footprint: &'a Footprint,
    pub part: Rect,
    /// The geometry from `part` to the tile and its margin.
    pub geometry: Geometry<'a>,
}

type TakeFrame<'a, T> = dyn FnMut(&Contributor<'_>, &FramePart<T>, Rejections) -> Result<()> + Send + 'a;

impl<'a, T: Float> TileCombiner<'a, T> {
    pub fn new(
        frames: &'a [PlacedFrame<'a>],
        options: &'a Options,
        [tile, wider]: [Rect; 2],
        planes: Range<usize>,
        combine: Combine,
        scratch: &'a Scratch<T>,
    ) -> Result<Self> {
        let part_of = |(index, placed): (usize, &'a PlacedFrame<'a>)| {
            Some((index, placed, placed.footprint.source_for(wider).filter(|_| placed.has_weight())?))
        };
        let contributors = parallel::try_map(
            frames.iter().enumerate().filter_map(part_of),
            |(index, PlacedFrame { frame, footprint }, part)| {
                Ok(Contributor { index, frame, footprint, part, geometry: frame.geometry(part, wider)? })
            },
        )?;
        let mut combiner = Self { options, tile, wider, planes, contributors, model: Vec::new(), scratch };
        if combine == Combine::Clip && combiner.contributors.len() >= clip::LEAST_FRAMES {
            combiner.model = combiner.model()?;
        }
        Ok(combiner)
    }

    /// Makes the tile, and adds to each frame's `rejections`.
    pub fn run(&self, combine: Combine, with_variance: bool, rejections: &mut [Rejections]) -> Result<MosaicTile> {
        let mut stack = self.stack(with_variance, |index, own| rejections[index] += own)?;
        if combine == Combine::Median && !self.contributors.is_empty() {
            self.take_median(&mut stack, with_variance)?;
        }
        Ok(MosaicTile {
            part: self.tile,
            planes: self.planes.clone(),
            has_variance: with_variance,
            summable_variance: Vec::new(),
            arrivals: stack.ledger()?,
            stack,
        })
    }

    /// The co-add of the tile. `rejected` is told what was taken from the frame of each index.
    pub fn stack(&self, with_variance: bool, mut rejected: impl FnMut(usize, Rejections) + Send) -> Result<Coadd> {
        let mut stack = Coadd::begun(self.tile.size(), self.options, self.planes.len())?.precision(T::PRECISION);
        self.for_each_frame(&mut |contributor, pixels, rejections| {
            rejected(contributor.index, rejections);
            stack.add_part(&pixels.input(with_variance)?.source, &self.onto_tile(contributor), contributor.frame.weight)
        })?;
        Ok(stack)
    }

    /// Gives `take` the pixels of each frame in turn, without their outliers.
    pub fn for_each_frame(&self, take: &mut TakeFrame<'_, T>) -> Result<()> {
        let prepare = |contributor: &Contributor<'_>| {
            let pixels = match self.model.is_empty() {
                true => self.read(contributor).map(|pixels| (pixels, Rejections::default())),
                false => self.clipped(contributor),
            };
            pixels.map_err(|error| contributor.frame.named_in(error))
        };
        let mut ready = self.contributors.first().map(prepare).transpose()?;
        for (index, contributor) in self.contributors.iter().enumerate() {
            let Some((pixels, rejections)) = ready else { break };
            // The next frame is made ready while this one is taken.
            let (taken, next) = rayon::join(
                || take(contributor, &pixels, rejections),
                || self.contributors.get(index + 1).map(prepare),
            );
            taken.map_err(|error| contributor.frame.named_in(error))?;
            ready = next.transpose()?;
        }
        Ok(())
    }

    pub fn read(&self, contributor: &Contributor<'_>) -> Result<FramePart<T>> {
        self.options.check_progress()?;
        FramePart::read(contributor.frame, self.planes.clone(), contributor.part)
    }

    pub fn onto_tile<'c>(&self, contributor: &Contributor<'c>) -> Geometry<'c> {
        contributor.geometry.part(Rect::whole(contributor.part.size()), self.tile.counted_from(self.wider))
    }

    pub fn layer_len(&self) -> usize {
        self.planes.len() * self.wider.pixels()
    }

    /// Puts the median and its variance in the place of the mean and its variance. The weights, coverage and flags stay.
    fn take_median(&self, stack: &mut Coadd, with_variance: bool) -> Result<()> {
        let length = self.layer_len();
        let if_variance = if with_variance { length } else { 0 };
        let mut layers: Buffer<T> = Buffer::zeroed(self.contributors.len() * length, PURPOSE)?;
        let mut sums: Vec<[f64; 2]> = memory::zeroed(if_variance, PURPOSE)?;
        for (batch, layers) in self.contributors.chunks(FRAMES_AT_ONCE).zip(layers.chunks_mut(FRAMES_AT_ONCE * length))
        {
            let variances = parallel::try_map(batch.iter().zip(layers.chunks_mut(length)), |(contributor, layer)| {
                let mut variance: Vec<T> = memory::zeroed(if_variance, PURPOSE)?;
                let wanted = with_variance.then_some(&mut variance[..]);
                let warp = |pixels: FramePart<T>| {
                    warp_level(pixels.unweighted(with_variance)?, &contributor.geometry, self.options, layer, wanted)
                };
                self.read(contributor).and_then(warp).map_err(|error| contributor.frame.named_in(error))?;
                Ok(variance)
            })?;
            for variances in variances {
                for (sums, variance) in sums.iter_mut().zip(variances.into_iter().map(Into::<f64>::into)) {
                    if variance.is_finite() {
                        *sums = [sums[0] + variance, sums[1] + variance.sqrt().recip()];
                    }
                }
            }
        }
        let mut middles: Vec<T> = memory::zeroed(2 * length, PURPOSE)?;
        let (medians, counts) = middles.split_at_mut(length);
        for_each_median(&layers, [medians, counts], self.options.simd.level()?, median_and_count);
        stack.replace_levels(|index| {
            let variance = sums.get(index).map_or(0.0, |sums| variance_of_median(counts[index].into(), *sums));
            [medians[index].into(), variance]
        });
        Ok(())
    }
}
