//! Rasters on maps, for `_maps`.

use fluxwarp::{MapGrid, Size};
use pyo3::prelude::*;

use crate::errors::exception;

/// A grid's shape, its transform from pixels to the map, and the length of a whole turn if its x is a longitude.
type Described = ((usize, usize), [f64; 6], Option<f64>);

fn grid(((height, width), pixel_to_map, turn): Described) -> PyResult<MapGrid> {
    let grid = MapGrid::new(Size::new(width, height), pixel_to_map).map_err(exception)?;
    Ok(if let Some(turn) = turn { grid.repeating(turn) } else { grid })
}

/// The affine map between two grids in one system, and the period of the target's columns if that matters.
#[pyfunction]
pub fn regridding(source: Described, target: Described) -> PyResult<([f64; 6], Option<f64>)> {
    let regridding = grid(source)?.regridding(&grid(target)?).map_err(exception)?;
    Ok((regridding.affine, regridding.period))
}

/// For two grids of longitude and latitude, the edges of their rows that give pixels their true areas, if those differ.
#[pyfunction]
pub fn edges_by_true_area(source: Described, target: Described) -> PyResult<Option<[Vec<f64>; 2]>> {
    let found = grid(source)?.by_true_area(&grid(target)?).map_err(exception)?;
    Ok(found.map(|(_, grids)| {
        grids.map(|grid| (0..=grid.size().height).map(|row| grid.position(0.0, row as f64).1).collect())
    }))
}

#[pyfunction]
pub fn map_period(described: Described) -> PyResult<Option<f64>> {
    Ok(grid(described)?.period())
}
