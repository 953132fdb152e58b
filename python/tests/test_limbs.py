"""Reprojections that go onto the sphere by themselves: poles, limbs, and rows of longitude and latitude."""

import dask.array as da
import fluxwarp
import fluxwarp.dask
import numpy as np
import pytest
import rims
from closeness import assert_close
from fluxwarp import FluxwarpWarning, Geo, Sky, Warp
from skies import BACKENDS, header, noise

pytestmark = pytest.mark.filterwarnings("ignore:.*parts with no image")
POLAR, PLATE = header((24, 24), "ZEA", (10.0, 89.3), 0.5), header((90, 180), "CAR", (180.0, 0.0), 2.0)


def raster(crs, left, top, step, height, width):
    return {"crs": crs, "transform": (step, 0, left, 0, -step, top), "height": height, "width": width}


@pytest.mark.parametrize("projection", ["MOL", "AIT", "SFL", "ZEA", "HPX", "PAR"])
def test_a_whole_sky_is_covered_exactly_once(projection):
    sky = header((50, 74), projection, (33.0, 21.0), 5.0)
    onto_plate = fluxwarp.warp_full(np.ones((50, 74)), Sky(sky, PLATE), (90, 180))
    assert onto_plate.report.method == "cells"
    assert_close(onto_plate.weights, 1, atol=2e-4)
    counts = noise((90, 180))
    assert_close(fluxwarp.warp(counts, Sky(PLATE, sky), (50, 74)).sum(), counts.sum(), rtol=1e-8)


def test_a_pixel_on_the_limb_keeps_its_part_on_the_sky():
    # The disc of an orthographic map has a radius of 180/π degrees.
    with pytest.warns(FluxwarpWarning, match="parts with no image"):
        ledger = fluxwarp.warp_full(np.ones((31, 31)), Sky(header((31, 31), "SIN", scale=4.0), PLATE), (90, 180)).ledger
    assert_close(ledger.flux_out, np.pi * (np.degrees(1) / 4) ** 2, rtol=1e-6)
    assert_close(ledger.flux_out + ledger.flux_unmapped, 31**2, rtol=1e-13)


def test_weights_at_a_pole_are_true():
    for refine, tolerance in (None, 5e-5), (1e-6, 1e-6):
        matrix = Warp(Sky(POLAR, PLATE), (24, 24), (90, 180), "value", refine=refine).to_scipy()
        for cell in 89 * 180 + 5, 89 * 180 + 100, 88 * 180:
            row = matrix[[cell]].tocoo()
            assert_close(row.data, rims.covers(POLAR, row.col, PLATE, cell), atol=tolerance)


@pytest.mark.parametrize("target", [PLATE, header((60, 120), "AIT", (0.0, 40.0), 3.0)])
@pytest.mark.parametrize("weighting", ["flux", "mean"])
def test_every_way_of_warping_agrees(target, weighting):
    image, sky, shape = noise((24, 24)), Sky(POLAR, target), rims.shape_of(target)
    image[3, 4] = np.nan
    once = fluxwarp.warp_full(image, sky, shape, weighting)
    for backend in BACKENDS:
        assert_close(Warp(sky, (24, 24), shape, weighting, backend).apply(image), once.image, atol=1e-13)
    assert_close(
        fluxwarp.dask.warp(da.from_array(image, 10), sky, shape, weighting, chunks=43).compute(), once.image, atol=1e-10
    )
    frames = [fluxwarp.Frame(image, sky)] * 3
    whole = once.coverage == 1
    for combine in "mean", "clip":
        stacked = fluxwarp.mosaic(frames, shape, weighting, combine=combine)
        assert_close(stacked.image[whole], once.image[whole], rtol=1e-10)
        assert_close(
            fluxwarp.dask.mosaic(frames, shape, weighting, combine=combine, chunks=50).image.compute(),
            stacked.image,
            atol=1e-9,
        )


def test_two_views_of_the_sun_share_its_surface():
    import sunpy.coordinates  # noqa: F401 - teaches Astropy the solar frames
    from astropy.wcs import WCS

    def sun(longitude):
        cards = {
            "DATE-OBS": "2020-01-01T00:00:00",
            "MJD-OBS": 58849.0,
            "DSUN_OBS": 1.496e11,
            "HGLN_OBS": longitude,
            "HGLT_OBS": 3.0,
        }
        return header(
            (32, 32),
            at=(0.0, 0.0),
            scale=75,
            axes=("HPLN", "HPLT"),
            CUNIT1="arcsec",
            CUNIT2="arcsec",
            RSUN_REF=6.957e8,
            **cards,
        )

    ramp = np.indices((32, 32))[1] + 0.0
    found = fluxwarp.warp_full(ramp, Sky(sun(0.0), sun(40.0)), (32, 32), "mean")
    expected, _ = WCS(sun(0.0)).world_to_pixel(WCS(sun(40.0)).pixel_to_world(*np.indices((32, 32))[::-1]))
    assert found.report.method == "cells" and 300 < (whole := found.coverage == 1).sum() < 450
    assert np.abs(found.image - expected)[whole].max() < 0.5 and not found.coverage[:, :4].any()


def test_a_geostationary_disc():
    disc = raster("+proj=geos +h=35786023 +lon_0=-75 +sweep=x", -5.5e6, 5.5e6, 2.5e5, 44, 44)
    result = fluxwarp.warp_full(np.ones((44, 44)), Geo(disc, raster(4326, -180, 90, 1, 180, 360)), (180, 360))
    assert result.report.method == "cells" and abs(result.ledger.flux_outside) < 1e-12
    # On the equator the Earth is seen out to 81.3° from the point below the satellite.
    assert_close(result.coverage[90].sum(), 2 * np.degrees(np.arccos(6378137 / (6378137 + 35786023))), atol=5e-3)


@pytest.mark.parametrize("west", [-180, 0])
@pytest.mark.parametrize("options", [{}, {"pixfrac": 1.0}, {"backend": BACKENDS[-1]}])
def test_rows_of_one_geographic_system_have_their_true_areas(west, options):
    sines = np.sin(np.radians([80, 85]))
    ice = np.broadcast_to(np.arange(180)[:, None] < 5, (180, 360)).astype(float)
    found = fluxwarp.regrid(
        ice, raster(4326, west, 90, 1, 180, 360), raster(4326, -180, 90, 10, 18, 36), "mean", **options
    )
    assert_close(found[0], (1 - sines[1]) / (1 - sines[0]), rtol=1e-5 if "backend" in options else 1e-12)


@pytest.mark.parametrize("target", [raster(4326, 0, 100, 5, 40, 72), raster(3413, -3e6, 3e6, 3e5, 20, 20)])
def test_a_row_centred_on_the_pole_keeps_its_counts(target):
    row = np.eye(73)[0][:, None] * np.ones(144)
    assert_close(fluxwarp.regrid(row, raster(4326, -1.25, 91.25, 2.5, 73, 144), target).sum(), 144, rtol=1e-12)


def test_ordinary_fields_stay_in_the_plane():
    for source, target in (
        (header((20, 20)), header((20, 20), CROTA2=9.0)),
        (header((20, 20), at=(0.0, 0.0)), header((20, 20), "CAR", (0.0, 0.0), 1e-3)),
    ):
        assert Warp(Sky(source, target), (20, 20), (20, 20)).report.method != "cells"
