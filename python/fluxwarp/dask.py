"""Warps and mosaics too large for one machine, as Dask arrays.

Each output chunk is a sum over just the input chunks that touch it, so no worker holds a whole image or any
matrix. Finding which those are evaluates the transform once, on the current scheduler, when the function is
called; no pixel is read until the result is computed.
"""

from __future__ import annotations

import math
import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np
from dask.base import compute
from dask.delayed import delayed
from dask.highlevelgraph import HighLevelGraph

from . import _native, _tiles
from ._arrays import Array, Buffers, Planes, as_shape, holding
from ._geometry import GeometryOptions, Spec, Transform, describe
from ._lazy import like_image
from ._results import pass_on
from ._tiles import Chunking, Index, Window

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["Frame", "Mosaic", "mosaic", "warp"]

# Partial sums added in one task.
_FAN_IN = 4


@dataclass(frozen=True, eq=False)
class Frame:
    """One input of a mosaic. The fields mean what they do in `Coadd.add`; any array may be a Dask array."""

    image: Any
    transform: Transform
    _: KW_ONLY
    weight: float = 1.0
    mask: Any = None
    weights: Any = None
    variance: Any = None
    geometry: GeometryOptions = field(default_factory=GeometryOptions)


@dataclass(frozen=True, kw_only=True, eq=False)
class Mosaic:
    """Dask arrays that match the fields of `Coadd.result`. Compute them together to share the work."""

    image: Any
    coverage: Any
    weights: Any
    variance: Any | None


def warp(
    image: Any,
    transform: Transform,
    shape_out: Sequence[int],
    weighting: str = "flux",
    backend: str = "auto",
    *,
    chunks: Any = 2048,
    mask: Any = None,
    fill: float | None = None,
    **geometry: Unpack[GeometryOptions],
) -> Any:
    """`fluxwarp.warp` in tiles, as a Dask array whose last two axes have these `chunks`.

    The image, its mask, and a mesh or pixmap may be Dask arrays of any chunking.
    """
    frame = Frame(image, transform, mask=mask, geometry=geometry)
    sums = _sums([frame], shape_out, chunks, _Measure(weighting, backend, False, False))
    dtype = holding(da.asarray(image).dtype)
    return _finished(sums, partial(_finish_warp, weighting=weighting, fill=fill), dtype)


def mosaic(
    frames: Sequence[Frame],
    shape_out: Sequence[int],
    weighting: str = "flux",
    backend: str = "auto",
    *,
    chunks: Any = 2048,
) -> Mosaic:
    """`fluxwarp.Coadd` of all the frames, in tiles of these `chunks`."""
    if not frames:
        raise ValueError("a mosaic needs at least one frame")
    for frame in frames:
        if not 0 <= frame.weight < math.inf:
            raise ValueError(f"a frame's weight is {frame.weight}; it must be finite and not negative")
    has_variance = all(frame.variance is not None for frame in frames)
    sums = _sums(frames, shape_out, chunks, _Measure(weighting, backend, True, has_variance))
    image, coverage, weights, variance = (
        _finished(sums, partial(_finish_mosaic, weighting=weighting, which=which), np.dtype(np.float64))
        for which in ("image", "coverage", "weights", "variance")
    )
    return Mosaic(image=image, coverage=coverage, weights=weights, variance=variance if has_variance else None)


@dataclass(frozen=True)
class _Measure:
    """Computes what one source chunk adds to one target chunk: the sum, the weight, and for a mosaic more."""

    weighting: str
    backend: str
    is_mosaic: bool
    has_variance: bool

    @property
    def layers(self) -> int:
        return 2 + self.is_mosaic + self.has_variance

    def __call__(self, spec: Spec, windows: tuple[Window, Window], weight: float, table: Any, *arrays: Any) -> Array:
        planes, leading = Planes.of(*arrays)
        mapped = windows[spec.backward]
        wider = _tiles.with_margin(spec, mapped)
        margins = [(own.start - wide.start, wide.stop - own.stop) for own, wide in zip(mapped, wider, strict=True)]
        planes = planes.converted(np.dtype(np.float64))
        if wider != mapped and not spec.backward:
            padded = (None if a is None else np.pad(a, [(0, 0), *margins]) for a in list(vars(planes).values())[1:])
            planes = Planes(np.pad(planes.image, [(0, 0), *margins], constant_values=np.nan), *padded)
        spec = _tiles.cropped(spec, table, *((windows[0], wider) if spec.backward else (wider, windows[1])))

        # `value` is the part of `mean` that adds up.
        weighting = "value" if self.weighting.lower() == "mean" else self.weighting
        sums = np.empty((self.layers, len(planes.image), *spec.target.shape))
        if self.is_mosaic:
            self._add_frame(spec, planes, weight, sums)
        else:
            pass_on(_native.warp_into(spec, weighting, self.backend, planes, Buffers(sums[0], weights=sums[1])), 0)
        if spec.backward:
            (top, _), (left, _), (height, width) = *margins, _tiles.shape_of(mapped)
            sums = sums[..., top : top + height, left : left + width]
        return sums.reshape(self.layers, *leading, *sums.shape[-2:])

    def _add_frame(self, spec: Spec, planes: Planes, weight: float, sums: Array) -> None:
        stack = _native.Coadd(
            spec.target.shape, "mean" if self.weighting.lower() == "value" else self.weighting, self.backend
        )
        pass_on(stack.add(spec, planes, weight), 0)
        stack.write_into(Buffers(sums[0], sums[2], sums[1], sums[3] if self.has_variance else None, fill=0.0))
        sums[0] *= sums[1]
        if self.has_variance:
            sums[3] = np.where(sums[1] > 0, sums[3] * sums[1] ** 2, 0.0)


def _add(*parts: Array) -> Array:
    return sum(parts[1:], parts[0])


def _sums(frames: Sequence[Frame], shape_out: Sequence[int], chunks: Any, measure: _Measure) -> Any:
    """The measures of all frames added up, as an array with one more axis in front."""
    _native.Coadd((1, 1), measure.weighting, measure.backend)  # Refuses bad names now, and not on a worker.
    plane_chunks = da.core.normalize_chunks(chunks, as_shape(shape_out, "shape_out"), dtype=np.float64)
    target, images = Chunking.of(plane_chunks), _as_lazy([frame.image for frame in frames])
    specs = [
        _tiles.for_tiling(describe(f.transform, i.shape[-2:], shape_out, f.geometry))
        for f, i in zip(frames, images, strict=True)
    ]
    pairs = _touching_chunks(specs, [Chunking.of(image.chunks) for image in images], target)

    name, leading = f"fluxwarp-{uuid.uuid4().hex}", images[0].chunks[:-2]
    blocks = list(np.ndindex(*map(len, leading)))
    graph: dict[Any, Any] = {}
    parts: dict[tuple[int, ...], list[Any]] = defaultdict(list)
    needed = []
    for number, (frame, image, spec) in enumerate(zip(frames, images, specs, strict=True)):
        variance = frame.variance if measure.has_variance else None
        given = {"mask": frame.mask, "weights": frame.weights, "variance": variance}
        arrays = [image, *(like_image(array, image, what) for what, array in given.items())]
        needed += [array for array in arrays if array is not None]
        for source_index, target_index, table in pairs[number]:
            windows = Chunking.of(image.chunks).window(source_index), target.window(target_index)
            task = partial(measure, _without_table(spec), windows, frame.weight)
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
                graph[key := (f"{name}-sum", len(graph))] = (_add, *keys[:_FAN_IN])
                keys = [*keys[_FAN_IN:], key]
            empty = partial(np.broadcast_to, 0.0, (measure.layers, *sides, *_tiles.shape_of(target.window(index))))
            graph[(name, 0, *block, *index)] = (_add, *keys) if keys else (empty,)
    layers = HighLevelGraph.from_collections(name, graph, dependencies=needed)
    return da.Array(layers, name, ((measure.layers,), *leading, *plane_chunks), dtype=np.float64)


def _as_lazy(images: Sequence[Any]) -> list[Any]:
    """Dask arrays whose leading axes are all chunked alike."""
    lazy = [da.asanyarray(image) for image in images]
    for image in lazy:
        if image.ndim < 2 or image.shape[:-2] != lazy[0].shape[:-2] or image.size == 0:
            raise ValueError(f"an image has shape {image.shape}; all need two axes, after the same leading ones")
    # Slicing can leave chunks of no pixels.
    return [
        image.rechunk((*lazy[0].chunks[:-2], *(tuple(filter(None, c)) for c in image.chunks[-2:]))) for image in lazy
    ]


def _without_table(spec: Spec) -> Spec:
    return replace(spec, transform=None) if spec.kind in ("mesh", "pixmap") else spec


def _touching_chunks(
    specs: list[Spec], sources: list[Chunking], target: Chunking
) -> list[list[tuple[Index, Index, Any]]]:
    """For each frame, its pairs of a source and a target chunk that overlap, each with its part of the mesh."""
    mapped, reaches = [], []
    for number, (spec, source) in enumerate(zip(specs, sources, strict=True)):
        own = target if spec.backward else source
        for index in own.indices():
            table = _tiles.table_part(spec, own.window(index))
            table = None if table is None else delayed(np.asanyarray, pure=False)(table)
            mapped.append((number, index, table))
            reaches.append(delayed(partial(_tiles.reach, _without_table(spec), own.window(index)), pure=False)(table))
    pairs: list[list[tuple[Index, Index, Any]]] = [[] for _ in specs]
    for (number, index, table), reach in zip(mapped, compute(*reaches), strict=True):
        if reach is not None and specs[number].backward:
            pairs[number] += [(other, index, table) for other in sources[number].meeting(reach)]
        elif reach is not None:
            pairs[number] += [(index, other, table) for other in target.meeting(reach)]
    return pairs


def _finished(sums: Any, finish: Callable[[Array], Array], dtype: np.dtype[Any]) -> Any:
    return sums.map_blocks(finish, drop_axis=0, dtype=np.float64, meta=np.empty((0,) * (sums.ndim - 1))).astype(dtype)


def _finish_warp(sums: Array, weighting: str, fill: float | None) -> Array:
    with np.errstate(invalid="ignore"):
        image = sums[0] / sums[1] if weighting.lower() == "mean" else sums[0]
    return np.array(image) if fill is None else np.where(sums[1] > 0, image, fill)


def _finish_mosaic(sums: Array, weighting: str, which: str) -> Array:
    weights, coverage = sums[1], np.minimum(sums[2], 1.0)
    if which in ("weights", "coverage"):
        return np.array(weights if which == "weights" else coverage)
    with np.errstate(invalid="ignore", divide="ignore"):
        factor = (coverage if weighting.lower() == "value" else 1.0) / weights
        values = sums[0] * factor if which == "image" else sums[3] * factor**2
    return np.where(weights > 0, values, np.nan if weighting.lower() == "mean" else 0.0)
