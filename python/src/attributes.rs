//! What a warp does to the attributes and units of arrays, for `_attributes` and `_units`.

use fluxwarp::io::attributes::{self, Domain, Note};
use pyo3::prelude::*;

use crate::errors::exception;

/// A [`Note`].
#[derive(FromPyObject, IntoPyObject)]
pub enum Value {
    Text(String),
    Numbers(Vec<f64>),
}

/// The attributes after a warp, with `None` for each that is left out, and the warning on those that are lost.
#[pyfunction]
pub fn carry_attributes(
    all: Vec<(String, Value)>,
    affine: Option<[f64; 6]>,
    weighting: &str,
) -> PyResult<(Vec<Option<Value>>, Option<String>)> {
    let note = |value: &Value| match value {
        Value::Text(text) => Note::Text(text.clone()),
        Value::Numbers(numbers) => Note::Numbers(numbers.clone()),
    };
    let value = |note: Note| match note {
        Note::Text(text) => Value::Text(text),
        Note::Numbers(numbers) => Value::Numbers(numbers),
    };
    let notes = all.iter().map(|(name, value)| (name.as_str(), note(value))).collect();
    let (notes, warning) = attributes::carry_attributes(notes, affine, weighting.parse().map_err(exception)?);
    Ok((notes.into_iter().map(|note| note.map(value)).collect(), warning))
}

/// The warning for values in `unit`, if those are levels and `weighting` keeps sums.
#[pyfunction]
pub fn level_warning(unit: &str, domain: &str, weighting: &str) -> PyResult<Option<String>> {
    let weighting: fluxwarp::Weighting = weighting.parse().map_err(exception)?;
    let domain = match domain {
        "sky" => Domain::Sky,
        "spectrum" => Domain::Spectrum,
        _ => Domain::Ground,
    };
    let is_rescaled = weighting.conserves_flux() && attributes::is_level(unit, domain);
    Ok(is_rescaled.then(|| attributes::level_warning("the image's unit", unit, weighting)))
}
