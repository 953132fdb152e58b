"""Warping once, without a matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _native
from ._arrays import Array, Buffers, Destination, Planes, float_type, holding
from ._geometry import GeometryOptions, Transform, describe
from ._results import Result, pass_on
from ._spec import realised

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
    nodata: float | None = None,
    fill: float | None = None,
    min_coverage: float = 0.0,
    channel_axis: int | None = None,
    alpha: bool = False,
    linear: bool = False,
    dtype: DTypeLike | None = None,
    **geometry: Unpack[GeometryOptions],
) -> Array:
    """Warps an image of shape (..., H, W) onto `shape_out`, keeping no matrix.

    `transform` and the keywords that go with it are described under `GeometryOptions`. `weighting` is "flux" or
    "hemipixel", which keep the sum, or "value" or "mean", which keep the level. `backend` is "auto", "cpu", "gpu"
    or "reference".

    NaN, infinite and masked pixels are missing, as are those equal to `nodata`: they add nothing and do not spread.
    `mask` is non-zero where a pixel is bad, and `weights` says how far each is trusted. `fill` goes where nothing
    valid arrives, or it covers less of the pixel than `min_coverage`. Unless `out` or `dtype` says otherwise, the
    result is float32 for float32 and narrow integers, and else float64.

    `channel_axis` says where a picture's channels lie, such as -1, and the result keeps that layout. With `alpha` the
    last channel is opacity, and hidden colours do not bleed. With `linear` values are sRGB, and are warped as linear
    light. For both, white is the largest value of an integer type, and 1 for floats.
    """
    planes = Planes.of(image, mask, weights, nodata=nodata, channel_axis=channel_axis, alpha=alpha, linear=linear)
    planes.axes.warn_of_channels(planes.shape, 1)
    spec = realised(describe(transform, planes.shape, shape_out, geometry))
    dtype = holding(planes.image.dtype) if dtype is None else float_type(dtype)
    dtype = np.promote_types(dtype, holding(out.dtype)) if isinstance(out, np.ndarray) else dtype
    destination = Destination(out, planes.axes, spec.target.shape, dtype, [*planes.arrays, spec.transform])
    buffers = Buffers(destination.planes, fill=fill, min_coverage=min_coverage)
    pass_on(_native.warp_into(spec, weighting, backend, planes, buffers), 1)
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
    nodata: float | None = None,
    fill: float | None = None,
    min_coverage: float = 0.0,
    channel_axis: int | None = None,
    alpha: bool = False,
    linear: bool = False,
    dtype: DTypeLike | None = None,
    **geometry: Unpack[GeometryOptions],
) -> Result:
    """`warp`, with the coverage, the ledger, and the propagated `variance` and ORed `flags`, in a `Result`."""
    planes = Planes.of(
        image, mask, weights, variance, flags, nodata=nodata, channel_axis=channel_axis, alpha=alpha, linear=linear
    )
    planes.axes.warn_of_channels(planes.shape, 1)
    spec = realised(describe(transform, planes.shape, shape_out, geometry))
    dtype = holding(planes.image.dtype) if dtype is None else float_type(dtype)
    buffers = Buffers.full(
        partial(planes.axes.empty, spec.target.shape), dtype, variance is not None, flags is not None
    )
    buffers = replace(buffers, fill=fill, min_coverage=min_coverage)
    pass_on(_native.warp_into(spec, weighting, backend, planes, buffers), 1)
    return buffers.result(planes.axes)
