"""Mosaics that see all their frames together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from . import _native
from ._arrays import Buffers, as_shape
from ._frames import Frame, Reader, Settings, Source, check, optional_results, plain
from ._geometry import Profile, describe
from ._results import FrameReport, Result, warn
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
) -> Result:
    """A `Coadd` of the frames that can level their skies and reject outliers.

    `background` is "none"; "match", which levels the frames where they overlap; or "subtract", which takes a smooth
    sky off each, measured in boxes of `sky_box` pixels (128 by default). `combine` is "mean", "median", or "clip": the
    weighted mean without each frame's outliers, which conserves the flux of the rest. `profile` applies to the frames
    whose `geometry` names none.

    Frames are read a part at a time. Besides the result, the work takes about `memory` bytes (128 MiB by default).
    """
    frames = [plain(frame, shape_out, weighting, channel_axis) for frame in frames]
    axes = check(frames, channel_axis)
    settings = Settings(as_shape(shape_out, "shape_out"), weighting, backend, background, combine, sky_box, memory)
    sources = []
    for number, frame in enumerate(frames):
        read = Reader(frame, channel_axis)
        spec = realised(describe(frame.transform, read.shape, settings.shape, {"profile": profile, **frame.geometry}))
        sources.append(Source.of(frame, number, read, spec))
    axes.warn_of_channels(sources[0].read.shape)
    buffers = Buffers.full(axes, settings.shape, np.float64, optional_results(frames), fill, min_coverage)
    findings, warnings = _native.mosaic_into(sources, settings, buffers)
    warn(*warnings)
    reports = (FrameReport(reaches_target=reaches, sky=sky, rejected=round(count)) for reaches, sky, count in findings)
    return replace(buffers.result(axes), frames=tuple(reports))
