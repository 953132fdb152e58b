//! From `_spec.Spec` to a geometry.

use fluxwarp::{Geometry, GeometryOptions, Grid, PixelShape, Precision, Size, Transform};
use numpy::{PyReadonlyArray1, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::errors::exception;
use crate::runner::Call;
use crate::tiles::Region;

/// `_spec.GridSpec`.
#[derive(FromPyObject)]
struct GridSpec {
    shape: (usize, usize),
    extent: Option<[f64; 4]>,
    edges: Option<(Vec<f64>, Vec<f64>)>,
    window: Option<Region>,
}

/// `_spec.Spec`.
#[derive(FromPyObject)]
pub struct Spec<'py> {
    kind: String,
    transform: Bound<'py, PyAny>,
    source: GridSpec,
    target: GridSpec,
    /// `None` until [`settle_sky`] has chosen.
    backward: Option<bool>,
    centred: bool,
    pixfrac: Option<[f64; 2]>,
    hexagons: bool,
    /// The vertices of all polygons, and where each polygon's begin and end.
    polygons: Option<(PyReadonlyArrayDyn<'py, f64>, PyReadonlyArray1<'py, usize>)>,
    /// Four corners for each pixel, in either precision.
    quads: Option<Bound<'py, PyAny>>,
    subdivide: usize,
    refine: Option<f64>,
    tolerance: Option<f64>,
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
        let whole = match (&self.edges, self.extent) {
            (Some((x, y)), _) => Grid::from_edges(x, y),
            (_, Some([x0, x1, y0, y1])) => Grid::from_extent(self.size(), [x0, x1], [y0, y1]),
            _ => Ok(self.size().into()),
        }?;
        if let Some(window) = self.window { whole.crop(window.into()) } else { Ok(whole) }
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
        // A table may be that of a crop. A mesh has one more corner than pixels along each side.
        let pixels = |shape: &[usize], extra: usize| Size::new(shape[1] - extra, shape[0] - extra);
        let transform = match (spec.kind.as_str(), &self.table) {
            ("mesh", Some(table)) => Transform::mesh(table.as_slice()?, pixels(table.shape(), 1)),
            ("pixmap", Some(table)) => Transform::pixmap(table.as_slice()?, pixels(table.shape(), 0)),
            ("matrix", _) => Transform::homography(spec.transform.extract()?),
            ("camera", _) => crate::files::undistortion(spec.transform.extract()?),
            ("formula", _) => {
                let (text, (height, width)): (String, (usize, usize)) = spec.transform.extract()?;
                Transform::formula(&text, Size::new(width, height))
            }
            _ => Ok(call.transform(spec.transform.clone().unbind())),
        };
        transform.map_err(exception)
    }

    fn options(&self) -> PyResult<GeometryOptions<'_>> {
        let spec = self.spec;
        let mut options = GeometryOptions::default();
        options.pixels = match (spec.pixfrac, &spec.polygons, &self.narrow_quads, &self.wide_quads) {
            (Some(sides), ..) => PixelShape::Drops(sides),
            (_, Some((vertices, starts)), ..) => {
                PixelShape::Polygons { vertices: vertices.as_slice()?.into(), starts: starts.as_slice()?.into() }
            }
            (.., Some(corners), _) => PixelShape::QuadsF32(corners.as_slice()?.into()),
            (.., Some(corners)) => PixelShape::Quads(corners.as_slice()?.into()),
            _ if spec.hexagons => PixelShape::Hexagons,
            _ => PixelShape::Cells,
        };
        options.corner_precision = spec.has_f32_corners.then_some(Precision::F32);
        options.profile = spec.profile.parse().map_err(exception)?;
        (options.backward, options.origin_center, options.periods) = (spec.backward, spec.centred, spec.periods);
        (options.subdivide, options.refine) = (Some(spec.subdivide), spec.refine);
        (options.tolerance, options.snap) = (spec.tolerance, spec.snap);
        Ok(options)
    }

    /// A function that builds the geometry. Building may call a Python transform, so it must be within [`Call::run`].
    pub fn builder<'a>(&'a self, call: &Call) -> PyResult<Builder<'a>> {
        let Spec { source, target, .. } = self.spec;
        let (transform, options) = (self.transform(call)?, self.options()?);
        Ok(Box::new(move || options.geometry(transform, source.grid()?, target.grid()?)))
    }
}

pub type Builder<'a> = Box<dyn FnOnce() -> fluxwarp::Result<Geometry<'a>> + Send + 'a>;

/// The fields `backward`, `tolerance`, `refine` and `snap` for a sky transform. `maps` holds the forward and the
/// backward function, where each can be had, and `degrees_per_pixel` the source's and the target's scale.
#[pyfunction]
pub fn settle_sky(
    spec: Spec<'_>,
    maps: [Option<Py<PyAny>>; 2],
    degrees_per_pixel: [f64; 2],
) -> PyResult<(bool, Option<f64>, Option<f64>, f64)> {
    let (call, borrowed) = (Call::default(), spec.borrow()?);
    let (options, source, target) = (borrowed.options()?, spec.source.size(), spec.target.size());
    let [forward, backward] = maps.map(|function| function.map(|function| call.transform(function)));
    let choose = || Ok(options.maps_backward(forward.as_ref(), backward.as_ref(), source, target));
    let is_backward = call.run(spec.transform.py(), choose)?;
    let options = options.on_sky(degrees_per_pixel[usize::from(!is_backward)]);
    Ok((is_backward, options.tolerance, options.refine, options.snap))
}

#[pyfunction]
pub fn profile_reach(profile: &str) -> PyResult<usize> {
    profile.parse().map(fluxwarp::Profile::reach).map_err(exception)
}
