//! Combining the frames on one tile.

use std::ops::Range;

use super::layers::{PixelMedian, for_each_median, variance_of_median, warp_level};
use super::model::blot;
use super::outliers::OutlierTest;
use super::reading::FramePart;
use super::{Combine, FRAMES_AT_ONCE, Frame, PlacedFrame};
use crate::error::ensure;
use crate::memory::Buffer;
use crate::parallel;
use crate::view::Outputs;
use crate::{Coadd, Geometry, Ledger, Options, Output, Real, Rect, Result, ViewShape, Weighting, memory};

/// With fewer frames at a pixel, there is no telling which of them is wrong.
pub const LEAST_TO_CLIP: usize = 3;
const PURPOSE: &str = "the frames of a tile";

/// A finished part of a [`Mosaic`](super::Mosaic).
#[derive(Debug)]
pub struct MosaicTile {
    part: Rect,
    planes: Range<usize>,
    stack: Coadd,
    has_variance: bool,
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

/// The making of one tile.
pub struct TileCombiner<'a> {
    pub options: &'a Options,
    pub tile: Rect,
    /// The tile and its margin.
    pub wider: Rect,
    pub planes: Range<usize>,
    pub with_variance: bool,
}

/// A frame that reaches the tile or its margin.
struct Contributor<'a> {
    index: usize,
    frame: &'a Frame<'a>,
    part: Rect,
    /// The geometry from `part` to the tile and its margin.
    geometry: Geometry<'a>,
}

impl TileCombiner<'_> {
    /// Makes the tile, and adds to each frame's count of `rejected` pixels. The warped frames are held as `T`.
    pub fn run<T: Real>(
        &self,
        frames: &[PlacedFrame<'_>],
        combine: Combine,
        rejected: &mut [f64],
    ) -> Result<MosaicTile> {
        let contributors = self.contributors(frames)?;
        let model = match combine == Combine::Clip && contributors.len() >= LEAST_TO_CLIP {
            true => Some(self.model::<T>(&contributors)?),
            false => None,
        };
        let mut stack = Coadd::begun(self.tile.size(), self.options, self.planes.len())?;
        for batch in contributors.chunks(FRAMES_AT_ONCE) {
            let parts = side_by_side(batch.iter().map(|contributor| (contributor, ())), |contributor, ()| {
                let mut pixels = self.read(contributor)?;
                let count = model.as_ref().map(|model| self.reject(contributor, &mut pixels, model)).transpose()?;
                Ok((pixels, count.unwrap_or(0.0)))
            })?;
            for (contributor, (pixels, count)) in batch.iter().zip(parts) {
                rejected[contributor.index] += count;
                let Frame { weight, .. } = *contributor.frame;
                let add = stack.add_part(pixels.input(self.with_variance)?, &self.onto_tile(contributor), weight);
                add.map_err(|error| contributor.frame.named_in(error))?;
            }
        }
        if combine == Combine::Median && !contributors.is_empty() {
            self.take_median::<T>(&contributors, &mut stack)?;
        }
        Ok(MosaicTile {
            part: self.tile,
            planes: self.planes.clone(),
            has_variance: self.with_variance,
            arrivals: stack.ledger()?,
            stack,
        })
    }

    fn contributors<'a>(&self, frames: &'a [PlacedFrame<'a>]) -> Result<Vec<Contributor<'a>>> {
        let visit = |(index, placed): (usize, &'a PlacedFrame<'a>)| {
            let part = placed.footprint.source_for(self.wider).filter(|_| placed.has_weight())?;
            let frame = &placed.frame;
            Some(frame.geometry(part, self.wider).map(|geometry| Contributor { index, frame, part, geometry }))
        };
        frames.iter().enumerate().filter_map(visit).collect()
    }

    fn read(&self, contributor: &Contributor<'_>) -> Result<FramePart> {
        self.options.check_progress()?;
        FramePart::read(contributor.frame, self.planes.clone(), contributor.part)
    }

    fn onto_tile<'a>(&self, contributor: &Contributor<'a>) -> Geometry<'a> {
        contributor.geometry.part(Rect::whole(contributor.part.size()), self.tile.counted_from(self.wider))
    }

    fn layer_len(&self) -> usize {
        self.planes.len() * self.wider.pixels()
    }

    /// The frames' median in each plane, and then their median deviation in each.
    fn model<T: Real>(&self, contributors: &[Contributor<'_>]) -> Result<Vec<T>> {
        let length = self.layer_len();
        let mut layers: Buffer<T> = Buffer::zeroed(contributors.len() * length, PURPOSE)?;
        for (batch, layers) in contributors.chunks(FRAMES_AT_ONCE).zip(layers.chunks_mut(FRAMES_AT_ONCE * length)) {
            side_by_side(batch.iter().zip(layers.chunks_mut(length)), |contributor, layer| {
                let whole_pixels = contributor.geometry.clone().with_plain_pixels();
                warp_level(self.read(contributor)?.unweighted(false)?, &whole_pixels, self.options, layer, None)
            })?;
        }
        let mut model = memory::zeroed(2 * length, PURPOSE)?;
        for_each_median(&layers, model.split_at_mut(length).into(), self.options.simd.level()?, |middle| {
            if middle.count >= LEAST_TO_CLIP { [middle.median, middle.deviation] } else { [f64::NAN; 2] }
        });
        Ok(model)
    }

    /// Turns the outliers of a frame's part into missing pixels, and counts those that belong to this tile.
    fn reject<T: Real>(&self, contributor: &Contributor<'_>, pixels: &mut FramePart, model: &[T]) -> Result<f64> {
        let (size, planes) = (pixels.part.size(), self.planes.len());
        let mut expected: Vec<T> = memory::zeroed(2 * pixels.values.len(), PURPOSE)?;
        blot(model, &contributor.geometry, self.options, &mut expected)?;

        let mut count = 0.0;
        for plane in 0..planes {
            let of_plane = |plane: usize| plane * size.pixels()..(plane + 1) * size.pixels();
            let test = OutlierTest {
                size,
                values: &pixels.values[of_plane(plane)],
                variance: pixels.variance.get(of_plane(plane)).unwrap_or_default(),
                medians: &expected[of_plane(plane)],
                deviations: &expected[of_plane(planes + plane)],
            };
            let outliers = test.outliers();
            outliers.iter().for_each(|index| pixels.values[plane * size.pixels() + index] = f64::NAN);
            count += self.count_on_tile(contributor, &outliers)?;
        }
        Ok(count)
    }

    /// Counts those of a frame's `pixels` whose centres fall in this tile, so that no pixel counts in two tiles.
    fn count_on_tile(&self, contributor: &Contributor<'_>, pixels: &[usize]) -> Result<f64> {
        if pixels.is_empty() || self.tile == self.wider {
            return Ok(pixels.len() as f64);
        }
        if let Some(cells) = contributor.geometry.nearest_cells(pixels) {
            let is_on_tile = |[x, y]: &[usize; 2]| {
                self.tile.columns().contains(&(self.wider.left + x)) && self.tile.rows().contains(&(self.wider.top + y))
            };
            return Ok(cells.iter().filter(|cell| is_on_tile(cell)).count() as f64);
        }
        // A backward map cannot place a centre, so a pixel counts by the fraction of its image that lies on the tile.
        let mut is_on_tile: Vec<f64> = memory::zeroed(self.wider.pixels(), PURPOSE)?;
        let tile = self.tile.counted_from(self.wider);
        is_on_tile
            .chunks_mut(self.wider.width())
            .take(tile.bottom)
            .skip(tile.top)
            .for_each(|row| row[tile.columns()].fill(1.0));
        let options = self.options.clone().weighting(Weighting::Mean);
        let fractions = crate::warp(&is_on_tile, &contributor.geometry.flipped(), &options)?;
        Ok(pixels.iter().map(|pixel| fractions[*pixel]).filter(|fraction| !fraction.is_nan()).sum())
    }

    /// Puts the median and its variance in the place of the mean and its variance. The weights, coverage and flags stay.
    fn take_median<T: Real>(&self, contributors: &[Contributor<'_>], stack: &mut Coadd) -> Result<()> {
        let length = self.layer_len();
        let if_variance = if self.with_variance { length } else { 0 };
        let mut layers: Buffer<T> = Buffer::zeroed(contributors.len() * length, PURPOSE)?;
        let mut sums: Vec<[f64; 2]> = memory::zeroed(if_variance, PURPOSE)?;
        for (batch, layers) in contributors.chunks(FRAMES_AT_ONCE).zip(layers.chunks_mut(FRAMES_AT_ONCE * length)) {
            let variances = side_by_side(batch.iter().zip(layers.chunks_mut(length)), |contributor, layer| {
                let mut variance: Vec<T> = memory::zeroed(if_variance, PURPOSE)?;
                let wanted = self.with_variance.then_some(&mut variance[..]);
                let pixels = self.read(contributor)?;
                warp_level(pixels.unweighted(self.with_variance)?, &contributor.geometry, self.options, layer, wanted)?;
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
        let store = |PixelMedian { median, count, .. }| [median, count as f64];
        for_each_median(&layers, [medians, counts], self.options.simd.level()?, store);
        stack.replace_levels(|index| {
            let variance = sums.get(index).map_or(0.0, |sums| variance_of_median(counts[index].into(), *sums));
            [medians[index].into(), variance]
        });
        Ok(())
    }
}

/// Works on a few frames side by side, and names the one that fails.
fn side_by_side<'a, P: Send, R: Send>(
    work: impl Iterator<Item = (&'a Contributor<'a>, P)>,
    job: impl Fn(&Contributor<'_>, P) -> Result<R> + Send + Sync,
) -> Result<Vec<R>> {
    parallel::try_map(work, |(contributor, place)| {
        job(contributor, place).map_err(|error| contributor.frame.named_in(error))
    })
}
