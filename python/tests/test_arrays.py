"""The NumPy interface."""

import tracemalloc

import fluxwarp
import numpy as np
import pytest
import scipy.sparse
from closeness import assert_close
from fluxwarp import FluxwarpWarning, Warp
from numpy.testing import assert_array_equal
from skies import BACKENDS, corners, noise, swirl

SHAPE, OUT = (12, 16), (16, 20)
MESH = corners(SHAPE, swirl)
HALVE = [[0.5, 0, 0], [0, 0.5, 0]]


@pytest.fixture(scope="module")
def warp():
    return Warp.from_mesh(MESH, OUT)


@pytest.mark.parametrize("backend", BACKENDS)
def test_stored_one_shot_and_scipy_agree_and_conserve(backend):
    image, warp = noise((2, 3, *SHAPE)), Warp.from_mesh(MESH, OUT, backend=backend)
    found = warp.apply(image)
    assert found.shape == (2, 3, *OUT) and warp.report.backend == backend
    assert_close(found.sum((2, 3)), image.sum((2, 3)), rtol=1e-13)
    assert_close(found[1, 2].ravel(), warp.to_scipy() @ image[1, 2].ravel(), atol=1e-14)
    assert_close(fluxwarp.warp(image, MESH, OUT, backend=backend), found, atol=1e-14)


def test_every_kind_of_transform():
    image = noise(SHAPE)
    expected = image.reshape(6, 2, 8, 2).sum((1, 3))
    ways = [
        (HALVE, {}),
        (np.diag([1, 1, 2]), {}),
        ([[0.5, 0, -0.25], [0, 0.5, -0.25]], {"origin": "center"}),
        ([[2, 0, 0], [0, 2, 0]], {"backward": True}),
        (lambda x, y: (x / 2, y / 2), {"subdivide": 2, "tolerance": 1e-9, "refine": 0.01}),
        ("8*x/w; 6*y/h", {}),
        (lambda x, y: (x, y), {"extent_in": (0, 1, 0, 1), "extent_out": (0, 1, 0, 1)}),
        (np.eye(3), {"edges_out": (np.arange(0, 17, 2), np.arange(0, 13, 2))}),
        (corners(SHAPE, lambda x, y: (x / 2, y / 2)).astype("f4"), {"pixfrac": 0.7}),
        (corners((6, 8), lambda x, y: (2 * x, 2 * y)), {"backward": True}),
        (fluxwarp.Pixmap(corners((11, 15), lambda x, y: (x / 2 - 0.25, y / 2 - 0.25))), {}),
    ]
    for transform, options in ways:
        assert_close(fluxwarp.warp(image, transform, (6, 8), **options), expected, rtol=1e-13)
        assert_close(Warp(transform, SHAPE, (6, 8), **options).apply(image), expected, rtol=1e-13)


def test_shaped_pixels():
    triangle, square = [[0, 0], [2, 0], [0, 1]], [[3, 0], [4, 0], [4, 1], [3, 1]]
    assert_close(fluxwarp.warp([[4, 5]], np.eye(3), (1, 4), polygons=[triangle, square]), [[3, 1, 0, 5]], rtol=1e-12)
    assert_close(fluxwarp.warp([[4]], np.eye(3), (1, 4), polygons=np.array([[square]])), [[0, 0, 0, 4]], rtol=1e-12)
    assert_close(fluxwarp.warp(np.ones((9, 9)), np.eye(3), (9, 9), hexagons=True)[4, 4], 2 / np.sqrt(3), rtol=1e-12)


@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "i8", "f2", ">f4", "g"])
def test_any_dtype_order_or_stride(dtype):
    warp, image = Warp.from_mesh(MESH, OUT, dtype=np.float32), (noise(SHAPE) > 1.5).astype(dtype)
    unaligned = np.frombuffer(b"\0" + image.tobytes(), dtype, offset=1).reshape(SHAPE)
    for view in (image, np.asfortranarray(image), np.repeat(image, 2, 1)[:, ::2], image[::-1].copy()[::-1], unaligned):
        assert_close(warp.apply(view), warp.apply(image.astype("f4")), atol=1e-6)
    assert warp.apply(image).dtype == fluxwarp.warp(image, MESH, OUT).dtype == ("f8" if dtype in ("i8", "g") else "f4")


def test_contiguous_arrays_are_not_copied():
    image, out, mesh = np.ones((500, 500), "f4"), np.empty((500, 500), "f4"), corners((500, 500), swirl)
    warp = Warp.from_mesh(mesh, out.shape, dtype=np.float32)
    tracemalloc.start()
    assert warp.apply(image, out=out) is out and fluxwarp.warp(image, mesh, out.shape, out=out) is out
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < image.nbytes / 10


def test_out_may_be_strided_narrow_or_the_input_itself(warp):
    image = noise(SHAPE)
    for out in (np.empty(OUT, order="F"), np.empty(OUT, ">f4")):
        assert_close(warp.apply(image, out=out), warp.apply(image), rtol=1e-7)
    expected = image[:, ::-1].copy()
    assert_array_equal(Warp([[-1, 0, 16], [0, 1, 0]], SHAPE, SHAPE).apply(image, out=image), expected)


def test_masks_in_every_form(warp):
    image, mask = noise((3, *SHAPE)), noise(SHAPE, 1) > 1.8
    expected = warp.apply(np.where(mask, np.nan, image))
    assert_close(warp.apply(image, mask=mask * 4), expected, atol=1e-15)
    assert_close(warp.apply(np.ma.array(image, mask=np.broadcast_to(mask, image.shape))), expected, atol=1e-15)
    assert_close(warp.coverage(mask=mask), Warp.from_mesh(MESH, OUT, "value").apply(~mask), atol=1e-13)


def test_full_results():
    given = {
        "variance": np.ones((2, 2)),
        "flags": np.array([[1, 2], [4, -128]], "i1"),
        "mask": [[1, 0], [0, 0]],
        "fill": -1,
    }
    image = [[9, 1], [2, 3]]
    for result in (
        fluxwarp.warp_full(image, HALVE, (1, 2), **given),
        Warp(HALVE, (2, 2), (1, 2)).apply_full(image, **given),
    ):
        assert_array_equal(
            [result.image, result.coverage, result.variance, result.flags],
            [[[6, -1]], [[0.75, 0]], [[3, 0]], [[134, 0]]],
        )
        assert result.ledger == fluxwarp.Ledger(flux_in=6, flux_out=6, flux_outside=0, flux_unmapped=0, delta=0)


def test_inverse_and_adjoint(warp):
    image, fine = noise(SHAPE), Warp.from_mesh(3 * MESH, (48, 60))
    assert_close(fine.inverse(fine.apply(image)), image, atol=1e-8)
    assert_close(warp.adjoint(noise(OUT)).ravel(), warp.to_scipy().T @ noise(OUT).ravel(), rtol=1e-12)
    with pytest.warns(FluxwarpWarning, match="lost information"):
        Warp(HALVE, SHAPE, (6, 8)).inverse(np.ones((6, 8)))
    assert not fine.inverse(fine.apply(image), max_iterations=1, return_info=True)[1].converged


def test_coadd():
    stack = fluxwarp.Coadd((1, 3), "mean")
    stack.add([[2, 4]], np.eye(3), variance=[[1, 1]])
    for _ in range(200):  # The exception races the worker threads, so try many times.
        with pytest.raises(ZeroDivisionError):
            stack.add([[0, 0]], lambda x, y: 1 / 0)
    stack.add([[8, 6]], [[1, 0, 1], [0, 1, 0]], weight=3, variance=[[1, 1]])
    result = stack.result()
    assert_close(
        [result.image, result.weights, result.variance], [[[2, 7, 6]], [[1, 4, 3]], [[1, 10 / 16, 1]]], rtol=1e-12
    )


def test_files(warp, tmp_path):
    warp.save(tmp_path / "w.npz")
    assert (scipy.sparse.load_npz(tmp_path / "w.npz") != warp.to_scipy()).nnz == 0
    np.savez_compressed(tmp_path / "again.npz", **np.load(tmp_path / "w.npz"))
    assert_array_equal(Warp.load(tmp_path / "again.npz").coverage(), warp.coverage())
    with pytest.raises(FileNotFoundError, match="absent"):
        Warp.load(tmp_path / "absent.npz")


@pytest.mark.parametrize(
    ("member", "change", "saying"),
    [
        ("indices", lambda a: np.where(np.arange(a.size) == a.size - 1, 10**6, a), "index 1000000"),
        ("indices", lambda a: -a, "out of range"),
        ("indices", lambda a: a[::-1], "out of order"),
        ("indptr", lambda a: a[::-1], "indptr"),
        ("indptr", lambda a: a[:-1], "indptr"),
        ("data", lambda a: a * np.nan, "finite"),
        ("data", lambda a: -a, "negative"),
        ("data", lambda a: a[1:], "data has"),
        ("source_shape", lambda a: a + 1, "shape"),
        ("coverage_column", lambda a: a[1:], "coverage_column"),
        ("weighting", lambda a: np.array(b"other"), "unknown weighting"),
        ("fluxwarp_version", lambda a: a + 2, "format 3"),
    ],
)
def test_damaged_weights_are_refused(warp, tmp_path, member, change, saying):
    warp.save(tmp_path / "w.npz")
    members = dict(np.load(tmp_path / "w.npz"))
    np.savez(tmp_path / "bad.npz", **members | {member: change(members[member])})
    with pytest.raises((ValueError, NotImplementedError), match=saying):
        Warp.load(tmp_path / "bad.npz")


@pytest.mark.parametrize(
    ("call", "kind", "saying"),
    [
        (lambda w: w.apply(np.ones((16, 12))), ValueError, r"\(16, 12\).*\(12, 16\)"),
        (lambda w: w.apply(np.ones(SHAPE, complex)), TypeError, "complex"),
        (lambda w: w.apply(np.ones(SHAPE), mask=np.ones((16, 12))), ValueError, r"mask is \(16, 12\)"),
        (lambda w: w.apply(np.ones(SHAPE), out=np.ones((2, 2))), ValueError, "output has shape"),
        (lambda w: w.apply_full(np.ones(SHAPE), variance=-np.ones(SHAPE)), ValueError, r"pixel \(x 0, y 0\)"),
        (lambda w: Warp.from_mesh(MESH, (0, 4)), ValueError, "at least 1"),
        (lambda w: Warp.from_mesh(MESH, (70000, 70000)), ValueError, "limit"),
        (lambda w: Warp.from_mesh(MESH[..., 0], OUT), ValueError, r"H\+1"),
        (lambda w: Warp.from_mesh(MESH, OUT, "sum"), ValueError, "unknown weighting"),
        (lambda w: Warp.from_mesh(MESH, OUT, dtype=int), ValueError, "float32 or float64"),
        (lambda w: Warp.from_mesh(MESH, OUT, backwards=True), TypeError, "backwards"),
        (lambda w: Warp(lambda x, y: x, SHAPE, OUT), ValueError, "X and Y"),
        (lambda w: Warp(lambda x, y: {}["key"], SHAPE, OUT), KeyError, "key"),
        (lambda w: Warp(np.full((2, 3), np.nan), SHAPE, OUT), ValueError, "finite"),
    ],
)
def test_errors_are_ordinary_exceptions(warp, call, kind, saying):
    with pytest.raises(kind, match=saying):
        call(warp)


def test_unmapped_pixels_are_warned_of():
    with pytest.warns(FluxwarpWarning, match="no image"):
        warp = Warp(lambda x, y: (np.where(x < 16, x, np.nan), y), SHAPE, SHAPE)
    assert warp.report.unmapped == 12


@pytest.mark.parametrize("scale", [1e40, 1e-46])
def test_weights_that_float32_cannot_hold(scale):
    image, weights = np.ones(SHAPE, "f4"), np.full(SHAPE, scale)
    with pytest.raises(ValueError, match=r"weight map .* f32 cannot hold"):
        fluxwarp.warp_full(image, HALVE, (6, 8), weights=weights)
    assert_close(fluxwarp.warp(image, HALVE, (6, 8), weights=weights), 4, rtol=1e-12)
    assert_close(fluxwarp.warp_full(image, HALVE, (6, 8), weights=weights, dtype="f8").weights, scale, rtol=1e-12)


def test_a_pixmap_is_refused_on_a_grid_that_is_not_in_pixels():
    with pytest.raises(ValueError, match="Pixmap is in pixels"):
        fluxwarp.warp(noise(SHAPE), fluxwarp.Pixmap(MESH[1:, 1:]), OUT, extent_out=(0, 1, 0, 1))
