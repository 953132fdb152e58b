"""What GDAL or tifffile makes of a result agrees with what it makes of the source."""

import itertools
from pathlib import Path

import cv2
import numpy as np
import pytest
import rasterio
import tifffile
from astropy.io import fits
from closeness import assert_close
from command import SAME
from numpy.testing import assert_array_equal
from PIL import Image
from skies import header

RNG = np.random.default_rng(0)
UTM = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 5e6)}
HALVE = ["--resize", "--size", "4x3"]
MEAN = ["--weighting", "mean"]
WAVY = ["--expr", "x + sin(y) / 9; y", "--size", "8x6"]

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def said(run, *arguments):
    return " ".join(run("warp", *arguments)["warnings"])


def raster(values, name="a.tif", **options):
    count, height, width = values.shape
    file = rasterio.open(name, "w", "GTiff", width, height, count, dtype=values.dtype, **UTM | options)
    file.write(values)
    return file


def geo_tags(west=10.0, keys=(1024, 0, 1, 2, 2048, 0, 1, 4326)):
    directory = (1, 1, 0, len(keys) // 4, *keys)
    return [(33550, "d", 3, (1, 1, 0)), (33922, "d", 6, (0, 0, 0, west, 6, 0)), (34735, "H", len(directory), directory)]


@pytest.mark.parametrize("options", [HALVE, ["--rotate", 90], WAVY, ["--to", "grid.tif"]], ids=str)
def test_heights_keep_their_scale_and_offset(run, options):
    raster(np.zeros((1, 3, 4), "u1"), "grid.tif", transform=UTM["transform"] @ rasterio.Affine.scale(2)).close()
    with rasterio.open("a.tif", "w", "GTiff", 8, 6, 1, dtype="int16", **UTM | {"crs": "EPSG:32633+5773"}) as file:
        file.scales, file.offsets = [0.1], [100.0]
        file.write(np.full((1, 6, 8), 2500, "i2"))
    assert 42112 not in tifffile.TiffFile("a.tif").pages[0].tags
    run("warp", "a.tif", "o.tif", *options, *MEAN, "--coverage", "c.tif")
    with rasterio.open("o.tif") as file, rasterio.open("c.tif") as coverage:
        assert_close(file.read(1) * file.scales[0] + file.offsets[0], 350, rtol=1e-6)
        assert (coverage.scales, coverage.offsets) == ((1,), (0,))
    assert "offset" in said(run, "a.tif", "o.tif", *options)
    with rasterio.open("o.tif") as file:
        assert (file.scales, file.offsets) == ((0.1,), (0,))
    assert "scales" in said(run, "a.tif", "o.npy", *options, *MEAN)


def test_gdals_items_are_kept_updated_or_named(run):
    with raster(np.ones((1, 6, 8), "f4")) as file:
        file.units = ["K"]
        file.update_tags(note='a "b" <c> & é', pixel_size="30 m", flag_meanings="land sea")
        file.update_tags(1, STATISTICS_MEAN=1)
        file.update_tags(ns="GEOLOCATION", X_DATASET="lon.tif")
    assert said(run, "a.tif", "o.tif", *HALVE, *MEAN).startswith(
        "the input's flag_meanings and geolocation arrays cannot"
    )
    with rasterio.open("o.tif") as file:
        assert file.tags() == {"note": 'a "b" <c> & é', "pixel_size": "60 m", "AREA_OR_POINT": "Area"}
        assert (file.units, file.tags(1), file.tags(ns="GEOLOCATION")) == (("K",), {}, {})
    assert "unit is 'K'" in said(run, "a.tif", "o.tif", *HALVE)
    assert not said(run, "a.tif", "o.tif", *SAME)


def test_unit_keys_count_and_unknown_keys_and_tags_are_named(run):
    def save(name, *keys, tags=()):
        tifffile.imwrite(name, np.ones((6, 8), "f4"), extratags=[*geo_tags(keys=(1024, 0, 1, 1, *keys)), *tags])

    utm, state_plane = (3072, 0, 1, 32633), (3072, 0, 1, 2263)
    for source, target, saying in [
        ((*utm, 3076, 0, 1, 9001), utm, ""),
        ((*state_plane, 3076, 0, 1, 9003), state_plane, "unit"),
    ]:
        save("a.tif", *source)
        save("b.tif", *target)
        warnings = said(run, "a.tif", "o.tif", "--to", "b.tif")
        assert saying in warnings and bool(saying) == bool(warnings)
    save("a.tif", *utm, 3076, 0, 1, 9002)
    save("b.tif", *utm)
    run.fails("warp", "a.tif", "p.tif", "--to", "b.tif", saying=["unit EPSG:9002"])
    save("a.tif", *utm, 40000, 0, 1, 5, tags=[(65001, "H", 1, 3)])
    warnings = said(run, "a.tif", "o.tif", *HALVE)
    assert "geo keys that are not known (40000)" in warnings and "tags that are not known (65001)" in warnings


def test_each_page_keeps_its_own_place_scale_and_name(run):
    with tifffile.TiffWriter("a.tif") as file:
        for number, west in enumerate([10.0, 50.0, 10.0], 1):
            items = f'<GDALMetadata><Item name="SCALE" sample="0" role="scale">{number}</Item></GDALMetadata>'
            tags = [*geo_tags(west), (42112, "s", 0, items), (285, "s", 0, f"page {number}")]
            file.write(np.ones((6, 8), "f4"), extratags=tags, description=f"binning = {number}", metadata=None)
    assert not said(run, "a.tif", "o.tif", *HALVE, "--coverage", "c.tif", "--compress")
    for number in (1, 2, 3):
        source, result, coverage = (rasterio.open(f"GTIFF_DIR:{number}:{name}.tif") for name in "aoc")
        assert source.bounds == result.bounds == coverage.bounds and source.scales == result.scales == (number,)
        page = tifffile.TiffFile("o.tif").pages[number - 1]
        assert (page.tags.valueof(285), page.description) == (f"page {number}", f"binning = {2 * number}")
    tifffile.imwrite("grid.tif", np.ones((6, 8), "f4"), extratags=geo_tags())
    run.fails("warp", "a.tif", "p.tif", "--to", "grid.tif", saying=["different places"])


def test_files_beside_an_image_are_named_if_they_say_anything(run):
    tifffile.imwrite("a.tif", np.ones((6, 8), "f4"))
    Path("a.tif.aux.xml").write_text('<PAMDataset><MDI key="STATISTICS_MEAN">1</MDI></PAMDataset>')
    assert not said(run, "a.tif", "o.tif", *HALVE)
    Path("a.tif.aux.xml").write_text(
        "<PAMDataset><PAMRasterBand><NoDataValue>1</NoDataValue></PAMRasterBand></PAMDataset>"
    )
    Path("a.tfw").write_text("1\n0\n0\n-1\n0\n0\n")
    assert "a.tfw and a.tif.aux.xml" in said(run, "a.tif", "o.tif", *HALVE)


def test_a_detectors_description_follows_binning(run):
    lines = (
        "# Detector: PILATUS 100K",
        "# Pixel_size {} m x {} m",
        "# Count_cutoff {} counts",
        "# Beam_xy ({}, {}) pixels",
    )
    text = "\r\n".join([*lines, "Resolution is good", ""])
    tifffile.imwrite(
        "a.tif", np.ones((6, 8), "i4"), description=text.format("172e-6", "172e-6", 1000, 3, 5), metadata=None
    )
    assert not said(run, "a.tif", "o.tif", "--resize", "--size", "2x3")
    assert tifffile.tiffcomment("o.tif").strip() == text.format("6.88e-4", "3.44e-4", 8000, 0.75, 2.5).strip()
    assert "Beam_xy, Count_cutoff and Pixel_size cannot" in said(run, "a.tif", "o.tif", *WAVY)


@pytest.mark.parametrize("coding", [[], ["--compress", "--tiled"]], ids=str)
@pytest.mark.parametrize(
    ("shape", "photometric", "order"),
    [
        ((3, 6, 8), "rgb", "separate"),
        ((2, 6, 8, 3), "rgb", "contig"),
        ((5, 6, 8, 2), "minisblack", "contig"),
        ((1, 6, 8, 1), None, None),
    ],
)
def test_tifffiles_axes_stay_where_they_are(run, shape, photometric, order, coding):
    values = RNG.integers(0, 999, shape).astype("u2")
    tifffile.imwrite("a.tif", values, photometric=photometric, planarconfig=order, metadata={"pixel_size": [2, 3]})
    assert not said(run, "a.tif", "o.tif", "--rotate", 90, *coding)
    assert_array_equal(tifffile.imread("o.tif"), np.rot90(values, 1, (shape.index(6), shape.index(8))))
    assert tifffile.TiffFile("o.tif").shaped_metadata[0]["pixel_size"] == [3, 2]


def test_units_go_with_their_axes_through_a_turn(run):
    stack = np.ones((2, 6, 8), "u2")
    notes = {"axes": "ZYX", "unit": "um", "yunit": "ms", "spacing": 2}
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(4, 10), metadata=notes)
    assert not said(run, "a.tif", "o.tif", "--rotate", 90)
    with tifffile.TiffFile("o.tif") as file:
        assert [file.imagej_metadata[name] for name in ("unit", "yunit", "zunit")] == ["ms", "um", "um"]
        assert file.pages[0].resolution == (10, 4)
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(4, 4), metadata=notes)
    assert "pixel size" in said(run, "a.tif", "o.tif", "--rotate", 30)

    sizes = {"PhysicalSizeX": 2, "PhysicalSizeY": 500, "PhysicalSizeYUnit": "nm"}
    tifffile.imwrite("a.tif", stack, ome=True, metadata={"axes": "ZYX", **sizes})
    assert not said(run, "a.tif", "o.tif", "--rotate", 90)
    pixels = tifffile.xml2dict(tifffile.tiffcomment("o.tif"))["OME"]["Image"]["Pixels"]
    assert_close([pixels["PhysicalSizeX"], pixels["PhysicalSizeY"]], [0.5, 2000], rtol=1e-12)


@pytest.mark.parametrize("axes", ["YXS", "ZYXS", "TZYXS"])
def test_imagejs_colours_come_out_as_a_composite_which_it_can_open(run, axes):
    values = RNG.integers(0, 255, (4, 2, 6, 8, 3)[-len(axes) :]).astype("u1")
    tifffile.imwrite("a.tif", values, imagej=True, metadata={"axes": axes})
    assert not said(run, "a.tif", "o.tif", *SAME)
    with tifffile.TiffFile("o.tif") as file:
        assert file.series[0].axes == axes.replace("YXS", "CYX") and file.imagej_metadata["mode"] == "composite"
        assert_array_equal(file.asarray(), np.moveaxis(values, -1, -3))
    assert not said(run, "a.tif", "o.tif", *SAME, "--depth", 8)
    assert_array_equal(tifffile.imread("o.tif"), values)
    run("warp", "a.tif", "o.tif", *SAME, "--depth", 16, "--compress")
    page = tifffile.TiffFile("o.tif").pages[0]
    assert (page.samplesperpixel, page.predictor) == (1, 1)
    assert "tiles" in said(run, "a.tif", "o.tif", *SAME, "--tiled")


@pytest.mark.parametrize("weighting", ["flux", "mean"])
@pytest.mark.parametrize("linear", [[], ["--linear"]], ids=str)
def test_a_picture_that_goes_through_a_float_tiff_comes_out_as_if_it_had_not(run, weighting, linear):
    Image.fromarray(RNG.integers(1, 60, (6, 8, 4)).astype("u1")).save("a.png")
    options = *HALVE, "--weighting", weighting, *linear
    run("warp", "a.png", "between.tif", *SAME, "--weighting", weighting)
    for ending, depth in [("tif", []), ("png", ["--depth", 8] if weighting == "flux" else [])]:
        run("warp", "a.png", f"direct.{ending}", *options)
        run("warp", "between.tif", f"twice.{ending}", *options, *depth)
    assert_close(tifffile.imread("twice.tif"), tifffile.imread("direct.tif"), rtol=1e-5)
    assert_close(np.array(Image.open("twice.png"), int), Image.open("direct.png"), atol=1)


def test_a_turned_picture_or_one_with_a_collar_gets_no_bright_fringe(run):
    Image.new("RGBA", (8, 6), (100, 100, 100, 255)).save("a.png")
    run("warp", "a.png", "turned.tif", "--rotate", 30, *MEAN)
    values = np.zeros((4, 6, 8), "u1")
    values[..., 3:] = np.reshape([100, 100, 100, 255], (4, 1, 1))
    raster(values, nodata=0).close()
    for name, depth in [("turned.tif", []), ("a.tif", []), ("a.tif", ["--depth", 8])]:
        assert not said(run, name, "o.tif", *HALVE, *MEAN, *depth)
        found = tifffile.imread("o.tif")
        assert_close(found[found[..., 3] > 0, :3], 100, rtol=1e-5)


def test_sums_that_pass_white_go_from_floats_into_a_png_of_16_bits(run):
    Image.new("LA", (8, 6), (200, 255)).save("a.png")
    for first, second in [(HALVE, [*SAME, *MEAN]), ([*SAME, *MEAN], HALVE)]:
        run("warp", "a.png", "between.tif", *first)
        assert not said(run, "between.tif", "o.png", *second)
        assert cv2.imread("o.png", cv2.IMREAD_UNCHANGED)[0, 0].tolist() == [800, 800, 800, 65535]


def test_white_is_remembered_for_colours_and_found_for_an_alpha_of_floats(run):
    Image.fromarray(RNG.integers(0, 255, (6, 8, 3)).astype("u1")).save("a.png")
    run("warp", "a.png", "between.tif", *SAME, *MEAN)
    for source, result in [("a.png", "direct.png"), ("between.tif", "twice.png")]:
        assert not said(run, source, result, *HALVE, *MEAN, "--linear")
    assert_array_equal(Image.open("twice.png"), Image.open("direct.png"))
    # Release 0.2.0 wrote such files, with no note.
    tifffile.imwrite("old.tif", np.full((6, 8, 4), [200, 100, 50, 255], "f4"), photometric="rgb", metadata=None)
    run("warp", "old.tif", "o.tif", *HALVE, *MEAN)
    assert_close(tifffile.imread("o.tif"), np.full((3, 4, 4), [200, 100, 50, 255]), rtol=1e-6)


def test_an_alpha_that_looks_like_data_is_named_and_can_be_taken_so(run):
    bands = RNG.integers(20, 200, (4, 6, 8)).astype("u1")
    raster(bands).close()
    assert "--alpha-as-band" in said(run, "a.tif", "o.tif", *HALVE, *MEAN)
    assert not said(run, "a.tif", "o.tif", *HALVE, *MEAN, "--alpha-as-band")
    assert_close(rasterio.open("o.tif").read(), bands.reshape(4, 3, 2, 4, 2).mean((2, 4)), rtol=1e-6)
    bands[3] = np.where(bands[3] > 100, 255, 0)
    raster(bands).close()
    assert not said(run, "a.tif", "o.tif", *HALVE, *MEAN)
    raster(np.stack([np.full((6, 8), 512, "u2"), np.full((6, 8), 255, "u2")]), nbits=11, alpha="YES").close()
    run("warp", "a.tif", "o.tif", *HALVE, *MEAN, "--depth", 16)
    assert rasterio.open("o.tif").read()[:, 0, 0].tolist() == [512, 255]


@pytest.mark.parametrize("tiled", [False, True])
def test_two_bands_of_jpeg(run, tiled):
    y, x = np.indices((40, 37))
    raster(np.stack([3 * x, 100 + y]).astype("u1"), compress="jpeg", tiled=tiled, blockxsize=32, blockysize=32).close()
    assert_close(run.read("a.tif"), rasterio.open("a.tif").read(), atol=1)


@pytest.mark.parametrize("depth", [None, "8", "16", "32", "i8", "i16", "i32"])
@pytest.mark.parametrize("count", [1, 3, 5])
def test_compressed_tiled_and_signed_files(run, depth, count):
    dtype = "f4" if depth is None else f"{'i' if 'i' in depth else 'u'}{int(depth.lstrip('i')) // 8}"
    values = (np.indices((count, 300, 270)).sum(0) % 100 - (50 if dtype[0] != "u" else 0)).astype(dtype)
    raster(values, photometric="RGB" if count == 3 else "MINISBLACK").close()
    sizes = {}
    for flags in itertools.product(["", "--compress"], ["", "--tiled"]):
        assert not said(run, "a.tif", "o.tif", *SAME, *filter(None, flags), *(["--depth", depth] if depth else []))
        with rasterio.open("o.tif") as file:
            assert_array_equal(file.read(), values, strict=True)
            assert (file.compression is not None, file.block_shapes[0] == (256, 256)) == tuple(map(bool, flags))
        assert_array_equal(np.moveaxis(tifffile.imread("o.tif"), -1 if count == 3 else 0, 0), values.squeeze())
        sizes[flags] = Path("o.tif").stat().st_size
    assert sizes["--compress", ""] < sizes["", ""] / 5


def test_a_long_stack_and_a_mosaic_are_compressed_too(run):
    stack = RNG.integers(0, 9, (9, 500, 300)).astype("f4")
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "TYX"})
    assert not said(run, "a.tif", "o.tif", *SAME, "--compress")
    assert_array_equal(tifffile.imread("o.tif"), stack)
    fits.writeto("a.fits", stack[0], header((500, 300)))
    run("coadd", "m.tif", "a.fits", "--to", "a.fits", "--compress", "--tiled")
    assert_close(tifffile.imread("m.tif"), stack[0], atol=1e-5)
    assert "--compress and --tiled are for TIFF" in said(run, "a.tif", "o.npy", *SAME, "--compress")
    Image.new("L", (8, 6)).save("a.png")
    assert not said(run, "a.png", "o.png", *SAME, "--compress")
