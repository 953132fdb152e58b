"""Transforms between world coordinate systems, evaluated by Astropy."""

from __future__ import annotations

import copy
import math
import warnings
from typing import Any

import numpy as np

from ._arrays import Array
from ._geometry import Checked, Side, Sky, Spec

try:
    from astropy.io.fits import Header
    from astropy.wcs import WCS
    from astropy.wcs.utils import proj_plane_pixel_scales
    from astropy.wcs.wcsapi import BaseHighLevelWCS, BaseLowLevelWCS, HighLevelWCSWrapper
except ImportError as error:
    raise ImportError("sky transforms need Astropy: pip install astropy") from error

__all__ = ["WCS", "as_wcs", "describe_sky"]

# The same settings as the command's; docs/sky.md explains them.
_BOW_TOLERANCE = 0.003
_TOLERANCE = 1e-8
_ROUNDING_DEGREES = 5e-13


def as_wcs(given: Any) -> Any:
    if isinstance(given, Header):
        return WCS(given)
    if isinstance(given, BaseHighLevelWCS):
        return given
    if isinstance(given, BaseLowLevelWCS):
        return HighLevelWCSWrapper(given)
    raise TypeError(f"expected a FITS header or a WCS, not {type(given).__name__}")


def _two_axes(given: Any) -> Any:
    wcs = as_wcs(given)
    if isinstance(wcs, WCS) and wcs.naxis > 2 and wcs.has_celestial:
        tied = wcs.axis_correlation_matrix
        if {wcs.wcs.lng, wcs.wcs.lat} == {0, 1} and not (tied[:2, 2:].any() or tied[2:, :2].any()):
            return wcs.celestial
    if wcs.low_level_wcs.pixel_n_dim != 2 or (isinstance(wcs, WCS) and not wcs.has_celestial):
        raise NotImplementedError("the WCS must be celestial on the image's last two axes, apart from any others")
    # WCSLIB keeps scratch in the object, which the caller may be using from another thread.
    return copy.deepcopy(wcs) if isinstance(wcs, WCS) else wcs


def _is_distorted(wcs: Any) -> bool:
    return isinstance(wcs, WCS) and bool(wcs.has_distortion)


def _is_plain_sky(wcs: Any) -> bool:
    return isinstance(wcs, WCS) and wcs.wcs.lngtyp in ("RA", "GLON", "ELON", "SLON")


class _PixelMap:
    """From the pixels of one WCS to those of another."""

    def __init__(self, start: Any, end: Any) -> None:
        self._start, self._end = start, end
        # The far side of the Sun, or an inverse that diverged, lands somewhere all the same.
        self._check_return = _is_distorted(end) or not (_is_plain_sky(start) and _is_plain_sky(end))

    @staticmethod
    def _across(start: Any, end: Any, x: Array, y: Array) -> tuple[Array, Array]:
        world = start.pixel_to_world(x, y)
        to_x, to_y = end.world_to_pixel(*world) if isinstance(world, list | tuple) else end.world_to_pixel(world)
        return to_x, to_y

    def __call__(self, x: Array, y: Array) -> tuple[Array, Array]:
        with warnings.catch_warnings(), np.errstate(invalid="ignore", over="ignore"):
            warnings.filterwarnings("ignore", ".*(failed to converge|All-NaN).*")
            to_x, to_y = self._across(self._start, self._end, x - 0.5, y - 0.5)
            if self._check_return:
                back_x, back_y = self._across(self._end, self._start, to_x, to_y)
                to_x = np.where(np.hypot(back_x + 0.5 - x, back_y + 0.5 - y) < 0.5, to_x, np.nan)
        return to_x + 0.5, to_y + 0.5


def describe_sky(sky: Sky, source: Side, target: Side, settings: dict[str, Any]) -> Spec:
    wcs_in, wcs_out = _two_axes(sky.wcs_in), _two_axes(sky.wcs_out)
    if settings["backward"] is not None:
        backward = bool(settings["backward"])
    elif settings.get("pixfrac") or settings.get("hexagons") or settings.get("polygons"):
        backward = False
    elif _is_distorted(wcs_in) != _is_distorted(wcs_out):
        # A distortion is exact one way, and is inverted by iteration the other.
        backward = _is_distorted(wcs_out)
    else:
        # The work goes with the pixels that are mapped.
        backward = 4 * math.prod(target.shape) < math.prod(source.shape)
    start, end = (wcs_out, wcs_in) if backward else (wcs_in, wcs_out)
    scale = float(proj_plane_pixel_scales(end).min()) if isinstance(end, WCS) else 1 / 3600
    rounding = min(_ROUNDING_DEGREES / scale, 1e-3)
    defaults: dict[str, Any] = {"refine": _BOW_TOLERANCE, "tolerance": max(_TOLERANCE, 4 * rounding), "snap": rounding}
    settings = defaults | settings
    settings["backward"] = backward
    return Spec("function", Checked(_PixelMap(start, end)), source, target, **settings)
