"""Dask mosaics in which each chunk of the result sees all its frames together, as a median must."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from . import _native, _tiles
from ._arrays import Array, Buffers
from ._axes import Axes
from ._choices import is_choice
from ._frames import ARRAYS, Frame, Reader, Settings, SkyLevels, Source, has_variance, without_arrays
from ._lazy import joined
from ._reaching import LEAST_MARGIN, meetings_of, part_for, scale_of, table_for, widened
from ._results import warn
from ._spec import GridSpec, Spec, realised
from ._tiles import Chunking, Region


@dataclass(frozen=True)
class _Visit:
    """Part of a frame, for one chunk."""

    number: int
    frame: Frame
    spec: Spec
    part: Region
    sky: SkyLevels | None

    def source(self, target: Region, table: Any, arrays: dict[str, Any]) -> Source:
        frame, sky = replace(self.frame, **arrays), self.sky
        if sky is not None:
            sky = sky[0], sky[1], [sky[2][0] - self.part[1].start, sky[2][1] - self.part[0].start], sky[3]
        return Source.of(
            frame, self.number, Reader(frame, None), _tiles.cropped(self.spec, table, self.part, target), sky
        )


@dataclass(frozen=True)
class _Chunk:
    """One task. Its results are named as the fields of `dask.Mosaic` are."""

    settings: Settings
    region: Region
    wider: Region
    visits: list[_Visit]
    frames: int
    leading: tuple[int, ...]
    empty: Buffers

    def __call__(self, *inputs: tuple[Any, dict[str, Any]]) -> dict[str, Array]:
        axes, shape, like = Axes(self.leading), _tiles.shape_of(self.region), self.empty
        buffers = Buffers.full(
            partial(axes.empty, shape), np.float64, like.variance is not None, like.flags is not None
        )
        names = [
            name for name in ("image", "coverage", "weights", "variance", "flags") if getattr(like, name) is not None
        ]
        rejected = np.zeros(self.frames, np.int64)
        if self.visits:
            sources = [visit.source(self.wider, *given) for visit, given in zip(self.visits, inputs, strict=True)]
            window = [
                end - wide.start
                for own, wide in zip(self.region, self.wider, strict=True)
                for end in (own.start, own.stop)
            ]
            settings = replace(self.settings, shape=_tiles.shape_of(self.wider), window=window, background="none")
            findings, _ = _native.mosaic_into(
                sources, settings, replace(buffers, fill=like.fill, min_coverage=like.min_coverage)
            )
            rejected[[visit.number for visit in self.visits]] = [count for _, _, count in findings]
        else:
            for name in names:
                getattr(buffers, name)[...] = getattr(like, name)
        return {name: axes.restored(getattr(buffers, name)) for name in names} | {"rejected": rejected}


def stacked(
    frames: Sequence[Frame],
    specs: Sequence[Spec],
    target: Chunking,
    settings: Settings,
    fill: float | None,
    least: float,
) -> dict[str, Any]:
    """The fields of `dask.Mosaic`. The frames' arrays are Dask arrays with any channels before their rows."""
    empty = _empty_pixel(frames, settings, fill, least)
    readers = [Reader(frame, None) for frame in frames]
    meetings = meetings_of(specs, settings.weighting)
    if not all(meetings):
        warn(f"nothing reaches the target from image {meetings.index([])}; check its transform")
    skies: list[SkyLevels | None] = [None] * len(frames)
    if not is_choice(settings.background, "none"):
        sources = map(Source.of, frames, itertools.count(), readers, map(realised, specs))
        skies = _native.mosaic_skies(list(sources), settings)
    margin = max(
        LEAST_MARGIN,
        *(_native.mosaic_margin(scale_of(own), spec.profile) for own, spec in zip(meetings, specs, strict=True)),
    )

    leading, tasks = frames[0].image.shape[:-2], {}
    for index in target.indices():
        region = target.region(index)
        wider, visits, inputs = widened(region, margin, 1, settings.shape), [], []
        for number, (frame, spec, sky) in enumerate(zip(frames, specs, skies, strict=True)):
            if (part := part_for(wider, meetings[number], spec)) is not None:
                visits.append(_Visit(number, without_arrays(frame), _tiles.without_table(spec), part, sky))
                arrays = {
                    name: getattr(frame, name)[(..., *part)] for name in ARRAYS if getattr(frame, name) is not None
                }
                inputs.append((table_for(spec, wider if spec.backward else part), arrays))
        chunk = _Chunk(settings, region, wider, visits, len(frames), leading, empty)
        tasks[index] = delayed(chunk, name=None, pure=False, traverse=False)(*inputs)

    def gathered(name: str) -> Any:
        if (like := getattr(empty, name)) is None:
            return None
        return joined({index: task[name] for index, task in tasks.items()}, target, leading, like.dtype)

    counts = [da.from_delayed(task["rejected"], (len(frames),), np.int64) for task in tasks.values()]
    results = {name: gathered(name) for name in ("image", "coverage", "weights", "variance", "flags")}
    means = tuple(None if sky is None else float(np.mean(sky[0])) for sky in skies)
    return results | {"rejected": da.stack(counts).sum(axis=0), "skies": means}


def _empty_pixel(frames: Sequence[Frame], settings: Settings, fill: float | None, least: float) -> Buffers:
    """The results where no frame reaches. Making them refuses bad settings now, and not on a worker."""
    optional = all(map(has_variance, frames)), any(frame.flags is not None for frame in frames)
    buffers = Buffers.full(partial(Axes(()).empty, (1, 1)), np.float64, *optional)
    buffers = replace(buffers, fill=fill, min_coverage=least, ledger=None)
    nothing, grid = Frame(np.full((1, 1), np.nan), "", variance=np.ones((1, 1))), GridSpec((1, 1))
    source = Source.of(nothing, 0, Reader(nothing, None), Spec("matrix", list(np.eye(3).flat), grid, grid))
    _native.mosaic_into([source], replace(settings, shape=(1, 1)), buffers)
    return buffers
