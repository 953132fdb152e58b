"""A slow, plain statement of docs/conventions.md. It shares no code with the engine: GEOS does the clipping."""

import itertools
from dataclasses import dataclass

import numpy as np
import shapely


def fine_triangles(ring, centre, steps):
    """A polygon that is wholly visible from `centre`, as a fan with each blade cut into steps x steps triangles."""
    upright = [[(i, j), (i + 1, j), (i, j + 1)] for i in range(steps) for j in range(steps - i)]
    inverted = [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i in range(steps) for j in range(steps - i - 1)]
    fractions = np.array(upright + inverted) / steps
    blades = zip(ring - centre, np.roll(ring, -1, axis=0) - centre, strict=True)
    return np.concatenate([centre + fractions @ np.array(blade) for blade in blades])


def hemipixels(quad, image):
    """The two triangles of a quadrilateral, on the diagonal from its first corner unless that leaves its `image`."""
    is_inside = shapely.Polygon(image).covers(shapely.Point((image[0] + image[2]) / 2))
    return quad[[[0, 1, 2], [0, 2, 3]]] if is_inside else quad[[[0, 1, 3], [1, 2, 3]]]


def overlaps(parts_of_pixels, mapping, edges, periodic=""):
    """The share of each mapped pixel in each cell, and the fraction of that cell which it fills.

    Each pixel is an array of polygons, which stay straight-sided under `mapping` and carry what they were of the pixel.
    """
    x, y = edges
    cells = np.array([shapely.box(*x0y0, *x1y1) for x0y0, x1y1 in _cell_corners(x, y)])
    tree = shapely.STRtree(cells)
    steps = [
        np.arange(-2, 3) * (e[-1] - e[0]) if name in periodic else [0] for name, e in zip("xy", edges, strict=True)
    ]
    share, fill = np.zeros((2, len(parts_of_pixels), len(cells)))
    for pixel, parts in enumerate(parts_of_pixels):
        before = shapely.area(shapely.polygons(parts))
        images = np.stack(mapping(parts[..., 0], parts[..., 1]), axis=-1)
        for shift in itertools.product(*steps):
            moved = images + shift
            if any(moved[..., k].max() <= min(edges[k]) or moved[..., k].min() >= max(edges[k]) for k in (0, 1)):
                continue
            polygons = shapely.polygons(moved)
            part, cell = tree.query(polygons)
            area = shapely.area(shapely.intersection(polygons[part], cells[cell]))
            np.add.at(share[pixel], cell, area / shapely.area(polygons[part]) * before[part] / before.sum())
            np.add.at(fill[pixel], cell, area / shapely.area(cells[cell]))
    return share, fill


def _cell_corners(x, y):
    return [((x0, y0), (x1, y1)) for y0, y1 in itertools.pairwise(y) for x0, x1 in itertools.pairwise(x)]


@dataclass
class Frame:
    """Matrices with a row for each target pixel, and flat source arrays. A missing pixel has a trust of 0."""

    of_source: np.ndarray
    of_target: np.ndarray
    values: np.ndarray
    trust: np.ndarray
    variance: np.ndarray
    weight: float = 1.0
    # For drops: their fraction of their pixels' area, and `of_target` for the whole pixels.
    fill_factor: float = 1.0
    of_target_whole: np.ndarray | None = None
    # For a profile: its terms' means over each overlap, and the matrices that give their coefficients.
    means: np.ndarray | None = None
    fitting: np.ndarray | None = None

    def shaped(self, matrix):
        """From what each source pixel's profile counts for to what its value does."""
        return matrix if self.means is None else matrix + ((matrix * self.means) @ self.fitting).sum(0)

    def matrix(self, weighting):
        return self.of_source if weighting in ("flux", "hemipixel") else self.of_target


@dataclass
class Expected:
    image: np.ndarray
    coverage: np.ndarray
    weights: np.ndarray
    variance: np.ndarray


def warp(frame, weighting):
    valid, matrix = frame.trust > 0, frame.matrix(weighting)
    trusted = matrix * frame.trust
    with np.errstate(invalid="ignore", divide="ignore"):
        final = trusted / trusted.sum(1, keepdims=True) * (1 if weighting == "mean" else (matrix @ valid)[:, None])
    coverage, final = np.minimum(frame.of_target @ valid, 1), frame.shaped(final)
    return Expected(final @ frame.values, coverage, frame.of_target @ frame.trust, final**2 @ frame.variance)


def coadd(frames, weighting):
    drop = [frame.fill_factor if weighting in ("flux", "hemipixel") else 1 for frame in frames]
    weights = sum(f.weight * (f.of_target @ f.trust) / d for f, d in zip(frames, drop, strict=True))
    coverage = np.minimum(sum(f.of_target @ (f.trust > 0) for f in frames), 1)
    fade = np.ones_like(coverage)
    if weighting == "value":
        whole = [f.of_target if f.of_target_whole is None else f.of_target_whole for f in frames]
        fade = np.minimum(sum(matrix @ (f.trust > 0) for matrix, f in zip(whole, frames, strict=True)), 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        finals = [f.shaped(f.weight * f.matrix(weighting) * f.trust * (fade / weights)[:, None]) for f in frames]
    image = sum(final @ f.values for final, f in zip(finals, frames, strict=True))
    variance = sum(final**2 @ f.variance for final, f in zip(finals, frames, strict=True))
    return Expected(image, coverage, weights, variance)
