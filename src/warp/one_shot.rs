//! Warping without a matrix.

use super::delivery::{allocated, deliver};
use super::tally::{Needs, WarpTally, with_tally};
use super::{Finish, Gather, Sweep};
use crate::cpu::profile::Fit;
use crate::matrix::Stencil;
use crate::matrix::{Job, Recipe};
use crate::view::{Plane, Sinks};
use crate::{Backend, Geometry, Input, Options, Output, Profile, Real, Report, Result};

/// Warps an image once, without storing the matrix. Memory beyond the result is small and does not
/// grow with the image. For many images through one geometry, [`Warp`](crate::Warp) is faster.
///
/// The result's channels are interleaved if the input's are, and else it has one plane after another.
///
/// ```
/// use fluxwarp::{Geometry, Options, Size, Transform};
///
/// let half_a_pixel = Transform::affine([1.0, 0.0, 0.5, 0.0, 1.0, 0.0])?;
/// let geometry = Geometry::new(half_a_pixel, Size::new(2, 1), Size::new(3, 1))?;
/// assert_eq!(fluxwarp::warp(&[2.0, 6.0], &geometry, &Options::new())?, [1.0, 4.0, 3.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
pub fn warp<'a, T: Real>(input: impl Into<Input<'a, T>>, geometry: &Geometry<'_>, options: &Options) -> Result<Vec<T>> {
    let input = input.into();
    allocated(&input.source, geometry.sizes(), |values| warp_into(input, values, geometry, options).map(drop))
}

/// [`warp`] into the caller's buffers, which can take coverage, variance and flags too.
pub fn warp_into<'a, T: Real>(
    input: impl Into<Input<'a, T>>,
    output: impl Into<Output<'a, T>>,
    geometry: &Geometry<'_>,
    options: &Options,
) -> Result<Report> {
    deliver(&input.into().source, output.into(), geometry.sizes(), |planes, sinks| {
        warp_planes(planes, sinks, geometry, options)
    })
}

/// Whether [`warp`] of plain planes would use no thread but the caller's. That is so for an affine map that takes the
/// separable or affine [`Method`](crate::Method), between grids with up to 65,536 pixels together.
pub fn warps_on_calling_thread(geometry: &Geometry<'_>, options: &Options) -> bool {
    geometry.profile == Profile::Flat
        && Stencil::is_small(geometry.sizes())
        && matches!(Stencil::of(geometry, options), Ok(Some(_)))
}

fn warp_planes(
    planes: &[Plane<'_>],
    mut sinks: Sinks<'_>,
    geometry: &Geometry<'_>,
    options: &Options,
) -> Result<Report> {
    Fit::check(&planes[0], geometry.profile)?;
    if let Some(gather) = Gather::new(geometry, options, planes)? {
        let finish = Finish::new(options.weighting, Backend::Cpu, false).kept_as(sinks.precision());
        gather.write(&mut sinks, finish)?;
        return Ok(gather.stencil.report(geometry, options));
    }
    let with_coverage = sinks.needs_coverage() || planes.iter().any(|plane| plane.is_alpha);
    let recipe = Recipe::new(geometry, options.weighting, with_coverage);
    let needs = Needs::of(&planes[0], &sinks, options.weighting);
    let ((), report, _) = Job::execute(geometry, options, recipe, false, |job| {
        #[cfg(feature = "gpu")]
        if crate::gpu::apply::warp_on_device(job, planes, sinks.reborrow(), options.weighting)? {
            return Ok(());
        }
        let sweep = Sweep::new(job, options, planes);
        let finish =
            Finish::new(options.weighting, job.backend(), geometry.refinement.is_some()).kept_as(sinks.precision());
        with_tally!(needs, sweep.needs_care(), A => write_sums::<A>(&sweep, finish, &mut sinks))
    })?;
    Ok(report)
}

fn write_sums<A: WarpTally>(sweep: &Sweep<'_>, finish: Finish, sinks: &mut Sinks<'_>) -> Result<()> {
    for planes in sweep.passes() {
        sweep.run(planes, sinks.reborrow(), |row: &mut Sinks<'_>, plane, sums: Option<&[A]>| match sums {
            Some(sums) => finish.write(row, plane, |index| sums[index].summed(finish.weighting)),
            None => finish.write_empty(row, plane),
        })?;
    }
    Ok(())
}
