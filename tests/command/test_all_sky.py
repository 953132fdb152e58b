"""Reprojecting between oblique maps of the whole sky, where seams, limbs and poles cross pixels in every way."""

import os

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from skies import header


def directions(made):
    """The unit vector of each pixel's centre, by Astropy; NaN off the sky."""
    y, x = np.indices((made["NAXIS2"], made["NAXIS1"]))
    longitude, latitude = np.radians(WCS(made).pixel_to_world_values(x, y))
    return np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])


@pytest.mark.parametrize("seed", range(25 * int(os.environ.get("FLUXWARP_COMBINATION_SEEDS", "1"))))
def test_every_pixel_gets_its_own_part_of_the_sky(run, seed):
    rng = np.random.default_rng(seed)
    source, target = (
        header(
            shape, rng.choice(["MOL", "AIT"]), (rng.uniform(0, 360), np.degrees(np.arcsin(rng.uniform(-1, 1)))), scale
        )
        for shape, scale in [((30, 60), 6.0), ((36, 72), 5.0)]
    )
    vectors = directions(source)
    fits.writeto("in.fits", np.array([*vectors, np.ones((30, 60))]), source)
    target.totextfile("target.hdr")
    # Subdividing keeps the work in a plane, where a coarser tolerance cuts seams and limbs in a third of the time.
    is_in_plane = seed % 3 == 0
    words = [
        "--to",
        "target.hdr",
        "--weighting",
        "mean",
        *(["--subdivide", 2, "--refine", 0.02] if is_in_plane else []),
    ]
    report = run("warp", "in.fits", "out.npy", *words, "--weight-map", "cover.npy")

    found, right, cover = np.load("out.npy")[:3], directions(target), np.load("cover.npy")[3]
    assert report["folded_pixels"] == 0
    # Every pixel whose centre is on the sky is reached, and none twice. In a plane, coverage peaks at a pole.
    assert (cover[np.isfinite(right[0])] > 0.3).all() and cover.max() < (1.05 if is_in_plane else 1 + 1e-8)
    assert cover.sum() == pytest.approx(4 * np.pi / np.radians(5) ** 2, rel=2e-3 if is_in_plane else 1e-5, abs=0)
    # Shear stretches a pixel of either map over 15 degrees at most. An uncut seam would bring sky from much further.
    assert np.nanmax(np.linalg.norm(found - right, axis=0)) < np.radians(15)
