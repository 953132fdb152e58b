"""`fluxwarp coadd` on frames as observers have them."""

import gzip
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from closeness import assert_close
from dithers import Night
from numpy.testing import assert_array_equal
from skies import header, noise

RATES = ["--to", "night/grid.hdr", "--exposure-keyword", "EXPTIME", "--weight-keyword", "EXPTIME"]


def verified(name):
    if shutil.which("fitsverify"):
        done = subprocess.run(["fitsverify", name], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout
    return fits.open(name)


@pytest.mark.parametrize("fwhm", [1.2, 2.5])
@pytest.mark.parametrize("background", ["match", "subtract"])
@pytest.mark.parametrize("known", [[], ["--error-hdu", "ERR", "--mask-hdu", "DQ"]], ids=["bare", "errors"])
def test_clip_takes_out_rays_and_keeps_stars(run, fwhm, background, known):
    night = Night(fwhm=fwhm)
    frames = night.write(Path("night"))
    report = run("coadd", "m.fits", *frames, *RATES, "--background", background, "--combine", "clip", *known)
    mosaic = fits.getdata("m.fits")
    errors = night.flux_errors(mosaic)
    # Where the bad column crosses a star, the frames that have its core are not those that have its wings.
    is_clear = np.abs(night.places[:, 0] - night.side // 3) > 16
    assert abs(np.median(errors)) < 1e-3 and np.abs(errors[is_clear & (night.rates > 3000)]).max() < 0.01
    assert night.ray_pixels(mosaic) <= 2 and not report["warnings"]
    skies = np.array([frame["sky"] for frame in report["inputs"]])
    assert_close(skies, night.skies - (night.skies.mean() if background == "match" else 0), atol=0.05)
    hits = sum(np.count_nonzero(own.rays) for own in night.exposures) + (0 if known else 9 * night.side)
    assert 0.85 * hits < report["rejected_pixels"] < 1.1 * hits
    parts = sum(report[f"flux_{name}"] for name in ("out", "outside", "rejected"))
    assert parts == pytest.approx(report["flux_in"], rel=1e-9, abs=0) and report["flux_rejected"] > 0


@pytest.mark.parametrize("fwhm", [0.9, 1.2, 2.0])
@pytest.mark.parametrize("count", [3, 9])
def test_no_core_of_an_undersampled_star_is_rejected(run, fwhm, count):
    frames = Night(frames=count, fwhm=fwhm, ray_density=0).write(Path("night"))
    options = ["--background", "subtract", "--mask-hdu", "DQ", "--error-hdu", "ERR", "--combine", "clip"]
    report = run("coadd", "m.fits", *frames, *RATES, *options)
    assert abs(report["flux_rejected"]) < 1e-4 * report["flux_in"]


def test_a_plain_mean_keeps_the_rays_and_a_median_does_not(run):
    night = Night()
    frames = night.write(Path("night"))
    for combine in ("mean", "median"):
        run("coadd", f"{combine}.fits", *frames, *RATES, "--background", "match", "--combine", combine)
    assert night.ray_pixels(fits.getdata("mean.fits")) > 1000
    assert night.ray_pixels(fits.getdata("median.fits")) <= 2


@pytest.mark.parametrize("combine", ["mean", "median", "clip"])
def test_the_result_does_not_depend_on_the_tiles(run, combine):
    frames = Night(frames=5).write(Path("night"))
    options = [*RATES, "--background", "subtract", "--combine", combine, "--error-hdu", "ERR", "--extensions"]
    whole, tiled = (run("coadd", f"{n}.fits", *frames, *options, "--precision", "f64", "--memory", n) for n in (500, 1))
    assert whole["rejected_pixels"] == tiled["rejected_pixels"]
    for name in ("SCI", "ERR", "WHT"):
        assert_close(fits.getdata("1.fits", name), fits.getdata("500.fits", name), rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("combine", ["mean", "median", "clip"])
def test_the_errors_are_the_scatter_of_blank_sky(run, combine):
    night = Night(ray_density=0 if combine == "mean" else 1e-3)
    options = [
        "--error-hdu",
        "ERR",
        "--mask-hdu",
        "DQ",
        "--inverse-variance",
        "--background",
        "subtract",
        "--extensions",
    ]
    run("coadd", "m.fits", *night.write(Path("night")), *RATES[:4], *options, "--combine", combine)
    deviations = (fits.getdata("m.fits", "SCI") / fits.getdata("m.fits", "ERR"))[20:-20, 20:-20]
    is_blank = night.stars_on(night.grid)[20:-20, 20:-20] == 0
    assert deviations[is_blank].std() == pytest.approx(1, abs=0.05 if combine == "median" else 0.02)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory as Linux gives it")
@pytest.mark.parametrize("combine", ["median", "clip"])
def test_memory_does_not_grow_with_the_number_of_frames(run, combine):
    frames = Night(side=384, frames=10).write(Path("night"))

    def peak_mebibytes(count):
        words = ["coadd", "m.fits", *frames * (count // 10), *RATES, "--combine", combine, "--memory", "32"]
        # A child's peak counts what its parent held when it was forked, so a small program starts the command.
        done = subprocess.run([sys.executable, "-c", PEAK, run.binary, *words], capture_output=True, check=True)
        return int(done.stdout) / 1024

    # Forty frames already fill the memory allowed. The other 80, once warped, would take 45 MiB.
    assert peak_mebibytes(120) < min(peak_mebibytes(40) + 20, 80)


PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def chip_header(chip):
    return header((20, 20), CRPIX2=10.5 - 20 * (chip - 1))


def two_chips(name="f.fits", **primary):
    hdus = [fits.PrimaryHDU(header=fits.Header(primary))]
    for chip in (1, 2):
        image, quality = np.full((20, 20), 10.0 * chip), np.zeros((20, 20), "i2")
        image[4 * chip, 3], quality[4 * chip, 3], quality[0, chip] = 1000, 16, 64
        planes = {"SCI": image, "ERR": np.full((20, 20), float(chip)), "DQ": quality}
        hdus += [fits.ImageHDU(plane, chip_header(chip), name=kind, ver=chip) for kind, plane in planes.items()]
    fits.HDUList(hdus).writeto(name)


@pytest.mark.parametrize("compress", [[], ["--compress"]])
@pytest.mark.parametrize(
    ("inputs", "bits"),
    [
        (["f.fits", "--hdu", "SCI,*"], "16"),
        (["f.fits", "--hdu", "*"], "~0x40"),
        (["f.fits[SCI,1]", "f.fits[4]"], "1,16"),
    ],
)
def test_every_chip_has_its_own_mask_and_errors(run, inputs, bits, compress):
    two_chips(EXPTIME=5.0, BUNIT="electron", GAIN=2.0)
    options = [
        "--error-hdu",
        "ERR",
        "--mask-hdu",
        "DQ",
        "--bad-bits",
        bits,
        "--flags-hdu",
        "DQ",
        "--extensions",
        *compress,
    ]
    report = run(
        "coadd", "m.fits", *inputs, *options, "--exposure-keyword", "EXPTIME", "--inverse-variance", "--fill", "-1"
    )
    chip = np.repeat([1.0, 2.0], 20)[:, None] * np.ones(20)
    is_good = np.ones((40, 20), bool)
    is_good[[4, 28], 3] = False
    with verified("m.fits") as hdus:
        assert [hdu.name for hdu in hdus] == ["PRIMARY", "SCI", "ERR", "WHT", "DQ"] and not report["warnings"]
        assert_close(hdus["SCI"].data, np.where(is_good, 2 * chip, -1), rtol=1e-7)
        assert_close(hdus["ERR"].data, is_good * chip / 5, rtol=1e-7)
        assert_close(hdus["WHT"].data, is_good * 25 / chip**2, rtol=1e-7)
        assert np.argwhere(hdus["DQ"].data).tolist() == [[0, 1], [20, 2]] and hdus["DQ"].data.max() == 64
        cards = hdus["SCI"].header
        assert (cards["BUNIT"], cards["EXPTIME"], cards["NCOMBINE"], "GAIN" in cards) == ("electron/s", 5, 1, False)
        assert all(WCS(hdu.header).has_celestial for hdu in hdus[1:])
    assert_close(run.read("m.fits[WHT]"), is_good * 25 / chip**2, rtol=1e-7)


@pytest.mark.parametrize("options", [[], ["--precision", "f64"], ["--depth", "16"]])
def test_compression_loses_nothing_in_many_tiles_and_planes(run, options):
    cube = (1000 * noise((3, 500, 700))).astype("f4")
    cube[1, 7] = np.nan
    fits.writeto("a.fits", cube, header((500, 700)))
    for name, more in [("plain.fits", []), ("packed.fits.fz", ["--compress"])]:
        run("coadd", name, "a.fits", "--weighting", "mean", "--memory", "8", *options, *more)
    assert_array_equal(verified("packed.fits.fz")["SCI"].data, fits.getdata("plain.fits"))
    assert_close(np.nan_to_num(fits.getdata("plain.fits")), np.nan_to_num(cube), atol=0.5 * ("--depth" in options))
    assert os.path.getsize("packed.fits.fz") < os.path.getsize("plain.fits")


def test_weights_and_masks_beside_gzipped_frames_with_named_chips(run):
    def write(name, values):
        chips = [
            fits.ImageHDU(np.full((20, 20), value), chip_header(n), name=f"CCD{n}") for n, value in enumerate(values, 1)
        ]
        fits.HDUList([fits.PrimaryHDU(), *chips]).writeto(name)

    for name, levels, weights, masks in [("a", (1.0, 2.0), (1.0, 3.0), (0, 0)), ("b", (5.0, 6.0), (3.0, 1.0), (0, 1))]:
        write(f"{name}.fits", levels), write(f"{name}.weight.fits", weights), write(f"{name}_mask.fits", masks)
    Path("b.fits.gz").write_bytes(gzip.compress(Path("b.fits").read_bytes()))
    Path("b.fits").unlink()
    options = ["--hdu", "*", "--weight-suffix", ".weight.fits", "--mask-suffix", "_mask.fits"]
    report = run("coadd", "m.fits", *sorted(Path().glob("*.fits*")), *options)
    assert_close(fits.getdata("m.fits")[[0, -1], 0], [4, 2], rtol=1e-12)
    assert report["frames"] == 4 and not list(Path().glob(".fluxwarp*"))
    run.fails("coadd", "a.weight.fits", "a.fits", *options, "--overwrite", saying=["also an input"])
    run.fails("coadd", "n.fits", "a.fits", "--error-suffix", ".rms.fits", "--inverse-variance", saying=["a.rms.fits"])


def test_what_may_spoil_a_mosaic_is_warned_of(run):
    def warnings(*arguments):
        return " ".join(run("coadd", "m.fits", *arguments)["warnings"])

    two_chips()
    for name, cards in {
        "a": {"EXPTIME": 10},
        "b": {"EXPTIME": 30},
        "far": {"CRVAL1": 151},
        "raw": {"BAYERPAT": "RGGB"},
    }.items():
        fits.writeto(f"{name}.fits", np.ones((20, 20)), header((20, 20), **cards))
    assert "HDU 4 are left out" in warnings("f.fits")
    assert "same mask" in warnings("f.fits", "--hdu", "*", "--mask-hdu", "3")
    assert "far.fits: it misses the grid" in warnings("a.fits", "far.fits", "--to", "a.fits")
    assert fits.getheader("m.fits")["NCOMBINE"] == 1
    assert "overlaps no other" in warnings("f.fits", "--hdu", "*", "--background", "match")
    assert "BAYERPAT" in warnings("raw.fits") and "BAYERPAT" not in fits.getheader("m.fits")
    assert "needs 3 frames" in warnings("a.fits", "a.fits", "--combine", "clip")
    assert "exposures from 10 to 30" in warnings("a.fits", "b.fits", "--frame-weights", "3,1")
    assert [fits.getheader("m.fits")[card] for card in ("EXPTIME", "TEXPTIME", "NCOMBINE")] == [15, 40, 2]
    assert not warnings("a.fits", "b.fits", "--exposure-keyword", "EXPTIME")
    assert [fits.getheader("m.fits")[card] for card in ("EXPTIME", "BUNIT")] == [40, "count/s"]


def test_the_header_keeps_what_all_frames_agree_on(run):
    for name, day, airmass in [("a.fits", 2, 1.1), ("b.fits", 1, 1.4)]:
        cards = {"OBJECT": "M 1", "AIRMASS": airmass, "DATE-OBS": f"2020-01-0{day}"}
        fits.writeto(name, np.ones((8, 8)), header((8, 8), **cards))
    run("coadd", "m.fits", "a.fits", "b.fits")
    cards = verified("m.fits")[0].header
    assert (cards["OBJECT"], cards["DATE-OBS"], "AIRMASS" in cards) == ("M 1", "2020-01-01", False)


def test_cubes_must_agree_on_their_planes(run):
    axes = {"a": (0.0, 1.0, 1e3, "m/s"), "same": (2.0, 3.0, 1.0, "km/s"), "moved": (3e3, 1.0, 1e3, "m/s")}
    for name, values in axes.items():
        cards = dict(zip(("CRVAL3", "CRPIX3", "CDELT3", "CUNIT3"), values, strict=True))
        fits.writeto(f"{name}.fits", noise((4, 8, 8)), header((8, 8), CTYPE3="VRAD", **cards))
    run("coadd", "m.fits", "a.fits", "same.fits")
    assert_close(fits.getdata("m.fits"), noise((4, 8, 8)), rtol=1e-12)
    assert WCS(fits.getheader("m.fits")).pixel_to_world_values(0, 0, 2)[2] == 2000
    run.fails("coadd", "n.fits", "a.fits", "moved.fits", saying=["moved.fits", "axis 3", "VRAD"])


@pytest.mark.parametrize(
    ("options", "saying", "status"),
    [
        (["--exposure-keyword", "NONE"], "no number under NONE", 1),
        (["--exposure-keyword", "ZERO"], "exposure is 0", 1),
        (["--mask-hdu", "BAD"], "no image of two or more axes named 'BAD'", 1),
        (["--mask-hdu", "DQ", "--bad-bits", "x"], "32 bits", 2),
        (["--error-hdu", "ERR"], "no use", 2),
        (["--flags-hdu", "DQ"], "no use", 2),
        (["--inverse-variance"], "--error-hdu", 2),
        (["--variance-out", "v.fits"], "--variance-hdu", 2),
        (["--background", "subtract", "--sky-box", "2"], "sky box", 1),
    ],
)
def test_bad_options_are_refused_by_name(run, options, saying, status):
    two_chips(ZERO=0)
    run.fails("coadd", "m.fits", "f.fits", "--hdu", "*", *options, saying=[saying], status=status)
    run.fails("coadd", "m.tif", "f.fits", "--extensions", saying=[".fits"], status=2)
