//! Combining the frames on one tile.

use std::ops::Range;

use rayon::prelude::*;

use super::layers::{Middle, for_each_middle, variance_of_median, warp_level};
use super::model::bring_back;
use super::outliers::Examination;
use super::patch::Patch;
use super::{AT_ONCE, Combine, Frame, Placed};
use crate::error::ensure;
use crate::memory::Buffer;
use crate::view::Sinks;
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
    /// Its `flux_out` and `flux_trimmed`.
    pub(super) arrivals: Ledger,
}

impl MosaicTile {
    /// Its pixels of the mosaic's grid.
    pub fn part(&self) -> Rect {
        self.part
    }

    /// Its planes.
    pub fn planes(&self) -> Range<usize> {
        self.planes.clone()
    }

    /// Writes it, as [`Coadd::write_into`] does, into buffers of its own size. The ledger is in the mosaic's report.
    pub fn write_into<'a, T: Real>(&mut self, output: impl Into<Output<'a, T>>) -> Result<()> {
        let mut sinks = output.into().sinks;
        sinks.expect(ViewShape::new(self.part.size(), self.planes.len()))?;
        self.write(sinks, 0)
    }

    /// Writes it into its place in buffers that hold all planes of `window`.
    pub(super) fn write_within(&mut self, sinks: &mut Sinks<'_>, window: Rect) -> Result<()> {
        self.write(sinks.crop(self.part.counted_from(window))?, self.planes.start)
    }

    fn write(&mut self, sinks: Sinks<'_>, first_plane: usize) -> Result<()> {
        ensure!(self.has_variance || sinks.variance.is_none(), InvalidInput, "the variance was not asked for");
        self.arrivals = self.stack.trimmed(self.stack.ledger()?, &sinks);
        self.stack.write_planes(sinks, first_plane)
    }
}

pub struct Combining<'a> {
    pub options: &'a Options,
    pub tile: Rect,
    /// The tile and its margin.
    pub wider: Rect,
    pub planes: Range<usize>,
    pub with_variance: bool,
}

/// A frame that reaches the tile or its margin.
struct Visitor<'a> {
    index: usize,
    frame: &'a Frame<'a>,
    part: Rect,
    /// From `part` to the tile and its margin.
    geometry: Geometry<'a>,
    /// Roughly the tile's pixels across one of its own.
    scale: f64,
}

impl Combining<'_> {
    /// Adds to each frame's count of `rejected` pixels. `T` is the type of the layers.
    pub fn run<T: Real>(&self, frames: &[Placed<'_>], combine: Combine, rejected: &mut [f64]) -> Result<MosaicTile> {
        let visitors = self.visitors(frames)?;
        let model = match combine == Combine::Clip && visitors.len() >= LEAST_TO_CLIP {
            true => Some(self.model::<T>(&visitors)?),
            false => None,
        };
        let mut stack = Coadd::begun(self.tile.size(), self.options, self.planes.len())?;
        for batch in visitors.chunks(AT_ONCE) {
            let patches = each(batch.par_iter().map(|visitor| (visitor, ())), |visitor, ()| {
                let mut patch = self.read(visitor)?;
                let count = model.as_ref().map(|model| self.reject(visitor, &mut patch, model)).transpose()?;
                Ok((patch, count.unwrap_or(0.0)))
            })?;
            for (visitor, (patch, count)) in batch.iter().zip(patches) {
                rejected[visitor.index] += count;
                let Frame { weight, .. } = *visitor.frame;
                let add = stack.add_part(patch.input(self.with_variance)?, &self.onto_tile(visitor), weight);
                add.map_err(|error| visitor.frame.blamed_for(error))?;
            }
        }
        if combine == Combine::Median && !visitors.is_empty() {
            self.take_median::<T>(&visitors, &mut stack)?;
        }
        Ok(MosaicTile {
            part: self.tile,
            planes: self.planes.clone(),
            has_variance: self.with_variance,
            arrivals: stack.ledger()?,
            stack,
        })
    }

    fn visitors<'a>(&self, frames: &'a [Placed<'a>]) -> Result<Vec<Visitor<'a>>> {
        let visit = |(index, placed): (usize, &'a Placed<'a>)| {
            let part = placed.footprint.source_for(self.wider).filter(|_| placed.counts())?;
            let (frame, scale) = (&placed.frame, placed.footprint.scale);
            Some(frame.geometry(part, self.wider).map(|geometry| Visitor { index, frame, part, geometry, scale }))
        };
        frames.iter().enumerate().filter_map(visit).collect()
    }

    fn read(&self, visitor: &Visitor<'_>) -> Result<Patch> {
        self.options.check_progress()?;
        Patch::read(visitor.frame, self.planes.clone(), visitor.part)
    }

    fn onto_tile<'a>(&self, visitor: &Visitor<'a>) -> Geometry<'a> {
        visitor.geometry.part(Rect::whole(visitor.part.size()), self.tile.counted_from(self.wider))
    }

    fn layer_len(&self) -> usize {
        self.planes.len() * self.wider.pixels()
    }

    /// The frames' median in each plane, and then their median deviation in each.
    fn model<T: Real>(&self, visitors: &[Visitor<'_>]) -> Result<Vec<T>> {
        let length = self.layer_len();
        let mut layers: Buffer<T> = Buffer::zeroed(visitors.len() * length, PURPOSE)?;
        for (batch, layers) in visitors.chunks(AT_ONCE).zip(layers.chunks_mut(AT_ONCE * length)) {
            each(batch.par_iter().zip(layers.par_chunks_mut(length)), |visitor, layer| {
                let whole_pixels = visitor.geometry.clone().with_plain_pixels();
                warp_level(self.read(visitor)?.unweighted(false)?, &whole_pixels, self.options, layer, None)
            })?;
        }
        let mut model = memory::zeroed(2 * length, PURPOSE)?;
        for_each_middle(&layers, model.split_at_mut(length).into(), self.options.simd.level()?, |middle| {
            if middle.count >= LEAST_TO_CLIP { [middle.median, middle.deviation] } else { [f64::NAN; 2] }
        });
        Ok(model)
    }

    /// Makes a patch's outliers missing, and counts those that belong to this tile.
    fn reject<T: Real>(&self, visitor: &Visitor<'_>, patch: &mut Patch, model: &[T]) -> Result<f64> {
        let (size, planes) = (patch.part.size(), self.planes.len());
        let mut expected: Vec<T> = memory::zeroed(2 * patch.values.len(), PURPOSE)?;
        bring_back(model, &visitor.geometry, visitor.scale, self.options, &mut expected)?;

        let mut count = 0.0;
        for plane in 0..planes {
            let of_plane = |plane: usize| plane * size.pixels()..(plane + 1) * size.pixels();
            let examination = Examination {
                size,
                values: &patch.values[of_plane(plane)],
                variance: patch.variance.get(of_plane(plane)).unwrap_or_default(),
                medians: &expected[of_plane(plane)],
                deviations: &expected[of_plane(planes + plane)],
            };
            let outliers = examination.outliers();
            outliers.iter().for_each(|index| patch.values[plane * size.pixels() + index] = f64::NAN);
            count += self.count_on_tile(visitor, &outliers)?;
        }
        Ok(count)
    }

    /// So that no pixel counts twice, it belongs to the tile that its centre falls in.
    fn count_on_tile(&self, visitor: &Visitor<'_>, pixels: &[usize]) -> Result<f64> {
        if pixels.is_empty() || self.tile == self.wider {
            return Ok(pixels.len() as f64);
        }
        if let Some(cells) = visitor.geometry.nearest_cells(pixels) {
            let is_on_tile = |[x, y]: &[usize; 2]| {
                self.tile.columns().contains(&(self.wider.left + x)) && self.tile.rows().contains(&(self.wider.top + y))
            };
            return Ok(cells.iter().filter(|cell| is_on_tile(cell)).count() as f64);
        }
        // A backward map cannot place a centre, but can say how much of each pixel arrives.
        let mut marks: Vec<f64> = memory::zeroed(visitor.part.pixels(), PURPOSE)?;
        pixels.iter().for_each(|pixel| marks[*pixel] = 1.0);
        let options = self.options.clone().weighting(Weighting::Flux);
        Ok(crate::warp(&marks, &self.onto_tile(visitor).with_plain_pixels(), &options)?.iter().sum())
    }

    /// Puts the median and its variance in the place of the mean's. The weights, coverage and flags stay.
    fn take_median<T: Real>(&self, visitors: &[Visitor<'_>], stack: &mut Coadd) -> Result<()> {
        let length = self.layer_len();
        let if_variance = if self.with_variance { length } else { 0 };
        let mut layers: Buffer<T> = Buffer::zeroed(visitors.len() * length, PURPOSE)?;
        let mut sums: Vec<[f64; 2]> = memory::zeroed(if_variance, PURPOSE)?;
        for (batch, layers) in visitors.chunks(AT_ONCE).zip(layers.chunks_mut(AT_ONCE * length)) {
            let variances = each(batch.par_iter().zip(layers.par_chunks_mut(length)), |visitor, layer| {
                let mut variance: Vec<T> = memory::zeroed(if_variance, PURPOSE)?;
                let wanted = self.with_variance.then_some(&mut variance[..]);
                let patch = self.read(visitor)?;
                warp_level(patch.unweighted(self.with_variance)?, &visitor.geometry, self.options, layer, wanted)?;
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
        let store = |Middle { median, count, .. }| [median, count as f64];
        for_each_middle(&layers, [medians, counts], self.options.simd.level()?, store);
        stack.replace_levels(|index| {
            let variance = sums.get(index).map_or(0.0, |sums| variance_of_median(counts[index].into(), *sums));
            [medians[index].into(), variance]
        });
        Ok(())
    }
}

/// Works on a few frames side by side, and names the one that fails.
fn each<'a, P, R: Send>(
    work: impl ParallelIterator<Item = (&'a Visitor<'a>, P)>,
    job: impl Fn(&Visitor<'_>, P) -> Result<R> + Send + Sync,
) -> Result<Vec<R>> {
    work.map(|(visitor, place)| job(visitor, place).map_err(|error| visitor.frame.blamed_for(error))).collect()
}
