"""The linear reward-inaction automaton that Devroye compares against."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from noisewise.errors import number_between
from noisewise.selection.base import Method, Selector
from noisewise.selection.samples import Draw, Samples


@dataclass(frozen=True, kw_only=True)
class Automaton(Method):
    """Draws options at random, and moves probability to each in proportion to its reward.

    The reward is the loss's place between the worst (0) and the best (1) seen so far.

    Args:
        step: The share of all probability that a reward of 1 moves. Smaller is slower, and less often wrong for good.
    """

    step: float = 0.01
    online = True

    def __post_init__(self) -> None:
        number_between("step", self.step, 0, 1)

    def start(self, samples: Samples, budget: int | None, rng: np.random.Generator) -> Selector:
        return _RewardInaction(samples, rng, self.step)


class _RewardInaction(Selector):
    """Shrinking every probability is the same as adding weight to one. The additions are kept as tickets with a
    running total, so neither a draw nor an update passes over all the options."""

    def __init__(self, samples: Samples, rng: np.random.Generator, step: float) -> None:
        super().__init__(samples, rng)
        self._step = step
        self._lowest, self._highest = math.inf, -math.inf
        self._weights = [1.0] * samples.size
        self._merge_tickets()

    def _merge_tickets(self) -> None:
        self._owners = self.samples.alive()
        total = sum(self._weights[option] for option in self._owners)
        for option in self._owners:
            self._weights[option] = self._weights[option] / total if total else 1.0
        self._totals = list(accumulate(self._weights[option] for option in self._owners))

    def _plan(self) -> list[int]:
        while True:
            option = self._owners[bisect_left(self._totals, self._rng.random() * self._totals[-1])]
            if option not in self.samples.dropped:
                return [option]
            self._merge_tickets()

    def learn(self, draw: Draw, loss: float) -> None:
        if math.isnan(loss) or draw.option in self.samples.dropped:
            return
        self._lowest, self._highest = min(self._lowest, loss), max(self._highest, loss)
        if loss == self._highest:
            return
        moved = self._step * (self._highest - loss) / (self._highest - self._lowest)
        added = self._totals[-1] * moved / (1 - moved)  # p ← (1 - moved)·p, and `moved` goes to the option
        self._weights[draw.option] += added
        self._owners.append(draw.option)
        self._totals.append(self._totals[-1] + added)
        if len(self._owners) > 2 * self.samples.size + 100 or self._totals[-1] > 1e200:
            self._merge_tickets()

    def recommend(self) -> int:
        options = filter(self.samples.eligible, range(self.samples.size))
        return max(options, key=self._weights.__getitem__, default=self.samples.leader())
