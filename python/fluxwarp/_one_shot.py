"""Warping once, without a matrix."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _native
from ._arrays import Array, Buffers, Destination, Planes, as_shape, float_type, holding
from ._errors import InputError
from ._geometry import GeometryOptions, Transform, check_unit, describe, without_missing_outlines
from ._integers import as_integers, wanted_integers
from ._keywords import shows_geometry
from ._labelled import keeps_labels
from ._missing import Nodata
from ._results import Result, summarise, warn
from ._spec import Spec, realised
from ._spectra import is_spectrum, rebinned

if TYPE_CHECKING:
    from typing_extensions import Unpack

_FLOATS = np.dtype(np.float32), np.dtype(np.float64)


@shows_geometry
@keeps_labels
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
    nodata: Nodata = None,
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

    NaN, infinite and masked pixels are missing, as are those equal to `nodata` or to one of a list of them: they add
    nothing and do not spread. `mask` is non-zero where a pixel is bad, and `weights` gives each pixel a weight. A
    target pixel gets `fill` if no valid pixel reaches it, or if valid pixels cover less of it than `min_coverage`.

    Unless `out` or `dtype` says otherwise, the result is float32 for float32 and narrow integers, and else float64.
    For an integer type it is rounded, with a warning if that clips it, loses NaN or changes its sum by over 0.1%.

    `channel_axis` says where a picture's channels lie, such as -1, and the result keeps that layout. With `alpha` the
    last channel is opacity, and hidden colours do not bleed. With `linear` values are sRGB, and are warped as linear
    light. For both, white is the largest value of an integer type, and 1 for floats.

    With a `shape_out` of one number, the last axis alone is rebinned, as for spectra. The transform is then
    `(scale, shift)`, and an extent or edges are those of that axis.

    An `xarray.DataArray` gives a `DataArray`, which keeps the attributes and the dimensions that are not warped.
    """
    if wanted_integers(dtype, out) is not None:
        return cast(Array, as_integers(warp, locals(), weighting))
    if is_spectrum(shape_out):
        return cast(Array, rebinned(warp, locals()))
    is_plain = mask is weights is nodata is fill is None and not (min_coverage or alpha or linear)
    if is_plain and out is None and channel_axis is None and dtype is None and backend in ("auto", "cpu"):
        warped = _warp_plain(image, transform, shape_out, weighting, geometry)
        if warped is not None:
            return warped
    planes = Planes.of(image, mask, weights, nodata=nodata, channel_axis=channel_axis, alpha=alpha, linear=linear)
    planes.axes.warn_of_channels(planes.shape)
    spec = realised(describe(transform, planes.shape, shape_out, geometry))
    dtype = holding(planes.image.dtype) if dtype is None else float_type(dtype)
    check_unit(image, transform, spec.shapes, geometry, weighting)
    dtype = np.promote_types(dtype, holding(out.dtype)) if isinstance(out, np.ndarray) else dtype
    destination = Destination(out, planes.axes, spec.target.shape, dtype, [*planes.arrays, spec.transform])
    buffers = Buffers(destination.planes, fill=fill, min_coverage=min_coverage)
    warn(*_warp_into(spec, (weighting, backend, planes, buffers), transform, geometry).warnings)
    return destination.finish()


@shows_geometry
@keeps_labels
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
    nodata: Nodata = None,
    fill: float | None = None,
    min_coverage: float = 0.0,
    channel_axis: int | None = None,
    alpha: bool = False,
    linear: bool = False,
    dtype: DTypeLike | None = None,
    **geometry: Unpack[GeometryOptions],
) -> Result:
    """`warp`, with the coverage, the ledger, and the propagated `variance` and ORed `flags`, in a `Result`."""
    if wanted_integers(dtype) is not None:
        return cast(Result, as_integers(warp_full, locals(), weighting))
    if is_spectrum(shape_out):
        return cast(Result, rebinned(warp_full, locals()))
    planes = Planes.of(
        image, mask, weights, variance, flags, nodata=nodata, channel_axis=channel_axis, alpha=alpha, linear=linear
    )
    planes.axes.warn_of_channels(planes.shape)
    spec = realised(describe(transform, planes.shape, shape_out, geometry))
    dtype = holding(planes.image.dtype) if dtype is None else float_type(dtype)
    check_unit(image, transform, spec.shapes, geometry, weighting)
    wanted = variance is not None, flags is not None
    buffers = Buffers.full(planes.axes, spec.target.shape, dtype, wanted, fill, min_coverage)
    report = _warp_into(spec, (weighting, backend, planes, buffers), transform, geometry)
    warn(*report.warnings)
    return buffers.result(planes.axes, summarise(report))


def _warp_into(
    spec: Spec, job: tuple[str, str, Planes, Buffers], transform: Transform, geometry: GeometryOptions
) -> _native.Report:
    """Warps the planes into the buffers. A bad outline is passed over if its pixel is missing anyway."""
    try:
        return _native.warp_into(spec, *job)
    except InputError as error:
        spared = (
            without_missing_outlines(geometry, job[2].is_always_missing()) if error.cause == "bad-outline" else None
        )
        if spared is None:
            raise
    return _native.warp_into(realised(describe(transform, *spec.shapes, spared)), *job)


def _warp_plain(
    image: object, matrix: object, shape_out: Sequence[int], weighting: str, geometry: GeometryOptions
) -> Array | None:
    """The fast path for one contiguous plane of floats and a 2x3 matrix. Returns `None` for any other call.

    For a small image, the general path's checks and conversions take longer than the warp itself.
    """
    if type(image) is not np.ndarray or image.ndim != 2 or image.dtype not in _FLOATS or not image.flags.carray:
        return None
    origin = geometry.get("origin", "corner")
    if image.size == 0 or origin not in ("corner", "center") or not geometry.keys() <= {"origin", "backward"}:
        return None
    matrix = np.asarray(matrix) if type(matrix) is list else matrix
    if type(matrix) is not np.ndarray or matrix.shape != (2, 3) or matrix.dtype.kind not in "if":
        return None
    warped, backward = np.empty(as_shape(shape_out, "shape_out"), image.dtype), bool(geometry.get("backward"))
    for message in _native.warp_plain(image, matrix.tolist(), warped, weighting, backward, origin == "center"):
        warn(message)
    return warped
