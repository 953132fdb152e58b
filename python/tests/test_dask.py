"""Lazy, tiled and distributed warps, against the single-machine ones."""

import os
import signal
import sys

import cloudpickle
import dask
import dask.array as da
import fluxwarp
import fluxwarp.dask
import numpy as np
import pytest
from closeness import assert_close
from distributed import Client, LocalCluster
from fluxwarp._measures import Coadding, Warping
from fluxwarp.dask import Frame
from skies import corners, header, noise, swirl

SHAPE, OUT = (60, 50), (55, 48)
IMAGE = np.where(noise((2, *SHAPE), 1) > 1.97, np.nan, noise((2, *SHAPE)))
SHIFTS = [[[0.9, 0.1, x], [-0.1, 0.9, y]] for x, y in [(0, 5), (30.5, 8), (12, 40.2)]]


def lazy_image():
    return da.from_array(IMAGE, (1, (13, 1, 46), 20))


@pytest.mark.parametrize("chunks", [(1, -1, -1), (2, 7, 11)])
def test_apply_is_lazy_whatever_the_chunks(chunks):
    reads, mask = [], noise(SHAPE) > 1.9
    image = da.from_array(IMAGE, chunks).map_blocks(lambda block: reads.append(1) or block, meta=IMAGE[:0])
    warp = fluxwarp.Warp(swirl, SHAPE, OUT, "mean")
    lazy = warp.apply(image, mask=mask)
    assert isinstance(lazy, da.Array) and not reads
    np.testing.assert_array_equal(lazy.compute(), warp.apply(IMAGE, mask=mask), strict=True)


@pytest.mark.filterwarnings("ignore::fluxwarp.FluxwarpWarning")
@pytest.mark.parametrize("weighting", ["flux", "hemipixel", "value", "mean"])
@pytest.mark.parametrize(
    ("transform", "options"),
    [
        (swirl, {}),
        (swirl, {"backward": True, "origin": "center"}),
        ("w - x; y + x/9", {"pixfrac": 0.6}),
        ([[0.07, 0, 1], [0, 0.07, 1]], {}),
        ([[1, 0, 0], [0, 1, 0], [-0.031, 0, 1]], {}),
        (swirl, {"extent_in": (0, 25, 60, 0), "edges_out": (np.arange(49) ** 0.9, np.arange(56.0))}),
        (da.from_array(corners(SHAPE, swirl), (17, 9, 1)), {}),
        (fluxwarp.Pixmap(corners((59, 49), swirl)), {}),
        (fluxwarp.Pixmap(corners((54, 47), swirl)), {"backward": True}),
    ],
)
def test_tiles_leave_no_seams(transform, options, weighting):
    given = {"mask": noise(SHAPE, 2) > 1.95, "fill": -1, **options}
    tiled = fluxwarp.dask.warp(lazy_image(), transform, OUT, weighting, chunks=(20, 17), **given)
    assert_close(tiled.compute(), fluxwarp.warp(IMAGE, transform, OUT, weighting, **given), rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("exposure", [1.0, 2.0])
def test_a_drop_fades_by_whole_pixels_whose_own_drops_lie_in_other_chunks(exposure):
    # The small pixel covers a quarter of target pixel (1, 1). The large one covers it all, but its drop is far away.
    image, drops = da.full((1, 1), 8 * exposure), {"pixfrac": 0.1}
    transforms = [[[0.5, 0, 1], [0, 0.5, 1]], [[60, 0, 0], [0, 60, 0]]]
    frames = [fluxwarp.Frame(image, transform, geometry=drops, exposure=exposure) for transform in transforms]
    tiled = fluxwarp.dask.mosaic(frames, (60, 60), "value", chunks=10)
    assert tiled.image[1, 1].compute() == pytest.approx(8)


def test_a_chunk_of_a_huge_target_reads_only_what_touches_it():
    reads = []

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    image = da.ones((400, 400), chunks=100).map_blocks(read, meta=np.ones((0, 0)))
    tiled = fluxwarp.dask.warp(image, [[1, 0, 199_850], [0, 1, 199_700]], (300_000, 300_000), chunks=(20_000, 1000))
    graph = dict(tiled.blocks[10, 200].__dask_graph__().cull({(tiled.name, 10, 200)}))
    assert sorted(key[1:] for key in graph if key[0] == image.name) == [(3, 1), (3, 2), (3, 3)]
    assert not reads


@pytest.mark.parametrize("backward", [False, True])
def test_a_grid_whose_side_is_past_the_limit(backward):
    place, side = 2**33 + 2**20, 2**34
    if backward:
        image = da.ones((1, side), chunks=(1, (place - 100, 200, side - place - 100)))
        graph = fluxwarp.dask.warp(image, [[1, 0, place], [0, 1, 0]], (1, 4), backward=True)
        assert_close(graph.compute(), np.ones((1, 4)), atol=0)
    else:
        chunks = (1, (place - 100, 200, side - place - 100))
        graph = fluxwarp.dask.warp([[1.0, 2.0]], [[1, 0, place + 0.5], [0, 1, 0]], (1, side), chunks=chunks)
        assert_close(graph[0, place - 1 : place + 4].compute(), [0, 0.5, 1.5, 1, 0], atol=0)


@pytest.mark.filterwarnings("ignore::fluxwarp.FluxwarpWarning")
@pytest.mark.parametrize("axis", ["x", "y"])
def test_a_profile_keeps_its_flux_around_a_pole(axis):
    polar, extent = ["hypot(x-20.3, y-30.2)", "atan2(y-30.2, x-20.3)*180/pi"], [0, 45, 0, 360]
    polar, extent = (polar, extent) if axis == "y" else (polar[::-1], [0, 360, 0, 45])
    options = {"wrap": axis, "extent_out": extent, "profile": "smooth", "chunks": 13}
    tiled = fluxwarp.dask.warp(noise(SHAPE), "; ".join(polar), (40, 40), **options)
    assert_close(tiled.sum().compute(), noise(SHAPE).sum(), rtol=1e-13)


def mosaics(weighting, image=None):
    variance, whole = noise(SHAPE, 3), fluxwarp.Coadd((100, 90), weighting)
    for weight, shift in enumerate(SHIFTS, 1):
        whole.add(IMAGE, shift, weight=weight, variance=variance)
    image = lazy_image() if image is None else image
    frames = [Frame(image, shift, weight=weight, variance=variance) for weight, shift in enumerate(SHIFTS, 1)]
    return fluxwarp.dask.mosaic(frames, (100, 90), weighting, chunks=32), whole.result()


def assert_same_mosaic(tiled, whole):
    names = ["image", "coverage", "weights", "variance"]
    for name, found in zip(names, dask.compute(*(getattr(tiled, name) for name in names)), strict=True):
        assert_close(found, getattr(whole, name), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("weighting", ["flux", "value", "mean"])
def test_a_tiled_mosaic_is_the_co_add(weighting):
    assert_same_mosaic(*mosaics(weighting))


@pytest.fixture(scope="module")
def client():
    for module in ("skies", __name__):
        cloudpickle.register_pickle_by_value(sys.modules[module])
    # A worker that is killed would otherwise be waited for half a minute.
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "8s"}),
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_on_two_worker_processes(client):
    assert len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2
    sky = fluxwarp.Sky(header(SHAPE), header(OUT, CROTA2=25.0))
    tiled = fluxwarp.dask.warp(lazy_image(), sky, OUT, chunks=20)
    assert_close(tiled.compute(), fluxwarp.warp(IMAGE, sky, OUT), atol=1e-7)
    warp = fluxwarp.Warp(swirl, SHAPE, OUT)
    assert_close(warp.apply(lazy_image()).compute(), warp.apply(IMAGE), atol=0)


def test_a_worker_killed_midway_changes_nothing(client, tmp_path):
    marker, kill = tmp_path / "killed", getattr(signal, "SIGKILL", signal.SIGTERM)

    def dies_once(block, block_id=None):
        if block_id == (1, 2, 1) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), kill)
        return block

    assert_same_mosaic(*mosaics("mean", lazy_image().map_blocks(dies_once, meta=IMAGE[:0])))
    assert marker.exists()
    # The cluster should not be closed while it restarts the worker.
    client.wait_for_workers(2, timeout=120)


def test_parts_may_arrive_misaligned():
    """`distributed` unpacks arrays wherever they lie in its messages."""
    for kind in (Coadding, Warping):
        part = np.zeros(8 * kind.layers * 6 + 1, "u1")[1:].view("f8").reshape(kind.layers, 1, 2, 3)
        part[:] = 1
        assert not part.flags.aligned
        measure = kind("mean", "cpu", None, 0.0)
        assert_close(measure.finish(measure.add(part, part)), measure.finish(part), atol=0)
