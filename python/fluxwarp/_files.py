"""Reading image files and camera calibrations."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError
from ._results import warn

FilePath = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True, eq=False)
class ImageFile:
    """An image and what its file says about it, as `read_image` gives them.

    - `image`: the values, of shape (..., H, W), or (..., H, W, channels) for colour or alpha.
    - `channel_axis`: -1 if the last axis holds a picture's channels, and else None. A raster's other bands are a
      leading axis.
    - `alpha`: whether the last channel is opacity.
    - `white`: the value of white: 1 for floats, and for integers the largest that the file's bits can hold.
    - `nodata`: the value with which a TIFF marks missing pixels. Pixels that are marked in any other way are NaN.
    - `packing`: each band's scale and offset, if a TIFF gives any. `image` holds the values as stored, before them.
    - `pixel_to_map`: a GeoTIFF's affine map (a, b, c, d, e, f) from pixel corners to map coordinates, in rasterio's order.
    - `header_text`: a FITS image's cards, one to a line, with those it inherits. Tables that they name are not included.
    - `hdu`: the number of the FITS HDU that was read.

    `channel_axis`, `alpha` and `nodata` can be passed to `warp` under the same names.
    """

    image: NDArray[Any]
    channel_axis: int | None
    alpha: bool
    white: float
    nodata: float | None
    packing: list[tuple[float, float]]
    pixel_to_map: tuple[float, ...] | None
    header_text: str | None = field(repr=False)
    hdu: int | None


def read_image(
    path: FilePath,
    hdu: int | str | tuple[str, int] | None = None,
    *,
    stored_order: bool = False,
    expand_palette: bool = False,
    alpha_as_band: bool = False,
) -> ImageFile:
    """Reads a FITS, TIFF, PNG, JPEG or .npy file, whatever its name ends in.

    The image keeps the file's type, unless that cannot hold the values as read, as when missing integers have become
    NaN; it is then floats. 64-bit integers always give float64. FITS scaling is applied, and a TIFF's stack loses
    any axes of length 1.

    `hdu` is a number, a name, or a name and a version; the default is the first image. A path such as "a.fits[SCI,2]"
    names its own, which comes first. An orientation tag turns the image, unless `stored_order` is set.
    `expand_palette` gives a TIFF's palette colours in place of their indices, and `alpha_as_band` takes a TIFF's alpha
    as data, so that colours are never divided by it.

    A file that cannot be opened raises `OSError`, and a damaged one `InputError`. Anything in the file that is not
    acted on draws a `FluxwarpWarning`.
    """
    wanted = None if hdu is None else ",".join(map(str, hdu)) if isinstance(hdu, tuple) else str(hdu)
    reader, (stack, frame_shape, sample), tags, warnings = _native.open_image(
        path, wanted, stored_order, expand_palette, alpha_as_band
    )
    warn(*warnings)
    frames = _read_frames(reader, math.prod(stack), frame_shape, sample)
    has_channels = frames.shape[-1] > 1
    image = frames.reshape(*stack, *frames.shape[1 : 4 if has_channels else 3])
    return ImageFile(image=image, channel_axis=-1 if has_channels else None, **tags)


def _read_frames(reader: _native.Reader, count: int, frame_shape: list[int], sample: str) -> NDArray[Any]:
    """All frames, as (frames, rows, columns, channels). Only one at a time is held as the engine's floats."""
    # The engine reads through float64, so a 64-bit integer type would claim digits that may be lost.
    kind, size = sample[0].lower(), int(sample[1:]) // 8
    dtype = np.dtype(np.float64 if size == 8 else f"{kind}{size}")
    channels, height, width = frame_shape
    frames = np.empty((count, height, width, channels), dtype)
    for index in range(len(frames)):
        frame = np.moveaxis(reader.read_frame().reshape(channels, height, width), 0, -1)
        if len(frames) == 1 and frame.dtype == dtype:
            return np.ascontiguousarray(frame)[None]
        with np.errstate(invalid="ignore"):
            frames[index] = frame
        if frames.dtype.kind != "f" and not np.array_equal(frames[index], frame):
            frames = frames.astype(frame.dtype)
            frames[index] = frame
    return frames


@dataclass(frozen=True)
class Camera:
    """A calibrated lens, as `read_camera` gives it. As a transform, it undistorts as `cv2.undistort` does.

    `frame_shape` is the shape of the calibrated frames, if the file gives it. The transform goes backward, in pixels.
    `stored_order` is the value for `read_image`'s keyword: COLMAP calibrates photographs without turning them.
    """

    frame_shape: tuple[int, int] | None
    stored_order: bool
    _text: str = field(repr=False)
    _may_scale: bool = field(repr=False)


def read_camera(
    path: FilePath,
    camera_name: str | int | None = None,
    *,
    fisheye: bool = False,
    rectification: FilePath | None = None,
    scale_camera: bool = False,
) -> Camera:
    """Reads a calibration from OpenCV, ROS, Kalibr, EuRoC, ORB-SLAM or COLMAP, for use as a transform.

    `camera_name` picks one of several cameras, such as "cam0", "left" or 1. `fisheye` says that four coefficients are
    those of OpenCV's fisheye model, if the file does not. `rectification` is a second file with `stereoRectify`'s R1,
    P1, R2 and P2. Frames of another shape than the calibration's are refused, unless `scale_camera` says that they
    are binned or resized.

    Errors and warnings are as for `read_image`.
    """
    name = None if camera_name is None else str(camera_name)
    text, shape, stored_order, warnings = _native.read_camera(path, name, rectification, fisheye)
    warn(*warnings)
    return Camera(shape, stored_order, text, scale_camera)


def camera_transform(camera: Camera, shape: tuple[int, int], backward: bool) -> tuple[str, tuple[int, int], bool]:
    """The `transform` of a `Spec` that undistorts frames of this shape."""
    if not backward:
        raise InputError("a Camera only goes backward, from the undistorted image to the distorted one")
    return camera._text, shape, camera._may_scale
