"""Astropy's units on a call's edges and extents, and the unit of its image."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError
from ._missing import is_instance
from ._results import warn


def unit_of(image: object) -> str | None:
    """The unit of a `Quantity` or an `NDData`, or the BUNIT of a FITS header."""
    if is_instance(image, "astropy.io.fits", "Header"):
        return str(image.get("BUNIT") or "") or None  # type: ignore[attr-defined]
    unit = getattr(image, "unit", None)
    return str(unit) if is_instance(unit, "astropy.units", "UnitBase") or hasattr(unit, "physical_unit") else None


def warn_of_levels(unit: object, domain: str, weighting: str, keeps_area: Callable[[], bool]) -> None:
    """Warns if values in `unit` are levels, which the weighting rescales. `domain` is "sky", "ground" or "spectrum"."""
    message = _native.level_warning(unit, domain, weighting) if isinstance(unit, str) else None
    if message is not None and not keeps_area():
        warn(message)


def as_quantity(values: Any) -> Any:
    """Values with a unit as one `Quantity`, or None if they have none."""
    first = values[0] if isinstance(values, list | tuple) and values else values
    return sys.modules["astropy.units"].Quantity(values) if is_instance(first, "astropy.units", "Quantity") else None


def along_axes(options: Any, suffix: str) -> tuple[str, list[Any]]:
    """The keyword that gives the source's or the target's grid, and its x and y part. The list is empty without one."""
    edges, extent = options.get(f"edges_{suffix}"), options.get(f"extent_{suffix}")
    if edges is not None:
        return f"edges_{suffix}", list(edges) if hasattr(edges, "__len__") and len(edges) == 2 else []
    is_whole = hasattr(extent, "__len__") and len(extent) == 4
    return f"extent_{suffix}", [extent[:2], extent[2:]] if is_whole else []


def without_units(options: Any, matrix: Any, warns: bool = True) -> Any:
    """The options with plain numbers for edges and extents. `matrix` is the transform, if that is an affine one.

    A matrix works within one unit, so the target's numbers go into the source's unit.
    """
    if "astropy.units" not in sys.modules:
        return options
    grids = dict(along_axes(options, suffix) for suffix in ("in", "out"))
    sources, targets = ([as_quantity(part) for part in parts] for parts in grids.values())
    if all(part is None for part in (*sources, *targets)):
        return options
    # A period is in the unit that its grid was given in.
    periodic = sources if options.get("backward") else targets
    wrapped = int(options.get("wrap") == "y")
    period = options.get("period") if periodic and periodic[wrapped] is not None else None
    period = None if period is None else sys.modules["astropy.units"].Quantity(period, periodic[wrapped].unit)
    for axis, (source, target) in enumerate(zip(sources, targets, strict=False)):
        if source is not None and target is not None and source.unit != target.unit:
            targets[axis] = _converted(target, source.unit, matrix, axis, bool(options.get("backward")), warns)
    plain = dict(options) | ({} if period is None else {"period": period.to_value(periodic[wrapped].unit)})
    for (name, given), quantities in zip(grids.items(), (sources, targets), strict=True):
        parts = [part if own is None else own.value for part, own in zip(given, quantities, strict=True)]
        if parts:
            plain[name] = tuple(parts) if name.startswith("edges") else (*parts[0], *parts[1])
    return plain


def _converted(target: Any, unit: Any, matrix: Any, axis: int, backward: bool, warns: bool) -> Any:
    """One axis of the target in the source's `unit`, unless the transform is what goes from one unit to the other."""
    is_identity = matrix is not None and np.array_equal(matrix[axis], np.eye(3)[axis])
    if not target.unit.is_equivalent(unit):
        spectral = sys.modules["astropy.units"].spectral()
        # Two ends cannot stand for edges that are uneven in the other unit.
        if is_identity and not (target.unit.is_equivalent(unit, spectral) and len(target) > 2):
            raise InputError(
                f"the source's grid is in '{unit}', and the target's in '{target.unit}' cannot be converted"
            )
        return target.to(unit, spectral) if is_identity else target
    factor = unit.to(target.unit) ** (-1 if backward else 1)
    scale = math.nan if matrix is None else math.hypot(*matrix[axis][:2])
    converts_itself = not (scale > 0 and abs(math.log(scale)) <= abs(math.log(scale / factor)))
    if warns and not (math.isclose(scale, 1) or math.isclose(scale, factor)):
        taken = "to convert between them" if converts_itself else f"to work in '{unit}'"
        warn(f"the source's grid is in '{unit}' and the target's in '{target.unit}'; the transform is taken {taken}")
    return target if converts_itself else target.to(unit)
