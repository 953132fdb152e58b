"""The plain warp beside its peers, over many geometries, with checks that both computed the same thing."""

import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import contenders
import fluxwarp
import fluxwarp.dask
import numpy as np
from astropy.io import fits
from findings import Contest, Findings
from reproject import reproject_exact
from timing import FEWEST_ROUNDS, Rounds, race, rounded
from workloads import LARGE_LENS, LENS, Workload, turning


def _on_one_thread(run: Callable[[], object]) -> Callable[[], object]:
    def alone() -> object:
        fluxwarp.set_threads(1)
        try:
            return run()
        finally:
            fluxwarp.set_threads(None)

    return alone


def _rivals(workload: Workload, found: Findings) -> dict[str, Callable[[], Any]]:
    """Returns our calls and the peers' for a one-shot warp, a build and an apply, after checking that they agree."""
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


def _three_contests(name: str, ms: dict[str, Rounds]) -> list[Contest]:
    once = {"drizzle": ms["drizzle"], "pyFAI": ms["pyFAI build"] + ms["pyFAI apply"]}
    peer = min(once, key=lambda name: once[name].median)
    return [
        Contest(f"{name}, one shot", ms["once"], peer, once[peer]),
        Contest(f"{name}, build", ms["build"], "pyFAI", ms["pyFAI build"]),
        Contest(f"{name}, apply", ms["apply"], "pyFAI", ms["pyFAI apply"]),
    ]


def other(workload: Workload, found: Findings) -> None:
    found.others += _three_contests(workload.name, race(_rivals(workload, found), FEWEST_ROUNDS))


def lens(found: Findings) -> None:
    image, corners, shape = LENS.image(), LENS.corners(), LENS.shape_out
    rivals, wide = _rivals(LENS, found), image.astype(np.float64)
    warp, wide_warp = rivals["build"](), fluxwarp.Warp.from_mesh(corners, shape)
    stack, matrix = LENS.image(64), rivals["pyFAI build"]()
    copied = stack.copy()
    rivals |= {
        "one thread": _on_one_thread(rivals["once"]),
        "remap": contenders.remap(contenders.inverse_centres(LENS), image),
        "stack": partial(warp.apply, stack, out=copied),
        "pyFAI stack": partial(contenders.pyfai_stack, LENS, matrix, stack, copied),
        "first": lambda: rivals["build"]().apply(image),
        "f64 once": partial(fluxwarp.warp, wide, corners, shape),
        "f64 build": partial(fluxwarp.Warp.from_mesh, corners, shape),
        "f64 apply": partial(wide_warp.apply, wide),
        "copy": partial(np.copyto, copied, stack),
    }
    rivals |= {f"large {name}": run for name, run in _rivals(LARGE_LENS, found).items()}
    ms = race(rivals, FEWEST_ROUNDS)

    found.exact += [
        Contest("warp once through a mesh", ms["once"], "drizzle", ms["drizzle"]),
        Contest("the same on one thread", ms["one thread"], "drizzle", ms["drizzle"]),
        Contest("build weights from a mesh", ms["build"], "pyFAI", ms["pyFAI build"]),
        Contest("apply them, nothing missing", ms["apply"], "pyFAI", ms["pyFAI apply"]),
        Contest("apply them to 64 planes, per plane", ms["stack"] / 64, "pyFAI", ms["pyFAI stack"] / 64),
    ]
    found.inexact.append(Contest("apply stored weights", ms["apply"], "OpenCV bilinear `remap`", ms["remap"]))
    large = {name.removeprefix("large "): time for name, time in ms.items() if name.startswith("large ")}
    found.others += _three_contests(LARGE_LENS.name, large)
    moved = 8 * warp.non_zeros + 4 * (image.size + 1) + 2 * image.nbytes
    found.figures += [
        ("one shot: time per pixel, 4096² over 1024²", (large["once"] / 16 / ms["once"]).with_spread()),
        ("build: the same", (large["build"] / 16 / ms["build"]).with_spread()),
        *((f"{name}, ms", ms[name].with_spread()) for name in ("f64 once", "f64 build", "f64 apply")),
        ("build and first apply, which lays the weights out for speed, ms", ms["first"].with_spread()),
        ("apply: the CSR matrix, input and output, GB/s", rounded(moved / ms["apply"].median / 1e6)),
        ("copying 256 MiB on one thread, read and written, GB/s", rounded(2 * stack.nbytes / ms["copy"].median / 1e6)),
    ]


def largest_turn(found: Findings) -> None:
    def turn(side: int) -> Callable[[], object]:
        image = np.ones((side, side), np.float32)
        return partial(fluxwarp.warp, image, turning(side), image.shape, origin="center", out=image.copy())

    ms = race({"large": turn(16384), "usual": turn(2048)}, FEWEST_ROUNDS)
    growth = ms["large"] / 64 / ms["usual"]
    found.figures.append(("a turn by 20°: time per pixel, 16,384² over 2048²", growth.with_spread()))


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
        montage = str(Path(folder, "montage.fits"))
        # Montage wants these cards first in a template.
        template = Path(folder, "template.hdr")
        template.write_text(f"SIMPLE  = T\nBITPIX  = -64\n{Path(header).read_text()}\nEND\n")
        results: list[Any] = []
        rivals: dict[str, Callable[[], object]] = {
            "command": partial(subprocess.run, arguments, check=True, capture_output=True),
            "python": partial(fluxwarp.reproject_exact, before, target),
            "reproject": lambda: results.append(reproject_exact(before, target)),
            "Montage": partial(
                subprocess.run, ["mProjectPP", "-f", before, montage, template], check=True, capture_output=True
            ),
        }
        ms = race(rivals, FEWEST_ROUNDS)
        coverage = fluxwarp.reproject_exact(before, target)[1]
        found.compare("TAN to TAN", "reproject", results[0][0], fits.getdata(after, memmap=False), coverage)
        found.compare("TAN to TAN", "Montage", fits.getdata(montage, memmap=False), results[0][0], coverage)
    found.exact += [
        Contest("reproject a 1024² FITS file", ms["command"], "Montage `mProjectPP`", ms["Montage"], True),
        Contest("reproject a FITS file with the command", ms["command"], "reproject", ms["reproject"]),
        Contest("the same in Python", ms["python"], "reproject", ms["reproject"]),
    ]


def dask_tile(found: Findings) -> None:
    """Times one frame that lies across the corner where four tiles meet, as most frames of a mosaic do."""
    transform = fluxwarp.Sky(_tangent_plane(2048, 1.0, 0), _tangent_plane(4096, 1.0, 20))
    frame = fluxwarp.dask.Frame(np.ones((2048, 2048), np.float32), transform)

    def run() -> object:
        return fluxwarp.dask.mosaic([frame], (4096, 4096), "mean").image.compute(scheduler="synchronous")

    ms = race({"mosaic": _on_one_thread(run)}, FEWEST_ROUNDS)["mosaic"]
    found.figures.append(("Dask mosaic, one thread: a 2048² sky frame onto four 2048² tiles, ms", ms.with_spread()))
