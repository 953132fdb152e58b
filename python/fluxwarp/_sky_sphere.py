"""Images of the sky or of the Sun, and HEALPix maps, as grids on one sphere."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units
from astropy.coordinates import BarycentricMeanEcliptic, CartesianRepresentation, SkyCoord, UnitSphericalRepresentation

from ._arrays import Array, Shape
from ._directions import angles, converted, vectors
from ._errors import InputError
from ._spec import Checked, NativeGrid


@dataclass(frozen=True)
class _ToSky:
    view: Any

    def __call__(self, x: Array, y: Array) -> tuple[Array, Array]:
        with np.errstate(invalid="ignore", over="ignore"):
            lon, lat = self.view.to_angles(x - 0.5, y - 0.5)
        return lon, lat


@dataclass(frozen=True)
class _ToSurface:
    """Takes the pixels of a view of the Sun to the points of its surface that they show, in heliocentric axes."""

    view: Any
    distance: float
    """From the observer to the Sun's centre, in its radii."""

    def __call__(self, x: Array, y: Array) -> tuple[Array, Array]:
        ahead, west, north = vectors(*_ToSky(self.view)(x, y)).T
        with np.errstate(invalid="ignore"):
            depth = np.sqrt(1 - self.distance**2 * (west**2 + north**2))
        way = np.where(ahead > 0, self.distance * ahead - depth, np.nan)
        return angles(np.stack([way * west, way * north, self.distance * (west**2 + north**2) + depth * ahead], -1))


@dataclass(frozen=True)
class _Conversion:
    start: Any
    end: Any
    radius: Any = None
    """The Sun's, for points of its surface."""

    def __call__(self, directions: Array) -> Array:
        points = CartesianRepresentation(directions.T * (units.one if self.radius is None else self.radius))
        given = points.represent_as(UnitSphericalRepresentation) if self.radius is None else points
        found = SkyCoord(self.start.realize_frame(given)).transform_to(self.end, merge_attributes=False).cartesian.xyz
        return np.asarray((found if self.radius is None else (found / self.radius).decompose()).value.T)


def as_frame(frame: Any) -> Any:
    """An Astropy frame, from its name or from itself."""
    try:
        given = BarycentricMeanEcliptic() if isinstance(frame, str) and frame == "ecliptic" else frame
        return SkyCoord(0, 0, unit="deg", frame=given).frame.replicate_without_data()
    except ValueError:
        raise InputError(f"the frame {frame!r} is not known; use icrs, galactic or ecliptic", "bad-grid") from None


def sky_raster(view: Any, shape: Shape) -> NativeGrid:
    return NativeGrid("raster", shape, to_sphere=Checked(_ToSky(view)))


def in_one_frame(grids: list[NativeGrid], frames: list[Any], views: list[Any]) -> list[NativeGrid] | None:
    """Two grids in the frame of one of them; None if that cannot be done. `views` are those of any that is an image."""
    if frames[0] is None or frames[1] is None or frames[0].is_equivalent_frame(frames[1]):
        return grids
    grids, frames = list(grids), list(frames)
    # Two observers of the Sun have only its surface in common.
    radius = next((frame.rsun for frame in frames if hasattr(frame, "rsun")), None)
    for role, frame in enumerate(frames):
        if frame.name == "helioprojective" and hasattr(frame.observer, "radius"):
            from sunpy.coordinates import Heliocentric

            to_surface = _ToSurface(views[role], float((frame.observer.radius / radius).decompose()))
            grids[role] = NativeGrid("raster", grids[role].shape, to_sphere=Checked(to_surface))
            frames[role] = Heliocentric(observer=frame.observer, obstime=frame.obstime)
    if radius is not None and not all(frame.name.startswith(("heliocentric", "heliographic")) for frame in frames):
        return None
    if (source := converted(grids[0], _Conversion(frames[0], frames[1], radius))) is not None:
        return [source, grids[1]]
    target = converted(grids[1], _Conversion(frames[1], frames[0], radius))
    return None if target is None else [grids[0], target]
