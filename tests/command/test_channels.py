"""`--channel-axis`, and the command's checks on its arguments."""

import json

import numpy as np
import pytest
from astropy.io import fits
from closeness import assert_close
from PIL import Image
from skies import header, noise


@pytest.mark.parametrize("ending", ["npy", "fits"])
@pytest.mark.parametrize(
    ("shape", "axis"), [((6, 7, 3), -1), ((6, 7, 5), 2), ((2, 6, 7, 3), -1), ((6, 2, 7), 1), ((3, 2, 6, 7), 0)]
)
def test_the_result_keeps_the_layout(run, shape, axis, ending):
    image, bad = noise(shape), noise(shape, 1) > 1.8
    np.save("in.npy", image)
    np.save("bad.npy", bad)
    run(
        "warp",
        "in.npy",
        f"out.{ending}",
        "--rotate",
        90,
        "--channel-axis",
        axis,
        "--mask",
        "bad.npy",
        "--coverage",
        "c.npy",
    )

    def turned(array):
        return np.moveaxis(np.rot90(np.moveaxis(array, axis, 0), axes=(-2, -1)), 0, axis)

    np.testing.assert_array_equal({"npy": np.load, "fits": fits.getdata}[ending](f"out.{ending}"), turned(image * ~bad))
    np.testing.assert_array_equal(np.load("c.npy"), turned(~bad))


def test_an_array_becomes_a_picture_and_comes_back_through_stored_weights(run):
    picture = (noise((6, 7, 3)) * 100).astype("u1")
    np.save("in.npy", picture)
    run("warp", "in.npy", "out.png", "--rotate", 90, "--channel-axis", -1)
    np.testing.assert_array_equal(Image.open("out.png"), np.rot90(picture))
    run("weights", "w.npz", "--source", "in.npy", "--rotate", 90, "--channel-axis", -1)
    run("warp", "in.npy", "out.npy", "--weights", "w.npz", "--channel-axis", -1)
    run("unwarp", "out.npy", "back.npy", "--weights", "w.npz", "--channel-axis", -1)
    assert_close(np.load("back.npy"), picture, rtol=1e-12)


def test_channels_last_is_not_scrambled_silently(run):
    np.save("in.npy", np.ones((6, 7, 3)))
    assert "--channel-axis -1" in run("warp", "in.npy", "out.npy", "--rotate", 90)["warnings"][0]
    assert run("warp", "in.npy", "out.npy", "--rotate", 90, "--channel-axis", 0)["warnings"] == []
    run.fails("warp", "in.npy", "o.npy", "--rotate", 90, "--channel-axis", 3, saying=["[6, 7, 3]", "axis 3"])
    fits.writeto("sky.fits", np.ones((6, 7, 3)), header((7, 3)))
    run.fails("warp", "sky.fits", "o.npy", "--rotate", 90, "--channel-axis", -1, saying=["world coordinates"])


@pytest.mark.parametrize(
    "words", ["--pixfrac 2", "--tolerance 5", "--refine 0", "--frame-weights=-1", "--min-coverage 2"]
)
def test_coadd_checks_its_arguments_before_its_files(run, words):
    run.fails("coadd", "out.fits", "missing.fits", *words.split(), saying=["must be"], status=2)


def test_a_batch_gives_the_cause_of_each_failure(run):
    np.save("small.npy", np.ones((2, 2)))
    np.save("mesh.npy", np.zeros((4, 4, 2)))
    with open("junk.npy", "w") as junk:
        junk.write("junk")
    done = run.raw("warp", "small.npy", "junk.npy", "gone.npy", "out/", "--mesh", "mesh.npy", "--size", "2x2", "--json")
    assert [failure["cause"] for failure in json.loads(done.stdout)["failed"]] == ["shape-mismatch", "bad-file", "io"]
