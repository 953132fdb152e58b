"""Tiling never changes a result: every pair of options, in tiles and in one piece.

The scenes are too large for the model, so that they span several of the squares in which a mosaic reads its frames.
`test_combinations.py` holds the results in one piece to that model.
"""

import os

import dask
import dask.array as da
import fluxwarp
import fluxwarp.dask
import numpy as np
import pairs
import pytest
from closeness import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::fluxwarp.FluxwarpWarning")

SHAPE = 56, 84
# The target's pixels down and across one of a frame's.
SCALES = {"same": (0.75, 0.9), "fine": (0.42, 0.55), "about 1.6": (1.2, 1.3), "coarse": (3, 3.3), "oblong": (4, 0.6)}
# A mosaic's memory, and Dask's chunks of the target.
TILES = {"small": (200_000, (19, 23)), "strips": (600_000, ((1, 40, 15), -1)), "halves": (1_200_000, (-1, 45))}
SOURCE_CHUNKS = {"whole": -1, "squares": 70, "strips": (-1, 37)}

FACTORS = {
    "route": ["mosaic", "dask_mosaic", "dask_warp"],
    "tiles": list(TILES),
    "source_chunks": list(SOURCE_CHUNKS),
    "combine": ["mean", "median", "clip"],
    "background": ["none", "match", "subtract"],
    "direction": ["forward", "backward"],
    "weighting": ["flux", "hemipixel", "value", "mean"],
    "transform": ["affine", "homography", "wavy", "polar", "f32 mesh", "pixmap"],
    "scale": list(SCALES),
    "pixels": ["flat", "drops", "smooth", "positive"],
    "curves": ["straight", "subdivide", "refine"],
    "grid": ["pixels", "uneven"],
    "wrap": ["none", "x", "y", "xy"],
}
EXCLUDED = (
    pairs.between("route", ["dask_warp"], "combine", ["median", "clip"])
    | pairs.between("route", ["dask_warp"], "background", ["match", "subtract"])
    | pairs.between("direction", ["backward"], "pixels", ["drops"])
    | pairs.between("transform", ["f32 mesh", "pixmap"], "curves", ["subdivide"])
    | pairs.between("transform", ["pixmap"], "grid", ["uneven"])
)
# `clip` looks beyond its tile, a profile depends on the seams, and Dask sums a plain mean in a way of its own.
CLIPPED = {"route": ["mosaic", "dask_mosaic"], "combine": ["clip"], "background": ["none"]}
POLES = {"transform": ["polar"], "pixels": ["smooth"], "wrap": ["y", "xy"], "direction": ["forward"], "scale": ["same"]}
SUMMED = {"route": ["dask_mosaic"], "combine": ["mean"], "background": ["none"], "pixels": ["flat", "drops"]}
SUMMED |= {"scale": ["same"], "transform": ["homography", "polar", "pixmap"]}
SEEDS = range(int(os.environ.get("FLUXWARP_COMBINATION_SEEDS", "1")))
CASES = [
    case
    for seed in SEEDS
    for own in ({}, CLIPPED, POLES, SUMMED)
    for case in pairs.covering(FACTORS | own, lambda *pair: frozenset(pair) not in EXCLUDED, seed)
]


def draw_transform(case, mapped, fixed, rng):
    """A map that lays a grid of the shape `mapped` roughly on one of the shape `fixed`."""
    kind, turn = case["transform"], rng.uniform(-0.3, 0.3)
    shift = rng.uniform(-0.04, 0.04, 2) + [0.3 * (axis in case["wrap"]) for axis in "xy"]
    tilt = rng.uniform(0.2, 0.4, 2) * (kind == "homography")
    inner = np.array([[1.1, -turn, shift[0]], [turn, 1.1, shift[1]], [*tilt, 1]])
    start, end = (np.array([[w, 0, w / 2], [0, h, h / 2], [0, 0, 1]]) for h, w in (mapped, fixed))
    if kind in ("affine", "homography"):
        return end @ inner @ np.linalg.inv(start)

    def function(x, y):
        u, v = x / mapped[1] - 0.5, y / mapped[0] - 0.5
        if kind != "polar":
            u, v = (a * u + b * v + c + 0.05 * np.sin(7 * wave) for (a, b, c), wave in zip(inner, (v, u), strict=False))
        elif case["direction"] == "backward":
            # The ends of the target visit the same pixels.
            u, v = (0.6 * (u + 0.5) * wave(6.6 * v + turn) for wave in (np.cos, np.sin))
        else:
            u, v = u - 0.1 * turn, v - 0.013
            u, v = 1.8 * np.hypot(u, v) - 0.5, np.arctan2(v, u) / (2 * np.pi) + shift[1]
        return (u + 0.5) * fixed[1], (v + 0.5) * fixed[0]

    if kind == "f32 mesh":
        return np.stack(function(*np.indices(np.add(mapped, 1))[::-1]), axis=-1).astype(np.float32)
    if kind == "pixmap":
        return fluxwarp.Pixmap(np.stack(function(*np.indices(mapped)[::-1] + 0.5), axis=-1) - 0.5)
    return function


def draw_frame(case, rng):
    """A noisy sky with cosmic rays and a few missing pixels."""
    shape = tuple(round(side / scale) for side, scale in zip(SHAPE, SCALES[case["scale"]], strict=True))
    image = rng.normal(100 + 5 * rng.random() * (case["background"] != "none"), 2, shape)
    image += (rng.random(shape) < 0.03) * 10 ** rng.uniform(1, 3, shape)
    image[rng.random(shape) < 0.005] = np.nan
    is_backward = case["direction"] == "backward"
    options = {"backward": is_backward, "wrap": case["wrap"]}
    options |= {"pixfrac": 0.4} if case["pixels"] == "drops" else {"profile": case["pixels"]}
    # Around a pole, a finer tolerance only multiplies the triangles.
    bow = 0.1 if case["transform"] == "polar" else 0.02
    options |= {"subdivide": {"subdivide": 2}, "refine": {"refine": bow}}.get(case["curves"], {})
    if case["grid"] == "uneven":
        # Pixels grow threefold from one end to the other.
        options["edges_out"] = tuple(side * (3 ** np.linspace(0, 1, side + 1) - 1) / 2 for side in SHAPE[::-1])
    transform = draw_transform(case, *((SHAPE, shape) if is_backward else (shape, SHAPE)), rng)
    return image, transform, options


@pytest.mark.parametrize("seed", range(len(CASES)), ids=lambda seed: "-".join(CASES[seed].values()))
def test_tiles_give_the_result_of_one_piece(seed):
    case, rng = CASES[seed], np.random.default_rng(seed)
    memory, chunks = TILES[case["tiles"]]
    # Dividing by a trace of coverage would magnify rounding.
    settings = {"shape_out": SHAPE, "weighting": case["weighting"], "min_coverage": 1e-3, "fill": -7.0}

    def in_chunks(image):
        return da.from_array(image, SOURCE_CHUNKS[case["source_chunks"]])

    if case["route"] == "dask_warp":
        image, transform, options = draw_frame(case, rng)
        with dask.config.set(scheduler="sync"):
            tiled = fluxwarp.dask.warp(in_chunks(image), transform, chunks=chunks, **settings, **options).compute()
        assert_close(tiled, fluxwarp.warp(image, transform, **settings, **options), atol=1e-8, rtol=1e-10)
        return

    drawn = [draw_frame(case, rng) for _ in range(3)]
    settings |= {"combine": case["combine"], "background": case["background"], "sky_box": 16}

    def frames(holding):
        return [fluxwarp.Frame(holding(image), transform, geometry=options) for image, transform, options in drawn]

    whole = fluxwarp.mosaic(frames(np.asarray), **settings)
    if case["route"] == "mosaic":
        tiled = fluxwarp.mosaic(frames(np.asarray), memory=memory, **settings)
        tiled = vars(tiled) | {"rejected": [f.rejected for f in tiled.frames], "skies": [f.sky for f in tiled.frames]}
    else:
        with dask.config.set(scheduler="sync"):
            (tiled,) = dask.compute(vars(fluxwarp.dask.mosaic(frames(in_chunks), chunks=chunks, **settings)))
    for name in ("image", "weights", "coverage"):
        assert_close(tiled[name], getattr(whole, name), atol=1e-8, rtol=1e-10)
    assert list(tiled["rejected"]) == [frame.rejected for frame in whole.frames]
    assert list(tiled["skies"]) == [frame.sky for frame in whole.frames]
    assert any(tiled["rejected"]) == (case["combine"] == "clip")
