"""The results, reports and warnings that calls give besides an image."""

from __future__ import annotations

import inspect
import warnings
from dataclasses import dataclass, field, fields
from typing import Any

from numpy.typing import NDArray

from . import _native


class FluxwarpWarning(UserWarning):
    """The result may not be what was meant, as when the transform folds or misses the target."""


@dataclass(frozen=True, kw_only=True)
class Report:
    """The backend that measured a geometry, and how many of its pixels were out of the ordinary.

    `method` is the "cpu" backend's method: "separable", "affine", "simd" or "scalar", or "cells" if the grids' own
    outlines were measured, as on the sphere. A loaded matrix has none.

    Among `Cells` and `Zones`, the counts are of those that were skipped: `folded` if they cross themselves, `collapsed`
    if they have no area, and `unmapped` if they are masked or lack a corner.
    """

    backend: str
    concave: int
    folded: int
    collapsed: int
    unmapped: int
    method: str | None = field(default=None, compare=False)


@dataclass(frozen=True, kw_only=True)
class Ledger:
    """Where the flux went. Under `flux` and `hemipixel`, in = out + outside + unmapped + trimmed + rejected.

    `flux_trimmed` is the flux that `min_coverage` removed, `flux_rejected` the flux that "clip" or "median" did, and
    `delta` is (in - out) / in. In a co-add each pixel's flux counts by its own and its frame's weight, and `flux_out`
    is the sum of the image times the weight map.
    """

    flux_in: float
    flux_out: float
    flux_outside: float
    flux_unmapped: float
    delta: float
    flux_trimmed: float = 0.0
    flux_rejected: float = 0.0


@dataclass(frozen=True, kw_only=True)
class FrameReport:
    """The report on one frame of a mosaic.

    `sky` is the mean background that was subtracted from the frame, once it was a rate on the mosaic's scale.
    `rejected` is the number of its pixels that "clip" rejected. `scale` and `weight` are the factor on its values and its
    weight, as given or found.
    """

    reaches_target: bool
    sky: float | None
    rejected: int
    scale: float = 1.0
    weight: float = field(default=1.0, compare=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """A warped or co-added image with its companions, all of one shape.

    `coverage` is the fraction of each pixel that valid source pixels cover, and `weights` is the same sum with each
    source pixel counted by its weight. `variance` and `flags` are present if the input had them, `report` for a single
    warp, and `frames` for a mosaic. A mosaic has `aperture_variance` and `summable_variance` if they were asked for.
    """

    image: NDArray[Any]
    coverage: NDArray[Any]
    weights: NDArray[Any]
    variance: NDArray[Any] | None
    flags: NDArray[Any] | None
    ledger: Ledger | None
    report: Report | None = None
    frames: tuple[FrameReport, ...] = ()
    aperture_variance: Any = None
    summable_variance: NDArray[Any] | None = None


@dataclass(frozen=True, kw_only=True)
class InverseInfo:
    """The convergence and quality of `Warp.inverse`.

    `residual` is |Bx - y| / |y|. `lost_fraction` is the part of a random source's power that does not come
    back; if `lost_information`, other sources fit as well, however small the residual.
    """

    residual: float
    iterations: int
    converged: bool
    lost_fraction: float
    lost_information: bool


def warn(*messages: str) -> None:
    """Gives each warning at the line that called fluxwarp."""
    for message in messages:
        frame, level = inspect.currentframe(), 1
        while frame is not None and frame.f_globals.get("__package__") == __package__:
            frame, level = frame.f_back, level + 1
        warnings.warn(message, FluxwarpWarning, stacklevel=level)


def read_ledger(ledger: _native.Ledger) -> Ledger:
    names = "flux_in", "flux_out", "flux_outside", "flux_unmapped", "flux_trimmed", "flux_rejected", "delta"
    return Ledger(**dict(zip(names, ledger.terms, strict=True)))


def read_frames(findings: list[tuple[bool, float | None, float, float, float]]) -> tuple[FrameReport, ...]:
    return tuple(
        FrameReport(reaches_target=reaches, sky=sky, rejected=round(count), scale=scale, weight=weight)
        for reaches, sky, count, scale, weight in findings
    )


def summarise(report: _native.Report) -> Report:
    return Report(**{own.name: getattr(report, own.name) for own in fields(Report)})
