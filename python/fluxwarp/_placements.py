"""How the cells of a grid are laid out in an array, and the coordinates that a labelled array has for them."""

from __future__ import annotations

import base64
import io
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._arrays import Array, Shape
from ._coordinates import grid_mapping, map_labels
from ._directions import angles, vectors
from ._grids import Cells, Healpix, LonLat, without_jump
from ._maps import MapGrid
from ._zones import Zones

Variables = dict[str, tuple[tuple[str, ...], Array, dict[str, Any]]]
"""The dimensions, values and attributes of coordinates, of their bounds, and of a grid mapping."""

UNSEEN = -1.6375e30
_LON = {"standard_name": "longitude", "units": "degrees_east", "bounds": "lon_bnds"}
_LAT = {"standard_name": "latitude", "units": "degrees_north", "bounds": "lat_bnds"}


@dataclass(frozen=True)
class Placement:
    shape: tuple[int, ...]
    dims: tuple[str, ...]
    make_variables: Callable[[], Variables] = dict
    """Is called only for a labelled array or a file, since the centres of many cells take time."""
    nodata: float | None = None
    """The value that marks missing cells in a plain array on this grid."""
    dtype: str | None = None
    """The type of the values that have that mark."""

    @cached_property
    def variables(self) -> Variables:
        return self.make_variables()

    @property
    def plane(self) -> Shape:
        """The shape in which the engine takes the cells."""
        return math.prod(self.shape[:-1]), self.shape[-1]

    @staticmethod
    def of_shape(shape: tuple[int, ...]) -> Placement:
        faces = [f"face_{axis}" if axis else "face" for axis in range(len(shape) - 2)]
        return Placement(shape, ("cell",) if len(shape) == 1 else (*faces, "y", "x"))

    @staticmethod
    def of(grid: Any, dims: tuple[str, ...] | None = None) -> Placement:
        plain = Placement.of_shape(grid if isinstance(grid, tuple) else grid.shape)
        if isinstance(grid, LonLat):
            return Placement(grid.shape, ("lat", "lon"), lambda: _of_lon_lat(grid))
        if isinstance(grid, Cells):
            return Placement(grid.shape, dims or plain.dims, lambda: _of_cells(grid, dims or plain.dims))
        if isinstance(grid, Healpix):
            return Placement(grid.shape, dims or plain.dims, lambda: _of_healpix(grid), UNSEEN)
        if isinstance(grid, Zones):
            name = str(getattr(grid.index, "name", None) or "zone")
            labels = np.arange(grid.shape[0]) if grid.index is None else np.asarray(grid.index)
            labels = np.array([*map(str, labels)]) if getattr(grid.index, "nlevels", 1) > 1 else labels
            return Placement(grid.shape, (name,), lambda: {name: ((name,), labels, {})})
        if isinstance(grid, MapGrid):
            names = tuple(str(own.name) for own in grid.coordinates) if grid.coordinates else plain.dims
            return Placement(
                grid.shape, names, lambda: _of_map(grid, names), grid.nodata, getattr(grid.dtype, "name", None)
            )
        return plain


def _of_lon_lat(grid: LonLat) -> Variables:
    variables: Variables = {}
    lon = without_jump(grid.lon_edges)
    for name, edges, notes in ("lat", grid.lat_edges, _LAT | {"axis": "Y"}), ("lon", lon, _LON | {"axis": "X"}):
        bounds = np.column_stack([edges[:-1], edges[1:]])
        centers = bounds.mean(1)
        if name == "lat":
            centers, bounds = centers.clip(-90, 90), bounds.clip(-90, 90)
        variables |= {name: ((name,), centers, notes), f"{name}_bnds": ((name, "bnds"), bounds, {})}
    return variables


def _of_cells(grid: Cells, dims: tuple[str, ...]) -> Variables:
    with np.errstate(invalid="ignore"):
        lon, lat = angles(np.nansum(vectors(grid.lon, grid.lat), axis=-2))
        lon += 360 * np.round((grid.lon[..., 0] - lon) / 360)
    corners = (*dims, "vertices")
    bounds: Variables = {"lon_bnds": (corners, grid.lon, {}), "lat_bnds": (corners, grid.lat, {})}
    return {"lon": (dims, lon, _LON), "lat": (dims, np.where(np.isnan(lon), np.nan, lat), _LAT)} | bounds


def _of_healpix(grid: Healpix) -> Variables:
    scheme = "nested" if grid.nested else "ring"
    notes = {"grid_mapping_name": "healpix", "indexing_scheme": scheme, "healpix_nside": grid.nside}
    level = {"refinement_level": grid.nside.bit_length() - 1} if grid.nside.bit_count() == 1 else {}
    frame = {"frame": grid.frame} if isinstance(grid.frame, str) and grid.frame != "icrs" else {}
    return {"crs": ((), np.array(0), notes | level | frame)}


def _of_map(grid: MapGrid, dims: tuple[str, ...]) -> Variables:
    labels = map_labels(grid, "target")
    axes = zip(dims, labels.axes, strict=False)
    variables: Variables = {name: ((name,), np.array(own.centers, own.dtype), own.attributes) for name, own in axes}
    return variables | {"spatial_ref": ((), np.array(0), grid_mapping(labels))}


def to_json(placements: Sequence[Placement]) -> str:
    """The text that a weights file keeps. Of the source's coordinates it needs only those that arrays are checked by."""

    def stored(values: Array) -> str:
        np.save(file := io.BytesIO(), values.astype(str) if values.dtype.hasobject else values, allow_pickle=False)
        return base64.b64encode(file.getvalue()).decode()

    described = []
    for own, is_source in zip(placements, (True, False), strict=True):
        kept = {name: it for name, it in own.variables.items() if set(it[0]) <= set(own.dims) or not is_source}
        variables = {name: [dims, stored(values), notes] for name, (dims, values, notes) in kept.items()}
        described.append(
            {"shape": own.shape, "dims": own.dims, "variables": variables, "nodata": own.nodata, "dtype": own.dtype}
        )
    return json.dumps(
        {"grids": described}, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value)
    )


def from_json(text: str | None, planes: Sequence[Shape]) -> tuple[Placement, Placement] | None:
    """Labels of any other kind count as none."""

    def restored(own: dict[str, Any]) -> Placement:
        listed = own["variables"].items()
        variables = {
            name: (tuple(dims), np.load(io.BytesIO(base64.b64decode(values))), dict(notes))
            for name, (dims, values, notes) in listed
        }
        return Placement(tuple(map(int, own["shape"])), tuple(own["dims"]), variables.copy, own["nodata"], own["dtype"])

    try:
        source, target = map(restored, json.loads(text)["grids"] if text and text.startswith('{"grids"') else ())
        return (source, target) if [source.plane, target.plane] == list(planes) else None
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, EOFError):
        return None
