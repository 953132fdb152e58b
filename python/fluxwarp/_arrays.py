"""Converting the caller's arrays to the four axes that the engine takes, nearly always without a copy."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _native
from ._axes import Axes
from ._errors import InputError, mismatch
from ._missing import Nodata, as_masked, as_variance, engines_mark, is_marked, loaded, marks_of
from ._results import Report, Result, read_ledger

Shape = tuple[int, int]
Array = NDArray[Any]


def as_shape(shape: Sequence[int], name: str) -> Shape:
    try:
        height, width = map(operator.index, shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {shape!r}; it must be two integers, (height, width)") from None
    if not (0 < height < 2**63 and 0 < width < 2**63):
        raise InputError(f"{name} is {shape!r}; both sides must be at least 1, and of a size that can exist")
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
        raise InputError(f"dtype is {native}; it must be float32 or float64, or for a warp an integer type")
    return native


def precision_name(dtype: DTypeLike) -> str:
    """The engine's name for a float type: "f32" or "f64"."""
    return f"f{8 * float_type(dtype).itemsize}"


def holding(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Returns float32 if that holds every value of `dtype`, and otherwise float64."""
    return np.dtype(np.float32 if dtype.itemsize <= (4 if dtype.kind == "f" else 2) else np.float64)


_Arrays = TypeVar("_Arrays", "Planes", "Buffers")


def some_frames(arrays: _Arrays, frames: slice) -> _Arrays:
    """Slices the frames of an image and its companions. A companion with one frame serves all, and stays whole."""
    values = (getattr(arrays, field.name) for field in fields(arrays))
    return type(arrays)(*(v[frames] if isinstance(v, np.ndarray) and len(v) > 1 else v for v in values))  # type: ignore[arg-type]


def _readable(array: Array) -> Array:
    """Returns a view that the engine can read, or a copy if it cannot read the type, byte order or alignment."""
    if array.dtype.kind == "b":
        return array.view(np.uint8)
    if array.dtype.kind == "f" and array.itemsize not in (4, 8):
        with np.errstate(over="ignore"):
            converted = array.astype(holding(array.dtype))
        if array.itemsize > 8 and np.any(np.isinf(converted) & np.isfinite(array)):
            raise InputError(f"values of {array.dtype} reach past the range of float64", "out-of-range")
        return converted
    is_on_grid = array.flags.aligned and not any(stride % array.itemsize for stride in array.strides)
    return array if array.dtype.isnative and is_on_grid else array.astype(array.dtype.newbyteorder("="))


@dataclass(frozen=True)
class Planes:
    """An image and its companions (mask, weights and so on), each with the axes (frames, channels, rows, columns)."""

    axes: Axes
    image: Array
    mask: Array | None = None
    weights: Array | None = None
    variance: Array | None = None
    flags: Array | None = None
    nodata: float | None = None
    alpha: bool = False
    linear: bool = False

    @staticmethod
    def of(
        image: ArrayLike,
        mask: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        variance: ArrayLike | None = None,
        flags: ArrayLike | None = None,
        *,
        nodata: Nodata = None,
        channel_axis: int | None = None,
        alpha: bool = False,
        linear: bool = False,
    ) -> Planes:
        image, weights, variance = map(loaded, (as_masked(image), as_masked(weights), as_variance(variance)))
        values = as_real(image, "the image")
        axes = Axes.of(values.shape, channel_axis)
        if alpha and channel_axis is None:
            raise mismatch("alpha needs channel_axis, to say where the channels are")
        whole = axes.channels_before_rows(values).shape

        def companion(given: ArrayLike | None, name: str) -> Array | None:
            if given is None:
                return None
            array = as_real(given, name)
            has_channels = array.ndim == values.ndim
            moved = array if array.ndim < 2 else (axes if has_channels else Axes(())).channels_before_rows(array)
            fits = all(own in (1, side) for own, side in zip(moved.shape[::-1], whole[::-1], strict=False))
            if moved.shape[-2:] != whole[-2:] or array.ndim > values.ndim or not fits:
                raise mismatch(f"the shape of {name} is {array.shape}, but that of the image is {values.shape}")
            if math.prod(moved.shape[:-3]) > 1:
                moved = np.broadcast_to(moved, (*axes.stack, *moved.shape[-3:]))
            return _readable(moved.reshape(-1, *moved.shape[-3:]))

        bad = companion(mask, "mask")
        for name, given in [("the image", image), ("weights", weights), ("variance", variance)]:
            if isinstance(given, np.ma.MaskedArray) and (own := companion(np.ma.getmaskarray(given), name)) is not None:
                bad = own if bad is None else _readable(np.logical_or(bad, own))
        marks = marks_of(nodata)
        mark = engines_mark(marks, values.dtype)
        if marks and mark is None:
            marked = axes.ordered(is_marked(values, marks))
            if alpha:
                # Opacity has no missing values, and a transparent pixel needs no colour.
                marked &= axes.ordered(values)[:, -1:] != 0
                marked[:, -1] = False
            bad = _readable(marked if bad is None else np.logical_or(bad, marked))
        others = companion(weights, "weights"), companion(variance, "variance"), _as_flags(companion(flags, "flags"))
        return Planes(axes, _readable(axes.ordered(values)), bad, *others, mark, alpha, linear)

    @property
    def shape(self) -> Shape:
        return self.image.shape[2], self.image.shape[3]

    @property
    def arrays(self) -> list[Array | None]:
        return [self.image, self.mask, self.weights, self.variance, self.flags]

    def is_always_missing(self) -> Array:
        """Which pixels are missing in every plane."""
        missing = ~np.isfinite(self.image) | is_marked(self.image, marks_of(self.nodata))
        return np.asarray((missing if self.mask is None else missing | (self.mask != 0)).all((0, 1)))

    def require_shape(self, shape: Shape, role: str) -> None:
        if self.shape != shape:
            is_picture = self.axes.channel_axis is None and self.axes.shape(self.shape)[-3:-1] == shape
            hint = "; give channel_axis=-1 if its last axis holds channels" if is_picture else ""
            raise mismatch(f"the image's planes have shape {self.shape}, but the warp's {role} has shape {shape}{hint}")

    def groups(self, values_at_once: int) -> Iterator[slice]:
        step = max(1, values_at_once // self.image[0].size)
        return (slice(first, first + step) for first in range(0, len(self.image), step))


def _as_flags(flags: Array | None) -> Array | None:
    if flags is None:
        return None
    if flags.dtype.kind == "f" or (flags.dtype.itemsize > 4 and not 0 <= flags.min() <= flags.max() < 2**32):
        raise InputError(f"flags must be integers of at most 32 bits, not these of {flags.dtype}")
    # Keep the width: widening a negative number would turn its sign bit, which is one flag, into many.
    return flags.astype(f"u{min(flags.dtype.itemsize, 4)}", copy=False)


@dataclass(frozen=True)
class Buffers:
    """The arrays that the engine writes results to, each with the axes (frames, channels, rows, columns)."""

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
        axes: Axes, plane: Shape, dtype: DTypeLike, wanted: tuple[bool, bool], fill: float | None, min_coverage: float
    ) -> Buffers:
        """New arrays for a `Result`. `wanted` says whether it has a variance, and whether it has flags."""
        image, coverage, weights = (axes.empty(plane, dtype) for _ in range(3))
        variance = axes.empty(plane, dtype) if wanted[0] else None
        flags = axes.empty(plane, np.uint32) if wanted[1] else None
        return Buffers(image, coverage, weights, variance, flags, fill, min_coverage, _native.Ledger())

    def result(self, axes: Axes, report: Report | None = None) -> Result:
        assert self.coverage is not None and self.weights is not None and self.ledger is not None
        return Result(
            image=axes.restored(self.image),
            coverage=axes.restored(self.coverage),
            weights=axes.restored(self.weights),
            variance=None if self.variance is None else axes.restored(self.variance),
            flags=None if self.flags is None else axes.restored(self.flags),
            ledger=read_ledger(self.ledger),
            report=report,
        )


class Destination:
    """The array that a call returns: the caller's `out`, written in place if it can be, or a new one."""

    def __init__(
        self, out: Array | None, axes: Axes, plane: Shape, dtype: np.dtype[Any], read: Sequence[object]
    ) -> None:
        self._out, self._axes = out, axes
        self._is_direct = False
        if out is not None:
            if not isinstance(out, np.ndarray) or out.dtype.kind != "f":
                raise TypeError("the output must be a NumPy array of floats or integers")
            if out.shape != axes.shape(plane):
                raise mismatch(f"the output has shape {out.shape}, but the result has shape {axes.shape(plane)}")
            if not out.flags.writeable:
                raise InputError("the output is read-only")
            self.planes = axes.ordered(np.asarray(out))
            is_view = out.dtype == dtype and np.may_share_memory(_readable(self.planes), out)
            self._is_direct = is_view and not any(
                isinstance(a, np.ndarray) and np.may_share_memory(a, out) for a in read
            )
        if not self._is_direct:
            self.planes = axes.empty(plane, dtype)

    def finish(self) -> Array:
        if self._out is None:
            return self._axes.restored(self.planes)
        if not self._is_direct:
            self._out[...] = self._axes.restored(self.planes)
        return self._out
