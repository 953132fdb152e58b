"""From whatever arrays users have to the contiguous ones that the engine takes, copying only when it must."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _native
from ._results import Result, read_ledger

Shape = tuple[int, int]
Array = NDArray[Any]


def as_shape(shape: Sequence[int], name: str) -> Shape:
    try:
        height, width = map(operator.index, shape)
    except (TypeError, ValueError):
        raise ValueError(f"{name} is {shape!r}; it must be two integers, (height, width)") from None
    if not (0 < height < 2**63 and 0 < width < 2**63):
        raise ValueError(f"{name} is {shape!r}; both sides must be at least 1, and of a size that can exist")
    return height, width


def as_real(values: ArrayLike, name: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} has dtype {array.dtype}; it must hold real numbers")
    return array


def contiguous(array: Array, dtype: DTypeLike) -> Array:
    return np.require(array, dtype, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])


def float_type(dtype: DTypeLike) -> np.dtype[Any]:
    """Checks a dtype that the user asked for."""
    native = np.dtype(dtype).newbyteorder("=")
    if native not in (np.float32, np.float64):
        raise ValueError(f"dtype is {native}; it must be float32 or float64")
    return native


def holding(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The narrower float type that holds values of `dtype`."""
    return np.dtype(np.float32 if dtype.itemsize <= (4 if dtype.kind == "f" else 2) else np.float64)


def is_lazy(array: object) -> bool:
    """An xarray has a graph only if a Dask array is behind it."""
    return getattr(array, "__dask_graph__", lambda: None)() is not None


_Arrays = TypeVar("_Arrays", "Planes", "Buffers")


def some_planes(arrays: _Arrays, planes: slice) -> _Arrays:
    """A companion of a single plane serves all, and is not cut."""
    values = (getattr(arrays, field.name) for field in fields(arrays))
    return type(arrays)(*(v[planes] if isinstance(v, np.ndarray) and len(v) > 1 else v for v in values))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Planes:
    """An image and its companions, each of shape (planes or 1, height, width)."""

    image: Array
    mask: Array | None
    weights: Array | None
    variance: Array | None
    flags: Array | None
    nodata: float | None = None

    @staticmethod
    def of(
        image: ArrayLike,
        mask: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        variance: ArrayLike | None = None,
        flags: ArrayLike | None = None,
        nodata: float | None = None,
    ) -> tuple[Planes, tuple[int, ...]]:
        """Also returns the image's leading axes."""
        values = as_real(image, "the image")
        if values.ndim < 2 or values.size == 0:
            raise ValueError(f"the image has shape {values.shape}; it needs at least two axes, and none empty")
        leading, plane = values.shape[:-2], values.shape[-2:]

        def companion(given: ArrayLike | None, name: str) -> Array | None:
            if given is None:
                return None
            array = as_real(given, name)
            fits = all(own in (1, side) for own, side in zip(array.shape[::-1], values.shape[::-1], strict=False))
            if array.shape[-2:] != plane or array.ndim > values.ndim or not fits:
                raise ValueError(f"the shape of {name} is {array.shape}, but that of the image is {values.shape}")
            is_single = array.size == math.prod(plane)
            return (array if is_single else np.broadcast_to(array, values.shape)).reshape(-1, *plane)

        bad = companion(mask, "mask")
        for name, given in [("the image", image), ("weights", weights), ("variance", variance)]:
            if isinstance(given, np.ma.MaskedArray) and (own := companion(np.ma.getmaskarray(given), name)) is not None:
                bad = own if bad is None else np.logical_or(bad, own)
        others = companion(weights, "weights"), companion(variance, "variance"), _as_flags(companion(flags, "flags"))
        return Planes(values.reshape(-1, *plane), bad, *others, _as_stored(nodata, values.dtype)), leading

    @property
    def shape(self) -> Shape:
        return self.image.shape[1], self.image.shape[2]

    def require_shape(self, shape: Shape, role: str) -> None:
        if self.shape != shape:
            raise ValueError(f"the image's planes have shape {self.shape}, but the warp's {role} has shape {shape}")

    def converted(self, dtype: np.dtype[Any]) -> Planes:
        def convert(array: Array | None, to: DTypeLike) -> Array | None:
            return None if array is None else contiguous(array, to)

        # Comparing gives proper booleans, whatever bytes were viewed as them.
        mask = None if self.mask is None else self.mask != 0
        nodata = self.nodata
        if nodata is not None and holding(self.image.dtype).itemsize > dtype.itemsize:
            # Once narrowed, its neighbours could not be told from it.
            mask, nodata = (self.image == nodata) | (False if mask is None else mask), None
        for name, array in [("the image", self.image), ("weights", self.weights), ("variance", self.variance)]:
            if array is not None and array.dtype.kind == "f" and array.itemsize > dtype.itemsize:
                _require_range(array, mask, dtype, name)
        with np.errstate(over="ignore"):
            others = convert(self.weights, dtype), convert(self.variance, dtype), convert(self.flags, np.uint32)
            return Planes(contiguous(self.image, dtype), convert(mask, np.bool_), *others, nodata)

    def groups(self, values_at_once: int) -> Iterator[slice]:
        step = max(1, values_at_once // math.prod(self.shape))
        return (slice(first, first + step) for first in range(0, len(self.image), step))


def _as_stored(nodata: float | None, dtype: np.dtype[Any]) -> float | None:
    """The no-data value as an image of this type holds it, if it can."""
    if nodata is None:
        return None
    if dtype.kind != "f":
        return float(nodata) if float(nodata).is_integer() else None
    with np.errstate(over="ignore"):
        return float(dtype.type(nodata))


def _require_range(array: Array, mask: Array | None, dtype: np.dtype[Any], name: str) -> None:
    """Values that overflowed would pass for missing, as would a weight that sank to zero."""
    counts = np.isfinite(array) & (array != 0) & (True if mask is None else ~mask)
    sizes, limits = np.broadcast_to(np.abs(array), counts.shape), np.finfo(dtype)
    ends = [sizes.max(where=counts, initial=0), sizes.min(where=counts, initial=1) if name == "weights" else 1]
    for size in ends:
        if size != 0 and not limits.tiny <= size <= limits.max:
            raise ValueError(f"{name} reaches {size:.1e}, which {dtype} cannot hold; rescale it, or warp in float64")


def _as_flags(flags: Array | None) -> Array | None:
    if flags is None:
        return None
    if flags.dtype.kind == "f" or (flags.dtype.itemsize > 4 and not 0 <= flags.min() <= flags.max() < 2**32):
        raise ValueError(f"flags must be integers of at most 32 bits, not these of {flags.dtype}")
    # The sign bit of a narrow type is one flag, not all those above it.
    return flags.astype(f"u{flags.dtype.itemsize}", copy=False)


@dataclass(frozen=True)
class Buffers:
    """Where results go, each of shape (planes, height, width)."""

    image: Array
    coverage: Array | None = None
    weights: Array | None = None
    variance: Array | None = None
    flags: Array | None = None
    fill: float | None = None
    min_coverage: float = 0.0
    ledger: _native.Ledger | None = None

    @staticmethod
    def full(
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        variance: bool,
        flags: bool,
        fill: float | None,
        min_coverage: float,
    ) -> Buffers:
        always = np.empty(shape, dtype), np.empty(shape, dtype), np.empty(shape, dtype)
        optional = np.empty(shape, dtype) if variance else None, np.empty(shape, np.uint32) if flags else None
        return Buffers(*always, *optional, fill, min_coverage, _native.Ledger())

    def result(self, leading: tuple[int, ...]) -> Result:
        assert self.coverage is not None and self.weights is not None and self.ledger is not None
        ledger = read_ledger(self.ledger)
        shape = (*leading, *self.image.shape[1:])
        variance, flags = (None if array is None else array.reshape(shape) for array in (self.variance, self.flags))
        image, coverage, weights = (array.reshape(shape) for array in (self.image, self.coverage, self.weights))
        return Result(image=image, coverage=coverage, weights=weights, variance=variance, flags=flags, ledger=ledger)


class Destination:
    """The array that a call returns: the caller's `out`, written in place if it can be, or a new one."""

    def __init__(self, out: Array | None, shape: tuple[int, ...], dtype: np.dtype[Any], read: Sequence[object]) -> None:
        if out is not None:
            if not isinstance(out, np.ndarray) or out.dtype.kind != "f":
                raise TypeError("the output must be a NumPy array of floats")
            if out.shape != shape:
                raise ValueError(f"the output has shape {out.shape}, but the result has shape {shape}")
            if not out.flags.writeable:
                raise ValueError("the output is read-only")
        is_direct = out is not None and out.dtype == dtype and out.flags.c_contiguous and out.flags.aligned
        is_direct = is_direct and not any(isinstance(a, np.ndarray) and np.may_share_memory(a, out) for a in read)
        self._written = np.asarray(out) if is_direct else np.empty(shape, dtype)
        self._out, self._is_direct = out, is_direct
        self.planes = self._written.reshape(-1, *shape[-2:])

    def finish(self) -> Array:
        if self._out is None:
            return self._written
        if not self._is_direct:
            self._out[...] = self._written
        return self._out
