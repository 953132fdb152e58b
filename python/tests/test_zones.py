"""Zones as targets and as sources, against exactextract, GEOS and analysis; and images of classes."""

import dask.array as da
import fluxwarp
import geopandas
import globes
import numpy as np
import pytest
import shapely
import xarray as xr
from closeness import assert_close
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from fluxwarp import FluxwarpWarning, InputError, Warp, Zones
from numpy.testing import assert_array_equal
from pyproj import Transformer
from skies import noise

BOX = (4e5, 5.2e6, 4.6e5, 5.25e6)
UTM = {"crs": "EPSG:32631", "transform": (1e3, 0, BOX[0], 0, -1e3, BOX[3]), "width": 60, "height": 50}
TURNS = np.linspace(0, 2 * np.pi, 5000, endpoint=False)
STAR = shapely.Polygon(np.c_[np.cos(TURNS), np.sin(TURNS)] * (1 + 0.3 * np.sin(40 * TURNS))[:, None])
# Many vertices, a hole, an island in that hole, and a far part.
ATOLL = shapely.union_all(
    [STAR - shapely.Point(0, 0).buffer(0.4), shapely.box(-0.1, -0.1, 0.2, 0.1), shapely.box(2, 1, 3, 1.5)]
)


def placed(outline, scale, x, y):
    return shapely.transform(outline, lambda points: points * scale + [x, y])


def true_area(outline):
    """The area of an outline that is straight in longitude and latitude."""
    fine = shapely.segmentize(outline, 2e-3)
    return shapely.area(
        shapely.transform(fine, lambda own: np.c_[np.radians(own[:, 0]), np.sin(np.radians(own[:, 1]))])
    )


def test_sums_and_means_are_those_of_exactextract():
    table = geopandas.GeoDataFrame(
        geometry=[*globes.districts(30, BOX, 40), placed(ATOLL, 9e3, 4.4e5, 5.24e6)], crs=32631
    )
    image = noise((50, 60))
    image[20:24] = np.nan
    expected = exact_extract(
        NumPyRasterSource(image, *BOX, srs_wkt=table.crs.to_wkt()), table, ["sum", "mean"], output="pandas"
    )
    with pytest.warns(FluxwarpWarning, match="twice or more"):
        assert_close(Warp.between(UTM, table).apply(image), expected["sum"], rtol=1e-6)
    assert_close(fluxwarp.regrid(image, UTM, Zones(table), "mean"), expected["mean"], rtol=1e-6)


def test_shares_of_plain_pixels_are_those_of_geos():
    outline, (rows, columns) = placed(ATOLL, 4, 3.5, 6), np.indices((10, 13))
    areas = shapely.area(shapely.intersection(outline, shapely.box(columns, rows, columns + 1, rows + 1)))
    assert_close(Warp.between((10, 13), Zones([outline])).to_scipy().toarray().reshape(10, 13), areas, atol=1e-12)
    spread = Warp.between(Zones(outline), (10, 13)).apply_full([100.0])
    assert_close(spread.image, 100 * areas / outline.area, atol=1e-11)
    assert_close(spread.ledger.flux_outside, 100 * (1 - areas.sum() / outline.area), rtol=1e-12)


@pytest.mark.parametrize("west", [-180, 0])
def test_areas_are_true_on_a_longitude_latitude_raster(west):
    outline, grid = (
        placed(ATOLL, 9, 0, 68),
        {"crs": 4326, "transform": (5, 0, west, 0, -4, 90), "width": 72, "height": 45},
    )
    rows, columns = np.indices((9, 10))
    cells = shapely.box(5 * columns - 20, 86 - 4 * rows, 5 * columns - 15, 90 - 4 * rows)
    found = np.roll(fluxwarp.regrid([1.0], Zones(outline), grid), (west + 20) // 5, 1)[:9, :10]
    assert_close(found, true_area(shapely.intersection(outline, cells)) / true_area(outline), atol=1e-9)


@pytest.mark.parametrize("other", [globes.cubed_sphere(7), fluxwarp.Healpix(8), globes.lon_lat(3)])
def test_large_zones_with_holes_tile_the_sphere(other):
    land = shapely.union_all([placed(ATOLL, 25, 10, 5), shapely.box(-180, -90, 180, -63)])
    zones = Zones([land, shapely.box(-180, -90, 180, 90) - land], "EPSG:4326")
    assert_close(zones.areas(), [true_area(land), 4 * np.pi - true_area(land)], rtol=1e-7)
    covers = Warp.between(zones, other, "value").to_scipy()
    assert_close(covers.sum(1), 1, atol=1e-6)
    assert_close(other.areas().ravel() @ covers, zones.areas(), rtol=1e-7)
    # A cell in the ocean's hole gets nothing from it.
    assert np.diff(covers.indptr)[covers[:, [0]].toarray()[:, 0] > 1 - 1e-9].max() == 1


def test_sides_are_straight_in_the_zones_own_system():
    zone = geopandas.GeoSeries([shapely.box(1.8, 47.0, 2.3, 47.3)], crs=4326)
    dense = zone.segmentize(2e-5).to_crs(32631)
    assert abs(Warp.between(UTM, zone).to_scipy() - Warp.between(UTM, dense).to_scipy()).max() < 2e-6
    degrees = {"crs": 4326, "transform": (0.01, 0, 1.5, 0, -0.01, 47.5), "width": 100, "height": 60}
    zone = geopandas.GeoSeries([shapely.box(*BOX)], crs=32631)
    assert (
        abs(
            Warp.between(degrees, zone).to_scipy() - Warp.between(degrees, zone.segmentize(2).to_crs(4326)).to_scipy()
        ).max()
        < 2e-6
    )


def test_zones_that_a_projection_tears_go_by_the_sphere():
    polar = {"crs": "EPSG:3413", "transform": (1e5, 0, -1e6, 0, -1e5, 1e6), "width": 20, "height": 20}
    zones = Zones([shapely.box(-180, 85, 180, 90), shapely.box(-180, -90, 180, 85)], 4326)
    sums = Warp.between(polar, zones).apply(np.ones((20, 20)))
    radius = np.hypot(*Transformer.from_crs(4326, 3413).transform(85, 0)) / 1e5
    # On the sphere a pixel's value lies a little nearer the pole than in the plane, by L R / 6 a² of a side on the rim.
    assert_close(sums, [np.pi * radius**2, 400 - np.pi * radius**2], atol=2 * np.pi * radius * 0.1 * 0.55 / 6 / 6.37**2)
    assert_close(sums.sum(), 400, rtol=1e-12)


def test_zones_onto_zones():
    halves = Zones([shapely.box(0, 0, 10, 30), shapely.box(0, 30, 10, 90)])
    assert_close(fluxwarp.regrid([8.0], Zones(shapely.box(2, 0, 6, 90)), halves), [4, 4], rtol=1e-9)


def test_a_labelled_stack_stays_lazy_and_gets_the_tables_index():
    table = geopandas.GeoDataFrame(
        {"town": ["Aval", "Brume"]}, geometry=[shapely.box(0, 0, 2, 2), shapely.box(2, 0, 3, 2)], crs=4326
    )
    rain = xr.DataArray(
        da.ones((4, 2, 3), chunks=1) * [1, 1, 5], {"lat": [0.5, 1.5], "lon": [0.5, 1.5, 2.5]}, ("time", "lat", "lon")
    )
    means = fluxwarp.regrid(rain, table.set_index("town"), "mean")
    assert means.dims == ("time", "town") and means.chunks is not None
    assert_close(means.sel(town="Brume"), 5, rtol=1e-14)


def test_faulty_zones():
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    with pytest.warns(FluxwarpWarning, match="mended, such as zone 0"):
        zones = Zones([bow_tie, None, {"type": "Polygon", "coordinates": [[(2, 2), (3, 2), (3, 3), (2, 2)]]}])
    with pytest.warns(FluxwarpWarning, match="from zone 1 on, 1 have no area"):
        assert_close(Warp.between((3, 3), zones).apply(np.ones((3, 3))), [2, 0, 0.5], atol=1e-14)
    with pytest.raises(TypeError, match="zone 1 is a Point"):
        Zones([bow_tie, shapely.Point(0, 0)])
    with pytest.raises(InputError, match=r"zone 0 has a vertex at .* give the zones' `crs`"):
        Warp.between(globes.lon_lat(10), Zones(shapely.box(*BOX)))
    with pytest.raises(InputError, match="no zones"):
        Zones([])


def test_outlines_as_polygonal_pixels():
    outline, (rows, columns) = placed(ATOLL, 4, 6, 6), np.indices((12, 19))
    twisted = np.array([[0, 0], [4, 4], [4, 0], [0, 4.0]])
    found = fluxwarp.warp([[7.0, 1.0]], np.eye(3), (12, 19), polygons=[outline, twisted], mask=[[0, 1]])
    assert_close(
        found,
        7
        * shapely.area(shapely.intersection(outline, shapely.box(columns, rows, columns + 1, rows + 1)))
        / outline.area,
        atol=1e-11,
    )
    with pytest.raises(InputError, match=r"pixel \(x 1, y 0\) crosses itself"):
        fluxwarp.warp([[7.0, 1.0]], np.eye(3), (12, 19), polygons=[outline, twisted], mask=[[1, 0]])


@pytest.mark.parametrize("weighting", ["flux", "mean"])
def test_classes_go_by_true_area(weighting):
    # Two polar rows of class 9 have less area than the one of class 4 below them.
    cover = np.array([[4, 0, 0], [9, 7, 0], [9, 7, 0]], np.uint8)
    warp = Warp.between(
        fluxwarp.LonLat([0, 1, 2, 3], [60, 70, 80, 90]), fluxwarp.LonLat([0, 1, 2, 3], [60, 90]), weighting
    )
    sines = np.sin(np.radians([60, 70]))
    first = (sines[1] - sines[0]) / (1 - sines[0])
    expected = [[[first, 0, np.nan]], [[0, 1, np.nan]], [[1 - first, 0, np.nan]]]
    assert_close(warp.class_fractions(cover, nodata=0), expected, atol=1e-13)
    assert_close(warp.class_fractions(da.ma.masked_equal(cover, 0), [4, 7, 9]).compute(), expected, atol=1e-13)
    assert_array_equal(warp.commonest(np.stack([cover] * 2), mask=cover == 0), [[[4, 7, np.nan]]] * 2)

    labelled = xr.DataArray(cover, dims=("lat", "lon"), attrs={"_FillValue": 0, "flag_values": [4, 7, 9]})
    assert_close(warp.class_fractions(labelled).sel({"class": 9}), expected[2], atol=1e-13)
    most = warp.commonest(labelled.chunk(), dtype=np.uint8)
    assert most.dtype == np.uint8 and most.attrs["_FillValue"] == 0 and most.values.tolist() == [[4, 7, 0]]


def test_classes_under_any_warp_and_ties():
    warp = Warp([[0.5, 0, 0], [0, 1, 0]], (1, 4), (1, 2))
    assert_array_equal(warp.commonest([[5, 3, 8, 8]]), [[3, 8]])
    assert_array_equal(warp.class_fractions(np.ma.masked_equal([[5, 3, 8, 0]], 0)), [[[0.5, 0]], [[0.5, 0]], [[0, 1]]])


def test_zones_on_another_planet_are_refused():
    mars = {"crs": "+proj=eqc +R=3396190", "transform": (1e4, 0, 0, 0, -1e4, 0), "shape": (4, 4)}
    with pytest.raises(fluxwarp.InputError, match="celestial body"):
        fluxwarp.Warp.between(mars, fluxwarp.Zones(shapely.box(0, 0, 1, 1), "EPSG:4326"))


@pytest.mark.parametrize(
    ("outline", "own", "crs", "resolution"),
    [
        (shapely.box(-125, 25, -67, 49), 4326, 5070, 5e4),
        (shapely.Point(0, 0).buffer(2e6), 3031, 4326, 2),
        (shapely.box(-5e5, -5e5, 5e5, 5e5), 3413, 4326, 2),
    ],
)
def test_a_fitted_grid_holds_curved_sides_and_poles(outline, own, crs, resolution):
    assert_close(fluxwarp.regrid([1.0], Zones(outline, own), crs=crs, resolution=resolution).sum(), 1, rtol=1e-9)


@pytest.mark.parametrize("nodata", [-9999, 0])
def test_a_rasters_mark_is_missing(nodata):
    image = np.where(noise((50, 60)) > 1.3, nodata, 5.0)
    warp = Warp.between(UTM | {"nodata": nodata, "dtype": "float64"}, shapely.box(*BOX), "mean")
    assert_close([warp.apply(image), warp.commonest(image), 5 * warp.coverage()], 5, atol=1e-12)
    assert_close(warp.apply(image == 5), np.mean(image == 5), atol=1e-12)
    assert np.isnan(warp.commonest(image, min_coverage=0.5)) and warp.commonest(image, min_coverage=0.1) == 5


def test_a_series_must_be_in_the_zones_order():
    boxes = [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1)]
    table = geopandas.GeoDataFrame({"people": [3, 4]}, geometry=boxes, index=["b", "a"]).astype({"people": "Int64"})
    assert_close(fluxwarp.regrid(table.people, table, (1, 2)), [[3, 4]], atol=1e-12)
    for other in table.people.sort_index(), table.people.sort_index().astype(float).to_xarray():
        with pytest.raises(InputError, match="another order"):
            fluxwarp.regrid(other, table, (1, 2))
