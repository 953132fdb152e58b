"""The released Python, C and command-line interfaces, as facts that must stay true.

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
HEADER = FOLDER.parents[1] / "c" / "include" / "fluxwarp.h"
BINARY = os.environ.get("FLUXWARP_BIN", FOLDER.parents[1] / "target" / "debug" / "fluxwarp")


def call_facts(name, function):
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    # A class with private fields is only ever made by the package.
    if any(p.name.startswith("_") for p in named):
        return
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
    own = [base for base in cls.__mro__[::-1] if base.__module__.startswith("fluxwarp")]
    for member, value in {member: value for base in own for member, value in vars(base).items()}.items():
        if member.startswith("_"):
            continue
        if isinstance(value, property):
            yield f"{name} has {member}"
        elif inspect.isroutine(value):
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

    for command in ("warp", "weights", "unwarp", "coadd", "devices", "demo", "shader"):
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


def c_facts():
    """Each declaration of the header, without its comments. Only an enum may gain members."""
    text = re.sub(
        r"/\*.*?\*/|//[^\n]*|^#[^\n]*|^extern .C. {|^}  ", "", HEADER.read_text(), flags=re.DOTALL | re.MULTILINE
    )
    for declaration in re.findall(r"[^;{]+(?:{[^}]*}[^;]*)?;", text):
        declaration = " ".join(declaration.split())
        if enum := re.fullmatch(r"typedef enum (\w+) { (.*), } \w+;", declaration):
            yield from (f"{enum[1]} has {member}" for member in enum[2].split(", "))
        else:
            yield declaration


FACTS = {"python.txt": python_facts, "command.txt": command_facts, "c.txt": c_facts}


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
    assert len(released) > 50 and {fact for fact in released - facts if not is_relaxed(fact, facts)} == set()


def public_functions():
    for module in (fluxwarp, fluxwarp.dask):
        for value in (getattr(module, name) for name in module.__all__):
            if not inspect.isclass(value):
                yield value
            elif not issubclass(value, Exception | dict):
                yield value
                members = inspect.getmembers(value, inspect.isroutine)
                yield from (member for name, member in members if not name.startswith("_"))


def test_help_shows_every_keyword():
    open_ended = [own for own in map(inspect.signature, public_functions()) if "**" in str(own)]
    assert len(open_ended) == 7
    for signature in open_ended:
        assert set(fluxwarp.GeometryOptions.__annotations__) < set(signature.parameters)
    assert set(inspect.signature(fluxwarp.warp).parameters) - set(inspect.signature(fluxwarp.regrid).parameters) == {
        "transform",
        "shape_out",
        "geometry",
    }
    call = inspect.signature(fluxwarp.warp).bind([[1.0, 2.0]], "x / 2; y", (1, 1))
    call.apply_defaults()
    assert fluxwarp.warp(*call.args, **call.kwargs).item() == 3
    with pytest.raises(TypeError, match="regrid has an unexpected keyword 'masks'"):
        fluxwarp.regrid([1.0] * 12, fluxwarp.Healpix(1), fluxwarp.Healpix(2), masks=None)


def test_mosaic_files_has_and_explains_the_flags_of_coadd():
    keywords = set(inspect.signature(fluxwarp.mosaic_files).parameters) - {"paths"}
    assert {keyword for keyword in keywords if f"`{keyword}`" not in fluxwarp.mosaic_files.__doc__} == set()
    flags = {fact.split()[1][2:].replace("-", "_") for fact in command_facts() if fact.startswith("coadd --")}
    assert flags - keywords == {"threads", "adapter", "kernel", "sorter", "json", "help"}


if __name__ == "__main__":
    for name, facts in FACTS.items():
        known = (FOLDER / name).read_text().splitlines()
        (FOLDER / name).write_text("\n".join(dict.fromkeys([*known, *facts()])) + "\n")
