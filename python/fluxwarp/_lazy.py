"""Dask arrays with their channels before their rows, and a stored matrix applied to them."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed
from numpy.typing import DTypeLike

from ._axes import Axes
from ._errors import mismatch
from ._missing import as_masked
from ._tiles import Chunking, Index, shape_of


def planar(array: Any, channel_axis: int | None, image_ndim: int) -> Any:
    """An image, or one of its companions, with any channels just before its rows."""
    if array is None or channel_axis is None:
        return array
    array = da.asanyarray(array)
    if array.ndim == image_ndim:
        return da.moveaxis(array, channel_axis, -3)
    return array[..., None, :, :] if array.ndim > 2 else array


def restored(result: Any, channel_axis: int | None) -> Any:
    return result if channel_axis is None else da.moveaxis(result, -3, channel_axis)


def like_image(companion: Any, image: Any, name: str) -> Any:
    """A mask or the like as a Dask array with the image's shape and chunks."""
    if companion is None:
        return None
    companion = da.asanyarray(as_masked(companion))
    if companion.shape[-2:] != image.shape[-2:]:
        raise mismatch(f"the shape of {name} is {companion.shape}, but that of the image is {image.shape}")
    return da.broadcast_to(companion, image.shape).rechunk(image.chunks)


def _apply(image: Any, mask: Any, weights: Any, warp: Any, **keywords: Any) -> Any:
    return warp._flat.apply(image, mask=mask, weights=weights, dtype=keywords.pop("asked"), **keywords)


def apply_lazily(
    warp: Any, image: Any, mask: Any, weights: Any, channel_axis: int | None, keywords: Any, asked: Any
) -> Any:
    """`Warp.apply` for a Dask array. A `Warp` needs whole frames, so only the axes of the stack stay in chunks."""
    image = da.asarray(image)
    Axes.of(image.shape, channel_axis)
    image, mask, weights = (planar(array, channel_axis, image.ndim) for array in (image, mask, weights))
    dtype = warp._result_type(image.dtype, asked)
    keywords = {**keywords, "asked": dtype, "channel_axis": None if channel_axis is None else -3}
    return restored(over_frames(_apply, warp, image, [mask, weights], dtype, None, **keywords), channel_axis)


def over_frames(
    work: Callable[..., Any],
    warp: Any,
    image: Any,
    companions: list[Any],
    dtype: Any,
    layers: int | None,
    /,
    **keywords: Any,
) -> Any:
    """Maps `work` over chunks of whole frames, with their mask, any weights, and the warp. `layers` is the length of a
    first axis that it adds."""
    if image.shape[-2:] != warp.shape_in:
        raise mismatch(f"the image has shape {image.shape}, but the warp's source has shape {warp.shape_in}")
    whole = 2 if keywords.get("channel_axis") is None else 3
    if max(image.numblocks[-whole:]) > 1:
        image = image.rechunk((*["auto"] * (image.ndim - whole), *[-1] * whole))
    companions = [like_image(own, image, name) for own, name in zip(companions, ("mask", "weights"), strict=False)]
    chunks = (*([] if layers is None else [(layers,)]), *image.chunks[:-2], *((side,) for side in warp.shape_out))
    # As one node of the graph, the matrix travels to each worker once.
    shared = delayed(warp, traverse=False, pure=False)
    keywords |= {"chunks": chunks, "dtype": dtype, "meta": np.empty((0,) * len(chunks), dtype)}
    return da.map_blocks(work, image, *companions, shared, new_axis=None if layers is None else 0, **keywords)


def joined(chunks: dict[Index, Any], target: Chunking, leading: tuple[int, ...], dtype: DTypeLike) -> Any:
    """Joins delayed chunks, which come row by row, into one Dask array."""
    arrays = {
        at: da.from_delayed(chunk, (*leading, *shape_of(target.region(at))), dtype) for at, chunk in chunks.items()
    }
    return da.block([[arrays[at] for at in row] for _, row in itertools.groupby(arrays, key=lambda at: at[0])])
