"""Writing the findings into the manual."""

import datetime
import os
import platform
import re
import subprocess
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from findings import Contest, Findings
from matplotlib.figure import Figure
from timing import rounded

_PACKAGES = ["fluxwarp", "drizzle", "pyFAI", "reproject", "opencv-python-headless", "rasterio", "exactextract", "numpy"]
_GPU_HEADLINES = {
    "a turn": "a turn",
    "a backward `Field` of displacements": "optical flow, from target to source",
    "a forward mesh from the host": "a mesh, from source to target",
    "1920x1080 RGBA8, a homography": "1080p RGBA8 in perspective",
    "7680x4320 RGBA8 to 256x144": "8K RGBA8 to 256x144",
}


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [heads, ["---"] * len(heads), *rows])


def _contests(contests: Iterable[Contest]) -> str:
    rows = (
        [c.work, rounded(c.ours.median), c.peer, rounded(c.theirs.median), c.speed_up.with_spread()] for c in contests
    )
    return _table(["work", "fluxwarp, ms", "peer", "peer, ms", "our speed over the peer's"], rows)


def _costs(contests: Iterable[Contest]) -> str:
    rows = ([c.work, rounded(c.ours.median), c.peer, (c.ours / c.theirs).with_spread()] for c in contests)
    return _table(["work", "ms", "set against", "time over that"], rows)


def _machine(command: str) -> str:
    cpu_info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpu_info.read_text()) if cpu_info.exists() else None
    devices, rust = (subprocess.check_output(call, text=True) for call in ([command, "devices"], ["rustc", "-V"]))
    versions = [rust.split(" (")[0], f"Python {platform.python_version()}", *(f"{p} {version(p)}" for p in _PACKAGES)]
    rows = [
        ["date", datetime.date.today().isoformat()],
        ["machine", f"{named[1] if named else platform.processor()}, {os.cpu_count()} cores, {platform.system()}"],
        ["devices and threads", "; ".join(" ".join(line.split()) for line in devices.splitlines())],
        ["versions", ", ".join(versions)],
    ]
    return _table(["measured on", ""], rows)


def gpu_headline(backends: str) -> str:
    """Some rows of the two races against interpolating shaders, from the output of `cargo bench`."""
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in backends.splitlines()]
    picked = ([row for row in rows if row[:1] == [work]] for work in _GPU_HEADLINES)
    return _table(
        ["an exact warp on the GPU", "beside this shader", "our time over its time, on two maps"],
        (
            [name, own[0][1], " and ".join(rounded(float(row[4])) for row in own)]
            for name, own in zip(_GPU_HEADLINES.values(), picked, strict=True)
        ),
    )


def sphere_sections(found: Findings) -> dict[str, str]:
    return {"sphere": _contests(found.sphere), "sphere figures": _table(["measure", "result"], found.sphere_figures)}


def sections(found: Findings, command: str) -> dict[str, str]:
    differences = ([name, peer, f"{median:.0e}", f"{worst:.0e}"] for name, peer, median, worst in found.differences)
    return {
        **sphere_sections(found),
        "machine": _machine(command),
        "headline": _contests(found.headline),
        "exact": _contests(contest for contest in found.exact if not contest.is_headline),
        "inexact": _contests(contest for contest in found.inexact if not contest.is_headline),
        "avx2": _contests(found.avx2) if found.avx2 else "This machine has no AVX-512, so there is nothing to compare.",
        "options": _costs(found.options),
        "others": _contests(found.others),
        "figures": _table(["measure", "result"], found.figures),
        "sharpness": _table(["resampler", "error, FWHM 2 pixels", "FWHM 3 pixels", "flux error"], found.sharpness),
        "differences": _table(["workload", "peer", "median", "worst"], differences),
    }


def rewrite(page: Path, parts: dict[str, str]) -> None:
    """Replaces the text between `<!-- NAME -->` and the next `<!-- end -->`, for each name that the page has."""
    text = page.read_text(encoding="utf-8")
    for name, part in parts.items():
        before, start, rest = text.partition(f"<!-- {name} -->\n")
        if start:
            text = f"{before}{start}{part.strip()}\n{rest[rest.index('<!-- end -->') :]}"
    page.write_text(text, encoding="utf-8")


def draw(contests: list[Contest], path: Path) -> None:
    figure = Figure(figsize=(8, 0.4 * len(contests)), layout="constrained")
    axes = figure.subplots()
    ratios = [contest.speed_up.median for contest in contests]
    colours = ["#2a6fb0" if ratio >= 1 else "#999999" for ratio in ratios]
    labels = [f"{contest.work}\nagainst {contest.peer}".replace("`", "") for contest in contests]
    bars = axes.barh(labels, ratios, color=colours)
    axes.bar_label(bars, fmt=lambda ratio: f"{rounded(ratio)}x", padding=3)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlim=(0.1, 2 * max(ratios)))
    axes.set_xlabel("fluxwarp's speed over the peer's")
    axes.tick_params(axis="y", labelsize=8, length=0)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)
