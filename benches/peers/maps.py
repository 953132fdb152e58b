"""Regridding a population raster, beside GDAL's `sum`."""

import os
from functools import partial
from typing import Any

import fluxwarp
import numpy as np
from findings import Contest, Findings
from rasterio import Affine, warp
from timing import FEWEST_ROUNDS, race
from workloads import Array


def _grid(crs: str, left: float, top: float, step: float, side: int) -> dict[str, Any]:
    return {"crs": crs, "transform": Affine(step, 0, left, 0, -step, top), "width": side, "height": side}


_SOURCE = _grid("EPSG:4326", 5, 55, 1 / 240, 2048)
_TARGETS = {
    "regrid a 2048² map in one system": _grid("EPSG:4326", 4.9, 55.1, 0.013, 700),
    "regrid 2048² from degrees onto equal-area cells": _grid("EPSG:3035", 3.8e6, 3.6e6, 1000, 1024),
}


def _by_gdal(people: Array, target: dict[str, Any]) -> Array:
    result = np.zeros((target["height"], target["width"]), people.dtype)
    places = {"src_transform": _SOURCE["transform"], "dst_transform": target["transform"]}
    systems = {"src_crs": _SOURCE["crs"], "dst_crs": target["crs"]}
    warp.reproject(people, result, **places, **systems, resampling=warp.Resampling.sum, num_threads=os.cpu_count())
    return result


def population(found: Findings) -> None:
    people = 1 + np.random.default_rng(4).random((2048, 2048), np.float32)
    for work, target in _TARGETS.items():
        rivals = {"ours": partial(fluxwarp.regrid, people, _SOURCE, target), "GDAL": partial(_by_gdal, people, target)}
        ours, theirs = (run() for run in rivals.values())
        found.compare(work, "GDAL", theirs, ours, (ours > 0).astype(int))
        errors = (abs(result.sum(dtype=float) / people.sum(dtype=float) - 1) for result in (ours, theirs))
        found.figures.append((f"{work}: error of the total, ours and GDAL's", "{:.0e}, {:.0e}".format(*errors)))
        ms = race(rivals, FEWEST_ROUNDS)
        found.exact.append(Contest(work, ms["ours"], "GDAL `sum`", ms["GDAL"], target["crs"] != _SOURCE["crs"]))
