"""Which part of a frame a chunk of the target needs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from dask.base import compute
from dask.delayed import delayed

from . import _native, _tiles
from ._arrays import Shape
from ._spec import Spec
from ._tiles import Chunking, Region

# The shifted edges of a pixmap that has been cut lie within this many pixels of the cut.
LEAST_MARGIN = 2
# The side of the cells of a mapped grid whose landing places are looked up.
_CELL = 512
# Frames are cut at multiples of this, so that `clip` measures their noise in the same squares as if they were whole.
_SQUARE = 64

# A box of a frame, and the box of the target that it meets.
Meeting = tuple[Region, Region]


def table_for(spec: Spec, mapped: Region) -> Any:
    """The part of a mesh or pixmap for just these pixels."""
    return spec.transform[mapped] if spec.kind == "pixmap" else _tiles.table_part(spec, mapped)


def meetings_of(specs: Sequence[Spec]) -> list[list[Meeting]]:
    cells, reaches = [], []
    for number, spec in enumerate(specs):
        rows, columns = ([*range(0, side, _CELL), side] for side in _tiles.mapped_side(spec).shape)
        grid = Chunking((rows, columns))
        for cell in map(grid.region, grid.indices()):
            cells.append((number, cell))
            reach = partial(_tiles.reach, _tiles.without_table(spec), cell)
            reaches.append(delayed(reach, pure=False)(_tiles.table_part(spec, cell)))
    meetings: list[list[Meeting]] = [[] for _ in specs]
    for (number, cell), landing in zip(cells, compute(*reaches), strict=True):
        if landing is not None:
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
    return widened((rows, columns), LEAST_MARGIN + _native.profile_reach(spec.profile), _SQUARE, spec.source.shape)
