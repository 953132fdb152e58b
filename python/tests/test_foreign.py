"""Other libraries' objects."""

import pickle

import dask.array as da
import fluxwarp
import fluxwarp.dask
import numpy as np
import pytest
import xarray as xr
from closeness import assert_close
from numpy.testing import assert_array_equal
from scipy.sparse.linalg import lsqr
from skies import binned
from skimage import transform as sk

RNG = np.random.default_rng(0)
IMAGE = RNG.uniform(1, 2, (12, 16))
HALF = [[0.5, 0, 0], [0, 0.5, 0]]


def test_scikit_images_transforms_do_what_its_own_warp_does():
    # A quarter turn about a pixel's centre moves whole pixels, so interpolating is exact.
    turn = sk.EuclideanTransform(rotation=np.pi / 2, translation=(11, 0))
    expected = sk.warp(IMAGE, turn.inverse, output_shape=(16, 12), order=0)
    points = np.array([[-1, -1], [30, -1], [-1, 30], [30, 30.0]])
    piecewise = sk.PiecewiseAffineTransform.from_estimate(points, turn(points))
    polynomial = sk.PolynomialTransform([[11, 0, -1], [0, 1, 0]])
    for forward in (turn, piecewise, polynomial):
        assert_close(fluxwarp.warp(IMAGE, forward, (16, 12)), expected, atol=1e-9)
    for back in (turn.inverse, piecewise.inverse):
        assert_close(fluxwarp.warp(IMAGE, back, (16, 12), backward=True), expected, atol=1e-9)
    assert fluxwarp.warp_full(IMAGE, turn, (16, 12)).report.method == "affine"
    assert_close(
        fluxwarp.warp(IMAGE, sk.AffineTransform(scale=0.5), (6, 8), origin="corner"), binned(IMAGE), rtol=1e-12
    )


def test_pixels_outside_a_piecewise_mesh_have_no_image():
    points = np.array([[-1, -1], [7.6, -1], [-1, 30], [7.6, 30]])
    with pytest.warns(fluxwarp.FluxwarpWarning):
        found = fluxwarp.warp(IMAGE, sk.PiecewiseAffineTransform.from_estimate(points, points), (12, 16))
    assert_close(found, np.where(np.arange(16) < 8, IMAGE, 0), atol=1e-9)


def test_displacement_fields():
    y, x = np.indices((12, 16))
    flow = np.stack([0.1 * y + 1, 0.05 * x], -1)
    for backward in (False, True):
        matrix = [[1, 0.1, 1], [0.05, 1, 0]]
        expected = fluxwarp.warp(IMAGE, matrix, (12, 16), origin="center", backward=backward)
        for field in (fluxwarp.Displacement(flow), fluxwarp.Displacement(flow[..., 0], flow[..., 1])):
            assert_close(fluxwarp.warp(IMAGE, field, (12, 16), backward=backward), expected, atol=1e-12)
        lazy = fluxwarp.Displacement(da.from_array(flow, chunks=(7, 7, 2)))
        assert_close(fluxwarp.dask.warp(IMAGE, lazy, (12, 16), chunks=7, backward=backward), expected, atol=1e-12)
    with pytest.raises(fluxwarp.InputError, match=r"\(H, W, 2\)"):
        fluxwarp.warp(IMAGE, fluxwarp.Displacement(np.moveaxis(flow, -1, 0)), (12, 16))


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("matrix", [np.eye(3), [[1, 0.1, -0.4], [-0.1, 1, 0.3]]], ids=["upright", "turned"])
@pytest.mark.parametrize("weighting", ["flux", "mean"])
def test_descending_edges_only_reverse_their_axis(matrix, backward, weighting):
    x, y, to_x, to_y = (np.cumsum(RNG.uniform(0.5, 1.5, count)) for count in (17, 13, 15, 11))
    options = {"weighting": weighting, "backward": backward}
    expected = fluxwarp.warp_full(IMAGE, matrix, (10, 14), edges_in=(x, y), edges_out=(to_x, to_y), **options)
    reversed_ = {"edges_in": (x, y[::-1]), "edges_out": (to_x[::-1], to_y), **options}
    found = fluxwarp.warp_full(IMAGE[::-1], matrix, (10, 14), **reversed_)
    assert_close(found.image[:, ::-1], expected.image, atol=1e-12)
    assert_close(found.coverage[:, ::-1], expected.coverage, atol=1e-12)
    assert_close(found.ledger.flux_outside, expected.ledger.flux_outside, rtol=1e-12)
    assert_close(fluxwarp.dask.warp(IMAGE[::-1], matrix, (10, 14), chunks=6, **reversed_), found.image, atol=1e-12)


def cube():
    coordinates = {"time": [10, 20, 30], "y": np.arange(12), "x": np.arange(16), "site": "hill"}
    notes = {"units": "counts", "_FillValue": -1.0, "res": (1, 1)}
    return xr.DataArray(RNG.uniform(1, 2, (3, 12, 16)), coordinates, ("time", "y", "x"), "light", notes)


@pytest.mark.parametrize("order", [("time", "y", "x"), ("y", "x", "time"), ("y", "time", "x")], ids=str)
def test_a_data_array_keeps_its_other_dimensions_and_attributes(order):
    array = cube()
    array[0, 0, 0] = -1
    mask = (array[1] > 1.9).drop_vars("time").T
    expected = binned(np.where((array.values < 0) | mask.T.values, 0, array.values))
    warp, given = fluxwarp.Warp(HALF, (12, 16), (6, 8)), array.transpose(*order)
    lazy = warp.apply(given.chunk(time=1), mask=mask)
    assert lazy.chunks is not None
    for found in (fluxwarp.warp(given, HALF, (6, 8), mask=mask), warp.apply_full(given, mask=mask).image, lazy):
        assert (found.dims, found.name, found.attrs) == (order, "light", {"units": "counts", "_FillValue": -1.0})
        assert set(found.coords) == {"time", "site"} and found.time.values.tolist() == [10, 20, 30]
        assert_close(found.transpose("time", "y", "x"), expected, rtol=1e-12)


def test_a_data_array_gets_the_targets_coordinates():
    found = fluxwarp.warp_full(cube(), np.eye(3), (2, 4), extent_out=(0, 16, 12, 0))
    assert (found.coverage.y.values.tolist(), found.image.x.values.tolist()) == ([9, 3], [2, 6, 10, 14])
    spectra = fluxwarp.warp(cube(), (1, 0), (2,), edges_out=[0, 4, 16])
    assert spectra.x.values.tolist() == [2, 10] and spectra.y.size == 12
    source = {"transform": (1, 0, 0, 0, -1, 12), "shape": (12, 16)}
    target = {"transform": (2, 0, 0, 0, -2, 12), "shape": (6, 8)}
    assert fluxwarp.regrid(cube(), source, target).y.values.tolist() == [11, 9, 7, 5, 3, 1]


def test_a_warning_points_at_the_caller():
    with pytest.warns(fluxwarp.FluxwarpWarning) as caught:
        fluxwarp.warp(cube(), [[1, 0, 99], [0, 1, 0]], (4, 4))
    assert caught[0].filename == __file__
    assert pickle.loads(pickle.dumps(fluxwarp.warp)) is fluxwarp.warp


@pytest.mark.parametrize("weighting", ["flux", "mean"])
def test_the_linear_operator_is_the_matrix(weighting):
    warp = fluxwarp.Warp([[2, 0.2, 1], [-0.2, 2, 4]], (12, 16), (32, 40), weighting)
    operator, matrix = warp.to_linear_operator(), warp.to_scipy()
    for ours, theirs in [(operator, matrix), (operator.T, matrix.T)]:
        for shape in [(), (1,), (3,)]:
            columns = RNG.random((ours.shape[1], *shape)) * (1 + 2j if shape else 1)
            assert_close(ours @ columns, theirs @ columns, atol=1e-13)
    # LSQR stops at a residual of 1e-13 times the norms of the matrix and the image, whose product is some hundreds.
    assert_close(lsqr(operator, matrix @ IMAGE.ravel(), atol=1e-13, btol=1e-13)[0], IMAGE.ravel(), atol=1e-10)
    assert_array_equal(operator.shape, matrix.shape)
