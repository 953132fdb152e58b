"""From one grid to another in one call."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _cf
from ._arrays import holding
from ._attributes import marked_by_band
from ._between import Placed, is_map_raster, is_resolution
from ._errors import InputError
from ._fitting import fitted_grid
from ._geometry import Geo
from ._gridded import has_classes, is_dataset, may_be_stored, over_dataset
from ._keywords import GEOMETRY, shows
from ._maps import MapGrid, is_xarray
from ._missing import as_masked, is_labelled, marks_of, own_marks, with_mask
from ._one_shot import warp
from ._warp import Warp

_COMMONEST = "commonest"
# The keywords that go with a `Geo`, and with no other pair of grids.
_OF_MAPS = {"backend": "str", **GEOMETRY}
_OF_APPLY = {name: own for name, own in Warp.apply.__annotations__.items() if name not in ("image", "return")}


@shows(_OF_APPLY | _OF_MAPS)
def regrid(
    image: Any,
    grid_in: Any = None,
    grid_out: Any = None,
    weighting: str | Mapping[Any, str] = "flux",
    *,
    crs: Any = None,
    resolution: Any = None,
    **keywords: Any,
) -> Any:
    """Takes an array, a DataArray or a Dataset from one grid to another, by their areas of overlap.

    The grids are those of `Warp.between`. Labelled data has its own, so `regrid(image, grid_out)` is enough. `crs` and
    `resolution` stand for the target that `fitted_grid` makes of them. The keywords are those of `Warp.apply`, and
    between two map rasters those of `warp`.

    "flux" keeps the total, as for counts of people; "mean" keeps the level, as for temperatures; "commonest" is for
    classes. For a Dataset, `weighting` may name one for each variable. Those that have CF's `flag_values` get the
    commonest class, those that are not on the grid stay as they are, and Dask arrays stay lazy.

    Unless `nodata` is given, that of `grid_in` is used too. It is not put on an array that cannot be the grid's own
    values: a boolean one, zeros and ones of another type, or one that xarray has unpacked.
    """
    if unknown := keywords.keys() - _OF_APPLY - _OF_MAPS.keys():
        raise TypeError(f"regrid has an unexpected keyword {min(unknown)!r}")
    if crs is not None or resolution is not None:
        if grid_out is not None and not isinstance(grid_out, str):
            raise InputError("give either grid_out, or crs and resolution")
        grid_out, weighting = {"crs": crs, "resolution": resolution}, grid_out or weighting
        grid_in, weighting = (None, grid_in) if isinstance(grid_in, str) else (grid_in, weighting)
    elif grid_out is None or isinstance(grid_out, str) or _names_weightings(grid_out):
        grid_in, grid_out, weighting = None, grid_in, weighting if grid_out is None else grid_out
    if grid_out is None or (grid_in is None and not is_xarray(image)):
        raise TypeError("regrid needs grid_out, and grid_in too unless the data is an xarray object")
    if not isinstance(weighting, str) and not is_dataset(image):
        raise TypeError("only a Dataset takes a weighting for each variable")

    is_raster = grid_in is not None and not is_dataset(image) and weighting != _COMMONEST
    is_raster = is_raster and all(_is_for_geo(grid, bool(_OF_MAPS.keys() & keywords)) for grid in (grid_in, grid_out))
    source = MapGrid.of(grid_in) if is_raster else (placed := Placed.of(image if grid_in is None else grid_in)).grid
    grid_out = fitted_grid(source if is_raster else placed, **grid_out) if is_resolution(grid_out) else grid_out
    if (
        isinstance(source, MapGrid)
        and not is_dataset(image)
        and "nodata" not in keywords
        and may_be_stored(image, source.nodata, source.dtype)
    ):
        image, keywords["nodata"] = _with_marks(image, source)
    if is_raster:
        target = MapGrid.of(grid_out)
        return warp(image, Geo(source, target), target.shape, str(weighting), **keywords)
    return _by_stored_warps(image, placed, Placed.of(grid_out), weighting, keywords)


def _names_weightings(given: Any) -> bool:
    return isinstance(given, dict) and "crs" not in given and all(isinstance(own, str) for own in given.values())


def _is_for_geo(grid: Any, must_be: bool) -> bool:
    """Whether a grid is a map raster. An xarray object is, unless its CF coordinates say more than a transform could."""
    if not is_xarray(grid):
        return is_map_raster(grid)
    if not hasattr(grid, "rio") and "transform" not in grid.attrs:
        return False
    try:
        found = None if must_be else _cf.find(grid)
    except InputError:
        if MapGrid.of(grid).crs is None and _cf.has_degrees(grid):
            raise
        return True
    return found is None or (isinstance(found[0], MapGrid) and MapGrid.of(grid).crs is not None)


def _by_stored_warps(image: Any, source: Placed, target: Placed, weighting: Any, keywords: dict[str, Any]) -> Any:
    options = {name: keywords.pop(name) for name in _OF_MAPS.keys() & keywords}
    are_maps = isinstance(source.grid, MapGrid) and isinstance(target.grid, MapGrid)
    if options and not are_maps:
        raise TypeError(f"the keyword {min(options)!r} applies only between two map rasters")

    @functools.cache
    def built(name: str) -> Warp:
        return Warp._between_maps(source, target, name, **options) if are_maps else Warp.between(source, target, name)

    def regridded(array: Any, name: str) -> Any:
        if name == _COMMONEST:
            return built("mean").commonest(array, **keywords)
        is_typed = isinstance(getattr(array, "dtype", None), np.dtype) and keywords.get("out") is None
        defaults: dict[str, Any] = {"dtype": holding(array.dtype)} if is_typed else {}
        return built(name).apply(array, **defaults | keywords)

    def of_variable(array: Any) -> Any:
        named = None if isinstance(weighting, str) else weighting.get(array.name)
        if named is None and not has_classes(array) and not isinstance(weighting, str):
            raise InputError(f"weighting does not name the variable {array.name!r}; name it, or drop the variable")
        return regridded(array, named or (_COMMONEST if has_classes(array) else weighting))

    def of_staggered(part: Any) -> Any:
        return _by_stored_warps(part, Placed.of(part), target, weighting, keywords | options)

    if is_dataset(image):
        return over_dataset(image, (source.placement, target.placement), of_variable, of_staggered)
    return regridded(image, weighting)


def _with_marks(image: Any, grid: MapGrid) -> tuple[Any, list[Any] | None]:
    """The image, and the `nodata` for it, such that the grid's marks count as well as its own."""
    if grid.band_nodata is None or np.shape(image)[-3:-2] != (len(grid.band_nodata),):
        marks = marks_of(grid.nodata)
        return image, [*marks, *(own_marks(image.attrs) if is_labelled(image) else ())] if marks else None
    if is_labelled(image):
        return image.assign_attrs(nodatavals=grid.band_nodata), None
    values = np.asanyarray(as_masked(image))
    return with_mask(values, marked_by_band(np.asarray(values), grid.band_nodata, -3)), None
