"""The grid of an xarray object, as its coordinates, bounds and grid mapping describe it under the CF conventions."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._arrays import Array, Shape
from ._bounds import corners_around, corners_of_mesh, edges_around, edges_of_bounds, reaching_poles
from ._coordinates import CONTRADICTS, CRS_ATTRIBUTES, KILOMETRES, named_plane
from ._directions import vectors
from ._errors import InputError
from ._globe import as_crs, pyproj
from ._grids import Cells, Healpix, LonLat
from ._maps import MapGrid
from ._missing import is_labelled, own_marks
from ._placements import Placement, Variables
from ._results import warn

# For longitudes and latitudes: the standard name, the spellings of the unit, and the usual names of a variable.
_MARKS = (
    ("longitude", r"degrees?_?e(ast)?", r"(nav_|x|grid_center_)?lon(g|gitude|cell)?"),
    ("latitude", r"degrees?_?n(orth)?", r"(nav_|x|grid_center_)?lat(itude|cell)?"),
)
AnglePair = tuple[Hashable, Hashable]
"""The names of a variable of longitudes, and of one of latitudes."""

_BOUNDS_ENDINGS = "_bnds", "_bounds", "_b", "_vertices"


@dataclass(frozen=True)
class UnevenMap:
    """A projected grid whose columns or rows differ in width."""

    crs: Any
    x_edges: Array
    y_edges: Array

    @property
    def shape(self) -> Shape:
        return len(self.y_edges) - 1, len(self.x_edges) - 1

    def on_map(self, x: Array, y: Array) -> tuple[Array, Array]:
        east, north = (
            np.interp(own, np.arange(len(edges)), edges) for own, edges in ((x, self.x_edges), (y, self.y_edges))
        )
        return east, north


def _variables(labelled: Any) -> dict[Hashable, Any]:
    return dict(labelled.coords.variables if is_labelled(labelled) else labelled.variables)


def _note(variable: Any, name: str) -> Any:
    """An attribute that xarray may have moved into the encoding."""
    return variable.attrs.get(name, variable.encoding.get(name))


def _angle_axis(name: Hashable, variable: Any) -> int | None:
    """0 for a variable of longitudes, and 1 for one of latitudes."""
    standard, unit = (str(variable.attrs.get(key, "")).lower() for key in ("standard_name", "units"))
    for axis, (own, units, names) in enumerate(_MARKS):
        is_marked = standard == own or (
            not standard and (re.fullmatch(units, unit) or re.fullmatch(names, str(name).lower()))
        )
        if is_marked and variable.ndim and variable.dtype.kind in "iuf":
            return axis
    return None


def bounds_name(name: Hashable, variables: Mapping[Hashable, Any]) -> Hashable | None:
    names = [_note(variables[name], "bounds"), *(f"{name}{ending}" for ending in _BOUNDS_ENDINGS)]
    return next(
        (own for own in [*names, str(name).replace("_center_", "_corner_")] if own != name and own in variables), None
    )


def _degrees(variable: Any, parent: Any = None) -> Array:
    """Bounds take the unit of the coordinate that they belong to."""
    unit = str(variable.attrs.get("units") or (variable if parent is None else parent).attrs.get("units", ""))
    return np.degrees(variable.values.astype(float)) if unit.lower().startswith("rad") else np.asarray(variable.values)


def _fields(labelled: Any) -> list[Any]:
    return [labelled] if is_labelled(labelled) else list(labelled.data_vars.values())


def angle_pairs(labelled: Any) -> list[AnglePair]:
    """All pairs of longitudes and latitudes that could place a field."""
    variables = _variables(labelled)
    bounds = {bounds_name(name, variables) for name in variables}
    lons, lats = (
        [name for name, own in variables.items() if name not in bounds and _angle_axis(name, own) == axis]
        for axis in (0, 1)
    )
    return [
        (lon, lat)
        for lon in lons
        for lat in lats
        if variables[lon].dims == variables[lat].dims or variables[lon].ndim == variables[lat].ndim == 1
    ]


def times_named(pair: AnglePair, fields: list[Any]) -> int:
    return sum(str(name) in str(_note(field, "coordinates")).split() for field in fields for name in pair)


def _lon_and_lat(labelled: Any) -> AnglePair | None:
    """Of several pairs, as a staggered grid has, the one that most fields lie on."""
    variables = _variables(labelled)

    def fitness(pair: AnglePair) -> tuple[int, int, int]:
        dims = {dim for name in pair for dim in variables[name].dims}
        fields = [field for field in _fields(labelled) if dims <= set(field.dims)]
        return len(fields), times_named(pair, fields), -variables[pair[0]].ndim

    return max(angle_pairs(labelled), key=fitness, default=None)


def lies_elsewhere(array: Any, placing: Variables) -> bool:
    """Whether an array's HEALPix order, or the centres of its cells, are not those of the grid that has these variables."""
    variables, pair = _variables(array), _lon_and_lat(array)
    notes = getattr(variables.get(_mapping_name(array)), "attrs", {})
    for _, _, theirs in placing.values():
        if notes.get("grid_mapping_name") == theirs.get("grid_mapping_name") == "healpix":
            return _scheme(notes)[:4] != _scheme(theirs)[:4] or notes.get("frame") not in (
                None,
                theirs.get("frame", "icrs"),
            )
    if pair is None or not all(str(name) in placing and name not in array.dims for name in pair):
        return False
    dims, centers, _ = placing[str(pair[0])]
    if centers.size < 2 or any(set(variables[name].dims) != set(dims) for name in pair):
        return False
    samples = np.linspace(0, centers.size - 2, 200).astype(int)

    def at(values: list[Array], step: int = 0) -> Array:
        return vectors(*(own.flat[samples + step].astype(float) for own in values))

    expected = [placing[str(name)][1] for name in pair]
    given = [variables[name].transpose(*dims).values for name in pair]
    with np.errstate(invalid="ignore"):
        miss, spacing = np.linalg.norm(np.stack([at(given), at(expected, 1)]) - at(expected), axis=-1)
        return bool(np.mean(miss > CONTRADICTS * spacing + 1e-6) > 0.25)


def has_degrees(labelled: Any) -> bool:
    """Whether some coordinate's unit says that it is a longitude or a latitude, and not just its name."""
    return any(_angle_axis("", own) is not None for own in _variables(labelled).values())


def _mapping_name(labelled: Any) -> Hashable | None:
    variables = _variables(labelled)
    named = [_note(field, "grid_mapping") for field in _fields(labelled)]
    others = [
        name for name, own in variables.items() if own.size == 1 and any(key in own.attrs for key in CRS_ATTRIBUTES)
    ]
    return next((name for name in [*named, *others] if name in variables), None)


def grid_variables(dataset: Any, dims: tuple[Hashable, ...]) -> set[Hashable]:
    """The names of the variables that describe the grid along these dimensions, and are not values on it."""
    variables = _variables(dataset)
    touching = {name for name, own in variables.items() if set(own.dims) & set(dims)}
    placing = {name for name in touching if name in dataset.coords or _angle_axis(name, variables[name]) is not None}
    measures = {word for field in _fields(dataset) for word in str(_note(field, "cell_measures")).split()} & touching
    topology = {
        name for name, own in variables.items() if re.search("topology|connectivity", str(own.attrs.get("cf_role")))
    }
    of_mpas = {name for name in touching if "verticesOnCell" in variables and str(name).endswith("Cell")}
    named = {_mapping_name(dataset), *(bounds_name(name, variables) for name in placing)}
    return placing | measures | topology | of_mpas | (named & set(variables))


def read(labelled: Any) -> tuple[Any, Placement]:
    """The grid of a DataArray or Dataset, and how its cells are laid out and labelled."""
    found = find(labelled)
    if found is None:
        raise InputError(
            "the xarray object does not say where it lies: it needs longitudes and latitudes, or x and y with a grid "
            "mapping; give a Dataset if those are variables of their own",
            "bad-grid",
        )
    return found


def find(labelled: Any) -> tuple[Any, Placement] | None:
    variables, mapping, pair = _variables(labelled), _mapping_name(labelled), _lon_and_lat(labelled)
    if mapping is not None and variables[mapping].attrs.get("grid_mapping_name") == "healpix":
        return _healpix(labelled, variables[mapping].attrs)
    if (mesh := _mesh(variables)) is not None:
        return mesh
    bounds = [bounds_name(name, variables) for name in pair or ()]
    is_listed = pair is not None and variables[pair[0]].dims == variables[pair[1]].dims
    crs = _crs(labelled, mapping) if not (is_listed and None not in bounds) else None
    found: Any = None if crs is None else _map(labelled, crs, pair is not None and not is_listed)
    if found is None and pair is not None:
        found = _cells(variables, pair, bounds) if is_listed else _lon_lat(variables, pair)
    if found is None:
        return None
    grid, dims = found
    placing = [
        name for name in grid_variables(labelled, dims) if name in labelled.coords or name in (*(pair or ()), mapping)
    ]
    placing = [name for name in placing if set(variables[name].dims) <= set(dims)]
    if not isinstance(grid, MapGrid | UnevenMap):
        staggered = {name for other in angle_pairs(labelled) for name in other} - {*(pair or ()), *dims}
        placing = [name for name in placing if name not in staggered]
    names = [*placing, *filter(None, (bounds_name(name, variables) for name in placing))]

    def own() -> Variables:
        return {
            str(name): (tuple(map(str, variables[name].dims)), variables[name].values, _notes(variables[name]))
            for name in sorted(names, key=str)
        }

    is_bare_map = crs is not None and mapping is None and isinstance(grid, MapGrid)
    placement = Placement.of(grid) if is_bare_map else Placement(grid.shape, tuple(map(str, dims)), own)
    marks = own_marks(labelled.attrs) if is_labelled(labelled) else ()
    return grid, replace(placement, nodata=float(marks[0]), dtype=labelled.dtype.name) if marks else placement


def _notes(variable: Any) -> dict[str, Any]:
    return dict(variable.attrs) | ({"bounds": variable.encoding["bounds"]} if "bounds" in variable.encoding else {})


def _scheme(notes: dict[str, Any]) -> str:
    return str(notes.get("indexing_scheme", notes.get("healpix_order"))).lower()


def _healpix(labelled: Any, notes: dict[str, Any]) -> tuple[Healpix, Placement]:
    nside = int(notes.get("healpix_nside") or 2 ** int(notes.get("refinement_level", 0)))
    scheme = _scheme(notes)
    dims = [str(name) for name, size in labelled.sizes.items() if size == 12 * nside**2]
    if scheme not in ("ring", "nest", "nested") or not dims:
        raise InputError(f"a HEALPix grid needs all {12 * nside**2} cells, in ring or nested order", "bad-grid")
    grid = Healpix(nside, scheme != "ring", notes.get("frame", "icrs"))
    return grid, Placement.of(grid, (dims[-1],))


def _mesh(variables: dict[Hashable, Any]) -> tuple[Cells, Placement] | None:
    """A mesh whose cells name their corners by number: one of the UGRID conventions, or one of MPAS."""
    topology = next((own.attrs for own in variables.values() if "face_node_connectivity" in own.attrs), None)
    if topology is not None:
        nodes = [variables[name] for name in topology["node_coordinates"].split()[:2]]
        nodes = nodes[:: -1 if _angle_axis("", nodes[0]) == 1 else 1]
        lon, lat = map(_degrees, nodes)
        table = variables[topology["face_node_connectivity"]]
        table = table.transpose(topology.get("face_dimension", table.dims[0]), ...)
        numbers = table.values.astype(float) - int(table.attrs.get("start_index", 0))
    elif {"verticesOnCell", "nEdgesOnCell", "lonVertex", "latVertex"} <= set(variables):
        lon, lat = (np.degrees(variables[name].values.astype(float)) for name in ("lonVertex", "latVertex"))
        table = variables["verticesOnCell"]
        numbers = np.where(np.arange(table.shape[1]) < variables["nEdgesOnCell"].values[:, None], table.values - 1, -1)
    else:
        return None
    places = np.where((numbers >= 0) & (numbers < len(lon)), numbers, -1).astype(int)
    grid = Cells(np.append(lon, np.nan)[places], np.append(lat, np.nan)[places])
    return grid, Placement.of(grid, (str(table.dims[0]),))


def _edges(variables: dict[Hashable, Any], name: Hashable, is_longitude: bool, unit: float | None = None) -> Array:
    """The edges along one axis, in degrees, or else in a `unit` of its own."""
    own, bounds = variables[name], variables.get(bounds_name(name, variables))
    centers, given = (None if it is None else it.values if unit else _degrees(it, own) for it in (own, bounds))
    assert centers is not None
    if given is not None and given.shape == (len(centers) + 1,):
        return np.asarray(given.astype(float) * (unit or 1))
    if bounds is not None and given is not None and own.dims[0] in bounds.dims and bounds.ndim > 1:
        # Joining files along time gives the bounds that dimension too.
        pairs = np.moveaxis(given, bounds.dims.index(own.dims[0]), -2).reshape(-1, len(centers), 2)[0]
        return edges_of_bounds(centers, pairs, str(name), is_longitude) * (unit or 1)
    edges = edges_around(centers, str(name), is_longitude)
    edges = reaching_poles(edges) if _angle_axis(name, own) == 1 else edges
    if _note(own, "bounds") and np.ptp(np.diff(edges)) > 1e-3 * abs(edges[1] - edges[0]):
        _warn_of_lost_bounds(name)
    return edges * (unit or 1)


def _warn_of_lost_bounds(name: Hashable) -> None:
    warn(f"{name} names bounds that are not there, so they were inferred; give the Dataset that has them as the grid")


def _lon_lat(variables: dict[Hashable, Any], pair: AnglePair) -> tuple[LonLat, tuple[Hashable, ...]]:
    lon, lat = _edges(variables, pair[0], True), _edges(variables, pair[1], False)
    return LonLat(lon, lat), (*variables[pair[1]].dims, *variables[pair[0]].dims)


def _cells(variables: dict[Hashable, Any], pair: AnglePair, bounds: list[Any]) -> tuple[Cells, tuple[Hashable, ...]]:
    centers = [variables[name] for name in pair]
    # A grid that stays put may still be stored once for each time.
    times = {dim: 0 for dim in centers[0].dims if "time" in str(dim).lower() and centers[0].ndim > 2}
    if any(np.any(own != own.isel(times)) for own in centers if times):
        raise InputError(f"{pair[0]} and {pair[1]} change with time; regrid one time after another", "bad-grid")
    centers = [own.isel(times) for own in centers]
    dims = centers[0].dims
    if None not in bounds:

        def corners(given: Any, own: Any) -> Array:
            given = given.isel({dim: 0 for dim in given.dims if dim not in dims and "time" in str(dim).lower()})
            is_mesh = given.shape == (*own.shape[:-2], *(side + 1 for side in own.shape[-2:])) and own.ndim > 1
            return corners_of_mesh(_degrees(given, own)) if is_mesh else _degrees(given.transpose(*dims, ...), own)

        return Cells(*(corners(variables[name], own) for name, own in zip(bounds, centers, strict=True))), dims
    if len(dims) < 2:
        raise InputError(
            f"{pair[0]} and {pair[1]} list points, whose cells are not known; give the Dataset that has their bounds",
            "bad-grid",
        )
    if _note(centers[0], "bounds"):
        _warn_of_lost_bounds(pair[0])
    return Cells(*corners_around(*map(_degrees, centers))), dims


def _crs(labelled: Any, mapping: Hashable | None) -> Any:
    if mapping is None:
        return as_crs(next((own.attrs["crs"] for own in [labelled, *_fields(labelled)] if "crs" in own.attrs), None))
    notes = _variables(labelled)[mapping].attrs
    if notes.get("grid_mapping_name") == "latitude_longitude" or not {*CRS_ATTRIBUTES[:3]} & {*notes}:
        return as_crs(notes.get("crs_wkt"))
    try:
        return pyproj().CRS.from_cf(dict(notes))
    except (pyproj().exceptions.CRSError, KeyError) as error:
        raise InputError(f"the grid mapping {mapping} is not understood: {error!r}", "bad-grid") from None


def _map(labelled: Any, crs: Any, has_lon_lat_axes: bool) -> tuple[MapGrid | UnevenMap, tuple[Hashable, ...]] | None:
    """The grid along the x and y of a coordinate reference system, if the object has those."""
    variables, dims = _variables(labelled), named_plane(labelled)
    if dims is None or (has_lon_lat_axes and not crs.is_geographic):
        return None
    mapping = variables.get(_mapping_name(labelled))
    notes = {} if mapping is None else mapping.attrs
    if not all(name in variables and len(variables[name]) > 1 for name in dims):
        if "GeoTransform" not in notes:
            return None
        c, a, b, f, d, e = map(float, str(notes["GeoTransform"]).split())
        given = {"transform": (a, b, c, d, e, f), "crs": crs, "shape": tuple(labelled.sizes[name] for name in dims)}
        return MapGrid.of(given), tuple(dims)

    def unit(name: Hashable) -> float:
        own = str(variables[name].attrs.get("units", "")).lower()
        if crs.is_geographic or not (own in KILOMETRES or own.startswith("rad")):
            return 1.0
        # A geostationary satellite's scan angles are in radians, and its map in metres.
        metres = 1e3 if own in KILOMETRES else float(notes.get("perspective_point_height", 1))
        return float(metres / crs.axis_info[0].unit_conversion_factor)

    y, x = (_edges(variables, name, crs.is_geographic and name == dims[1], unit(name)) for name in dims)
    steps = [(own[-1] - own[0]) / (len(own) - 1) for own in (x, y)]
    if any(np.abs(np.diff(own) - step).max() > 1e-6 * abs(step) for own, step in zip((x, y), steps, strict=True)):
        return UnevenMap(crs, x, y), tuple(dims)
    grid = MapGrid.of(
        {"transform": (steps[0], 0, x[0], 0, steps[1], y[0]), "crs": crs, "shape": (len(y) - 1, len(x) - 1)}
    )
    return replace(grid, coordinates=(labelled[dims[0]], labelled[dims[1]])), tuple(dims)
