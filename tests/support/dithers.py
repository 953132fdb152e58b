"""A night's dithered frames of one star field, with all that a mosaic has to cope with, and the truth behind them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS
from numpy.typing import NDArray
from scipy.special import erf

Array = NDArray[Any]
BAD_COLUMN = 4
# The pixels between stars, and half the side of the box in which a star is measured.
_SPACING, _APERTURE = 32, 8


def tangent_grid(side: int, turn: float = 0.0, shift: Array | None = None) -> Any:
    cos, sin = np.cos(np.radians(turn)) / 3600, np.sin(np.radians(turn)) / 3600
    x, y = (side + 1) / 2 + (np.zeros(2) if shift is None else shift)
    cards = {"NAXIS": 2, "NAXIS1": side, "NAXIS2": side, "CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "RADESYS": "ICRS"}
    cards |= {"CRVAL1": 150.0, "CRVAL2": 30.0, "CRPIX1": x, "CRPIX2": y}
    return fits.Header(cards | {"CD1_1": -cos, "CD1_2": sin, "CD2_1": sin, "CD2_2": cos})


def _shares(distances: Array, fwhm: float) -> Array:
    width = fwhm / (2 * np.sqrt(np.log(2)))
    return np.asarray((erf((distances + 0.5) / width) - erf((distances - 0.5) / width)) / 2)


@dataclass
class Exposure:
    header: Any
    counts: Array
    errors: Array
    quality: Array
    rays: Array
    """The counts that cosmic rays added."""


@dataclass
class Night:
    """Stars have rates from 300 to 100,000 counts a second. The sky is from 5 to 20 a pixel."""

    side: int = 256
    frames: int = 9
    fwhm: float = 2.5
    worst_fwhm: float | None = None
    """If this is given, the frames' seeing goes evenly from `fwhm` to it."""
    seed: int = 0
    ray_density: float = 1e-3
    exposures: list[Exposure] = field(init=False)

    def __post_init__(self) -> None:
        rng = np.random.default_rng(self.seed)
        self.grid = tangent_grid(self.side)
        nodes = np.arange(1.5 * _SPACING, self.side - _SPACING, _SPACING)
        self.places = np.stack(np.meshgrid(nodes, nodes), -1).reshape(-1, 2) + rng.uniform(-2, 2, (len(nodes) ** 2, 2))
        self.rates = 10 ** rng.uniform(2.5, 5, len(self.places))
        self.skies = rng.uniform(5, 20, self.frames)
        self.seeings = np.linspace(self.fwhm, self.worst_fwhm or self.fwhm, self.frames)
        self.exposures = [self._expose(sky, fwhm, rng) for sky, fwhm in zip(self.skies, self.seeings, strict=True)]

    def stars_on(self, header: Any, fwhm: float | None = None) -> Array:
        """The stars' rates on the grid of this header, integrated over each pixel. The default is the worst seeing."""
        fwhm = fwhm or self.seeings.max()
        image, reach = np.zeros((self.side, self.side)), int(3 * fwhm) + 1
        places = WCS(header).wcs_world2pix(WCS(self.grid).wcs_pix2world(self.places, 0), 0)
        for place, rate in zip(places, self.rates, strict=True):
            x, y = (np.arange(max(int(at) - reach, 0), min(int(at) + reach + 1, self.side)) for at in place)
            if len(x) and len(y):
                across, down = (_shares(pixels - at, fwhm) for pixels, at in zip((x, y), place, strict=True))
                image[y[:, None], x] += rate * np.outer(down, across)
        return image

    def _expose(self, sky: float, fwhm: float, rng: np.random.Generator) -> Exposure:
        header = tangent_grid(self.side, rng.uniform(-3, 3), rng.uniform(-10, 10, 2))
        header.update(EXPTIME=float(rng.choice([30, 60, 120])), BUNIT="electron")
        expected = (self.stars_on(header, fwhm) + sky) * header["EXPTIME"]
        rays = np.zeros_like(expected)
        count = int(self.ray_density * expected.size)
        starts, ways = rng.uniform(0, self.side, (count, 2)), rng.normal(0, 0.7, (count, 2))
        lengths, charges = rng.integers(1, 6, count), 10 ** rng.uniform(3, 4.3, count)
        for step in range(5):
            y, x = np.clip(starts + step * ways, 0, self.side - 1).astype(int)[lengths > step].T
            rays[y, x] = charges[lengths > step]
        counts, quality = rng.poisson(expected) + rays, np.zeros(expected.shape, "i2")
        counts[:, self.side // 3], quality[:, self.side // 3] = 60000, BAD_COLUMN
        return Exposure(header, counts.astype("f4"), np.sqrt(expected).astype("f4"), quality, rays)

    def write(self, folder: Path) -> list[Path]:
        """Writes the frames, with ERR and DQ extensions, and the grid as `grid.hdr`."""
        folder.mkdir(exist_ok=True)
        self.grid.totextfile(folder / "grid.hdr", overwrite=True)
        paths = [folder / f"frame{number:03}.fits" for number in range(self.frames)]
        for path, own in zip(paths, self.exposures, strict=True):
            companions = fits.ImageHDU(own.errors, name="ERR"), fits.ImageHDU(own.quality, name="DQ")
            fits.HDUList([fits.PrimaryHDU(own.counts, own.header), *companions]).writeto(path, overwrite=True)
        return paths

    def flux_errors(self, mosaic: Array) -> Array:
        """Each star's measured rate over its true one, less 1. The median around the star is taken for the sky."""
        measured = []
        for x, y in np.round(self.places).astype(int):
            wide, box = (mosaic[y - reach : y + reach, x - reach : x + reach] for reach in (2 * _APERTURE, _APERTURE))
            ring = np.ones(wide.shape, bool)
            ring[_APERTURE:-_APERTURE, _APERTURE:-_APERTURE] = False
            measured.append(np.sum(box - np.median(wide[ring]), dtype=float))
        return np.asarray(np.array(measured) / self.rates - 1)

    def ray_pixels(self, mosaic: Array) -> int:
        """Counts the pixels of blank sky, seen by all frames, that are over 6 standard deviations too bright."""
        is_blank = self.stars_on(self.grid) < 1e-3
        for x, y in np.round(self.places).astype(int):
            is_blank[y - _APERTURE : y + _APERTURE, x - _APERTURE : x + _APERTURE] = False
        rim = 12 + self.side // 30
        blank = mosaic[rim:-rim, rim:-rim][is_blank[rim:-rim, rim:-rim]]
        excess = blank - np.median(blank)
        return int(np.sum(excess > 6 * 1.4826 * np.median(np.abs(excess))))
