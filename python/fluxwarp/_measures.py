"""What one source chunk adds to one target chunk, how such parts add up, and how their total becomes a result.

A part is an array of shape (layers, ..., height, width).
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from . import _native, _tiles
from ._arrays import Array, Buffers, Planes, holding
from ._axes import Axes
from ._choices import is_choice
from ._results import pass_on
from ._spec import Spec
from ._tiles import Region

# The most that rounding takes from a coverage, on any backend.
_COVERAGE_ROUNDING = 1e-5


@dataclass(frozen=True)
class Measure(ABC):
    layers: ClassVar[int]
    weighting: str
    backend: str
    fill: float | None
    min_coverage: float

    def __post_init__(self) -> None:
        """Refuses bad arguments now, and not on a worker."""
        stack = _native.Coadd((1, 1), self.weighting, self.backend)
        stack.add_sums(np.zeros(Coadding.layers))
        stack.write_into(Buffers(np.empty((1, 1, 1, 1)), fill=self.fill, min_coverage=self.min_coverage))

    def of_chunks(
        self, spec: Spec, regions: tuple[Region, Region], weight: float, nodata: float | None, table: Any, *arrays: Any
    ) -> Array:
        """`regions` are the source's and the target's, and `arrays` the image, mask, weights and variance."""
        image, mask, weights, variance = arrays
        planes = Planes.of(image, mask, weights, variance, nodata=nodata)
        source, target = regions
        # A pixmap's mapped pixels need a margin. In the source that is missing, and in the target it is cut off.
        if spec.backward:
            wider = _tiles.with_margin(spec, target)
            part, report = self._measure(_tiles.cropped(spec, table, source, wider), planes, weight)
            (top, _), (left, _) = _margins(target, wider)
            height, width = _tiles.shape_of(target)
            part = part[..., top : top + height, left : left + width]
        else:
            wider = _tiles.with_margin(spec, source)
            planes = planes if wider == source else _padded(planes, _margins(source, wider))
            part, report = self._measure(_tiles.cropped(spec, table, wider, target), planes, weight)
        # Chunks are paired by their boxes, so a pair that does not meet is no cause for alarm.
        if report.reaches_target:
            pass_on(report)
        return part.reshape(self.layers, *planes.axes.stack, *part.shape[-2:])

    @abstractmethod
    def _measure(self, spec: Spec, planes: Planes, weight: float) -> tuple[Array, _native.Report]: ...

    @abstractmethod
    def add(self, *parts: Array) -> Array: ...


def _margins(region: Region, wider: Region) -> list[tuple[int, int]]:
    return [(own.start - wide.start, wide.stop - own.stop) for own, wide in zip(region, wider, strict=True)]


def _padded(planes: Planes, margins: list[tuple[int, int]]) -> Planes:
    widths = [(0, 0), (0, 0), *margins]
    companions: dict[str, Any] = {name: getattr(planes, name) for name in ("mask", "weights", "variance")}
    companions = {name: np.pad(array, widths) for name, array in companions.items() if array is not None}
    image = np.pad(planes.image.astype(holding(planes.image.dtype)), widths, constant_values=np.nan)
    return replace(planes, image=image, **companions)


class Warping(Measure):
    """The layers are the sum and the coverage."""

    layers = 2

    @property
    def _is_mean(self) -> bool:
        return is_choice(self.weighting, "mean")

    def _measure(self, spec: Spec, planes: Planes, weight: float) -> tuple[Array, _native.Report]:
        part = np.empty((self.layers, len(planes.image), 1, *spec.target.shape))
        # `value` is the part of `mean` that adds up.
        weighting = "value" if self._is_mean else self.weighting
        return part, _native.warp_into(spec, weighting, self.backend, planes, Buffers(part[0], weights=part[1]))

    def add(self, *parts: Array) -> Array:
        return sum(parts[1:], parts[0])

    def finish(self, total: Array) -> Array:
        sums, cover = total
        is_kept = (cover > 0) & (cover + _COVERAGE_ROUNDING >= self.min_coverage)
        empty = math.nan if self._is_mean else 0.0
        with np.errstate(invalid="ignore"):
            return np.where(is_kept, sums / cover if self._is_mean else sums, empty if self.fill is None else self.fill)


class Coadding(Measure):
    """The layers are the running sums of the library's co-add, which does all the arithmetic."""

    layers = 6

    def _measure(self, spec: Spec, planes: Planes, weight: float) -> tuple[Array, _native.Report]:
        stack = _native.Coadd(spec.target.shape, self.weighting, self.backend)
        report = stack.add(spec, planes, weight)
        return stack.sums().reshape(self.layers, -1, *spec.target.shape), report

    def _stack(self, *parts: Array) -> _native.Coadd:
        stack = _native.Coadd((parts[0].shape[-2], parts[0].shape[-1]), self.weighting, self.backend)
        for part in parts:
            stack.add_sums(np.ascontiguousarray(part))
        return stack

    def add(self, *parts: Array) -> Array:
        return parts[0] if len(parts) == 1 else self._stack(*parts).sums().reshape(parts[0].shape)

    def finish(self, total: Array, which: str) -> Array:
        """`which` names a field of `Buffers`."""
        arrays: dict[str, Any] = {
            name: Axes(total.shape[1:-2]).empty(total.shape[-2:], float) for name in {"image", which}
        }
        self._stack(total).write_into(Buffers(**arrays, fill=self.fill, min_coverage=self.min_coverage))
        return np.reshape(arrays[which], total.shape[1:])
