"""Dask warps in which each chunk of the result takes all its source at once, as profiles need their neighbours."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from dask.delayed import delayed

from . import _native
from ._arrays import Array, Buffers, Planes, Shape, holding
from ._lazy import joined
from ._measures import Warping
from ._missing import Nodata
from ._reaching import footprints
from ._results import warn
from ._spec import Spec, realised
from ._tiles import Chunking, cropped, shape_of, table_part


def _warp_chunk(
    warping: Warping, crop: Spec, shape: Shape, nodata: Nodata, table: Any, image: Array, mask: Array | None
) -> Array:
    planes = Planes.of(image, mask, nodata=nodata)
    result = planes.axes.empty(shape, holding(image.dtype))
    buffers = Buffers(result, fill=warping.fill, min_coverage=warping.min_coverage)
    report = _native.warp_into(realised(crop, table), warping.weighting, warping.backend, planes, buffers)
    if report.reaches_target:
        warn(*report.warnings)
    return planes.axes.restored(result)


def gathered(image: Any, mask: Any, nodata: Nodata, spec: Spec, target: Chunking, warping: Warping) -> Any:
    """The warped image. `image` and `mask` are Dask arrays of one shape, with any channels before their rows."""
    index_of_source, leading, dtype = footprints([spec], warping.weighting), image.shape[:-2], holding(image.dtype)
    empty = warping.finish(np.zeros((warping.layers, 1, 1))).astype(dtype)
    chunks = {}
    for index in target.indices():
        region = target.region(index)
        chunks[index] = delayed(partial(np.broadcast_to, empty, (*leading, *shape_of(region))), pure=False)()
        for _, part in index_of_source.needs(region)[1]:
            task = partial(_warp_chunk, warping, cropped(spec, part, region), shape_of(region), nodata)
            arrays = (None if array is None else array[(..., *part)] for array in (image, mask))
            table = table_part(spec, region if spec.backward else part)
            chunks[index] = delayed(task, pure=False, traverse=False)(table, *arrays)
    return joined(chunks, target, leading, dtype)
