//! Stored and one-shot warps.

use std::path::PathBuf;

use fluxwarp::sprs::CsMatViewI;
use fluxwarp::{Geometry, Inverse, InverseOptions, Options, Precision, Real, Size, Transform, ViewShape};
use numpy::{
    Element, IntoPyArray, PyArray2, PyArrayDyn, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods, ToPyArray,
};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::arrays::{Buffers, Planes, by_dtype};
use crate::errors::exception;
use crate::geometry::Spec;
use crate::grids::NativeGrid;
use crate::runner::Call;

type Array<'py> = Bound<'py, PyAny>;

/// The heights and widths of the source and the target.
type Shapes = [(usize, usize); 2];

fn sizes(shapes: Shapes) -> [Size; 2] {
    shapes.map(|(height, width)| Size::new(width, height))
}

/// The fields of `_results.Report`, and what decides the warnings.
#[pyclass(frozen, get_all, module = "fluxwarp._native")]
pub struct Report {
    backend: &'static str,
    method: Option<&'static str>,
    concave: u64,
    folded: u64,
    collapsed: u64,
    unmapped: u64,
    warnings: Vec<String>,
    reaches_target: bool,
}

impl Report {
    pub fn new(report: &fluxwarp::Report) -> Self {
        let fluxwarp::PixelCounts { concave, folded, collapsed, unmapped, .. } = report.counts();
        let (backend, method) = (report.backend().name(), report.method().map(fluxwarp::Method::name));
        let (warnings, reaches_target) = (report.warnings(), report.reaches_target());
        Self { backend, method, concave, folded, collapsed, unmapped, warnings, reaches_target }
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
        let fluxwarp::Ledger { flux_in, flux_out, flux_outside, flux_unmapped, flux_trimmed, flux_rejected, .. } =
            self.0;
        [flux_in, flux_out, flux_outside, flux_unmapped, flux_trimmed, flux_rejected, self.0.delta()]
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
    let (call, planes) = (Call::default(), Planes::new(planes)?);
    by_dtype!(buffers.getattr("image")?, |T| {
        let mut buffers = Buffers::<T>::new(buffers)?;
        let (input, output, options) = (planes.input::<T>()?, buffers.output()?, call.options(weighting, backend)?);
        Ok(Report::new(&spec.run(&call, |geometry| fluxwarp::warp_into(input, output, geometry, &options))?))
    })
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
    let [[a, b, c], [d, e, f]] = matrix;
    let transform = Transform::affine([a, b, c, d, e, f]).map_err(exception)?;
    let transform = if centred { transform.origin_center() } else { transform };
    let transform = if backward { transform.backward() } else { transform };
    let options = Options::new().weighting(weighting.parse().map_err(exception)?);
    by_dtype!(image, |T| {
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
    })
}

#[pyfunction]
pub fn may_have_channels_last(planes: usize, height: usize, width: usize) -> bool {
    ViewShape::new(Size::new(width, height), planes).may_have_channels_last()
}

#[pyclass(frozen, module = "fluxwarp._native")]
pub struct Warp(fluxwarp::Warp);

#[derive(IntoPyObject)]
struct InverseInfo {
    residual: f64,
    iterations: usize,
    converged: bool,
    lost_fraction: f64,
    lost_information: bool,
}

#[pymethods]
impl Warp {
    #[new]
    fn new(spec: Spec<'_>, weighting: &str, backend: &str, precision: &str, labels: Option<String>) -> PyResult<Self> {
        let call = Call::default();
        let options = call.options(weighting, backend)?.precision(precision.parse().map_err(exception)?);
        let warp = spec.run(&call, |geometry| fluxwarp::Warp::new(geometry, &options))?;
        Ok(Self(labels.into_iter().fold(warp, fluxwarp::Warp::with_labels)))
    }

    #[staticmethod]
    fn between(py: Python<'_>, grids: [NativeGrid<'_>; 2], weighting: &str, precision: &str) -> PyResult<Self> {
        let call = Call::default();
        let options = call.options(weighting, "cpu")?.precision(precision.parse().map_err(exception)?);
        let (source, target) = (grids[0].grid(&call)?, grids[1].grid(&call)?);
        call.run(py, || fluxwarp::Warp::between(source, target, &options)).map(Self)
    }

    /// `indices` are the matrix's row starts and its columns.
    #[staticmethod]
    fn from_csr(
        weights: &Array<'_>,
        indices: [PyReadonlyArray1<'_, u32>; 2],
        shapes: Shapes,
        weighting: &str,
    ) -> PyResult<Self> {
        let ([source, target], weighting) = (sizes(shapes), weighting.parse().map_err(exception)?);
        let (py, starts, columns) = (weights.py(), indices[0].as_slice()?, indices[1].as_slice()?);
        by_dtype!(weights, |T| {
            let weights = weights.cast::<PyArrayDyn<T>>()?.try_readonly()?;
            let matrix = CsMatViewI::try_new((target.pixels(), source.pixels()), starts, columns, weights.as_slice()?);
            let matrix = matrix.map_err(|(.., error)| {
                exception(fluxwarp::Error::InvalidInput(format!("the matrix is not sound: {error}")))
            })?;
            Call::default().run(py, || fluxwarp::Warp::from_matrix(matrix, source, target, weighting)).map(Self)
        })
    }

    #[staticmethod]
    fn load_esmf(py: Python<'_>, path: PathBuf, shapes: Option<Shapes>, weighting: Option<&str>) -> PyResult<Self> {
        let weighting = weighting.map(str::parse).transpose().map_err(exception)?;
        Call::default().run(py, || fluxwarp::Warp::load_esmf(path, shapes.map(sizes), weighting)).map(Self)
    }

    fn save_esmf(&self, py: Python<'_>, path: PathBuf, grids: [NativeGrid<'_>; 2]) -> PyResult<()> {
        let call = Call::default();
        let (source, target) = (grids[0].grid(&call)?, grids[1].grid(&call)?);
        call.run(py, || self.0.save_esmf(path, source, target))
    }

    fn label_once(&self, labels: String) {
        self.0.label_once(labels);
    }

    /// The fractions of these classes, or without any the commonest class.
    fn count_classes<'py>(&self, planes: &Bound<'py, PyAny>, classes: Option<Vec<f64>>) -> PyResult<Array<'py>> {
        let (py, planes) = (planes.py(), Planes::new(planes)?);
        let input = planes.input::<f64>()?;
        let count =
            || classes.map_or_else(|| self.0.commonest(input), |classes| self.0.class_fractions(input, &classes));
        Ok(Call::default().run(py, count)?.into_pyarray(py).into_any())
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
        let call = Call::default();
        call.run(py, || self.0.save_unless_cancelled(path, &call.progress))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &Call::default().run(py, || self.0.to_bytes())?))
    }

    #[getter]
    fn shapes(&self) -> Shapes {
        [self.0.source_size(), self.0.target_size()].map(|size| (size.height, size.width))
    }

    #[getter]
    fn labels(&self) -> Option<&str> {
        self.0.labels()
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
        Report::new(self.0.report())
    }

    fn apply_into(&self, planes: &Bound<'_, PyAny>, buffers: &Bound<'_, PyAny>) -> PyResult<()> {
        let (py, planes) = (planes.py(), Planes::new(planes)?);
        by_dtype!(buffers.getattr("image")?, |T| {
            let mut buffers = Buffers::<T>::new(buffers)?;
            let (input, output) = (planes.input::<T>()?, buffers.output()?);
            Call::default().run(py, || self.0.apply_into(input, output))
        })
    }

    /// Warps one contiguous plane of floats, with no mask, weights or other options.
    fn apply_plain(&self, py: Python<'_>, image: &Array<'_>, warped: &Array<'_>) -> PyResult<()> {
        by_dtype!(image, |T| {
            let image = image.cast::<PyArrayDyn<T>>()?.try_readonly()?;
            let mut warped = warped.cast::<PyArrayDyn<T>>()?.try_readwrite()?;
            let (image, warped) = (image.as_slice()?, warped.as_slice_mut()?);
            // Waking a worker would take longer than the product.
            if self.0.applies_on_calling_thread() {
                return py.detach(|| self.0.apply_into(image, warped)).map_err(exception);
            }
            Call::default().run(py, || self.0.apply_into(image, warped))
        })
    }

    fn adjoint<'py>(&self, planes: &Bound<'py, PyAny>) -> PyResult<Array<'py>> {
        let (py, image, planes) = (planes.py(), planes.getattr("image")?, Planes::new(planes)?);
        by_dtype!(image, |T| {
            let input = planes.input::<T>()?;
            Ok(Call::default().run(py, || self.0.adjoint(input))?.into_pyarray(py).into_any())
        })
    }

    fn aperture_variance(&self, planes: &Bound<'_, PyAny>, apertures: &Bound<'_, PyAny>) -> PyResult<Vec<f64>> {
        let (py, planes, apertures) = (planes.py(), Planes::new(planes)?, crate::apertures::read(apertures)?);
        let input = planes.input::<f64>()?;
        Call::default().run(py, || self.0.aperture_variance(input, &apertures))
    }

    /// The source, and the fields of `_results.InverseInfo`.
    fn inverse<'py>(
        &self,
        planes: &Bound<'py, PyAny>,
        damping: f64,
        tolerance: f64,
        max_iterations: usize,
    ) -> PyResult<(Array<'py>, InverseInfo)> {
        let (py, call, image, planes) = (planes.py(), Call::default(), planes.getattr("image")?, Planes::new(planes)?);
        let options = InverseOptions::new().damping(damping).tolerance(tolerance).max_iterations(max_iterations);
        let options = options.progress(call.progress.clone());
        by_dtype!(image, |T| {
            let input = planes.input::<T>()?;
            let Inverse { image, residual, iterations, converged, lost_fraction, lost_information, .. } =
                call.run(py, || self.0.inverse(input, &options))?;
            let info = InverseInfo { residual, iterations, converged, lost_fraction, lost_information };
            Ok((image.into_pyarray(py).into_any(), info))
        })
    }

    /// Copies of the weights, the column indices and the row starts.
    fn csr<'py>(&self, py: Python<'py>) -> PyResult<[Array<'py>; 3]> {
        fn copies<'py, T: Real + Element>(py: Python<'py>, warp: &fluxwarp::Warp) -> PyResult<[Array<'py>; 3]> {
            let (starts, columns, weights) = warp.matrix::<T>().map_err(exception)?.into_raw_storage();
            Ok([weights.to_pyarray(py).into_any(), columns.to_pyarray(py).into_any(), starts.to_pyarray(py).into_any()])
        }
        if self.0.precision() == Precision::F32 { copies::<f32>(py, &self.0) } else { copies::<f64>(py, &self.0) }
    }
}
