"""A stand-in for `reproject.reproject_exact`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, Buffers, Destination, Planes
from ._errors import InputError, mismatch
from ._frames import check_same_planes
from ._geometry import Profile, Sky, describe


def reproject_exact(
    input_data: Any,
    output_projection: Any,
    shape_out: Sequence[int] | None = None,
    hdu_in: int | str | tuple[str, int] | None = 0,
    output_array: Array | None = None,
    output_footprint: Array | None = None,
    return_footprint: bool = True,
    block_size: Any = None,
    parallel: Any = False,
    return_type: str | None = None,
    dask_method: str | None = None,
    *,
    backend: str = "auto",
    profile: Profile = "flat",
) -> Any:
    """Reprojects surface brightness by exact overlap, taking what `reproject.reproject_exact` takes.

    `input_data` is the name of a FITS file or of a PNG or JPEG with AVM tags, an HDU or HDU list, an `NDData`, or a
    pair of an array and a WCS or header.
    `output_projection`, and the second of a pair, are anything that `Sky` takes. Axes before the last two are kept.
    Returns the float64 image, NaN where nothing arrives, and unless `return_footprint` is false the footprint.

    Unlike in reproject, a NaN or masked input pixel does not spread: it lowers the footprint. `block_size`,
    `parallel` and `dask_method` are accepted and have no effect; `fluxwarp.dask` does tiled work. `backend` and
    `profile` are as for `warp`.
    """
    if return_type not in (None, "numpy"):
        raise NotImplementedError(f"return_type {return_type!r} is not supported; use fluxwarp.dask.warp with a Sky")
    image, mask, wcs_in = _read_input(input_data, hdu_in)
    wcs_out, named_shape = _read_projection(output_projection)
    planes = Planes.of(image, mask)
    leading = planes.axes.stack
    given = (shape_out, getattr(output_array, "shape", None), named_shape)
    shape = next((tuple(shape) for shape in given if shape is not None), None)
    if shape is None:
        raise InputError("the output projection does not give a shape; give shape_out")
    if shape[:-2] not in ((), leading):
        raise mismatch(f"the output's shape is {shape}, but its leading axes must be the input's, {leading}")

    check_same_planes([Sky(wcs_in, wcs_out)], planes.axes)
    spec, dtype = describe(Sky(wcs_in, wcs_out), planes.shape, shape[-2:], {"profile": profile}), np.dtype(np.float64)
    layout = planes.axes, spec.target.shape, dtype
    array = Destination(output_array, *layout, [planes.image])
    wanted = return_footprint or output_footprint is not None
    footprint = Destination(output_footprint, *layout, [planes.image, output_array]) if wanted else None
    # Pixels off the sky are ordinary here, so the report's warnings are not passed on.
    _native.warp_into(spec, "mean", backend, planes, Buffers(array.planes, footprint.planes if footprint else None))
    results = array.finish(), footprint.finish() if footprint else None
    return results if return_footprint else results[0]


def _read_input(given: Any, hdu: Any) -> tuple[Any, Any, Any]:
    """The image, its mask and its WCS."""
    from ._sky import as_wcs  # noqa: I001 - first, since `_sky` explains a missing Astropy
    from astropy.io import fits
    from astropy.nddata import NDDataBase

    from ._headers import chosen, split_hdu

    if isinstance(given, str | os.PathLike):
        if _is_picture(given):
            return _read_picture(given)
        path, named = split_hdu(given)
        with fits.open(path, memmap=False) as hdus:
            return _read_input(hdus, hdu) if named is None else _read_hdu(chosen(hdus, named), hdus, named)
    if isinstance(given, tuple) and len(given) == 2:
        return given[0], None, as_wcs(given[1])
    if isinstance(given, NDDataBase):
        return (
            given.data,
            np.broadcast_to(given.mask, given.data.shape) if given.mask is not None else None,
            as_wcs(given.wcs),
        )
    hdus = given if isinstance(given, fits.HDUList) else None
    if hdus is not None and hdu is None and len(hdus) > 1:
        raise InputError("there is more than one HDU; choose one with hdu_in")
    return _read_hdu(given if hdus is None else hdus[hdu or 0], hdus, hdu)


def _read_hdu(given: Any, hdus: Any, name: Any) -> tuple[Any, None, Any]:
    from ._headers import IMAGE_HDUS
    from ._sky import WCS, as_wcs

    if not isinstance(given, IMAGE_HDUS):
        raise TypeError("input_data must be a file name, an image HDU, an NDData, or (array, WCS or header)")
    if given.data is None:
        raise InputError(f"HDU {name!r} holds no image; choose another with hdu_in")
    return given.data, None, as_wcs(given) if hdus is None else WCS(given.header, fobj=hdus)


def _is_picture(path: str | os.PathLike[str]) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(4).startswith((b"\x89PNG", b"\xff\xd8\xff"))


def _read_picture(path: str | os.PathLike[str]) -> tuple[Any, None, Any]:
    """Reads a picture in reproject's layout: channels first, and rows from the bottom up."""
    try:
        from PIL import Image
        from pyavm import AVM, NoAVMPresent
        from pyavm.exceptions import NoXMPPacketFound
    except ImportError as error:
        raise ImportError("pictures with AVM tags need Pillow and PyAVM: pip install pillow pyavm") from error
    with Image.open(path) as picture:
        values = np.asarray(picture.convert("RGB") if picture.mode == "P" else picture)[::-1]
    try:
        # A picture may have been resized since it was tagged.
        wcs = AVM.from_image(os.fspath(path)).to_wcs(target_shape=values.shape[1::-1])
    except (NoAVMPresent, NoXMPPacketFound):
        raise InputError(f"{os.fspath(path)} has no AVM tags to say where it lies on the sky", "bad-file") from None
    return np.moveaxis(values, 2, 0) if values.ndim == 3 else values, None, wcs


def _read_projection(given: Any) -> tuple[Any, Sequence[int] | None]:
    """The WCS, and the shape if it names one."""
    from ._headers import opened
    from ._sky import WCS, as_wcs

    if isinstance(given, str | os.PathLike):
        with opened(given, prefers_primary=True) as (header, hdus):
            given = WCS(header, fobj=hdus)
    wcs = as_wcs(given)
    return wcs, wcs.low_level_wcs.array_shape
