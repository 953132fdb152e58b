"""A clipped mosaic of dithered frames, beside SWarp's, and matched planes of sky beside Montage's."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from astropy.io import fits
from dithers import Night, tangent_grid
from findings import Contest, Findings
from matplotlib.figure import Figure
from timing import FEWEST_ROUNDS, race

_RATES = ["--to", "grid.hdr", "--exposure-keyword", "EXPTIME", "--sky-weights"]
_CLEANED = ["--background", "subtract", "--combine", "clip"]
_MONTAGE = [
    "mImgtbl raw raw.tbl",
    "mProjExec -p raw raw.tbl grid.hdr placed statistics.tbl",
    "mImgtbl placed placed.tbl",
    "mOverlaps placed.tbl overlaps.tbl",
    "mDiffExec -p placed overlaps.tbl grid.hdr differences",
    "mFitExec overlaps.tbl fits.tbl differences",
    "mBgModel placed.tbl fits.tbl corrections.tbl",
    "mBgExec -p placed placed.tbl corrections.tbl matched",
    "mAdd -e -p matched placed.tbl grid.hdr montage.fits",
]
# Prints the peak memory of the command that follows, in KiB.
_PEAK = (
    "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL); "
    "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
)


def _swarp_call(night: Night, frames: list[Path], folder: Path) -> list[str]:
    """SWarp's command line. By default SWarp subtracts the sky, uses Lanczos3, and weighs frames by their noise."""
    night.grid.totextfile(folder / "swarp.head", endcard=True)
    scales = ",".join(str(1 / own.header["EXPTIME"]) for own in night.exposures)
    settings = {"IMAGEOUT_NAME": "swarp.fits", "COMBINE_TYPE": "CLIPPED", "FSCALE_DEFAULT": scales, "WRITE_XML": "N"}
    settings |= {"GAIN_DEFAULT": "1", "VERBOSE_TYPE": "QUIET", "NTHREADS": "0"}
    program = shutil.which("SWarp") or shutil.which("swarp") or "swarp"
    return [program, *(f"{frame.name}[0]" for frame in frames), *(w for k, v in settings.items() for w in (f"-{k}", v))]


def clipped(found: Findings, command: str) -> None:
    night = Night(side=1600, fwhm=2, worst_fwhm=4.5)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        frames = night.write(folder)
        names = [frame.name for frame in frames]

        def run(words: list[str]) -> bytes:
            return subprocess.run(words, cwd=folder, check=True, capture_output=True).stdout

        ours = [command, "coadd", "fluxwarp.fits", *names, *_RATES, "--weight-map", "weights.fits"]
        theirs = _swarp_call(night, frames, folder)
        rivals = {"plain": lambda: run(ours), "ours": lambda: run([*ours, *_CLEANED]), "SWarp": lambda: run(theirs)}
        times = race(rivals, FEWEST_ROUNDS)
        work = "clipped mosaic of nine 1600² FITS frames"
        found.exact.append(Contest(work, times["ours"], "SWarp", times["SWarp"], is_headline=True))
        found.options.append(Contest(work, times["ours"], "their plain mean", times["plain"]))
        for program in ("fluxwarp", "SWarp"):
            mosaic = fits.getdata(folder / f"{program}.fits".lower())
            errors = night.flux_errors(mosaic)[night.rates > 3000]
            left = f"{night.ray_pixels(mosaic)}; {np.median(errors):+.3%}; {np.mean(np.abs(errors) < 0.01):.1%}"
            found.figures.append(
                (f"{program}'s mosaic: ray pixels left; median star's flux error; stars within 1%", left)
            )
        for count in (9, 200):
            words = [command, "coadd", "deep.fits", *(names * count)[:count], *_RATES, *_CLEANED]
            peak = int(run([sys.executable, "-c", _PEAK, *words])) // 1024
            found.figures.append((f"peak memory of that clipped mosaic from {count} frames", f"{peak} MiB"))


def planes(found: Findings, command: str) -> None:
    """What is left of nine frames' sloping skies, beyond one plane, once the frames have been matched."""
    rng, (y, x) = np.random.default_rng(0), np.indices((400, 400))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(*words: str) -> None:
            subprocess.run(words, cwd=folder, check=True, capture_output=True)

        for part in ("raw", "noise", "placed", "differences", "matched"):
            (folder / part).mkdir()
        for number in range(9):
            header = tangent_grid(400, rng.uniform(-3, 3), 300 * (np.array(divmod(number, 3)) - 1.0))
            noise = rng.normal(0, 1, x.shape)
            sky = rng.normal(100, 20) + rng.normal(0, 0.02) * x + rng.normal(0, 0.02) * y
            fits.writeto(folder / "raw" / f"{number}.fits", noise + sky, header)
            fits.writeto(folder / "noise" / f"{number}.fits", noise, header)
        # Montage wants these cards first in a template.
        (folder / "grid.hdr").write_text(
            "SIMPLE  = T\nBITPIX  = -64\n" + tangent_grid(960).tostring("\n", padding=False) + "\n"
        )
        for result, part, options in [
            ("ours", "raw", ["--background", "match", "--sky-order", "1"]),
            ("noise", "noise", []),
        ]:
            frames = [f"{part}/{number}.fits" for number in range(9)]
            run(command, "coadd", f"{result}.fits", *frames, "--to", "grid.hdr", "--weighting", "mean", *options)
        for line in _MONTAGE:
            run(*line.split())
        for program, result in [("fluxwarp", "ours.fits"), ("Montage", "montage.fits")]:
            left = (fits.getdata(folder / result) - fits.getdata(folder / "noise.fits"))[20:-20, 20:-20]
            rows, columns = np.nonzero(np.isfinite(left))
            terms = np.c_[np.ones(len(rows)), rows, columns]
            residual = left[rows, columns] - terms @ np.linalg.lstsq(terms, left[rows, columns])[0]
            found.figures.append(
                (f"sloping skies that {program}'s planes leave, over a pixel's noise", f"{residual.std():.4f}")
            )


def draw(command: str, path: Path) -> None:
    """Draws the mosaics that the two commands in docs/mosaics.md give, side by side."""
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    with tempfile.TemporaryDirectory() as name:
        frames = Night().write(Path(name))
        for axes, options in zip(figure.subplots(1, 2), [[], _CLEANED], strict=True):
            subprocess.run([command, "coadd", "m.fits", *frames, *_RATES[2:], *options], cwd=name, check=True)
            mosaic = fits.getdata(Path(name) / "m.fits")
            above_sky = np.where(mosaic == 0, np.nan, mosaic - np.median(mosaic))
            axes.imshow(np.arcsinh(above_sky), cmap="gray", vmin=-2, vmax=6, origin="lower")
            axes.set_title(" ".join(options) or "a plain mean", fontsize=10)
            axes.set_axis_off()
    figure.savefig(path, dpi=90)
