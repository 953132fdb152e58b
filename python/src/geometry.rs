//! From `_spec.Spec` to a geometry.

use fluxwarp::{Geometry, GeometryOptions, Grid, PixelShape, Precision, Size, Transform};
use numpy::{PyReadonlyArray1, PyReadonlyArrayDyn, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::errors::exception;
use crate::grids::NativeGrid;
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
    /// The transform again, borrowed, if it is a mesh or a pixmap.
    #[pyo3(attribute("transform"), from_py_with = if_table)]
    table: Option<PyReadonlyArrayDyn<'py, f64>>,
    source: GridSpec,
    target: GridSpec,
    /// `None` until [`settle_sky`] has chosen.
    backward: Option<bool>,
    centred: bool,
    pixfrac: Option<[f64; 2]>,
    hexagons: bool,
    /// The vertices of all polygons, and where each polygon's begin and end.
    polygons: Option<(PyReadonlyArrayDyn<'py, f64>, PyReadonlyArray1<'py, usize>)>,
    quads: Option<Quads<'py>>,
    subdivide: usize,
    refine: Option<f64>,
    tolerance: Option<f64>,
    snap: f64,
    wrap: String,
    period: Option<f64>,
    periods: [Option<f64>; 2],
    has_f32_corners: bool,
    profile: String,
    /// The source and the target, if the overlaps are measured on the sphere.
    sphere: Option<[NativeGrid<'py>; 2]>,
}

/// Four corners for each pixel, in either precision.
#[derive(FromPyObject)]
enum Quads<'py> {
    F32(PyReadonlyArrayDyn<'py, f32>),
    F64(PyReadonlyArrayDyn<'py, f64>),
}

fn if_table<'py>(transform: &Bound<'py, PyAny>) -> PyResult<Option<PyReadonlyArrayDyn<'py, f64>>> {
    transform.is_instance_of::<PyUntypedArray>().then(|| transform.extract()).transpose()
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

impl Spec<'_> {
    /// Runs `work` on the geometry as [`Call::run`] does.
    pub fn run<T: Send>(
        &self,
        call: &Call,
        work: impl FnOnce(&Geometry<'_>) -> fluxwarp::Result<T> + Send,
    ) -> PyResult<T> {
        let build = self.builder(call)?;
        call.run(self.transform.py(), || work(&build()?))
    }

    fn transform(&self, call: &Call) -> PyResult<Transform<'_>> {
        // A table may be that of a crop. A mesh has one more corner than pixels along each side.
        let pixels = |shape: &[usize], extra: usize| Size::new(shape[1] - extra, shape[0] - extra);
        let transform = match (self.kind.as_str(), &self.table) {
            ("mesh", Some(table)) => Transform::mesh(table.as_slice()?, pixels(table.shape(), 1)),
            ("pixmap", Some(table)) => Transform::pixmap(table.as_slice()?, pixels(table.shape(), 0)),
            ("matrix", _) => Transform::homography(self.transform.extract()?),
            ("camera", _) => crate::files::undistortion(self.transform.extract()?),
            ("formula", _) => {
                let (text, (height, width)): (String, (usize, usize)) = self.transform.extract()?;
                Transform::formula(&text, Size::new(width, height))
            }
            _ => Ok(call.transform(self.transform.clone().unbind())),
        };
        transform.map_err(exception)
    }

    fn options(&self) -> PyResult<GeometryOptions<'_>> {
        let mut options = GeometryOptions::default();
        options.pixels = match (self.pixfrac, &self.polygons, &self.quads) {
            (Some(sides), ..) => PixelShape::Drops(sides),
            (_, Some((vertices, starts)), ..) => {
                PixelShape::Polygons { vertices: vertices.as_slice()?.into(), starts: starts.as_slice()?.into() }
            }
            (.., Some(Quads::F32(corners))) => PixelShape::QuadsF32(corners.as_slice()?.into()),
            (.., Some(Quads::F64(corners))) => PixelShape::Quads(corners.as_slice()?.into()),
            _ if self.hexagons => PixelShape::Hexagons,
            _ => PixelShape::Whole,
        };
        options.corner_precision = self.has_f32_corners.then_some(Precision::F32);
        options.profile = self.profile.parse().map_err(exception)?;
        (options.wrap, options.period) = (self.wrap.parse().map_err(exception)?, self.period);
        (options.backward, options.origin_center, options.periods) = (self.backward, self.centred, self.periods);
        (options.subdivide, options.refine) = (Some(self.subdivide), self.refine);
        (options.tolerance, options.snap) = (self.tolerance, self.snap);
        Ok(options)
    }

    /// A function that builds the geometry. Building may call a Python transform, so it must be within [`Call::run`].
    pub fn builder<'a>(&'a self, call: &Call) -> PyResult<Builder<'a>> {
        let Self { source, target, .. } = self;
        let (transform, options) = (self.transform(call)?, self.options()?);
        let sphere =
            self.sphere.as_ref().map(|[from, to]| PyResult::Ok((from.grid(call)?, to.grid(call)?))).transpose()?;
        let tolerance = self.refine;
        Ok(Box::new(move || {
            let geometry = options.geometry(transform, source.grid()?, target.grid()?)?;
            sphere.into_iter().try_fold(geometry, |geometry, (from, to)| geometry.on_sphere(from, to, tolerance))
        }))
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
    let call = Call::default();
    let (options, source, target) = (spec.options()?, spec.source.size(), spec.target.size());
    let [forward, backward] = maps.map(|function| function.map(|function| call.transform(function)));
    let choose = || Ok(options.maps_backward(forward.as_ref(), backward.as_ref(), source, target));
    let is_backward = call.run(spec.transform.py(), choose)?;
    let options = options.on_sky(degrees_per_pixel[usize::from(!is_backward)]);
    Ok((is_backward, options.tolerance, options.refine, options.snap))
}

/// Whether the grids in the spec's `sphere` are to be used. `maps` is as for [`settle_sky`].
#[pyfunction]
pub fn suits_sphere(spec: Spec<'_>, maps: [Option<Py<PyAny>>; 2]) -> PyResult<bool> {
    let (call, Some([from, to])) = (Call::default(), &spec.sphere) else { return Ok(false) };
    let (options, from, to) = (spec.options()?, from.grid(&call)?, to.grid(&call)?);
    let maps = maps.map(|function| function.map(|function| call.transform(function)));
    call.run(spec.transform.py(), || Ok(options.suits_sphere([&from, &to], maps.each_ref().map(Option::as_ref))))
}

#[pyfunction]
pub fn profile_reach(profile: &str) -> PyResult<usize> {
    profile.parse().map(fluxwarp::Profile::reach).map_err(exception)
}
