"""Stacking and mosaicking frames."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _native
from ._arrays import Buffers, Planes, as_shape, float_type, precision_name
from ._axes import Axes
from ._errors import mismatch
from ._frames import Frame, check_same_planes, plain
from ._geometry import GeometryOptions, Profile, Sky, Transform, describe
from ._keywords import shows_geometry
from ._missing import Nodata
from ._results import Report, Result, summarise, warn
from ._spec import realised

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Coadd:
    """A weighted mean of frames on one grid, taken one frame at a time in constant memory.

    Under "mean" each pixel is the weighted mean brightness of what covers it. Under "flux" it is the counts that
    one frame would record there if it covered the whole pixel. Either way two identical frames give that frame back,
    whatever the `pixfrac`. `profile` applies to the frames that name none. `dtype` is the type of the result; under
    float32, frames that fit it are added faster, and as accurately as `warp` would give them. `shape_out` and `backend`
    are as for `warp`.
    """

    def __init__(
        self,
        shape_out: Sequence[int],
        weighting: str = "flux",
        backend: str = "auto",
        *,
        profile: Profile = "flat",
        dtype: DTypeLike = np.float64,
    ) -> None:
        _native.profile_reach(profile)
        self._profile, self._weighting = profile, weighting
        self._shape = as_shape(shape_out, "shape_out")
        self._dtype, self._lock = float_type(dtype), threading.Lock()
        self._native = _native.Coadd(self._shape, weighting, backend, precision_name(dtype))
        self._axes: Axes | None = None
        self._has_variance, self._has_flags = True, False
        self._first_sky: list[Transform] = []

    @shows_geometry
    def add(
        self,
        image: ArrayLike,
        transform: Transform,
        *,
        weight: float = 1.0,
        mask: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        variance: ArrayLike | None = None,
        flags: ArrayLike | None = None,
        nodata: Nodata = None,
        channel_axis: int | None = None,
        **geometry: Unpack[GeometryOptions],
    ) -> Report:
        """Adds a frame. The frame's `weight`, such as its exposure time, multiplies the pixel `weights`.

        The other arguments are those of `warp_full`. A frame that is refused changes nothing; one interrupted midway
        makes the co-add unusable.
        """
        frame = Frame(
            image,
            transform,
            mask=mask,
            weights=weights,
            variance=variance,
            flags=flags,
            nodata=nodata,
            geometry=geometry,
        )
        frame = plain(frame, self._shape, self._weighting, channel_axis)
        arrays = frame.image, frame.mask, frame.weights, frame.variance, frame.flags
        planes = Planes.of(*arrays, nodata=frame.nodata, channel_axis=channel_axis)
        planes.axes.warn_of_channels(planes.shape)
        spec = realised(describe(transform, planes.shape, self._shape, {"profile": self._profile, **geometry}))
        with self._lock:
            if self._axes not in (None, planes.axes):
                assert self._axes is not None
                shape, earlier = planes.axes.shape(planes.shape), self._axes.shape(planes.shape)
                raise mismatch(
                    f"the frame has shape {shape}, but with the earlier ones' leading axes would have {earlier}"
                )
            check_same_planes([*self._first_sky, transform], planes.axes)
            report = self._native.add(spec, planes, weight)
            self._first_sky = self._first_sky or ([transform] if isinstance(transform, Sky) else [])
            self._axes = planes.axes
            self._has_variance &= variance is not None
            self._has_flags |= flags is not None
        warn(*report.warnings)
        return summarise(report)

    def result(self, *, fill: float | None = None, min_coverage: float = 0.0) -> Result:
        """The image so far, with its weight map, its ledger and, if every frame had one, its variance.

        `fill` and `min_coverage` are as for `warp`.
        """
        with self._lock:
            axes = self._axes or Axes(())
            wanted = self._has_variance, self._has_flags
            buffers = Buffers.full(axes, self._shape, self._dtype, wanted, fill, min_coverage)
            self._native.write_into(buffers)
        return buffers.result(axes)
