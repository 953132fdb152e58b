"""Regridding between map rasters, against PROJ and GEOS."""

import fluxwarp
import fluxwarp.dask
import numpy as np
import pytest
import shapely
from closeness import assert_close
from numpy.testing import assert_array_equal
from pyproj import Transformer
from rasterio import Affine

RNG = np.random.default_rng(0)


def grid(crs, left, top, step, height, width, **more):
    return {"crs": crs, "transform": Affine(step, 0, left, 0, -step, top), "height": height, "width": width, **more}


def shares(source, target, row, column):
    """One source pixel's true share in each target pixel, from 40 by 40 parts mapped by PROJ and clipped by GEOS."""
    steps = np.linspace(0, 1, 41)
    to_target = Transformer.from_crs(source["crs"], target["crs"], always_xy=True)
    east, north = to_target.transform(*(source["transform"] @ np.meshgrid(column + steps, row + steps)))
    if target["crs"] == "EPSG:4326":
        east = (east - target["transform"].c + 10) % 360 + target["transform"].c - 10
    points = np.stack(~target["transform"] @ (east, north), -1)
    parts = shapely.polygons(np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], 2)).ravel()
    found = np.zeros((target["height"], target["width"]))
    (left, top), (right, bottom) = np.floor(points.min((0, 1))).astype(int), np.ceil(points.max((0, 1))).astype(int)
    for y in range(top, bottom):
        for x in range(left, right):
            inside = shapely.area(shapely.clip_by_rect(parts, x, y, x + 1, y + 1))
            found[y, x] = np.mean(inside / shapely.area(parts))
    return found


FIJI = grid("EPSG:4326", 178, -15, 0.1, 40, 40)
PAIRS = {
    "degrees to equal area": (grid("EPSG:4326", 5, 55, 0.1, 40, 40), grid("EPSG:3035", 3.9e6, 3.6e6, 8e3, 70, 60)),
    "across the antimeridian": (FIJI, grid("EPSG:32760", 5.8e5, 8.37e6, 9e3, 56, 56)),
    "onto the antimeridian": (grid("EPSG:32760", 6.4e5, 8.3e6, 9e3, 40, 40), FIJI),
    "given west of -180": (grid("EPSG:4326", -182, -15, 0.1, 40, 40), grid("EPSG:3832", 3e6, -1.6e6, 1e4, 60, 60)),
}


@pytest.mark.parametrize("backward", [None, True])
@pytest.mark.parametrize("name", PAIRS)
def test_flux_lands_where_proj_puts_it(name, backward):
    source, target = PAIRS[name]
    places = [(3, 4), (20, 19), (20, 20), (36, 35)]
    images = np.zeros((len(places), 40, 40))
    images[(range(len(places)), *zip(*places, strict=True))] = 1
    found = fluxwarp.regrid(images, source, target, backward=backward)
    # Sides may bow by 0.003 pixels before they are split.
    assert_close(found, [shares(source, target, *place) for place in places], atol=3e-3)
    people = RNG.uniform(0, 900, (40, 40))
    assert_close(fluxwarp.regrid(people, source, target, backward=backward).sum(), people.sum(), rtol=1e-9)


WORLD = grid("EPSG:4326", 0, 90, 2, 90, 180)


@pytest.mark.parametrize(
    "target", [grid("ESRI:54009", -1.81e7, 9.1e6, 2e5, 91, 181), grid("EPSG:6933", -1.74e7, 7.4e6, 2e5, 74, 174)]
)
def test_the_whole_world_is_cut_at_the_seam(target):
    people = RNG.uniform(1, 900, (90, 180))
    assert_close(fluxwarp.regrid(people, WORLD, target).sum(), people.sum(), rtol=1e-6)
    # A pixel that was not cut would leave a streak of far-eastern longitudes across the map.
    longitudes = np.broadcast_to((np.arange(180) * 2 + 181.0) % 360 - 180, (90, 180))
    found = fluxwarp.regrid(longitudes, WORLD, target, "mean")[10:-10]
    assert np.nanmin(np.diff(found, axis=1)) >= -1e-9 and np.nanmax(np.abs(found[:, 85:89])) < 25


def test_a_pole_goes_onto_every_longitude():
    ice = grid("EPSG:3413", -1.01e6, 1.02e6, 5e4, 40, 40)
    result = fluxwarp.warp_full(np.ones((40, 40)), fluxwarp.Geo(ice, WORLD), (90, 180))
    assert_close(result.image.sum(), 1600, rtol=1e-6)
    assert_close(result.image[0], result.image[0].mean(), rtol=0.02)


def test_a_small_part_of_a_large_source():
    latitudes = np.broadcast_to(89.0 - 2 * np.arange(90)[:, None], (90, 180))
    found = fluxwarp.regrid(latitudes, WORLD, grid("EPSG:32631", 1e5, 5.2e6, 1e4, 5, 80), "mean")
    assert_close(found[:, 20:60], 47, rtol=1e-12)


def test_a_backward_map_wraps_round_a_projected_world():
    degree = 6378137 * np.pi / 180
    world = grid("EPSG:4087", -180 * degree, 90 * degree, 2 * degree, 90, 180)
    image, target = RNG.random((90, 180)), grid("EPSG:4326", 175, -14, 2, 3, 5)
    found = fluxwarp.regrid(image, world, target, "mean", backward=True, wrap="x")
    columns = np.roll(image[52:55], 3, 1)[:, :6]
    assert_close(found, (columns[:, :-1] + columns[:, 1:]) / 2, atol=1e-6)


def test_one_system_needs_only_a_matrix_and_takes_the_no_data_value():
    people = RNG.integers(-1, 9, (90, 180))
    source, target = {**WORLD, "nodata": -1}, grid("OGC:CRS84", -180, 90, 4, 45, 90)
    expected = np.roll(np.maximum(people, 0), 90, 1).reshape(45, 2, 90, 2).sum((1, 3))
    assert_array_equal(fluxwarp.regrid(people, source, target), expected)


def test_stored_and_tiled_agree_with_one_shot():
    source, target = PAIRS["across the antimeridian"]
    image, between = RNG.random((40, 40)), fluxwarp.Geo(source, target)
    once = fluxwarp.regrid(image, source, target)
    assert_close(fluxwarp.Warp(between, (40, 40), (56, 56)).apply(image), once, atol=1e-12)
    assert_close(fluxwarp.dask.warp(image, between, (56, 56), chunks=30).compute(), once, atol=1e-5)


def test_bad_grids_are_named():
    for source, error, saying in [
        (WORLD, fluxwarp.InputError, r"map grid has shape \(90, 180\)"),
        ({**FIJI, "crs": None}, fluxwarp.InputError, "only one"),
        ({**FIJI, "transform": (0,) * 6}, fluxwarp.InputError, "give pixels an area"),
        ({"crs": "EPSG:4326"}, TypeError, "needs a transform"),
    ]:
        with pytest.raises(error, match=saying):
            fluxwarp.regrid(np.ones((40, 40)), source, WORLD)
