"""Timing rivals in turn, so that a busy spell on the machine hits them all."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

Run = Callable[[], object]
Clock = Callable[[], float]

ROUNDS = 7
# The number of rounds for contests in which a round takes many seconds.
FEWEST_ROUNDS = 5
# A rival's turn lasts for the first time. If that gives fewer than three runs, it may go on for the second.
_TURN_SECONDS = (0.12, 1.0)
# OpenMP's threads spin for a while after their work, which would slow whoever is next.
_REST_SECONDS = 0.03


@dataclass(frozen=True)
class Rounds:
    """One figure from each round. Arithmetic goes round by round."""

    values: tuple[float, ...]

    def __add__(self, other: "Rounds") -> "Rounds":
        return Rounds(tuple(a + b for a, b in zip(self.values, other.values, strict=True)))

    def __truediv__(self, other: "Rounds | float") -> "Rounds":
        divisors = other.values if isinstance(other, Rounds) else (other,) * len(self.values)
        return Rounds(tuple(a / b for a, b in zip(self.values, divisors, strict=True)))

    @property
    def median(self) -> float:
        return statistics.median(self.values)

    def with_spread(self) -> str:
        return f"{rounded(self.median)} ({rounded(min(self.values))} to {rounded(max(self.values))})"


def rounded(number: float) -> str:
    return f"{number:.0f}" if number >= 100 else f"{number:.3g}" if number >= 9.95 else f"{number:#.2g}"


def race(rivals: Mapping[str, Run], rounds: int = ROUNDS, clock: Clock = time.perf_counter) -> dict[str, Rounds]:
    """In each round every rival takes a turn, which counts by its best run, in milliseconds."""
    turns = [{name: _turn(run, clock) for name, run in rivals.items()} for _ in range(rounds)]
    return {name: Rounds(tuple(turn[name] for turn in turns)) for name in rivals}


def _turn(run: Run, clock: Clock) -> float:
    time.sleep(_REST_SECONDS)
    began, runs, best = time.perf_counter(), 0, float("inf")
    while time.perf_counter() < began + _TURN_SECONDS[runs < 3]:
        started = clock()
        run()
        best, runs = min(best, 1e3 * (clock() - started)), runs + 1
    return best
