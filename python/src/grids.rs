//! From `_grids.NativeGrid` to a grid on the sphere.

use std::borrow::Cow;

use fluxwarp::{AnyGrid, Cells, Healpix, LonLat, Raster, Size, Zones};
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;

use crate::errors::exception;
use crate::runner::Call;

/// `_grids.NativeGrid`.
#[derive(FromPyObject)]
pub struct NativeGrid<'py> {
    kind: String,
    shape: Vec<usize>,
    /// The longitudes and the latitudes of edges or corners, or the vertices of zones.
    coordinates: Vec<PyReadonlyArrayDyn<'py, f64>>,
    /// Where each ring begins among the vertices, each polygon among the rings, and each zone among the polygons.
    starts: Vec<PyReadonlyArray1<'py, usize>>,
    mask: Option<PyReadonlyArrayDyn<'py, bool>>,
    nested: bool,
    to_sphere: Option<Bound<'py, PyAny>>,
    rotation: Option<[[f64; 3]; 3]>,
}

impl NativeGrid<'_> {
    /// The grid, which may call a Python function, and so must be used within [`Call::run`].
    pub fn grid(&self, call: &Call) -> PyResult<AnyGrid<'_>> {
        let (width, rest) = self.shape.split_last().unwrap_or((&0, &[]));
        let size = Size::new(*width, rest.iter().product());
        let coordinates = self.coordinates.iter().map(|own| own.as_slice()).collect::<Result<Vec<_>, _>>()?;
        let starts = self.starts.iter().map(|own| own.as_slice()).collect::<Result<Vec<_>, _>>()?;
        let mask = self.mask.as_ref().map(|mask| mask.as_slice()).transpose()?;
        let to_sphere = self.to_sphere.clone().map(|function| call.transform(function.unbind()));
        let grid = || -> fluxwarp::Result<AnyGrid<'_>> {
            let grid: AnyGrid<'_> = match (self.kind.as_str(), &coordinates[..], &starts[..], to_sphere) {
                ("lonlat", &[lon, lat], ..) => LonLat::new(lon, lat)?.into(),
                ("cells", &[lon, lat], ..) => {
                    let cells = Cells::new(size, lon, lat)?.named_by(self.shape.clone());
                    mask.map(Cow::Borrowed).into_iter().try_fold(cells, Cells::mask)?.into()
                }
                ("healpix", ..) => {
                    let grid = Healpix::new((size.width / 12).isqrt())?;
                    if self.nested { grid.nested()? } else { grid }.into()
                }
                ("zones", &[vertices], &[rings, polygons, zones], to_sphere) => {
                    let ring = |ends: &[usize]| &vertices.as_chunks::<2>().0[ends[0]..ends[1]];
                    let polygon = |ends: &[usize]| rings[ends[0]..=ends[1]].windows(2).map(ring);
                    let zones =
                        Zones::new(zones.windows(2).map(|ends| polygons[ends[0]..=ends[1]].windows(2).map(polygon)))?;
                    to_sphere.into_iter().fold(zones, Zones::projected).into()
                }
                ("raster", .., Some(to_sphere)) => Raster::new(size, to_sphere)?.into(),
                _ => size.into(),
            };
            self.rotation.into_iter().try_fold(grid, AnyGrid::rotated)
        };
        grid().map_err(exception)
    }
}

/// Refuses a grid that makes no sense, as far as that shows without looking at each cell.
#[pyfunction]
pub fn check_grid(grid: NativeGrid<'_>) -> PyResult<()> {
    grid.grid(&Call::default()).map(drop)
}

#[pyfunction]
pub fn cell_areas<'py>(py: Python<'py>, grid: NativeGrid<'py>) -> PyResult<Bound<'py, PyAny>> {
    let call = Call::default();
    let grid = grid.grid(&call)?;
    Ok(call.run(py, || grid.areas())?.into_pyarray(py).into_any())
}
