"""What one source chunk adds to one target chunk, how such parts add up, and how their total becomes a result.

A part is an array of shape (layers, ..., height, width). Only the engine knows what its layers mean.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from . import _native
from ._arrays import Array, Buffers, Planes, Shape, contiguous
from ._axes import Axes
from ._missing import Nodata
from ._results import warn
from ._spec import Spec, realised


@dataclass(frozen=True)
class Measure(ABC):
    layers: ClassVar[int]
    weighting: str
    backend: str
    fill: float | None
    min_coverage: float

    def __post_init__(self) -> None:
        """Refuses bad arguments now, and not on a worker."""
        self.finish(np.zeros((self.layers, 1, 1)))

    def of_chunks(self, crop: Spec, shape: Shape, weight: float, nodata: Nodata, table: Any, *arrays: Any) -> Array:
        """The part for a target chunk of this shape. `arrays` are the source's image, mask, weights and variance."""
        planes = Planes.of(*arrays, nodata=nodata)
        sums, report = self._sums(realised(crop, table), shape, planes, weight)
        # Chunks are paired by their boxes, so a pair that does not meet is no cause for alarm.
        if report.reaches_target:
            warn(*report.warnings)
        return sums.reshape(self.layers, *planes.axes.stack, *shape)

    def finish(self, total: Array, which: str = "image") -> Array:
        """One result for a target chunk, from the total of its parts. `which` names a field of `Buffers`."""
        arrays: dict[str, Any] = {
            name: Axes(total.shape[1:-2]).empty(total.shape[-2:], float) for name in {"image", which}
        }
        self._write(contiguous(total, np.float64), Buffers(**arrays, fill=self.fill, min_coverage=self.min_coverage))
        return np.reshape(arrays[which], total.shape[1:])

    @abstractmethod
    def add(self, *parts: Array) -> Array: ...

    @abstractmethod
    def _sums(self, spec: Spec, shape: Shape, planes: Planes, weight: float) -> tuple[Array, _native.Report]: ...

    @abstractmethod
    def _write(self, total: Array, buffers: Buffers) -> None: ...


class Warping(Measure):
    """The parts of one warp, which add up value by value."""

    layers = 2

    def add(self, *parts: Array) -> Array:
        return sum(parts[1:], parts[0])

    def _sums(self, spec: Spec, shape: Shape, planes: Planes, weight: float) -> tuple[Array, _native.Report]:
        return _native.warp_sums(spec, self.weighting, self.backend, planes)

    def _write(self, total: Array, buffers: Buffers) -> None:
        _native.finish_sums(total, (total.shape[-2], total.shape[-1]), self.weighting, self.backend, buffers)


class Coadding(Measure):
    """The parts of a co-add, which are its running sums."""

    layers = 6

    def add(self, *parts: Array) -> Array:
        return parts[0] if len(parts) == 1 else self._stack(*parts).sums().reshape(parts[0].shape)

    def _sums(self, spec: Spec, shape: Shape, planes: Planes, weight: float) -> tuple[Array, _native.Report]:
        stack = _native.Coadd(shape, self.weighting, self.backend)
        report = stack.add(spec, planes, weight)
        return stack.sums(), report

    def _write(self, total: Array, buffers: Buffers) -> None:
        self._stack(total).write_into(buffers)

    def _stack(self, *parts: Array) -> _native.Coadd:
        stack = _native.Coadd((parts[0].shape[-2], parts[0].shape[-1]), self.weighting, self.backend)
        for part in parts:
            stack.add_sums(contiguous(part, np.float64))
        return stack
