"""The edges and corners of cells: from CF's bounds, or inferred from their centres."""

from __future__ import annotations

import numpy as np

from ._arrays import Array
from ._directions import angles, vectors
from ._errors import InputError

_GAP = 4


def _widened(values: Array) -> Array:
    """Values in float64. Evenly spaced ones get back the digits that float32 has rounded away."""
    wide = values.astype(float)
    if values.dtype != np.float32 or len(values) < 3:
        return wide
    even = np.linspace(float(str(values[0])), float(str(values[-1])), len(values))
    return even if np.abs(even - wide).max() <= 2 * np.spacing(np.abs(values).max()) else wide


def _refuse_gap(centers: Array, name: str) -> None:
    """A step that is far longer than both its neighbours shows that cells are missing, unless it is a whole turn longer."""
    steps = np.abs(np.diff(centers))
    around = np.maximum(steps[:-2], steps[2:])
    gaps = 1 + np.flatnonzero((steps[1:-1] > _GAP * around) & (np.abs(steps[1:-1] - 360) > _GAP * around))
    if gaps.size:
        raise InputError(
            f"{name} jumps from {centers[gaps[0]]} to {centers[gaps[0] + 1]}, so cells are missing there; fill the gap "
            "with NaN, regrid the parts one by one, or give bounds",
            "bad-grid",
        )


def reaching_poles(edges: Array) -> Array:
    """Inferred edges of latitude. Those of a Gaussian grid are uneven and stop a quarter of a row short of each pole."""
    rows = np.abs(np.diff(edges))
    is_short = (90 - np.abs(edges[[0, -1]]) < 0.4 * rows[[0, -1]]) & (np.ptp(rows) > 1e-3 * rows[0])
    ends = np.where(is_short, np.copysign(90, edges[[0, -1]]), edges[[0, -1]])
    return np.concatenate([ends[:1], edges[1:-1], ends[1:]])


def edges_around(centers: Array, name: str, is_longitude: bool) -> Array:
    """Edges half way between the centres. Longitudes that go all the way round also meet half way."""
    if len(centers) < 2:
        raise InputError(f"{name} has a single value and no bounds, so its cell has no known width", "bad-grid")
    own = _widened(centers)
    _refuse_gap(own, name)
    own = np.unwrap(own, period=360) if is_longitude else own
    steps = np.diff(own)
    if not (np.all(steps > 0) or np.all(steps < 0)):
        raise InputError(f"{name} must ascend or descend; sort it", "bad-grid")
    ends = np.abs(steps[[0, -1]])
    seam = 360 - abs(own[-1] - own[0])
    if is_longitude and 0.5 * ends.min() < seam < 1.5 * ends.max():
        ends[:] = seam
    ends *= np.sign(steps[0]) / 2
    return np.concatenate([own[:1] - ends[0], own[:-1] + steps / 2, own[-1:] + ends[1]])


def edges_of_bounds(centers: Array, bounds: Array, name: str, is_longitude: bool) -> Array:
    """Edges from each cell's pair of bounds, which may come in either order."""
    own, pairs = centers.astype(float), bounds.astype(float)
    if is_longitude:
        own = np.unwrap(own, period=360)
        pairs -= 360 * np.round((pairs - own[:, None]) / 360.000001) * (len(own) > 1 or np.ptp(pairs) != 360)
    pairs = np.sort(pairs, axis=1)[:, :: -1 if own[-1] < own[0] else 1]
    gaps = np.abs(pairs[1:, 0] - pairs[:-1, 1]) > 1e-2 * np.abs(pairs[1:, 1] - pairs[1:, 0])
    if gaps.any():
        first = int(np.argmax(gaps))
        raise InputError(
            f"the bounds of {name} do not meet: cell {first} ends at {pairs[first, 1]}, and the next begins at "
            f"{pairs[first + 1, 0]}; regrid the parts one by one, or drop the bounds to have them inferred",
            "bad-grid",
        )
    edges = np.append(pairs[:, 0], pairs[-1, 1])
    return _widened(edges.astype(np.float32)) if bounds.dtype == np.float32 else edges


def corners_of_mesh(mesh: Array) -> Array:
    """Each cell's four corners, from the (..., rows + 1, columns + 1) that the cells share."""
    return np.stack([mesh[..., :-1, :-1], mesh[..., :-1, 1:], mesh[..., 1:, 1:], mesh[..., 1:, :-1]], -1)


def corners_around(lon: Array, lat: Array) -> tuple[Array, Array]:
    """Corners amid each four centres of a curvilinear grid. They are found in space, where there is no seam."""
    if min(lon.shape[-2:]) < 2:
        raise InputError("a grid of one row or column needs bounds, since its cells have no known width", "bad-grid")
    with np.errstate(invalid="ignore"):
        points = vectors(lon.astype(float), np.where(np.abs(lat) <= 90, lat, np.nan).astype(float))
    for axis in (-2, -3):
        first, second, next_to_last, last = (points.take([place], axis) for place in (0, 1, -2, -1))
        beyond = [2 * first - second, 2 * last - next_to_last]
        # An axis goes all the way round if a step beyond its end comes to its beginning.
        miss, step = (np.linalg.norm(own, axis=-1) for own in (beyond[1] - first, last - next_to_last))
        if points.shape[axis] > 3 and np.all(miss < 0.5 * step):
            beyond = [last, first]
        padded = np.moveaxis(np.concatenate([beyond[0], points, beyond[1]], axis), axis, 0)
        points = np.moveaxis((padded[:-1] + padded[1:]) / 2, 0, axis)
    mesh = angles(points)
    return corners_of_mesh(mesh[0]), corners_of_mesh(mesh[1])
