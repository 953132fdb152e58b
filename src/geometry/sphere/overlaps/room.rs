//! Refusing a pair of grids before it is measured, if it plainly has too many overlaps or needs too much memory.

use std::f64::consts::PI;

use crate::error::ensure;
use crate::geometry::sphere::grids::{AnyGrid, Kind};
use crate::limits::{MAX_NON_ZEROS, MAX_OVERLAPS_PER_PIXEL, OVERLAP_ALLOWANCE};
use crate::memory::Buffer;
use crate::{Result, Size};

/// Bytes that are kept free for the small allocations of measuring, which would abort if they failed.
const SPARE_BYTES: u64 = 64 << 20;

/// The most overlaps that grids of some sizes may have.
#[derive(Clone, Copy)]
pub struct Limit {
    pub overlaps: u64,
    /// The least that a matrix between those grids takes besides its entries.
    bytes: u64,
}

impl Limit {
    pub fn new(sizes: [Size; 2]) -> Self {
        let [source, target] = sizes.map(|size| size.pixels() as u64);
        let overlaps = (OVERLAP_ALLOWANCE + MAX_OVERLAPS_PER_PIXEL * (source + target)).min(MAX_NON_ZEROS);
        Self { overlaps, bytes: 8 * source + 4 * target }
    }

    pub fn check_overlaps(self, overlaps: u64) -> Result<()> {
        let limit = self.overlaps;
        ensure!(
            overlaps <= MAX_NON_ZEROS || limit < MAX_NON_ZEROS,
            LimitExceeded,
            "the cells have more than the limit of {limit} overlaps; work in parts"
        );
        ensure!(
            overlaps <= limit,
            WildMesh,
            "the cells pile up on each other: they have more than the limit of {limit} overlaps. Check the corners' units \
             and order"
        );
        Ok(())
    }

    /// Fails unless the system would still give the memory for a matrix of this many overlaps.
    pub fn check_memory(self, overlaps: u64) -> Result<()> {
        let bytes = self.bytes + 8 * overlaps;
        if bytes < SPARE_BYTES / 8 {
            return Ok(());
        }
        // The pages are never touched, so this costs only the call.
        Buffer::<u8>::zeroed((bytes + SPARE_BYTES).try_into().unwrap_or(usize::MAX), "the matrix").map(drop)
    }

    /// Checks what is known of two grids before any overlap is.
    pub fn check_grids(self, grids: [&AnyGrid<'_>; 2]) -> Result<()> {
        let least = self.least_overlaps(grids[0], grids[1])?.max(self.least_overlaps(grids[1], grids[0])?);
        self.check_overlaps(least)?;
        self.check_memory(least)
    }

    /// A number of overlaps that listed outlines must have with a regular grid, since their areas need that many of its
    /// largest cells. It is 0 unless a sample shows that they come near the limit.
    fn least_overlaps(self, listed: &AnyGrid<'_>, regular: &AnyGrid<'_>) -> Result<u64> {
        let (largest, covered) = match (&listed.kind, &regular.kind) {
            (Kind::Cells(_) | Kind::Zones(_), Kind::Healpix(grid)) => (grid.cell_area(), 4.0 * PI),
            (Kind::Cells(_) | Kind::Zones(_), Kind::LonLat(grid)) => {
                let [columns, rows] = &grid.area_factors();
                let most = |factors: &[f64]| factors.iter().copied().fold(0.0, f64::max);
                (most(columns) * most(rows), columns.iter().sum::<f64>().min(2.0 * PI) * rows.iter().sum::<f64>())
            }
            _ => return Ok(0),
        };
        let side = listed.with_outlines(|own| Ok(own.cell_side()))?;
        let typical = (side * side - (4.0 * PI - covered)) * listed.size().pixels() as f64;
        if typical.is_nan() || typical / largest < self.overlaps as f64 / 4.0 {
            return Ok(0);
        }
        let within: f64 = listed.areas()?.iter().map(|area| (area - (4.0 * PI - covered)).max(0.0)).sum();
        Ok((within / largest) as u64)
    }
}
