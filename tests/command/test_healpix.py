"""HEALPix tables in and out, against healpy; and poles under `--to`."""

import fluxwarp
import healpy
import numpy as np
import pytest
import rasterio
from astropy.io import fits
from closeness import assert_close
from fits_checks import verify
from numpy.testing import assert_array_equal
from skies import header, noise

IMAGE = header((20, 30), "ZEA", (266.0, -29.0), 2.0)


@pytest.mark.parametrize("partial", [False, True])
@pytest.mark.parametrize(("nside", "nested"), [(16, False), (4, True)])
def test_a_map_goes_onto_an_image(run, nside, nested, partial):
    maps = noise((2, 12 * nside**2)).astype("f4")
    maps[:, ::7] = healpy.UNSEEN
    healpy.write_map(
        "map.fits",
        maps,
        nest=nested,
        coord="G",
        partial=partial,
        column_names=["T", "HITS"],
        column_units="K",
        dtype=np.float32,
    )
    IMAGE.totextfile("to.hdr")
    assert not run("warp", "map.fits", "out.fits", "--to", "to.hdr", "--weighting", "mean")["warnings"]
    found, cards = fits.getdata("out.fits", header=True)
    assert_close(found, fluxwarp.regrid(maps, fluxwarp.Healpix(nside, nested, "galactic"), IMAGE, "mean"), rtol=1e-5)
    assert (cards["BUNIT"], cards["PLANE2"], cards["CTYPE1"]) == ("K", "HITS", "RA---ZEA") and "NSIDE" not in cards


@pytest.mark.parametrize("nside", [3, 32])
def test_an_image_goes_onto_a_map(run, nside):
    cube = noise((3, 20, 30))
    fits.writeto("in.fits", cube, IMAGE)
    report = run(
        "warp",
        "in.fits",
        "out.fits",
        "--healpix",
        nside,
        "--frame",
        "galactic",
        "--fill",
        "nan",
        "--coverage",
        "cover.fits",
    )
    assert abs(report["delta"]) < 1e-12 and not report["warnings"]
    expected = fluxwarp.regrid(cube, IMAGE, fluxwarp.Healpix(nside, frame="galactic"), fill=healpy.UNSEEN)
    found, cards = healpy.read_map("out.fits", field=None, h=True)
    assert_close(found, expected, atol=1e-6)
    assert (dict(cards)["COORDSYS"], dict(cards)["ORDERING"]) == ("G", "RING")
    assert_array_equal(healpy.read_map("cover.fits") > 0, expected[0] != healpy.UNSEEN)


@pytest.mark.parametrize("depth", [[], ["--depth", "16"]])
def test_a_table_from_a_compressed_image_is_valid_fits(run, depth):
    image = fits.CompImageHDU((1000 * noise((20, 30))).astype("i2"), IMAGE + fits.Header({"OBSERVER": "O'Hara"}))
    fits.HDUList([fits.PrimaryHDU(), image]).writeto("in.fits", checksum=True)
    run("warp", "in.fits", "out.fits", "--healpix", 32, *depth)
    assert fits.getval("out.fits", "OBSERVER", 1) == "O'Hara"
    assert healpy.read_map("out.fits").sum() == pytest.approx(image.data.sum(), rel=1e-4)
    verify("out.fits")


def test_a_map_goes_onto_another(run):
    maps = noise((3, 12 * 32**2))
    healpy.write_map("iqu.fits", maps, coord="G", column_units=["K", "mK", "mK"], dtype=np.float64)
    assert not run("warp", "iqu.fits", "out.fits", "--healpix", 16, "--nested", "--weighting", "mean")["warnings"]
    assert_close(healpy.read_map("out.fits", field=None), healpy.ud_grade(maps, 16), rtol=1e-14)
    cards = fits.getheader("out.fits", 1)
    assert [cards[name] for name in ("COORDSYS", "TTYPE2", "TUNIT1", "TUNIT2")] == ["G", "Q_POLARISATION", "K", "mK"]

    run("weights", "w.npz", "--source", "iqu.fits", "--to", "out.fits", "--weighting", "mean")
    assert_close(
        fluxwarp.Warp.load("w.npz").apply(fluxwarp.read_image("iqu.fits").image)[:, 0],
        healpy.read_map("out.fits", field=None, nest=True),
        rtol=1e-14,
    )
    turned = run("warp", "iqu.fits", "out.fits", "--healpix", 4, "--frame", "icrs", "--weighting", "mean")
    assert "Stokes Q and U" in turned["warnings"][0]


def test_stored_weights_and_companions_know_their_cells(run):
    values = noise((192,))
    for name, nested, frame in ("ring", False, "G"), ("nested", True, "G"), ("equatorial", False, "C"):
        healpy.write_map(f"{name}.fits", values, nest=nested, coord=frame, dtype=np.float64)
    run("weights", "w.npz", "--source", "ring.fits", "--healpix", 4, "--nested", "--precision", "f64")
    assert not run("warp", "ring.fits", "out.fits", "--weights", "w.npz")["warnings"]
    run("unwarp", "out.fits", "back.fits", "--weights", "w.npz")
    assert [fits.getval(name, "ORDERING", 1) for name in ("out.fits", "back.fits")] == ["NESTED", "RING"]
    assert_close([healpy.read_map("out.fits"), healpy.read_map("back.fits")], [values] * 2, atol=1e-9)
    run.fails("unwarp", "ring.fits", "back.fits", "--weights", "w.npz", saying=["ORDERING or COORDSYS"])
    for other in "nested.fits", "equatorial.fits":
        run.fails("warp", other, "out.fits", "--weights", "w.npz", saying=["ORDERING or COORDSYS"])
        run.fails("warp", "ring.fits", "out.fits", "--healpix", 2, "--mask", other, saying=["ORDERING or COORDSYS"])
    run.fails("warp", "ring.fits", "out.fits", "--to", "nested.fits", "--nested", saying=["--healpix"], status=2)
    run.fails("coadd", "sum.fits", "ring.fits", saying=["HEALPix"])


@pytest.mark.parametrize(
    ("columns", "saying"),
    [({"COUNT": [7, 9], "PIXEL": [10, 11]}, "first column"), ({"PIXEL": [7, 7], "COUNT": [1, 2]}, "cell 7 twice")],
)
def test_a_partial_table_lists_each_cell_once_and_first(run, columns, saying):
    cards = fits.Header({"PIXTYPE": "HEALPIX", "NSIDE": 1, "ORDERING": "RING", "INDXSCHM": "EXPLICIT"})
    table = [fits.Column(name, "J", array=values) for name, values in columns.items()]
    fits.BinTableHDU.from_columns(table, cards).writeto("map.fits")
    run.fails("warp", "map.fits", "out.fits", "--healpix", 2, saying=[saying])


def test_doubts_and_refusals(run):
    healpy.write_map("map.fits", np.ones(48), dtype=np.float64)
    IMAGE.totextfile("to.hdr")
    assert "names no frame" in run("warp", "map.fits", "out.fits", "--to", "to.hdr")["warnings"][0]
    run.fails("warp", "map.fits", "out.fits", "--rotate", 3, saying=["only --to and --healpix"])
    run.fails("warp", "map.fits", "out.fits", "--healpix", 2, "--pixfrac", 0.5, saying=["whole, flat pixels"], status=2)
    run.fails("warp", "map.fits", "out.fits", "--healpix", 3, "--nested", saying=["power of two"], status=2)
    for card, value, saying in ("NSIDE", 4, "calls for 192"), ("ORDERING", "SPIRAL", "its ORDERING is SPIRAL"):
        healpy.write_map("bad.fits", np.ones(48), dtype=np.float64, overwrite=True)
        fits.setval("bad.fits", card, value=value, ext=1)
        run.fails("warp", "bad.fits", "out.fits", "--healpix", 2, saying=[saying])


@pytest.mark.parametrize("options", [[], ["--pixfrac", 0.8], ["--profile", "smooth"]])
def test_a_coadd_over_the_pole_does_not_depend_on_its_tiles(run, options):
    fits.writeto("p.fits", np.ones((24, 24)), header((24, 24), "ZEA", at=(10.0, 89.3), scale=0.5))
    header((360, 720), "CAR", at=(180.0, 0.0), scale=0.5).totextfile("car.hdr")
    weights = []
    for memory in 128, 2:
        report = run(
            "coadd", "o.fits", "p.fits", "--to", "car.hdr", "--memory", memory, "--weight-map", "w.fits", *options
        )
        assert_close(report["flux_out"] + report["flux_outside"] + report["flux_unmapped"], 576, rtol=1e-9)
        weights.append(fits.getdata("w.fits"))
    assert_close(*weights, atol=1e-6)
    assert options or np.abs(weights[0][-1] - 1).max() < 1e-6


def test_geotiffs_of_longitude_and_latitude_have_true_areas(run):
    for name, step in ("a.tif", 1), ("g.tif", 10):
        grid = {
            "crs": "EPSG:4326",
            "transform": rasterio.Affine(step, 0, -180, 0, -step, 90),
            "width": 360 // step,
            "height": 180 // step,
        }
        with rasterio.open(name, "w", driver="GTiff", count=1, dtype="float64", **grid) as file:
            file.write(np.broadcast_to(np.arange(180 // step)[:, None] < 5, file.shape).astype(float), 1)
    run("warp", "a.tif", "o.tif", "--to", "g.tif", "--weighting", "mean")
    sines = np.sin(np.radians([80, 85]))
    with rasterio.open("o.tif") as file:
        assert file.transform == grid["transform"]
        assert_close(file.read(1)[0], (1 - sines[1]) / (1 - sines[0]), rtol=1e-12)
