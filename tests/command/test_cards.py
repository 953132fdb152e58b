"""What a FITS header says about its pixels is as true of a result, by Astropy's reading, or is named in a warning."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.nddata import CCDData, StdDevUncertainty
from astropy.wcs import WCS
from closeness import assert_close
from command import SAME
from PIL import Image
from skies import header, noise

SHAPE = 12, 16
HALVE = ["--resize", "--size", "8x6"]
MEAN = ["--weighting", "mean"]
WAVY = ["--expr", "x + sin(y); y"]
CAMERA = {"XPIXSZ": 3.76, "YPIXSZ": 5.0, "XBINNING": 1, "YBINNING": 2, "CCDSUM": "1 2", "SATURATE": 60000}
CAMERA |= {"PEDESTAL": 100, "MAGZP": 25.0, "PHOTFLAM": 1e-19, "GAIN": 1.5, "RDNOISE": 3.0, "FOCALLEN": 775.6}

pytestmark = pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")


def warped(run, cards, *options, shape=SHAPE):
    """The result's header, and the warnings as one text."""
    fits.writeto("a.fits", noise(shape), fits.Header(cards), overwrite=True)
    warnings = run("warp", "a.fits", "o.fits", *options)["warnings"]
    return fits.getheader("o.fits"), " ".join(warnings)


@pytest.mark.parametrize("weighting", ["flux", "hemipixel", "value", "mean"])
def test_photometry_by_the_cards_is_the_same_after_binning(run, weighting):
    found, warnings = warped(run, CAMERA, "--resize", "--size", "4x6", "--weighting", weighting)
    before, after = noise(SHAPE), fits.getdata("o.fits")
    assert not warnings
    assert_close(found["MAGZP"] - 2.5 * np.log10(after.sum()), 25 - 2.5 * np.log10(before.sum()), atol=1e-10)
    for name in ("PHOTFLAM", "GAIN"):
        assert_close(found[name] * after.sum(), CAMERA[name] * before.sum(), rtol=1e-12)
    for name in ("SATURATE", "PEDESTAL"):
        assert_close(found[name] / after.mean(), CAMERA[name] / before.mean(), rtol=1e-12)
    assert_close(found["RDNOISE"] ** 2 * after.size, 9 * before.size, rtol=1e-12)
    assert [found[name] for name in ("XPIXSZ", "YPIXSZ", "XBINNING", "YBINNING", "CCDSUM")] == [15.04, 10, 4, 4, "4 4"]
    assert found["FOCALLEN"] == 775.6 and type(found["SATURATE"]) is int


def test_a_turn_swaps_the_sides_and_any_other_warp_names_what_it_loses(run):
    found, warnings = warped(run, CAMERA | {"X0_MP": 2.0, "Y0_MP": 5.0, "R_SUN": 4.0}, "--rotate", 90)
    assert [found[name] for name in ("XPIXSZ", "YPIXSZ", "CCDSUM", "R_SUN")] == [5, 3.76, "2 1", 4] and not warnings
    assert fits.getdata("o.fits")[round(found["Y0_MP"]), round(found["X0_MP"])] == noise(SHAPE)[5, 2]
    for options, lost in [
        (["--resize", "--size", "12x9"], {"XBINNING", "YBINNING", "CCDSUM"}),
        (WAVY, set(CAMERA) - {"MAGZP", "PHOTFLAM", "GAIN", "FOCALLEN"}),
        (WAVY + MEAN, set(CAMERA) - {"SATURATE", "PEDESTAL", "FOCALLEN"}),
    ]:
        found, warnings = warped(run, CAMERA, *options)
        assert {name for name in CAMERA if name not in found} == {name for name in CAMERA if name in warnings} == lost


def test_a_keyword_of_several_meanings_is_changed_only_in_the_one_that_depends_on_pixels(run):
    cards = [
        ("GAIN", 120),
        ("EGAIN", 0.25),
        ("SEEING", 2.0, "[arcsec]"),
        ("FWHM", 3.0, "[pix] of stars"),
        ("SCALE", "log"),
    ]
    cards += [("PHOTFLAM", 0.0), ("DATAMIN", 1.0), ("DATASEC", "[1:16,1:12]"), ("BIASSEC", "[1:2,1:12]")]
    found, warnings = warped(run, cards, *HALVE, *MEAN)
    names = "GAIN", "EGAIN", "SEEING", "FWHM", "SCALE", "PHOTFLAM"
    assert [found[name] for name in names] == [120, 1, 2, 1.5, "log", 0]
    for unit, expected in [("arcsec", 960), ("pixels", 480)]:
        assert warped(run, [("SOLAR_R", 960.0, f"in {unit}")], *HALVE)[0]["SOLAR_R"] == expected
    assert found.comments["FWHM"] == "[pix] of stars" and not {"DATAMIN", "DATASEC", "BIASSEC"} & set(found)
    assert "input's BIASSEC cannot" in warnings
    # A zero point of surface brightness holds for the level, which `mean` keeps.
    assert warped(run, {"BUNIT": "MJy/sr", "MAGZP": 20.0}, *HALVE, *MEAN)[0]["MAGZP"] == 20


def test_quoted_numbers_axes_and_rolls(run):
    cards = {"SATURATE": "60000", "PIXSCALE": "1.5", "DISPAXIS": 1, "CROTA": 0.0}
    found, warnings = warped(run, header(SHAPE, **cards), *HALVE)
    assert [found[name] for name in cards] == ["240000", "3", 1, 0] and not warnings
    found, warnings = warped(run, cards, "--rotate", 90)
    assert found["DISPAXIS"] == 2 and "CROTA" not in found and "CROTA" in warnings


def test_a_mosaic_has_only_the_cards_that_hold_for_all_its_frames(run):
    fine = header(SHAPE, MAGZP=25.0, SATURATE=1000.0, EXPTIME=100.0)
    fits.writeto("a.fits", noise(SHAPE), fine)
    run("warp", "a.fits", "b.fits", *HALVE)
    fits.setval("b.fits", "SATURATE", value=1000.0)
    for frames in (["a.fits", "b.fits"], ["b.fits", "a.fits"]):
        assert not run("coadd", "m.fits", *frames, "--to", "b.fits")["warnings"]
        assert fits.getheader("m.fits")["MAGZP"] == 25 and "SATURATE" not in fits.getheader("m.fits")
    assert "MAGZP" in run("coadd", "m.fits", "a.fits", "--exposure-keyword", "EXPTIME")["warnings"][0]


def test_cards_follow_a_reprojection_and_a_mosaic(run):
    target = header((6, 8))
    target["CDELT1"], target["CDELT2"] = 2 * target["CDELT1"], 2 * target["CDELT2"]
    target.totextfile("t.hdr")
    cards = header(SHAPE, XPIXSZ=3.0, XBINNING=1, SATURATE=1000.0, ROWORDER="TOP-DOWN", LTV1=0.0, LTM1_1=1.0)
    assert not warped(run, cards, "--to", "t.hdr")[1] + "".join(
        run("coadd", "m.fits", "a.fits", "--to", "t.hdr")["warnings"]
    )
    for found in map(fits.getheader, ["o.fits", "m.fits"]):
        assert (found["XPIXSZ"], found["XBINNING"], found["SATURATE"]) == (6, 2, 4000) and "ROWORDER" not in found


SOLAR_XY = {"CTYPE1": "Solar-X", "CTYPE2": "Solar-Y", "CRPIX1": 8.5, "CRPIX2": 3.0, "CRVAL1": 5.0, "CRVAL2": -9.0}
LINEAR = {
    "scaled": SOLAR_XY | {"CDELT1": 2.63, "CDELT2": -2.0},
    "turned": SOLAR_XY | {"CDELT1": 2.0, "CDELT2": 3.0, "PC1_1": 0.8, "PC1_2": -0.6, "PC2_1": 0.6, "PC2_2": 0.8},
    "slit": {"CTYPE1": "WAVE-LOG", "CUNIT1": "nm", "CRPIX1": 1.0, "CRVAL1": 500.0, "CD1_1": 0.5, "CD2_2": 2.0},
    "bare": {"CRPIX1": 1.0, "CRVAL1": 500.0, "CDELT1": 0.5},
}


@pytest.mark.parametrize("name", LINEAR)
@pytest.mark.parametrize("matrix", [[[0.5, 0, 0], [0, 0.25, 0]], [[0, 1, 0], [-1, 0, 16]], [[1, 0.3, 2], [-0.2, 2, 5]]])
def test_linear_axes_alternate_ones_and_irafs_follow_an_affine_warp(run, name, matrix):
    alternate = {"CTYPE1A": "X", "CTYPE2A": "Y", "CRPIX1A": 2.0, "CRVAL2A": 7.0, "CD1_2A": 3.0, "CD2_1A": 0.5}
    cards = LINEAR[name] | alternate | {"WCSNAMEA": "slit", "LTV1": -10.0, "LTM1_1": 0.5, "LTM2_2": 1.0}
    found, warnings = warped(run, cards, "--affine", ",".join(map(str, np.ravel(matrix))), "--size", "30x30")
    before = np.array([[1.0, 1], [9, 2], [4, 11]])
    after = (before - 0.5) @ np.array(matrix)[:, :2].T + np.array(matrix)[:, 2] + 0.5
    for key in " A":
        expected = WCS(fits.getheader("a.fits"), key=key).wcs_pix2world(before, 1)
        assert_close(WCS(found, key=key).wcs_pix2world(after, 1), expected, rtol=1e-11)
    physical = (before - [-10, 0]) / [0.5, 1]
    by_cards = [[found[f"LTM{i}_{j}"] for j in (1, 2)] for i in (1, 2)]
    assert_close(physical @ np.transpose(by_cards) + [found["LTV1"], found["LTV2"]], after, atol=1e-12)
    assert found["WCSNAMEA"] == "slit" and not warnings

    found, warnings = warped(run, cards, *WAVY)
    assert all(words in warnings for words in ("world coordinates", "alternate coordinates (A)", "LTM"))
    assert "--to" not in warnings and not {"CRPIX1", "CRPIX1A", "LTV1"} & set(found)


def test_to_goes_between_linear_axes_of_one_kind(run):
    cards = LINEAR["scaled"] | {"CUNIT1": "arcsec", "CUNIT2": "arcsec", "CRPIX1": 0.5, "CRPIX2": 0.5}
    coarse = cards | {"CUNIT1": "arcmin", "CRVAL1": 5 / 60, "CDELT1": 2 * 2.63 / 60, "CRVAL2": -13.0}
    fits.writeto("b.fits", np.zeros((10, 8)), fits.Header(coarse))
    found, _ = warped(run, cards, "--to", "b.fits")
    assert_close(fits.getdata("o.fits"), noise(SHAPE)[2:].reshape(10, 8, 2).sum(2), rtol=1e-12)
    assert_close(WCS(found).wcs_pix2world([[0.5, 0.5]], 1), [[5, -13]], atol=1e-12)
    fits.writeto("c.fits", np.zeros((10, 8)), fits.Header(coarse | {"CTYPE2": "TIME"}))
    run.fails("warp", "a.fits", "p.fits", "--to", "c.fits", saying=["axis 2", "TIME"])
    assert "no place for the input's world" in run("warp", "a.fits", "o.tif", *HALVE)["warnings"][0]


def test_a_spectral_axis_without_a_unit_is_in_si_and_must_share_the_rest_frame(run):
    axes = {"CTYPE1": "OFFSET", "CRPIX1": 1.0, "CTYPE2": "VRAD", "CRPIX2": 1.0, "SPECSYS": "LSRK"}
    fits.writeto("b.fits", np.zeros(SHAPE), fits.Header(axes | {"CDELT2": 1000.0}))
    warped(run, axes | {"CDELT2": 1.0, "CUNIT2": "km/s"}, "--to", "b.fits")
    assert_close(fits.getdata("o.fits"), noise(SHAPE), rtol=1e-12)
    fits.setval("b.fits", "SPECSYS", value="BARYCENT")
    run.fails("warp", "a.fits", "p.fits", "--to", "b.fits", saying=["SPECSYS LSRK and BARYCENT"])


def test_other_chips_masks_and_errors_are_named_unless_they_are_used(run):
    image = noise(SHAPE)
    CCDData(image, unit="adu", mask=image > 1.9, uncertainty=StdDevUncertainty(image)).write("a.fits")
    (warning,) = run("warp", "a.fits", "o.fits", *HALVE)["warnings"]
    assert "1 (MASK) and 2 (UNCERT)" in warning and "HDU 1 as the --mask" in warning
    (warning,) = run("warp", "a.fits", "o.fits", *HALVE, "--mask", "a.fits[MASK]")["warnings"]
    assert "UNCERT" in warning and "MASK" not in warning
    assert "UNCERT" not in run("warp", "a.fits[0]", "o.fits", *HALVE)["warnings"][0]
    assert not run("warp", "a.fits[0]", "o.fits", *HALVE, "--mask", "a.fits[1]")["warnings"]
    assert not run("warp", "a.fits[MASK]", "o.fits", *HALVE)["warnings"]
    CCDData(image, unit="adu", mask=image > 1.9, wcs=WCS(header(SHAPE))).write("b.fits")
    assert "--mask-hdu MASK" in run("coadd", "m.fits", "b.fits")["warnings"][0]
    assert not run("coadd", "m.fits", "b.fits", "--mask-hdu", "MASK")["warnings"]


def test_a_unit_that_does_not_suit_the_weighting_is_named_if_pixels_change_in_area(run):
    for unit, options, saying in [
        ("sr-1 MJy", HALVE, "--weighting mean"),
        ("km/s", WAVY, "--weighting mean"),
        ("Jy/pixel", HALVE + MEAN, "--weighting flux"),
        ("MJy/sr", ["--rotate", 20], ""),
        ("erg/s/cm2", HALVE, ""),
        ("ADU", HALVE + MEAN, ""),
    ]:
        warnings = warped(run, {"BUNIT": unit}, *options)[1]
        assert saying in warnings and bool(saying) == bool(warnings), unit
    header(SHAPE, CROTA2=30.0).totextfile("t.hdr")
    assert not warped(run, header(SHAPE, BUNIT="Jy/beam"), "--to", "t.hdr")[1]


@pytest.mark.parametrize(("first", "planes", "is_linear"), [(1, 4, True), (3, 1, True), (1, 1, False), (-2, 2, False)])
def test_stokes_q_and_u_draw_a_warning_when_north_turns(run, first, planes, is_linear):
    cards = header(SHAPE, CTYPE3="STOKES", CRVAL3=first, CRPIX3=1.0, CDELT3=1.0)
    centre = WCS(header(SHAPE)).pixel_to_world(8, 6).galactic
    galactic = {"CTYPE1": "GLON-TAN", "CTYPE2": "GLAT-TAN", "CRVAL1": centre.l.deg, "CRVAL2": centre.b.deg}
    for own, turns in [(galactic, True), ({"RADESYS": "FK5", "CROTA2": 30.0}, False)]:
        header(SHAPE, **own).totextfile("t.hdr", overwrite=True)
        warnings = warped(run, cards, "--to", "t.hdr", shape=(planes, *SHAPE))[1]
        of_mosaic = " ".join(run("coadd", "m.fits", "a.fits", "--to", "t.hdr")["warnings"])
        assert ("Stokes" in warnings) == ("Stokes" in of_mosaic) == (is_linear and turns)


def test_cubes_in_other_rest_frames_draw_a_warning(run):
    for kind, other, saying in [
        ("VRAD", {"SPECSYS": "BARYCENT"}, "SPECSYS BARYCENT and LSRK"),
        ("VRAD", {"RESTFRQ": 110.201e9}, "RESTFRQ"),
        ("FREQ", {"RESTFRQ": 110.201e9}, ""),
        ("VRAD", {"RESTFRQ": 115.27100001e9}, ""),
    ]:
        cards = {"CTYPE3": kind, "CRVAL3": 1.0, "CDELT3": 5.0, "SPECSYS": "LSRK", "RESTFRQ": 115.271e9}
        for name, own in [("a.fits", cards), ("b.fits", cards | other)]:
            fits.writeto(name, noise((3, *SHAPE)), header(SHAPE, **own), overwrite=True)
        warnings = " ".join(run("coadd", "m.fits", "a.fits", "b.fits")["warnings"])
        assert saying in warnings and bool(saying) == bool(warnings)


def test_one_solar_instrument_is_one_observer(run):
    sun = {"CTYPE1": "HPLN-TAN", "CTYPE2": "HPLT-TAN", "CRVAL1": 0.0, "CRVAL2": 0.0, "DSUN_OBS": 1.477e11}
    sun |= {"HGLN_OBS": 0.0, "HGLT_OBS": -6.8, "CRLN_OBS": 100.0, "TELESCOP": "STEREO", "OBSRVTRY": "STEREO_A"}
    for other, saying in [({"DSUN_OBS": 1.477001e11, "CRLN_OBS": 95.0}, ""), ({"HGLN_OBS": 1.0}, "has moved")]:
        header(SHAPE, **sun | other).totextfile("t.hdr", overwrite=True)
        warnings = warped(run, header(SHAPE, **sun), "--to", "t.hdr")[1]
        assert_close(fits.getdata("o.fits"), noise(SHAPE), rtol=1e-9)
        assert saying in warnings and bool(saying) == bool(warnings)
    header(SHAPE, **sun | {"HGLN_OBS": 1.0, "OBSRVTRY": "STEREO_B"}).totextfile("t.hdr", overwrite=True)
    run.fails("warp", "a.fits", "p.fits", "--to", "t.hdr", saying=["different observers"])


def test_a_long_string_survives_wherever_astropy_splits_it(run):
    places = [*range(62, 70), *range(130, 137)]
    cards = [(f"TEXT{at}", "x" * at + "'" + "y" * 90, "why" * (at % 2)) for at in places]
    found, warnings = warped(run, cards, *HALVE)
    assert [(name, found[name], found.comments[name]) for name, *_ in cards] == cards and not warnings


@pytest.mark.parametrize(("order", "row"), [("TOP-DOWN", 0), ("BOTTOM-UP", -1)])
def test_a_preview_heeds_the_row_order(run, order, row):
    fits.writeto("a.fits", np.eye(8, 1).repeat(8, 1), fits.Header({"ROWORDER": order}))
    run("warp", "a.fits", "o.fits", *SAME, "--preview", "p.png")
    assert np.array(Image.open(Path("p.png")))[row].all() and fits.getval("o.fits", "ROWORDER") == order
