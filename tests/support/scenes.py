"""Turns a choice of options into the arguments that a user would give, and into the model's view of them."""

import itertools

import fluxwarp
import model
import numpy as np
import profiles
from scipy.interpolate import RegularGridInterpolator, interp1d

NODATA = -999.0
PIXFRAC = (0.6, 0.8)
SHAPES = {"shrink": ((10, 11), (5, 4)), "same": ((6, 7), (7, 6)), "enlarge": ((4, 5), (10, 11))}

BOTH_UNEVEN = "uneven", "descending"


class Scene:
    """One frame with its geometry. `options` and `arrays` are keywords for the Python package."""

    def __init__(self, case, seed, target_seed):
        self.case, self.rng = case, np.random.default_rng(seed)
        self.shape_in, self.shape_out = SHAPES[case["scale"]]
        self.options = {"backward": case["direction"] == "backward"}
        source = self._edges("in", self.shape_in, self.rng, case["grids"] in ("uneven source", *BOTH_UNEVEN))
        target_rng = np.random.default_rng(target_seed)
        target = self._edges("out", self.shape_out, target_rng, case["grids"] in ("uneven target", *BOTH_UNEVEN))
        self.mapped, self.fixed = (target, source) if self.options["backward"] else (source, target)
        self.wrap = case["wrap"].replace("none", "")
        self.options |= {"wrap": self.wrap} if self.wrap else {}
        self.options |= {"subdivide": {"subdivide": 8}, "refine": {"refine": 2e-4}}.get(case["curves"], {})
        self.options |= {} if case["profile"] == "flat" else {"profile": case["profile"]}
        self._draw_transform()
        self._draw_outlines()
        self._draw_pixels()

    def _edges(self, side, shape, rng, is_uneven):
        counts = shape[::-1]
        if is_uneven:
            edges = tuple(np.cumsum(rng.uniform(0.7, 1.3, count + 1)) - 3 for count in counts)
            if self.case["grids"] == "descending":
                edges = (edges[0], edges[1][::-1]) if side == "in" else (edges[0][::-1], edges[1][::-1])
            self.options[f"edges_{side}"] = edges
        elif self.case["grids"] == "extents":
            edges = np.linspace(-2, 3.5, counts[0] + 1), np.linspace(14, 10, counts[1] + 1)
            self.options[f"extent_{side}"] = (-2, 3.5, 14, 10)
        else:
            edges = tuple(np.arange(count + 1.0) for count in counts)
        return edges

    def _draw_transform(self):
        """Sets `transform`, which jumps at the seam where it can, and `mapping`, the same map without a jump."""
        kind, rng = self.case["transform"], self.rng
        turn = rng.uniform(0.15, 0.3) * rng.choice([-1, 1]) * (kind != "upright")
        tilt = rng.uniform(0.1, 0.2, 2) * (kind == "homography")
        tilt *= 0.03 if self.case.get("perspective") == "slight" else 1
        shift = rng.uniform(-0.1, 0.1, 2) + [0.4 * (axis in self.wrap) for axis in "xy"]
        inner = np.array([[0.9, -turn, shift[0]], [turn, 0.9, shift[1]], [*tilt, 1]])
        inner[:2] *= rng.choice([-1, 1], (2, 1)) if kind == "upright" else 1
        matrix = _from_unit_square(self.fixed) @ inner @ np.linalg.inv(_from_unit_square(self.mapped))
        if kind in ("upright", "affine", "homography"):
            self.transform = -matrix if kind == "homography" else matrix[:2]
            self.mapping = lambda x, y: tuple(
                (a * x + b * y + c) / (matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2]) for a, b, c in matrix[:2]
            )
            return
        spans = [[float(edges[-1] - edges[0]) for edges in grid] for grid in (self.mapped, self.fixed)]
        waves = f"sin(3*x/{spans[0][0]} + 2*y/{spans[0][1]})", f"cos(2*x/{spans[0][0]} - 3*y/{spans[0][1]})"
        smooth = [
            f"({a}*x + {b}*y + {c} + {0.08 * span}*{wave})"
            for (a, b, c), span, wave in zip(matrix[:2].tolist(), spans[1], waves, strict=True)
        ]
        # As an angle does, a periodic coordinate jumps by its period, and not where the grid ends.
        jumping = [
            f"{text} - {span}*floor(({text} - {float(edges[0]) + 0.3 * span})/{span})" if axis in self.wrap else text
            for axis, text, span, edges in zip("xy", smooth, spans[1], self.fixed, strict=True)
        ]
        self.mapping, function = _evaluator(smooth), _evaluator(jumping)
        self.formulas = "; ".join(jumping)
        self.transform = self.formulas if kind == "formula" else function
        if kind in ("mesh", "pixmap"):
            self._tabulate(function, kind)

    def _tabulate(self, function, kind):
        places = [edges if kind == "mesh" else edges[:-1] + 0.5 for edges in self.mapped]
        x, y = np.meshgrid(*places)
        if kind == "mesh" and (self.case["outline"], self.case["scale"]) == ("cells", "same"):
            # Each corner that is pushed this far makes one pixel concave.
            for row, column, across, down in [(1, 1, 1, 1), (1, 4, -1, 1), (4, 1, 1, -1), (4, 4, -1, -1)]:
                x[row, column] += 0.7 * (x[row, column + across] - x[row, column])
                y[row, column] += 0.7 * (y[row + down, column] - y[row, column])
        given, smooth = (np.stack(each(x, y), axis=-1) for each in (function, self.mapping))
        self.transform = given if kind == "mesh" else fluxwarp.Pixmap(given - 0.5)
        bilinear = RegularGridInterpolator(places[::-1], smooth, bounds_error=False, fill_value=None)
        self.mapping = lambda x, y: tuple(np.moveaxis(bilinear((y, x)), -1, 0))

    def _draw_outlines(self):
        """Sets `rings` and `centres` in the mapped grid's coordinates, and `cells` as the rings of whole pixels."""
        outline = self.case["outline"]
        y, x = (axis.reshape(-1, 1) for axis in np.indices([len(edges) - 1 for edges in self.mapped[::-1]]))
        square, centres = np.array([-0.5 - 0.5j, 0.5 - 0.5j, 0.5 + 0.5j, -0.5 + 0.5j]), x + 0.5 + (y + 0.5) * 1j
        offsets = square
        self.cells = self._on_grid(centres + square)
        if outline == "drops":
            offsets = square.real * PIXFRAC[0] + square.imag * PIXFRAC[1] * 1j
            self.options["pixfrac"] = PIXFRAC
        elif outline == "hexagons":
            centres = x + 0.5 + 0.5 * (y % 2) + (3**-0.5 + y * 3**0.5 / 2) * 1j
            offsets = 3**-0.5 * np.exp(1j * np.pi * (np.arange(6) / 3 - 0.5))
            self.options["hexagons"] = True
        elif outline == "quads":
            offsets = 0.8 * square + self.rng.uniform(-0.08, 0.08, (len(x), 4, 2)) @ [1, 1j]
        elif outline == "stars":
            offsets = np.tile([0.5, 0.24], 3) * np.exp(
                1j * (self.rng.uniform(0, 7, (len(x), 1)) - np.arange(6) * 1.047)
            )
        self.rings, self.centres = self._on_grid(centres + offsets), self._on_grid(centres)[:, 0]
        if outline in ("quads", "stars"):
            self.options["polygons"] = self.rings.reshape(*[len(edges) - 1 for edges in self.mapped[::-1]], -1, 2)

    def _on_grid(self, positions):
        axes = [interp1d(np.arange(len(edges)), edges, fill_value="extrapolate") for edges in self.mapped]
        return np.stack([axes[0](positions.real), axes[1](positions.imag)], axis=-1)

    def _draw_pixels(self):
        case, dtype = self.case, np.dtype(self.case["precision"])
        self.values, self.pixel_weights, self.variance = self.rng.uniform(1, 2, (3, *self.shape_in)).astype(dtype)
        if case["profile"] == "positive":
            # Values near 0 beside large ones would dip below it.
            self.values = 2 * (self.values - 1) ** 3
        if case["held"] == "whole numbers":
            self.values = np.round(self.values * 2)
        bad = (self.rng.random(self.shape_in) < 0.2) & (case["missing"] != "none")
        self.arrays = {"mask": {"mask": bad}, "nodata": {"nodata": NODATA}}.get(case["missing"], {})
        self.image = np.where(bad, {"nan": np.nan, "nodata": NODATA}.get(case["missing"], 1e6), self.values)
        self.image = self.image.astype(dtype)
        if case["held"] == "whole numbers" and case["missing"] != "nan":
            self.image = self.image.clip(max=9999).astype("i2" if dtype == np.float32 else "i4")
        elif case["held"] == "cropped":
            self.image = np.pad(self.image[::-1], 2, constant_values=1e9)[-3:1:-1, 2:-2]
        elif case["held"] == "channels last":
            # The first channel is dark, so that the ledger is the second's.
            self.image = np.stack([np.zeros_like(self.image), self.image], axis=-1)
            self.arrays["channel_axis"] = -1
        self.arrays |= {"weights": self.pixel_weights} if case["weights"] else {}
        self.arrays |= {"variance": self.variance} if case["variance"] else {}
        self.pixel_weights = np.where(bad, 0, self.pixel_weights if case["weights"] else 1)

    @property
    def follows_curves(self):
        is_curved = self.case["transform"] in ("homography", "function", "formula")
        return is_curved and self.case["curves"] != "straight"

    @property
    def by_triangles(self):
        return self.case["weighting"] == "hemipixel" and not self.options["backward"]

    def _parts(self, ring, centre):
        """The polygons that a pixel is cut into, each of which keeps its share of the pixel when it is mapped."""
        if self.follows_curves:
            return model.fine_triangles(ring, centre, 12)
        if not self.by_triangles:
            return ring[None]
        if self.case["outline"] == "stars":
            return model.ears(ring)
        quads = ring[[[0, 1, 2, 3], [3, 4, 5, 0]]] if self.case["outline"] == "hexagons" else [ring]
        return np.concatenate([model.hemipixels(quad, np.stack(self.mapping(*quad.T), axis=-1)) for quad in quads])

    def _unmapped(self, points):
        """A mesh is indexed by pixel, so the parts of a hexagon that spans uneven pixels are measured in pixels."""
        if self.case["transform"] != "mesh":
            return points
        axes = [interp1d(edges, np.arange(len(edges)), fill_value="extrapolate") for edges in self.mapped]
        return np.stack([axes[0](points[..., 0]), axes[1](points[..., 1])], axis=-1)

    def _overlaps(self, rings):
        parts = list(itertools.starmap(self._parts, zip(rings, self.centres, strict=True)))
        share, fill = model.overlaps(parts, self.mapping, self.fixed, self.wrap, self._unmapped)
        return (fill, share) if self.options["backward"] else (share.T, fill.T)

    def frame(self, weight=1.0):
        pixels = (array.ravel().astype(float) for array in (self.values, self.pixel_weights, self.variance))
        frame = model.Frame(*self._overlaps(self.rings), *pixels, weight)
        if self.case["outline"] == "drops":
            frame.fill_factor, frame.of_target_whole = np.prod(PIXFRAC), self._overlaps(self.cells)[1]
        if self.case["profile"] != "flat":
            self._add_profile(frame)
        return frame

    def _add_profile(self, frame):
        is_backward, are_counts = self.options["backward"], self.case["weighting"] in ("flux", "hemipixel")
        parts = [(ring, self._parts(ring, centre)) for ring, centre in zip(self.rings, self.centres, strict=True)]
        frame.means = profiles.means(parts, self.mapping, self.fixed, self.wrap, is_backward, are_counts != is_backward)
        frame.fitting = profiles.fitting(self.pixel_weights > 0, self.fixed if is_backward else self.mapped, are_counts)
        if self.case["profile"] == "positive":
            frame.fitting = profiles.kept_positive(frame.fitting, frame.values)


def _from_unit_square(edges):
    (x0, x1), (y0, y1) = (axis[[0, -1]] for axis in edges)
    return np.array([[x1 - x0, 0, (x0 + x1) / 2], [0, y1 - y0, (y0 + y1) / 2], [0, 0, 1]])


def _evaluator(formulas):
    return lambda x, y: tuple(eval(text, vars(np) | {"x": x, "y": y}) for text in formulas)
