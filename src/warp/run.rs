//! Setting up the kernel that the route has chosen for some planes, and driving it.

use std::borrow::Cow;

use super::build::on_sphere;
use super::driver::{Destination, drive};
use super::measuring::measure;
use super::route::{GeometryRoute, Map, Route, route, with_fallback};
use super::{Finish, Options};
use crate::cpu::fused::Addends;
use crate::cpu::kernels::fused::{self, Measuring};
use crate::cpu::kernels::{Request, TileKernel, separable, stored, stored_profiles};
use crate::cpu::profile::Filters;
use crate::matrix::Recipe;
use crate::{Backend, Geometry, Precision, Profile, Progress, Report, Result};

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
        Route::Sphere(geometry, options) => {
            let warp = on_sphere(geometry, &options.clone().weighting(request.weighting).precision(Precision::F64))?;
            run_once(Map::Stored(&warp), request, destination)?;
            return Ok(Cow::Owned(warp.report));
        }
        Route::Product(warp) => (stored::kernel(warp.stored(), request)?, warp.finish(), warp.report()),
        Route::ProfileProduct(warp, filters) => {
            (stored_profiles::kernel(warp.stored(), filters, request)?, warp.finish(), warp.report())
        }
        #[cfg(feature = "gpu")]
        Route::DeviceProduct(warp) => {
            (warp.kernel(request)?, Finish::new(request.weighting, true, false), warp.report())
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
    let is_refined = geometry.refinement.is_some();
    let drive = |kernel: Box<dyn TileKernel + '_>, destination: &mut _, is_narrow| {
        let finish = Finish::new(request.weighting, is_narrow, is_refined);
        drive(kernel, request.planes.len(), destination, finish, &options.progress_handle())
    };
    let with_covers = request.wanted().coverage || request.planes.iter().any(|plane| request.weighs_by_cover(plane));
    let filters = (geometry.profile != Profile::Flat).then(|| Filters::of(geometry, request.weighting));
    let is_narrow = fused::may_be_narrow(&request, geometry.profile);
    let backend = match &route {
        GeometryRoute::Stencil(stencil) => {
            if let Some(affine) = stencil.affine() {
                let recipe = Recipe::for_cells(true, request.weighting, with_covers);
                let addends = &Addends::new(&request, recipe, geometry.profile);
                let measuring = Measuring::Affine(geometry, stencil, affine);
                drive(fused::kernel(measuring, (addends, filters.as_ref()), request, None), destination, is_narrow)?;
            } else {
                drive(separable::kernel(stencil, request), destination, false)?;
            }
            return Ok(stencil.report(geometry, options.weighting));
        }
        GeometryRoute::Overlaps(backend) => *backend,
        #[cfg(feature = "gpu")]
        GeometryRoute::OnDevice => Backend::Gpu,
    };
    let recipe = Recipe::new(geometry, request.weighting, with_covers);
    let addends = &Addends::new(&request, recipe, geometry.profile);
    let ((), report, _) = measure(geometry, options, backend, recipe, false, |measurement| {
        #[cfg(feature = "gpu")]
        if let (GeometryRoute::OnDevice, Some(session)) = (&route, measurement.session) {
            let survey = measurement.job.survey;
            if request.goal == crate::cpu::kernels::Goal::Coadd {
                if destination.add_on_device(session, survey, request)? {
                    return Ok(());
                }
            } else if let Some(kernel) = crate::gpu::apply::one_shot_kernel(session, survey, request)? {
                return drive(kernel, destination, true);
            }
        }
        let has_windows = backend == Backend::Cpu && !request.planes.iter().any(|plane| plane.has_extreme_weights);
        let measuring =
            if has_windows { Measuring::Blocks(measurement.job) } else { Measuring::Lists(measurement.job) };
        let kernel = fused::kernel(measuring, (addends, filters.as_ref()), request, options.chunk_size);
        drive(kernel, destination, backend == Backend::Gpu || (has_windows && is_narrow))
    })?;
    Ok(report)
}
