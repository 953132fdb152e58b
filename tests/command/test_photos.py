"""Photographs, by the folder. Pillow reads the results."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import rasterio.shutil
import tifffile
from PIL import ExifTags, Image, PngImagePlugin

MEAN = ["--weighting", "mean"]
MAIN = {271: "Maker", 272: "Model 1", 306: "2020:01:02 03:04:05", 33432: "The owner, 2020"}
SHOT = {36867: "2019:12:31 23:59:58", 33434: 0.004, 34855: 200, 42036: "A lens"}
LOCATION = {1: "N", 2: (48.0, 51.0, 30.5)}
XMP = """<x:xmpmeta xmlns:x="adobe:ns:meta/"><r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<r:Description xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:GPano="g" {}>
<dc:rights><r:Alt><r:li>The owner</r:li></r:Alt></dc:rights></r:Description></r:RDF></x:xmpmeta>"""


def picture(width=60, height=40):
    y, x = np.indices((height, width))
    return Image.fromarray(np.stack([3 * x, 4 * y, 250 - x - y], -1).astype("u1"))


def exif(order="<", **more):
    block = Image.Exif()
    block.endian = order
    block.update(MAIN | more.get("main", {}))
    block.get_ifd(ExifTags.IFD.Exif).update(SHOT | {40962: 60, 41486: 3000.0, 41487: 1000.0, 37500: b"maker's note"})
    block.get_ifd(ExifTags.IFD.GPSInfo).update(LOCATION)
    return block


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("route", ["jpg jpg", "jpg tif png", "png jpg", "png tif tif"])
def test_date_camera_and_copyright_are_kept_and_the_location_on_request(run, route, order):
    names = [f"{step}.{ending}" for step, ending in enumerate(route.split())]
    picture().save(names[0], exif=exif(order, main={274: 6}))
    for flags in ([], ["--keep-location"]):
        for source, result in itertools.pairwise(names):
            assert not run("warp", source, result, "--fit", "30x30", *MEAN, "--depth", 8, *flags)["warnings"]
        with Image.open(names[-1]) as file:
            found = file.getexif()
            assert {tag: found.get(tag) for tag in MAIN} == MAIN and file.size == (20, 30) and 274 not in found
            # The picture was turned, and its pixels are twice as large.
            assert found.get_ifd(ExifTags.IFD.Exif) == SHOT | {41486: 500, 41487: 1500}
            assert found.get_ifd(ExifTags.IFD.GPSInfo) == (LOCATION if flags else {})


def test_a_copyright_outside_exif_is_kept_and_a_calibration_in_xmp_named(run):
    chunks = PngImagePlugin.PngInfo()
    chunks.add_text("Copyright", "The owner")
    picture().save("a.png", pnginfo=chunks)
    picture().save("a.jpg", xmp=XMP.format("").encode())
    for name in ("a.png", "a.jpg"):
        assert not run("warp", name, "o.jpg", "--fit", "30x30", *MEAN)["warnings"]
        assert Image.open("o.jpg").getexif()[33432] == "The owner"
    picture().save("a.jpg", xmp=XMP.format('GPano:ProjectionType="equirectangular"').encode())
    assert "panorama" in run("warp", "a.jpg", "o.jpg", "--fit", "30x30", *MEAN)["warnings"][0]
    picture().save("a.jpg", exif=b"Exif\0\0II*\0\xff\xff\0\0")
    assert "EXIF is damaged" in run("warp", "a.jpg", "o.jpg", "--fit", "30x30", *MEAN)["warnings"][0]


def test_a_date_and_a_camera_outside_exif_are_kept(run):
    spaces = 'xmlns:t="http://ns.adobe.com/tiff/1.0/" xmlns:e="http://ns.adobe.com/exif/1.0/"'
    picture().save(
        "a.jpg", xmp=XMP.format(f'{spaces} t:Model="One" e:DateTimeOriginal="2020-01-02T03:04+01:00"').encode()
    )
    chunks = PngImagePlugin.PngInfo()
    chunks.add_text("Source", "One")
    chunks.add_text("Creation Time", "2020-01-02T03:04:00.5Z")
    picture().save("a.png", pnginfo=chunks)
    for name in ("a.png", "a.jpg"):
        run("warp", name, "o.jpg", "--fit", "30x30", *MEAN)
        found = Image.open("o.jpg").getexif()
        assert (found[272], found.get_ifd(ExifTags.IFD.Exif)[36867]) == ("One", "2020:01:02 03:04:00")


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_the_exif_that_gdal_has_made_items_of_goes_by_the_same_rules(run):
    picture().save("a.jpg", exif=exif())
    rasterio.shutil.copy("a.jpg", "a.tif", driver="GTiff")
    for flags in ([], ["--keep-location"]):
        run("warp", "a.tif", "o.tif", "--fit", "30x30", *MEAN, *flags)
        with rasterio.open("o.tif") as file:
            items = file.tags()
        assert ("EXIF_GPSLatitude" in items) == bool(flags) and "1500" in items["EXIF_FocalPlaneXResolution"]


def test_a_tag_too_long_for_a_jpeg_does_not_take_the_others_with_it(run):
    tags = [(315, "s", 0, "x" * 70_000), (33432, "s", 0, "The owner")]
    tifffile.imwrite("a.tif", np.array(picture()), extratags=tags, metadata=None)
    run("warp", "a.tif", "o.jpg", "--fit", "30x30", *MEAN)
    assert dict(Image.open("o.jpg").getexif()) == {33432: "The owner"}


@pytest.mark.parametrize(
    ("size", "wide", "tall"),
    [
        (["--fit", "30x24"], (30, 20), (16, 24)),
        (["--resize", "--size", "30x"], (30, 20), (30, 45)),
        (["--resize", "--size", "x10"], (15, 10), (7, 10)),
    ],
)
def test_a_folder_is_resized_with_each_pictures_aspect_ratio(run, size, wide, tall):
    Path("in/deeper").mkdir(parents=True)
    picture().save("in/wide.JPG")
    picture(40, 60).save("in/tall.png")
    for name in ("notes.txt", "._wide.jpg", "deeper/a.jpg"):
        Path("in", name).write_text("no picture")
    assert not run("warp", "in", "out", *size, *MEAN, "--format", "jpg")["warnings"]
    assert {path.name: Image.open(path).size for path in Path("out").iterdir()} == {"wide.jpg": wide, "tall.jpg": tall}
    Path("in/phone.HEIC").touch()
    assert "phone.HEIC" in run("warp", "in", "out", *size, *MEAN)["warnings"][0]


def test_folders_and_sizes_that_cannot_be_used(run):
    Path("in").mkdir()
    run.fails("warp", "in", "out", "--fit", "9x9", saying=["holds no"])
    picture().save("in/a.png")
    run.fails("warp", "in", "in", "--fit", "9x9", saying=["also an input"])
    for options, saying in [
        (["o.png", "--fit", "9x9"], "need a folder"),
        (["out", "--rotate", 5, "--size", "9x"], "applies to --resize"),
        (["out", "--fit", "0x9"], "cannot be 0"),
        (["out", "--resize", "--size", "x"], "not a size"),
    ]:
        run.fails("warp", "in", *options, saying=[saying], status=2)


def test_only_a_picture_that_is_spoilt_draws_a_warning(run):
    picture().save("a.jpg")
    assert not run("warp", "a.jpg", "o.jpg", "--fit", "25x25", *MEAN)["warnings"]
    clipped = run("warp", "a.jpg", "o.jpg", "--fit", "25x25")["warnings"][-1]
    assert "CLIPPED" in clipped and "--weighting mean" in clipped
    (corners,) = run("warp", "a.jpg", "o.jpg", "--rotate", 20, *MEAN)["warnings"]
    assert "--fill" in corners and "lux" not in corners
    assert not run("warp", "a.jpg", "o.jpg", "--rotate", 20, *MEAN, "--fill", 255)["warnings"]
    np.save("fractions.npy", np.full((4, 4), 0.3))
    assert "rounded" in run("warp", "fractions.npy", "o.png", "--fit", "2x2", *MEAN)["warnings"][0]
