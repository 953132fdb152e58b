"""Reprojection and co-adding, against Astropy and reproject."""

import numpy as np
import pytest
from astropy.coordinates import FK5, SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from closeness import assert_close
from numpy.testing import assert_array_equal
from reproject import reproject_exact
from skies import BACKENDS, SIP, TPV, corners, header, noise, stars

ALL_SKY = header((90, 180), "CAR", (180.0, 0.0), 2.0)
HERE = SkyCoord(150, 30, unit="deg")
GALACTIC = {"at": (HERE.galactic.l.deg, HERE.galactic.b.deg), "axes": ("GLON", "GLAT")}
IN_1975 = HERE.transform_to(FK5(equinox="J1975"))


def reproject(run, image, source, target, *options):
    fits.writeto("in.fits", image, source, overwrite=True)
    target.totextfile("to.hdr", overwrite=True)
    report = run("warp", "in.fits", "out.npy", "--to", "to.hdr", "--coverage", "coverage.npy", *options)
    return np.load("out.npy"), np.load("coverage.npy"), report


@pytest.mark.parametrize(
    "target",
    [
        header((50, 50), CROTA2=20.0, scale=4e-4),
        header((50, 50), "SIN", RADESYS="FK5", EQUINOX=2000.0),
        header((50, 50), at=(IN_1975.ra.deg, IN_1975.dec.deg), RADESYS="FK5", EQUINOX=1975.0),
        header((50, 50), "AIT", **GALACTIC),
        header((50, 50), at=(30.0, 150.0), axes=("DEC-", "RA--")),
    ],
)
def test_mean_agrees_with_reproject(run, target):
    image, source = stars((60, 70)), header((60, 70))
    found, coverage, _ = reproject(run, image, source, target, "--weighting", "mean")
    expected, footprint = reproject_exact((image, source), target)
    assert (coverage == 1).sum() > 1500
    assert_close(coverage, footprint, atol=1e-5)
    assert_close(found[coverage == 1], expected[coverage == 1], atol=1e-5 * image.max())


UNIT_CDELT = {"CDELT1": 1.0, "CDELT2": 1.0, "PC1_1": -1 / 3600, "PC2_2": 1 / 3600}
DISTORTED = [
    header((64, 64), "TAN-SIP", **SIP),
    header((64, 64), "TPV", **TPV, **UNIT_CDELT),
    header((64, 64), "TAN", **TPV, **UNIT_CDELT),
    *(header((64, 64), code, scale=0.01) for code in ["ARC", "STG", "CEA", "MER", "SFL", "PAR", "MOL", "TSC", "HPX"]),
    header((64, 64), "ZPN", scale=0.01, PV2_1=1.0, PV2_3=40.0),
    header((64, 64), "COE", scale=0.01, PV2_1=30.0),
]


@pytest.mark.parametrize("distorted", DISTORTED, ids=lambda cards: cards["CTYPE1"])
@pytest.mark.parametrize("onto", [False, True])
def test_positions_are_astropys(run, distorted, onto):
    plain = header((64, 64), scale=distorted["CDELT2"] * distorted.get("PC2_2", 1), CROTA2=10.0)
    source, target = (plain, distorted) if onto else (distorted, plain)

    def through_astropy(x, y):
        sky = WCS(source).all_pix2world(x - 0.5, y - 0.5, 0)
        return np.add(WCS(target).all_world2pix(*sky, 0, tolerance=1e-9), 0.5)

    found, *_ = reproject(run, noise((64, 64)), source, target)
    np.save("mesh.npy", corners((64, 64), through_astropy))
    run("warp", "in.fits", "expected.npy", "--mesh", "mesh.npy", "--size", "64x64")
    assert_close(found, np.load("expected.npy"), atol=1e-6)


@pytest.mark.parametrize("arcseconds", [1e-2, 1e-3, 1e-4])
def test_tiny_pixels(run, arcseconds):
    image = np.pad([[7.0]], 4)
    found, *_ = reproject(
        run, image, header((9, 9), scale=arcseconds / 3600), header((3, 3), scale=3 * arcseconds / 3600)
    )
    assert_close(found, np.pad([[7.0]], 1), atol=1e-12)


def test_a_negated_cdelt_mirrors_and_a_missing_pixel_stays_missing(run):
    image = np.where(np.eye(80, 90), np.nan, noise((80, 90)))
    found, *_ = reproject(run, image, header((80, 90)), header((80, 90), CDELT1=1 / 3600), "--weighting", "mean")
    assert_array_equal(found, image[:, ::-1])


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("side", [24, 25])
def test_the_longitude_wrap(run, backend, side):
    tile = header((side, side), at=(0.0, 0.0), scale=12 / side)
    found, coverage, report = reproject(run, np.ones((side, side)), tile, ALL_SKY, "--backend", backend)
    assert found.sum() == pytest.approx(side**2, rel=1e-12, abs=0) and not report["warnings"]
    assert_close(coverage[43:47, [0, 1, -2, -1]], 1, atol=1e-3)
    assert not found[:, 4:-4].any()


@pytest.mark.parametrize("at", [(180.0, 0.0), (33.0, 20.0)])
def test_all_sky_onto_mollweide(run, at):
    found, coverage, _ = reproject(
        run, np.ones((90, 180)), ALL_SKY, header((86, 170), "MOL", at, 2.0), "--weighting", "mean"
    )
    y, x = np.indices(found.shape) + 0.5
    radius = np.hypot((x - 85) / 2, y - 43) / (np.degrees(np.sqrt(2)) / 2)
    assert_close(found[radius < 1], 1, atol=1e-12)
    assert_close(coverage[radius < 0.97], 1, atol=0.01)
    assert np.isnan(found[radius > 1.03]).all()


@pytest.mark.parametrize(("side", "at"), [(20, (0.0, 90.0)), (21, (0.0, 90.0)), (21, (10.0, 87.0))])
def test_the_pole_both_ways(run, side, at):
    polar = header((side, side), "ZEA", at, 2.0)
    found, coverage, _ = reproject(run, np.ones((side, side)), polar, ALL_SKY)
    assert found.sum() == pytest.approx(side**2, rel=1e-12, abs=0)
    assert_close(coverage[-6:], 1, atol=0.01)
    # ZEA pixels have equal areas, so each CAR pixel gets its own solid angle in them.
    solid_angles = np.diff(np.sin(np.radians(np.arange(78, 91, 2)))) / np.radians(2)
    assert_close(found[-6:], np.repeat(solid_angles[:, None], 180, 1), rtol=0.03)

    cap = header((6, 180), "CAR", (180.0, 0.0), 2.0, CRPIX2=-38.5)
    found, coverage, _ = reproject(run, np.ones((6, 180)), cap, polar)
    assert found.sum() == pytest.approx(6 * 180, rel=1e-12, abs=0)
    assert_close(coverage[8:13, 8:13], 1, atol=0.01)


@pytest.mark.parametrize(
    ("cards", "saying"),
    [
        ({"CPDIS1": "Lookup"}, "lookup-table"),
        ({"D2IMDIS1": "Lookup"}, "lookup-table"),
        ({"AMDX1": 67.0}, "DSS"),
        ({"CTYPE1": "RA---TNX", "CTYPE2": "DEC--TNX"}, "TNX"),
        ({"CTYPE1": "HPLN-TAN", "CTYPE2": "HPLT-TAN"}, "HPLN"),
        ({"CTYPE1": "LINEAR", "CTYPE2": "LINEAR"}, "LINEAR"),
        ({"RADESYS": "GAPPT"}, "GAPPT"),
        ({"PC1_3": 0.1}, "PC1_3"),
    ],
)
def test_what_is_unsupported_is_refused_by_name(run, cards, saying):
    fits.writeto("odd.fits", np.ones((4, 4)), header((4, 4), **cards))
    fits.writeto("plain.fits", np.ones((4, 4)), header((4, 4)))
    run.fails("warp", "odd.fits", "o.fits", "--to", "plain.fits", saying=[saying])
    run.fails("warp", "plain.fits", "o.fits", "--to", "odd.fits", saying=[saying])


@pytest.mark.parametrize("weighting", ["flux", "mean"])
def test_overlapping_cutouts_make_the_whole_again(run, weighting):
    whole = stars((40, 60))
    for name, columns in [("left.fits", slice(0, 35)), ("right.fits", slice(25, 60))]:
        cards = header((40, 60), CRPIX1=30.5 - columns.start, EXPTIME=10 + columns.start)
        variance = fits.ImageHDU(np.full((40, 35), 4.0), name="VAR")
        fits.HDUList([fits.PrimaryHDU(whole[:, columns], cards), variance]).writeto(name)
    options = [
        "--weight-keyword",
        "EXPTIME",
        "--variance-hdu",
        "VAR",
        "--variance-out",
        "v.fits",
        "--weight-map",
        "w.fits",
    ]
    run("coadd", "o.fits", "right.fits", "left.fits", "--weighting", weighting, *options)
    assert_close(fits.getdata("o.fits"), whole, rtol=1e-13)
    assert_close(fits.getdata("w.fits")[0, [0, 30, 59]], [10, 45, 35], rtol=1e-12)
    assert_close(fits.getdata("v.fits")[0, [0, 30]], [4, 4 * (10**2 + 35**2) / 45**2], rtol=1e-12)
    assert_close(WCS(fits.getheader("o.fits")).calc_footprint(), WCS(header((40, 60))).calc_footprint(), rtol=1e-14)


def test_the_default_grid_is_north_up_and_holds_every_frame(run):
    fits.writeto("a.fits", np.ones((30, 30)), header((30, 30), at=(359.99, 0.0), CROTA2=30.0))
    fits.writeto("b.fits", np.ones((30, 30)), header((30, 30), at=(0.01, 0.005), scale=2 / 3600, CROTA2=-10.0))
    run("coadd", "o.fits", "a.fits", "b.fits", "--coverage", "c.fits", "--preview", "p.png")
    coverage = fits.getdata("c.fits")
    assert_close(WCS(fits.getheader("o.fits")).pixel_scale_matrix * 3600, [[-1, 0], [0, 1]], atol=1e-12)
    assert coverage.sum() == pytest.approx(900 + 3600, rel=1e-6, abs=0)
    assert all(edge.any() for edge in (coverage[0], coverage[-1], coverage[:, 0], coverage[:, -1]))
    assert (fits.getdata("o.fits") * coverage).sum() == pytest.approx(1800, rel=1e-12, abs=0)
    np.save("c.npy", np.ones((3, 3)))
    run.fails("coadd", "o.fits", "a.fits", "c.npy", saying=["c.npy", "world coordinates"])


def test_a_forgotten_output_name_does_not_cost_a_frame(run):
    for name, level in [("a.fits", 1.0), ("b.fits", 2.0), ("c.fits", 4.0)]:
        fits.writeto(name, np.full((8, 8), level), header((8, 8)))
    run.fails("coadd", "a.fits", "b.fits", "c.fits", saying=["a.fits", "--overwrite"], status=2)
    assert_close(fits.getdata("a.fits"), 1, rtol=1e-12)
    run("coadd", "a.fits", "b.fits", "c.fits", "--overwrite")
    assert_close(fits.getdata("a.fits"), 3, rtol=1e-12)
    run("coadd", "a.fits", "b.fits")
    assert_close(fits.getdata("a.fits"), 2, rtol=1e-12)
