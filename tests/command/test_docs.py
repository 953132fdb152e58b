"""The examples and links of the README and the manual. `cargo test` runs the Rust examples."""

import glob
import re
import runpy
import shlex
from pathlib import Path

import cv2
import numpy as np
import pytest
import rasterio
import tifffile
from astropy.io import fits
from dithers import Night
from PIL import Image
from skies import corners, header, noise, swirl

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def commands(page):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    # The check of the devices is slow, and test_warp.py runs that very line.
    return [line for line in lines if line.startswith("fluxwarp ") and line != "fluxwarp devices --check"]


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


@pytest.fixture
def inputs(run):
    image = noise((48, 64)).astype("f4")
    Path("frames").mkdir()
    for name in ("in", "variance", "frames/1", "frames/2"):
        tifffile.imwrite(f"{name}.tif", image)
    tifffile.imwrite("mask.tif", (image > 1.9).astype("u1"))
    Image.fromarray((image * 100).astype("u1")).save("in.png")
    Path("photos").mkdir()
    Image.open("in.png").save("photos/a.jpg")
    np.save("corners.npy", corners(image.shape, swirl))
    calibration = cv2.FileStorage("camera.yml", cv2.FILE_STORAGE_WRITE)
    calibration.write("camera_matrix", np.array([[60.0, 0, 32], [0, 60, 24], [0, 0, 1]]))
    calibration.write("distortion_coefficients", np.array([[-0.1, 0.01, 0, 0, 0]]))
    calibration.release()
    for name, turn in (("a", 0), ("b", 20)):
        fits.writeto(f"{name}.fits", image, header(image.shape, CROTA2=turn, EXPTIME=30))
    Night(side=128, frames=3).write(Path("night"))
    header((50, 50)).totextfile("target.hdr")
    tifffile.imwrite("cells.tif", np.stack([[image] * 2] * 3), imagej=True, metadata={"axes": "TCYX", "unit": "um"})
    for name, step in (("people", 100), ("grid", 300)):
        place = {"crs": "EPSG:32633", "transform": rasterio.Affine(step, 0, 5e5, 0, -step, 4e6)}
        with rasterio.open(f"{name}.tif", "w", "GTiff", 64, 48, 1, dtype="float32", **place) as file:
            file.write(image, 1)


@each([page for page in PAGES if commands(page)])
def test_commands(run, inputs, page):
    for line in commands(page):
        words = shlex.split(line, comments=True)[1:]
        done = run.raw(*(match for word in words for match in (glob.glob(word) if "*." in word else [word])))
        assert done.returncode == 0, f"{line}\n{done.stderr}"


@each([page for page in PAGES if blocks(page, "python")])
def test_python(run, page):
    code = "\n".join(blocks(page, "python"))
    assert "assert " in code
    Path("page.py").write_text(code, encoding="utf-8")
    runpy.run_path("page.py")


@each(PAGES)
def test_links(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings], link
