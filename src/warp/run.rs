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
            let progress = options.progress_handle();
            let report = from_geometry(geometry, options, route, request, &mut |kernel, backend, is_refined| {
                drive(kernel, planes, destination, Finish::new(request.weighting, backend, is_refined), &progress)
            })?;
            return Ok(Cow::Owned(report));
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

/// Drives a kernel. It is told what rounds the kernel's weights: the backend, and whether pixels were refined.
type Drive<'a> = dyn FnMut(Box<dyn TileKernel + '_>, Backend, bool) -> Result<()> + 'a;

fn from_geometry(
    geometry: &Geometry<'_>,
    options: &Options,
    route: GeometryRoute,
    request: Request<'_>,
    drive: &mut Drive<'_>,
) -> Result<Report> {
    let backend = match &route {
        GeometryRoute::Stencil(stencil) => {
            drive(gather::kernel(stencil, request), Backend::Cpu, false)?;
            return Ok(stencil.report(geometry, options.weighting));
        }
        GeometryRoute::ProfileStencil(stencil) => {
            drive(gather_profiles::kernel(stencil, geometry.profile, request), Backend::Cpu, false)?;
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
        if let (GeometryRoute::OnDevice, Some(session)) = (&route, measurement.session)
            && let Some(kernel) = crate::gpu::apply::scatter_kernel(session, measurement.job.survey, request)?
        {
            return drive(kernel, backend, is_refined);
        }
        drive(scatter::kernel(measurement.job, filters.as_ref(), request, options.chunk_size), backend, is_refined)
    })?;
    Ok(report)
}
