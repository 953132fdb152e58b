"""Mosaics in Python as photometry needs them: from files, with planes matched, and with sparse counts."""

import dask
import fluxwarp
import fluxwarp.dask
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from closeness import assert_close
from command import Command
from dithers import Night
from fits_checks import verify
from fluxwarp import FluxwarpWarning, Frame, Sky
from numpy.testing import assert_array_equal
from skies import header, noise


def tilted_frames(sigma, scale=1.0, seed=0):
    """Nine turned frames of one nebula, each with a plane of sky, and the shape of their mosaic."""
    rng, (y, x), frames = np.random.default_rng(seed), np.indices((128, 128)) + 0.5, []
    for number in range(9):
        angle = rng.choice([0, np.pi / 2, np.pi]) + rng.uniform(-0.1, 0.1)
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        move = np.c_[turn, 80 + 95 * np.array(divmod(number, 3)) - turn @ [64, 64]]
        sky = rng.normal(0, 20) + rng.normal(0, 0.1) * x + rng.normal(0, 0.1) * y
        image = sky + rng.normal(0, sigma, x.shape) + 500 * (rng.random(x.shape) < 0.002) * (sigma > 0)
        frames.append((Frame(image, scale * move), Frame(sky, scale * move)))
    return *zip(*frames, strict=True), (int(350 * scale),) * 2


def off_plane(image):
    """An image less the plane that fits it best, and that plane's slopes."""
    y, x = np.nonzero(np.isfinite(image))
    terms = np.c_[np.ones(len(x)), x, y]
    plane = np.linalg.lstsq(terms, image[y, x], rcond=None)[0]
    return image[y, x] - terms @ plane, plane[1:]


@pytest.mark.parametrize("weighting", ["mean", "flux"])
@pytest.mark.parametrize("scale", [1, 0.25])
def test_planes_are_matched_and_leave_the_mean_slope(weighting, scale):
    frames, _, shape = tilted_frames(0, scale)
    options = {"background": "match", "min_coverage": 1, "fill": np.nan}
    levels, planes = (fluxwarp.mosaic(frames, shape, weighting, sky_order=order, **options).image for order in (0, 1))
    left, slopes = off_plane(planes)
    assert left.std() < 0.01 * off_plane(levels)[0].std()
    own = [np.linalg.solve(frame.transform[:, :2].T, off_plane(frame.image)[1]) for frame in frames]
    assert_close(slopes * (scale**2 if weighting == "flux" else 1), np.mean(own, 0), atol=1e-3 / scale)


def test_planes_are_found_among_noise_and_rays_and_in_dask():
    frames, skies, shape = tilted_frames(1.0)
    options = {"background": "match", "sky_order": 1, "min_coverage": 1}
    found = fluxwarp.mosaic(frames, shape, "mean", **options)
    noises = [Frame(frame.image - sky.image, frame.transform) for frame, sky in zip(frames, skies, strict=True)]
    # Noise of √2 in an overlap of 33 by 128 pixels leaves its slope uncertain by 0.0023, which is 0.085 over a frame.
    assert off_plane(found.image - fluxwarp.mosaic(noises, shape, "mean").image)[0].std() < 0.17
    assert_close(fluxwarp.dask.mosaic(frames, shape, "mean", chunks=128, **options).image, found.image, atol=1e-9)


@pytest.mark.parametrize("binning", [16, 64])
def test_match_finds_every_overlap_of_frames_that_are_small_on_the_grid(binning):
    skies, step = np.random.default_rng(0).uniform(0, 50, 36), 192 / binning
    frames = [
        Frame(np.full((256, 256), sky), [[1 / binning, 0, step * (number % 6)], [0, 1 / binning, step * (number // 6)]])
        for number, sky in enumerate(skies)
    ]
    found = fluxwarp.mosaic(frames, (1216 // binning,) * 2, "mean", background="match")
    assert_close(found.image, skies.mean(), rtol=1e-9)


@pytest.mark.parametrize("rate", [0.002, 0.05, 0.7, 3, 8])
@pytest.mark.parametrize("errors", ["none", "true", "from counts"])
@pytest.mark.parametrize("background", ["none", "match"])
def test_clip_keeps_sparse_photons_and_still_takes_a_ray(rate, errors, background):
    counts = np.random.default_rng(0).poisson(rate, (5, 128, 128)).astype(float)
    hit = counts.copy()
    hit[0, 60, 70] += 300
    variances = {"none": [None] * 5, "true": np.full(counts.shape, float(rate)), "from counts": hit}[errors]

    def made(images, **options):
        frames = [
            Frame(image, [[1, 0, 0.3 * number], [0, 1, 0.2 * number]], variance=variance, exposure=7)
            for number, (image, variance) in enumerate(zip(images, variances, strict=True))
        ]
        return fluxwarp.mosaic(frames, (128, 128), background=background, **options).image

    assert made(hit, combine="clip").sum() == pytest.approx(made(counts).sum(), rel=1e-3)


@pytest.mark.parametrize("has_errors", [True, False])
@pytest.mark.parametrize(("count", "hit"), [(4, 2), (6, 3), (5, 2)])
def test_clip_takes_a_ray_that_half_the_frames_share(has_errors, count, hit):
    images = np.random.default_rng(0).normal(0, 1, (count, 64, 64))
    images[:hit, 20, 20] += 500
    frames = [Frame(image, np.eye(3), error=np.ones((64, 64)) if has_errors else None) for image in images]
    found = fluxwarp.mosaic(frames, (64, 64), combine="clip")
    assert found.image[20, 20] == pytest.approx(images[hit:, 20, 20].mean(), abs=1e-12)


def test_clip_warns_by_the_flux_that_it_rejects():
    y, x = np.indices((128, 128))
    images = np.random.default_rng(0).normal(0, 1, (5, 128, 128))
    images += sum(1e3 * np.exp(-((x - at) ** 2 + (y - 64) ** 2) / 4) for at in (30, 60, 90))
    for change, saying in [((64, 60), "cores of sources"), ((10, 10), "of its flux;")]:
        spoilt = images.copy()
        spoilt[0][change] += 1e5
        with pytest.warns(FluxwarpWarning, match=f"frame 0.*{saying}"):
            found = fluxwarp.mosaic([Frame(image, np.eye(3)) for image in spoilt], (128, 128), combine="clip")
        assert found.frames[0].rejected < 10


@pytest.mark.parametrize("weighting", ["flux", "mean"])
def test_sky_weights_make_the_weight_map_the_inverse_variance_per_pixel_of_a_large_sum(weighting):
    sizes = [(64, 1.0, 2.0), (32, 2.0, 3.0), (128, 0.5, 0.5)]
    frames = [
        Frame(
            np.zeros((side, side)),
            np.diag([scale, scale, 1]),
            error=np.full((side, side), error),
            weights=np.full((side, side), 7.0),
        )
        for side, scale, error in sizes
    ]
    found = fluxwarp.mosaic(frames, (64, 64), weighting, sky_weights=True, apertures=np.ones((64, 64)))
    assert_close(found.weights * found.aperture_variance, 64**2, rtol=1e-12)


def test_scales_weights_and_flat_fields_are_the_same_in_dask():
    night = Night(side=192, frames=3)
    frames = []
    for own in night.exposures:
        own.header.update(CTYPE1="RA---TAN-SIP", CTYPE2="DEC--TAN-SIP", A_ORDER=2, B_ORDER=2, A_2_0=2e-5, B_0_2=1e-5)
        frames.append(Frame(own.counts, Sky(own.header, night.grid), mask=own.quality, flat_fielded=True))
    options = {"sky_weights": True, "match_scales": True, "background": "match", "combine": "clip"}
    whole = fluxwarp.mosaic(frames, (192, 192), **options)
    (tiled,) = dask.compute(vars(fluxwarp.dask.mosaic(frames, (192, 192), chunks=100, **options)))
    assert_close(tiled["image"], whole.image, rtol=1e-6)
    assert_close(tiled["weights"], whole.weights, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("flat_fielded", "cards", "level"), [(True, {}, 25), (True, {"IDCSCALE": 2.0}, 6.25), (0.5, {}, 100)]
)
def test_a_flat_fielded_frame_gives_counts(flat_fielded, cards, level):
    own = header((100, 100), "TAN-SIP", A_ORDER=2, B_ORDER=2, A_2_0=5e-4, B_0_2=5e-4, **cards)
    frame = Frame(np.full((100, 100), 100.0), Sky(own, header((150, 150), scale=0.5 / 3600)), flat_fielded=flat_fielded)
    assert_close(fluxwarp.mosaic([frame], (150, 150)).image, level, rtol=1e-5)
    with pytest.raises(fluxwarp.InputError, match="Sky"):
        fluxwarp.mosaic([Frame(frame.image, np.eye(3), flat_fielded=True)], (150, 150))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("more", [{}, {"extensions": True}, {"extensions": True, "compress": True}])
def test_mosaic_files_is_the_command(folder, more):
    paths = Night(side=128, frames=4).write(folder)
    options = {"exposure_keyword": "EXPTIME", "error_hdu": "ERR", "mask_hdu": 2, "bad_bits": 4, "sky_weights": True}
    options |= {"background": "match", "sky_order": 1, "combine": "clip", "pixel_scale": 0.8, "pixfrac": 0.9} | more
    words = [
        word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", value) if word is not True
    ]
    report = Command()("coadd", "command.fits", *paths, *words, "--variance-out", "variance.fits")
    found = fluxwarp.mosaic_files(paths, **options)
    assert_array_equal(found.image, fits.getdata("command.fits"))
    assert_close(found.variance, fits.getdata("variance.fits"), rtol=1e-6)
    assert [frame.weight for frame in found.frames] == [own["weight"] for own in report["inputs"]]
    assert found.ledger.flux_out == report["flux_out"] and found.image.dtype == np.float32
    found.write("written.fits")
    fluxwarp.mosaic_files(paths, "direct.fits", **options)
    for name in ("written.fits", "direct.fits"):
        verify(name)
        with fits.open(name) as own, fits.open("command.fits") as theirs:
            for hdu, other in zip(own, theirs, strict=True):
                assert_array_equal(hdu.data, other.data)
                assert {**hdu.header, "EXTEND": True} == {**other.header, "EXTEND": True}
    found.image[...] = 7
    found.header["OBSERVER"] = "me"
    found.write("written.fits", overwrite=True)
    image, cards = fits.getdata("written.fits", header=True)
    assert image.min() == 7 and cards["OBSERVER"] == "me"


def test_mosaic_files_takes_every_option_of_the_command():
    words = {
        word.strip(",[=") for line in Command().raw("coadd", "-h").stdout.splitlines() for word in line.split()[:2]
    }
    options = {word[2:].split("[")[0].replace("-", "_") for word in words if word.startswith("--")}
    assert options - set(fluxwarp.mosaic_files.__kwdefaults__) <= {
        "json",
        "help",
        "quiet",
        "threads",
        "adapter",
        "kernel",
        "sorter",
    }


def test_mosaic_files_takes_grids_matrices_and_apertures_as_objects(folder):
    image, grid = noise((20, 30)), header((10, 15), scale=2 / 3600)
    hdus = [fits.PrimaryHDU(image, header((20, 30))), fits.ImageHDU(np.ones((20, 30)), name="VAR")]
    fits.HDUList(hdus).writeto("a.fits")
    for to in (grid, WCS(grid), fits.ImageHDU(np.zeros((10, 15)), grid), grid.tostring("\n")):
        found = fluxwarp.mosaic_files("a.fits", to=to, variance_hdu="VAR", apertures=np.eye(10, 15))
        assert_close(found.image, image.reshape(10, 2, 15, 2).sum((1, 3)), rtol=1e-7)
        assert found.aperture_variance == pytest.approx(40, rel=1e-7)
    found = fluxwarp.mosaic_files(
        ["a.fits"], "m.tif", matrices=[[[0, 1, 0], [1, 0, 0]]], shape_out=(30, 20), precision=np.float64
    )
    assert_close(found.image, image.T, rtol=1e-12)


@pytest.mark.parametrize("frame", [None, "icrs"])
def test_the_centre_may_be_a_sky_coordinate(folder, frame):
    fits.writeto("a.fits", np.ones((8, 8)), header((8, 8)))
    centre = SkyCoord(150.001, 30.0, unit="deg").galactic
    wcs = WCS(fluxwarp.mosaic_files("a.fits", center=centre, frame=frame, size="9x9").header)
    middle = wcs.pixel_to_world(4, 4)
    assert middle.frame.name == (frame or "galactic") and middle.separation(centre).arcsec < 1e-5


@pytest.mark.filterwarnings("error")
def test_mosaic_files_warns_before_the_work_and_refuses_by_name(folder):
    for name, cards in {"a": {}, "b": {}, "far": {"CRVAL1": 158.0}}.items():
        fits.writeto(f"{name}.fits", np.ones((8, 8)), header((8, 8), **cards))
    with pytest.raises(FluxwarpWarning, match=r"far\.fits lies"):
        fluxwarp.mosaic_files(["a.fits", "b.fits", "far.fits"], "m.fits")
    assert not (folder / "m.fits").exists()
    for options, error, saying in [
        ({"output": "b.fits"}, fluxwarp.InputError, "overwrite=True"),
        ({"combine": "sum"}, fluxwarp.InputError, "clip"),
        ({"pixel_scale": "fine"}, TypeError, "pixel_scale"),
        ({"mask_hdu": 0, "bad_bits": [4, 16]}, TypeError, "one integer"),
        ({"size": (3, 4)}, fluxwarp.InputError, "shape_out"),
        ({"size": "4x3", "shape_out": (3, 4)}, fluxwarp.InputError, "not both"),
        ({"to": "none.hdr"}, FileNotFoundError, "none.hdr"),
    ]:
        with pytest.raises(error, match=saying):
            fluxwarp.mosaic_files(["a.fits"], **options)


def test_sky_and_reproject_exact_take_file_names_hdus_and_text(folder):
    image, source, target = noise((20, 30)), header((20, 30), CROTA2=15.0), header((25, 25), scale=1.2 / 3600)
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(image, source, name="SCI", ver=2)]).writeto("a.fits")
    fits.writeto("grid.fits.gz", np.zeros((25, 25)), target)
    target.totextfile("grid.hdr")
    fits.PrimaryHDU(np.zeros((25, 25)), target).header.tofile("grid.head")
    typed = "\r\n".join(f"{key.lower()} = {value!r}" for key, value in target.items())
    (folder / "typed.txt").write_bytes(typed.encode("utf-16"))
    expected = fluxwarp.warp(image, Sky(source, target), (25, 25), "mean")
    with fits.open("a.fits") as hdus:
        for given in ["a.fits", folder / "a.fits", "a.fits[SCI,2]", "a.fits[1]", hdus, hdus[1], source.tostring()]:
            assert_close(fluxwarp.warp(image, Sky(given, target), (25, 25), "mean"), expected, rtol=1e-9)
    for given in [
        "grid.fits.gz",
        "grid.hdr",
        "grid.head",
        "typed.txt",
        typed,
        fits.ImageHDU(np.zeros((25, 25)), target),
    ]:
        assert_close(fluxwarp.reproject_exact("a.fits[SCI,2]", given)[0], expected, rtol=1e-9)
    with pytest.raises(fluxwarp.InputError, match="no HDU 'ERR'"):
        fluxwarp.warp(image, Sky("a.fits[ERR]", target), (25, 25))
    fits.setval("a.fits", "BUNIT", value="MJy/sr", ext=1)
    with pytest.warns(FluxwarpWarning, match="surface brightness"):
        fluxwarp.warp(image, Sky("a.fits", "grid.hdr"), (25, 25))
