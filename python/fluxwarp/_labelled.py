"""Warping an `xarray.DataArray` into another, which keeps the attributes and the dimensions that are not warped."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from ._axes import Axes
from ._geometry import Geo
from ._maps import MapGrid
from ._results import Result
from ._spectra import is_spectrum

_Function = TypeVar("_Function", bound=Callable[..., Any])

_PLANE_NAMES = [("y", "x"), ("lat", "lon"), ("latitude", "longitude"), ("row", "col"), ("row", "column")]
_COMPANIONS = "mask", "weights", "variance", "flags"
_NODATA_ATTRIBUTES = "_FillValue", "nodata"
# Attributes that describe the source's grid, and so would be untrue of the result.
_GRID_ATTRIBUTES = "transform", "res", "grid_mapping"


def _is_labelled(array: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(array, xarray.DataArray)


def keeps_labels(function: _Function) -> _Function:
    """Decorates a function that warps its argument `image`, so that a `DataArray` in gives a `DataArray` out."""
    signature = inspect.signature(function)
    place = list(signature.parameters).index("image")

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        image = arguments[place] if len(arguments) > place else keywords.get("image")
        if type(image) is np.ndarray or not _is_labelled(image) or keywords.get("out") is not None:
            return function(*arguments, **keywords)
        given = signature.bind(*arguments, **keywords).arguments
        given |= given.pop("geometry", {})
        return _warp_labelled(function, given)

    return cast(_Function, call)


def _warp_labelled(function: Callable[..., Any], given: dict[str, Any]) -> Any:
    image = given["image"]
    order, warped = _dimensions(image, given)
    plain = {name: _unlabelled(given[name], image, order) for name in ("image", *_COMPANIONS) if name in given}
    if given.get("nodata") is None:
        plain["nodata"] = next((image.attrs[name] for name in _NODATA_ATTRIBUTES if name in image.attrs), None)
    result = function(**given | plain)

    attributes = {name: value for name, value in image.attrs.items() if name not in _GRID_ATTRIBUTES}
    if isinstance(given.get("transform"), Geo):
        grid = MapGrid.of(given["transform"].grid_out)
        renewed = {"crs": grid.crs, "transform": tuple(grid.to_map)}
        attributes |= {name: value for name, value in renewed.items() if name in image.attrs}
    coordinates = {
        name: coordinate
        for name, coordinate in image.coords.items()
        if not set(coordinate.dims) & set(warped) and "GeoTransform" not in coordinate.attrs
    }

    def labelled(array: Any, is_image: bool) -> Any:
        sides = [array.shape[order.index(name)] for name in warped]
        own = coordinates | dict(zip(warped, _centers(sides, given), strict=False))
        notes = {"attrs": attributes, "name": image.name} if is_image else {}
        return sys.modules["xarray"].DataArray(array, own, order, **notes).transpose(*image.dims)

    if not isinstance(result, Result):
        return labelled(result, True)
    arrays = {name: array for name, array in vars(result).items() if isinstance(array, np.ndarray)}
    return replace(result, **{name: labelled(array, name == "image") for name, array in arrays.items()})


def _dimensions(image: Any, given: dict[str, Any]) -> tuple[list[Hashable], list[Hashable]]:
    """Returns the names of all dimensions in the order that the engine is to see, and the names of the warped ones."""
    names = list(image.dims)
    if is_spectrum(given.get("shape_out")):
        return names, names[-1:]
    channel_axis = Axes.of(image.shape, given.get("channel_axis")).channel_axis
    if channel_axis is not None:
        return names, [name for name in names if name != names[channel_axis]][-2:]
    for pair in _PLANE_NAMES:
        plane = [name for name in names if str(name).lower() in pair]
        if len(plane) == 2:
            return [name for name in names if name not in plane] + plane, plane
    return names, names[-2:]


def _unlabelled(array: Any, image: Any, order: list[Hashable]) -> Any:
    if _is_labelled(array) and set(array.dims) <= set(order):
        return array.expand_dims([name for name in order if name not in array.dims]).transpose(*order).data
    if array is not None and np.ndim(array) == image.ndim:
        return np.transpose(array, [image.dims.index(name) for name in order])
    return array


def _centers(sides: list[int], given: dict[str, Any]) -> list[Any]:
    """The coordinates of the target's rows and columns, or of a spectrum's bins, if the call gives any."""
    if isinstance(given.get("transform"), Geo):
        return list(MapGrid.of(given["transform"].grid_out).centers() or ())
    edges, extent = given.get("edges_out"), given.get("extent_out")
    if edges is None and extent is not None:
        ends = np.reshape(extent, (-1, 2))
        edges = [np.linspace(start, end, side + 1) for (start, end), side in zip(ends, sides[::-1], strict=False)]
    if edges is None:
        return []
    along = [edges] if np.ndim(edges[0]) == 0 else edges[: len(sides)]
    return [np.convolve(axis, [0.5, 0.5], "valid") for axis in along][::-1]
