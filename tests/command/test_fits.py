"""FITS files and their headers."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from closeness import assert_close
from fits_checks import verify
from numpy.testing import assert_array_equal
from skies import SIP, TPV, header, noise

SAME = ["--affine", "1,0,0,0,1,0", "--weighting", "mean"]
COUNTS = (noise((20, 30)) * 100).astype("i2")


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"])
def test_every_bitpix(run, dtype):
    fits.writeto("a.fits", (COUNTS // 2).astype(dtype))
    run("warp", "a.fits", "o.fits", *SAME)
    assert_array_equal(fits.getdata("o.fits"), COUNTS // 2)


@pytest.mark.parametrize(
    ("scale", "expected"), [(1, [np.nan, 1, 32768, 65535]), (0.5, [np.nan, 16384.5, 32768, 49151.5])]
)
def test_scaling_and_blank(run, scale, expected):
    raw = fits.PrimaryHDU(np.array([[-32768, -32767, 0, 32767]], "i2"))
    raw.header.update(BZERO=32768, BSCALE=scale, BLANK=-32768)
    raw.writeto("a.fits")
    run("warp", "a.fits", "o.fits", *SAME)
    assert_array_equal(fits.getdata("o.fits"), [expected])
    verify("o.fits")


@pytest.mark.parametrize("codec", ["RICE_1", "GZIP_1", "GZIP_2", "HCOMPRESS_1", "PLIO_1"])
def test_tile_compressed_and_gzipped(run, codec):
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(COUNTS, header((20, 30)), compression_type=codec)]).writeto(
        "a.fz"
    )
    Path("a.fits.gz").write_bytes(gzip.compress(Path("a.fz").read_bytes()))
    for name in ("a.fz", "a.fits.gz"):
        run("warp", name, "o.fits", "--to", name)
        assert_array_equal(fits.getdata("o.fits"), COUNTS)
        verify("o.fits")


def test_tiles_that_old_cfitsio_widened(run):
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(COUNTS.astype("i4"), compression_type="GZIP_1")]).writeto("a.fz")
    whole = Path("a.fz").read_bytes()
    assert b"ZBITPIX =                   32" in whole
    Path("a.fz").write_bytes(whole.replace(b"ZBITPIX =                   32", b"ZBITPIX =                   16"))
    run("warp", "a.fz", "o.npy", *SAME)
    assert_array_equal(np.load("o.npy"), COUNTS)


def test_choosing_an_extension(run):
    table = fits.BinTableHDU.from_columns([fits.Column("a", "E", array=[1])])
    images = [fits.ImageHDU(COUNTS + version, name="SCI", ver=version) for version in (1, 2)]
    mask = fits.ImageHDU((COUNTS > 150).astype("u1"), name="DQ")
    fits.HDUList([fits.PrimaryHDU(header=fits.Header({"EXPTIME": 30})), table, *images, mask]).writeto("a.fits")
    for options, added in [([], 1), (["--hdu", 3], 2), (["--hdu", "sci"], 1), (["--hdu", "SCI,2"], 2)]:
        run("warp", "a.fits", "o.fits", *SAME, *options)
        assert_array_equal(fits.getdata("o.fits"), COUNTS + added)
    run("warp", "a.fits[3]", "o.fits", *SAME, "--mask", "a.fits[DQ]")
    assert_array_equal(np.isnan(fits.getdata("o.fits")), COUNTS > 150)
    assert fits.getval("o.fits", "EXPTIME") == 30
    run.fails("warp", "a.fits", "o.fits", *SAME, "--hdu", 1, saying=["no image", "2 SCI, 3 SCI, 4 DQ"])


def test_the_result_has_the_targets_wcs_and_the_other_cards(run):
    source = header((20, 30), "TAN-SIP", **SIP, CRVAL1A=1.0, CD1_1A=2.0, OBJECT="M 1", BUNIT="adu", DATAMAX=200)
    source["NOTE"], source["HIERARCH ESO DET GAIN"] = "long " * 30, 2.5
    name = "it's é " + "x" * 90 + "\nEND.fits"
    fits.writeto(name, COUNTS, source)
    target = header((25, 25), "ZEA", CROTA2=10.0)
    target.totextfile("t.hdr")
    run("warp", name, "o.fits", "--to", "t.hdr", "--coverage", "c.fits")
    found = fits.getheader("o.fits")
    assert (found["OBJECT"], found["BUNIT"], found["ESO DET GAIN"], found["NOTE"]) == (
        "M 1",
        "adu",
        2.5,
        source["NOTE"],
    )
    assert not {*SIP, "CRVAL1A", "CD1_1A", "DATAMAX"} & set(found)
    assert_array_equal(WCS(found).calc_footprint(), WCS(target).calc_footprint())
    verify("o.fits")
    verify("c.fits")


@pytest.mark.parametrize(
    "cards", [{"CROTA2": 25.0}, {"CDELT1": 1.0, "CDELT2": 1.0, "PC1_1": -3e-4, "PC2_2": 3e-4, **TPV}]
)
def test_an_affine_warp_carries_the_wcs_along_and_any_other_drops_it(run, cards):
    fits.writeto("a.fits", COUNTS, header((20, 30), **cards))
    (left, top) = run("warp", "a.fits", "o.fits", "--affine", "0.5,0.2,-3,-0.1,0.7,4")["offset"]
    moved = (0.5 * 4 + 0.2 * 9 - 3 - left - 0.5, -0.1 * 4 + 0.7 * 9 + 4 - top - 0.5)
    expected = WCS(fits.getheader("a.fits")).pixel_to_world_values(3.5, 8.5)
    assert_close(WCS(fits.getheader("o.fits")).pixel_to_world_values(*moved), expected, atol=1e-12)
    assert "left out" in run("warp", "a.fits", "o.fits", "--expr", "x + y^2/50; y")["warnings"][0]
    assert "CRVAL1" not in fits.getheader("o.fits")


def test_cubes_and_degenerate_axes(run):
    image, target = noise((8, 8)), header((9, 9), CD1_1=-2e-4, CD1_2=1e-4, CD2_1=1e-4, CD2_2=2e-4)
    target.totextfile("t.hdr")
    fits.writeto("flat.fits", image, header((8, 8), "SIN", PC1_1=0.8, PC1_2=-0.6, PC2_1=0.6, PC2_2=0.8))
    run("warp", "flat.fits", "flat_o.fits", "--to", "t.hdr")
    radio = header((8, 8), "SIN", PC01_01=0.8, PC01_02=-0.6, PC02_01=0.6, PC02_02=0.8, PC01_03=0.0, PC03_03=1.0)
    radio.update(
        CTYPE3="FREQ", CRVAL3=1.4e9, CDELT3=1e6, CRPIX3=1.0, CTYPE4="STOKES", CRVAL4=1.0, CDELT4=1.0, CRPIX4=1.0
    )
    for factors in (np.ones((1, 1, 1, 1)), np.arange(6.0).reshape(2, 3, 1, 1)):
        fits.writeto("radio.fits", factors * image, radio, overwrite=True)
        run("warp", "radio.fits", "o.fits", "--to", "t.hdr")
        assert fits.getdata("o.fits").shape == (*factors.shape[:2], 9, 9)
        assert_close(fits.getdata("o.fits"), factors * fits.getdata("flat_o.fits"), atol=1e-13)
        expected = [*WCS(target).pixel_to_world_values(1, 7), 1.402e9, 1]
        assert_close(WCS(fits.getheader("o.fits")).pixel_to_world_values(1, 7, 2, 0), expected, rtol=1e-13)
        verify("o.fits")


def test_a_header_reads_the_same_however_it_was_saved(run):
    fits.writeto("a.fits", COUNTS, header((20, 30)))
    target = header((9, 12), scale=7e-4, CROTA2=15.0)
    lines = target.tostring("\n", padding=False)
    typed = "# my grid\n\n" + "\n".join(f"  {key.lower()}\t={value!r} " for key, value in target.items())
    fits.writeto("t.fits", np.zeros((9, 12)), target)
    run("warp", "a.fits", "expected.npy", "--to", "t.fits")
    variants = [
        target.tostring().encode(),
        Path("t.fits").read_bytes()[:2880],
        lines.replace("\n", "\r\n").encode("utf-8-sig"),
        lines.encode("utf-16"),
        lines.encode("utf-16-be"),
        typed.replace("'", "\u2019").encode(),
        typed.replace("'", '"').encode("cp1252"),
    ]
    for text in variants:
        Path("T.HDR").write_bytes(text)
        assert not run("warp", "a.fits", "o.npy", "--to", "T.HDR")["warnings"]
        assert_array_equal(np.load("o.npy"), np.load("expected.npy"))
    for text, saying in [
        (typed.replace("15.0", "15,5"), "CROTA2"),
        ("hello", "neither"),
    ]:
        Path("t.hdr").write_text(text)
        run.fails("warp", "a.fits", "o.npy", "--to", "t.hdr", saying=["t.hdr", saying])
    Path("t.hdr").write_text("CRVAL1 = 3\n" + typed)
    assert "twice" in run("warp", "a.fits", "o.npy", "--to", "t.hdr")["warnings"][0]
    assert_array_equal(np.load("o.npy"), np.load("expected.npy"))


@pytest.mark.parametrize(
    ("unit", "warned"), [("MJy/sr", 1), ("JY/BEAM", 1), ("erg s-1 arcsec-2", 1), ("K", 1), ("e/s", 0)]
)
def test_flux_weighting_of_a_surface_brightness_is_warned_of(run, unit, warned):
    fits.writeto("a.fits", COUNTS, header((20, 30), BUNIT=unit))
    header((20, 30), CDELT2=2 * header((20, 30))["CDELT2"]).totextfile("t.hdr")
    assert len(run("warp", "a.fits", "o.fits", "--to", "t.hdr")["warnings"]) == warned
    assert not run("warp", "a.fits", "o.fits", "--to", "t.hdr", "--weighting", "mean")["warnings"]
