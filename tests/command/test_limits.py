"""Small files that claim to be vast, in a process with 2 GiB of address space."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from command import SAME, limited, on_linux
from PIL import Image

pytestmark = on_linux

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -1e-4, "CDELT2": 1e-4}
PIXELS = np.arange(64, dtype="u1").reshape(8, 8)


@pytest.fixture(autouse=True)
def image(run):
    np.save("in.npy", PIXELS)


@pytest.fixture
def refused(run):
    return lambda *words, saying: run.fails(*words, "--threads", 2, saying=[saying], preexec_fn=in_little_memory())


def in_little_memory():
    return limited("RLIMIT_AS", 2 << 30)


@pytest.mark.parametrize(("tile_depth", "saying"), [(1, "calls for 4294967295"), (2**32 - 1, "limit of 64 GiB")])
def test_a_volume_of_billions_of_slices(refused, tile_depth, saying):
    tifffile.imwrite("a.tif", np.stack([PIXELS] * 2), volumetric=True, tile=(1, 16, 16), metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+b") as file:
        file.pages[0].tags["ImageDepth"].overwrite(2**32 - 1)
        file.pages[0].tags["TileDepth"].overwrite(tile_depth)
    refused("warp", "a.tif", "out.tif", "--rotate", 5, saying=saying)


@pytest.mark.parametrize("words", [["warp", "a.fits", "out.fits", "--to", "a.fits"], ["coadd", "out.fits", "a.fits"]])
def test_a_compressed_image_without_its_tiles(refused, words):
    fits.CompImageHDU(PIXELS, fits.Header(SKY)).writeto("a.fits")
    whole = Path("a.fits").read_bytes()
    Path("a.fits").write_bytes(whole.replace(b"ZNAXIS2 = %20d" % 8, b"ZNAXIS2 = %20d" % 2**28))
    refused(*words, saying="8 compressed tiles, but its size calls for 268435456")


@pytest.mark.parametrize(
    ("start", "item", "end"),
    [("K: [", "1,", "1]"), ('{"K": [', "1, ", "1]}"), ("<a>", "<b/>", "</a>"), ("<a>", "1 ", "</a>")],
)
def test_a_calibration_of_millions_of_values(refused, start, item, end):
    Path("camera.txt").write_text(start + item * 2**22 + end)
    refused("warp", "in.npy", "out.npy", "--camera", "camera.txt", saying="limit of 4194304 values")


def test_pixels_that_cover_a_periodic_grid_thousands_of_times(refused):
    wound = ["--affine", "60000,0,0,0,60000,0", "--wrap", "xy", "--size", "1000x1000"]
    refused("warp", "in.npy", "out.npy", *wound, saying="pile up")


def test_a_colour_profile_past_its_limit_is_left_out(run):
    Image.fromarray(PIXELS).save("a.png")
    whole, chunk = Path("a.png").read_bytes(), b"iCCPa\0\0" + zlib.compress(bytes(65 << 20), 1)
    framed = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    Path("a.png").write_bytes(whole[:33] + framed + whole[33:])
    done = run.raw("warp", "a.png", "b.png", *SAME, "--threads", 2, preexec_fn=in_little_memory())
    assert done.returncode == 0 and "colour profile is damaged or past the limit of 64 MiB" in done.stderr
    assert np.array_equal(Image.open("b.png"), PIXELS) and Path("b.png").stat().st_size < 1000


def test_a_header_of_very_many_cards_is_carried_whole(run):
    start = fits.PrimaryHDU(PIXELS, fits.Header(SKY)).header.tostring(endcard=False, padding=False)
    header = start + "".join(f"K{number:07}= {number:20}".ljust(80) for number in range(50_000)) + "END"
    Path("a.fits").write_bytes((header + " " * (-len(header) % 2880)).encode() + PIXELS.tobytes().ljust(2880, b"\0"))
    run("coadd", "out.fits", "a.fits", "a.fits")
    assert Path("out.fits").read_bytes().count(b"K0") == 50_000


def test_a_refinement_of_millions_of_triangles(refused):
    np.save("in.npy", np.ones((8, 192)))
    curved = ["--expr", "x + sin(y); y + sin(x)", "--size", "194x10", "--refine", 1e-6]
    refused("warp", "in.npy", "out.npy", *curved, saying="limit of 8388608 triangles")


def test_vast_texts_that_place_frames(refused):
    fits.writeto("a.fits", PIXELS, fits.Header(SKY))
    Path("matrices.txt").write_text("1 " * 2_000_000)
    refused("coadd", "out.fits", "a.fits", "--matrices", "matrices.txt", saying="has 2000000 numbers")
    Path("a.head").write_text("A = 1\n" * 1_000_000)
    refused("coadd", "out.fits", "a.fits", saying="limit of 4 MiB")


def test_a_healpix_grid_whose_matrix_would_not_fit(refused):
    fits.writeto("a.fits", PIXELS, fits.Header(SKY | {"CDELT1": -10, "CDELT2": 10}))
    refused("warp", "a.fits", "out.fits", "--healpix", 8192, saying="out of memory")
