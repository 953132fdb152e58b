"""A geometry in the form that the engine takes."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, Shape, as_real, contiguous
from ._errors import mismatch
from ._missing import as_masked

PointMap = Callable[[Array, Array], tuple[ArrayLike, ArrayLike]]


@dataclass(frozen=True)
class GridSpec:
    shape: Shape
    extent: list[float] | None = None
    edges: tuple[list[float], list[float]] | None = None
    window: tuple[slice, slice] | None = None
    """The rows and columns that the engine crops the grid to."""


@dataclass(frozen=True, eq=False)
class NativeGrid:
    """A grid on the sphere, or the plane that zones are laid on."""

    kind: Literal["lonlat", "cells", "healpix", "zones", "raster", "plane"]
    shape: tuple[int, ...]
    coordinates: tuple[Array, ...] = ()
    """The longitudes and the latitudes of edges or corners, or the vertices of zones."""
    starts: tuple[Array, ...] = ()
    """Where each ring begins among the vertices, each polygon among the rings, and each zone among the polygons."""
    mask: Array | None = None
    nested: bool = False
    to_sphere: Callable[[Array, Array], list[Array]] | None = None
    rotation: list[list[float]] | None = None


@dataclass(frozen=True)
class Spec:
    kind: Literal["mesh", "pixmap", "matrix", "formula", "camera", "function"]
    transform: Any
    source: GridSpec
    target: GridSpec
    backward: bool = False
    centred: bool = False
    pixfrac: list[float] | None = None
    hexagons: bool = False
    polygons: tuple[Array, Array] | None = None
    quads: Array | None = None
    subdivide: int = 1
    refine: float | None = None
    tolerance: float = 0.0
    snap: float = 0.0
    wrap: str = "none"
    period: float | None = None
    periods: tuple[float | None, float | None] = (None, None)
    has_f32_corners: bool = False
    profile: str = "flat"
    sphere: list[NativeGrid] | None = None
    """The source and the target, if the overlaps are measured on the sphere."""

    @property
    def shapes(self) -> tuple[Shape, Shape]:
        return self.source.shape, self.target.shape


class Checked:
    """Calls a user's function from one thread at a time, and gives its results one type and shape."""

    def __init__(self, function: PointMap) -> None:
        self._function, self._lock = function, threading.RLock()

    def __reduce__(self) -> tuple[type[Checked], tuple[PointMap]]:
        return Checked, (self._function,)

    def __call__(self, x: Array, y: Array) -> list[Array]:
        with self._lock:
            images = self._function(x, y)
        if type(images) is tuple and len(images) == 2 and all(_is_like(image, x) for image in images):
            return list(images)  # type: ignore[arg-type]
        try:
            first, second = (np.broadcast_to(as_real(image, "the transform's result"), x.shape) for image in images)
        except (TypeError, ValueError) as error:
            raise mismatch(f"the transform must return X and Y, each of the shape of x: {error}") from error
        return [contiguous(first, np.float64), contiguous(second, np.float64)]


def _is_like(image: object, x: Array) -> bool:
    return type(image) is np.ndarray and (image.shape, image.dtype) == (x.shape, np.float64) and image.flags.carray


def has_table(spec: Spec) -> bool:
    return spec.kind in ("mesh", "pixmap")


def realised(spec: Spec, part: Any = None) -> Spec:
    """Loads a mesh or pixmap, or a crop's `part` of it, as the contiguous float64 array that the engine reads."""
    if not has_table(spec):
        return spec
    table = as_masked(spec.transform if part is None else part)
    table = np.ma.filled(table.astype(float), np.nan) if isinstance(table, np.ma.MaskedArray) else table
    return replace(spec, transform=contiguous(as_real(table, f"the {spec.kind}"), np.float64))
