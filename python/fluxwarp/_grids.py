"""Grids on the sphere, as users describe them. Angles are degrees."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, as_real, contiguous
from ._errors import InputError, mismatch
from ._missing import as_masked, is_instance, loaded
from ._spec import NativeGrid

_LARGEST_NSIDE = 8192


class SphereGrid:
    """What all kinds of grid on the sphere have. A grid cannot be changed once it is made."""

    _native: NativeGrid

    def __setattr__(self, name: str, value: Any) -> None:
        if hasattr(self, "_native"):
            raise AttributeError(f"a {type(self).__name__} cannot be changed; make another")
        super().__setattr__(name, value)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array that has a value for each cell."""
        return self._native.shape

    def areas(self) -> Array:
        """Each cell's area on the unit sphere, in steradians; 0 for one that is skipped."""
        return _native.cell_areas(self._native).reshape(self.shape)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of shape {self.shape}>"


def _degrees(values: Any, name: str) -> Array:
    """Angles as float64, with NaN for any that is masked."""
    if is_instance(values, "astropy.units", "Quantity"):
        values = values.to_value("deg")
    values = loaded(as_masked(values))
    numbers = contiguous(as_real(values, name), np.float64)
    return np.where(np.ma.getmaskarray(values), np.nan, numbers) if np.ma.is_masked(values) else numbers


def without_jump(lon_edges: Array) -> Array:
    """Edges that only ascend or descend, where the given ones may jump by 360."""
    return np.unwrap(lon_edges, period=360) if len(set(np.sign(np.diff(lon_edges)))) > 1 else lon_edges


class LonLat(SphereGrid):
    """A grid between meridians and parallels, whose data have the shape (rows, columns).

    Each list of edges ascends or descends, evenly or not. Longitudes may begin anywhere, and jump by 360 once they have
    come round. A row that reaches past a pole ends there.
    """

    lon_edges: Array
    lat_edges: Array

    def __init__(self, lon_edges: ArrayLike, lat_edges: ArrayLike) -> None:
        self.lon_edges, self.lat_edges = _degrees(lon_edges, "lon_edges"), _degrees(lat_edges, "lat_edges")
        if self.lon_edges.ndim != 1 or self.lat_edges.ndim != 1:
            shapes = f"{self.lon_edges.shape} and {self.lat_edges.shape}"
            raise mismatch(f"the edges have shapes {shapes}, but each must be a list; for corners, use Cells")
        shape = max(len(self.lat_edges) - 1, 0), max(len(self.lon_edges) - 1, 0)
        self._native = NativeGrid("lonlat", shape, (self.lon_edges, self.lat_edges))
        _native.check_grid(self._native)


class Cells(SphereGrid):
    """Cells whose sides are great circles: a curvilinear, tripolar or cubed-sphere grid, a swath, or a mesh.

    `lon` and `lat` have the shape (..., n), with each cell's n corners in order around it, and its data the shape (...).
    A cell may wind either way, be concave, repeat a corner and hold a pole. In a list of cells, those with fewer corners
    may be padded with NaN.

    A cell is skipped where `mask` is true. So is one that lacks a corner, has no area or crosses itself, with a warning.
    """

    lon: Array
    lat: Array

    def __init__(self, lon: ArrayLike, lat: ArrayLike, *, mask: ArrayLike | None = None) -> None:
        self.lon, self.lat = _degrees(lon, "lon"), _degrees(lat, "lat")
        if self.lon.shape != self.lat.shape or self.lon.ndim < 2:
            raise mismatch(f"lon and lat have shapes {self.lon.shape} and {self.lat.shape}; both need (..., corners)")
        shape = self.lon.shape[:-1]
        if mask is not None and np.shape(mask) != shape:
            raise mismatch(f"the mask has shape {np.shape(mask)}, but the cells have {shape}")
        skipped = None if mask is None else contiguous(as_real(mask, "mask") != 0, bool)
        self._native = NativeGrid("cells", shape, (self.lon, self.lat), mask=skipped)
        _native.check_grid(self._native)


class Healpix(SphereGrid):
    """The cells of HEALPix, whose data have the shape (12 nside**2,). HEALPix's value UNSEEN counts as missing.

    The cells are in ring order, unless `nested` is set.

    `frame` is "icrs", "galactic", "ecliptic", their letters "C", "G" and "E", or a frame of Astropy's that is a
    rotation of those, such as "fk5". It matters only beside a FITS image or another HEALPix grid.
    """

    nside: int
    nested: bool
    frame: Any

    def __init__(self, nside: int, nested: bool = False, frame: Any = "icrs") -> None:
        self.nside, self.nested = operator.index(nside), bool(nested)
        if not 1 <= self.nside <= _LARGEST_NSIDE:
            cause = "bad-grid" if self.nside < 1 else "limit-exceeded"
            raise InputError(f"nside is {nside}; it must be from 1 to the limit of {_LARGEST_NSIDE}", cause)
        aliases = {
            "c": "icrs",
            "q": "icrs",
            "celestial": "icrs",
            "equatorial": "icrs",
            "g": "galactic",
            "e": "ecliptic",
        }
        self.frame = aliases.get(frame.lower(), frame.lower()) if isinstance(frame, str) else frame
        if isinstance(self.frame, str) and self.frame not in aliases.values():
            from ._sky_sphere import as_frame

            as_frame(self.frame)
        self._native = NativeGrid("healpix", (12 * self.nside**2,), nested=self.nested)
        _native.check_grid(self._native)
