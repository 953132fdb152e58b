"""Warping an `xarray.DataArray` into another, which keeps the attributes and the dimensions that are not warped."""

from __future__ import annotations

import functools
import inspect
import math
import sys
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np

from ._arrays import Shape, as_shape
from ._attributes import Decoded, carried, decoded, float_mark, integer_mark, is_as_stored, with_marks
from ._axes import Axes
from ._coordinates import (
    CONTRADICTS,
    Labels,
    check_source,
    grid_mapping,
    grid_mappings,
    misfit,
    named_plane,
    target_coordinates,
)
from ._geometry import Geo, keeps_area, table_shape
from ._integers import as_integers, keeps_sums, wanted_integers
from ._maps import MapGrid
from ._missing import as_masked, is_labelled, is_lazy, without_marks
from ._results import Result, warn
from ._spectra import as_row_geometry, is_spectrum
from ._units import warn_of_levels

_Function = TypeVar("_Function", bound=Callable[..., Any])

_COMPANIONS = "mask", "weights", "variance", "error", "flags"
_OF_CLASSES = "flag_values", "flag_meanings", "flag_masks"
_UNMOVED = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0]


def keeps_labels(function: _Function, weighting: str | None = None) -> _Function:
    """Decorates a function that warps its argument `image`, so that a `DataArray` in gives a `DataArray` out.

    `weighting` is the one that its attributes go by, if that is not the call's own.
    """
    signature = inspect.signature(function)
    place = list(signature.parameters).index("image")

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        image = arguments[place] if len(arguments) > place else keywords.get("image")
        if type(image) is np.ndarray or not is_labelled(image):
            return function(*arguments, **keywords)
        given = signature.bind(*arguments, **keywords).arguments
        given |= given.pop("geometry", {})
        return _warp_labelled(function, given, weighting)

    return cast(_Function, call)


def keeps_classes(function: _Function) -> _Function:
    """`keeps_labels` for a function that picks among the image's values, whatever the warp's weighting is."""
    return keeps_labels(function, "mean")


@dataclass(frozen=True)
class _Call:
    """A warp of a labelled array. `given` are its arguments, with the `Warp` as "self" if it is a stored one."""

    given: dict[str, Any]
    weighting: str
    order: list[Hashable]
    """All dimensions, in the order that the engine is to see."""
    plane: list[Hashable]
    """The dimensions that are warped: those of the rows and columns, or a spectrum's one."""
    labels: Labels

    @staticmethod
    def of(given: dict[str, Any], weighting: str | None = None) -> _Call:
        image, stored = given["image"], given.get("self")
        weighting = weighting or (given.get("weighting", "flux") if stored is None else stored.weighting)
        names = list(image.dims)
        if is_spectrum(given.get("shape_out")) and names:
            matrix, shape, options = as_row_geometry(given["transform"], given["shape_out"], given, None)
            return _Call(given, weighting, names, names[-1:], Labels.of(matrix, (1, image.shape[-1]), shape, options))

        channel_axis = Axes.of(image.shape, given.get("channel_axis")).channel_axis
        named = named_plane(image)
        plane = [name for name in names if channel_axis is None or name != names[channel_axis]][-2:]
        if named is not None and channel_axis is None:
            plane = [name for name in names if name in named]
            names = [name for name in names if name not in plane] + plane
        if plane[::-1] == named and _goes_by_names(given, plane):
            names, plane = [dict(zip(plane, named, strict=True)).get(name, name) for name in names], named
        return _Call(given, weighting, names, plane, _labels(given, plane))

    @property
    def moves_pixels(self) -> bool:
        """False for the spectra of a cube, whose y and x stay as they are."""
        return len(self.plane) == 2 or self.plane[0] in (named_plane(self.given["image"]) or self.plane)

    def unlabelled(self, is_frame: bool) -> tuple[Decoded, dict[str, Any]]:
        """Checks the image against the warp. Returns it, and it and its companions as plain arguments."""
        image = self.given["image"]
        check_source(image, self.plane, self.labels.source)
        domain = "spectrum" if len(self.plane) == 1 else "ground"
        stored = self.given.get("self")
        warn_of_levels(
            image.attrs.get("units"),
            domain,
            self.weighting,
            lambda: keeps_area(self.labels.affine) if stored is None else bool(stored._keeps_level),
        )
        offset_holds = self.weighting.strip().lower() == "mean"
        own = decoded(image.transpose(*self.order), self.given.get("nodata"), offset_holds, is_frame)
        plain = {"image": own.values}
        for name in (name for name in _COMPANIONS if name in self.given):
            array = self.reordered(self.given[name])
            # A companion that is made from an image inherits its no-data value, and any value of a mask is meant.
            has_marks = is_labelled(array) and is_as_stored(array) and name not in ("mask", "flags")
            plain[name] = without_marks(array) if has_marks else array
        # A frame in a file is read a part at a time.
        for name, array in plain.items():
            if is_labelled(array) and (is_lazy(array) or not is_frame):
                plain[name] = array.data
        return own, plain | {"nodata": own.nodata or None}

    def reordered(self, array: Any) -> Any:
        """An array that goes with the image, in the engine's order and the image's directions."""
        image, order, array = self.given["image"], self.order, as_masked(array)
        if is_labelled(array) and set(array.dims) <= set(order):
            shared = [name for name in array.dims if name in array.coords and name in image.coords]
            flipped = [name for name in shared if np.array_equal(array[name].values[::-1], image[name].values)]
            flipped = [name for name in flipped if not np.array_equal(array[name].values, image[name].values)]
            array = array.isel({name: slice(None, None, -1) for name in flipped})
            missing = [name for name in order if name not in array.dims]
            return (array.expand_dims(missing) if missing else array).transpose(*order)
        if array is not None and np.ndim(array) == image.ndim:
            return np.transpose(array, [image.dims.index(name) for name in order])
        is_swapped = np.ndim(array) == 2 and [name for name in image.dims if name in self.plane] != self.plane
        return np.transpose(array) if is_swapped else array


def _labels(given: dict[str, Any], plane: list[Hashable]) -> Labels:
    if "self" in given:
        return cast(Labels, given["self"]._labels)
    shape_in = given["image"].sizes[plane[0]], given["image"].sizes[plane[1]]
    return Labels.of(given["transform"], shape_in, as_shape(given["shape_out"], "shape_out"), given)


def _goes_by_names(given: dict[str, Any], plane: list[Hashable]) -> bool:
    """For an array that has x before y: whether its y is to be the warp's rows.

    On a map it is, if the grid's rows run along x. Any other warp takes the dimensions in the order in which they lie,
    as NumPy would, unless it only fits them by name.
    """
    image, stored = given["image"], given.get("self")
    by_name = _labels(given, plane[::-1])
    if by_name.source.to_map is not None:
        a, b, _, d, e, _ = by_name.source.to_map
        return abs(a * e) >= abs(b * d)

    def fits(labels: Labels, names: list[Hashable]) -> tuple[bool, ...]:
        shape: Shape = image.sizes[names[0]], image.sizes[names[1]]
        wanted = stored.shape_in if stored else None if given.get("backward") else table_shape(given["transform"])
        pairs = [
            (image.coords[name], axis)
            for name, axis in zip(names, labels.source.axes, strict=False)
            if name in image.coords
        ]
        a, b, _, d, e, _ = labels.affine or [0] * 6
        spans = np.abs([[e, d], [b, a]]) @ shape
        return (
            wanted in (None, shape)
            and all(len(axis.centers) == side for axis, side in zip(labels.source.axes, shape, strict=False)),
            all(misfit(*pair) < CONTRADICTS for pair in pairs),
            bool(np.all(np.abs(spans - (stored.shape_out if stored else given["shape_out"])) < 1)),
        )

    as_they_lie = _labels(given, plane)
    if fits(by_name, plane[::-1]) > fits(as_they_lie, plane):
        return True
    affine = as_they_lie.affine
    treats_axes_alike = affine is not None and tuple(affine[:3]) == (affine[4], affine[3], affine[5])
    if not treats_axes_alike or as_they_lie.target.axes:
        warn(
            f"{plane[0]} comes before {plane[1]}, and so is taken as the rows, which run along y; transpose the array if not"
        )
    return False


def unlabelled_frame(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments for one frame of a co-add, with a `DataArray` in the engine's order, and its marks as `nodata`."""
    return given | _Call.of(given).unlabelled(is_frame=True)[1] if is_labelled(given["image"]) else given


def _warp_labelled(function: Callable[..., Any], given: dict[str, Any], weighting: str | None) -> Any:
    call, image, out = _Call.of(given, weighting), given["image"], given.get("out")
    own, plain = call.unlabelled(is_frame=False)
    if out is not None:
        function(**given | plain | {"out": call.reordered(out) if isinstance(out, np.ndarray) else out})
        return out
    fill, dtype = given.get("fill"), wanted_integers(given.get("dtype"))
    attributes, mark = dict(own.attributes), float_mark(own, fill) if dtype is None else None
    # A decoded array has NaN for its mark. Other marks must be attributes, since the values hold them.
    if image.encoding.get("_FillValue") is not None and (dtype is not None or mark is not None):
        attributes.setdefault("_FillValue", image.encoding["_FillValue"])
    if dtype is None:
        result = function(**given | plain)
    else:
        mark = integer_mark(attributes, fill, dtype)
        plain |= {} if mark is None else {"fill": math.nan}
        result = as_integers(function, given | plain, call.weighting, mark)

    if call.labels.is_map:
        attributes.pop("resolution", None)
    affine = call.labels.affine if call.moves_pixels else _UNMOVED
    # A result of the image's own values keeps what names them.
    names = {name: attributes.pop(name) for name in _OF_CLASSES if weighting is not None and name in attributes}
    attributes = carried(attributes, affine, call.weighting, not keeps_sums(call.weighting)) | names
    may_be_nan = call.weighting.strip().lower() == "mean" if fill is None else math.isnan(fill)
    attributes = with_marks(attributes, result.image if isinstance(result, Result) else result, mark, may_be_nan)
    coordinates, of_map, encoding = _placed(call)

    def labelled(array: Any, is_image: bool) -> Any:
        made = sys.modules["xarray"].DataArray(array, coordinates, call.order, image.name if is_image else None)
        made = made.transpose(*image.dims)
        renamed = zip(call.plane, call.labels.target.dims or (), strict=False)
        made = made.rename({old: new for old, new in renamed if old != new})
        made.attrs, made.encoding = (attributes if is_image else {}) | of_map, dict(encoding)
        if is_image and dtype is None and "_FillValue" in image.encoding and "_FillValue" not in attributes:
            made.encoding["_FillValue"] = math.nan
        return made

    if not isinstance(result, Result):
        return labelled(result, True)
    arrays = {name: array for name, array in vars(result).items() if isinstance(array, np.ndarray)}
    return replace(result, **{name: labelled(array, name == "image") for name, array in arrays.items()})


def _placed(call: _Call) -> tuple[dict[Hashable, Any], dict[Hashable, Any], dict[Hashable, Any]]:
    """A result's coordinates, and the attributes and encoding that say where it lies on a map."""
    image, target, mappings = call.given["image"], call.labels.target, grid_mappings(call.given["image"])
    untrue = [name for name in mappings if call.labels.is_map or "GeoTransform" in image.coords[name].attrs]
    untrue = untrue if call.moves_pixels else []
    kept = {
        name: own for name, own in image.coords.items() if not set(own.dims) & set(call.plane) and name not in untrue
    }
    coordinates = kept | target_coordinates(call.plane, target)
    if target.to_map is None:
        if untrue:
            warn(
                "the input's georeferencing cannot be stated after this warp, and the result has none; regrid keeps it"
            )
        return coordinates, {}, {"grid_mapping": mappings[0]} if mappings and not untrue else {}

    transform = call.given.get("transform")
    crs = MapGrid.of(transform.grid_out).crs if isinstance(transform, Geo) and "crs" in image.attrs else target.crs
    # Text stays text, which netCDF can store.
    crs = target.crs if isinstance(image.attrs.get("crs"), str) and not isinstance(crs, str) else crs
    attributes: dict[Hashable, Any] = {
        name: value for name, value in {"crs": crs, "transform": tuple(target.to_map)}.items() if name in image.attrs
    }
    # Where the coordinates tell the transform, an array that had no grid mapping is given none. rioxarray reads `crs`.
    tells_transform = bool(target.axes) and all(len(axis.centers) > 1 for axis in target.axes)
    if tells_transform and not (mappings or target.is_labelled):
        return coordinates, attributes | ({} if crs is None else {"crs": crs}), {}
    name = mappings[0] if mappings else "spatial_ref"
    return coordinates | {name: ((), 0, grid_mapping(target))}, attributes, {"grid_mapping": name}
