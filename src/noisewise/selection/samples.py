"""The losses seen so far, by option."""

import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisewise.arrays import Array
from noisewise.stats.failures import Tally, is_flakier
from noisewise.stats.moments import SkewedMoments

RISK_OF_DROP = 0.002  # for each test of an option's failures, of which a run makes many
PATIENCE, HOPELESS = 20, 0.9  # so many failures, at such a rate, put an option out whatever the others do


class Draw(NamedTuple):
    """One evaluation of an option. In a paired run, draws with the same `turn` share their noise."""

    option: int
    turn: int  # how many draws of this option came before


class Samples:
    """Losses count in the order in which they were asked for: quick evaluations may differ from slow ones, and would
    bias a mean that took them first. So one that is told early waits for those before it.

    An option is dropped once it is shown to be flaky, at the given `risk`.
    """

    def __init__(self, size: int, *, paired: bool = False, risk: float = RISK_OF_DROP) -> None:
        self.size, self.paired, self.risk = size, paired, risk
        self.moments = [SkewedMoments() for _ in range(size)]
        self.issued = [0] * size
        self.failures = [0] * size  # those that left no loss
        self.timeouts = [0] * size  # failures too, but their losses count: each is the least that it could have been
        self.dropped: set[int] = set()
        self.pending = 0
        self._settled = [0] * size
        self._failed = self._runs = 0  # of all options
        self._whole, self._varied, self._large = True, False, False  # what the losses have been
        self._lowest, self._highest = math.inf, -math.inf
        self._early: dict[tuple[int, int], float] = {}
        self._timed_out: set[tuple[int, int]] = set()
        self._losses = [array("d") for _ in range(size)]  # if paired, NaN keeps a failure's place

    def issue(self, option: int) -> Draw:
        self.pending += 1
        self.issued[option] += 1
        return Draw(option, self.issued[option] - 1)

    def mark_timed_out(self, draw: Draw) -> None:
        """Say, before it is recorded, that a draw failed though it has a loss."""
        self._timed_out.add(draw)

    def record(self, draw: Draw, loss: float) -> None:
        """`loss` is NaN for a failure."""
        option = draw.option
        self.pending -= 1
        self._early[draw] = loss
        while (due := self._early.pop((option, self._settled[option]), None)) is not None:
            self._settle(option, due)

    def _settle(self, option: int, loss: float) -> None:
        lost, timed_out = math.isnan(loss), (option, self._settled[option]) in self._timed_out
        self._settled[option] += 1
        self._runs += 1
        if self.paired or not lost:
            self._losses[option].append(loss)
        if not lost:
            self.moments[option].add(loss)
            if self._lowest >= self._highest:
                self._lowest, self._highest = min(self._lowest, loss), max(self._highest, loss)
            if self._whole:
                self._whole = loss % 1 == 0
                self._varied |= self.moments[option].squares > 0
                self._large |= abs(loss) > 1
        if lost or timed_out:
            (self.failures if lost else self.timeouts)[option] += 1
            self._failed += 1
            ours = self.tally(option)
            hopeless = ours.failed >= PATIENCE and ours.rate > HOPELESS
            if hopeless or is_flakier(ours, self.total.without(ours), self.risk):
                self.dropped.add(option)

    @property
    def total(self) -> Tally:
        return Tally(self._failed, self._runs)

    def tally(self, option: int) -> Tally:
        return Tally(self.failures[option] + self.timeouts[option], self._settled[option])

    @property
    def counting(self) -> bool:
        """Whether the losses look like counts or 0/1 outcomes. Large whole numbers that never vary are just numbers."""
        return self._whole and (self._varied or self.binary)

    @property
    def blank(self) -> bool:
        """Whether every loss of every option has been the same."""
        return self._lowest == self._highest

    @property
    def binary(self) -> bool:
        """Whether no loss has been anything but 0, 1 or -1."""
        return self._whole and not self._large

    def length(self, option: int) -> int:
        return len(self._losses[option])

    def losses(self, option: int, start: int = 0, stop: int | None = None) -> Array:
        return np.frombuffer(self._losses[option][start:stop])

    def values(self, option: int) -> Array:
        """Its losses, without the gaps that failures leave."""
        losses = self.losses(option)
        return losses[~np.isnan(losses)] if self.failures[option] else losses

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
        return self.moments[option].count > self.timeouts[option] and option not in self.dropped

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
