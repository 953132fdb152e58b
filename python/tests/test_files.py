"""`read_image` and `read_camera`, against the formats' own libraries and the command."""

import gzip
import pickle
from pathlib import Path

import cv2
import dask.array as da
import fluxwarp
import fluxwarp.dask
import numpy as np
import pytest
import rasterio
import tifffile
from astropy.io import fits
from closeness import assert_close
from command import Command
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps
from skies import corners, header, noise

MATRIX = np.array([[70.0, 0, 31.2], [0, 72.0, 22.7], [0, 0, 1]])
COEFFICIENTS = np.array([-0.2, 0.05, 1e-3, -2e-3, 0.01])
SHAPE = (48, 64)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def values(shape, dtype):
    return (100 * noise(shape) - 100).astype(dtype)


def assert_same(found, expected):
    assert_array_equal(found, expected.astype(expected.dtype.newbyteorder("=")), strict=True)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"])
@pytest.mark.parametrize("shape", [(5, 7), (2, 3, 5, 7)])
def test_arrays_keep_their_type_and_shape_in_every_format(dtype, shape):
    array = values(shape, dtype)
    fits.writeto("a.fits", array)
    Path("a.gz").write_bytes(gzip.compress(Path("a.fits").read_bytes()))
    tifffile.imwrite("a.tif", array, photometric="minisblack", compression="zlib")
    np.save("a.npy", np.asfortranarray(array).astype(array.dtype.newbyteorder(">")))
    for name in ("a.fits", "a.gz", Path("a.tif"), Path("a.npy")):
        file = fluxwarp.read_image(name)
        assert_same(file.image, array)
        assert (file.channel_axis, file.alpha, file.nodata, file.pixel_to_map) == (None, False, None, None)
        assert (file.header_text is None) == (file.hdu is None) == isinstance(name, Path)


def test_halves_stay_halves_and_the_widest_integers_become_floats():
    for stored, read in [("f2", "f2"), ("i8", "f8")]:
        np.save("a.npy", values((3, 4), stored))
        assert_same(fluxwarp.read_image("a.npy").image, values((3, 4), stored).astype(read))


@pytest.mark.parametrize("cards", [{"BLANK": 7}, {"BSCALE": 0.5, "BZERO": 3.0}])
def test_scaled_and_blank_integers_are_floats_as_in_astropy(cards):
    hdu = fits.PrimaryHDU(np.arange(12, dtype="i2").reshape(2, 2, 3))
    hdu.header.update(cards)
    hdu.writeto("a.fits")
    assert_same(fluxwarp.read_image("a.fits").image, fits.getdata("a.fits"))


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_an_hdu_and_its_header(kind):
    chips = [kind(values((5, 7), "i2") + n, header((5, 7), CROTA2=10.0 * n), name="SCI") for n in (1, 2)]
    chips[1].header["EXTVER"], chips[1].header["NOTE"] = 2, "a long text " * 12 + "ends"
    fits.HDUList([fits.PrimaryHDU(header=fits.Header({"EXPTIME": 30.5})), *chips]).writeto("a.fits")
    for arguments, number in [((), 1), ((2,), 2), (("sci",), 1), ((("SCI", 2),), 2)]:
        file = fluxwarp.read_image("a.fits", *arguments)
        assert file.hdu == number
        assert_same(file.image, fits.getdata("a.fits", number))
    cards = fits.Header.fromstring(fluxwarp.read_image("a.fits[SCI,2]").header_text, sep="\n")
    own = fits.getheader("a.fits", 2)
    expected = {name: own[name] for name in [*header((5, 7), CROTA2=0), "NOTE", "EXTVER"]} | {"EXPTIME": 30.5}
    assert {name: cards[name] for name in expected} == expected
    assert not {"ZIMAGE", "TFORM1"} & set(cards)


@pytest.mark.parametrize(("mode", "channels"), [("L", ()), ("LA", (2,)), ("RGB", (3,)), ("RGBA", (4,))])
@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_pictures_have_their_channels_last_as_in_pillow(mode, channels, name):
    picture = Image.fromarray(values((5, 7, *channels), "u1"))
    picture.save(name)
    file = fluxwarp.read_image(name)
    assert_same(file.image, np.asarray(picture))
    assert (file.channel_axis, file.alpha, file.white) == (-1 if channels else None, "A" in mode, 255)
    assert file.image.flags.c_contiguous and file.image.flags.writeable
    assert fluxwarp.read_image(name, alpha_as_band=True).alpha == ("A" in mode and name == "a.png")


def test_a_deep_png_as_in_opencv():
    cv2.imwrite("a.png", 600 * values((5, 7, 3), "u2"))
    assert_same(fluxwarp.read_image("a.png").image, cv2.imread("a.png", cv2.IMREAD_UNCHANGED)[..., ::-1])


def test_a_photograph_is_turned_as_its_tag_says():
    tags = Image.Exif()
    tags[274] = 6
    Image.fromarray(values((16, 24), "u1")).save("a.jpg", exif=tags)
    with Image.open("a.jpg") as picture:
        # JPEG's standard lets decoders differ by one level.
        assert_close(fluxwarp.read_image("a.jpg", stored_order=True).image, np.asarray(picture, int), atol=1)
        assert_close(fluxwarp.read_image("a.jpg").image, np.asarray(ImageOps.exif_transpose(picture), int), atol=1)


def test_a_raster_is_warped_with_its_missing_mark_as_by_the_command():
    bands, place = values((2, 6, 8), "i2"), rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)
    bands[0, 2, 3] = -9999
    with rasterio.open("a.tif", "w", "GTiff", 8, 6, 2, "EPSG:32633", place, "int16", nodata=-9999) as raster:
        raster.write(bands)
    file = fluxwarp.read_image("a.tif")
    assert_same(file.image, bands)
    assert (file.nodata, file.pixel_to_map) == (-9999, tuple(place)[:6])
    Command()("warp", "a.tif", "b.npy", "--resize", "--size", "4x3")
    halved = fluxwarp.warp(file.image, [[0.5, 0, 0], [0, 0.5, 0]], (3, 4), nodata=file.nodata)
    assert_same(halved, np.load("b.npy"))


def test_the_readers_doubts_are_warnings_that_name_keywords():
    picture = Image.fromarray(values((5, 7, 3), "u1")).quantize(4)
    picture.save("a.tif")
    with pytest.warns(fluxwarp.FluxwarpWarning, match=r"a\.tif: .* `expand_palette`") as caught:
        assert_same(fluxwarp.read_image("a.tif").image, np.asarray(picture))
    assert caught[0].filename == __file__
    assert_same(fluxwarp.read_image("a.tif", expand_palette=True).image, np.asarray(picture.convert("RGB")))
    fits.writeto("raw.fits", np.ones((4, 4)), fits.Header({"BAYERPAT": "RGGB"}))
    with pytest.warns(fluxwarp.FluxwarpWarning, match="BAYERPAT"):
        fluxwarp.read_image("raw.fits")


@pytest.mark.parametrize("read", [fluxwarp.read_image, fluxwarp.read_camera])
def test_files_that_cannot_be_read(read):
    with pytest.raises(FileNotFoundError, match="missing"):
        read("missing")
    with pytest.raises(OSError):
        read(Path())
    with pytest.raises(TypeError):
        read(3)
    Path("junk").write_text("junk")
    with pytest.raises(fluxwarp.InputError, match="junk") as caught:
        read("junk")
    assert caught.value.cause == "bad-file"


def test_an_hdu_that_is_not_there():
    fits.writeto("a.fits", np.ones((2, 2)))
    for hdu in (1, -1, "ERR", ("PRIMARY", 2)):
        with pytest.raises(fluxwarp.InputError, match="its images are in HDU 0"):
            fluxwarp.read_image("a.fits", hdu)


def save(name, **fields):
    storage = cv2.FileStorage(name, cv2.FILE_STORAGE_WRITE)
    for key, value in fields.items():
        storage.write(key, value)
    storage.release()


@pytest.fixture
def calibrations():
    save("plain.yml", K=MATRIX, D=COEFFICIENTS[None], image_width=64, image_height=48)
    save("four.xml", K=MATRIX, D=COEFFICIENTS[None, :4])
    save("stereo.json", M1=MATRIX, D1=0 * COEFFICIENTS[None], M2=MATRIX, D2=COEFFICIENTS[None])
    save("rectified.yml", R2=cv2.Rodrigues(np.array([0.01, -0.02, 0.03]))[0], P2=np.c_[MATRIX, [-5, 0, 0]])
    Path("large.txt").write_text("1 RADIAL 128 96 140 63 46 -0.2 0.05")


@pytest.mark.parametrize(
    ("name", "keywords", "flags"),
    [
        ("plain.yml", {}, ""),
        ("four.xml", {"fisheye": True}, "--fisheye"),
        (
            "stereo.json",
            {"camera_name": 2, "rectification": Path("rectified.yml")},
            "--camera-name 2 --rectification rectified.yml",
        ),
        ("large.txt", {"scale_camera": True}, "--scale-camera"),
    ],
)
def test_a_camera_undistorts_as_the_command_does(calibrations, name, keywords, flags):
    image = noise(SHAPE)
    np.save("in.npy", image)
    Command()("warp", "in.npy", "out.npy", "--camera", name, *flags.split())
    camera = pickle.loads(pickle.dumps(fluxwarp.read_camera(name, **keywords)))
    assert_array_equal(fluxwarp.warp(image, camera, SHAPE), np.load("out.npy"))
    assert_close(fluxwarp.Warp(camera, SHAPE, SHAPE).apply(image), np.load("out.npy"), atol=1e-12)
    tiled = fluxwarp.dask.warp(da.from_array(image, chunks=20), camera, SHAPE, chunks=25)
    assert_close(tiled.compute(), np.load("out.npy"), atol=1e-11)


def test_a_camera_has_opencvs_lens_model(calibrations):
    def through_opencv(x, y):
        rays = np.stack([x - 0.5, y - 0.5, np.ones_like(x)], -1) @ np.linalg.inv(MATRIX).T
        points = cv2.projectPoints(rays.reshape(-1, 1, 3), np.zeros(3), np.zeros(3), MATRIX, COEFFICIENTS)[0]
        return np.moveaxis(points.reshape(*x.shape, 2) + 0.5, -1, 0)

    camera = fluxwarp.read_camera(Path("plain.yml"))
    expected = fluxwarp.warp(noise(SHAPE), corners(SHAPE, through_opencv), SHAPE, "mean", backward=True)
    assert_close(fluxwarp.warp(noise(SHAPE), camera, camera.frame_shape, "mean"), expected, atol=1e-10)


def test_a_camera_that_is_in_doubt_or_misused(calibrations):
    with pytest.warns(fluxwarp.FluxwarpWarning, match="`fisheye`"):
        assert fluxwarp.read_camera("four.xml").frame_shape is None
    with pytest.raises(fluxwarp.InputError, match="'1', '2'; pick one with `camera_name`"):
        fluxwarp.read_camera("stereo.json")
    with pytest.raises(fluxwarp.InputError, match=r"calibrated at 128x96.*`scale_camera`"):
        fluxwarp.warp(noise(SHAPE), fluxwarp.read_camera("large.txt"), SHAPE)
    for keywords, saying in [
        ({"backward": False}, "only goes backward"),
        ({"origin": "center"}, "origin"),
        ({"extent_out": (0, 1, 0, 1)}, "in pixels"),
    ]:
        with pytest.raises(fluxwarp.InputError, match=saying):
            fluxwarp.warp(noise(SHAPE), fluxwarp.read_camera("plain.yml"), SHAPE, **keywords)
