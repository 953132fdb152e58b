"""The stored matrix."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, TypeGuard, cast, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _apertures, _classes, _native, _placements
from ._arrays import (
    Array,
    Buffers,
    Destination,
    Planes,
    as_real,
    contiguous,
    float_type,
    holding,
    precision_name,
    some_frames,
)
from ._between import Placed, alone, is_resolution, share_plane, together
from ._coordinates import UNLABELLED, Labels
from ._errors import InputError, mismatch
from ._fitting import fitted_grid
from ._geometry import Geo, GeometryOptions, Transform, check_unit, describe, table_shape
from ._gridded import from_target, on_grids
from ._integers import as_integers, wanted_integers
from ._keywords import shows_geometry
from ._labelled import keeps_labels
from ._missing import Nodata, as_variance, is_lazy
from ._placements import Placement
from ._results import InverseInfo, Report, Result, summarise, warn
from ._spec import realised
from ._units import unit_of, warn_of_levels

if TYPE_CHECKING:
    from typing_extensions import Unpack

# A stack is warped in groups of about this many values, so that Ctrl-C is noticed between groups.
_VALUES_AT_ONCE = 1 << 26


def _times_columns(product: Callable[[Array], Array], plane: tuple[int, ...], columns: ArrayLike) -> Array:
    """Takes a vector, or each column of a matrix, through a product that works on real planes."""
    columns = np.asarray(columns)
    if np.iscomplexobj(columns):
        return _times_columns(product, plane, columns.real) + 1j * _times_columns(product, plane, columns.imag)
    planes = columns.T.reshape(-1, *plane)
    return product(planes).reshape(len(planes), -1).T


def _grid_shape(shape: int | Sequence[int], name: str) -> tuple[int, ...]:
    sides = tuple(map(operator.index, np.atleast_1d(shape)))
    if not sides or min(sides) < 1:
        raise InputError(f"{name} is {shape!r}; its sides must be at least 1")
    return sides


def _is_shape(given: object) -> bool:
    return isinstance(given, int) or (
        isinstance(given, tuple | list) and all(hasattr(side, "__index__") for side in given)
    )


class Warp:
    """A warp as a sparse matrix: build it once, and apply it to any number of images.

    `transform` and the keywords that go with it are described under `GeometryOptions`, and `weighting` and
    `backend` under `warp`. `dtype` is the weights' type. A `Warp` can be pickled, and shared between threads.

    `between` builds one from two grids on the sphere, and `from_scipy` and `load_esmf` take weights from elsewhere.
    """

    _grids: tuple[Placed, Placed] | None = None

    @shows_geometry
    def __init__(
        self,
        transform: Transform,
        shape_in: Sequence[int] | None,
        shape_out: Sequence[int],
        weighting: str = "flux",
        backend: str = "auto",
        dtype: DTypeLike = np.float64,
        **geometry: Unpack[GeometryOptions],
    ) -> None:
        spec = realised(describe(transform, shape_in, shape_out, geometry))
        labels = Labels.of(transform, *spec.shapes, geometry).to_json()
        self._native = _native.Warp(spec, weighting, backend, precision_name(dtype), labels)
        check_unit(None, transform, spec.shapes, geometry, weighting)
        warn(*self._native.report().warnings)

    @classmethod
    @shows_geometry
    def from_mesh(
        cls,
        corners: ArrayLike,
        shape_out: Sequence[int],
        weighting: str = "flux",
        backend: str = "auto",
        dtype: DTypeLike = np.float64,
        *,
        shape_in: Sequence[int] | None = None,
        **geometry: Unpack[GeometryOptions],
    ) -> Warp:
        """Builds a warp from mapped corners of shape (H+1, W+1, 2), as (X, Y).

        A backward mesh needs `shape_in`. The other arguments are those of `Warp`.
        """
        if table_shape(corners) is None:
            raise mismatch(f"mapped corners have shape (H+1, W+1, 2), but these have {np.shape(corners)}")
        return cls(corners, shape_in, shape_out, weighting, backend, dtype, **geometry)

    @classmethod
    def between(cls, grid_in: Any, grid_out: Any, weighting: str = "flux", *, dtype: DTypeLike = np.float64) -> Warp:
        """Builds a warp from the true overlaps of two grids on the sphere. It takes arrays that end in the grid's shape.

        Each grid is one of:

        - a `LonLat`, `Cells`, `Healpix` or `Zones`, or a GeoDataFrame;
        - an xarray object, as its CF coordinates and bounds say;
        - a rasterio dataset, or any other grid for `Geo`;
        - a FITS header or a WCS, or the pair of a WCS and a shape;
        - beside zones, the shape of a plain image in whose pixels they are given;
        - as the target, a mapping of the arguments `crs` and `resolution` of `fitted_grid`.

        "flux" keeps the total, as for counts, and "mean" the level, as for temperatures. A source raster's no-data value
        marks missing pixels in plain arrays, as it does for `regrid`. `dtype` is the weights' type.
        """
        source = Placed.of(grid_in)
        target = Placed.of(fitted_grid(source, **grid_out) if is_resolution(grid_out) else grid_out)
        if share_plane(source, target):
            return cls._between_maps(source, target, weighting, dtype=dtype)
        return cls._of(
            _native.Warp.between(together(source, target), weighting, precision_name(dtype)), (source, target)
        )

    @classmethod
    def _between_maps(
        cls,
        source: Placed,
        target: Placed,
        weighting: str,
        backend: str = "auto",
        dtype: DTypeLike = np.float64,
        **geometry: Unpack[GeometryOptions],
    ) -> Warp:
        """`between` for two rasters, measured as `Geo` measures them."""
        spec = describe(Geo(source.grid, target.grid), source.grid.shape, target.grid.shape, geometry)
        return cls._of(_native.Warp(spec, weighting, backend, precision_name(dtype), None), (source, target))

    @classmethod
    def _of(cls, native: _native.Warp, grids: tuple[Placed, Placed]) -> Warp:
        warp = cls.__new__(cls)
        warp._native, warp._grids = native, grids
        warn(*native.report().warnings)
        return warp

    @classmethod
    def from_scipy(
        cls,
        matrix: Any,
        shape_in: int | Sequence[int] | None = None,
        shape_out: int | Sequence[int] | None = None,
        weighting: str = "flux",
    ) -> Warp:
        """Makes a warp of a copy of a SciPy sparse matrix, with a row for each target cell. The shapes are flat by default.

        Weights must be finite and not negative. Under "flux" each is a share of its source cell. Under "value" and "mean"
        each is the fraction of its target cell that it covers, and "mean" divides by their sum.
        """
        if not hasattr(matrix, "tocsr"):
            raise TypeError(f"the matrix must be one of SciPy's sparse ones, not {type(matrix).__name__}")
        own = matrix.tocsr(copy=True)
        try:
            own.check_format()
        except ValueError as error:
            raise InputError(f"the matrix is not sound: {error}") from None
        own.sum_duplicates()
        source = Placed.of_shape(_grid_shape(own.shape[1] if shape_in is None else shape_in, "shape_in"))
        target = Placed.of_shape(_grid_shape(own.shape[0] if shape_out is None else shape_out, "shape_out"))
        if own.shape != (wanted := (math.prod(target.grid), math.prod(source.grid))):
            raise mismatch(f"the matrix has shape {own.shape}, but {source.grid} onto {target.grid} needs {wanted}")
        if max(*own.shape, own.nnz) >= 2**32:
            raise InputError("the matrix is past the limit of 2**32 - 1 rows, columns and weights", "limit-exceeded")
        weights = contiguous(as_real(own.data, "the matrix"), np.float32 if own.dtype == np.float32 else np.float64)
        indices, planes = (
            [own.indptr.astype(np.uint32), own.indices.astype(np.uint32)],
            [source.placement.plane, target.placement.plane],
        )
        return cls._of(_native.Warp.from_csr(weights, indices, planes, weighting), (source, target))

    @classmethod
    def load_esmf(
        cls, path: str | PathLike[str], grid_in: Any = None, grid_out: Any = None, weighting: str | None = None
    ) -> Warp:
        """Reads a weight file of ESMF, xESMF, NCO or CDO, and checks all of it.

        The grids, as for `between` or as just their shapes, give results their shape and coordinates. xESMF's files need
        them. They are not compared with the file's own coordinates. Without a `weighting` the weights are applied as
        they are; with one they are converted.
        """
        if (grid_in is None) != (grid_out is None):
            raise InputError("give both grids, or neither")
        if grid_in is None:
            native = _native.Warp.load_esmf(path, None, weighting)
            source, target = (Placed.of_shape(shape[1:] if shape[0] == 1 else shape) for shape in native.shapes)
        else:
            source, target = (
                Placed.of_shape(_grid_shape(own, "a shape")) if _is_shape(own) else Placed.of(own)
                for own in (grid_in, grid_out)
            )
            native = _native.Warp.load_esmf(path, [source.placement.plane, target.placement.plane], weighting)
        return cls._of(native, (source, target))

    def save_esmf(self, path: str | PathLike[str], grid_in: Any = None, grid_out: Any = None) -> None:
        """Writes an ESMF weight file, for xESMF and NCO to apply. The grids are needed unless `between` has just been given them."""
        grids = self._grids if grid_in is None or grid_out is None else (Placed.of(grid_in), Placed.of(grid_out))
        if grids is None or any(isinstance(own.grid, tuple) for own in grids):
            raise InputError(
                "a weight file describes its grids, which this warp does not know; give grid_in and grid_out"
            )
        self._native.save_esmf(path, [alone(own) for own in grids])

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Warp:
        """Reads a file written by `save` or by `fluxwarp weights`, and checks all of it."""
        warp = cls.__new__(cls)
        warp._native = _native.Warp.load(path)
        return warp

    def save(self, path: str | PathLike[str]) -> None:
        """Writes an .npz file, under exactly this name. If the pixels are flat, `scipy.sparse.load_npz` opens it too."""
        self._with_labels().save(path)

    def _with_labels(self) -> _native.Warp:
        """The engine's warp, with the coordinates that a file is to keep."""
        if self._grids is not None and self._native.labels is None:
            self._native.label_once(_placements.to_json([own.placement for own in self._grids]))
        return self._native

    def __getstate__(self) -> bytes:
        return self._with_labels().to_bytes()

    def __setstate__(self, state: bytes) -> None:
        self._native = _native.Warp.from_bytes(state)

    def __repr__(self) -> str:
        return f"<Warp {self.shape_in} to {self.shape_out}, {self.weighting}, {self.non_zeros} {self.dtype} weights>"

    @property
    def shape_in(self) -> tuple[int, ...]:
        """The shape of the planes that go in, or of the grid that the warp is from."""
        return self._native.shapes[0] if self._placements is None else self._placements[0].shape

    @property
    def shape_out(self) -> tuple[int, ...]:
        """The shape of the planes that come out, or of the grid that the warp is onto."""
        return self._native.shapes[1] if self._placements is None else self._placements[1].shape

    @property
    def weighting(self) -> str:
        """The weighting that the matrix was built with, such as "flux" or "mean"."""
        return self._native.weighting

    @property
    def profile(self) -> str:
        """How light is taken to lie within the source pixels."""
        return self._native.profile

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the weights."""
        return np.dtype(np.float32 if self._native.precision == "f32" else np.float64)

    @property
    def non_zeros(self) -> int:
        """The number of weights."""
        return self._native.non_zeros

    @property
    def report(self) -> Report:
        """The backend that built the matrix, and the counts of unusual pixels that it found."""
        return summarise(self._native.report())

    @cached_property
    def _labels(self) -> Labels:
        return Labels.from_json(self._native.labels, *self._native.shapes)

    @cached_property
    def _placements(self) -> tuple[Placement, Placement] | None:
        """How the cells lie in arrays, for a warp between two grids."""
        if self._grids is not None:
            return self._grids[0].placement, self._grids[1].placement
        return _placements.from_json(self._native.labels, self._native.shapes)

    @property
    def _flat(self) -> Warp:
        """The same weights as a warp of plain planes."""
        return self if self._placements is None else self._of_planes

    @cached_property
    def _of_planes(self) -> Warp:
        warp = Warp.__new__(Warp)
        vars(warp).update(_native=self._native, _placements=None, _labels=UNLABELLED)
        return warp

    @cached_property
    def _keeps_level(self) -> bool:
        """Whether a flat field comes out at its own level, as it does under any weighting if pixels keep their area."""
        flat = self.apply_full(np.ones(self.shape_in, self.dtype))
        return bool(np.allclose(flat.image, flat.coverage, rtol=1e-4, atol=1e-6))

    def _check_unit(self, image: object) -> None:
        warn_of_levels(unit_of(image), "sky", self.weighting, lambda: self._keeps_level)

    def _result_type(self, image_type: np.dtype[Any], asked: DTypeLike | None = None) -> np.dtype[Any]:
        return np.promote_types(self.dtype, holding(image_type)) if asked is None else float_type(asked)

    def _is_ready(self, image: object) -> TypeGuard[Array]:
        """Whether `image` is one plane that can skip conversion, which for a small image costs more than the warp."""
        if type(image) is not np.ndarray or image.shape != self.shape_in:
            return False
        has_result_type = image.dtype == self._result_type(image.dtype)
        return bool(has_result_type and image.flags.c_contiguous and image.flags.aligned)

    @on_grids
    @keeps_labels
    def apply(
        self,
        image: ArrayLike,
        *,
        out: Array | None = None,
        mask: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        nodata: Nodata = None,
        fill: float | None = None,
        min_coverage: float = 0.0,
        channel_axis: int | None = None,
        alpha: bool = False,
        linear: bool = False,
        dtype: DTypeLike | None = None,
    ) -> Any:
        """Warps an image of shape (..., H, W) and any real dtype. The keywords are those of `warp`.

        Unless `dtype` says otherwise, the result is float32 only if that holds both the weights and the image, as in
        NumPy. A Dask array gives a Dask array, and nothing is computed yet. A warp from `between` also takes an xarray
        Dataset, as `regrid` does.
        """
        if wanted_integers(dtype, out) is not None:
            return as_integers(Warp.apply, locals(), self.weighting)
        is_plain = mask is None and weights is None and nodata is None and fill is None and not min_coverage
        is_plain &= channel_axis is None and dtype is None and out is None
        if is_plain and not (alpha or linear) and self._is_ready(image):
            result = np.empty(self.shape_out, image.dtype)
            self._native.apply_plain(image, result)
            return result
        if is_lazy(image):
            if out is not None:
                raise InputError("a lazy result cannot be written to out; use dask.array.store")
            from ._lazy import apply_lazily

            keywords = {"nodata": nodata, "fill": fill, "min_coverage": min_coverage, "alpha": alpha, "linear": linear}
            return apply_lazily(self, image, mask, weights, channel_axis, keywords, dtype)
        self._check_unit(image)
        planes = Planes.of(image, mask, weights, nodata=nodata, channel_axis=channel_axis, alpha=alpha, linear=linear)
        planes.require_shape(self._native.shapes[0], "source")
        dtype = self._result_type(planes.image.dtype, dtype)
        dtype = np.promote_types(dtype, holding(out.dtype)) if isinstance(out, np.ndarray) else dtype
        destination = Destination(out, planes.axes, self._native.shapes[1], dtype, planes.arrays)
        for group in planes.groups(_VALUES_AT_ONCE):
            buffers = Buffers(destination.planes[group], fill=fill, min_coverage=min_coverage)
            self._native.apply_into(some_frames(planes, group), buffers)
        return destination.finish()

    @on_grids
    @keeps_labels
    def apply_full(
        self,
        image: ArrayLike,
        *,
        mask: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        variance: ArrayLike | None = None,
        flags: ArrayLike | None = None,
        nodata: Nodata = None,
        fill: float | None = None,
        min_coverage: float = 0.0,
        channel_axis: int | None = None,
        alpha: bool = False,
        linear: bool = False,
        dtype: DTypeLike | None = None,
    ) -> Result:
        """`apply`, with the coverage, the ledger, and the propagated `variance` and ORed `flags`, in a `Result`."""
        if wanted_integers(dtype) is not None:
            return cast(Result, as_integers(Warp.apply_full, locals(), self.weighting))
        self._check_unit(image)
        planes = Planes.of(
            image, mask, weights, variance, flags, nodata=nodata, channel_axis=channel_axis, alpha=alpha, linear=linear
        )
        planes.require_shape(self._native.shapes[0], "source")
        dtype, wanted = self._result_type(planes.image.dtype, dtype), (variance is not None, flags is not None)
        buffers = Buffers.full(planes.axes, self._native.shapes[1], dtype, wanted, fill, min_coverage)
        for group in planes.groups(_VALUES_AT_ONCE):
            self._native.apply_into(some_frames(planes, group), some_frames(buffers, group))
        return buffers.result(planes.axes, self.report)

    def aperture_variance(
        self,
        variance: ArrayLike,
        apertures: Any,
        *,
        mask: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        channel_axis: int | None = None,
    ) -> Any:
        """The exact variance of each aperture's sum over a warped image, given the `variance` of the source's pixels.

        An aperture is an array of weights of the target's shape, which may be negative to take off an annulus of sky;
        or an aperture or a mask of photutils, in pixels. Give one, a list, or an array of them. The result has the
        source's leading axes and then those of the apertures. The keywords count as they do in `apply_full`, and
        `mask` must also name any pixels that are missing from the image.
        """
        variance = as_variance(variance)
        planes = Planes.of(variance, mask, weights, variance, channel_axis=channel_axis)
        planes.require_shape(self._native.shapes[0], "source")
        boxes, shape = _apertures.boxes(apertures, self._native.shapes[1])
        return _apertures.arranged(self._native.aperture_variance(planes, boxes), planes.axes.planes(), shape)

    def commonest(
        self,
        image: ArrayLike,
        *,
        mask: ArrayLike | None = None,
        nodata: Nodata = None,
        fill: float | None = None,
        min_coverage: float = 0.0,
        dtype: DTypeLike | None = None,
    ) -> Any:
        """For an image of classes, the one that has the most area in each target pixel; in a tie, the lowest.

        The result is of floats, with NaN where there is no class, unless `fill` and `dtype` say otherwise. The other
        keywords are those of `warp`.
        """
        return _classes.commonest(
            self, image, mask=mask, nodata=nodata, fill=fill, min_coverage=min_coverage, dtype=dtype
        )

    def class_fractions(
        self,
        image: ArrayLike,
        classes: ArrayLike | None = None,
        *,
        mask: ArrayLike | None = None,
        nodata: Nodata = None,
    ) -> Any:
        """The fraction that each class has of the valid area in each target pixel, along a new first axis.

        By default the classes are the image's distinct values in rising order, or its attribute `flag_values`. `mask` and
        `nodata` are as for `warp`.
        """
        return _classes.class_fractions(self, image, classes, mask, nodata)

    def coverage(self, *, mask: ArrayLike | None = None) -> Array:
        """The fraction of each target pixel that the source covers, less the pixels that `mask` marks as bad."""
        return self.apply_full(
            np.zeros(self.shape_in if mask is None else np.shape(mask), self.dtype), mask=mask, nodata=np.nan
        ).coverage

    def to_scipy(self) -> Any:
        """A copy of the matrix as a `scipy.sparse.csr_array`, with a row for each target pixel.

        Under a profile other than "flat" there is no one matrix; use `to_linear_operator`.
        """
        from scipy.sparse import csr_array

        weights, columns, starts = self._native.csr()
        shape = math.prod(self.shape_out), math.prod(self.shape_in)
        index = np.int32 if max(*shape, self.non_zeros) < 2**31 else np.int64
        return csr_array((weights, columns.astype(index), starts.astype(index)), shape=shape)

    def to_linear_operator(self) -> Any:
        """The warp as a `scipy.sparse.linalg.LinearOperator` on flattened images, for SciPy's solvers.

        The operator shares this warp's matrix. Its product is `apply`, with 0 where nothing arrives, and its transpose
        is `adjoint`.
        """
        from scipy.sparse.linalg import LinearOperator

        forward = partial(_times_columns, partial(self.apply, fill=0.0), self.shape_in)
        back = partial(_times_columns, self.adjoint, self.shape_out)
        shape = math.prod(self.shape_out), math.prod(self.shape_in)
        return LinearOperator(shape, matvec=forward, rmatvec=back, matmat=forward, rmatmat=back, dtype=self.dtype)

    def _target_planes(self, image: ArrayLike, mask: ArrayLike | None, channel_axis: int | None) -> Planes:
        """Prepares a target image. The engine's result takes its type and memory order, so both are set here."""
        planes = Planes.of(image, mask, channel_axis=channel_axis)
        planes.require_shape(self._native.shapes[1], "target")
        return replace(planes, image=contiguous(planes.image, self._result_type(planes.image.dtype)))

    def _as_sources(self, values: Array, planes: Planes) -> Array:
        return planes.axes.restored(values.reshape(*planes.image.shape[:2], *self.shape_in))

    @from_target
    def adjoint(self, image: ArrayLike, *, mask: ArrayLike | None = None, channel_axis: int | None = None) -> Array:
        """The product with the transposed matrix, from target planes to source planes.

        Missing pixels count as 0. `mask`, which has the target's shape, and `channel_axis` are as for `warp`.
        """
        planes = self._target_planes(image, mask, channel_axis)
        return self._as_sources(self._native.adjoint(planes), planes)

    @overload
    def inverse(
        self,
        image: ArrayLike,
        *,
        mask: ArrayLike | None = ...,
        channel_axis: int | None = ...,
        damping: float = ...,
        tolerance: float = ...,
        max_iterations: int = ...,
        return_info: Literal[False] = ...,
    ) -> Array: ...

    @overload
    def inverse(
        self,
        image: ArrayLike,
        *,
        mask: ArrayLike | None = ...,
        channel_axis: int | None = ...,
        damping: float = ...,
        tolerance: float = ...,
        max_iterations: int = ...,
        return_info: Literal[True],
    ) -> tuple[Array, InverseInfo]: ...

    @from_target
    def inverse(
        self,
        image: ArrayLike,
        *,
        mask: ArrayLike | None = None,
        channel_axis: int | None = None,
        damping: float = 0.0,
        tolerance: float = 1e-10,
        max_iterations: int = 1000,
        return_info: bool = False,
    ) -> Array | tuple[Array, InverseInfo]:
        """Recovers the source of a warped image by minimising |Bx - y|^2 + damping^2 |x|^2.

        The solver stops at a relative residual of `tolerance`, or after `max_iterations`. `mask`, which has the target's
        shape, and `channel_axis` are as for `warp`.

        A warning is given if the solver did not converge or the warp lost information. With `return_info` there is no
        warning, and the result is the image and an `InverseInfo`.
        """
        if max_iterations < 0:
            raise InputError(f"max_iterations is {max_iterations}; it cannot be negative")
        planes = self._target_planes(image, mask, channel_axis)
        values, findings = self._native.inverse(planes, damping, tolerance, max_iterations)
        source, info = self._as_sources(values, planes), InverseInfo(**findings)
        if return_info:
            return source, info
        if not info.converged:
            warn(f"not converged after {info.iterations} iterations; raise max_iterations, or add damping")
        if info.lost_information:
            warn(f"the warp lost information: about {info.lost_fraction:.3%} of a source cannot be recovered")
        return source
