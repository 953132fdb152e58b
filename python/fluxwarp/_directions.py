"""Unit vectors, and the conversions between frames that take them to others."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ._arrays import Array
from ._spec import Checked, NativeGrid

Conversion = Callable[[Array], Array]
"""Takes vectors of shape (n, 3) from one frame to another."""


@functools.cache
def _samples() -> Array:
    """Directions in no pattern, on which a conversion shows what kind it is. NumPy's `random` is slow to import."""
    samples = np.random.default_rng(0).normal(size=(12, 3))
    return np.asarray(samples / np.linalg.norm(samples, axis=1, keepdims=True))


def vectors(lon: Array, lat: Array) -> Array:
    lon, lat = np.radians(lon), np.radians(lat)
    radius = np.cos(lat)
    return np.stack([radius * np.cos(lon), radius * np.sin(lon), np.sin(lat)], -1)


def angles(directions: Array) -> tuple[Array, Array]:
    """The longitudes and latitudes of vectors of any length."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


@dataclass(frozen=True)
class _Affine:
    matrix: Array

    def __call__(self, directions: Array) -> Array:
        return np.asarray(directions @ self.matrix[:3] + self.matrix[3])


@dataclass(frozen=True)
class _Converted:
    to_sphere: Callable[[Array, Array], list[Array]]
    convert: Conversion

    def __call__(self, x: Array, y: Array) -> tuple[Array, Array]:
        own = vectors(*map(np.asarray, self.to_sphere(x, y)))
        exists = np.isfinite(own[:, 0])
        if exists.any():
            own[exists] = self.convert(own[exists])
        return angles(own)


def converted(grid: NativeGrid, convert: Conversion, places: Array | None = None) -> NativeGrid | None:
    """The grid in another frame; None if the conversion is no rotation and the grid has no function to add it to.

    A rotation leaves a longitude-latitude grid one, and any other matrix is quicker than a library's conversion. `places`
    are directions within the grid, since a conversion may hold only for a region.
    """
    samples = _samples() if places is None else np.vstack([_samples(), places])
    images, terms = convert(samples), np.column_stack([samples, np.ones(len(samples))])
    if np.isfinite(images).all():
        matrix = np.linalg.lstsq(terms, images, rcond=None)[0]
        left, _, right = np.linalg.svd(matrix[:3])
        if np.abs(samples - images).max() < 1e-13:
            return grid
        if np.abs(samples @ left @ right - images).max() < 1e-11 and np.linalg.det(left @ right) > 0:
            return replace(grid, rotation=(left @ right).T.tolist())
        if np.abs(terms @ matrix - images).max() < 1e-11:
            convert = _Affine(matrix)
    return None if grid.to_sphere is None else replace(grid, to_sphere=Checked(_Converted(grid.to_sphere, convert)))
