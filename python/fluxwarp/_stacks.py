"""Dask mosaics in which each chunk of the result sees all its frames together, as a median must."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from . import _native
from ._arrays import Array, Buffers
from ._axes import Axes
from ._frames import ARRAYS, Frame, Reader, Settings, SkyLevels, Source, optional_results, pixel_areas, without_arrays
from ._lazy import joined
from ._reaching import footprints
from ._results import warn
from ._spec import GridSpec, Spec, realised
from ._tiles import Chunking, Region, cropped, shape_of, table_part

PLANES = "image", "coverage", "weights", "variance", "flags"


@dataclass(frozen=True)
class _FramePart:
    """The part of a frame that one task needs, but for its arrays, which reach the task as inputs."""

    number: int
    frame: Frame
    crop: Spec
    sky: SkyLevels | None
    areas: SkyLevels | None

    def source(self, table: Any, arrays: dict[str, Any]) -> Source:
        frame = replace(self.frame, **arrays)
        return Source.of(frame, self.number, Reader(frame, None), realised(self.crop, table), self.sky, self.areas)


@dataclass(frozen=True)
class _ChunkTask:
    """Makes the `region` of a mosaic from `parts` that are cropped to `wider`, which is that region with its margin.

    The results are named as the fields of `dask.Mosaic` are. `empty` has their values where no frame reaches.
    """

    settings: Settings
    region: Region
    wider: Region
    parts: list[_FramePart]
    frame_count: int
    leading: tuple[int, ...]
    empty: Buffers

    def __call__(self, *inputs: tuple[Any, dict[str, Any]]) -> dict[str, Array]:
        axes, empty = Axes(self.leading), self.empty
        wanted = empty.variance is not None, empty.flags is not None
        buffers = Buffers.full(axes, shape_of(self.region), np.float64, wanted, empty.fill, empty.min_coverage)
        names = [name for name in PLANES if getattr(empty, name) is not None]
        rejected = np.zeros(self.frame_count)
        if self.parts:
            sources = [part.source(*given) for part, given in zip(self.parts, inputs, strict=True)]
            rows, columns = (
                slice(own.start - wide.start, own.stop - wide.start)
                for own, wide in zip(self.region, self.wider, strict=True)
            )
            settings = replace(self.settings.for_adjusted_frames(), shape=shape_of(self.wider), window=(rows, columns))
            found = _native.mosaic_into(sources, settings, buffers)
            rejected[[part.number for part in self.parts]] = [count for _, _, count, *_ in found["frames"]]
            # Other warnings are about whole frames, of which a chunk sees too little.
            warn(*(warning for warning in found["warnings"] if "follow the signal" in warning))
        else:
            for name in names:
                getattr(buffers, name)[...] = getattr(empty, name)
        return {name: axes.restored(getattr(buffers, name)) for name in names} | {"rejected": rejected}


def stacked(
    frames: Sequence[Frame],
    specs: Sequence[Spec],
    target: Chunking,
    settings: Settings,
    fill: float | None,
    min_coverage: float,
) -> dict[str, Any]:
    """The fields of `dask.Mosaic`. The frames' arrays are Dask arrays with any channels before their rows."""
    empty = _empty_pixel(frames, settings, fill, min_coverage)
    readers = [Reader(frame, None) for frame in frames]
    index_of_frames = footprints(specs, settings.weighting, settings.combine)
    areas = [pixel_areas(frame, read.shape) for frame, read in zip(frames, readers, strict=True)]
    skies: list[tuple[SkyLevels | None, float | None]] = [(None, None)] * len(frames)
    if settings.adjusts_frames():
        sources = map(
            Source.of, frames, itertools.count(), readers, map(realised, specs), itertools.repeat(None), areas
        )
        adjustments, warnings = _native.mosaic_adjustments(list(sources), settings)
        warn(*warnings)
        skies = [(sky, mean) for sky, mean, _, _ in adjustments]
        frames = [replace(frame, scale=own[2], weight=own[3]) for frame, own in zip(frames, adjustments, strict=True)]

    leading, tasks = frames[0].image.shape[:-2], {}
    for index in target.indices():
        region, parts, inputs = target.region(index), [], []
        wider, needed = index_of_frames.needs(region)
        for number, part in needed:
            frame, spec = frames[number], specs[number]
            parts.append(
                _FramePart(number, without_arrays(frame), cropped(spec, part, wider), skies[number][0], areas[number])
            )
            arrays = {name: array[(..., *part)] for name in ARRAYS if (array := getattr(frame, name)) is not None}
            inputs.append((table_part(spec, wider if spec.backward else part), arrays))
        task = _ChunkTask(settings, region, wider, parts, len(frames), leading, empty)
        tasks[index] = delayed(task, name=None, pure=False, traverse=False)(*inputs)

    def whole(name: str) -> Any:
        if (like := getattr(empty, name)) is None:
            return None
        return joined({index: task[name] for index, task in tasks.items()}, target, leading, like.dtype)

    counts = da.stack([da.from_delayed(task["rejected"], (len(frames),), float) for task in tasks.values()])
    totals = {"rejected": counts.sum(axis=0).round().astype(np.int64), "skies": tuple(mean for _, mean in skies)}
    return {name: whole(name) for name in PLANES} | totals


def _empty_pixel(frames: Sequence[Frame], settings: Settings, fill: float | None, min_coverage: float) -> Buffers:
    """The results where no frame reaches. Making them refuses bad settings now, and not on a worker."""
    buffers = Buffers.full(Axes(()), (1, 1), np.float64, optional_results(frames), fill, min_coverage)
    nothing, grid = Frame(np.full((1, 1), np.nan), "", variance=np.ones((1, 1))), GridSpec((1, 1))
    source = Source.of(nothing, 0, Reader(nothing, None), Spec("matrix", list(np.eye(3).flat), grid, grid))
    _native.mosaic_into([source], replace(settings, shape=(1, 1)), buffers)
    return replace(buffers, ledger=None)
