"""ESMF's weight files, with NCO and CDO; and matrices of the caller's own."""

import shutil
import subprocess

import globes
import netCDF4
import numpy as np
import pytest
import xarray as xr
from closeness import assert_close
from fluxwarp import Healpix, InputError, LonLat, Warp
from numpy.testing import assert_array_equal
from scipy import sparse
from skies import noise

SOURCE, TARGET = globes.polar_cap(12, 9, 0.05), LonLat(np.linspace(0, 360, 13), [60, 72, 80, 90])
WEIGHTINGS = ["flux", "value", "mean"]


@pytest.mark.parametrize("stored", WEIGHTINGS)
def test_a_file_gives_back_its_warp_in_any_weighting(stored, tmp_path):
    Warp.between(SOURCE, TARGET, stored).save_esmf(tmp_path / "map.nc")
    field = noise(SOURCE.shape)
    for asked in [None, *WEIGHTINGS]:
        found = Warp.load_esmf(tmp_path / "map.nc", weighting=asked).apply_full(field)
        expected = Warp.between(SOURCE, TARGET, asked or stored).apply_full(field)
        assert_close([found.image, found.coverage], [expected.image, expected.coverage], atol=1e-12)


@pytest.mark.skipif(shutil.which("ncks") is None, reason="needs NCO")
@pytest.mark.parametrize(("target", "weighting"), [(TARGET, "value"), (TARGET, "flux"), (Healpix(2), "mean")])
def test_nco_applies_our_weights(target, weighting, tmp_path):
    warp, field = Warp.between(SOURCE, target, weighting), noise(SOURCE.shape)
    warp.save_esmf(tmp_path / "map.nc")
    globes.write_for_cdo(SOURCE, tmp_path / "in.nc")
    with netCDF4.Dataset(tmp_path / "in.nc", "a") as file:
        file["ones"][:] = field
    words = ["ncks", "--map=map.nc", "--rgr", "lat_nm_in=y#lon_nm_in=x", "-v", "ones", "in.nc", "out.nc"]
    subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
    with xr.open_dataset(tmp_path / "out.nc") as out:
        assert_close(out.ones.fillna(0), warp.apply(field, fill=0), atol=1e-13)


@pytest.mark.skipif(shutil.which("cdo") is None, reason="needs CDO")
def test_cdos_file_is_read(tmp_path):
    globes.cdo_weights(SOURCE, TARGET, tmp_path)
    for weighting in "flux", "value":
        with pytest.raises(InputError, match="how much of each target cell is covered"):
            Warp.load_esmf(tmp_path / "cdo.nc", weighting=weighting)
    found = Warp.load_esmf(tmp_path / "cdo.nc")
    assert (found.shape_in, found.shape_out) == (SOURCE.shape, TARGET.shape)
    assert abs(found.to_scipy() - Warp.between(SOURCE, TARGET, "mean").to_scipy()).max() < 1e-9


def triplets(path, form="NETCDF4", **changes):
    """A file as xESMF writes it, with nothing but the matrix."""
    columns = {"row": [2, 1, 2, 3], "col": [1, 2, 1, 1], "S": [0.25, 0.5, 0.5, np.nan]} | changes
    xr.Dataset({name: ("n_s", values) for name, values in columns.items()}).to_netcdf(path, format=form)
    return path


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT", "NETCDF3_CLASSIC"])
def test_bare_triplets_need_shapes(form, tmp_path):
    path = triplets(tmp_path / "w.nc", form)
    assert_array_equal(Warp.load_esmf(path, (2,), (3, 1)).apply([4.0, 6.0]), [[3], [3], [0]])
    with pytest.raises(InputError, match="does not give the source's shape"):
        Warp.load_esmf(path)
    with pytest.raises(InputError, match="lacks the cells' areas"):
        Warp.load_esmf(path, 2, 3, "flux")


def test_bad_files_are_refused(tmp_path):
    for changes, saying in [
        ({"row": [2, 1, 9, 3]}, "link 2 joins cell 1 to cell 9"),
        ({"S": [1, -0.5, 1, 1]}, "link 1 has the weight -0.5"),
    ]:
        with pytest.raises(InputError, match=saying):
            Warp.load_esmf(triplets(tmp_path / "w.nc", **changes), 2, 3)
    Warp.between(SOURCE, TARGET).save_esmf(path := tmp_path / "map.nc")
    with pytest.raises(InputError, match="its source is 9x12"):
        Warp.load_esmf(path, (3, 3), TARGET)
    for length in 3, 500, 3000:
        (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:length])
        with pytest.raises(InputError, match="cut off"):
            Warp.load_esmf(tmp_path / "cut.nc")
    with pytest.raises(FileNotFoundError):
        Warp.load_esmf(tmp_path / "none.nc")
    with pytest.raises(InputError, match="give grid_in and grid_out"):
        Warp.load_esmf(path).save_esmf(tmp_path / "again.nc")


def test_a_matrix_of_ones_own(tmp_path):
    matrix = sparse.coo_array(([0.25, 0.25, 0.25, 0.5], ([0, 0, 0, 2], [3, 1, 3, 0])), shape=(3, 4))
    image = np.array([[8.0, 4], [2, np.nan]])
    Warp.from_scipy(matrix, (2, 2)).save(tmp_path / "w.npz")
    result = Warp.load(tmp_path / "w.npz").apply_full(image)
    assert (result.image.tolist(), result.ledger.flux_outside) == ([1, 0, 4], 9)
    mean = Warp.from_scipy(matrix.astype("f4"), (2, 2), weighting="mean").apply_full(image)
    assert_close([mean.image, mean.coverage], [[4, np.nan, 8], [0.25, 0, 0.5]], atol=1e-7)

    broken = matrix.tocsr()
    broken.indices[0] = 7
    for bad, saying in [
        (-matrix, "finite and not negative"),
        (matrix * np.nan, "finite"),
        (broken, "not sound"),
        (matrix.T, "shape"),
    ]:
        with pytest.raises(InputError, match=saying):
            Warp.from_scipy(bad, (2, 2), 3)


@pytest.mark.parametrize("weight", [np.nan, 9.969209968386869e36])
def test_a_missing_weight_beside_others_is_refused(weight, tmp_path):
    with pytest.raises(InputError, match="link 0 has the weight"):
        Warp.load_esmf(triplets(tmp_path / "w.nc", S=[weight, 0.5, 0.5, 1], col=[2, 2, 1, 1]), (2,), (3, 1))


def test_swapped_shapes_are_refused(tmp_path):
    Warp.between(SOURCE, TARGET).save_esmf(tmp_path / "w.nc")
    with pytest.raises(InputError, match="its source is 9x12"):
        Warp.load_esmf(tmp_path / "w.nc", SOURCE.shape[::-1], TARGET.shape)


@pytest.mark.skipif(shutil.which("cdo") is None, reason="needs CDO")
def test_cdos_other_methods(tmp_path):
    call = globes.cdo_call(globes.lon_lat(20), TARGET, tmp_path)
    subprocess.run([word.replace("gencon", "genbil") for word in map(str, call)], check=True, capture_output=True)
    assert_close(
        Warp.load_esmf(tmp_path / "cdo.nc").to_scipy().toarray(), globes.cdo_matrix(tmp_path).toarray(), atol=1e-15
    )
    subprocess.run([word.replace("gencon", "genlaf") for word in map(str, call)], check=True, capture_output=True)
    with pytest.raises(InputError, match="largest area fraction"):
        Warp.load_esmf(tmp_path / "cdo.nc")
