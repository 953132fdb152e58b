"""Numbers at the ends of what a precision can hold, and coverages that must be exactly 1."""

import fluxwarp
import numpy as np
import pytest
from closeness import assert_close
from skies import BACKENDS, noise, swirl

IDENTITY, HALVE = np.eye(3), [[0.5, 0, 0], [0, 0.5, 0]]


@pytest.mark.parametrize("scale", [1e-300, 1e-170, 1e170, 1e300])
@pytest.mark.parametrize("route", ["one shot", "stored", "coadd"])
def test_only_the_ratios_of_weights_matter(route, scale):
    image, variance, weights = (noise((4, 8), seed) for seed in range(3))

    def run(weights):
        if route == "one shot":
            return fluxwarp.warp_full(image, HALVE, (2, 4), variance=variance, weights=weights)
        if route == "stored":
            return fluxwarp.Warp(HALVE, (4, 8), (2, 4)).apply_full(image, variance=variance, weights=weights)
        stack = fluxwarp.Coadd((2, 4))
        for weight in (1, 3):
            stack.add(image, HALVE, weight=weight, variance=variance, weights=weights)
        return stack.result()

    # The two halves of the image differ in scale too.
    scales = np.where(np.arange(8) < 4, scale, 1)
    expected = run(weights)
    found = run(weights * scales / 1e12 if scale > 1 else weights * scales)
    assert_close([found.image, found.variance], [expected.image, expected.variance], rtol=1e-13)
    assert_close(found.weights, expected.weights * scales[::2] / (1e12 if scale > 1 else 1), rtol=1e-13)


def test_a_coadd_refuses_weights_whose_product_vanishes():
    with pytest.raises(ValueError, match="rescale"):
        fluxwarp.Coadd((1, 1)).add([[1.0]], IDENTITY, weight=1e-200, weights=[[1e-200]])


@pytest.mark.parametrize("extreme", [1e39, -1e39])
def test_a_value_past_f32_is_refused_unless_it_is_missing(extreme):
    image = np.array([[extreme, 2.0]])
    with pytest.raises(ValueError, match="f32 cannot hold"):
        fluxwarp.warp(image, IDENTITY, (1, 2), dtype="f4")
    for missing in ({"mask": [[1, 0]]}, {"nodata": extreme}):
        assert fluxwarp.warp(image, IDENTITY, (1, 2), dtype="f4", **missing).tolist() == [[0, 2]]


def test_nodata_is_compared_as_the_image_holds_it():
    assert fluxwarp.warp(np.float32([[-9.9, 1]]), IDENTITY, (1, 2), nodata=-9.9, dtype="f8").tolist() == [[0, 1]]
    assert fluxwarp.warp(np.int32([[2**24 + 1, 2**24]]), IDENTITY, (1, 2), nodata=2**24, dtype="f4")[0, 0] == 2**24
    assert fluxwarp.warp(np.uint8([[255, 1]]), IDENTITY, (1, 2), nodata=255.000001).tolist() == [[255, 1]]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("stored", ["f4", "f8"])
@pytest.mark.parametrize("weighting", ["flux", "hemipixel", "mean"])
@pytest.mark.parametrize("options", [{}, {"refine": 1e-3}, {"backward": True}, {"backward": True, "refine": 1e-3}])
def test_full_pixels_have_a_coverage_of_exactly_one(options, weighting, stored, backend):
    warp = fluxwarp.Warp(swirl, (40, 40), (40, 40), weighting, backend, stored, **options)
    for dtype in ("f4", "f8"):
        found = warp.apply_full(np.ones((40, 40), dtype), min_coverage=1, fill=-1)
        assert (found.coverage[8:30, 8:30] == 1).all()
        np.testing.assert_array_equal(found.image == -1, found.coverage < 1)


@pytest.mark.parametrize("weighting", ["flux", "hemipixel", "value", "mean"])
@pytest.mark.parametrize("pixfrac", [1, 0.8, (0.3, 0.6)])
def test_pixfrac_leaves_a_coadds_level_alone(pixfrac, weighting):
    stack = fluxwarp.Coadd((12, 12), weighting)
    for shift, fraction in [(-3.0, pixfrac), (-3.4, pixfrac), (-3.7, 0.5)]:
        stack.add(np.full((30, 30), 10.0), [[0.8, 0, shift], [0, 0.8, shift]], pixfrac=fraction)
    assert_close(stack.result().image, 10 / 0.64 if weighting in ("flux", "hemipixel") else 10, rtol=1e-12)


def test_a_coadd_in_float32_gives_its_frame_back():
    image, turn = noise((40, 70)).astype("f4"), [[0.9, -0.2, 9], [0.2, 0.9, 1]]
    stack = fluxwarp.Coadd((55, 75), "mean", dtype=np.float32)
    for weight in (1, 3):
        stack.add(image, turn, weight=weight)
    result = stack.result()
    expected = fluxwarp.warp_full(image, turn, (55, 75), "mean", backend="reference", dtype="f8")
    whole = expected.coverage == 1
    assert result.image.dtype == result.weights.dtype == np.float32 and whole.sum() > 2000
    assert_close(result.image[whole], expected.image[whole], rtol=1e-6)
    assert_close(result.weights[whole], 4, rtol=1e-6)
    with pytest.raises(ValueError, match="float32 or float64"):
        fluxwarp.Coadd((1, 1), dtype=int)


def test_collapsed_pixels_bring_a_coadd_just_their_flux():
    stack = fluxwarp.Coadd((4, 8))
    for weight in (1, 5):
        stack.add(np.ones((4, 8)), "min(x, 4); y", weight=weight)
    assert_close(stack.result().image, np.tile([1, 1, 1, 1, 4, 0, 0, 0], (4, 1)), rtol=1e-12)


def test_counts_across_a_shared_rim():
    image, stack = noise((6, 6)), fluxwarp.Coadd((8, 8))
    for weight, pixfrac in [(1, 1), (2, 0.7), (4, 1)]:
        stack.add(image, [[1, 0, 0.3], [0, 1, 1.4]], weight=weight, pixfrac=pixfrac)
    result = stack.result()
    assert (result.image * result.weights).sum() / 7 == pytest.approx(image.sum(), rel=1e-13, abs=0)
    assert [result.ledger.flux_in, result.ledger.flux_out] == pytest.approx([7 * image.sum()] * 2, rel=1e-13, abs=0)
