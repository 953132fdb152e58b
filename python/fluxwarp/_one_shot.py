"""Warping once, without a matrix."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _native
from ._arrays import Array, Buffers, Destination, Planes, Shape, float_type, holding
from ._geometry import GeometryOptions, Transform, describe, realised
from ._results import Ledger, Result, pass_on

if TYPE_CHECKING:
    from typing_extensions import Unpack


def warp(
    image: ArrayLike,
    transform: Transform,
    shape_out: Sequence[int],
    weighting: str = "flux",
    backend: str = "auto",
    *,
    out: Array | None = None,
    mask: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    fill: float | None = None,
    dtype: DTypeLike | None = None,
    **geometry: Unpack[GeometryOptions],
) -> Array:
    """Warps an image of shape (..., H, W) onto `shape_out`, keeping no matrix.

    `transform` and the keywords that go with it are described under `GeometryOptions`. `weighting` is "flux" or
    "hemipixel", which keep the sum, or "value" or "mean", which keep the level. `backend` is "auto", "cpu", "gpu"
    or "reference".

    NaN, infinite and masked pixels are missing: they add nothing and do not spread. `mask` is non-zero where a
    pixel is bad, `weights` says how far each is trusted, and `fill` goes where nothing valid arrives. Unless `out`
    or `dtype` says otherwise, the result is float32 for float32 and narrow integers, and else float64.
    """
    planes, leading = Planes.of(image, mask, weights)
    spec = realised(describe(transform, planes.shape, shape_out, geometry))
    dtype = holding(planes.image.dtype) if dtype is None else float_type(dtype)
    dtype = np.promote_types(dtype, holding(out.dtype)) if isinstance(out, np.ndarray) else dtype
    destination = Destination(out, (*leading, *spec.target.shape), dtype, [*vars(planes).values(), spec.transform])
    buffers = Buffers(destination.planes, fill=fill)
    pass_on(_native.warp_into(spec, weighting, backend, planes.converted(dtype), buffers), 1)
    return destination.finish()


def warp_full(
    image: ArrayLike,
    transform: Transform,
    shape_out: Sequence[int],
    weighting: str = "flux",
    backend: str = "auto",
    *,
    mask: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    variance: ArrayLike | None = None,
    flags: ArrayLike | None = None,
    fill: float | None = None,
    dtype: DTypeLike | None = None,
    **geometry: Unpack[GeometryOptions],
) -> Result:
    """`warp`, with the coverage, the ledger, and the propagated `variance` and ORed `flags`, in a `Result`."""
    planes, leading = Planes.of(image, mask, weights, variance, flags)
    spec = realised(describe(transform, planes.shape, shape_out, geometry))

    def run(planes: Planes, buffers: Buffers) -> _native.Report:
        report = _native.warp_into(spec, weighting, backend, planes, buffers)
        pass_on(report, 3)
        return report

    dtype = holding(planes.image.dtype) if dtype is None else float_type(dtype)
    return full_result(run, planes, leading, spec.target.shape, dtype, fill)


def full_result(
    run: Callable[[Planes, Buffers], _native.Report],
    planes: Planes,
    leading: tuple[int, ...],
    shape_out: Shape,
    dtype: np.dtype[Any],
    fill: float | None,
) -> Result:
    planes = planes.converted(dtype)
    buffers = Buffers.full(
        (len(planes.image), *shape_out), dtype, planes.variance is not None, planes.flags is not None, fill
    )
    # NaN marks the empty pixels until the ledger has been drawn up.
    report = run(planes, buffers if fill is None else replace(buffers, fill=math.nan))
    flux_in, flux_out, outside, unmapped, delta = report.ledger(planes, buffers.image)
    ledger = Ledger(flux_in=flux_in, flux_out=flux_out, flux_outside=outside, flux_unmapped=unmapped, delta=delta)
    if fill is not None:
        buffers.image[np.isnan(buffers.image)] = fill
    return buffers.result(leading, ledger)
