"""`Sky` between all-sky maps, across limbs, and with the frames and WCS classes that Astropy brings."""

import warnings

import astropy.units as u
import fluxwarp
import gwcs
import numpy as np
import pytest
import reproject
import sunpy.coordinates  # noqa: F401
from astropy.coordinates import ICRS, BarycentricMeanEcliptic, SkyCoord
from astropy.modeling import models
from astropy.wcs import WCS
from closeness import assert_close
from gwcs import coordinate_frames
from skies import SIP, header, noise

pytestmark = pytest.mark.filterwarnings("ignore:.*parts with no image:fluxwarp.FluxwarpWarning")


def both_ways(image, source, target, shape, weighting="flux"):
    sky = fluxwarp.Sky(source, target)
    return [fluxwarp.warp_full(image, sky, shape, weighting, backward=backward) for backward in (False, True)]


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("side", [50, 200])
def test_a_field_by_the_limb_keeps_its_flux(side, backward):
    source, target = header((side, side), at=(177.0, 0.0), scale=1 / side), header((27, 54), "AIT", (0.0, 0.0), 6.0)
    found = fluxwarp.warp(np.full((side, side), side**-2.0), fluxwarp.Sky(source, target), (27, 54), backward=backward)
    assert found[13, 0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(("first", "second"), [("CAR", "AIT"), ("AIT", "CAR"), ("MOL", "AIT")])
def test_whole_skies_agree_in_both_directions(first, second):
    shapes = {"CAR": (30, 60), "AIT": (28, 56), "MOL": (28, 56)}
    source = header(shapes[first], first, (20.0, 0.0), 6.0, axes=("GLON", "GLAT"))
    target = header(shapes[second], second, (0.0, 0.0), 6.0)
    planes = np.stack([noise(shapes[first]), np.ones(shapes[first])])
    forward, backward = both_ways(planes, source, target, shapes[second])
    # Refinement stops at a limited depth, so the few pixels at either map's poles are less accurate.
    difference = np.abs(forward.image[0] - backward.image[0]) / np.maximum(forward.image[0], 1)
    assert np.quantile(difference, 0.98) < 0.01 and difference.max() < 0.1
    assert backward.image[0].sum() == pytest.approx(forward.image[0].sum(), rel=3e-4, abs=0)
    # The sky is an ellipse with half-axes of 2 sqrt(2) and sqrt(2) radians in both equal-area maps.
    on_sky = 1800 if first == "CAR" else 4 * np.pi / np.radians(6) ** 2
    assert forward.image[1].sum() == pytest.approx(on_sky, rel=3e-4, abs=0)
    assert forward.ledger.flux_out + forward.ledger.flux_unmapped == pytest.approx(planes.sum(), rel=1e-9, abs=0)


def detector(box):
    steps = models.Shift(-19.5) & models.Shift(-19.5) | models.Scale(-1 / 3600) & models.Scale(1 / 3600)
    steps = steps | models.Pix2Sky_TAN() | models.RotateNative2Celestial(150, 30, 180)
    sky = coordinate_frames.CelestialFrame(reference_frame=ICRS(), name="sky", unit=(u.deg, u.deg))
    wcs = gwcs.WCS([(coordinate_frames.Frame2D(name="detector"), steps), (sky, None)])
    wcs.bounding_box = box
    return wcs


@pytest.mark.parametrize(("side", "scale"), [(60, 1), (15, 4)])
def test_a_gwcs_keeps_its_rim(side, scale):
    source, image = detector(((-0.5, 39.5), (-0.5, 39.5))), noise((40, 40))
    target = header((side, side), scale=scale / 3600, CROTA2=20.0)
    expected = fluxwarp.warp(image, fluxwarp.Sky(header((40, 40)), target), (side, side))
    for found in both_ways(image, source, target, (side, side)):
        assert_close(found.image, expected, atol=1e-6)
    assert source.bounding_box is not None


def test_a_bounding_box_within_the_image_is_kept_to():
    sky = fluxwarp.Sky(detector(((4.5, 30.2), (-0.5, 39.5))), header((60, 60), CROTA2=20.0))
    ledger = fluxwarp.warp_full(np.ones((40, 40)), sky, (60, 60)).ledger
    assert (ledger.flux_out, ledger.flux_unmapped) == pytest.approx((25.7 * 40, 14.3 * 40), rel=1e-6, abs=0)


def solar_view(observer, radius, at, scale):
    cards = {"HGLN_OBS": observer, "HGLT_OBS": 0.0, "DSUN_OBS": 1.496e11, "RSUN_REF": radius, "MJD-OBS": 58849.0}
    cards["DATE-OBS"] = "2020-01-01T00:00:00"
    return WCS(header((50, 50), at=tuple(np.divide(at, 3600)), scale=scale / 3600, axes=("HPLN", "HPLT"), **cards))


def test_solar_views_with_different_radii():
    source, (y, x) = solar_view(0.0, 696.0e6, (300, 0), 0.1), np.indices((50, 50))
    centre = source.pixel_to_world(24.5, 24.5).transform_to(solar_view(20.0, 695.7e6, (0, 0), 1).pixel_to_world(0, 0))
    target, ramp = solar_view(20.0, 695.7e6, (centre.Tx.arcsec, centre.Ty.arcsec), 0.1), x + 0.1 * y
    expected, footprint = reproject.reproject_exact((ramp, source), target, (50, 50))
    is_full = footprint > 0.999
    assert is_full.sum() > 2000
    for found in both_ways(ramp, source, target, (50, 50), "mean"):
        assert_close(found.image[is_full], expected[is_full], atol=1e-2)


@pytest.mark.parametrize("equinox", [2000.0, 2025.0])
def test_ecliptic_axes_are_converted(equinox):
    source = header((9, 9), axes=("ELON", "ELAT"), RADESYS="FK5", EQUINOX=equinox)
    centre = SkyCoord(150, 30, unit="deg", frame=BarycentricMeanEcliptic(equinox=f"J{equinox}")).icrs
    image = np.zeros((9, 9))
    image[4, 4] = 1
    found = fluxwarp.warp(image, fluxwarp.Sky(source, header((5, 5), at=(centre.ra.deg, centre.dec.deg))), (5, 5))
    y, x = np.indices((5, 5))
    assert [found.sum(), (found * x).sum(), (found * y).sum()] == pytest.approx([1, 2, 2], abs=1e-6)


def test_the_ecliptic_pole_is_where_the_almanac_has_it():
    source, target = (
        header((3, 3), at=(0.0, 90.0), axes=("ELON", "ELAT")),
        header((1, 1), at=(270.0, 66.5607), scale=0.01),
    )
    assert_close(fluxwarp.warp(np.ones((3, 3)), fluxwarp.Sky(source, target), (1, 1)), [[9]], rtol=1e-12)


@pytest.mark.parametrize("cards", [{"axes": ("HLON", "HLAT")}, {"axes": ("ELON", "ELAT"), "EQUINOX": 1950.0}])
def test_other_axes_go_only_onto_themselves(cards):
    source, image = header((8, 8), **cards), noise((8, 8))
    assert_close(fluxwarp.warp(image, fluxwarp.Sky(source, source), (8, 8)), image, atol=1e-7)
    with pytest.raises(NotImplementedError, match=cards["axes"][0]):
        fluxwarp.warp(image, fluxwarp.Sky(source, header((8, 8))), (8, 8))


def test_a_diverging_inverse_neither_warns_nor_touches_the_filters(monkeypatch):
    target = header(
        (30, 30), "TAN-SIP", **{name: value * 100 if name[2] != "O" else value for name, value in SIP.items()}
    )
    sky = fluxwarp.Sky(WCS(header((40, 40), scale=20 / 3600)), WCS(target))
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        monkeypatch.setattr(warnings, "filterwarnings", None)
        found = fluxwarp.warp(np.ones((40, 40)), sky, (30, 30), "mean", backward=False)
        monkeypatch.undo()
    assert {warning.category for warning in warned} <= {fluxwarp.FluxwarpWarning}
    assert_close(found, 1, rtol=1e-12)


def test_any_truth_value_chooses_the_direction():
    sky, image = fluxwarp.Sky(header((8, 8)), header((8, 8))), noise((8, 8))
    assert np.array_equal(*(fluxwarp.warp(image, sky, (8, 8), backward=backward) for backward in (1, True)))
