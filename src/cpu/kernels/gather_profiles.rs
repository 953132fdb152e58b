//! The kernel for affine maps of pixels with a profile, which gathers from a fitted patch and lists no overlaps.

use std::ops::Range;

use super::gather::PLANES_PER_PASS;
use super::{Request, Schedule, Sink, TileKernel, leave_empty};
use crate::cpu::Sums;
use crate::cpu::profile::FittedPatch;
use crate::cpu::stencil::{ProfiledRow, Stencil};
use crate::geometry::tiles::Tile;
use crate::memory::Pool;
use crate::{Profile, Result};

/// `stencil` must have been made [`for_profiles`](Stencil::for_profiles).
pub fn kernel<'a>(stencil: &'a Stencil, profile: Profile, request: Request<'a>) -> Box<dyn TileKernel + 'a> {
    Box::new(GatherProfiles { stencil, request, is_positive: profile == Profile::Positive, scratch: Pool::default() })
}

struct GatherProfiles<'a> {
    stencil: &'a Stencil,
    request: Request<'a>,
    is_positive: bool,
    scratch: Pool<Scratch>,
}

/// One patch and one run of sums for each plane of a pass.
type Scratch = (Vec<FittedPatch>, Vec<Box<Sums>>);

impl TileKernel for GatherProfiles<'_> {
    fn schedule(&self) -> Schedule {
        Schedule {
            tiling: self.stencil.tiling(),
            planes_per_pass: PLANES_PER_PASS,
            is_serial: self.stencil.is_serial(),
        }
    }

    fn sum_tile(
        &self,
        &Tile { rect: tile, .. }: &Tile,
        planes: Range<usize>,
        rows: &mut [&mut dyn Sink],
    ) -> Result<()> {
        let Self { stencil, is_positive, .. } = *self;
        let Some(patch) = stencil.patch(tile) else {
            leave_empty(planes, rows);
            return Ok(());
        };
        self.scratch.with(|(fitted, sums)| {
            fitted.resize_with(planes.len(), FittedPatch::default);
            sums.resize_with(planes.len(), Sums::new);
            for (fitted, plane) in fitted.iter_mut().zip(&self.request.planes[planes.clone()]) {
                let needed = |y| stencil.columns_needed(tile, patch, y);
                fitted.fit(plane, ([patch.left, patch.top], patch.size), needed, is_positive, stencil.level)?;
            }
            for (y, sink) in tile.rows().zip(rows) {
                let row = ProfiledRow { columns: tile.columns(), y, patch, planes: fitted, is_positive };
                stencil.sum_profiles(&row, sums);
                planes.clone().zip(&mut *sums).for_each(|(plane, sums)| sink.take(plane, 0..tile.width(), sums));
            }
            Ok(())
        })
    }
}
