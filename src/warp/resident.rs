//! The methods of [`DeviceWarp`] that start from the host's side: a [`Warp`], [`Options`] or an image in host memory.

use super::delivery::{allocated, deliver};
use super::measuring::open_session;
use super::route::{GeometryRoute, Map, Route, route};
use crate::cpu::kernels::{Goal, Request};
use crate::gpu::device::background;
use crate::gpu::{DeviceWarp, Gpu};
use crate::matrix::Recipe;
use crate::{Backend, Geometry, Input, Options, Output, Precision, Result, Warp};

impl DeviceWarp {
    /// Uploads the matrix, in as many bindings as the device's limits call for. It does not wait for the device.
    pub fn new(gpu: &Gpu, warp: &Warp) -> Result<Self> {
        Self::upload(gpu, warp.stored(), warp.filters.as_ref(), warp.report())
    }

    /// Puts a geometry on the device, without reading it back. The options' backend, device and precision are ignored.
    ///
    /// A matrix transform or a backward mesh is kept as it is, to be gathered for each frame. For any other, the device
    /// measures and sorts the matrix of weights, and this waits until that is done. If some blocks of pixels are
    /// irregular, a row has over 2048 entries, the pixels have a profile, or the options name another kernel or sorter,
    /// that matrix is put together on the host and uploaded. For the warnings of a [`Report`](crate::Report), build a
    /// [`Warp`].
    ///
    /// ```
    /// use fluxwarp::gpu::{DeviceWarp, Gpu};
    /// use fluxwarp::{Geometry, Options, Size, Transform};
    ///
    /// # if std::env::var_os("FLUXWARP_SKIP_GPU").is_some() { return Ok(()); }
    /// let size = Size::new(2, 1);
    /// let turn = Geometry::new(Transform::rotate(180.0, size, size)?, size, size)?;
    /// let mut turned = [0.0; 2];
    /// DeviceWarp::build(&Gpu::shared()?, &turn, &Options::new())?.apply_into(&[1.0, 2.0], &mut turned)?;
    /// assert_eq!(turned, [2.0, 1.0]);
    /// # Ok::<(), fluxwarp::Error>(())
    /// ```
    pub fn build(gpu: &Gpu, geometry: &Geometry<'_>, options: &Options) -> Result<Self> {
        let options = &options.clone().backend(Backend::Gpu).gpu(gpu.clone()).precision(Precision::F32);
        let request = Request::without_planes(options.weighting, Goal::DeviceMatrix);
        if let Route::Geometry(.., GeometryRoute::OnDevice) = route(Map::Geometry(geometry, options), &request)? {
            let session = open_session(geometry, Recipe::new(geometry, options.weighting, true), options, &mut [])?;
            if let Some(warp) = Self::measure(gpu, &session, options.weighting)? {
                return Ok(warp);
            }
        }
        Self::new(gpu, &Warp::new(geometry, options)?)
    }

    /// Uploads the planes, warps them on the device and reads them back, checking that every submission ran.
    ///
    /// Pixel weights and flags are not supported, and need [`Warp`].
    pub fn apply_into<'a>(&self, input: impl Into<Input<'a, f32>>, output: impl Into<Output<'a, f32>>) -> Result<()> {
        deliver(Map::Resident(self), &input.into().source, output.into()).map(drop)
    }

    /// [`apply_into`](Self::apply_into) on a thread of its own, so that no executor is blocked.
    pub fn apply_async(&self, planes: Vec<f32>) -> impl Future<Output = Result<Vec<f32>>> + Send + use<> {
        let warp = self.clone();
        background(move || {
            let (input, report) = (Input::new(&planes), warp.report());
            allocated(&input.source, [report.source, report.target], |warped| warp.apply_into(input, warped))
        })
    }
}
