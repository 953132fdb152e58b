"""What is timed against what, and the checks that both computed the same thing."""

import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import contenders
import fluxwarp
import fluxwarp.dask
import numpy as np
from astropy.io import fits
from reproject import reproject_exact
from timing import race
from workloads import LARGE_LENS, LENS, Array, Workload

# The peers are not exact to rounding, so this catches only a different geometry or convention.
_MEDIAN_ALLOWED = 1e-2


@dataclass(frozen=True)
class Contest:
    work: str
    ours: float
    peer: str
    theirs: float

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


@dataclass
class Findings:
    headline: list[Contest] = field(default_factory=list)
    others: list[Contest] = field(default_factory=list)
    figures: list[tuple[str, str]] = field(default_factory=list)
    differences: list[tuple[str, str, float, float]] = field(default_factory=list)

    def compare(self, workload: str, peer: str, theirs: Array, ours: Array, coverage: Array) -> None:
        errors = np.abs(theirs / np.where(coverage == 1, ours, np.nan) - 1)
        median, worst = float(np.nanmedian(errors)), float(np.nanmax(errors))
        if not median <= _MEDIAN_ALLOWED:
            raise SystemExit(f"{peer} and fluxwarp disagree on {workload}: the median difference is {median:.1e}")
        self.differences.append((workload, peer, median, worst))


def _on_one_thread(run: Callable[[], object]) -> Callable[[], object]:
    def alone() -> object:
        fluxwarp.set_threads(1)
        try:
            return run()
        finally:
            fluxwarp.set_threads(None)

    return alone


def _rivals(workload: Workload, found: Findings) -> dict[str, Callable[[], Any]]:
    """One shot, build and apply, ours and the peers', once their results are seen to agree."""
    image, corners, shape = workload.image(), workload.corners(), workload.shape_out
    build = partial(fluxwarp.Warp.from_mesh, corners, shape, backend="cpu", dtype=np.float32)
    drizzle, pyfai_build = contenders.drizzle(workload, image), contenders.pyfai_build(workload)
    warp, pyfai_apply = build(), partial(contenders.pyfai_apply, workload, pyfai_build(), image)
    found.compare(workload.name, "pyFAI", pyfai_apply(), warp.apply(image), warp.coverage())
    # Drizzle is given centres, which describe slightly different pixels.
    alike = fluxwarp.warp_full(image, fluxwarp.Pixmap(workload.centres()), shape)
    found.compare(workload.name, "drizzle", contenders.drizzle_flux(drizzle()), alike.image, alike.coverage)
    return {
        "once": partial(fluxwarp.warp, image, corners, shape, backend="cpu"),
        "drizzle": drizzle,
        "build": build,
        "pyFAI build": pyfai_build,
        "apply": partial(warp.apply, image),
        "pyFAI apply": pyfai_apply,
    }


def _three_contests(name: str, ms: dict[str, float]) -> list[Contest]:
    theirs, peer = min((ms["drizzle"], "drizzle"), (ms["pyFAI build"] + ms["pyFAI apply"], "pyFAI"))
    return [
        Contest(f"{name}, one shot", ms["once"], peer, theirs),
        Contest(f"{name}, build", ms["build"], "pyFAI", ms["pyFAI build"]),
        Contest(f"{name}, apply", ms["apply"], "pyFAI", ms["pyFAI apply"]),
    ]


def other(workload: Workload, found: Findings) -> None:
    found.others += _three_contests(workload.name, race(_rivals(workload, found), 3))


def lens(found: Findings) -> None:
    image, corners, shape = LENS.image(), LENS.corners(), LENS.shape_out
    rivals, wide, mask = _rivals(LENS, found), image.astype(np.float64), image > 1.99
    warp, wide_warp = rivals["build"](), fluxwarp.Warp.from_mesh(corners, shape)
    stack, matrix = LENS.image(64), rivals["pyFAI build"]()
    copied = stack.copy()
    rivals |= {
        "one thread": _on_one_thread(rivals["once"]),
        "remap": contenders.bilinear_remap(LENS, image),
        "stack": partial(warp.apply, stack, out=copied),
        "pyFAI stack": partial(contenders.pyfai_stack, LENS, matrix, stack, copied),
        "first": lambda: rivals["build"]().apply(image),
        "masked": partial(warp.apply, image, mask=mask),
        "f64 once": partial(fluxwarp.warp, wide, corners, shape),
        "f64 build": partial(fluxwarp.Warp.from_mesh, corners, shape),
        "f64 apply": partial(wide_warp.apply, wide),
        "copy": partial(np.copyto, copied, stack),
    }
    rivals |= {f"large {name}": run for name, run in _rivals(LARGE_LENS, found).items()}
    ms = race(rivals)

    found.headline += [
        Contest("one shot", ms["once"], "drizzle", ms["drizzle"]),
        Contest("one shot, one thread", ms["one thread"], "drizzle", ms["drizzle"]),
        Contest("build the matrix", ms["build"], "pyFAI", ms["pyFAI build"]),
        Contest("apply it", ms["apply"], "pyFAI", ms["pyFAI apply"]),
        Contest("apply it to 64 planes, per plane", ms["stack"] / 64, "pyFAI", ms["pyFAI stack"] / 64),
        Contest("apply it", ms["apply"], "OpenCV bilinear (not exact)", ms["remap"]),
    ]
    large = {name.removeprefix("large "): time for name, time in ms.items() if name.startswith("large ")}
    found.others += _three_contests(LARGE_LENS.name, large)
    growth = [large[name] / 16 / ms[name] for name in ("once", "build")]
    moved = 8 * warp.non_zeros + 4 * (image.size + 1) + 2 * image.nbytes
    found.figures += [
        ("time per pixel, 4096² over 1024²: one shot, build", "{:.2f}, {:.2f}".format(*growth)),
        ("f64: one shot, build, apply", "{f64 once:.1f}, {f64 build:.1f}, {f64 apply:.2f} ms".format_map(ms)),
        ("build and first apply, which lays the weights out for speed", f"{ms['first']:.1f} ms"),
        ("apply with a mask", f"{ms['masked']:.2f} ms"),
        ("apply: the CSR matrix, input and output, per second", f"{moved / ms['apply'] / 1e6:.1f} GB"),
        (
            "copying 256 MiB on one thread: bytes read and written per second",
            f"{2 * stack.nbytes / ms['copy'] / 1e6:.1f} GB",
        ),
    ]


def _tangent_plane(side: int, arcseconds: float, turn: float) -> Any:
    cards = {"NAXIS": 2, "NAXIS1": side, "NAXIS2": side, "CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CROTA2": turn}
    cards |= {"CRVAL1": 150.0, "CRVAL2": 30.0, "CRPIX1": (side + 1) / 2, "CRPIX2": (side + 1) / 2}
    return fits.Header(cards | {"CDELT1": -arcseconds / 3600, "CDELT2": arcseconds / 3600})


def sky(found: Findings, command: str) -> None:
    image, source, target = LENS.image(), _tangent_plane(1024, 0.7, 0), _tangent_plane(1024, 1.0, 20)
    with tempfile.TemporaryDirectory() as folder:
        before, after, header = (str(Path(folder, name)) for name in ("in.fits", "out.fits", "target.hdr"))
        fits.writeto(before, image, source)
        target.totextfile(header)
        arguments = [command, "warp", before, after, "--to", header, "--weighting", "mean"]
        results: list[Any] = []
        rivals: dict[str, Callable[[], object]] = {
            "command": partial(subprocess.run, arguments, check=True, capture_output=True),
            "python": partial(fluxwarp.reproject_exact, before, target),
            "reproject": lambda: results.append(reproject_exact(before, target)),
        }
        ms = race(rivals, 2)
        coverage = fluxwarp.reproject_exact(before, target)[1]
        found.compare("TAN to TAN", "reproject", results[0][0], fits.getdata(after, memmap=False), coverage)
    found.headline += [
        Contest("TAN to TAN, the command, file to file", ms["command"], "reproject", ms["reproject"]),
        Contest("TAN to TAN, `fluxwarp.reproject_exact`", ms["python"], "reproject", ms["reproject"]),
    ]


def dask_tile(found: Findings) -> None:
    """One frame across the corner where four tiles meet, which is how most frames of a mosaic lie."""
    transform = fluxwarp.Sky(_tangent_plane(2048, 1.0, 0), _tangent_plane(4096, 1.0, 20))
    frame = fluxwarp.dask.Frame(np.ones((2048, 2048), np.float32), transform)

    def run() -> object:
        return fluxwarp.dask.mosaic([frame], (4096, 4096), "mean").image.compute(scheduler="synchronous")

    seconds = race({"mosaic": _on_one_thread(run)}, 3)["mosaic"] / 1e3
    found.figures.append(("Dask mosaic, one thread: a 2048² sky frame onto four 2048² tiles", f"{seconds:.2f} s"))
