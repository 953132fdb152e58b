//! The variance of sums of a mosaic's pixels.
//!
//! A pixel of a mosaic is a factor times the sum of its frames' totals, and the frames' errors are independent. So the
//! co-add is made first, for those factors, and then each frame's matrix passes its errors on.

use std::collections::BTreeMap;
use std::ops::Range;

use super::clip::Float;
use super::tile::TileCombiner;
use super::tiling::TilePlanner;
use super::{Mosaic, PlacedFrame};
use crate::warp::SourceErrors;
use crate::{Rect, Result, Warp, memory};

/// Apertures whose centres lie in one square of this side share their frames' matrices.
const GROUP_SIDE: usize = 256;

impl Mosaic {
    /// The variance of each aperture in the first plane, and then in the next.
    pub(super) fn aperture_variances<T: Float>(
        &self,
        frames: &[PlacedFrame<'_>],
        tiling: &TilePlanner<'_>,
    ) -> Result<Vec<f64>> {
        let (count, planes) = (self.apertures.len(), frames[0].frame.planes);
        let mut groups = BTreeMap::<[usize; 2], Vec<usize>>::new();
        for (number, pixels) in
            self.apertures.iter().map(|own| own.pixels()).enumerate().filter(|(_, own)| !own.is_empty())
        {
            let middle = [pixels.top + pixels.bottom, pixels.left + pixels.right].map(|twice| twice / 2 / GROUP_SIDE);
            groups.entry(middle).or_default().push(number);
        }
        let mut variances: Vec<f64> = memory::zeroed(count.saturating_mul(planes), "the variance of apertures")?;
        for (numbers, plane) in groups.values().flat_map(|numbers| (0..planes).map(move |plane| (numbers, plane))) {
            let rect = numbers.iter().map(|number| self.apertures[*number].pixels()).fold(Rect::default(), Rect::union);
            self.pass_errors_on::<T>(frames, tiling.with_margin(rect), plane..plane + 1, &mut |_, errors, factors| {
                for number in numbers {
                    let terms =
                        self.apertures[*number].terms(rect).map(|(pixel, weight)| (pixel, weight * factors[pixel]));
                    variances[plane * count + number] += errors.variance_of_sum(&terms.collect::<Vec<_>>());
                }
                Ok(())
            })?;
        }
        Ok(variances)
    }

    /// The summable variance of these planes of a tile.
    pub(super) fn summable_variance_of<T: Float>(
        &self,
        frames: &[PlacedFrame<'_>],
        tiling: &TilePlanner<'_>,
        (tile, planes): (Rect, Range<usize>),
    ) -> Result<Vec<f64>> {
        // A tile's pixels share source pixels with those around it, whose factors are needed too.
        let padded = tiling.surroundings(tile);
        let mut sums: Vec<f64> = memory::zeroed(planes.len() * padded.pixels(), "the summable variance")?;
        self.pass_errors_on::<T>(frames, tiling.with_margin(padded), planes, &mut |plane, errors, factors| {
            errors.add_covariances(factors, &mut sums[plane * padded.pixels()..])
        })?;
        let own = tile.counted_from(padded);
        let rows =
            sums.chunks(padded.pixels()).flat_map(|plane| plane.chunks(padded.width()).take(own.bottom).skip(own.top));
        Ok(rows.flat_map(|row| &row[own.columns()]).copied().collect())
    }

    /// Gives `take` each frame's errors in each of these planes, which it counts from 0, and the factor on the frame's
    /// total in each pixel of the tile.
    fn pass_errors_on<T: Float>(
        &self,
        frames: &[PlacedFrame<'_>],
        bounds: [Rect; 2],
        planes: Range<usize>,
        take: &mut TakeErrors<'_>,
    ) -> Result<()> {
        let scratch = Default::default();
        let combiner = TileCombiner::<T>::new(frames, &self.options, bounds, planes, self.combine, &scratch)?;
        let factors = combiner.stack(false, |_, _| {})?.factors();
        let options = self.options.clone().weighting(self.options.weighting.undivided());
        combiner.for_each_frame(&mut |contributor, pixels, _| {
            let warp = Warp::new(&combiner.onto_tile(contributor), &options)?;
            let planes = pixels.input(true)?.source.planes(pixels.part.size())?;
            for (number, (plane, factors)) in planes.iter().zip(factors.chunks(bounds[0].pixels())).enumerate() {
                let factors: Vec<f64> = factors.iter().map(|factor| factor * contributor.frame.weight).collect();
                take(number, &mut SourceErrors::new(&warp, plane)?, &factors)?;
            }
            Ok(())
        })
    }
}

type TakeErrors<'a> = dyn FnMut(usize, &mut SourceErrors<'_>, &[f64]) -> Result<()> + Send + 'a;
