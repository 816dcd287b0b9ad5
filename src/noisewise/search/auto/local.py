"""The loop of a search that samples a cloud."""

from __future__ import annotations

from abc import abstractmethod
from collections import deque
from dataclasses import replace

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.cloud import Cloud
from noisewise.search.auto.sharpening import sharpened
from noisewise.search.auto.stage import Stage
from noisewise.search.base import Observation, Proposal, SearchTask
from noisewise.search.history import History


class Descent:
    """What the local stages share: the numbers that they vary, the choices that are `settled`, and the runs so far."""

    def __init__(
        self, task: SearchTask, rng: np.random.Generator, budget: int, earlier: History, settled: Array | None = None
    ) -> None:
        self.numeric, self.rng, self.budget = ~task.space.categorical, rng, budget
        self._settled = np.zeros(task.space.dim) if settled is None else settled
        self.task = task if settled is None else replace(task, space=task.space.only(self.numeric))
        self.start = None if len(earlier) else task.start  # while it is yet to be run
        self.history = History(self.task.space.dim)
        for observation in earlier:
            self.note(observation)
        self.earlier = len(self.history)

    def note(self, observation: Observation) -> None:
        """Keep it, without its choices, if it was made with the settled ones."""
        numeric, point, gradient = self.numeric, observation.point, observation.gradient
        if numeric.all():
            self.history.add(observation)
        elif np.array_equal(point[~numeric], self._settled[~numeric]):
            self.history.add(
                replace(observation, point=point[numeric], gradient=None if gradient is None else gradient[numeric])
            )

    def with_choices(self, numbers: Array) -> Array:
        point = self._settled.copy()
        point[self.numeric] = numbers
        return point


class Local(Stage):
    """Samples a cloud one batch at a time, and moves it whenever a batch's worth of results has come in."""

    size: int  # of a batch
    block: int  # how many points in a row share their random numbers

    def __init__(self, descent: Descent, cloud: Cloud) -> None:
        self.descent, self.cloud = descent, cloud
        self._used = len(descent.history)  # observations that the cloud has been moved by
        self._queue: deque[Proposal] = deque()
        self._blocks, self._done = 0, False

    @abstractmethod
    def _sample(self, rng: np.random.Generator) -> Array:
        """A batch."""

    @abstractmethod
    def _update(self, history: History) -> None:
        """Learn from the latest batch."""

    def _lowest(self) -> Array:
        return self.cloud.centre

    @property
    def done(self) -> bool:
        return self._done

    def ask(self) -> Proposal:
        descent = self.descent
        if not self._queue:
            points = self._sample(descent.rng)
            if descent.start is not None:
                points[0], descent.start = descent.start, None
            blocks = (self._blocks + index // self.block for index in range(len(points)))
            self._queue.extend(map(Proposal, map(descent.with_choices, points), blocks))
            self._blocks += len(points)
        return self._queue.popleft()

    def tell(self, observation: Observation) -> None:
        history = self.descent.history
        self.descent.note(observation)
        if len(history) - self._used >= self.size:
            self._update(history)
            self._used = len(history)
            self._queue.clear()

    def recommend(self) -> Array:
        descent = self.descent
        return descent.with_choices(sharpened(descent.task, descent.history, self._lowest()))
