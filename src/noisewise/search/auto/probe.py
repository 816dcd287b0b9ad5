"""A first look at whether the objective is one great bowl."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.cloud import Cloud
from noisewise.search.auto.local import Local
from noisewise.search.base import Observation, Proposal, Search, SearchTask
from noisewise.search.history import History
from noisewise.search.surrogate.summary import best_by_model

BOWL_SHARE = 0.95  # of the values' variance that a quadratic must explain


def probe_size(dim: int, budget: int) -> int:
    return max((dim + 1) * (dim + 2), budget // 40)  # at least twice a quadratic's terms


class Probe(Search):
    """Samples the whole space. If a quadratic fits, regression takes over at once, and the `usual` search if not.

    Closing in on a bowl by regression averages its ripples away, where a search that compares points is caught by them.
    """

    def __init__(self, task: SearchTask, rng: np.random.Generator, budget: int, usual: Callable[[int], Search]) -> None:
        self._task, self._rng, self._budget, self._usual = task, rng, budget, usual
        self._cloud = Cloud.wide(task.space)
        self._seen: list[Observation] = []
        self._next: Search | None = None
        self._start = task.start

    def ask(self) -> Proposal:
        if self._next is not None:
            return self._next.ask()
        start, self._start = self._start, None
        offset = self._rng.normal(size=(1, self._task.space.dim))
        return Proposal(self._cloud.points(offset)[0] if start is None else start)

    def tell(self, observation: Observation) -> None:
        if self._next is not None:
            self._next.tell(observation)
            return
        self._seen.append(observation)
        if len(self._seen) < probe_size(self._task.space.dim, self._budget):
            return
        left = self._budget - len(self._seen)
        if self._explained_share() >= BOWL_SHARE:
            self._next = Local(self._task, self._rng, self._cloud, left, patience=None, earlier=self._seen)
        else:
            self._next = self._usual(left)

    def recommend(self) -> Array:
        return (
            best_by_model(self._task.space, History.of(self._task.space.dim, self._seen))
            if self._next is None
            else self._next.recommend()
        )

    def _explained_share(self) -> float:
        values = np.array([seen.value for seen in self._seen])
        if np.isnan(values).any() or np.ptp(values) == 0:
            return 0.0
        values = (values - values.mean()) / np.ptp(values)
        linear = np.column_stack([np.ones(len(values)), [seen.point - 0.5 for seen in self._seen]])
        i, j = np.triu_indices(linear.shape[1])
        terms = linear[:, i] * linear[:, j]
        residuals = values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
        return float(1 - residuals @ residuals / (len(values) - len(i)) / values.var())
