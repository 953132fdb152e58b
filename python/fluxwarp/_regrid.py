"""From one map raster to another in one call."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._attributes import is_indicator, marked_by_band, was_unpacked
from ._geometry import Geo
from ._maps import MapGrid
from ._missing import as_masked, is_labelled, marks_of, own_marks, with_mask
from ._one_shot import warp


def regrid(image: ArrayLike, grid_in: Any, grid_out: Any, weighting: str = "flux", **keywords: Any) -> Any:
    """Warps an image of shape (..., H, W) from one map grid onto another, in any two coordinate systems.

    The grids are as for `Geo`, and the keywords are those of `warp`. "flux" keeps the total, as for counts of people;
    "mean" keeps the level, as for temperatures.

    Unless `nodata` is given, that of `grid_in` is used too. It is not put on an array that cannot be the grid's own
    values: a boolean one, zeros and ones of another type, or one that xarray has unpacked.
    """
    source, target = MapGrid.of(grid_in), MapGrid.of(grid_out)
    if "nodata" not in keywords and _may_be_stored(image, source):
        image, keywords["nodata"] = _with_marks(image, source)
    return warp(image, Geo(source, target), target.shape, weighting, **keywords)


def _with_marks(image: Any, grid: MapGrid) -> tuple[Any, list[Any] | None]:
    """The image, and the `nodata` for it, such that the grid's marks count as well as its own."""
    if grid.band_nodata is None or np.shape(image)[-3:-2] != (len(grid.band_nodata),):
        marks = marks_of(grid.nodata)
        return image, [*marks, *(own_marks(image.attrs) if is_labelled(image) else ())] if marks else None
    if is_labelled(image):
        return image.assign_attrs(nodatavals=grid.band_nodata), None
    values = np.asanyarray(as_masked(image))
    return with_mask(values, marked_by_band(np.asarray(values), grid.band_nodata, -3)), None


def _may_be_stored(image: Any, grid: MapGrid) -> bool:
    """Whether an image may hold the grid's values as they are stored, and not something worked out from them."""
    if is_labelled(image) and was_unpacked(image):
        return False
    values = image.data if is_labelled(image) else as_masked(image)
    values = values if hasattr(values, "dtype") else np.asarray(values)
    if values.dtype.kind == "b":
        return False
    may_be_indicator = grid.nodata in (0, 1) and grid.dtype is not None and values.dtype != grid.dtype
    return not (may_be_indicator and is_indicator(values))
