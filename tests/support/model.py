"""A slow, plain statement of docs/conventions.md. It shares no code with the engine: GEOS does the clipping."""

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


def ears(ring):
    """The triangles of a polygon: going round from its second vertex, each ear that is met is cut off."""
    left, triangles, at = list(range(len(ring))), [], 1
    while len(left) > 3:
        at %= len(left)
        corners = [left[at - 1], left[at], left[(at + 1) % len(left)]]
        if shapely.Polygon(ring[left]).covers(shapely.Polygon(ring[corners])):
            triangles.append(corners)
            del left[at]
        else:
            at += 1
    return ring[[*triangles, left]]


def overlaps(parts_of_pixels, mapping, edges, periodic="", unmapped=lambda parts: parts):
    """The share of each mapped pixel in each cell, and the fraction of that cell which it fills.

    Each pixel is an array of polygons, which stay straight-sided under `mapping` and carry what they were of the pixel.
    `unmapped` takes them to the coordinates in which that is measured.
    """
    lows, highs = cell_corners(edges)
    share, fill = np.zeros((2, len(parts_of_pixels), len(lows)))
    for pixel, parts in enumerate(parts_of_pixels):
        images = np.stack(mapping(parts[..., 0], parts[..., 1]), axis=-1)
        before = areas(unmapped(parts))
        part, cell, moved, _, is_cut = meetings(images, edges, periodic)
        area = areas(images)[part]
        cuts = shapely.area(clipped(moved[is_cut], lows[cell[is_cut]], highs[cell[is_cut]]))
        fraction = np.ones(len(part))
        fraction[is_cut] = cuts / area[is_cut]
        np.add.at(share[pixel], cell, fraction * before[part] / before.sum())
        np.add.at(fill[pixel], cell, fraction * area / np.abs(np.prod(highs - lows, axis=-1))[cell])
    return share, fill


def areas(rings):
    x, y = np.moveaxis(rings - rings[:, :1], -1, 0)
    return np.abs(np.sum(x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1], axis=-1)) / 2


def cell_corners(edges):
    """The first and the last corner of each cell, row by row."""
    return [np.stack(np.meshgrid(*(axis[part] for axis in edges)), -1).reshape(-1, 2) for part in np.s_[:-1, 1:]]


def meetings(rings, edges, periodic):
    """Each polygon and cell whose boxes meet, once the polygon is moved by whole periods.

    Returns the numbers of both, the moved polygon, its shift, and whether it sticks out of the cell. Only those that do
    need clipping, which takes most of the model's time.
    """
    along = []
    for name, lines, places in zip("xy", edges, np.moveaxis(rings, -1, 0), strict=True):
        shifts = np.arange(-2, 3) * (lines[-1] - lines[0]) if name in periodic else np.zeros(1)
        low, high = (end[:, None, None] + shifts[:, None] for end in (places.min(1), places.max(1)))
        starts, ends = np.sort([lines[:-1], lines[1:]], axis=0)
        meets, sticks_out = (high > starts) & (low < ends), (low < starts) | (high > ends)
        turn, index = np.nonzero(meets.any(0))
        along.append((meets[:, turn, index], sticks_out[:, turn, index], shifts[turn], index))
    (meets_x, out_x, shift_x, column), (meets_y, out_y, shift_y, row) = along
    part, i, j = np.nonzero(meets_x[:, :, None] & meets_y[:, None, :])
    shift = np.stack([shift_x[i], shift_y[j]], axis=-1)
    cell = row[j] * (len(edges[0]) - 1) + column[i]
    return part, cell, rings[part] + shift[:, None], shift, out_x[part, i] | out_y[part, j]


def clipped(rings, lows, highs):
    return shapely.intersection(shapely.polygons(rings), shapely.box(*lows.T, *highs.T))


@dataclass
class Frame:
    """One frame as the model sees it. Source arrays are flat, and a missing pixel has a pixel weight of 0.

    `of_source` and `of_target` have a row for each target pixel, and hold each overlap as a fraction of the source
    pixel and of the target pixel.
    """

    of_source: np.ndarray
    of_target: np.ndarray
    values: np.ndarray
    pixel_weights: np.ndarray
    variance: np.ndarray
    weight: float = 1.0
    # For drops: the fraction of a pixel's area that its drop has, and `of_target` for the whole pixels.
    fill_factor: float = 1.0
    of_target_whole: np.ndarray | None = None
    # For a profile: its terms' means over each overlap, and the matrices that give their coefficients.
    means: np.ndarray | None = None
    fitting: np.ndarray | None = None

    def shaped(self, matrix):
        """Turns a matrix of weights for flat pixels into the one that their profiles make of it."""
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
    valid, matrix = frame.pixel_weights > 0, frame.matrix(weighting)
    weighted = matrix * frame.pixel_weights
    with np.errstate(invalid="ignore", divide="ignore"):
        final = weighted / weighted.sum(1, keepdims=True) * (1 if weighting == "mean" else (matrix @ valid)[:, None])
    coverage, final = np.minimum(frame.of_target @ valid, 1), frame.shaped(final)
    return Expected(final @ frame.values, coverage, frame.of_target @ frame.pixel_weights, final**2 @ frame.variance)


def coadd(frames, weighting):
    drop = [frame.fill_factor if weighting in ("flux", "hemipixel") else 1 for frame in frames]
    weights = sum(f.weight * (f.of_target @ f.pixel_weights) / d for f, d in zip(frames, drop, strict=True))
    coverage = np.minimum(sum(f.of_target @ (f.pixel_weights > 0) for f in frames), 1)
    fade = np.ones_like(coverage)
    if weighting == "value":
        whole = [f.of_target if f.of_target_whole is None else f.of_target_whole for f in frames]
        fade = np.minimum(sum(matrix @ (f.pixel_weights > 0) for matrix, f in zip(whole, frames, strict=True)), 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        finals = [
            f.shaped(f.weight * f.matrix(weighting) * f.pixel_weights * (fade / weights)[:, None]) for f in frames
        ]
    image = sum(final @ f.values for final, f in zip(finals, frames, strict=True))
    variance = sum(final**2 @ f.variance for final, f in zip(finals, frames, strict=True))
    return Expected(image, coverage, weights, variance)
