//! NumPy arrays as the library's inputs and outputs, without a copy.
//!
//! All the arrays have the axes (frames, channels, rows, columns), in whatever order those lie in memory.

use fluxwarp::{Input, Output, Real, Sample, View, ViewMut};
use numpy::{Element, PyArray4, PyArrayMethods, PyReadonlyArray4, PyReadwriteArray4};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::errors::exception;
use crate::warp::Ledger;

const CHANNEL_AXIS: Option<usize> = Some(1);

/// Evaluates `$body` with `$type` as `f32` if the given array holds that type, and otherwise as `f64`.
macro_rules! by_dtype {
    ($array:expr, |$type:ident| $body:expr) => {
        if $array.cast::<numpy::PyArrayDyn<f32>>().is_ok() {
            type $type = f32;
            $body
        } else {
            type $type = f64;
            $body
        }
    };
}
pub(crate) use by_dtype;

/// A borrowed array of any sample type.
trait Readable {
    fn view(&self) -> fluxwarp::Result<View<'_>>;
}

impl<S: Sample + Element> Readable for PyReadonlyArray4<'_, S> {
    fn view(&self) -> fluxwarp::Result<View<'_>> {
        View::from_ndarray(self.as_array(), CHANNEL_AXIS)
    }
}

type AnyArray<'py> = Box<dyn Readable + 'py>;

fn read<'py>(holder: &Bound<'py, PyAny>, name: &str) -> PyResult<Option<AnyArray<'py>>> {
    let array = holder.getattr(name)?;
    if array.is_none() {
        return Ok(None);
    }
    macro_rules! try_types {
        ($($type:ty),+) => {$(
            if let Ok(array) = array.cast::<PyArray4<$type>>() {
                return Ok(Some(Box::new(array.try_readonly()?)));
            }
        )+};
    }
    try_types!(f32, f64, u8, u16, i16, i32, u32, i8, i64, u64);
    Err(PyTypeError::new_err(format!("{name} is not an array that can be read")))
}

fn write<'py, V: Element>(holder: &Bound<'py, PyAny>, name: &str) -> PyResult<Option<PyReadwriteArray4<'py, V>>> {
    let array = holder.getattr(name)?;
    if array.is_none() { Ok(None) } else { Ok(Some(array.cast::<PyArray4<V>>()?.try_readwrite()?)) }
}

fn required<A>(array: Option<A>) -> PyResult<A> {
    array.ok_or_else(|| PyTypeError::new_err("the image is None"))
}

/// The input arrays of a call, borrowed from a Python `_arrays.Planes`.
pub struct Planes<'py> {
    values: AnyArray<'py>,
    mask: Option<AnyArray<'py>>,
    weights: Option<AnyArray<'py>>,
    variance: Option<AnyArray<'py>>,
    flags: Option<AnyArray<'py>>,
    nodata: Option<f64>,
    alpha: bool,
    linear: bool,
}

impl<'py> Planes<'py> {
    pub fn new(planes: &Bound<'py, PyAny>) -> PyResult<Self> {
        Ok(Self {
            values: required(read(planes, "image")?)?,
            mask: read(planes, "mask")?,
            weights: read(planes, "weights")?,
            variance: read(planes, "variance")?,
            flags: read(planes, "flags")?,
            nodata: planes.getattr("nodata")?.extract()?,
            alpha: planes.getattr("alpha")?.is_truthy()?,
            linear: planes.getattr("linear")?.is_truthy()?,
        })
    }

    pub fn input<T: Real>(&self) -> PyResult<Input<'_, T>> {
        let mut input = Input::from(self.values.view().map_err(exception)?);
        if let Some(mask) = &self.mask {
            input = input.mask_view(mask.view().map_err(exception)?);
        }
        if let Some(weights) = &self.weights {
            input = input.weights_view(weights.view().map_err(exception)?);
        }
        if let Some(variance) = &self.variance {
            input = input.variance_view(variance.view().map_err(exception)?);
        }
        if let Some(flags) = &self.flags {
            input = input.flags_view(flags.view().map_err(exception)?);
        }
        if let Some(nodata) = self.nodata {
            input = input.nodata(nodata);
        }
        if self.alpha {
            input = input.alpha();
        }
        Ok(if self.linear { input.linear() } else { input })
    }
}

fn place<'a, S: Sample + Element>(array: &'a mut PyReadwriteArray4<'_, S>) -> PyResult<ViewMut<'a, S>> {
    ViewMut::from_ndarray(array.as_array_mut(), CHANNEL_AXIS).map_err(exception)
}

/// The output arrays of a call, borrowed from a Python `_arrays.Buffers`.
pub struct Buffers<'py, T: Element> {
    values: PyReadwriteArray4<'py, T>,
    coverage: Option<PyReadwriteArray4<'py, T>>,
    weights: Option<PyReadwriteArray4<'py, T>>,
    variance: Option<PyReadwriteArray4<'py, T>>,
    flags: Option<PyReadwriteArray4<'py, u32>>,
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
        let mut output = Output::from(place(&mut self.values)?).min_coverage(self.min_coverage);
        if let Some(fill) = self.fill {
            output = output.fill(T::from_f64(fill));
        }
        if let Some(coverage) = &mut self.coverage {
            output = output.coverage_view(place(coverage)?);
        }
        if let Some(weights) = &mut self.weights {
            output = output.weights_view(place(weights)?);
        }
        if let Some(variance) = &mut self.variance {
            output = output.variance_view(place(variance)?);
        }
        if let Some(flags) = &mut self.flags {
            output = output.flags_view(place(flags)?);
        }
        if let Some(ledger) = &mut self.ledger {
            output = output.ledger(&mut ledger.0);
        }
        Ok(output)
    }
}
