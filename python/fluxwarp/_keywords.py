"""Showing in `help()` the keywords that a function takes through `**`."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from ._geometry import GeometryOptions

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Unset:
    """The default of a keyword whose absence means more than any one value."""

    def __repr__(self) -> str:
        return "<unset>"


_UNSET = _Unset()


def shows(annotations: Mapping[str, Any]) -> Callable[[_Function], _Function]:
    """Decorates a function that ends in `**`, so that its signature lists these keywords too."""

    def decorated(function: _Function) -> _Function:
        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            # A caller that fills in the signature's defaults gives `_UNSET` by name.
            return function(*arguments, **{name: own for name, own in keywords.items() if own is not _UNSET})

        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        shown = (
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_UNSET, annotation=annotation)
            for name, annotation in annotations.items()
        )
        vars(call)["__signature__"] = signature.replace(parameters=[*named, *shown, rest])
        return cast(_Function, call)

    return decorated


GEOMETRY = {name: annotation.__forward_arg__ for name, annotation in GeometryOptions.__annotations__.items()}
shows_geometry = shows(GEOMETRY)
