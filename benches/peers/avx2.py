"""The usual jobs again, as a processor without AVX-512 would run them."""

import multiprocessing
import os
import subprocess
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import usual
from findings import Contest, Findings
from workloads import LENS, RIPPLES

_LIMITS = {"FLUXWARP_SIMD": "avx2", "OPENCV_CPU_DISABLE": "AVX512-SKX,AVX512-CLX", "OPENCV_IPP": "avx2"}


def _contests() -> list[Contest]:
    found = Findings()
    usual.drizzling(found)
    usual.detector(found)
    usual.pictures(found)
    picked, found = [*found.exact[:3], *found.headline[-3:]], Findings()
    for workload in LENS, RIPPLES:
        usual.meshes(workload, found)
    return picked + found.inexact


def repeat(found: Findings, command: str) -> None:
    if "avx512" not in subprocess.check_output([command, "devices"], text=True):
        return
    # Both libraries read their limits only once, so it takes a new process.
    with mock.patch.dict(os.environ, _LIMITS), ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found.avx2 = pool.submit(_contests).result()
