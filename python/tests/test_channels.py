"""Pictures as callers hold them: channels on any axis, read in place, with alpha and sRGB."""

import pickle
import tracemalloc

import dask.array as da
import fluxwarp
import fluxwarp.dask
import numpy as np
import pytest
from closeness import assert_close
from skies import noise, swirl

STACK = (noise((2, 5, 3, 12, 14)) * 100).astype("u1")
WARP = fluxwarp.Warp([[0.9, 0.1, 1], [-0.1, 0.9, 2]], (12, 14), (13, 15))
BAD = noise((12, 14), 1) > 1.8


def coadded(image, **keywords):
    stack = fluxwarp.Coadd((13, 15))
    stack.add(image, [[1, 0, 0.5], [0, 1, 0]], **keywords)
    return stack.result().image


ROUTES = {
    "warp": lambda image, **keywords: fluxwarp.warp(image, swirl, (13, 15), **keywords),
    "warp_full": lambda image, **keywords: fluxwarp.warp_full(image, swirl, (13, 15), **keywords).coverage,
    "apply": WARP.apply,
    "apply_full": lambda image, **keywords: WARP.apply_full(image, **keywords).image,
    "lazy": lambda image, **keywords: WARP.apply(da.from_array(image, 4), **keywords).compute(),
    "adjoint": fluxwarp.Warp(swirl, (13, 15), (12, 14)).adjoint,
    "coadd": coadded,
    "tiles": lambda image, **keywords: fluxwarp.dask.warp(image, swirl, (13, 15), chunks=8, **keywords).compute(),
}


@pytest.mark.parametrize("axis", [-1, -2, 2, 1, 0])
@pytest.mark.parametrize("route", ROUTES)
def test_the_result_keeps_the_layout(route, axis):
    def moved(array):
        return np.ascontiguousarray(np.moveaxis(array, 2, axis))

    for mask, given in [(BAD, BAD), (STACK > 180, moved(STACK > 180)), (STACK[:, :, :1] > 180, STACK[:, :, 0] > 180)]:
        found = ROUTES[route](moved(STACK), mask=given, channel_axis=axis)
        assert_close(found, moved(ROUTES[route](STACK, mask=mask)), rtol=1e-6)


def test_a_picture_comes_back_contiguous_and_may_be_written_into_a_crop():
    picture, canvas = np.ascontiguousarray(np.moveaxis(STACK[0, 0], 0, -1)), np.full((20, 20, 4), -1.0)
    result = WARP.apply(picture, channel_axis=-1)
    assert result.shape == (13, 15, 3) and result.flags.c_contiguous
    WARP.apply(picture, channel_axis=-1, out=canvas[2:15, 17:2:-1, :3])
    np.testing.assert_array_equal(canvas[2:15, 17:2:-1, :3], result)
    assert (canvas == -1).sum() == canvas.size - result.size


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "i4", "f4", "f8"])
def test_numpy_makes_no_copy(dtype):
    picture, out = np.ones((600, 700, 4), dtype)[50:550, :500, :3], np.empty((10, 10, 3))
    bad = np.zeros((500, 500), bool)
    tracemalloc.start()
    fluxwarp.warp(picture, [[0.02, 0, 0], [0, 0.02, 0]], (10, 10), channel_axis=-1, mask=bad, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000
    assert_close(out, 2500, rtol=1e-12)


@pytest.mark.parametrize("route", ["warp", "warp_full", "coadd", "tiles"])
def test_channels_last_is_not_scrambled_silently(route):
    with pytest.warns(fluxwarp.FluxwarpWarning, match="channel_axis=-1") as warned:
        ROUTES[route](np.ones((12, 14, 3)))
    assert warned[0].filename == __file__
    assert ROUTES[route](np.ones((12, 14, 3)), channel_axis=-3).shape == (12, 13, 15)


def test_a_stored_warp_names_the_option():
    with pytest.raises(fluxwarp.InputError, match="channel_axis=-1"):
        WARP.apply(np.ones((12, 14, 3)))
    with pytest.raises(fluxwarp.InputError, match="axis 3"):
        WARP.apply(np.ones((12, 14, 3)), channel_axis=3)


def test_alpha_and_srgb():
    picture = np.uint8([[[255, 255, 0, 255], [0, 255, 0, 255], [9, 9, 200, 0]]])
    grey = 255 * (1.055 * 0.5 ** (1 / 2.4) - 0.055)
    keywords, shrink = {"channel_axis": -1, "alpha": True, "linear": True}, [[1 / 3, 0, 0], [0, 1, 0]]
    warp = fluxwarp.Warp(shrink, (1, 3), (1, 1), "mean")
    for found in (
        fluxwarp.warp(picture, shrink, (1, 1), "mean", **keywords),
        warp.apply(picture, **keywords),
        warp.apply_full(picture / 255, **keywords).image * 255,
        warp.apply(da.from_array(picture, 1), **keywords).compute(),
    ):
        assert_close(found, [[[grey, 255, 0, 170]]], rtol=1e-6)


def test_errors_say_their_cause():
    for cause, arguments in {
        "bad-formula": ([[1.0]], "x +; y", (1, 1)),
        "bad-transform": ([[1.0]], np.full((2, 3), np.nan), (1, 1)),
        "shape-mismatch": ([1.0], np.eye(3), (1, 1)),
        "limit-exceeded": ([[1.0]], "x" + "+x" * 40000 + "; y", (1, 1)),
        "invalid-input": ([[1.0]], np.eye(3), (1, 1), "heavy"),
    }.items():
        with pytest.raises(ValueError) as raised:
            fluxwarp.warp(*arguments)
        assert pickle.loads(pickle.dumps(raised.value)).cause == cause
