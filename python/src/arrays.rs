//! NumPy arrays as the library's inputs and outputs, without a copy.

use fluxwarp::{Input, Output, Real};
use numpy::{Element, PyArrayDyn, PyReadonlyArrayDyn, PyReadwriteArrayDyn};
use pyo3::prelude::*;

use crate::warp::Ledger;

/// Calls a function that is generic over the float type with the type of the named array.
macro_rules! by_dtype {
    ($array:expr, $($function:ident).+($($argument:expr),*)) => {
        if $crate::arrays::is_f32(&$array) { $($function).+::<f32>($($argument),*) } else { $($function).+::<f64>($($argument),*) }
    };
}
pub(crate) use by_dtype;

pub fn is_f32(array: &Bound<'_, PyAny>) -> bool {
    array.cast::<PyArrayDyn<f32>>().is_ok()
}

/// Borrowed from `_arrays.Planes`.
pub struct Planes<'py, T: Element> {
    values: PyReadonlyArrayDyn<'py, T>,
    mask: Option<PyReadonlyArrayDyn<'py, bool>>,
    weights: Option<PyReadonlyArrayDyn<'py, T>>,
    variance: Option<PyReadonlyArrayDyn<'py, T>>,
    flags: Option<PyReadonlyArrayDyn<'py, u32>>,
    nodata: Option<f64>,
}

fn read<'py, V: Element>(holder: &Bound<'py, PyAny>, name: &str) -> PyResult<Option<PyReadonlyArrayDyn<'py, V>>> {
    let array = Some(holder.getattr(name)?).filter(|array| !array.is_none());
    array.map(|array| Ok(numpy::PyArrayMethods::try_readonly(array.cast::<PyArrayDyn<V>>()?)?)).transpose()
}

fn write<'py, V: Element>(holder: &Bound<'py, PyAny>, name: &str) -> PyResult<Option<PyReadwriteArrayDyn<'py, V>>> {
    let array = Some(holder.getattr(name)?).filter(|array| !array.is_none());
    array.map(|array| Ok(numpy::PyArrayMethods::try_readwrite(array.cast::<PyArrayDyn<V>>()?)?)).transpose()
}

fn required<A>(array: Option<A>) -> PyResult<A> {
    array.ok_or_else(|| pyo3::exceptions::PyTypeError::new_err("the image is None"))
}

impl<'py, T: Real + Element> Planes<'py, T> {
    pub fn new(planes: &Bound<'py, PyAny>) -> PyResult<Self> {
        Ok(Self {
            values: required(read(planes, "image")?)?,
            mask: read(planes, "mask")?,
            weights: read(planes, "weights")?,
            variance: read(planes, "variance")?,
            flags: read(planes, "flags")?,
            nodata: planes.getattr("nodata")?.extract()?,
        })
    }

    pub fn input(&self) -> PyResult<Input<'_, T>> {
        let mut input = Input::new(self.values.as_slice()?);
        if let Some(mask) = &self.mask {
            input = input.mask(mask.as_slice()?);
        }
        if let Some(weights) = &self.weights {
            input = input.weights(weights.as_slice()?);
        }
        if let Some(variance) = &self.variance {
            input = input.variance(variance.as_slice()?);
        }
        if let Some(flags) = &self.flags {
            input = input.flags(flags.as_slice()?);
        }
        if let Some(nodata) = self.nodata {
            input = input.nodata(T::from_f64(nodata));
        }
        Ok(input)
    }
}

/// Borrowed from `_arrays.Buffers`.
pub struct Buffers<'py, T: Element> {
    values: PyReadwriteArrayDyn<'py, T>,
    coverage: Option<PyReadwriteArrayDyn<'py, T>>,
    weights: Option<PyReadwriteArrayDyn<'py, T>>,
    variance: Option<PyReadwriteArrayDyn<'py, T>>,
    flags: Option<PyReadwriteArrayDyn<'py, u32>>,
    fill: Option<f64>,
    min_coverage: f64,
    ledger: Option<PyRefMut<'py, Ledger>>,
}

impl<'py, T: Real + Element> Buffers<'py, T> {
    pub fn new(buffers: &Bound<'py, PyAny>) -> PyResult<Self> {
        Ok(Self {
            values: required(write(buffers, "image")?)?,
            coverage: write(buffers, "coverage")?,
            weights: write(buffers, "weights")?,
            variance: write(buffers, "variance")?,
            flags: write(buffers, "flags")?,
            fill: buffers.getattr("fill")?.extract()?,
            min_coverage: buffers.getattr("min_coverage")?.extract()?,
            ledger: buffers.getattr("ledger")?.extract()?,
        })
    }

    pub fn output(&mut self) -> PyResult<Output<'_, T>> {
        let mut output = Output::new(self.values.as_slice_mut()?).min_coverage(self.min_coverage);
        if let Some(fill) = self.fill {
            output = output.fill(T::from_f64(fill));
        }
        if let Some(coverage) = &mut self.coverage {
            output = output.coverage(coverage.as_slice_mut()?);
        }
        if let Some(weights) = &mut self.weights {
            output = output.weights(weights.as_slice_mut()?);
        }
        if let Some(variance) = &mut self.variance {
            output = output.variance(variance.as_slice_mut()?);
        }
        if let Some(flags) = &mut self.flags {
            output = output.flags(flags.as_slice_mut()?);
        }
        if let Some(ledger) = &mut self.ledger {
            output = output.ledger(&mut ledger.0);
        }
        Ok(output)
    }
}
