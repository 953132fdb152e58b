"""Where the flux of awkward pixels lands: concave ones, those on a seam or a pole, and those rounded to f32."""

import cv2
import fluxwarp
import model
import numpy as np
import pyFAI
import pytest
from closeness import assert_close
from pyFAI.distortion import Distortion
from skies import BACKENDS, corners, noise

IDENTITY = np.eye(3)


def shares_by_geos(outline, shape, periodic=""):
    edges = np.arange(shape[1] + 1.0), np.arange(shape[0] + 1.0)
    return model.overlaps([np.array([outline], float)], lambda x, y: (x, y), edges, periodic)[0].reshape(shape)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("corner", range(4))
def test_a_concave_pixel_keeps_its_flux_inside_its_outline(corner, mirrored, backend):
    ring = np.roll([[1.2, 0.9], [6.7, 1.4], [3.1, 2.8], [0.8, 7.3]][:: -1 if mirrored else 1], corner, axis=0)
    mesh, expected = ring[[[0, 1], [3, 2]]], shares_by_geos(ring, (8, 8))
    tolerance = 1e-5 if backend == "gpu" else 1e-11
    assert_close(fluxwarp.warp([[1.0]], mesh, (8, 8), "flux", backend), expected, atol=tolerance)
    by_halves = fluxwarp.warp([[1.0]], mesh, (8, 8), "hemipixel", backend)
    assert by_halves[expected == 0].max() == 0 and by_halves.sum() == pytest.approx(1, rel=1e-12, abs=0)


def test_a_polygon_with_vertices_in_a_line_is_not_folded_by_a_curve():
    ring = np.array([[0, 0], [2, 0], [4, 0], [4, 2], [4, 4], [2, 4], [0, 4], [0, 2.0]])
    for start in range(8):
        for bend in (-0.05, 0.05):

            def curve(x, y, bend=bend):
                return x + 2 + bend * (y - 2) ** 2, y + 2 - bend * (x - 2) ** 2

            with pytest.warns(fluxwarp.FluxwarpWarning, match="sides bow"):
                warp = fluxwarp.Warp(curve, (1, 1), (8, 8), polygons=[np.roll(ring, start, axis=0)])
            expected = shares_by_geos(np.transpose(curve(*ring.T)), (8, 8))
            assert_close(warp.apply([[1.0]]), expected, atol=1e-11)
            assert warp.report.folded == 0


@pytest.mark.parametrize("follow", ["subdivide", "refine"])
def test_following_curves_converges_to_the_true_shares(follow):
    right = np.diff(np.sqrt(np.arange(6) / 5))
    settings = {"subdivide": (7, 63), "refine": (1e-2, 1e-4)}[follow]
    found = [fluxwarp.warp([[1.0]], "5*x^2; y", (1, 5), **{follow: setting})[0] for setting in settings]
    coarse, fine = np.abs(np.subtract(found, right)).max(axis=1)
    assert fine < 1e-4 and fine < coarse / 10


def test_refining_finds_a_side_shaped_like_an_s():
    # The middle of every side is on its chord. The integral of a sine over half its period is 1 / pi.
    found = fluxwarp.warp([[1.0]], "x + 1 + 0.2*sin(2*pi*y); y", (1, 3), refine=1e-5)[0]
    assert_close(found, [0.2 / np.pi, 1 - 0.4 / np.pi, 0.2 / np.pi], atol=1e-4)


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("backward", [False, True])
def test_a_homography_and_its_negative_show_the_road(backward, flipped):
    road, plan = (
        np.float32([[45, 60], [55, 60], [90, 95], [10, 95]]),
        np.float32([[20, 0], [80, 0], [80, 100], [20, 100]]),
    )
    matrix = cv2.getPerspectiveTransform(road, np.float32([0, 100] + plan * [1, -1]) if flipped else plan)
    ramp = np.indices((100, 100))[0] * 1.0
    expected = cv2.warpPerspective(ramp, matrix, (100, 100), borderValue=np.nan)
    given = np.linalg.inv(matrix) if backward else matrix
    with pytest.warns() if not backward else np.errstate():
        found = [
            fluxwarp.warp(ramp, s * given, (100, 100), "mean", origin="center", backward=backward) for s in (1, -1)
        ]
    np.testing.assert_array_equal(*found)
    inside = np.isfinite(expected)
    assert inside.sum() > 9000 and np.abs(found[0] - expected)[inside].max() < 0.55


def polar(x, y, centre=(20.3, 20.6)):
    return np.hypot(x - centre[0], y - centre[1]), np.degrees(np.arctan2(y - centre[1], x - centre[0]))


@pytest.mark.filterwarnings("ignore:.*sides bow")
@pytest.mark.parametrize("start", [-180, 0, 37.5])
@pytest.mark.parametrize("kind", ["function", "mesh", "polygons", "polygons in radians"])
def test_a_pixel_on_the_angle_seam_stays_there(kind, start):
    mesh = corners((40, 40), polar)
    quads = np.stack([mesh[:-1, :-1], mesh[1:, :-1], mesh[1:, 1:], mesh[:-1, 1:]], axis=2)
    transform, outlines = {
        "function": (polar, {}),
        "mesh": (mesh, {}),
        "polygons": (IDENTITY, {"polygons": quads}),
        "polygons in radians": (np.diag([1, 180 / np.pi, 1]), {"polygons": quads * [1, np.pi / 180]}),
    }[kind]
    warp = fluxwarp.Warp(transform, (40, 40), (72, 30), extent_out=(0, 30, start, start + 360), wrap="y", **outlines)
    shares = warp.to_scipy().toarray().reshape(72, 30, 40, 40)
    assert_close(shares.sum((0, 1)), 1, atol=1e-12)
    for row, column in [(20, 5), (20, 17), (20, 33), (30, 33)]:
        radius, angle = quads[row, column].T
        outline = np.transpose([radius, (np.unwrap(angle, period=360) - start) / 5])
        assert_close(shares[..., row, column], shares_by_geos(outline, (72, 30), "y"), atol=1e-11)
    # The pixel that holds the centre has every angle.
    assert_close(shares[:, 0, 20, 20], 1 / 72, atol=1e-9)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_wrapped_shift_is_a_roll(backend):
    image = noise((5, 70))
    for backward, sign in [(False, 1), (True, -1)]:
        matrix = [[1, 0, sign * 143], [0, 1, sign * -2]]
        found = fluxwarp.warp(image, matrix, (5, 70), "flux", backend, wrap="xy", backward=backward)
        np.testing.assert_array_equal(found, np.roll(image, (-2, 143), (0, 1)))


def test_a_matrix_may_stretch_a_pixel_round_the_whole_period():
    assert_close(fluxwarp.warp([[10.0]], [[10, 0, 1], [0, 1, 0]], (1, 4), wrap="x"), [[2, 3, 3, 2]], rtol=1e-12)
    with pytest.raises(ValueError, match="goes round the periodic axis"):
        fluxwarp.warp([[1.0]], [[1e9, 0, 0], [0, 1, 0]], (1, 4), wrap="x")
    with pytest.raises(ValueError, match="wrap is 'z'"):
        fluxwarp.warp([[1.0]], IDENTITY, (1, 1), wrap="z")


@pytest.mark.parametrize("centred", [False, True])
def test_f32_corners_leave_a_detectors_gaps_empty(centred):
    detector = pyFAI.detector_factory("Pilatus300k")
    gaps, offset = detector.mask > 0, 300 * centred
    image = np.where(gaps, -1, 100).astype("f4")
    quads = (detector.get_pixel_corners()[..., :0:-1] - np.float32(offset * detector.pixel1)) / detector.pixel1
    assert quads.dtype == np.float32
    found = fluxwarp.warp(image, [[1, 0, offset], [0, 1, offset]], gaps.shape, polygons=quads, nodata=-1, fill=-1)
    theirs = Distortion(detector, empty=-1).correct(image, dummy=-1, delta_dummy=0.5)
    np.testing.assert_array_equal(found == -1, theirs == -1)


def test_an_f32_mesh_that_lines_up_gives_no_slivers():
    mesh = corners((3, 3000), lambda x, y: (x * 0.1, y * 0.1)).astype("f4")
    warp = fluxwarp.Warp(mesh, None, (3, 3000), extent_out=(0, 300, 0, 0.3))
    assert warp.non_zeros == 9000
