"""Mosaics that see all their frames together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from . import _apertures, _native
from ._arrays import Buffers, as_shape
from ._frames import Frame, Reader, Settings, Source, check, optional_results, plain
from ._geometry import Profile, describe
from ._results import Result, read_frames, warn
from ._spec import realised


def mosaic(
    frames: Sequence[Frame],
    shape_out: Sequence[int],
    weighting: str = "flux",
    backend: str = "auto",
    *,
    background: str = "none",
    combine: str = "mean",
    sky_box: int | None = None,
    profile: Profile = "flat",
    memory: int | None = None,
    fill: float | None = None,
    min_coverage: float = 0.0,
    channel_axis: int | None = None,
    sky_order: int = 0,
    sky_weights: bool = False,
    match_scales: bool = False,
    apertures: Any = None,
    summable_variance: bool = False,
) -> Result:
    """A `Coadd` of the frames that can level their skies and reject outliers.

    `background` is "none"; "match", which levels the frames where they overlap, by planes if `sky_order` is 1; or
    "subtract", which takes a smooth sky off each, measured in boxes of `sky_box` pixels (128 by default).
    `combine` is "mean", "median", or "clip": the
    weighted mean without each frame's outliers, which conserves the flux of the rest. `profile` applies to the frames
    whose `geometry` names none.

    `sky_weights` weighs each frame by the noise of its sky, from its errors or else measured, as suits photometry.
    `match_scales` puts the frames onto the first's flux scale, by the sources that they share.

    Neighbouring pixels of a result share their noise, so the sum of `variance` over an aperture is too small. The
    result has the exact variance of any `apertures`, which are as for `Warp.aperture_variance`. With
    `summable_variance`, it has an image whose sum over an aperture is close to that.

    Frames are read a part at a time. Besides the result, the work takes about `memory` bytes (128 MiB by default).
    The other arguments are those of `warp`.
    """
    frames = [plain(frame, shape_out, weighting, channel_axis) for frame in frames]
    axes = check(frames, channel_axis)
    shape = as_shape(shape_out, "shape_out")
    boxes, aperture_shape = _apertures.boxes(apertures, shape)
    settings = Settings(
        shape,
        weighting,
        backend,
        background,
        combine,
        sky_box,
        memory,
        sky_order=sky_order,
        sky_weights=bool(sky_weights),
        match_scales=bool(match_scales),
        summable_variance=bool(summable_variance),
        apertures=boxes,
    )
    sources = []
    for number, frame in enumerate(frames):
        read = Reader(frame, channel_axis)
        spec = realised(describe(frame.transform, read.shape, settings.shape, {"profile": profile, **frame.geometry}))
        sources.append(Source.of(frame, number, read, spec))
    axes.warn_of_channels(sources[0].read.shape)
    buffers = Buffers.full(axes, settings.shape, np.float64, optional_results(frames), fill, min_coverage)
    found = _native.mosaic_into(sources, settings, buffers)
    warn(*found["warnings"])
    result = replace(buffers.result(axes), frames=read_frames(found["frames"]))
    if apertures is not None:
        variances = _apertures.arranged(found["aperture_variance"], axes.planes(), aperture_shape)
        result = replace(result, aperture_variance=variances)
    if summable_variance:
        layer = axes.restored(found["summable_variance"].reshape(-1, axes.channels, *settings.shape))
        result = replace(result, summable_variance=layer)
    return result
