"""Grids on the sphere beside CDO and reproject, and zones beside exactextract. All are CPU times on one thread.

Run alone, it prints its tables and rewrites them in the manual.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import fluxwarp
import geopandas
import globes
import numpy as np
import page
import reproject
import shapely
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from findings import Contest, Findings
from matplotlib.figure import Figure
from rasterio.crs import CRS
from skies import header
from timing import Run, race

_ROUNDS = 3
_HEADLINES = [
    "a rotated-pole grid of 175,000 cells onto 1°",
    "the whole sky at 0.25°, Galactic AIT to equatorial CAR",
    "sums of 3,800 zones over one raster of 2507 by 2064 in EPSG:2154",
]
# Prints the CPU and wall seconds of one build, and the peak memory in KiB. `getrusage` would count the parent's.
_BUILD = """
import sys, time, fluxwarp, globes
cells = globes.cubed_sphere(int(sys.argv[1]), (10, 20, 30))
other = globes.lon_lat(0.25) if sys.argv[2] == "lon-lat" else globes.cubed_sphere(int(sys.argv[1]) // 2)
cpu, wall = time.process_time(), time.perf_counter()
fluxwarp.Warp.between(cells, other)
print(time.process_time() - cpu, time.perf_counter() - wall)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def _cpu_seconds() -> float:
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _contest(found: Findings, work: str, ours: Run, peer: str, theirs: Run) -> None:
    times = race({"ours": ours, peer: theirs}, _ROUNDS, _cpu_seconds)
    found.sphere.append(Contest(work, times["ours"], peer, times[peer], work in _HEADLINES))


def _beside_cdo(found: Findings, work: str, source: Any, target: Any) -> None:
    with tempfile.TemporaryDirectory() as name:
        call = globes.cdo_call(source, target, Path(name))
        ours = partial(fluxwarp.Warp.between, source, target, "mean")
        _contest(found, work, ours, "CDO `gencon`", partial(subprocess.run, call, check=True, capture_output=True))
        # CDO's rounding decides the weights of a cell that is barely touched.
        is_covered = ours().coverage().ravel() > 1e-3
        worst = abs(ours().to_scipy() - globes.cdo_matrix(Path(name)))[is_covered].max()
    found.sphere_figures.append((f"largest difference from CDO's weights: {work}", f"{worst:.0e}"))


def climate(found: Findings) -> None:
    degree = globes.lon_lat(1)
    _beside_cdo(found, "0.25° onto 1°", globes.lon_lat(0.25, west=-0.125), degree)
    for name, cells in [
        ("a rotated-pole grid of 175,000 cells", globes.rotated_pole(412, 424, 0.11)),
        ("a polar grid of 136,000 cells", globes.polar_cap(448, 304, 25 / 6371)),
        ("a cubed sphere of 55,000 cells", globes.cubed_sphere(96)),
        ("a Voronoi mesh of 40,000 cells", globes.voronoi(40_000)),
    ]:
        _beside_cdo(found, f"{name} onto 1°", cells, degree)
        _beside_cdo(found, f"1° onto {name}", degree, cells)
    _beside_cdo(found, "that cubed sphere onto that mesh", globes.cubed_sphere(96), cells)


def all_sky(found: Findings) -> None:
    for start, end, step in (
        ("CAR", "CAR", 1.0),
        ("CAR", "CAR", 0.25),
        ("AIT", "CAR", 0.25),
        ("MOL", "AIT", 1.0),
        ("MOL", "AIT", 0.25),
    ):
        shape = round(180 / step), round(360 / step)
        source, target = (
            header(shape, start, (0.0, 0.0), step, ("GLON", "GLAT")),
            header(shape, end, (180.0, 0.0), step),
        )
        arguments = (np.random.default_rng(0).uniform(1, 2, shape), source), target
        work = f"the whole sky at {step:g}°, Galactic {start} to equatorial {end}"
        _contest(
            found,
            work,
            partial(fluxwarp.reproject_exact, *arguments),
            "`reproject_exact`",
            partial(reproject.reproject_exact, *arguments),
        )


def zones(found: Findings) -> None:
    for crs, box in ("EPSG:2154", (1e5, 6.6e6, 4.008e5, 6.848e6)), ("EPSG:4326", (-5.0, 46.0, -1.0, 49.3)):
        table = geopandas.GeoDataFrame(geometry=globes.districts(3800, box, 100), crs=crs)
        for name, shape in (
            ("one raster of 2507 by 2064", (1, 2064, 2507)),
            ("365 rasters of 252 by 208", (365, 208, 252)),
        ):
            stack = np.random.default_rng(0).uniform(1, 2, shape).astype(np.float32)
            steps = (box[2] - box[0]) / shape[2], (box[3] - box[1]) / shape[1]
            grid = {"crs": crs, "transform": (steps[0], 0, box[0], 0, -steps[1], box[3]), "shape": shape[1:]}
            bands = [
                NumPyRasterSource(band, *box, name=f"b{n}", srs_wkt=CRS.from_string(crs).to_wkt())
                for n, band in enumerate(stack)
            ]

            def ours(stack: Any = stack, grid: Any = grid, table: Any = table) -> Any:
                return fluxwarp.Warp.between(grid, fluxwarp.Zones(table)).apply(stack)

            theirs = partial(exact_extract, bands, table, "sum", output="pandas")
            work = f"sums of 3,800 zones over {name} in {crs}"
            _contest(found, work, ours, "exactextract", theirs)
            worst = np.abs(theirs().to_numpy().T / ours() - 1).max()
            found.sphere_figures.append((f"largest relative difference from exactextract: {work}", f"{worst:.0e}"))


def growth(found: Findings) -> None:
    for other, name in ("lon-lat", "0.25°"), ("cells", "one of a quarter as many"):
        for side in 408, 1291:
            cpu, wall, peak = map(
                float, subprocess.check_output([sys.executable, "-c", _BUILD, str(side), other]).split()
            )
            figures = f"{cpu:.1f} s of CPU, {wall:.1f} s on all cores, {peak / 2**20:.1f} GiB with the corners"
            found.sphere_figures.append(
                (f"a cubed sphere of {6 * side**2 / 1e6:.0f} million cells onto {name}", figures)
            )


def draw(path: Path) -> None:
    """Draws one field on four coarse grids, seen from above Europe, each with its integral."""
    fine, world = globes.lon_lat(0.5), shapely.box(-180, -90, 180, 90)
    x, y, z = np.moveaxis(globes.vectors(*np.meshgrid(np.arange(0.25, 360, 0.5), np.arange(-89.75, 90, 0.5))), -1, 0)
    field = 1 + np.sin(5 * x + 2 * z + 1) * np.cos(4 * y - z)
    seeds = np.column_stack(globes.angles(np.random.default_rng(0).normal(size=(250, 3))))
    outlines = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=world))
    grids = {
        "longitude and latitude": globes.lon_lat(12),
        "cubed sphere": globes.cubed_sphere(7),
        "HEALPix": fluxwarp.Healpix(5),
        "zones": fluxwarp.Zones(shapely.intersection(outlines, world), "EPSG:4326"),
    }
    view = {
        "crs": "+proj=ortho +lat_0=55 +lon_0=10 +R=6.4e6",
        "transform": (5e4, 0, -6.4e6, 0, -5e4, 6.4e6),
        "shape": (256, 256),
    }
    figure = Figure(figsize=(8, 2.55), layout="constrained")
    for axes, (name, grid) in zip(figure.subplots(1, len(grids)), grids.items(), strict=True):
        means = fluxwarp.regrid(field, fine, grid, "mean")
        axes.imshow(fluxwarp.regrid(means, grid, view, "mean"), vmin=0, vmax=2)
        axes.set_title(f"{name}\nintegral {np.sum(means * grid.areas()):.6f}", fontsize=10)
        axes.set_axis_off()
    figure.savefig(path, dpi=100)


def run(found: Findings) -> None:
    fluxwarp.set_threads(1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for contests in climate, all_sky, zones:
            contests(found)
    fluxwarp.set_threads(None)
    growth(found)


if __name__ == "__main__":
    run(findings := Findings())
    print(*page.sphere_sections(findings).values(), sep="\n\n")
    page.rewrite(Path(__file__).parents[2] / "docs" / "benchmarks.md", page.sphere_sections(findings))
