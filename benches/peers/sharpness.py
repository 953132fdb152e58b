"""Profiles beside OpenCV's interpolation: how sharp each is, how well it keeps flux, and how long it takes."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import fluxwarp
import numpy as np
from findings import Contest, Findings
from matplotlib.figure import Figure
from scipy.special import erf
from skimage.data import camera
from timing import race
from workloads import LENS, Array, turning

Resampler = Callable[[Array, Array, tuple[int, int]], Array]
_SIDE = 40


def _ours(profile: Any, image: Array, matrix: Array, shape: tuple[int, int]) -> Array:
    return fluxwarp.warp(image, matrix, shape, "value", origin="center", profile=profile)


def _theirs(kernel: int, image: Array, matrix: Array, shape: tuple[int, int]) -> Array:
    return cv2.warpAffine(image, matrix, shape[::-1], flags=kernel, borderMode=cv2.BORDER_REPLICATE)


_RESAMPLERS: dict[str, Resampler] = {
    **{f"`{profile}`": partial(_ours, profile) for profile in ("flat", "smooth", "positive")},
    "OpenCV bilinear": partial(_theirs, cv2.INTER_LINEAR),
    "OpenCV Lanczos4": partial(_theirs, cv2.INTER_LANCZOS4),
}


def _star(place: Array, fwhm: float) -> Array:
    across, down = np.diff(erf((np.arange(_SIDE + 1) - 0.5 - place[:, None]) * 2 * np.sqrt(np.log(2)) / fwhm))
    return np.outer(down, across)


def _errors(resample: Resampler, fwhm: float, degrees: float) -> tuple[float, float]:
    """Resamples fifty stars, and returns their relative L2 error and the worst error in any one star's flux."""
    matrix = cv2.getRotationMatrix2D((_SIDE / 2, _SIDE / 2), degrees, 1)
    pairs = []
    for place, shift in np.random.default_rng(0).uniform(-0.5, 0.5, (50, 2, 2)):
        moved = matrix + np.column_stack([np.zeros((2, 2)), shift])
        start = place + _SIDE / 2
        pairs.append((resample(_star(start, fwhm), moved, (_SIDE, _SIDE)), _star(moved @ [*start, 1], fwhm)))
    found, right = np.swapaxes(pairs, 0, 1)
    return float(np.linalg.norm(found - right) / np.linalg.norm(right)), np.abs(found.sum((1, 2)) / 4 - 1).max()


def stars(found: Findings) -> None:
    for name, resample in _RESAMPLERS.items():
        narrow, wide = (np.max([_errors(resample, fwhm, angle) for angle in (3, 20, 45)], axis=0) for fwhm in (2, 3))
        found.sharpness.append([name, f"{narrow[0]:.2g}", f"{wide[0]:.2g}", f"{max(narrow[1], wide[1]):.0e}"])

    image = np.random.default_rng(0).random((2048, 2048), np.float32)
    rivals = {
        name: partial(_RESAMPLERS[name], image, turning(2048), (2048, 2048)) for name in ("`smooth`", "OpenCV Lanczos4")
    }
    ms = race(rivals)
    found.inexact.append(
        Contest("turn 2048² by 20°, `smooth`", ms["`smooth`"], "OpenCV Lanczos4", ms["OpenCV Lanczos4"])
    )

    runs: dict[str, Callable[[], object]] = {}
    image, corners = LENS.image(), LENS.corners()
    profile: Any
    for profile in ("flat", "smooth"):
        stored = fluxwarp.Warp.from_mesh(corners, LENS.shape_out, dtype=np.float32, profile=profile)
        runs[f"one shot, {profile}"] = partial(fluxwarp.warp, image, corners, LENS.shape_out, profile=profile)
        runs[f"apply, {profile}"] = partial(stored.apply, image)
        runs[f"one shot with variance, {profile}"] = partial(
            fluxwarp.warp_full, image, corners, LENS.shape_out, variance=image, profile=profile
        )
    ms = race(runs)
    found.options += [
        Contest(f"{job}, `smooth`", ms[f"{job}, smooth"], "flat pixels", ms[f"{job}, flat"])
        for job in ("one shot", "one shot with variance", "apply")
    ]


def draw(path: Path) -> None:
    names = [name for name in _RESAMPLERS if "bilinear" not in name]
    figure = Figure(figsize=(8, 4.3), layout="constrained")
    star = _star(np.array([20.3, 19.8]), 2.5)
    pictures = (255 * star / star.max(), 15, 15, 10), (camera().astype(float), 235, 125, 50)  # type: ignore[no-untyped-call]
    for row, (image, left, top, side) in zip(figure.subplots(2, len(names)), pictures, strict=True):
        scale = 200 / side
        matrix = np.array([[scale, 0, (0.5 - left) * scale - 0.5], [0, scale, (0.5 - top) * scale - 0.5]])
        for axes, name in zip(row, names, strict=True):
            axes.imshow(_RESAMPLERS[name](image, matrix, (200, 200)), cmap="gray", vmin=0, vmax=255)
            axes.set_title(name.strip("`") if side == 10 else "", fontsize=10)
            axes.set_axis_off()
    figure.savefig(path, dpi=100)


def draw_kept_flux(path: Path) -> None:
    """Draws equal stars, turned and shrunk, each marked with how much of its light is left."""
    rng, scale, rows, columns = np.random.default_rng(1), 0.4, 3, 4
    field = np.block([[_star(rng.uniform(17, 23, 2), 1.8) / 4 for _ in range(columns)] for _ in range(rows)])
    matrix = cv2.getRotationMatrix2D((0, 0), 10, scale) + np.array([[0, 0, 0], [0, 0, 11]])
    places = [matrix @ [_SIDE * (x + 0.5), _SIDE * (y + 0.5), 1] for y in range(rows) for x in range(columns)]
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    for axes, (name, key) in zip(
        figure.subplots(1, 2), [("fluxwarp", "`flat`"), ("bilinear", "OpenCV bilinear")], strict=True
    ):
        warped = _RESAMPLERS[key](field, matrix, (58, 72)) / scale**2
        axes.imshow(np.sqrt(warped.clip(0)), cmap="gray", vmin=0, vmax=0.9)
        for x, y in np.round(places).astype(int):
            axes.text(x, y + 6, f"{warped[y - 5 : y + 6, x - 5 : x + 6].sum():.0%}", color="#ffd24d", ha="center")
        axes.set_title(name)
        axes.set_axis_off()
    figure.savefig(path, dpi=100)
