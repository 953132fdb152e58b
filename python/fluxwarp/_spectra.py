"""Rebinning along one axis, which the engine does by taking each spectrum as an image of one row."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ._arrays import Array, Shape, as_real
from ._errors import InputError, mismatch
from ._geometry import GeometryOptions, Transform, affine_of, keeps_area
from ._missing import as_masked, as_variance
from ._results import Result
from ._units import unit_of, warn_of_levels


def is_spectrum(shape_out: object) -> bool:
    return isinstance(shape_out, tuple | list) and len(shape_out) == 1


def rebinned(function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    """Calls `warp` or `warp_full` on spectra. `arguments` are that function's own, by name."""
    given = dict(arguments)
    given["transform"], given["shape_out"], geometry = as_row_geometry(
        given["transform"], given["shape_out"], given.pop("geometry"), given["channel_axis"]
    )
    for name in ("image", "out", "mask", "weights", "variance", "flags"):
        if given.get(name) is not None:
            array = (as_variance if name == "variance" else as_masked)(given[name])
            if np.ndim(array) == 0:
                raise mismatch("a spectrum needs at least one axis")
            given[name] = (array if np.ma.isMaskedArray(array) else np.asarray(array))[..., None, :]
    grids = given["transform"], given["image"].shape[-2:], given["shape_out"], geometry
    warn_of_levels(unit_of(arguments["image"]), "spectrum", given["weighting"], lambda: keeps_area(affine_of(*grids)))
    result = function(**given, **geometry)
    if not isinstance(result, Result):
        return result[..., 0, :] if arguments["out"] is None else arguments["out"]
    arrays = {name: array[..., 0, :] for name, array in vars(result).items() if isinstance(array, np.ndarray)}
    return replace(result, **arrays)  # type: ignore[arg-type]


def as_row_geometry(
    transform: Transform, shape_out: Sequence[int], options: Any, channel_axis: int | None
) -> tuple[Array, Shape, GeometryOptions]:
    if channel_axis is not None:
        raise InputError("spectra lie along the last axis, and have no channel_axis")
    shape: tuple[int, ...] = np.shape(transform)  # type: ignore[arg-type]
    if shape not in ((2,), (2, 3)):
        raise mismatch("shape_out has one number, so the transform must be (scale, shift), or a 2x3 matrix")
    matrix = as_real(transform, "the transform")  # type: ignore[arg-type]
    if matrix.ndim == 1:
        matrix = np.array([[matrix[0], 0, matrix[1]], [0, 1, 0]])
    own: dict[str, Any] = dict(options)
    for name, given in own.items():
        if name.startswith("extent_") and hasattr(given, "__len__") and len(given) == 2:
            own[name] = (*given, 0, 1)
        elif name.startswith("edges_") and given is not None and len(given) > 0 and np.ndim(given[0]) == 0:
            own[name] = (given, (0, 1))
    return matrix, (1, shape_out[0]), own  # type: ignore[return-value]
