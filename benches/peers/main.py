"""Times fluxwarp beside its peers and rewrites the tables of the manual. `scripts/compare-peers` runs it."""

import argparse
from pathlib import Path

import avx2
import contests
import maps
import mosaics
import page
import sharpness
import sphere
import usual
from findings import Findings
from workloads import LENS, OTHERS, RIPPLES

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", "docs/benchmarks.md", "docs/profiles.md"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", help="a release build of the fluxwarp command")
    parser.add_argument("--backends", type=Path, help="the output of `cargo bench`, to go on the page too")
    arguments = parser.parse_args()

    found = Findings()
    usual.drizzling(found)
    usual.detector(found)
    usual.cake(found)
    contests.sky(found, arguments.command)
    mosaics.clipped(found, arguments.command)
    mosaics.planes(found, arguments.command)
    usual.pictures(found)
    for workload in LENS, RIPPLES:
        usual.meshes(workload, found)
    avx2.repeat(found, arguments.command)
    usual.transforms(found)
    sharpness.stars(found)
    contests.lens(found)
    maps.population(found)
    sphere.run(found)
    contests.largest_turn(found)
    contests.dask_tile(found)
    for workload in OTHERS:
        contests.other(workload, found)

    parts = page.sections(found, arguments.command)
    print(*parts.values(), sep="\n\n")
    if arguments.backends:
        parts["backends"] = arguments.backends.read_text(encoding="utf-8")
        if "Exact beside interpolated" in parts["backends"]:
            parts["gpu headline"] = page.gpu_headline(parts["backends"])
    for name in PAGES:
        page.rewrite(ROOT / name, parts)
    page.draw(found.headline, ROOT / "docs" / "images" / "speed.png")
    mosaics.draw(arguments.command, ROOT / "docs" / "images" / "mosaic.png")
    sphere.draw(ROOT / "docs" / "images" / "sphere.png")
    sharpness.draw(ROOT / "docs" / "images" / "profiles.png")
    sharpness.draw_kept_flux(ROOT / "docs" / "images" / "stars.png")


if __name__ == "__main__":
    main()
