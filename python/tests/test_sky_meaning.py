"""What a header or a WCS says besides where the pixels are: its units, polarisation, rest frame and observer."""

import fluxwarp
import numpy as np
import pytest
import sunpy.coordinates  # noqa: F401 - lets Astropy convert between solar frames
from astropy.wcs import WCS
from closeness import assert_close
from skies import header, noise

SHAPE = 12, 16

pytestmark = pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")


def in_arcseconds(cards):
    scaled = {name: 3600 * cards[name] for name in ("CRVAL1", "CRVAL2", "CDELT1", "CDELT2")}
    cards = cards.copy()
    cards.update(scaled, CUNIT1="arcsec", CUNIT2="arcsec")
    return WCS(cards, preserve_units=True)


@pytest.mark.parametrize(
    "more", [{}, {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2, "A_2_0": 1e-3}]
)
@pytest.mark.parametrize("backward", [False, True])
def test_a_wcs_may_preserve_its_units(more, backward):
    source, target = header(SHAPE, **more), header(SHAPE, CROTA2=20.0)
    expected = fluxwarp.warp(noise(SHAPE), fluxwarp.Sky(source, target), SHAPE, backward=backward)
    for sky in (fluxwarp.Sky(in_arcseconds(source), target), fluxwarp.Sky(source, in_arcseconds(target))):
        assert_close(fluxwarp.warp(noise(SHAPE), sky, SHAPE, backward=backward), expected, atol=1e-6)


def test_a_wcs_without_a_reference_point_is_refused():
    broken = WCS(header(SHAPE))
    broken.wcs.crval = [np.inf, np.inf]
    with pytest.raises(fluxwarp.InputError, match="CRVAL"):
        fluxwarp.warp(noise(SHAPE), fluxwarp.Sky(broken, header(SHAPE)), SHAPE)


def test_a_headers_surface_brightness_draws_a_warning_under_flux():
    source = header(SHAPE, BUNIT="beam-1 Jy")
    fluxwarp.warp(noise(SHAPE), fluxwarp.Sky(source, header(SHAPE, CROTA2=30.0)), SHAPE)
    sky = fluxwarp.Sky(source, header(SHAPE, CDELT2=2 * source["CDELT2"]))
    for call in (
        lambda weighting: fluxwarp.warp(noise(SHAPE), sky, SHAPE, weighting),
        lambda weighting: fluxwarp.Warp(sky, SHAPE, SHAPE, weighting),
        lambda weighting: fluxwarp.Coadd(SHAPE, weighting).add(noise(SHAPE), sky),
    ):
        call("mean")
        with pytest.warns(fluxwarp.FluxwarpWarning, match="beam-1 Jy"):
            call("flux")


def test_stokes_q_and_u_draw_a_warning_when_north_turns():
    centre = WCS(header(SHAPE)).pixel_to_world(8, 6).galactic
    galactic = header(SHAPE, CTYPE1="GLON-TAN", CTYPE2="GLAT-TAN", CRVAL1=centre.l.deg, CRVAL2=centre.b.deg)

    def reprojected(planes, target):
        cards = header(SHAPE, NAXIS=3, NAXIS3=planes, CTYPE3="STOKES", CRVAL3=1.0, CRPIX3=1.0, CDELT3=1.0)
        return fluxwarp.reproject_exact((noise((planes, *SHAPE)), cards), target)

    reprojected(1, galactic)
    reprojected(3, header(SHAPE, CROTA2=30.0, RADESYS="FK5"))
    with pytest.warns(fluxwarp.FluxwarpWarning, match="Stokes"):
        reprojected(3, galactic)


def test_cubes_in_other_rest_frames_draw_a_warning():
    cube = {"NAXIS": 3, "NAXIS3": 3, "CTYPE3": "VRAD", "CUNIT3": "m/s", "CRVAL3": 1e3, "CDELT3": 500.0}
    cube |= {"SPECSYS": "LSRK", "RESTFRQ": 115e9, "CUNIT1": "deg", "CUNIT2": "deg"}

    def stack(other, **options):
        systems = WCS(header(SHAPE, **cube)), WCS(header(SHAPE, **cube | other), **options)
        fluxwarp.mosaic(
            [fluxwarp.Frame(noise((3, *SHAPE)), fluxwarp.Sky(own, header(SHAPE))) for own in systems], SHAPE
        )

    stack({"CUNIT3": "km/s", "CRVAL3": 1.0, "CDELT3": 0.5}, preserve_units=True)
    for name, value in [("SPECSYS", "BARYCENT"), ("RESTFRQ", 110e9)]:
        with pytest.warns(fluxwarp.FluxwarpWarning, match=name):
            stack({name: value})


def test_frames_of_the_sun_seconds_apart_keep_what_lies_off_the_limb():
    cards = {
        "CTYPE1": "HPLN-TAN",
        "CTYPE2": "HPLT-TAN",
        "CRVAL1": 0.3,
        "CRVAL2": 0.0,
        "HGLN_OBS": 0.0,
        "HGLT_OBS": -6.8,
    }
    first = header(SHAPE, **cards, DSUN_OBS=1.477e11, **{"DATE-OBS": "2020-01-01T00:00:00"})
    second = header(SHAPE, **cards, DSUN_OBS=1.477e11 + 1e3, **{"DATE-OBS": "2020-01-01T00:00:12"})
    assert_close(fluxwarp.reproject_exact((noise(SHAPE), first), second)[0], noise(SHAPE), rtol=1e-7)
