//! Making a tile's model, and clipping each of its frames against that.

use super::model::Blotter;
use super::neighbourhood::SquareSky;
use super::outliers::{Outlier, OutlierTest};
use super::{Float, Rejections};
use crate::memory::Buffer;
use crate::stack::mosaic::layers::{for_each_median, median_and_deviation};
use crate::stack::mosaic::noise::Square;
use crate::stack::mosaic::reading::FramePart;
use crate::stack::mosaic::tile::{Contributor, PURPOSE, TileCombiner};
use crate::stack::mosaic::{FRAMES_AT_ONCE, SkyLevels};
use crate::{Rect, Result, Weighting, memory, parallel};

impl<T: Float> TileCombiner<'_, T> {
    fn blotter<'c>(&'c self, contributor: &Contributor<'c>) -> Blotter<'c> {
        let reaching = contributor.footprint.landings().filter(|(_, landing, _)| landing.meets(self.wider));
        let within = |(cell, landing, _): (Rect, Rect, _)| {
            (
                cell.intersection(contributor.part).counted_from(contributor.part),
                landing.intersection(self.wider).counted_from(self.wider),
            )
        };
        let cells = if contributor.footprint.is_backward() { Vec::new() } else { reaching.map(within).collect() };
        Blotter { geometry: contributor.geometry.clone().with_plain_pixels(), cells, options: self.options }
    }

    /// The frames' median in each plane, and then their median deviation in each.
    pub fn model(&self) -> Result<Vec<T>> {
        let length = self.layer_len();
        let (depth, mut room) = (self.contributors.len(), self.scratch.layers.take().unwrap_or_default());
        if room.len() < depth * length {
            // The old room is freed first, so that the two are never held together.
            drop(room);
            room = Buffer::zeroed(depth * length, PURPOSE)?;
        }
        let layers = &mut room[..depth * length];
        let work = self.contributors.iter().zip(layers.chunks_mut(length)).enumerate();
        parallel::try_map_few(work, FRAMES_AT_ONCE, |(index, (contributor, layer))| {
            let threads = rayon::current_num_threads().div_ceil(FRAMES_AT_ONCE.min(depth - index));
            let spread =
                |pixels: FramePart<T>| self.blotter(contributor).spread(&pixels.values, layer, threads, self.scratch);
            self.read(contributor).and_then(spread).map_err(|error| contributor.frame.named_in(error))
        })?;
        let mut model = memory::zeroed(2 * length, PURPOSE)?;
        for_each_median(layers, model.split_at_mut(length).into(), self.options.simd.level()?, median_and_deviation);
        self.scratch.layers.put(room);
        Ok(model)
    }

    /// A frame's part without its outliers, and the account of those that belong to this tile.
    pub fn clipped(&self, contributor: &Contributor<'_>) -> Result<(FramePart<T>, Rejections)> {
        self.options.check_progress()?;
        let (frame, size, planes) = (contributor.frame, contributor.part.size(), self.planes.len());
        let mut pixels = FramePart::<T>::read_with_sky(frame, self.planes.clone(), contributor.part)?;
        // Sparse counts show only before a sloping sky is taken off.
        let squares = (0..planes).flat_map(|plane| pixels.squares(&pixels.values, plane));
        let noises: Vec<_> = squares.map(|square| square.noise(frame.factor()).unwrap_or_default()).collect();
        pixels.finish(frame, self.planes.clone());
        let squares = (0..planes).flat_map(|plane| pixels.squares(&pixels.values, plane));
        let sky = |(square, noise): (Square<'_, T>, _)| {
            // Both ways give the same area in every tile.
            let pixel_area = match contributor.geometry.is_backward() {
                true => contributor.footprint.pixel_area.log2().round().exp2(),
                false => contributor.geometry.source_pixel_area(square.rect.left, square.rect.top),
            };
            SquareSky { level: square.level().unwrap_or(0.0), noise, pixel_area }
        };
        let skies: Vec<_> = squares.zip(noises).map(sky).collect();
        let mut room = self.scratch.expected.take().unwrap_or_default();
        room.grow(2 * pixels.values.len(), 0, PURPOSE)?;
        let expected = &mut room[..2 * pixels.values.len()];
        self.blotter(contributor).blot(&self.model, expected)?;

        let mut rejections = Rejections::default();
        for (plane, skies) in skies.chunks(skies.len() / planes).enumerate() {
            let of_plane = |plane: usize| plane * size.pixels()..(plane + 1) * size.pixels();
            let test = OutlierTest {
                size,
                values: &pixels.values[of_plane(plane)],
                variance: pixels.variance.get(of_plane(plane)).unwrap_or_default(),
                skies,
                medians: &expected[of_plane(plane)],
                deviations: &expected[of_plane(planes + plane)],
            };
            let (outliers, light) = test.run();
            // These two only decide on a warning, so the margin's part of them may be estimated.
            let (on_tile, sky) = (
                self.tile.pixels() as f64 / self.wider.pixels() as f64,
                frame.sky.as_ref().map_or(0.0, SkyLevels::mean),
            );
            let per_pixel =
                skies.iter().map(|own| (own.level + sky).abs() + own.noise.sigma).sum::<f64>() / skies.len() as f64;
            rejections.light += light * on_tile;
            rejections.sky_light += per_pixel
                * on_tile
                * (size.pixels() as f64).min(self.wider.pixels() as f64 / contributor.footprint.pixel_area);
            let shares = self.shares_on_tile(contributor, &outliers.iter().map(|own| own.index).collect::<Vec<_>>())?;
            for (Outlier { index, replacement, flux, is_in_core }, share) in outliers.into_iter().zip(shares) {
                pixels.values[plane * size.pixels() + index] = T::from_f64(replacement);
                let flux_in_cores = if is_in_core { share * flux } else { 0.0 };
                rejections += Rejections { pixels: share, flux: share * flux, flux_in_cores, ..Rejections::default() };
            }
        }
        self.scratch.expected.put(room);
        Ok((pixels, rejections))
    }

    /// 1 for each of a frame's `pixels` whose centre falls in this tile, and else 0, so that no pixel counts in two tiles.
    fn shares_on_tile(&self, contributor: &Contributor<'_>, pixels: &[usize]) -> Result<Vec<f64>> {
        if pixels.is_empty() || self.tile == self.wider {
            return Ok(vec![1.0; pixels.len()]);
        }
        let tile = self.tile.counted_from(self.wider);
        if let Some(cells) = contributor.geometry.nearest_cells(pixels) {
            return Ok(cells
                .iter()
                .map(|[x, y]| f64::from(tile.columns().contains(x) && tile.rows().contains(y)))
                .collect());
        }
        // A backward map cannot place a centre, so a pixel counts by the fraction of its image that lies on the tile.
        let mut is_on_tile: Vec<f64> = memory::zeroed(self.wider.pixels(), PURPOSE)?;
        is_on_tile
            .chunks_mut(self.wider.width())
            .take(tile.bottom)
            .skip(tile.top)
            .for_each(|row| row[tile.columns()].fill(1.0));
        let options = self.options.clone().weighting(Weighting::Mean);
        let fractions = crate::warp(&is_on_tile, &contributor.geometry.flipped(), &options)?;
        Ok(pixels.iter().map(|pixel| fractions[*pixel].max(0.0)).collect())
    }
}
