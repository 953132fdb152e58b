"""Each warning fires when its fault is there, with the remedy, and not otherwise. Any warning fails a test."""

import pickle

import fluxwarp
import fluxwarp.dask
import numpy as np
import pytest
from fluxwarp import FluxwarpWarning
from skies import swirl

IMAGE = np.ones((40, 40))


def polar(degrees_each, sectors, rings=20, weighting="flux", **options):
    formulas = f"20 + y*cos(x*{degrees_each}*pi/180); 20 + y*sin(x*{degrees_each}*pi/180)"
    return fluxwarp.warp(IMAGE, formulas, (rings, sectors), weighting, backward=True, **options)


@pytest.mark.parametrize("warp", [fluxwarp.warp, fluxwarp.dask.warp])
@pytest.mark.parametrize("backward", [False, True])
def test_nothing_reaches_the_target(warp, backward):
    with pytest.warns(FluxwarpWarning, match="nothing reaches the target.* check"):
        warp(IMAGE, [[1, 0, 40], [0, 1, 0]], (40, 40), backward=backward)
    assert np.sum(np.asarray(warp(IMAGE, [[1, 0, 39.5], [0, 1, 0]], (40, 40), backward=backward))) == 20


def test_tiles_that_miss_each_other_are_no_cause_for_alarm():
    turn = [[0.7, -0.7, 30], [0.7, 0.7, 0]]
    assert fluxwarp.dask.warp(IMAGE, turn, (60, 60), chunks=5).sum().compute() == pytest.approx(1600, rel=1e-12, abs=0)


@pytest.mark.parametrize(("sectors", "repeated"), [(450, 40), (375, 8)])
def test_a_backward_map_that_visits_twice(sectors, repeated):
    with pytest.warns(FluxwarpWarning, match="twice.*`mean`") as warned:
        polar(1, sectors)
    assert float(str(warned[0].message).split()[1].rstrip("%")) == pytest.approx(repeated, abs=2)
    polar(1, sectors, weighting="mean")


def test_backward_maps_that_visit_once():
    assert polar(1, 360).sum() == pytest.approx(np.pi * 400, rel=1e-4, abs=0)
    polar(30, 12, refine=0.05)
    polar(1, 360, rings=40)
    fluxwarp.warp(IMAGE, swirl, (200, 200), backward=True, extent_out=(0, 40, 0, 40))


def test_bowed_sides_and_their_remedies():
    with pytest.warns(FluxwarpWarning, match="sides bow.*`refine`.*`subdivide`"):
        assert polar(90, 4).sum() == pytest.approx(800, rel=1e-12, abs=0)
    for remedy in ({"refine": 0.01}, {"subdivide": 32}):
        assert polar(90, 4, **remedy).sum() == pytest.approx(np.pi * 400, rel=2e-3, abs=0)


@pytest.mark.parametrize("sectors", [24, 48, 180, 360])
def test_bowing_is_warned_of_when_it_misplaces_a_percent(sectors, recwarn):
    straight, true = (
        fluxwarp.Warp(f"20 + y*cos(2*pi*x/{sectors}); 20 + y*sin(2*pi*x/{sectors})", (40, 40), (20, sectors), **how)
        for how in ({"backward": True}, {"backward": True, "refine": 1e-4})
    )
    misplaced = abs(straight.to_scipy() - true.to_scipy()).sum() / 2 / true.to_scipy().sum()
    assert not 0.007 < misplaced < 0.014, "too close to call"
    assert len(recwarn) == (misplaced > 0.01)
    assert pickle.loads(pickle.dumps(straight))._native.report().warnings == [str(w.message) for w in recwarn]
