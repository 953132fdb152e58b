"""The attributes of a labelled array: those that say what its values mean, and what a warp leaves of them."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native
from ._missing import MARKS, as_number, differs_by_band, is_labelled, is_lazy, is_marked, marks_of, own_marks, with_mask
from ._results import warn

_RANGE = "valid_range", "valid_min", "valid_max"
_SCALES, _OFFSETS = ("scale_factor", "scales"), ("add_offset", "offsets")
# The source's grid. A result has its own, if it has any.
_GRID = "transform", "res", "grid_mapping"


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


def decoded(array: Any, nodata: Any, offset_holds: bool, is_frame: bool) -> Decoded:
    """Acts on the marks and the packing of a `DataArray`. A given `nodata` takes the place of its marks.

    xarray keeps attributes through arithmetic, so those that may be left over from other values only draw a warning.
    A frame of a co-add is left unread if it can be, and its result has no attributes.
    """
    values, attributes, kind = array if is_frame else array.data, dict(array.attrs), array.dtype.kind
    if kind == "b":
        attributes = {name: value for name, value in attributes.items() if name not in (*MARKS, *_SCALES, *_OFFSETS)}
    marks = own_marks(attributes) if nodata is None else marks_of(nodata)
    if kind == "i" and str(attributes.pop("_Unsigned", "")).lower() == "true":
        values = array.data.astype(array.dtype.str.replace("i", "u"))
        marks = [_unsigned(own, values.dtype) for own in marks]
        attributes |= {name: marks[0] for name in MARKS[:3] if name in attributes and marks}
    scale, offset = _packing(array, attributes, _SCALES, 1.0), _packing(array, attributes, _OFFSETS, 0.0)
    has_offset = offset is None or bool(np.any(offset != 0))
    is_packed = has_offset or scale is None or bool(np.any(scale != 1))

    def may_be_indicator() -> bool:
        return _is_at_hand(values) and not is_as_stored(array) and is_indicator(values)

    bad = _outside_range(array, values, marks, is_packed)
    if nodata is None:
        bad += _marked_by_own_band(array, values)
        if 0 in marks and may_be_indicator():
            warn(
                "the array has only zeros and ones, and its attributes mark 0 as missing; if it is not, give nodata=[]"
            )
    if is_frame and is_packed:
        warn("a frame's scale and offset are not applied, and the result has none; unpack it and drop those attributes")
    elif has_offset and not offset_holds:
        attributes = {name: value for name, value in attributes.items() if name not in (*_OFFSETS, *_RANGE)}
        if kind == "f" or may_be_indicator() or scale is None or offset is None or np.any(scale == 0):
            warn("the array's offset holds only under `mean`, and was left out; if its values need it, add it first")
        else:
            bad.append(is_marked(values, marks))
            values, marks = values + offset / scale, []
            if not is_as_stored(array):
                warn("the array's offset was added into its values; if it is a leftover, drop that attribute")
    for own in bad:
        values = with_mask(_data(values), own)
    return Decoded(values, marks, attributes)


def _marked_by_own_band(array: Any, values: Any) -> list[Any]:
    """The mask that `nodatavals` gives, if it differs from band to band."""
    marks = array.attrs.get("nodatavals")
    if not differs_by_band(marks) or array.dtype.kind == "b":
        return []
    if (axis := _band_axis(array, marks)) is None:
        warn("nodatavals differs from band to band, but the array does not have those bands; give nodata")
        return []
    return [marked_by_band(_data(values), marks, axis)]


def _outside_range(array: Any, values: Any, marks: list[Any], is_packed: bool) -> list[Any]:
    """The mask that the valid range gives, if that is surely the range of these values."""
    least, most = _valid_range(array.attrs)
    if values.dtype.kind == "u" and most < 0:
        least, most = _unsigned(least, values.dtype), _unsigned(most, values.dtype)
    if not least <= most or (least, most) == (-math.inf, math.inf) or was_unpacked(array):
        return []
    # A range of floats on packed integers may be that of the unpacked values.
    may_be_unpacked = is_packed and any(isinstance(end, float) and math.isfinite(end) for end in (least, most))
    if is_as_stored(array) and values.dtype.kind in "iu" and not may_be_unpacked:
        return [_data((values < least) | (values > most))]
    if _is_at_hand(values) and np.any(((values < least) | (values > most)) & ~is_marked(values, marks)):
        warn(f"some values lie outside the valid range of {least} to {most}; mask them if they are bad")
    return []


def _unsigned(value: Any, dtype: np.dtype[Any]) -> Any:
    """netCDF-3 has no unsigned types, and so gives the upper half of their values as negative numbers."""
    count = 256**dtype.itemsize
    return value + count if -count < value < 0 else value


def _is_at_hand(values: Any) -> bool:
    """Whether values can be looked at without reading or computing them."""
    return isinstance(values, np.ndarray)


def _data(values: Any) -> Any:
    return values.data if is_labelled(values) else values


def is_indicator(values: Any) -> bool:
    """Whether an array has only zeros and ones, besides NaN."""
    return not np.any((values != 0) & (values != 1) & ~np.isnan(values))


def is_as_stored(array: Any) -> bool:
    """Whether an array comes straight from a file. Arithmetic drops the encoding that says so."""
    return "dtype" in array.encoding or "rasterio_dtype" in array.encoding


def was_unpacked(array: Any) -> bool:
    """Whether xarray has applied a scale or an offset to the values that were stored."""
    return any(np.any(array.encoding.get(name, own) != own) for name, own in ((_SCALES[0], 1), (_OFFSETS[0], 0)))


def _valid_range(attributes: dict[Hashable, Any]) -> list[Any]:
    both = np.ravel(attributes.get("valid_range", ())).tolist()
    given = both if len(both) == 2 else [as_number(attributes.get(name)) for name in _RANGE[1:]]
    ends = (np.ravel(end)[0].item() if np.asarray(end).dtype.kind in "iuf" and np.size(end) else None for end in given)
    return [default if end is None else end for end, default in zip(ends, (-math.inf, math.inf), strict=True)]


def _band_axis(array: Any, by_band: Any) -> int | None:
    """The axis that an attribute has a value for each place of. There is none once some bands have been picked."""
    axes = [array.dims.index("band")] if "band" in array.dims else range(array.ndim - 3, -1, -1)
    return next((axis for axis in axes if array.shape[axis] == len(by_band)), None)


def _packing(array: Any, attributes: dict[Hashable, Any], names: tuple[str, str], default: float) -> Any:
    """The scale or the offset: one number, one for each band in a shape that broadcasts, or None if it is in doubt."""
    common, by_band = (as_number(attributes.get(name)) for name in names)
    if differs_by_band(by_band):
        axis = _band_axis(array, by_band)
        shape = [-1 if own == axis else 1 for own in range(array.ndim)]
        return None if axis is None else np.reshape(np.asarray(by_band, float), shape)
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
    has_mark = any(attributes.get(name) is not None for name in MARKS)
    wanted = marks if fill is None else [fill] if has_mark and (fill != 0 or 0 in marks) else []
    return next((int(mark) for mark in wanted if limits.min <= mark <= limits.max and mark == int(mark)), None)


def float_mark(own: Decoded, fill: float | None) -> float | None:
    """The fill value, if it is to mark missing pixels in a result of floats: not 0, nor a value of valid pixels."""
    if fill in own.nodata:
        return fill
    if not fill or math.isnan(fill):
        return None
    may_be_valid = fill > 0 if is_lazy(own.values) else np.any(own.values == fill)
    return None if may_be_valid else fill


def with_marks(attributes: dict[Hashable, Any], result: Any, mark: Any, may_be_nan: bool) -> dict[Hashable, Any]:
    """The attributes with marks that are true of `result`. `mark` is the value of its empty pixels, if it has one.

    The source's marks stay on floats only if no pixel has come to one of them, or to NaN, which is the mark otherwise.
    """
    names = [name for name in MARKS if name in attributes]
    if result.dtype.kind != "f" and mark is None:
        return {name: value for name, value in attributes.items() if name not in names}
    if mark is None:
        marks = marks_of([as_number(attributes[name]) for name in names])
        if is_lazy(result):
            stays = not may_be_nan and not any(0 <= own < 1e20 for own in marks)
        else:
            stays = not marks or not np.any(is_marked(result, marks) | np.isnan(result))
        if stays:
            return attributes
    mark = result.dtype.type(math.nan if mark is None else mark)
    return attributes | {name: (mark,) * np.size(attributes[name]) if name == "nodatavals" else mark for name in names}
