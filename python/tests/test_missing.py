"""Arrays' own masks, units and marks, and results as integers."""

import pydoc

import astropy.units as u
import dask.array as da
import fluxwarp
import fluxwarp.dask
import netCDF4
import numpy as np
import pytest
from astropy.nddata import CCDData, InverseVariance, NDData, StdDevUncertainty
from astropy.utils.masked import Masked
from closeness import assert_close
from numpy.testing import assert_array_equal
from skies import binned

IMAGE = np.arange(24.0).reshape(4, 6)
BAD = IMAGE % 7 == 3
HALF = [[0.5, 0, 0], [0, 0.5, 0]]


def coadded(image, **keywords):
    stack = fluxwarp.Coadd((2, 3))
    stack.add(image, HALF, **keywords)
    return stack.result()


def counts(result):
    return np.asarray(result.image * result.coverage)


CALLS = {
    "warp": lambda image, **own: fluxwarp.warp(image, HALF, (2, 3), **own),
    "Warp": lambda image, **own: fluxwarp.Warp(HALF, (4, 6), (2, 3)).apply_full(image, **own).image,
    "Coadd": lambda image, **own: counts(coadded(image, **own)),
    "mosaic": lambda image, **own: counts(fluxwarp.mosaic([fluxwarp.Frame(image, HALF, **own)], (2, 3))),
    "bad bits": lambda image, **own: counts(
        fluxwarp.mosaic([fluxwarp.Frame(image, HALF, mask=np.ones((4, 6), "u1"), bad_bits=4, **own)], (2, 3))
    ),
    "dask.warp": lambda image, **own: fluxwarp.dask.warp(image, HALF, (2, 3), chunks=2, **own).compute(),
    "dask.mosaic": lambda image, **own: counts(fluxwarp.dask.mosaic([fluxwarp.Frame(image, HALF, **own)], (2, 3))),
}
MASKED = {
    "CCDData": lambda: CCDData(IMAGE, unit="adu", mask=BAD),
    "NDData": lambda: NDData(IMAGE, mask=BAD),
    "Masked": lambda: Masked(IMAGE * u.adu, mask=BAD),
    "lists": lambda: [[np.ma.array(IMAGE, mask=BAD), CCDData(IMAGE, unit="adu", mask=BAD)]],
    "dask": lambda: da.ma.masked_array(da.from_array(IMAGE, 3), BAD),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("kind", MASKED)
def test_every_kind_of_mask_counts_in_every_call(call, kind):
    found = CALLS[call](MASKED[kind]())
    assert_close(found, np.broadcast_to(binned(IMAGE * ~BAD), found.shape), rtol=1e-12)


@pytest.mark.parametrize("call", CALLS)
def test_a_netcdf_variables_missing_pixels_count_in_every_call(call, tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        dimensions = file.createDimension("y", 4), file.createDimension("x", 6)
        variable = file.createVariable("own", "f8", dimensions, fill_value=-9999.0)
        variable[:] = np.ma.MaskedArray(IMAGE, BAD)
        assert_close(CALLS[call](variable), binned(IMAGE * ~BAD), rtol=1e-12)


def test_masks_of_spectra_and_meshes_and_astropys_uncertainties():
    spectra = fluxwarp.warp(Masked(IMAGE, mask=BAD), (0.5, 0), (3,))
    assert_array_equal(spectra, (IMAGE * ~BAD).reshape(4, 3, 2).sum(2))
    corners = np.stack(np.meshgrid(np.arange(7.0), np.arange(5.0)), -1)
    with pytest.warns(fluxwarp.FluxwarpWarning):
        found = fluxwarp.warp(IMAGE, Masked(corners, mask=(corners == [6, 4]).all(-1, keepdims=True)), (4, 6))
    assert found.sum() == IMAGE.sum() - IMAGE[-1, -1]
    for uncertainty in (StdDevUncertainty(np.full((4, 6), 3.0)), InverseVariance(np.full((4, 6), 1 / 9))):
        assert_close(fluxwarp.warp_full(IMAGE, HALF, (2, 3), variance=uncertainty).variance, 36, rtol=1e-12)
        assert_close(fluxwarp.mosaic([fluxwarp.Frame(IMAGE, HALF, error=uncertainty)], (2, 3)).variance, 36, rtol=1e-12)


@pytest.mark.parametrize("call", CALLS)
def test_several_marks_in_every_call(call):
    assert_close(CALLS[call](IMAGE.astype("i2"), nodata=[3, 10, np.int8(17), 1e9]), binned(IMAGE * ~BAD), rtol=1e-6)


@pytest.mark.parametrize("dtype", ["i8", "u8", ">i8", "f2", "f4"])
def test_a_mark_matches_the_stored_value_alone(dtype):
    mark = 0.1 if "f" in dtype else 2**60 + 1
    values = np.array([[mark, 0]], dtype)
    values[0, 1] = np.nextafter(values[0, 0], 1) if "f" in dtype else mark - 1
    for nodata in (mark, [mark, -5], values[0, 0]):
        assert np.isnan(fluxwarp.warp(values, np.eye(3), (1, 2), "mean", nodata=nodata)).tolist() == [[True, False]]


def test_units_of_uncertainties_lists_and_periods():
    ones = np.ones((2, 2))
    frame = CCDData(ones, unit="Jy", uncertainty=StdDevUncertainty(np.full((2, 2), 300, "u2"), unit="mJy"))
    assert_close(fluxwarp.warp_full(frame, np.eye(3), (2, 2), variance=frame.uncertainty).variance, 0.09, rtol=1e-12)
    assert_close(fluxwarp.warp([ones * u.Jy, ones * u.mJy], np.eye(3), (1, 1)).ravel(), [1, 1e-3], rtol=1e-12)
    for period in (360, 24 * u.hourangle):
        sector = {"extent_in": (0, 2 * np.pi) * u.rad, "extent_out": (350, 370) * u.deg, "wrap": "x", "period": period}
        assert_close(fluxwarp.warp(np.ones(360), (1, 0), (2,), **sector), 10, rtol=1e-9)


def test_marks_leave_opacity_alone():
    picture = np.full((2, 2, 2), [9, 255], "u1")
    found = fluxwarp.warp(picture, HALF, (1, 1), "mean", channel_axis=-1, alpha=True, nodata=[0, 255])
    assert_close(found, [[[9, 255]]], rtol=1e-6)
    with pytest.raises(TypeError, match="nodata"):
        fluxwarp.warp(IMAGE, HALF, (2, 3), nodata="none")


@pytest.mark.parametrize(("blank", "nodata"), [(0, 0), (0, [0, 7]), (np.nan, None)], ids=str)
def test_a_transparent_pixel_without_a_colour_does_not_brighten_its_neighbours(blank, nodata):
    picture = np.full((2, 2, 2), [blank, 0.0])
    picture[0, 0] = 0.4, 1
    options = {"channel_axis": -1, "alpha": True, "nodata": nodata}
    assert_close(fluxwarp.warp(picture, HALF, (1, 1), "mean", **options), [[[0.4, 0.25]]], rtol=1e-12)
    assert_close(fluxwarp.Warp(HALF, (2, 2), (1, 1), "mean").apply(picture, **options), [[[0.4, 0.25]]], rtol=1e-12)


def test_results_as_integers():
    warp, expected = fluxwarp.Warp(HALF, (4, 6), (2, 3)), binned(IMAGE).astype("i2")
    for found in (
        fluxwarp.warp(IMAGE, HALF, (2, 3), dtype="i2"),
        fluxwarp.warp(IMAGE, HALF, (2, 3), out=np.empty((2, 3), "i2")),
        fluxwarp.warp_full(IMAGE, HALF, (2, 3), dtype="i2").image,
        warp.apply(IMAGE, dtype="i2"),
        warp.apply_full(IMAGE, dtype="i2").image,
        warp.apply(da.from_array(IMAGE), dtype="i2").compute(),
    ):
        assert_array_equal(found, expected, strict=True)
    assert warp.apply(IMAGE, dtype="f4").dtype == warp.apply(da.from_array(IMAGE), dtype="f4").compute().dtype == "f4"
    assert fluxwarp.warp(np.array([1, 2, 2, 2]), (0.5, 0), (2,), "mean", dtype="u1").tolist() == [2, 2]
    assert fluxwarp.warp(np.full((2, 2), 2**24 + 1), np.eye(3), (1, 1), dtype="i8").item() == 2**24 + 1
    for image, shape, weighting, dtype, saying, last in [
        (IMAGE * 9, (2, 3), "flux", "u1", "4 values were clipped", 255),
        (IMAGE * 1e30, (2, 3), "mean", "i8", "6 values were clipped", 2**63 - 1024),
        (IMAGE, (2, 4), "mean", "u1", "2 missing values became 0", 0),
        (IMAGE / 200, (2, 3), "flux", "u1", "changed the sum by -1.38", 0),
    ]:
        with pytest.warns(fluxwarp.FluxwarpWarning, match=saying):
            assert fluxwarp.warp(image, HALF, shape, weighting, dtype=dtype)[-1, -1] == last


def test_units_on_edges_and_extents_are_converted():
    edges = np.linspace(1000, 11000, 101) * u.AA

    def rebinned(transform=(1, 0), **grids):
        return fluxwarp.warp(np.arange(100.0), transform, (2,), "mean", **{"edges_in": edges} | grids)

    assert_close(rebinned(edges_out=[1000, 1050, 1100] * u.nm), [92, 97], rtol=1e-12)
    assert_close(rebinned(extent_out=(1 * u.um, 1100 * u.nm)), [92, 97], rtol=1e-12)
    assert_close(rebinned(edges_out=([1000, 1050, 1100] * u.nm).to("THz", u.spectral())), [92, 97], rtol=1e-12)
    assert_close(rebinned((0.1, 0), edges_out=[1000, 1050, 1100] * u.nm), [92, 97], rtol=1e-12)
    with pytest.warns(fluxwarp.FluxwarpWarning, match="taken to work in 'Angstrom'"):
        assert_close(rebinned((2, 0), edges_out=[2000, 2100, 2200] * u.nm), [92, 97], rtol=1e-12)
    with pytest.raises(fluxwarp.InputError, match="cannot be converted"):
        rebinned(edges_out=[1, 2, 3] * u.kg)
    grids = {"extent_in": [0, 6, 0, 4] * u.cm, "edges_out": ([0, 20, 40, 60] * u.mm, [0, 0.02, 0.04] * u.m)}
    assert_close(fluxwarp.warp(IMAGE, np.eye(3), (2, 3), **grids), binned(IMAGE), rtol=1e-12)


@pytest.mark.parametrize("call", CALLS)
def test_a_level_under_flux_draws_a_warning_in_every_call(call):
    with pytest.warns(fluxwarp.FluxwarpWarning, match="MJy / sr.*weighting=mean"):
        CALLS[call](IMAGE * u.MJy / u.sr)
    assert_close(CALLS[call](IMAGE * u.Jy), binned(IMAGE), rtol=1e-12)


def test_a_level_draws_no_warning_if_it_is_kept():
    shift, level = [[1, 0, 0.5], [0, 1, 0]], IMAGE * u.K
    assert_array_equal(fluxwarp.warp(level, shift, (4, 6)), fluxwarp.Warp(shift, (4, 6), (4, 6)).apply(level))
    assert_close(fluxwarp.warp(level, HALF, (2, 3), "mean"), binned(IMAGE) / 4, rtol=1e-12)
    with pytest.warns(fluxwarp.FluxwarpWarning, match="Jy"):
        fluxwarp.warp(IMAGE * u.Jy, (0.5, 0), (3,))


def test_help_lists_every_keyword_of_a_geometry():
    text = pydoc.render_doc(fluxwarp.GeometryOptions, renderer=pydoc.plaintext)
    assert [name for name in fluxwarp.GeometryOptions.__annotations__ if f"`{name}`" not in text] == []
