"""Which part of a frame a chunk of the target needs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from dask.base import compute
from dask.delayed import delayed

from . import _native, _tiles
from ._arrays import Shape
from ._choices import is_choice
from ._spec import Spec
from ._tiles import Chunking, Index, Region

# The shifted edges of a pixmap that has been cut lie within this many pixels of the cut.
LEAST_MARGIN = 2
# The side of the cells of a mapped grid whose landing places are looked up.
_CELL = 512

# A box of a frame, and the box of the target that it meets.
Meeting = tuple[Region, Region]


def table_for(spec: Spec, mapped: Region) -> Any:
    """The part of a mesh or pixmap for just these pixels."""
    return spec.transform[mapped] if spec.kind == "pixmap" else _tiles.table_part(spec, mapped)


def _landings(
    specs: Sequence[Spec], mapped: Sequence[Chunking], weighting: str
) -> Iterator[tuple[int, Index, Any, Region]]:
    """For each chunk of each frame's mapped grid that lands: the frame's number, its index, its table, and where."""
    # A co-add under "value" fades by the whole pixels that its drops stand for.
    with_whole_pixels = is_choice(weighting, "value")
    chunks, reaches = [], []
    for number, (spec, chunking) in enumerate(zip(specs, mapped, strict=True)):
        for index in chunking.indices():
            table = _tiles.table_part(spec, chunking.region(index))
            table = None if table is None else delayed(np.asanyarray, pure=False)(table)
            chunks.append((number, index, table))
            reach = partial(_tiles.reach, _tiles.without_table(spec), chunking.region(index), with_whole_pixels)
            reaches.append(delayed(reach, pure=False)(table))
    return ((*chunk, landing) for chunk, landing in zip(chunks, compute(*reaches), strict=True) if landing is not None)


def touching_chunks(
    specs: Sequence[Spec], sources: Sequence[Chunking], target: Chunking, weighting: str
) -> list[list[tuple[Index, Index, Any]]]:
    """For each frame, its pairs of a source and a target chunk that overlap, each with its part of the mesh."""
    mapped = [target if spec.backward else source for spec, source in zip(specs, sources, strict=True)]
    pairs: list[list[tuple[Index, Index, Any]]] = [[] for _ in specs]
    for number, index, table, landing in _landings(specs, mapped, weighting):
        if specs[number].backward:
            pairs[number] += [(other, index, table) for other in sources[number].meeting(landing)]
        else:
            pairs[number] += [(index, other, table) for other in target.meeting(landing)]
    return pairs


def meetings_of(specs: Sequence[Spec], weighting: str) -> list[list[Meeting]]:
    shapes = (_tiles.mapped_side(spec).shape for spec in specs)
    cells = [
        Chunking(([*range(0, height, _CELL), height], [*range(0, width, _CELL), width])) for height, width in shapes
    ]
    meetings: list[list[Meeting]] = [[] for _ in specs]
    for number, index, _, landing in _landings(specs, cells, weighting):
        cell = cells[number].region(index)
        meetings[number].append((landing, cell) if specs[number].backward else (cell, landing))
    return meetings


def scale_of(meetings: list[Meeting]) -> float:
    """Roughly the target pixels across one of the frame's."""
    ratios = [max(_tiles.shape_of(target)) / max(_tiles.shape_of(source)) for source, target in meetings]
    return sorted(ratios)[len(ratios) // 2] if ratios else 0.0


def widened(region: Region, margin: int, multiple: int, shape: Shape) -> Region:
    rows, columns = (
        slice(
            max(span.start - margin, 0) // multiple * multiple,
            min(math.ceil((span.stop + margin) / multiple) * multiple, side),
        )
        for span, side in zip(region, shape, strict=True)
    )
    return rows, columns


def part_for(region: Region, meetings: list[Meeting], spec: Spec) -> Region | None:
    """Whole squares of a frame that hold all its pixels that reach the region, or shape their profiles."""
    parts = [
        source
        for source, target in meetings
        if all(one.start < other.stop and other.start < one.stop for one, other in zip(target, region, strict=True))
    ]
    if not parts:
        return None
    rows, columns = (
        slice(min(s.start for s in spans), max(s.stop for s in spans)) for spans in zip(*parts, strict=True)
    )
    margin = LEAST_MARGIN + _native.profile_reach(spec.profile)
    return widened((rows, columns), margin, _native.CUT_MULTIPLE, spec.source.shape)
