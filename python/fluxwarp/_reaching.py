"""Running the engine's survey of where frames land, a chunk at a time on Dask's scheduler."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from dask.base import compute
from dask.delayed import delayed

from . import _native
from ._choices import is_choice
from ._results import warn
from ._spec import Spec, has_table, realised
from ._tiles import Chunking, Index, cropped, table_part

# Where a task takes all its source at once, that source is made of cells of this side.
_CELL_SIDE = 512
# The side of the squares that one task surveys.
_SURVEY_SIDE = 2048
# "clip" must know if a backward map visits a source pixel twice, and only sees that within one survey.
_BACKWARD_CLIP_SURVEY_SIDE = 16384

# A chunk of the mapped grid, its part of any mesh or pixmap as a node of the graph, and the engine's cells for it.
_Landing = tuple[Index, Any, list[Any]]


def _survey_chunk(crop: Spec, weighting: str, combine: str, cell_side: int, table: Any) -> list[Any]:
    return _native.survey(realised(crop, table), weighting, combine, cell_side)


def _landings(
    specs: Sequence[Spec], mapped: Sequence[Chunking], weighting: str, combine: str, cell_side: int
) -> list[list[_Landing]]:
    """For each frame, those chunks of its mapped grid that land."""
    # A survey looks at the whole of the other grid, however that is cropped.
    any_pixel = slice(0, 1), slice(0, 1)
    chunks, surveys = [], []
    for number, (spec, chunking) in enumerate(zip(specs, mapped, strict=True)):
        for index in chunking.indices():
            region = chunking.region(index)
            crop = cropped(spec, any_pixel, region) if spec.backward else cropped(spec, region, any_pixel)
            table = delayed(np.asanyarray, pure=False)(table_part(spec, region)) if has_table(spec) else None
            chunks.append((number, index, table))
            surveys.append(delayed(partial(_survey_chunk, crop, weighting, combine, cell_side), pure=False)(table))
    landings: list[list[_Landing]] = [[] for _ in specs]
    for (number, index, table), cells in zip(chunks, compute(*surveys), strict=True):
        landings[number] += [(index, table, cells)] if cells else []
    if not all(landings):
        warn(f"nothing reaches the target from image {landings.index([])}; check its transform")
    return landings


def touching_chunks(
    specs: Sequence[Spec], sources: Sequence[Chunking], target: Chunking, weighting: str
) -> list[list[tuple[Index, Index, Any]]]:
    """For each frame, its pairs of a source and a target chunk that may overlap, each with its part of the table."""
    mapped = [target if spec.backward else source for spec, source in zip(specs, sources, strict=True)]
    pairs: list[list[tuple[Index, Index, Any]]] = [[] for _ in specs]
    # Cells this large make each chunk a single one.
    for number, landings in enumerate(_landings(specs, mapped, weighting, "mean", cell_side=2**31)):
        for index, table, ((in_source, in_target, *_),) in landings:
            if specs[number].backward:
                pairs[number] += [(other, index, table) for other in sources[number].meeting(in_source)]
            else:
                pairs[number] += [(index, other, table) for other in target.meeting(in_target)]
    return pairs


def footprints(specs: Sequence[Spec], weighting: str, combine: str = "mean") -> _native.Footprints:
    """The engine's index of the frames, which says what any chunk of the target needs."""

    def squares(spec: Spec) -> Chunking:
        is_wide = spec.backward and is_choice(combine, "clip") and not has_table(spec)
        mapped = spec.target if spec.backward else spec.source
        return Chunking.in_squares(mapped.shape, _BACKWARD_CLIP_SURVEY_SIDE if is_wide else _SURVEY_SIDE)

    landings = _landings(specs, list(map(squares, specs)), weighting, combine, _CELL_SIDE)
    frames = [
        (spec.source.shape, [cell for _, _, cells in own for cell in cells])
        for spec, own in zip(specs, landings, strict=True)
    ]
    return _native.Footprints(frames, specs[0].target.shape)
