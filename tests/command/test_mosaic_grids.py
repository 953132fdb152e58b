"""Where `fluxwarp coadd` puts its frames: automatic grids, `.head` files, matrices, colours and spectral axes."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from closeness import assert_close
from fits_checks import verify
from numpy.testing import assert_array_equal
from PIL import Image
from skies import SIP, TPV, header, noise

SHAPE = (40, 50)


def star_frame(name, **cards):
    """A frame with one star, whose place it returns."""
    y, x = np.indices(SHAPE)
    fits.writeto(name, np.exp(-((x - 31.3) ** 2 + (y - 12.6) ** 2) / 8), header(SHAPE, **cards), overwrite=True)
    return WCS(header(SHAPE, **cards)).pixel_to_world(31.3, 12.6)


def centroid(name):
    image = fits.getdata(name)
    y, x = ((image * along).sum() / image.sum() for along in np.indices(image.shape))
    return WCS(fits.getheader(name)).pixel_to_world(x, y)


@pytest.mark.parametrize(
    "projection", ["TAN", "SIN", "STG", "ARC", "ZEA", "MER", "CAR", "CEA", "SFL", "PAR", "MOL", "AIT"]
)
@pytest.mark.parametrize("frame", ["galactic", "fk4"])
def test_a_chosen_grid_holds_the_frames_where_they_belong(run, projection, frame):
    star = star_frame("a.fits", CROTA2=20.0)
    centre = SkyCoord(150.01, 30.0, unit="deg").transform_to(frame)
    options = ["--frame", frame, "--projection", projection.lower(), "--pixel-scale", "0.7", "--angle", "-30"]
    report = run("coadd", "m.fits", "a.fits", *options, f"--center={centre.data.lon.deg},{centre.spherical.lat.deg}")
    verify("m.fits")
    assert abs(report["flux_outside"]) < 1e-12 and centroid("m.fits").icrs.separation(star).arcsec < 0.01
    wcs, (width, height) = WCS(fits.getheader("m.fits")), report["size"]
    middle, above = (wcs.pixel_to_world((width - 1) / 2, (height - 1) / 2 + step) for step in (0, 1))
    assert middle.frame.name == frame and middle.separation(centre).arcsec < 1e-5
    assert wcs.wcs.ctype[0].endswith(projection)
    if projection not in ("PAR", "MOL"):
        assert_close([middle.separation(above).arcsec, middle.position_angle(above).deg], [0.7, 330], rtol=1e-6)


@pytest.mark.parametrize("projection", ["AIT", "CAR", "ZEA"])
def test_frames_all_over_the_sky_get_a_map_of_all_of_it(run, projection):
    for number, place in enumerate([(0.0, 90.0), (180.0, 0.0), (40.0, -50.0)]):
        fits.writeto(f"{number}.fits", np.ones((10, 10)), header((10, 10), at=place, scale=1.0))
    frames = ["0.fits", "1.fits", "2.fits"]
    run.fails("coadd", "m.fits", *frames, saying=["--projection AIT"])
    report = run("coadd", "m.fits", *frames, "--projection", projection, "--center", "0,0")
    expected = {"AIT": [326, 164], "CAR": [360, 180], "ZEA": [230, 230]}[projection]
    assert report["size"] == expected and report["flux_out"] == pytest.approx(300, rel=1e-6)


@pytest.mark.parametrize("options", [[], ["--extensions", "--memory", "1"]])
def test_crop_leaves_the_box_around_the_valid_pixels(run, options):
    image = noise(SHAPE)
    image[:5], image[:, -7:] = np.nan, np.nan
    fits.writeto("a.fits", image, header(SHAPE))
    header((30000, 30000), CRPIX1=9025.5, CRPIX2=720.5).totextfile("vast.hdr")
    run("coadd", "m.fits", "a.fits", "--to", "vast.hdr", "--crop", "--weight-map", "w.fits", *options)
    assert_close(fits.getdata("m.fits"), image[5:, :-7], rtol=1e-7)
    cards = fits.getheader("w.fits")
    assert_close([cards[key] for key in ("CRPIX1", "CRPIX2", "NAXIS1")], [25.5, 15.5, 43], atol=1e-9)


def test_a_stray_frame_is_named(run):
    for name, cards in {"a": {}, "b": {"CRPIX1": 0}, "far": {"CRVAL2": 30.2}, "fine": {"scale": 0.1 / 3600}}.items():
        fits.writeto(f"{name}.fits", np.ones(SHAPE), header(SHAPE, **cards))
    assert "far.fits lies 0.200 degrees" in run("coadd", "m.fits", "far.fits", "a.fits", "b.fits")["warnings"][0]
    assert "fine.fits has pixels 10 times" in run("coadd", "m.fits", "a.fits", "fine.fits", "b.fits")["warnings"][0]
    assert not run("coadd", "m.fits", "a.fits", "fine.fits", "b.fits", "--pixel-scale", "1")["warnings"]
    fits.setval("far.fits", "CRVAL1", value=0.0)
    run.fails("coadd", "m.fits", "a.fits", "far.fits", "b.fits", saying=["far.fits lies"])


def test_a_centre_far_from_the_frames_is_warned_of(run):
    star_frame("a.fits")
    assert "0.401 degrees" in run("coadd", "m.fits", "a.fits", "--center", "150.34,30.2725", "--crop")["warnings"][0]


def scamp_head(**cards):
    matrix = {"CD1_1": -2.7e-4, "CD1_2": 3e-5, "CD2_1": 3e-5, "CD2_2": 2.7e-4}
    solution = {"RADESYS": "ICRS", "CTYPE1": "RA---TPV", "CTYPE2": "DEC--TPV", "CRVAL1": 150.001, "CRVAL2": 30.0}
    return fits.Header(solution | {"CRPIX1": 20.0, "CRPIX2": 20.0} | matrix | TPV | cards)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_head_file_replaces_each_chips_solution_and_gives_its_scale(run, line_end):
    star_frame("a.fits", projection="TAN-SIP", CROTA2=40.0, **SIP)
    chip = fits.ImageHDU(*fits.getdata("a.fits", header=True), name="SCI")
    fits.HDUList([fits.PrimaryHDU(), chip, chip.copy()]).writeto("two.fits")
    heads = [scamp_head(FLXSCALE=2.0), scamp_head(CRPIX2=-60.0, FLXSCALE=3.0)]
    sections = [own.tostring(line_end, padding=False) + line_end for own in heads]
    Path("two.head").write_bytes(("HISTORY   Astrometric solution by SCAMP" + line_end + "".join(sections)).encode())
    for number, head in enumerate(heads, 1):
        report = run("coadd", "m.fits", f"two.fits[{number}]", "--scale-keyword", "FLXSCALE")
        assert centroid("m.fits").separation(WCS(head).pixel_to_world(31.3, 12.6)).arcsec < 0.01
        assert report["flux_out"] == pytest.approx(head["FLXSCALE"] * chip.data.sum(), rel=1e-9)
    assert "FLXSCALE" in run("coadd", "m.fits", "two.fits", "--hdu", "*")["warnings"][0]
    Path("a.head").write_text("".join(sections))
    run.fails("coadd", "m.fits", "a.fits", saying=["2 header(s) for 1 chip(s)"])
    run("coadd", "m.fits", "a.fits", "--ignore-head-files")
    assert centroid("m.fits").separation(WCS(chip.header).pixel_to_world(31.3, 12.6)).arcsec < 0.01


@pytest.mark.parametrize("name", ["z.head", "z.fits.head"])
def test_a_packed_frame_finds_its_head_file(run, name):
    star_frame("a.fits")
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(*fits.getdata("a.fits", header=True))]).writeto("z.fits.fz")
    scamp_head().totextfile(name, endcard=True)
    run("coadd", "m.fits", "z.fits.fz")
    assert centroid("m.fits").separation(WCS(scamp_head()).pixel_to_world(31.3, 12.6)).arcsec < 0.05


@pytest.mark.parametrize("ending", ["fits", "npy", "tif", "png"])
def test_frames_of_any_format_are_stacked_as_they_lie(run, ending):
    images = (100 * noise((3, *SHAPE))).astype("u2")
    writers = {"fits": fits.writeto, "npy": np.save, "tif": tifffile.imwrite}
    for number, image in enumerate(images):
        writers.get(ending, lambda name, own: Image.fromarray(own).save(name))(f"{number}.{ending}", image)
    frames = sorted(Path().glob(f"*.{ending}"))
    run.fails("coadd", "m.npy", *frames, saying=["--aligned"])
    run.fails("coadd", *frames, "--aligned", saying=["--overwrite"], status=2)
    assert not run("coadd", "m.npy", *frames, "--aligned", "--combine", "median")["warnings"]
    assert_close(np.load("m.npy"), np.median(images, 0), rtol=1e-6)
    assert not list(Path().glob(".fluxwarp*"))


def test_unlike_depths_and_an_array_of_colours_are_warned_of(run):
    Image.fromarray(np.full(SHAPE, 100, "u1")).save("a.png"), Image.fromarray(np.full(SHAPE, 25700, "u2")).save("b.png")
    assert "255 and 65535" in run("coadd", "m.npy", "a.png", "b.png", "--aligned")["warnings"][0]
    np.save("a.npy", np.ones((*SHAPE, 3)))
    assert "last axis" in run("coadd", "n.npy", "a.npy", "--aligned")["warnings"][0]


def test_colour_pictures_stay_in_colour_and_their_transparent_pixels_are_missing(run):
    pictures = np.full((2, *SHAPE, 4), [[[[10, 20, 30, 255]]], [[[30, 60, 90, 255]]]], "u1")
    pictures[1, :, :9, 3] = 0
    for number, picture in enumerate(pictures):
        Image.fromarray(picture).save(f"{number}.png")
    expected = np.where(np.arange(50)[:, None] < 9, [10, 20, 30], [20, 40, 60]) * np.ones((40, 1, 1))
    for name, read in [("m.png", lambda own: np.asarray(Image.open(own))), ("m.tif", tifffile.imread)]:
        run("coadd", name, "0.png", "1.png", "--aligned", "--weighting", "mean", "--preview", "p.png")
        assert_close(read(name), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1 0 0 0 1 0\n0 -1 12 1 0 0\n", []),
        ('\ufefffile,a,b,c,d,e,f\r\nold.npy,9,0,0,0,9,0\r\n"b 1.npy",0,-1,12,1,0,0\r\n./a.npy,1,0,0,0,1,0\r\n', []),
        (
            "# from OpenCV\n[[1, 0, 0], [0, 1, 0], [0, 0, 1]]\n\n[[0, \u22122, 22], [2, 0, 0], [0, 0, 2]]",
            ["--origin", "center"],
        ),
        ("1;0;0;0;1;0\n0;1;0;-1;0;12", ["--backward"]),
    ],
)
def test_each_frame_is_placed_by_its_matrix(run, text, options):
    image = noise((12, 12))
    np.save("a.npy", image), np.save("b 1.npy", 3 * np.rot90(image))
    Path("m.txt").write_bytes(text.encode())
    run("coadd", "m.npy", "a.npy", "b 1.npy", "--matrices", "m.txt", *options, "--zoom", "2")
    assert_close(np.load("m.npy"), np.kron(image, np.full((2, 2), 0.5)), rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "saying"),
    [
        ("1 0 0 0 1 0", "1 matrices for 2"),
        ("1 0 0\n0 1 0", "line 1 has 3"),
        ("1 0 0 0 1 0\n0 0 0 0 0 0", "b.npy"),
        ("1 0 0 0 1 0\n1 0 (2.5) 0 1 0", "minus sign"),
        ("a.npy 1 0 0 0 1 0", "0 matrices for b.npy"),
    ],
)
def test_a_bad_file_of_matrices_is_refused(run, text, saying):
    np.save("a.npy", np.ones(SHAPE)), np.save("b.npy", np.ones(SHAPE))
    Path("m.txt").write_text(text)
    run.fails("coadd", "m.npy", "a.npy", "b.npy", "--matrices", "m.txt", saying=["m.txt", saying])


def raw_frames(scene, pattern, **cards):
    """Four raw frames, each a pixel from the next, and their file of matrices."""
    y, x = np.indices(SHAPE)
    colours = np.array(["RGB".index(letter) for letter in pattern]).reshape(2, 2)[y % 2, x % 2]
    shifts = [(0, 0), (1, 0), (0, 1), (1, 1)]
    for number, (dx, dy) in enumerate(shifts):
        fits.writeto(f"{number}.fits", scene[colours, y + dy, x + dx], fits.Header(cards), overwrite=True)
    Path("m.txt").write_text("\n".join(f"1 0 {dx} 0 1 {dy}" for dx, dy in shifts))
    return [*(f"{number}.fits" for number in range(4)), "--matrices", "m.txt"]


SCENE = noise((3, 41, 51)) + np.array([10, 30, 20])[:, None, None]


@pytest.mark.parametrize(
    ("stored", "cards", "option"),
    [
        ("RGGB", {"BAYERPAT": "RGGB"}, "--bayer"),
        ("GBRG", {"BAYERPAT": "RGGB", "ROWORDER": "BOTTOM-UP"}, "--bayer"),
        ("GRBG", {"BAYERPAT": "RGGB", "XBAYROFF": 1, "ROWORDER": "TOP-DOWN"}, "--bayer"),
        ("BGGR", {}, "--bayer=bggr"),
    ],
)
def test_dithered_raw_frames_give_every_colour_at_every_pixel(run, stored, cards, option):
    frames = raw_frames(SCENE, stored, **cards)
    assert not run("coadd", "m.fits", *frames, option)["warnings"]
    assert_close(fits.getdata("m.fits")[:, 1:, 1:], SCENE[:, 1:-1, 1:-1], rtol=1e-12)
    assert "BAYERPAT" not in fits.getheader("m.fits")
    run("coadd", "m.tif", *frames, option)
    assert_array_equal(np.moveaxis(tifffile.imread("m.tif"), -1, 0), fits.getdata("m.fits"))


def test_a_wrong_pattern_and_missing_colours_are_warned_of(run):
    frames = raw_frames(SCENE, "GBRG", BAYERPAT="RGGB")
    assert "green pixels" in run("coadd", "m.fits", *frames, "--bayer")["warnings"][0]
    assert "lack a colour" in run("coadd", "m.fits", "0.fits", "--aligned", "--bayer=GBRG")["warnings"][0]
    assert "add --bayer" in run("coadd", "m.fits", *frames)["warnings"][0]


def cube(name, data, unit, **axis):
    cards = header(data.shape[-2:], BUNIT=unit, RESTFRQ=1.42e9, **{f"{key}3": value for key, value in axis.items()})
    fits.writeto(name, data, cards, overwrite=True)
    return WCS(fits.getheader(name)).sub([3])


def rebinned(data, edges, new_edges):
    """The sums between new edges, from the running sum at the old ones."""
    order = np.argsort(edges)
    running = np.concatenate([np.zeros((1, *data.shape[1:])), np.cumsum(data, 0)])
    at_edges = np.apply_along_axis(lambda own: np.interp(new_edges, edges[order], own[order]), 0, running)
    return np.abs(np.diff(at_edges, axis=0))


@pytest.mark.parametrize("unit", ["count", "Jy/beam"])
@pytest.mark.parametrize(
    "axis",
    [
        {"CTYPE": "VRAD", "CUNIT": "km/s", "CRVAL": -14.0, "CRPIX": 1, "CDELT": 1.3},
        {"CTYPE": "FREQ", "CUNIT": "MHz", "CRVAL": 1420.0, "CRPIX": 12, "CDELT": 0.006},
        {"CTYPE": "WAVE-LOG", "CUNIT": "m", "CRVAL": 299792458 / 1.42e9, "CRPIX": 12, "CDELT": 9e-7},
    ],
)
def test_a_cube_is_rebinned_onto_the_targets_channels(run, unit, axis):
    data = noise((24, 6, 7))
    own = cube("a.fits", data, unit, **axis)
    target = cube("grid.fits", data[:8], unit, CTYPE="VRAD", CUNIT="m/s", CRVAL=-7e3, CRPIX=1, CDELT=2e3)
    run.fails("coadd", "m.fits", "grid.fits", "a.fits", saying=["plane"])
    report = run("coadd", "m.fits", "a.fits", "--to", "grid.fits", "--rebin-spectra", "--weighting", "mean")
    verify("m.fits")
    edges = own.wcs_pix2world(np.arange(25) - 0.5, 0)[0]
    frequencies = {"FREQ": edges, "WAVE": 299792458 / edges}.get(axis["CTYPE"][:4])
    edges = edges if frequencies is None else 299792458 * (1 - frequencies / 1.42e9)
    new_edges = target.wcs_pix2world(np.arange(9) - 0.5, 0)[0]
    widths = (1, 1) if unit == "count" else (np.abs(np.diff(edges))[:, None, None], 2e3)
    assert_close(fits.getdata("m.fits"), rebinned(data * widths[0], edges, new_edges) / widths[1], rtol=1e-7)
    assert_close(WCS(fits.getheader("m.fits")).sub([3]).wcs_pix2world(np.arange(9) - 0.5, 0)[0], new_edges, atol=1e-6)
    assert not report["warnings"]


@pytest.mark.parametrize("kind", ["VOPT-F2W", "FELO-HEL"])
def test_an_optical_velocity_may_be_linear_in_frequency(run, kind):
    data = noise((24, 6, 7))
    own = cube("a.fits", data, "count", CTYPE=kind, CUNIT="m/s", CRVAL=9e6, CRPIX=3, CDELT=2e5)
    cube("grid.fits", data[:8], "count", CTYPE="VOPT", CUNIT="m/s", CRVAL=9e6, CRPIX=1, CDELT=4e5)
    run("coadd", "m.fits", "a.fits", "--to", "grid.fits", "--rebin-spectra")
    edges = own.wcs_pix2world(np.arange(25) - 0.5, 0)[0]
    assert_close(fits.getdata("m.fits"), rebinned(data, edges, 9e6 + 4e5 * (np.arange(9) - 0.5)), rtol=1e-7)


def test_cubes_of_other_channels_are_combined_with_their_errors_and_stokes_planes(run):
    for name, count, level, start, step in [("a.fits", 4, 1.0, 0.0, 2.0), ("b.fits", 6, 4.0, 1.5, 1.0)]:
        data = level * np.ones((2, count, 5, 5)) * np.array([1, 10])[:, None, None, None]
        cards = {"CTYPE3": "VRAD", "CRVAL3": start, "CRPIX3": 1, "CDELT3": step, "CTYPE4": "STOKES", "CRVAL4": 1}
        hdus = [
            fits.PrimaryHDU(data, header((5, 5), BUNIT="K", **cards)),
            fits.ImageHDU(np.ones(data.shape), name="ERR"),
        ]
        fits.HDUList(hdus).writeto(name)
    run(
        "coadd",
        "m.fits",
        "a.fits",
        "b.fits",
        "--rebin-spectra",
        "--weighting",
        "mean",
        "--error-hdu",
        "ERR",
        "--extensions",
    )
    assert_close(fits.getdata("m.fits", "SCI")[..., 2, 2], np.outer([1, 10], [1, 2.5, 2.5, 2.5]), rtol=1e-12)
    assert_close(fits.getdata("m.fits", "ERR")[0, :, 2, 2] ** 2, [1, 0.375, 0.375, 0.375], rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "saying", "status"),
    [
        (["--pixel-scale", "0"], "--pixel-scale", 2),
        (["--pixel-scale", "1e-9"], "mosaic", 1),
        (["--center", "10,100"], "latitude", 2),
        (["--projection", "XYZ"], "AIT", 2),
        (["--frame", "moon"], "galactic", 2),
        (["--angle", "3", "--to", "a.fits"], "automatic", 2),
        (["--aligned", "--to", "a.fits"], "only one", 2),
        (["--zoom", "2"], "--pixel-scale", 2),
        (["--backward"], "--matrices", 2),
        (["--bayer"], "--bayer=RGGB", 1),
        (["--bayer", "RGGB"], "is taken for a frame", 2),
        (["--bayer=RGBG"], "GBRG", 2),
        (["--rebin-spectra"], "no spectral axis", 1),
    ],
)
def test_bad_options_are_refused_by_name(run, options, saying, status):
    star_frame("a.fits")
    run.fails("coadd", "m.fits", "a.fits", *options, saying=[saying], status=status)
