"""The frames of a mosaic, as users give them and as the engine takes them."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, cast

import numpy as np

from ._arrays import Planes, Shape, as_shape, holding
from ._axes import Axes
from ._choices import is_choice
from ._errors import InputError, mismatch
from ._geometry import GeometryOptions, Sky, Transform, check_unit
from ._labelled import unlabelled_frame
from ._missing import Nodata, as_masked, as_variance, is_instance, is_marked, marks_of, with_mask
from ._spec import Spec

ARRAYS = "image", "mask", "weights", "variance", "error", "flags"
# A sky: its levels, the shape of their mesh, the position of its first node, and the steps to the next.
SkyLevels = tuple[list[float], tuple[int, int], list[float], list[float]]


@dataclass(frozen=True, eq=False)
class Frame:
    """One input of a mosaic. The fields that `Coadd.add` has mean what they do there.

    An array may be anything that has a shape and can be sliced, such as a memory map or a Dask array. `error` is
    standard deviations, in place of `variance`. The image and its errors are divided by `exposure`. With `bad_bits`,
    only those bits of the mask make a pixel bad. `inverse_variance` divides each pixel's weight by its variance,
    which takes flux from stars if that holds their own noise. `scale` multiplies the image and its errors.

    `flat_fielded` says that pixels hold brightness times a nominal area, as Hubble's do, and makes counts of them. It
    needs a `Sky`. With `True` the nominal pixel is a header's IDCSCALE, or else the pixel at the reference point; a
    number gives its side in arcseconds.
    """

    image: Any
    transform: Transform
    _: KW_ONLY
    weight: float = 1.0
    mask: Any = None
    weights: Any = None
    variance: Any = None
    nodata: Nodata = None
    geometry: GeometryOptions = field(default_factory=GeometryOptions)
    error: Any = None
    flags: Any = None
    exposure: float = 1.0
    bad_bits: int | None = None
    inverse_variance: bool = False
    scale: float = 1.0
    flat_fielded: bool | float = False


def plain(frame: Frame, shape_out: Sequence[int], weighting: str, channel_axis: int | None) -> Frame:
    """The frame with NumPy's or Dask's arrays, once all that other kinds say of themselves has been acted on."""
    given: dict[str, Any] = {name: getattr(frame, name) for name in (*ARRAYS, "transform", "nodata")} | dict(
        frame.geometry
    )
    given = unlabelled_frame(given | {"shape_out": shape_out, "weighting": weighting, "channel_axis": channel_axis})
    if is_instance(given["error"], "astropy.nddata", "NDUncertainty"):
        given["error"] = np.sqrt(as_variance(given["error"]))
    # netCDF4's variables give masked parts as they are sliced.
    names = [name for name in ARRAYS if not is_instance(given[name], "netCDF4", "Variable")]
    arrays: dict[str, Any] = {name: (as_variance if name == "variance" else as_masked)(given[name]) for name in names}
    shape = np.shape(arrays.get("image", frame.image))
    if len(shape) >= 2 and 0 not in shape:
        axis = Axes.of(shape, channel_axis).channel_axis
        *_, height, width = (side for own, side in enumerate(shape) if own != axis)
        shapes = (height, width), as_shape(shape_out, "shape_out")
        check_unit(frame.image, frame.transform, shapes, frame.geometry, weighting)
    return replace(frame, nodata=given["nodata"], **arrays)


def pixel_areas(frame: Frame, shape: Shape) -> SkyLevels | None:
    """The areas of a flat-fielded frame's pixels over the nominal one."""
    if not (frame.flat_fielded and isinstance(frame.transform, Sky)):
        return None
    from . import _flat_fields

    return cast(SkyLevels, _flat_fields.pixel_areas(frame.transform.wcs_in, shape, frame.flat_fielded))


def has_variance(frame: Frame) -> bool:
    return frame.variance is not None or frame.error is not None


def optional_results(frames: Sequence[Frame]) -> tuple[bool, bool]:
    """Whether a mosaic of these frames has a variance, and whether it has flags."""
    return all(map(has_variance, frames)), any(frame.flags is not None for frame in frames)


def check(frames: Sequence[Frame], channel_axis: int | None) -> Axes:
    """Refuses the faults that show without reading a pixel, and returns the frames' axes."""
    if not frames:
        raise InputError("a mosaic needs at least one frame")
    axes = Axes.of(np.shape(frames[0].image), channel_axis)
    for frame in frames:
        if Axes.of(shape := np.shape(frame.image), channel_axis) != axes:
            raise mismatch(f"an image has shape {shape}; all need two axes, after the same leading ones")
        if not 0 <= frame.weight < math.inf:
            raise InputError(f"a frame's weight is {frame.weight}; it must be finite and not negative")
        if not 0 < frame.exposure < math.inf:
            raise InputError(f"a frame's exposure is {frame.exposure}; it must be finite and above 0")
        if not 0 < frame.scale < math.inf:
            raise InputError(f"a frame's scale is {frame.scale}; it must be finite and above 0")
        if frame.flat_fielded and not isinstance(frame.transform, Sky):
            raise InputError('flat_fielded needs a Sky as the transform; with any other, use the weighting "mean"')
        if frame.variance is not None and frame.error is not None:
            raise InputError("give a frame's variance or its error, not both")
        if frame.inverse_variance and not has_variance(frame):
            raise InputError("inverse-variance weights need the frame's variance or error")
        if frame.bad_bits is not None and (frame.mask is None or not -(2**32) <= frame.bad_bits < 2**32):
            raise InputError(f"bad_bits is {frame.bad_bits}; it must fit in 32 bits, and needs a mask")
    check_same_planes([frame.transform for frame in frames], axes)
    return axes


def check_same_planes(transforms: Sequence[Transform], axes: Axes) -> None:
    """Planes are combined by number, so all cubes on the sky, and the target, must place their planes alike."""
    systems = [wcs for given in transforms if isinstance(given, Sky) for wcs in (given.wcs_in, given.wcs_out)]
    if systems and math.prod(axes.stack) > 1:
        from ._sky import check_other_axes

        check_other_axes(systems, axes.stack)


class Reader:
    """Cuts parts out of a frame's arrays, so that a lazy array is read only where it is needed."""

    def __init__(self, frame: Frame, channel_axis: int | None) -> None:
        given = {name: getattr(frame, name) for name in ARRAYS if getattr(frame, name) is not None}
        self._arrays = {name: array if hasattr(array, "shape") else np.asarray(array) for name, array in given.items()}
        self._frame, self._ndim = frame, len(self._arrays["image"].shape)
        self._channel_axis = None if channel_axis is None else channel_axis % self._ndim
        *self._leading, height, width = self._planar_shape(self._arrays["image"])
        self.shape, self.planes = (height, width), math.prod(self._leading)
        for name, array in self._arrays.items():
            shape = self._planar_shape(array)
            fits = all(own in (1, side) for own, side in zip(shape[-3::-1], self._leading[::-1], strict=False))
            if shape[-2:] != self.shape or len(array.shape) > self._ndim or not fits:
                raise mismatch(
                    f"the shape of {name} is {array.shape}, but that of the image is {np.shape(frame.image)}"
                )

    def _order(self, array: Any) -> list[int | None]:
        """The array's axes, with any channels just before the rows. None stands for channels that the array lacks."""
        order: list[int | None] = list(range(len(array.shape)))
        if self._channel_axis is not None:
            channels = order.pop(self._channel_axis) if len(order) == self._ndim else None
            order.insert(-2, channels)
        return order

    def _planar_shape(self, array: Any) -> tuple[int, ...]:
        return tuple(1 if axis is None else array.shape[axis] for axis in self._order(array))

    def __call__(self, plane: int, top: int, bottom: int, left: int, right: int) -> Planes:
        places = [*map(int, np.unravel_index(plane, self._leading)), slice(top, bottom), slice(left, right)]
        parts = {}
        for name, array in self._arrays.items():
            index: dict[int | None, Any] = dict(zip(self._order(array)[::-1], places[::-1], strict=False))
            key = (
                index[axis] if side > 1 or isinstance(index[axis], slice) else 0
                for axis, side in enumerate(array.shape)
            )
            part = array[tuple(key)]
            parts[name] = np.asanyarray(part.compute() if hasattr(part, "compute") else part)
        image, nodata = parts["image"], self._frame.nodata
        if self._frame.bad_bits is not None and (np.ma.isMaskedArray(image) or nodata is not None):
            # Merging the two masks would lose the bits.
            image = with_mask(image, is_marked(np.asarray(image), marks_of(nodata)))
            parts["image"], nodata = np.ma.filled(image.astype(holding(image.dtype)), np.nan), None
        parts["variance"] = parts.pop("error", parts.get("variance"))
        return Planes.of(**parts, nodata=nodata)


@dataclass(frozen=True)
class Source:
    """A frame as the engine takes it."""

    spec: Spec
    read: Reader
    name: str
    planes: int
    weight: float
    exposure: float
    scale: float
    bad_bits: int | None
    has_errors: bool
    inverse_variance: bool
    sky: SkyLevels | None
    areas: SkyLevels | None
    part: tuple[slice, slice] | None

    @staticmethod
    def of(
        frame: Frame,
        number: int,
        read: Reader,
        spec: Spec,
        sky: SkyLevels | None = None,
        areas: SkyLevels | None = None,
    ) -> Source:
        bits = None if frame.bad_bits is None else operator.index(frame.bad_bits) % 2**32
        scaling = frame.weight, frame.exposure, frame.scale, bits, frame.error is not None, bool(frame.inverse_variance)
        return Source(
            spec,
            read,
            f"frame {number}",
            read.planes,
            *scaling,
            sky,
            areas or pixel_areas(frame, read.shape),
            spec.source.window,
        )


@dataclass(frozen=True)
class Settings:
    """A mosaic's settings as the engine takes them."""

    shape: Shape
    weighting: str
    backend: str
    background: str
    combine: str
    sky_box: int | None = None
    memory: int | None = None
    window: tuple[slice, slice] | None = None
    sky_order: int = 0
    sky_weights: bool = False
    match_scales: bool = False
    summable_variance: bool = False
    apertures: list[Any] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, value in [("sky_box", self.sky_box), ("memory", self.memory)]:
            if value is not None and not 0 <= operator.index(value) < 2**63:
                raise InputError(f"{name} is {value}; it must be a positive integer")
        if self.sky_order not in (0, 1):
            raise InputError(f"sky_order is {self.sky_order}; it must be 0 or 1")

    def adjusts_frames(self) -> bool:
        """Whether the frames must all be looked at together before any part of the mosaic is made."""
        return self.sky_weights or self.match_scales or not is_choice(self.background, "none")

    def for_adjusted_frames(self) -> Settings:
        return replace(self, background="none", sky_order=0, sky_weights=False, match_scales=False)


def without_arrays(frame: Frame) -> Frame:
    """The frame's settings alone, which a task can carry without its pixels and its geometry."""
    arrays: dict[str, Any] = dict.fromkeys(ARRAYS)
    return replace(frame, transform="", geometry={}, **arrays)
