"""Sequential OCBA (Li's thesis, algorithm 9)."""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from noisewise.errors import whole_number
from noisewise.selection.base import Method, Selector
from noisewise.selection.ocba_rule import ocba_shortfalls
from noisewise.selection.samples import Samples

PRIOR_WEIGHT = 4  # each variance starts from this many samples' worth of the average variance
BATCH_SHARE = 0.03  # batches that grow with the run keep the cost of a sample flat


@dataclass(frozen=True, kw_only=True)
class OCBA(Method):
    """Spends the budget where it most raises the chance of picking the best.

    Args:
        first: Evaluations of each option before the rule takes over. By default 10, or fewer on a small budget.
    """

    first: int | None = None

    def __post_init__(self) -> None:
        if self.first is not None:
            whole_number("first", self.first, least=2)

    def start(self, samples: Samples, budget: int | None, rng: np.random.Generator) -> Selector:
        affordable = 10 if budget is None else min(10, max(2, budget // (2 * samples.size)))
        return _Allocation(samples, rng, int(self.first or affordable))


class _Allocation(Selector):
    def __init__(self, samples: Samples, rng: np.random.Generator, first: int) -> None:
        super().__init__(samples, rng)
        self._first = first

    def _plan(self) -> list[int]:
        samples, alive = self.samples, self.samples.alive()
        total = sum(samples.issued)
        # A floor that keeps rising gives an option with an unlucky start its way back.
        if behind := self._top_up(alive, max(self._first, int(2 * math.sqrt(total / samples.size)) - 2)):
            return behind
        options = [option for option in alive if samples.moments[option].count >= 2]
        if len(options) < 2:
            return self._shuffled(alive)

        means = samples.scores(options)
        leader = options[means.index(min(means))]
        batch = max(len(options) // 2, int(BATCH_SHARE * total))
        counts = [samples.issued[option] for option in options]  # pending draws count as spent
        shortfalls = ocba_shortfalls(means, self._variances(options, leader), counts, batch)
        heap = [(-shortfall, option) for shortfall, option in zip(shortfalls, options, strict=True)]
        heapq.heapify(heap)
        plan, turns = [], dict(zip(options, counts, strict=True))
        for _ in range(batch):
            surplus, option = heap[0]  # 3.8
            heapq.heapreplace(heap, (surplus + 1, option))
            turns[option] += 1
            if samples.paired and turns[option] > turns[leader]:  # a draw is of use only beside the leader's
                turns[leader] += 1
                plan.append(leader)
            plan.append(option)
        return plan[::-1]

    def _variances(self, options: list[int], leader: int) -> list[float]:
        """Drawn towards their average. If paired, they are those of the differences from the leader."""
        samples = self.samples
        if samples.paired:
            gaps = (samples.differences(option, leader) for option in options)
            spreads = [(len(gap) * float(gap.var()), len(gap) - 1.0) if len(gap) else (0.0, 0.0) for gap in gaps]
        else:
            spreads = [(samples.moments[option].squares, samples.moments[option].count - 1) for option in options]
        prior = sum(squares / max(freedom, 1) for squares, freedom in spreads) / len(spreads)
        variances = [(squares + PRIOR_WEIGHT * prior) / (freedom + PRIOR_WEIGHT) for squares, freedom in spreads]
        if samples.paired:
            variances[options.index(leader)] = 0.0
        return variances
