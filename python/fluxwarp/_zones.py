"""Outlines such as countries or catchments, as a grid."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, contiguous
from ._globe import as_crs, geodetic, zones_on_globe
from ._grids import SphereGrid
from ._missing import is_instance, required
from ._results import warn
from ._spec import NativeGrid

# A side that is straight in the zones' system is followed to this many pixels in a raster's.
_TOLERANCE = 1e-6
_MOST_VERTICES = 1 << 24
# Shapely's numbers for its types.
_POLYGON, _FIRST_COLLECTION = 3, 4


class Zones(SphereGrid):
    """Outlines with holes, many parts and any number of vertices, whose data have the shape (n,). It needs Shapely.

    `geometries` is a GeoDataFrame or GeoSeries, or one or several of Shapely's polygons or GeoJSON's. Their sides are
    straight in `crs`, which is the GeoDataFrame's by default. Without one, they are in the other grid's coordinates.
    An outline that crosses itself is mended, with a warning. `index` is the GeoDataFrame's, which labels results.
    """

    crs: Any
    index: Any

    def __init__(self, geometries: Any, crs: Any = None) -> None:
        self.crs = as_crs(getattr(geometries, "crs", None) if crs is None else crs)
        is_table = is_instance(geometries, "pandas", "DataFrame") or is_instance(geometries, "pandas", "Series")
        self.index = geometries.index if is_table else None
        outlines = _mended(_as_geometries(geometries))
        self._native = NativeGrid("zones", (len(outlines),), *_rings(outlines))
        _native.check_grid(self._native)

    def areas(self) -> Array:
        """Each zone's area on the unit sphere, in steradians."""
        own = self._native if self.crs is None else zones_on_globe(self._native, self.crs, geodetic(self.crs))
        return _native.cell_areas(own)


def _shapely() -> Any:
    return required("shapely", "zones need Shapely")


def is_geopandas(given: object) -> bool:
    return is_instance(given, "geopandas", "GeoDataFrame") or is_instance(given, "geopandas", "GeoSeries")


def _as_geometries(given: Any) -> Array:
    shapely = _shapely()
    if is_geopandas(given):
        return np.asarray(given.geometry.values, object)
    if isinstance(given, Mapping | shapely.Geometry):
        given = given["features"] if isinstance(given, Mapping) and "features" in given else [given]
    if isinstance(given, str | bytes) or not hasattr(given, "__iter__"):
        raise TypeError(
            f"zones are polygons or a GeoDataFrame, not {type(given).__name__}; geopandas.read_file reads a file"
        )

    def as_geometry(item: Any) -> Any:
        if item is None or isinstance(item, shapely.Geometry):
            return item
        described = getattr(item, "__geo_interface__", item)
        if not isinstance(described, Mapping):
            return shapely.Polygon(described)
        described = described.get("geometry", described)
        return None if described is None else shapely.geometry.shape(described)

    return np.fromiter(map(as_geometry, given), object)


def _mended(outlines: Array) -> Array:
    shapely = _shapely()
    others = np.flatnonzero(np.isin(shapely.get_dimensions(outlines), (0, 1)) & ~shapely.is_empty(outlines))
    if others.size:
        raise TypeError(f"zone {others[0]} is a {outlines[others[0]].geom_type}, which has no area; buffer it")
    invalid = [zone for zone in np.flatnonzero(~shapely.is_valid(outlines)) if outlines[zone] is not None]
    # The engine names a vertex that is not finite.
    invalid = [zone for zone in invalid if np.isfinite(shapely.get_coordinates(outlines[zone])).all()]
    if invalid:
        reason = shapely.is_valid_reason(outlines[invalid[0]])
        warn(f"{len(invalid)} zone(s) were not valid and have been mended, such as zone {invalid[0]}: {reason}")
        outlines = outlines.copy()
        outlines[invalid] = [shapely.union_all(shapely.make_valid(shapely.get_parts(own))) for own in outlines[invalid]]
    return outlines


def _rings(outlines: Array) -> tuple[tuple[Array], tuple[Array, ...]]:
    """The vertices of all rings, and where each ring, polygon and zone begins."""
    shapely = _shapely()
    polygons, zones = outlines, np.arange(len(outlines))
    while np.any(shapely.get_type_id(polygons) >= _FIRST_COLLECTION):
        polygons, owners = shapely.get_parts(polygons, return_index=True)
        zones = zones[owners]
    kept = shapely.get_type_id(polygons) == _POLYGON
    rings, owners = shapely.get_rings(polygons[kept], return_index=True)
    counts = (
        shapely.get_num_coordinates(rings),
        np.bincount(owners, minlength=kept.sum()),
        np.bincount(zones[kept], minlength=len(outlines)),
    )
    starts = tuple(np.append(0, np.cumsum(own)).astype(np.uintp) for own in counts)
    return (contiguous(shapely.get_coordinates(rings), np.float64),), starts


def as_walk(outline: Any) -> Array:
    """A Shapely polygon's vertices as one list, in which each ring is reached from the first and left the same way."""
    (vertices,), (starts, _, _) = _rings(_as_geometries(outline))
    return np.insert(vertices, starts[2:].astype(int), vertices[:1], axis=0) if len(vertices) else np.zeros((3, 2))


def in_pixels(zones: NativeGrid, to_pixels: Callable[[Array], Array], is_affine: bool) -> NativeGrid | None:
    """The zones in a raster's pixels, with vertices added where their sides curve there.

    Returns None if a side is torn, or leaves the projection, or a ring is turned inside out by what it holds.
    """
    (points,), (starts, *others) = zones.coordinates, zones.starts
    starts, images = starts.astype(int), to_pixels(points)
    is_open = np.ones(len(points), bool)
    for _ in range(0 if is_affine else 4):
        is_open[starts[1:] - 1] = False
        sides = np.flatnonzero(is_open)
        thirds = to_pixels((2 * points[sides] + points[sides + 1]) / 3)
        with np.errstate(invalid="ignore"):
            bows = np.hypot(*(thirds - (2 * images[sides] + images[sides + 1]) / 3).T)
        # A bow falls with the square of the number of pieces.
        needed = np.where(bows > _TOLERANCE, np.ceil(1.2 * np.sqrt(bows / _TOLERANCE)), 1)
        if not np.isfinite(bows).all() or needed.sum() > _MOST_VERTICES + len(points):
            return None
        if needed.max(initial=1) == 1:
            break
        pieces = np.ones(len(points), int)
        pieces[sides] = needed
        firsts, owners = np.append(0, np.cumsum(pieces)), np.repeat(np.arange(len(points)), pieces)
        along = (np.arange(len(owners)) - firsts[owners]) / pieces[owners]
        points = points[owners] + along[:, None] * np.diff(points, axis=0, append=points[-1:])[owners]
        # Sides that needed only a few pieces were smooth, and are not looked at again.
        starts, images, is_open = firsts[starts], images[owners], pieces[owners] > 16
        images[along > 0] = to_pixels(points[along > 0])
    else:
        if not is_affine:
            return None
    if not is_affine and len(points) and _is_turned_inside_out(points, images, starts, to_pixels):
        return None
    return replace(zones, coordinates=(contiguous(images, np.float64),), starts=(starts.astype(np.uintp), *others))


def _is_turned_inside_out(points: Array, images: Array, starts: Array, to_pixels: Callable[[Array], Array]) -> bool:
    """Whether some ring winds otherwise than the map at its first vertex has it, as one around the antipode does."""

    def doubled_areas(own: Array) -> Array:
        x, y = (own - np.repeat(own[starts[:-1]], np.diff(starts), axis=0)).T
        return np.add.reduceat(np.append(x[:-1] * y[1:] - x[1:] * y[:-1], 0), starts[:-1])

    before, firsts = doubled_areas(points), points[starts[:-1]]
    step = 1e-3 * np.sqrt(np.abs(before))[:, None]
    with np.errstate(invalid="ignore"):
        across, down = (to_pixels(firsts + step * way) - images[starts[:-1]] for way in np.eye(2))
        expected = before * (across[:, 0] * down[:, 1] - across[:, 1] * down[:, 0])
        after = doubled_areas(images)
        return bool(np.any((expected * after < 0) & (np.abs(after) > 1)))
