"""Uneven grids whose cells differ by many powers of ten, against GEOS and sums worked out in NumPy."""

import fluxwarp
import model
import numpy as np
import pytest
from closeness import assert_close
from skies import BACKENDS, corners, noise

SHAPE = (6, 7)
INNER = np.arange(1, 6.5, 0.75)


def turned(x, y):
    return 0.9 * x - 0.3 * y + 1, 0.3 * x + 0.9 * y - 0.5


TRANSFORMS = {"matrix": [[0.9, -0.3, 1], [0.3, 0.9, -0.5]], "function": turned, "mesh": corners(SHAPE, turned)}


def with_overflow_bins(reach):
    return np.array([-reach, *INNER, reach])


def clipped_by_geos(image, edges):
    unit = np.array([[(0.0, 0), (1, 0), (1, 1), (0, 1)]])
    share, _ = model.overlaps([np.add(unit, (x, y)) for y, x in np.ndindex(image.shape)], turned, edges)
    return (image.ravel() @ share).reshape(len(edges[1]) - 1, -1)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("reach", [1e6, 1e13, 1e30, 1e90])
def test_it_does_not_matter_how_far_overflow_bins_reach(reach, transform, backend):
    image, edges = noise(SHAPE), with_overflow_bins(reach)
    expected = clipped_by_geos(image, [with_overflow_bins(20)] * 2)
    found = fluxwarp.warp(image, TRANSFORMS[transform], expected.shape, backend=backend, edges_out=(edges, edges))
    assert_close(found, expected, atol=1e-5 if backend == "gpu" else 1e-11)


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("decades", [10, 25, 45])
def test_edges_that_span_many_decades(decades, transform):
    image, edges = noise(SHAPE), np.geomspace(10.0**-decades, 10.0**decades, 4 * decades + 1)
    expected = clipped_by_geos(image, (edges, INNER))
    found = fluxwarp.warp(image, TRANSFORMS[transform], expected.shape, edges_out=(edges, INNER))
    assert_close(found, expected, atol=1e-11)


@pytest.mark.parametrize("backend", ["cpu", "reference"])
def test_each_bin_of_a_power_law_keeps_its_own_digits(backend):
    before, after = np.geomspace(1e-10, 1e20, 91), np.geomspace(1e-9, 1e19, 38)
    lengths = np.minimum.outer(after[1:], before[1:]) - np.maximum.outer(after[:-1], before[:-1])
    spectrum = noise(90)
    found = fluxwarp.warp(spectrum, (1, 0), (37,), backend=backend, edges_in=before, edges_out=after)
    assert_close(found, lengths.clip(0) @ (spectrum / np.diff(before)), rtol=1e-11)


def test_a_span_past_the_limit_is_refused():
    with pytest.raises(fluxwarp.InputError, match="1e100 times their narrowest"):
        fluxwarp.warp(noise(7), (1, 0), (len(INNER) + 1,), edges_out=with_overflow_bins(1e300))


@pytest.mark.parametrize("weighting", ["flux", "hemipixel", "mean"])
@pytest.mark.parametrize("options", [{"subdivide": 3}, {"pixfrac": 0.6}, {"profile": "smooth"}])
def test_options_are_blind_to_the_reach_of_overflow_bins(options, weighting):
    near, far = (
        fluxwarp.warp(noise(SHAPE), turned, (9, 9), weighting, edges_out=[with_overflow_bins(reach)] * 2, **options)
        for reach in (10, 1e30)
    )
    assert_close(far, near, atol=1e-11)


def test_overflow_bins_do_not_blunt_a_refinement():
    def bent(x, y):
        return x + 0.4 * np.sin(y), y + 0.3 * np.cos(x)

    fine = fluxwarp.warp(noise(SHAPE), bent, (9, 9), edges_out=[with_overflow_bins(10)] * 2, subdivide=64)
    found = fluxwarp.warp(noise(SHAPE), bent, (9, 9), edges_out=[with_overflow_bins(1e30)] * 2, refine=1e-4)
    assert_close(found, fine, atol=1e-3)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("profile", ["flat", "smooth"])
@pytest.mark.parametrize(("width", "left"), [(1e-19, 0), (1e-12, 0.3), (1e-7, 0.3)])
def test_pixels_far_narrower_than_their_cell_land_in_it_whole(width, left, profile, backend):
    image, mesh = noise(SHAPE), corners(SHAPE, lambda x, y: (left + width * x, y))
    edges = [-2, -1, 0.5, 4], np.arange(7.0)
    found = fluxwarp.warp(image, mesh, (6, 3), backend=backend, edges_out=edges, profile=profile)
    assert_close(found, np.outer(image.sum(1), [0, 1, 0]), rtol=1e-6 if backend == "gpu" else 1e-13)


def test_a_profile_keeps_the_flux_of_pixels_on_the_brink_of_collapse():
    image = noise(SHAPE)
    for width in np.geomspace(1e-16, 1e-14, 40):
        mesh = TRANSFORMS["mesh"] * [width, 1] + [1.3, 1]
        assert_close(fluxwarp.warp(image, mesh, (9, 3), profile="smooth").sum(), image.sum(), rtol=1e-13)
