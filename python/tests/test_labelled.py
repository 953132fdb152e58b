"""What xarray and rioxarray make of a result agrees with what they make of its source."""

import itertools
import pickle

import fluxwarp
import fluxwarp.dask
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from closeness import assert_close
from numpy.testing import assert_array_equal
from skies import binned

HALF = [[0.5, 0, 0], [0, 0.5, 0]]
VALUES = np.arange(1, 25).reshape(4, 6)
FINE = {"crs": "EPSG:4326", "transform": (1, 0, 10, 0, -1, 4), "width": 6, "height": 4}
COARSE = FINE | {"transform": (2, 0, 10, 0, -2, 4), "width": 3, "height": 2}

# rioxarray draws this from its own dependency.
pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul")


def raster(values=VALUES, dims=("lat", "lon"), **attributes):
    coordinates = {dims[0]: 3.5 - np.arange(4), dims[1]: 10.5 + np.arange(6)}
    return xr.DataArray(values, coordinates, ("band",) * (np.ndim(values) - 2) + dims, attrs=attributes)


def stored(values=VALUES, **attributes):
    """A raster as xarray opens it without decoding."""
    array = raster(values, **attributes)
    array.encoding["dtype"] = array.dtype
    return array


def decoded(array):
    return xr.decode_cf(array.to_dataset(name="own")).own


@pytest.mark.parametrize("order", list(itertools.permutations(["band", "lat", "lon"])), ids="-".join)
def test_a_map_is_regridded_in_any_order_of_dimensions(order):
    array, bad = raster(np.stack([VALUES, 2 * VALUES])).transpose(*order), raster(VALUES == 8)
    expected = binned(np.stack([VALUES, 2 * VALUES]) * ~bad.values)
    geo, plain_mask = fluxwarp.Geo(FINE, COARSE), bad.transpose(*(name for name in order if name != "band")).values
    warp = fluxwarp.Warp(geo, (4, 6), (2, 3))
    for found in (
        fluxwarp.regrid(array, FINE, COARSE, mask=bad),
        fluxwarp.regrid(array, FINE, COARSE, mask=plain_mask),
        warp.apply(array.chunk(band=1), mask=bad),
    ):
        assert found.dims == order and (found.lat.values.tolist(), found.lon.values.tolist()) == ([3, 1], [11, 13, 15])
        assert_close(found.transpose("band", "lat", "lon"), expected, rtol=1e-12)
    out = np.empty(found.shape)
    assert_close(fluxwarp.regrid(array, FINE, COARSE, mask=bad, out=out), found, rtol=1e-12)
    stack = fluxwarp.Coadd((2, 3))
    stack.add(array, geo, mask=bad)
    assert_close(stack.result().image * stack.result().coverage, expected, rtol=1e-12)
    assert_close(fluxwarp.dask.warp(array.chunk(), geo, (2, 3), mask=bad).compute(), expected, rtol=1e-12)


def test_cfs_attributes_tell_the_dimensions_that_have_unusual_names():
    array = raster(dims=("j", "i")).T
    array.i.attrs["units"], array.j.attrs["axis"] = "degrees_east", "Y"
    assert_array_equal(fluxwarp.regrid(array, FINE, COARSE), binned(VALUES).T)


def test_off_a_map_x_before_y_goes_by_name_if_only_that_fits_and_is_else_warned_of():
    array, expected = raster(dims=("y", "x")).T, binned(VALUES).T
    assert_array_equal(fluxwarp.warp(array, HALF, (2, 3)), expected)
    assert_array_equal(fluxwarp.warp(array, HALF, (3, 2)), expected)
    assert_array_equal(fluxwarp.Warp("x / 2; y / 2", (4, 6), (2, 3)).apply(array), expected)
    found = fluxwarp.warp(array, np.eye(3), (1, 1), extent_in=(10, 16, 4, 0), extent_out=(10, 12, 0, 1))
    assert (found.item(), found.x.item(), found.y.item()) == (19 + 20, 11, 0.5)
    with pytest.warns(fluxwarp.FluxwarpWarning, match="x comes before y"):
        assert_array_equal(fluxwarp.warp(array, [[1, 0, 1], [0, 1, 0]], (6, 4))[:, 1:], array[:, :-1])
    with pytest.warns(fluxwarp.FluxwarpWarning, match="x comes before y"):
        fluxwarp.warp(xr.DataArray(np.ones((4, 6)), dims=("x", "y")), "x + 1; y", (7, 8))


def test_coordinates_that_contradict_the_grid_are_refused():
    array = raster()
    for wrong, saying in [(array.sortby("lat"), "reverse it"), (array.assign_coords(lon=array.lon + 1), "own grid")]:
        with pytest.raises(fluxwarp.InputError, match=saying):
            fluxwarp.regrid(wrong, FINE, COARSE)
        with pytest.raises(fluxwarp.InputError, match=saying):
            pickle.loads(pickle.dumps(fluxwarp.Warp(fluxwarp.Geo(FINE, COARSE), (4, 6), (2, 3)))).apply(wrong)
    with pytest.raises(fluxwarp.InputError, match="reverse it"):
        fluxwarp.warp(array, np.eye(3), (2, 3), extent_in=(10, 16, 0, 4))
    for doubtful, saying in [
        (array.assign_coords(lon=array.lon - 0.5), "grid's are used"),
        (array.rio.write_crs(3857), "Mercator"),
    ]:
        with pytest.warns(fluxwarp.FluxwarpWarning, match=saying):
            fluxwarp.regrid(doubtful, FINE, COARSE)
    for own in (array.lon - 360, (array.lon + 1e-7).astype("f4")):
        assert_array_equal(fluxwarp.regrid(array.assign_coords(lon=own), FINE, COARSE), binned(VALUES))
    with pytest.raises(fluxwarp.InputError, match="own grid"):
        fluxwarp.regrid(array.assign_coords(lon=np.arange(6)), FINE, COARSE)
    metres, array = {"crs": "EPSG:32633"}, raster(dims=("y", "x"))
    for own in (np.arange(6), np.arange(6) + 0.5, ("x", array.x.values / 1e3, {"units": "kilometers"})):
        assert_array_equal(fluxwarp.regrid(array.assign_coords(x=own), FINE | metres, COARSE | metres), binned(VALUES))


def test_an_arrays_own_grid_is_that_of_its_coordinates():
    array = raster(VALUES * 1.0, ("y", "x")).rio.write_crs(4326).rio.write_transform()
    for own in (array.sortby("y"), array.coarsen(x=2, y=2).sum()):
        assert_array_equal(fluxwarp.regrid(own, own, COARSE), binned(VALUES))
    uneven = raster(dims=("y", "x")).assign_coords(y=[3.5, 3.2, 1.5, 0.5]).rio.write_crs(4326)
    with pytest.warns(fluxwarp.FluxwarpWarning, match="not evenly spaced"):
        xr.testing.assert_equal(fluxwarp.warp(array, fluxwarp.Geo(array, uneven), array.shape), array)
    rows = fluxwarp.LonLat(np.arange(10, 17), [3.65, 3.35, 2.35, 1, 0])
    assert_close(
        fluxwarp.regrid(array, array, uneven), fluxwarp.regrid(array.values, FINE | {"crs": 4326}, rows), atol=1e-12
    )
    on_its_side = FINE | {"transform": (0, 1, 10, -1, 0, 4), "width": 4, "height": 6}
    assert_array_equal(fluxwarp.regrid(xr.DataArray(VALUES.T, dims=("x", "y")), on_its_side, COARSE), binned(VALUES))


def test_companions_go_by_their_own_coordinates_and_marks():
    array = raster(_FillValue=8)
    variance = stored(_FillValue=2).sortby("lat")
    found = fluxwarp.warp_full(array, HALF, (2, 3), mask=(array == 5).sortby("lat"), variance=variance)
    valid = ~np.isin(VALUES, [2, 5, 8])
    assert_array_equal([found.image, found.variance], [binned(VALUES * valid)] * 2)
    assert_array_equal(
        fluxwarp.warp(array, HALF, (2, 3), weights=xr.full_like(array, 8)), binned(VALUES * (VALUES != 8))
    )
    assert_array_equal(fluxwarp.warp([array, array.chunk()], HALF, (2, 3)), [binned(VALUES * (VALUES != 8))] * 2)


def test_a_mosaic_leaves_frames_in_their_files(tmp_path):
    raster(VALUES * 1.0, ("y", "x")).rio.write_crs(4326).rio.to_raster(tmp_path / "a.tif")
    array = rioxarray.open_rasterio(tmp_path / "a.tif")
    found = fluxwarp.mosaic([fluxwarp.Frame(array, HALF, variance=array)], (2, 3))
    assert_close(found.image[0], binned(VALUES), rtol=1e-12)
    assert "values with dtype" in repr(array)


def test_rebinning_a_cubes_spectra_leaves_it_on_its_map():
    cube = raster(np.stack([VALUES] * 4), ("y", "x"), gsd=30).rio.write_crs(4326).rio.write_transform()
    found = fluxwarp.warp(cube.transpose("y", "x", "band"), (0.5, 0), (2,))
    assert found.gsd == 30 and found.rio.crs == cube.rio.crs and found.rio.transform() == cube.rio.transform()


@pytest.mark.parametrize("source", ["bare", "write_crs", "file"])
@pytest.mark.parametrize("how", ["regrid", "stored", "pickled", "loaded"])
def test_a_result_aligns_with_its_target_and_rioxarray_writes_it(tmp_path, source, how):
    array = raster(VALUES.astype("f4"), ("y", "x"))
    target = array.rio.write_crs(4326).rio.reproject(32632, resolution=137_001.7)
    if source != "bare":
        array = array.rio.write_crs(4326)
    if source == "file":
        array.rio.write_nodata(-9).rio.to_raster(tmp_path / "a.tif")
        array = rioxarray.open_rasterio(tmp_path / "a.tif", masked=True)
    warp = fluxwarp.Warp(fluxwarp.Geo(FINE, target.rio), (4, 6), target.shape, "mean")
    warp.save(tmp_path / "w.npz")
    warp = {"pickled": pickle.loads(pickle.dumps(warp)), "loaded": fluxwarp.Warp.load(tmp_path / "w.npz")}.get(
        how, warp
    )
    found = fluxwarp.regrid(array, FINE, target.rio, "mean") if how == "regrid" else warp.apply_full(array).image
    assert found.rio.crs == target.rio.crs and (found + target).shape == found.shape
    found.rio.to_raster(tmp_path / "o.tif")
    with rasterio.open(tmp_path / "o.tif") as file:
        assert file.crs == target.rio.crs and file.transform.almost_equals(target.rio.transform(), 1e-6)
        assert_close(file.read(1), found.squeeze(), rtol=1e-6)
        assert source != "file" or np.isnan(file.nodata)


def test_a_plain_grid_gives_a_crs_and_a_labelled_one_its_names(tmp_path):
    utm = {"crs": "EPSG:32632", "transform": (2e5, 0, 5e5, 0, -2e5, 5e5), "width": 5, "height": 3}
    turned = utm | {"transform": (2e5, 1e4, 5e5, 1e4, -2e5, 5e5)}
    for grid in (utm, turned, utm | {"height": 1}):
        found = fluxwarp.regrid(raster(dims=("y", "x")), FINE, grid, "mean")
        found.rio.to_raster(tmp_path / "o.tif")
        with rasterio.open(tmp_path / "o.tif") as file:
            assert file.crs == "EPSG:32632" and tuple(file.transform)[:6] == grid["transform"]
    target = fluxwarp.regrid(raster(dims=("y", "x")), FINE, utm, "mean")
    found = fluxwarp.regrid(raster(), FINE, target, "mean")
    xr.testing.assert_allclose(found.drop_vars("spatial_ref"), target)
    assert fluxwarp.regrid(raster(), FINE, utm).lon.standard_name == "projection_x_coordinate"
    with pytest.warns(fluxwarp.FluxwarpWarning, match="georeferencing"):
        assert fluxwarp.warp(found.rio.write_transform(), HALF, (2, 3)).rio.crs is None


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("weighting", ["flux", "mean"])
@pytest.mark.parametrize(
    "attributes",
    [
        {"_FillValue": 3},
        {"missing_value": [3, 18]},
        {"_FillValue": 18, "missing_value": 3, "scale_factor": 0.1, "add_offset": 5.0},
        {"_FillValue": 3, "scale_factor": 0.1},
        {"_FillValue": np.int8(-56), "_Unsigned": "true"},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
def test_a_result_decodes_to_the_warp_of_the_decoded_source(attributes, weighting, lazy):
    array = stored((VALUES * 10).astype("i1") if "_Unsigned" in attributes else VALUES.astype("i2"), **attributes)
    plain = decoded(array).values.astype(float)
    expected = binned(np.nan_to_num(plain)) / (binned(np.isfinite(plain)) if weighting == "mean" else 1)
    assert np.isnan(plain).any()
    found = fluxwarp.Warp(HALF, (4, 6), (2, 3), weighting).apply(array.chunk() if lazy else array)
    assert_close(decoded(found), expected, rtol=1e-6)
    assert_close(decoded(fluxwarp.warp(array.chunk() if lazy else array, HALF, (2, 3), weighting)), expected, rtol=1e-6)
    if "scale_factor" in attributes:
        with pytest.warns(fluxwarp.FluxwarpWarning, match="not applied"):
            fluxwarp.mosaic([fluxwarp.Frame(array, HALF)], (2, 3), weighting)
        array = decoded(array)
    stack = fluxwarp.mosaic([fluxwarp.Frame(array, HALF)], (2, 3), weighting)
    assert_close(stack.image * (stack.coverage if weighting == "flux" else 1), expected, rtol=1e-6)


def test_marks_and_scales_by_band_and_valid_ranges():
    array = stored(np.stack([VALUES, VALUES]), nodatavals=(1, 2), scales=(1.0, 2.0), offsets=(0.0, 1.0))
    expected = [binned(VALUES * (VALUES != 1)), binned((2 * VALUES + 1) * (VALUES != 2))]
    found = fluxwarp.warp(array, HALF, (2, 3))
    assert_array_equal(found * np.reshape(found.scales, (2, 1, 1)), expected)
    assert "offsets" not in found.attrs
    unsigned = stored(VALUES.astype("u1"), valid_range=np.array([2, -6], "i1"))
    assert_array_equal(fluxwarp.warp(unsigned, HALF, (2, 3)), binned(VALUES * (VALUES > 1)))
    found = fluxwarp.warp(stored(valid_range=[2, 22]), HALF, (2, 3))
    assert_array_equal(found, binned(np.where((VALUES < 2) | (VALUES > 22), 0, VALUES)))
    assert not found.attrs and fluxwarp.warp(raster(valid_max=30), HALF, (2, 3), "mean").valid_max == 30


def test_attributes_that_arithmetic_has_left_behind_change_no_value():
    for values, attributes, saying in [
        (VALUES, {"valid_min": 5}, "valid range"),
        (VALUES * 1.0, {"scale_factor": 0.1, "add_offset": 5.0}, "offset"),
        (VALUES, {"offsets": (1.0, 2.0)}, "offset"),
    ]:
        with pytest.warns(fluxwarp.FluxwarpWarning, match=saying):
            assert_array_equal(fluxwarp.warp(raster(values, **attributes), HALF, (2, 3)), binned(VALUES))
    with pytest.warns(fluxwarp.FluxwarpWarning, match="valid range"):
        assert_array_equal(fluxwarp.warp(stored(scale_factor=0.1, valid_max=2.4), HALF, (2, 3)), binned(VALUES))
    with pytest.warns(fluxwarp.FluxwarpWarning, match="offset was added"):
        assert_array_equal(fluxwarp.warp(raster(add_offset=1.0), HALF, (2, 3)), binned(VALUES + 1))
    is_even = VALUES % 2 == 0
    with pytest.warns(fluxwarp.FluxwarpWarning, match="offset.*left out"):
        assert_array_equal(fluxwarp.warp(raster(is_even * 1, add_offset=5.0), HALF, (2, 3)), 2)
    assert_array_equal(fluxwarp.warp(raster(is_even, _FillValue=0), HALF, (2, 3), "mean"), 0.5)
    with pytest.warns(fluxwarp.FluxwarpWarning, match="zeros and ones"):
        fluxwarp.warp(raster(is_even * 1.0, _FillValue=0), HALF, (2, 3), "mean")
    assert_array_equal(fluxwarp.warp(raster(is_even * 1.0, _FillValue=0), HALF, (2, 3), "mean", nodata=[]), 0.5)


@pytest.mark.parametrize("weighting", ["flux", "mean"])
def test_packed_values_and_their_variance_stay_in_one_unit(weighting):
    array = stored(np.full((4, 6), 1234, "i2"), scale_factor=0.001, add_offset=5.0, _FillValue=-9)
    count = 4 if weighting == "flux" else 1
    found = fluxwarp.warp_full(array, HALF, (2, 3), weighting, variance=np.full((4, 6), 4.0), fill=np.nan)
    assert found.image.scale_factor == 0.001
    assert_close(found.variance, count**2, rtol=1e-6)
    assert_close(decoded(fluxwarp.warp(array, HALF, (2, 3), weighting, dtype="i2", fill=-9)), 6.234 * count, rtol=1e-6)


def test_a_results_mark_is_the_value_of_its_empty_pixels_and_of_no_other():
    array = raster(VALUES.astype("u1"), _FillValue=18)
    for keywords, mark in [({}, np.nan), ({"fill": -1}, -1), ({"dtype": "i2", "fill": -1}, -1)]:
        found = fluxwarp.warp(array, HALF, (2, 4), **{"fill": np.nan} | keywords)
        assert_array_equal(found._FillValue, mark)
        assert_array_equal(decoded(found), np.c_[binned(VALUES * (VALUES != 18)), [np.nan] * 2])
    with pytest.warns(fluxwarp.FluxwarpWarning, match="moved by 1"):
        found = fluxwarp.warp(array, HALF, (2, 4), dtype="u1")
    assert found[0].values.tolist() == [19, 26, 34, 18] and found._FillValue == 18
    for keywords in ({"fill": -1}, {"fill": -1, "dtype": "i2"}):
        assert fluxwarp.warp(decoded(array), HALF, (2, 4), **keywords)._FillValue == -1
    ones = fluxwarp.warp(raster(np.ones((4, 6)), _FillValue=-9.0), HALF, (2, 4), "mean", fill=1)
    assert_array_equal(decoded(ones), 1)


def test_attributes_are_kept_updated_dropped_or_named():
    notes = {"pixel_size": 30, "spatial_resolution": "1 km", "actual_range": [1, 24], "source": None, "title": "a 5"}
    found = fluxwarp.warp(raster(**notes, saturation_value=100), HALF, (2, 3))
    assert found.attrs == {
        "pixel_size": 60,
        "spatial_resolution": "2 km",
        "source": None,
        "title": "a 5",
        "saturation_value": 400,
    }
    with pytest.warns(fluxwarp.FluxwarpWarning, match="flag_meanings and pixel_size cannot be stated"):
        assert not fluxwarp.warp(raster(pixel_size=30, flag_meanings="land sea"), "x / 2; y / 2", (2, 3)).attrs
    for call in (lambda array: fluxwarp.regrid(array, FINE, COARSE), fluxwarp.Warp(HALF, (4, 6), (2, 3)).apply):
        with pytest.warns(fluxwarp.FluxwarpWarning, match="kg m-2 s-1"):
            call(raster(units="kg m-2 s-1"))
    assert fluxwarp.regrid(raster(units="K"), FINE, FINE).units == "K"


def test_a_grids_mark_goes_only_on_its_own_values():
    classes, grid = (VALUES % 3).astype("u1"), FINE | {"nodata": 0, "dtype": "uint8"}
    means = binned(classes) / binned(classes != 0)
    for image, expected in [
        (classes, means),
        (classes.astype(float), means),
        (decoded(raster(classes * 1.0, _FillValue=np.nan)), means),
        (raster(classes == 1, _FillValue=0), binned(classes == 1) / 4),
        (classes == 1, binned(classes == 1) / 4),
        ((classes == 1).astype("f4"), binned(classes == 1) / 4),
        (raster(classes, _FillValue=2), np.where(binned(classes == 1), 1, np.nan)),
        (
            decoded(raster(classes + 5, _FillValue=np.uint8(7), add_offset=-5.0)),
            binned(classes == 1) / binned(classes != 2),
        ),
    ]:
        assert_close(fluxwarp.regrid(image, grid, COARSE, "mean"), expected, rtol=1e-6)
    bands, grid = np.stack([classes, classes]), FINE | {"nodata": 1, "nodatavals": (1, 2)}
    for image in (bands, raster(bands)):
        assert_array_equal(
            fluxwarp.regrid(image, grid, COARSE), binned(bands * (bands != np.reshape([1, 2], (2, 1, 1))))
        )
