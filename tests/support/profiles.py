"""A slow, plain statement of docs/profiles.md, with dense matrices and GEOS."""

import itertools

import model
import numpy as np
import shapely

# The factors of the slope and of the curvature, at distances from 2 on, for reaches from 1 to 5.
OUTER = [
    ([], []),
    ([-0.0682], [-0.0131]),
    ([-0.136, 0.0261], [-0.0279, 0.0036]),
    ([-0.2031, 0.0804, -0.0189], [-0.0448, 0.0124, -0.0022]),
    ([-0.2333, 0.1149, -0.0488, 0.012], [-0.0519, 0.0183, -0.0061, 0.0012]),
]


def terms(u, v):
    return np.array([u, v, 1.5 * u * u - 0.5, u * v, 1.5 * v * v - 0.5])


def _taps(edges, at, reach):
    """The filters for the slope and the curvature, over the pixels within reach; None if those may not be used."""
    if at < reach or at + reach + 1 >= len(edges):
        return None
    near = edges[at - reach : at + reach + 2]
    u = (2 * near - edges[at] - edges[at + 1]) / (edges[at + 1] - edges[at])
    if reach > 1 and not np.all((np.diff(u) >= 1) & (np.diff(u) <= 4)):
        return None
    means = np.diff([u, u**2 / 2, (u**3 - u) / 2]) / np.diff(u)
    slope, curvature = map(np.array, OUTER[reach - 1])
    taps = np.array([[*-slope[::-1], 0, 0, 0, *slope], [*curvature[::-1], 0, 0, 0, *curvature]], float)
    inner = slice(reach - 1, reach + 2)
    taps[:, inner] = np.linalg.solve(means[:, inner], np.eye(3)[:, 1:] - means @ taps.T).T
    return taps


def fitting(valid, edges, are_counts):
    """Five matrices, from the source's values to its pixels' coefficients."""
    matrices = np.zeros((5, *valid.shape, *valid.shape))
    for (y, x), reach in itertools.product(np.argwhere(valid), range(1, 6)):
        across, down = _taps(edges[0], x, reach), _taps(edges[1], y, reach)
        rows, columns = slice(y - reach, y + reach + 1), slice(x - reach, x + reach + 1)
        if across is not None and valid[y, columns].all():
            matrices[[0, 2], y, x, y, columns] = across
        if down is not None and valid[rows, x].all():
            matrices[[1, 4], y, x, rows, x] = down
        if across is not None and down is not None and reach <= 2 and valid[rows, columns].all():
            matrices[3, y, x, rows, columns] = np.outer(down[0], across[0])
    areas = np.abs(np.outer(np.diff(edges[1]), np.diff(edges[0]))).ravel() if are_counts else np.ones(valid.size)
    return matrices.reshape(5, valid.size, valid.size) * areas[:, None] / areas


def kept_positive(matrices, values):
    """The matrices of `fitting`, damped for each pixel until its profile stays above 0."""
    u, v, uu, uv, vv = matrices @ values
    steps = np.linspace(-1, 1, 3)[:, None]

    def lowest(slope, curvature):
        trough = np.clip(-slope / np.where(curvature > 0, 3 * curvature, np.inf), -1, 1)
        places = np.vstack([steps + 0 * slope, trough])
        return (slope * places + curvature * (1.5 * places**2 - 0.5)).min(0)

    depth = np.abs(uv) - lowest(u, uu) - lowest(v, vv)
    return matrices * np.clip(values / np.maximum(depth, 1e-300), 0, 1)[:, None]


def _integrals(polygons, to_uv):
    """The integrals of 1 and of the terms over each polygon.

    `to_uv` takes points, and the number of the polygon that each belongs to.
    Each triangle of a fan is sampled at the middles of its sides, which is exact for a quadratic.
    """
    parts, owners = shapely.get_parts(polygons, return_index=True)
    points, ring = shapely.get_coordinates(parts, return_index=True)
    is_side = ring[:-1] == ring[1:]
    a, b, c = points[np.searchsorted(ring, ring)][:-1][is_side], points[:-1][is_side], points[1:][is_side]
    ring = ring[:-1][is_side]
    areas = ((b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]) / 2
    areas *= np.sign(np.bincount(ring, areas, len(parts)))[ring]
    samples = np.mean([terms(*to_uv((p + q) / 2, owners[ring]).T) for p, q in [(a, b), (b, c), (c, a)]], axis=0)
    return np.stack([np.bincount(owners[ring], areas * own, len(polygons)) for own in [1, *samples]], axis=-1)


def means(parts_of_pixels, mapping, edges, periodic, is_backward, by_share):
    """The terms' means over each overlap, by term, target pixel and source pixel. See `model.overlaps`."""
    lows, highs = model.cell_corners(edges)

    def of_pixel(ring, parts):
        images = np.stack(mapping(parts[..., 0], parts[..., 1]), axis=-1)
        polygons = shapely.polygons(images)
        densities = model.areas(parts) / model.areas(images) if by_share else np.ones(len(parts))
        in_pixel, offsets, damping = _frame(np.stack(mapping(*ring.T), axis=-1), polygons, densities)
        part, cell, moved, shift, is_cut = model.meetings(images, edges, periodic)
        pieces = shapely.polygons(moved)
        pieces[is_cut] = model.clipped(moved[is_cut], lows[cell[is_cut]], highs[cell[is_cut]])

        def to_uv(points, pair):
            low, high = lows[cell[pair]], highs[cell[pair]]
            return (2 * points - low - high) / (high - low) if is_backward else in_pixel(points - shift[pair])

        sums = np.zeros((len(lows), 6))
        np.add.at(sums, cell, densities[part, None] * _integrals(pieces, to_uv))
        own = sums[:, 1:] / np.maximum(sums[:, :1], 1e-300)
        return own if is_backward else damping * (own - offsets)

    return np.transpose(list(itertools.starmap(of_pixel, parts_of_pixels)), (2, 0, 1) if is_backward else (2, 1, 0))


def _frame(corners, polygons, densities):
    """A mapped pixel's function from points to (u, v), the means of its terms, and their damping."""
    a, b, c, d = corners
    rough = np.linalg.inv([b - a + c - d, d - a + c - b])
    placed = shapely.get_coordinates(polygons) @ rough
    low, high = placed.min(0), placed.max(0)

    def to_uv(points, _=None):
        return (2 * points @ rough - low - high) / (high - low)

    total, *sums = densities @ _integrals(polygons, to_uv)
    around = np.prod(high - low) / abs(np.linalg.det(rough))
    return to_uv, np.array(sums) / total, total / (densities.max() * around)
