"""Transforms from other libraries: displacement fields, and scikit-image's transform objects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Array
from ._errors import mismatch
from ._missing import as_masked, is_lazy


@dataclass(frozen=True)
class Displacement:
    """How far the centre of each pixel moves, in pixels, as optical flow and image registration give it.

    `Displacement(flow)` takes shape (H, W, 2) with (dx, dy) last, as OpenCV has it. `Displacement(dx, dy)` takes two
    arrays of shape (H, W); scikit-image returns dy first. A field that says where each target pixel comes from needs
    `backward=True`.
    """

    dx: Any
    dy: Any = None

    def centers(self) -> Any:
        """The positions at which the pixel centres land, as for a `Pixmap`. The result is lazy if the field is."""
        dx, dy = (
            part if part is None or is_lazy(part) else np.asanyarray(as_masked(part)) for part in (self.dx, self.dy)
        )
        if dy is None:
            if dx.ndim != 3 or dx.shape[2] != 2:
                raise mismatch(f"a displacement has shape (H, W, 2), or is two arrays, but this has {dx.shape}")
            dx, dy = dx[..., 0], dx[..., 1]
        if dx.ndim != 2 or dx.shape != dy.shape:
            raise mismatch(f"dx and dy must have one shape (H, W), but have {dx.shape} and {dy.shape}")
        rows, columns = (np.arange(side, dtype=np.float64) for side in dx.shape)
        stack = np.ma.stack if np.ma.isMaskedArray(dx) or np.ma.isMaskedArray(dy) else np.stack
        return stack([dx + columns, dy + rows[:, None]], axis=-1)


def is_of_scikit_image(transform: object) -> bool:
    """Whether `transform` is a scikit-image transform or the `inverse` of one. Both take one array of points."""
    owner = getattr(transform, "__self__", transform)
    is_own = any(kind.__module__.startswith("skimage.transform") for kind in type(owner).__mro__)
    return callable(transform) and (is_own or _has_matrix(transform))


def _has_matrix(transform: object) -> bool:
    return hasattr(transform, "__array__") and np.shape(getattr(transform, "params", ())) == (3, 3)


def from_scikit_image(transform: Any) -> Any:
    return np.asarray(transform.params) if _has_matrix(transform) else _PointsTransform(transform)


@dataclass(frozen=True)
class _PointsTransform:
    transform: Any

    def __call__(self, x: Array, y: Array) -> tuple[Array, Array]:
        points = np.array(self.transform(np.column_stack([x.ravel(), y.ravel()])), np.float64)
        if hasattr(getattr(self.transform, "__self__", self.transform), "affines"):
            # A piecewise affine transform returns (-1, -1) for a point outside its mesh.
            points[(points == -1).all(axis=1)] = np.nan
        return points[:, 0].reshape(x.shape), points[:, 1].reshape(x.shape)
