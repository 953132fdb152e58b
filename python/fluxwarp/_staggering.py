"""The parts of a Dataset that lie on other grids than the one in hand, as the velocities of an ocean model do."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import Any

from ._cf import AnglePair, angle_pairs, bounds_name, times_named


def split(dataset: Any, placing: Collection[str]) -> tuple[Any, list[tuple[list[Hashable], Any]]]:
    """The Dataset without those parts, and for each of them the names of its fields and a Dataset of its own.

    `placing` names the coordinates of the grid in hand.
    """
    variables, pairs = dataset.variables, angle_pairs(dataset)
    own = next((pair for pair in pairs if set(map(str, pair)) <= set(placing)), None)
    if own is None:
        return dataset, []

    def with_bounds(names: Collection[Hashable]) -> set[Hashable]:
        return {*names, *(bounds_name(name, variables) for name in names)} - {None}

    angles = with_bounds([name for pair in pairs for name in pair])
    groups: dict[AnglePair, list[Hashable]] = {}
    for name, field in dataset.data_vars.items():
        fitting = [pair for pair in pairs if {*variables[pair[0]].dims, *variables[pair[1]].dims} <= set(field.dims)]
        best = max(
            ((times_named(pair, [field]), pair == own, -place) for place, pair in enumerate(fitting)), default=None
        )
        if best is not None and not best[1] and name not in angles:
            groups.setdefault(fitting[-best[2]], []).append(name)
    parts = []
    for pair, names in groups.items():
        others = (set(dataset.data_vars) | angles) - {*names} - with_bounds(pair)
        parts.append((names, dataset.drop_vars([name for name in others if variables[name].ndim])))
    leaving = {name for names in groups.values() for name in names} | with_bounds(
        [name for pair in groups for name in pair]
    )
    return dataset.drop_vars(leaving - with_bounds(own)), parts
