"""A raster that just holds a grid, in a coordinate reference system and at a resolution that the user chooses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._arrays import Array
from ._between import Placed, alone
from ._directions import angles, vectors
from ._errors import InputError
from ._globe import Unprojection, as_crs, degrees_per_unit, geodetic
from ._grids import without_jump
from ._maps import MapGrid, Projected
from ._results import warn
from ._spec import NativeGrid

# The samples along each side of a grid's rim, and of its inside.
_ON_RIM, _INSIDE = 2048, 128
# About how many samples lie on all the sides of cells or zones.
_ON_SIDES = 1 << 18
# A grid is cut to the area that a map is meant for if it would need this many times as much of that map.
_FAR_BEYOND = 4
# A grid that passes an edge by less than this many pixels does so by rounding.
_SLACK = 1e-6


def fitted_grid(
    grid: Any, crs: Any, resolution: float | Sequence[float], *, bounds: Sequence[float] | None = None
) -> dict[str, Any]:
    """The smallest north-up raster in `crs` that holds `grid`, as a mapping with `crs`, `transform`, `width` and `height`.

    `resolution` is a pixel's side, or its width and height, in the units of `crs`; edges lie on multiples of it. A grid
    that goes round the globe and far beyond the area that `crs` is meant for is cut to that, with a warning. `bounds`, as
    (left, bottom, right, top), take the place of the grid's own.
    """
    system, steps = as_crs(crs), np.abs(np.asarray(resolution, float))
    if system is None or steps.shape not in ((), (2,)) or not np.all((steps > 0) & np.isfinite(steps)):
        raise InputError(f"a target needs a crs and a resolution above 0, not {crs!r} and {resolution!r}", "bad-grid")
    steps = np.broadcast_to(steps, 2)
    if bounds is None:
        points = _on_map(Placed.of(grid), system)
        points = points[np.isfinite(points).all(1)]
        if not len(points):
            raise InputError(f"no part of the grid has a place in '{system.name}'", "bad-grid")
        (left, bottom), (right, top) = (
            np.floor(points.min(0) / steps + _SLACK) * steps,
            np.ceil(points.max(0) / steps - _SLACK) * steps,
        )
        # Columns on multiples of an odd resolution would go more than once round.
        if system.is_geographic and right - left > (turn := 360 / degrees_per_unit(system)):
            left, right, steps = -turn / 2, turn / 2, np.array([turn / max(round(turn / steps[0]), 1), steps[1]])
    else:
        left, bottom, right, top = map(float, bounds)
    width, height = (
        max(math.ceil(span / step - _SLACK), 1) for span, step in zip((right - left, top - bottom), steps, strict=True)
    )
    transform = tuple(map(float, (steps[0], 0, left, 0, -steps[1], top)))
    return {"crs": system, "transform": transform, "width": width, "height": height}


def _samples(width: float, height: float) -> tuple[Array, Array]:
    """Points on the rim of a rectangle, and within it."""
    x, y = (own.ravel() for own in np.meshgrid(*[np.linspace(0, 1, _INSIDE + 1)] * 2))
    along, ends = np.tile(np.linspace(0, 1, _ON_RIM + 1), 2), np.repeat([0.0, 1.0], _ON_RIM + 1)
    return np.concatenate([x, along, ends]) * width, np.concatenate([y, ends, along]) * height


def _along(starts: Array, ends: Array) -> Array:
    """Points on some sides, in order. Where sides are few they may be long, and each gets many."""
    steps = np.clip(_ON_SIDES // max(len(starts), 1), 1, _ON_RIM)
    fractions = np.arange(steps)[:, None] / steps
    return np.asarray(starts[:, None] + fractions * (ends - starts)[:, None]).reshape(-1, starts.shape[1])


def _places(grid: NativeGrid) -> tuple[Array, Array]:
    """Longitudes and latitudes that show where a grid lies."""
    x, y = _samples(grid.shape[-1], grid.shape[0])
    if grid.kind == "lonlat":
        edges = without_jump(grid.coordinates[0])
        x, y = (
            np.interp(own, np.arange(len(lines)), lines)
            for own, lines in ((x, edges), (y, grid.coordinates[1].clip(-90, 90)))
        )
    elif grid.kind == "cells":
        with np.errstate(invalid="ignore"):
            corners = vectors(*(own if grid.mask is None else own[~grid.mask] for own in grid.coordinates))
            ends = np.roll(corners, -1, -2)
            ends = np.where(np.isnan(ends), corners[..., :1, :], ends)
            x, y = angles(_along(corners.reshape(-1, 3), ends.reshape(-1, 3)))
    elif grid.kind == "zones":
        vertices = grid.coordinates[0]
        sides = np.setdiff1d(np.arange(len(vertices)), grid.starts[0].astype(int) - 1)
        x, y = _along(vertices[sides], vertices[sides + 1]).T
    elif grid.kind == "healpix":
        x, y = _samples(360, 180)
        y -= 90
    lon, lat = (x, y) if grid.to_sphere is None else map(np.asarray, grid.to_sphere(x, y))
    exists = np.isfinite(lon) & np.isfinite(lat)
    lon, lat = lon[exists], lat[exists]
    return (lon, lat) if grid.rotation is None else angles(vectors(lon, lat) @ np.transpose(grid.rotation))


def _on_map(placed: Placed, crs: Any) -> Array:
    """Points of a map, of shape (n, 2), whose box holds a grid."""
    if isinstance(placed.grid, MapGrid) and crs.equals(placed.crs, ignore_axis_order=True):
        return np.column_stack(Projected(placed.grid).on_map(*_samples(*placed.grid.shape[::-1])))
    native = alone(placed, geodetic(crs))
    lon, lat = _places(native)
    if not len(lon):
        return np.empty((0, 2))
    _, gap = _widest_gap(lon, 360)
    goes_round = gap < 45
    if goes_round and (native.kind == "cells" or native.to_sphere is not None):
        # No side shows the pole that a cell or a zone holds.
        reach = 90 if native.kind == "zones" and np.ptp(np.sign(lat)) == 0 else 15
        poles = [pole for pole in (-90.0, 90.0) if _widest_gap(lon[np.abs(lat - pole) < reach], 360)[1] <= 120]
        lon, lat = np.append(lon, np.zeros(len(poles))), np.append(lat, poles)
    project = Unprojection(crs, geodetic(crs)).back
    points = np.column_stack(project(lon, lat))
    is_cut = not np.isfinite(points).all()
    if goes_round and (area := crs.area_of_use) is not None:
        south, north = max(area.south, lat.min()), min(area.north, lat.max())
        x, y = _samples((area.east - area.west) % 360 or 360, north - south)
        usual = np.column_stack(project(x + area.west, y + south))
        if south < north and (is_cut or np.ptp(points, axis=0).prod() > _FAR_BEYOND * np.ptp(usual, axis=0).prod()):
            points, is_cut = usual, True
    if is_cut and np.isfinite(points).any():
        warn(
            f"'{crs.name}' is not meant for all of the grid, so the target leaves part of it out; `fitted_grid` takes bounds"
        )
    east, north = points.T
    if crs.is_geographic:
        turn = 360 / degrees_per_unit(crs)
        west, gap = _widest_gap(east, turn)
        west = (west + turn / 2) % turn - turn / 2
        east = np.resize([-turn / 2, turn / 2] if gap < turn / 8 else [west, west + turn - gap], len(north))
    return np.column_stack([east, north])


def _widest_gap(longitudes: Array, turn: float) -> tuple[float, float]:
    """The longitude at which the widest gap between some ends, and its width."""
    own = np.sort(longitudes % turn)
    gaps = np.diff(own, prepend=own[-1:] - turn)
    return (float(own[gaps.argmax()]), float(gaps.max())) if len(own) else (0.0, turn)
