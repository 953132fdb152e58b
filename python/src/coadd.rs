//! The library's co-add, for `_coadd.Coadd` and for Dask's sums.

use std::sync::Mutex;

use fluxwarp::Size;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;

use crate::arrays::{Buffers, Planes, by_dtype};
use crate::errors::exception;
use crate::geometry::Spec;
use crate::runner::{Call, lock};
use crate::warp::Report;

/// The Python layer lets one thread in at a time, so the lock is never waited for.
#[pyclass(frozen, module = "fluxwarp._native")]
pub struct Coadd(Mutex<fluxwarp::Coadd>);

#[pymethods]
impl Coadd {
    #[new]
    #[pyo3(signature = (shape, weighting, backend, precision = "f64"))]
    fn new(shape: (usize, usize), weighting: &str, backend: &str, precision: &str) -> PyResult<Self> {
        let options = Call::default().options(weighting, backend)?;
        let stack = fluxwarp::Coadd::new(Size::new(shape.1, shape.0), &options).map_err(exception)?;
        Ok(Self(Mutex::new(stack.precision(precision.parse().map_err(exception)?))))
    }

    fn add(&self, spec: Spec<'_>, planes: &Bound<'_, PyAny>, weight: f64) -> PyResult<Report> {
        let (call, planes) = (Call::default(), Planes::new(planes)?);
        let input = planes.input::<f64>()?;
        let add = |geometry: &fluxwarp::Geometry<'_>| {
            let mut stack = lock(&self.0);
            stack.set_progress(call.progress.clone());
            stack.add(input, geometry, weight)
        };
        Ok(Report::new(&spec.run(&call, add)?))
    }

    fn sums<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(Call::default().run(py, || lock(&self.0).sums())?.into_pyarray(py))
    }

    fn add_sums(&self, py: Python<'_>, sums: PyReadonlyArrayDyn<'_, f64>) -> PyResult<()> {
        let sums = sums.as_slice()?;
        Call::default().run(py, || lock(&self.0).add_sums(sums))
    }

    fn write_into(&self, py: Python<'_>, buffers: &Bound<'_, PyAny>) -> PyResult<()> {
        by_dtype!(buffers.getattr("image")?, |T| {
            let mut buffers = Buffers::<T>::new(buffers)?;
            let output = buffers.output()?;
            Call::default().run(py, || lock(&self.0).write_into(output))
        })
    }
}
