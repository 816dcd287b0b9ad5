"""Local search over numbers: an evolution strategy to find the basin, then regression to find its bottom."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from noisewise.search.auto.cloud import Cloud
from noisewise.search.auto.evolution import Evolution
from noisewise.search.auto.refinement import Refinement
from noisewise.search.base import Observation, Proposal, Search, Task
from noisewise.search.history import History
from noisewise.space import Array


class Local(Search):
    """Samples a cloud one batch at a time, and moves it whenever a batch's worth of results has come in."""

    def __init__(self, task: Task, rng: np.random.Generator, cloud: Cloud, budget: int) -> None:
        self._rng, self._paired, self._budget, self._start = rng, task.paired, budget, task.start
        dim = task.space.dim
        size = max(4 + int(3 * math.log(dim)), 4 + int(math.sqrt(budget) * 0.5))
        self._stage: Evolution | Refinement = Evolution(cloud, size)
        self._history = History(dim)
        self._queue: deque[Proposal] = deque()
        self._used = 0  # observations that the cloud has been moved by
        self._blocks = 0

    def ask(self) -> Proposal:
        if not self._queue:
            points = self._stage.sample(self._rng)
            if self._start is not None:
                points[0], self._start = self._start, None
            self._queue.extend(Proposal(p, self._blocks + i // self._stage.block) for i, p in enumerate(points))
            self._blocks += len(points)
        return self._queue.popleft()

    def tell(self, observation: Observation) -> None:
        history, stage = self._history, self._stage
        history.add(observation)
        if len(history) - self._used < stage.size:
            return
        stage.update(history)
        if isinstance(stage, Evolution) and len(history) >= 0.3 * self._budget:
            self._stage = Refinement(stage.cloud, self._paired, self._budget)
            self._stage.widen(history)
        self._used = len(history)
        self._queue.clear()

    def recommend(self) -> Array:
        return self._stage.recommend(self._history)
