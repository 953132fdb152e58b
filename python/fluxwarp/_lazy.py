"""A stored matrix applied to Dask arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

if TYPE_CHECKING:
    from ._warp import Warp


def like_image(companion: Any, image: Any, name: str) -> Any:
    """A mask or the like as a Dask array with the image's shape and chunks."""
    if companion is None:
        return None
    companion = da.asarray(companion)
    if companion.shape[-2:] != image.shape[-2:]:
        raise ValueError(f"the shape of {name} is {companion.shape}, but that of the image is {image.shape}")
    return da.broadcast_to(companion, image.shape).rechunk(image.chunks)


def _apply(image: Any, mask: Any, weights: Any, warp: Warp, **keywords: Any) -> Any:
    return warp.apply(image, mask=mask, weights=weights, **keywords)


def apply_lazily(warp: Warp, image: Any, mask: Any, weights: Any, **keywords: Any) -> Any:
    """The matrix needs whole planes, so only the leading axes stay in chunks."""
    image = da.asarray(image)
    if image.shape[-2:] != warp.shape_in:
        raise ValueError(f"the image has shape {image.shape}, but the warp's source has shape {warp.shape_in}")
    is_cut = image.numblocks[-2:] != (1, 1)
    image = image.rechunk((*["auto"] * (image.ndim - 2), -1, -1)) if is_cut else image
    companions = like_image(mask, image, "mask"), like_image(weights, image, "weights")
    chunks, dtype = (*image.chunks[:-2], *((side,) for side in warp.shape_out)), warp._result_type(image.dtype)
    # As one node of the graph, the matrix travels to each worker once.
    shared = delayed(warp, traverse=False, pure=False)
    meta = np.empty((0,) * image.ndim, dtype)
    return da.map_blocks(_apply, image, *companions, shared, chunks=chunks, dtype=dtype, meta=meta, **keywords)
