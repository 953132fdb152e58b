"""`fluxwarp.mosaic`, and its tiled twin."""

import dask
import dask.array as da
import fluxwarp
import fluxwarp.dask
import numpy as np
import pytest
from astropy.wcs import WCS
from closeness import assert_close
from dithers import Night
from fluxwarp import Frame, Pixmap, Sky
from numpy.testing import assert_array_equal
from skies import corners, header, noise

SAME = np.eye(3)


def shift(x, y):
    return [[1, 0, x], [0, 1, y]]


def frames_of(night, kind="sky", lazy=lambda array: array, **options):
    frames = []
    for own in night.exposures:
        start, end = WCS(own.header), WCS(night.grid)
        start, end = (end, start) if options.get("backward") else (start, end)
        mesh = corners(
            own.counts.shape,
            lambda x, y, a=start, b=end: np.add(b.wcs_world2pix(*a.wcs_pix2world(x - 0.5, y - 0.5, 0), 0), 0.5),
        )
        centres = (mesh[1:, 1:] + mesh[:-1, :-1]) / 2 - 0.5
        transform = {"sky": Sky(own.header, night.grid), "mesh": mesh, "pixmap": Pixmap(centres)}[kind]
        arrays = {"error": own.errors, "mask": own.quality, "flags": own.quality + 1}
        arrays = {name: lazy(array) for name, array in arrays.items()}
        time = own.header["EXPTIME"]
        frames.append(
            Frame(lazy(own.counts), transform, exposure=time, weight=time, bad_bits=4, geometry=options, **arrays)
        )
    return frames


@pytest.mark.parametrize(
    ("kind", "options"),
    [("sky", {}), ("mesh", {"backward": True}), ("pixmap", {"pixfrac": 0.7}), ("pixmap", {"backward": True})],
)
@pytest.mark.parametrize(("background", "combine"), [("match", "clip"), ("subtract", "median")])
def test_rays_go_and_stars_stay_whole_or_in_chunks(kind, options, background, combine):
    night = Night(side=192, frames=7)
    settings = {"shape_out": (192, 192), "background": background, "combine": combine, "sky_box": 64}
    whole = fluxwarp.mosaic(frames_of(night, kind, **options), **settings)
    assert abs(np.median(night.flux_errors(whole.image))) < (2e-3 if combine == "clip" else 0.03)
    assert night.ray_pixels(whole.image) <= 2

    frames = frames_of(night, kind, lambda array: da.from_array(array, 100), **options)
    (tiled,) = dask.compute(vars(fluxwarp.dask.mosaic(frames, chunks=(100, 70), **settings)))
    for name in ("image", "variance", "weights", "coverage"):
        assert_close(tiled[name], getattr(whole, name), rtol=1e-6, atol=1e-6)
    assert_array_equal(tiled["flags"], whole.flags)
    assert_close(tiled["skies"], [frame.sky for frame in whole.frames], atol=0)
    assert tiled["rejected"].tolist() == [frame.rejected for frame in whole.frames]


@pytest.mark.parametrize("scale", [1.1, 1.7])
def test_chunks_reject_the_same_rays_from_frames_that_overhang_the_grid(scale):
    rng, frames = np.random.default_rng(0), []
    for angle in rng.uniform(0, np.pi / 2, 3):
        turn = scale * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        image = rng.normal(100, 2, (170, 170)) + 500 * (rng.random((170, 170)) < 0.005)
        frames.append(Frame(image, np.c_[turn, 100 - turn @ [85, 85]]))
    whole = fluxwarp.mosaic(frames, (200, 200), "mean", combine="clip")
    (tiled,) = dask.compute(vars(fluxwarp.dask.mosaic(frames, (200, 200), "mean", combine="clip", chunks=100)))
    assert_close(tiled["image"], whole.image, rtol=1e-12)
    assert tiled["rejected"].tolist() == [frame.rejected for frame in whole.frames]


def test_clip_is_the_exact_co_add_of_the_pixels_that_are_left():
    rng = np.random.default_rng(1)
    images = rng.uniform(9, 11, (5, 40, 50))
    hits = np.zeros(images.shape, bool)
    hits[:, 8:-8, 8:-8] = rng.random((5, 24, 34)) < 0.004
    moves, variance = [shift(*rng.uniform(-2, 2, 2)) for _ in images], np.ones((40, 50))
    frames = [
        Frame(image + 500 * hit, move, variance=variance) for image, hit, move in zip(images, hits, moves, strict=True)
    ]
    clipped = fluxwarp.mosaic(frames, (40, 50), combine="clip")
    stack = fluxwarp.Coadd((40, 50))
    for image, hit, move in zip(images, hits, moves, strict=True):
        stack.add(image, move, mask=hit, variance=variance)
    for name in ("image", "variance", "weights"):
        assert_close(getattr(clipped, name), getattr(stack.result(), name), rtol=1e-12)
    assert [frame.rejected for frame in clipped.frames] == hits.sum((1, 2)).tolist()
    assert clipped.ledger.flux_rejected == pytest.approx((images + 500)[hits].sum(), rel=1e-10)


@pytest.mark.parametrize("count", [1, 2, 3, 6, 13])
def test_the_median_is_numpys(count):
    images = noise((count, 9, 70, 3))
    images[1:][noise((count - 1, 9, 70, 3), 1) > 1.7] = np.nan
    found = fluxwarp.mosaic([Frame(image, SAME) for image in images], (9, 70), combine="median", channel_axis=-1)
    assert_close(found.image, np.nanmedian(images, axis=0), rtol=1e-14)


@pytest.mark.parametrize(("weighting", "gain"), [("mean", 1), ("flux", 4)])
def test_matching_levels_a_chain_of_frames_and_keeps_a_nebula(weighting, gain):
    y, x = np.indices((80, 400))
    nebula = 100 * np.exp(-(((x - 200) / 150) ** 2)) + y
    frames = [Frame(nebula[:, at : at + 160] + sky, shift(at, 0)) for at, sky in [(0, 7), (120, -20)]]
    coarse = nebula[:, 240:].reshape(40, 2, 80, 2).mean((1, 3)) + 13
    frames.append(Frame(gain * coarse, [[2, 0, 240], [0, 2, 0]]))
    found = fluxwarp.mosaic(frames, nebula.shape, weighting, background="match")
    assert_close([frame.sky for frame in found.frames], [7, -20, 13 * gain], atol=0.05 * gain)
    assert_close(found.image[:, :240], nebula[:, :240], atol=0.05)


def test_subtracting_takes_off_a_sloping_sky_and_leaves_stars():
    night = Night(side=320, frames=1)
    y, x = np.indices((320, 320))
    stars = night.stars_on(night.grid) / 100
    scatter = np.random.default_rng(0).normal(0, 1, stars.shape)
    found = fluxwarp.mosaic(
        [Frame(stars + scatter + 50 + 0.01 * x - 0.02 * y, SAME)], (320, 320), background="subtract", sky_box=64
    )
    assert np.abs(found.image - stars - scatter).max() < 0.2


def test_a_frame_is_read_only_in_parts_and_its_errors_reach_the_caller():
    class Remote:
        shape, largest = (1200, 1200), 0

        def __getitem__(self, key):
            part = np.broadcast_to(3.0, self.shape)[key]
            Remote.largest = max(Remote.largest, part.size)
            if self.fails:
                raise ConnectionError("gone")
            return part

    Remote.fails = False
    clipped = fluxwarp.mosaic([Frame(Remote(), SAME)] * 3, Remote.shape, combine="clip", memory=2**24)
    assert_close(clipped.image, 3, rtol=1e-14)
    assert Remote.largest <= 2**18
    Remote.fails = True
    with pytest.raises(ConnectionError):
        fluxwarp.mosaic([Frame(Remote(), SAME)], Remote.shape)


@pytest.mark.parametrize("mosaic", [fluxwarp.mosaic, fluxwarp.dask.mosaic])
@pytest.mark.parametrize(
    ("fields", "settings", "saying"),
    [
        ({"exposure": 0}, {}, "exposure"),
        ({"inverse_variance": True}, {}, "variance"),
        ({"bad_bits": 4}, {}, "mask"),
        ({"error": np.ones((4, 4)), "variance": np.ones((4, 4))}, {}, "not both"),
        ({"error": np.ones((4, 5))}, {}, "shape of error"),
        ({}, {"combine": "mode"}, "median"),
        ({}, {"background": "subtract", "sky_box": 1}, "sky box"),
    ],
)
def test_bad_settings_are_refused_at_once(mosaic, fields, settings, saying):
    with pytest.raises(fluxwarp.InputError, match=saying):
        mosaic([Frame(np.ones((4, 4)), SAME, **fields)], (4, 4), **settings)


def test_cubes_whose_planes_disagree_are_refused():
    cube, plane = np.ones((4, 6, 6)), header((6, 6))
    first, moved = (header((6, 6), NAXIS=3, NAXIS3=4, CTYPE3="VRAD", CRVAL3=at, CDELT3=1e3) for at in (0.0, 3e3))
    stack = fluxwarp.Coadd((6, 6))
    stack.add(cube, Sky(first, plane))
    frames = [Frame(cube, Sky(wcs, plane)) for wcs in (first, moved)]
    for refused in (
        lambda: stack.add(cube, Sky(moved, plane)),
        lambda: fluxwarp.reproject_exact((cube, first), moved),
        lambda: fluxwarp.mosaic(frames, (6, 6)),
        lambda: fluxwarp.dask.mosaic(frames, (6, 6)),
    ):
        with pytest.raises(NotImplementedError, match="axis 3 is VRAD"):
            refused()
    assert_close(fluxwarp.reproject_exact((cube, first), first)[0], 1, rtol=1e-7)
    assert_close(fluxwarp.reproject_exact((cube[0], first), moved, shape_out=(6, 6))[0], 1, rtol=1e-7)
