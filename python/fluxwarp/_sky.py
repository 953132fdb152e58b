"""Transforms between world coordinate systems, evaluated by Astropy."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from . import _native
from ._arrays import Array, Shape
from ._errors import InputError
from ._results import warn
from ._spec import Checked, GridSpec, Spec

try:
    from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord, Supergalactic
    from astropy.time import Time
    from astropy.units import Unit
    from astropy.wcs import WCS
    from astropy.wcs.utils import proj_plane_pixel_area, wcs_to_celestial_frame
    from astropy.wcs.wcsapi import BaseHighLevelWCS, BaseLowLevelWCS, HighLevelWCSWrapper
except ImportError as error:
    raise ImportError("sky transforms need Astropy: pip install astropy") from error

from ._headers import HEADER_KINDS, opened
from ._sky_sphere import in_one_frame, sky_raster

__all__ = ["WCS", "as_wcs", "check_other_axes", "describe_sky", "header_of", "local_maps", "view_of", "views_of"]

# How a WCS finds the pixel of a place on the sky. A costly inverse is slow, or only approximate.
_Inverse = Literal["exact", "iterated", "costly", "missing"]


def as_wcs(given: Any) -> Any:
    if isinstance(given, HEADER_KINDS):
        with opened(given) as (header, hdus):
            return WCS(header, fobj=hdus)
    if isinstance(given, BaseHighLevelWCS):
        return given
    if isinstance(given, BaseLowLevelWCS):
        return HighLevelWCSWrapper(given)
    raise TypeError(f"expected a WCS, a FITS header, an HDU or the name of a file, not {type(given).__name__}")


def header_of(given: Any) -> Any:
    """The header behind anything that `as_wcs` takes, or None."""
    if not isinstance(given, HEADER_KINDS):
        return None
    with opened(given) as (header, _):
        return header


def check_other_axes(systems: Sequence[Any], stack: Sequence[int]) -> None:
    """Refuses FITS systems that place planes differently, along axes of the `stack` that have more than one."""
    cubes = [wcs for wcs in map(as_wcs, systems) if isinstance(wcs, WCS)]
    for axis, length in enumerate(reversed(stack), 2):
        described = [wcs for wcs in cubes if length > 1 and axis < wcs.naxis and wcs.wcs.ctype[axis].strip()]
        places = [_places(wcs, axis, length) for wcs in described]
        kinds = [wcs.wcs.ctype[axis][:4] for wcs in described]
        for kind, own in zip(kinds[1:], places[1:], strict=True):
            if kind != kinds[0] or np.abs(own - places[0]).max() > 0.01 * np.abs(np.diff(own)).min():
                raise NotImplementedError(
                    f"axis {axis + 1} is {kinds[0]} from {places[0][0]:g} to {places[0][-1]:g} in one cube, and {kind} from "
                    f"{own[0]:g} to {own[-1]:g} in another; planes go by number, so regrid that axis first, as "
                    "mosaic_files(rebin_spectra=True) does"
                )
        spectral = [wcs.wcs for wcs in described if wcs.wcs.spec == axis]
        differences = [_rest_frame_difference(spectral[0], own, kinds[0]) for own in spectral[1:]]
        for difference in dict.fromkeys(filter(None, differences)):
            warn(f"cubes with {difference} are combined plane by plane, although their spectral axes differ so")


def _places(wcs: Any, axis: int, length: int) -> Any:
    """The coordinates of the planes along an axis, in SI units if they have any. A WCS may preserve others."""
    alone = wcs.sub([axis + 1])
    unit = Unit(alone.world_axis_units[0], parse_strict="silent")
    scale = unit.decompose().scale if alone.wcs.spec == 0 else 1.0
    return alone.wcs_pix2world(np.arange(length), 0)[0] * scale


def _rest_frame_difference(first: Any, second: Any, kind: str) -> str | None:
    if first.specsys and second.specsys and first.specsys != second.specsys:
        return f"SPECSYS {first.specsys} and {second.specsys}"
    lines = [own.restfrq or (299_792_458 / own.restwav if own.restwav else 0) for own in (first, second)]
    is_velocity = kind in ("VRAD", "VOPT", "VELO", "FELO", "ZOPT", "BETA")
    differs = is_velocity and all(lines) and not math.isclose(*lines, rel_tol=1e-6)
    return f"RESTFRQ {lines[0]:e} and {lines[1]:e}" if differs else None


class _FitsView:
    """The sky as a FITS WCS sees it."""

    def __init__(self, wcs: Any) -> None:
        # Astropy makes such values of a header without `CUNITn` if it is told to preserve the units.
        if not np.isfinite(wcs.wcs.crval).all():
            raise InputError(f"the WCS has no reference point: CRVAL is {wcs.wcs.crval}")
        tied = wcs.axis_correlation_matrix
        if not wcs.has_celestial or {wcs.wcs.lng, wcs.wcs.lat} != {0, 1} or tied[:2, 2:].any() or tied[2:, :2].any():
            raise NotImplementedError("the WCS must be celestial on the image's last two axes, apart from any others")
        # WCSLIB keeps scratch in the object, which the caller may be using from another thread.
        self.wcs = wcs.celestial if wcs.naxis > 2 else copy.deepcopy(wcs)
        # No polynomial follows a lookup table, so its inverse has to be iterated for every corner.
        tables = self.wcs.cpdis1, self.wcs.cpdis2, self.wcs.det2im1, self.wcs.det2im2
        has_tables = any(table is not None for table in tables)
        self.inverse: _Inverse = "costly" if has_tables else "iterated" if self.wcs.has_distortion else "exact"
        # A WCS that preserves its header's units gives and takes angles in those.
        self._degrees = [Unit(unit or "deg").to("deg") for unit in self.wcs.world_axis_units]
        self.degrees_per_pixel = math.sqrt(proj_plane_pixel_area(self.wcs) * math.prod(self._degrees))
        self.frame = _frame_of(self.wcs)

    @property
    def system(self) -> str:
        axes = self.wcs.wcs
        equinox = "" if math.isnan(axes.equinox) else f"{axes.equinox:g}"
        return " ".join(filter(None, [f"{axes.lngtyp}/{axes.lattyp}", axes.radesys, equinox]))

    def to_angles(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The longitudes and latitudes of these pixels, in degrees."""
        values = [own * unit for own, unit in zip(self.wcs.pixel_to_world_values(x, y), self._degrees, strict=True)]
        return values[self.wcs.wcs.lng], values[self.wcs.wcs.lat]

    def to_world(self, x: Array, y: Array) -> Any:
        """The places of these pixels: a `SkyCoord`, or in an unknown frame, longitudes and latitudes."""
        angles = self.to_angles(x, y)
        return angles if self.frame is None else SkyCoord(*angles, unit="deg", frame=self.frame)

    def to_pixel(self, world: Any) -> tuple[Array, Array]:
        if self.frame is not None:
            there = world.transform_to(self.frame, merge_attributes=False).spherical
            world = there.lon.deg, there.lat.deg
        ordered = world if self.wcs.wcs.lng == 0 else world[::-1]
        values = [own / unit for own, unit in zip(ordered, self._degrees, strict=True)]
        if self.inverse == "exact":
            x, y = self.wcs.world_to_pixel_values(*values)
            return x, y
        # Astropy warns if no point converges, so the reference point goes along.
        padded = (np.append(axis, reference) for axis, reference in zip(values, self.wcs.wcs.crval, strict=True))
        places = np.column_stack(list(padded))
        pixels = self.wcs.all_world2pix(places, 0, tolerance=1e-9, maxiter=100, quiet=True)
        # An iteration that has not converged stops somewhere all the same.
        miss = np.abs(self.wcs.pix2foc(pixels, 0) - self.wcs.wcs_world2pix(places, 0)).max(axis=1)
        return np.where(miss < 1e-4, pixels[:, 0], np.nan)[:-1], pixels[:-1, 1]


def _frame_of(wcs: Any) -> Any:
    """The frame of the axes, if known. Astropy alone would take ecliptic and helioecliptic ones for equatorial."""
    axes = wcs.wcs
    if axes.lngtyp == "ELON" and axes.radesys in ("ICRS", "FK5", ""):
        return BarycentricMeanEcliptic(equinox=Time(2000 if math.isnan(axes.equinox) else axes.equinox, format="jyear"))
    if axes.lngtyp == "SLON":
        return Supergalactic()
    try:
        frame = wcs_to_celestial_frame(wcs)
    except ValueError:
        return None
    is_equatorial = frame.name in ("icrs", "fk5", "fk4", "fk4noeterms")
    return None if is_equatorial and axes.lngtyp != "RA" else frame


class _OtherView:
    """The sky as any other WCS sees it, such as a gwcs."""

    degrees_per_pixel = 1 / 3600

    def __init__(self, wcs: Any, shape: Shape) -> None:
        if wcs.low_level_wcs.pixel_n_dim != 2:
            raise NotImplementedError("the WCS must be celestial on the image's last two axes, apart from any others")
        bounds = wcs.low_level_wcs.pixel_bounds
        if bounds is not None and hasattr(wcs, "bounding_box"):
            spans = zip(bounds, shape[::-1], strict=True)
            # A box around the whole image adds nothing, and would hide the outer corners of pixels that cross its rim.
            if all(low <= -0.5 and high >= side - 0.5 for (low, high), side in spans):
                wcs = copy.deepcopy(wcs)
                wcs.bounding_box = None
        self.wcs = wcs
        centre = self.to_world(np.array([shape[1] / 2]), np.array([shape[0] / 2]))
        self.frame = centre.frame.replicate_without_data() if isinstance(centre, SkyCoord) else None
        self.system = "/".join(map(str, wcs.low_level_wcs.world_axis_physical_types))
        self.inverse: _Inverse = "costly"
        try:
            self.to_pixel(centre)
        except NotImplementedError:
            self.inverse = "missing"

    def to_angles(self, x: Array, y: Array) -> tuple[Array, Array]:
        if self.frame is None:
            raise NotImplementedError(f"coordinates in {self.system} have no place on the sphere")
        there = self.to_world(x, y).spherical
        return there.lon.deg, there.lat.deg

    def to_world(self, x: Array, y: Array) -> Any:
        return self.wcs.pixel_to_world(x, y)

    def to_pixel(self, world: Any) -> tuple[Array, Array]:
        x, y = self.wcs.world_to_pixel(*world) if isinstance(world, list | tuple) else self.wcs.world_to_pixel(world)
        return x, y


_View = _FitsView | _OtherView


def view_of(wcs: Any, shape: Shape) -> _View:
    return _FitsView(wcs) if isinstance(wcs, WCS) else _OtherView(wcs, shape)


def views_of(systems: tuple[Any, Any], source: Shape, target: Shape) -> tuple[_View, _View]:
    given = (as_wcs(systems[0]), source), (as_wcs(systems[1]), target)
    first, second = (view_of(wcs, shape) for wcs, shape in given)
    if (first.frame is None or second.frame is None) and first.system != second.system:
        raise NotImplementedError(
            f"coordinates in {first.system} cannot be converted to {second.system}; for solar axes, import "
            "sunpy.coordinates first"
        )
    # Two views of Suns of different sizes would not agree on which points are the same, so the source's size is taken.
    radius = getattr(first.frame, "rsun", None)
    if radius is not None and isinstance(second, _FitsView) and hasattr(second.frame, "rsun"):
        second.frame = second.frame.replicate_without_data(rsun=radius)
    if isinstance(first, _FitsView) and isinstance(second, _FitsView):
        _settle_observers(first, second)
    _warn_of_polarisation(given[0][0], first, second, source)
    return first, second


def _settle_observers(first: _FitsView, second: _FitsView) -> None:
    """Takes two views of the Sun that agree to a tenth of a pixel as one. SunPy would lose all that is off the limb."""
    own, theirs = first.wcs.wcs.aux, second.wcs.wcs.aux
    if first.wcs.wcs.lngtyp != "HPLN" or second.wcs.wcs.lngtyp != "HPLN" or not (own.dsun_obs and theirs.dsun_obs):
        return
    longitude = "crln_obs" if own.hgln_obs is None or theirs.hgln_obs is None else "hgln_obs"
    angles = [(getattr(own, name), getattr(theirs, name)) for name in (longitude, "hglt_obs")]
    if any(None in pair for pair in angles):
        return
    turns = [math.radians((a - b + 180) % 360 - 180) for a, b in angles]
    radii = max(abs(shift) for shift in (own.dsun_obs / theirs.dsun_obs - 1, *turns))
    pixels = radii * math.degrees(6.957e8 / own.dsun_obs) / second.degrees_per_pixel
    if pixels < 0.1:
        second.frame = first.frame
    elif pixels > 0.5 and first.frame is None:
        warn(
            "the two views of the Sun differ by over half a pixel, which is not corrected; import sunpy.coordinates first"
        )


def _warn_of_polarisation(wcs: Any, first: _View, second: _View, shape: Shape) -> None:
    """Warns if the source has planes of linear polarisation, and the target's north is not the source's."""
    kinds = list(wcs.wcs.ctype) if isinstance(wcs, WCS) else []
    if "STOKES" not in kinds or first.frame is None or second.frame is None:
        return
    axis = kinds.index("STOKES")
    codes = np.rint(_places(wcs, axis, wcs.pixel_shape[axis] if wcs.pixel_shape else 4))
    here = first.to_world(np.array([0, 0.5, 1]) * (shape[1] - 1), np.array([0, 0.5, 1]) * (shape[0] - 1))
    north = here.directional_offset_by(0 * Unit("deg"), 1 * Unit("arcsec"))
    turns = here.transform_to(second.frame).position_angle(north.transform_to(second.frame)).wrap_at("180d").deg
    # The standard's codes for Q and U, and from RL to YX.
    if np.isin(codes, [2, 3, *range(-8, -2)]).any() and (np.abs(turns) > 0.01).any():
        warn("Stokes Q and U are not turned: they still refer to the input's north, which is not the result's")


class _PixelMap:
    """The transform from the pixels of one WCS to those of another."""

    def __init__(self, start: _View, end: _View) -> None:
        self._start, self._end = start, end
        # The far side of the Sun, or an unknown inverse that diverged, lands somewhere all the same.
        may_stray = isinstance(end, _OtherView) or any(hasattr(view.frame, "observer") for view in (start, end))
        self._check_return = may_stray and start.inverse != "missing"

    def __call__(self, x: Array, y: Array) -> tuple[Array, Array]:
        with np.errstate(invalid="ignore", over="ignore"):
            to_x, to_y = self._end.to_pixel(self._start.to_world(x - 0.5, y - 0.5))
            if self._check_return:
                back_x, back_y = self._start.to_pixel(self._end.to_world(to_x, to_y))
                to_x = np.where(np.hypot(back_x + 0.5 - x, back_y + 0.5 - y) < 0.5, to_x, np.nan)
        return to_x + 0.5, to_y + 0.5


def _offered(start: _View, end: _View) -> Checked | None:
    """The map from `start` to `end`, unless it needs an inverse that is missing, or costly and easily avoided."""
    is_avoided = end.inverse == "costly" and start.inverse == "exact"
    return None if is_avoided or end.inverse == "missing" else Checked(_PixelMap(start, end))


def local_maps(systems: tuple[Any, Any], source: Shape, target: Shape) -> list[list[float] | None]:
    """The affine maps that fit the transform at the source's middle and corners. None stands for one that is not known."""
    first, second = views_of(systems, source, target)
    if second.inverse == "missing":
        return [None]
    places = np.array([[0.5, 0.5], [0, 0], [1, 0], [0, 1], [1, 1]]) * np.subtract(source[::-1], 1)
    x, y = (places[:, None] + [[0, 0], [1, 0], [0, 1]]).reshape(-1, 2).T
    mapped = np.reshape(_PixelMap(first, second)(x, y), (2, -1, 3))
    return [[a - c, b - c, c, d - f, e - f, f] for (c, a, b), (f, d, e) in zip(*mapped, strict=True)]


def describe_sky(systems: tuple[Any, Any], source: GridSpec, target: GridSpec, settings: dict[str, Any]) -> Spec:
    first, second = views_of(systems, source.shape, target.shape)
    unsettled: dict[str, Any] = {"tolerance": None, **settings}
    spec = Spec("function", None, source, target, **unsettled)
    maps, views = [_offered(first, second), _offered(second, first)], [first, second]
    # The kinks of a lookup table would pass for a projection's.
    if all(view.inverse != "costly" if isinstance(view, _FitsView) else view.frame is not None for view in views):
        rasters = [sky_raster(first, source.shape), sky_raster(second, target.shape)]
        on_sphere = replace(spec, sphere=in_one_frame(rasters, [first.frame, second.frame], views))
        if _native.suits_sphere(on_sphere, maps):
            return replace(on_sphere, transform=maps[0] or maps[1], backward=maps[0] is None, tolerance=0.0)
    backward, tolerance, refine, snap = _native.settle_sky(spec, maps, [view.degrees_per_pixel for view in views])
    transform = Checked(_PixelMap(second, first) if backward else _PixelMap(first, second))
    return replace(spec, transform=transform, backward=backward, tolerance=tolerance, refine=refine, snap=snap)
