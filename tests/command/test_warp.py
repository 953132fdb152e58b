"""Transforms, options and reports of the command."""

import json

import numpy as np
import pytest
import scipy.sparse
import shapely
from closeness import assert_close
from numpy.testing import assert_array_equal
from PIL import Image
from skies import BACKENDS, corners, noise, swirl


@pytest.fixture
def image(run):
    np.save("in.npy", noise((6, 8)))
    return noise((6, 8))


def test_each_way_to_give_a_transform(run, image):
    mirror = corners((6, 8), lambda x, y: (8 - x, y))
    np.save("mesh.npy", np.asfortranarray(mirror.astype(">f4")))
    np.save("pixmap.npy", corners((5, 7), lambda x, y: (7 - x, y)))
    ways = [
        ["--affine", "-1,0,8,0,1,0"],
        ["--affine", "[[-1, 0, 7], [0, 1, 0]]", "--origin", "center"],
        ["--affine", "\ufeff\u22121 0 8; 0 1 0 ", "--backward"],
        ["--homography", "-2,0,16,0,2,0,0,0,2"],
        ["--expr", "-x + w; y"],
        ["--expr", "w - x; y", "--backward"],
        ["--expr", "1 - x; y", "--source-extent", "0,1,0,1", "--extent", "0,1,0,1", "--size", " 8 X 6"],
        ["--mesh", "mesh.npy"],
        ["--mesh", "mesh.npy", "--backward"],
        ["--pixmap", "pixmap.npy"],
    ]
    for way in ways:
        assert run("warp", "in.npy", "out.npy", *way)["delta"] == pytest.approx(0, abs=1e-15)
        assert_array_equal(np.load("out.npy"), image[:, ::-1], str(way))


def test_rotate_resize_and_the_fitted_target(run, image):
    run("warp", "in.npy", "out.npy", "--rotate", "-90")
    assert_array_equal(np.load("out.npy"), np.rot90(image, -1))
    run("warp", "in.npy", "out.npy", "--resize", "--size", "4x3")
    assert_close(np.load("out.npy"), image.reshape(3, 2, 4, 2).sum((1, 3)), rtol=1e-15)
    report = run("warp", "in.npy", "out.npy", "--affine", "1,0,-20.5,0,1,7")
    assert (report["offset"], report["size"], report["flux_outside"]) == ([-21, 7], [9, 6], 0)


@pytest.mark.parametrize("backend", BACKENDS)
def test_saved_weights_match_geos_and_open_in_scipy(run, image, backend):
    mesh = corners((6, 8), swirl)
    np.save("mesh.npy", mesh)
    run("weights", "w.npz", "--mesh", "mesh.npy", "--size", "10x9", "--backend", backend)
    matrix = scipy.sparse.load_npz("w.npz")
    pixels = shapely.polygons(np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], 2)).ravel()
    y, x = np.indices((9, 10)).reshape(2, -1, 1)
    expected = shapely.area(shapely.intersection(shapely.box(x, y, x + 1, y + 1), pixels)) / shapely.area(pixels)
    assert matrix.format == "csr" and matrix.has_canonical_format
    assert_close(matrix.toarray(), expected, atol=1e-5 if backend == "gpu" else 1e-11)

    report = run("warp", "in.npy", "out.npy", "--weights", "w.npz")
    assert_close(np.load("out.npy").ravel(), matrix @ image.ravel(), atol=1e-15)
    assert report["flux_outside"] > 1
    assert report["flux_out"] + report["flux_outside"] == pytest.approx(image.sum(), rel=1e-13, abs=0)


@pytest.mark.skipif("gpu" not in BACKENDS, reason="FLUXWARP_SKIP_GPU is set")
def test_the_report_says_what_ran_where(run, image):
    np.save("narrow.npy", image.astype("f4"))
    run("warp", "in.npy", "cpu.npy", "--rotate", 20)
    for name, applied_on in [("narrow.npy", "gpu"), ("in.npy", "cpu")]:
        report = run("warp", name, "out.npy", "--rotate", 20, "--backend", "gpu", "--adapter", 0)
        assert (report["backend"], report["applied_on"]) == ("gpu", applied_on)
        assert_close(np.load("out.npy"), np.load("cpu.npy"), atol=1e-5)
    check = run.raw("devices", "--check")
    assert check.returncode == 0 and "PASSED" in check.stdout, check.stdout + check.stderr


def test_asking_for_a_gpu_that_is_not_there_is_an_error(run, image, monkeypatch):
    monkeypatch.setenv("WGPU_ADAPTER_NAME", "abacus")
    run.fails("warp", "in.npy", "out.npy", "--rotate", 5, "--backend", "gpu", saying=["no usable GPU"])
    assert run("warp", "in.npy", "out.npy", "--rotate", 5)["backend"] == "cpu"


@pytest.mark.parametrize("backend", BACKENDS)
def test_mask_variance_flags_coverage_and_fill(run, backend):
    np.save("in.npy", np.ones((2, 2, 4), "f4") * [[[1]], [[3]]])
    np.save("mask.npy", np.array([[1, 0, 1, 1], [0, 0, 1, 1]], bool))
    np.save("variance.npy", np.full((2, 4), 2))
    np.save("flags.npy", np.array([[1, 2, 0, 0], [4, -32768, 0, 0]], "i2"))
    common = ["--resize", "--size", "2x1", "--mask", "mask.npy", "--coverage", "c.npy", "--backend", backend]
    extras = ["--variance", "variance.npy", "--variance-out", "v.npy", "--flags", "flags.npy", "--flags-out", "f.npy"]
    for more in ([], extras):
        report = run("warp", "in.npy", "out.npy", "--fill", "-5", "--precision", "f32", *common, *more)
        assert (report["flux_in"], report["flux_out"]) == (12, 12)
        assert_array_equal(np.load("out.npy"), [[[3, -5]], [[9, -5]]])
        assert_array_equal(np.load("c.npy"), [[[0.75, 0]]] * 2)
    assert_array_equal(np.load("v.npy"), [[[6, 0]]] * 2)
    assert_array_equal(np.load("f.npy"), [[[32774, 0]]] * 2)


def test_plaid_grids_shaped_pixels_and_curves(run):
    np.save("in.npy", [[4.0, 8.0]])
    np.save("x.npy", [0, 1, 5])
    np.save("y.npy", [0, 1])
    np.save("quads.npy", [[[[0, 0], [2, 0], [2, 1], [0, 1]], [[3, 0], [4, 0], [4, 1], [3, 1]]]])
    cases = [
        (["--source-edges", "x.npy", "y.npy"], [4, 2, 2, 2, 2]),
        (["--edges", "x.npy", "y.npy", "--affine", "2,0,0,0,1,0"], [2, 10]),
        (["--polygons", "quads.npy"], [2, 2, 0, 8]),
        (["--pixfrac", "0.5,1", "--resize", "--size", "8x1"], [0, 2, 2, 0, 0, 4, 4, 0]),
    ]
    for options, expected in cases:
        run("warp", "in.npy", "out.npy", *options)
        assert_close(np.load("out.npy"), [expected], atol=1e-14)
    assert run("warp", "in.npy", "out.npy", "--hexagons")["flux_out"] == pytest.approx(12, rel=1e-12, abs=0)
    half_ring = ["--expr", "(1+y)*cos(pi*x/w); (1+y)*sin(pi*x/w)", "--subdivide", 32, "--coverage", "c.npy"]
    run("warp", "in.npy", "out.npy", *half_ring)
    assert np.load("c.npy").sum() == pytest.approx(1.5 * np.pi, rel=5e-4, abs=0)


def test_unwarp(run, image):
    run("weights", "fine.npz", "--affine", "3,0.3,1,-0.3,3,4", "--source-size", "8x6")
    run("warp", "in.npy", "fine.npy", "--weights", "fine.npz")
    report = run("unwarp", "fine.npy", "back.npy", "--weights", "fine.npz")
    assert report["converged"] and report["residual"] < 1e-9 and not report["warnings"]
    assert_close(np.load("back.npy"), image, atol=1e-8)
    run("weights", "coarse.npz", "--resize", "--source", "in.npy", "--size", "4x3")
    run("warp", "in.npy", "coarse.npy", "--weights", "coarse.npz")
    assert "lost information" in run("unwarp", "coarse.npy", "back.npy", "--weights", "coarse.npz")["warnings"][0]
    run.fails("unwarp", "in.npy", "back.npy", "--weights", "fine.npz", saying=["8x6", "onto"])


def test_a_batch_finishes_despite_one_bad_file(run, image):
    np.save("Ünï.npy", 2 * image)
    with open("bad.npy", "wb") as bad, open("in.npy", "rb") as good:
        bad.write(good.read()[:-9])
    done = run.raw("warp", "in.npy", "bad.npy", "Ünï.npy", "done", "--rotate", 180, "--coverage", "c.npy", "--json")
    report = json.loads(done.stdout)
    assert done.returncode == 1 and "bad.npy" in done.stderr and "cut off" in done.stderr
    assert (len(report["files"]), len(report["failed"])) == (2, 1)
    assert_array_equal(np.load("done/Ünï.npy"), 2 * image[::-1, ::-1])
    assert_array_equal(np.load("done/in.c.npy"), 1)
    run.fails("warp", "in.npy", "Ünï.npy", "bad.npy", "--rotate", 1, saying=["folder"], status=2)
    folded = run("warp", "in.npy", "Ünï.npy", "folded", "--expr", "abs(x - 5.5); y")["warnings"]
    assert [warning.split(": the transform folds")[0] for warning in folded] == ["in.npy", "Ünï.npy"]


def test_demo(run):
    rows = [line.split() for line in run.raw("demo", "pictures").stdout.splitlines() if "%" in line]
    *exact, (_, bilinear_worst, _) = ([float(word[:-1]) for word in row[-3:]] for row in rows[:3])
    assert all(total == 100 and worst == pytest.approx(100, abs=0.01) for total, worst, _ in exact)
    flat_peak, smooth_peak, _ = (float(row[-1][:-1]) for row in rows[3:])
    assert abs(bilinear_worst - 100) > 20 and flat_peak < 96 and smooth_peak == pytest.approx(100, abs=0.5)
    assert all(np.array(Image.open(f"pictures/{name}.png")).max() == 255 for name in ("before", "after"))


@pytest.mark.parametrize("command", ["", "warp", "weights", "unwarp", "coadd", "devices", "demo"])
def test_help(run, command):
    done = run.raw(*command.split(), "--help")
    assert done.returncode == 0 and f"Usage: fluxwarp {command}" in done.stdout


def test_values_that_f32_cannot_hold_are_refused(run):
    identity = "--affine", "1,0,0,0,1,0", "--precision", "f32"
    np.save("large.npy", [[1e39, 1.0]])
    np.save("ones.npy", np.ones((1, 2), "f4"))
    np.save("weights.npy", [[1e-60, 1.0]])
    run.fails("warp", "large.npy", "out.npy", *identity, saying=["1e39", "f64"])
    assert run("warp", "ones.npy", "out.npy", *identity, "--pixel-weights", "weights.npy")["flux_out"] == 2
    assert run("warp", "large.npy", "out.npy", *identity, "--nodata", "1e39")["flux_in"] == 1


def test_an_f32_mesh_is_snapped_at_its_own_rounding(run):
    y, x = np.indices((3, 3001))
    np.save("mesh.npy", np.dstack([x * 0.1, y * 0.1]).astype("f4"))
    assert (
        run("weights", "w.npz", "--mesh", "mesh.npy", "--extent", "0,300,0,0.2", "--size", "3000x2")["non_zeros"]
        == 6000
    )
