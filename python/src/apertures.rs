//! Apertures as `_apertures.boxes` gives them.

use fluxwarp::{Aperture, Rect};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::errors::exception;
use crate::tiles::Region;

/// Reads a list of pairs: the rows and columns of a box, and its weights as a flat array.
pub fn read(given: &Bound<'_, PyAny>) -> PyResult<Vec<Aperture>> {
    let boxes: Vec<(Region, PyReadonlyArray1<'_, f64>)> = given.extract()?;
    let aperture = |(region, weights): (Region, PyReadonlyArray1<'_, f64>)| {
        Aperture::new(Rect::from(region), weights.as_array().to_vec()).map_err(exception)
    };
    boxes.into_iter().map(aperture).collect()
}
