//! Stored and one-shot warps.

use std::path::PathBuf;

use fluxwarp::{Geometry, InverseOptions, Options, Precision, Real, Size, Transform, ViewShape};
use numpy::{Element, IntoPyArray, PyArray1, PyArray2, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::arrays::{Buffers, Planes, by_dtype};
use crate::errors::exception;
use crate::geometry::Spec;
use crate::runner::Call;

type Array<'py> = Bound<'py, PyAny>;

#[pyclass(frozen, module = "fluxwarp._native")]
pub struct Report(pub fluxwarp::Report);

#[pymethods]
impl Report {
    #[getter]
    fn backend(&self) -> &'static str {
        self.0.backend().name()
    }

    #[getter]
    fn method(&self) -> Option<&'static str> {
        self.0.method().map(fluxwarp::Method::name)
    }

    #[getter]
    fn counts(&self) -> [u64; 4] {
        let counts = self.0.counts();
        [counts.concave, counts.folded, counts.collapsed, counts.unmapped]
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.warnings()
    }

    #[getter]
    fn reaches_target(&self) -> bool {
        self.0.reaches_target()
    }
}

/// A ledger that several calls can add their flux to.
#[pyclass(module = "fluxwarp._native")]
pub struct Ledger(pub fluxwarp::Ledger);

#[pymethods]
impl Ledger {
    #[new]
    fn new() -> Self {
        Self(fluxwarp::Ledger::default())
    }

    #[getter]
    fn terms(&self) -> [f64; 7] {
        let ledger = &self.0;
        [
            ledger.flux_in,
            ledger.flux_out,
            ledger.flux_outside,
            ledger.flux_unmapped,
            ledger.flux_trimmed,
            ledger.flux_rejected,
            ledger.delta(),
        ]
    }
}

#[pyfunction]
pub fn warp_into(
    spec: Spec<'_>,
    weighting: &str,
    backend: &str,
    planes: &Bound<'_, PyAny>,
    buffers: &Bound<'_, PyAny>,
) -> PyResult<Report> {
    fn typed<T: Real + Element>(
        spec: &Spec<'_>,
        names: [&str; 2],
        planes: &Bound<'_, PyAny>,
        buffers: &Bound<'_, PyAny>,
    ) -> PyResult<Report> {
        let call = Call::default();
        let planes = Planes::new(planes)?;
        let mut buffers = Buffers::<T>::new(buffers)?;
        let input = planes.input::<T>()?;
        let output = buffers.output()?;
        let options = call.options(names[0], names[1])?;
        spec.run(&call, |geometry| fluxwarp::warp_into(input, output, geometry, &options)).map(Report)
    }
    by_dtype!(buffers.getattr("image")?, typed(&spec, [weighting, backend], planes, buffers))
}

/// Warps one contiguous plane of floats through a 2×3 matrix, and returns the warnings.
#[pyfunction]
pub fn warp_plain(
    image: &Array<'_>,
    matrix: [[f64; 3]; 2],
    warped: &Array<'_>,
    weighting: &str,
    backward: bool,
    centred: bool,
) -> PyResult<Vec<String>> {
    fn typed<T: Real + Element>(
        image: &Array<'_>,
        transform: Transform<'_>,
        warped: &Array<'_>,
        options: Options,
    ) -> PyResult<Vec<String>> {
        let image = image.cast::<PyArray2<T>>()?.try_readonly()?;
        let mut warped = warped.cast::<PyArray2<T>>()?.try_readwrite()?;
        let [source, target] = [image.shape(), warped.shape()].map(|shape| Size::new(shape[1], shape[0]));
        let geometry = Geometry::new(transform, source, target).map_err(exception)?;
        let (py, image, warped) = (image.py(), image.as_slice()?, warped.as_slice_mut()?);
        // Waking a worker would take longer than the warp.
        let report = if fluxwarp::warps_on_calling_thread(&geometry, &options) {
            py.detach(|| fluxwarp::warp_into(image, warped, &geometry, &options)).map_err(exception)
        } else {
            let call = Call::default();
            let options = options.progress(call.progress.clone());
            call.run(py, || fluxwarp::warp_into(image, warped, &geometry, &options))
        };
        Ok(report?.warnings())
    }
    let [[a, b, c], [d, e, f]] = matrix;
    let transform = Transform::affine([a, b, c, d, e, f]).map_err(exception)?;
    let transform = if centred { transform.origin_center() } else { transform };
    let transform = if backward { transform.backward() } else { transform };
    let options = Options::new().weighting(weighting.parse().map_err(exception)?);
    by_dtype!(image, typed(image, transform, warped, options))
}

#[pyfunction]
pub fn may_have_channels_last(planes: usize, height: usize, width: usize) -> bool {
    ViewShape::new(Size::new(width, height), planes).may_have_channels_last()
}

#[pyclass(frozen, module = "fluxwarp._native")]
pub struct Warp(fluxwarp::Warp);

/// The image, the residual, the iterations, whether it converged, the fraction lost and whether that matters.
type Inverse<'py> = (Array<'py>, f64, usize, bool, f64, bool);

#[pymethods]
impl Warp {
    #[new]
    fn new(spec: Spec<'_>, weighting: &str, backend: &str, precision: &str) -> PyResult<Self> {
        let call = Call::default();
        let options = call.options(weighting, backend)?.precision(precision.parse().map_err(exception)?);
        spec.run(&call, |geometry| fluxwarp::Warp::new(geometry, &options)).map(Self)
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        Call::default().run(py, || fluxwarp::Warp::load(path)).map(Self)
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        Call::default().run(py, || fluxwarp::Warp::from_bytes(bytes)).map(Self)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        Call::default().run(py, || self.0.save(path))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &Call::default().run(py, || self.0.to_bytes())?))
    }

    #[getter]
    fn shapes(&self) -> [(usize, usize); 2] {
        [self.0.source_size(), self.0.target_size()].map(|size| (size.height, size.width))
    }

    #[getter]
    fn weighting(&self) -> &'static str {
        self.0.weighting().name()
    }

    #[getter]
    fn profile(&self) -> &'static str {
        self.0.profile().name()
    }

    #[getter]
    fn precision(&self) -> &'static str {
        self.0.precision().name()
    }

    #[getter]
    fn non_zeros(&self) -> usize {
        self.0.non_zeros()
    }

    fn report(&self) -> Report {
        Report(self.0.report().clone())
    }

    fn apply_into(&self, planes: &Bound<'_, PyAny>, buffers: &Bound<'_, PyAny>) -> PyResult<()> {
        by_dtype!(buffers.getattr("image")?, self.apply_typed(planes, buffers))
    }

    /// Warps one contiguous plane of floats, with no mask, weights or other options.
    fn apply_plain(&self, image: &Array<'_>, warped: &Array<'_>) -> PyResult<()> {
        by_dtype!(image, self.apply_plain_typed(image, warped))
    }

    fn adjoint<'py>(&self, planes: &Bound<'py, PyAny>) -> PyResult<Array<'py>> {
        by_dtype!(planes.getattr("image")?, self.adjoint_typed(planes))
    }

    fn inverse<'py>(
        &self,
        planes: &Bound<'py, PyAny>,
        damping: f64,
        tolerance: f64,
        max_iterations: usize,
    ) -> PyResult<Inverse<'py>> {
        let options = InverseOptions::new().damping(damping).tolerance(tolerance).max_iterations(max_iterations);
        by_dtype!(planes.getattr("image")?, self.inverse_typed(planes, options))
    }

    /// Copies of the weights, the column indices and the row starts.
    fn csr<'py>(&self, py: Python<'py>) -> PyResult<[Array<'py>; 3]> {
        if self.0.precision() == Precision::F32 { self.csr_typed::<f32>(py) } else { self.csr_typed::<f64>(py) }
    }
}

impl Warp {
    fn apply_typed<T: Real + Element>(&self, planes: &Bound<'_, PyAny>, buffers: &Bound<'_, PyAny>) -> PyResult<()> {
        let py = planes.py();
        let planes = Planes::new(planes)?;
        let mut buffers = Buffers::<T>::new(buffers)?;
        let (input, output) = (planes.input::<T>()?, buffers.output()?);
        Call::default().run(py, || self.0.apply_into(input, output))
    }

    fn apply_plain_typed<T: Real + Element>(&self, image: &Array<'_>, warped: &Array<'_>) -> PyResult<()> {
        let py = image.py();
        let image = image.cast::<PyArrayDyn<T>>()?.try_readonly()?;
        let mut warped = warped.cast::<PyArrayDyn<T>>()?.try_readwrite()?;
        let image = image.as_slice()?;
        let warped = warped.as_slice_mut()?;
        // Waking a worker would take longer than the product.
        if self.0.applies_on_calling_thread() {
            return py.detach(|| self.0.apply_into(image, warped)).map_err(exception);
        }
        Call::default().run(py, || self.0.apply_into(image, warped))
    }

    fn adjoint_typed<'py, T: Real + Element>(&self, planes: &Bound<'py, PyAny>) -> PyResult<Array<'py>> {
        let (py, planes) = (planes.py(), Planes::new(planes)?);
        let input = planes.input::<T>()?;
        Ok(Call::default().run(py, || self.0.adjoint(input))?.into_pyarray(py).into_any())
    }

    fn inverse_typed<'py, T: Real + Element>(
        &self,
        planes: &Bound<'py, PyAny>,
        options: InverseOptions,
    ) -> PyResult<Inverse<'py>> {
        let py = planes.py();
        let planes = Planes::new(planes)?;
        let call = Call::default();
        let input = planes.input::<T>()?;
        let options = options.progress(call.progress.clone());
        let found = call.run(py, || self.0.inverse(input, &options))?;
        Ok((
            found.image.into_pyarray(py).into_any(),
            found.residual,
            found.iterations,
            found.converged,
            found.lost_fraction,
            found.lost_information,
        ))
    }

    fn csr_typed<'py, T: Real + Element>(&self, py: Python<'py>) -> PyResult<[Array<'py>; 3]> {
        let (starts, columns, weights) = self.0.matrix::<T>().map_err(exception)?.into_raw_storage();
        Ok([
            PyArray1::from_slice(py, weights).into_any(),
            PyArray1::from_slice(py, columns).into_any(),
            PyArray1::from_slice(py, starts).into_any(),
        ])
    }
}
