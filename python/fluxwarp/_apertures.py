"""Apertures as users give them, and as the engine takes them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._arrays import Array, Shape, as_real
from ._errors import InputError, mismatch

# A box's rows and columns, and its weights in one row.
Box = tuple[tuple[slice, slice], Array]


def boxes(apertures: Any, shape: Shape | None) -> tuple[list[Box], tuple[int, ...]]:
    """The boxes of one aperture or of several, and the shape of their results. `shape` is the target's, if that is known.

    An aperture is an array of weights of the target's shape, or one of photutils's apertures or masks, or of regions's.
    """
    if apertures is None:
        return [], (0,)
    if hasattr(apertures, "to_mask"):
        is_of_regions = type(apertures).__module__.startswith("regions")
        apertures = apertures.to_mask("exact") if is_of_regions else apertures.to_mask()
    if hasattr(apertures, "bbox"):
        return [_placed(np.asarray(apertures.data), apertures.bbox.iymin, apertures.bbox.ixmin, shape)], ()
    is_listed = isinstance(apertures, list | tuple)
    if is_listed and all(hasattr(own, "to_mask") or hasattr(own, "bbox") or np.ndim(own) >= 2 for own in apertures):
        found = [boxes(own, shape) for own in apertures]
        if len({own_shape for _, own_shape in found}) > 1:
            raise mismatch("the apertures in a list must each be one, or all be as many")
        return [box for own, _ in found for box in own], (len(found), *(found[0][1] if found else ()))
    weights = as_real(np.ma.filled(apertures, 0), "the apertures")
    if weights.ndim < 2 or weights.shape[-2:] != (shape or weights.shape[-2:]):
        raise mismatch(f"the apertures have shape {weights.shape}, but their last axes must be the target's, {shape}")
    return [_placed(plane, 0, 0, shape) for plane in weights.reshape(-1, *weights.shape[-2:])], weights.shape[:-2]


def _placed(weights: Array, top: int, left: int, shape: Shape | None) -> Box:
    """The box around those weights that are not 0 and lie on the target."""
    if not np.isfinite(weights).all():
        raise InputError("an aperture's weights must be finite")
    height, width = shape or (top + len(weights), left + weights.shape[1])
    weights = weights[max(-top, 0) : max(height - top, 0), max(-left, 0) : max(width - left, 0)]
    rows, columns = (np.flatnonzero(np.any(weights != 0, axis)) for axis in (1, 0))
    if not rows.size:
        return (slice(0, 0), slice(0, 0)), np.empty(0)
    own = weights[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    y, x = int(max(top, 0) + rows[0]), int(max(left, 0) + columns[0])
    return (slice(y, y + len(own)), slice(x, x + own.shape[1])), np.array(own, np.float64).ravel()


def arranged(variances: Any, planes: tuple[int, ...], apertures: tuple[int, ...]) -> Any:
    """The engine's variances with the axes of the planes and then those of the apertures. A lone one is a number."""
    return np.reshape(np.asarray(variances, np.float64), (*planes, *apertures))[()]
