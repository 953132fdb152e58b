"""From one map raster to another in one call."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from ._geometry import Geo
from ._maps import MapGrid
from ._one_shot import warp


def regrid(image: ArrayLike, grid_in: Any, grid_out: Any, weighting: str = "flux", **keywords: Any) -> Any:
    """Warps an image of shape (..., H, W) from one map grid onto another, in any two coordinate systems.

    The grids are as for `Geo`, and the keywords are those of `warp`. `nodata` is that of `grid_in` unless given.
    "flux" keeps the total, as for counts of people; "mean" keeps the level, as for temperatures.
    """
    keywords.setdefault("nodata", MapGrid.of(grid_in).nodata)
    return warp(image, Geo(grid_in, grid_out), MapGrid.of(grid_out).shape, weighting, **keywords)
