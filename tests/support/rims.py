"""An independent model of overlaps on the sphere: densely sampled rims, clipped by GEOS in an equal-area plane."""

import fluxwarp
import healpy
import numpy as np
import shapely
from astropy.coordinates import SkyCoord
from astropy.io.fits import Header
from astropy.wcs import WCS
from globes import angles, vectors
from pyproj import Transformer


def _around(corners, steps):
    along = np.arange(steps)[:, None] / steps
    return np.concatenate([a + along * (b - a) for a, b in zip(corners, np.roll(corners, -1, 0), strict=True)])


def rim(grid, cell, steps):
    """Unit vectors along a cell's sides. Those of the sky are in ICRS."""
    if isinstance(grid, fluxwarp.Cells):
        points = _around(vectors(*(own.reshape(-1, own.shape[-1])[cell] for own in (grid.lon, grid.lat))), steps)
        return points / np.linalg.norm(points, axis=1, keepdims=True)
    if isinstance(grid, fluxwarp.Healpix):
        lon, lat = angles(healpy.boundaries(grid.nside, cell, steps, nest=grid.nested).T)
        return SkyCoord(lon, lat, unit="deg", frame=grid.frame).icrs.cartesian.xyz.value.T
    if isinstance(grid, np.ndarray):
        return vectors(*_around(np.array(grid[cell].exterior.coords)[:-1], steps).T)
    row, column = np.divmod(cell, shape_of(grid)[1])
    x, y = _around(np.add([[0, 0], [1, 0], [1, 1], [0, 1]], [column, row]), steps).T
    if isinstance(grid, fluxwarp.LonLat):
        return vectors(
            *(
                np.interp(own, np.arange(len(edges)), edges)
                for own, edges in ((x, grid.lon_edges), (y, grid.lat_edges.clip(-90, 90)))
            )
        )
    if isinstance(grid, Header):
        return WCS(grid).pixel_to_world(x - 0.5, y - 0.5).icrs.cartesian.xyz.value.T
    a, b, c, d, e, f = grid["transform"][:6]
    return vectors(
        *Transformer.from_crs(grid["crs"], 4326, always_xy=True).transform(a * x + b * y + c, d * x + e * y + f)
    )


def shape_of(grid):
    if isinstance(grid, Header):
        return grid["NAXIS2"], grid["NAXIS1"]
    return (grid["height"], grid["width"]) if isinstance(grid, dict) else grid.shape


def covers(source, sources, target, cell, steps=600):
    """The fraction of a target cell that each of these source cells covers. An array stands for zones."""
    middle = rim(target, cell, 8).mean(0)
    axes = np.linalg.svd(middle[None])[2]
    axes[0] *= np.sign(axes[0] @ middle)

    def flat(points):
        up, *across = axes @ points.T
        return shapely.make_valid(shapely.Polygon((across * np.sqrt(2 / (1 + up))).T))

    def at(count):
        own = flat(rim(target, cell, count))
        return np.array([own.intersection(flat(rim(source, other, count))).area for other in sources]) / own.area

    # The error of straight pieces falls with the square of their number.
    return (4 * at(steps) - at(steps // 2)) / 3
