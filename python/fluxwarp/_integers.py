"""Results as integers, for callers who ask for them. The engine works in floats, which are rounded at the end."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ._errors import mismatch
from ._missing import is_lazy
from ._results import Result, warn

# Rounding that changes a sum by less than this fraction draws no warning.
_NEGLIGIBLE = 1e-3


def wanted_integers(dtype: Any, out: object = None) -> np.dtype[Any] | None:
    """The integer type that `out` or else `dtype` asks for, if any."""
    asked = out.dtype if isinstance(out, np.ndarray) else None if dtype is None else np.dtype(dtype)
    return asked if asked is not None and asked.kind in "iu" else None


def keeps_sums(weighting: str) -> bool:
    return weighting.strip().lower() in ("flux", "hemipixel")


def as_integers(function: Callable[..., Any], arguments: dict[str, Any], weighting: str, mark: Any = None) -> Any:
    """Calls a warp in float64, and rounds its image. `arguments` are that function's own, by name."""
    given = dict(arguments)
    given |= given.pop("geometry", {})
    out = given.pop("out", None)
    dtype = wanted_integers(given.get("dtype"), out)
    result = function(**given | {"dtype": np.float64})
    # The colours of a transparent pixel are missing, and nobody sees what they become.
    settings = dtype, keeps_sums(weighting), mark, bool(given.get("alpha"))
    if isinstance(result, Result):
        return replace(result, image=_rounded(result.image, *settings))
    if is_lazy(result):
        return result.map_blocks(_rounded, *settings, dtype=dtype, meta=np.empty((0,) * result.ndim, dtype))
    if out is None:
        return _rounded(result, *settings)
    if out.shape != result.shape:
        raise mismatch(f"the output has shape {out.shape}, but the result has shape {result.shape}")
    out[...] = _rounded(result, *settings)
    return out


def _rounded(values: Any, dtype: Any, keeps_sum: bool, mark: Any, has_alpha: bool) -> Any:
    """Rounds and clips. Missing pixels get `mark`, and valid ones are moved off it; without a mark they become 0."""
    limits, is_missing = np.iinfo(dtype), ~np.isfinite(values)
    values = np.where(is_missing, 0.0, values)
    whole = np.rint(values)
    # The largest 64-bit integers are no floats, and the nearest float lies past them.
    most = float(limits.max) if limits.bits < 64 else np.nextafter(float(limits.max), 0)
    stored = np.clip(whole, limits.min, most)
    lost, total = float(np.sum(values - stored)), float(np.sum(np.abs(values)))
    faults = {f"values were clipped to the range of {dtype}": np.count_nonzero(stored != whole)}
    result = stored.astype(dtype)
    if mark is None:
        faults["missing values became 0, which fill would change"] = np.count_nonzero(is_missing & (not has_alpha))
    else:
        is_taken = (result == mark) & ~is_missing
        faults[f"valid values came to the no-data value {mark}, and were moved by 1"] = np.count_nonzero(is_taken)
        result[is_taken], result[is_missing] = mark - 1 if mark == limits.max else mark + 1, mark
    messages = [f"{count} {fault}" for fault, count in faults.items() if count]
    if keeps_sum and abs(lost) > _NEGLIGIBLE * total:
        messages.append(f"storing integers changed the sum by {-lost:.6g}")
    if messages:
        warn("; ".join(messages))
    return result
