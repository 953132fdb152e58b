"""Comparison of numbers and arrays to within the stated tolerances and no others."""

import numpy as np


def assert_close(actual, expected, *, atol=None, rtol=None, message=""):
    """Asserts that |actual - expected| <= atol + rtol * |expected| everywhere.

    At least one tolerance must be given, and the other is then 0. NumPy's own defaults would hide an error of 1e-7
    behind a stated 1e-12. NaNs and infinities must match, and so must the shapes unless one side is a scalar.
    """
    __tracebackhide__ = True
    if atol is None and rtol is None:
        raise TypeError("assert_close needs atol, rtol or both")
    np.testing.assert_allclose(actual, expected, atol=atol or 0, rtol=rtol or 0, equal_nan=True, err_msg=str(message))
