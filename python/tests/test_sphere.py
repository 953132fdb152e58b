"""Overlaps on the sphere between every two kinds of grid, against an independent model, CDO and analysis."""

import itertools
import pickle
import shutil

import dask.array as da
import fluxwarp
import globes
import healpy
import numpy as np
import pytest
import rims
import shapely
from closeness import assert_close
from fluxwarp import Cells, FluxwarpWarning, Healpix, InputError, LonLat, Warp
from numpy.testing import assert_array_equal
from skies import header, noise

GLOBAL = {
    "lon-lat": LonLat(np.linspace(-175.3, 184.7, 41), np.degrees(np.arcsin(np.linspace(1, -1, 24)))),
    "cubed sphere": globes.cubed_sphere(9),
    "mesh": globes.voronoi(500),
    "ring": Healpix(6),
    "nested": Healpix(8, nested=True),
    "oblique": header((20, 40), "CAR", (33.0, 20.0), 9.0),
}
REGIONAL = {
    "polar map": {"crs": "EPSG:3413", "transform": (3e5, 0, -1.93e6, 0, -3e5, 2.2e6), "width": 14, "height": 14},
    "equal-area map": {"crs": "EPSG:6931", "transform": (1e5, 3e4, -1.3e6, 2e4, -1e5, 8e5), "width": 20, "height": 20},
    "image": header((12, 14), "ZEA", (10.0, 86.0), 2.5, CROTA2=20.0),
    "zones": np.array(
        [shapely.Polygon([(170, 70), (200, 75), (185, 78), (195, 88), (160, 86)]), shapely.box(0, 80, 100, 90)]
    ),
}
GRIDS = GLOBAL | REGIONAL


def given(name):
    return fluxwarp.Zones(GRIDS[name], 4326) if name == "zones" else GRIDS[name]


# Zones on a projected raster are measured in its plane.
PAIRS = [pair for pair in itertools.permutations(GRIDS, 2) if not ("zones" in pair and "map" in "".join(pair))]


@pytest.mark.parametrize(("source", "target"), PAIRS)
def test_weights_are_the_true_overlaps(source, target):
    matrix = Warp.between(given(source), given(target), "value").to_scipy()
    reached = np.flatnonzero(np.diff(matrix.indptr))
    heights = np.array([rims.rim(GRIDS[target], cell, 2).mean(0) for cell in reached[:: len(reached) // 12 + 1]])
    # The cell nearest to the pole, and one at the antimeridian.
    for cell in reached[:: len(reached) // 12 + 1][[heights[:, 2].argmax(), heights[:, 0].argmin()]]:
        row = matrix[[cell]].tocoo()
        some = slice(None, None, row.nnz // 6 + 1)
        assert_close(row.data[some], rims.covers(GRIDS[source], row.col[some], GRIDS[target], cell), atol=1e-6)
    if source in GLOBAL:
        assert_close(matrix.sum(1), 1, atol=1e-12)
    if target in GLOBAL:
        counts = noise(rims.shape_of(GRIDS[source]))
        assert_close(fluxwarp.regrid(counts, given(source), given(target)).sum(), counts.sum(), rtol=1e-12)


@pytest.mark.parametrize(("source", "target"), list(itertools.permutations(["lon-lat", "cubed sphere", "mesh"], 2)))
def test_a_mean_keeps_the_integral_over_true_areas(source, target):
    start, end = GRIDS[source], GRIDS[target]
    field = noise(start.shape)
    assert_close(start.areas().sum(), 4 * np.pi, rtol=1e-14)
    assert_close(
        (fluxwarp.regrid(field, start, end, "mean") * end.areas()).sum(), (field * start.areas()).sum(), rtol=1e-13
    )


def test_small_quadrilaterals_agree_with_the_model():
    source, target = globes.polar_cap(40, 40, 0.002), header((30, 30), "AIT", (40.0, 0.0), 0.13, CRPIX2=-597.0)
    for start, end in (source, globes.polar_cap(31, 37, 0.0017)), (source, target):
        matrix = Warp.between(start, end, "value").to_scipy()
        for cell in np.flatnonzero(matrix.sum(1) > 0.999)[::97]:
            row = matrix[[cell]].tocoo()
            assert_close(row.data, rims.covers(start, row.col, end, cell), atol=1e-6)


@pytest.mark.skipif(shutil.which("cdo") is None, reason="needs CDO")
@pytest.mark.parametrize("cells", [globes.cubed_sphere(15), globes.polar_cap(30, 25, 0.02), globes.lon_lat(7.5, -3.0)])
def test_weights_are_those_of_cdo_or_else_of_the_model(cells, tmp_path):
    for source, target in (
        (cells, globes.lon_lat(4)),
        (globes.lon_lat(4), cells),
        (cells, globes.cubed_sphere(8, (9, 8, 7))),
    ):
        ours = Warp.between(source, target, "mean").to_scipy()
        differences = abs(ours - globes.cdo_weights(source, target, tmp_path)).max(axis=1).toarray().ravel()
        assert np.mean(differences < 1e-8) > 0.99
        for cell in np.flatnonzero(differences >= 1e-8):
            row = ours[[cell]].tocoo()
            assert_close(row.data, rims.covers(source, row.col, target, cell), atol=1e-8)


def test_a_side_that_bulges_over_a_parallel_reaches_the_next_row():
    # CDO 2.1 gives this row nothing.
    cell, degree = Cells([[110.39, 110.392, 91.766, 89.64]], [[-86.08, -86.921, -86.993, -85.88]]), globes.lon_lat(1)
    row = Warp.between(degree, cell, "value").to_scipy().tocoo()
    beyond = row.col // 360 == 2
    assert row.data[beyond].max() > 1e-4
    assert_close(row.data[beyond], rims.covers(degree, row.col[beyond], cell, 0), atol=1e-9)


@pytest.mark.parametrize("name", [*GLOBAL, "polar map"])
def test_a_grid_onto_itself_has_no_slivers(name):
    matrix = Warp.between(GRIDS[name], GRIDS[name]).to_scipy()
    assert_array_equal(matrix.toarray(), np.eye(matrix.shape[0]))


def test_polar_ice_and_rows_centred_on_the_poles():
    ice = np.broadcast_to(np.arange(180)[:, None] >= 175, (180, 360))
    sines = np.sin(np.radians([80, 85, 90]))
    assert_close(
        fluxwarp.regrid(ice, globes.lon_lat(1), globes.lon_lat(10), "mean", dtype=float)[-1],
        (1 - sines[1]) / (1 - sines[0]),
        rtol=1e-12,
    )
    centred = LonLat(np.arange(145) * 2.5 - 1.25, 91.25 - 2.5 * np.arange(74))
    assert_close(fluxwarp.regrid(np.ones((73, 144)), centred, Healpix(4)).sum(), 73 * 144, rtol=1e-13)


def test_longitudes_may_jump_descend_and_repeat():
    counts, rows = noise((2, 4)), [-10, 5, 30]
    expected = fluxwarp.regrid(counts, LonLat([-20, -10, 0, 10, 20], rows), GRIDS["mesh"])
    assert_close(fluxwarp.regrid(counts, LonLat([340, 350, 0, 10, 20], rows), GRIDS["mesh"]), expected, atol=1e-13)
    assert_close(
        fluxwarp.regrid(counts[::-1, ::-1], LonLat([20, 10, 0, 350, 340], rows[::-1]), GRIDS["mesh"]),
        expected,
        atol=1e-13,
    )
    # A grid that repeats its first column gets the level in both, and counts only once.
    cyclic, field = LonLat(np.arange(38) * 10 - 5.0, [-90, 0, 90]), noise(500)
    level = fluxwarp.regrid(field, GRIDS["mesh"], cyclic, "mean")
    assert_close(level[:, 0], level[:, -1], rtol=1e-13)
    assert_close(fluxwarp.regrid(field, GRIDS["mesh"], cyclic).sum(), field.sum(), rtol=1e-13)


@pytest.mark.parametrize("other", ["lon-lat", "mesh"])
def test_winding_repeats_padding_and_concavity_change_nothing(other):
    lon, lat = np.array([[170.0, -150, -175, -160, 175]]), np.array([[50.0, 55, 60, 75, 70]])
    expected = Warp.between(
        Cells(lon[:, [[0, 1, 2], [0, 2, 4], [2, 3, 4]]][0], lat[:, [[0, 1, 2], [0, 2, 4], [2, 3, 4]]][0]),
        GRIDS[other],
        "value",
    )
    for order in [0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [0, 0, 1, 2, 2, 3, 4, 0]:
        padded = (np.append(own[:, order], [[np.nan]], 1) for own in (lon, lat))
        assert_close(
            Warp.between(Cells(*padded), GRIDS[other], "value").apply([1.0]), expected.apply(np.ones(3)), atol=1e-13
        )


def test_a_pole_on_a_corner_or_a_side():
    lon, lat = [[0, 90, 33], [90, 180, 270]], [[60, 60, 90], [60, 60, 60]]
    shares = Warp.between(Cells(lon, lat), LonLat([0, 45, 90, 180, 270, 360], [0, 90])).to_scipy().toarray()
    assert_close(shares.T, [[0.5, 0.5, 0, 0, 0], [0, 0, 0.5, 0.5, 0]], atol=1e-14)


def test_faulty_cells_are_skipped_counted_and_in_the_ledger():
    lon, lat = np.array([[0.0, 1, 1, 0]] * 8) + np.arange(8)[:, None], np.array([[0.0, 0, 1, 1]] * 8)
    lon[1], lat[2], lon[3, 1], lat[4] = lon[1, [0, 1, 3, 2]], 0, np.nan, 1e20
    with pytest.warns(FluxwarpWarning, match="from cell 1 on: 1 cross themselves, 1 have no area, 1 lack a corner"):
        warp = Warp.between(Cells(lon, lat, mask=np.arange(8) == 4), globes.lon_lat(10))
    assert (warp.report.folded, warp.report.collapsed, warp.report.unmapped) == (1, 1, 2)
    ledger = warp.apply_full(2.0 ** np.arange(8)).ledger
    assert_close([ledger.flux_out, ledger.flux_unmapped, ledger.flux_outside], [225, 30, 0], atol=1e-12)


def test_bad_grids_are_refused_by_name():
    lon, lat = GRIDS["cubed sphere"].lon, GRIDS["cubed sphere"].lat.copy()
    lat[2, 3, 4, 1] = 95
    for make, saying in [
        (lambda: Cells(lon, lat), r"cell \[2, 3, 4\] has a corner at longitude .* and latitude 95"),
        (lambda: Cells(lon[..., [0, 1, 3, 2]], GRIDS["cubed sphere"].lat[..., [0, 1, 3, 2]]), "in order around it"),
        (lambda: Cells([[0, 120, 240]], [[1, 1, 1]]), "cell 0 spans about a hemisphere"),
        (lambda: Cells(lon, lat[0]), "shapes"),
        (lambda: Cells(lon[..., :2], lat[..., :2]), "3 or more corners"),
        (lambda: LonLat([0, 10, 5], [0, 1]), "column 1 runs from 10 to 5"),
        (lambda: LonLat([0, 10], [0, 100, 200]), "swapped"),
        (lambda: LonLat([0, 1e6], [0, 1]), "degrees"),
        (lambda: Healpix(3, nested=True), "power of two"),
        (lambda: Healpix(2**14), "limit"),
        (lambda: Healpix(2, frame="sideways"), "not known"),
        (lambda: (3, 4), "no place on the sphere"),
    ]:
        with pytest.raises(InputError, match=saying):
            Warp.between(make(), Healpix(2))


def test_healpix_orders_resolutions_and_marks():
    sky = noise(12 * 8**2)
    assert_array_equal(fluxwarp.regrid(sky, Healpix(8), Healpix(8, nested=True)), healpy.reorder(sky, r2n=True))
    sky[5] = healpy.UNSEEN
    assert_close(fluxwarp.regrid(sky, Healpix(8), Healpix(2), "mean"), healpy.ud_grade(sky, 2), rtol=1e-14)


@pytest.mark.parametrize(
    "target", [Healpix(4), header((8, 8), "TAN", (266.0, -29.0), 3.0, RADESYS="FK4", EQUINOX=1950.0)]
)
def test_frames_are_converted(target):
    source = Healpix(5, frame="galactic")
    row = Warp.between(source, target, "value").to_scipy()[[27]].tocoo()
    assert_close(row.data, rims.covers(source, row.col, target, 27), atol=2e-6)


def test_the_result_is_an_ordinary_warp(tmp_path):
    source, target = GRIDS["cubed sphere"], GRIDS["ring"]
    warp, field = Warp.between(source, target, "mean"), noise((3, *source.shape))
    areas = Warp.between(source, target, "value").to_scipy().toarray()
    bad, variance = field[0] > 1.8, noise(source.shape, 1)
    kept = areas * ~bad.ravel()
    with np.errstate(invalid="ignore"):
        shares = kept / kept.sum(1, keepdims=True)
    found = warp.apply_full(field, mask=bad, variance=variance)
    assert (warp.shape_in, warp.shape_out) == ((6, 9, 9), (432,))
    assert_close(found.image, field.reshape(3, -1) @ shares.T, rtol=1e-13)
    assert_close(found.variance[0], shares**2 @ variance.ravel(), rtol=1e-13)
    assert_close(warp.coverage(mask=bad), kept.sum(1), atol=1e-13)
    assert_close(warp.apply(np.where(bad, np.nan, field)), found.image, rtol=1e-13)

    warp.save(tmp_path / "w.npz")
    expected, out = warp.apply(field), np.empty((3, 432))
    for same in Warp.load(tmp_path / "w.npz"), pickle.loads(pickle.dumps(warp)):
        assert same.apply(field, out=out) is out
        assert_array_equal(out, expected)
    lazy = warp.apply(da.from_array(field, chunks=(1, 2, 9, 4)))
    assert_array_equal(lazy.compute(scheduler="processes", num_workers=1), expected)
    assert_close(warp.adjoint(expected[0]).ravel(), warp.to_scipy().T @ expected[0], rtol=1e-13)
    assert_close(warp.to_linear_operator() @ field[0].ravel(), expected[0], rtol=1e-13)
    with pytest.raises(InputError, match=r"must end in the grid's shape, \(6, 9, 9\)"):
        warp.apply(np.ones(486))


def test_the_ledger_of_a_region():
    counts = noise(GRIDS["ring"].shape)
    result = Warp.between(GRIDS["ring"], GRIDS["polar map"]).apply_full(counts)
    assert result.ledger.flux_outside > result.ledger.flux_out > 0 and result.coverage.min() == 1
    assert_close(result.ledger.flux_out + result.ledger.flux_outside, counts.sum(), rtol=1e-13)


def test_threads_change_no_bit():
    found = []
    try:
        for threads in (1, 5):
            fluxwarp.set_threads(threads)
            found.append(Warp.between(globes.cubed_sphere(60), Healpix(40)).to_scipy())
    finally:
        fluxwarp.set_threads(None)
    assert (found[0] != found[1]).nnz == 0


@pytest.mark.parametrize("step", [1e-3, 1e-5, 1e-7])
def test_tiny_rings_around_a_pole_get_their_areas(step):
    image = header((8, 8), "TAN", (0.0, 90.0), step, CRPIX1=4.73, CRPIX2=4.73)
    rings = LonLat(np.arange(0, 361, 30), 90 - step * np.arange(8, -1, -1))
    found = Warp.between(image, rings).apply(np.ones((8, 8)))
    # A latitude near 90 degrees is rounded by 1e-14.
    assert_close(found[5:], np.broadcast_to(np.pi / 12 * np.c_[[5, 3, 1]], (3, 12)), rtol=1e-7 + 1e-13 / step)
    assert_close(found.sum(), 64, rtol=1e-12 + 1e-14 / step)


def test_a_map_that_is_half_off_the_sphere_draws_a_warning():
    with pytest.warns(FluxwarpWarning, match="no image"):
        Warp.between(header((18, 36), "CAR", (0.0, 0.0), 10.0, CRPIX1=0.5), Healpix(1))


@pytest.mark.filterwarnings("ignore:nothing reaches")
def test_cells_that_pile_up_on_a_regular_grid_are_refused_before_they_are_measured():
    # Each cell is about a steradian, and so meets a million cells of either grid.
    pile = Cells(np.tile([0, 60, 60, 0], (20_000, 1)), np.tile([0, 0, 60, 60], (20_000, 1)))
    for grids in (pile, globes.lon_lat(0.05)), (fluxwarp.Healpix(1024), pile):
        with pytest.raises(fluxwarp.InputError, match="pile up") as refusal:
            Warp.between(*grids)
        assert refusal.value.cause == "wild-mesh"
    assert Warp.between(pile, LonLat([100, 100.001], [0, 0.001])).non_zeros == 0


def test_a_grid_cannot_be_changed_and_its_frame_is_checked_at_once():
    with pytest.raises(AttributeError, match="cannot be changed"):
        fluxwarp.Healpix(2).nested = True
    with pytest.raises(fluxwarp.InputError, match="'bogus' is not known"):
        fluxwarp.Healpix(2, frame="bogus")
