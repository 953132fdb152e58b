"""Exact, flux-conserving image warping.

Each source pixel is mapped onto the target grid, and its value is shared out by area of overlap.
`warp` does that once, `Warp` keeps the shares as a matrix for many images, `Coadd` stacks frames, `mosaic` also
levels and cleans them, `mosaic_files` does that from files to files, and `reproject_exact` stands in for reproject's.
`regrid` and `Warp.between` go between map rasters, xarray's objects and the grids `LonLat`, `Cells`, `Healpix` and
`Zones`. `fluxwarp.dask` has tiled warps and mosaics. `read_image` and `read_camera` read files, and `gather_wgsl` gives
the kernel for a shader of your own.

Shapes are (height, width). Points are (x, y), and pixel (x, y) covers [x, x+1) by [y, y+1).
"""

from . import _native
from ._coadd import Coadd
from ._errors import GpuError, InputError
from ._files import Camera, ImageFile, read_camera, read_image
from ._fitting import fitted_grid
from ._foreign import Displacement
from ._frames import Frame
from ._geometry import Geo, GeometryOptions, Pixmap, Sky
from ._grids import Cells, Healpix, LonLat
from ._mosaic import mosaic
from ._mosaic_files import FileMosaic, mosaic_files
from ._one_shot import warp, warp_full
from ._regrid import regrid
from ._reproject import reproject_exact
from ._results import FluxwarpWarning, FrameReport, InverseInfo, Ledger, Report, Result
from ._shader import gather_wgsl
from ._warp import Warp
from ._zones import Zones

__version__: str = _native.VERSION
__all__ = [
    "Camera",
    "Cells",
    "Coadd",
    "Displacement",
    "FileMosaic",
    "FluxwarpWarning",
    "Frame",
    "FrameReport",
    "Geo",
    "GeometryOptions",
    "GpuError",
    "Healpix",
    "ImageFile",
    "InputError",
    "InverseInfo",
    "Ledger",
    "LonLat",
    "Pixmap",
    "Report",
    "Result",
    "Sky",
    "Warp",
    "Zones",
    "fitted_grid",
    "gather_wgsl",
    "mosaic",
    "mosaic_files",
    "read_camera",
    "read_image",
    "regrid",
    "reproject_exact",
    "set_threads",
    "warp",
    "warp_full",
]


def set_threads(count: int | None) -> int:
    """Sets how many threads later calls use, and returns that number.

    `None` means one per core, or `RAYON_NUM_THREADS` if that is set.
    """
    if count is not None and not 1 <= count <= 1024:
        raise InputError(f"the number of threads is {count}; it must be from 1 to 1024, or None")
    return _native.set_threads(count or 0)
