//! Setting up the kernel that the route has chosen for some planes, and driving it.

use std::borrow::Cow;

use super::driver::{Destination, drive};
use super::measuring::measure;
use super::route::{GeometryRoute, Map, Route, route, with_fallback};
use super::{Finish, Options};
use crate::cpu::kernels::{Request, TileKernel, gather, gather_profiles, scatter, stored, stored_profiles};
use crate::cpu::profile::Filters;
use crate::matrix::Recipe;
use crate::{Backend, Geometry, Profile, Progress, Report, Result};

/// Warps the request's planes into `destination`.
pub fn run<'a>(map: Map<'a>, request: Request<'_>, destination: &mut impl Destination) -> Result<Cow<'a, Report>> {
    let Map::Geometry(geometry, options) = map else { return run_once(map, request, destination) };
    with_fallback(options, |options, fallback| {
        let report = run_once(Map::Geometry(geometry, options), request, destination)?.into_owned();
        Ok(Cow::Owned(Report { fallback, ..report }))
    })
}

fn run_once<'a>(map: Map<'a>, request: Request<'_>, destination: &mut impl Destination) -> Result<Cow<'a, Report>> {
    let planes = request.planes.len();
    let (kernel, finish, report) = match route(map, &request)? {
        Route::Geometry(geometry, options, route) => {
            return from_geometry(geometry, options, route, request, destination).map(Cow::Owned);
        }
        Route::Product(warp) => (stored::kernel(warp.stored(), request)?, warp.finish(), warp.report()),
        Route::ProfileProduct(warp, filters) => {
            (stored_profiles::kernel(warp.stored(), filters, request), warp.finish(), warp.report())
        }
        #[cfg(feature = "gpu")]
        Route::DeviceProduct(warp) => {
            (warp.kernel(request)?, Finish::new(request.weighting, Backend::Gpu, false), warp.report())
        }
    };
    drive(kernel, planes, destination, finish, &Progress::new())?;
    Ok(Cow::Borrowed(report))
}

fn from_geometry(
    geometry: &Geometry<'_>,
    options: &Options,
    route: GeometryRoute,
    request: Request<'_>,
    destination: &mut impl Destination,
) -> Result<Report> {
    // The backend, and whether pixels were refined, say what has rounded the kernel's weights.
    let drive = |kernel: Box<dyn TileKernel + '_>, destination: &mut _, backend, is_refined| {
        let finish = Finish::new(request.weighting, backend, is_refined);
        drive(kernel, request.planes.len(), destination, finish, &options.progress_handle())
    };
    let backend = match &route {
        GeometryRoute::Stencil(stencil) => {
            drive(gather::kernel(stencil, request), destination, Backend::Cpu, false)?;
            return Ok(stencil.report(geometry, options.weighting));
        }
        GeometryRoute::ProfileStencil(stencil) => {
            drive(gather_profiles::kernel(stencil, geometry.profile, request), destination, Backend::Cpu, false)?;
            return Ok(stencil.report(geometry, options.weighting));
        }
        GeometryRoute::Overlaps(backend) => *backend,
        #[cfg(feature = "gpu")]
        GeometryRoute::OnDevice => Backend::Gpu,
    };
    let with_covers = request.wanted().coverage || request.planes.iter().any(|plane| request.weighs_by_cover(plane));
    let recipe = Recipe::new(geometry, request.weighting, with_covers);
    let is_refined = geometry.refinement.is_some();
    let filters = (geometry.profile != Profile::Flat).then(|| Filters::of(geometry, request.weighting));
    let ((), report, _) = measure(geometry, options, backend, recipe, false, |measurement| {
        #[cfg(feature = "gpu")]
        if let (GeometryRoute::OnDevice, Some(session)) = (&route, measurement.session) {
            let survey = measurement.job.survey;
            if request.goal == crate::cpu::kernels::Goal::Coadd {
                if destination.add_on_device(session, survey, request)? {
                    return Ok(());
                }
            } else if let Some(kernel) = crate::gpu::apply::one_shot_kernel(session, survey, request)? {
                return drive(kernel, destination, backend, is_refined);
            }
        }
        let kernel = scatter::kernel(measurement.job, filters.as_ref(), request, options.chunk_size);
        drive(kernel, destination, backend, is_refined)
    })?;
    Ok(report)
}
