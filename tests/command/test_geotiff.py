"""Georeferencing, as GDAL reads it."""

import numpy as np
import pytest
import rasterio
import tifffile
from closeness import assert_close
from command import SAME
from numpy.testing import assert_array_equal
from PIL import Image
from rasterio import Affine
from rasterio.control import GroundControlPoint

PEOPLE = np.random.default_rng(0).integers(1, 900, (2, 36, 72)).astype("i2")
UTM = Affine(30, 0, 500_010, 0, -30, 4_000_020)
OWN_CRS = "+proj=laea +lat_0=50 +lon_0=12 +ellps=GRS80"


def write(name, bands, transform, crs="EPSG:32633", kind="Area", **options):
    count, height, width = bands.shape
    with rasterio.open(name, "w", "GTiff", width, height, count, crs, transform, bands.dtype, **options) as file:
        file.update_tags(AREA_OR_POINT=kind)
        file.write(bands)


def grid(shape, transform, *arguments):
    write("grid.tif", np.zeros((1, *shape), "u1"), transform, *arguments)


def centroid(name):
    with rasterio.open(name) as file:
        values = file.read(1, masked=True).filled(0).astype(float)
        rows, columns = np.indices(values.shape) + 0.5
        return file.transform @ (np.average(columns, weights=values), np.average(rows, weights=values))


@pytest.mark.parametrize("kind", ["Area", "Point"])
@pytest.mark.parametrize(
    "warp",
    [
        ["--rotate", 30],
        ["--resize", "--size", "216x72"],
        ["--affine", "2,0.5,-7,0,-2,3", "--origin", "center"],
        ["--affine", "0.5,0,1,0,0.5,2", "--backward"],
        ["--homography", "4,0,2,0,4,0,0,0,2"],
    ],
    ids=str,
)
def test_light_stays_where_it_was_on_the_map(run, warp, kind):
    y, x = np.indices((36, 72))
    write("a.tif", np.exp(-((x - 20) ** 2 + (y - 15) ** 2) / 18)[None], UTM, kind=kind)
    assert not run("warp", "a.tif", "o.tif", *warp, "--coverage", "c.tif")["warnings"]
    # The tolerance, in metres, is a thousandth of a pixel. A slip of half a pixel would be 15 metres.
    assert_close(centroid("o.tif"), centroid("a.tif"), atol=0.03)
    with rasterio.open("o.tif") as file, rasterio.open("c.tif") as coverage:
        assert (file.crs, file.tags()["AREA_OR_POINT"], file.transform) == ("EPSG:32633", kind, coverage.transform)


@pytest.mark.parametrize("crs", ["EPSG:32633", OWN_CRS, "ESRI:54009", "EPSG:32633+5703"])
@pytest.mark.parametrize(("source_kind", "grid_kind"), [("Area", "Point"), ("Point", "Area")])
def test_regridding_keeps_every_persons_place(run, crs, source_kind, grid_kind):
    people = np.where(PEOPLE < 90, -99, PEOPLE).astype("i2")
    write("a.tif", people, UTM, crs, source_kind, nodata=-99, compress="zstd", tiled=True)
    coarse = UTM @ Affine.translation(-3, -6) @ Affine.scale(3)
    grid((15, 26), coarse, crs, grid_kind)
    report = run("warp", "a.tif", "o.tif", "--to", "grid.tif")
    assert not report["warnings"] and report["method"] == "separable"
    with rasterio.open("o.tif") as file, rasterio.open("a.tif") as source:
        found = file.read(masked=True)
        assert (file.transform, file.crs) == (coarse, source.crs)
    assert_close(found[:, 2:14, 1:25], np.maximum(people, 0).reshape(2, 12, 3, 24, 3).sum((2, 4)), rtol=1e-7)
    assert found.count() == 2 * 12 * 24


def test_rounded_degrees_leave_no_slivers(run):
    write("a.tif", PEOPLE, Affine(0.00833333333333, 0, 10.0083333333333, 0, -0.00833333333333, 50), "EPSG:4326")
    grid((40, 80), Affine(1 / 120, 0, 10, 0, -1 / 120, 50 + 1 / 120), "EPSG:4326")
    run("warp", "a.tif", "o.npy", "--to", "grid.tif", "--weighting", "mean")
    assert_array_equal(np.load("o.npy"), np.pad(PEOPLE * 1.0, [(0, 0), (1, 3), (1, 7)], constant_values=np.nan))


@pytest.mark.parametrize(("west", "width"), [(-180, 72), (-20, 8), (530, 4), (-100, 4)])
def test_longitudes_repeat(run, west, width):
    write("a.tif", PEOPLE, Affine(5, 0, 0, 0, -5, 90), "EPSG:4326")
    grid((36, width), Affine(5, 0, west, 0, -5, 90), "EPSG:4326")
    run("warp", "a.tif", "o.npy", "--to", "grid.tif")
    assert_close(np.load("o.npy"), np.roll(PEOPLE, -west // 5, axis=-1)[..., :width], rtol=1e-7)


def test_a_batch_follows_each_files_own_place(run):
    grid((36, 80), UTM)
    for shift in range(3):
        write(f"{shift}.tif", PEOPLE, UTM @ Affine.translation(shift, 0))
    run("warp", "0.tif", "1.tif", "2.tif", "out/", "--to", "grid.tif")
    for shift in range(3):
        assert_array_equal(tifffile.imread(f"out/{shift}.tif")[..., shift : shift + 72], PEOPLE)


def test_control_points_follow_an_affine_warp(run):
    points = [GroundControlPoint(row, column, 10 + column, 50 - row) for row, column in [(0, 0), (30, 4), (6, 70)]]
    write("a.tif", PEOPLE, None, gcps=points)
    run("warp", "a.tif", "o.tif", "--resize", "--size", "36x18")
    with rasterio.open("o.tif") as file:
        assert [(p.row, p.col, p.x, p.y) for p in file.gcps[0]] == [(p.row / 2, p.col / 2, p.x, p.y) for p in points]
    run.fails("warp", "a.tif", "o.tif", "--to", "a.tif", saying=["only control points"])


def test_band_names_and_scales_stay_and_statistics_go(run):
    write("a.tif", PEOPLE, UTM)
    with rasterio.open("a.tif", "r+") as file:
        file.descriptions, file.scales, file.offsets = ("men & <boys>", "women"), (0.5, 2), (0, 7)
        file.update_tags(1, STATISTICS_MAXIMUM=899)
    assert not run("warp", "a.tif", "o.tif", *SAME, "--weighting", "mean")["warnings"]
    with rasterio.open("o.tif") as file:
        assert (file.descriptions, file.scales, file.offsets) == (("men & <boys>", "women"), (0.5, 2), (0, 7))
        assert not file.tags(1)
    assert "offset" in run("warp", "a.tif", "o.tif", *SAME)["warnings"][0]


def test_what_cannot_be_done_is_said(run):
    write("a.tif", PEOPLE, UTM)
    assert "georeferencing cannot be stated" in run("warp", "a.tif", "o.tif", "--expr", "x + sin(y); y")["warnings"][0]
    run.fails("warp", "a.tif", "x.tif", "--to", "o.tif", saying=["TIFF with no georeferencing"])
    run.fails("warp", "o.tif", "x.tif", "--to", "a.tif", saying=["georeferenced TIFF as the source"])
    assert "no place for the input's georeferencing" in run("warp", "a.tif", "o.npy", *SAME)["warnings"][0]
    Image.new("L", (9, 9)).save("a.png")
    run.fails("warp", "a.tif", "x.tif", "--to", "a.png", saying=["it is a PNG"])
    for own, other in [
        ("EPSG:32633", "EPSG:32634"),
        (OWN_CRS, OWN_CRS.replace("12", "13")),
        ("ESRI:54009", "ESRI:54012"),
    ]:
        write("a.tif", PEOPLE, UTM, own)
        grid((9, 9), UTM, other)
        run.fails("warp", "a.tif", "x.tif", "--to", "grid.tif", saying=["fluxwarp.regrid in Python"])
