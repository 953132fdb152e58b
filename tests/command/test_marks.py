"""Marks of missing pixels match the stored value exactly, in every type, page and band."""

import numpy as np
import pytest
import rasterio
import tifffile
from astropy.io import fits
from command import SAME
from numpy.testing import assert_array_equal
from skies import header

PLACE = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 0, 0, -1, 4)}
MEAN = ["--weighting", "mean"]


def missing(run, name, *options):
    return np.isnan(run.read(name, *MEAN, *options)).astype(int).tolist()


def nodata_tag(text):
    return [(42113, "s", 0, str(text), False)]


@pytest.mark.parametrize("dtype", ["i1", "u2", "i4", "i8", "u8", "f2", "f4", "f8"])
@pytest.mark.parametrize("ending", ["tif", "npy", "fits"])
def test_several_marks_are_told_from_their_neighbours(run, dtype, ending):
    if dtype.startswith("f"):
        marks = [0.1, -3.3]
        values = np.array([[*marks, *np.nextafter(np.array(marks, dtype), 9, dtype=dtype)]], dtype)
    else:
        marks = [np.iinfo(dtype).max - 1, np.iinfo(dtype).min]
        values = np.array([[*marks, marks[0] + 1, marks[1] + 1]], dtype)
    values = values.astype("f4") if (dtype, ending) == ("f2", "fits") else values
    marks = values[0, :2].tolist() if (dtype, ending) == ("f2", "fits") else marks
    {"tif": tifffile.imwrite, "npy": np.save, "fits": fits.writeto}[ending](f"a.{ending}", values)
    assert missing(run, f"a.{ending}", "--nodata", marks[0], "--nodata", marks[1]) == [[1, 1, 0, 0]]
    if ending == "tif":
        tifffile.imwrite("a.tif", values, extratags=nodata_tag(marks[0]))
        assert missing(run, "a.tif") == [[1, 0, 0, 0]]
        assert missing(run, "a.tif", "--nodata", marks[1]) == [[0, 1, 0, 0]]
        assert missing(run, "a.tif", "--nodata", "nan") == [[0, 0, 0, 0]]


def test_small_values_of_an_unsigned_64_bit_fits_image_are_exact(run):
    fits.writeto("a.fits", np.array([[0, 1, 511, 2**40 + 1]], "u8"))
    assert run.read("a.fits").tolist() == [[0, 1, 511, 2**40 + 1]]


def test_a_mosaic_takes_several_marks_from_its_frames_alone(run):
    frame = fits.PrimaryHDU(np.array([[-1, -2], [5, 0]], "i4"), header((2, 2)))
    fits.HDUList([frame, fits.ImageHDU(np.zeros((2, 2), "i2"), name="DQ")]).writeto("a.fits")
    marks = [f"--nodata={mark}" for mark in (-1, -2, 0)]
    run("coadd", "m.fits", "a.fits", "--to", "a.fits", "--mask-hdu", "DQ", *MEAN, *marks)
    assert_array_equal(fits.getdata("m.fits"), [[np.nan, np.nan], [5, np.nan]])


def test_a_mark_near_the_largest_float(run):
    largest = float(np.finfo("f4").max)
    values = -np.array([[largest, 3.4028230607370965e38, 3.40282e38, 1]], "f4")
    for text, expected in [
        ("-3.4028230607370965e+38", [0, 1, 0, 0]),
        ("-3.40282346638529e+38", [1, 0, 0, 0]),
        # Six digits may be the largest float as C prints it, or the very number.
        ("-3.40282e+38", [1, 0, 1, 0]),
    ]:
        tifffile.imwrite("a.tif", values, extratags=nodata_tag(text))
        assert missing(run, "a.tif", "--precision", "f64") == [expected]


def test_each_page_may_have_a_mark_of_its_own(run):
    with tifffile.TiffWriter("a.tif") as file:
        for tags in (nodata_tag(-1), nodata_tag(-9), []):
            file.write(np.array([[-1, -9, 3]], "i2"), extratags=tags, metadata=None)
    assert missing(run, "a.tif") == [[[1, 0, 0]], [[0, 1, 0]], [[1, 0, 0]]]
    run("warp", "a.tif", "o.tif", *SAME, "--depth", "i16")
    assert missing(run, "o.tif") == missing(run, "a.tif")


def test_integers_that_cannot_hold_the_mark_draw_a_warning(run):
    tifffile.imwrite("a.tif", np.array([[np.nan, 3]], "f4"), extratags=nodata_tag("nan"))
    assert "--fill" in run("warp", "a.tif", "o.tif", *SAME, "--depth", "i16")["warnings"][0]
    assert not run("warp", "a.tif", "o.tif", *SAME, "--depth", "i16", "--fill", -1)["warnings"]
    assert missing(run, "o.tif") == [[1, 0]]
    wide = "warp", "a.tif", "o.tif", *SAME, "--depth", "i32", "--fill", -(2**31) + 1
    run(*wide)
    assert tifffile.imread("o.tif").tolist() == [[-(2**31) + 1, 3]]
    run.fails(*wide, "--precision", "f32", saying=["--precision f64"])


def test_astropy_reads_signed_bytes(run):
    np.save("a.npy", np.array([[-128, 5, 127]]))
    run("warp", "a.npy", "o.fits", *SAME, "--depth", "i8")
    assert fits.getdata("o.fits").tolist() == [[-128, 5, 127]]


@pytest.mark.parametrize("count", [3, 5])
@pytest.mark.parametrize("depth", [[], ["--depth", 8]], ids=str)
def test_a_pixel_is_missing_if_all_bands_have_gdals_values(run, count, depth):
    values = np.full((count, 1, 3), 7, "u1")
    values[:, 0, 0], values[0, 0, 1] = range(count), 0
    with rasterio.open("a.tif", "w", "GTiff", 3, 1, count, dtype="uint8", **PLACE) as file:
        file.write(values)
        file.update_tags(NODATA_VALUES=" ".join(map(str, range(count))))
    assert not run("warp", "a.tif", "o.tif", *SAME, *depth)["warnings"]
    with rasterio.open("a.tif") as source, rasterio.open("o.tif") as result:
        assert_array_equal(result.read_masks(), source.read_masks())
        assert source.read_masks(1).tolist() == [[0, 255, 255]]
        assert_array_equal(result.read()[..., 1:], values[..., 1:])


@pytest.mark.parametrize(("mark", "depth", "row"), [(0, "i16", [-3, 3]), (255, "8", [200, 100]), (-9, "i8", [-4, -5])])
def test_a_valid_integer_is_never_stored_as_the_mark(run, mark, depth, row):
    with rasterio.open("a.tif", "w", "GTiff", 4, 1, 1, dtype="int16", nodata=mark, **PLACE) as file:
        file.write(np.array([[[*row, mark, mark]]], "i2"))
    warnings = run("warp", "a.tif", "o.tif", "--resize", "--size", "2x1", "--depth", depth)["warnings"]
    with rasterio.open("o.tif") as file:
        found = file.read(1, masked=True)
    assert found.mask.tolist() == [[False, True]] and abs(int(found[0, 0]) - mark) == 1
    assert "1 valid values came to the no-data value" in warnings[-1]
