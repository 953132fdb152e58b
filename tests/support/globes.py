"""Grids on the sphere for tests and benchmarks, and CDO's weights between them."""

import subprocess

import fluxwarp
import netCDF4
import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.spatial import SphericalVoronoi
from scipy.spatial.transform import Rotation


def vectors(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def angles(points):
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def quads(mesh):
    """The cells of a mesh of shape (..., rows + 1, columns + 1, 3)."""
    corners = [mesh[..., :-1, :-1, :], mesh[..., :-1, 1:, :], mesh[..., 1:, 1:, :], mesh[..., 1:, :-1, :]]
    return fluxwarp.Cells(*angles(np.stack(corners, -2)))


def lon_lat(step, west=0.0):
    return fluxwarp.LonLat(
        west + np.linspace(0, 360, round(360 / step) + 1), np.linspace(-90, 90, round(180 / step) + 1)
    )


def turn(degrees):
    return Rotation.from_euler("zyz", degrees, degrees=True).as_matrix()


def cubed_sphere(side, tilt=(0, 0, 0)):
    """An equiangular one, of shape (6, side, side). With an odd side and no tilt, each pole is inside a cell."""
    u, v = np.meshgrid(*[np.tan(np.linspace(-np.pi / 4, np.pi / 4, side + 1))] * 2)
    faces = [np.roll(np.stack([sign * u, v, sign + 0 * u], -1), axis, -1) for axis in range(3) for sign in (1, -1)]
    return quads(np.array(faces) @ turn(tilt).T)


def rotated_pole(rows, columns, step):
    """A regional grid over Europe, whose rows are parallels about another pole."""
    lon, lat = np.meshgrid(step * (np.arange(columns + 1) - columns / 2), step * (np.arange(rows + 1) - rows / 2))
    return quads(vectors(lon, lat) @ turn([0, -50.75, 18]).T)


def polar_cap(rows, columns, radians):
    """A stereographic grid with the north pole inside a cell."""
    x, y = np.meshgrid(
        radians / 2 * (np.arange(columns + 1) - columns / 2.1), radians / 2 * (np.arange(rows + 1) - rows / 1.9)
    )
    return quads(np.stack([2 * x, 2 * y, 1 - x * x - y * y], -1))


def voronoi(count, seed=0):
    """A mesh of cells with any number of corners, padded by repeating the last."""
    points = np.random.default_rng(seed).normal(size=(count, 3))
    mesh = SphericalVoronoi(points / np.linalg.norm(points, axis=1, keepdims=True))
    mesh.sort_vertices_of_regions()
    most = max(map(len, mesh.regions))
    return fluxwarp.Cells(*angles(mesh.vertices[[own + own[-1:] * (most - len(own)) for own in mesh.regions]]))


def districts(count, box, vertices, seed=0):
    """Outlines that tile most of a box, with wavy borders of about this many vertices each."""
    rng, (left, bottom, right, top) = np.random.default_rng(seed), box
    seeds = shapely.multipoints(rng.uniform(0.02, 0.98, (count, 2)))
    cells = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(seeds)), shapely.box(0.02, 0.02, 0.98, 0.98)
    )

    def wavy(points):
        moved = points + 0.02 / count**0.5 * np.sin(points[:, ::-1] * 12 * count**0.5)
        return moved * [right - left, top - bottom] + [left, bottom]

    return shapely.make_valid(shapely.transform(shapely.segmentize(cells, 4 / count**0.5 / vertices), wavy))


def write_for_cdo(grid, path):
    """A file with a field of ones on the grid."""
    with netCDF4.Dataset(path, "w") as file:

        def put(name, dims, values, **notes):
            for dim, size in zip(dims, np.shape(values), strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            file.createVariable(name, "f8", dims).setncatts(notes)
            file[name][...] = values

        is_lattice = isinstance(grid, fluxwarp.LonLat)
        dims = ("lat", "lon") if is_lattice else ("y", "x") if len(grid.shape) == 2 else ("cell",)
        shape = grid.shape if len(dims) == 2 else (-1,)
        if is_lattice:
            bounds = [np.column_stack([edges[:-1], edges[1:]]) for edges in (grid.lon_edges, grid.lat_edges)]
            centers = [own.mean(1) for own in bounds]
        else:
            bounds = [own.reshape(*shape, own.shape[-1]) for own in (grid.lon, grid.lat)]
            centers = angles(vectors(*bounds).sum(-2))
        for name, unit, middles, corners in zip(("lon", "lat"), ("east", "north"), centers, bounds, strict=True):
            own = (name,) if is_lattice else dims
            put(name, own, middles, units=f"degrees_{unit}", bounds=f"{name}_bnds")
            put(f"{name}_bnds", (*own, "nv"), corners)
        put("ones", dims, np.ones(grid.shape).reshape(shape), **({} if is_lattice else {"coordinates": "lat lon"}))


def cdo_call(source, target, folder):
    """Writes both grids, and returns the command that puts CDO's conservative weights into `cdo.nc`."""
    write_for_cdo(source, folder / "source.nc")
    write_for_cdo(target, folder / "target.nc")
    return ["cdo", "-s", "-P", "1", f"gencon,{folder / 'target.nc'}", str(folder / "source.nc"), str(folder / "cdo.nc")]


def cdo_matrix(folder):
    """CDO's weights, whose rows add up to 1."""
    with netCDF4.Dataset(folder / "cdo.nc") as file:
        shape = len(file.dimensions["dst_grid_size"]), len(file.dimensions["src_grid_size"])
        return csr_array((file["remap_matrix"][:, 0], (file["dst_address"][:] - 1, file["src_address"][:] - 1)), shape)


def cdo_weights(source, target, folder):
    subprocess.run(cdo_call(source, target, folder), check=True, capture_output=True)
    return cdo_matrix(folder)
