"""Weights, flux scales and outliers in `fluxwarp coadd`, judged by the flux of stars."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from closeness import assert_close
from dithers import Night
from fits_checks import verify
from skies import header

RATES = ["--to", "night/grid.hdr", "--exposure-keyword", "EXPTIME"]
CLIPPED = ["--background", "subtract", "--combine", "clip"]


@pytest.mark.parametrize("known", [[], ["--error-hdu", "ERR"]], ids=["bare", "errors"])
def test_stars_keep_their_flux_in_unequal_seeing_among_rays_and_a_bad_column(run, known):
    night = Night(side=1024, fwhm=2, worst_fwhm=4.5)
    report = run("coadd", "m.fits", *night.write(Path("night")), *RATES, "--sky-weights", *CLIPPED, *known)
    errors = night.flux_errors(fits.getdata("m.fits"))
    assert abs(np.median(errors)) < 0.002 and np.mean(np.abs(errors[night.rates > 3000]) < 0.01) >= 0.99
    assert night.ray_pixels(fits.getdata("m.fits")) <= 3 and not report["warnings"]


@pytest.mark.parametrize(("count", "seeing"), [(4, (2, 4.5)), (6, (1.2, 4)), (4, (1.0, 1.6))])
@pytest.mark.parametrize("grid", [RATES[:2], ["--pixel-scale", "0.5", "--pixfrac", "0.8"]], ids=["same", "finer"])
def test_clip_takes_no_starlight_from_the_sharpest_frames(run, count, seeing, grid):
    frames = Night(frames=count, fwhm=seeing[0], worst_fwhm=seeing[1], ray_density=0).write(Path("night"))
    options = [*frames, *grid, *RATES[2:], "--mask-hdu", "DQ", "--background", "subtract"]
    run("coadd", "mean.fits", *options)
    assert not run("coadd", "clip.fits", *options, "--combine", "clip")["warnings"]
    assert fits.getdata("clip.fits").sum() == pytest.approx(fits.getdata("mean.fits").sum(), rel=2e-3)


@pytest.mark.parametrize("known", [[], ["--error-hdu", "ERR"]], ids=["bare", "errors"])
def test_sky_weights_are_the_inverse_variance_of_the_sky_and_keep_undersampled_stars(run, known):
    night = Night(fwhm=1.1, ray_density=0)
    options = [*night.write(Path("night")), *RATES, "--mask-hdu", "DQ", "--pixfrac", "0.7", "--background", "match"]
    report = run("coadd", "m.fits", *options, "--sky-weights", *known)
    exposures = np.array([own.header["EXPTIME"] for own in night.exposures])
    assert_close([own["weight"] for own in report["inputs"]], exposures / night.skies, rtol=0.01 if known else 0.08)
    assert abs(np.median(night.flux_errors(fits.getdata("m.fits")))) < 0.01 and not report["warnings"]

    (warning,) = run("coadd", "m.fits", *options, "--error-hdu", "ERR", "--inverse-variance")["warnings"]
    assert "follow the signal" in warning and "--sky-weights" in warning
    assert np.median(night.flux_errors(fits.getdata("m.fits"))) < -0.1


def test_a_weight_map_is_warned_of_only_if_it_follows_the_signal(run):
    night = Night(frames=2, ray_density=0)
    frames = night.write(Path("night"))
    for follows in (True, False):
        for path, own in zip(frames, night.exposures, strict=True):
            vignetting = 1 - 0.7 * np.linspace(-1, 1, night.side) ** 2 * np.ones((night.side, 1))
            fits.writeto(path.with_suffix(".w.fits"), own.errors**-2 if follows else vignetting, overwrite=True)
        report = run("coadd", "m.fits", *frames, *RATES, "--mask-hdu", "DQ", "--weight-suffix", ".w.fits")
        assert ["follow the signal" in warning for warning in report["warnings"]] == [True] * follows


def write(name, level, shape=(20, 20), **cards):
    fits.writeto(name, np.full(shape, float(level)), header(shape, **cards), overwrite=True)


@pytest.mark.parametrize(
    ("keyword", "cards", "options", "level", "card"),
    [
        ("MAGZP", (20.0, 22.5), ["--zero-point-keyword", "MAGZP"], 1, 20),
        ("OWNZP", (20.0, 22.5), ["--zero-point-keyword", "ownzp", "--zero-point", "25"], 100, 25),
        ("PHOTFLAM", (1e-19, 1e-20), ["--scale-keyword", "PHOTFLAM"], 1, 1e-19),
        ("FLXSCALE", (3.0, 0.3), ["--scale-keyword", "FLXSCALE"], 3, 1),
    ],
)
def test_frames_go_onto_the_scale_that_the_cards_then_give(run, keyword, cards, options, level, card):
    write("a.fits", 1, PHOTFNU=6.0, SATURATE=9.0, **{keyword: cards[0]})
    write("b.fits", 10, PHOTFNU=0.6, SATURATE=9.0, **{keyword: cards[1]})
    assert not run("coadd", "m.fits", "a.fits", "b.fits", *options)["warnings"]
    verify("m.fits")
    found = fits.getheader("m.fits")
    assert_close(fits.getdata("m.fits"), level, rtol=1e-12)
    assert_close([found[keyword], found["PHOTFNU"]], [card, 6 / level], rtol=1e-12)
    assert found["SCALEDBY"] == keyword and "SATURATE" not in found
    assert "--scale-keyword PHOTFNU" in " ".join(run("coadd", "m.fits", "a.fits", "b.fits")["warnings"])
    assert "PHOTFNU" not in fits.getheader("m.fits")


@pytest.mark.parametrize("weighting", ["flux", "mean"])
@pytest.mark.parametrize("keyword", ["MAGZP", "OWNZP"])
def test_a_magnitude_holds_for_frames_of_two_pixel_scales(run, weighting, keyword):
    # Both hold a sky of 20 magnitudes in each square arcsecond.
    write("a.fits", 10 ** (0.4 * 5), **{keyword: 25.0})
    write("b.fits", 4 * 10 ** (0.4 * 3), (10, 10), scale=2 / 3600, **{keyword: 23.0})
    options = ["--zero-point-keyword", keyword, "--weighting", weighting, "--pixel-scale", "0.5"]
    run("coadd", "m.fits", "a.fits", "b.fits", *options)
    square_arcsecond = fits.getdata("m.fits")[20:22, 20:22].sum()
    assert fits.getheader("m.fits")[keyword] - 2.5 * np.log10(square_arcsecond) == pytest.approx(20, abs=1e-6)


@pytest.mark.parametrize("is_of_counts", [True, False])
@pytest.mark.parametrize("divides", [True, False])
def test_a_zero_point_that_counts_exposures_twice_or_not_at_all_is_warned_of(run, is_of_counts, divides):
    for name, exposure in [("a.fits", 10), ("b.fits", 100)]:
        write(name, exposure, EXPTIME=exposure, MAGZP=20 + 2.5 * np.log10(exposure) * is_of_counts)
    options = ["--exposure-keyword", "EXPTIME"] * divides
    report = run("coadd", "m.fits", "a.fits", "b.fits", "--zero-point-keyword", "MAGZP", *options)
    assert bool(report["warnings"]) == (is_of_counts == divides)
    if is_of_counts and divides:
        assert not run("coadd", "m.fits", "a.fits", "b.fits", *options)["warnings"]
        assert fits.getheader("m.fits")["MAGZP"] == pytest.approx(20, abs=1e-9)


@pytest.mark.parametrize(
    ("cards", "saying"),
    [({"BMAJ": (0.002, 0.004)}, "beams"), ({"FILTER": ("g", "r")}, "FILTER 'g' and 'r'"), ({"ZP": (25, 25.1)}, "ZP")],
)
def test_unlike_frames_are_warned_of(run, cards, saying):
    for number, name in enumerate(["a.fits", "b.fits"]):
        write(name, 1, **{keyword: values[number] for keyword, values in cards.items()})
    (warning,) = run("coadd", "m.fits", "a.fits", "b.fits")["warnings"]
    assert saying in warning
    assert not run("coadd", "m.fits", "a.fits", "b.fits", "--frame-weights", "1,0")["warnings"]


@pytest.mark.parametrize("grid", [RATES[:2], ["--pixel-scale", "0.5"], ["--pixel-scale", "3"]])
def test_scales_are_matched_by_stars_whatever_the_seeing_and_the_sky(run, grid):
    night = Night(fwhm=2, worst_fwhm=4.5, frames=5)
    report = run("coadd", "m.fits", *night.write(Path("night")), *grid, "--match-scales", "--mask-hdu", "DQ")
    exposures = np.array([own.header["EXPTIME"] for own in night.exposures])
    assert_close([own["scale"] for own in report["inputs"]], exposures[0] / exposures, rtol=0.003)
    cards = fits.getheader("m.fits")
    assert (cards["SCALEDBY"], cards["EXPTIME"], report["warnings"]) == ("overlaps", exposures[0], [])


def test_a_frame_that_shares_no_star_keeps_its_scale_with_a_warning(run):
    write("a.fits", 1, (64, 64)), write("b.fits", 2, (64, 64))
    report = run("coadd", "m.fits", "a.fits", "b.fits", "--match-scales")
    assert [own["scale"] for own in report["inputs"]] == [1, 1] and "shares no bright source" in report["warnings"][0]


def test_flat_fielded_chips_give_counts_on_any_grid(run):
    sip = {"projection": "TAN-SIP", "A_ORDER": 2, "B_ORDER": 2, "A_2_0": 4e-4, "B_0_2": -3e-4, "IDCSCALE": 1.0}
    chips = [header((80, 100), scale=side / 3600, CRPIX2=y, **sip) for side, y in [(1.02, 85), (0.97, -5)]]
    image = np.full((80, 100), 100.0)
    image[70, 90] += 1000
    primary = fits.PrimaryHDU(header=fits.Header({"FLATCORR": "COMPLETE"}))
    fits.HDUList([primary, *(fits.ImageHDU(image, own, name="SCI") for own in chips)]).writeto("flt.fits")
    assert "--flat-fielded" in run("coadd", "m.fits", "flt.fits", "--hdu", "*")["warnings"][0]
    for side in (0.5, 2):
        options = ["--flat-fielded", "--pixel-scale", side, "--min-coverage", "1", "--fill", "nan"]
        assert not run("coadd", "m.fits", "flt.fits", "--hdu", "*", *options)["warnings"]
        found = fits.getdata("m.fits") - 100 * side**2
        is_star = found > 1e-3
        assert np.nanmax(np.abs(found[~is_star])) < 1e-3
        # A pixel's area over the nominal one is the Jacobian of the distortion.
        areas = [
            (own["CDELT2"] * 3600) ** 2 * (1 + 8e-4 * (91 - own["CRPIX1"])) * (1 - 6e-4 * (71 - own["CRPIX2"]))
            for own in chips
        ]
        assert found[is_star].sum() == pytest.approx(1000 * sum(areas), rel=1e-5)
    run.fails(
        "coadd", "m.fits", "flt.fits", "--flat-fielded", "--weighting", "mean", saying=["--weighting flux"], status=2
    )


@pytest.mark.parametrize("fill", [[], ["--fill", "-1"], ["--extensions"]])
def test_the_empty_corners_of_a_mosaic_are_not_data(run, fill):
    for number, angle in enumerate([0.0, 45.0]):
        write("a.fits", 100, (60, 60), CROTA2=angle)
        run("coadd", f"{number}.fits", "a.fits", *fill)
    assert not run("coadd", "m.fits", "0.fits", "1.fits", "--fill", "nan")["warnings"]
    found = fits.getdata("m.fits")
    assert_close(found[np.isfinite(found)], 100, rtol=1e-9)
    assert "--nodata" in " ".join(run("warp", "1.fits", "w.fits", "--rotate", "5", "--weighting", "mean")["warnings"])


def test_zeros_that_may_be_data_are_warned_of_and_not_dropped(run):
    image = np.ones((40, 40))
    image[15:25, 15:25] = 0
    fits.writeto("a.fits", image, header((40, 40), CROTA2=30.0))
    run("coadd", "first.fits", "a.fits")
    assert "EMPTYVAL" not in fits.getheader("first.fits")
    assert "--nodata 0" in run("coadd", "m.fits", "first.fits")["warnings"][0]
    assert not run("coadd", "m.fits", "first.fits", "--nodata", "0")["warnings"]


def test_an_earlier_mosaic_is_weighed_by_its_summable_variance(run):
    rng, options = np.random.default_rng(0), ["--extensions", "--summable-variance", "--sky-weights"]
    for name, shift in [("a.fits", 0.5), ("b.fits", 0.0)]:
        image = fits.PrimaryHDU(rng.normal(size=(64, 64)), header((64, 64), CRPIX1=32.5 + shift, CRPIX2=32.5 + shift))
        fits.HDUList([image, fits.ImageHDU(np.ones((64, 64)), name="ERR")]).writeto(name)
        run("coadd", f"m{name}", name, "--to", "a.fits", "--error-hdu", "ERR", *options)
    frames = ["ma.fits", "mb.fits", "--sky-weights"]
    assert "--variance-hdu SUMVAR" in run("coadd", "m.fits", *frames, "--error-hdu", "ERR")["warnings"][0]
    report = run("coadd", "m.fits", *frames, "--variance-hdu", "SUMVAR")
    assert_close([own["weight"] for own in report["inputs"]], 1, rtol=0.1)
    assert not report["warnings"]


def test_sky_weights_take_errors_that_are_the_roots_of_sparse_counts(run):
    counts = np.random.default_rng(0).poisson(0.2, (256, 256)) * 1.0
    fits.HDUList([fits.PrimaryHDU(counts, header(counts.shape)), fits.ImageHDU(counts**0.5, name="ERR")]).writeto(
        "a.fits"
    )
    report = run("coadd", "m.fits", "a.fits", "--sky-weights", "--error-hdu", "ERR")
    assert report["inputs"][0]["weight"] == pytest.approx(5, rel=0.1)


def test_scamps_zero_point_holds_once_its_scale_is_applied(run):
    (
        write("a.fits", 10, FLXSCALE=0.1, MAGZEROP=30.0, EXPTIME=10),
        write("b.fits", 50, FLXSCALE=0.02, MAGZEROP=30.0, EXPTIME=50),
    )
    assert not run("coadd", "m.fits", "a.fits", "b.fits", "--scale-keyword", "FLXSCALE")["warnings"]
    assert_close(fits.getdata("m.fits"), 1, rtol=1e-12)
    assert_close([fits.getval("m.fits", key) for key in ("MAGZEROP", "EXPTIME", "TEXPTIME")], [30, 60, 60], rtol=1e-12)
    run.fails("coadd", "m.fits", "a.fits", "--zero-point-keyword", "MAGZEROP", saying=["--scale-keyword FLXSCALE"])


def test_a_brightness_summed_onto_an_automatic_grid_is_warned_of(run):
    write("a.fits", 1, BUNIT="MJy/sr")
    assert "--weighting mean" in run("coadd", "m.fits", "a.fits", "--pixel-scale", "2")["warnings"][0]
    assert not run("coadd", "m.fits", "a.fits", "--pixel-scale", "2", "--weighting", "mean")["warnings"]


def test_a_mosaic_of_no_weight_is_warned_of(run):
    write("a.fits", 1)
    assert "weight of 0" in " ".join(run("coadd", "m.fits", "a.fits", "--frame-weights", "0")["warnings"])


def test_the_summary_has_no_delta(run):
    write("a.fits", 1)
    lines = run.raw("coadd", "m.fits", "a.fits", "--background", "subtract").stdout.splitlines()
    assert lines[-1].startswith("flux out")


def test_the_summable_variance_gives_the_scatter_of_apertures_on_blank_sky(run):
    rng, names = np.random.default_rng(0), []
    for number in range(4):
        own = header((400, 400), CROTA2=5.0 * number, CRPIX1=200 + rng.uniform(-1, 1))
        hdus = [fits.PrimaryHDU(rng.normal(0, 1 + number, (400, 400)), own)]
        hdus.append(fits.ImageHDU(np.full((400, 400), 1.0 + number), name="ERR"))
        names.append(f"{number}.fits")
        fits.HDUList(hdus).writeto(names[-1])
    options = ["--error-hdu", "ERR", "--sky-weights", "--extensions", "--summable-variance", "--pixfrac", "0.7"]
    run("coadd", "m.fits", *names, *options, "--pixel-scale", "0.5", "--size", "640x640", "--memory", "32")
    verify("m.fits")
    is_inside = np.hypot(*np.mgrid[:16, :16] - 7.5) < 6
    sums = {
        name: (fits.getdata("m.fits", name).reshape(40, 16, 40, 16) ** power * is_inside[:, None]).sum((1, 3))
        for name, power in [("SCI", 1), ("ERR", 2), ("SUMVAR", 1)]
    }
    assert np.std(sums["SCI"] / np.sqrt(sums["SUMVAR"])) == pytest.approx(1, abs=0.1)
    assert np.std(sums["SCI"] / np.sqrt(sums["ERR"])) > 1.5
    assert WCS(fits.getheader("m.fits", "SUMVAR")).has_celestial


@pytest.mark.parametrize(
    ("options", "saying", "status"),
    [
        (["--zero-point-keyword", "NONE"], "no number under NONE", 1),
        (["--scale-keyword", "ZERO"], "gives no flux scale", 1),
        (["--sky-weights"], "no noise", 1),
        (["--zero-point", "25"], "--zero-point-keyword", 2),
        (["--sky-order", "1"], "--background match", 2),
        (["--sky-order", "2", "--background", "match"], "0 or 1", 2),
        (["--summable-variance"], "--extensions", 2),
        (["--summable-variance", "--extensions"], "--error-hdu", 2),
        (["--sky-weights", "--inverse-variance", "--error-hdu", "0"], "only one", 2),
        (["--summable-variance", "--extensions", "--error-hdu", "0", "--combine", "median"], "median", 1),
    ],
)
def test_bad_options_are_refused_by_name(run, options, saying, status):
    write("a.fits", 1, ZERO=0)
    run.fails("coadd", "m.fits", "a.fits", *options, saying=[saying], status=status)
