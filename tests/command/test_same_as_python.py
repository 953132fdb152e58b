"""The command and Python give one answer to one job, and map a sky transform in the same direction."""

import fluxwarp
import numpy as np
import pytest
import rasterio
from astropy.io import fits
from astropy.wcs import WCS
from astropy.wcs.wcsapi.wrappers import SlicedLowLevelWCS
from closeness import assert_close
from skies import SIP, corners, header, noise, swirl

pytestmark = pytest.mark.filterwarnings("ignore::fluxwarp.FluxwarpWarning")

IMAGE, OUT = noise((12, 16)), (14, 18)
FORMULA = "0.8*x + 2*sin(y/7) + 3; 0.9*y + 1.5*cos(x/9) + 2"
SAME, TURN = [[1, 0, 0], [0, 1, 0]], [[0.9, 0.3, 1], [-0.3, 0.9, 4]]
MESH = corners(IMAGE.shape, swirl)
QUADS = np.stack([MESH[:-1, :-1], MESH[:-1, 1:], MESH[1:, 1:], MESH[1:, :-1]], axis=2)
# Each has corners one rounding error past a pixel's edge, which leave slivers unless the precision is known.
ROUNDED = {kind: np.nextafter(corners(IMAGE.shape, lambda x, y: (x + 1, y + 1)).astype(kind), 99) for kind in "ef"}
ARRAYS = {"mesh": MESH, "quads": QUADS, "seam": QUADS % 18, "three": QUADS[:, :, :3], "half": ROUNDED["e"]}
ARRAYS |= {"single": ROUNDED["f"], "x": np.linspace(4, 0, 19) ** 2, "y": np.linspace(0, 4, 15) ** 2}

JOBS = [
    (["--affine", TURN, "--origin", "center", "--backward"], TURN, {"origin": "center", "backward": True}),
    (["--affine", TURN, "--pixfrac", "0.5,0.7", "--wrap", "xy"], TURN, {"pixfrac": (0.5, 0.7), "wrap": "xy"}),
    (["--affine", TURN, "--hexagons"], TURN, {"hexagons": True}),
    (["--expr", FORMULA, "--subdivide", 3, "--profile", "smooth"], FORMULA, {"subdivide": 3, "profile": "smooth"}),
    (["--expr", FORMULA, "--refine", 0.001, "--tolerance", 0.1], FORMULA, {"refine": 0.001, "tolerance": 0.1}),
    (["--expr", FORMULA, "--backward", "--wrap", "x"], FORMULA, {"backward": True, "wrap": "x"}),
    (
        ["--source-extent", "1,9,8,2", "--extent", "0,9,0,7"],
        SAME,
        {"extent_in": (1, 9, 8, 2), "extent_out": (0, 9, 0, 7)},
    ),
    (["--edges", "x.npy", "y.npy"], SAME, {"edges_out": (ARRAYS["x"], ARRAYS["y"])}),
    (["--mesh", "mesh.npy", "--wrap", "y"], MESH, {"wrap": "y"}),
    (["--mesh", "single.npy"], ARRAYS["single"], {}),
    (["--mesh", "half.npy"], ARRAYS["half"], {}),
    (["--polygons", "quads.npy"], SAME, {"polygons": QUADS}),
    (["--polygons", "three.npy"], SAME, {"polygons": ARRAYS["three"]}),
    (["--polygons", "seam.npy", "--wrap", "x"], SAME, {"polygons": ARRAYS["seam"], "wrap": "x"}),
]


@pytest.mark.parametrize(("words", "transform", "keywords"), JOBS)
def test_options_mean_the_same(run, words, transform, keywords):
    for name, array in {"in": IMAGE, **ARRAYS}.items():
        np.save(name, array)
    run("warp", "in.npy", "out.npy", "--size", "18x14", *words)
    assert_close(np.load("out.npy"), fluxwarp.warp(IMAGE, transform, OUT, **keywords), atol=1e-13)


@pytest.mark.parametrize("wrap", ["none", "x", "y", "xy"])
def test_wrap_adds_to_the_period_of_longitudes(run, wrap):
    # The target begins half a turn further west, and two rows further south.
    source, target = (
        {"crs": "EPSG:4326", "transform": rasterio.Affine(22.5, 0, west, 0, -5, north), "height": 12, "width": 16}
        for west, north in [(0, 30), (-180, 20)]
    )
    for name, grid in [("in.tif", source), ("to.tif", target)]:
        with rasterio.open(name, "w", count=1, dtype="float64", **grid) as file:
            file.write(IMAGE, 1)
    expected = np.roll(IMAGE, (-2, 8), (0, 1))
    expected[-2:] *= "y" in wrap
    run("warp", "in.tif", "out.npy", "--to", "to.tif", "--wrap", wrap)
    assert_close(np.load("out.npy"), expected, atol=1e-13)
    assert_close(fluxwarp.regrid(IMAGE, source, target, wrap=wrap), expected, atol=1e-13)


FIELD, ALL_SKY = header((40, 48)), header((30, 60), "CAR", (180.0, 0.0), 6.0)
CAP = header((20, 20), "ZEA", (0.0, 90.0), 2.0)
# This distortion turns back just outside its image, so most of the sky around that has no pixel.
STRONG = header((40, 40), "TAN-SIP", A_ORDER=3, B_ORDER=3, A_3_0=-2e-4, B_0_3=-2e-4)

# The source, the target, the direction to map in if a profile keeps the work in a plane, and whether the target shows all of the source.
SKIES = {
    "alike": (FIELD, header((70, 70), CROTA2=20.0), "forward", True),
    "cutout": (FIELD, header((9, 9), CROTA2=20.0), "backward", False),
    "much coarser": (FIELD, header((3, 3), scale=30 / 3600, CROTA2=20.0), "backward", True),
    "much finer": (header((3, 3), scale=10 / 3600), header((90, 90), scale=0.5 / 3600, CROTA2=20.0), "forward", True),
    "field onto all sky": (header((90, 90), at=(0.0, 10.0), scale=0.01), header((18, 36), "AIT", (180.0, 0.0), 10.0), "forward", True),
    "all sky onto field": (ALL_SKY, header((30, 30), at=(151.0, 33.0)), "backward", False),
    "all sky": (ALL_SKY, header((28, 56), "MOL", (33.0, 20.0), 6.0), "forward", True),
    "coarser all sky": (ALL_SKY, header((9, 18), "CAR", (33.0, 20.0), 20.0), "forward", True),
    "cap onto all sky": (CAP, ALL_SKY, "forward", True),
    "all sky onto cap": (ALL_SKY, CAP, "backward", False),
    "ring onto coarser cap": (header((6, 180), "CAR", (180.0, 0.0), 2.0, CRPIX2=-38.5), header((9, 9), "ZEA", (0.0, 90.0), 4.0), "forward", True),
    "from SIP": (header((40, 48), "TAN-SIP", **SIP), header((70, 70), CROTA2=20.0), "forward", True),
    "onto SIP": (FIELD, header((70, 70), "TAN-SIP", CROTA2=20.0, **SIP), "forward", True),
    "onto SIP with no inverse around it": (header((40, 40), scale=4 / 3600), STRONG, "backward", False),
}  # fmt: skip


def both_ways(run, source, target, profile):
    """Has the command and Python each write their weights. Returns the method, the direction and the source image."""
    shape_in, shape_out = ((cards["NAXIS2"], cards["NAXIS1"]) for cards in (source, target))
    fits.writeto("in.fits", image := noise(shape_in), source)
    target.totextfile("to.hdr")
    method = run("weights", "command.npz", "--source", "in.fits", "--to", "to.hdr", "--profile", profile)["method"]
    warp = fluxwarp.Warp(fluxwarp.Sky(source, target), shape_in, shape_out, profile=profile)
    warp.save("python.npz")
    direction, other = (np.load(path)["direction"].astype(str) for path in ("command.npz", "python.npz"))
    assert (method, direction) == (warp.report.method, other)
    return method, direction, image


@pytest.mark.parametrize("name", SKIES)
def test_the_plane_is_chosen_by_one_rule(run, name):
    source, target, direction, _ = SKIES[name]
    assert both_ways(run, source, target, "smooth")[1] == direction


@pytest.mark.parametrize("name", SKIES)
def test_the_sky_is_mapped_the_same_way(run, name):
    source, target, direction, shows_all = SKIES[name]
    method, chosen, image = both_ways(run, source, target, "flat")
    assert method == "cells" or chosen == direction

    found, expected = (fluxwarp.Warp.load(path).apply(image) for path in ("command.npz", "python.npz"))
    assert_close(found, expected, atol=1e-6 * expected.max())
    assert expected.max() > 0
    if shows_all:
        assert_close([found.sum(), expected.sum()], image.sum(), rtol=1e-12)


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("name", ["alike", "cutout"])
def test_a_direction_that_is_asked_for_is_taken(run, name, direction):
    source, target, *_ = SKIES[name]
    fits.writeto("in.fits", noise((40, 48)), source)
    target.totextfile("to.hdr")
    run("weights", "w.npz", "--source", "in.fits", "--to", "to.hdr", f"--{direction}")
    assert np.load("w.npz")["direction"].astype(str) == direction


def test_a_field_gets_its_share_of_a_pixel_of_the_whole_sky(run):
    source, target, *_ = SKIES["all sky onto field"]
    fits.writeto("in.fits", np.ones((30, 60)), source)
    target.totextfile("to.hdr")
    # The half of the sky behind the tangent plane has no image there, but it is no loss.
    assert not run("warp", "in.fits", "out.npy", "--to", "to.hdr")["warnings"]
    # The source pixel from 30° to 36° holds all of the field, and its light lies evenly on the sphere.
    band = np.radians(6) * (np.sin(np.radians(36)) - 0.5)
    assert_close(np.load("out.npy"), np.radians(1 / 3600) ** 2 / band, rtol=1e-7)


def test_drops_keep_a_cutout_forward(run):
    source, target, *_ = SKIES["cutout"]
    fits.writeto("in.fits", image := noise((40, 48)), source)
    target.totextfile("to.hdr")
    run("warp", "in.fits", "out.npy", "--to", "to.hdr", "--pixfrac", 0.5)
    assert_close(np.load("out.npy"), fluxwarp.warp(image, fluxwarp.Sky(source, target), (9, 9), pixfrac=0.5), atol=1e-7)


class OneWay(SlicedLowLevelWCS):
    def world_to_pixel_values(self, *world):
        raise NotImplementedError("this WCS has no inverse")


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("name", ["cutout", "from SIP", "onto SIP"])
def test_a_wcs_with_no_inverse_is_mapped_from(name, side):
    systems = [WCS(cards) for cards in SKIES[name][:2]]
    image, shape = noise((40, 48)), systems[1].array_shape
    expected = fluxwarp.warp(image, fluxwarp.Sky(*systems), shape, backward=side == 1)
    systems[side] = OneWay(systems[side], Ellipsis)
    assert_close(fluxwarp.warp(image, fluxwarp.Sky(*systems), shape), expected, atol=1e-7)
