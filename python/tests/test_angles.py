"""Sectors of a periodic axis, and a detector's integration beside pyFAI's and Shapely's."""

import subprocess

import fluxwarp
import fluxwarp.dask
import numpy as np
import pytest
import shapely
from closeness import assert_close
from command import BINARY
from pyFAI.detectors import Detector
from pyFAI.integrator.azimuthal import AzimuthalIntegrator

IMAGE = np.random.default_rng(0).uniform(1, 2, (60, 80))
POLAR = "hypot(x - 38.3, y - 29.6); atan2(y - 29.6, x - 38.3) * 180 / pi"


@pytest.mark.parametrize("first", [170, 190, -200, 530])
@pytest.mark.parametrize(
    "options", [{"refine": 0.01}, {"pixfrac": 0.5}, {"profile": "smooth", "refine": 0.01}], ids=str
)
def test_a_sector_is_that_part_of_the_whole_turn(tmp_path, first, options):
    whole = fluxwarp.warp(IMAGE, POLAR, (36, 10), extent_out=(5, 25, 0, 360), wrap="y", **options)
    expected = np.roll(whole, -first // 10, 0)[:3]
    sector = {"extent_out": (5, 25, first, first + 30), "wrap": "y", "period": 360, **options}
    assert_close(fluxwarp.warp(IMAGE, POLAR, (3, 10), **sector), expected, rtol=1e-9)
    assert_close(fluxwarp.Warp(POLAR, IMAGE.shape, (3, 10), **sector).apply(IMAGE), expected, rtol=1e-9)
    assert_close(fluxwarp.dask.warp(IMAGE, POLAR, (3, 10), chunks=2, **sector).compute(), expected, rtol=1e-9)
    np.save(tmp_path / "a.npy", IMAGE)
    flags = [f"--{name}={value}" for name, value in options.items()] + ["--wrap=y", "--period=360", "--size=10x3"]
    command = [BINARY, "warp", "a.npy", "o.npy", "--expr", POLAR, f"--extent=5,25,{first},{first + 30}", *flags]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert_close(np.load(tmp_path / "o.npy"), expected, rtol=1e-9)


def test_a_sector_has_its_area_and_a_period_needs_an_axis_that_it_holds():
    sector = {"extent_out": (5, 25, 170, 190), "refine": 1e-4}
    found = fluxwarp.warp(np.ones((60, 80)), POLAR, (1, 1), wrap="y", period=360, **sector)
    assert_close(found, np.pi * (25**2 - 5**2) * 20 / 360, rtol=1e-3)
    for options, saying in [({"period": 360}, "needs `wrap`"), ({"period": 10, "wrap": "y"}, "at least")]:
        with pytest.raises(fluxwarp.InputError, match=saying):
            fluxwarp.warp(IMAGE, POLAR, (1, 1), **sector, **options)


def test_the_manuals_integration_of_a_detector():
    detector = Detector(4e-4, 4e-4, max_shape=IMAGE.shape)
    geometry = AzimuthalIntegrator(dist=0.05, poni1=0.0121, poni2=0.0153, rot1=0.05, rot2=-0.02, detector=detector)
    corners = np.degrees(geometry.corner_array(unit="2th_rad", scale=False), dtype=float)
    response = geometry.solidAngleArray(IMAGE.shape) * geometry.polarization(IMAGE.shape, factor=0.95)
    counts, bad = np.round(IMAGE * 100), IMAGE > 1.9

    def integrate(shape, azimuths):
        sector = {"extent_out": (2, 20, *azimuths), "wrap": "y", "period": 360}
        warp = fluxwarp.Warp(np.eye(3), IMAGE.shape, shape, polygons=corners, **sector)
        sums, norm = warp.apply_full(counts, variance=counts, mask=bad), warp.apply(response, mask=bad, fill=np.nan)
        return sums.image / norm, np.sqrt(sums.variance) / norm

    options = {"unit": "2th_deg", "radial_range": (2, 20), "mask": bad, "polarization_factor": 0.95}
    theirs = geometry.integrate1d(counts, 30, error_model="poisson", method=("full", "csr", "cython"), **options)
    # pyFAI works in f32, and puts all of a pixel that reaches past the range into the first or the last bin.
    assert_close(np.ravel(integrate((1, 30), (-180, 180))[0])[1:-1], theirs.intensity[1:-1], rtol=1e-5)
    assert_close(np.ravel(integrate((1, 30), (-180, 180))[1])[1:-1], theirs.sigma[1:-1], rtol=1e-5)

    outlines = np.stack([corners[..., 0], corners[..., 1] % 360], -1)
    is_near = ~bad & (np.abs(outlines[..., 1] - 180) < 60).all(-1)
    pixels = shapely.polygons(outlines[is_near])
    intensity, error = integrate((2, 3), (165, 195))
    for row, column in np.ndindex(2, 3):
        cell = shapely.box(2 + 6 * column, 165 + 15 * row, 8 + 6 * column, 180 + 15 * row)
        shares = shapely.area(shapely.intersection(pixels, cell)) / shapely.area(pixels)
        norm = shares @ response[is_near]
        expected = shares @ counts[is_near] / norm, np.sqrt(shares**2 @ counts[is_near]) / norm
        assert_close([intensity[row, column], error[row, column]], expected, rtol=1e-9)
