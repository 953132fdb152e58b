"""The examples and links of the README and the manual. `cargo test` runs the Rust examples."""

import glob
import re
import runpy
import shlex
from pathlib import Path

import cv2
import geopandas
import numpy as np
import pytest
import rasterio
import shapely
import tifffile
import xarray as xr
from astropy.io import fits
from dithers import Night
from PIL import Image
from skies import corners, header, noise, swirl

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks_in(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def blocks(page, language):
    return blocks_in(page.read_text(encoding="utf-8"), language)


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
    halves = [shapely.box(5e5 + left, 3.996e6, 5.03e5 + left, 4e6) for left in (0, 3000)]
    geopandas.GeoDataFrame(geometry=halves, crs="EPSG:32633").to_crs(4326).to_file("districts.gpkg")
    x, y = np.meshgrid(np.arange(20.0), np.arange(15.0))
    places = {"lon": (("y", "x"), 10 + x - 0.3 * y), "lat": (("y", "x"), 35 + y + 0.3 * x)}
    xr.Dataset({"tas": (("time", "y", "x"), 280 + noise((2, 15, 20)))}, places).to_netcdf("model.nc")


@each([page for page in PAGES if commands(page)])
def test_commands(run, inputs, page):
    for line in commands(page):
        words = shlex.split(line, comments=True)[1:]
        done = run.raw(*(match for word in words for match in (glob.glob(word) if "*." in word else [word])))
        assert done.returncode == 0, f"{line}\n{done.stderr}"


@each([page for page in PAGES if blocks(page, "python")])
def test_python(inputs, page):
    text = page.read_text(encoding="utf-8")
    # The README links into the middle of these pages, so each of their sections must run alone.
    sections = re.split("^## ", text, flags=re.MULTILINE) if page.name in ("recipes.md", "sphere.md") else [text]
    for code in filter(None, ("\n".join(blocks_in(section, "python")) for section in sections)):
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
