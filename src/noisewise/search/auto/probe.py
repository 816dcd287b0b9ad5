"""A first look at whether the objective is one great bowl."""

from __future__ import annotations

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.cloud import Cloud
from noisewise.search.auto.stage import Stage
from noisewise.search.base import Observation, Proposal, SearchTask
from noisewise.search.history import History
from noisewise.search.surrogate.summary import best_by_model

BOWL_SHARE = 0.95  # of the values' variance that a quadratic must explain


def probe_size(dim: int, budget: int) -> int:
    return max((dim + 1) * (dim + 2), budget // 40)  # at least twice a quadratic's terms


class Probe(Stage):
    """Samples the whole space, to see whether a quadratic fits.

    Closing in on a bowl by regression averages its ripples away, where a search that compares points is caught by them.
    """

    def __init__(self, task: SearchTask, rng: np.random.Generator, size: int) -> None:
        self._rng, self._size, self._start = rng, size, task.start
        self.cloud, self.history = Cloud.wide(task.space), History(task.space.dim)

    @property
    def done(self) -> bool:
        return len(self.history) >= self._size

    def ask(self) -> Proposal:
        start, self._start = self._start, None
        offset = self._rng.normal(size=(1, self.cloud.space.dim))
        return Proposal(self.cloud.points(offset)[0] if start is None else start)

    def tell(self, observation: Observation) -> None:
        self.history.add(observation)

    def recommend(self) -> Array:
        return best_by_model(self.cloud.space, self.history)

    def found_bowl(self) -> bool:
        values = self.history.values
        if np.isnan(values).any() or np.ptp(values) == 0:
            return False
        values = (values - values.mean()) / np.ptp(values)
        linear = np.column_stack([np.ones(len(values)), self.history.points - 0.5])
        i, j = np.triu_indices(linear.shape[1])
        terms = linear[:, i] * linear[:, j]
        residuals = values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
        return bool(1 - residuals @ residuals / (len(values) - len(i)) / values.var() >= BOWL_SHARE)
