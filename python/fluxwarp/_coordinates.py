"""The coordinates of labelled arrays: which dimension is x, whether they fit a warp's source, and those of a result."""

from __future__ import annotations

import functools
import json
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._arrays import Shape
from ._errors import InputError
from ._geometry import Geo, Transform, affine_of
from ._globe import pyproj
from ._maps import MapGrid
from ._results import warn
from ._units import along_axes, as_quantity

# The usual names of the dimensions along y and x.
_NAMES = [("y", "x"), ("lat", "lon"), ("latitude", "longitude"), ("row", "col"), ("row", "column"), ("rlat", "rlon")]
_NAMES += [("northing", "easting"), ("south_north", "west_east")]
# The values of CF's attributes `axis`, `standard_name` and `units` that mark a coordinate as y, and as x.
_CF_MARKS = (
    {"y", "latitude", "grid_latitude", "projection_y_coordinate", "degrees_north", "degree_north", "degrees_n"},
    {"x", "longitude", "grid_longitude", "projection_x_coordinate", "degrees_east", "degree_east", "degrees_e"},
)
CRS_ATTRIBUTES = "crs_wkt", "spatial_ref", "grid_mapping_name", "GeoTransform"
KILOMETRES = "km", "kilometer", "kilometers", "kilometre", "kilometres"
# Coordinates that miss a grid's centres by less than this many pixels are those centres.
_FITS = 0.05
# Those that miss by more are not even those pixels' corners.
CONTRADICTS = 0.51


def named_plane(array: Any) -> list[Hashable] | None:
    """The dimensions along y and x, in that order, if their names or their coordinates' attributes tell."""
    for pair in _NAMES:
        found = [name for wanted in pair for name in array.dims if str(name).lower() == wanted]
        if len(found) == 2 and {str(name).lower() for name in found} == set(pair):
            return found
    notes = {name: array.coords[name].attrs for name in array.dims if name in array.coords}
    marks = {
        name: {str(own.get(key)).lower() for key in ("axis", "standard_name", "units")} for name, own in notes.items()
    }
    rows, columns = ([name for name, own in marks.items() if own & wanted] for wanted in _CF_MARKS)
    return [*rows, *columns] if len(rows) == len(columns) == 1 and rows != columns else None


def grid_mappings(array: Any) -> list[Hashable]:
    """The names of the coordinates that hold the array's coordinate reference system."""
    return [
        name for name, own in array.coords.items() if not own.dims and any(key in own.attrs for key in CRS_ATTRIBUTES)
    ]


@dataclass(frozen=True)
class Axis:
    """The coordinate of each row or column, as plain data that a weights file can keep."""

    centers: list[float]
    dtype: str = "float64"
    attributes: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class GridLabels:
    axes: list[Axis]
    """The rows and the columns, or nothing if the grid does not have coordinates along them."""
    crs: str | None = None
    to_map: list[float] | None = None
    """The transform of a map's grid."""
    is_labelled: bool = False
    """Whether the grid was given as an xarray object."""
    dims: list[str] | None = None
    """The names that a result's dimensions are to take."""


@dataclass(frozen=True)
class Labels:
    """What a warp knows of its two grids."""

    source: GridLabels
    target: GridLabels
    affine: list[float] | None
    """The map from source to target pixels, if it is affine."""

    @staticmethod
    def of(transform: Transform, shape_in: Shape, shape_out: Shape, options: Any) -> Labels:
        if isinstance(transform, Geo):
            transform = Geo(MapGrid.of(transform.grid_in), MapGrid.of(transform.grid_out))
            source, target = map_labels(transform.grid_in, "source"), map_labels(transform.grid_out, "target")
        else:
            source, target = _of_options(options, "in", shape_in), _of_options(options, "out", shape_out)
        return Labels(source, target, affine_of(transform, shape_in, shape_out, options))

    @property
    def is_map(self) -> bool:
        return self.target.to_map is not None

    def to_json(self) -> str | None:
        return None if self == UNLABELLED else json.dumps(self, default=vars)

    @staticmethod
    def from_json(text: str | None, shape_in: Shape, shape_out: Shape) -> Labels:
        """Labels of another kind, which a Rust program may have stored, count as none."""
        try:
            fields = json.loads(text or "")
            grids = [fields[name] for name in ("source", "target")]
            source, target = (GridLabels(**own | {"axes": [Axis(**axis) for axis in own["axes"]]}) for own in grids)
            sides = [tuple(len(axis.centers) for axis in grid.axes) for grid in (source, target)]
            fits = sides[0] in ((), shape_in) and sides[1] in ((), shape_out)
            return Labels(source, target, fields["affine"]) if fits else UNLABELLED
        except (ValueError, TypeError, KeyError):
            return UNLABELLED


UNLABELLED = Labels(GridLabels([]), GridLabels([]), None)


def _of_options(options: Any, suffix: str, shape: Shape) -> GridLabels:
    name, parts = along_axes(options, suffix)
    axes = []
    for part, side in zip(parts[::-1], shape, strict=False):
        quantity = as_quantity(part)
        numbers = np.asarray(part if quantity is None else quantity.value, float)
        edges = numbers if name.startswith("edges") else np.linspace(numbers[0], numbers[1], side + 1)
        notes = {} if quantity is None else {"units": str(quantity.unit)}
        axes.append(Axis(np.convolve(edges, [0.5, 0.5], "valid").tolist(), attributes=notes))
    return GridLabels(axes)


def map_labels(grid: MapGrid, role: str) -> GridLabels:
    crs = None if grid.crs is None else pyproj().CRS.from_user_input(grid.crs)
    by_letter = {} if crs is None else {own.get("axis"): own for own in crs.cs_to_cf()}
    axes = []
    for letter, centers, own in zip("YX", grid.centers() or (), grid.coordinates or (None, None), strict=False):
        notes = by_letter.get(letter, {}) | ({} if own is None else own.attrs)
        notes = {name: value for name, value in notes.items() if isinstance(value, str) and name != "bounds"}
        # rioxarray makes a transform of any coordinates, evenly spaced or not. The source's are checked with its array.
        if own is not None and misfit(own, Axis(centers.tolist(), attributes=notes)) > _FITS:
            if role == "target":
                warn(
                    f"the target's {own.name} is not evenly spaced as its transform says, and the result follows the transform"
                )
            own = None
        values = centers if own is None else own.values
        axes.append(Axis(values.tolist(), values.dtype.name, notes))
    dims = [str(own.name) for own in grid.coordinates] if grid.lends_names and grid.coordinates else None
    return GridLabels(axes, None if crs is None else crs.to_wkt(), grid.to_map, grid.coordinates is not None, dims)


def misfit(coordinate: Any, axis: Axis) -> float:
    """By how many pixels a coordinate misses a grid's centres, at most. It is 0 if it says nothing of their places."""
    values, centers = np.asarray(coordinate.values), np.asarray(axis.centers)
    units = str(coordinate.attrs.get("units", "")).lower()
    # The pixels' own numbers or centres, unless they may be degrees.
    is_angle = units.startswith("degree") or str(coordinate.name).lower().startswith(("lat", "lon"))
    firsts = [0] if axis.attributes.get("units", "").startswith("degree") else [0, 0.5]
    counts_pixels = not is_angle and any(np.array_equal(values, first + np.arange(len(values))) for first in firsts)
    # A geostationary satellite's scan angles are in radians, and its grid in metres.
    if values.dtype.kind not in "iuf" or counts_pixels or units.startswith("rad") or len(centers) < 2:
        return 0.0
    if values.shape != centers.shape:
        return math.inf
    rounding = 2 * float(np.spacing(np.abs(values).max())) if values.dtype.kind == "f" else 0.0
    factor = 1e3 if units in KILOMETRES and axis.attributes.get("units", "").lower() not in KILOMETRES else 1.0
    difference = values.astype(float) * factor - centers
    if axis.attributes.get("units") == "degrees_east":
        difference = (difference + 180) % 360 - 180
    return float(np.max((np.abs(difference) - rounding * factor) / np.abs(np.gradient(centers))))


def check_source(array: Any, plane: Sequence[Hashable], source: GridLabels) -> None:
    """Refuses an array whose coordinates contradict the source's grid.

    An extent may be in other units than the coordinates, so it is contradicted only by its own centres in reverse.
    """
    for name, axis in zip(plane[::-1], source.axes[::-1], strict=False):
        if name not in array.coords or array.sizes[name] != len(axis.centers):
            continue
        own = array.coords[name]
        if not (pixels := misfit(own, axis)) > _FITS:
            continue
        is_reversed = misfit(own[::-1], axis) < CONTRADICTS
        spans = f"{name} runs from {own.values[0]} to {own.values[-1]}"
        spans += f", but the source grid's centres from {axis.centers[0]} to {axis.centers[-1]}"
        if pixels > CONTRADICTS and (is_reversed or source.to_map is not None):
            advice = (
                f"reverse it with isel({name}=slice(None, None, -1))" if is_reversed else "give the array's own grid"
            )
            raise InputError(f"{spans}; {advice}", "bad-grid")
        if source.to_map is not None:
            warn(f"{spans}; the grid's are used")
    for name in grid_mappings(array) if source.crs is not None else ():
        notes = array.coords[name].attrs
        if names := _differing_systems(notes.get("crs_wkt") or notes.get("spatial_ref") or source.crs, source.crs):
            warn(f"the array is in {names[0]}, but the source grid in {names[1]}; the grid's system is used")


@functools.lru_cache(16)
def _differing_systems(first: str, second: str) -> tuple[str, str] | None:
    """The names of two coordinate systems, unless they are the same."""
    own, theirs = (pyproj().CRS.from_user_input(crs) for crs in (first, second))
    is_same = own.equals(theirs, ignore_axis_order=True) or own.to_epsg() == theirs.to_epsg()
    return None if is_same else (own.name, theirs.name)


def target_coordinates(plane: Sequence[Hashable], target: GridLabels) -> dict[Hashable, Any]:
    pairs = zip(plane, target.axes[-len(plane) :], strict=False)
    return {name: (name, np.array(axis.centers, axis.dtype), dict(axis.attributes)) for name, axis in pairs}


@functools.lru_cache(16)
def _as_cf(crs: str) -> dict[str, Any]:
    return {**pyproj().CRS(crs).to_cf(), "spatial_ref": crs}


def grid_mapping(target: GridLabels) -> dict[str, Any]:
    """A map's system and transform, as CF and rioxarray keep them in a coordinate's attributes."""
    assert target.to_map is not None
    a, b, c, d, e, f = target.to_map
    notes = {} if target.crs is None else _as_cf(target.crs)
    return notes | {"GeoTransform": " ".join(map(str, (c, a, b, f, d, e)))}
