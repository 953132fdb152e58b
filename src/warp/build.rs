//! Building the matrix, and the factors that give its coverage.

use super::Warp;
use super::driver::for_each_tile;
use super::measuring::measure;
use super::route::{GeometryRoute, Map, Route, route, with_fallback};
use crate::cpu::kernels::{Goal, Request};
use crate::cpu::profile::{Averager, Filters, Overlap, place_of};
use crate::cpu::stencil::{EntryScratch, Stencil};
use crate::geometry::tiles::Tiling;
use crate::geometry::{Lattice, Sharing};
use crate::matrix::{CoverageFactors, Csr, Recipe, RowsMut, TERMS, Weights, assemble, checked_non_zeros, with_csr};
use crate::memory::{Buffer, Pool};
use crate::summation;
use crate::view::Pixels;
use crate::{Backend, Geometry, Options, Precision, Profile, Progress, Real, Result, Size, Weighting};

/// The target pixels whose profile means one thread works out at a time.
const PROFILE_TILE: Size = Size::new(256, 64);

const PURPOSE: &str = "the coverage";

pub fn build(geometry: &Geometry<'_>, options: &Options) -> Result<Warp> {
    let request = Request::without_planes(options.weighting, Goal::Matrix);
    let mut warp = with_fallback(options, |options, fallback| {
        let mut warp = match route(Map::Geometry(geometry, options), &request)? {
            Route::Geometry(.., GeometryRoute::Stencil(stencil)) => from_stencil(&stencil, geometry, options)?,
            Route::Geometry(.., GeometryRoute::Overlaps(backend)) => from_overlaps(geometry, options, backend)?,
            Route::Sphere(..) => on_sphere(geometry, options)?,
            _ => unreachable!("a matrix on the host comes from a stencil or from listed overlaps"),
        };
        warp.report.fallback = fallback;
        Ok(warp)
    })?;
    if geometry.profile != Profile::Flat {
        with_csr!(&mut warp.weights, csr => add_profile_means(csr, geometry, options))?;
        warp.filters = Some(Filters::of(geometry, options.weighting));
    }
    Ok(warp)
}

pub fn on_sphere(geometry: &Geometry<'_>, options: &Options) -> Result<Warp> {
    let measured = geometry.measure_on_sphere(&options.progress_handle());
    Warp::of_overlaps(measured.expect("the route has found the geometry to be on the sphere")?, options)
}

fn from_stencil(stencil: &Stencil, geometry: &Geometry<'_>, options: &Options) -> Result<Warp> {
    let progress = options.progress_handle();
    progress.check()?;
    let mut row = Buffer::zeroed(stencil.target.pixels(), PURPOSE)?;
    let mut weights = match options.precision {
        Precision::F32 => Weights::F32(write_stencil(stencil, &mut row, &progress)?),
        Precision::F64 => Weights::F64(write_stencil(stencil, &mut row, &progress)?),
    };
    if options.weighting == Weighting::Mean {
        let sums = with_csr!(&mut weights, csr => normalise_rows(csr))?;
        row.iter_mut().zip(sums.iter()).for_each(|(factor, sum)| *factor *= sum);
    }
    let coverage = CoverageFactors { row, column: stencil.source_areas()?, ..Default::default() };
    Ok(Warp::from_parts(weights, coverage, stencil.report(geometry, options.weighting), stencil.level))
}

/// Counts each row's entries, and then writes them, with each row's factor of coverage.
fn write_stencil<W: Real>(stencil: &Stencil, cover_factors: &mut [f64], progress: &Progress) -> Result<Csr<W>> {
    const PURPOSE: &str = "the matrix";
    let (tiling, scratch) = (stencil.tiling(), Pool::<EntryScratch>::default());
    let mut starts: Buffer<u32> = Buffer::zeroed(stencil.target.pixels() + 1, PURPOSE)?;
    for_each_tile(&tiling, stencil.is_serial(), (progress, 0.5), &mut starts[1..], &|tile, rows| {
        scratch.with(|scratch| {
            stencil.count_entries(tile.rect, scratch, rows);
            Ok(())
        })
    })?;
    let mut total = 0;
    for start in starts.iter_mut() {
        total += u64::from(*start);
        *start = total as u32;
    }
    let total = checked_non_zeros(total)?;

    let (mut columns, mut values) = (Buffer::zeroed(total, PURPOSE)?, Buffer::<W>::zeroed(total, PURPOSE)?);
    let entries =
        (RowsMut { starts: &starts, entries: &mut columns }, RowsMut { starts: &starts, entries: &mut values });
    for_each_tile(&tiling, stencil.is_serial(), (progress, 0.5), (entries, cover_factors), &|tile, rows| {
        scratch.with(|scratch| {
            stencil.write_entries(tile.rect, scratch, rows);
            Ok(())
        })
    })?;
    Ok(Csr::new(starts, columns, values))
}

fn from_overlaps(geometry: &Geometry<'_>, options: &Options, backend: Backend) -> Result<Warp> {
    let by_portion = Recipe::new(geometry, options.weighting, false).sharing != Sharing::ByArea;
    let recipe = Recipe::new(geometry, options.weighting, by_portion);
    let keep_areas = options.weighting.conserves_flux() && !by_portion;
    let ((mut weights, entry), report, areas) =
        measure(geometry, options, backend, recipe, keep_areas, |measurement| {
            let job = measurement.job;
            Ok(match options.precision {
                Precision::F32 => assemble(job, job.survey.overlaps, options.chunk_size)
                    .map(|(csr, covers)| (Weights::F32(csr), covers))?,
                Precision::F64 => {
                    #[cfg_attr(not(feature = "gpu"), expect(unused_mut))]
                    let (mut csr, covers) = assemble(job, job.survey.overlaps, options.chunk_size)?;
                    #[cfg(feature = "gpu")]
                    if let Some(session) =
                        measurement.session.filter(|_| options.weighting.conserves_flux() && !geometry.is_backward())
                    {
                        crate::gpu::measure::settle_rim(&mut csr, &session.plan, &job.survey.losses.outside);
                    }
                    (Weights::F64(csr), covers)
                }
            })
        })?;

    let mut coverage = CoverageFactors { entry, ..Default::default() };
    if keep_areas && coverage.entry.is_empty() {
        let cell_areas = uneven_cell_areas(&geometry.lattice)?;
        (coverage.column, coverage.row) =
            if geometry.is_backward() { (cell_areas, areas) } else { (areas, cell_areas) };
        coverage.row.iter_mut().filter(|area| **area > 0.0).for_each(|area| *area = area.recip());
    } else if options.weighting == Weighting::Mean {
        coverage.row = with_csr!(&mut weights, csr => normalise_rows(csr))?;
    }
    Ok(Warp::from_parts(weights, coverage, report, options.simd.level()?))
}

fn uneven_cell_areas(lattice: &Lattice) -> Result<Buffer<f64>> {
    let size = lattice.size();
    let mut areas: Buffer<f64> = Buffer::zeroed(if lattice.is_even() { 0 } else { size.pixels() }, PURPOSE)?;
    for (index, area) in areas.iter_mut().enumerate() {
        *area = lattice.cell_area(index % size.width, index / size.width);
    }
    Ok(areas)
}

/// Makes each row sum to 1, and returns the sums that it had.
pub fn normalise_rows<W: Real>(csr: &mut Csr<W>) -> Result<Buffer<f64>> {
    let mut sums: Buffer<f64> = Buffer::zeroed(csr.rows(), PURPOSE)?;
    let tiling = Tiling::Even { target: Size::new(csr.rows(), 1), tile: Size::new(1 << 14, 1) };
    let output = (RowsMut { starts: &csr.starts, entries: &mut csr.values }, &mut sums[..]);
    for_each_tile(&tiling, false, (&Progress::new(), 0.0), output, &|_, parts| {
        let (rows, sums) = &mut parts[0];
        for sum in sums.iter_mut() {
            let row = rows.split_front(1).entries;
            *sum = summation::sum(0..row.len(), &|entry| row[entry].into());
            if *sum > 0.0 {
                row.iter_mut().for_each(|value| *value = W::from_f64((*value).into() / *sum));
            }
        }
        Ok(())
    })?;
    Ok(sums)
}

/// Gives each entry the means of a profile's terms over its overlap.
fn add_profile_means<W: Real>(csr: &mut Csr<W>, geometry: &Geometry<'_>, options: &Options) -> Result<()> {
    let level = options.simd.level()?;
    let progress = options.progress_handle().for_parts();
    let geometry = &geometry.with_images(level, &progress)?;
    let [source, target] = geometry.sizes();
    let recipe = Recipe::new(geometry, options.weighting, false);
    let mut means: Buffer<W> = Buffer::zeroed(TERMS * csr.columns.len(), "the profile's means")?;
    let output = RowsMut { starts: &csr.starts, entries: means.as_chunks_mut::<TERMS>().0 };
    let scratch = Pool::<(Option<Averager<'_>>, Vec<Overlap>)>::default();
    for_each_tile(&Tiling::Even { target, tile: PROFILE_TILE }, false, (&progress, 1.0), output, &|tile, rows| {
        scratch.with(|(averager, overlaps)| {
            overlaps.clear();
            for (x, y) in tile.rect.rows().flat_map(|y| tile.rect.columns().map(move |x| (x, y))) {
                overlaps.extend(csr.columns[csr.entries(y * target.width + x)].iter().map(|column| Overlap {
                    source: place_of(*column as usize, source.width),
                    target: [x as u32, y as u32],
                    ..Overlap::default()
                }));
            }
            averager.get_or_insert_with(|| Averager::new(geometry, recipe, level)).average(overlaps);
            let places = rows.iter_mut().flat_map(|row| &mut *row.entries);
            places.zip(&*overlaps).for_each(|(place, overlap)| *place = overlap.means.map(W::from_f64));
            Ok(())
        })
    })?;
    csr.means = means;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Transform;
    use crate::warp::measuring::Measurement;

    #[test]
    fn the_matrix_grows_past_a_low_estimate() {
        let size = Size::new(120, 90);
        let geometry = Geometry::new(Transform::rotate(25.0, size, size).unwrap(), size, size).unwrap();
        let recipe = Recipe::new(&geometry, Weighting::Flux, true);
        let compare = |Measurement { job, .. }: Measurement<'_>| {
            let [roomy, grown] = [1 << 20, 0].map(|expected| {
                let (csr, covers) = assemble::<f64>(job, expected, Some(500)).unwrap();
                (csr.starts.to_vec(), csr.columns.to_vec(), csr.values.to_vec(), covers.to_vec())
            });
            assert!(roomy.1.len() > 30_000 && roomy == grown);
            Ok(())
        };
        measure(&geometry, &Options::new(), Backend::Cpu, recipe, false, compare).unwrap();
    }
}
