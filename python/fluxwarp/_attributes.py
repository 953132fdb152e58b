"""The attributes of a labelled array: those that say what its values mean, and what a warp leaves of them."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native
from ._missing import is_lazy, is_marked, marks_of, with_mask
from ._results import warn

# The names of CF, of rioxarray, and of xarray's old reader for rasterio, which has a value for each band.
_MARKS = "_FillValue", "missing_value", "nodata", "nodatavals"
_RANGE = "valid_range", "valid_min", "valid_max"
_SCALES, _OFFSETS = ("scale_factor", "scales"), ("add_offset", "offsets")
# The source's grid. A result has its own, if it has any.
_GRID = "transform", "res", "grid_mapping"


def _number(value: Any) -> Any:
    """GDAL passes numbers on as text."""
    if isinstance(value, str):
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(value)
        return None
    return value


def own_marks(attributes: dict[Hashable, Any]) -> list[Any]:
    """The no-data values that hold for all bands."""
    given = {name: _number(attributes.get(name)) for name in _MARKS}
    return marks_of([value for name, value in given.items() if name != "nodatavals" or not _differs_by_band(value)])


def _differs_by_band(values: Any) -> bool:
    return np.ndim(values) == 1 and len({str(value) for value in values}) > 1


def marked_by_band(values: Any, marks: Any, axis: int) -> Any:
    """Where each band along `axis` has its own mark."""
    bands = (np.take(values, band, axis) for band in range(len(marks)))
    return np.stack([is_marked(band, marks_of(mark)) for band, mark in zip(bands, marks, strict=True)], axis)


@dataclass(frozen=True)
class Decoded:
    """A labelled array's values as the engine is to see them, and the attributes that still describe those."""

    values: Any
    nodata: list[Any]
    attributes: dict[Hashable, Any]


def decoded(array: Any, nodata: Any, unpacks: bool, offset_holds: bool) -> Decoded:
    """Acts on the marks and the packing of a `DataArray`. A given `nodata` takes the place of its marks.

    Unless `unpacks`, values stay packed where their scale and offset will hold for the result too.
    """
    values, attributes = array.data, dict(array.attrs)
    marks = own_marks(attributes) if nodata is None else marks_of(nodata)
    limits = _valid_range(attributes)
    if values.dtype.kind == "i" and str(attributes.pop("_Unsigned", "")).lower() == "true":
        values, wrap = values.astype(values.dtype.str.replace("i", "u")), 256**values.dtype.itemsize
        marks, limits = ([own + wrap if -wrap < own < 0 else own for own in listed] for listed in (marks, limits))
        attributes |= {name: marks[0] for name in _MARKS[:3] if name in attributes and marks}

    bad = []
    if nodata is None and _differs_by_band(attributes.get("nodatavals")):
        bad.append(marked_by_band(values, attributes["nodatavals"], _band_axis(array, "nodatavals")))
    if limits != [-math.inf, math.inf]:
        outside = (values < limits[0]) | (values > limits[1])
        # Arithmetic and unpacking leave a range behind on floats, for which it no longer holds.
        if values.dtype.kind != "f":
            bad.append(outside)
        elif not (is_lazy(values) or _was_unpacked(array)) and np.any(outside & ~is_marked(values, marks)):
            warn(f"some values lie outside the valid range of {limits[0]} to {limits[1]}; mask them if they are bad")

    scale, offset = (_packing(array, names, default) for names, default in ((_SCALES, 1.0), (_OFFSETS, 0.0)))
    if (unpacks and np.any(scale != 1)) or ((unpacks or not offset_holds) and np.any(offset != 0)):
        bad.append(is_marked(values, marks))
        values, marks = values * scale + offset, []
        attributes = {name: value for name, value in attributes.items() if name not in (*_SCALES, *_OFFSETS, *_RANGE)}
    for own in bad:
        values = with_mask(values, own)
    return Decoded(values, marks, attributes)


def _was_unpacked(array: Any) -> bool:
    return any(name in array.encoding for name in (*_SCALES, *_OFFSETS))


def _valid_range(attributes: dict[Hashable, Any]) -> list[Any]:
    both = np.ravel(attributes.get("valid_range", ())).tolist()
    given = both if len(both) == 2 else [_number(attributes.get(name)) for name in _RANGE[1:]]
    ends = (np.ravel(end)[0].item() if np.asarray(end).dtype.kind in "iuf" and np.size(end) else None for end in given)
    return [default if end is None else end for end, default in zip(ends, (-math.inf, math.inf), strict=True)]


def _band_axis(array: Any, name: str) -> int:
    fitting = [axis for axis, side in enumerate(array.shape[:-2]) if side == len(array.attrs[name])]
    axis = array.dims.index("band") if "band" in array.dims else fitting[-1] if fitting else None
    if axis is None or array.shape[axis] != len(array.attrs[name]):
        raise ValueError(
            f"{name} differs from band to band, but the array does not have {len(array.attrs[name])} bands"
        )
    return int(axis)


def _packing(array: Any, names: tuple[str, str], default: float) -> Any:
    """The scale or the offset: one number, or one for each band in a shape that broadcasts."""
    common, by_band = (_number(array.attrs.get(name)) for name in names)
    if _differs_by_band(by_band):
        axis = _band_axis(array, names[1])
        return np.reshape(np.asarray(by_band, float), [-1 if own == axis else 1 for own in range(array.ndim)])
    given = by_band if common is None else common
    return np.float64(default if given is None else np.ravel(given)[0])


def carried(attributes: dict[Hashable, Any], affine: Any, weighting: str, keeps_range: bool) -> dict[Hashable, Any]:
    """The attributes after a warp, by the rules that files' notes go by. Warns of any that is lost."""
    gone = (*_GRID, *(() if keeps_range else _RANGE))
    kept = {name: value for name, value in attributes.items() if name not in gone}
    notes = [(str(name), value if isinstance(value, str) else _numbers(value)) for name, value in kept.items()]
    after, warning = _native.carry_attributes(notes, affine, weighting)
    warn(*filter(None, [warning]))
    result = {}
    for (name, value), (_, old), new in zip(kept.items(), notes, after, strict=True):
        if new is not None:
            is_same = new == old or (not isinstance(new, str) and np.array_equal(new, old, equal_nan=True))
            result[name] = value if is_same else new if isinstance(new, str) or np.ndim(value) else new[0]
    return result


def _numbers(value: Any) -> list[float]:
    items = value if isinstance(value, list | tuple) else np.ravel(value) if isinstance(value, np.ndarray) else [value]
    are_numbers = all(isinstance(item, int | float | np.integer | np.floating) for item in items)
    return [float(item) for item in items] if are_numbers else []


def integer_mark(attributes: dict[Hashable, Any], fill: float | None, dtype: np.dtype[Any]) -> int | None:
    """The value that is to mark missing pixels in a result of integers, if the source had any mark."""
    marks, limits = own_marks(attributes), np.iinfo(dtype)
    # A fill of 0 is asked for so that those pixels count as zeros, and so it does not become the mark.
    wanted = marks if fill is None else [fill] if marks and (fill != 0 or 0 in marks) else []
    return next((int(mark) for mark in wanted if limits.min <= mark <= limits.max and mark == int(mark)), None)


def with_marks(attributes: dict[Hashable, Any], result: Any, mark: Any, may_be_nan: bool) -> dict[Hashable, Any]:
    """The attributes with marks that are true of `result`. `mark` is the value of its empty pixels, if it has one.

    The source's marks stay on floats only if no pixel has come to one of them, or to NaN, which is the mark otherwise.
    """
    names = [name for name in _MARKS if name in attributes]
    if result.dtype.kind != "f" and mark is None:
        return {name: value for name, value in attributes.items() if name not in names}
    if mark is None:
        marks = marks_of([_number(attributes[name]) for name in names])
        if is_lazy(result):
            stays = not may_be_nan and not any(0 <= own < 1e20 for own in marks)
        else:
            stays = not marks or not np.any(is_marked(result, marks) | np.isnan(result))
        if stays:
            return attributes
    mark = result.dtype.type(math.nan if mark is None else mark)
    return attributes | {name: (mark,) * np.size(attributes[name]) if name == "nodatavals" else mark for name in names}
