//! The kernel for a stored matrix of flat pixels: through its windows where they serve, and else entry by entry.

use std::ops::Range;

use fearless_simd::Level;

use super::{Request, Schedule, Sink, TileKernel};
use crate::cpu::Sums;
use crate::cpu::accumulator::{Term, sum_row};
use crate::cpu::product::{Rows, SumsProduct, ValuesProduct};
use crate::geometry::tiles::{Tile, Tiling};
use crate::matrix::windows::GROUP;
use crate::matrix::{CoverageFactors, Csr, Entries, Weights, with_csr};
use crate::memory::Pool;
use crate::summation::{LONG_SUM, SERIAL};
use crate::view::{Converted, Layers};
use crate::{Profile, Real, Rect, Result, Size, Weighting};

/// Planes that are converted before the product runs over them together: as many as an RGBA picture has.
const CONVERTED_AT_ONCE: usize = 4;
/// The least and most rows plus entries in one tile. A larger tile uses more of each cache line that it fetches.
const TILE_WORK: [usize; 2] = [SERIAL, 1 << 19];

/// A stored matrix, with all that its products need.
#[derive(Clone, Copy)]
pub struct Stored<'a> {
    pub weights: &'a Weights,
    pub coverage: &'a CoverageFactors,
    /// The sizes of the source and the target.
    pub sizes: [Size; 2],
    pub level: Level,
    pub profile: Profile,
}

pub fn kernel<'a>(stored: Stored<'a>, request: Request<'a>) -> Result<Box<dyn TileKernel + 'a>> {
    with_csr!(stored.weights, csr => match request.fits_f32() {
        true => Product::<_, f32>::boxed(stored, csr, request),
        false => Product::<_, f64>::boxed(stored, csr, request),
    })
}

/// Multiplies weights of type `W` by plain planes of `T`. Any other planes are converted first, which is faster than
/// fetching a source pixel once for each of its entries, and takes little memory beside the matrix.
struct Product<'a, W, T> {
    stored: Stored<'a>,
    csr: &'a Csr<W>,
    windows: Rows<'a, W>,
    request: Request<'a>,
    /// One for each plane of the pass.
    converted: Vec<Converted<T>>,
    scratch: Pool<(Vec<T>, Option<Box<Sums>>)>,
}

impl<W: Real, T: Real + Default> TileKernel for Product<'_, W, T> {
    /// The target is taken as one long row, and cut between groups into tiles of similar work. A small matrix makes a
    /// single tile, and so starts no thread.
    fn schedule(&self) -> Schedule {
        let rows = self.csr.rows();
        let starts = &self.csr.starts[..];
        let work_before = |row: usize| row + starts[row] as usize;
        let most = match work_before(rows) {
            work if work <= TILE_WORK[0] => work,
            work => (work / (8 * rayon::current_num_threads())).clamp(TILE_WORK[0], TILE_WORK[1]),
        };
        let (mut tiles, mut first) = (Vec::new(), 0);
        while first < rows {
            let (mut end, mut beyond) = (first + 1, rows.min(first + most) + 1);
            while beyond > end + 1 {
                let middle = (end + beyond) / 2;
                *(if work_before(middle) - work_before(first) <= most { &mut end } else { &mut beyond }) = middle;
            }
            let end = end.next_multiple_of(GROUP).min(rows);
            tiles.push(Tile::plain(Rect::new(std::mem::replace(&mut first, end)..end, 0..1)));
        }
        // A tile takes its rows through every plane of a pass, while their weights are in cache.
        let planes = self.request.planes;
        let are_plain = planes.iter().all(|plane| plane.as_slice::<T>().is_some());
        let planes_per_pass = if are_plain { planes.len() } else { CONVERTED_AT_ONCE };
        Schedule { tiling: Tiling::Listed(vec![tiles]), planes_per_pass, is_serial: false }
    }

    fn begin_pass(&mut self, planes: Range<usize>) -> Result<()> {
        self.converted.resize_with(planes.len(), Converted::default);
        let request = self.request;
        let only_adds =
            |plane| request.is_values_only && request.weighting != Weighting::Mean && !request.weighs_by_cover(plane);
        // A 0 is quicker to add than a NaN is to skip.
        let blank = |plane| T::from_f64(if only_adds(plane) { 0.0 } else { f64::NAN });
        self.converted
            .iter_mut()
            .zip(&request.planes[planes])
            .try_for_each(|(room, plane)| room.convert(plane, blank(plane)))
    }

    fn sum_tile(&self, tile: &Tile, planes: Range<usize>, sinks: &mut [&mut dyn Sink]) -> Result<()> {
        let Self { request, stored: Stored { level, coverage, .. }, .. } = *self;
        let (sink, first_row) = (&mut sinks[0], tile.rect.left);
        self.scratch.with(|(values, sums)| {
            for (plane, converted) in planes.zip(&self.converted) {
                let source = converted.whole(&request.planes[plane]);
                if request.is_values_only && !request.weighs_by_cover(&request.planes[plane]) {
                    let product = ValuesProduct { level, weighting: request.weighting };
                    sink.values().write_through(plane, values, |values| {
                        product.of_stored(self.csr, self.windows, first_row, &source, values);
                    });
                    continue;
                }
                let source = Layers { areas: &coverage.column, ..source };
                let sums = sums.get_or_insert_with(Sums::new);
                for run in Sums::runs(tile.rect.width()) {
                    self.sum_rows(first_row + run.start..first_row + run.end, plane, &source, sums);
                    sink.take(plane, run, sums);
                }
            }
            Ok(())
        })
    }
}

impl<'a, W: Real, T: Real + Default> Product<'a, W, T> {
    fn boxed(stored: Stored<'a>, csr: &'a Csr<W>, request: Request<'a>) -> Result<Box<dyn TileKernel + 'a>> {
        let windows = Rows::of(csr.windows(stored.sizes)?);
        Ok(Box::new(Self { stored, csr, windows, request, converted: Vec::new(), scratch: Pool::default() }))
    }

    fn sum_rows(&self, rows: Range<usize>, plane: usize, source: &Layers<'_, T>, sums: &mut Sums) {
        let Stored { coverage, level, .. } = self.stored;
        let plane = &self.request.planes[plane];
        let weighs_by_cover = self.request.weighs_by_cover(plane);
        let windows = self.windows.skip(rows.start / GROUP);
        let windows_serve =
            coverage.entry.is_empty() && !plane.has_extreme_weights && (!weighs_by_cover || coverage.column.is_empty());
        if windows_serve {
            // Long rows of an earlier run may have been summed in other units.
            if plane.has_weights() {
                sums.units.fill(1.0);
            }
            let cover_factors = coverage.row.get(rows.start..).unwrap_or_default();
            let product = SumsProduct { level, cover_scale: 1.0, cover_factors, weighs_by_cover };
            product.of_windows(windows, rows.len(), source, sums);
        }
        let entries = Entries::new(self.csr, coverage);
        let groups = windows.groups.iter().zip(rows.clone().step_by(GROUP));
        for (_, first) in groups.filter(|(group, _)| !windows_serve || group.lacks_windows()) {
            for row in first..rows.end.min(first + GROUP) {
                let needs_care = plane.has_extreme_weights || entries.of_row(row).len() > LONG_SUM;
                sum_row(terms(entries, row, source, weighs_by_cover), needs_care, sums, row - rows.start);
            }
        }
    }
}

#[inline(always)]
fn terms<W: Real, T: Real>(
    entries: Entries<'_, W>,
    row: usize,
    source: &Layers<'_, T>,
    weighs_by_cover: bool,
) -> impl Iterator<Item = Term> {
    let row_factor = entries.row_factor(row);
    entries.of_row(row).filter_map(move |entry| {
        let (column, weight, cover) = entries.get(entry);
        let (value, cover): (f64, _) = (source.values[column].into(), cover * row_factor);
        value.is_finite().then(|| Term {
            value,
            pixel_weight: source.pixel_weights.get(column).map_or(1.0, |weight| (*weight).into()),
            variance: source.variances.get(column).map_or(0.0, |variance| (*variance).into()),
            flags: source.flags.get(column).map_or(0, |flags| *flags as u32),
            weight: if weighs_by_cover { cover } else { weight },
            cover,
        })
    })
}
