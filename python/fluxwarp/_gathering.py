"""Dask warps in which each chunk of the result takes all its source at once, as profiles need their neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from dask.delayed import delayed

from . import _native, _tiles
from ._arrays import Array, Buffers, Planes, holding
from ._lazy import joined
from ._measures import Warping
from ._reaching import LEAST_MARGIN, meetings_of, part_for, table_for, widened
from ._results import pass_on, warn
from ._spec import Spec
from ._tiles import Chunking, Region


@dataclass(frozen=True)
class _Chunk:
    measure: Warping
    spec: Spec
    nodata: float | None
    part: Region
    region: Region
    wider: Region

    def __call__(self, table: Any, image: Array, mask: Array | None) -> Array:
        measure, planes = self.measure, Planes.of(image, mask, nodata=self.nodata)
        spec = _tiles.cropped(self.spec, table, self.part, self.wider)
        result = planes.axes.empty(spec.target.shape, holding(image.dtype))
        buffers = Buffers(result, fill=measure.fill, min_coverage=measure.min_coverage)
        report = _native.warp_into(spec, measure.weighting, measure.backend, planes, buffers)
        if report.reaches_target:
            pass_on(report)
        rows, columns = (
            slice(a.start - b.start, a.stop - b.start) for a, b in zip(self.region, self.wider, strict=True)
        )
        return planes.axes.restored(result)[..., rows, columns]


def gathered(image: Any, mask: Any, nodata: float | None, spec: Spec, target: Chunking, measure: Warping) -> Any:
    """`image` and `mask` are Dask arrays of one shape, with any channels before their rows."""
    (meetings,), leading, dtype = meetings_of([spec], measure.weighting), image.shape[:-2], holding(image.dtype)
    if not meetings:
        warn("nothing reaches the target from the image; check its transform")
    empty = measure.finish(np.zeros((measure.layers, 1))).astype(dtype)
    chunks = {}
    for index in target.indices():
        region = target.region(index)
        wider = widened(region, LEAST_MARGIN, 1, spec.target.shape)
        if (part := part_for(wider, meetings, spec)) is None:
            chunks[index] = delayed(partial(np.broadcast_to, empty, (*leading, *_tiles.shape_of(region))), pure=False)()
            continue
        chunk = _Chunk(measure, _tiles.without_table(spec), nodata, part, region, wider)
        arrays = (None if array is None else array[(..., *part)] for array in (image, mask))
        table = table_for(spec, wider if spec.backward else part)
        chunks[index] = delayed(chunk, pure=False, traverse=False)(table, *arrays)
    return joined(chunks, target, leading, dtype)
