"""What every selection method is: settings that start an `ask` / `tell` / `recommend` object.

A selector minimizes, over options numbered from 0. It never calls the objective, and knows nothing of clocks or seeds.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from noisewise.selection.reliability import audit
from noisewise.selection.samples import Draw, Samples

AUDIT_SHARE = 0.05  # of the draws so far, which one audit may take


class Selector(ABC):
    """One run of a method."""

    def __init__(self, samples: Samples, rng: np.random.Generator) -> None:
        self.samples, self._rng = samples, rng
        self._queue: list[int] = []  # options to draw, the next one last
        self._next_audit = 0.0

    def ask(self) -> Draw | None:
        """The next evaluation, or None if there is none until a pending one is told. With none pending, it is over."""
        option = self.choose()
        return None if option is None else self.samples.issue(option)

    def tell(self, draw: Draw, loss: float) -> None:
        """Take in a draw's loss, or NaN for a failure. Draws may be told in any order."""
        self.samples.record(draw, loss)
        self.learn(draw, loss)

    def recommend(self) -> int:
        """The option believed to have the lowest mean. It may be called at any time, and changes nothing."""
        return self.samples.leader()

    def choose(self) -> int | None:
        """The option for the next draw."""
        while len(self.samples.dropped) < self.samples.size:
            if not self._queue:
                self._queue = self._plan()
                if not self._queue:
                    break
                self._queue += self._audit()
            option = self._queue.pop()
            if option not in self.samples.dropped:
                return option
        return None

    def learn(self, draw: Draw, loss: float) -> None:  # noqa: B027
        """Update whatever the method keeps besides the samples. The draw may be one that it did not choose."""

    @abstractmethod
    def _plan(self) -> list[int]:
        """The options to draw next, from last to first. Empty to wait for pending draws, or to end."""

    def _audit(self) -> list[int]:
        """Extra draws for the failure rule: a method that follows the means alone would starve a steady rival."""
        samples = self.samples
        if not samples.total.failed or samples.total.runs < self._next_audit:
            return []
        options = audit(samples, self.recommend())
        draws = max(int(AUDIT_SHARE * samples.total.runs), 1)
        self._next_audit = samples.total.runs + 2 * draws
        return (self._shuffled(options) * draws)[:draws]

    def _shuffled(self, options: Sequence[int]) -> list[int]:
        order = list(options)
        self._rng.shuffle(order)
        return order

    def _top_up(self, options: Sequence[int], count: int) -> list[int]:
        """One draw, in random order, of each option that does not have `count` good or pending draws."""
        issued, failures = self.samples.issued, self.samples.failures
        return self._shuffled([option for option in options if issued[option] - failures[option] < count])


class Method(ABC):
    """The settings of a selection method. They hold no state, so one object serves any number of runs."""

    online: ClassVar[bool] = False  # it settles on the best option, so a run without end makes sense

    @abstractmethod
    def start(self, samples: Samples, budget: int | None, rng: np.random.Generator) -> Selector:
        """A fresh selector that keeps its data in `samples`."""
