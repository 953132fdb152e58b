"""`fluxwarp coadd` on stars with wings, where clipping and matching must tell defects from seeing."""

import numpy as np
import pytest
from astropy.io import fits
from closeness import assert_close
from skies import header

SIDE = 256
Y, X = np.indices((SIDE, SIDE))
ROWS = np.stack(np.meshgrid(*[np.arange(32.0, SIDE, 32)] * 2), -1).reshape(-1, 2)


def stars(places, fluxes, fwhm):
    """Moffat profiles with β = 3."""
    squared = fwhm**2 / 4 / (2 ** (1 / 3) - 1)
    profiles = ((1 + ((X - x) ** 2 + (Y - y) ** 2) / squared) ** -3 for x, y in places)
    return sum(flux * own for flux, own in zip(fluxes, profiles, strict=True)) * 2 / (np.pi * squared)


def write(name, counts, shift=(0, 0)):
    cards = header(counts.shape, CRPIX1=128.5 + shift[0], CRPIX2=128.5 + shift[1])
    errors = fits.ImageHDU(np.sqrt(counts + 9.0), name="ERR")
    fits.HDUList([fits.PrimaryHDU(counts.astype("f4"), cards), errors]).writeto(name, overwrite=True)
    return name


def clipped_less_clean(run, defect, flux, seeings, options, known=()):
    """The clipped mosaic, with a defect in one frame through the middle stars, less the mean of the frames without it."""
    rng, clean, marred = np.random.default_rng(1), [], []
    for number, fwhm in enumerate(seeings):
        shift = rng.uniform(-4, 4, 2)
        counts = rng.poisson(stars(ROWS + shift, [flux] * len(ROWS), fwhm) + 100.0)
        clean.append(write(f"clean{number}.fits", counts, shift))
        marred.append(
            write(f"marred{number}.fits", defect(counts, X - 128 - shift[0]) if number == 1 else counts, shift)
        )
    run("coadd", "mean.fits", *clean, *options)
    run("coadd", "clip.fits", *marred, *options, *known, "--combine", "clip")
    return fits.getdata("clip.fits") - fits.getdata("mean.fits")


@pytest.mark.parametrize("known", [[], ["--error-hdu", "ERR"]], ids=["bare", "errors"])
@pytest.mark.parametrize(
    "defect",
    [
        lambda counts, across: counts + 1000 * np.exp(-0.5 * (across / 1.4) ** 2),
        lambda counts, across: counts * (np.abs(across) > 1),
    ],
    ids=["trail", "dead columns"],
)
def test_a_line_through_stars_is_taken_off_them_too(run, defect, known):
    header((SIDE, SIDE)).totextfile("grid.hdr")
    change = clipped_less_clean(run, defect, 3e4, [3] * 5, ["--to", "grid.hdr"], known)
    # Left in, the trail would add 40% and the columns take 9%.
    assert_close([change[np.hypot(X - 128, Y - y) < 8].sum() / 3e4 for y in range(32, SIDE, 32)], 0, atol=0.02)


def test_a_trail_is_followed_across_the_edges_of_tiles(run):
    def trail(counts, across):
        return counts + 1000 * np.exp(-0.5 * ((across - 0.25 * (Y - 128)) / 1.4) ** 2)

    whole, tiled = (clipped_less_clean(run, trail, 3e5, [4] * 5, ["--memory", memory]) for memory in (128, 2))
    assert_close(tiled, whole, atol=0.02)


@pytest.mark.parametrize("scale", [2, 3, 4, 8])
def test_clip_keeps_the_stars_that_a_coarse_grid_does_not_resolve(run, scale):
    change = clipped_less_clean(run, lambda counts, _: counts, 3e4, [2.6, 2.8, 3, 3.2, 3.5], ["--pixel-scale", scale])
    assert abs(change.sum()) < 0.002 * 3e4 * len(ROWS)


def matched(run, count, fluxes, factors, seeings, most=np.inf):
    """The scales that are found over the right ones, and the warnings."""
    rng = np.random.default_rng(4)
    places, fluxes = rng.uniform(0, SIDE, (count, 2)), 10 ** rng.uniform(*fluxes, count)
    frames = [
        write(f"{number}.fits", np.minimum(rng.poisson(factor * (stars(places, fluxes, fwhm) + 100)), most))
        for number, (factor, fwhm) in enumerate(zip(factors, seeings, strict=True))
    ]
    report = run("coadd", "m.fits", *frames, "--match-scales")
    return np.array([own["scale"] for own in report["inputs"]]) * factors / factors[0], report["warnings"]


def test_saturated_stars_do_not_set_the_scale(run):
    found, warnings = matched(run, 60, (3.5, 6), [1, 3, 10], [3] * 3, most=65535)
    # Seven stars are left in the deepest frame, and their photon noise is 0.5%.
    assert_close(found, 1, atol=0.01)
    assert not warnings


def test_boxes_grow_with_the_seeing(run):
    # A box of 17 pixels would miss a fifth of the widest stars' light.
    found, warnings = matched(run, 20, (3, 6), [1, 0.8, 0.5], [4, 6, 8])
    assert_close(found, 1, atol=0.02)
    assert not warnings


def test_scales_from_a_crowd_in_unequal_seeing_are_warned_of(run):
    _, warnings = matched(run, 1200, (2.5, 5), [1, 0.8, 0.5], [2.5, 3, 4])
    assert "may be off by over 2%" in warnings[0]
