"""Warps and mosaics too large for one machine, as Dask arrays.

Each output chunk is a sum over just the input chunks that touch it, so no worker holds a whole image or any
matrix. To pair the chunks, the transform is evaluated on the current scheduler when the function is called. A mosaic's
skies, scales and weights are measured then too; otherwise no pixel is read until the result is computed.
"""

from __future__ import annotations

import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from . import _native
from ._arrays import Array, as_shape, holding
from ._axes import Axes
from ._errors import mismatch
from ._frames import ARRAYS, Frame, Settings, check, plain
from ._gathering import gathered
from ._geometry import GeometryOptions, Profile, Transform, describe
from ._keywords import shows_geometry
from ._lazy import like_image, planar, restored
from ._measures import Coadding, Measure, Warping
from ._missing import Nodata
from ._reaching import touching_chunks
from ._spec import Spec
from ._stacks import PLANES, stacked
from ._tiles import Chunking, cropped, shape_of

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["Frame", "Mosaic", "mosaic", "warp"]

# The number of partial sums that one task adds up.
_FAN_IN = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Mosaic:
    """Dask arrays that match the fields of `Coadd.result`. Compute them together to share the work.

    `rejected` counts each frame's pixels that "clip" left out, and `skies` has the mean of what was taken off each.
    """

    image: Any
    coverage: Any
    weights: Any
    variance: Any | None
    flags: Any | None = None
    rejected: Any = None
    skies: tuple[float | None, ...] = ()


@shows_geometry
def warp(
    image: Any,
    transform: Transform,
    shape_out: Sequence[int],
    weighting: str = "flux",
    backend: str = "auto",
    *,
    chunks: Any = 2048,
    mask: Any = None,
    nodata: Nodata = None,
    fill: float | None = None,
    min_coverage: float = 0.0,
    channel_axis: int | None = None,
    **geometry: Unpack[GeometryOptions],
) -> Any:
    """`fluxwarp.warp` in tiles, as a Dask array whose last two axes have these `chunks`.

    The image, its mask, and a mesh or pixmap may be Dask arrays of any chunking. Under a `profile`, a task holds
    all the source that reaches its chunk, so a warp that shrinks much needs smaller chunks.
    """
    frame = Frame(image, transform, mask=mask, nodata=nodata, geometry=geometry)
    frame = _planar(plain(frame, shape_out, weighting, channel_axis), channel_axis)
    measure = Warping(weighting, backend, fill, min_coverage)
    if _native.profile_reach(geometry.get("profile", "flat")):
        (lazy,) = _as_lazy([frame.image])
        spec = _describe(frame, shape_out)
        target = Chunking.of(da.core.normalize_chunks(chunks, spec.target.shape, dtype=np.float64))
        result = gathered(lazy, like_image(frame.mask, lazy, "mask"), frame.nodata, spec, target, measure)
        return restored(result, channel_axis)
    sums = _sums([frame], shape_out, chunks, measure)
    return restored(_finished(sums, measure.finish, holding(da.asarray(frame.image).dtype)), channel_axis)


def mosaic(
    frames: Sequence[Frame],
    shape_out: Sequence[int],
    weighting: str = "flux",
    backend: str = "auto",
    *,
    chunks: Any = 2048,
    background: str = "none",
    combine: str = "mean",
    sky_box: int | None = None,
    profile: Profile = "flat",
    fill: float | None = None,
    min_coverage: float = 0.0,
    channel_axis: int | None = None,
    sky_order: int = 0,
    sky_weights: bool = False,
    match_scales: bool = False,
) -> Mosaic:
    """`fluxwarp.mosaic`, in tiles of these `chunks`, but without `apertures` and `summable_variance`.

    A plain mean is summed frame by frame. With a profile, or anything that `Coadd` lacks, a task holds the parts of
    all frames that reach its chunk, so a deep stack needs smaller chunks.
    """
    frames = [plain(frame, shape_out, weighting, channel_axis) for frame in frames]
    check(frames, channel_axis)
    frames = [
        _planar(replace(frame, geometry={"profile": profile, **frame.geometry}), channel_axis) for frame in frames
    ]
    if (
        (background, combine, sky_order) == ("none", "mean", 0)
        and not (sky_weights or match_scales)
        and all(map(_is_plain, frames))
    ):
        results = _summed(frames, shape_out, chunks, Coadding(weighting, backend, fill, min_coverage))
    else:
        settings = Settings(
            as_shape(shape_out, "shape_out"),
            weighting,
            backend,
            background,
            combine,
            sky_box,
            sky_order=sky_order,
            sky_weights=bool(sky_weights),
            match_scales=bool(match_scales),
        )
        specs = [_describe(frame, shape_out) for frame in frames]
        target = Chunking.of(da.core.normalize_chunks(chunks, settings.shape, dtype=np.float64))
        results = stacked([_lazy_frame(frame) for frame in frames], specs, target, settings, fill, min_coverage)
    planes = {name: results.pop(name, None) for name in PLANES}
    planes = {name: None if array is None else restored(array, channel_axis) for name, array in planes.items()}
    return Mosaic(**planes, **results)


def _describe(frame: Frame, shape_out: Sequence[int]) -> Spec:
    spec = describe(frame.transform, np.shape(frame.image)[-2:], shape_out, frame.geometry)
    if spec.hexagons or spec.polygons is not None or spec.quads is not None:
        raise NotImplementedError("hexagons and polygons cannot be warped in tiles; pixfrac can")
    return spec


def _is_plain(frame: Frame) -> bool:
    """Whether a `Coadd` takes the frame as it is, so that its chunks can be summed one at a time."""
    extras = frame.error, frame.flags, frame.bad_bits
    is_flat = not _native.profile_reach(frame.geometry["profile"])
    is_scaled = frame.exposure != 1 or frame.scale != 1 or frame.flat_fielded
    return all(extra is None for extra in extras) and not (is_scaled or frame.inverse_variance) and is_flat


def _summed(frames: Sequence[Frame], shape_out: Sequence[int], chunks: Any, measure: Coadding) -> dict[str, Any]:
    names = ["image", "coverage", "weights", "variance"]
    if any(frame.variance is None for frame in frames):
        frames, names = [replace(frame, variance=None) for frame in frames], names[:-1]
    sums = _sums(frames, shape_out, chunks, measure)
    results = {name: _finished(sums, partial(measure.finish, which=name), np.dtype(np.float64)) for name in names}
    return results | {"rejected": da.zeros(len(frames), dtype=np.int64), "skies": (None,) * len(frames)}


def _planar(frame: Frame, channel_axis: int | None) -> Frame:
    shape = np.shape(frame.image)
    Axes.of(shape, channel_axis).warn_of_channels(shape[-2:])
    return replace(frame, **{name: planar(getattr(frame, name), channel_axis, len(shape)) for name in ARRAYS})


def _lazy_frame(frame: Frame) -> Frame:
    return replace(
        frame, **{name: da.asanyarray(array) for name in ARRAYS if (array := getattr(frame, name)) is not None}
    )


def _sums(frames: Sequence[Frame], shape_out: Sequence[int], chunks: Any, measure: Measure) -> Any:
    """The parts from all frames added up for each target chunk, as an array whose first axis is their layers."""
    plane_chunks = da.core.normalize_chunks(chunks, as_shape(shape_out, "shape_out"), dtype=np.float64)
    target, images = Chunking.of(plane_chunks), _as_lazy([frame.image for frame in frames])
    specs = [_describe(frame, shape_out) for frame in frames]
    sources = [Chunking.of(image.chunks) for image in images]
    pairs = touching_chunks(specs, sources, target, measure.weighting)

    name, leading = f"fluxwarp-{uuid.uuid4().hex}", images[0].chunks[:-2]
    blocks = list(np.ndindex(*map(len, leading)))
    graph: dict[Any, Any] = {}
    parts: dict[tuple[int, ...], list[Any]] = defaultdict(list)
    needed = []
    for number, (frame, image, spec) in enumerate(zip(frames, images, specs, strict=True)):
        given = {"mask": frame.mask, "weights": frame.weights, "variance": frame.variance}
        arrays = [image, *(like_image(array, image, what) for what, array in given.items())]
        needed += [array for array in arrays if array is not None]
        for source_index, target_index, table in pairs[number]:
            region = target.region(target_index)
            crop = cropped(spec, sources[number].region(source_index), region)
            task = partial(measure.of_chunks, crop, shape_of(region), frame.weight, frame.nodata)
            needed += [] if table is None else [table]
            for block in blocks:
                key = (f"{name}-part", number, *source_index, *block, *target_index)
                inputs = [None if array is None else (array.name, *block, *source_index) for array in arrays]
                graph[key] = (task, None if table is None else table.key, *inputs)
                parts[(*block, *target_index)].append(key)

    for block in blocks:
        sides = [sizes[at] for sizes, at in zip(leading, block, strict=True)]
        for index in target.indices():
            keys = parts[(*block, *index)]
            while len(keys) > _FAN_IN:
                graph[key := (f"{name}-sum", len(graph))] = (measure.add, *keys[:_FAN_IN])
                keys = [*keys[_FAN_IN:], key]
            empty = partial(np.broadcast_to, 0.0, (measure.layers, *sides, *shape_of(target.region(index))))
            graph[(name, 0, *block, *index)] = (measure.add, *keys) if keys else (empty,)
    layers = HighLevelGraph.from_collections(name, graph, dependencies=needed)
    return da.Array(layers, name, ((measure.layers,), *leading, *plane_chunks), dtype=np.float64)


def _as_lazy(images: Sequence[Any]) -> list[Any]:
    """The images as Dask arrays whose leading axes are all chunked alike."""
    lazy = [da.asanyarray(image) for image in images]
    for image in lazy:
        if image.ndim < 2 or image.shape[:-2] != lazy[0].shape[:-2] or image.size == 0:
            raise mismatch(f"an image has shape {image.shape}; all need two axes, after the same leading ones")
    # Slicing can leave chunks of no pixels.
    return [
        image.rechunk((*lazy[0].chunks[:-2], *(tuple(filter(None, c)) for c in image.chunks[-2:]))) for image in lazy
    ]


def _finished(sums: Any, finish: Callable[[Array], Array], dtype: np.dtype[Any]) -> Any:
    return sums.map_blocks(finish, drop_axis=0, dtype=np.float64, meta=np.empty((0,) * (sums.ndim - 1))).astype(dtype)
