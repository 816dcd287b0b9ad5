"""The losses seen so far, by option."""

import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisewise.arrays import Array
from noisewise.stats.moments import Moments

FAILURES_TO_DROP = 5


class Draw(NamedTuple):
    """One evaluation of an option. In a paired run, draws with the same `turn` share their noise."""

    option: int
    turn: int  # how many draws of this option came before


class Samples:
    """Losses count in the order in which they were asked for: quick evaluations may differ from slow ones, and would
    bias a mean that took them first. So one that is told early waits for those before it.

    An option is dropped once most of its evaluations have failed or, if `strict`, once one has.
    """

    def __init__(self, size: int, *, paired: bool = False, strict: bool = False) -> None:
        self.size, self.paired, self._strict = size, paired, strict
        self.moments = [Moments() for _ in range(size)]
        self.issued = [0] * size
        self.failures = [0] * size
        self.dropped: set[int] = set()
        self.pending = 0
        self._settled = [0] * size
        self._early: dict[tuple[int, int], float] = {}
        self._losses = [array("d") for _ in range(size)]  # if paired, NaN keeps a failure's place

    def issue(self, option: int) -> Draw:
        self.pending += 1
        self.issued[option] += 1
        return Draw(option, self.issued[option] - 1)

    def record(self, draw: Draw, loss: float) -> None:
        """`loss` is NaN for a failure."""
        option = draw.option
        self.pending -= 1
        self._early[draw] = loss
        while (due := self._early.pop((option, self._settled[option]), None)) is not None:
            self._settle(option, due)

    def _settle(self, option: int, loss: float) -> None:
        self._settled[option] += 1
        failed = math.isnan(loss)
        if self.paired or not failed:
            self._losses[option].append(loss)
        if not failed:
            self.moments[option].add(loss)
            return
        self.failures[option] += 1
        if self._strict or self.failures[option] >= max(FAILURES_TO_DROP, self.moments[option].count + 1):
            self.dropped.add(option)

    def length(self, option: int) -> int:
        return len(self._losses[option])

    def losses(self, option: int, start: int = 0, stop: int | None = None) -> Array:
        return np.frombuffer(self._losses[option][start:stop])

    def pairs(self, first: int, second: int) -> tuple[Array, Array]:
        """The two options' losses on the turns in which both gave one."""
        turns = min(self.length(first), self.length(second))
        ours, theirs = self.losses(first, 0, turns), self.losses(second, 0, turns)
        if self.failures[first] or self.failures[second]:
            both = ~np.isnan(ours + theirs)
            return ours[both], theirs[both]
        return ours, theirs

    def differences(self, first: int, second: int) -> Array:
        ours, theirs = self.pairs(first, second)
        return ours - theirs

    def alive(self) -> list[int]:
        return [option for option in range(self.size) if option not in self.dropped]

    def eligible(self, option: int) -> bool:
        """Whether it may be recommended."""
        return self.moments[option].count > 0 and option not in self.dropped

    def scores(self, options: Sequence[int]) -> list[float]:
        """The means, up to a constant. Paired ones are measured from the most sampled option, turn by turn, so that
        shared noise cancels even where counts differ."""
        if not self.paired:
            return [self.moments[option].mean for option in options]
        reference = max(options, key=lambda option: (self.moments[option].count, -self.moments[option].mean))
        scores = []
        for option in options:
            gaps = self.differences(option, reference)
            scores.append(gaps.mean() if len(gaps) else self.moments[option].mean - self.moments[reference].mean)
        return [float(score) for score in scores]

    def leader(self, among: Sequence[int] | None = None) -> int:
        """The eligible option that looks best. With none eligible, the one that has worked most often."""
        options = [option for option in among or range(self.size) if self.eligible(option)]
        if not options:
            return self.leader() if among else max(range(self.size), key=lambda option: self.moments[option].count)
        scores = self.scores(options)
        return options[scores.index(min(scores))]
