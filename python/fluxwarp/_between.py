"""Any two grids that a user may give, put on one sphere for the engine."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _cf
from ._arrays import Array, Shape, as_shape
from ._errors import InputError
from ._globe import as_crs, geodetic, raster_on_globe, transformer, zones_on_globe
from ._grids import Healpix, SphereGrid
from ._maps import MapGrid, Projected, is_xarray, share_system
from ._missing import is_instance
from ._placements import Placement
from ._spec import NativeGrid
from ._zones import Zones, in_pixels, is_geopandas

# Two rasters of one projection are measured in its plane if their pixels are smaller than this many metres, since its
# scale then changes by less than a millionth within one.
_SMALL_PIXEL = 30.0


@dataclass(frozen=True)
class SkyImage:
    wcs: Any
    shape: Shape


@dataclass(frozen=True)
class Placed:
    """A grid, as one of the kinds that are known here, and how its cells lie in an array."""

    grid: Any
    placement: Placement

    @staticmethod
    def of(given: Any) -> Placed:
        if isinstance(given, Placed):
            return given
        if is_xarray(given):
            return Placed(*_cf.read(given))
        if is_of_sky(given):
            grid: Any = _sky_grid(given)
        elif _is_outlines(given):
            grid = Zones(given)
        elif isinstance(given, tuple):
            grid = as_shape(given, "a plain grid's shape")
        else:
            grid = given if isinstance(given, SphereGrid) else MapGrid.of(given)
        return Placed(grid, Placement.of(grid))

    @staticmethod
    def of_shape(shape: tuple[int, ...]) -> Placed:
        """A grid of which nothing but its shape is known."""
        return Placed(shape, Placement.of_shape(shape))

    @property
    def crs(self) -> Any:
        return as_crs(getattr(self.grid, "crs", None))


def _is_outlines(given: Any) -> bool:
    first = given[0] if isinstance(given, list) and given else given
    return is_geopandas(given) or is_instance(first, "shapely", "Geometry")


def is_of_sky(given: Any) -> bool:
    given = given[0] if isinstance(given, tuple) and given else given
    return (
        is_instance(given, "astropy.io.fits", "Header")
        or hasattr(given, "pixel_to_world")
        or hasattr(given, "pixel_to_world_values")
    )


def is_map_raster(given: Any) -> bool:
    """Whether a grid that is not an xarray object is one for `Geo`."""
    return not (isinstance(given, SphereGrid | tuple) or is_of_sky(given) or _is_outlines(given))


def is_resolution(given: Any) -> bool:
    """Whether a target is given as just a coordinate reference system and a resolution."""
    return (
        isinstance(given, Mapping)
        and not is_xarray(given)
        and not is_of_sky(given)
        and "resolution" in given
        and "transform" not in given
    )


def _sky_grid(given: Any) -> SkyImage | Healpix:
    from ._sky import as_wcs

    given, shape = given if isinstance(given, tuple) else (given, None)
    if is_instance(given, "astropy.io.fits", "Header") and given.get("PIXTYPE") == "HEALPIX":
        if (ordering := str(given.get("ORDERING")).upper()) not in ("RING", "NESTED", "NEST") or "NSIDE" not in given:
            raise InputError("a HEALPix header needs an NSIDE, and an ORDERING of RING or NESTED", "bad-grid")
        if not given.get("COORDSYS"):
            raise InputError("the HEALPix header names no frame (COORDSYS); give a Healpix with its frame", "bad-grid")
        return Healpix(given["NSIDE"], ordering != "RING", given["COORDSYS"])
    wcs = as_wcs(given)
    shape = shape or wcs.low_level_wcs.array_shape
    if shape is None:
        raise InputError("the WCS does not give a shape; give the pair (wcs, shape)", "bad-grid")
    return SkyImage(wcs, as_shape(shape[-2:], "the image's shape"))


def share_plane(source: Placed, target: Placed) -> bool:
    """Whether two rasters are better measured in the plane that they share than on the sphere."""
    if not (isinstance(source.grid, MapGrid) and isinstance(target.grid, MapGrid)):
        return False
    first, second = Projected(source.grid), Projected(target.grid)
    if first.crs is None or second.crs is None or geodetic(first.crs) is None:
        return True
    sides = [math.hypot(own.to_map[axis], own.to_map[3 + axis]) for own in (first, second) for axis in (0, 1)]
    is_small = max(sides) * first.crs.axis_info[0].unit_conversion_factor <= _SMALL_PIXEL
    return first.turn is None and is_small and share_system(first, second)


def alone(placed: Placed, globe: Any = None) -> NativeGrid:
    """A grid on `globe`, or else on that of its own system."""
    grid, crs = placed.grid, placed.crs
    globe = globe or (None if crs is None else geodetic(crs))
    if isinstance(grid, Zones) and crs is not None:
        return zones_on_globe(grid._native, crs, globe)
    if isinstance(grid, SphereGrid):
        return grid._native
    if isinstance(grid, SkyImage):
        from ._sky import view_of
        from ._sky_sphere import sky_raster

        return sky_raster(view_of(grid.wcs, grid.shape), grid.shape)
    if crs is None:
        raise InputError("a raster without a crs has no place on the sphere", "bad-grid")
    return raster_on_globe(grid.shape, crs, globe, (Projected(grid) if isinstance(grid, MapGrid) else grid).on_map)


def together(source: Placed, target: Placed) -> list[NativeGrid]:
    """Both grids, in one frame."""
    pair = [source, target]
    for order in (1, -1):
        zones, other = pair[::order]
        if isinstance(zones.grid, Zones) and (found := _zones_on_raster(zones.grid, other)) is not None:
            return found[::order]
        if isinstance(zones.grid, Zones) and zones.crs is None and other.crs is not None:
            globe = geodetic(other.crs)
            return [zones_on_globe(zones.grid._native, other.crs, globe), alone(other, globe)][::order]
    if all(isinstance(own.grid, SkyImage | Healpix) for own in pair):
        return _on_one_sky([own.grid for own in pair])
    # A raster's own globe leaves its rows and columns along parallels and meridians, if they are.
    rasters_first = sorted([target, source], key=lambda own: isinstance(own.grid, Zones))
    systems = [own.crs for own in rasters_first if own.crs is not None]
    return [alone(own, geodetic(systems[0]) if systems else None) for own in pair]


def _zones_on_raster(zones: Zones, other: Placed) -> list[NativeGrid] | None:
    """Zones in the pixels of a plain or projected raster, and that raster, unless they are to be measured on the sphere."""
    if isinstance(other.grid, tuple):
        return [zones._native, NativeGrid("plane", other.grid)]
    if not isinstance(other.grid, MapGrid) or (raster := Projected(other.grid)).turn is not None:
        return None
    if raster.crs is None and zones.crs is not None:
        raise InputError("the zones have a crs, but the raster has none", "bad-grid")
    is_same = zones.crs is None or zones.crs.equals(raster.crs, ignore_axis_order=True)

    def to_pixels(points: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.column_stack(
                raster.in_pixels(*(points.T if is_same else transformer(zones.crs, raster.crs).transform(*points.T)))
            )

    moved = in_pixels(zones._native, to_pixels, is_same)
    return None if moved is None else [moved, NativeGrid("plane", raster.shape)]


def _on_one_sky(grids: list[Any]) -> list[NativeGrid]:
    if all(
        isinstance(grid, Healpix) and isinstance(grid.frame, str) and grid.frame == grids[0].frame for grid in grids
    ):
        return [grid._native for grid in grids]
    from ._sky import view_of, views_of
    from ._sky_sphere import as_frame, in_one_frame, sky_raster

    views: list[Any] = [view_of(grid.wcs, grid.shape) if isinstance(grid, SkyImage) else None for grid in grids]
    if None not in views:
        views = list(views_of((grids[0].wcs, grids[1].wcs), grids[0].shape, grids[1].shape))
    pairs = list(zip(grids, views, strict=True))
    natives = [grid._native if view is None else sky_raster(view, grid.shape) for grid, view in pairs]
    found = in_one_frame(natives, [as_frame(grid.frame) if view is None else view.frame for grid, view in pairs], views)
    if found is None:
        raise NotImplementedError("the frames of these two grids cannot be put on one sphere")
    return found
