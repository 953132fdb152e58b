//! From `_spec.Spec` to a geometry.

use fluxwarp::{Geometry, Grid, Precision, Shapes, Size, SkyTolerances, Transform};
use numpy::{PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;

use crate::errors::exception;
use crate::runner::Call;

/// `_spec.GridSpec`.
#[derive(FromPyObject)]
struct GridSpec {
    shape: (usize, usize),
    extent: Option<[f64; 4]>,
    edges: Option<(Vec<f64>, Vec<f64>)>,
}

#[derive(FromPyObject)]
pub struct Spec<'py> {
    kind: String,
    transform: Bound<'py, PyAny>,
    source: GridSpec,
    target: GridSpec,
    backward: bool,
    centred: bool,
    pixfrac: Option<[f64; 2]>,
    hexagons: bool,
    /// The vertices of all polygons, and where each polygon's begin and end.
    polygons: Option<(PyReadonlyArrayDyn<'py, f64>, PyReadonlyArray1<'py, usize>)>,
    /// Four corners for each pixel, in either precision.
    quads: Option<Bound<'py, PyAny>>,
    subdivide: usize,
    refine: Option<f64>,
    tolerance: f64,
    snap: f64,
    periods: [Option<f64>; 2],
    has_f32_corners: bool,
    profile: String,
}

impl GridSpec {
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

/// The arrays of a [`Spec`] that a geometry reads in place.
pub struct Borrowed<'a, 'py> {
    spec: &'a Spec<'py>,
    table: Option<PyReadonlyArrayDyn<'py, f64>>,
    narrow_quads: Option<PyReadonlyArrayDyn<'py, f32>>,
    wide_quads: Option<PyReadonlyArrayDyn<'py, f64>>,
}

impl<'py> Spec<'py> {
    /// Runs `work` on the geometry as [`Call::run`] does.
    pub fn run<T: Send>(
        &self,
        call: &Call,
        work: impl FnOnce(&Geometry<'_>) -> fluxwarp::Result<T> + Send,
    ) -> PyResult<T> {
        let borrowed = self.borrow()?;
        let build = borrowed.builder(call)?;
        call.run(self.transform.py(), || work(&build()?))
    }

    pub fn borrow(&self) -> PyResult<Borrowed<'_, 'py>> {
        let table = ["mesh", "pixmap"].contains(&&*self.kind).then(|| self.transform.extract()).transpose()?;
        let narrow_quads: Option<PyReadonlyArrayDyn<'_, f32>> =
            self.quads.as_ref().and_then(|quads| quads.extract().ok());
        let wide_quads =
            self.quads.as_ref().filter(|_| narrow_quads.is_none()).map(|quads| quads.extract()).transpose()?;
        Ok(Borrowed { spec: self, table, narrow_quads, wide_quads })
    }
}

impl Borrowed<'_, '_> {
    fn transform(&self, call: &Call) -> PyResult<Transform<'_>> {
        let spec = self.spec;
        let mapped = if spec.backward { &spec.target } else { &spec.source }.size();
        let transform = match (spec.kind.as_str(), &self.table) {
            ("mesh", Some(table)) => Transform::mesh(table.as_slice()?, mapped),
            ("pixmap", Some(table)) => Transform::pixmap(table.as_slice()?, mapped),
            ("matrix", _) => Transform::homography(spec.transform.extract()?),
            ("formula", _) => {
                let (text, (height, width)): (String, (usize, usize)) = spec.transform.extract()?;
                Transform::formula(&text, Size::new(width, height))
            }
            _ => Ok(call.transform(spec.transform.clone().unbind())),
        };
        let transform = transform.map_err(exception)?;
        let transform = if spec.centred { transform.origin_center() } else { transform };
        Ok(if spec.backward { transform.backward() } else { transform })
    }

    /// What makes the geometry. That may call a Python transform, so it must happen within [`Call::run`].
    pub fn builder<'a>(&'a self, call: &Call) -> PyResult<Builder<'a>> {
        let Spec {
            source, target, pixfrac, hexagons, subdivide, refine, tolerance, snap, periods: [across, down], ..
        } = self.spec;
        let precision = if self.spec.has_f32_corners { Precision::F32 } else { Precision::F64 };
        let transform = self.transform(call)?;
        let profile = self.spec.profile.parse().map_err(exception)?;
        let polygons = self.spec.polygons.as_ref();
        let polygons =
            polygons.map(|(vertices, bounds)| PyResult::Ok((vertices.as_slice()?, bounds.as_slice()?))).transpose()?;
        let narrow_quads = self.narrow_quads.as_ref().map(|quads| quads.as_slice()).transpose()?;
        let wide_quads = self.wide_quads.as_ref().map(|quads| quads.as_slice()).transpose()?;
        Ok(Box::new(move || {
            let geometry = Geometry::new(transform, source.grid()?, target.grid()?)?;
            let geometry = geometry.periods(*across, *down)?.corner_precision(precision);
            let mut geometry = match (pixfrac, polygons) {
                (Some([width, height]), _) => geometry.shapes(Shapes::pixfrac(*width, *height)?)?,
                (_, Some((vertices, bounds))) => {
                    let outline = |ends: &[usize]| vertices.as_chunks().0.get(ends[0]..ends[1]).unwrap_or_default();
                    geometry.polygons(bounds.windows(2).map(outline))?
                }
                _ if *hexagons => geometry.shapes(Shapes::hexagons())?,
                _ => match (narrow_quads, wide_quads) {
                    (Some(corners), _) => geometry.quads(corners)?,
                    (_, Some(corners)) => geometry.quads(corners)?,
                    _ => geometry,
                },
            };
            if let Some(tolerance) = refine {
                geometry = geometry.refine(*tolerance)?;
            }
            geometry.profile(profile)?.subdivide(*subdivide)?.approximate(*tolerance)?.snap(*snap)
        }))
    }
}

pub type Builder<'a> = Box<dyn FnOnce() -> fluxwarp::Result<Geometry<'a>> + Send + 'a>;

/// A homography's matrix, with the sign that the whole of these grids gives it.
#[pyfunction]
pub fn visible_side(spec: Spec<'_>) -> PyResult<Option<[f64; 9]>> {
    spec.run(&Call::default(), |geometry| Ok(geometry.transform().matrix()))
}

/// The first and last column and row reached, each end exclusive.
#[pyfunction]
pub fn reach(spec: Spec<'_>) -> PyResult<Option<[usize; 4]>> {
    let reach = spec.run(&Call::default(), |geometry| geometry.reach())?;
    Ok(reach.map(|[columns, rows]| [columns.start, columns.end, rows.start, rows.end]))
}

/// The values of `tolerance`, `refine` and `snap` for a sky grid with pixels of this size.
#[pyfunction]
pub fn sky_tolerances(degrees_per_pixel: f64) -> [f64; 3] {
    let SkyTolerances { position, bow, rounding, .. } =
        SkyTolerances::new(degrees_per_pixel, SkyTolerances::USUAL_POSITION);
    [position, bow, rounding]
}

#[pyfunction]
pub fn profile_reach(profile: &str) -> PyResult<usize> {
    profile.parse().map(fluxwarp::Profile::reach).map_err(exception)
}
