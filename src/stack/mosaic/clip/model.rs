//! Taking a frame onto the grid, for the frames' median, and bringing that model back onto it, which is called blotting.

use super::bilinear::{Band, Sampler};
use super::centres::{self, Float, has_centres};
use crate::memory::{Buffer, Pool};
use crate::parallel;
use crate::stack::mosaic::layers::warp_level;
use crate::{Geometry, Options, Output, Rect, Result, View, Weighting, memory, warp_into};

const PURPOSE: &str = "the frames' median";

/// Large arrays that serve frame after frame, since fresh memory costs as much as the work that is done in it.
pub struct Scratch<T> {
    bands: Pool<Buffer<[T; 2]>>,
    pub layers: Pool<Buffer<T>>,
    pub expected: Pool<Buffer<T>>,
}

impl<T> Default for Scratch<T> {
    fn default() -> Self {
        Self { bands: Pool::default(), layers: Pool::default(), expected: Pool::default() }
    }
}

/// Part of a frame, and how it lies on the model.
pub struct Blotter<'a> {
    /// From the part's whole pixels to the model.
    pub geometry: Geometry<'a>,
    /// Boxes of the part, from its top down, that hold all its pixels that reach the model; and where each lands.
    pub cells: Vec<(Rect, Rect)>,
    pub options: &'a Options,
}

impl Blotter<'_> {
    /// The strips of the part that reach these rows of the model.
    fn strips(&self, rows: std::ops::Range<usize>) -> Vec<Rect> {
        let near = self.cells.iter().filter(|(_, landing)| landing.top <= rows.end && landing.bottom >= rows.start);
        let cells: Vec<Rect> = near.map(|(cell, _)| *cell).collect();
        cells.chunk_by(|one, other| one.top == other.top).map(|row| row[0].union(row[row.len() - 1])).collect()
    }

    /// Fills `levels` with the level of each plane of `values` on the model, and NaN where it does not reach. The work is
    /// cut up for this many threads.
    pub fn spread<T: Float>(&self, values: &[T], levels: &mut [T], threads: usize, scratch: &Scratch<T>) -> Result<()> {
        let [frame, grid] = self.geometry.sizes();
        if !has_centres(&self.geometry) {
            let planes = View::planar(values, frame, values.len() / frame.pixels())?;
            return warp_level(planes.into(), &self.geometry, self.options, levels, None);
        }
        // A cell takes its pixels in the same order whatever its band, so the number of threads changes nothing.
        let rows = grid.height.div_ceil(threads);
        for (values, levels) in values.chunks(frame.pixels()).zip(levels.chunks_mut(grid.pixels())) {
            let bands = (0..grid.height).step_by(rows).map(|top| top..grid.height.min(top + rows));
            let (bands, large): (Vec<_>, Vec<_>) =
                parallel::try_map(bands, |rows| self.spread_small(values, rows, scratch))?.into_iter().unzip();
            let has_large = large.iter().any(|own| !own.is_empty());
            let measured =
                if has_large { self.measure_large(values, large.iter().flatten())? } else { Default::default() };
            parallel::for_each(bands.into_iter().zip(levels.chunks_mut(rows * grid.width)), |(band, levels)| {
                band.divide(&measured, levels);
                scratch.bands.put(band.sums);
            });
        }
        Ok(())
    }

    /// What the small pixels of one plane bring to these rows, and the pixels that are left out for being large.
    fn spread_small<T: Float>(
        &self,
        values: &[T],
        rows: std::ops::Range<usize>,
        scratch: &Scratch<T>,
    ) -> Result<(Band<T>, Vec<u32>)> {
        let (width, mut sums) = (self.geometry.target().size().width, scratch.bands.take().unwrap_or_default());
        sums.grow((width + 2) * (rows.len() + 2), 0, PURPOSE)?;
        let (mut band, mut large) = (Band::new(rows.clone(), width, sums), Vec::new());
        for strip in self.strips(rows) {
            centres::for_each_row(&self.geometry, strip, &mut |first, centres| {
                band.add(centres, &values[first..][..strip.width()], self.options.weighting.conserves_flux());
                large.extend(centres.large().map(|x| (first + x) as u32));
            });
        }
        Ok((band, large))
    }

    /// The sums and the coverage that these pixels of one plane give, by their areas.
    fn measure_large<'p, T: Float>(&self, values: &[T], pixels: impl Iterator<Item = &'p u32>) -> Result<[Vec<T>; 2]> {
        let mut own = memory::copied(values, PURPOSE)?;
        own.fill(T::from_f64(f64::NAN));
        pixels.for_each(|pixel| own[*pixel as usize] = values[*pixel as usize]);
        let cells = self.geometry.target().size().pixels();
        let (mut sums, mut covers) = (memory::zeroed(cells, PURPOSE)?, memory::zeroed(cells, PURPOSE)?);
        let options = self.options.clone().weighting(self.options.weighting.undivided());
        warp_into(&own, Output::new(&mut sums).weights(&mut covers), &self.geometry, &options)?;
        Ok([sums, covers])
    }

    /// Fills `expected` with the medians and then the deviations of `model` as the frame would record them, and NaN where the model does not say.
    pub fn blot<T: Float>(&self, model: &[T], expected: &mut [T]) -> Result<()> {
        let (keeps_flux, [frame, grid]) = (self.options.weighting.conserves_flux(), self.geometry.sizes());
        let by_area = |levels: &mut [T]| {
            let options = self.options.clone().weighting(if keeps_flux { Weighting::Flux } else { Weighting::Mean });
            let model = View::planar(model, grid, model.len() / grid.pixels())?;
            warp_level(model.into(), &self.geometry.flipped(), &options, levels, None)
        };
        if !has_centres(&self.geometry) {
            return by_area(expected);
        }
        let nan = T::from_f64(f64::NAN);
        let mut strips: Vec<(Rect, Vec<&mut [T]>)> =
            self.strips(0..grid.height).into_iter().map(|strip| (strip, Vec::new())).collect();
        for mut rest in expected.chunks_mut(frame.pixels()) {
            for (strip, planes) in strips.iter_mut().rev() {
                rest.split_off_mut(strip.bottom * frame.width..).unwrap_or_default().fill(nan);
                planes.push(rest.split_off_mut(strip.top * frame.width..).unwrap_or_default());
            }
            rest.fill(nan);
        }
        let large = parallel::map(strips, |(strip, mut planes)| {
            let (mut large, mut sampler) = (Vec::new(), Sampler::new(grid, keeps_flux));
            let count = planes.len() / 2;
            let (medians, deviations) = planes.split_at_mut(count);
            centres::for_each_row(&self.geometry, strip, &mut |first, centres| {
                sampler.aim(centres);
                for (number, own) in medians.iter_mut().zip(&mut *deviations).enumerate() {
                    let own = <[_; 2]>::from(own).map(|plane| {
                        let row = &mut plane[(first / frame.width - strip.top) * frame.width..][..frame.width];
                        row[..strip.left].fill(nan);
                        row[strip.right..].fill(nan);
                        &mut row[strip.columns()]
                    });
                    sampler.sample(
                        centres,
                        [number, count + number].map(|plane| &model[plane * grid.pixels()..][..grid.pixels()]),
                        own,
                    );
                }
                large.extend(centres.large().map(|x| (first + x) as u32));
            });
            large
        });
        if large.iter().any(|own| !own.is_empty()) {
            let mut measured: Vec<T> = memory::zeroed(expected.len(), PURPOSE)?;
            by_area(&mut measured)?;
            for (expected, measured) in expected.chunks_mut(frame.pixels()).zip(measured.chunks(frame.pixels())) {
                large.iter().flatten().for_each(|pixel| expected[*pixel as usize] = measured[*pixel as usize]);
            }
        }
        Ok(())
    }
}
