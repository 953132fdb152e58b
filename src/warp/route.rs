//! What runs for a call. Every choice of kernel, and every refusal of a combination, is made here.

use super::{Options, Warp};
use crate::cpu::kernels::{Goal, Request};
use crate::cpu::profile::Filters;
use crate::cpu::stencil::Stencil;
use crate::error::ensure;
#[cfg(feature = "gpu")]
use crate::gpu::{self, DeviceWarp};
use crate::view::Plane;
use crate::{Backend, Geometry, Profile, Result, Size, Weighting};

/// Where a call's weights come from.
#[derive(Clone, Copy)]
pub enum Map<'a> {
    /// No weights have been stored.
    Geometry(&'a Geometry<'a>, &'a Options),
    Stored(&'a Warp),
    #[cfg(feature = "gpu")]
    Resident(&'a DeviceWarp),
}

impl Map<'_> {
    /// The sizes of the source and the target, the weighting and the profile.
    pub fn summary(self) -> ([Size; 2], Weighting, Profile) {
        let report = match self {
            Self::Geometry(geometry, options) => return (geometry.sizes(), options.weighting, geometry.profile),
            Self::Stored(warp) => warp.report(),
            #[cfg(feature = "gpu")]
            Self::Resident(warp) => warp.report(),
        };
        ([report.source, report.target], report.weighting, report.profile)
    }
}

pub enum Route<'a> {
    /// The weights are worked out during the call, in this way.
    Geometry(&'a Geometry<'a>, &'a Options, GeometryRoute),
    /// The overlaps are measured on the sphere and made into a matrix, which an image is then multiplied by.
    Sphere(&'a Geometry<'a>, &'a Options),
    /// The product of a stored matrix with flat pixels.
    Product(&'a Warp),
    /// The product of a stored matrix with fitted profiles.
    ProfileProduct(&'a Warp, &'a Filters),
    /// The product of a matrix on the GPU, with the image sent there and back.
    #[cfg(feature = "gpu")]
    DeviceProduct(&'a DeviceWarp),
}

pub enum GeometryRoute {
    /// Each target pixel gathers a window of the source.
    Stencil(Stencil),
    /// This backend, never `auto`, measures the overlaps. The CPU adds them up or sorts them into a matrix.
    Overlaps(Backend),
    /// The GPU measures the overlaps, and gathers, scatters or sorts them itself. If its plan then shows that
    /// the work is too irregular or too large for the device, the call goes on as `Overlaps`.
    #[cfg(feature = "gpu")]
    OnDevice,
}

/// Chooses the fastest kernel that can serve a call.
pub fn route<'a>(map: Map<'a>, request: &Request<'_>) -> Result<Route<'a>> {
    let (.., profile) = map.summary();
    let is_flat = profile == Profile::Flat;
    let any = |holds: &dyn Fn(&Plane<'_>) -> bool| request.planes.iter().any(holds);
    let weighs_by_cover = any(&|plane| request.weighs_by_cover(plane));
    // The shaders have no alpha rule, and fit profiles without regard to opacity.
    #[cfg(feature = "gpu")]
    let alpha_needs_host = weighs_by_cover || (!is_flat && any(&|plane| plane.has_opacity()));
    ensure!(
        profile != Profile::Positive || !any(&|plane| plane.has_variance()),
        Unsupported,
        "the profile `positive` is not linear in the image, so it cannot carry a variance; use `smooth`"
    );

    let (geometry, options) = match map {
        Map::Geometry(geometry, options) if geometry.sphere.is_some() => return Ok(Route::Sphere(geometry, options)),
        Map::Geometry(geometry, options) => (geometry, options),
        Map::Stored(warp) => {
            return Ok(warp
                .filters
                .as_ref()
                .map_or(Route::Product(warp), |filters| Route::ProfileProduct(warp, filters)));
        }
        #[cfg(feature = "gpu")]
        Map::Resident(warp) => {
            ensure!(
                !any(&|plane| plane.has_weights() || plane.has_flags()) && !request.wanted().weight_map,
                Unsupported,
                "pixel weights and flags are not applied on the GPU"
            );
            ensure!(
                !alpha_needs_host,
                Unsupported,
                "on the GPU, `alpha` needs the weighting `mean` or `value`, and flat pixels"
            );
            return Ok(Route::DeviceProduct(warp));
        }
    };

    let has_even_source = geometry.source().is_even();
    let route = match backend(options, request.goal) {
        Backend::Reference => GeometryRoute::Overlaps(Backend::Reference),
        #[cfg(feature = "gpu")]
        Backend::Gpu => {
            let device_can_finish = match request.goal {
                Goal::Image(wanted) => {
                    request.fits_f32()
                        && !(wanted.weight_map || alpha_needs_host || any(&|plane| plane.has_statistics()))
                        && (is_flat || has_even_source)
                }
                Goal::DeviceMatrix => is_flat || has_even_source,
                Goal::Coadd => {
                    let has_wide_values = any(&|plane| plane.value_precision() == crate::Precision::F64);
                    !(has_wide_values || any(&|plane| plane.has_variance_or_flags())) && (is_flat || has_even_source)
                }
                Goal::Matrix => false,
            };
            let has_usual_pipeline = (options.kernel, options.sorter) == (gpu::Kernel::WholePixel, gpu::Sorter::Device);
            if device_can_finish && has_usual_pipeline {
                GeometryRoute::OnDevice
            } else {
                GeometryRoute::Overlaps(Backend::Gpu)
            }
        }
        #[cfg(not(feature = "gpu"))]
        Backend::Gpu => {
            let detail = "fluxwarp was built without its `gpu` feature".into();
            return Err(crate::Error::Gpu { fault: crate::GpuFault::Unavailable, detail });
        }
        Backend::Auto | Backend::Cpu => {
            let level = options.simd.level()?;
            let may_gather = geometry.transform.is_affine()
                && !geometry.lattice.is_periodic()
                && !any(&|plane| plane.has_extreme_weights)
                && (has_even_source || !weighs_by_cover);
            // A matrix's weights are those of flat pixels under any profile.
            let stencil = if !may_gather {
                None
            } else if is_flat || request.goal == Goal::Matrix {
                Stencil::of(geometry, request.weighting, level).map(GeometryRoute::Stencil)
            } else {
                Stencil::for_profiles(geometry, request.weighting, level).map(GeometryRoute::Stencil)
            };
            stencil.unwrap_or(GeometryRoute::Overlaps(Backend::Cpu))
        }
    };
    Ok(Route::Geometry(geometry, options, route))
}

/// Settles `auto`: it takes a GPU only if the caller has given one that is hardware. It takes none for a co-add, since a
/// frame cannot be taken out again after a fault.
#[cfg_attr(not(feature = "gpu"), expect(unused_variables))]
fn backend(options: &Options, goal: Goal) -> Backend {
    #[cfg(feature = "gpu")]
    if options.backend == Backend::Auto
        && goal != Goal::Coadd
        && options.gpu.as_ref().is_some_and(|gpu| gpu.is_hardware)
    {
        return Backend::Gpu;
    }
    options.backend
}

/// Makes an attempt with `options`, which takes their progress from 0 to 1. Under `auto`, a fault of the GPU leads to a
/// second attempt on the CPU, which is given a description of that fault for its report.
pub fn with_fallback<T>(
    options: &Options,
    mut attempt: impl FnMut(&Options, Option<String>) -> Result<T>,
) -> Result<T> {
    let progress = options.progress_handle();
    let mut attempt = |options: &Options, fault| {
        progress.set(0.0);
        attempt(options, fault).inspect(|_| progress.set(1.0))
    };
    match attempt(options, None) {
        Err(fault @ crate::Error::Gpu { .. }) if options.backend == Backend::Auto => {
            attempt(&options.clone().backend(Backend::Cpu), Some(fault.to_string()))
        }
        outcome => outcome,
    }
}
