//! A profile in a stored matrix, each of whose entries then has the means of the terms beside its weight.

use bytemuck::Zeroable;
use rayon::prelude::*;

use super::add_all;
use crate::cpu::profile::{Filters, Fit, Overlap, TERMS, Terms, place_of};
use crate::matrix::Recipe;
use crate::matrix::{Csr, Entries};
use crate::memory::{Buffer, front};
use crate::summation::{Accumulator, Compensated, LONG_SUM};
use crate::view::{Pixels, Plane, Sinks};
use crate::warp::tally::{Full, WarpTally};
use crate::warp::{Summed, Warp};
use crate::{Geometry, Options, Real, Rect, Result, Size, memory};

/// The target is taken in tiles of this size, so that the source pixels of each lie close together.
const TILE: Size = Size::new(256, 64);

fn tiles_of_band(target: Size, top: usize) -> impl Iterator<Item = Rect> + Clone {
    let tile =
        move |left: usize| Rect::new(left..left + TILE.width, top..top + TILE.height).intersection(Rect::whole(target));
    (0..target.width).step_by(TILE.width).map(tile)
}

/// Gives a matrix of this geometry its means.
pub fn average<W: Real>(csr: &mut Csr<W>, geometry: &Geometry<'_>, options: &Options) -> Result<()> {
    let level = options.simd.level()?;
    let geometry = &geometry.with_images(level, &options.progress.clone().unwrap_or_default().for_parts())?;
    let [source, target] = geometry.sizes();
    let recipe = Recipe::new(geometry, options.weighting, false);
    let mut means: Buffer<W> = Buffer::zeroed(TERMS * csr.columns.len(), "the profile's means")?;
    let start_of = |x: usize, y: usize| csr.starts[y * target.width + x] as usize;
    let mut rest = means.as_chunks_mut::<TERMS>().0;
    let band =
        |top: usize| (top, front(&mut rest, start_of(0, target.height.min(top + TILE.height)) - start_of(0, top)));
    let bands: Vec<_> = (0..target.height).step_by(TILE.height).map(band).collect();
    let scratch = || (recipe.averager(geometry, level), Vec::new());
    bands.into_par_iter().try_for_each_init(scratch, |(averager, overlaps), (top, means)| {
        tiles_of_band(target, top).try_for_each(|tile| {
            overlaps.clear();
            for (x, y) in tile.rows().flat_map(|y| tile.columns().map(move |x| (x, y))) {
                let places = csr.columns[start_of(x, y)..start_of(x + 1, y)]
                    .iter()
                    .map(|column| place_of(*column as usize, source.width));
                overlaps.extend(places.map(|source| Overlap {
                    source,
                    target: [x as u32, y as u32],
                    ..Overlap::default()
                }));
            }
            averager.average(overlaps);
            let entries = tile.rows().flat_map(|y| start_of(tile.left, y)..start_of(tile.right, y));
            entries
                .zip(&*overlaps)
                .for_each(|(entry, overlap)| means[entry - start_of(0, top)] = overlap.means.map(W::from_f64));
            options.check_progress()
        })
    })?;
    csr.means = means;
    Ok(())
}

pub fn multiply<W: Real>(
    warp: &Warp,
    csr: &Csr<W>,
    filters: &Filters,
    planes: &[Plane<'_>],
    mut sinks: Sinks<'_>,
) -> Result<()> {
    let finish = warp.finish().kept_as(sinks.precision());
    let target = warp.target_size();
    for (number, plane) in planes.iter().enumerate() {
        let mut sinks = sinks.reborrow();
        let tiles = (0..target.height).step_by(TILE.height).flat_map(move |top| {
            let tiles = tiles_of_band(target, top);
            let rows = sinks.deal_rows(TILE.height.min(target.height - top), tiles.clone().map(Rect::width));
            tiles.zip(rows)
        });
        tiles.par_bridge().try_for_each_init(
            || None,
            |rows: &mut Option<Rows<'_, W>>, (tile, sinks)| -> Result<()> {
                let rows = match rows {
                    Some(rows) => rows,
                    None => rows.insert(Rows::new(warp, csr, Fit::new(plane, filters, warp.profile(), warp.level)?)),
                };
                rows.fit.rewind();
                for (y, mut sinks) in tile.rows().zip(sinks) {
                    let summed: Vec<Summed> = tile.columns().map(|x| rows.summed(y * target.width + x)).collect();
                    finish.write(&mut sinks, number, |place| summed[place]);
                }
                Ok(())
            },
        )?;
    }
    Ok(())
}

/// One thread's way through the rows of a matrix.
struct Rows<'a, W> {
    warp: &'a Warp,
    entries: Entries<'a, W>,
    fit: Fit<'a>,
    overlaps: Vec<Overlap>,
}

impl<'a, W: Real> Rows<'a, W> {
    fn new(warp: &'a Warp, csr: &'a Csr<W>, fit: Fit<'a>) -> Self {
        Self { warp, entries: Entries::new(csr, &warp.coverage), fit, overlaps: Vec::new() }
    }

    #[inline(always)]
    fn summed(&mut self, row: usize) -> Summed {
        let Self { warp, entries, .. } = *self;
        let (width, factor) = (warp.source_size().width, entries.row_factor(row));
        self.overlaps.clear();
        self.overlaps.extend(entries.of_row(row).map(|entry| {
            let (column, weight, cover) = entries.get(entry);
            Overlap {
                source: place_of(column, width),
                weight,
                cover: cover * factor,
                means: entries.means(entry),
                target: [0; 2],
            }
        }));
        match self.fit.plane().has_extreme_weights || self.overlaps.len() > LONG_SUM {
            true => self.tally::<Compensated>(),
            false => self.tally::<f64>(),
        }
    }

    #[inline(always)]
    fn tally<A: Accumulator>(&mut self) -> Summed {
        let mut tally = Full::<A>::zeroed();
        add_all(&mut self.fit, &self.overlaps, &mut tally);
        tally.summed(self.warp.weighting())
    }
}

/// The product with the transpose of the whole warp: of its matrix, and then of the fit.
pub fn adjoint<W: Real, T: Real>(
    warp: &Warp,
    csr: &Csr<W>,
    filters: &Filters,
    target: &[T],
    source: &mut [T],
) -> Result<()> {
    let entries = Entries::new(csr, &warp.coverage);
    let mut sums: Vec<f64> = memory::zeroed(source.len(), "the adjoint")?;
    let mut factors: Vec<Terms> = memory::zeroed(source.len(), "the adjoint")?;
    for (row, value) in target.iter().enumerate() {
        for entry in entries.of_row(row) {
            let (column, weight, _) = entries.get(entry);
            let part = weight * (*value).into();
            sums[column] += part;
            factors[column].iter_mut().zip(entries.means(entry)).for_each(|(factor, mean)| *factor += part * mean);
        }
    }
    filters.add_transposed(&factors, &mut sums);
    source.iter_mut().zip(sums).for_each(|(value, sum)| *value = T::from_f64(sum));
    Ok(())
}
