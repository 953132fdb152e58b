"""Headers and images for the tests of the command and of the Python package."""

import os

import numpy as np
from astropy.io import fits

BACKENDS = ["cpu", "reference"] + ([] if os.environ.get("FLUXWARP_SKIP_GPU") else ["gpu"])
SIP = {"A_ORDER": 2, "B_ORDER": 2, "A_2_0": 2e-5, "A_1_1": -1e-5, "B_0_2": 3e-5, "B_2_0": 1e-5}
TPV = {"PV1_0": 1e-4, "PV1_1": 1.001, "PV1_4": 0.05, "PV1_7": -0.4, "PV2_1": 0.999, "PV2_5": 0.08, "PV2_9": 0.3}


def header(shape, projection="TAN", at=(150.0, 30.0), scale=1 / 3600, axes=("RA--", "DEC-"), **cards):
    height, width = shape
    made = fits.Header({"NAXIS": 2, "NAXIS1": width, "NAXIS2": height})
    for axis, (name, value, side, step) in enumerate(zip(axes, at, (width, height), (-scale, scale), strict=True), 1):
        made[f"CTYPE{axis}"], made[f"CRVAL{axis}"] = f"{name}-{projection}", value
        made[f"CRPIX{axis}"], made[f"CDELT{axis}"] = (side + 1) / 2, step
    made.update(cards)
    return made


def noise(shape, seed=0):
    return np.random.default_rng(seed).uniform(1, 2, shape)


def stars(shape, seed=0):
    rng, (y, x) = np.random.default_rng(seed), np.indices(shape)
    places = rng.uniform(0, 1, (12, 2)) * shape
    return 1 + sum(100 * np.exp(-((y - row) ** 2 + (x - column) ** 2) / 4) for row, column in places)


def corners(shape, function):
    y, x = np.indices((shape[0] + 1, shape[1] + 1), dtype=float)
    return np.stack(function(x, y), axis=-1)


def swirl(x, y):
    return 0.8 * x + 2 * np.sin(y / 7) + 3, 0.9 * y + 1.5 * np.cos(x / 9) + 2


def binned(array):
    """The sums of each 2x2 pixels."""
    *stack, height, width = np.shape(array)
    return np.reshape(array, (*stack, height // 2, 2, width // 2, 2)).sum((-3, -1))
