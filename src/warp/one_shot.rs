//! Warping without a matrix.

use super::delivery::{allocated, deliver};
use super::route::{GeometryRoute, Map, Route, route};
use crate::cpu::kernels::{Goal, Request, Wanted};
use crate::cpu::stencil::Stencil;
use crate::{Geometry, Input, Options, Output, Real, Report, Result};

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
    Ok(deliver(Map::Geometry(geometry, options), &input.into().source, output.into())?.into_owned())
}

/// Whether [`warp`] of plain planes would use no thread but the caller's. That is so for an affine map that takes the
/// separable or affine [`Method`](crate::Method), between grids with up to 65,536 pixels together.
pub fn warps_on_calling_thread(geometry: &Geometry<'_>, options: &Options) -> bool {
    let request = Request::without_planes(options.weighting, Goal::Image(Wanted::default()));
    // The size is asked first, since a route takes the time to make its stencil.
    Stencil::is_small(geometry.sizes())
        && matches!(
            route(Map::Geometry(geometry, options), &request),
            Ok(Route::Geometry(.., GeometryRoute::Stencil(_)))
        )
}
