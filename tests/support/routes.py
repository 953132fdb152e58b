"""The ways to run a scene. Each returns what it can of the image, coverage, weights, variance and ledger."""

import dataclasses
import json
from pathlib import Path

import dask
import dask.array as da
import fluxwarp
import fluxwarp.dask
import numpy as np
from command import Command

FRAME_WEIGHTS = (1.0, 2.5)
OF_TWO_FRAMES = "coadd", "tiled_coadd", "mosaic"
# Dask's chunks of the source and of the target, and a mosaic's memory. With none to spare, tiles are as small as can be.
TILINGS = {
    "small": ((4, 3, 1), (3, 4), 0),
    "strips": ((-1, 2, 2), (1, -1), 14_000),
    "whole source": ((-1, -1, -1), (4, 3), 7_000),
    "whole target": ((3, 4, 1), -1, None),
}


def _names(scene):
    return scene.shape_out, scene.case["weighting"], scene.case["backend"]


def _fields(result, report=None):
    ledger = result.ledger
    report = report or result.report
    return vars(result) | {"ledger": ledger and dataclasses.asdict(ledger), "method": report.method}


def one_shot(scenes, finish):
    scene = scenes[0]
    arguments = scene.image, scene.transform, *_names(scene)
    return _fields(fluxwarp.warp_full(*arguments, **scene.arrays, **scene.options, **finish))


def image_alone(scenes, finish):
    scene = scenes[0]
    arguments = scene.image, scene.transform, *_names(scene)
    return {"image": fluxwarp.warp(*arguments, **scene.arrays, **scene.options, **finish)}


def _built(scene):
    return fluxwarp.Warp(scene.transform, scene.shape_in, *_names(scene), scene.case["precision"], **scene.options)


def stored(scenes, finish):
    scene = scenes[0]
    built = _built(scene)
    built.save("weights.npz")
    return _fields(fluxwarp.Warp.load("weights.npz").apply_full(scene.image, **scene.arrays, **finish), built.report)


def stored_image_alone(scenes, finish):
    return {"image": _built(scenes[0]).apply(scenes[0].image, **scenes[0].arrays, **finish)}


def coadd(scenes, finish):
    stack = fluxwarp.Coadd(*_names(scenes[0]))
    for scene, weight in zip(scenes, FRAME_WEIGHTS, strict=True):
        report = stack.add(scene.image, scene.transform, weight=weight, **scene.arrays, **scene.options)
    return _fields(stack.result(**finish), report)


def _in_chunks(scene):
    return da.from_array(scene.image, TILINGS[scene.case["tiling"]][0][: scene.image.ndim])


def _target_chunks(scene):
    return TILINGS[scene.case["tiling"]][1]


def tiles(scenes, finish):
    scene = scenes[0]
    arguments = _in_chunks(scene), scene.transform, *_names(scene)
    lazy = fluxwarp.dask.warp(*arguments, chunks=_target_chunks(scene), **scene.arrays, **scene.options, **finish)
    return {"image": lazy.compute()}


def _frames(scenes, holding):
    """The scenes as frames whose images `holding` gives, and the channel axis, which belongs to the whole mosaic."""
    frames = []
    for scene, weight in zip(scenes, FRAME_WEIGHTS, strict=True):
        arrays = dict(scene.arrays)
        axis = arrays.pop("channel_axis", None)
        frames.append(fluxwarp.Frame(holding(scene), scene.transform, weight=weight, geometry=scene.options, **arrays))
    return frames, axis


def tiled_coadd(scenes, finish):
    frames, axis = _frames(scenes, _in_chunks)
    lazy = fluxwarp.dask.mosaic(
        frames, *_names(scenes[0]), chunks=_target_chunks(scenes[0]), channel_axis=axis, **finish
    )
    return dask.compute(vars(lazy))[0]


def mosaic(scenes, finish):
    frames, axis = _frames(scenes, lambda scene: scene.image)
    memory = TILINGS[scenes[0].case["tiling"]][2]
    result = fluxwarp.mosaic(frames, *_names(scenes[0]), memory=memory, channel_axis=axis, **finish)
    return vars(result) | {"ledger": dataclasses.asdict(result.ledger)}


def command(scenes, finish):
    scene = scenes[0]
    (height, width), weighting, backend = _names(scene)
    words = ["--size", f"{width}x{height}", "--weighting", weighting, "--backend", backend, *_transform_words(scene)]
    for name, value in (scene.options | scene.arrays | finish).items():
        words += _option_words(name, value)
    outputs = {"coverage": "--coverage", "weights": "--weight-map"}
    outputs |= {"variance": "--variance-out"} if "variance" in scene.arrays else {}
    words += [word for name, flag in outputs.items() for word in (flag, f"{name}-out.npy")]
    done = Command().raw("warp", _saved("image", scene.image), "image-out.npy", *words, "--json")
    if done.returncode != 0:
        raise ValueError(done.stderr)
    summary = json.loads(done.stdout)
    arrays = {name: np.load(f"{name}-out.npy") for name in ["image", *outputs]}
    return arrays | {"ledger": summary, "method": summary["method"]}


def _saved(name, array):
    np.save(name, array)
    return Path(f"{name}.npy")


def _transform_words(scene):
    kind, transform = scene.case["transform"], scene.transform
    if kind in ("upright", "affine", "homography"):
        return [f"--{kind.replace('upright', 'affine')}", ",".join(map(str, transform.ravel().tolist()))]
    if kind in ("mesh", "pixmap"):
        return [f"--{kind}", _saved(kind, getattr(transform, "centers", transform))]
    return ["--expr", scene.formulas]


def _option_words(name, value):
    renamed = {"weights": "pixel-weights", "extent_in": "source-extent", "extent_out": "extent"}
    flag = "--" + (renamed | {"edges_in": "source-edges", "edges_out": "edges"}).get(name, name.replace("_", "-"))
    if name.startswith("edges"):
        return [flag, *(_saved(f"{name}-{axis}", edges) for axis, edges in zip("xy", value, strict=True))]
    if isinstance(value, bool):
        return [flag] * value
    if isinstance(value, np.ndarray):
        return [flag, _saved(name, value)]
    return [f"{flag}={','.join(map(str, np.atleast_1d(value).tolist()))}"]
