"""The variance of apertures, against each source pixel's own response and against seeded noise."""

import fluxwarp
import numpy as np
import pytest
from closeness import assert_close
from fluxwarp import Frame
from photutils.aperture import CircularAperture, aperture_photometry
from skies import noise, swirl

SOURCE, TARGET = (11, 12), (13, 14)


def apertures(shape):
    """A disc, the same less an annulus of sky, the whole image, and nothing."""
    radius = np.hypot(*np.indices(shape) - np.reshape(shape, (2, 1, 1)) / 2)
    disc, ring = radius < 3, (radius > 4) & (radius < 6)
    return np.array([disc, disc - ring * disc.sum() / ring.sum(), np.ones(shape), np.zeros(shape)])


def impulses():
    return np.eye(np.prod(SOURCE)).reshape(-1, *SOURCE)


def from_responses(responses, variance, weights):
    """The variance of sums, given the image that each source pixel gives on its own."""
    return variance.ravel() @ np.einsum("syx,ayx->sa", np.nan_to_num(responses), weights) ** 2


@pytest.mark.parametrize("weighting", ["flux", "hemipixel", "value", "mean"])
@pytest.mark.parametrize("geometry", [{}, {"pixfrac": 0.6}, {"backward": True}, {"profile": "smooth"}])
@pytest.mark.parametrize("has_weights", [False, True])
def test_a_warps_apertures_have_the_variance_of_their_pixels_responses(weighting, geometry, has_weights):
    warp = fluxwarp.Warp(swirl, SOURCE, TARGET, weighting, **geometry)
    variance, given = (
        noise(SOURCE),
        {"mask": noise(SOURCE, 1) > 1.9, "weights": noise(SOURCE, 2) if has_weights else None},
    )
    expected = from_responses(warp.apply_full(impulses(), **given).image, variance, apertures(TARGET))
    assert_close(warp.aperture_variance(variance, apertures(TARGET), **given), expected, rtol=1e-11)


def turned(degrees, scale, shape_in, shape_out):
    cos, sin = scale * np.cos(np.radians(degrees)), scale * np.sin(np.radians(degrees))
    turn = np.array([[cos, -sin], [sin, cos]])
    return np.c_[turn, np.divide(shape_out[::-1], 2) + degrees / 70 - turn @ np.divide(shape_in[::-1], 2)]


@pytest.mark.parametrize("weighting", ["flux", "value", "mean"])
@pytest.mark.parametrize("geometry", [{}, {"pixfrac": 0.6}, {"profile": "smooth"}])
def test_a_mosaics_apertures_and_summable_variance_follow_from_its_pixels_responses(weighting, geometry):
    variances = noise((2, *SOURCE))

    def made(images, **options):
        frames = [
            Frame(
                image,
                turned(10 + 40 * number, 1.2, SOURCE, TARGET),
                variance=variances[number],
                mask=noise(SOURCE, 3 + number) > 1.9,
                weights=noise(SOURCE, 5 + number),
                weight=1 + number,
                exposure=2 + number,
                scale=1.5,
                geometry=geometry,
            )
            for number, image in enumerate(images)
        ]
        return fluxwarp.mosaic(frames, TARGET, weighting, **options)

    zeros = np.zeros_like(impulses())
    responses = np.nan_to_num(np.concatenate([made([impulses(), zeros]).image, made([zeros, impulses()]).image]))
    found = made(np.ones((2, *SOURCE)), apertures=apertures(TARGET), summable_variance=True, memory=50_000)
    assert_close(found.aperture_variance, from_responses(responses, variances, apertures(TARGET)), rtol=1e-10)
    if "profile" not in geometry:
        with_whole = np.einsum("s,s,syx->yx", variances.ravel(), responses.sum((1, 2)), responses)
        assert_close(
            found.summable_variance, 0.1 * np.nan_to_num(found.variance) + 0.9 * with_whole, rtol=1e-10, atol=1e-14
        )


@pytest.mark.parametrize(("scale", "pixfrac"), [(1, 1), (2, 0.7), (2, 1), (0.7, 1)])
def test_both_errors_are_the_scatter_of_seeded_runs(scale, pixfrac):
    runs, shape, target = 1500, (24, 24), (int(24 * scale),) * 2
    variance = 1 + 300 * np.exp(-(np.hypot(*np.indices(shape) - 11.5) ** 2) / 4)
    images = np.random.default_rng(0).normal(0, np.sqrt(variance), (3, runs, *shape))
    moves = [turned(angle, scale, shape, target) for angle in (3, 25, 50)]
    circles = [CircularAperture((12 * scale + dx * scale,) * 2, r * scale) for r in (3, 5) for dx in (0, -4.3)]

    def made(images, **options):
        frames = [
            Frame(*own, variance=variance, geometry={"pixfrac": pixfrac}) for own in zip(images, moves, strict=True)
        ]
        return fluxwarp.mosaic(frames, target, **options)

    found = made(images[:, 0], apertures=circles, summable_variance=True)
    sums = np.einsum("ryx,ayx->ra", made(images).image, [own.to_mask().to_image(target) for own in circles])
    # The scatter of 1500 runs is known to 1.8%.
    assert_close(np.sqrt(found.aperture_variance), sums.std(0), rtol=0.06)
    summed = [aperture_photometry(found.summable_variance, own)["aperture_sum"][0] for own in circles]
    assert_close(np.sqrt(summed[::2]), np.sqrt(found.aperture_variance[::2]), rtol=0.1)


@pytest.mark.parametrize(("scale", "pixfrac"), [(1, 1), (2, 0.7), (2, 1), (3, 0.5)])
@pytest.mark.parametrize("angles", [(3, 25, 50, 80), (0,), (45,)])
def test_the_summable_variance_is_within_a_tenth_from_three_pixels_on(scale, pixfrac, angles):
    shape, target = (40, 40), (40 * scale,) * 2
    frames = [
        Frame(
            np.ones(shape), turned(angle, scale, shape, target), variance=np.ones(shape), geometry={"pixfrac": pixfrac}
        )
        for angle in angles
    ]
    places = scale * np.random.default_rng(0).uniform(16, 24, (8, 2))
    circles = [CircularAperture(places, radius * scale) for radius in (3, 4, 12)]
    found = fluxwarp.mosaic(frames, target, apertures=circles, summable_variance=True)
    summed = [aperture_photometry(found.summable_variance, own)["aperture_sum"] for own in circles]
    assert_close(np.sqrt(summed), np.sqrt(found.aperture_variance), rtol=0.1)


def test_rejected_pixels_leave_an_apertures_variance():
    shape = (30, 30)
    images, hits = np.random.default_rng(0).normal(100, 1, (4, *shape)), np.zeros((4, *shape), bool)
    hits[0, 14, 14:17] = True
    moves = [turned(angle, 1, shape, shape) for angle in (0, 10, 20, 30)]
    wanted = {"apertures": apertures(shape), "summable_variance": True}
    variance = np.ones(shape)
    frames = [Frame(*own, variance=variance) for own in zip(images + 500 * hits, moves, strict=True)]
    clipped = fluxwarp.mosaic(frames, shape, combine="clip", memory=300_000, **wanted)
    frames = [
        Frame(image, move, variance=variance, mask=hit) for image, move, hit in zip(images, moves, hits, strict=True)
    ]
    masked = fluxwarp.mosaic(frames, shape, **wanted)
    assert_close(clipped.aperture_variance, masked.aperture_variance, rtol=1e-12)
    assert_close(clipped.summable_variance, masked.summable_variance, rtol=1e-10)


def test_the_result_has_the_axes_of_the_planes_and_then_of_the_apertures():
    warp = fluxwarp.Warp(np.eye(3), SOURCE, SOURCE)
    variance = np.arange(1.0, 7).reshape(2, 1, 1, 3) * np.ones((*SOURCE, 1))
    found = warp.aperture_variance(variance, [np.ones(SOURCE), np.eye(*SOURCE)], channel_axis=-1)
    assert_close(found, np.arange(1, 7).reshape(2, 3, 1) * [132, 11], rtol=1e-14)
    half_off = CircularAperture((-0.5, 5), 2)
    assert warp.aperture_variance(np.ones(SOURCE), half_off) == pytest.approx(
        (half_off.to_mask().to_image(SOURCE) ** 2).sum(), rel=1e-12
    )


def test_what_has_no_variance_is_refused():
    frame, whole = Frame(np.ones(SOURCE), np.eye(3), variance=np.ones(SOURCE)), np.ones(SOURCE)
    with pytest.raises(fluxwarp.InputError, match="came without one"):
        fluxwarp.mosaic([Frame(whole, np.eye(3))], SOURCE, apertures=whole)
    with pytest.raises(NotImplementedError, match="median"):
        fluxwarp.mosaic([frame], SOURCE, apertures=whole, combine="median")
    with pytest.raises(NotImplementedError, match="positive"):
        fluxwarp.Warp(np.eye(3), SOURCE, SOURCE, profile="positive").aperture_variance(whole, whole)
    with pytest.raises(fluxwarp.InputError, match="target's"):
        fluxwarp.mosaic([frame], SOURCE, apertures=np.ones(TARGET))
    with pytest.raises(fluxwarp.InputError, match="finite"):
        fluxwarp.mosaic([frame], SOURCE, apertures=np.nan * whole)
