"""The areas of a flat-fielded frame's pixels. Importing this needs Astropy."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ._arrays import Shape
from ._directions import vectors
from ._errors import InputError
from ._sky import WCS, as_wcs, header_of, view_of

# The engine takes the areas this many pixels apart.
_STEP = 32


def pixel_areas(given: Any, shape: Shape, nominal: bool | float) -> Any:
    """The areas over the nominal one, in the form of `_frames.SkyLevels`. `nominal` is `Frame.flat_fielded`."""
    wcs = as_wcs(given)
    view = view_of(wcs, shape)

    def areas(x: Any, y: Any) -> Any:
        def at(dx: float, dy: float) -> Any:
            return vectors(*view.to_angles((x - 0.5 + dx).ravel(), (y - 0.5 + dy).ravel()))

        return np.linalg.norm(np.cross(at(0.5, 0) - at(-0.5, 0), at(0, 0.5) - at(0, -0.5)), axis=-1)

    if not isinstance(nominal, bool | np.bool_):
        if not 0 < nominal < math.inf:
            raise InputError(f"flat_fielded is {nominal}; it must be True, or a side in arcseconds above 0")
        side = math.radians(nominal / 3600)
    elif isinstance(wcs, WCS):
        stated = _stated_side(given) if wcs.has_distortion else None
        side = math.radians(stated / 3600 if stated else view.degrees_per_pixel)
    else:
        side = math.sqrt(areas(np.array([shape[1] / 2]), np.array([shape[0] / 2]))[0])
    y, x = np.mgrid[0 : shape[0] + _STEP : _STEP, 0 : shape[1] + _STEP : _STEP].astype(float)
    return np.nan_to_num(areas(x, y) / side**2, nan=1.0).tolist(), x.shape, [0.0, 0.0], [float(_STEP)] * 2


def _stated_side(given: Any) -> Any:
    """Hubble's nominal pixel, in arcseconds."""
    header = header_of(given)
    return getattr(given, "idcscale", None) if header is None else header.get("IDCSCALE")
