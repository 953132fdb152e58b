"""Every pair of options, against an independent model. A new option joins by adding a line to FACTORS.

FLUXWARP_COMBINATION_SEEDS=N draws N lists of cases, for a longer search.
"""

import os
import random
import warnings

import model
import numpy as np
import pairs
import pytest
import routes
from closeness import assert_close
from scenes import Scene
from skies import BACKENDS

FACTORS = {
    "route": [
        "one_shot",
        "image_alone",
        "stored",
        "stored_image_alone",
        "coadd",
        "tiles",
        "tiled_coadd",
        "mosaic",
        "command",
    ],
    "tiling": list(routes.TILINGS),
    "backend": BACKENDS,
    "precision": ["float64", "float32"],
    "direction": ["forward", "backward"],
    "weighting": ["flux", "hemipixel", "value", "mean"],
    "transform": ["upright", "affine", "homography", "function", "formula", "mesh", "pixmap"],
    "perspective": ["strong", "slight"],
    "outline": ["cells", "drops", "hexagons", "quads", "stars"],
    "profile": ["flat", "smooth", "positive"],
    "curves": ["straight", "subdivide", "refine"],
    "grids": ["pixels", "extents", "uneven source", "uneven target", "uneven", "descending"],
    "scale": ["same", "shrink", "enlarge"],
    "wrap": ["none", "x", "y", "xy"],
    "missing": ["none", "mask", "nan", "nodata"],
    "held": ["planar", "cropped", "whole numbers", "channels last"],
    "weights": [False, True],
    "variance": [False, True],
    "fill": [None, -7.0],
    "min_coverage": [None, 0.2],
}


def _refused(first, firsts, second, seconds, word):
    return dict.fromkeys(pairs.between(first, firsts, second, seconds), word)


# The pairs that are refused, with a word that the message must hold.
REFUSED = (
    _refused("direction", ["backward"], "outline", FACTORS["outline"][1:], "forward")
    | _refused("transform", ["mesh", "pixmap"], "curves", ["subdivide"], "subdivide")
    | _refused("transform", ["pixmap"], "grids", FACTORS["grids"][1:], "(?i)pixmap")
    | _refused("route", ["tiles", "tiled_coadd", "mosaic"], "outline", ["hexagons", "quads", "stars"], "tiles")
    | _refused("route", ["image_alone", "stored_image_alone", "tiles"], "variance", [True], "variance")
    | _refused("route", ["tiles"], "weights", [True], "weights")
    | _refused("profile", ["smooth", "positive"], "outline", FACTORS["outline"][1:], "profile")
    | _refused("profile", ["positive"], "variance", [True], "variance")
)


def is_allowed(first, second):
    return frozenset({first, second}) not in REFUSED


SEEDS = range(int(os.environ.get("FLUXWARP_COMBINATION_SEEDS", "1")))
# The quickest methods need several choices at once, which pairs seldom make. So each has a list of its own.
ON_CPU = {"backend": ["cpu"], "wrap": ["none"], "profile": ["flat"]}
SEPARABLE = ON_CPU | {"transform": ["upright"], "outline": ["cells", "drops"]}
AFFINE = ON_CPU | {"transform": ["affine"], "outline": ["cells"], "grids": ["pixels", "extents"]}
# Profiles go with few outlines, and so would come up seldom too.
PROFILED = {"profile": ["smooth", "positive"], "outline": ["cells"]}
# The GPU gathers or scatters a whole image only under all of these, and a forward homography only if it is slight.
ON_DEVICE = {
    "route": ["one_shot", "coadd"],
    "tiling": ["small"],
    "held": ["planar", "channels last"],
    "backend": ["gpu"],
    "precision": ["float32"],
    "transform": ["upright", "affine", "homography", "mesh"],
    "outline": ["cells", "drops"],
    "curves": ["straight"],
    "grids": ["pixels", "extents"],
    "wrap": ["none"],
    "variance": [False],
}
TILTED = ON_DEVICE | {
    "transform": ["homography"],
    "perspective": ["slight"],
    "missing": ["none", "nan"],
    "direction": ["forward"],
    "weighting": ["flux", "value", "mean"],
    "outline": ["cells"],
    "profile": ["flat"],
}
OWN_LISTS = [SEPARABLE, AFFINE, PROFILED, AFFINE | PROFILED] + [ON_DEVICE, TILTED] * ("gpu" in BACKENDS)
LISTS = [(FACTORS, seed) for seed in SEEDS] + [(FACTORS | own, 0) for own in OWN_LISTS]
CASES = [case for factors, seed in LISTS for case in pairs.covering(factors, is_allowed, seed)]


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(case, seed):
    scenes = [
        Scene(case, [seed, frame], [seed, 9]) for frame in range(2 if case["route"] in routes.OF_TWO_FRAMES else 1)
    ]
    finish = {name: case[name] for name in ("fill", "min_coverage") if case[name] is not None}
    found = getattr(routes, case["route"])(scenes, finish)
    if case["held"] == "channels last":
        found = {name: array[..., 1] if isinstance(array, np.ndarray) else array for name, array in found.items()}
    return scenes, found


def weight_tolerance(scene):
    """The accuracy table's bound, unless the model and the engine follow a curve in different steps."""
    if scene.follows_curves:
        return 2e-3  # Sides bow by up to 0.1 cell, which 8 steps cut to 1/64.
    return 1e-5 if scene.case["backend"] == "gpu" or scene.case["precision"] == "float32" else 1e-11


@pytest.mark.parametrize("seed", range(len(CASES)), ids=lambda seed: "-".join(map(str, CASES[seed].values())))
def test_every_pixel_agrees_with_the_model(seed):
    case = CASES[seed]
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        scenes, found = run(case, seed)
    if "method" in found and case["backend"] == "cpu":
        assert found["method"] in expected_methods(case)
        is_ordinary = case["outline"] in ("cells", "drops", "quads") and case["curves"] == "straight"
        assert found["method"] != "scalar" or not is_ordinary or case["wrap"] != "none"
    frames = [scene.frame(weight) for scene, weight in zip(scenes, routes.FRAME_WEIGHTS, strict=False)]
    is_coadd, weighting, tolerance = len(frames) > 1, case["weighting"], weight_tolerance(scenes[0])
    expected = model.coadd(frames, weighting) if is_coadd else model.warp(frames[0], weighting)

    least = case["min_coverage"] or 0
    # Where the model's coverage is within its own error of the threshold, either outcome is right.
    margin = 4 * tolerance if scenes[0].follows_curves else 1e-5
    is_kept = expected.coverage > least + margin
    is_empty = expected.coverage < least - margin if least else expected.coverage == 0
    is_empty &= bool(least) or not scenes[0].follows_curves
    assert is_kept.sum() >= 3, "the scene tests too little"
    empty = np.nan if weighting == "mean" else 0.0
    np.testing.assert_array_equal(found["image"].ravel()[is_empty], empty if case["fill"] is None else case["fill"])

    for name in ("image", "variance", "coverage", "weights"):
        if found.get(name) is None:
            assert name != "variance" or not case["variance"]
            continue
        ours, right = found[name].ravel(), getattr(expected, name)
        is_value = name in ("image", "variance")
        where = is_kept if is_value else slice(None)
        # A mean divides by the coverage, and so magnifies the errors of a pixel that is barely reached.
        gain = 1 / expected.coverage[where] if is_value and (is_coadd or weighting == "mean") else 1
        bound = (2 if name == "variance" else 1) * tolerance * max(2, np.abs(right[where]).max())
        assert_close(ours[where] / gain, right[where] / gain, atol=bound)

    # The scenes are small and strongly curved, and a turned one can lie on itself when wrapped.
    may_bow = case["transform"] in ("function", "formula") and case["curves"] != "refine"
    may_repeat = max(frame.of_source.sum(0).max() for frame in frames) > 1 + tolerance
    for message in (str(warning.message) for warning in warned):
        assert (may_bow and "sides bow" in message) or (may_repeat and "twice" in message), message
    if found.get("coverage") is not None and not scenes[0].follows_curves:
        assert np.all(found["coverage"].ravel()[expected.coverage > 1 - 1e-13] == 1)
    if found.get("ledger") and weighting in ("flux", "hemipixel") and (is_coadd or not case["weights"]):
        check_ledger(found["ledger"], frames, case, tolerance)


def expected_methods(case):
    is_even, is_upright = case["grids"] in ("pixels", "extents"), case["transform"] == "upright"
    if case["wrap"] != "none" or case["transform"] not in ("upright", "affine"):
        return ["simd", "scalar"]
    # The command stores the matrix for an image of several planes.
    is_stored = case["route"] == "stored" or (case["route"], case["held"]) == ("command", "channels last")
    if case["profile"] != "flat" and not is_stored:
        # The stencil for profiles needs small windows and, if the map keeps the axes, scales that are round in binary.
        if not is_even:
            return ["simd", "scalar"]
        return ["affine", "simd"] if is_upright or case["scale"] == "shrink" else ["affine"]
    if is_upright and case["outline"] in ("cells", "drops"):
        return ["separable"]
    return ["affine"] if not is_upright and case["outline"] == "cells" and is_even else ["simd", "scalar"]


def check_ledger(ledger, frames, case, tolerance):
    fluxes = [frame.weight * frame.pixel_weights * frame.values for frame in frames]
    total = sum(flux.sum() for flux in fluxes)
    arrived = sum((f.shaped(f.of_source * f.weight * f.pixel_weights) @ f.values).sum() for f in frames)
    assert ledger["flux_in"] == pytest.approx(total, rel=1e-12)
    assert ledger["flux_outside"] >= -tolerance * total
    if (case["direction"], case["profile"]) == ("forward", "flat") or not case["min_coverage"]:
        assert ledger["flux_out"] + ledger["flux_trimmed"] == pytest.approx(arrived, abs=tolerance * total)
    parts = sum(ledger[f"flux_{name}"] for name in ("out", "outside", "unmapped", "trimmed"))
    # Where the rim cuts a pixel, the GPU's share of it is an f32, and only a stored matrix is corrected in f64.
    is_cut_in_f32 = case["backend"] == "gpu" and case["route"] != "stored" and ledger["flux_outside"] != 0
    in_f64 = 1e-8 if is_cut_in_f32 and case["direction"] == "forward" else 1e-12
    assert parts == pytest.approx(total, rel=1e-6 if case["precision"] == "float32" else in_f64)


@pytest.mark.parametrize("pair", sorted(map(sorted, REFUSED)), ids=str)
def test_the_other_pairs_are_refused_by_name(pair):
    case = pairs.completed(dict(pair), FACTORS, pairs.partners_of(FACTORS, is_allowed), random.Random(str(pair)))
    with pytest.raises((ValueError, TypeError, NotImplementedError), match=REFUSED[frozenset(pair)]):
        run(case, 0)


def test_every_pair_occurs():
    choices = [(factor, choice) for factor, options in FACTORS.items() for choice in options]
    seen = {frozenset(pair) for case in CASES for pair in pairs.pairs_in(case)}
    assert seen | set(REFUSED) == {frozenset({a, b}) for a in choices for b in choices if a[0] != b[0]}
