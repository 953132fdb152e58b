"""The results that a run of the benchmarks collects."""

from dataclasses import dataclass, field

import numpy as np
from timing import Rounds
from workloads import Array

# The largest median relative difference from a peer. Most peers are not exact to rounding, so this limit catches only a
# different geometry or convention.
_MEDIAN_ALLOWED = 1e-2


@dataclass(frozen=True)
class Contest:
    work: str
    ours: Rounds
    peer: str
    theirs: Rounds
    is_headline: bool = False

    @property
    def speed_up(self) -> Rounds:
        return self.theirs / self.ours


@dataclass
class Findings:
    exact: list[Contest] = field(default_factory=list)
    """Contests against peers that do the same job."""
    inexact: list[Contest] = field(default_factory=list)
    """Contests against interpolation, which does not keep flux."""
    options: list[Contest] = field(default_factory=list)
    """The cost of our own options, each timed against the same job without it."""
    avx2: list[Contest] = field(default_factory=list)
    """Some of the contests again, without AVX-512."""
    others: list[Contest] = field(default_factory=list)
    sphere: list[Contest] = field(default_factory=list)
    """Contests on the sphere and among zones, in CPU time on one thread."""
    sphere_figures: list[tuple[str, str]] = field(default_factory=list)
    figures: list[tuple[str, str]] = field(default_factory=list)
    sharpness: list[list[str]] = field(default_factory=list)
    differences: list[tuple[str, str, float, float]] = field(default_factory=list)

    @property
    def headline(self) -> list[Contest]:
        return [contest for contest in self.exact + self.sphere + self.inexact if contest.is_headline]

    def compare(self, workload: str, peer: str, theirs: Array, ours: Array, coverage: Array | int = 1) -> None:
        errors = np.abs(theirs / np.where(coverage == 1, ours, np.nan) - 1)
        median, worst = float(np.nanmedian(errors)), float(np.nanmax(errors))
        if not median <= _MEDIAN_ALLOWED:
            raise SystemExit(f"{peer} and fluxwarp disagree on {workload}: the median difference is {median:.1e}")
        self.differences.append((workload, peer, median, worst))
