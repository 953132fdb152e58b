"""Transforms between rasters on maps, evaluated by pyproj."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, Shape, as_shape
from ._errors import InputError, mismatch
from ._globe import geodetic, pyproj, raster_on_globe, transformer
from ._missing import differs_by_band, is_instance
from ._spec import Checked, GridSpec, Spec

# The default `tolerance` and `refine`, in pixels. PROJ inverts some projections by iteration, to about a micrometre,
# so no closer fit could be checked.
_TOLERANCE = 1e-6
_BOW = 0.003
# With less of the source on the target than this, the target's pixels are the ones to map.
_LEAST_FORWARD = 1 / 16


@dataclass(frozen=True)
class MapGrid:
    shape: Shape
    to_map: list[float]
    crs: Any
    """The coordinate system in the form that the user gave, not yet looked up."""
    nodata: float | None
    band_nodata: tuple[float | None, ...] | None
    """A no-data value for each band, if they differ."""
    dtype: np.dtype[Any] | None
    coordinates: tuple[Any, Any] | None
    """The y and x coordinates of a grid that is an xarray object, or its `rio`."""
    lends_names: bool
    """Whether a result's dimensions are to be named as those coordinates are."""

    @staticmethod
    def of(grid: Any) -> MapGrid:
        if isinstance(grid, MapGrid):
            return grid

        def part(name: str) -> Any:
            found = grid.get(name) if isinstance(grid, Mapping) else getattr(grid, name, None)
            return found() if callable(found) else found

        is_bare = is_xarray(grid) and part("transform") is None
        grid = getattr(grid, "rio", grid) if is_bare else grid
        shape = part("shape") if part("width") is None else (part("height"), part("width"))
        if part("transform") is None or shape is None:
            raise TypeError("a map grid needs a transform, a crs, and a width and height, as a rasterio dataset has")
        terms = [float(term) for term in np.ravel(tuple(part("transform")))]
        if len(terms) != 6 and terms[6:] != [0, 0, 1]:
            raise InputError(f"a map grid's transform is (a, b, c, d, e, f), as in rasterio, but this is {terms}")
        # rioxarray has no public way from `rio` back to its array.
        owner = getattr(grid, "_obj", None)
        names = (grid.y_dim, grid.x_dim) if is_xarray(owner) else ()
        y, x = (owner.coords.get(name) for name in names) if owner is not None and names else (None, None)
        if y is not None and x is not None and not (terms[1] or terms[3]):
            terms[0], terms[2] = _fitted(x.values, terms[0], terms[2])
            terms[4], terms[5] = _fitted(y.values, terms[4], terms[5])
        by_band: Any = None if is_xarray(grid) else part("nodatavals")
        dtype = None if is_xarray(grid) else part("dtype") or (part("dtypes") or [getattr(owner, "dtype", None)])[0]
        return MapGrid(
            as_shape(shape, "a map grid's shape"),
            terms[:6],
            part("crs") or None,
            part("nodata"),
            tuple(by_band) if differs_by_band(by_band) else None,
            np.dtype(dtype) if isinstance(dtype, np.dtype) or dtype in np.sctypeDict else None,
            None if y is None or x is None else (y, x),
            is_bare,
        )

    def centers(self) -> tuple[Array, Array] | None:
        """The y of each row and the x of each column, if rows run along x."""
        a, b, c, d, e, f = self.to_map
        rows, columns = (np.arange(side) + 0.5 for side in self.shape)
        return None if b or d else (e * rows + f, a * columns + c)


def _fitted(centers: Array, step: float, start: float) -> tuple[float, float]:
    """The step and the first edge of an axis. rioxarray keeps the old step of an array that is reversed or coarsened."""
    if len(centers) < 2 or centers.dtype.kind not in "iuf":
        return step, start
    own = (float(centers[-1]) - float(centers[0])) / (len(centers) - 1)
    is_even = np.abs(np.diff(centers.astype(float)) - own).max() < 0.01 * abs(own)
    return (own, float(centers[0]) - own / 2) if is_even and abs(own - step) > 0.01 * abs(step) else (step, start)


def is_xarray(value: object) -> bool:
    return is_instance(value, "xarray", "DataArray") or is_instance(value, "xarray", "Dataset")


class Projected:
    """A grid whose CRS has been looked up."""

    def __init__(self, grid: MapGrid) -> None:
        self.shape, self.to_map = grid.shape, grid.to_map
        self.crs = None if grid.crs is None else pyproj().CRS.from_user_input(grid.crs)
        self.turn: float | None = None
        if self.crs is not None and self.crs.is_geographic:
            self.turn = round(math.tau / self.crs.axis_info[0].unit_conversion_factor, 9)

    @property
    def native(self) -> tuple[Shape, list[float], float | None]:
        return self.shape, self.to_map, self.turn

    def on_map(self, x: Any, y: Any) -> tuple[Any, Any]:
        a, b, c, d, e, f = self.to_map
        east, north = a * x + b * y + c, d * x + e * y + f
        # A row that is centred on a pole reaches past it.
        return east, north if self.turn is None else np.clip(north, -self.turn / 4, self.turn / 4)

    def in_pixels(self, east: Array, north: Array) -> tuple[Array, Array]:
        a, b, c, d, e, f = self.to_map
        if self.turn is not None:
            middle = self.on_map(self.shape[1] / 2, self.shape[0] / 2)[0]
            east = east - self.turn * np.round((east - middle) / self.turn)
        east, north, determinant = east - c, north - f, a * e - b * d
        return (e * east - b * north) / determinant, (a * north - d * east) / determinant


class _PixelMap:
    """The transform from the pixels of one grid to those of another."""

    def __init__(self, start: Projected, end: Projected, checks_return: bool) -> None:
        self._start, self._end, self._checks_return = start, end, checks_return
        self._transformer = transformer(start.crs, end.crs)

    def __call__(self, x: Array, y: Array) -> tuple[Array, Array]:
        with np.errstate(invalid="ignore", over="ignore"):
            there = self._transformer.transform(*self._start.on_map(x, y))
            to_x, to_y = self._end.in_pixels(*there)
            is_mapped = np.isfinite(to_x) & np.isfinite(to_y)
            if self._checks_return:
                back_x, back_y = self._start.in_pixels(*self._transformer.transform(*there, direction="INVERSE"))
                is_mapped &= np.hypot(back_x - x, back_y - y) < 0.5
        return np.where(is_mapped, to_x, np.nan), to_y


def _fraction_on_target(source: Projected, target: Projected) -> float:
    steps = (np.arange(32) + 0.5) / 32
    x, y = _PixelMap(source, target, False)(*np.meshgrid(steps * source.shape[1], steps * source.shape[0]))
    return float(np.mean((x >= 0) & (x <= target.shape[1]) & (y >= 0) & (y <= target.shape[0])))


def share_system(first: Projected, second: Projected) -> bool:
    return first.crs is None or bool(first.crs.equals(second.crs, ignore_axis_order=True))


def map_affine(grid_in: Any, grid_out: Any) -> list[float] | None:
    """The map between the pixels of two grids, if they are in one coordinate system."""
    first, second = (Projected(MapGrid.of(grid)) for grid in (grid_in, grid_out))
    return _native.regridding(first.native, second.native)[0] if share_system(first, second) else None


def _on_sphere(spec: Spec, first: Projected, second: Projected) -> Spec | None:
    """A forward spec with its grids on the sphere, if that suits them."""
    if geodetic(first.crs) is None or (globe := geodetic(second.crs)) is None:
        return None
    spec = replace(spec, sphere=[raster_on_globe(own.shape, own.crs, globe, own.on_map) for own in (first, second)])
    maps = [Checked(_PixelMap(start, end, start.turn is None)) for start, end in ((first, second), (second, first))]
    return replace(spec, tolerance=0.0) if _native.suits_sphere(spec, maps) else None


def describe_maps(grids: tuple[Any, Any], source: GridSpec, target: GridSpec, settings: dict[str, Any]) -> Spec:
    first, second = (Projected(MapGrid.of(grid)) for grid in grids)
    for role, grid, side in (("source", first, source), ("target", second, target)):
        if grid.shape != side.shape:
            raise mismatch(f"the {role}'s map grid has shape {grid.shape}, but the {role} has {side.shape}")
    if (first.crs is None) != (second.crs is None):
        raise InputError("only one of the two map grids has a crs")
    has_outlines = settings.get("hexagons") or any(settings.get(name) is not None for name in ("polygons", "quads"))
    affine, period = _native.regridding(first.native, second.native)
    if share_system(first, second):
        spec = Spec("matrix", [*affine, 0.0, 0.0, 1.0], source, target, **settings)
        spec = replace(spec, backward=False, periods=(period, None))
        if first.turn is None or has_outlines:
            return spec
        # Across a seam the plane has no separable kernel, and would round the sums of whole pixels.
        is_turned = any(own.to_map[1] or own.to_map[3] for own in (first, second))
        if (is_turned or period is not None) and (on_sphere := _on_sphere(spec, first, second)) is not None:
            return on_sphere
        rows = _native.edges_by_true_area(first.native, second.native)
        if rows is None:
            return spec
        source, target = (
            GridSpec(own.shape, edges=([*map(float, range(own.shape[1] + 1))], edges))
            for own, edges in zip((source, target), rows, strict=True)
        )
        return replace(spec, transform=[*affine[:3], 0.0, 1.0, 0.0, 0.0, 0.0, 1.0], source=source, target=target)

    forward = Spec("function", Checked(_PixelMap(first, second, False)), source, target, **settings)
    forward = replace(forward, backward=False)
    if (on_sphere := _on_sphere(forward, first, second)) is not None:
        return on_sphere

    backward = settings["backward"]
    if backward is None:
        must_go_forward = has_outlines or settings.get("pixfrac") is not None or settings["wrap"] != "none"
        backward = not must_go_forward and _fraction_on_target(first, second) < _LEAST_FORWARD
    start, end = (second, first) if backward else (first, second)
    periods = _native.map_period(end.native), None
    settings = {"tolerance": _TOLERANCE, "refine": _BOW} | settings | {"backward": bool(backward), "periods": periods}
    # Beyond the rim of some world maps, PROJ finds places that are on the map already. Their flux would count twice.
    checks_return = bool(backward) and start.turn is None
    return Spec("function", Checked(_PixelMap(start, end, checks_return)), source, target, **settings)
