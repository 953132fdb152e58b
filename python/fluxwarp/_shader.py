"""The gather as text, for a shader of one's own."""

from typing import Literal

from . import _native
from ._errors import InputError


def gather_wgsl(
    input: Literal["texture", "uint-texture", "buffer"] = "texture", *, group: int = 0, binding: int = 0
) -> str:
    """The exact gather as WGSL, to put before your own fragment or compute shader, as in wgpu-py.

    It defines `fluxwarp_gather(image, a, b, c, d)`, whose corners are a target pixel's, in source pixels. That returns
    the `sum`, `mean` and `coverage`, each as a `vec4<f32>`.

    The image is a texture of floats, or for "uint-texture" one of unsigned integers. For "buffer", it is
    `FluxwarpImage(width, height, channels, offset, row_pitch)`, counted in the float32 of a storage buffer
    that the text declares at `group` and `binding`.
    """
    if input not in ("texture", "uint-texture", "buffer"):
        raise InputError(f"unknown input {input!r}; use 'texture', 'uint-texture' or 'buffer'")
    if input != "buffer" and (group, binding) != (0, 0):
        raise InputError("`group` and `binding` need the input 'buffer'; a texture is an argument")
    if not (0 <= group < 2**31 and 0 <= binding < 2**31):
        raise InputError(f"the group is {group} and the binding {binding}; each must be from 0 to 2**31 - 1")
    return _native.gather_wgsl(input == "uint-texture", (group, binding) if input == "buffer" else None)
