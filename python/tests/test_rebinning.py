"""Spectra, stamps and formulas, against sums worked out in NumPy."""

import fluxwarp
import numpy as np
import pytest
from closeness import assert_close
from skies import corners, noise


def rebinned(values, edges_in, edges_out):
    return np.diff(np.interp(edges_out, edges_in, np.append(0, np.cumsum(values))))


def test_a_spectrum_is_rebinned_between_edges():
    spectrum, before, after = noise(300), np.geomspace(400, 700, 301), np.linspace(420, 790, 78)
    found = fluxwarp.warp(spectrum, (1.1, 0), (77,), edges_in=before, edges_out=after)
    assert_close(found, rebinned(spectrum, 1.1 * before, after), atol=1e-11)


def test_a_stack_of_spectra_with_companions():
    spectra, mask = noise((5, 12)), np.arange(12) == 4
    result = fluxwarp.warp_full(spectra, (1, 0), (4,), mask=mask, variance=spectra, extent_out=(0, 12))
    expected = np.where(mask, 0, spectra).reshape(5, 4, 3).sum(-1)
    assert result.report.method == "separable"
    assert_close([result.image, result.variance], [expected] * 2, rtol=1e-14)
    assert_close(result.coverage, np.tile([1, 2 / 3, 1, 1], (5, 1)), rtol=1e-14)
    out = np.empty((5, 4))
    assert fluxwarp.warp(spectra, (1 / 3, 0), (4,), mask=mask, out=out) is out
    assert_close(out, expected, rtol=1e-14)


@pytest.mark.parametrize(("image", "transform", "word"), [(3.0, (1, 0), "axis"), ([1, 2], "x; y", "scale, shift")])
def test_what_is_no_spectrum_is_refused(image, transform, word):
    with pytest.raises(fluxwarp.InputError, match=word):
        fluxwarp.warp(image, transform, (4,))


@pytest.mark.parametrize("options", [{}, {"origin": "center"}, {"backward": True}])
@pytest.mark.parametrize("side", [20, 300])
def test_one_plain_plane_is_warped_as_a_stack_of_one_is(options, side):
    image, matrix = noise((side, side + 3)).astype("f4"), [[0.9, 0.3, -2], [-0.3, 0.9, 4]]
    found = fluxwarp.warp(image, matrix, (side + 1, side), "mean", **options)
    np.testing.assert_array_equal(found, fluxwarp.warp(image[None], matrix, (side + 1, side), "mean", **options)[0])
    with pytest.warns(fluxwarp.FluxwarpWarning, match="nothing reaches") as warned:
        fluxwarp.warp(image, [[1, 0.1, 900], [0, 1, 0]], (4, 4), **options)
    assert warned[0].filename == __file__


@pytest.mark.parametrize("shape", [(3, 5), (40, 700)])
def test_a_formula_with_shared_and_one_sided_parts(shape):
    text = "x + sin(x/90) + 0.1*cos(y/5)*sqrt(1 + x/w); y + (x/w)^3 + (1 + y/h)^0.5*sin(x/90) + 2^-1"
    names = vars(np) | {"h": shape[0], "w": shape[1]}
    mesh = corners(shape, lambda x, y: eval(text.replace("^", "**").replace(";", ","), names | {"x": x, "y": y}))
    image = noise(shape)
    assert_close(fluxwarp.warp(image, text, shape), fluxwarp.warp(image, mesh, shape), atol=1e-11)
