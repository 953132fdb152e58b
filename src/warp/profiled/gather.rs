//! A profile under the affine stencil, which needs no list of overlaps.

use std::ops::Range;

use crate::cpu::product::{Divisor, Results};
use crate::cpu::profile::FittedPatch;
use crate::matrix::{ProfiledRow, Stencil, Tiling};
use crate::view::{Pixels, Plane};
use crate::{Profile, Result};

/// Whether [`Gathering`] can take a plane.
pub fn can_gather(plane: &Plane<'_>) -> bool {
    !(plane.has_variance_or_flags() || plane.has_extreme_weights || plane.has_opacity())
}

pub struct Gathering<'a> {
    pub stencil: &'a Stencil,
    pub tiling: &'a Tiling<'a>,
    pub planes: &'a [Plane<'a>],
    pub profile: Profile,
    pub divisor: Divisor,
}

impl Gathering<'_> {
    /// Calls `take` with each row of a tile in each of these planes: that part of `output`, the plane's number, and the
    /// results unless nothing reaches the row.
    pub fn pass<P: Pixels>(
        &self,
        numbers: Range<usize>,
        output: P,
        take: impl Fn(&mut P, usize, Option<&Results>) + Sync,
    ) -> Result<()> {
        let Self { stencil, divisor, .. } = *self;
        let is_positive = self.profile == Profile::Positive;
        self.tiling.pass(output, |(fitted, results): &mut (Vec<FittedPatch>, Vec<Box<Results>>), tile, rows| {
            let Some(patch) = stencil.patch(tile) else {
                rows.iter_mut().for_each(|output| numbers.clone().for_each(|plane| take(output, plane, None)));
                return Ok(());
            };
            fitted.resize_with(numbers.len(), FittedPatch::default);
            results.resize_with(numbers.len(), Results::new);
            for (fitted, plane) in fitted.iter_mut().zip(&self.planes[numbers.clone()]) {
                let needed = |y| stencil.columns_needed(tile, patch, y);
                fitted.fit(plane, ([patch.left, patch.top], patch.size), needed, is_positive, stencil.level)?;
            }
            for (y, output) in tile.rows().zip(rows) {
                let row = ProfiledRow { columns: tile.columns(), y, patch, planes: fitted, divisor, is_positive };
                stencil.sum_profiles(&row, results);
                numbers.clone().zip(&*results).for_each(|(plane, results)| take(output, plane, Some(results)));
            }
            Ok(())
        })
    }
}
