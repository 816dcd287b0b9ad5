"""Uniform random search: the baseline."""

from dataclasses import dataclass

import numpy as np

from noisewise.arrays import Array
from noisewise.search.base import Method, Observation, Proposal, Search, SearchTask
from noisewise.search.history import History
from noisewise.search.surrogate.summary import best_by_model


@dataclass(frozen=True)
class Random(Method):
    """Uniform random points. The answer is the one that a model of the data expects most of, not the luckiest."""

    def start(self, task: SearchTask, rng: np.random.Generator) -> Search:
        return _RandomSearch(task, rng)


class _RandomSearch(Search):
    def __init__(self, task: SearchTask, rng: np.random.Generator) -> None:
        self._space, self._rng, self._start = task.space, rng, task.start
        self._history = History(task.space.dim)

    def ask(self) -> Proposal:
        start, self._start = self._start, None
        return Proposal(self._rng.random(self._space.dim) if start is None else start)

    def tell(self, observation: Observation) -> None:
        self._history.add(observation)

    def recommend(self) -> Array:
        return best_by_model(self._space, self._history)
