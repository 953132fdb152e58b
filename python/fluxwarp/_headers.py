"""FITS headers from file names, HDUs and text. Importing this needs Astropy."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from astropy.io import fits

from . import _native
from ._errors import InputError

IMAGE_HDUS = fits.PrimaryHDU | fits.ImageHDU | fits.CompImageHDU
HEADER_KINDS = str | bytes | os.PathLike | fits.Header | fits.HDUList | IMAGE_HDUS


@contextmanager
def opened(given: Any, prefers_primary: bool = False) -> Iterator[tuple[Any, Any]]:
    """The header of one of the `HEADER_KINDS`, and the HDU list that holds any tables that it names.

    A file's header is that of its first image with world coordinates. With `prefers_primary`, the primary HDU needs no image.
    """
    if isinstance(given, fits.Header):
        yield given, None
    elif isinstance(given, fits.HDUList):
        yield _first_with_grid(given).header, given
    elif isinstance(given, IMAGE_HDUS):
        # An HDU does not know its list, but one that was read knows its file.
        name = getattr((given.fileinfo() or {}).get("file"), "name", None)
        if not (names_tables(given.header) and isinstance(name, str) and os.path.isfile(name)):
            yield given.header, None
            return
        with fits.open(name) as hdus:
            yield given.header, hdus
    elif is_text(given := os.fsdecode(given)):
        yield fits.Header.fromstring(_native.standard_header(None, given), "\n"), None
    else:
        path, hdu = split_hdu(given)
        if hdu is None and not _is_whole_fits(path):
            yield fits.Header.fromstring(_native.standard_header(path, ""), "\n"), None
            return
        with fits.open(path) as hdus:
            yield (_first_with_grid(hdus, prefers_primary) if hdu is None else chosen(hdus, hdu)).header, hdus


def split_hdu(name: Any) -> tuple[str, int | str | tuple[str, int] | None]:
    """The path of a name such as "a.fits[SCI,2]", and its HDU as Astropy takes that."""
    path, hdu = _native.split_hdu(name)
    if hdu is None or hdu.isdigit():
        return os.fspath(path), None if hdu is None else int(hdu)
    extension, _, version = hdu.rpartition(",")
    return os.fspath(path), (extension, int(version)) if version.isdigit() and extension else hdu


def chosen(hdus: Any, hdu: Any) -> Any:
    try:
        return hdus[hdu]
    except (KeyError, IndexError):
        names = ", ".join(f"{number} {own.name}".strip() for number, own in enumerate(hdus))
        raise InputError(f"{hdus.filename()} has no HDU {hdu!r}; it has {names}", "bad-file") from None


def is_text(given: str) -> bool:
    """Whether a string holds cards, and is not the name of a file."""
    return "=" in given and ("\n" in given or "\r" in given or "CTYPE1" in given) and not os.path.exists(given)


def _is_whole_fits(path: str) -> bool:
    """Whether a file is FITS, perhaps packed, and not a header that was saved on its own."""
    with open(path, "rb") as file:
        start = file.read(2880 + (1 << 20))
    if not start.startswith(b"SIMPLE"):
        return start.startswith((b"\x1f\x8b", b"BZh", b"PK\x03\x04", b"\xfd7zXZ"))
    end = next((at for at in range(0, len(start), 80) if start.startswith(b"END ", at)), None)
    return b"\n" not in start[:2880] and (end is None or len(start) > (end // 2880 + 1) * 2880)


def _first_with_grid(hdus: Any, prefers_primary: bool = False) -> Any:
    """The first image that has world coordinates, or else the first HDU that has any."""
    placed = [hdu for hdu in hdus if isinstance(hdu, IMAGE_HDUS) and ("CTYPE1" in hdu.header or "PLTRAH" in hdu.header)]
    if not placed:
        raise InputError(f"{hdus.filename() or 'the HDU list'} has no image with world coordinates", "bad-file")
    if prefers_primary and placed[0] is hdus[0]:
        return placed[0]
    return next((hdu for hdu in placed if hdu.header.get("NAXIS", 0) >= 2), placed[0])


def names_tables(header: Any) -> bool:
    return any(keyword.startswith(("CPDIS", "D2IM")) for keyword in header)
