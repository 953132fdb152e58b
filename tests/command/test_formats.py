"""Files written by other programs, read by us, and the reverse."""

from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from closeness import assert_close
from command import SAME
from numpy.testing import assert_array_equal
from PIL import Image

VALUES = np.arange(37 * 41).reshape(37, 41) % 120


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", ">i2", "<u2", "i4", ">u4", "i8", "f2", ">f4", "f8"])
def test_npy_of_any_type_and_order(run, dtype):
    stack = np.stack([VALUES, VALUES[::-1]]).astype(dtype)
    for array in (stack, np.asfortranarray(stack), np.asfortranarray(stack[1])):
        np.save("a.npy", array)
        found = run.read("a.npy")
        assert_array_equal(found, array)
        assert found.dtype == ("f8" if dtype[-2:] in ("i4", "u4", "i8", "f8") else "f4")


def save_with_header(text, version=1):
    """Writes a.npy with this header, and the numbers 0 to 5."""
    length = len(text).to_bytes(2 if version == 1 else 4, "little")
    Path("a.npy").write_bytes(b"\x93NUMPY" + bytes([version, 0]) + length + text.encode() + np.arange(6.0).tobytes())


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_npy_of_every_version(run, version):
    with open("a.npy", "wb") as file:
        np.lib.format.write_array(file, VALUES, version)
    assert_array_equal(run.read("a.npy"), VALUES)
    with open("read.npy", "rb") as file:
        assert np.lib.format.read_magic(file) == (1, 0)
        assert np.lib.format.read_array_header_1_0(file) == (VALUES.shape, False, np.dtype("f8"))
        assert file.tell() % 64 == 0


@pytest.mark.filterwarnings("ignore:.*created on Python 2")
@pytest.mark.parametrize(
    "text",
    [
        "{'descr': '<f8', 'fortran_order': False, 'shape': (2L, 3L), }      \n",
        '{"shape":(2,3,),"fortran_order":True,"descr":"=f8"}',
        "{ 'descr' : 'f8' ,\n\t'fortran_order' : False , 'shape' : ( 3 , 2 ) }\n",
    ],
)
def test_npy_headers_in_other_spellings_are_read_as_numpy_reads_them(run, text):
    save_with_header(text)
    assert_array_equal(run.read("a.npy"), np.load("a.npy"))


def test_damaged_npy_headers(run):
    good = "{'descr': '<f8', 'fortran_order': False, 'shape': (2, 3)}"
    for old, new, saying in [
        ("(2, 3)", "(2, 4)", "cut off"),
        ("(2, 3)", "(2, -3)", "length of an axis"),
        ("(2, 3)", "(2 3)", "expected )"),
        ("(2, 3)", f"(2, {10**30})", "length of an axis"),
        ("(2, 3)", f"(0, {2**40}, {2**40})", "impossible shape"),
        ("(2, 3)", "(" * 5000, "length of an axis"),
        ("<f8", f"<U{2**63}", "cut off"),
        ("<f8", "<", "not a dtype"),
        ("<f8", "<f", "not a dtype"),
        ("False", "0", "expected False"),
        ("'descr'", "'shape': (), 'descr'", "'shape' is unknown or repeated"),
        ("'descr': '<f8', ", "", "lacks"),
        ("}", "", "expected }"),
        ("}", "} 1", "text follows"),
        ("}", "}" + " " * 10_000, "NumPy's limit"),
        (good, "", "expected {"),
    ]:
        save_with_header(good.replace(old, new))
        run.fails("warp", "a.npy", "out.npy", *SAME, saying=["a.npy", saying])
    save_with_header(good, version=4)
    run.fails("warp", "a.npy", "out.npy", *SAME, saying=["format 4.0"])


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_arrays_that_are_not_images(run):
    refused = [(np.ones(5), "two axes"), (np.ones(()), "two axes"), (np.ones((0, 3)), "3x0")]
    refused += [(np.zeros((2, 2), dtype), f"dtype is '{dtype}'") for dtype in ("c8", "O", "M8[ns]", "U3", "S2", "V4")]
    refused += [(np.zeros((2, 2), [(name, "f4", (2,))]), "records") for name in ("x", "\u03bb")]
    for array, saying in refused:
        np.save("a.npy", array)
        run.fails("warp", "a.npy", "out.npy", *SAME, saying=["a.npy", saying])


@pytest.mark.parametrize(("options", "dtype"), [([], "f4"), (["--depth", 8], "u1"), (["--depth", 16], "u2")])
def test_what_we_write_is_read_by_others(run, options, dtype):
    stack = np.stack([VALUES, VALUES + 1]).astype("i2")
    np.save("a.npy", stack)
    for name, load in [("o.tif", tifffile.imread), ("o.FITS", fits.getdata), ("o.npy", np.load)]:
        assert not run("warp", "a.npy", name, *SAME, *options)["warnings"]
        assert_array_equal(load(name), stack)
        assert load(name).dtype.newbyteorder("=") == dtype
    run.fails("warp", "a.npy", "o.png", *SAME, saying=["one frame"])


def test_png_and_jpeg(run):
    colours = np.stack([VALUES * 500, VALUES * 3, VALUES], -1).astype("u2")
    cv2.imwrite("deep.png", colours[..., ::-1])
    run("warp", "deep.png", "o.png", *SAME)
    run("warp", "deep.png", "o.tif", *SAME)
    assert_array_equal(cv2.imread("o.png", cv2.IMREAD_UNCHANGED)[..., ::-1], colours)
    assert_array_equal(tifffile.imread("o.tif"), colours)

    picture = Image.fromarray(colours.astype("u1"))
    picture.quantize(16).save("palette.png")
    assert_array_equal(np.moveaxis(run.read("palette.png"), 0, -1), Image.open("palette.png").convert("RGB"))
    picture.convert("L").save("misnamed.png", "JPEG")
    assert_close(run.read("misnamed.png"), Image.open("misnamed.png"), atol=1)


def test_clipping_is_said_loudly_with_the_flux_lost(run):
    Image.fromarray(np.full((2, 2), 100, "u1")).save("a.png")
    report = run("warp", "a.png", "o.png", "--resize", "--size", "1x1")
    assert report["flux_lost_in_file"] == 400 - 255 and "1 values were CLIPPED" in report["warnings"][0]


@pytest.mark.parametrize(("weighting", "green"), [("mean", 100), ("value", 100), ("flux", 200)])
def test_alpha_is_premultiplied(run, weighting, green):
    # Transparent red beside opaque green: no red may show.
    Image.fromarray(np.array([[[255, 0, 0, 0], [0, 100, 0, 255]]], "u1")).save("a.png")
    for name, load in [("o.png", Image.open), ("o.tif", tifffile.imread)]:
        run("warp", "a.png", name, "--resize", "--size", "1x1", "--weighting", weighting)
        assert_close(np.array(load(name)).ravel(), [0, green, 0, 127.5], atol=0.5)


def test_linear_light(run):
    Image.fromarray(np.array([[0, 255]], "u1")).save("a.png")
    # Half the light of white is 188 in sRGB.
    for options, expected in [([], 128), (["--linear"], 188)]:
        run("warp", "a.png", "o.png", "--resize", "--size", "1x1", "--weighting", "mean", *options)
        assert np.array(Image.open("o.png")) == expected


def test_preview(run):
    np.save("a.npy", np.where(VALUES == 7, np.nan, VALUES * 1e-9 - 3e-8))
    run("warp", "a.npy", "o.npy", *SAME, "--weighting", "mean", "--preview", "p.png")
    shown = np.array(Image.open("p.png"))[0]
    assert shown[7] == 0 and (np.diff(shown[8:].astype(int)) >= 0).all() and shown[40] > shown[8] + 40
    assert not list(Path().glob(".fluxwarp-*"))
