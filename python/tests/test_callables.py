"""A Python transform runs on the thread that called, with all the state that the caller has."""

import threading
from concurrent.futures import ThreadPoolExecutor

import fluxwarp
import numpy as np
import pyproj
import pytest
from closeness import assert_close
from skies import corners, noise


def test_it_runs_on_the_calling_thread():
    def job(_):
        threads = set()
        fluxwarp.warp(np.ones((200, 200)), lambda x, y: threads.add(threading.get_ident()) or (x, y), (200, 200))
        return threads == {threading.get_ident()}

    with ThreadPoolExecutor(3) as pool:
        assert job(0) and all(pool.map(job, range(6)))


def test_the_callers_error_state_holds():
    with np.errstate(invalid="raise"), pytest.raises(FloatingPointError):
        fluxwarp.warp(np.ones((50, 50)), lambda x, y: (np.sqrt(x - 3), y), (50, 50))


def test_pyproj():
    transform = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:3857", always_xy=True).transform
    image, grids = noise((60, 60)), {"extent_in": (10, 11, 51, 50), "extent_out": (1.1e6, 1.25e6, 6.7e6, 6.4e6)}
    longitude, latitude = np.radians(np.moveaxis(corners((60, 60), lambda x, y: (10 + x / 60, 51 - y / 60)), -1, 0))
    mercator = 6378137 * np.stack([longitude, np.arcsinh(np.tan(latitude))], axis=-1)
    expected = fluxwarp.warp(image, mercator, (20, 20), **grids)
    assert_close(fluxwarp.warp(image, transform, (20, 20), **grids), expected, atol=1e-8)


def test_an_array_that_only_looks_lazy():
    class Eager:
        def __dask_graph__(self):
            return None

        def __array__(self, dtype=None, copy=None):
            return np.ones((2, 2))

    assert type(fluxwarp.Warp(np.eye(3), (2, 2), (2, 2)).apply(Eager())) is np.ndarray
