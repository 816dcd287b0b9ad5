"""The rule by which failures weigh, in every verb: see docs/failures.md.

A setting is flaky if it fails more often than others do, by a margin that matters and by more than chance. A flaky
setting never beats a steady one. Failures that strike all settings alike, as a lost node does, make none flaky.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from noisewise.arrays import Array

OFTEN = 0.1  # the least excess in the failure rate that counts
RISK = 0.05  # of calling a steady setting flaky


class Tally(NamedTuple):
    """How many of some runs failed."""

    failed: int
    runs: int

    @property
    def rate(self) -> float:
        return self.failed / self.runs if self.runs else 0.0

    def without(self, part: Tally) -> Tally:
        return Tally(self.failed - part.failed, self.runs - part.runs)

    def __str__(self) -> str:
        return f"{self.failed:,} of {self.runs:,} {'run' if self.runs == 1 else 'runs'}"


def seems_flakier(ours: Tally, theirs: Tally) -> bool:
    """Whether the rates differ by enough to matter, if chance is not the cause."""
    return theirs.runs > 0 and ours.rate - theirs.rate > OFTEN


def is_flakier(ours: Tally, theirs: Tally, risk: float = RISK) -> bool:
    return seems_flakier(ours, theirs) and chance_of_excess(ours, theirs) < risk


def chance_of_excess(ours: Tally, theirs: Tally) -> float:
    """The chance of so many of the failures being ours, if they strike all runs alike: Fisher's test, as a mid-p."""
    failed = ours.failed + theirs.failed
    shares = np.arange(ours.failed, min(failed, ours.runs) + 1)
    ways = _log_ways(ours.runs, shares) + _log_ways(theirs.runs, failed - shares)
    chances = np.exp(ways - _log_ways(ours.runs + theirs.runs, failed))
    return float(chances.sum() - chances[0] / 2)


def flaky(failed: Array, runs: Array, risk: float = RISK) -> Array:
    """Which settings are flaky, given the counts of each: beside the steadiest one, or beside all the others."""
    total = Tally(int(failed.sum()), int(runs.sum()))
    place = int(np.argmin((failed + 1) / (runs + 2)))
    steadiest = Tally(int(failed[place]), int(runs[place]))
    tallies, kind = np.unique(np.column_stack([failed, runs]).astype(int), axis=0, return_inverse=True)

    def is_flaky(ours: Tally) -> bool:
        if len(runs) <= 2:
            return is_flakier(ours, total.without(ours), risk)
        # Any of the others might have been the steadiest, by luck.
        return is_flakier(ours, total.without(ours), risk / 2) or is_flakier(
            ours, steadiest, risk / 2 / (len(runs) - 1)
        )

    return np.array([is_flaky(Tally(*tally)) for tally in tallies.tolist()])[kind.ravel()]


def _log_ways(size: int, chosen: int | Array) -> Array:
    return np.asarray(-special.betaln(size - chosen + 1, chosen + 1) - np.log1p(size))
