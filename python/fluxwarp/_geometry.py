"""Transforms and grids as users give them, checked and turned into a `Spec`."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, Shape, as_real, as_shape, contiguous
from ._errors import InputError, mismatch
from ._files import Camera, camera_transform
from ._foreign import Displacement, from_scikit_image, is_of_scikit_image
from ._maps import describe_maps, map_affine
from ._spec import Checked, GridSpec, PointMap, Spec
from ._units import along_axes, unit_of, warn_of_levels, without_units
from ._zones import as_walk


@dataclass(frozen=True)
class Pixmap:
    """Marks an (H, W, 2) array as the mapped centres of pixels, with centres on integers, as drizzle has them."""

    centers: Any


@dataclass(frozen=True)
class Sky:
    """The transform between two images on the sky, each given as any WCS that Astropy evaluates, as a header or its text,
    as an HDU, or as the name of a FITS file or a text header. A name may choose an HDU, as in "a.fits[SCI,2]".

    Near a pole or a limb, and for pixels over half a degree, overlaps are measured on the sphere. Elsewhere either
    image's pixels can be mapped onto the other. Unless `backward` says which, the command's rule chooses: the
    source's, except where mapping the target's is quicker and loses nothing, as for a cutout. Going backward, the
    ledger counts all flux that did not arrive as outside.
    """

    wcs_in: Any
    wcs_out: Any


@dataclass(frozen=True)
class Geo:
    """The transform between two rasters on maps, in one coordinate system or in two. It needs pyproj.

    Each grid is a rasterio dataset, its `profile`, an xarray object that rioxarray knows, or any mapping or object
    with `transform`, `crs`, `width` and `height`. Longitudes repeat, so either grid may cross the antimeridian. Near a
    pole or a limb, and for pixels over half a degree, overlaps are measured on the sphere. Elsewhere the source's pixels
    are mapped, unless under a sixteenth of it lies on the target or `backward` says otherwise.
    """

    grid_in: Any
    grid_out: Any


Profile = Literal["flat", "smooth", "positive"]
Transform = ArrayLike | PointMap | str | Pixmap | Displacement | Sky | Geo | Camera


class GeometryOptions(TypedDict, total=False):
    """The keywords that may follow a transform.

    A transform is one of:

    - mapped corners, an array of shape (H+1, W+1, 2) whose last axis is (X, Y);
    - a `Pixmap` of mapped centres, or a `Displacement` of them;
    - a 2x3 affine or 3x3 projective matrix;
    - a function from arrays `x, y` to `X, Y`, which is called many times, on the calling thread;
    - formulas such as `"x + 3*sin(y/10); y"`;
    - a scikit-image transform, for which `origin` is "center" unless you say otherwise. It goes from source to target,
      so it moves the image the other way than in `skimage.transform.warp`, unless you give `backward`;
    - a `Sky` or a `Geo`;
    - a `Camera`, which undistorts.

    The keywords are:

    - `backward`: the transform goes from target to source, as in `cv2.remap`.
    - `origin`: with "center", a matrix, function or formula has pixel centres on integers, as in OpenCV.
    - `extent_in`, `extent_out`: the coordinates (x0, x1, y0, y1) that the source or the target spans.
    - `edges_in`, `edges_out`: its unevenly spaced x and y edges, each ascending or descending. Under a matrix, edges
      and extents that have Astropy's units are converted to the source's.
    - `pixfrac`: the sensitive fraction of a source pixel's sides, or of its width and its height.
    - `hexagons`: source pixels are regular hexagons, with odd rows shifted right.
    - `polygons`: each source pixel's outline, as an (H, W, vertices, 2) array, or a list of (vertices, 2) arrays or
      of Shapely's polygons, row by row.
    - `profile`: how light lies within a source pixel. "smooth" is sharper; "positive" is too, and never dips below 0.
    - `subdivide`: the segments along each side of a pixel, for following curves.
    - `refine`: splits pixels that bow by more than this many pixels, and cuts those on a seam or a limb.
    - `wrap`: "x", "y" or "xy". These axes of the target, or with `backward` of the source, are periodic.
    - `period`: the period of those axes, such as 360, if it is more than their extent.
    - `tolerance`: fits a costly function with polynomials wherever they are within this many pixels.
    """

    backward: bool
    origin: Literal["corner", "center"]
    extent_in: Sequence[float]
    extent_out: Sequence[float]
    edges_in: tuple[ArrayLike, ArrayLike]
    edges_out: tuple[ArrayLike, ArrayLike]
    pixfrac: float | tuple[float, float]
    hexagons: bool
    polygons: Any
    profile: Profile
    subdivide: int
    refine: float
    wrap: Literal["x", "y", "xy", "none"] | None
    period: float | None
    tolerance: float


def _affine_matrix(transform: Any) -> Any:
    """The transform as a 3x3 array, if it is an affine matrix."""
    given = from_scikit_image(transform) if is_of_scikit_image(transform) else transform
    if not isinstance(given, np.ndarray | list | tuple) or np.shape(given) not in ((2, 3), (3, 3)):
        return None
    matrix = np.vstack([as_real(given, "the transform"), [0, 0, 1]])[:3]
    return matrix if matrix[2].tolist() == [0, 0, 1] else None


def affine_of(transform: Transform, shape_in: Shape, shape_out: Shape, options: Any) -> list[float] | None:
    """The map (a, b, c, d, e, f) from source to target pixels, if the arguments make it affine."""
    if isinstance(transform, Geo):
        return map_affine(transform.grid_in, transform.grid_out)
    matrix = _affine_matrix(transform)
    has_own_shapes = options.get("hexagons") or options.get("polygons") is not None
    if matrix is None or has_own_shapes or options.get("edges_in") is not None or options.get("edges_out") is not None:
        return None
    options = without_units(options, matrix, warns=False)
    is_centred = options.get("origin", "center" if is_of_scikit_image(transform) else "corner") == "center"

    def from_pixels(suffix: str, shape: Shape) -> Any:
        whole = [(-0.5 * is_centred, side - 0.5 * is_centred) for side in shape[::-1]]
        (x0, x1), (y0, y1) = along_axes(options, suffix)[1] or whole
        return np.array([[(x1 - x0) / shape[1], 0, x0], [0, (y1 - y0) / shape[0], y0], [0, 0, 1]], float)

    try:
        forward = np.linalg.inv(matrix) if options.get("backward") else matrix
        affine = np.linalg.solve(from_pixels("out", shape_out), forward @ from_pixels("in", shape_in))[:2]
    except np.linalg.LinAlgError:
        return None
    return affine.ravel().tolist() if np.isfinite(affine).all() else None


def keeps_area(affine: list[float] | None) -> bool:
    return affine is not None and abs(abs(affine[0] * affine[4] - affine[1] * affine[3]) - 1) < 1e-4


def check_unit(image: object, transform: Transform, shapes: tuple[Shape, Shape], options: Any, weighting: str) -> None:
    """Warns if the image's unit, or that of a `Sky`'s header, is a level that the weighting rescales."""
    unit = unit_of(image)
    if unit is None and isinstance(transform, Sky):
        from ._sky import header_of

        unit = unit_of(header_of(transform.wcs_in))

    def is_even() -> bool:
        if not isinstance(transform, Sky):
            return keeps_area(affine_of(transform, *shapes, options))
        from ._sky import local_maps

        return all(map(keeps_area, local_maps((transform.wcs_in, transform.wcs_out), *shapes)))

    warn_of_levels(unit, "sky", weighting, is_even)


def table_shape(transform: Transform) -> Shape | None:
    """The shape of the image that a mesh or pixmap describes; None for other transforms."""
    is_pixmap = isinstance(transform, Pixmap)
    table: Any = transform.centers if isinstance(transform, Pixmap) else transform
    shape: tuple[int, ...] = np.shape(table)
    if len(shape) != 3 and not is_pixmap:
        return None
    if len(shape) != 3 or shape[2] != 2 or min(shape[:2]) < 2:
        expected = "a pixmap has shape (H, W, 2)" if is_pixmap else "mapped corners have shape (H+1, W+1, 2)"
        raise InputError(f"{expected}, with at least 2 rows and columns, but this has {shape}")
    return (shape[0], shape[1]) if is_pixmap else (shape[0] - 1, shape[1] - 1)


def describe(
    transform: Transform, shape_in: Sequence[int] | None, shape_out: Sequence[int], options: GeometryOptions
) -> Spec:
    """Checks the user's arguments. A mesh or pixmap is left as it came, which may be lazy, until `realised` loads it."""
    if unknown := set(options) - set(GeometryOptions.__annotations__):
        raise TypeError(f"unexpected keyword {min(unknown)!r}; see fluxwarp.GeometryOptions")
    if isinstance(transform, Displacement):
        transform = Pixmap(transform.centers())
    elif is_of_scikit_image(transform):
        has_grid = any(options.get(name) is not None for name in ("extent_in", "extent_out", "edges_in", "edges_out"))
        transform, options = from_scikit_image(transform), {"origin": "corner" if has_grid else "center", **options}
    if not options.keys().isdisjoint(("extent_in", "extent_out", "edges_in", "edges_out")):
        options = without_units(options, _affine_matrix(transform))
    backward, origin = bool(options.get("backward", isinstance(transform, Camera))), options.get("origin", "corner")
    if origin not in ("corner", "center"):
        raise InputError(f"origin is {origin!r}; it must be 'corner' or 'center'")
    table = table_shape(transform)
    if shape_in is None and (table is None or backward):
        raise InputError("this transform does not say what shape the source has; give shape_in")
    source = _side("in", as_shape(table if shape_in is None else shape_in, "shape_in"), options)  # type: ignore[arg-type]
    target = _side("out", as_shape(shape_out, "shape_out"), options)
    role, mapped = ("target", target) if backward else ("source", source)
    if table is not None and table != mapped.shape:
        raise mismatch(f"the mesh or pixmap describes pixels of shape {table}, but the {role} has {mapped.shape}")
    in_pixels = source == GridSpec(source.shape) and target == GridSpec(target.shape)
    if isinstance(transform, Pixmap | Sky | Geo | Camera) and not in_pixels:
        raise InputError(f"a {type(transform).__name__} is in pixels, which extents and edges replace")
    if origin == "center" and (table is not None or isinstance(transform, Sky | Geo | Camera) or not in_pixels):
        raise InputError("origin applies to a matrix, function or formula in pixel coordinates")

    settings: dict[str, Any] = {"backward": backward, "centred": origin == "center", **_shapes(source.shape, options)}
    settings |= {
        name: value for name in ("refine", "tolerance", "profile", "period") if (value := options.get(name)) is not None
    }
    settings["subdivide"] = min(max(operator.index(options.get("subdivide", 1)), 0), 2**31)
    if (wrap := options.get("wrap")) not in (None, "none", "x", "y", "xy"):
        raise InputError(f"wrap is {wrap!r}; it must be 'x', 'y' or 'xy'")
    settings["wrap"] = wrap or "none"
    corners = transform.centers if isinstance(transform, Pixmap) else None if table is None else transform
    settings["has_f32_corners"] = _is_f32(corners) or _is_f32(options.get("polygons"))
    if isinstance(transform, Geo | Sky) and options.get("backward") is None:
        settings["backward"] = None
    if isinstance(transform, Geo):
        return describe_maps((transform.grid_in, transform.grid_out), source, target, settings)
    if isinstance(transform, Sky):
        from ._sky import describe_sky

        return describe_sky((transform.wcs_in, transform.wcs_out), source, target, settings)
    if isinstance(transform, Pixmap):
        return Spec("pixmap", transform.centers, source, target, **settings)
    if isinstance(transform, Camera):
        return Spec("camera", camera_transform(transform, source.shape, backward), source, target, **settings)
    if isinstance(transform, str):
        return Spec("formula", (transform, source.shape), source, target, **settings)
    if callable(transform):
        return Spec("function", Checked(transform), source, target, **settings)
    if table is not None:
        return Spec("mesh", transform, source, target, **settings)
    matrix = as_real(transform, "the transform")
    if matrix.shape not in ((2, 3), (3, 3)):
        raise mismatch(f"the transform has shape {matrix.shape}; give (H+1, W+1, 2) corners, or a 2x3 or 3x3 matrix")
    return Spec("matrix", [*map(float, matrix.flat), 0.0, 0.0, 1.0][:9], source, target, **settings)


def without_missing_outlines(options: GeometryOptions, is_missing: Array) -> GeometryOptions | None:
    """The options with a point in place of the polygon of each missing pixel, which then need not be sound."""
    polygons = options.get("polygons")
    if polygons is None or not is_missing.any():
        return None
    if isinstance(polygons, np.ndarray) and polygons.ndim == 4:
        return {**options, "polygons": np.where(is_missing[..., None, None], polygons.dtype.type(0), polygons)}
    listed = zip(getattr(polygons, "geometry", polygons), is_missing.flat, strict=False)
    return {**options, "polygons": [np.zeros((3, 2)) if is_gone else own for own, is_gone in listed]}


def _is_f32(corners: Any) -> bool:
    """Whether an array of corners, or the first of a list of them, has been rounded to 32 bits."""
    dtype = getattr(corners[0] if isinstance(corners, list | tuple) and corners else corners, "dtype", None)
    return isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize <= 4


def _side(suffix: str, shape: Shape, options: Any) -> GridSpec:
    extent, edges = options.get(f"extent_{suffix}"), options.get(f"edges_{suffix}")
    if edges is None:
        if extent is not None and np.shape(extent) != (4,):
            raise InputError(f"extent_{suffix} must be (x0, x1, y0, y1)")
        return GridSpec(shape, None if extent is None else [float(end) for end in extent])
    if extent is not None:
        raise InputError(f"give extent_{suffix} or edges_{suffix}, not both")
    found, expected = [np.shape(axis) for axis in edges], [(shape[1] + 1,), (shape[0] + 1,)]
    if found != expected:
        raise mismatch(f"edges_{suffix} has shapes {found}, but x and y edges of {shape} pixels have {expected}")
    return GridSpec(shape, None, (np.asarray(edges[0], float).tolist(), np.asarray(edges[1], float).tolist()))


def _shapes(shape: Shape, options: GeometryOptions) -> dict[str, Any]:
    pixfrac, hexagons, polygons = options.get("pixfrac"), bool(options.get("hexagons")), options.get("polygons")
    if (pixfrac is not None) + hexagons + (polygons is not None) > 1:
        raise InputError("give at most one of pixfrac, hexagons and polygons")
    if polygons is None:
        return {"hexagons": hexagons, "pixfrac": None if pixfrac is None else np.broadcast_to(pixfrac, 2).tolist()}
    if isinstance(polygons, np.ndarray) and polygons.ndim == 4:
        # The engine refuses any outlines under a backward transform, which is the cause to name.
        if (polygons.shape[:2] != shape and not options.get("backward")) or polygons.shape[3] != 2:
            raise mismatch(f"polygons has shape {polygons.shape}, but should have {(*shape, 'vertices', 2)}")
        if polygons.shape[2] == 4:
            quads = as_real(polygons, "polygons")
            return {"quads": contiguous(quads, np.float32 if quads.dtype == np.float32 else np.float64)}
        vertices, counts = as_real(polygons, "polygons"), np.full(shape[0] * shape[1], polygons.shape[2])
    else:
        polygons = getattr(polygons, "geometry", polygons)
        outlines = [as_walk(own) if hasattr(own, "geom_type") else as_real(own, "a polygon") for own in polygons]
        for index, outline in enumerate(outlines):
            if outline.ndim != 2 or outline.shape[1] != 2:
                raise mismatch(f"polygon {index} has shape {outline.shape}, but should have (vertices, 2)")
        vertices, counts = np.concatenate([np.empty((0, 2)), *outlines]), np.array([len(o) for o in outlines], int)
    return {"polygons": (contiguous(vertices, np.float64), np.append(0, np.cumsum(counts)).astype(np.uintp))}
