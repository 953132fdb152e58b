//! Holding the overlaps of each cell against its area, to find what it loses and what its weights are divided by.

use super::{Areas, Measured, OverlapList};
use crate::memory::Buffer;
use crate::report::{LazyLosses, Losses};
use crate::summation::sum;
use crate::{Method, PixelCounts, Report, Result, Weighting, parallel};

/// A cell counts as wholly covered if its overlaps miss its area by less than this fraction, or than [`RIM_ROUNDING`]
/// times its side. Their sum then stands for the area, so that totals are kept to the last digits.
const WHOLE: f64 = 1e-8;
const RIM_ROUNDING: f64 = 1e-13;
/// Target cells that lie on each other draw a warning if they make this much more of the source.
const NOTABLY_REPEATED: f64 = 5e-4;

/// The source's side of a measurement.
pub struct Settled {
    /// What each cell's overlaps are fractions of. For a pixel that the limb cuts, this includes the part beyond it.
    pub areas: Buffer<f64>,
    pub report: Report,
}

impl Measured {
    /// The cells that a thread takes at a time, of this many. Each such band looks through all lists that may reach it.
    pub fn band_len(cells: usize) -> usize {
        cells.div_ceil(4 * rayon::current_num_threads()).max(1 << 12)
    }

    pub fn settle_source(&self, weighting: Weighting) -> Result<Settled> {
        let cells = self.sizes[0].pixels();
        let mut areas = Buffer::zeroed(cells, "the cells' areas")?;
        let bands = (0..).step_by(Self::band_len(cells)).zip(areas.chunks_mut(Self::band_len(cells)));
        let found = parallel::try_map(bands, |(first, areas)| {
            let mut sums = Buffer::zeroed(areas.len(), "the cells' areas")?;
            add_up(&self.lists, 0, first, &mut sums);
            let (mut losses, mut excess, mut meets_limb) = (Losses::default(), [0.0; 2], false);
            self.settle(0, first, &sums, areas, |cell, kept, inside| {
                if kept < 1.0 {
                    losses.add_unmapped(cell, 1.0 - kept);
                    meets_limb |= inside > 0.0 && kept < 1.0 - 1e-6;
                }
                if inside < 1.0 && kept > 0.0 {
                    losses.add_outside(cell, 1, kept * (1.0 - inside));
                }
                excess = [excess[0] + (inside - 1.0).max(0.0), excess[1] + inside];
            });
            Ok((losses, excess, meets_limb))
        })?;
        let (mut losses, mut excess) = (Losses::default(), [0.0; 2]);
        let meets_limb = found.iter().any(|(.., meets_limb)| *meets_limb);
        for (own, [more, all], _) in found {
            losses.append(own);
            excess = [excess[0] + more, excess[1] + all];
        }
        let mut counts = PixelCounts::default();
        self.censuses.iter().for_each(|census| counts.add(census.omissions.counts));
        let source = &self.censuses[0].omissions;
        let cut_by_limb = if source.counts == PixelCounts::default() { source.cells().count() as u64 } else { 0 };
        counts.unmapped += cut_by_limb;

        let mut report = Report::new(self.sizes[0], self.sizes[1], weighting, counts);
        let mut remarks = self.remarks.clone();
        // The corners of an all-sky map are off the sphere too, but are not a third of it.
        remarks.extend((meets_limb || 3 * cut_by_limb > cells as u64).then(|| Report::partly_unmapped(cut_by_limb)));
        report.remarks = Some(remarks);
        report.method = Some(Method::Cells);
        report.reaches_target = self.lists.iter().any(|list| !list.overlaps.is_empty());
        report.is_refined = self.is_traced;
        let is_repeated = weighting.conserves_flux() && excess[0] > NOTABLY_REPEATED * excess[1];
        // Bands depend on the number of threads, and so do the last digits of their sums.
        report.repeated = if is_repeated { (1e4 * excess[0] / excess[1]).round() / 1e4 } else { 0.0 };
        report.losses = Some(LazyLosses::Known(losses));
        Ok(Settled { areas, report })
    }

    /// Fills `areas` for the cells from `first` on, whose overlaps add up to `sums`. `note` is told of each cell the
    /// fraction that is on the sphere, and the fraction of that which the other grid covers.
    pub fn settle(
        &self,
        role: usize,
        first: usize,
        sums: &[f64],
        areas: &mut [f64],
        mut note: impl FnMut(usize, f64, f64),
    ) {
        let census = &self.censuses[role];
        census.areas.fill(first, areas);
        let fractions = &census.omissions.fractions;
        let mut omitted = &fractions[fractions.partition_point(|(cell, _)| (*cell as usize) < first)..];
        for ((cell, area), &covered) in (first..).zip(areas).zip(sums) {
            let mut kept = 1.0;
            while let [(own, fraction), later @ ..] = omitted
                && *own as usize == cell
            {
                (kept, omitted) = (kept - fraction, later);
            }
            let miss = (covered - *area).abs();
            if covered > 0.0 && (miss <= WHOLE * *area || miss * miss <= RIM_ROUNDING * RIM_ROUNDING * *area) {
                *area = covered;
            }
            let inside = if covered > 0.0 && *area > 0.0 { covered / *area } else { 0.0 };
            if kept < 1.0 {
                kept = if kept < 1e-12 { 0.0 } else { kept };
                *area /= kept.max(1e-12);
            }
            note(cell, kept, inside);
        }
    }
}

impl Areas {
    fn fill(&self, first: usize, areas: &mut [f64]) {
        match self {
            Self::Equal(area) => areas.fill(*area),
            Self::Listed(lists) => add_up(lists, 0, first, areas),
            Self::Product([columns, rows]) => {
                let all =
                    rows[first / columns.len()..].iter().flat_map(|row| columns.iter().map(move |column| row * column));
                areas.iter_mut().zip(all.skip(first % columns.len())).for_each(|(area, product)| *area = product);
            }
        }
    }
}

/// Adds to `sums` the overlaps of the cells from `first` on, of the grid in this role.
pub fn add_up(lists: &[OverlapList], role: usize, first: usize, sums: &mut [f64]) {
    for list in OverlapList::meeting(lists, role, &(first..first + sums.len())) {
        // A large cell's overlaps come in long runs, which are summed with care.
        for run in list.chunk_by(|a, b| a.cells[role] == b.cells[role]) {
            if let Some(total) = sums.get_mut((run[0].cells[role] as usize).wrapping_sub(first)) {
                *total += if let [one] = run { one.area } else { sum(0..run.len(), &|index| run[index].area) };
            }
        }
    }
}

impl crate::AnyGrid<'_> {
    /// The area of each cell in steradians, row by row. It is 0 for a cell that is skipped or off the sphere.
    pub fn areas(&self) -> Result<Vec<f64>> {
        use crate::geometry::sphere::batch::Batch;
        use crate::geometry::sphere::grids::Kind;
        let grid = self.simplified(false);
        let census = match &grid.kind {
            Kind::LonLat(grid) => Areas::Product(grid.area_factors()),
            Kind::Healpix(grid) => Areas::Equal(grid.cell_area()),
            _ => Areas::Listed(grid.with_outlines(|own| {
                let side = own.cell_side();
                parallel::try_map(0..own.batches(), |number| {
                    let mut batch = Batch::default();
                    own.outline(number, side, &mut batch).map(|()| OverlapList::of_areas(&batch))
                })
            })?),
        };
        let mut areas = crate::memory::zeroed(self.size().pixels(), "the cells' areas")?;
        census.fill(0, &mut areas);
        Ok(areas)
    }
}
