"""Where an array's channels, rows and columns lie, and views of it in the order that the engine takes."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _native
from ._errors import mismatch
from ._results import warn


@dataclass(frozen=True)
class Axes:
    """An image's axes other than its rows and columns, which its results share."""

    stack: tuple[int, ...]
    channels: int = 1
    channel_axis: int | None = None

    @staticmethod
    def of(shape: tuple[int, ...], channel_axis: int | None) -> Axes:
        if len(shape) < 2 or 0 in shape:
            raise mismatch(f"the image has shape {shape}; it needs at least two axes, and none empty")
        if channel_axis is None:
            return Axes(shape[:-2])
        if len(shape) < 3 or not -len(shape) <= operator.index(channel_axis) < len(shape):
            raise mismatch(f"the image has shape {shape}, so axis {channel_axis} cannot be its channels")
        axis = channel_axis % len(shape)
        return Axes((*shape[:axis], *shape[axis + 1 :])[:-2], shape[axis], axis)

    def warn_of_channels(self, plane: tuple[int, ...]) -> None:
        if self.channel_axis is None and _native.may_have_channels_last(math.prod(self.stack), *plane):
            message = f"an array of shape {self.shape(plane)} is taken as planes of shape {plane}"
            warn(f"{message}; give channel_axis=-1 if its last axis holds channels, or else -3")

    def shape(self, plane: tuple[int, ...]) -> tuple[int, ...]:
        """The shape of an array that has these axes, and planes of the shape `plane`."""
        sides = [*self.stack, *plane]
        if self.channel_axis is not None:
            sides.insert(self.channel_axis, self.channels)
        return tuple(sides)

    def planes(self) -> tuple[int, ...]:
        """The shape of an array with one number for each plane. Any channels come last."""
        return self.stack if self.channel_axis is None else (*self.stack, self.channels)

    def channels_before_rows(self, array: Any) -> Any:
        return array[..., None, :, :] if self.channel_axis is None else np.moveaxis(array, self.channel_axis, -3)

    def ordered(self, array: NDArray[Any]) -> NDArray[Any]:
        """Reshapes to (frames, channels, rows, columns), with a copy only if the stack's axes cannot be merged."""
        moved = self.channels_before_rows(array)
        return np.reshape(moved, (-1, *moved.shape[-3:]))

    def restored(self, ordered: NDArray[Any]) -> NDArray[Any]:
        """The reverse of `ordered`, without a copy."""
        if self.channel_axis is None:
            return ordered.reshape(*self.stack, *ordered.shape[-2:])
        return np.moveaxis(ordered.reshape(*self.stack, *ordered.shape[-3:]), -3, self.channel_axis)

    def empty(self, plane: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """Allocates an `ordered` array. Once `restored` it is contiguous, unless the channels lie within the stack."""
        return self.ordered(np.empty(self.shape(plane), dtype))
