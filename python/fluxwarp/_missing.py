"""The ways in which arrays mark missing pixels: masks of their own, and no-data values."""

from __future__ import annotations

import contextlib
import importlib
import math
import numbers
import sys
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

Nodata = float | Sequence[float] | None

# The attributes of CF, of rioxarray, and of xarray's old reader for rasterio, which has a value for each band.
MARKS = "_FillValue", "missing_value", "nodata", "nodatavals"


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance` for a class of an optional package. If that is not imported, nothing is of its classes."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name, ()))


def required(module: str, reason: str) -> Any:
    """An optional package, or an error that says why it is needed and how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"{reason}: pip install {module}") from error


def is_labelled(array: object) -> bool:
    return is_instance(array, "xarray", "DataArray")


def is_lazy(array: object) -> bool:
    """Whether an array is computed by Dask. Every xarray has `__dask_graph__`, so the method's result is tested."""
    return getattr(array, "__dask_graph__", lambda: None)() is not None


def loaded(array: Any) -> Any:
    """A Dask array is computed here, since `np.asarray` would drop any mask that its chunks have."""
    return array.compute() if type(array) is not np.ndarray and is_lazy(array) else array


def with_mask(values: Any, bad: Any) -> Any:
    """A masked array that is bad where `values` or `bad` says so. It is lazy if `values` is."""
    if is_lazy(values):
        lazy = sys.modules["dask.array"]
        return lazy.ma.masked_where(lazy.broadcast_to(bad, values.shape), values)
    return np.ma.MaskedArray(np.asarray(values), np.ma.getmaskarray(values) | np.asarray(bad, bool))


def as_masked(array: Any) -> Any:
    """Astropy's `NDData` and `Masked` arrays, netCDF4's variables, and lists of arrays with missing pixels, as NumPy's
    masked arrays. NumPy itself would drop their masks. Anything else is returned as it is."""
    if array is None or type(array) is np.ndarray:
        return array
    if is_instance(array, "astropy.nddata", "NDDataBase"):
        values = as_masked(array.data)
        return values if array.mask is None else with_mask(values, array.mask)
    if is_instance(array, "astropy.utils.masked", "Masked"):
        return with_mask(np.asarray(array.unmasked), array.mask)
    if is_instance(array, "netCDF4", "Variable"):
        return array[...]
    if isinstance(array, list | tuple) and array and not isinstance(array[0], numbers.Number):
        items = [as_masked(loaded(item)) for item in array]
        items = [without_marks(item) if is_labelled(item) else item for item in items]
        if any(isinstance(item, np.ma.MaskedArray) for item in items):
            return np.ma.stack(items)
        if all(is_instance(item, "astropy.units", "Quantity") for item in items):
            return sys.modules["astropy.units"].Quantity(items)
    return array


def as_variance(variance: Any) -> Any:
    """`as_masked` for a variance, which may also be any of Astropy's uncertainties."""
    if is_instance(variance, "astropy.nddata", "NDUncertainty"):
        nddata = sys.modules["astropy.nddata"]
        # Astropy would square integers in their own type.
        own = type(variance)(np.asarray(variance.array, float), unit=variance.unit).represent_as(
            nddata.VarianceUncertainty
        )
        with contextlib.suppress(nddata.MissingDataAssociationException, AttributeError):
            if own.unit is not None and variance.parent_nddata.unit is not None:
                return own.quantity.to_value(variance.parent_nddata.unit**2)
        return own.array
    return as_masked(variance)


def marks_of(nodata: Any) -> list[Any]:
    """One no-data value or several, as Python's numbers, which keep all digits of an integer. NaN is no mark."""
    if nodata is None:
        return []
    if isinstance(nodata, list | tuple) or np.ndim(nodata) > 0:
        return list(dict.fromkeys(mark for item in nodata for mark in marks_of(item)))
    mark = nodata.item() if isinstance(nodata, np.generic | np.ndarray) else nodata
    if not isinstance(mark, numbers.Real):
        raise TypeError(f"nodata is {nodata!r}; it must be a number, or a list of them")
    return [] if isinstance(mark, float) and math.isnan(mark) else [mark]


def is_marked(values: Any, marks: Sequence[Any]) -> Any:
    """Where an array, which may be lazy, has one of the marks. A mark is rounded to an array's floats."""
    found = np.zeros_like(values, bool)
    for mark in marks:
        if values.dtype.kind == "f":
            with np.errstate(over="ignore"):
                found = found | (values == values.dtype.type(mark))
        elif not isinstance(mark, int) or values.dtype.kind == "b":
            found = found | (values == np.float64(mark))
        elif np.iinfo(values.dtype).min <= mark <= np.iinfo(values.dtype).max:
            found = found | (values == values.dtype.type(mark))
    return found


def as_number(attribute: Any) -> Any:
    """GDAL passes numbers on as text. Returns None for any other text."""
    if isinstance(attribute, str | bytes):
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(attribute)
        return None
    return attribute


def differs_by_band(attribute: Any) -> bool:
    return np.ndim(attribute) == 1 and len({str(value) for value in attribute}) > 1


def own_marks(attributes: dict[Hashable, Any]) -> list[Any]:
    """The no-data values of a `DataArray` that hold for all bands."""
    given = {name: as_number(attributes.get(name)) for name in MARKS}
    return marks_of([value for name, value in given.items() if name != "nodatavals" or not differs_by_band(value)])


def without_marks(array: Any) -> Any:
    """A `DataArray` as a masked array, if it has a no-data value. A boolean one has only inherited that."""
    marks = own_marks(array.attrs) if array.dtype.kind != "b" else []
    return with_mask(array.data, is_marked(array.data, marks)) if marks else array


def engines_mark(marks: Sequence[Any], dtype: np.dtype[Any]) -> float | None:
    """The only mark, if the engine can find it by itself. The engine compares float64 values."""
    if len(marks) != 1 or (isinstance(marks[0], int) and abs(marks[0]) >= 2**53):
        return None
    with np.errstate(over="ignore"):
        return float(np.float16(marks[0]) if dtype == np.float16 else marks[0])
