"""fluxwarp.reproject_exact, compared with the reproject package's function of that name."""

import fluxwarp
import numpy as np
import pytest
import reproject
from astropy.io import fits
from astropy.nddata import NDData
from astropy.wcs import WCS, DistortionLookupTable
from closeness import assert_close
from numpy.testing import assert_array_equal
from PIL import Image
from pyavm import AVM
from skies import SIP, header, noise, stars

IMAGE, SOURCE, TARGET = stars((60, 70)), header((60, 70)), header((55, 50), scale=4e-4, CROTA2=20.0)


def assert_same(found, expected):
    assert_close(found[1], expected[1], atol=1e-5)
    inside = expected[1] > 0.01
    assert inside.sum() > 200 and found[0].shape == expected[0].shape and found[0].dtype == expected[0].dtype
    assert_close(found[0][inside], expected[0][inside], atol=1e-5 * IMAGE.max())
    assert np.isnan(found[0][found[1] == 0]).all()


def test_every_form_of_input_and_output(tmp_path):
    expected = reproject.reproject_exact((IMAGE, SOURCE), TARGET)
    hdus = fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(IMAGE, SOURCE, "SCI")])
    hdus.writeto(tmp_path / "in.fits")
    fits.writeto(tmp_path / "to.fits", np.zeros((55, 50)), TARGET)
    for given in (
        tmp_path / "in.fits",
        hdus,
        hdus[1],
        (IMAGE, SOURCE),
        (IMAGE, WCS(SOURCE)),
        NDData(IMAGE, wcs=WCS(SOURCE)),
    ):
        assert_same(fluxwarp.reproject_exact(given, TARGET, hdu_in="SCI"), expected)
    assert_same(fluxwarp.reproject_exact(hdus[1], str(tmp_path / "to.fits")), expected)
    assert_same(
        fluxwarp.reproject_exact(hdus[1], WCS(WCS(TARGET).to_header()), shape_out=(55, 50), parallel=True), expected
    )

    out = np.empty((55, 50), "f4")
    assert fluxwarp.reproject_exact(hdus[1], TARGET, output_array=out, return_footprint=False) is out
    assert_close(out, expected[0], rtol=1e-4)
    with pytest.raises(ValueError, match="hdu_in"):
        fluxwarp.reproject_exact(hdus, TARGET)
    with pytest.raises(ValueError, match="shape_out"):
        fluxwarp.reproject_exact(hdus[1], WCS(TARGET).to_header())


def test_leading_axes():
    cube = np.arange(1, 7).reshape(2, 3, 1, 1) * IMAGE / 6
    expected = reproject.reproject_exact((cube, WCS(SOURCE)), WCS(TARGET), shape_out=(2, 3, 55, 50))
    for shape in ((55, 50), (2, 3, 55, 50)):
        assert_same(fluxwarp.reproject_exact((cube, WCS(SOURCE)), WCS(TARGET), shape_out=shape), expected)


def with_lookup():
    wcs, (y, x) = WCS(SOURCE), np.indices((9, 9), "f4")
    wcs.cpdis1, wcs.cpdis2 = (
        DistortionLookupTable(t, (1, 1), (-10, -10), (12, 12)) for t in (0.05 * y, 0.5 - 0.03 * x)
    )
    return wcs


@pytest.mark.parametrize(
    "wcs",
    [WCS(header((60, 70), "TAN-SIP", **SIP)), with_lookup(), WCS(header((60, 70), at=(149.278, 30.24), RADESYS="FK4"))],
)
def test_distortions_and_frames_either_way(wcs):
    for source, target in [(wcs, WCS(TARGET)), (WCS(TARGET), wcs)]:
        arguments = (IMAGE, source), target, (50, 50)
        assert_same(fluxwarp.reproject_exact(*arguments), reproject.reproject_exact(*arguments))


def test_a_small_cutout():
    target = header((20, 20), CROTA2=5.0)
    assert_same(fluxwarp.reproject_exact((IMAGE, SOURCE), target), reproject.reproject_exact((IMAGE, SOURCE), target))


def test_solar_frames():
    pytest.importorskip("sunpy.coordinates")

    def seen_from(longitude, shape=(60, 70), **cards):
        observer = {"HGLN_OBS": longitude, "HGLT_OBS": 0.0, "DSUN_OBS": 1.5e11, "RSUN_REF": 6.957e8}
        dates = {"DATE-OBS": "2020-01-01T00:00:00", "MJD-OBS": 58849.0}
        return header(shape, at=(0.0, 0.0), scale=0.6 / shape[0], axes=("HPLN", "HPLT"), **observer, **dates, **cards)

    # With the same observer on both sides, the reprojection is a plain turn about the centre.
    sin, cos = np.sin(np.radians(23)), np.cos(np.radians(23))
    turn = [[cos, -sin, 35 - 35 * cos + 30 * sin], [sin, cos, 30 - 35 * sin - 30 * cos]]
    expected = fluxwarp.warp_full(IMAGE, turn, IMAGE.shape, "mean", "reference")
    found = fluxwarp.reproject_exact((IMAGE, seen_from(0.0)), seen_from(0.0, CROTA2=23.0))
    assert_same(found, (expected.image, expected.coverage))
    # From the side, only the half of the disc that both observers see may be filled. The grid is coarse because every
    # pixel on the limb is refined through SunPy's slow transforms.
    _, footprint = fluxwarp.reproject_exact((np.ones((12, 14)), seen_from(0.0, (12, 14))), seen_from(90.0, (12, 14)))
    assert footprint[6, 8:12].min() > 0.99 and footprint[:, :7].max() == 0


def test_a_missing_pixel_lowers_the_footprint():
    masked = NDData(np.ones((60, 70)), mask=np.eye(60, 70, dtype=bool), wcs=WCS(SOURCE))
    array, footprint = fluxwarp.reproject_exact(masked, SOURCE)
    assert_array_equal(footprint, ~masked.mask)
    assert_array_equal(np.isnan(array), masked.mask)


def test_the_longitude_wrap():
    all_sky = header((90, 180), "CAR", (180.0, 0.0), 2.0)
    _, footprint = fluxwarp.reproject_exact((np.ones((25, 25)), header((25, 25), at=(0.0, 0.0), scale=0.5)), all_sky)
    assert footprint[43:47, [0, -1]].min() > 0.999 and not footprint[:, 4:-4].any()


def test_a_sky_transform_goes_the_way_that_is_asked():
    # The source's corners are off the sky. Only a forward transform, which maps the source's pixels, finds that out.
    sky = fluxwarp.Sky(header((400, 400), "SIN", (0.0, 0.0), 0.3), header((15, 15), "TAN", (0.0, 0.0), 0.3))
    with pytest.warns(fluxwarp.FluxwarpWarning, match="no image"):
        forward = fluxwarp.warp_full(np.ones((400, 400)), sky, (15, 15), "mean", backward=False)
    chosen = fluxwarp.warp_full(np.ones((400, 400)), sky, (15, 15), "mean")
    assert forward.ledger.flux_unmapped > 0 and chosen.ledger.flux_unmapped == 0
    assert_close([forward.image, chosen.image], 1, rtol=1e-12)


@pytest.mark.parametrize("ending", ["png", "jpg"])
def test_pictures_with_avm_tags(tmp_path, ending):
    plain, tagged = (str(tmp_path / f"{name}.{ending}") for name in ("plain", "tagged"))
    Image.fromarray((100 * noise((20, 30, 3))).astype("u1")).save(plain)
    AVM.from_wcs(WCS(header((20, 30), EQUINOX=2000.0)), shape=(20, 30)).embed(plain, tagged)
    target = header((12, 12), CROTA2=20.0)
    assert_close(fluxwarp.reproject_exact(tagged, target)[0], reproject.reproject_exact(tagged, target)[0], rtol=1e-5)
    with pytest.raises(fluxwarp.InputError, match="no AVM tags"):
        fluxwarp.reproject_exact(plain, target)
