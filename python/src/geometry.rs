//! From `_geometry.Spec` to a geometry.

use fluxwarp::{Geometry, Grid, Shapes, Size, Transform};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::runner::{Job, exception};

/// `_geometry.Side`.
#[derive(FromPyObject)]
struct Side {
    shape: (usize, usize),
    extent: Option<[f64; 4]>,
    edges: Option<(Vec<f64>, Vec<f64>)>,
}

#[derive(FromPyObject)]
pub struct Spec<'py> {
    kind: String,
    transform: Bound<'py, PyAny>,
    source: Side,
    target: Side,
    backward: bool,
    centred: bool,
    pixfrac: Option<[f64; 2]>,
    hexagons: bool,
    /// The vertices of all polygons, and where each polygon's begin and end.
    polygons: Option<(PyReadonlyArrayDyn<'py, f64>, PyReadonlyArray1<'py, usize>)>,
    subdivide: usize,
    refine: Option<f64>,
    tolerance: f64,
    snap: f64,
}

impl Side {
    fn size(&self) -> Size {
        Size::new(self.shape.1, self.shape.0)
    }

    fn grid(&self) -> fluxwarp::Result<Grid> {
        match (&self.edges, self.extent) {
            (Some((x, y)), _) => Grid::from_edges(x, y),
            (_, Some([x0, x1, y0, y1])) => Grid::from_extent(self.size(), [x0, x1], [y0, y1]),
            _ => Ok(self.size().into()),
        }
    }
}

impl Spec<'_> {
    /// Runs `work` on the geometry as [`Job::run`] does. A mesh is read in place.
    pub fn run<T: Send>(
        &self,
        job: &Job,
        work: impl FnOnce(&Geometry<'_>) -> fluxwarp::Result<T> + Send,
    ) -> PyResult<T> {
        let Self { source, target, pixfrac, hexagons, subdivide, refine, tolerance, snap, .. } = self;
        let table: Option<PyReadonlyArrayDyn<'_, f64>> =
            ["mesh", "pixmap"].contains(&&*self.kind).then(|| self.transform.extract()).transpose()?;
        let mapped = if self.backward { target } else { source }.size();
        let transform = match (self.kind.as_str(), &table) {
            ("mesh", Some(table)) => Transform::mesh(table.as_slice()?, mapped),
            ("pixmap", Some(table)) => Transform::pixmap(table.as_slice()?, mapped),
            ("matrix", _) => Transform::homography(self.transform.extract()?),
            ("formula", _) => {
                let (text, (height, width)): (String, (usize, usize)) = self.transform.extract()?;
                Transform::formula(&text, Size::new(width, height))
            }
            _ => Ok(callable(self.transform.clone().unbind(), job.clone())),
        };
        let transform = transform.map_err(exception)?;
        let transform = if self.centred { transform.origin_center() } else { transform };
        let transform = if self.backward { transform.backward() } else { transform };
        let polygons = self
            .polygons
            .as_ref()
            .map(|(vertices, bounds)| PyResult::Ok((vertices.as_slice()?, bounds.as_slice()?)))
            .transpose()?;

        job.run(self.transform.py(), || {
            let shapes = match (pixfrac, polygons) {
                (Some([width, height]), _) => Some(Shapes::pixfrac(*width, *height)?),
                (_, Some((vertices, bounds))) => {
                    let outlines =
                        bounds.windows(2).map(|ends| vertices.as_chunks().0.get(ends[0]..ends[1]).unwrap_or_default());
                    Some(Shapes::polygons(outlines, source.size())?)
                }
                _ => hexagons.then(Shapes::hexagons),
            };
            let geometry = Geometry::new(transform, source.grid()?, target.grid()?)?;
            let geometry = refine
                .iter()
                .copied()
                .try_fold(shapes.into_iter().try_fold(geometry, Geometry::shapes)?, Geometry::refine)?;
            work(&geometry.subdivide(*subdivide)?.approximate(*tolerance)?.snap(*snap)?)
        })
    }
}

/// An exception stops the job, and is raised from it.
fn callable(function: Py<PyAny>, job: Job) -> Transform<'static> {
    Transform::from_batch_fn(move |xs, ys| {
        let call = |py: Python<'_>| {
            let images = function.bind(py).call1((PyArray1::from_slice(py, xs), PyArray1::from_slice(py, ys)))?;
            let images: [PyReadonlyArray1<'_, f64>; 2] = images.extract()?;
            for (coordinates, image) in [&mut *xs, &mut *ys].into_iter().zip(&images) {
                let image = Some(image.as_slice()?).filter(|image| image.len() == coordinates.len());
                coordinates.copy_from_slice(
                    image.ok_or_else(|| PyValueError::new_err("the transform returned too few or too many points"))?,
                );
            }
            Ok(())
        };
        if job.progress.is_cancelled() || Python::attach(call).map_err(|error| job.fail(error)).is_err() {
            xs.fill(f64::NAN);
        }
    })
}

/// The first and last column and row reached, each end exclusive.
#[pyfunction]
pub fn reach(spec: Spec<'_>) -> PyResult<Option<[usize; 4]>> {
    let reach = spec.run(&Job::default(), |geometry| geometry.reach())?;
    Ok(reach.map(|[columns, rows]| [columns.start, columns.end, rows.start, rows.end]))
}
