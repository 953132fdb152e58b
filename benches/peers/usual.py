"""The jobs that each peer is usually given, and what our own options cost."""

from functools import partial
from typing import Any

import contenders
import cv2
import fluxwarp
import numpy as np
from findings import Contest, Findings
from pyFAI.ext.splitPixelFullCSR import FullSplitCSR_2d
from pyFAI.integrator.azimuthal import AzimuthalIntegrator
from timing import FEWEST_ROUNDS, race
from workloads import LENS, LENS_FORMULA, Array, Workload, lens_in_pixels, turning

_PIXFRAC = 0.8
_DUMMY = -1.0


def _noise(*shape: int) -> Array:
    return 1 + np.random.default_rng(2).random(shape, np.float32)


def drizzling(found: Findings) -> None:
    image, weights, pixmap = LENS.image(), _noise(*LENS.image().shape), LENS.centres()
    theirs, ours = contenders.drizzle_stack(LENS), fluxwarp.Coadd(LENS.shape_out, "mean", dtype=np.float32)
    ms = race(
        {
            "ours": partial(ours.add, image, fluxwarp.Pixmap(pixmap), weights=weights, pixfrac=_PIXFRAC),
            "theirs": partial(theirs.add_image, image, 1.0, pixmap, weight_map=weights, pixfrac=_PIXFRAC),
        }
    )
    result = ours.result()
    found.compare("co-add", "drizzle", theirs.out_img, result.image, (result.coverage > 0.3).astype(int))
    work = "drizzle a 1024² frame, with `pixfrac` and weights"
    found.exact.append(Contest(work, ms["ours"], "drizzle", ms["theirs"], is_headline=True))


def detector(found: Findings) -> None:
    image, polygons, shape = LENS.image(), LENS.polygons(), LENS.shape_out
    build = partial(fluxwarp.Warp, np.eye(2, 3), image.shape, shape, dtype=np.float32, polygons=polygons)
    their_build = contenders.pyfai_build(LENS)
    warp, matrix = build(), their_build()
    mask, variance = image > 1.99, _noise(*image.shape)
    their_apply = partial(contenders.pyfai_apply, LENS, matrix, np.where(mask, _DUMMY, image), _DUMMY)
    masked = warp.apply_full(image, mask=mask)
    found.compare("1% masked", "pyFAI", their_apply(), masked.image, masked.coverage)
    ms = race(
        {
            "build": build,
            "their build": their_build,
            "plain": partial(warp.apply, image),
            "mask": partial(warp.apply, image, mask=mask),
            "NaN": partial(warp.apply, np.where(mask, np.nan, image)),
            "dummy": their_apply,
            "variance": partial(warp.apply_full, image, mask=mask, variance=variance),
        }
    )
    found.exact += [
        Contest("build weights from each pixel's corners", ms["build"], "pyFAI", ms["their build"]),
        Contest("apply stored weights to 1024², 1% masked", ms["mask"], "pyFAI", ms["dummy"], is_headline=True),
        Contest("apply stored weights to 1024², 1% NaN", ms["NaN"], "pyFAI", ms["dummy"]),
    ]
    work = "`apply_full` with a mask and variance"
    found.options.append(Contest(work, ms["variance"], "the plain apply", ms["plain"]))


def cake(found: Findings) -> None:
    """pyFAI's own job: a tilted detector's pixels, split over bins of scattering angle and azimuth."""
    setup = AzimuthalIntegrator(dist=0.2, poni1=0.09, poni2=0.08, rot1=0.05, rot2=0.03, detector="Pilatus1M")
    corners = setup.corner_array(unit="2th_deg", scale=False)
    image, extent = _noise(*corners.shape[:2]), (0, float(corners[..., 0].max()) * (1 + 1e-6), -np.pi, np.pi)

    def ours() -> Array:
        options: dict[str, Any] = {"dtype": np.float32, "polygons": corners, "extent_out": extent, "wrap": "y"}
        return np.asarray(fluxwarp.Warp(np.eye(2, 3), image.shape, (360, 1000), **options).apply(image))

    def theirs() -> Any:
        ranges = {"pos0_range": extent[:2], "pos1_range": extent[2:]}
        return FullSplitCSR_2d(corners, (1000, 360), unit="2th_deg", chiDiscAtPi=True, **ranges).integrate_ng(image)

    work = "regroup a Pilatus 1M by angle: build and apply"
    found.compare("cake", "pyFAI", theirs().signal, ours(), (ours() > 0).astype(int))
    ms = race({"ours": ours, "theirs": theirs}, FEWEST_ROUNDS)
    found.exact.append(Contest(work, ms["ours"], "pyFAI", ms["theirs"], is_headline=True))


def meshes(workload: Workload, found: Findings) -> None:
    """The same corners serve as a forward map, and as a backward one from the other grid."""
    image, corners = workload.image(), workload.corners()
    warp = partial(fluxwarp.warp, image, corners, workload.shape_out)
    for direction, positions in ("forward", contenders.inverse_centres(workload)), ("backward", workload.centres()):
        for profile, peer, rule in ("flat", "bilinear", cv2.INTER_LINEAR), ("smooth", "Lanczos4", cv2.INTER_LANCZOS4):
            options: dict[str, Any] = {"backward": direction == "backward", "profile": profile}
            ms = race({"ours": partial(warp, **options), "theirs": contenders.remap(positions, image, rule)})
            work = f"warp {workload.side_in}² through a {direction} mesh, {workload.name.split()[0]}, `{profile}`"
            is_headline = (workload, direction, profile) == (LENS, "backward", "flat")
            found.inexact.append(Contest(work, ms["ours"], f"OpenCV {peer} `remap`", ms["theirs"], is_headline))


def pictures(found: Findings) -> None:
    image = _noise(2048, 2048)

    def contest(work: str, peer: str, ours: Any, theirs: Any, is_headline: bool = False) -> Contest:
        ms = race({"ours": ours, "theirs": theirs})
        return Contest(work, ms["ours"], peer, ms["theirs"], is_headline)

    def by_matrix(picture: Array, matrix: Array, weighting: str = "flux", **options: Any) -> tuple[Any, Any]:
        shape = picture.shape[:2]
        ours = partial(fluxwarp.warp, picture, matrix, shape, weighting, origin="center", **options)
        return ours, partial(cv2.warpAffine, picture, matrix, shape)

    area, bilinear = "OpenCV `INTER_AREA`", "OpenCV bilinear"
    for work, side in [("resize 2048² to 700²", 700), ("bin 2048² by 2", 1024)]:
        ours = partial(fluxwarp.warp, image, np.eye(2, 3) * side / 2048, (side, side), "mean")
        theirs = partial(cv2.resize, image, (side, side), interpolation=cv2.INTER_AREA)
        found.compare(work, area, theirs(), ours())
        found.exact.append(contest(work, area, ours, theirs, is_headline=True))
    # For a shift, bilinear weights are the areas.
    work, shift = "shift 2048² by (0.3, 0.6)", by_matrix(image, np.array([[1, 0, 0.3], [0, 1, 0.6]]))
    found.compare(work, bilinear, shift[1](), shift[0]())
    found.exact.append(contest(work, bilinear, *shift))

    colours = np.random.default_rng(3).integers(0, 256, (2048, 2048, 3), np.uint8)
    found.inexact += [
        contest("turn 2048² by 20°", bilinear, *by_matrix(image, turning(2048)), is_headline=True),
        contest("turn 2048² of RGB u8", bilinear, *by_matrix(colours, turning(2048), "mean", channel_axis=-1)),
        contest("turn one 32² stamp", bilinear, *by_matrix(_noise(32, 32), turning(32))),
    ]


def transforms(found: Findings) -> None:
    warp = partial(fluxwarp.warp, LENS.image(), shape_out=LENS.shape_out)
    corners, sides = LENS.corners(), np.arange(LENS.side_in + 1.0)
    edges = sides + 60 * np.sin(2 * np.pi * sides / sides[-1])
    ms = race(
        {
            "mesh": partial(warp, corners),
            "NumPy": partial(lens_in_pixels, *np.meshgrid(sides, sides)),
            "callable": partial(warp, lens_in_pixels),
            "formula": partial(warp, LENS_FORMULA),
            "refine": partial(warp, LENS_FORMULA, refine=0.01),
            "subdivide": partial(warp, LENS_FORMULA, subdivide=2),
            "hexagons": partial(warp, corners, hexagons=True),
            "hemipixel": partial(warp, corners, weighting="hemipixel"),
            "edges": partial(warp, corners, edges_out=(edges, edges)),
        }
    )
    found.options += [
        Contest("a NumPy callable", ms["callable"], "one call of it, and the mesh's warp", ms["NumPy"] + ms["mesh"]),
        Contest("a formula", ms["formula"], "the mesh's warp", ms["mesh"]),
        Contest("`refine`, where nothing bows", ms["refine"], "the formula's warp", ms["formula"]),
        Contest("`subdivide` by 2", ms["subdivide"], "the formula's warp", ms["formula"]),
        Contest("hexagons", ms["hexagons"], "the mesh's warp", ms["mesh"]),
        Contest("`hemipixel`", ms["hemipixel"], "the mesh's warp", ms["mesh"]),
        Contest("uneven target edges", ms["edges"], "an even grid", ms["mesh"]),
    ]
