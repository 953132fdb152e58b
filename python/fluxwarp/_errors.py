"""The package's exceptions. `InputError` carries a cause that a program can act on."""

from __future__ import annotations


class InputError(ValueError):
    """An argument or a file that cannot be used.

    `cause` is one of "bad-transform", "bad-formula", "singular-matrix", "bad-grid", "bad-outline", "bad-pixel",
    "out-of-range", "no-result", "shape-mismatch", "wild-mesh", "matrix-too-large", "limit-exceeded", "bad-file" and,
    for all else, "invalid-input". Later releases may add more.
    """

    def __init__(self, message: str, cause: str = "invalid-input") -> None:
        super().__init__(message)
        self.cause = cause


class GpuError(RuntimeError):
    """There is no usable GPU, or it could not do the work."""


def mismatch(message: str) -> InputError:
    return InputError(message, "shape-mismatch")
