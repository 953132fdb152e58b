"""Chunks of a plane, and the part of a geometry that joins two of them. The engine does the cropping."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ._arrays import Shape
from ._spec import Spec, has_table

# Both types give the rows first: a box of pixels, and the place of a chunk among the others.
Region = tuple[slice, slice]
Index = tuple[int, int]


@dataclass(frozen=True)
class Chunking:
    """Where the chunks of a plane begin and end along each axis."""

    edges: tuple[list[int], list[int]]

    @staticmethod
    def of(chunks: Sequence[Sequence[int]]) -> Chunking:
        rows, columns = ([0, *itertools.accumulate(sizes)] for sizes in chunks[-2:])
        return Chunking((rows, columns))

    @staticmethod
    def in_squares(shape: Shape, side: int) -> Chunking:
        rows, columns = ([*range(0, length, side), length] for length in shape)
        return Chunking((rows, columns))

    def indices(self) -> Iterator[Index]:
        return itertools.product(range(len(self.edges[0]) - 1), range(len(self.edges[1]) - 1))

    def region(self, index: Index) -> Region:
        rows, columns = (slice(edges[at], edges[at + 1]) for edges, at in zip(self.edges, index, strict=True))
        return rows, columns

    def meeting(self, region: Region) -> Iterator[Index]:
        """The chunks that hold any of the region."""
        rows, columns = (
            range(bisect.bisect_right(edges, span.start) - 1, min(bisect.bisect_left(edges, span.stop), len(edges) - 1))
            for edges, span in zip(self.edges, region, strict=True)
        )
        return itertools.product(rows, columns)


def shape_of(region: Region) -> tuple[int, int]:
    return region[0].stop - region[0].start, region[1].stop - region[1].start


def table_part(spec: Spec, mapped: Region) -> Any:
    """The part of a mesh or pixmap that the engine needs for these mapped pixels. It is lazy if the whole is."""
    if not has_table(spec):
        return None
    # A mesh has one more corner than pixels, and a pixmap's corners need the centres on both sides.
    before = int(spec.kind == "pixmap")
    return spec.transform[tuple(slice(max(span.start - before, 0), span.stop + 1) for span in mapped)]


def cropped(spec: Spec, source: Region, target: Region) -> Spec:
    """The geometry between two regions, as a task carries it. Its `table_part` reaches the task as an input."""
    spec = replace(spec, source=replace(spec.source, window=source), target=replace(spec.target, window=target))
    return replace(spec, transform=None) if has_table(spec) else spec
