"""Applying a warp between two grids to arrays of the grid's own shape, and to xarray's objects.

The engine takes planes, so a grid's cells are laid out as one on the way in, and given the target's shape and
coordinates on the way out.
"""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from . import _staggering
from ._arrays import Array
from ._attributes import is_indicator, was_unpacked
from ._cf import grid_variables, lies_elsewhere
from ._coordinates import CONTRADICTS, CRS_ATTRIBUTES, Axis, grid_mappings, misfit, named_plane
from ._errors import InputError, mismatch
from ._missing import as_masked, as_variance, is_instance, is_labelled, is_lazy, own_marks
from ._placements import UNSEEN, Placement
from ._results import Result, warn

_Method = TypeVar("_Method", bound=Callable[..., Any])

_COMPANIONS = "mask", "weights", "variance", "flags"
# Attributes that describe the source's grid.
_OF_GRID = (
    "coordinates",
    "cell_measures",
    "crs",
    "resolution",
    "mesh",
    "location",
    "CDI_grid_type",
    "number_of_grid_in_reference",
)


def is_dataset(value: object) -> bool:
    return is_instance(value, "xarray", "Dataset")


def on_grids(method: _Method, backward: bool = False) -> _Method:
    """Decorates a method of `Warp` that takes planes, so that it takes the values of the warp's grids."""

    @functools.wraps(method)
    def call(self: Any, image: Any, *arguments: Any, **keywords: Any) -> Any:
        if self._placements is None:
            if is_dataset(image):
                raise TypeError("a Dataset needs a warp from Warp.between, or regrid")
            return method(self, image, *arguments, **keywords)
        source, target = self._placements[:: -1 if backward else 1]

        def on_planes(planes: Any, **given: Any) -> Any:
            return method(self._flat, planes, *arguments, **given)

        if is_dataset(image):
            if method.__name__ not in ("apply", "commonest"):
                raise TypeError(f"{method.__name__} takes one variable of a Dataset at a time")
            return over_dataset(
                image,
                self._placements,
                lambda own: (self.commonest if has_classes(own) else functools.partial(call, self))(own, **keywords),
            )
        if is_instance(image, "pandas", "Series"):
            _refuse_other_order(np.asarray(image.index), source)
            image = image.to_numpy() if isinstance(image.dtype, np.dtype) else image.to_numpy(float, na_value=np.nan)
        if source.nodata is not None and not backward and keywords.get("nodata") is None:
            # A labelled array names its own marks, but none names HEALPix's.
            if not is_labelled(image) and may_be_stored(image, source.nodata, source.dtype):
                keywords["nodata"] = source.nodata
            elif is_labelled(image) and source.nodata == UNSEEN and image.dtype.kind == "f":
                keywords["nodata"] = [UNSEEN, *own_marks(image.attrs)]
        if is_labelled(image) and not backward:
            return _on_labelled(on_planes, image, keywords, source, target)
        return _on_array(on_planes, image, keywords, source, target)

    return cast(_Method, call)


def from_target(method: _Method) -> _Method:
    """`on_grids` for a method that goes from the target to the source."""
    return on_grids(method, backward=True)


def may_be_stored(image: Any, nodata: float | None, dtype: Any) -> bool:
    """Whether an image may hold the values of a grid with this mark and type, and not something worked out from them."""
    if is_labelled(image) and was_unpacked(image):
        return False
    values = image.data if is_labelled(image) else as_masked(image)
    values = values if hasattr(values, "dtype") else np.asarray(values)
    if values.dtype.kind == "b":
        return False
    may_be_indicator = nodata in (0, 1) and dtype is not None and values.dtype != dtype
    return not (may_be_indicator and is_indicator(values))


def _refuse_other_order(labels: Array, source: Placement) -> None:
    """Refuses values that are labelled as the source's zones are, but in another order."""
    if len(source.dims) == 1 and source.dims[0] in source.variables:
        given, expected = (list(map(str, own)) for own in (labels, source.variables[source.dims[0]][1]))
        if given != expected and sorted(given) == sorted(expected):
            raise InputError(
                "the values have the source's labels in another order; put them in the grid's order", "bad-grid"
            )


def has_classes(array: Any) -> bool:
    """Whether CF's attributes say that a variable's values name classes."""
    return "flag_values" in array.attrs


def _reshaped(array: Any, start: tuple[int, ...], end: tuple[int, ...], name: str) -> Any:
    """An array whose last axes have the shape `start`, with `end` in its place."""
    if array is None or start == end:
        return array
    array = as_variance(array) if name == "variance" else as_masked(array)
    array = array.data if is_labelled(array) else array if is_lazy(array) else np.asanyarray(array)
    if array.shape[-len(start) :] != start:
        raise mismatch(f"{name} has shape {array.shape}, but must end in the grid's shape, {start}")
    return array.reshape((*array.shape[: -len(start)], *end))


def _each(result: Any, change: Callable[[Any], Any]) -> Any:
    """Applies `change` to a result's image and to any of its companions."""
    if isinstance(result, tuple):
        return change(result[0]), *result[1:]
    if not isinstance(result, Result):
        return change(result)
    return replace(result, **{name: change(own) for name, own in vars(result).items() if hasattr(own, "shape")})


def _on_array(
    on_planes: Callable[..., Any], image: Any, keywords: dict[str, Any], source: Placement, target: Placement
) -> Any:
    if keywords.get("channel_axis") is not None and (len(source.shape), len(target.shape)) != (2, 2):
        raise InputError("channel_axis needs two grids of rows and columns; put the channels before the grid's axes")
    given = keywords | {
        name: _reshaped(keywords[name], source.shape, source.plane, name) for name in _COMPANIONS if name in keywords
    }
    if (out := keywords.get("out")) is not None:
        given["out"] = _reshaped(out, target.shape, target.plane, "out")
    result = on_planes(_reshaped(image, source.shape, source.plane, "the image"), **given)
    result = _each(result, lambda own: _reshaped(own, target.plane, target.shape, "the result"))
    if out is not None and not np.may_share_memory(out, result):
        out[...] = result
    return result if out is None else out


def _spatial_dims(labelled: Any, source: Placement) -> tuple[Hashable, ...] | None:
    """The dimensions of a DataArray or Dataset that lie along the source's axes."""
    names = list(labelled.dims)
    if set(source.dims) <= set(names):
        return source.dims
    if len(source.shape) == 2 and (plane := named_plane(labelled)) is not None:
        return tuple(plane)
    runs = [tuple(names[first : first + len(source.shape)]) for first in range(len(names))]
    return next((run for run in runs[::-1] if tuple(labelled.sizes[name] for name in run) == source.shape), None)


def _check(array: Any, dims: tuple[Hashable, ...], source: Placement) -> None:
    """Refuses an array whose shape or coordinates are not the source's."""
    if (shape := tuple(array.sizes[name] for name in dims)) != source.shape:
        raise mismatch(f"the array has the shape {shape} along {dims}, but the warp's source has {source.shape}")
    if lies_elsewhere(array, source.variables):
        raise InputError("the array's coordinates are those of another grid than the warp's source", "bad-grid")
    if len(dims) == 1 and dims != source.dims and dims[0] in array.coords:
        _refuse_other_order(array.coords[dims[0]].values, source)
    for name, own in zip(dims, source.dims, strict=True):
        if name not in array.coords or own not in source.variables:
            continue
        (_, centers, notes), values = source.variables[own], array.coords[name]
        if len(dims) == 1 or centers.dtype.kind not in "iuf":
            fits = name != own or np.array_equal(values.values.astype(str), centers.astype(str))
        else:
            notes = {"units": "degrees_east" if own.lower().startswith("lon") else str(notes.get("units", ""))}
            fits = not misfit(values, Axis(centers.tolist(), attributes=notes)) > CONTRADICTS
        if not fits:
            spans = f"{name} runs from {values.values[0]} to {values.values[-1]}, but the source grid's from {centers[0]} to {centers[-1]}"
            raise InputError(f"{spans}; put it in the grid's order, or give the array's own grid", "bad-grid")


def _on_labelled(
    on_planes: Callable[..., Any], image: Any, keywords: dict[str, Any], source: Placement, target: Placement
) -> Any:
    xarray, dims = sys.modules["xarray"], _spatial_dims(image, source)
    if dims is None:
        raise mismatch(f"the array has the sizes {dict(image.sizes)}, but the warp's source has shape {source.shape}")
    if keywords.get("out") is not None or keywords.get("channel_axis") is not None:
        raise InputError("a labelled array on a grid takes neither out nor channel_axis")
    others = [name for name in image.dims if name not in dims]
    if clashes := set(others) & set(target.dims):
        raise InputError(f"the array's dimension {clashes.pop()} has the name of one of the target's; rename it")

    def as_planes(array: Any) -> Any:
        """An array on the grid, with dimensions whose names say nothing but their order."""
        _check(array, dims, source)
        leading = [name for name in others if name in array.dims]
        values = _reshaped(array.transpose(*leading, *dims).data, source.shape, source.plane, "the array")
        coordinates = {name: own for name, own in array.coords.items() if not set(own.dims) & set(dims)}
        made = xarray.DataArray(values, coordinates, [*leading, "_rows", "_columns"], array.name).drop_vars(
            grid_mappings(array)
        )
        made.attrs, made.encoding = (
            {name: own for name, own in array.attrs.items() if name not in _OF_GRID},
            array.encoding,
        )
        return made

    def companion(array: Any) -> Any:
        if is_labelled(array):
            return as_planes(array) if set(dims) <= set(array.dims) else as_planes(array.broadcast_like(image))
        lying = image.dims if np.ndim(array) == image.ndim else [name for name in image.dims if name in dims]
        return None if array is None else as_planes(xarray.DataArray(as_masked(array), dims=lying))

    def placed(planes: Any) -> Any:
        values = _reshaped(planes.data, target.plane, target.shape, "the result")
        made = xarray.DataArray(values, planes.coords, [*planes.dims[:-2], *target.dims], planes.name)
        for name, (own, values, notes) in target.variables.items():
            if set(own) <= set(target.dims):
                made.coords[name] = own, values, {key: note for key, note in notes.items() if key != "bounds"}
        made.attrs, made.encoding = planes.attrs, planes.encoding
        if mappings := [name for name, (_, _, notes) in target.variables.items() if set(notes) & set(CRS_ATTRIBUTES)]:
            made.encoding["grid_mapping"] = mappings[0]
        # The target's dimensions go where the source's were.
        place = min(image.dims.index(name) for name in dims)
        return made.transpose(*others[:place], *target.dims, *others[place:])

    given = keywords | {name: companion(keywords[name]) for name in _COMPANIONS if name in keywords}
    return _each(on_planes(as_planes(image), **given), placed)


def over_dataset(
    dataset: Any,
    placements: tuple[Placement, Placement],
    regridded: Callable[[Any], Any],
    of_staggered: Callable[[Any], Any] | None = None,
) -> Any:
    """A Dataset with each variable on the source's grid `regridded`, the target's coordinates, and all else as it was.

    `of_staggered` regrids a Dataset of the variables that lie on some other grid.
    """
    source, target = placements
    dataset, staggered = _staggering.split(dataset, source.variables)
    found = [_spatial_dims(dataset, source)] if set(source.dims) <= set(dataset.dims) else []
    dims = next(filter(None, [*found, *(_spatial_dims(own, source) for own in dataset.data_vars.values())]), None)
    if dims is None:
        raise mismatch(
            f"the Dataset has the sizes {dict(dataset.sizes)}, but the warp's source has shape {source.shape}"
        )
    describing, variables, left_out = grid_variables(dataset, dims), {}, []
    for name, own in dataset.data_vars.items():
        if name in describing:
            continue
        if not set(own.dims) & set(dims):
            variables[name] = own.variable
        elif set(dims) <= set(own.dims) and own.dtype.kind in "biuf":
            variables[name] = regridded(own).variable
        else:
            left_out.append(str(name))
    for names, part in staggered:
        if of_staggered is None:
            left_out += map(str, names)
        else:
            done = of_staggered(part).variables
            variables |= {name: done[name] for name in names if name in done}
    if left_out:
        warn(
            f"these variables are not numbers on the whole of the source's grid, and were left out: {', '.join(left_out)}"
        )
    coordinates = {name: own.variable for name, own in dataset.coords.items() if name not in describing}
    sizes = {dim: size for own in (*variables.values(), *coordinates.values()) for dim, size in own.sizes.items()}
    for name, (own, values, notes) in target.variables.items():
        # Bounds get a dimension of their own if the Dataset uses its name for another length.
        own = tuple(
            dim if sizes.get(dim, size) == size else f"{dim}_{size}"
            for dim, size in zip(own, values.shape, strict=True)
        )
        notes = {key: note for key, note in notes.items() if key != "bounds" or note in target.variables}
        (coordinates if set(own) <= set(target.dims) else variables)[name] = own, values, notes
    notes = {
        name: own
        for name, own in dataset.attrs.items()
        if not str(name).startswith(("geospatial_lat", "geospatial_lon", "geospatial_bounds"))
        and name not in ("crs", "transform")
    }
    return sys.modules["xarray"].Dataset(variables, coordinates, notes)
