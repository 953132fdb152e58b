//! A profile in the one-shot warp and the co-add.

use super::{add, add_all};
use crate::Result;
use crate::cpu::profile::{Averager, Filters, Fit, Overlap};
use crate::matrix::{Job, Tile};
use crate::view::Plane;
use crate::warp::Tally;

/// What one thread keeps from tile to tile.
pub struct Profiling<'a> {
    job: &'a Job<'a>,
    averager: Averager<'a>,
    /// One for each plane.
    fits: Vec<Fit<'a>>,
    overlaps: Vec<Overlap>,
}

impl<'a> Profiling<'a> {
    pub fn new(job: &'a Job<'a>, filters: &'a Filters, planes: &'a [Plane<'a>]) -> Result<Self> {
        let fits = planes.iter().map(|plane| Fit::new(plane, filters, job.geometry.profile, job.level));
        let averager = job.recipe.averager(job.geometry, job.level);
        Ok(Self { job, averager, fits: fits.collect::<Result<_>>()?, overlaps: Vec::new() })
    }

    /// `sums` are the tile's, plane by plane.
    pub fn sum_tile<A: Tally>(&mut self, tile: &Tile, sums: &mut [A]) -> Result<()> {
        let Self { job, averager, fits, overlaps } = self;
        let place = |overlap: &Overlap| tile.rect.index(overlap.target[0] as usize, overlap.target[1] as usize);
        // A variance needs all the overlaps of a target pixel together.
        let has_variance = fits[0].plane().has_variance();
        fits.iter_mut().for_each(Fit::rewind);
        overlaps.clear();
        job.stream(tile, &mut |found| {
            let first = overlaps.len();
            overlaps.extend(found.listed(job.recipe, tile.rect, job.geometry.source().size().width));
            averager.average(&mut overlaps[first..]);
            if !has_variance {
                for (fit, sums) in fits.iter_mut().zip(sums.chunks_mut(tile.rect.pixels())) {
                    overlaps.iter().for_each(|overlap| add(fit, overlap, 0.0, &mut sums[place(overlap)]));
                }
                overlaps.clear();
            }
        })?;
        overlaps.sort_by_cached_key(|overlap| (place(overlap) as u32, overlap.source[1], overlap.source[0]));
        for (fit, sums) in fits.iter_mut().zip(sums.chunks_mut(tile.rect.pixels())) {
            for overlaps in overlaps.chunk_by(|first, second| first.target == second.target) {
                add_all(fit, overlaps, &mut sums[place(&overlaps[0])]);
            }
        }
        Ok(())
    }
}
