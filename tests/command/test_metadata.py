"""A file's metadata is acted on, carried into the result, or named in a warning."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from closeness import assert_close
from command import SAME
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

STACK = np.random.default_rng(0).integers(0, 4000, (2, 3, 4, 12, 16)).astype("u2")
BINNED = STACK.reshape(2, 3, 4, 6, 2, 4, 4).sum((4, 6))
BIN = ["--resize", "--size", "4x6"]
WAVY = ["--expr", "x + sin(y); y"]
MEAN = ["--weighting", "mean"]


def picture():
    y, x = np.indices((24, 40))
    return Image.fromarray(np.stack([5 * x, 9 * y, 2 * x + 3 * y], -1).astype("u1"))


def warnings_of(run, *arguments):
    return " ".join(run("warp", *arguments)["warnings"])


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("ending", ["jpg", "png", "tif"])
def test_orientation_is_applied_or_passed_on(run, ending, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    picture().save(f"a.{ending}", exif=exif, **({"quality": 100, "subsampling": 0} if ending == "jpg" else {}))
    picture().save("stored.png", exif=exif)
    shown = ImageOps.exif_transpose(Image.open("stored.png"))
    lossy = 8 if ending == "jpg" else 0
    assert not warnings_of(run, f"a.{ending}", "o.png", *SAME, *MEAN)
    assert_close(np.array(Image.open("o.png"), int), shown, atol=lossy)
    assert 274 not in Image.open("o.png").getexif()

    assert not warnings_of(run, f"a.{ending}", f"o.{ending}", *SAME, *MEAN, "--stored-order", "--depth", 8)
    assert_close(np.moveaxis(run.read(f"o.{ending}", "--stored-order"), 0, -1), picture(), atol=lossy)
    assert_close(np.moveaxis(run.read(f"o.{ending}"), 0, -1), shown, atol=lossy)
    with tifffile.TiffFile("o.tif") if ending == "tif" else Image.open(f"o.{ending}") as file:
        tag = file.pages[0].tags.valueof(274, 1) if ending == "tif" else file.getexif().get(274, 1)
    assert tag == orientation


def test_a_mask_and_the_pixel_size_turn_with_the_image(run):
    turned = [(274, "H", 1, 6, True)]
    tifffile.imwrite("a.tif", STACK[0, 0, 0], extratags=turned, resolution=(10, 20), resolutionunit="CENTIMETER")
    tifffile.imwrite("m.tif", STACK[0, 0, 0] > 2000, extratags=turned)
    kept = np.where(STACK[0, 0, 0] > 2000, 0, STACK[0, 0, 0])
    assert_array_equal(run.read("a.tif", "--mask", "m.tif", "--stored-order"), kept)
    run("warp", "a.tif", "o.tif", *SAME, "--mask", "m.tif")
    with tifffile.TiffFile("o.tif") as file:
        assert_array_equal(file.asarray(), np.rot90(kept, -1))
        assert file.pages[0].resolution == (20, 10)


def test_jpeg_is_written(run):
    picture().save("a.png")
    errors = []
    for quality in (30, 100):
        assert not warnings_of(run, "a.png", "o.JPG", *SAME, *MEAN, "--quality", quality)
        errors.append(np.abs(np.array(Image.open("o.JPG"), int) - picture()).max())
    assert errors[1] <= 3 < errors[0]
    assert "compression changes values" in warnings_of(run, "a.png", "o.jpg", *SAME)
    run("warp", "o.jpg", "folder/", *SAME)
    assert Path("folder/o.tif").exists()
    picture().convert("RGBA").save("a.png")
    run.fails("warp", "a.png", "o.jpg", *SAME, saying=["no alpha"])


@pytest.mark.parametrize("source", ["a.png", "a.jpg", "a.tif"])
@pytest.mark.parametrize("result", ["o.png", "o.jpg", "o.tif"])
def test_profile_and_pixel_size_go_between_any_pictures(run, source, result):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    picture().save(source, icc_profile=profile, dpi=(300, 600))
    assert "input" not in warnings_of(run, source, result, "--affine", "0,1,0,2,0,0", *MEAN, "--depth", 8)
    info = Image.open(result).info
    assert info["icc_profile"] == profile
    assert_close(np.array(info["dpi"], float), (600, 600), rtol=1e-4)
    assert "ICC profile and pixel size" in warnings_of(run, source, "o.npy", *SAME)
    assert "pixel size cannot be stated" in warnings_of(run, source, result, "--affine", "1,0.5,0,0,1,0")


def test_gamma_is_carried_or_named(run):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", (100_000).to_bytes(4, "big"))
    picture().save("a.png", pnginfo=chunks)
    assert not warnings_of(run, "a.png", "o.png", *SAME)
    assert Image.open("o.png").info["gamma"] == 1
    assert "gamma" in warnings_of(run, "a.png", "o.tif", *SAME)
    assert "says otherwise" in warnings_of(run, "a.png", "o.png", *SAME, "--linear")


@pytest.mark.parametrize("order", "<>")
def test_an_imagej_hyperstack(run, order):
    luts = [np.roll(np.tile(np.arange(256, dtype="u1"), (3, 1)), shift) for shift in range(4)]
    notes = {"unit": "um", "spacing": 2.5, "finterval": 3, "mode": "composite", "Info": "a <b> µ\nline", "LUTs": luts}
    notes["Labels"] = [f"plane {number} é" for number in range(24)]
    metadata = {"axes": "TZCYX", "xorigin": 8, "yorigin": 2, "Ranges": (0.0, 4000.0) * 4, **notes}
    tifffile.imwrite("a.tif", STACK, imagej=True, byteorder=order, resolution=(10, 10 / 3), metadata=metadata)
    assert not warnings_of(run, "a.tif", "o.tif", *BIN, "--coverage", "c.tif")
    with tifffile.TiffFile("o.tif") as file:
        found = file.imagej_metadata
        assert file.series[0].axes == "TZCYX" and file.series[0].dataoffset is not None
        assert_array_equal(file.asarray(), BINNED)
        assert_close(file.pages[0].resolution, (2.5, 5 / 3), rtol=1e-9)
    for name, value in notes.items():
        assert_array_equal(found[name], value)
    assert (found["xorigin"], found["yorigin"]) == (2, 1) and "Ranges" not in found
    assert tifffile.imread("c.tif").shape == BINNED.shape

    assert "pixel size cannot be stated" in warnings_of(run, "a.tif", "o.tif", *WAVY, *MEAN)
    with tifffile.TiffFile("o.tif") as file:
        assert file.series[0].axes == "TZCYX" and "unit" not in file.imagej_metadata
        assert_array_equal(file.imagej_metadata["Ranges"], metadata["Ranges"])
    assert "axis names and pixel size" in warnings_of(run, "a.tif", "o.npy", *BIN)
    assert_array_equal(np.load("o.npy"), BINNED)


def test_an_imagej_lookup_table_only_shows_the_values(run):
    table = np.random.default_rng(0).integers(0, 256, (3, 256)).astype("u2") * 256
    tifffile.imwrite("a.tif", STACK[0, 0, 0].astype("u1"), imagej=True, colormap=table)
    assert not warnings_of(run, "a.tif", "o.tif", *SAME)
    with tifffile.TiffFile("o.tif") as file:
        assert_array_equal(file.asarray(), STACK[0, 0, 0].astype("u1"))
        assert_array_equal(file.pages[0].colormap, table)


@pytest.mark.parametrize("axes", ["TZCYX", "CTZYX", "ZCTYX"])
@pytest.mark.parametrize("images", [1, 2])
def test_ome(run, axes, images):
    names = [f'<{number}> & "µ"' for number in range(STACK.shape[axes.index("C")])]
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.3, "PhysicalSizeZ": 2.0}
    escaped = [name.replace("&", "&amp;").replace("<", "&lt;").replace('"', "&quot;") for name in names]
    with tifffile.TiffWriter("a.tif", ome=True) as file:
        for _ in range(images):
            file.write(STACK, photometric="minisblack", metadata={"axes": axes, "Channel": {"Name": escaped}, **sizes})
    with tifffile.TiffFile("a.tif") as file:
        before = tifffile.xml2dict(file.ome_metadata)["OME"]
    assert not warnings_of(run, "a.tif", "o.tif", *BIN)
    with tifffile.TiffFile("o.tif") as file:
        assert [series.axes for series in file.series] == [axes] * images
        assert_array_equal(file.series[-1].asarray(), BINNED)
        after = tifffile.xml2dict(file.ome_metadata)["OME"]
    old, new = (np.ravel(document["Image"])[-1]["Pixels"] for document in (before, after))
    assert new["Channel"] == old["Channel"] and new["Type"] == "float" and "UUID" not in after
    assert_close([new[name] for name in sizes], [0.4, 0.6, 2.0], rtol=1e-12)
    assert run.read("a.tif").shape == (images, *STACK.shape)[images == 1 :]
    assert "pixel size cannot be stated" in warnings_of(run, "a.tif", "o.tif", *WAVY)
    assert "PhysicalSizeX=" not in tifffile.tiffcomment("o.tif")


def test_a_description_that_does_not_hold_is_left_out(run):
    tifffile.imwrite("whole.tif", STACK, ome=True, photometric="minisblack")
    for text, name in [(tifffile.tiffcomment("whole.tif"), "OME"), ("ImageJ=1.5\nchannels=3\nslices=7\n", "ImageJ")]:
        tifffile.imwrite("a.tif", STACK[0, 0], photometric="minisblack", description=text, metadata=None)
        assert f"{name} description does not match" in warnings_of(run, "a.tif", "o.tif", *SAME)
        assert_array_equal(tifffile.imread("o.tif"), STACK[0, 0])


def test_tifffiles_shape_and_a_users_text_are_kept(run):
    notes = {"axes": "QZYXS", "note": 'a "µ"\n'}
    tifffile.imwrite(
        "a.tif", np.moveaxis(STACK, 2, -1), photometric="minisblack", planarconfig="contig", metadata=notes
    )
    assert not warnings_of(run, "a.tif", "o.tif", *BIN)
    assert_array_equal(tifffile.imread("o.tif"), np.moveaxis(BINNED, 2, -1))
    assert json.loads(tifffile.tiffcomment("o.tif")) == {**notes, "shape": [2, 3, 6, 4, 4]}
    tifffile.imwrite("a.tif", STACK[0, 0, 0], description="5 µm <b>".encode(), metadata=None)
    run("warp", "a.tif", "o.tif", *BIN)
    assert tifffile.tiffcomment("o.tif") == "5 µm <b>"


def test_what_is_not_acted_on_is_named(run):
    image = STACK[0, 0, 0]
    for options, result, saying in [
        ({"photometric": "miniswhite"}, "o.png", "0 is white"),
        ({"photometric": "cfa"}, "o.tif", "Bayer"),
        ({"extratags": [(50844, "d", 92, [0] * 92, True)]}, "o.tif", "RPC"),
        ({"imagej": True, "metadata": {"cf": 0, "c0": -32768, "c1": 1}}, "o.tif", "calibration function"),
        ({"extratags": [(42113, "s", 0, "none", True)]}, "o.tif", "no-data value is damaged"),
    ]:
        tifffile.imwrite("a.tif", image, **options)
        assert saying in warnings_of(run, "a.tif", result, *SAME)
    picture().save("a.png", save_all=True, append_images=[picture().rotate(5)])
    assert "animation of 2 frames" in warnings_of(run, "a.png", "o.png", *SAME)


def test_a_damaged_jpeg_is_warned_of(run):
    Image.fromarray(STACK.reshape(-1, 64).astype("u1")).save("a.jpg")
    whole = Path("a.jpg").read_bytes()
    Path("a.jpg").write_bytes(whole[: len(whole) // 2] + b"\xff\x00" * 20 + whole[len(whole) // 2 :])
    assert "JPEG data is damaged" in warnings_of(run, "a.jpg", "o.npy", *SAME)
