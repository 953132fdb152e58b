"""Compiles C and C++ programs against the shared and the static library, as docs/c.md says to, and runs them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import fluxwarp
import numpy as np
import pytest
from closeness import assert_close
from skies import BACKENDS

ROOT = Path(__file__).parents[2]
LIBRARIES = Path(os.environ.get("FLUXWARP_BIN", ROOT / "target/debug/fluxwarp")).parent
SHARED = [f"-L{LIBRARIES}", f"-Wl,-rpath,{LIBRARIES}", "-lfluxwarp_c", "-lm", "-pthread"]
STATIC = [LIBRARIES / "libfluxwarp_c.a", "-lm", "-ldl", "-pthread"]

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the flags are those of Linux")


def compiled(folder, source, libraries):
    compiler = ["cc", "-std=c99"] if source.suffix == ".c" else ["c++", "-std=c++14"]
    strictly = ["-Wall", "-Wextra", "-Wpedantic", "-Werror", f"-I{ROOT / 'c/include'}"]
    subprocess.run([*compiler, *strictly, source, *libraries, "-o", folder / "program"], check=True)
    return lambda *words, **variables: subprocess.run(
        [folder / "program", *words],
        check=False,
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("libraries", [SHARED, STATIC], ids=["shared", "static"])
def test_the_example_keeps_its_counts_and_python_opens_its_weights(tmp_path, libraries):
    program = compiled(tmp_path, ROOT / "examples/detector.c", libraries)
    image = np.random.default_rng(0).uniform(1, 2, (150, 200))

    def undistort(x, y):
        scale = 1 - 5e-6 * ((x - 100) ** 2 + (y - 75) ** 2)
        return 100 + scale * (x - 100), 75 + scale * (y - 75)

    right = fluxwarp.warp(image, undistort, image.shape, backend="reference")
    for backend in {"cpu", "gpu"} & set(BACKENDS):
        done = program("weights.npz", backend)
        assert (done.returncode, done.stderr) == (0, ""), done.stdout
        found = fluxwarp.Warp.load(tmp_path / "weights.npz").apply(image)
        assert_close(found, right, atol=1e-11 if backend == "cpu" else 1e-5)
    done = program("weights.npz", "gpu", WGPU_ADAPTER_NAME="abacus")
    assert done.returncode == 1 and "error (gpu): no usable GPU" in done.stderr


def test_results_and_refusals_from_cpp(tmp_path):
    program = compiled(tmp_path, ROOT / "tests/c/checks.cpp", SHARED)
    for backend in ["auto", *BACKENDS]:
        done = program(str(["auto", "cpu", "gpu", "reference"].index(backend)))
        assert (done.stdout, done.stderr) == (f"fluxwarp {fluxwarp.__version__}: 0 failures\n", "")


def test_the_manuals_program(tmp_path):
    [code] = re.findall(r"^```c\n(.*?)^```", (ROOT / "docs/c.md").read_text(), re.MULTILINE | re.DOTALL)
    (tmp_path / "page.c").write_text(code)
    assert compiled(tmp_path, tmp_path / "page.c", SHARED)().stdout == "14 18\n"
