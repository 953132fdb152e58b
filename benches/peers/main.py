"""Times fluxwarp beside its peers and rewrites the performance page. `scripts/compare-peers` runs it."""

import argparse
from pathlib import Path

import contests
import page
from workloads import OTHERS

DOCS = Path(__file__).parents[2] / "docs"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", help="a release build of the fluxwarp command")
    parser.add_argument("--backends", type=Path, help="the output of `cargo bench`, to go on the page too")
    arguments = parser.parse_args()

    found = contests.Findings()
    contests.lens(found)
    contests.sky(found, arguments.command)
    contests.dask_tile(found)
    for workload in OTHERS:
        contests.other(workload, found)

    parts = page.sections(found, arguments.command)
    print(*parts.values(), sep="\n\n")
    if arguments.backends:
        parts["backends"] = arguments.backends.read_text(encoding="utf-8")
    page.rewrite(DOCS / "performance.md", parts)
    page.draw(found.headline, DOCS / "images" / "speed.png")


if __name__ == "__main__":
    main()
