//! Building the matrix, and the factors that give its coverage.

use rayon::prelude::*;

use super::{Warp, profiled};
use crate::cpu::profile::Filters;
use crate::geometry::{Lattice, Sharing};
use crate::matrix::{CoverageFactors, Csr, Stencil, Weights, assemble, with_csr};
use crate::matrix::{Job, Recipe};
use crate::memory::{Buffer, front};
use crate::summation;
use crate::{Geometry, Options, Precision, Profile, Real, Result, Weighting};

const PURPOSE: &str = "the coverage";

pub fn build(geometry: &Geometry<'_>, options: &Options) -> Result<Warp> {
    let mut warp = match Stencil::of(geometry, options)? {
        Some(stencil) => by_stencil(&stencil, geometry, options)?,
        None => by_overlaps(geometry, options)?,
    };
    if geometry.profile != Profile::Flat {
        with_csr!(&mut warp.weights, csr => profiled::average(csr, geometry, options))?;
        warp.filters = Some(Filters::of(geometry, options.weighting));
    }
    Ok(warp)
}

fn by_stencil(stencil: &Stencil, geometry: &Geometry<'_>, options: &Options) -> Result<Warp> {
    let (mut weights, mut coverage) = match options.precision {
        Precision::F32 => stencil.to_csr(options).map(|(csr, coverage)| (Weights::F32(csr), coverage))?,
        Precision::F64 => stencil.to_csr(options).map(|(csr, coverage)| (Weights::F64(csr), coverage))?,
    };
    if options.weighting == Weighting::Mean {
        let sums = with_csr!(&mut weights, csr => normalise_rows(csr))?;
        coverage.row.iter_mut().zip(sums.iter()).for_each(|(factor, sum)| *factor *= sum);
    }
    Ok(Warp::from_parts(weights, coverage, stencil.report(geometry, options), stencil.level))
}

fn by_overlaps(geometry: &Geometry<'_>, options: &Options) -> Result<Warp> {
    let by_portion = Recipe::new(geometry, options.weighting, false).sharing != Sharing::ByArea;
    let recipe = Recipe::new(geometry, options.weighting, by_portion);
    let keep_areas = options.weighting.conserves_flux() && !by_portion;
    let ((mut weights, entry), report, areas) = Job::execute(geometry, options, recipe, keep_areas, |job| {
        Ok(match options.precision {
            Precision::F32 => assemble(job, job.survey.overlaps, options.chunk_size)
                .map(|(csr, covers)| (Weights::F32(csr), covers))?,
            Precision::F64 => {
                #[cfg_attr(not(feature = "gpu"), expect(unused_mut))]
                let (mut csr, covers) = assemble(job, job.survey.overlaps, options.chunk_size)?;
                #[cfg(feature = "gpu")]
                if let Some(session) =
                    job.session().filter(|_| options.weighting.conserves_flux() && !geometry.is_backward())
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
fn normalise_rows<W: Real>(csr: &mut Csr<W>) -> Result<Buffer<f64>> {
    const ROWS_PER_TASK: usize = 1 << 14;
    let mut sums: Buffer<f64> = Buffer::zeroed(csr.rows(), PURPOSE)?;
    let mut rest = &mut csr.values[..];
    let mut tasks = Vec::new();
    for (sums, first) in sums.chunks_mut(ROWS_PER_TASK).zip((0..).step_by(ROWS_PER_TASK)) {
        let starts = &csr.starts[first..=first + sums.len()];
        let count = (starts[sums.len()] - starts[0]) as usize;
        tasks.push((starts, sums, front(&mut rest, count)));
    }
    tasks.into_par_iter().for_each(|(starts, sums, values)| {
        for (bounds, sum) in starts.windows(2).zip(sums) {
            let row = &mut values[(bounds[0] - starts[0]) as usize..(bounds[1] - starts[0]) as usize];
            *sum = summation::sum(0..row.len(), &|entry| row[entry].into());
            if *sum > 0.0 {
                row.iter_mut().for_each(|value| *value = W::from_f64((*value).into() / *sum));
            }
        }
    });
    Ok(sums)
}
