"""The geometries that are timed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Map = Callable[[Array, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Workload:
    name: str
    side_in: int
    side_out: int
    unit_map: Map
    """The transform, from the unit square to the unit square."""

    @property
    def shape_out(self) -> tuple[int, int]:
        return self.side_out, self.side_out

    def mapped(self, positions: Array) -> Array:
        x, y = np.meshgrid(positions / self.side_in, positions / self.side_in)
        return np.asarray(np.stack(self.unit_map(x, y), axis=-1) * self.side_out)

    def corners(self) -> Array:
        return self.mapped(np.arange(self.side_in + 1.0))

    def centres(self) -> Array:
        return self.mapped(np.arange(self.side_in) + 0.5) - 0.5

    def polygons(self) -> Array:
        """The four mapped corners of each pixel, in f32, as pyFAI takes them."""
        mesh = self.corners().astype(np.float32)
        return np.stack([mesh[:-1, :-1], mesh[1:, :-1], mesh[1:, 1:], mesh[:-1, 1:]], axis=2)

    def image(self, planes: int = 0) -> Array:
        shape = (planes, self.side_in, self.side_in)[0 if planes else 1 :]
        return 1 + np.random.default_rng(1).random(shape, np.float32)


def lens(x: Array, y: Array) -> tuple[Array, Array]:
    u, v, turn = 2 * x - 1, 2 * y - 1, np.radians(20)
    scale = 0.34 * (1 + 0.05 * (u**2 + v**2))
    return 0.5 + scale * (np.cos(turn) * u - np.sin(turn) * v), 0.5 + scale * (np.sin(turn) * u + np.cos(turn) * v)


def lens_in_pixels(x: Array, y: Array) -> tuple[Array, Array]:
    across, down = lens(x / LENS.side_in, y / LENS.side_in)
    return across * LENS.side_out, down * LENS.side_out


def turning(side: int) -> Array:
    """The matrix of a turn by 20° about the middle of a square, with pixel centres at whole numbers."""
    return np.asarray(cv2.getRotationMatrix2D(((side - 1) / 2,) * 2, 20, 1))


def ripples(x: Array, y: Array) -> tuple[Array, Array]:
    return x + 0.006 * np.sin(9 * y) + 0.002 * np.sin(7 * x), y + 0.006 * np.sin(8 * x + 1)


def cosine(x: Array, y: Array) -> tuple[Array, Array]:
    return (1 - np.cos(np.pi * x)) / 2, (1 - np.cos(np.pi * y)) / 2


LENS = Workload("lens 1024", 1024, 1024, lens)
_U, _V = "(2*x/w - 1)", "(2*y/h - 1)"
_SCALE = f"0.34*(1 + 0.05*({_U}^2 + {_V}^2))"
LENS_FORMULA = (
    f"w*(0.5 + {_SCALE}*(cos(pi/9)*{_U} - sin(pi/9)*{_V})); h*(0.5 + {_SCALE}*(sin(pi/9)*{_U} + cos(pi/9)*{_V}))"
)
RIPPLES = Workload("ripples 1500", 1500, 1500, ripples)
LARGE_LENS = Workload("lens 4096", 4096, 4096, lens)
OTHERS = [
    *(Workload(f"paper {n} to {m}", n, m, cosine) for n, m in [(64, 100), (64, 1000), (512, 100), (512, 1000)]),
    Workload("shrink 8x", 1024, 128, lens),
    Workload("enlarge 8x", 128, 1024, lens),
]
