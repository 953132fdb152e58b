"""World coordinates as archives write them, against Astropy's reading, and the headers of results."""

import shutil
import subprocess

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import FK4, BarycentricMeanEcliptic, FK4NoETerms, SkyCoord
from astropy.io import fits
from astropy.wcs import WCS, DistortionLookupTable
from closeness import assert_close
from skies import SIP, TPV, corners, header, noise

SHAPE = 40, 48
IN_CD = {"CD1_1": -1 / 3600, "CD2_2": 1 / 3600}


def without_cdelt(cards):
    del cards["CDELT1"], cards["CDELT2"]
    return cards


def plate():
    cards = {"PLTRAH": 8, "PLTRAM": 50, "PLTRAS": 1.5, "PLTDECSN": "-", "PLTDECD": 12, "PLTDECM": 3, "PLTDECS": 9.0}
    cards |= {"PLTSCALE": 67.2, "XPIXELSZ": 25.0, "YPIXELSZ": 25.0, "CNPIX1": 3000, "CNPIX2": 9000, "EQUINOX": 2000.0}
    cards |= {f"PPO{term}": 175000.0 * (term % 3 == 0) for term in range(1, 7)}
    for axis, sign in zip("XY", (1, -1), strict=True):
        terms = [67.2, 0.05 * sign, -90.0, 2e-5, -1e-5, 3e-6 * sign, 0.0, 2e-6, 1e-8, 2e-6 * sign, -3e-8, 1e-7, 1e-12]
        cards |= {f"AMD{axis}{term}": value for term, value in enumerate(terms + [0.0] * 7, 1)}
    return fits.Header(cards)


def with_tables():
    wcs = WCS(header(SHAPE, "TAN-SIP", **SIP))
    coarse, fine = (noise(shape, 3).astype("f4") - 1.5 for shape in [(2, 6, 7), (2, 20, 24)])
    wcs.cpdis1, wcs.cpdis2 = (DistortionLookupTable(0.1 * table, (1, 1), (0, 0), (8, 8)) for table in coarse)
    wcs.det2im1, wcs.det2im2 = (DistortionLookupTable(0.02 * table, (0, 0), (0, 0), (2, 2)) for table in fine)
    return wcs.to_fits(relax=True)


ECLIPTIC = {"axes": ("ELON", "ELAT"), "EQUINOX": 2000.0}
# Each header comes with the frame that its angles are in, where Astropy's WCS does not give that.
READABLE = {
    "plate": (plate(), None),
    "FK4": (header(SHAPE, "SIN", EQUINOX=1950.0), FK4()),
    "FK4 of 1900": (header(SHAPE, RADESYS="FK4", EQUINOX=1900.0), FK4(equinox="B1900")),
    "FK4 without E-terms": (header(SHAPE, RADESYS="FK4-NO-E", EQUINOX=1950.0), FK4NoETerms()),
    "ecliptic": (header(SHAPE, **ECLIPTIC), BarycentricMeanEcliptic()),
    "NCP": (header(SHAPE, "NCP", scale=0.01), None),
    "GLS": (header(SHAPE, "GLS", scale=0.01), None),
    "PROJP": (header(SHAPE, "ZPN", scale=0.01, PV2_1=1.0, PV2_3=-50.0, PROJP1=1.0, PROJP3=-50.0), None),
    "blank RADESYS": (header(SHAPE, RADESYS="", EQUINOX=2000.0), None),
    "zero PV": (without_cdelt(header(SHAPE, **IN_CD, PV2_1=0.0, PV2_2=0.0)), None),
    "LONPOLE 999": (header(SHAPE, LONPOLE=999.0), None),
    "TPV beside SIP": (without_cdelt(header(SHAPE, "TPV", **IN_CD, **TPV, **SIP)), None),
    "PC beside CD": (header(SHAPE, PC1_1=1.0, PC1_2=0.1, PC2_2=1.0, **IN_CD), None),
    "lookup tables": (with_tables(), None),
}


def save(name, cards, image=None, *tables):
    hdus = cards if isinstance(cards, fits.HDUList) else fits.HDUList([fits.PrimaryHDU(header=cards), *tables])
    hdus[0].data = noise(SHAPE) if image is None else image
    hdus.writeto(name, overwrite=True)


def read(name):
    if shutil.which("fitsverify") and name == "out.fits":
        done = subprocess.run(["fitsverify", name], capture_output=True, text=True, check=False)
        assert " 0 error(s)" in done.stdout, done.stdout
    with fits.open(name) as hdus:
        return WCS(hdus[0].header, hdus)


def to_sky(wcs, frame, x, y):
    return wcs.pixel_to_world(x, y) if frame is None else SkyCoord(*wcs.all_pix2world(x, y, 0), unit="deg", frame=frame)


@pytest.mark.parametrize("name", READABLE)
def test_positions_are_astropys_both_ways(run, name):
    cards, frame = READABLE[name]
    save("in.fits", cards)
    wcs = read("in.fits")
    centre = to_sky(wcs, frame, 23.5, 19.5).icrs
    scale = centre.separation(to_sky(wcs, frame, 24.5, 19.5).icrs).deg
    plain = header(SHAPE, at=(centre.ra.deg, centre.dec.deg), scale=scale, CROTA2=10.0)
    save("plain.fits", plain)
    mesh = corners(SHAPE, lambda x, y: np.add(WCS(plain).world_to_pixel(to_sky(wcs, frame, x - 0.5, y - 0.5)), 0.5))
    np.save("mesh.npy", mesh)
    for target, options in [("plain.fits", []), ("in.fits", ["--backward"])]:
        source = "in.fits" if target == "plain.fits" else "plain.fits"
        run("warp", source, "out.fits", "--to", target, "--weighting", "mean", "--refine", "1")
        run("warp", source, "expected.npy", "--mesh", "mesh.npy", "--size", "48x40", "--weighting", "mean", *options)
        found, expected = fits.getdata("out.fits")[12:-12, 14:-14], np.load("expected.npy")[12:-12, 14:-14]
        # The backward mesh measures areas, and takes sides as straight, in the other image's plane, so it agrees less.
        assert_close(found, expected, atol=1e-6 if not options else 2e-2 if "table" in name else 1e-3)
    corner = np.array([0.0, 47.0]), np.array([0.0, 39.0])
    assert to_sky(read("out.fits"), frame, *corner).separation(to_sky(wcs, frame, *corner)).deg.max() < 1e-6 * scale


SOLAR = header(SHAPE, at=(100.0, -50.0), scale=2.0, axes=("HPLN", "HPLT"), CUNIT1="arcsec", CUNIT2="arcsec", CROTA2=3.0)
SOLAR.update({"DATE-OBS": "2020-01-01T00:00:00", "HGLN_OBS": 0.0, "HGLT_OBS": -3.0, "DSUN_OBS": 1.47e11})
CARRIED = {name: cards for name, (cards, _) in READABLE.items() if "table" not in name}
CARRIED |= {"SIP": header(SHAPE, "TAN-SIP", **SIP), "solar": SOLAR}


@pytest.mark.parametrize("name", CARRIED)
def test_an_affine_warp_carries_coordinates(run, name):
    save("in.fits", CARRIED[name])
    run("warp", "in.fits", "out.fits", "--affine", "0.4,-0.3,20,0.5,0.6,1", "--size", "50x50")
    x, y = np.random.default_rng(0).uniform(0, 40, (2, 30))
    moved = 0.4 * x - 0.3 * y + 20, 0.5 * x + 0.6 * y + 1
    found = read("out.fits").all_pix2world(*np.subtract(moved, 0.5), 0)
    pixel_degrees = abs(CARRIED[name].get("CDELT2", 1 / 3600)) / (3600 if name == "solar" else 1)
    assert_close(found, read("in.fits").all_pix2world(x - 0.5, y - 0.5, 0), atol=1e-6 * pixel_degrees)


@pytest.mark.parametrize("cards", [plate(), with_tables()], ids=["plate", "tables"])
def test_coordinates_that_no_longer_hold_go_whole(run, cards):
    save("in.fits", cards)
    assert "world coordinates" in run("warp", "in.fits", "out.fits", "--expr", "x + sin(y / 30); y")["warnings"][0]
    assert not read("out.fits").has_celestial and not read("out.fits").has_distortion


def test_solar_frames_go_together_only_for_one_observer(run):
    save("a.fits", SOLAR)
    for name, cards in [("b.fits", {"CRPIX1": 21.5}), ("c.fits", {"HGLN_OBS": 60.0})]:
        save(name, fits.Header(dict(SOLAR) | cards))
    run("warp", "a.fits", "out.fits", "--to", "b.fits")
    assert_close(fits.getdata("out.fits")[:, :-3], noise(SHAPE)[:, 3:], rtol=1e-9)
    run("coadd", "m.fits", "a.fits", "b.fits")
    run.fails("warp", "a.fits", "o.fits", "--to", "c.fits", saying=["observer"])


def test_an_extension_inherits_its_frame(run):
    hdus = [fits.PrimaryHDU(header=fits.Header({"EQUINOX": 1950.0})), fits.ImageHDU(noise(SHAPE), header(SHAPE))]
    fits.HDUList(hdus).writeto("in.fits")
    save("b1950.fits", header(SHAPE, EQUINOX=1950.0))
    run("warp", "in.fits", "out.fits", "--to", "b1950.fits")
    assert_close(fits.getdata("out.fits"), noise(SHAPE), rtol=1e-9)


def test_a_cube_keeps_its_tables_and_its_beams_turn(run):
    centre = SkyCoord(0, 0, unit="deg", frame="galactic").icrs
    beams = fits.BinTableHDU.from_columns(
        [fits.Column(name, "E", array=[5.0] * 4) for name in ("BMAJ", "BPA")], name="BEAMS"
    )
    column = fits.Column("wavelength", "4D", dim="(1,4)", unit="um", array=np.array([[[5.0], [6], [8], [12]]]))
    cards = {
        "CTYPE3": "WAVE-TAB",
        "CUNIT3": "um",
        "CRVAL3": 1.0,
        "CRPIX3": 1.0,
        "PS3_0": "WCS-TABLE",
        "PS3_1": "wavelength",
    }
    cards |= {"CASAMBM": True, "BPA": 5.0, "PIXAR_A2": 1.0, "PIXAR_SR": (1 * u.arcsec**2).to_value("sr")}
    cards = header(SHAPE, at=(centre.ra.deg, centre.dec.deg), **cards)
    save("in.fits", cards, noise((4, *SHAPE)), beams, fits.BinTableHDU.from_columns([column], name="WCS-TABLE"))
    save("to.fits", header(SHAPE, at=(0.0, 0.0), scale=0.5 / 3600, axes=("GLON", "GLAT")))
    angle = centre.galactic.position_angle(centre.directional_offset_by(5 * u.deg, 1 * u.arcsec).galactic).deg
    for words in (["warp", "in.fits", "out.fits"], ["coadd", "out.fits", "in.fits", "in.fits", "--overwrite"]):
        run(*words, "--to", "to.fits")
        cards = fits.getheader("out.fits")
        assert read("out.fits").all_pix2world(0, 0, 2, 0)[2] == pytest.approx(8, rel=1e-12, abs=0)
        assert_close(np.mod([cards["BPA"], *fits.getdata("out.fits", "BEAMS")["BPA"]], 180), angle % 180, atol=1e-3)
        assert_close([cards["PIXAR_A2"], cards["PIXAR_SR"]], [0.25, (0.25 * u.arcsec**2).to_value("sr")], rtol=1e-12)


def test_pc_beside_cd_keeps_a_cubes_step(run):
    cards = header(SHAPE, CTYPE3="FREQ", CRVAL3=1.4e9, CRPIX3=1.0, CDELT3=1e6, CD3_3=1e6, PC1_1=1.0, PC3_3=1.0, **IN_CD)
    save("in.fits", cards, np.ones((3, *SHAPE)))
    run("warp", "in.fits", "out.fits", "--rotate", "90")
    assert read("out.fits").pixel_to_world_values(0, 0, 2)[2] == 1.402e9
