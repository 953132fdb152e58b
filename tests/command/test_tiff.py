"""TIFFs as tifffile, GDAL and Pillow write them. Our pixels must be theirs."""

import random
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile
from closeness import assert_close
from command import SAME
from numpy.testing import assert_array_equal
from pairs import covering
from PIL import Image

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

SHAPE = 37, 41
HALVED = ["--resize", "--size", "5x5"]


def samples(dtype, *stack, most=None):
    """Values that use every bit of an integer, as far as f64 holds them."""
    rng, dtype = np.random.default_rng(0), np.dtype(dtype)
    if dtype.kind == "f":
        return rng.normal(0, 100, (*stack, *SHAPE)).astype(dtype)
    limits = np.iinfo(dtype)
    return rng.integers(max(limits.min, -(2**50)), most or min(limits.max, 2**50), (*stack, *SHAPE), dtype, True)


def smooth_picture():
    y, x = np.indices(SHAPE)
    return np.stack([40 + 4 * x, 200 - 3 * y, 60 + 2 * x + 2 * y], -1).astype("u1")


def named(case):
    return "-".join(map(str, case.values()))


def suits_tifffile(one, other):
    case = dict([one, other])
    if case.get("predictor"):
        return case.get("compression", "zlib") not in (None, "packbits") and case.get("type") not in ("u8", "i8")
    return True


BY_TIFFFILE = {
    "type": ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"],
    "layout": ["strip", "strips", "tiles", "large tiles"],
    "compression": ["zlib", None, "lzw", "packbits", "zstd", "lzma"],
    "predictor": [False, True],
    "bands": [1, 2, 3, 4, 7],
    "planar": ["contig", "separate"],
    "pages": [1, 3],
    "order": ["<", ">"],
    "big": [False, True],
    "photometric": ["minisblack", "miniswhite", "rgb"],
}
LAYOUTS = {
    "strip": {"rowsperstrip": 37},
    "strips": {"rowsperstrip": 5},
    "tiles": {"tile": (16, 32)},
    "large tiles": {"tile": (64, 48)},
}


@pytest.mark.parametrize("case", covering(BY_TIFFFILE, suits_tifffile, 1), ids=named)
def test_every_pair_of_tifffiles_options(run, case):
    bands = case["bands"]
    stack = samples(case["type"], case["pages"], bands)
    tifffile.imwrite(
        "a.tif",
        stack[:, 0] if bands == 1 else stack if case["planar"] == "separate" else np.moveaxis(stack, 1, -1),
        photometric="minisblack" if case["photometric"] == "rgb" and bands < 3 else case["photometric"],
        planarconfig=case["planar"] if bands > 1 else None,
        compression=case["compression"],
        predictor=case["predictor"],
        byteorder=case["order"],
        bigtiff=case["big"],
        **LAYOUTS[case["layout"]],
    )
    assert_array_equal(run.read("a.tif"), stack.squeeze())
    # Both tifffile and our own reader must find the same stack in the file that we write.
    assert not run("warp", "a.tif", "o.tif", *SAME)["warnings"]
    with tifffile.TiffFile("o.tif") as file:
        written = file.asarray()
        is_interleaved = file.pages[0].axes.endswith("S")
    assert_array_equal((np.moveaxis(written, -1, -3) if is_interleaved else written).squeeze(), stack.squeeze())
    assert_array_equal(run.read("o.tif"), stack.squeeze())


BY_GDAL = {
    "type": ["u1", "i2", "u2", "i4", "f4", "f8", 1, 2, 3, 4, 7, 10, 12, 14, 17, 25],
    "tiled": [False, True],
    "compress": ["none", "deflate", "lzw", "zstd", "packbits", "lzma"],
    "count": [1, 2, 3, 4, 11],
    "interleave": ["pixel", "band"],
    "endianness": ["little", "big"],
    "overviews": [False, True],
}


def by_gdal(stack, **options):
    height, width = stack.shape[1:]
    with rasterio.open("a.tif", "w", "GTiff", width, height, len(stack), dtype=stack.dtype, **options) as file:
        file.write(stack)


@pytest.mark.parametrize("case", covering(BY_GDAL, lambda *_: True, 2), ids=named)
def test_every_pair_of_gdals_options(run, case):
    options = {name: case[name] for name in ("tiled", "compress", "interleave", "endianness")}
    if isinstance(bits := case["type"], int):
        stack = samples(np.min_scalar_type(2**bits - 1), case["count"], most=2**bits - 1)
        options["nbits"] = bits
    else:
        stack = samples(case["type"], case["count"])
    by_gdal(stack, blockxsize=16, blockysize=32, **options)
    if case["overviews"]:
        with rasterio.open("a.tif", "r+") as file:
            file.build_overviews([2, 4])
    assert_array_equal(run.read("a.tif"), stack.squeeze())


@pytest.mark.parametrize("tiled", [False, True])
@pytest.mark.parametrize(
    ("count", "options"),
    [
        (1, {"compress": "jpeg"}),
        (3, {"compress": "jpeg"}),
        (3, {"compress": "jpeg", "photometric": "ycbcr"}),
        (3, {"compress": "jpeg", "interleave": "band"}),
        (4, {"compress": "jpeg"}),
        (3, {"compress": "webp"}),
        (4, {"compress": "webp", "webp_lossless": True}),
    ],
    ids=str,
)
def test_lossy_pages(run, count, options, tiled):
    planes = np.concatenate([np.moveaxis(smooth_picture(), -1, 0), np.full((1, *SHAPE), 255, "u1")])
    by_gdal(planes[:count], tiled=tiled, blockxsize=32, blockysize=16, **options)
    with rasterio.open("a.tif") as file:
        expected = file.read().squeeze()
    if options.get("photometric") == "ycbcr":
        # GDAL's decoder spreads chroma within each block, and tifffile's and ours across blocks.
        expected = np.moveaxis(tifffile.imread("a.tif"), -1, 0)
    # Decoders may round the cosine transform differently.
    assert_close(run.read("a.tif"), expected, atol=3)


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw", "tiff_adobe_deflate", "packbits", "jpeg"])
@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "CMYK", "YCbCr"])
def test_pillows_modes(run, mode, compression):
    Image.fromarray(smooth_picture()).convert(mode).save("a.tif", compression=compression)
    written = Image.fromarray(smooth_picture()).convert(mode) if compression == "raw" else Image.open("a.tif")
    expected = np.atleast_3d(written.convert("RGB") if mode == "YCbCr" else written)
    tolerance = 3 if compression == "jpeg" else 1 if mode == "YCbCr" else 0
    assert_close(run.read("a.tif"), np.moveaxis(expected, -1, 0).squeeze(), atol=tolerance)


@pytest.mark.parametrize("compression", ["raw", "tiff_ccitt", "group3", "group4", "packbits", "tiff_lzw"])
@pytest.mark.parametrize("fill_order", [1, 2])
def test_one_bit_in_either_fill_order(run, compression, fill_order):
    bits = np.repeat(samples("u1") > 100, 70, axis=1)[:, 5:] ^ (np.arange(41 * 70 - 5) % 501 == 0)
    Image.fromarray(bits).save("a.tif", compression=compression, tiffinfo={266: fill_order})
    with rasterio.open("a.tif") as file:
        assert_array_equal(run.read("a.tif"), file.read(1))


def test_subsampled_chroma_without_jpeg(run):
    luma, blue, red = samples("u1")[:36, :40], samples("u1", 2)[1, :18, :20], samples("u1", 3)[2, :18, :20]
    units = np.dstack([luma.reshape(18, 2, 20, 2).swapaxes(1, 2).reshape(18, 20, 4), blue, red])
    tifffile.imwrite("a.tif", units.reshape(18, 40, 3), photometric="ycbcr", subsampling=(1, 1), metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        for name, value in {"ImageLength": 36, "RowsPerStrip": 36, "YCbCrSubSampling": (2, 2)}.items():
            file.pages[0].tags[name].overwrite(value)
    with rasterio.open("a.tif") as file:
        assert_close(run.read("a.tif"), file.read(), atol=1)


def test_a_boolean_mask_marks_what_is_true(run):
    mask = samples("u1") > 200
    tifffile.imwrite("mask.tif", mask)
    np.save("ones.npy", np.ones(SHAPE))
    assert_array_equal(run.read("ones.npy", "--mask", "mask.tif"), ~mask)


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_png_and_tiff_of_few_bits_agree(run, bits):
    values = samples("u1", 1, most=2**bits - 1)
    by_gdal(values, nbits=bits, photometric="minisblack")
    with rasterio.open("a.png", "w", "PNG", 41, 37, 1, dtype="uint8", nbits=bits) as file:
        file.write(values)
    for name in ("a.tif", "a.png"):
        assert_array_equal(run.read(name), values[0])
        run("warp", name, "o.png", *SAME)
        assert_array_equal(Image.open("o.png"), values[0] * (255 // (2**bits - 1)))


@pytest.mark.parametrize("nodata", [None, -5])
@pytest.mark.parametrize("compress", ["none", "deflate"])
def test_sparse_tiles_hold_zero_or_are_missing(run, compress, nodata):
    options = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True, "compress": compress}
    with rasterio.open("a.tif", "w", "GTiff", 41, 37, 1, dtype="int16", nodata=nodata, **options) as file:
        file.write(np.full((16, 16), 9, "i2"), 1, window=((16, 32), (16, 32)))
    with tifffile.TiffFile("a.tif") as file:
        assert file.pages[0].databytecounts.count(0) == 8
    expected = np.full(SHAPE, 0.0 if nodata is None else np.nan)
    expected[16:32, 16:32] = 9
    assert_array_equal(run.read("a.tif", "--weighting", "mean"), expected)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((5,), {"imagej": True, "truncate": True}),
        ((2, 3, 2), {"imagej": True, "truncate": True, "byteorder": ">"}),
        ((2, 3), {"truncate": True}),
        ((20,), {"volumetric": True, "tile": (16, 16, 16), "compression": "zlib"}),
        ((5,), {"volumetric": True, "rowsperstrip": 8}),
    ],
    ids=str,
)
@pytest.mark.parametrize("is_rgb", [False, True])
def test_stacks_with_one_directory(run, shape, options, is_rgb):
    stack = samples("u1", *shape[: 2 if is_rgb else 3], *[3] * is_rgb)
    stored = np.moveaxis(stack, -3, -1) if is_rgb else stack
    tifffile.imwrite("a.tif", stored, photometric="rgb" if is_rgb else "minisblack", **options)
    with tifffile.TiffFile("a.tif") as file:
        assert len(file.pages) == 1
    assert_array_equal(run.read("a.tif"), stack)


def test_an_imagej_stack_beyond_4_gb(run):
    """The file is sparse, with a hole where most of its frames are, so it takes no room on disk."""
    side, count = 2048, 130
    tifffile.imwrite("a.tif", np.zeros((side, side)), metadata=None, description=f"ImageJ=1.54\nimages={count}\n")
    with tifffile.TiffFile("a.tif") as file:
        first = file.pages[0].dataoffsets[0]
    with open("a.tif", "r+b") as file:
        file.seek(first + count * side * side * 8 - 8)
        assert file.tell() > 2**32
        file.write(struct.pack("=d", 7))
    run("warp", "a.tif", "o.npy", "--affine", f"1,0,{1 - side},0,1,{1 - side}", "--size", "1x1")
    assert_array_equal(np.load("o.npy").ravel(), [0] * (count - 1) + [7])


def test_a_stack_that_holds_less_than_it_says_is_warned_of(run):
    tifffile.imwrite("a.tif", samples("u1", 5), imagej=True, truncate=True)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:-2000])
    assert "5 images, but holds only 1" in run("warp", "a.tif", "o.npy", *SAME)["warnings"][0]


def test_palettes_give_indices_or_on_request_colours(run):
    picture = Image.fromarray(np.moveaxis(samples("u1", 3), 0, -1)).quantize(200)
    picture.save("a.tif")
    assert "--expand-palette" in run("warp", "a.tif", "o.tif", *SAME, "--depth", 8)["warnings"][0]
    assert_array_equal(tifffile.imread("o.tif"), tifffile.imread("a.tif"))
    assert_array_equal(Image.open("o.tif").convert("RGB"), picture.convert("RGB"))
    assert not run("warp", "a.tif", "o.png", *SAME, "--expand-palette")["warnings"]
    assert_array_equal(Image.open("o.png"), picture.convert("RGB"))


def test_thumbnails_are_passed_over_and_other_pages_named(run):
    image = samples("u2")
    with tifffile.TiffWriter("a.tif") as file:
        file.write(image[::4, ::4], subfiletype=1)
        file.write(image)
    assert not run("warp", "a.tif", "o.npy", *SAME)["warnings"]
    tifffile.imwrite("a.tif", image[:9], append=True)
    assert "from page 3 on" in run("warp", "a.tif", "o.npy", *SAME)["warnings"][0]
    assert_array_equal(np.load("o.npy"), image)
    with tifffile.TiffWriter("a.tif") as file:
        file.write(image[::4, ::4], subfiletype=1, subifds=1)
        file.write(image)
    assert_array_equal(run.read("a.tif"), image)


def test_gdals_mask_hides_pixels(run):
    stack, shown = samples("u1", 3), samples("u1") > 50
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True):
        by_gdal(stack)
        with rasterio.open("a.tif", "r+") as file:
            file.write_mask(shown)
            file.build_overviews([2])
    assert not run("warp", "a.tif", "o.tif", *SAME)["warnings"]
    with rasterio.open("o.tif") as file:
        assert_array_equal(file.read(masked=True).filled(-1), np.where(shown, stack.astype(int), -1))


@pytest.mark.parametrize(
    ("dtype", "nodata", "text"),
    [("i2", -9999, "-9999"), ("u1", 255, "255"), ("f4", -1e-3, "-0.001"), ("f4", np.finfo("f4").min, "-3.40282e+38")],
)
def test_the_no_data_tag(run, dtype, nodata, text):
    # In u1, the sum of three good pixels is the no-data value.
    image = np.full((2, 6), 85, dtype)
    image[0, 0] = image[:, 4:] = nodata
    tifffile.imwrite("a.tif", image, extratags=[(42113, "s", 0, text, True)])
    binned = ["--resize", "--size", "3x1"]
    assert run("warp", "a.tif", "o.tif", *binned)["flux_out"] == 7 * 85
    with rasterio.open("o.tif") as file:
        assert file.read(1, masked=True).tolist() == [[255, 340, None]]
    run("warp", "a.tif", "o.tif", *binned, "--fill", -1)
    with rasterio.open("o.tif") as file:
        assert file.nodata == -1 and file.read(1).tolist() == [[255, 340, -1]]
    assert_array_equal(run.read("a.tif", "--nodata", "nan"), image)
    assert_array_equal(run.read("a.tif", "--nodata", 85), np.where(image == 85, 0, image))


@pytest.mark.parametrize(
    ("bands", "kind"), [(2, "unassalpha"), (4, "unassalpha"), (4, "assocalpha"), (5, "assocalpha")]
)
def test_under_flux_a_band_tagged_as_alpha_keeps_its_sum(run, bands, kind):
    stack, colours = samples("u2", bands), 3 if bands > 2 else 1
    extra = [kind, "unspecified"][: bands - colours]
    photometric = "rgb" if colours == 3 else "minisblack"
    tifffile.imwrite("a.tif", stack, photometric=photometric, planarconfig="separate", extrasamples=extra)
    run("warp", "a.tif", "o.tif", *HALVED, "--coverage", "c.tif")
    with rasterio.open("o.tif") as file, rasterio.open("c.tif") as coverage:
        assert_close(file.read().sum((1, 2), "f8"), stack.sum((1, 2)), rtol=1e-6)
        assert coverage.count == bands
    with tifffile.TiffFile("o.tif") as result, tifffile.TiffFile("a.tif") as source:
        assert result.pages[0].extrasamples == source.pages[0].extrasamples


def test_under_mean_alpha_is_opacity(run):
    premultiplied = np.array([[[0, 0, 0, 0], [0, 50, 0, 51]]], "u1")
    tifffile.imwrite("a.tif", premultiplied, photometric="rgb", extrasamples=["assocalpha"])
    run("warp", "a.tif", "o.npy", "--resize", "--size", "1x1", "--weighting", "mean")
    assert_close(np.load("o.npy").ravel(), [0, 250, 0, 25.5], rtol=1e-12)


@pytest.mark.parametrize(
    ("array", "options", "saying"),
    [
        (np.ones(SHAPE, "c8"), {}, "complex"),
        (samples("u1"), {"compression": "jpeg2000"}, "JPEG 2000"),
        (samples("u1"), {"compression": "lerc"}, "LERC"),
    ],
)
def test_a_refusal_names_its_cause(run, array, options, saying):
    tifffile.imwrite("a.tif", array, **options)
    run.fails("warp", "a.tif", "o.npy", *SAME, saying=["a.tif", saying])


def test_integers_of_24_bits_are_refused(run):
    by_gdal(samples("u4", 1, most=2**24 - 1), nbits=24)
    run.fails("warp", "a.tif", "o.npy", *SAME, saying=["24 bits", "order"])


def test_damaged_data_is_not_called_cut_off(run):
    packed = imagecodecs.zlib_encode(bytes(100))
    tifffile.imwrite("a.tif", iter([packed]), shape=SHAPE, dtype="u1", compression="zlib", rowsperstrip=37)
    run.fails("warp", "a.tif", "o.npy", *SAME, saying=["deflate data is damaged"])


def test_no_damage_causes_a_panic_or_ends_a_batch(run):
    stack, rng = samples("u1", 2, 3)[..., :20, :20], random.Random(0)
    kinds = [{"imagej": True}, {"ome": True}, {"tile": (16, 16), "compression": "lzw", "predictor": True}]
    kinds += [{"compression": name} for name in ("zstd", "jpeg", "packbits", "lzma")]
    Path("in").mkdir()
    for number, options in enumerate(kinds):
        tifffile.imwrite("a.tif", stack, photometric="minisblack", **options)
        whole = Path("a.tif").read_bytes()
        for trial in range(60):
            damaged = bytearray(whole)
            for _ in range(2):
                damaged[rng.randrange(4, rng.choice([400, len(whole)]))] = rng.choice([0, 1, 2, 3, 8, 16, 255])
            Path(f"in/{number}-{trial}.tif").write_bytes(damaged[: rng.choice([None, None, len(whole) // 2])])
    Path("in/whole.tif").write_bytes(whole)
    done = run.raw("warp", *sorted(Path("in").iterdir()), "out/", "--affine", "1,0,0,0,1,0", "--size", "4x4")
    assert done.returncode == 1 and "broke down" not in done.stderr
    assert_array_equal(tifffile.imread("out/whole.tif"), stack[..., :4, :4])
