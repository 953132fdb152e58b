"""The job of `fluxwarp coadd`, from files to a result that can be written."""

from __future__ import annotations

import numbers
import operator
import os
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _apertures, _native
from ._arrays import as_shape, precision_name
from ._errors import InputError, mismatch
from ._files import FilePath, read_image
from ._geometry import Profile
from ._missing import Nodata, marks_of
from ._results import FrameReport, Ledger, read_frames, read_ledger, warn

Hdu = int | str | tuple[str, int] | None
_FITS = ".fits", ".fit", ".fts", ".fz"


@dataclass(frozen=True, kw_only=True, eq=False)
class FileMosaic:
    """What `mosaic_files` made.

    `header` is an Astropy header, with the result's world coordinates. `weights`, `variance` and `flags` are as in a
    `Result`, and so are `summable_variance` and `aperture_variance`. `frames` has a report for each of `names`.
    """

    image: NDArray[Any]
    header: Any = field(repr=False)
    weights: NDArray[Any] | None
    variance: NDArray[Any] | None
    flags: NDArray[Any] | None
    summable_variance: NDArray[Any] | None
    aperture_variance: Any
    names: tuple[str, ...]
    frames: tuple[FrameReport, ...]
    ledger: Ledger
    _hdus: Any = field(repr=False)

    def write(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Writes a FITS file as the command would have, with any changes that were made to `image` and `header`."""
        if self._hdus is None:
            raise InputError("only a mosaic that was made as a FITS file can be written again")
        if not os.fspath(path).lower().removesuffix(".gz").endswith(_FITS):
            raise InputError(f"{os.fspath(path)} is not the name of a FITS file; for another format, give `output`")
        _science(self._hdus).data = self.image
        self._hdus.writeto(path, overwrite=overwrite)


def mosaic_files(
    paths: Iterable[FilePath] | FilePath,
    output: FilePath | None = None,
    *,
    overwrite: bool = False,
    to: Any = None,
    size: str | None = None,
    shape_out: Sequence[int] | None = None,
    crop: bool = False,
    pixel_scale: float | None = None,
    center: Any = None,
    angle: float | None = None,
    frame: str | None = None,
    projection: str | None = None,
    refine: float | None = None,
    wrap: str | None = None,
    period: float | None = None,
    tolerance: float | None = None,
    aligned: bool = False,
    matrices: FilePath | ArrayLike | None = None,
    backward: bool = False,
    origin: str = "corner",
    zoom: float | None = None,
    hdu: Hdu = None,
    sky_weights: bool = False,
    frame_weights: ArrayLike | None = None,
    weight_keyword: str | None = None,
    ignore_head_files: bool = False,
    bayer: bool | str | None = None,
    rebin_spectra: bool = False,
    exposure_keyword: str | None = None,
    zero_point_keyword: str | None = None,
    zero_point: float | None = None,
    scale_keyword: str | None = None,
    match_scales: bool = False,
    flat_fielded: bool = False,
    mask_hdu: Hdu = None,
    mask_suffix: str | None = None,
    bad_bits: int | None = None,
    pixel_weights_hdu: Hdu = None,
    weight_suffix: str | None = None,
    variance_hdu: Hdu = None,
    error_hdu: Hdu = None,
    error_suffix: str | None = None,
    inverse_variance: bool = False,
    flags_hdu: Hdu = None,
    nodata: Nodata = None,
    pixfrac: float | Sequence[float] | None = None,
    profile: Profile = "flat",
    background: str = "none",
    sky_box: int | None = None,
    sky_order: int = 0,
    combine: str = "mean",
    memory: int | None = None,
    weighting: str = "flux",
    backend: str = "auto",
    precision: DTypeLike | None = None,
    coverage: FilePath | None = None,
    weight_map: FilePath | None = None,
    variance_out: FilePath | None = None,
    flags_out: FilePath | None = None,
    preview: FilePath | None = None,
    fill: float | None = None,
    min_coverage: float = 0.0,
    depth: int | str | None = None,
    quality: int | None = None,
    compress: bool = False,
    tiled: bool = False,
    extensions: bool = False,
    summable_variance: bool = False,
    apertures: Any = None,
) -> FileMosaic:
    """Stacks files as `fluxwarp coadd` does, and writes the result to `output` if that is given. It needs Astropy.

    The keywords are the command's flags, with `_` for `-`; `fluxwarp coadd --help` says more of each. An `output` that
    exists is replaced, but one that may be a frame only with `overwrite`.

    - The grid: `to` is a FITS file, a text header, a header, an HDU or a WCS. `shape_out` is (height, width), and `size`
      the same as "WxH". `crop` cuts off an empty rim. `refine`, `wrap`, `period` and `tolerance` are as in
      `GeometryOptions`.
    - Without `to`: `pixel_scale` in arcseconds, `center` in degrees or as a `SkyCoord`, the position `angle` in degrees,
      a reference `frame` such as "galactic", and a `projection` such as "CAR".
    - Frames with no WCS: `aligned` stacks them as they lie. `matrices` is a text file, or a 2x3 or 3x3 matrix for each
      file, which `backward` and `origin` describe. `zoom` enlarges the result.
    - Reading: `hdu` is a number, a name, or a name and a version; "SCI,*" takes every chip. `ignore_head_files` passes
      over SCAMP's. `bayer` is True or a pattern such as "RGGB". `rebin_spectra` puts cubes onto one spectral axis.
    - Weights: `sky_weights` from the noise, `frame_weights` for each file, or the card `weight_keyword`. For each
      pixel, `pixel_weights_hdu` or `weight_suffix`, and `inverse_variance`.
    - Flux scale: the cards `exposure_keyword`, `zero_point_keyword` (onto `zero_point`) and `scale_keyword`; or
      `match_scales`, by shared sources. `flat_fielded` says that pixels hold brightness, as Hubble's do.
    - Pixels: `mask_hdu` or `mask_suffix`, with `bad_bits` as one integer such as `4 | 16`; `variance_hdu`, `error_hdu`
      or `error_suffix`; `flags_hdu`. A suffix, such as ".mask.fits", names a file beside each frame. `nodata`, `pixfrac`
      and `profile` are as for `warp`.
    - Combining: `background`, `sky_box`, `sky_order`, `combine`, `weighting` and `backend` are as for `mosaic`. `memory`
      is in MiB, as in the command. `precision` is float32 or float64.
    - Further files, each a path: `coverage`, `weight_map`, `variance_out`, `flags_out` and `preview`. `extensions` puts
      errors, weights and flags into `output`, and `summable_variance` adds SUMVAR to them.
    - Storing: `fill` and `min_coverage` are as for `warp`. `depth` is 8, 16, 32, "i8", "i16" or "i32". `quality` is a
      JPEG's, `compress` is lossless, and `tiled` is for TIFF.
    - `apertures` are as for `Warp.aperture_variance`.

    The result's arrays are read into memory. For a mosaic that is too large for that, use the command.
    """
    options = dict(locals())
    from ._sky import WCS  # noqa: F401 - first, since `_sky` explains a missing Astropy

    paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    options |= _as_text(options)
    options["extensions"] = extensions = extensions or (summable_variance and output is None)
    options["apertures"], aperture_shape = _apertures.boxes(apertures, None)
    with tempfile.TemporaryDirectory(prefix="fluxwarp-") as name:
        folder = Path(name)
        output = folder / "mosaic.fits" if output is None else Path(output)
        options |= {"to": _target_file(to, options["size"], folder), "matrices": _matrix_file(matrices, folder)}
        has_errors = any(own is not None for own in (variance_hdu, error_hdu, error_suffix))
        wanted = {"weight_map": True, "variance_out": has_errors, "flags_out": flags_hdu is not None}
        for option in (option for option, is_wanted in wanted.items() if is_wanted and not extensions):
            options[option] = options[option] or folder / f"{option}.npy"
        found = _native.mosaic_files(paths, output, options, warn)
        arrays = _read_result(output, options, found["header"])
    planes = arrays["image"].shape[:-2]
    return FileMosaic(
        **arrays,
        aperture_variance=None
        if apertures is None
        else _apertures.arranged(found["aperture_variance"], planes, aperture_shape),
        names=tuple(found["names"]),
        frames=read_frames(found["frames"]),
        ledger=read_ledger(found["ledger"]),
    )


def _as_text(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the engine takes in another form than users give them."""
    changed: dict[str, Any] = {"nodata": [repr(mark) for mark in marks_of(options["nodata"])]}
    for name, value in options.items():
        if value is not None and (name.endswith("hdu") or name == "depth"):
            changed[name] = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
    if options["origin"] not in ("corner", "center"):
        raise InputError(f"unknown origin {options['origin']!r}; use corner, center")
    changed["origin_center"] = options["origin"] == "center"
    changed["bayer"] = "auto" if options["bayer"] is True else options["bayer"] or None
    if (size := options["size"]) is not None:
        sides = size.lower().split("x") if isinstance(size, str) else []
        if len(sides) != 2 or not all(side.strip().isdecimal() for side in sides):
            raise InputError(f"size is {size!r}; give it as 'WxH', or give shape_out as (height, width)")
        changed["size"] = as_shape((int(sides[1]), int(sides[0])), "size")
    if options["shape_out"] is not None:
        if size is not None:
            raise InputError("give size or shape_out, not both")
        changed["size"] = as_shape(options["shape_out"], "shape_out")
    if options["precision"] is not None and options["precision"] not in ("f32", "f64"):
        changed["precision"] = precision_name(options["precision"])
    if (pixfrac := options["pixfrac"]) is not None:
        changed["pixfrac"] = [pixfrac] * 2 if np.ndim(pixfrac) == 0 else list(pixfrac)
    if (bits := options["bad_bits"]) is not None:
        if not isinstance(bits, numbers.Integral):
            raise TypeError(f"bad_bits is {bits!r}; it must be one integer, such as 4 | 16 or ~64")
        if not -(2**32) <= operator.index(bits) < 2**32:
            raise InputError(f"bad_bits is {bits}; it must fit in 32 bits")
        changed["bad_bits"] = operator.index(bits) % 2**32
    if (memory := options["memory"]) is not None:
        if not 1 <= operator.index(memory) <= 2**20:
            raise InputError(f"memory is {memory} MiB; it must be from 1 to {2**20}")
        changed["memory"] = operator.index(memory) << 20
    if hasattr(place := options["center"], "transform_to"):
        changed["frame"] = frame = options["frame"] or place.frame.name
        there = place.transform_to(
            {"ecliptic": "barycentricmeanecliptic"}.get(frame.lower(), frame.lower()), merge_attributes=False
        ).spherical
        changed["center"] = [there.lon.deg, there.lat.deg]
    for name, unit in (("pixel_scale", "arcsec"), ("angle", "deg"), ("center", "deg")):
        if hasattr(options[name], "to_value"):
            changed[name] = options[name].to_value(unit).tolist()
    return changed


def _target_file(to: Any, size: Any, folder: Path) -> Any:
    """A file that gives the grid."""
    from astropy.wcs import WCS

    from ._headers import HEADER_KINDS, is_text, names_tables, opened

    if to is None or isinstance(to, os.PathLike) or (isinstance(to, str) and not is_text(to)):
        return to

    if isinstance(to, HEADER_KINDS):
        with opened(to) as (header, _):
            header = header.copy()
    elif isinstance(to, WCS):
        header = to.to_header(relax=True)
        header.update({f"NAXIS{axis}": side for axis, side in enumerate(to.pixel_shape or (), 1)})
    else:
        raise TypeError(f"to must be a file name, a header, an HDU or a FITS WCS, not {type(to).__name__}")
    if names_tables(header):
        raise NotImplementedError("a grid with lookup tables must be given by the name of its file")
    if "NAXIS1" not in header and size is None:
        raise InputError("to has no NAXIS1 and NAXIS2; give shape_out")
    header.totextfile(folder / "grid.hdr")
    return folder / "grid.hdr"


def _matrix_file(matrices: Any, folder: Path) -> Any:
    if matrices is None or isinstance(matrices, str | os.PathLike):
        return matrices
    listed = [np.asarray(matrix, np.float64) for matrix in matrices]
    if any(matrix.shape not in ((2, 3), (3, 3)) for matrix in listed):
        raise mismatch("matrices must have a 2x3 or a 3x3 matrix for each file")
    (folder / "matrices").write_text("\n".join(" ".join(map(repr, matrix.ravel().tolist())) for matrix in listed))
    return folder / "matrices"


def _copied(hdu: Any) -> Any:
    from astropy.io import fits

    if not isinstance(hdu, fits.CompImageHDU):
        return hdu.copy()
    # Astropy would otherwise round floats as it compressed them again.
    return fits.CompImageHDU(hdu.data.copy(), hdu.header, compression_type="GZIP_2", quantize_level=0.0)


def _science(hdus: Any) -> Any:
    return hdus["SCI"] if hdus[0].header["NAXIS"] == 0 else hdus[0]


def _read_result(output: Path, options: dict[str, Any], cards: str) -> dict[str, Any]:
    """The fields of `FileMosaic` that come from the files that were written."""
    from astropy.io import fits

    def planes(path: Any) -> Any:
        picture = read_image(path)
        return picture.image if picture.channel_axis is None else np.moveaxis(picture.image, -1, -3)

    def native(array: Any) -> Any:
        return array.astype(array.dtype.newbyteorder("="))

    names = {"weights": "weight_map", "variance": "variance_out", "flags": "flags_out"}
    found: dict[str, Any] = {name: options[option] and planes(options[option]) for name, option in names.items()}
    found |= {"summable_variance": None, "_hdus": None}
    if not output.name.lower().endswith(_FITS):
        return found | {"image": planes(output), "header": fits.Header.fromstring(cards, "\n")}
    with fits.open(output, memmap=False, lazy_load_hdus=False) as hdus:
        # The file may be temporary, so all of it is read now.
        kept = fits.HDUList([_copied(hdu) for hdu in hdus])
    _science(kept).data = native(_science(kept).data)
    layers = {"weights": "WHT", "variance": "ERR", "flags": "DQ", "summable_variance": "SUMVAR"}
    for name, extension in layers.items():
        if extension in kept:
            found[name] = native(kept[extension].data ** (2 if extension == "ERR" else 1))
    return found | {"image": _science(kept).data, "header": _science(kept).header, "_hdus": kept}
