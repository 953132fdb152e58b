"""xarray's objects, regridded from their own CF coordinates."""

import contextlib
import pickle

import fluxwarp
import globes
import numpy as np
import pyproj
import pytest
import xarray as xr
from closeness import assert_close
from fluxwarp import FluxwarpWarning, InputError, LonLat, Warp, regrid
from numpy.testing import assert_array_equal
from skies import noise

TARGET = globes.lon_lat(15, -180)
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}


def reanalysis():
    """Rows centred on the poles, from north to south, with no bounds."""
    lat, lon = np.linspace(90, -90, 19, dtype="f4"), np.arange(0, 360, 7.2).astype("f4")
    return xr.Dataset(
        {
            "t": (("time", "latitude", "longitude"), noise((3, 19, 50)).astype("f4"), {"units": "K"}),
            "wind": (("longitude", "latitude", "level"), noise((50, 19, 2), 1)),
            "co2": ("time", [410.0, 411, 412]),
        },
        {
            "time": np.array(["2020-01", "2020-02", "2020-03"], "M8[ns]"),
            "latitude": ("latitude", lat, NORTH),
            "longitude": ("longitude", lon, EAST),
        },
        {"title": "test", "geospatial_lat_resolution": 10},
    )


def test_a_dataset_in_one_call(tmp_path):
    given, grid = reanalysis(), LonLat(np.arange(51) * 7.2 - 3.6, 95 - 10 * np.arange(20))
    found = regrid(given.chunk(time=1), TARGET, "mean")
    assert found.t.chunks is not None and (found.t.dtype, found.t.attrs) == (np.float32, {"units": "K"})
    assert (found.t.dims, found.wind.dims, found.attrs) == (
        ("time", "lat", "lon"),
        ("lat", "lon", "level"),
        {"title": "test"},
    )
    assert_close(found.t, regrid(given.t.values, grid, TARGET, "mean"), rtol=1e-6)
    assert_close(found.wind.transpose("level", ...), regrid(given.wind.values.T, grid, TARGET, "mean"), rtol=1e-12)
    xr.testing.assert_identical(found.co2, given.co2)
    # The result describes its own grid, in a file too.
    found.to_netcdf(tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as again:
        assert_close(regrid(again, grid_out=again, weighting="mean").wind, found.wind, rtol=1e-14)
        assert_array_equal(regrid(given.t, None, again, "mean"), found.t)


def test_variables_have_their_own_weightings():
    given = reanalysis().assign(kind=lambda own: (own.t[0] > 1.5).astype("i1").assign_attrs(flag_values=[0, 1]))
    with pytest.warns(FluxwarpWarning, match="left out: zonal"):
        found = regrid(given.assign(zonal=given.t.mean("longitude")), TARGET, {"t": "mean", "wind": "flux"})
    assert_close(found.wind.sum(), given.wind.sum(), rtol=1e-13)
    assert found.t.min() >= 1 and found.t.max() <= 2 and set(np.unique(found.kind)) == {0, 1}
    with pytest.raises(InputError, match="does not name the variable 'wind'"):
        regrid(given, TARGET, {"t": "mean"})
    with pytest.warns(FluxwarpWarning, match="K"):
        regrid(given[["t"]], TARGET)


def test_bounds_are_used_where_there_are_any():
    edges = np.array([-90.0, -20, 0, 80, 90])
    given = xr.Dataset(
        {
            "a": (("lat", "lon"), noise((4, 2))),
            "lat_b": (("lat", "nv"), np.c_[edges[1:], edges[:-1]]),
            "lon_b": (("lon", "nv"), [[300, 20], [20, 300]]),
        },
        {"lat": ("lat", [-50, -10, 40, 85], {"bounds": "lat_b"}), "lon": ("lon", [340, 160], {"bounds": "lon_b"})},
    ).assign_coords(lon=("lon", [-20, 160], {"bounds": "lon_b"}))
    assert_close(regrid(given, TARGET).a, regrid(given.a.values, LonLat([-60, 20, 300], edges), TARGET), atol=1e-14)
    with pytest.warns(FluxwarpWarning, match="names bounds that are not there"):
        regrid(given.a, TARGET)
    with pytest.raises(InputError, match="the bounds of lat do not meet"):
        regrid(given.isel(lat=[0, 2, 3]), TARGET)


def curvilinear(cells, with_bounds):
    lon, lat = globes.angles(globes.vectors(cells.lon, cells.lat).sum(-2))
    made = xr.Dataset(
        {"a": (("j", "i"), noise(cells.shape))},
        {"nav_lon": (("j", "i"), lon, EAST), "nav_lat": (("j", "i"), lat, NORTH)},
    )
    if with_bounds:
        made["blon"], made["blat"] = (("j", "i", "n"), cells.lon), (("j", "i", "n"), cells.lat)
        made.nav_lon.attrs["bounds"], made.nav_lat.attrs["bounds"] = "blon", "blat"
    return made


@pytest.mark.parametrize(("with_bounds", "tolerance"), [(True, 1e-14), (False, 5e-3)])
def test_a_curvilinear_grid_over_the_pole(with_bounds, tolerance):
    cells = globes.polar_cap(30, 24, 0.02)
    given = curvilinear(cells, with_bounds)
    found = regrid(given, TARGET)
    assert set(found.variables) == {"a", "lat", "lon", "lat_bnds", "lon_bnds"}
    expected = regrid(given.a.values, cells, TARGET)
    assert_close(found.a, expected, atol=tolerance * expected.max())
    back = regrid(found, given, "mean")
    xr.testing.assert_identical(back.nav_lon, given.nav_lon)
    assert back.a.dims == ("j", "i") and ("blon" in back) == with_bounds


def test_a_rotated_pole_is_a_lattice_about_that_pole():
    notes = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    }
    given = xr.Dataset(
        {"a": (("rlat", "rlon"), noise((20, 30)), {"grid_mapping": "pole"}), "pole": ((), 0, notes)},
        {"rlat": np.arange(20) * 0.1 - 0.95, "rlon": np.arange(30) * 0.1 - 1.45},
    )
    target = LonLat(np.linspace(15, 21, 13), np.linspace(49, 52, 7))
    found = regrid(given, target)
    assert "pole" not in found and "grid_mapping" not in found.a.attrs
    # Great circles differ from the rotated parallels by 4e-6 of these small cells.
    assert_close(found.a, regrid(given.a.values, globes.rotated_pole(20, 30, 0.1), target), atol=2e-4)


def test_a_projection_in_kilometres():
    crs = pyproj.CRS(3413)
    axes = {name: (name, np.arange(8) * 100.0 - 330, {"units": "km"}) for name in "xy"}
    given = xr.Dataset({"a": (("y", "x"), noise((8, 8)), {"grid_mapping": "crs"}), "crs": ((), 0, crs.to_cf())}, axes)
    raster = {"crs": crs, "transform": (1e5, 0, -3.8e5, 0, 1e5, -3.8e5), "width": 8, "height": 8}
    assert_close(regrid(given, TARGET).a, regrid(given.a.values, raster, TARGET), atol=1e-12)


def test_a_mesh_of_the_ugrid_conventions():
    mesh = {"cf_role": "mesh_topology", "node_coordinates": "nx ny", "face_node_connectivity": "faces"}
    faces = (("face", "most"), [[1, 2, 3, 4], [2, 5, 3, -1]], {"start_index": 1, "cf_role": "face_node_connectivity"})
    given = xr.Dataset(
        {
            "a": ("face", [3.0, 5]),
            "mesh": ((), 0, mesh),
            "faces": faces,
            "nx": ("node", [0, 20, 20, 0, 40.0]),
            "ny": ("node", [0, 0, 20, 20, 5.0]),
        }
    )
    cells = fluxwarp.Cells([[0, 20, 20, 0], [20, 40, 20, 20]], [[0, 0, 20, 20], [0, 5, 20, 20]])
    assert_array_equal(regrid(given, TARGET).a, regrid(given.a.values, cells, TARGET))


@pytest.mark.parametrize("grid", [fluxwarp.Healpix(4, nested=True), globes.voronoi(60), globes.cubed_sphere(3)])
def test_a_result_on_any_grid_can_be_regridded_again(grid):
    there = regrid(reanalysis()[["wind"]], grid)
    assert_close(
        regrid(there, TARGET).wind.transpose("level", ...),
        regrid(np.moveaxis(there.wind.values, -1, 0), grid, TARGET),
        atol=1e-13,
    )


@pytest.mark.parametrize(("crs", "resolution", "shape"), [("EPSG:4326", 2, (90, 180)), ("EPSG:3413", 5e5, (14, 14))])
def test_a_target_from_a_crs_and_a_resolution(crs, resolution, shape):
    import rioxarray  # noqa: F401 - gives arrays their `rio`

    with pytest.warns(FluxwarpWarning, match="leaves part") if crs == "EPSG:3413" else contextlib.nullcontext():
        found = regrid(reanalysis(), crs=crs, resolution=resolution, weighting="mean")
    assert found.t.shape == (3, *shape) and found.t.notnull().all()
    assert found.t.rio.crs == crs and found.t.rio.resolution() == (resolution, -resolution)


@pytest.mark.parametrize(
    "grid", [LonLat([170, 175, -172], [-20, -10]), globes.polar_cap(6, 6, 0.05), globes.rotated_pole(5, 9, 1.0)]
)
@pytest.mark.parametrize(("crs", "resolution"), [(4326, 0.7), ("ESRI:54009", 2e5)])
def test_a_fitted_grid_loses_nothing(grid, crs, resolution):
    counts, target = noise(grid.shape), fluxwarp.fitted_grid(grid, crs, resolution)
    assert_close(regrid(counts, grid, target).sum(), counts.sum(), rtol=1e-9)


def test_a_stored_warp_keeps_coordinates_and_checks_them(tmp_path):
    given = reanalysis()
    warp = Warp.between(given, curvilinear(globes.polar_cap(5, 4, 0.1), True), "mean")
    warp.save(tmp_path / "w.npz")
    for same in Warp.load(tmp_path / "w.npz"), pickle.loads(pickle.dumps(warp)):
        xr.testing.assert_identical(same.apply(given), warp.apply(given))
        for wrong in given.sortby("latitude"), given.assign_coords(longitude=given.longitude - 180):
            with pytest.raises(InputError, match="put it in the grid's order"):
                same.apply(wrong.t)
    full = warp.apply_full(given.t, mask=given.t[0] > 1.5, variance=given.t.values)
    assert full.coverage.dims == ("time", "j", "i")
    assert_array_equal(
        full.variance, warp.apply_full(given.t.values, mask=given.t.values[0] > 1.5, variance=given.t.values).variance
    )


def test_an_object_with_no_place_is_refused():
    with pytest.raises(InputError, match="does not say where it lies"):
        regrid(xr.DataArray(np.ones((3, 3))), TARGET)
    with pytest.raises(InputError, match="list points"):
        regrid(xr.DataArray(np.ones(3), {"lon": ("n", [0, 1, 2]), "lat": ("n", [0, 1, 2])}, "n"), TARGET)


def field(lat, lon, function=lambda lat, lon: 1 + 0 * lat * lon):
    lat, lon = np.asarray(lat, float), np.asarray(lon, float)
    return xr.DataArray(function(lat[:, None], lon), {"lat": lat, "lon": lon})


def test_a_gaussian_grid_reaches_the_poles():
    rows = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(16)[0]))
    assert_close(regrid(field(rows, np.arange(0, 360, 30)), globes.lon_lat(2), "value"), 1, atol=1e-12)


def test_a_gap_in_the_coordinates_is_refused():
    whole = field(np.arange(-85, 90, 10), np.arange(5, 360, 10))
    for kept in abs(whole.lat) > 60, abs(whole.lon - 180) > 150:
        with pytest.raises(InputError, match="cells are missing"):
            regrid(whole.where(kept, drop=True), TARGET)


def test_a_repeated_column_counts_once():
    cyclic = field([-45, 45], np.arange(0, 361, 10), lambda lat, lon: 0 * lat + (lon % 360 == 0))
    assert_close(regrid(cyclic, LonLat([-15, 15], [-90, 90]), "mean"), 1 / 3, atol=1e-12)


def test_one_column_may_go_all_the_way_round():
    zonal = field([-45, 45], [0]).to_dataset(name="v").assign(lon_bnds=(("lon", "two"), [[0, 360]]))
    assert_close(regrid(zonal, TARGET, "value").v, 1, atol=1e-12)


@pytest.mark.parametrize("shares_dims", [False, True])
def test_staggered_variables_go_from_their_own_grids(shares_dims):
    """Each variable holds its own longitudes, so all must give the middle of the target."""
    given = xr.Dataset()
    for name, shift in ("t", 0.0), ("u", 0.5), ("v", 0.5):
        lon, lat = np.meshgrid(np.arange(20.0) + shift, np.arange(-5.0, 6) + shift)
        kind = "t" if name == "t" else "u"
        dims = ("j", "i") if shares_dims else (f"lat_{kind}", f"lon_{kind}")
        given.coords[f"lon_{kind}"] = (dims, lon, EAST) if shares_dims else (dims[1], lon[0], EAST)
        given.coords[f"lat_{kind}"] = (dims, lat, NORTH) if shares_dims else (dims[0], lat[:, 0], NORTH)
        given[name] = dims, lon, {"coordinates": f"lon_{kind} lat_{kind}"}
    target = LonLat([5, 10], [-2, 2])
    found = regrid(given, target, "mean")
    assert_close([found.t, found.u, found.v], 7.5, atol=1e-6)
    assert set(found.coords) == {"lat", "lon"}
    with pytest.warns(FluxwarpWarning, match="left out: u, v"):
        assert_close(Warp.between(given.t, target, "mean").apply(given).t, 7.5, atol=1e-6)


def test_a_warp_refuses_an_array_from_another_grid():
    cap, ring = globes.polar_cap(5, 4, 0.1), fluxwarp.Healpix(2)
    for own, other in (cap, globes.polar_cap(5, 4, 0.3)), (ring, fluxwarp.Healpix(2, nested=True)):
        warp = pickle.loads(pickle.dumps(Warp.between(own, TARGET, "mean")))
        assert warp.apply(regrid(reanalysis().t, own, "mean")).notnull().any()
        with pytest.raises(InputError, match="another grid"):
            warp.apply(regrid(reanalysis().t, other, "mean"))


def test_unseen_is_missing_in_a_labelled_map():
    values = regrid(reanalysis().t[0] * 0 + 2, fluxwarp.Healpix(2), "mean").assign_attrs(units="K")
    values[::5] = -1.6375e30
    assert_close(regrid(values, LonLat([0, 360], [-90, 90]), "mean"), 2, atol=1e-6)


@pytest.mark.parametrize(
    ("rows", "crs", "resolution"), [([40, 90], 3413, 2e5), ([-20, 20], 3832, 5e5), ([-90, 90], 6933, 1e6)]
)
def test_a_fitted_grid_holds_a_band_round_the_globe(rows, crs, resolution):
    band = LonLat(np.arange(0, 361, 30), np.linspace(*rows, 3))
    assert_close(regrid(np.ones(band.shape), band, crs=crs, resolution=resolution).sum(), 24, rtol=1e-9)
