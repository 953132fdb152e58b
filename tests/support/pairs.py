"""Drawing a short list of cases in which every pair of choices occurs."""

import itertools
import random


def pairs_in(case):
    return set(itertools.combinations(case.items(), 2))


def between(first, firsts, second, seconds):
    """The pairs of any of `firsts` for the factor `first` with any of `seconds` for the factor `second`."""
    return {frozenset({(first, a), (second, b)}) for a in firsts for b in seconds}


def covering(factors, is_allowed, seed):
    """Cases, each a choice for every factor, that hold every pair which `is_allowed` and no other."""
    rng = random.Random(seed)
    choices = [(factor, choice) for factor, options in factors.items() for choice in options]
    wanted = [(a, b) for a, b in itertools.combinations(choices, 2) if a[0] != b[0] and is_allowed(a, b)]
    partners = partners_of(factors, is_allowed)
    cases = []
    while wanted:
        start, missing = dict(rng.choice(wanted)), set(wanted)
        drawn = (completed(start, factors, partners, rng) for _ in range(40))
        cases.append(max(filter(None, drawn), key=lambda case: len(pairs_in(case) & missing)))
        held = pairs_in(cases[-1])
        wanted = [pair for pair in wanted if pair not in held]
    return cases


def partners_of(factors, is_allowed):
    """For each choice, the set of choices that may go with it."""
    choices = [(factor, choice) for factor, options in factors.items() for choice in options]
    return {a: {b for b in choices if is_allowed(a, b)} for a in choices}


def completed(start, factors, partners, rng):
    """`start` with a choice drawn for each other factor, or None if the draws leave some factor without a choice."""
    case = dict(start)
    for factor in rng.sample([factor for factor in factors if factor not in start], len(factors) - len(start)):
        fitting = [c for c in factors[factor] if partners[factor, c].issuperset(case.items())]
        if not fitting:
            return None
        case[factor] = rng.choice(fitting)
    return {factor: case[factor] for factor in factors}
