"""Cutting a geometry into pairs of a source chunk and a target chunk."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array
from ._spec import Checked, GridSpec, Spec, realised

# Rows, then columns.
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

    def indices(self) -> Iterator[Index]:
        return itertools.product(range(len(self.edges[0]) - 1), range(len(self.edges[1]) - 1))

    def region(self, index: Index) -> Region:
        rows, columns = (slice(edges[at], edges[at + 1]) for edges, at in zip(self.edges, index, strict=True))
        return rows, columns

    def meeting(self, region: Region) -> Iterator[Index]:
        rows, columns = (
            range(bisect.bisect_right(edges, span.start) - 1, min(bisect.bisect_left(edges, span.stop), len(edges) - 1))
            for edges, span in zip(self.edges, region, strict=True)
        )
        return itertools.product(rows, columns)


def shape_of(region: Region) -> tuple[int, int]:
    return region[0].stop - region[0].start, region[1].stop - region[1].start


class _Projective:
    """A homography whose visible side is settled, which a chunk wholly past the horizon could not do itself."""

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix

    def __call__(self, x: Array, y: Array) -> tuple[Array, Array]:
        across, down, depth = (a * x + b * y + c for a, b, c in self._matrix)
        rounding = 8 * np.finfo(float).eps * (np.abs(self._matrix[2, :2]) @ np.abs([x, y]) + abs(self._matrix[2, 2]))
        depth = np.where(depth > rounding, depth, np.nan)
        return across / depth, down / depth


def for_tiling(spec: Spec) -> Spec:
    if spec.hexagons or spec.polygons is not None or spec.quads is not None:
        raise NotImplementedError("hexagons and polygons cannot be warped in tiles; pixfrac can")
    if spec.kind != "matrix" or (spec.transform[6:8] == [0, 0] and spec.transform[8] != 0):
        return spec
    # Only the extents matter, and the grids themselves may be too large to index.
    source, target = (GridSpec((1, 1), side.ends) for side in (spec.source, spec.target))
    matrix = np.reshape(_native.visible_side(replace(spec, source=source, target=target)), (3, 3))
    return replace(spec, kind="function", transform=Checked(_Projective(matrix)), centred=False)


def without_table(spec: Spec) -> Spec:
    return replace(spec, transform=None) if spec.kind in ("mesh", "pixmap") else spec


def mapped_side(spec: Spec) -> GridSpec:
    return spec.target if spec.backward else spec.source


def with_margin(spec: Spec, region: Region) -> Region:
    """The mapped pixels to work on: a pixmap's corners need the centres just beyond the region."""
    if spec.kind != "pixmap":
        return region
    rows, columns = (
        slice(max(span.start - 1, 0), min(span.stop + 1, side))
        for span, side in zip(region, mapped_side(spec).shape, strict=True)
    )
    return rows, columns


def table_part(spec: Spec, region: Region) -> Any:
    """The part of a mesh or pixmap for these mapped pixels, still lazy if the whole is."""
    if spec.kind == "mesh":
        return spec.transform[region[0].start : region[0].stop + 1, region[1].start : region[1].stop + 1]
    return spec.transform[with_margin(spec, region)] if spec.kind == "pixmap" else None


def _crop(side: GridSpec, region: Region) -> GridSpec:
    rows, columns = region
    if side.edges is not None:
        return GridSpec(
            shape_of(region),
            None,
            (side.edges[0][columns.start : columns.stop + 1], side.edges[1][rows.start : rows.stop + 1]),
        )
    (x0, x1, y0, y1), (height, width) = side.ends, side.shape
    across, down = (x1 - x0) / width, (y1 - y0) / height
    return GridSpec(
        shape_of(region),
        [x0 + across * columns.start, x0 + across * columns.stop, y0 + down * rows.start, y0 + down * rows.stop],
    )


def cropped(spec: Spec, table: Any, source: Region, target: Region) -> Spec:
    """The geometry between two regions. The mapped one must have its margin."""
    transform = spec.transform if table is None else table
    return realised(
        replace(spec, transform=transform, source=_crop(spec.source, source), target=_crop(spec.target, target))
    )


def reach(spec: Spec, region: Region, with_whole_pixels: bool, table: Any) -> Region | None:
    """The pixels of the other grid that these mapped ones may overlap: their drops, and if asked their whole outlines."""
    other = spec.source if spec.backward else spec.target
    # A grid too large to index is looked at in cells of several pixels.
    step = 1
    while math.prod(-(-side // step) for side in other.shape) >= 2**32 or max(other.shape) > step << 30:
        step *= 2
    counts = -(-other.shape[0] // step), -(-other.shape[1] // step)
    if step > 1 and other.edges is not None:
        x, y = ([*edges[:-1:step], edges[-1]] for edges in other.edges)
        other = GridSpec(counts, None, (x, y))
    elif step > 1:
        other = replace(_crop(other, (slice(0, counts[0] * step), slice(0, counts[1] * step))), shape=counts)
    mapped = _crop(mapped_side(spec), with_margin(spec, region))
    source, target = (other, mapped) if spec.backward else (mapped, other)
    refine = None if spec.refine is None else max(spec.refine / step, 1e-6)
    coarse = replace(
        spec, source=source, target=target, refine=refine, tolerance=spec.tolerance / step, snap=spec.snap / step
    )
    coarse = realised(coarse if table is None else replace(coarse, transform=table))
    specs = [coarse, replace(coarse, pixfrac=None)] if with_whole_pixels and spec.pixfrac is not None else [coarse]
    boxes = [box for box in map(_native.reach, specs) if box is not None]
    if not boxes:
        return None
    lefts, rights, tops, bottoms = zip(*boxes, strict=True)
    return slice(min(tops) * step, max(bottoms) * step), slice(min(lefts) * step, max(rights) * step)
