"""Drawing a short list of cases in which every pair of choices occurs."""

import itertools
import random


def pairs_in(case):
    return set(itertools.combinations(case.items(), 2))


def covering(factors, is_allowed, seed):
    """Cases, each a choice for every factor, that hold every pair which `is_allowed` and no other."""
    rng = random.Random(seed)
    choices = [(factor, choice) for factor, options in factors.items() for choice in options]
    wanted = [(a, b) for a, b in itertools.combinations(choices, 2) if a[0] != b[0] and is_allowed(a, b)]
    cases = []
    while wanted:
        start, missing = dict(rng.choice(wanted)), set(wanted)
        drawn = (completed(start, factors, is_allowed, rng) for _ in range(40))
        cases.append(max(drawn, key=lambda case: len(pairs_in(case) & missing)))
        wanted = [pair for pair in wanted if pair not in pairs_in(cases[-1])]
    return cases


def completed(start, factors, is_allowed, rng):
    """`start` with a choice drawn for each other factor. The first choice of each must go with everything."""
    case = dict(start)
    for factor in rng.sample([factor for factor in factors if factor not in start], len(factors) - len(start)):
        fitting = [c for c in factors[factor] if all(is_allowed((factor, c), other) for other in case.items())]
        case[factor] = rng.choice(fitting)
    return {factor: case[factor] for factor in factors}
