"""From the coordinates of a map to longitudes and latitudes, through pyproj."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._arrays import Array, Shape
from ._directions import angles, converted, vectors
from ._errors import InputError
from ._missing import required
from ._spec import Checked, NativeGrid

OnMap = Callable[[Array, Array], tuple[Array, Array]]


def pyproj() -> Any:
    return required("pyproj", "map transforms need pyproj")


def as_crs(crs: Any) -> Any:
    try:
        return None if crs is None else pyproj().CRS.from_user_input(crs)
    except pyproj().exceptions.CRSError as error:
        raise InputError(f"the crs is not known: {error}", "bad-grid") from None


def geodetic(crs: Any) -> Any:
    """The system of longitudes and latitudes that a map is a projection or a rotation of; None if it has none."""
    while crs.is_compound or crs.source_crs is not None:
        crs = crs.sub_crs_list[0] if crs.is_compound else crs.source_crs
    return crs if crs.is_geographic else None


def degrees_per_unit(crs: Any) -> float:
    return round(math.degrees(crs.axis_info[0].unit_conversion_factor), 12)


@functools.lru_cache(32)
def transformer(start: Any, end: Any) -> Any:
    try:
        return pyproj().Transformer.from_crs(start, end, always_xy=True)
    except pyproj().exceptions.ProjError as error:
        raise InputError(f"there is no way from one crs to the other: {error}", "bad-grid") from None


class Unprojection:
    """Takes a map's coordinates to degrees from Greenwich on `globe`, which is a geodetic system, and back."""

    def __init__(self, crs: Any, globe: Any) -> None:
        if globe is None or geodetic(crs) is None:
            raise InputError(f"the crs '{crs.name}' has no place on the globe", "bad-grid")
        self._transformer, self._unit = transformer(crs, globe), degrees_per_unit(globe)
        self._meridian = math.degrees(globe.prime_meridian.longitude * globe.prime_meridian.unit_conversion_factor)

    def __call__(self, east: Array, north: Array) -> tuple[Array, Array]:
        lon, lat = self._transformer.transform(east, north)
        return lon * self._unit + self._meridian, lat * self._unit

    def back(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        east, north = self._transformer.transform(
            (lon - self._meridian) / self._unit, lat / self._unit, direction="INVERSE"
        )
        return east, north


@dataclass(frozen=True)
class _ToSphere:
    on_map: OnMap
    unproject: Unprojection | float
    """For a map of longitudes and latitudes, the degrees in its unit."""
    slack: float | None = None
    """How near a point must come back to where it was, if that has to be checked."""

    def __call__(self, x: Array, y: Array) -> tuple[Array, Array]:
        east, north = self.on_map(x, y)
        if not isinstance(self.unproject, Unprojection):
            return east * self.unproject, np.clip(north * self.unproject, -90, 90)
        lon, lat = self.unproject(east, north)
        if self.slack is not None:
            back_east, back_north = self.unproject.back(lon, lat)
            lon = np.where(np.hypot(back_east - east, back_north - north) < self.slack, lon, np.nan)
        return lon, lat


def _unchanged(x: Array, y: Array) -> tuple[Array, Array]:
    return x, y


def on_globe(grid: NativeGrid, crs: Any, globe: Any, on_map: OnMap, places: tuple[Array, Array]) -> NativeGrid:
    """A raster or zones, with the function that takes them to `globe`. `places` are some points of the grid."""
    unproject = Unprojection(crs, globe)
    if crs.is_geographic:
        unit = degrees_per_unit(crs)
        own = _ToSphere(on_map, unit)
        is_ready = on_map is _unchanged and unit == 1

        def convert(directions: Array) -> Array:
            with np.errstate(invalid="ignore"):
                return vectors(*unproject(*np.divide(angles(directions), unit)))

        turned = converted(replace(grid, to_sphere=None), convert, vectors(*own(*places)))
        if turned is not None:
            return turned if is_ready else replace(turned, to_sphere=Checked(own))
    return replace(grid, to_sphere=Checked(_ToSphere(on_map, unproject)))


def zones_on_globe(zones: NativeGrid, crs: Any, globe: Any) -> NativeGrid:
    vertices = zones.coordinates[0]
    x, y = vertices[:: len(vertices) // 64 + 1].T
    return on_globe(zones, crs, globe, _unchanged, (x, y))


def raster_on_globe(shape: Shape, crs: Any, globe: Any, on_map: OnMap) -> NativeGrid:
    """A raster, whose pixels `on_map` takes to its map."""
    x, y = np.meshgrid(np.linspace(0, shape[1], 9), np.linspace(0, shape[0], 9))
    raster = on_globe(NativeGrid("raster", shape), crs, globe, on_map, (x.ravel(), y.ravel()))
    if crs.is_geographic:
        return raster
    # Beyond the rim of some world maps, PROJ finds places that are on the map already. A cylinder has no rim.
    east, north = on_map(np.array([0.0, 1, 0]), np.array([0.0, 0, 1]))
    slack = 0.5 * min(np.hypot(east[1:] - east[0], north[1:] - north[0]))
    checking = _ToSphere(on_map, Unprojection(crs, globe), slack)
    with np.errstate(invalid="ignore"):
        lon, checked = replace(checking, slack=None)(x, y)[0], checking(x, y)[0]
        is_cylinder = np.abs((lon[1:-1] - lon[4] + 180) % 360 - 180).max() < 1e-9
    has_strays = np.any(np.isfinite(lon) & np.isnan(checked))
    return replace(raster, to_sphere=Checked(checking)) if has_strays and not is_cylinder else raster
