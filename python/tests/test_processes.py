"""Threads, signals, forks and pickles."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading

import fluxwarp
import numpy as np
import pytest
from closeness import assert_close
from numpy.testing import assert_array_equal
from skies import corners, noise, swirl

MESH, IMAGE = corners((200, 200), swirl), noise((200, 200))
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def in_worker(warp):
    return warp.apply(IMAGE), fluxwarp.warp(IMAGE, swirl, (200, 200))


def test_a_warp_pickles():
    warp = fluxwarp.Warp.from_mesh(MESH, (150, 150), "mean", dtype=np.float32)
    copy = pickle.loads(pickle.dumps(warp))
    assert repr(copy) == repr(warp)
    assert_array_equal(copy.apply_full(IMAGE).coverage, warp.apply_full(IMAGE).coverage)


@on_posix
def test_it_works_in_a_worker_forked_after_the_threads_started():
    warp = fluxwarp.Warp.from_mesh(MESH, (200, 200))
    expected = in_worker(warp)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert_array_equal(pool.map_async(in_worker, [warp] * 2).get(timeout=60), [expected] * 2)


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_a_small_product_starts_no_threads_that_a_fork_would_lose():
    script = (
        "import os, fluxwarp, numpy as np; image = np.ones((255, 255));"
        "warp = fluxwarp.Warp('x/w; y/h', image.shape, (1, 1)); warp.apply(image);"
        "before = os.listdir('/proc/self/task'); print(warp.apply(image), os.listdir('/proc/self/task') == before)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[[65025.]] True\n"


@on_posix
def test_ctrl_c_from_another_python_thread_interrupts_long_work():
    # The timer can run only if the GIL is released, and uninterrupted the warp would take hours.
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    # A job started in the background inherits the signal as ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            fluxwarp.warp(np.ones((500, 500)), np.eye(3), (500, 500), backend="reference", subdivide=64)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, inherited)
    assert fluxwarp.warp([[1]], np.eye(3), (1, 1)) == 1


def test_the_thread_count_changes_no_bit():
    results = [(fluxwarp.set_threads(count), fluxwarp.warp(IMAGE, MESH, (200, 200))) for count in (1, 5, None)]
    assert [count for count, _ in results[:2]] == [1, 5]
    assert_array_equal(results[0][1], results[1][1])


def warp_with_simd(level):
    script = (
        "import sys, pickle, fluxwarp; image, mesh = pickle.load(sys.stdin.buffer);"
        "sys.stdout.buffer.write(fluxwarp.warp(image, mesh, (200, 200)).tobytes())"
    )
    environment, given = os.environ | {"FLUXWARP_SIMD": level}, pickle.dumps((IMAGE, MESH))
    return subprocess.run(
        [sys.executable, "-c", script], input=given, env=environment, check=False, capture_output=True
    )


def test_the_environment_chooses_the_simd_level():
    unset, auto, baseline, avx2 = map(warp_with_simd, ["", "auto", "baseline", "AVX2"])
    assert unset.stdout == auto.stdout
    expected = fluxwarp.warp(IMAGE, MESH, (200, 200), backend="reference")
    assert_close(np.frombuffer(baseline.stdout).reshape(200, 200), expected, atol=1e-10)
    if avx2.returncode:
        assert b"FLUXWARP_SIMD: this processor has no avx2" in avx2.stderr
    else:
        # Only AVX2 fuses its multiplications with its additions.
        assert avx2.stdout != baseline.stdout
    assert b"FLUXWARP_SIMD: unknown SIMD level 'fast'; use auto, baseline" in warp_with_simd("fast").stderr


def test_only_numpy_is_needed():
    script = (
        "import sys; sys.modules.update(astropy=None, scipy=None, dask=None, typing_extensions=None); import fluxwarp;"
        "print(fluxwarp.warp([[2]], 'x; y', (1, 1))); fluxwarp.reproject_exact(None, None)"
    )
    done = subprocess.run([sys.executable, "-c", script], check=False, capture_output=True, text=True)
    assert done.stdout == "[[2.]]\n" and "pip install astropy" in done.stderr
