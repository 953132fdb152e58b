//! What Dask needs to cut work into chunks: where frames land, and warps whose parts add up.

use fluxwarp::{FootprintCell, Rect, Size};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use pyo3::types::PySlice;

use crate::arrays::{Buffers, Planes};
use crate::errors::exception;
use crate::geometry::Spec;
use crate::runner::Call;
use crate::warp::Report;

/// `_tiles.Region`: a slice of rows and a slice of columns.
#[derive(Clone, Copy, FromPyObject)]
pub struct Region(Span, Span);

#[derive(Clone, Copy, FromPyObject)]
struct Span {
    start: usize,
    stop: usize,
}

impl From<Region> for Rect {
    fn from(Region(rows, columns): Region) -> Self {
        Self::new(columns.start..columns.stop, rows.start..rows.stop)
    }
}

type Slices<'py> = (Bound<'py, PySlice>, Bound<'py, PySlice>);

fn slices(py: Python<'_>, rect: Rect) -> Slices<'_> {
    let slice = |span: std::ops::Range<usize>| PySlice::new(py, span.start as isize, span.end as isize, 1);
    (slice(rect.rows()), slice(rect.columns()))
}

/// The fields of a [`FootprintCell`], in a form that can be pickled.
type Cell<R> = (R, R, [usize; 2], [bool; 2]);

/// See [`FootprintCell::survey`].
#[pyfunction]
pub fn survey<'py>(
    py: Python<'py>,
    spec: Spec<'py>,
    weighting: &str,
    combine: &str,
    side: usize,
) -> PyResult<Vec<Cell<Slices<'py>>>> {
    let call = Call::default();
    let (options, combine) = (call.options(weighting, "cpu")?, combine.parse().map_err(exception)?);
    let cells = spec.run(&call, |geometry| FootprintCell::survey(geometry, &options, combine, side))?;
    Ok(cells.iter().map(|cell| (slices(py, cell.source), slices(py, cell.target), cell.margin, cell.wraps)).collect())
}

/// Where all the frames of a warp or a mosaic land.
#[pyclass(frozen, module = "fluxwarp._native")]
pub struct Footprints {
    frames: Vec<(Size, Vec<FootprintCell>)>,
    target: Size,
}

#[pymethods]
impl Footprints {
    /// Takes each frame's shape and cells, and the target's shape.
    #[new]
    fn new(frames: Vec<([usize; 2], Vec<Cell<Region>>)>, target: [usize; 2]) -> Self {
        let size = |[height, width]: [usize; 2]| Size::new(width, height);
        let cell = |(source, target, margin, wraps): Cell<Region>| FootprintCell {
            source: source.into(),
            target: target.into(),
            margin,
            wraps,
        };
        let frames = frames.into_iter().map(|(shape, cells)| (size(shape), cells.into_iter().map(cell).collect()));
        Self { frames: frames.collect(), target: size(target) }
    }

    /// A chunk of the target with its margin, and the number and the part of each frame that reaches those pixels.
    fn needs<'py>(&self, py: Python<'py>, chunk: Region) -> (Slices<'py>, Vec<(usize, Slices<'py>)>) {
        let all_cells = self.frames.iter().flat_map(|(_, cells)| cells).copied();
        let wider = FootprintCell::surroundings(all_cells, chunk.into(), self.target);
        let parts = self.frames.iter().enumerate().filter_map(|(number, (size, cells))| {
            Some((number, slices(py, FootprintCell::source_for(cells.iter().copied(), wider, *size)?)))
        });
        (slices(py, wider), parts.collect())
    }
}

#[pyfunction]
pub fn warp_sums<'py>(
    spec: Spec<'py>,
    weighting: &str,
    backend: &str,
    planes: &Bound<'py, PyAny>,
) -> PyResult<(Bound<'py, PyArray1<f64>>, Report)> {
    let (py, call, planes) = (planes.py(), Call::default(), Planes::new(planes)?);
    let (input, options) = (planes.input()?, call.options(weighting, backend)?);
    let (sums, report) = spec.run(&call, |geometry| fluxwarp::warp_sums(input, geometry, &options))?;
    Ok((sums.into_pyarray(py), Report::new(&report)))
}

#[pyfunction]
pub fn finish_sums(
    sums: PyReadonlyArrayDyn<'_, f64>,
    shape: (usize, usize),
    weighting: &str,
    backend: &str,
    buffers: &Bound<'_, PyAny>,
) -> PyResult<()> {
    let (py, mut buffers) = (buffers.py(), Buffers::new(buffers)?);
    let (sums, output, options) = (sums.as_slice()?, buffers.output()?, Call::default().options(weighting, backend)?);
    py.detach(|| fluxwarp::finish_sums(sums, Size::new(shape.1, shape.0), &options, output)).map_err(exception)
}
