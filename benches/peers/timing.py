"""Timing rivals in turn, so that a busy spell on the machine hits them all."""

import time
from collections.abc import Callable, Mapping

# A turn lasts this long, or until three runs are done if those fit in the second figure.
_TURN_SECONDS = (0.25, 2.0)
# OpenMP's threads spin for a while after their work, which would slow whoever is next.
_REST_SECONDS = 0.03


def race(rivals: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """The best time of each, in milliseconds. In every round each runs at least once."""
    best = dict.fromkeys(rivals, float("inf"))
    for _ in range(rounds):
        for name, run in rivals.items():
            time.sleep(_REST_SECONDS)
            began, runs = time.perf_counter(), 0
            while (started := time.perf_counter()) < began + _TURN_SECONDS[runs < 3]:
                run()
                best[name], runs = min(best[name], 1e3 * (time.perf_counter() - started)), runs + 1
    return best
