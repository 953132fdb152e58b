"""Images whose values name classes, such as land cover."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._arrays import Array, Planes, as_real, float_type, holding
from ._errors import InputError
from ._gridded import on_grids
from ._integers import as_integers, wanted_integers
from ._labelled import keeps_classes
from ._missing import as_masked, is_labelled, is_lazy, marks_of, without_marks


def _count(image: Any, mask: Any, warp: Any, nodata: Any, classes: list[float] | None) -> Array:
    """The commonest class, or the fractions of `classes` along a first axis."""
    planes = Planes.of(image, mask, nodata=nodata)
    planes.require_shape(warp._flat.shape_in, "source")
    found = warp._native.count_classes(planes, classes).reshape(*planes.axes.stack, -1, *warp._flat.shape_out)
    return np.asarray(found[..., 0, :, :] if classes is None else np.moveaxis(found, -3, 0))


def _counted(warp: Any, image: Any, mask: Any, nodata: Any, classes: list[float] | None) -> Any:
    if not is_lazy(image):
        return _count(image, mask, warp, nodata, classes)
    from ._lazy import over_frames

    return over_frames(
        _count,
        warp,
        image,
        [mask],
        np.dtype(float),
        None if classes is None else len(classes),
        nodata=nodata,
        classes=classes,
    )


@on_grids
@keeps_classes
def commonest(
    self: Any,
    image: Any,
    *,
    mask: Any = None,
    nodata: Any = None,
    fill: float | None = None,
    min_coverage: float = 0.0,
    dtype: Any = None,
) -> Any:
    if wanted_integers(dtype) is not None:
        return as_integers(commonest, locals(), "mean")
    given = image if is_lazy(image) else np.asanyarray(as_masked(image))
    found = _counted(self, given, mask, nodata, None)
    if min_coverage:
        is_short = np.isnan(self.apply(given, mask=mask, nodata=nodata, fill=np.nan, min_coverage=min_coverage))
        found = np.where(is_short, np.nan, found)
    found = found if fill is None else np.where(np.isnan(found), fill, found)
    return found.astype(holding(given.dtype) if dtype is None else float_type(dtype))


@on_grids
@keeps_classes
def _fractions(self: Any, image: Any, *, classes: list[float], mask: Any = None, nodata: Any = None) -> Any:
    """`image` has a first axis that stands for the classes, so that the result has its axes."""
    mask = mask[0] if np.ndim(mask) == np.ndim(image) else mask
    return _counted(self, image[0], mask, nodata, classes)


def class_fractions(warp: Any, image: Any, classes: Any, mask: Any, nodata: Any) -> Any:
    values = image if is_labelled(image) or is_lazy(image) else np.asanyarray(as_masked(image))
    if classes is None and is_labelled(image) and "flag_values" in image.attrs:
        classes = image.attrs["flag_values"]
    if classes is None:
        if is_lazy(image):
            raise InputError("the classes of a lazy array are not known; give them")
        present = np.unique(np.ma.compressed(without_marks(image) if is_labelled(image) and nodata is None else values))
        classes = present[np.isfinite(present) & ~np.isin(present, marks_of(nodata))]
    names = as_real(classes, "classes").ravel()
    if not 0 < len(names) <= 4096:
        raise InputError(f"there are {len(names)} classes; there must be from 1 to 4096")
    keywords = {"classes": names.astype(float).tolist(), "mask": mask, "nodata": nodata}
    if not is_labelled(image):
        return _fractions(warp, values[None], **keywords)
    found = _fractions(warp, image.expand_dims({"class": names}), **keywords)
    found.attrs = {name: own for name, own in found.attrs.items() if name in ("crs", "transform")}
    found.encoding.pop("_FillValue", None)
    return found
