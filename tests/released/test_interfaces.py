"""The released Python and command-line interfaces, as facts that must stay true.

A release adds its new facts with `python tests/released/test_interfaces.py`; none is ever removed.
"""

import dataclasses
import inspect
import json
import os
import re
import subprocess
import tempfile
from pathlib import Path

import fluxwarp
import fluxwarp.dask
import numpy as np
import pytest
from astropy.io import fits

FOLDER = Path(__file__).parent
BINARY = os.environ.get("FLUXWARP_BIN", FOLDER.parents[1] / "target" / "debug" / "fluxwarp")


def call_facts(name, function):
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    yield f"{name} requires ({', '.join(p.name for p in named if p.default is p.empty)})"
    for place, parameter in enumerate(named):
        position = "by keyword" if parameter.kind == parameter.KEYWORD_ONLY else f"at {place}"
        yield f"{name} takes {parameter.name} {position}" + f" = {parameter.default!r}" * (
            parameter.default is not parameter.empty
        )
    if any(p.kind == p.VAR_KEYWORD for p in parameters):
        yield f"{name} takes the geometry options"


def class_facts(name, cls):
    yield from (f"{name} has {field}" for field in inspect.get_annotations(cls) if not field.startswith("_"))
    if issubclass(cls, Exception):
        yield from (f"{name} is a {base.__name__}" for base in cls.__mro__[1:-1])
    elif "__init__" in vars(cls) or dataclasses.is_dataclass(cls):
        yield from call_facts(name, cls)
    for member, value in vars(cls).items():
        if isinstance(value, property):
            yield f"{name} has {member}"
        elif inspect.isroutine(value) and not member.startswith("_"):
            yield from call_facts(f"{name}.{member}", getattr(cls, member))


def python_facts():
    for module in (fluxwarp, fluxwarp.dask):
        for name in module.__all__:
            value = getattr(module, name)
            yield from (class_facts if inspect.isclass(value) else call_facts)(f"{module.__name__}.{name}", value)
    yield f"a pickled Warp is found in {fluxwarp.Warp.__module__}"


def command_facts():
    def run(*words, **options):
        environment = os.environ | {"COLUMNS": "1000"}
        return subprocess.run(
            [BINARY, *words], capture_output=True, text=True, check=True, env=environment, **options
        ).stdout

    for command in ("warp", "weights", "unwarp", "coadd", "devices", "demo"):
        text = run(command, "-h")
        yield re.search(r"Usage: \S+ (.*)", text)[1]
        for flag, values, rest in re.findall(
            r"^ +(?:-\w, )?(--[\w-]+)((?: <[^>]+>)*)(.*(?:\n {10}.*)?)", text, re.MULTILINE
        ):
            yield f"{command} {flag} takes {values.count('<')} value(s)"
            for choices in re.findall(r"possible values: ([^\]]+)", rest):
                yield from (f"{command} {flag} may be {choice}" for choice in choices.split(", "))
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "in.npy"), np.ones((2, 2)))
        sky = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -1e-4, "CDELT2": 1e-4}
        fits.writeto(Path(folder, "in.fits"), np.ones((2, 2)), fits.Header(sky))
        for words in (
            "warp in.npy out.npy --rotate 90",
            "warp in.npy batch/ --rotate 90",
            "weights w.npz --source in.npy --rotate 90",
            "unwarp out.npy back.npy --weights w.npz",
            "coadd stack.fits in.fits",
        ):
            yield from (f"{words} reports {key}" for key in json.loads(run(*words.split(), "--json", cwd=folder)))


FACTS = {"python.txt": python_facts, "command.txt": command_facts}


def is_relaxed(fact, facts):
    """Whether a fact has changed only in that a required argument has got a default, which breaks no caller."""
    name, _, required = fact.partition(" requires (")
    if required:
        now = next((own for own in facts if own.startswith(f"{name} requires (")), None)
        return now is not None and fact.startswith(now[:-1])
    return any(own.startswith(f"{fact} = ") for own in facts)


@pytest.mark.parametrize("name", FACTS)
def test_every_released_fact_still_holds(name):
    released = set((FOLDER / name).read_text().splitlines())
    facts = set(FACTS[name]())
    assert len(released) > 100 and {fact for fact in released - facts if not is_relaxed(fact, facts)} == set()


if __name__ == "__main__":
    for name, facts in FACTS.items():
        known = (FOLDER / name).read_text().splitlines()
        (FOLDER / name).write_text("\n".join(dict.fromkeys([*known, *facts()])) + "\n")
