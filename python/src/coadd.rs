//! The co-add.

use std::sync::Mutex;

use fluxwarp::{Real, Size};
use numpy::{Element, IntoPyArray, PyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;

use crate::arrays::{Buffers, Planes, by_dtype};
use crate::geometry::Spec;
use crate::runner::{Job, exception, lock};
use crate::warp::Report;

/// The Python layer lets one thread in at a time, so the lock is never waited for.
#[pyclass(frozen, module = "fluxwarp._native")]
pub struct Coadd(Mutex<fluxwarp::Coadd>);

#[pymethods]
impl Coadd {
    #[new]
    fn new(shape: (usize, usize), weighting: &str, backend: &str) -> PyResult<Self> {
        let options = Job::default().options(weighting, backend)?;
        Ok(Self(Mutex::new(fluxwarp::Coadd::new(Size::new(shape.1, shape.0), &options).map_err(exception)?)))
    }

    fn add(&self, spec: Spec<'_>, planes: &Bound<'_, PyAny>, weight: f64) -> PyResult<Report> {
        by_dtype!(planes.getattr("image")?, self.add_typed(&spec, planes, weight))
    }

    fn sums<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(Job::default().run(py, || lock(&self.0).sums())?.into_pyarray(py))
    }

    fn add_sums(&self, py: Python<'_>, sums: PyReadonlyArrayDyn<'_, f64>) -> PyResult<()> {
        let sums = sums.as_slice()?;
        Job::default().run(py, || lock(&self.0).add_sums(sums))
    }

    fn write_into(&self, py: Python<'_>, buffers: &Bound<'_, PyAny>) -> PyResult<()> {
        let mut buffers = Buffers::<f64>::new(buffers)?;
        let output = buffers.output()?;
        Job::default().run(py, || lock(&self.0).write_into(output))
    }
}

impl Coadd {
    fn add_typed<T: Real + Element>(
        &self,
        spec: &Spec<'_>,
        planes: &Bound<'_, PyAny>,
        weight: f64,
    ) -> PyResult<Report> {
        let (job, planes) = (Job::default(), Planes::<T>::new(planes)?);
        let input = planes.input()?;
        let add = |geometry: &fluxwarp::Geometry<'_>| {
            let mut stack = lock(&self.0);
            stack.set_progress(job.progress.clone());
            stack.add(input, geometry, weight)
        };
        spec.run(&job, add).map(Report)
    }
}
