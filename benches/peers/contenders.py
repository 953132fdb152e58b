"""How each program is called. Any input that a peer needs besides the mapped corners is prepared untimed."""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
from drizzle.resample import Drizzle
from pyFAI.ext import _distortion
from workloads import Array, Workload


def drizzle_stack(workload: Workload) -> Any:
    return Drizzle(kernel="square", out_shape=workload.shape_out, disable_ctx=True)


def drizzle(workload: Workload, image: Array) -> Callable[[], Any]:
    pixmap = workload.centres()

    def run() -> Any:
        result = drizzle_stack(workload)
        result.add_image(image, exptime=1.0, pixmap=pixmap)
        return result

    return run


def drizzle_flux(result: Any) -> Array:
    """Drizzle gives a weighted mean, so the flux is its image times its weight map."""
    return np.asarray(np.nan_to_num(result.out_img) * result.out_wht)


def pyfai_build(workload: Workload) -> Callable[[], Any]:
    pixels = np.ascontiguousarray(workload.polygons()[..., ::-1])
    spans = np.ceil(pixels.max(axis=2)) - np.floor(pixels.min(axis=2))
    largest = tuple(int(span) + 1 for span in spans.max(axis=(0, 1)))
    # pyFAI allocates this many entries for each target pixel, and fails if they are too few.
    room = max(8, int(spans.prod(axis=-1).sum() / workload.side_out**2) + 2)
    return lambda: _distortion.calc_sparse(pixels, workload.shape_out, largest, format="csr", bins_per_pixel=room)


def pyfai_apply(workload: Workload, matrix: Any, image: Array, dummy: float | None = None) -> Array:
    return np.asarray(_distortion.correct(image, image.shape, workload.shape_out, matrix, dummy, dummy and 0.5))


def pyfai_stack(workload: Workload, matrix: Any, stack: Array, out: Array) -> None:
    for plane, place in zip(stack, out, strict=True):
        place[...] = pyfai_apply(workload, matrix, plane)


def remap(positions: Array, image: Array, interpolation: int = cv2.INTER_LINEAR) -> Callable[[], Array]:
    across, down = (np.ascontiguousarray(positions[..., axis], np.float32) for axis in (0, 1))
    return lambda: cv2.remap(image, across, down, interpolation)


def inverse_centres(workload: Workload) -> Array:
    """OpenCV needs the inverse map, which is found here by iteration."""
    side = workload.side_out
    wanted = np.stack(np.meshgrid(*[(np.arange(side) + 0.5) / side] * 2), axis=-1)
    step = np.linalg.inv(np.stack(workload.unit_map(np.array([0.6, 0.5]), np.array([0.5, 0.6]))) * 10 - 5).T
    found = np.full_like(wanted, 0.5)
    for _ in range(12):
        found += (wanted - np.stack(workload.unit_map(found[..., 0], found[..., 1]), axis=-1)) @ step
    return np.asarray(found * workload.side_in - 0.5)
