"""Smooth and positive profiles: how sharp they are, and what they keep."""

import pickle
from pathlib import Path

import dask.array as da
import fluxwarp
import fluxwarp.dask
import numpy as np
import profiles
import pytest
import scipy.sparse
from closeness import assert_close
from numpy.testing import assert_array_equal
from scipy.special import erf
from skies import BACKENDS, corners, noise, swirl

SHAPED = pytest.mark.parametrize("profile", ["smooth", "positive"])


def turn(degrees, centre, shift=(0, 0)):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    linear = np.array([[cos, -sin], [sin, cos]])
    return np.column_stack([linear, np.add(centre, shift) - linear @ [centre, centre]])


def stars_at(places, fwhm, side=96):
    edges = (np.arange(side + 1.0) - places[..., None]) * 2 * np.sqrt(np.log(2)) / fwhm
    across, down = np.diff(erf(edges)).transpose(1, 0, 2)
    return down.T @ across


@pytest.mark.parametrize("degrees", [0, 3, 20, 45, 110])
@pytest.mark.parametrize(("fwhm", "bar"), [(2, 0.022), (3, 0.002)])
@pytest.mark.parametrize("given", ["matrix", "mesh", "backward mesh"])
def test_turned_stars_stay_sharp(degrees, fwhm, bar, given):
    places = np.mgrid[26:71:11, 26:71:11].reshape(2, -1).T + noise((25, 2))
    matrix = turn(degrees, 48, (0.3, 0.45))
    used = np.linalg.inv([*matrix, [0, 0, 1]])[:2] if "backward" in given else matrix
    mesh = corners((96, 96), lambda x, y: np.tensordot(used, [x, y, 1 + 0 * x], 1))
    options = {"profile": "smooth", "backward": "backward" in given}
    found = fluxwarp.warp(stars_at(places, fwhm), matrix if given == "matrix" else mesh, (96, 96), **options)
    right = stars_at(places @ matrix[:, :2].T + matrix[:, 2], fwhm)
    assert np.linalg.norm(found - right) < bar * np.linalg.norm(right)


def test_it_is_the_flat_warp_of_finely_divided_pixels():
    image, steps, matrix = noise((14, 15)), 64, turn(25, 7, (4, 4)) * 1.2
    image[5, 6] = np.nan
    fitting = profiles.fitting(np.isfinite(image), [np.arange(16.0), np.arange(15.0)], True)
    u = (np.arange(steps) + 0.5) * 2 / steps - 1
    shapes = profiles.terms(*np.meshgrid(u, u))
    coefficients = (fitting @ np.nan_to_num(image).ravel()).reshape(5, *image.shape)
    fine = np.kron(image, np.ones((steps, steps))) + sum(map(np.kron, coefficients, shapes))
    right = fluxwarp.warp(fine / steps**2, matrix / [steps, steps, 1], (26, 26))
    assert_close(fluxwarp.warp(image, matrix, (26, 26), profile="smooth"), right, atol=2e-4)


@SHAPED
def test_the_identity_and_enlarging_then_binning_return_the_input(profile):
    image = noise((40, 37)) ** 8
    assert_array_equal(fluxwarp.warp(image, np.eye(3), image.shape, profile=profile), image)
    assert_array_equal(fluxwarp.warp(image, lambda x, y: (y, x), image.T.shape, profile=profile), image.T)
    enlarged = fluxwarp.warp(image, np.diag([3, 5, 1]), (200, 111), profile=profile)
    assert_close(enlarged.reshape(40, 5, 37, 3).sum((1, 3)), image, rtol=1e-12)
    assert np.ptp(enlarged[100:105, 60:63]) > 0.01 and (enlarged.min() >= 0) == (profile == "positive")


CURVED = [
    {},
    {"weighting": "hemipixel"},
    {"subdivide": 3},
    {"refine": 1e-3},
    {"wrap": "x", "extent_out": (0, 30, 0, 60)},
]


@SHAPED
@pytest.mark.parametrize("options", CURVED, ids=str)
def test_flux_stays_within_each_outline_and_is_accounted_for(profile, options):
    image = np.where(noise((40, 50)) > 1.9, 100 * noise((40, 50), 1), 0)
    result = fluxwarp.warp_full(image, swirl, (60, 60), profile=profile, **options)
    assert abs(result.ledger.delta) < 1e-13 and result.ledger.flux_outside == 0
    if profile == "positive":
        assert result.image.min() >= 0
        assert not result.image[fluxwarp.warp(image, swirl, (60, 60), **options) == 0].any()
    # How a pixel is refined depends on where the target ends.
    if not {"wrap", "refine"} & set(options):
        cut = fluxwarp.warp_full(image, swirl, (30, 30), profile=profile, **options)
        assert_close(cut.image, result.image[:30, :30], atol=1e-9)
        assert_close(cut.ledger.flux_outside, result.image.sum() - result.image[:30, :30].sum(), rtol=1e-9)


@SHAPED
@pytest.mark.parametrize("backend", BACKENDS)
def test_a_constant_stays_constant_up_to_the_rim_and_beside_missing_pixels(profile, backend):
    image = np.where(noise((30, 30)) > 1.95, np.nan, 7).astype("f4")
    image[12, 12], mask = 1e9, np.zeros((30, 30), bool)
    mask[12, 12] = True
    found = fluxwarp.warp(image, swirl, (36, 36), "mean", backend, mask=mask, profile=profile)
    assert_array_equal(np.isnan(found), np.isnan(fluxwarp.warp(image, swirl, (36, 36), "mean", backend, mask=mask)))
    assert_close(found[np.isfinite(found)], 7, rtol=1e-6)


def test_a_parabola_is_rebinned_exactly_between_uneven_edges():
    old, new = np.cumsum(noise(30) ** 3), np.linspace(20, 80, 41)
    found = fluxwarp.warp(np.diff(old**3), (1, 0), (40,), edges_in=old, edges_out=new, profile="smooth")
    assert_close(found, np.diff(new**3), rtol=1e-11)


@pytest.mark.parametrize("weighting", ["flux", "mean"])
def test_the_variance_is_that_of_many_noisy_images(weighting):
    variance, weights, mask = noise((3, 20, 20))
    arguments = {"weights": weights, "mask": mask > 1.97}
    warp = fluxwarp.Warp(swirl, (20, 20), (20, 20), weighting, profile="smooth")
    result = warp.apply_full(np.ones((20, 20)), variance=variance, **arguments)
    scatter = warp.apply(np.random.default_rng(0).normal(0, np.sqrt(variance), (40000, 20, 20)), **arguments).var(0)
    assert_close(result.variance[result.coverage > 0.01], scatter[result.coverage > 0.01], rtol=0.03)


@pytest.mark.parametrize("options", [{}, {"weighting": "mean"}, {"edges_in": (np.cumsum(noise(21)) / 1.5,) * 2}])
def test_the_adjoint_and_the_inverse(options):
    warp = fluxwarp.Warp(lambda x, y: np.multiply(swirl(x, y), 2), (20, 20), (50, 50), profile="smooth", **options)
    image, other = noise((20, 20)), noise((50, 50), 1) - 1.5
    transposed = np.vdot(image, warp.adjoint(other))
    assert np.vdot(warp.apply(image, fill=0), other) == pytest.approx(transposed, rel=1e-11, abs=0)
    assert_close(warp.inverse(warp.apply(image)), image, rtol=1e-7)


@SHAPED
@pytest.mark.parametrize("backward", [False, True])
def test_tiles_have_no_seams(profile, backward):
    image, options = noise((2, 1100, 150)) ** 8, {"profile": profile, "backward": backward}
    image[:, 500:520:3, 70] = np.nan
    mesh = corners((1100, 150), swirl)
    whole = fluxwarp.warp(image, mesh, (1100, 150), **options)
    tiled = fluxwarp.dask.warp(da.from_array(image, (1, 90, 50)), mesh, (1100, 150), chunks=(230, 64), **options)
    assert_close(tiled.compute(), whole, atol=1e-9)
    frames = [fluxwarp.Frame(image, mesh, geometry={"backward": backward})]
    stack = fluxwarp.Coadd((1100, 150), profile=profile)
    stack.add(image, mesh, backward=backward)
    for mosaic in (
        fluxwarp.mosaic(frames, (1100, 150), profile=profile, memory=2**21),
        fluxwarp.dask.mosaic(frames, (1100, 150), profile=profile, chunks=300),
    ):
        assert_close(np.asarray(mosaic.image), stack.result().image, rtol=1e-7, atol=1e-7)


def test_colours_are_sharp_where_opaque_and_hidden_ones_do_not_ring():
    picture = np.concatenate([noise((30, 30, 3)) - 1, np.ones((30, 30, 1))], axis=-1)
    picture[:, 20:] = 1e6, 1e6, 1e6, 0
    arguments = np.diag([2, 2, 1]), (60, 60), "mean"
    found = fluxwarp.warp(picture, *arguments, channel_axis=-1, alpha=True, profile="smooth")
    right = fluxwarp.warp(picture[:, :20, :3], *arguments, channel_axis=-1, profile="smooth")
    assert_close(found[:, :40, :3], right[:, :40], atol=1e-12)
    assert_array_equal(found[0, :, 3], np.arange(60) < 40)


def test_weights_files(tmp_path):
    image, options = noise((6, 7)), {"edges_in": (np.arange(8) ** 1.2, np.arange(7))}
    for profile, version in [("flat", 1), ("smooth", 2), ("positive", 2)]:
        warp = fluxwarp.Warp(turn(20, 3), (6, 7), (8, 9), profile=profile, **options)
        warp.save(path := tmp_path / f"{profile}.npz")
        assert np.load(path)["fluxwarp_version"] == version
        for copy in (fluxwarp.Warp.load(path), pickle.loads(pickle.dumps(warp))):
            assert copy.profile == profile
            assert_array_equal(copy.apply(image), warp.apply(image))
    stored = fluxwarp.Warp.load(Path(__file__).parents[2] / "tests/fixtures/format-2.npz")
    assert_close(stored.apply(image), fluxwarp.Warp.load(tmp_path / "smooth.npz").apply(image), atol=1e-13)
    with pytest.raises(ValueError, match="sparse"):
        scipy.sparse.load_npz(path)
    members = dict(np.load(path))
    for name, damaged in [
        ("means", members["means"][1:]),
        ("means", members["means"] * np.nan),
        ("source_widths", np.zeros(7)),
    ]:
        np.savez(tmp_path / "bad.npz", **(members | {name: damaged}))
        with pytest.raises(fluxwarp.InputError, match=name.split("_")[-1]):
            fluxwarp.Warp.load(tmp_path / "bad.npz")


def test_what_makes_no_sense_is_refused_by_name():
    image, same = np.ones((4, 4)), np.eye(3)
    warp = fluxwarp.Warp(same, (4, 4), (4, 4), profile="positive")
    for refused in (warp.adjoint, warp.inverse, lambda image: warp.apply_full(image, variance=image)):
        with pytest.raises(NotImplementedError, match="`positive` is not linear"):
            refused(image)
    with pytest.raises(NotImplementedError, match="not one stored matrix"):
        warp.to_scipy()
    with pytest.raises(fluxwarp.InputError, match="flat, smooth, positive"):
        fluxwarp.Coadd((4, 4), profile="sharp")


def test_the_ledger_counts_what_leaves_from_a_cut_pixel_whose_own_value_is_0():
    image, shift = np.zeros((9, 16)), [[1, 0, 0.5], [0, 1, 0]]
    image[4, 7] = 100
    beyond = fluxwarp.warp(image, shift, (9, 17), profile="smooth")[:, 9:].sum()
    stack = fluxwarp.Coadd((9, 9))
    stack.add(image, shift, profile="smooth")
    for result in (
        fluxwarp.warp_full(image, shift, (9, 9), profile="smooth"),
        fluxwarp.Warp(shift, image.shape, (9, 9), profile="smooth").apply_full(image),
        stack.result(),
        fluxwarp.mosaic([fluxwarp.Frame(image, shift)], (9, 9), profile="smooth"),
    ):
        assert abs(beyond) > 1 and result.ledger.flux_outside == pytest.approx(beyond, rel=1e-12, abs=0)
